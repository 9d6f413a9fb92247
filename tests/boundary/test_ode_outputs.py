"""Outputs stay true in a tube that is wide, and in one whose witness has been tampered with."""

import random
from dataclasses import replace
from fractions import Fraction

import pytest
from mpmath import besseli, cosh, mpf, sinh

import freebound as fb
from differential_problems import CENTRED, given, holds, model_of
from freebound_runtime.drivers.ode import routes
from freebound_runtime.problems.ode.witnesses import HermiteSegment
from freebound_runtime.solvers.ode import proposals

pytestmark = pytest.mark.usefixtures("many_digits")
PROBLEMS = {
    "obstacle": lambda: (
        model_of("u'' = 16", given(0.5, 2), lower=0),
        {
            "u'(0)": -4,
            "u'(1/4)": 0,
            "u'(0.5001)": mpf("0.0016"),
            "free_boundary(2)": 0.5,
            "integral(u'^2, t)": 12,
            "integral(u'', t)": 12,
            "maximum(u')": 8,
        },
    ),
    "fin": lambda: (
        model_of("u'' = 9*u", CENTRED),
        {"u'(1)": 3 * sinh(3) / cosh(3), "integral(u, t)": sinh(3) / cosh(3) / 3, "minimum(u'')": 9 / cosh(3)},
    ),
    "cylinder": lambda: (
        model_of("u'' + u'/t = 9*u", CENTRED),
        {"u''(0)": 4.5 / besseli(0, 3), "u'(1/1000)": 3 * besseli(1, mpf("0.003")) / besseli(0, 3)},
    ),
}


def true_outputs(name):
    """How many are proved. Each of them must be right."""
    model, expected = PROBLEMS[name]()
    result = fb.solve(model, n=7, continuous=True)
    if result.status != "verified":
        return 0
    for formula, value in expected.items():
        assert holds(result.evaluate(formula), value, slack=1e-35), formula
    return len(expected)


@pytest.mark.parametrize("name", PROBLEMS)
def test_a_wide_tube_gives_true_outputs(monkeypatch, name):
    monkeypatch.setattr(routes, "_MARGIN", 1e-3)
    assert true_outputs(name)


@pytest.mark.parametrize(("size", "is_accepted"), [(Fraction(1, 10**5), True), (Fraction(1), False)])
def test_a_rippled_supersolution_gives_no_false_output(monkeypatch, size, is_accepted):
    honest, draw = proposals.comparison, random.Random(5)

    def rippled(segment):
        if not isinstance(segment, HermiteSegment):
            return segment
        return replace(segment, bubbles=tuple(weight + size * draw.randint(-9, 9) / 100 for weight in segment.bubbles))

    def corrupted(*arguments):
        witness = honest(*arguments)
        return replace(witness, supersolution=tuple(map(rippled, witness.supersolution)))

    monkeypatch.setattr(routes, "_MARGIN", 1e-3)
    monkeypatch.setattr(proposals, "comparison", corrupted)
    assert bool(true_outputs("obstacle")) == is_accepted
