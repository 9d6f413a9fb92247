import importlib.util
import inspect
import math
import operator
import os
import platform
import re
import subprocess
import sys
from typing import NamedTuple

import numpy as np
import pytest

from arithmetic_samples import doubles
from freebound_runtime.base import cache
from freebound_runtime.interval import Interval, as_interval, hull, mag, mid, mig, rad, two_product
from freebound_runtime.interval import functions as fn
from freebound_runtime.interval.jit import compiled, inlined, is_interval_type, jitable, specialize

FUNCTIONS = [function for function in vars(fn).values() if hasattr(function, "__wrapped__")]
FUNCTIONS += [operator.add, operator.sub, operator.mul, operator.truediv, lambda x: x**3, lambda x: 1 - 3 * x**-2 / 7]
ARITIES = [len(inspect.signature(function).parameters) for function in FUNCTIONS]


def every_function(a, b, c):
    return tuple(function(*(a, b, c)[:count]) for function, count in zip(FUNCTIONS, ARITIES, strict=True))


def samples(seed):
    x = np.append(doubles(100, seed), [math.nan, 0, 1, 2])
    other = np.random.default_rng(seed).choice([0, 1, 2, math.inf, -math.inf], len(x)) * abs(x) + x
    return Interval(np.minimum(x, other), np.maximum(x, other))


def test_numba_and_numpy_give_the_same_doubles():
    inlined(every_function)
    run = compiled(lambda a, b, c: every_function(a, b, c))
    a, b, c = samples(0), samples(1), samples(2)
    found = np.array([[(y.lo, y.hi) for y in run(a[i], b[i], c[i])] for i in range(len(a.lo))])
    expected = np.array([(y.lo, y.hi) for y in every_function(a, b, c)])
    np.testing.assert_array_equal(found, expected.transpose(2, 0, 1))
    floats = np.array([run(*row) for row in zip(a.lo, b.lo, c.lo, strict=True)])
    np.testing.assert_allclose(floats, np.transpose(every_function(a.lo, b.lo, c.lo)), rtol=1e-13, atol=1e-300)


def formula(u, constants):
    k, c = constants
    return k * u**3 - 2 * u / (1 + u**-2) + fn.cases(fn.less(0, u), 1, -u) * fn.exp(c - u) + fn.maximum(u, 0.5)


@pytest.mark.parametrize("mark", [jitable, inlined])
def test_a_loop_over_a_formula_is_inlined_and_vectorized(mark):
    body = mark(type(formula)(formula.__code__, globals()))

    def loop(x, constants, lo, hi):
        for i in range(x.size):
            y = body(as_interval(x[i]), constants)
            lo[i], hi[i] = y.lo, y.hi

    x, constants = np.linspace(-3, 3, 100), (Interval(1, 2), Interval(0.1, 0.2))
    lo, hi, run = np.empty(100), np.empty(100), compiled(loop)
    run(x, constants, lo, hi)
    expected = formula(as_interval(x), constants)
    assert (lo == expected.lo).all() and (hi == expected.hi).all()
    code = run.inspect_llvm(run.signatures[0])
    assert not re.search(r"fmuladd|llvm\.fma| (fast|contract|reassoc) ", code)
    if platform.machine() == "x86_64":
        assert re.search(r"fdiv <\d+ x double>", code)


class Pair(NamedTuple):
    first: Interval
    second: float


def width(x):
    raise NotImplementedError


@specialize(width)
def choose_width(x):
    return (lambda x: x.hi - x.lo) if is_interval_type(x) else (lambda x: 0.0)


def test_intervals_pass_in_and_out_of_compiled_code():
    def function(pair, n):
        x = Interval(0, pair.second)
        x += pair.first
        return x - n, as_interval(n), (mid(x), rad(x), mag(x), mig(x), width(x), width(1.0)), two_product(0.1, 3)

    difference, integer, measures, product = compiled(function)(Pair(Interval(-1.0, 1.0), 2.0), 2**53 + 1)
    assert difference.lo <= -(2**53) - 2 and integer.lo < 2**53 + 1 < integer.hi
    assert measures == pytest.approx((1, 2, 3, 0, 4, 0)) and product == two_product(0.1, 3.0)


def test_a_large_integer_beside_an_interval_is_enclosed():
    n = 2**53 + 1
    for result in compiled(lambda x, n: (fn.maximum(x, n), hull(x, n), hull(n, n)))(Interval(0.0, 1.0), n):
        assert result.lo <= n <= result.hi


def test_numba_and_flint_load_only_when_needed():
    code = "import sys, freebound_runtime.ranges; assert not {'numba', 'llvmlite', 'flint'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Load one file afresh as a module, with the given factor in it; return the result and whether the cache served."""
    monkeypatch.setattr(cache, "directory", lambda: tmp_path)

    def run(factor):
        path = tmp_path / "emitted.py"
        path.write_text(f"def scaled(x, constants):\n    return {factor} * x + constants[0]\n")
        module = importlib.util.module_from_spec(importlib.util.spec_from_file_location("emitted", path))
        exec(compile(path.read_text(), str(path), "exec"), vars(module))
        function = compiled(module.scaled)
        return round(function(Interval(1.0, 1.0), (Interval(0.0, 0.0),)).lo), bool(function.stats.cache_hits)

    return run


def test_the_cache_follows_the_source_and_the_runtime(load, monkeypatch):
    assert [load(2), load(2), load(3), load(2), load(3)] == [(2, False), (2, True), (3, False), (2, True), (3, True)]
    monkeypatch.setattr("freebound_runtime.version", lambda: "another")
    assert load(2) == (2, False)


def test_processes_that_race_for_the_cache_agree(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "from freebound_runtime.interval.functions import atan\n"
        "from freebound_runtime.interval import Interval\n"
        "from freebound_runtime.interval.jit import compiled\n"
        "def angle(x):\n    return Interval(x, x) + atan(x)\n"
        "print(round(compiled(angle)(1.0).lo, 3), len(compiled(angle).stats.cache_hits))\n"
    )
    options = {"env": {**os.environ, "FREEBOUND_CACHE": str(tmp_path / "cache")}, "stdout": subprocess.PIPE}
    racers = [subprocess.Popen([sys.executable, script], **options) for _ in range(2)]
    assert [racer.communicate()[0].split()[0] for racer in racers] == [b"1.785"] * 2
    assert subprocess.run([sys.executable, script], **options).stdout.split() == [b"1.785", b"1"]


def test_a_damaged_cache_costs_only_a_compilation(load, tmp_path):
    load(3)
    (other,) = (tmp_path / "machine").iterdir()
    load(2)
    (entry,) = set((tmp_path / "machine").iterdir()) - {other}
    good = entry.read_bytes()
    flipped = good[:999] + bytes([good[999] ^ 1]) + good[1000:]
    for content in (b"", good[: len(good) // 2], flipped, other.read_bytes()):
        entry.write_bytes(content)
        assert [load(2), load(2)] == [(2, False), (2, True)]


def test_a_cache_that_cannot_be_written_does_no_harm(load, tmp_path, monkeypatch):
    (tmp_path / "machine").write_text("a file where the folder should be")
    assert load(2) == (2, False)
    monkeypatch.setattr(cache, "directory", lambda: None)
    assert load(2) == (2, False)
