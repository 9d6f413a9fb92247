import math
import pickle
import random
from fractions import Fraction as Q

import flint
import mpmath
import pytest

from arithmetic_samples import ELEMENTARY, LARGEST
from freebound_runtime.interval import Exact, Interval
from freebound_runtime.interval import functions as fn

INF = math.inf
PI = Exact.pi()


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("(one/10 + one/5) * 10/3", 1),
        ("sqrt(81*one/100)", Q(9, 10)),
        ("power(8, one/3) * power(4*one/9, -1.5)", Q(27, 4)),
        ("less(100*(2*pi/200), pi) + less_equal(pi, 100*(2*pi/200))", 1),
        ("sin(pi) + cos(2*pi*(one/2))", -1),
        ("sin(-7*pi/6) + cos(pi/3) + tan(-pi/4)", 0),
        ("(1 + pi)/(3 + 3*pi)", Q(1, 3)),
        ("4*atan(one) - pi", 0),
        ("mod(5*pi, 2*pi)/pi", 1),
        ("floor(100*pi)", 314),
        ("steady(pi) - maximum(pi, 3)", 0),
    ],
)
def test_ties_are_exact(text, value):
    assert eval(text, {**vars(fn), "one": Exact(1), "pi": PI}) == Exact(value)


@pytest.mark.parametrize("name", ELEMENTARY)
def test_functions_enclose_mpmath_narrowly(name):
    rng, precision = random.Random(0), flint.ctx.prec
    with mpmath.workprec(1500):
        for _ in range(30):
            x = Q(rng.randrange(1, 10**6), 7 * 10 ** rng.choice([3, 5, 6, 40]))
            x %= {"asin": 1, "acos": 1, "atanh": 1, "erfc": 75}.get(name, 1000)
            result = getattr(fn, name)(Exact(x))
            lo, hi, argument = (mpmath.mpf(q.numerator) / q.denominator for q in (result.lo, result.hi, x))
            assert lo <= getattr(mpmath, name)(argument) <= hi and hi - lo < 1e-60 * abs(hi)
    assert flint.ctx.prec == precision


def test_multiples_of_pi_reach_exact_zeros():
    assert fn.sin(PI * Exact(0, 1)) == Exact(0, 1) and fn.cos(PI - Exact(1, 2) * PI / 2) == Exact(0, 1)
    for k in range(-30, 30):
        assert float(fn.cos(PI * Q(k, 7))) == pytest.approx(math.cos(math.pi * k / 7))
        assert float(fn.sin(PI * Q(k, 7) + 1)) == pytest.approx(math.sin(math.pi * k / 7 + 1))


def test_a_pole_at_a_multiple_of_pi_is_undefined():
    assert not fn.tan(3 * PI / 2).defined and not (1 / (PI - PI)).defined


@pytest.mark.parametrize("side", [-1, 1])
def test_a_tangent_within_rounding_of_a_pole_keeps_its_side(side):
    value = fn.tan(PI * (Q(10**6 + 1, 2) + side * Q(1, 2**250)))
    assert float(value.lo) == float(value.hi) == pytest.approx(-side * 2.0**250 / math.pi)


def test_huge_numbers_are_rounded_outward():
    tower = fn.power(Exact(9), Exact(9) ** 9)
    assert tower.lo > LARGEST and tower.hi == INF and repr(tower)
    assert (-1 / tower).hi == 0 and (Exact(Q(-1, 9)) ** (9**9)).lo < 0
    assert fn.exp(Exact(-(10**100))).hi > 0 and fn.exp(Exact(10**100)).hi == INF and fn.tanh(Exact(10**100)).lo < 1
    product, true = Exact(1), Q(1)
    for k in range(1, 600):
        product, true = product * Q(-(k**3) - 2, k**3 + 4), true * Q(-(k**3) - 2, k**3 + 4)
        assert product.lo <= true <= product.hi
    assert product.hi - product.lo < 1e-70 and product.lo.denominator.bit_length() < 2100
    power = Exact(Q(1001, 1000)) ** 5001
    assert power.lo < Q(1001, 1000) ** 5001 < power.hi


def test_conversions():
    third = Exact(Q(1, 3)).rounded()
    assert third.lo < Q(1, 3) < third.hi == math.nextafter(third.lo, 1)
    assert (Exact(10**400).rounded().lo, float(Exact(10**400)), float(PI)) == (LARGEST, INF, math.pi)
    assert {pickle.loads(pickle.dumps(PI)), PI, Exact(PI.lo, PI.hi)} == {PI, Exact(PI.lo, PI.hi)}
    assert isinstance(PI * Interval(1, 2), Interval) and isinstance(fn.maximum(PI, Interval(1, 2)), Interval)
    with pytest.raises(ValueError, match="exceeds"):
        Exact(2, 1)
