"""Each step of the grid proofs against exact rationals, and on inputs that are spoiled on purpose."""

import contextlib
import functools
import itertools
import math
from fractions import Fraction

import flint
import numpy as np
import pytest

import freebound as fb
from freebound_runtime.errors import Unproved
from freebound_runtime.grid import automatic, papers, pieces
from freebound_runtime.grid.mesh import FREE, GIVEN, ON_LOWER, ON_UPPER, Mesh
from freebound_runtime.grid.system import GridSystem
from freebound_runtime.interval import Interval
from freebound_runtime.interval.ball import Ball, enclosure
from freebound_runtime.options import Options
from freebound_runtime.parameters import Parameters
from freebound_runtime.proofs import grid_bound, grid_inverse, grid_slopes, grid_sweeps, grid_unique
from freebound_runtime.proofs.grid_centre import Centre
from freebound_runtime.proofs.refinement import refine
from freebound_runtime.solvers.grid_linear import Linearization
from freebound_runtime.solvers.grid_newton import Iterate

exact = np.frompyfunc(Fraction, 1, 1)


@pytest.fixture(autouse=True)
def quiet_floats():
    with np.errstate(all="ignore"):
        yield


def line(g, boundary=("u(0) = 0", "u(1) = 0"), **keys):
    return fb.BVP(g if " = " in g else f"u'' = {g}", "u(t)", ("t", 0, 1), list(boundary), **keys)


@functools.cache
def code_of(g, boundary, **keys):
    return fb.compile(line(g, boundary, **keys))._problem.code


def mesh_of(g, n, boundary=("u(0) = 0", "u(1) = 0"), **keys):
    code = code_of(g, boundary, **keys)
    return Mesh(code, (n,), Parameters(code.parameters, {}))


def centre_at(mesh, x, state=FREE, tail=0.0, pinned=True, exactly=False):
    state = np.where(mesh.states == GIVEN, GIVEN, state).astype(np.int8)
    point = Iterate(np.full(mesh.shape, x, float), np.full(mesh.shape, tail, float), state)
    return Centre(mesh, point, pinned, exactly)


def blank(mesh):
    return Interval(np.empty(mesh.shape), np.empty(mesh.shape))


def holds(box, values):
    return all(lo <= value <= hi for lo, value, hi in zip(box.lo.tolist(), values, box.hi.tolist(), strict=True))


def verdicts(model, n):
    return {condition.name: condition.verdict for condition in fb.check(model, n).conditions}


@pytest.mark.parametrize("pinned", [True, False])
def test_a_box_is_rounded_outward_and_defined_only_where_its_hypotheses_hold(pinned):
    """The distances between x, the obstacles, the tail and r are drawn so that ties up to rounding are common."""
    mesh, draw = mesh_of("1", 6000, lower=-1, upper=1), np.random.default_rng(1)

    def pick(*choices):
        return np.choose(draw.integers(len(choices), size=mesh.shape), choices)

    def some():
        return draw.random(mesh.shape) * pick(1.0, 1e-3, 1e-17)

    x, ends = pick(-1, 1) * some(), np.sort([pick(-1, 1) * some() for _ in range(4)], axis=0)
    mesh.lower, mesh.upper = Interval(ends[0], ends[1]), Interval(ends[2], ends[3])
    tail = pick(0.0, 0.0, some(), -some(), *(ends - x))
    r = pick(0.0, some(), -some(), 5.0, *np.abs(ends - x - tail), *np.abs(ends - x))
    centre = centre_at(mesh, x, pick(FREE, FREE, ON_LOWER, ON_UPPER), tail, pinned)
    box = centre.box(r, blank(mesh))
    defined = np.flatnonzero((box.lo <= box.hi) & (centre.state != GIVEN))
    assert len(defined) > 500
    for i in defined:
        (a, b, c, d), radius, state = exact(ends[:, i]), Fraction(r[i]), centre.state[i]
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
        values = np.where(pinned & (centre.state == side), obstacles[side], exact(x) + exact(centre.point.tail))
        values[[0, -1]] = Fraction(scale) / 3, Fraction(scale) / 7
        rows = 2 * values[1:-1] - values[:-2] - values[2:] + h**2 * values[1:-1] / 1000
        assert holds(centre.residual(blank(mesh), blank(mesh)), [0, *rows, 0])


