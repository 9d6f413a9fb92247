"""The face test and the inverse bound against exact rationals, and on inputs that are spoiled on purpose."""

import functools
import itertools
import math
from fractions import Fraction

import flint
import numpy as np
import pytest

from freebound_runtime.base.errors import Unproved
from freebound_runtime.base.failures import Cause
from freebound_runtime.interval import Interval
from freebound_runtime.interval.ball import Ball, enclosure
from freebound_runtime.problems.grid import evaluation
from freebound_runtime.problems.grid.centre import need_of
from freebound_runtime.problems.grid.mesh import FREE, GIVEN, ON_LOWER, ON_UPPER
from freebound_runtime.problems.grid.stencils import enclosed_variables, variable_named
from freebound_runtime.proofs.grid import tridiagonal_inverse
from freebound_runtime.proofs.grid.contact import contact
from freebound_runtime.proofs.grid.face_test import face_test, passing_rows
from freebound_runtime.proofs.grid.inverse_bound import inverse_bound
from freebound_runtime.solvers.grid import radii
from freebound_runtime.solvers.grid.linear import Linearization
from grid_pieces import blank, centre_at, exact, fails, holds, matrix_of, mesh_of, with_obstacles, witness_at

pytestmark = pytest.mark.usefixtures("quiet_floats")


@pytest.mark.parametrize("pinned", [True, False])
def test_a_box_is_rounded_outward_and_defined_only_where_its_hypotheses_hold(pinned):
    """The distances between x, the obstacles, the tail and r are drawn so that ties up to rounding are common."""
    mesh, draw = mesh_of("1", 6000, lower=-1, upper=1), np.random.default_rng(1)

    def pick(*choices):
        return np.choose(draw.integers(len(choices), size=mesh.shape), choices)

    def some():
        return draw.random(mesh.shape) * pick(1.0, 1e-3, 1e-17)

    x, ends = pick(-1, 1) * some(), np.sort([pick(-1, 1) * some() for _ in range(4)], axis=0)
    with_obstacles(mesh, lower=Interval(ends[0], ends[1]), upper=Interval(ends[2], ends[3]))
    tail = pick(0.0, 0.0, some(), -some(), *(ends - x))
    r = pick(0.0, some(), -some(), 5.0, *np.abs(ends - x - tail), *np.abs(ends - x))
    centre = centre_at(mesh, x, pick(FREE, FREE, ON_LOWER, ON_UPPER), tail, pinned)
    box = centre.box(r, blank(mesh))
    defined = np.flatnonzero((box.lo <= box.hi) & (centre.point.state != GIVEN))
    assert len(defined) > 500
    for i in defined:
        (a, b, c, d), radius, state = exact(ends[:, i]), Fraction(r[i]), centre.point.state[i]
        first = last = Fraction(x[i]) + Fraction(tail[i])
        if not pinned:
            assert a <= first <= d and first + radius >= b and first - radius <= c
            assert {FREE: True, ON_LOWER: first - radius <= a, ON_UPPER: first + radius >= d}[state]
        elif state == FREE:
            assert b <= first <= c
        else:
            first, last = (a, b) if state == ON_LOWER else (c, d)
        assert radius >= 0 and a <= float(box.lo[i]) <= max(first - radius, a)
        assert min(last + radius, d) <= float(box.hi[i]) <= d


@pytest.mark.parametrize("scale", [1, Fraction(1, 10**250)])
@pytest.mark.parametrize(("pinned", "exactly"), list(itertools.product([True, False], repeat=2)))
def test_the_residual_holds_the_exact_rows(pinned, exactly, scale):
    boundary, n = (f"u(0) = {scale}/3", f"u(1) = {scale}/7"), 29
    mesh, draw = (
        mesh_of("u/1000", n, boundary, lower=f"{scale}*t/10", upper=f"{scale}/(2 + t)"),
        np.random.default_rng(2),
    )
    nodes, h = [Fraction(i, n + 1) for i in range(n + 2)], Fraction(1, n + 1)
    obstacles = {ON_LOWER: [scale * t / 10 for t in nodes], ON_UPPER: [scale / (2 + t) for t in nodes]}
    for side, size in itertools.product(obstacles, (1, 1e-17)):
        x = np.array(obstacles[side], float) + float(scale) * size * draw.random(n + 2)
        x[[0, -1]] = float(scale / 3), float(scale / 7)
        centre = centre_at(mesh, x, draw.choice([FREE, side], n + 2), x * 1e-17 * draw.random(n + 2), pinned, exactly)
        values = np.where(pinned & (centre.point.state == side), obstacles[side], exact(x) + exact(centre.point.tail))
        values[[0, -1]] = Fraction(scale) / 3, Fraction(scale) / 7
        rows = 2 * values[1:-1] - values[:-2] - values[2:] + h**2 * values[1:-1] / 1000
        assert holds(centre.residual(blank(mesh), blank(mesh)), [0, *rows, 0])


