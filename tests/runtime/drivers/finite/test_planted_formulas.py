"""Random indexed formulas with a planted solution. Python evaluates the same text in fractions and in mpmath."""

import collections
import operator
import random
import re
from fractions import Fraction

import mpmath
import numpy as np
import pytest

import freebound as fb
from finite_models import system_of
from freebound_runtime.interval import Interval
from freebound_runtime.interval.matrices import dense

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
WEIGHTS = [Fraction(k, 10) for k in (3, -7, 11, 0, 5, -1)]
ENDS = [Fraction(3, 10), Fraction(2, 3)]
METHODS = ("auto", "jacobi", "gauss-seidel")
SLACK = mpmath.mpf(10) ** -45

PLACES = ["I", "I - 1", "I + 1", "n + 1 - I", "1", "n", "mod(I, n) + 1", "(2*I + 2)/2", "min(2*I, n)"]
COEFFICIENTS = [
    *("0.1", "k", "I/n", "sin(I)", "a[I]", "(-1)^I", "sqrt(I)", "mod(I/3, 1)", "exp(-I/2)*J", "1/(I + J)"),
    *("(2 if I/n < 0.5 else atan(J))", "sum(cos(m)/I for m in range(I*(I - 1)/2, I*(I + 1)/2))"),
]
RANGES = ["1, n + 1", "1, I", "I, n + 1", "I + 1, n", "(I + mod(I, 2))/2, n + 1", "3*I/3, I + 1"]
SHAPES = [
    *("(A + B)", "(A - B)", "A*B", "(A)^3", "A/(2 + (B)^2)", "atan(A)", "sin(A)", "abs(A)", "max(A, B)"),
    *("sqrt(1 + (A)^2)", "(A if mod(I, 2) == 0 else B)", "(A if x[I] < 1.05 else B)", "SUM", "SUM", "SUM"),
]


def formula(draw, depth, indices):
    def filled(text):
        return text.replace("I", draw.choice(indices[-2:])).replace("J", draw.choice(indices))

    if not depth:
        return filled(f"({draw.choice(COEFFICIENTS)})*x[{draw.choice(PLACES)}]")
    shape = draw.choice(SHAPES)
    if shape == "SUM":
        name = f"j{len(indices)}"
        return f"sum({formula(draw, depth - 1, [*indices, name])} for {name} in range({filled(draw.choice(RANGES))}))"
    return re.sub("[AB]", lambda _: formula(draw, draw.randrange(depth), indices), filled(shape))


def real(value):
    return mpmath.mpf(value.numerator) / value.denominator if isinstance(value, Fraction) else mpmath.mpf(value)


def evaluated(text, x):
    """The formula in every row, at a vector of fractions."""
    code = re.sub(r"(?<![\w.])[\d.]+", r"Fraction('\g<0>')", text).replace("^", "**")
    code = code.replace(" - ", " + -").replace("/(Fraction('2') +", "*one/(2 +")  # a Fraction cannot − or / an mpf
    names = {
        **{name: getattr(mpmath, name) for name in ("sin", "cos", "atan", "exp", "sqrt")},
        **{"Fraction": Fraction, "mod": operator.mod, "range": lambda a, b: map(Fraction, range(int(a), int(b)))},
        **{"x": dict(enumerate([ENDS[0], *x, ENDS[1]])), "a": dict(enumerate(WEIGHTS, 1))},
        **{"n": Fraction(len(x)), "k": Fraction(7, 10), "one": real(1), "max": lambda *pair: max(pair, key=real)},
    }
    return np.array([real(eval(code, names | {"i": Fraction(i)})) for i in range(1, len(x) + 1)])


def holds(lo, values, hi):
    """An undefined enclosure claims nothing."""
    return not any(a > v + SLACK or b < v - SLACK for a, v, b in zip(lo.tolist(), values, hi.tolist(), strict=True))


def check_planted(text, n, draw, listed):
    """The methods that enclose the planted solution."""
    planted = [Fraction(draw.choice([0, 0, 60, *range(1, 60, 6)]), 30) for _ in range(n)]
    signs = np.array([draw.randrange(2) * ((v == 0) - (v == 2)) for v in planted])
    linear = np.array([real(30 * v - left / 10) for v, left in zip(planted, [Fraction(0), *planted], strict=False)])
    q = [mpmath.nstr(v, 60) for v in signs - linear - evaluated(text, planted)]
    stated = {"phi": [text] * n if listed else text, "ends": ENDS, "upper": 2, "parameters": {"k": 5, "a": WEIGHTS}}
    model = fb.LCP({"diagonals": {-1: -0.1, 0: 30}}, q, **stated)
    system, point = system_of(model, parameters={"k": 0.7}), np.array(planted, float)

    rest = np.array([v - Fraction(near) for v, near in zip(planted, point, strict=True)])
    residual = system.residual(point, Interval(*np.nextafter(rest.astype(float), [[-1], [1]])))
    assert holds(residual.lo, signs.tolist(), residual.hi)
    box = Interval(point - 0.25, point + 0.25)
    values, slopes = system.enclose(box), system.slopes(box)
    assert holds(values.lo, signs.tolist(), values.hi)
    j, step = draw.randrange(n), Fraction(draw.choice([-1, 1]), draw.choice([5, 1000]))
    moved = [v + step * (k == j) for k, v in enumerate(planted)]
    column = [real(Fraction(30 * (k == j)) - Fraction(k == j + 1, 10)) for k in range(n)]
    quotients = (evaluated(text, moved) - evaluated(text, planted)) / real(step) + column
    assert holds(dense(slopes.lo)[:, j], quotients, dense(slopes.hi)[:, j])

    succeeded = set()
    for method in METHODS:
        result = fb.solve(model, parameters={"k": 0.7}, method=method, max_iterations=None if method == "auto" else 8)
        assert result.status != "no-solution"
        if result.status == "verified" and (result.unique == "global" or np.allclose(result.approximation, point)):
            assert holds(result.lo, map(real, planted), result.hi)
            succeeded.add(method)
    return succeeded


@mpmath.workdps(70)
def test_no_enclosure_misses_a_planted_solution():
    """The papers' methods need bounded slopes throughout, which a formula with a jump does not have."""
    successes = collections.Counter()
    for draw in map(random.Random, range(25)):
        successes.update(
            check_planted(formula(draw, draw.randint(1, 2), ["i"]), draw.randint(1, 5), draw, draw.random() < 0.3)
        )
    assert successes["auto"] == 25 and min(successes["jacobi"], successes["gauss-seidel"]) >= 24, successes


@pytest.mark.parametrize("first", ["i*(i - 1)/2", "2*i/2", "(i + mod(i, 2))/2"])
@mpmath.workdps(70)
def test_a_range_that_starts_at_a_quotient(first):
    text = f"sum(sin(j)*x[i] for j in range({first}, i*(i + 1)/2 + 1))"
    assert check_planted(text, 4, random.Random(1), False) == set(METHODS)
    values = system_of(fb.LCP(phi=text, size=4)).exact_values([Fraction(1)] * 4)
    assert all(abs(real(v.lo) - e) < SLACK for v, e in zip(values, evaluated(text, [1] * 4), strict=True))