def test_the_residual_feels_the_rounding_of_a_given_value():
    mesh = mesh_of("0", 1, ("u(0) = 1/3", "u(1) = 1/3"))
    f = centre_at(mesh, 1 / 3).residual(blank(mesh), blank(mesh))
    assert holds(f, [0, 2 * (Fraction(1 / 3) - Fraction(1, 3)), 0])


def test_differences_lose_nothing_where_the_tails_cancel_the_heads():
    rows, draw = mesh_of("u", 1).code.regions[0], np.random.default_rng(6)
    heads = draw.normal(size=(3, 500)) * 10.0 ** draw.integers(-3, 3, (3, 500))
    for tails in (0 * heads, -heads * (draw.random((3, 500)) < 0.8)):
        truths = rows.variables(exact(heads) + exact(tails))
        for enclosed in ([Ball(tail, 0.0) for tail in tails], [Interval(tail, tail) for tail in tails]):
            assert all(map(holds, map(enclosure, rows.exact(heads, enclosed)), truths))


@pytest.mark.parametrize("pinned", [True, False])
def test_a_negative_radius_gives_no_box(pinned):
    mesh = mesh_of("1", 1)
    assert math.isnan(centre_at(mesh, 1, pinned=pinned).box(np.full(3, -1e-30), blank(mesh)).lo[1])


def test_a_row_needs_the_worst_end_of_its_residual():
    f = Interval(np.array([-1.0, -1, -1, -3]), np.array([2.0, 2, 2, 2]))
    assert grid_bound.need_of(f, np.array([ON_LOWER, ON_UPPER, FREE, FREE])).tolist() == [1, 2, 2, 3]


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
    return grid_bound.face_test(
        centre, np.full(mesh.shape, need), np.array(r, float), (), blank(mesh), np.empty(mesh.shape)
    )


def test_the_face_test_passes_only_with_a_sufficient_radius():
    centre = centre_at(mesh_of("1", 1), 0)
    assert passes(centre, 0.25, [0, 0.1251, 0]).all()
    assert not passes(centre, 0.25, [0, np.nextafter(0.125, 0), 0]).all()
    assert not passes(centre, math.nan, [0, 1, 0]).all()
    assert not passes(centre, 0.25, [-1, 0.1, -1]).all()
    for r in (-1e-9, math.nan):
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
    gains = grid_slopes.least_gains(mesh, Interval(-r, r), (), r, np.empty(101))
    for i in range(1, 100):
        drift, (west, here, east) = (900 * i * h - 450) * h / 2, exact(r[i - 1 : i + 2])
        truth = (2 + h**2 / 3) * here - abs(1 + drift) * west - abs(1 - drift) * east
        assert truth - Fraction(1, 10**12) < float(gains[i]) <= truth


def matrix_of(mesh, total, west, east, spread=0.0):
    entries = [Interval(np.full(mesh.shape, v) - spread, np.full(mesh.shape, v) + spread) for v in (total, west, east)]
    for entry in entries:
        entry.lo[mesh.states == GIVEN] = entry.hi[mesh.states == GIVEN] = 0.0
    return grid_slopes.Jacobian(mesh, entries[0], entries[1:])


def test_the_reach_bounds_every_entry():
    mesh, draw = mesh_of("1", 200), np.random.default_rng(4)
    entries, widths = draw.normal(size=(3, 202)), draw.random(202)
    reach, (total, west, east), w = matrix_of(mesh, *entries).reach(widths), exact(entries), exact(widths)
    for i in range(1, 201):
        assert (
            float(reach[i])
            >= abs(total[i] - west[i] - east[i]) * w[i] + abs(west[i]) * w[i - 1] + abs(east[i]) * w[i + 1]
        )


INVERSE_BOUNDS = pytest.mark.parametrize("bounded", [grid_inverse._inverse_bound, grid_inverse._perturbation_bound])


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
    bound = grid_inverse._perturbation_bound(slopes, free, size)
    for a, b, c, d, e, f in itertools.product((-1 / 64, 1 / 64), repeat=6):
        inverse = np.linalg.inv([[a - b - c, c - 1], [e - 1, d - e - f]])
        assert np.all(np.abs(inverse[:, 0]) <= bound[1:3]) and bound.max() < 1.1