def test_the_residual_feels_the_rounding_of_a_given_value():
    mesh = mesh_of("0", 1, ("u(0) = 1/3", "u(1) = 1/3"))
    f = centre_at(mesh, 1 / 3).residual(blank(mesh), blank(mesh))
    assert holds(f, [0, 2 * (Fraction(1 / 3) - Fraction(1, 3)), 0])


def test_differences_lose_nothing_where_the_tails_cancel_the_heads():
    names, draw = ("here", "step_west", "across", "bend"), np.random.default_rng(6)
    heads = draw.normal(size=(3, 500)) * 10.0 ** draw.integers(-3, 3, (3, 500))
    for tails in (0 * heads, -heads * (draw.random((3, 500)) < 0.8)):
        truths = [variable_named(name, exact(heads) + exact(tails)) for name in names]
        for enclosed in ([Ball(tail, 0.0) for tail in tails], [Interval(tail, tail) for tail in tails]):
            variables = enclosed_variables(heads, enclosed)
            assert all(map(holds, (enclosure(getattr(variables, name)) for name in names), truths))


@pytest.mark.parametrize("pinned", [True, False])
def test_a_negative_radius_gives_no_box(pinned):
    mesh = mesh_of("1", 1)
    assert math.isnan(centre_at(mesh, 1, pinned=pinned).box(np.full(3, -1e-30), blank(mesh)).lo[1])


def test_a_row_needs_the_worst_end_of_its_residual():
    f = Interval(np.array([-1.0, -1, -1, -3]), np.array([2.0, 2, 2, 2]))
    assert need_of(f, np.array([ON_LOWER, ON_UPPER, FREE, FREE])).tolist() == [1, 2, 2, 3]


@pytest.mark.parametrize(("g", "x"), [("log(u)", -1), ("1/u", 0), ("exp(u)", 1e3), ("u", math.nan), ("u", math.inf)])
def test_an_undefined_residual_is_refused(g, x):
    mesh = mesh_of(g, 3)
    with pytest.raises(Unproved):
        centre_at(mesh, x).residual(blank(mesh), blank(mesh))


def test_a_free_node_cannot_pass_for_a_given_one():
    mesh = mesh_of("u", 3, lower=-1, upper=1)
    with pytest.raises(Unproved):
        centre_at(mesh, 0, GIVEN).residual(blank(mesh), blank(mesh))


def passes(centre, need, r):
    mesh = centre.mesh
    return passing_rows(centre, np.full(mesh.shape, need), np.array(r, float), (), blank(mesh), np.empty(mesh.shape))


def test_the_face_test_passes_only_with_a_sufficient_radius():
    centre = centre_at(mesh_of("1", 1), 0)
    assert passes(centre, 0.25, [0, 0.1251, 0]).all()
    assert not passes(centre, 0.25, [0, np.nextafter(0.125, 0), 0]).all()
    assert not passes(centre, math.nan, [0, 1, 0]).all()
    assert not passes(centre, 0.25, [-1, 0.1, -1]).all()
    for r in (-1e-9, math.nan, math.inf):
        assert not passes(centre, -1.0, [0, r, 0]).all()


def test_the_face_test_needs_a_centre_between_the_obstacles():
    assert not passes(centre_at(mesh_of("1", 1, lower=-1, upper=1), -2), 0.0, [0, 0.5, 0]).all()


