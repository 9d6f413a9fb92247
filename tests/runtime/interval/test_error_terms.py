"""The error bounds themselves. They are far below an ulp, where tests of the rounded results cannot see them."""

import itertools
import math
from fractions import Fraction as Q

import numpy as np
import pytest
from flint import arb, fmpq

from arithmetic_samples import precise
from freebound_runtime.interval import error_function, estimate, hyperbolic, inverse_hyperbolic, logarithm
from freebound_runtime.interval import exponential as ex
from freebound_runtime.interval import inverse_trigonometric as inverse
from freebound_runtime.interval import trigonometric as tr
from freebound_runtime.interval.estimate import Estimate
from freebound_runtime.interval.exact import PI_BELOW
from freebound_runtime.interval.rounding import two_product

U = 2.0**-53


@pytest.fixture(autouse=True)
def high_precision():
    with precise():
        yield


def ball(x):
    return arb(fmpq(*Q(x).as_integer_ratio()))


def within(x, true):
    return abs(arb(x.head) + arb(x.tail) - true) <= arb(x.error) * 1.01


def extremes(x):
    return [arb(x.head) + arb(x.tail) + sign * arb(x.error) for sign in (-1, 1)]


def estimates(lo, hi, seed, count=300):
    """Normalised estimates, with and without errors of their own."""
    rng = np.random.default_rng(seed)
    for head in rng.uniform(lo, hi, count).tolist():
        yield Estimate(head, head * U * rng.uniform(-1, 1), abs(head) * float(rng.choice([0, 0, 100 * U])))


def test_constants():
    assert 0 < arb.pi() - ball(PI_BELOW) < ball(Q(2) ** -256)
    head, tail, error = ex.LOG_TWO
    assert Q(head).numerator.bit_length() <= 32
    assert abs(arb(2).log() - head - tail) + U * tail < error
    assert all(Q(piece).numerator.bit_length() <= 26 for piece in tr.HALF_PI[:3]) and tr.REDUCIBLE <= 2**27
    assert abs(arb.pi() / 2 - sum(map(arb, tr.HALF_PI))) + U * abs(tr.HALF_PI[3]) < tr.HALF_PI_ERROR
    for _, p, q, head, tail in inverse.ATAN_TABLE:
        assert abs(arb.atan2(q, p) - head - tail) < U * U * head


SERIES = [
    (error_function.ERF_SERIES, 1 / 4, lambda z: (z.sqrt().erf() * arb.pi().sqrt() / 2 / z.sqrt() - 1) / z),
    (ex.EXP_SERIES, math.log(2) / 2 + 1e-9, lambda z: (z.expm1() - z) / z**2),
    (logarithm.ATANH_SERIES, (3 - math.sqrt(8)) ** 2 + 1e-9, lambda z: (z.sqrt().atanh() / z.sqrt() - 1) / z),
    (tr.SIN_SERIES, 0.786**2, lambda z: (z.sqrt().sin() / z.sqrt() - 1) / z),
    (tr.COS_SERIES, 0.786**2, lambda z: (z.sqrt().cos() - 1 + z / 2) / z**2),
    (inverse.ATAN_SERIES, 1 / 16, lambda z: (z.sqrt().atan() / z.sqrt() - 1) / z),
]


@pytest.mark.parametrize(("series", "reach", "true"), SERIES)
def test_series_errors_cover_the_closed_form_of_horners_rule(series, reach, true):
    """Term i passes through i products, each with a rounded argument, and i + 1 sums (Higham 2002, section 5.1)."""
    assert series.radius >= reach
    z = arb(series.radius)
    exact = [ball(series.coefficient(i)) for i in range(len(series.doubles))]
    truncation = abs(true(z) - sum(c * z**i for i, c in enumerate(exact)))
    pairs = enumerate(zip(exact, series.doubles, strict=True))
    rounding = sum((abs(c - double) + (3 * i + 1) * U * abs(c)) * z**i for i, (c, double) in pairs)
    assert truncation + rounding < series.error * (1 + 1e-9) < U
    assert series.error_factor(3) - series.error > 2.999 * U * abs(true(z))