def test_the_inverses_recurrence_covers_rounding_and_underflow():
    draw = np.random.default_rng(7)
    for scale in (1.0, 1e-323):
        own, factors, carried = scale * draw.random(60), draw.random(60) + 0.5, Fraction(0)
        for bound, term, factor in zip(
            grid_inverse._accumulated(own, factors), exact(own), exact(factors), strict=True
        ):
            assert float(bound) >= factor * carried
            carried = factor * carried + term


def by_face_test(centre):
    linear = Linearization(centre.mesh)
    linear.update(centre.point.x, centre.point.tail)
    return grid_bound.enclose(centre, linear, np.empty(centre.mesh.shape))


@pytest.mark.parametrize(
    ("prove", "pinned"), [(by_face_test, True), (by_face_test, False), (grid_inverse.enclose, True)]
)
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
        with contextlib.suppress(Unproved):
            bounded = prove(centre_at(mesh, x, state, pinned=pinned))
            resting = automatic.from_bounded(bounded, "", "").resting
            assert holds(bounded.box, solution) and np.all((resting == 0) | (resting == true_state) & pinned)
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
    with pytest.raises(Unproved):
        grid_inverse.enclose(centre_at(mesh_of(g, 1, **keys), x))


@pytest.mark.parametrize(("g", "state"), [("-4", ON_LOWER), ("4", ON_UPPER)])
def test_the_inverse_refuses_a_node_that_pulls_away_from_its_obstacle(g, state):
    with pytest.raises(Unproved):
        grid_inverse.enclose(centre_at(mesh_of(g, 1, lower=-1, upper=1), state, state))


@pytest.mark.parametrize("side", [-1, 1])
def test_the_inverse_keeps_clear_of_an_obstacle_that_is_known_roughly(side):
    mesh = mesh_of(f"{-4 * side}", 1)
    setattr(mesh, "lower" if side < 0 else "upper", side * Interval(0.45, 0.9))
    with pytest.raises(Unproved):
        grid_inverse.enclose(centre_at(mesh, 0.4 * side))


def test_the_inverse_refuses_a_centre_that_floats():
    with pytest.raises(Unproved):
        grid_inverse.enclose(centre_at(mesh_of("1", 1), -0.125, pinned=False))


def test_a_free_node_is_not_said_to_stay_resting():
    mesh = mesh_of("4", 1, lower=-1)
    centre = centre_at(mesh, 0)
    box = centre.box(np.zeros(3), blank(mesh))
    assert not grid_bound.stays_resting(centre, grid_slopes.jacobian(mesh, box), box).any()


def test_a_resting_row_with_a_radius_cannot_vouch_for_its_neighbours():
    mesh = mesh_of("99", 1, lower=0)
    centre, r = centre_at(mesh, 0, ON_LOWER), np.array([0, 1e-3, 0])
    bounded = grid_bound.Bounded(centre, r, centre.box(r, blank(mesh)), np.array([np.inf, 0, np.inf]))
    assert not grid_bound.is_only_one(bounded)


@pytest.mark.parametrize(("side", "key"), [(ON_LOWER, "lower"), (ON_UPPER, "upper")])
def test_a_box_with_two_solutions_is_not_called_unique(side, key):
    """The row is 1/4 − u, or its mirror image, with the solutions 0 and 1/4."""
    mesh = mesh_of(f"{-side} - 12*u", 1, **{key: 0})
    centre = centre_at(mesh, 0, side)

    def is_only_one(radius, r, gain):
        box = centre.box(np.array([0, radius, 0]), blank(mesh))
        return grid_bound.is_only_one(
            grid_bound.Bounded(centre, np.array([0, r, 0]), box, np.array([np.inf, gain, np.inf]))
        )

    assert is_only_one(0.2, 0.0, 0.0)
    assert not any(is_only_one(0.25, r, gain) for r, gain in ((0.0, 0.0), (0.25, -0.25), (0.25, math.nan)))


