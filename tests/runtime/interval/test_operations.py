import inspect
import math
import operator
from fractions import Fraction as Q

import numpy as np
import pytest
from flint import arb

from arithmetic_samples import ELEMENTARY, doubles, holds, precise
from freebound_runtime.interval import Exact, Interval, as_interval, mag, mid, mig, rad
from freebound_runtime.interval import functions as fn

INF, NAN = math.inf, math.nan
X = doubles(150)


def ends(x):
    return x.lo, x.hi


def wide(seed):
    a, b = doubles(150, seed), doubles(150, seed + 1)
    return Interval(np.minimum(a, b), np.maximum(a, b))


@pytest.mark.parametrize("operation", [operator.add, operator.sub, operator.mul, operator.truediv])
def test_arithmetic_encloses_every_corner_and_scalars_agree_with_arrays(operation):
    for a, b in ((wide(1), wide(3)), (as_interval(X), as_interval(doubles(150, 5)))):
        result = operation(a, b)
        for i in range(len(X)):
            np.testing.assert_equal(np.add(ends(operation(a[i], b[i])), 0), np.add(ends(result[i]), 0))
            if operation is operator.truediv and b.lo[i] <= 0 <= b.hi[i]:
                assert np.isnan(ends(result[i])).all()
            else:
                corners = [operation(Q(p), Q(q)) for p in ends(a[i]) for q in ends(b[i])]
                assert result[i].lo <= min(corners) and max(corners) <= result[i].hi
                assert (result[i].lo >= 0) == (min(corners) >= 0) and (result[i].hi <= 0) == (max(corners) <= 0)


@pytest.mark.parametrize("exponent", [-3, -2, -1, 1, 2, 3, 6, 7])
def test_integer_powers(exponent):
    result = as_interval(X) ** exponent
    for i, x in enumerate(X.tolist()):
        assert (x == 0 and exponent < 0) or result[i].lo <= Q(x) ** exponent <= result[i].hi


@pytest.mark.parametrize("name", ELEMENTARY)
def test_elementary_functions_agree_with_arb(name):
    function = getattr(fn, name)
    result = function(as_interval(X))
    with precise():
        for i, x in enumerate(X.tolist()):
            np.testing.assert_equal(np.add(ends(function(as_interval(x))), 0), np.add(ends(result[i]), 0))
            outside = {"log": x <= 0, "sqrt": x < 0, "log1p": x <= -1, "tan": abs(x) > 2**27}
            if (outside | {"asin": abs(x) > 1, "acos": abs(x) > 1, "atanh": abs(x) >= 1}).get(name):
                assert np.isnan(ends(result[i])).all()
            else:
                assert holds(*ends(result[i]), getattr(arb(x), name)()), x


@pytest.mark.parametrize("name", ELEMENTARY)
def test_elementary_functions_are_a_few_ulps_wide(name):
    x = np.exp(
        np.random.default_rng(1).uniform(-30, {"asin": 0, "acos": 0, "atanh": 0, "erfc": 3.24}.get(name, 5), 5000)
    )
    result = getattr(fn, name)(as_interval(x))
    ulps = (result.hi - result.lo) / np.spacing(mag(result))
    assert ulps.max() <= (7 if name in ("expm1", "sinh", "tanh") else 5) and np.median(ulps) <= 3


@pytest.mark.parametrize("name", ["sin", "cos", "tan", "cosh"])
def test_extremes_inside_an_interval_are_found(name):
    rng = np.random.default_rng(2)
    lo = rng.uniform(-20, 20, 2000)
    x = Interval(lo, lo + rng.uniform(0, 7, 2000))
    result, samples = getattr(fn, name)(x), getattr(fn, name)(np.linspace(x.lo, x.hi, 400))
    pole = (np.diff(samples, axis=0) < 0).any(axis=0) & (name == "tan")
    assert (np.isnan(result.lo) == pole).all()
    for found, sampled, sign in ((result.lo, samples.min(axis=0), 1), (result.hi, samples.max(axis=0), -1)):
        gap = (sign * (sampled - found))[~pole]
        assert (gap >= 0).all() and (gap < 1e-4 * np.maximum(1, abs(sampled[~pole]))).all()


def test_exponentials_that_underflow():
    with precise():
        for x in np.linspace(-709.5, -708, 300).tolist():
            assert holds(*ends(fn.exp(as_interval(x))), arb(x).exp())
    assert fn.exp(as_interval(-709.0)).hi > 2.0**-1022  # It allows for a subnormal result's rounding.


def test_real_powers_agree_with_arb():
    x, y = abs(X[X != 0]), np.random.default_rng(3).normal(size=np.count_nonzero(X)) * 3
    result = fn.power(as_interval(x), y)
    with precise():
        assert all(holds(*ends(result[i]), arb(x[i]) ** arb(y[i])) for i in range(len(x)))
    for exponent in (-3, 2, 5, 101):
        result = fn.power(as_interval(-x), np.full(len(x), exponent))
        assert all(result[i].lo <= Q(-x[i]) ** exponent <= result[i].hi for i in range(0, len(x), 9))


