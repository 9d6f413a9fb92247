"""Verdicts on random problems against independent exact answers."""

import itertools
from fractions import Fraction

import numpy as np
import pytest
from scipy.optimize import linprog

import brute_force
import freebound as fb
from brute_force import encloses
from sample_problems import from_text

BOUNDS = [(0, np.inf), (0, np.inf), (-np.inf, np.inf), (-1, 2), (0, 1), (1, 1), (-np.inf, 1)]


def random_lcp(seed):
    generator = np.random.default_rng(seed)
    size, spread = generator.integers(1, 5), generator.choice([1, 1, 2, 4])
    matrix = generator.integers(-spread, spread + 1, (size, size))
    if seed % 5 == 0:
        matrix = matrix[:, 1:] @ matrix[:, 1:].T
    if seed % 7 == 0:
        matrix = matrix - matrix.T
    lower, upper = np.array(BOUNDS)[generator.integers(0, len(BOUNDS), size) * (seed % 2)].T
    return matrix, generator.integers(-spread, spread + 1, size), lower.tolist(), upper.tolist()


def model_of(matrix, q, lower, upper):
    return fb.LCP(matrix, q, lower=np.array(lower), upper=np.array(upper))


def lies_in(continuum, point):
    columns = np.array(continuum["vertices"] + continuum["rays"]).T
    convex = [1] * len(continuum["vertices"]) + [0] * len(continuum["rays"])
    return linprog(np.zeros(len(convex)), A_eq=np.vstack([columns, convex]), b_eq=[*map(float, point), 1]).success


def check_verdict(problem, result, points):
    assert result.status == ("verified" if points else "no-solution")
    if points:
        inside = set().union(*brute_force.pieces(*problem, box=(result.lo, result.hi)))
        assert inside
        assert (result.unique == "global") == (len(points) == 1)
        assert result.unique == "unproved" or len(inside) == 1
        assert result.max_radius < 1e-11


def check_lcp(seed):
    problem = random_lcp(seed)
    pieces = list(brute_force.pieces(*problem))
    points = set().union(*pieces)
    check_verdict(problem, fb.solve(model_of(*problem)), points)
    everything = fb.solve(model_of(*problem), all=True)
    check_verdict(problem, everything, points)
    assert everything.complete
    on_continua = set().union(*(piece for piece in pieces if len(piece) > 1))
    assert len(everything.solutions) == len(points - on_continua)
    assert all(any(encloses(box, point) for box in everything.solutions) for point in points - on_continua)
    assert all(any(lies_in(continuum, point) for continuum in everything.continua) for point in on_continua)
    for continuum in everything.continua:
        vertices, rays = ([list(map(Fraction, v)) for v in continuum[key]] for key in ("exact_vertices", "exact_rays"))
        middle = [sum(column) / len(vertices) for column in zip(*vertices, strict=True)]
        far = [sum(column) for column in zip(middle, *rays, strict=True)]
        assert all(brute_force.is_solution(*problem, x) for x in [*vertices, middle, far])


@pytest.mark.parametrize("batch", range(4))
def test_small_integer_problems_agree_with_brute_force(batch):
    for seed in range(100 * batch, 100 * batch + 100):
        check_lcp(seed)


def check_box(seed):
    problem, generator = random_lcp(seed), np.random.default_rng(seed + 1)
    point, radius = generator.integers(-2, 7, len(problem[1])) / 4, generator.choice([0.125, 0.5, 1.0, 2.0])
    method = "slope" if seed % 3 == 0 else "auto"
    result = fb.verify(model_of(*problem), point, radius, method=method)
    inside = set().union(*brute_force.pieces(*problem, box=(point - radius, point + radius)))
    assert result.status in ("unverified", "verified" if inside else "excluded")
    if result.status == "verified":
        assert (abs(np.array([result.lo, result.hi]) - point) <= radius).all()
        found = set().union(*brute_force.pieces(*problem, box=(result.lo, result.hi)))
        assert len(found) == 1 or (found and result.unique == "unproved")
    return result.status


def test_boxes_are_included_or_excluded_rightly():
    statuses = [check_box(seed) for seed in range(150)]
    assert min(statuses.count("verified"), statuses.count("excluded")) > 25
    assert statuses.count("unverified") < 30


def test_bisection_finds_every_root_of_coupled_cubics(tmp_path):
    """In the unknowns u = x + y and v = x − 2y the equations decouple, so the nine solutions are known."""
    text = """
    unknowns = ["x", "y"]
    functions = ["(x + y - r[1])*(x + y - r[2])*(x + y - r[3])", "(x - 2*y - r[4])*(x - 2*y - r[5])*(x - 2*y - r[6])"]
    lower = -10
    upper = 10
    [parameters]
    r = [0, 0, 0, 0, 0, 0]
    """
    program, generator = fb.compile(from_text(tmp_path, text)), np.random.default_rng(3)
    roots = [Fraction(int(k), 7) for k in generator.choice(np.arange(-15, 15), 6, replace=False)]
    result = program.solve(parameters={"r": roots}, all=True, max_iterations=3000)
    expected = [((2 * u + v) / 3, (u - v) / 3) for u, v in itertools.product(roots[:3], roots[3:])]
    assert result.complete and all(sum(encloses(box, point) for box in result.solutions) == 1 for point in expected)
    assert sum(abs(box.lo).max() < 9 for box in result.solutions) == 9