def test_a_line_of_solutions_is_not_called_unique():
    mesh = mesh_of("-8*u", 1)
    centre, box, r, gains = centre_at(mesh, 0), blank(mesh), np.array([0, 1.0, 0]), np.empty(3)
    grid_bound.face_test(centre, np.zeros(3), r, (), box, gains)
    assert not grid_bound.is_only_one(grid_bound.Bounded(centre, r, box, np.maximum(gains, 0.0)))
    assert fb.solve(line("-8*u"), 1).unique != "global"


@pytest.mark.parametrize(
    ("total", "west", "east", "fails"),
    [
        (0.0, -1.0, -1.0, False),
        (0.0, 0.0, -1.0, False),
        (-1e-300, -1.0, -1.0, True),
        (math.nan, -1.0, -1.0, True),
        (0.0, -1.0, 1e-300, True),
        (0.0, [0, 0, -1.0, -1.0, 0], [0, -1.0, 0, -1.0, 0], True),  # nodes 1 and 2 lean only on each other
        ([0, 0, 1.0, 0, 0], [0, 0, -1.0, -1.0, 0], [0, -1.0, 0, -1.0, 0], False),
        (0.0, [0, -1.0, -1.0, 0, 0], [0, -1.0, -1.0, 0, 0], True),  # node 3 is leant on, but leans on nothing
    ],
)
def test_rows_need_their_signs_and_a_chain_to_an_anchor(total, west, east, fails):
    assert grid_unique.failing_rows(matrix_of(mesh_of("1", 3), total, west, east)).any() == fails


@pytest.mark.parametrize(
    "change",
    [
        {"total": (0.0, 1.0), "west": (0.0, 0.0), "east": (0.0, 0.0)},
        {"west": (-1.0, 0.0), "east": (-1.0, 0.0)},
        {"west": (-1.0, 1.0)},
    ],
)
def test_rows_are_judged_by_the_worst_of_their_slopes(change):
    ends = {"total": (0.0, 0.0), "west": (-1.0, -1.0), "east": (-1.0, -1.0)} | change
    total, *couplings = (Interval(np.array([0, lo, 0]), np.array([0, hi, 0])) for lo, hi in ends.values())
    assert grid_unique.failing_rows(grid_slopes.Jacobian(mesh_of("1", 1), total, couplings)).any()


@pytest.mark.parametrize("g", ["-8*u", "-9*u", "1 if u > 0 else 0"])
@pytest.mark.parametrize("total", [0.0, -3.0])
def test_dominance_is_proved_on_the_rows_whatever_matrix_proposed_the_vector(g, total):
    assert not grid_unique.is_dominant(matrix_of(mesh_of(g, 1), total, -1.0, -1.0), ())


def test_the_whole_box_holds_obstacles_that_are_no_doubles():
    box = grid_unique.whole_box(mesh_of("1", 1, lower="-1/3", upper="1/3"))
    assert holds(box, [0, Fraction(-1, 3), 0]) and holds(box, [0, Fraction(1, 3), 0])


@pytest.mark.parametrize(
    ("model", "n"),
    [
        (line("-8*u"), 1),
        (line("-9*u", lower=0), 2),
        (line("-8*max(u, 0)"), 1),
        (line("1", ("u'(0) = 0", "u'(1) = 0")), 3),
        (line("atan(u) + 2", ("u'(0) = 0", "u'(1) = 0")), 3),
        (line("u", ("u(0) = 0", "u'(1) = 9*u(1)"), lower=0), 3),
        (line("18*u'*(1 if t > 0.5 else -1)"), 2),
        (line("1 if u > 0 else -1"), 1),
        (line("log(u) + 9*u"), 1),
        (line("u + log(t - 0.5)"), 3),
        (line("diff(atan(u'), t) = 9"), 1),
        (line("diff(u*u', t) = 1", lower=-2), 1),
        (line("-48*u/5", scheme="mehrstellen"), 1),
        (line("1000*max(u, 0) if t < 0.5 else 1000*max(-u, 0)", scheme="mehrstellen"), 2),
        (line("800*t*u^2 - 1", ("u'(0) = 0", "u(1) = 0"), lower="min(0, 1000*t - 1)"), 1),
        (line("100*u^2", lower="-t"), 1),
        (line("-100*u^2", upper="t"), 1),
        (line("k*u", parameters={"k": {"interval": [-8, 1]}}), 1),
        (line("diff((1 if t < 0.5 else -1)*u', t) = 1"), 1),
        (fb.BVP("u_xx + (2 + sin(9*u))*u_yy = 0", "u(x, y)", {"x": [0, 1], "y": [0, 1]}, ["u = 9*y^2"]), 1),
    ],
)
def test_nothing_is_guaranteed_where_solutions_are_missing_or_many(model, n):
    assert not fb.check(model, n).guaranteed


