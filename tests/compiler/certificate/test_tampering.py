"""A certificate whose claim has become false must fail, whatever was changed."""

import math
from fractions import Fraction

import numpy as np
import pytest

import freebound as fb
from certificate_models import CASES, certificate

EMPTY = ("farkas", "no support", "no root", "excluded", "excluded on a grid")
ENCLOSING = [name for name in CASES if name not in (*EMPTY, "definite", "indefinite and long")]


def assert_fails(saved):
    result = fb.recheck(saved)
    assert result.status == "unverified" and result.unique == "unproved"
    assert "lo" not in result.to_dict()


@pytest.mark.parametrize("name", ENCLOSING)
def test_a_moved_enclosure(name):
    saved = certificate(name)
    lo, hi = np.array(saved["lo"]), np.array(saved["hi"])
    k = lo.size // 2 + 1 if lo.size > 2 else 0
    lo.flat[k], hi.flat[k] = math.nextafter(hi.flat[k], math.inf), hi.flat[k] + 1
    assert_fails(saved | {"lo": lo.tolist(), "hi": hi.tolist(), "unique": "unproved"})


@pytest.mark.parametrize("name", ["obstacle", "named", "interval", "named interval", "shooting"])
def test_a_shrunk_enclosure(name):
    saved = certificate(name)
    assert_fails(saved | {"hi": saved["lo"]})


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("obstacle", "k = 10", "k = 10.00000000001"),
        ("obstacle", "u(1) = 0.2", "u(1) = 0.200000000001"),
        ("obstacle", "lower = 0.1", "lower = 0.100000000001"),
        ("obstacle", "lower = 0.1", ""),
        ("obstacle", "n = 9", "n = 11"),
        ("obstacle", "n = 9", 'n = 9\nscheme = "mehrstellen"'),
        ("flux", "t < 1/2", "t < 2/5"),
        ("implicit slope", "= 2", "= 2.00000000001"),
        ("indefinite", "exp(u)", "1.00000000001*exp(u)"),
        ("indefinite and long", "exp(u)", "1.00000000001*exp(u)"),
        ("nine points", "u + 5", "u + 5.00000000001"),
        ("interval flux", "1.2", "1.9"),
        ("named", "10/", "10.0000000001/"),
        ("named", "10/(1 + p)", "10/(1 + p) + 0*log(-p)"),
        ("named", "10/(1 + p)", "(10/(1 + p) if y < 2*p else 0/(p - p)) + 1e-9"),
        ("neighbours", "size = 5", "size = 6"),
        ("all roots", "(x - 3)", "(x - 3)*(9 - x)^2"),
        ("farkas", "[-1, -1]", "[1, -1]"),
        ("no root", "- 3", "- 1"),
        ("excluded", "(x - 2)", "(x - 1.7)"),
        ("tube", "u'' = 4", "u'' = 4.00000000001"),
        ("tube", "u'' = 4", "u'' = 3.99999999999"),
        ("tube", "u'' = 4", "u'' = 4 + (1000 if 0.1 < t < 0.1000001 else 0)"),
        ("tube", "lower = 0.1", 'lower = "0.5 if t == 0.1 else 0.1"'),
        ("tube", "u(0) = 0.3", "u(0) = 0.300000000001"),
        ("centre", "2*u'/t", "2.00000000001*u'/t"),
        ("centre", "u'(0) = 0", "u'(0) = -1"),
        ("layers", "diff((1 if t < 1/2 else 10)*u', t)", "(1 if t < 1/2 else 10)*u''"),
        ("irrational breakpoint", "1/2", "0.50000000001"),
        ("shooting", "12*u", "12.00000000001*u"),
        ("shooting", "u(1) = 0.2", "u(1) = 0.200000000001"),
        ("shooting", "unknown", "upper = 0\nunknown"),
    ],
)
def test_a_changed_model(name, old, new):
    saved = certificate(name)
    assert old in saved["model"]
    assert_fails(saved | {"model": saved["model"].replace(old, new)})


def test_changed_data_and_parameters():
    saved = certificate("arrays")
    saved["data"]["matrix"]["values"][0] += 1e-12
    assert_fails(saved)
    assert_fails(certificate("parameter") | {"parameters": {"k": "0.333333333"}})
    assert_fails(certificate("interval") | {"parameters": {"k": {"interval": [-5, 30]}}})


