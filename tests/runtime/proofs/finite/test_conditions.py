import itertools
import json
import math
from fractions import Fraction

import flint
import numpy as np
import pytest
import scipy.sparse

import freebound as fb


def verdicts(model, **options):
    return {condition.name: condition.verdict for condition in fb.check(model, **options).conditions}


def all_minors_positive(matrix):
    subsets = (list(s) for k in range(len(matrix)) for s in itertools.combinations(range(len(matrix)), k + 1))
    return all(flint.fmpz_mat(matrix[np.ix_(s, s)].tolist()).det() > 0 for s in subsets)


def test_small_integer_matrices_are_all_decided_and_rightly():
    draw, seen = np.random.default_rng(0), set()
    for _ in range(300):
        n = draw.integers(1, 6)
        matrix = draw.integers(-2, 3, (n, n)) + np.diag(draw.integers(0, 2 * n, n))
        h = all_minors_positive(np.where(np.eye(n, dtype=bool), matrix, -abs(matrix)))
        truth = {"h-matrix": h, "m-matrix": h, "p-matrix": all_minors_positive(matrix)}
        truth |= {"positive-definite": all_minors_positive(matrix + matrix.T), "monotone": True}
        report = fb.check(fb.LCP(matrix, np.ones(n)))
        assert {c.name: c.verdict for c in report.conditions} == {
            k: "proved" if v else "refuted" for k, v in truth.items()
        }
        assert report.guaranteed == truth["p-matrix"]
        seen.add(tuple(truth.values()))
    assert len(seen) == 5


@pytest.mark.parametrize("layout", [np.asarray, scipy.sparse.csr_array])
def test_singular_matrices_are_never_proved(layout):
    draw = np.random.default_rng(1)
    for n in (40, 70, 150):
        for _ in range(4):
            root = draw.integers(-9, 10, (n, n - 1))
            weights = draw.integers(1, 1000, n - 1)
            chain = np.diag(np.r_[weights, 0] + np.r_[0, weights]) - np.diag(weights, 1) - np.diag(weights, -1)
            for matrix in (root @ root.T, chain):
                assert not fb.check(fb.LCP(layout(matrix), 1)).guaranteed


def test_large_matrices():
    draw = np.random.default_rng(2)
    a = draw.standard_normal((300, 300))
    found = verdicts(fb.LCP(a @ a.T / 300 + 0.1 * np.eye(300) + (a - a.T), 1))
    assert (found["h-matrix"], found["positive-definite"], found["p-matrix"]) == ("refuted", "proved", "proved")
    assert verdicts(fb.LCP(a @ a.T / 300 - 0.01 * np.eye(300), 1))["positive-definite"] == "refuted"
    beam = verdicts(fb.LCP({"diagonals": {-2: 1, -1: -4, 0: 6.001, 1: -4, 2: 1}}, 1, size=20_000))
    assert (beam["h-matrix"], beam["positive-definite"]) == ("refuted", "proved")


def test_decimals_decide_a_tie_that_doubles_would_not():
    assert verdicts(fb.LCP([[0.1, -0.3], [-0.3, 0.9]], 1))["p-matrix"] == "refuted"
    assert verdicts(fb.LCP([["0.1 + 1e-25", -0.3], [-0.3, 0.9]], 1))["h-matrix"] == "proved"


SECOND_DIFFERENCES = {"diagonals": {-1: -1, 0: 2, 1: -1}}


@pytest.mark.parametrize(
    ("phi", "bounds", "monotone", "m_matrix"),
    [
        ("atan(x) + 2*x", (2, 3, 0), "proved", "proved"),
        ("x^3 - 3*x^2 + 4*x", (1, math.inf, 0), "proved", "proved"),
        ("sqrt(x)", (0, math.inf, 0), "proved", "proved"),
        ("sin(x)/100", (-0.01, 0.01, 0), "refuted", "proved"),
        ("sin(x)", (-1, 1, 0), "refuted", "refuted"),
        ("x + (x[i-1] + x[i+1])/2", (1, 1, 0.5), "proved", "proved"),
        ("x[i-1]/2 + x[i+1]/2", (0, 0, 0.5), "proved", "refuted"),
        ("x + sin(x[i-1])*2", (1, 1, 2), "proved", "refuted"),
    ],
)
def test_slope_bounds_are_sharp(phi, bounds, monotone, m_matrix):
    model = fb.LCP(SECOND_DIFFERENCES, phi=phi, size=12)
    found, judged = fb.check(model).bounds, verdicts(model)
    assert found.gamma_lower <= Fraction(str(bounds[0])) and found.gamma_upper >= bounds[1] and found.tau >= bounds[2]
    assert (found.gamma_lower, found.gamma_upper, found.tau) == pytest.approx(bounds, rel=1e-3, abs=1e-9)
    assert (judged["monotone"], judged["h-matrix"], judged["m-matrix"]) == (monotone, "proved", m_matrix)


def test_conditions_follow_the_parameters_and_the_bounds():
    model = fb.LCP(SECOND_DIFFERENCES, phi="k*x^3", size=5, parameters={"k": 1})
    assert fb.check(model).guaranteed and not fb.check(model, parameters={"k": -1}).guaranteed
    assert not fb.check(model, parameters={"k": {"interval": [-1, 1]}}).guaranteed
    bounded = fb.check(fb.NCP("-x^3", "x", upper=2))
    assert bounded.guaranteed and "there may be several" in bounded.reason


@pytest.mark.parametrize("function", ["x - 1 + (2 if x > 1/2 else 0)", "x - 1/(x - 1)", "x + log(x - 1)"])
def test_nothing_is_guaranteed_without_continuity(function):
    report = fb.check(fb.NCP(function, "x", upper=2))
    assert not report.guaranteed and report.bounds.gamma_lower is None


def test_a_slope_that_fades_guarantees_nothing():
    assert not fb.check(fb.NCP("-exp(-x)", "x")).guaranteed
    assert verdicts(fb.NCP("1 - x", "x"))["monotone"] == "refuted"


def test_siconos_matrices(shared):
    for name, answer in json.loads((shared / "siconos" / "answers.json").read_text()).items():
        found = verdicts(shared / "siconos" / name)
        assert found["h-matrix"] == ("proved" if answer["h_matrix"] else "refuted")
        assert found["positive-definite"] == ("proved" if answer["positive_definite"] else "refuted")