@pytest.mark.parametrize(
    ("g", "keys", "name", "holds_for", "fails_for"),
    [
        ("k*u", {}, "m-matrix", "-7.999", "-8"),
        ("k*u", {}, "monotone", "0", "-1e-40"),
        ("k*u", {"scheme": "mehrstellen"}, "m-matrix", "-9.599", "-9.6"),
        ("u + k*atan(u)", {"scheme": "mehrstellen"}, "mehrstellen-ratio", "4", "4.001"),
        ("2*u + k*u'", {}, "step-size", "-1", "-1.00000000000000000000001"),
        ("u + k*u'", {}, "signed-step", "-3.999", "-4.00000000000000000000001"),
        ("k*u", {"scheme": "mehrstellen"}, "signed-step", "47.99", "48.00000000000000000000001"),
    ],
)
def test_conditions_change_exactly_at_their_limits(g, keys, name, holds_for, fails_for):
    found = [verdicts(line(g, parameters={"k": k}, **keys), 1)[name] for k in (holds_for, fails_for)]
    assert found[0] == "proved" and found[1] != "proved"


@pytest.mark.parametrize(("g", "scheme"), [("k*u'", "central"), ("k*atan(u)", "mehrstellen")])
def test_the_papers_matrix_counts_the_couplings(g, scheme):
    assert verdicts(line(g, parameters={"k": 99}, scheme=scheme), 9)["m-matrix"] == "refuted"


@pytest.mark.parametrize(
    ("model", "name"),
    [
        (line("-1e-30*atan(u)"), "signed-step"),
        (line("u*(-1 if t == 0.123456789 else 1)"), "monotone"),
        (
            fb.BVP(
                "u'' = u + 0.75*u'",
                "u(t)",
                ("t", 0, "L"),
                ["u(0) = 0", "u(L) = 0"],
                parameters={"L": {"interval": [1, 2]}},
            ),
            "step-size",
        ),
        (
            fb.BVP("u_xx + u_yy = 1", "u(x, y)", {"x": [0, 1], "y": [0, 9]}, ["u = 0"], scheme="mehrstellen"),
            "signed-step",
        ),
    ],
)
def test_a_condition_that_fails_only_just_or_only_somewhere_is_not_proved(model, name):
    assert verdicts(model, 1)[name] != "proved"


def test_signs_alone_promise_no_solution_where_the_couplings_are_unbounded():
    model = line("diff(u' + u'^3, t) = 1")
    assert verdicts(model, 1)["signed-step"] == "proved" and not fb.check(model, 1).guaranteed


def test_conditions_are_not_carried_over_to_other_parameters():
    program = fb.compile(line("k*u", parameters={"k": 1}))
    assert [program.check(1, {"k": k}).guaranteed for k in (1, -8, 2)] == [True, False, True]


def test_local_uniqueness_is_reported_only_if_proved(monkeypatch):
    monkeypatch.setattr(grid_bound, "is_only_one", lambda _: False)
    assert fb.solve(line("-exp(u)"), 1).unique == "unproved"


def test_given_values_are_enclosed_and_averaged_at_a_corner():
    result = fb.solve(fb.BVP("u_xx + u_yy = 0", "u(x, y)", {"x": [0, 1], "y": [0, 1]}, ["u(0, y) = 1/3", "u = 0"]), 1)
    assert holds(Interval(result.lo[0], result.hi[0]), [Fraction(1, 6), Fraction(1, 3), Fraction(1, 6)])


def test_a_range_holds_its_irrational_ends():
    code = fb.compile(line("k", parameters={"k": {"interval": ["-sqrt(2)", "sqrt(2)"]}}))._problem.code
    k = Parameters(code.parameters, {}).ranges["k"]
    assert k.lo**2 > 2 and k.hi**2 > 2


def test_convection_is_weighed_against_its_own_axis():
    model = fb.BVP("u_xx + u_yy/100 = u_y", "u(x, y)", {"x": [0, 1], "y": [0, 1]}, ["u = 0"])
    assert verdicts(model, 3)["signed-step"] != "proved"