@pytest.mark.parametrize("g", ["1 if u > 0.1 else 0", "mod(u + 0.9, 1)", "1 + 0/(u - 0.1)", "0*sqrt(0.1 - u)"])
def test_the_face_test_needs_continuity_on_the_box(g):
    centre = centre_at(mesh_of(g, 1), 0)
    assert passes(centre, 0.0, [0, 0.05, 0]).all() and not passes(centre, 0.0, [0, 0.2, 0]).all()


def test_the_least_gain_counts_couplings_of_either_sign():
    mesh, draw = mesh_of("u/3 + (900*t - 450)*u'", 99), np.random.default_rng(3)
    r, h = draw.random(101), Fraction(1, 100)
    gains = evaluation.least_gains(mesh, Interval(-r, r), (), r, np.empty(101))
    for i in range(1, 100):
        drift, (west, here, east) = (900 * i * h - 450) * h / 2, exact(r[i - 1 : i + 2])
        truth = (2 + h**2 / 3) * here - abs(1 + drift) * west - abs(1 - drift) * east
        assert truth - Fraction(1, 10**12) < float(gains[i]) <= truth


INVERSE_BOUNDS = pytest.mark.parametrize(
    "bounded", [tridiagonal_inverse.by_elimination, tridiagonal_inverse.by_perturbation]
)


@INVERSE_BOUNDS
@pytest.mark.parametrize("seed", range(12))
def test_the_tridiagonal_inverse_is_bounded_at_the_corners_of_its_slopes(seed, bounded):
    n, draw = 25, np.random.default_rng(seed)
    mesh, spread = mesh_of("1", n), 2.0**-20 * (seed % 3 == 0)
    free = (mesh.states == FREE) & (draw.random(n + 2) < 0.95)
    size = draw.random(n + 2) * free * (np.arange(n + 2) % 12 == 1 if seed % 2 else 1)
    slopes = matrix_of(mesh, *draw.normal(size=(3, n + 2)), spread)
    bound, nodes = bounded(slopes, free, size), np.flatnonzero(free).tolist()
    total, west, east = (
        exact(np.where(draw.random(n + 2) < 0.5, e.lo, e.hi)) for e in (slopes.total, *slopes.couplings)
    )
    bands = {-1: west, 0: total - west - east, 1: east}
    entries = [bands[j - i][i] if abs(j - i) < 2 else Fraction(0) for i in nodes for j in nodes]
    inverse = flint.fmpq_mat(len(nodes), len(nodes), [flint.fmpq(*e.as_integer_ratio()) for e in entries]).inv()
    for i, row in zip(nodes, inverse.tolist(), strict=True):
        truth = sum(abs(Fraction(int(e.p), int(e.q))) * Fraction(size[j]) for j, e in zip(nodes, row, strict=True))
        assert truth <= float(bound[i]) <= truth * 1.1 + 1e-200


@INVERSE_BOUNDS
@pytest.mark.parametrize("entries", [(-2.0, -1.0, -1.0), (-1.9, -1.0, -1.0, 0.1), (math.nan, -1.0, -1.0)])
def test_slopes_that_may_be_singular_have_no_inverse(entries, bounded):
    mesh = mesh_of("1", 1)
    with pytest.raises(Unproved):
        bounded(matrix_of(mesh, *entries), mesh.states == FREE, np.zeros(3))


def test_a_zero_pivot_does_not_stop_the_perturbation_bound():
    mesh, size = mesh_of("1", 2), np.array([0.0, 1.0, 0.0, 0.0])
    slopes, free = matrix_of(mesh, -2.0, -1.0, -1.0, 1 / 64), mesh.states == FREE
    bound = tridiagonal_inverse.by_perturbation(slopes, free, size)
    for a, b, c, d, e, f in itertools.product((-1 / 64, 1 / 64), repeat=6):
        inverse = np.linalg.inv([[a - b - c, c - 1], [e - 1, d - e - f]])
        assert np.all(np.abs(inverse[:, 0]) <= bound[1:3]) and bound.max() < 1.1


def test_the_inverses_recurrence_covers_rounding_and_underflow():
    draw = np.random.default_rng(7)
    for scale in (1.0, 1e-323):
        own, factors, carried = scale * draw.random(60), draw.random(60) + 0.5, Fraction(0)
        for bound, term, factor in zip(
            tridiagonal_inverse.accumulated(own, factors), exact(own), exact(factors), strict=True
        ):
            assert float(bound) >= factor * carried
            carried = factor * carried + term