def test_bounds_allow_for_the_error_with_its_margin_and_for_underflow():
    for x in estimates(-3, 3, 0):
        for y in (x, Estimate(x.head, -x.head * 0.999, U), Estimate(0.0, x.head), Estimate(0.0, 0.0, abs(x.head))):
            slack = Q(y.error) * Q(1009, 1000) + Q(2) ** -961
            assert estimate.below(y) <= Q(y.head) + Q(y.tail) - slack
            assert estimate.above(y) >= Q(y.head) + Q(y.tail) + slack
    assert estimate.below(Estimate(0.0)) < -(2.0**-961) and estimate.above(Estimate(0.0)) > 2.0**-961
    assert estimate.below(Estimate(-1.0, 1.0)) < 0 < estimate.above(Estimate(-1.0, 1.0))


def test_operations_on_estimates():
    for a, b in zip(estimates(-3, 3, 1), estimates(-3, 3, 2), strict=True):
        for p, q in itertools.product(extremes(a), extremes(b)):
            assert within(estimate.plus(a, b), p + q)
            assert within(estimate.quotient(a, b), p / q)
            assert within(estimate.product(a, b), p * q)
            assert p < 0 or within(estimate.root(a), p.sqrt())
            assert within(estimate.times(a, -4.0), -4 * p)


@pytest.mark.parametrize(
    ("kernel", "reach", "name"),
    [
        (lambda x: estimate.odd_function(tr.SIN_SERIES, x), 0.785, "sin"),
        (lambda x: estimate.odd_function(inverse.ATAN_SERIES, x), 0.25, "atan"),
        (lambda x: estimate.odd_function(logarithm.ATANH_SERIES, x), 0.172, "atanh"),
        (tr.reduced_cos, 0.785, "cos"),
    ],
)
def test_reduced_kernels(kernel, reach, name):
    for x in itertools.chain(*(estimates(-size, size, 3) for size in (reach, 1e-3, 1e-9))):
        assert all(within(kernel(x), getattr(end, name)()) for end in extremes(x))


def test_terms_that_sampling_cannot_reach_are_all_present():
    """Each expected sum is the derivation's, in the worst case of every rounding."""
    h, t, series = 0.2, 0.1 * U, inverse.ATAN_SERIES
    result = estimate.odd_function(series, Estimate(h, t))
    assert result.error >= 0.999 * (h**3 * (series.error + 3 * U * series.size) + U * abs(result.tail) + t * h * h)
    result, series = tr.reduced_cos(Estimate(0.7, 0.7 * U)), tr.COS_SERIES
    assert result.error >= 0.999 * (0.7**4 * (series.error + 4 * U * series.size + U / 6) + U * abs(result.tail))
    (k, h, tail, error), series = ex.reduced_expm1(1.03), ex.EXP_SERIES
    low = abs(float(1.03 - k * (arb(ex.LOG_TWO.head) + ex.LOG_TWO.tail) - h))
    assert error >= 0.999 * (h * h * (series.error + 2 * U * series.size) + U * tail + low * math.expm1(h))


def test_the_table_error_counts_where_nothing_else_does():
    for x in (0.5, 1.0, 2.0):
        result = inverse.atan_at(x)
        assert result.error >= 2 * U * abs(result.tail) + U * U * result.head


def test_an_angle_too_close_to_a_pole_to_tell_is_not_trusted(monkeypatch):
    """No double lies so close to a multiple of pi/2, so the reduction is replaced."""
    monkeypatch.setattr(tr, "reduce_angle", lambda x: (1.0, Estimate(x, 0.0, 1e-30)))
    assert tr.tangent_at(1e-31)[:2] == tr.tangent_at(-1e-31)[:2] == (1, 1)
    assert math.isnan(tr.tangent_at(1e-28)[2])