def test_bounds_are_rounded_outward():
    bounds = fb.check(line("k*u + u'/3", parameters={"k": {"interval": ["1/10", "2/3"]}}), 1).bounds
    assert bounds.gamma_lower < Fraction(1, 10) and bounds.gamma_upper > Fraction(2, 3) and bounds.tau > Fraction(1, 3)


def test_refinement_keeps_what_a_step_says_nothing_about_and_refuses_an_empty_box():
    box = Interval(np.zeros(2), np.ones(2))
    kept = refine(box, lambda _: Interval(np.array([np.nan, 0.5]), np.array([np.nan, 3])), Options())
    assert (kept.box.lo.tolist(), kept.box.hi.tolist(), kept.converged) == ([0, 0.5], [1, 1], False)
    with pytest.raises(Unproved):
        refine(box, lambda old: old + 2, Options())


@pytest.mark.parametrize("method", ["jacobi", "gauss-seidel"])
@pytest.mark.parametrize("side", [-1, 1])
@pytest.mark.parametrize("obstacle", ["1/10", "1/3"])
def test_sweeps_keep_an_obstacle_that_is_no_double(method, side, obstacle):
    model = line(f"{-9 * side}", **{"lower" if side < 0 else "upper": f"{side}*{obstacle}"})
    for steps in (0, 9):
        assert holds(fb.solve(model, 1, method=method, max_iterations=steps), [0, side * Fraction(obstacle), 0])


@pytest.mark.parametrize("method", papers.THEOREMS)
def test_every_sweep_keeps_the_solution(method):
    model = line("-2 + 30*(u^3 - (t*(1 - t))^3)", lower=0, start="t")
    for steps in (0, 1, 2, 20):
        assert holds(fb.solve(model, 2, method=method, max_iterations=steps), [0, Fraction(2, 9), Fraction(2, 9), 0])


def test_a_sweep_keeps_solutions_where_the_row_falls():
    """The row −2u has the solution 0, and one on each obstacle."""
    mesh = mesh_of("-16*u", 1, lower="-1/3", upper="1/3")
    box = grid_unique.whole_box(mesh)
    image = grid_sweeps.sweeper(mesh, "jacobi", box)(box)
    assert holds(image, [0, Fraction(-1, 3), 0]) and holds(image, [0, Fraction(1, 3), 0])


def test_a_start_box_is_proved_and_not_taken_on_trust():
    mesh = mesh_of("1", 1)
    too_stiff = Linearization(mesh)
    too_stiff.total[1] = 100.0
    with pytest.raises(Unproved):
        grid_sweeps.start_box(centre_at(mesh, 0), too_stiff, (), False)


def test_a_row_that_is_undefined_has_no_slopes_for_the_finite_proofs():
    slopes = GridSystem(mesh_of("u + log(t - 1)", 1)).slopes(Interval(np.zeros(1), np.ones(1)))
    assert np.isnan(slopes.lo.toarray()).all()


@pytest.mark.parametrize(
    "model",
    [
        line("-exp(u)"),
        line("1 - 12*u", lower=0),
        line("1 - 7*u", ("u(0) = 0", "u'(1) = 0"), lower=0),
        line("1 if u > 0 else -1 if u > -9 else 0", ("u(0) = 1", "u(1) = 1")),
        line("99 if u < -1 else 1"),
    ],
)
def test_uniqueness_is_not_global_without_a_theorem(model):
    assert fb.solve(model, 1).unique == "local"


def test_the_distance_is_bounded_from_both_sides():
    result = fb.verify(line("k", parameters={"k": {"interval": [0, 8]}}), [1.0], n=1)
    assert result.distance[0] <= 1 and result.distance[1] >= 2


def test_constants_and_tabulated_data_hold_their_exact_values():
    mesh = mesh_of("u/3", 9, lower="-1/3 if t < 0.3 else -1/7")
    assert all(rounded.lo <= c.lo and c.hi <= rounded.hi for c, rounded in zip(mesh.exact, mesh.intervals, strict=True))
    assert holds(mesh.lower, [Fraction(-1, 3 if i < 3 else 7) for i in range(11)])