def by_face_test(mesh, witness):
    linear = Linearization(mesh)
    linear.update(witness.x, witness.tail)
    return face_test(mesh, witness, functools.partial(radii.near_solution, witness, linear, np.empty(mesh.shape)))


@pytest.mark.parametrize(("prove", "pinned"), [(by_face_test, True), (by_face_test, False), (inverse_bound, True)])
def test_spoiled_approximations_fail_or_widen_but_never_miss(prove, pinned):
    """The solution t(1 − t) is pressed on the lower obstacle at nodes 1 and 2, and on the upper one at 7 and 8."""
    g = "-2 + 30*(u^3 - (t*(1 - t))^3) + (3 if t < 0.3 else -3 if t > 0.7 else 0)"
    mesh = mesh_of(g, 8, lower="t*(1 - t) - max(t - 0.3, 0)/100", upper="t*(1 - t) + max(0.7 - t, 0)/100")
    solution, draw, proved = [Fraction(i * (9 - i), 81) for i in range(10)], np.random.default_rng(5), 0
    true_state = np.array([GIVEN, ON_LOWER, ON_LOWER, FREE, FREE, FREE, FREE, ON_UPPER, ON_UPPER, GIVEN])
    for _ in range(60):
        state = np.where(draw.random(10) < 0.1, draw.integers(-1, 2, 10), true_state)
        x = np.array(solution, float) + draw.normal(size=10) * 10.0 ** draw.choice([-17, -9, -4, -3, -2])
        x = np.where(state == ON_LOWER, mesh.lower.hi, np.where(state == ON_UPPER, mesh.upper.lo, x))
        found = prove(mesh, witness_at(mesh, x, state, pinned=pinned))
        if not fails(found):
            resting = contact(mesh, found).resting
            assert holds(found.enclosure, solution) and np.all((resting == 0) | (resting == true_state) & pinned)
            proved += 1
    assert proved >= 10


@pytest.mark.parametrize(
    ("g", "x", "keys"),
    [
        ("-4*(u^2 + 2*u + 1e-6)", 1e-3, {}),  # the row is −u² − 10⁻⁶
        ("-4*(u^2 + 2*u + 1e-6)", 1.0, {}),
        ("4", -0.4, {"lower": -0.45}),  # the row's zero is −0.5
        ("-4", 0.4, {"upper": 0.45}),
    ],
)
def test_the_inverse_proves_no_zero_that_is_absent(g, x, keys):
    mesh = mesh_of(g, 1, **keys)
    assert fails(inverse_bound(mesh, witness_at(mesh, x)))


@pytest.mark.parametrize(("g", "state"), [("-4", ON_LOWER), ("4", ON_UPPER)])
def test_the_inverse_refuses_a_node_that_pulls_away_from_its_obstacle(g, state):
    mesh = mesh_of(f"{g}*9", 1, lower=-1, upper=1)
    assert fails(inverse_bound(mesh, witness_at(mesh, state, state)), Cause.CONTACT)
    assert not fails(inverse_bound(mesh, witness_at(mesh, -state, -state)))
    mesh = mesh_of(g, 1, lower=-1, upper=1)
    assert fails(inverse_bound(mesh, witness_at(mesh, state, state)), Cause.CONTACT)


@pytest.mark.parametrize("side", [-1, 1])
def test_the_inverse_keeps_clear_of_an_obstacle_that_is_known_roughly(side):
    rough = {"lower" if side < 0 else "upper": side * Interval(0.45, 0.9)}
    mesh = with_obstacles(mesh_of(f"{-4 * side}", 1), **rough)
    assert fails(inverse_bound(mesh, witness_at(mesh, 0.4 * side)), Cause.CONTACT)


def test_the_inverse_refuses_a_centre_that_floats():
    mesh = mesh_of("1", 1)
    assert fails(inverse_bound(mesh, witness_at(mesh, -0.125, pinned=False)), Cause.NOT_APPLICABLE)


def test_a_free_node_is_not_said_to_rest_because_its_row_has_a_sign():
    mesh = mesh_of("4", 1, lower=-9)
    found = inverse_bound(mesh, witness_at(mesh, 0))
    assert holds(found.enclosure, [0, -0.5, 0]) and not contact(mesh, found).resting.any()