@pytest.mark.parametrize("make", [Interval, Exact])
@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("zero + zero - 0", (0, 0)),
        ("zero * I(-inf, inf)", (0, 0)),
        ("I(0, 1) * I(0, inf)", (0, INF)),
        ("I(3, 3) - 3", (0, 0)),
        ("I(-inf, 2) ** 2", (0, INF)),
        ("zero ** 3 + zero / 3", (0, 0)),
        ("zero ** 0", (1, 1)),
        ("sqrt(zero) + sin(zero) + tan(zero) + atan(zero) + sinh(zero) + tanh(zero) + expm1(zero)", (0, 0)),
        ("log(exp(zero)) + log1p(zero) + log(cos(zero)) + log(cosh(zero))", (0, 0)),
        ("exp(I(-inf, inf))", (0, INF)),
        ("log1p(I(0, inf))", (0, INF)),
        ("sin(I(1, 5))", (-1, 1)),
        ("tanh(I(-inf, inf))", (-1, 1)),
        ("power(I(0, 1), 0.5)", (0, 1)),
        ("power(zero, 0.5)", (0, 0)),
        ("power(zero, 0)", (1, 1)),
        ("steep_power(I(0, 1), -0.5)", (1, INF)),
        ("less(I(1, 1), 1)", (0, 0)),
        ("less(0, I(0, 1))", (0, 1)),
        ("less_equal(0, I(0, 1))", (1, 1)),
        ("equal(mod(I(14, 14), 7), 0)", (1, 1)),
        ("equal(I(1, 2), I(1, 2))", (0, 1)),
        ("equal(I(1, 2), 3)", (0, 0)),
        ("negation(I(0, 1))", (0, 1)),
        ("negation(zero)", (1, 1)),
        ("mod(I(-1, -1), 7)", (6, 6)),
        ("mod(I(5.5, 5.5), -2)", (-0.5, -0.5)),
        ("mod(I(1, 9), 7)", (0, 7)),
        ("cases(zero, log(zero), 2)", (2, 2)),
        ("cases(I(1, 1), 2, log(zero))", (2, 2)),
        ("cases(I(0, 1), 2, 3)", (2, 3)),
        ("switch(I(-1, 0), 2, 3)", (2, 2)),
        ("switch(I(0, 1), 2, 3)", (3, 3)),
        ("switch(zero, 2, 3)", (2, 3)),
        ("steady(I(2, 2))", (2, 2)),
        ("same(I(0, 2), I(1, 3))", (1, 2)),
        ("same(log(zero), I(1, 3))", (1, 3)),
        ("same(I(1, 3), log(zero))", (1, 3)),
        *((text, None) for text in ("steady(I(0, 1))", "cases(I(0, 1), 2, log(zero))", "1 / I(0, 1)", "mod(3, zero)")),
        *((text, None) for text in ("power(I(-1, 1), 0.5)", "power(I(0, 1), -0.5)", "steep_power(I(-1, 1), -1)")),
    ],
)
def test_special_values(make, text, expected):
    result = eval(text, {**vars(fn), "I": make, "zero": make(0, 0), "inf": INF})
    np.testing.assert_equal(np.add(ends(as_interval(result)), 0), np.add(expected or (NAN, NAN), 0))


@pytest.mark.parametrize("undefined", [Interval(NAN, NAN), as_interval(np.array([NAN])), Exact(NAN)])
def test_undefined_values_stay_undefined(undefined):
    results = [0 * undefined, undefined * 2, undefined / 2, 0 / undefined, 1 - undefined, -undefined]
    results += [undefined**n for n in (-1, 0, 2, 3)]
    for name, function in vars(fn).items():
        if hasattr(function, "__wrapped__") and name != "same":
            count = len(inspect.signature(function).parameters)
            for place in range(1 if name in ("cases", "switch") else count):
                results += [function(*[other] * place, undefined, *[other] * (count - place - 1)) for other in (0, 1)]
    assert len(results) > 70
    assert all(np.isnan(ends(as_interval(result))).all() for result in results)


def test_numbers_that_are_not_doubles_are_enclosed():
    for x in (2**53 + 1, -(10**400), Q(1, 3), np.int64(2**62 + 1)):
        assert as_interval(x).lo < (int(x) if isinstance(x, np.integer) else x) < as_interval(x).hi
    result = as_interval(np.array([3, 2**53 + 1, 2**53 + 3]))
    assert ends(result[0]) == (3, 3) and result[1].lo < 2**53 + 1 < result[1].hi
    assert int(result[2].lo) < 2**53 + 3
    assert ends(np.array([1.0, 2.0]) - Interval(1, 1))[0][0] == 0


def test_middle_and_radius_cover_the_interval():
    x = wide(7)
    for i in range(len(X)):
        assert x[i].lo <= mid(x[i]) <= x[i].hi
        assert max(Q(x[i].hi) - Q(mid(x[i])), Q(mid(x[i])) - Q(x[i].lo)) <= rad(x[i])
    assert (mid(Interval(-INF, INF)), rad(Interval(2, 2)), mig(Interval(-3, -2)), mag(Interval(-3, 2))) == (0, 0, 2, 3)


def test_floats_give_nan_outside_the_domain():
    assert np.isnan([fn.log(-1.0), fn.sqrt(-1), fn.power(-8, 1 / 3), fn.mod(1, 0), fn.less(NAN, 0)]).all()
    assert (fn.exp(1e9), fn.power(-2, -1), fn.mod(-1, 7), fn.same(1.0, INF)) == (INF, -0.5, 6, 1)
    assert fn.steep_power(0.0, -0.5) == pytest.approx(1e30)
    assert fn.cases(fn.less(np.array([-1.0, 1.0]), 0), 2, NAN)[0] == 2