@pytest.mark.parametrize("literal", ["0.1", "9007199254740993"])
def test_a_literal_that_is_no_double_is_not_rounded(literal):
    model = line(f"8*(u + {literal}*(u - u + 1)*t^0 - {Fraction(float(literal))})")
    assert holds(fb.solve(model, 1, tol=1e-40), [0, (Fraction(float(literal)) - Fraction(literal)) / 2, 0])


@pytest.mark.parametrize(
    ("model", "parameters"),
    [
        (fb.BVP("u'' = 1", "u(t)", ("t", 0, "L"), ["u(0) = 0", "u(L) = 0"], parameters={"L": 1}), {"L": -1}),
        (line("1", lower="log(k - t) - 9", parameters={"k": 2}), {"k": 0.5}),
        (line("1", parameters={"k": 1, "m": "1/k"}), {"k": 0}),
    ],
)
def test_parameters_that_spoil_the_model_are_refused(model, parameters):
    with pytest.raises(fb.InputError):
        fb.compile(model).solve(1, parameters)


def test_a_condition_must_stay_at_its_end():
    model = fb.BVP("u'' = 1", "u(t)", ("t", 0, "L"), ["u(0) = 0", "u(1) = 0"], parameters={"L": 1})
    with pytest.raises(fb.InputError):
        fb.compile(model).solve(1, {"L": 2})


@pytest.mark.parametrize(
    "equation", ["diff(log(t - 2)*0 + u, t) + u'' = 0", "u'' = diff(log(t - 2), t)", "diff(u' + log(t - 2), t) = 0"]
)
def test_differentiating_or_differencing_keeps_the_domain(equation):
    assert fb.solve(line(equation), 1).status == "unverified"


@pytest.mark.parametrize("equation", ["-diff(2*u', t) = -16", "diff(-(1 + t)*u', t) = -16", "diff(2*u', t) = 16"])
def test_a_flux_is_oriented_by_its_diffusion(equation):
    assert fb.solve(line(equation, lower=-0.25), 1).contact == [{"obstacle": "lower", "first": 1, "last": 1}]


BACKWARD = line("diff(u*u', t) = 0.1", ("u(0) = -0.4", "u(1) = -0.4"), lower=-0.5, upper=2, start=-0.4)


def test_a_flux_that_faces_the_wrong_way_on_the_enclosure_is_not_proved():
    result = fb.solve(BACKWARD, 1)
    assert result.status == "unverified" or result.lo[1] > 0


def test_no_contact_is_proved_against_the_orientation():
    assert fb.verify(BACKWARD, [-0.5], radius=0.01, n=1).status != "verified"


@pytest.mark.parametrize("end", [0, 1])
def test_an_implicit_condition_presses_on_the_obstacle_at_either_end(end):
    boundary = f"u'({end}) + u'({end})^3 = {2 - 4 * end}", f"u({1 - end}) = 0"
    assert fb.solve(line("0", boundary, lower=-0.25), 1).contact == [
        {"obstacle": "lower", "first": 2 * end, "last": 2 * end}
    ]


def test_names_that_are_spelled_alike_in_python_stay_apart():
    model = line("α + 2*alpha + 4*alpha_", parameters={"α": 1, "alpha": 10, "alpha_": 100})
    assert holds(fb.solve(model, 1), [0, Fraction(-421, 8), 0])


@pytest.mark.parametrize(
    ("flux", "change"), [("atan(u')", 2 * math.atan(4)), ("max(u', 3*u')", 16), ("max(3*u', u')", 16)]
)
def test_a_fluxs_change_is_right_across_its_branches(flux, change):
    """The slopes are −4 and 4."""
    problem = fb.discretize(line(f"diff({flux}, t) = 0"), 1)
    assert problem.f(np.array([-2.0])) == pytest.approx([-change / 2])


@pytest.mark.parametrize(
    "model",
    [
        line("sin(u)", lower="-pi/2", upper="pi/2"),
        line("u^3/3 - 2*u", ("u(0) = 2", "u(1) = 2"), lower="sqrt(2)"),
        fb.BVP("u'' = u*sin(t)", "u(t)", ("t", 0, "pi"), ["u(0) = 0", "u(pi) = 1"]),
    ],
)
def test_no_witness_lies_outside_an_irrational_edge(model):
    assert verdicts(model, 3)["monotone"] != "refuted"


