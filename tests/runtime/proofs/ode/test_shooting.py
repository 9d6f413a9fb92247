"""Theorem 4, on witnesses around u = 0."""

from fractions import Fraction

import pytest
from mpmath import exp, mpf

from differential_problems import given
from freebound_runtime.base.errors import Unproved
from written_witnesses import FLAT, ON, level, line, moved, proof_of, shot, uniqueness

pytestmark = pytest.mark.usefixtures("many_digits")

ZEROS, FREE_START = given(0, 0), ["u'(0) = 0", "u(1) = 0"]
HALVES = [line(1, ["0", "1/2"], ["1", "1"]), line(2, ["1/2", "1"], ["1", "1"])]
KINKED = [line("1/2", ["0", "1e-9"], ["2e-9", "2e-9"]), line(1, ["1e-9", "0"], ["-2e-9", "-2e-9"])]


REFUSED = [
    ("malformed", "u'' = 0", ZEROS, shot(weight="-1"), {}),
    ("contact", "u'' = 0", ZEROS, shot(ON[:1]), {"lower": 0}),
    (
        "different knots",
        "u'' = 0",
        ZEROS,
        shot([moved(FLAT[0], "1/3"), *FLAT], [moved(HALVES[0], "1/2"), moved(HALVES[1], 1)]),
        {},
    ),
    ("continuous slope", "u'' = 0", ZEROS, shot(KINKED, [moved(HALVES[0], "1/2"), moved(HALVES[1], 1)]), {}),
    ("flux that jumps", "diff((1 if t < 1/2 else 2)*u', t) = 0", ZEROS, shot(level(0, 2), HALVES), {}),
    ("may jump", "u'' = 1e-9 if u > 0 else -1e-9", ZEROS, shot(), {}),
    ("singular end", "u'' = -u'/t", ZEROS, shot(), {}),
    ("singular end", "u'' = -u'^3/t", FREE_START, shot(variation=level(1)), {}),
    ("singular end", "u'' = u'/(1 - t)", ZEROS, shot(), {}),
    ("singular end", "u'' = -u'*sin(t)/t", FREE_START, shot([line(1, ["0", "0"], ["1e-12", "0"])], level(1)), {}),
    ("smooth around", "u'' = u'/t", FREE_START, shot(variation=level(1)), {}),
    ("smooth around", "u'' = 0*sqrt(u + 1e-7)", ZEROS, shot(), {}),
    ("regular", "u'' = 0", ["u(0) = 0", "u'(1) = u(1)"], shot(), {}),
    ("regular", "u'' = -pi^2*u", ZEROS, shot(), {}),
    ("too fast", "u'' = 1e-4", ZEROS, shot(slope_radius="1"), {}),
    ("too fast", "u'' = 1e-9", ZEROS, shot(slope_radius="1e-10"), {}),
    ("too fast", "u'' = 0", given(1, 1), shot(level(1), radius="1e-17"), {}),
    ("slopes of solutions", "u'' = 0", ZEROS, shot(slope_radius="1e-6"), {}),
    ("too fast", "u'' = 0", given(0, "1e-9"), shot(slope_radius="1e-10"), {}),
    ("smooth around", "u'' = sqrt(abs(u))", ZEROS, shot(), {}),
    ("stays off", "u'' = 0", ZEROS, shot(), {"lower": "-t - t^(3/2)"}),
    (
        "too fast",
        "u'' = 0",
        given(0, "1e-9"),
        shot(FLAT, [line(1, ["0.1", "1.1"], ["1", "1"])], slope_radius="1.06e-9"),
        {},
    ),
    ("condition is defined", "u'' = 0", ["u(0) = 0", "u(1) + 0*sqrt(u(1) + 1e-7) = 0"], shot(), {}),
    ("follows the boundary", "u'' = 0", ZEROS, shot(variation=level(1)), {}),
    ("follows the boundary", "u'' = 0", FREE_START, shot(), {}),
    ("stays off", "u'' = 0", ZEROS, shot(), {"lower": "-1e-7 - (t - 1/3)^2"}),
    ("stays off", "u'' = 0", ZEROS, shot(level(0, 2), HALVES), {"upper": "-1 if t == 1/2 else 1"}),
    ("stays off", "u'' = 0", ZEROS, shot(), {"lower": "1e-9 - t"}),
    ("stays off", "u'' = 0", ZEROS, shot(), {"lower": "-2*t^2"}),
    ("stays off", "u'' = 0", FREE_START, shot(variation=level(1)), {"lower": "-t"}),
]


@pytest.mark.parametrize(("words", "equation", "boundary", "witness", "keys"), REFUSED)
def test_a_failed_hypothesis_is_named(words, equation, boundary, witness, keys):
    with pytest.raises(Unproved, match=words):
        proof_of(equation, boundary, witness, **keys)


@pytest.mark.parametrize(
    ("start", "first_error", "first_mismatch"), [("u(0) = a", 1.5e-9, 0.005), ("u'(0) = a + b*u(0)", 3e-9, 0.01)]
)
def test_the_distance_is_the_one_that_the_theorem_states(start, first_error, first_mismatch):
    wide = {"a": {"interval": [0, 3e-9]}, "b": {"interval": [99, 100]}}
    growth, drift, weight = mpf("0.01"), mpf("0.02"), mpf("0.5")
    gain = exp((weight + growth / weight) / 2 + drift)
    error = gain * (first_error + 1e-9)
    mismatch = gain * (first_mismatch + drift + growth * mpf("0.635"))  # y's mean maximum over four windows
    spread = 1 / weight + 1
    shift = (2e-9 + spread * error) / (mpf("2.01") - spread * mismatch)
    stated = error / weight + shift * (mpf("1.01") + mismatch / weight)
    witness = shot(variation=[line(1, ["0.01", "1.01"], ["1", "1"])])
    proof = proof_of("u'' = u/100 + u'/50 + 1e-9", [start, "u(1) + u'(1) = 2e-9"], witness, parameters=wide)
    assert float(proof.solution.curve.tube.padding) == pytest.approx(float(stated), rel=1e-3, abs=0)


@pytest.mark.parametrize(
    ("verdict", "equation", "last", "keys"),
    [
        ("global", "u'' = 0", "u(1) = 0", {}),
        ("local", "u'' = 0", "u(1) = 0", {"lower": "-t"}),
        ("local", "u'' = -u^3", "u(1) = 0", {}),
        ("local", "u'' = 0", "sin(u(1)) = 0", {}),
        ("local", "u'' = -max(u - 1, 0)", "u(1) = 0", {}),
        ("local", "(u - 1)*u'' = 0", "u(1) = 0", {}),
    ],
)
def test_only_a_linear_problem_has_no_other_solution(verdict, equation, last, keys):
    proof = proof_of(equation, ["u(0) = 0", last], shot(), **keys)
    assert uniqueness(proof) == verdict and float(proof.solution.curve.tube.padding) < Fraction(1, 10**30)


@pytest.mark.parametrize(("equation", "slope_radius"), [("u'' = -u'", "8e-6"), ("u'' = -1e4*exp(-1e4*t)*u'", "1e-3")])
def test_a_drift_counts_against_the_confinement_of_slopes(equation, slope_radius):
    with pytest.raises(Unproved, match="slopes of solutions"):
        proof_of(equation, FREE_START, shot(variation=level(1), slope_radius=slope_radius))