def test_argument_reductions():
    rng = np.random.default_rng(4)
    turns = np.concatenate([np.arange(1, 200), rng.integers(1, 8 * 10**7, 300)])
    for x in np.concatenate([turns * (math.pi / 2), turns * (math.pi / 4)]).tolist():
        k, r = tr.reduce_angle(x)
        assert abs(r.head) < 0.786 and within(r, x - k * arb.pi() / 2)
    for x in (np.arange(-2000, 2000, 7) * (math.log(2) / 2)).tolist():
        k, *r = ex.reduced_expm1(x)
        assert abs(r[0]) < 0.35 and within(Estimate(*r), (x - k * arb(2).log()).expm1())


@pytest.mark.parametrize(
    ("kernel", "name", "largest"),
    [
        (ex.expm1_at, "expm1", 700),
        (hyperbolic.sinh_at, "sinh", 700),
        (hyperbolic.cosh_at, "cosh", 700),
        (hyperbolic.tanh_at, "tanh", 40),
        (logarithm.log_at, "log", 1e300),
        (inverse.atan_at, "atan", 1e300),
        (inverse_hyperbolic.asinh_at, "asinh", 1e300),
        (error_function.erf_at, "erf", 6),
        (lambda x: Estimate(*tr.tangent_at(x)[2:]), "tan", 1e8),
    ],
)
def test_whole_kernels(kernel, name, largest):
    rng = np.random.default_rng(5)
    sizes = [
        *rng.uniform(0, 5, 200).tolist(),
        *np.exp(rng.uniform(-30, math.log(largest), 200)).tolist(),
        0.5,
        1.0,
        2.0,
    ]
    for x in sizes + ([] if name == "log" else [-size for size in sizes]):
        assert within(kernel(x), getattr(arb(x), name)()), x


def test_a_quotient_allows_for_the_divisor_being_smaller_than_its_head():
    result = estimate.quotient(Estimate(1.0), Estimate(1.0, 0.0, 0.001))
    assert result.error >= 1 / (1 - Q(0.001)) - 1


def test_the_error_of_log_two_is_magnified_by_the_slope(monkeypatch):
    monkeypatch.setattr(ex, "LOG_TWO", ex.LOG_TWO._replace(error=1e-6))
    k, head, _, error = ex.reduced_expm1(1.03)
    assert error >= k * 1e-6 * math.exp(head)


def test_a_product_allows_for_both_errors_at_once():
    assert estimate.product(Estimate(1.0, 0.0, 0.5), Estimate(1.0, 0.0, 0.5)).error >= 1.25


@pytest.mark.parametrize(
    ("kernel", "name"), [(inverse.asin_at, "asin"), (inverse.acos_at, "acos"), (inverse_hyperbolic.atanh_at, "atanh")]
)
def test_kernels_up_to_the_ends_of_their_domain(kernel, name):
    rng = np.random.default_rng(6)
    small = np.exp(rng.uniform(-36, 0, 150))
    for size in [*rng.uniform(0, 1, 150).tolist(), *small.tolist(), *(1 - small).tolist(), 1 - U]:
        assert all(within(kernel(x), getattr(arb(x), name)()) for x in (size, -size)), size


@pytest.mark.parametrize(
    ("kernel", "true"),
    [(inverse.twice_atan, lambda z: 2 * z.atan()), (inverse_hyperbolic.log_of_one_plus, lambda y: y.log1p())],
)
def test_kernels_that_take_an_estimate(kernel, true):
    for x in itertools.chain(*(estimates(0, size, 7) for size in (1, 1e-3, 1e-12))):
        assert all(within(kernel(x), true(end)) for end in extremes(x))


def test_the_large_branch_of_asinh_allows_for_what_it_drops(monkeypatch):
    monkeypatch.setattr(inverse_hyperbolic, "_LARGE", 1e6)
    assert within(inverse_hyperbolic.asinh_at(1.1e6), arb(1.1e6).asinh())


def trapezoidal_weights():
    step = ball(error_function.STEP)
    return [(2 if k else 1) * step * (-((k * step) ** 2)).exp() / arb.pi() for k in range(len(error_function.WEIGHTS))]