@pytest.mark.parametrize(("lower", "last"), [("k", "1"), ("1", "k")])
def test_bounds_hold_on_the_widest_region_that_the_parameters_give(lower, last):
    boundary, parameters = ["u(0) = 2", f"u({last}) = 2"], {"k": {"interval": [0.5, 1.5]}}
    model = fb.BVP("u'' = u^2/2 - t*u", "u(t)", ("t", 0, last), boundary, lower=lower, parameters=parameters)
    assert fb.check(model, 1).bounds.gamma_lower <= -0.5


def test_contact_is_claimed_only_where_the_box_leaves_no_room():
    mesh = mesh_of("1", 4, lower="-1/3", upper="1/3")
    below, above = mesh.lower, mesh.upper
    box = Interval(*np.array([[0, below.lo, above.lo, below.lo, 0, 0], [0, below.hi, above.hi, 0, above.hi, 0]]))
    assert not automatic.resting_in(mesh, box).any()


@pytest.mark.parametrize("load", ["k*k*k", "(2 - k)*(2 - k)*(2 - k)"])
@pytest.mark.parametrize("floor", [Fraction(-1, 2), Fraction(-9)])
def test_an_interval_parameter_is_covered_and_contact_must_hold_throughout(load, floor):
    """The last term is 0, but intervals overestimate it, so that the range has to be cut."""
    model = line(f"{load} + 9*(k*(k + 1) - k^2 - k)", lower=floor, parameters={"k": {"interval": [0, 2]}})
    result = fb.solve(model, 1)
    assert holds(result, [0, 0, 0]) and holds(result, [0, max(floor, -1), 0]) and result.contact == []


def test_pieces_keep_only_the_contact_that_they_share():
    first, second = (
        automatic.Proof(Interval(0.0, 1.0), "", np.array(rest)) for rest in ([-1, -1, 0, 1], [-1, 0, 1, -1])
    )
    assert pieces._joined(pieces._joined(None, first, {}), second, {}).resting.tolist() == [-1, 0, 0, 0]


def test_obstacles_must_be_proved_not_to_cross():
    with pytest.raises(fb.InputError, match="exceeds"):
        fb.solve(line("1", lower="0.1*t*(1 - t) + 1e-40*t*(1 - t)", upper="0.1*t*(1 - t)"), 1)
    model = line("1", lower="k*t*(1 - t)", upper="t*(1 - t)", parameters={"k": {"interval": [0, 1.01]}})
    assert fb.solve(model, 1).status == "unverified"


@pytest.mark.parametrize(("name", "axes"), [("step", ["t"]), ("h", ["east", "north"]), ("c", ["near", "s0"])])
def test_the_users_names_do_not_change_the_rows(name, axes):
    def solved(u, axes):
        equation = " + ".join(f"{u}_{axis * 2}" for axis in axes) + f" = 1 + {u}^3"
        boundary = [f"{u}'(0) = 0", f"{u}(1) = 1"] if len(axes) == 1 else [f"{u} = 1"]
        model = fb.BVP(equation, f"{u}({', '.join(axes)})", dict.fromkeys(axes, (0, 1)), boundary, scheme="mehrstellen")
        return fb.solve(model, 2).lo

    assert solved(name, axes) == pytest.approx(solved("u", ["x", "y"][: len(axes)]), abs=1e-14)


def test_a_flux_may_have_the_slope_as_an_exponent():
    """2^u' grows from 4 at the rate 8, so it is 6 at t = 1/4 and 10 at t = 3/4."""
    result = fb.solve(line("diff(2^u', t) = 8", ("u'(0) = 2", "u(1) = 0")), 1)
    assert np.diff(result.lo) == pytest.approx([math.log2(6) / 2, math.log2(10) / 2])


def test_a_boundary_condition_is_read_anew_for_other_parameters():
    program = fb.compile(line("0", ("u(0) = 0", "k*u'(1) + u(1) = 1"), parameters={"k": 0}))
    with contextlib.suppress(fb.InputError):
        assert holds(program.solve(1, {"k": 1}), [0, 0.25, 0.5])
    assert holds(program.solve(1), [0, 0.5, 1])
