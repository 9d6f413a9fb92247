"""A damaged certificate gives an InputError or an unverified result, and nothing else."""

import contextlib
import copy
import functools
import json
import math
import random

import numpy as np
import pytest
from scipy import sparse

import freebound as fb
from certificate_models import certificate

JUNK = [None, True, 0, -1, 2, 10**30, 0.5, 1e308, math.nan, math.inf, "", "x", "1/0", "-7/3", "lower", "end", "given"]
JUNK += [[], [[]], [1, 2], ["lower", "1"], {}, {"interval": [0, 1]}, {"lo": 1}, [{}]]
WORDS = ["", "(", "u", "u'", "u''", "t", "x", "0", "-1", "1e400", "inf", "nan", "[", '"', "\n", "=", "diff(u)", "*u(0)"]


def places(value):
    for key, entry in list(value.items()) if isinstance(value, dict) else list(enumerate(value))[:3]:
        yield value, key
        if isinstance(entry, dict | list):
            yield from places(entry)


def damage(saved, rng):
    if rng.random() < 0.3:
        k = rng.randrange(len(saved["model"]))
        saved["model"] = saved["model"][:k] + rng.choice(WORDS) + saved["model"][k + rng.randrange(3) :]
        return
    parent, key = rng.choice(list(places(saved)))
    if rng.random() < 0.2:
        del parent[key]
    else:
        parent[key] = rng.choice(JUNK)


FUZZED = {"obstacle": 100, "sides": 60, "named interval": 80, "arrays": 300, "diagonals": 80, "all roots": 200}
FUZZED |= {"farkas": 150, "excluded": 150, "tube": 70, "shooting": 20}


@pytest.mark.parametrize(("name", "count"), FUZZED.items())
def test_only_our_errors_escape(name, count):
    rng, refused = random.Random(name), 0
    for _ in range(count):
        damage(saved := certificate(name), rng)
        try:
            result = fb.recheck(saved)
        except fb.InputError:
            refused += 1
        else:
            assert repr(result) and json.dumps(result.to_dict(), allow_nan=False)
    assert 0 < refused < count


@pytest.mark.parametrize("key", ["lo", "hi"])
@pytest.mark.parametrize("value", [math.nan, math.inf, None, "1/3", True])
def test_an_enclosure_holds_only_finite_doubles(key, value):
    saved = certificate("named")
    saved[key][0] = value
    with pytest.raises(fb.InputError, match=key):
        fb.recheck(saved)


@pytest.mark.parametrize("text", ["", "{", "[]", "null", '{"lo": [1]}', '{"lo": 1, "lo": 2}', "[" * 10**5, "\0\1"])
def test_other_files_are_refused_by_name(text, tmp_path):
    (tmp_path / "c.json").write_text(text)
    with pytest.raises(fb.InputError, match="c.json"):
        fb.recheck(tmp_path / "c.json")


def test_a_newer_version_and_a_huge_grid_are_refused():
    with pytest.raises(fb.InputError, match="upgrade"):
        fb.recheck(certificate("named") | {"version": 3})
    with pytest.raises(fb.InputError, match="at most"):
        fb.recheck(certificate("obstacle") | {"n": [10**9], "overrides": ["n"]})


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_files_as_editors_save_them(encoding, tmp_path):
    text = json.dumps(certificate("named"), indent=2, sort_keys=True).replace("\n", "\r\n")
    (tmp_path / "c.json").write_bytes(text.encode(encoding))
    assert fb.recheck(tmp_path / "c.json").status == "verified"


@pytest.mark.parametrize("name", ["arrays", "obstacle", "tube"])
def test_whole_numbers_may_be_saved_with_a_point(name, tmp_path):
    (tmp_path / "c.json").write_text(json.dumps(json.loads(json.dumps(certificate(name)), parse_int=float)))
    assert fb.recheck(tmp_path / "c.json").lo.tolist() == certificate(name)["lo"]


def test_a_long_whole_number_means_the_nearest_double(tmp_path):
    """JavaScript saves 2^60 as 1152921504606847000."""
    text = json.dumps(fb.certify(fb.solve(fb.LCP([[1]], np.array([-(2.0**60)])))))
    assert repr(2.0**60) in text
    (tmp_path / "c.json").write_text(text.replace(repr(2.0**60), "1152921504606847000"))
    assert fb.recheck(tmp_path / "c.json").status == "verified"


@functools.cache
def _with_arrays():
    return fb.certify(fb.solve(fb.LCP(sparse.csr_array([[2.0]]), [-1], lower=np.zeros(1), start=np.ones(1))))


@pytest.mark.parametrize(
    ("key", "change"),
    [
        ("matrix", {"places": [0, 0], "values": [3, -1]}),
        ("lower", {"shape": [7]}),
        ("lower", {"values": ["sin(0)"]}),
        ("lower", {"scale": 2}),
        ("start", {"values": [{}]}),
        ("start", {"places": [0]}),
    ],
)
def test_data_that_a_result_would_read_otherwise_are_refused(key, change):
    saved = copy.deepcopy(_with_arrays())
    saved["data"][key] |= change
    with contextlib.suppress(fb.InputError):
        assert fb.recheck(saved).status == "unverified"


def test_data_that_the_model_does_not_name_are_not_reported():
    saved = fb.certify(fb.solve(fb.LCP({"diagonals": {"0": 2}}, [-1])))
    result = fb.recheck(saved | {"data": {"matrix": {"shape": [1, 1], "values": [9]}}})
    assert result.status == "verified" and not result.subject.data


@pytest.mark.parametrize(
    ("saved", "old", "new", "message"),
    [
        (_with_arrays, '{ array = "lower" }', "{ x = 5 }", "unknown key 'x'"),
        (_with_arrays, '{ array = "matrix" }', '{ diagonals = { "0" = 2 }, scale = 3 }', "unknown key 'scale'"),
        (functools.partial(certificate, "obstacle"), "t = [0, 1]", "t = [0, 1], s = [0, 2]", "unknown key 's'"),
        (functools.partial(certificate, "obstacle"), '"u(t)"', '"u, t"', "must be a function"),
        (functools.partial(certificate, "obstacle"), "k = 10", '"\uff4b" = 5\nk = 10', "given twice"),
        (functools.partial(certificate, "obstacle"), "unknown =", "find = { a = 1 }\nunknown =", "unknown key 'find'"),
    ],
)
def test_no_part_of_the_models_text_is_passed_over(saved, old, new, message):
    with pytest.raises(fb.InputError, match=message):
        fb.recheck(saved() | {"model": saved()["model"].replace(old, new)})