def true_sum(x):
    return sum(c / (ball(k * error_function.STEP) ** 2 + arb(x) ** 2) for k, c in enumerate(trapezoidal_weights()))


def true_pole(x):
    return 2 / (2 * arb.pi() * x / ball(error_function.STEP)).expm1()


TAIL = [*np.random.default_rng(8).uniform(0.5, [[2], [8], [26.6]], (3, 100)).ravel().tolist(), 0.5, 6.7, 6.6999, 26.6]


def test_the_constants_of_the_error_function():
    assert all(map(within, error_function.WEIGHTS, trapezoidal_weights()))
    assert within(error_function.SLOPE_AT_ZERO, 2 / arb.pi().sqrt()) and within(inverse.PI, arb.pi())
    assert arb.pi() / ball(error_function.STEP) > error_function.POLE_REACH


def test_the_trapezoidal_rule_misses_erfc_by_less_than_is_allowed():
    misses = []
    for x in TAIL:
        pole = true_pole(x) if x < error_function.POLE_REACH else 0
        misses.append(abs((arb(x).erfc() + pole) * (arb(x) ** 2).exp() - x * true_sum(x)))
    assert all(miss < error_function.QUADRATURE_ERROR for miss in misses)
    assert any(miss > error_function.QUADRATURE_ERROR / 20 for miss in misses)


def test_each_part_of_erfc():
    for x in TAIL:
        k, scaled = error_function.scaled_erfc(x)
        assert within(scaled, arb(x).erfc() / arb(2) ** k)
        assert within(error_function.trapezoidal_sum(Estimate(*two_product(x, x))), true_sum(x))
        assert x > error_function.POLE_REACH or within(error_function.pole_term(x), true_pole(x))


def test_the_error_of_the_rule_reaches_erfc(monkeypatch):
    monkeypatch.setattr(error_function, "QUADRATURE_ERROR", 1e-3)
    k, scaled = error_function.scaled_erfc(3.0)
    assert scaled.error * 2**k >= 0.999e-3 * math.exp(-9)


def test_erfc_allows_for_a_subnormal_results_rounding():
    for x in np.linspace(26.4, 27.5, 200).tolist():
        lo, hi = error_function.erfc_bounds(x)
        assert lo < arb(x).erfc() < hi and hi - lo >= 1.9 * 2.0**-1022


def test_terms_of_the_later_kernels_that_others_would_hide(monkeypatch):
    """The larger errors beside each term are taken away, and the term must then be the derivation's."""
    monkeypatch.setattr(inverse, "atan_at", lambda x: Estimate(0.0))
    monkeypatch.setattr(inverse_hyperbolic, "log_at", lambda x, low: Estimate(0.0))
    assert inverse.twice_atan(Estimate(0.5)).error >= 2 * 4 * U * U * 0.5
    assert inverse_hyperbolic.log_of_one_plus(Estimate(1.0)).error >= 3 * U * U / 2
    monkeypatch.setattr(inverse_hyperbolic, "LOG_TWO", ex.LOG_TWO._replace(error=1e-6))
    assert inverse_hyperbolic.asinh_at(1e200).error >= 1e-6

    z = error_function.POLE_RATE
    monkeypatch.setattr(error_function, "expm1_at", lambda x: Estimate(2.0))
    assert error_function.pole_term(1.0).error >= (2.002 * z + 2) * U
    monkeypatch.setattr(error_function, "expm1_at", lambda x: Estimate(2.0, 0.0, 1e-6))
    assert error_function.pole_term(1.0).error >= 0.5e-6

    monkeypatch.setattr(error_function, "two_product", lambda a, b: (64.0, 1e-3))
    monkeypatch.setattr(error_function, "trapezoidal_sum", lambda square: Estimate(1.0))
    k, scaled = error_function.scaled_erfc(8.0)
    assert within(scaled, 8 * (-64 - arb(1e-3)).exp() / arb(2) ** k)
