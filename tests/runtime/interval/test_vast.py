"""Constants whose parts are too large or too small for the ends of an `Exact`."""

import pickle
from fractions import Fraction

import mpmath
import pytest

from freebound_runtime.interval import Exact
from freebound_runtime.interval import functions as fn

REFERENCES = {**vars(mpmath), "N": mpmath.mpf, "maximum": max, "minimum": min, "absolute": abs}


def exact(text):
    return eval(text, {**vars(fn), "N": Exact, "pi": Exact.pi()})


@pytest.mark.parametrize(
    "text",
    [
        "log(cosh(N(7450)))",
        "log(cosh(N(745) * 10**6 / 7))",
        "exp(N(10000)) / exp(N(9999))",
        "exp(N(-7449)) / exp(N(-7450))",
        "log(N(10)**5000 + 1)",
        "log(N(3)**-9000)",
        "(-sinh(N(7450)))**3 * exp(N(-22350))",
        "log(sqrt(exp(N(10**5)) - exp(N(99999))))",
        "log(power(N(2), 10**5 * pi)) + log(power(exp(N(9000)), N(1) / 3))",
        "log(erfc(N(200))) + asinh(expm1(N(8000)))",
        "log(maximum(exp(N(9000)), exp(N(9001)))) + log(minimum(exp(N(-9001)), exp(N(-9000))))/2",
        "log(minimum(exp(N(9001)), exp(N(9000)))) + log(absolute(sinh(N(-7450))))",
    ],
)
def test_a_constant_comes_back_into_range(text):
    value = exact(text)
    with mpmath.workprec(1000):
        true = Fraction(mpmath.nstr(eval(text, REFERENCES), 250))
    slack = Fraction(1, 10**200)
    assert value.lo - slack <= true <= value.hi + slack and value.hi - value.lo < 1e-50


@pytest.mark.parametrize(
    "text",
    [
        "log(-exp(N(7450)))",
        "exp(N(7450)) / 0",
        "1/(exp(N(-7450)) - exp(N(-7450)))",
        "sqrt(-exp(N(-7450)))",
        "power(-exp(N(7450)), 0.5)",
        "asin(exp(N(7450)))",
        "tan(exp(N(7450)))",
    ],
)
def test_what_has_no_value_stays_undefined(text):
    assert not exact(text).defined


def test_vast_numbers_are_told_apart():
    small, large = exact("exp(N(-9000))"), exact("exp(N(-8000))")
    assert small != large and pickle.loads(pickle.dumps(small)) == small
    assert fn.less(small, large) == fn.less(0, small) == Exact(1) and fn.less(large, small) == Exact(0)
    assert not fn.log(fn.cases(Exact(0, 1), small, large)).defined


def test_a_range_is_not_taken_for_one_number():
    value = fn.log(fn.cosh(Exact(7000, 8000)))
    assert value.lo < 6999.4 and value.hi > 7999.3