def test_claims_that_are_not_true():
    assert_fails(certificate("indefinite") | {"unique": "global"})
    saved = certificate("indefinite")
    assert_fails(saved | {"unique": "global", "proof": saved["proof"] | {"cover": saved["proof"]["local"]}})
    assert_fails(saved | {"lo": [0.0] * len(saved["lo"])})  # the lower branch is now inside
    assert_fails(certificate("obstacle") | {"contact": [{"obstacle": "lower", "first": 1, "last": 8}]})
    assert_fails(certificate("nine points") | {"contact_nodes": {"lower": 20}})
    assert_fails(certificate("tube") | {"contact": [{"obstacle": "lower", "first": 1, "last": 8}]})
    assert_fails(certificate("tube") | {"free_boundaries": [[0.4, 0.6]]})
    for name in ("named", "excluded"):
        bare = {key: value for key, value in certificate(name).items() if key not in ("lo", "hi", "unique", "box")}
        assert_fails(bare | {"status": "no-solution"})
    assert_fails(certificate("excluded") | {"box": {"lo": [1.25], "hi": [2.0]}})


def test_free_boundaries_that_are_repeated_or_merged():
    saved = certificate("tube")
    first, second = saved["free_boundaries"]
    for wrong in ([first, first], [second, first], [[first[0], second[1]]], [[-1, first[1]]], [[0.1, 0.2]]):
        assert_fails(saved | {"free_boundaries": wrong})
    assert "there may be others" in fb.recheck(saved | {"free_boundaries": [second]}).reason


@pytest.mark.parametrize(
    ("name", "claim"),
    [
        ("tube", {"undecided_contact": []}),
        ("tube", {"complete": True}),
        ("obstacle", {"free_boundaries": [[0.1, 0.2]]}),
        ("nine points", {"contact": []}),
        ("named", {"distance": [0, 0]}),
        ("farkas", {"lo": [0, 0], "hi": [1, 1]}),
    ],
)
def test_a_claim_that_nothing_checks(name, claim):
    assert_fails(certificate(name) | claim)


@pytest.mark.parametrize("name", ["all roots", "all supports"])
def test_a_list_that_hides_or_repeats_a_solution(name):
    saved = certificate(name)
    listed, witnesses = saved["solutions"], saved["proof"]["solutions"]
    for change in (lambda entries: entries[:-1], lambda entries: [*entries, entries[-1]]):
        assert_fails(saved | {"solutions": change(listed), "proof": saved["proof"] | {"solutions": change(witnesses)}})
    assert_fails(saved | {"proof": saved["proof"] | {"cover": saved["proof"]["cover"][:-1]}})


def test_curves_that_are_swapped_or_broken():
    saved = certificate("tube")
    saved["proof"]["curves"].reverse()
    assert_fails(saved)
    saved = certificate("tube")
    saved["proof"]["curves"][1][0]["values"][1] = "1/5"
    assert_fails(saved)


def test_a_kink_is_not_passed_off_as_contact():
    """On u'' = 1 over |t| with u(±2) = 2, the obstacle satisfies the inequality on each side of 0, but u(0) = 1/2."""
    model = """unknown = "u(t)"\ndomain = { t = [-2, 2] }\nequation = "u'' = 1"\nlower = "abs(t)"\n"""
    curve = [{"kind": "lower", "to": "0"}, {"kind": "lower", "to": "end"}]
    saved = certificate("tube") | {"n": [3], "contact": [], "free_boundaries": []}
    saved |= {"model": model + 'boundary = ["u(-2) = 2", "u(2) = 2"]', "lo": [2, 1, 0, 1, 2], "hi": [2, 1, 0, 1, 2]}
    saved["proof"]["curves"] = [curve, curve]
    assert "flux jumps" in fb.recheck(saved).reason
    concave = saved["model"].replace("abs(t)", "4 - abs(t)")
    assert fb.recheck(saved | {"model": concave, "lo": [2, 3, 4, 3, 2], "hi": [2, 3, 4, 3, 2]}).status == "verified"


def test_the_free_boundary_is_the_known_one():
    """u = 0.1 + 2(t − a)² left of a, so 2a² = 0.2."""
    lo, hi = map(Fraction, fb.recheck(certificate("tube")).free_boundaries[0])
    assert lo**2 <= Fraction(1, 10) <= hi**2
