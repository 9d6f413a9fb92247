"""Whatever a grid solver returns, no false claim results.

Each solver's output is corrupted in turn. Every problem has a planted quadratic w as its solution, for which each row
is exact, so the claims are compared with rationals.
"""

import collections
import dataclasses
import functools
import itertools
from fractions import Fraction

import numpy as np
import pytest

import freebound as fb
from freebound_runtime.base.failures import Cause
from freebound_runtime.drivers.grid import approximation, existence, pieces
from freebound_runtime.problems.grid.mesh import GIVEN, ON_LOWER, ON_UPPER
from freebound_runtime.problems.grid.witnesses import DominanceWitness, OrderWitness
from freebound_runtime.proofs.claims import Contact
from freebound_runtime.proofs.grid import isolation, uniqueness
from freebound_runtime.proofs.grid.face_test import face_test
from freebound_runtime.proofs.grid.inverse_bound import inverse_bound
from freebound_runtime.proofs.grid.ordered_functions import between_ordered_functions
from freebound_runtime.solvers.finite import auto
from freebound_runtime.solvers.grid import linear, multigrid_obstacle, proposals, radii, tridiagonal
from grid_pieces import assumed, fails, line, mesh_of, region_of, witness_at

# Corruptions. Each takes an array, and returns another.


def with_entry(array, value):
    spoiled = array.copy()
    spoiled[tuple(size // 2 for size in array.shape)] = value
    return spoiled


NUMBERS = {
    "doubled": lambda a: 2 * a,
    "halved": lambda a: a / 2,
    "slightly-scaled": lambda a: a * (1 - 1e-9),
    "negated": lambda a: -a,
    "zero": lambda a: 0 * a,
    "raised": lambda a: a + 1e-3,
    "slightly-lowered": lambda a: a - 1e-13,
    "moved-along": lambda a: np.roll(a, 1, 0),
    "nan": lambda a: with_entry(a, np.nan),
    "infinite": lambda a: with_entry(a, np.inf),
}
FORMS = {
    "short": lambda a: a[:-1],
    "one-entry": lambda a: a.ravel()[:1].copy(),
    "extra-axis": lambda a: a[..., None],
    "single-precision": lambda a: a.astype(np.float32),
}
CONTACT_SETS = {
    "all-free": lambda s: np.where(s == GIVEN, s, 0).astype(np.int8),
    "all-lower": lambda s: np.where(s == GIVEN, s, ON_LOWER).astype(np.int8),
    "all-upper": lambda s: np.where(s == GIVEN, s, ON_UPPER).astype(np.int8),
    "swapped": lambda s: np.where(s == GIVEN, s, -s).astype(np.int8),
    "one-more": lambda s: with_entry(s, ON_LOWER),
    "one-given": lambda s: with_entry(s, GIVEN),
    "none-given": lambda s: np.where(s == GIVEN, 0, s).astype(np.int8),
    "unknown-state": lambda s: with_entry(s, 5),
}


# Problems.


@dataclasses.dataclass(frozen=True, eq=False)
class Planted:
    """`solutions` and `sides` are functions of a node's coordinates: all the solutions, w first, and w's contact."""

    model: object
    n: tuple
    solutions: tuple
    sides: object = lambda *_: 0

    def tabulated(self, function):
        axes = [[Fraction(k, size + 1) for k in range(size + 2)] for size in self.n]
        return [function(*place) for place in itertools.product(*axes)]

    @functools.cached_property
    def truths(self):
        return [self.tabulated(solution) for solution in self.solutions]


def arch(t):
    return t * (1 - t)


def pressed(reaction, n=8, **keys):
    """w rests on the lower obstacle up to t = 0.3, and on the upper one from 0.7 on."""
    g = f"-2 + {reaction} + (3 if t < 0.3 else -3 if t > 0.7 else 0)"
    model = line(g, lower="t*(1 - t) - max(t - 0.3, 0)/9", upper="t*(1 - t) + max(0.7 - t, 0)/9", **keys)
    return Planted(model, (n,), (arch,), lambda t: (t > Fraction(7, 10)) - (t < Fraction(3, 10)))


def square(g, **keys):
    return fb.BVP(f"u_xx + u_yy = {g}", "u(x, y)", {"x": [0, 1], "y": [0, 1]}, ["u = x*(1 - x) + y/3"], **keys)


def dome(x, y):
    return x * (1 - x) + y / 3


def on_a_square(n):
    g = "-2 + u^3 - (x*(1 - x) + y/3)^3 + (3 if x < 0.3 else 0)"
    model = square(g, lower="x*(1 - x) + y/3 - max(x - 0.3, 0)/9")
    return Planted(model, n, (dome,), lambda x, y: -(x < Fraction(3, 10)))


def at_the_middle(value):
    return lambda t: value if t == Fraction(1, 2) else 0


CUBIC = "30*(u^3 - (t*(1 - t))^3)"
PROBLEMS = {
    "line": pressed(CUBIC),
    "compact": Planted(line(f"-2 + {CUBIC}", scheme="mehrstellen", lower=0, upper=1), (6,), (arch,)),
    "indefinite": Planted(line("-2 - 30*(u - t*(1 - t))"), (8,), (arch,)),
    "dominant": Planted(line("-2 - sin(u - (t*(1 - t) if t < 0.9 else 0))", ("u(0) = 0", "u'(1) = -1")), (5,), (arch,)),
    "range": pressed(f"k*{CUBIC}", parameters={"k": {"interval": [0.5, 1]}}),
    "three-solutions": Planted(  # the row is (u − 1)(u − 2)(u − 3)
        line("4*(u - 1)*(u - 2)*(u - 3) - 8*u", start=0.9), (1,), tuple(map(at_the_middle, (1, 2, 3)))
    ),
    "square": on_a_square((4, 3)),
    "indefinite-square": Planted(square("-2 - 30*(u - x*(1 - x) - y/3)"), (3, 3), (dome,)),
}
COMPILED = {"line": PROBLEMS["line"], "square": on_a_square((40, 39))}
SWEEPS = ["jacobi", "gauss-seidel", "gamma-1", "gamma-2", "gamma-3"]


@functools.cache
def program_of(problem):
    return fb.compile(problem.model)


def holds(box, values):
    return all(
        lo <= x <= hi for lo, x, hi in zip(box.lo.ravel().tolist(), values, box.hi.ravel().tolist(), strict=True)
    )


def assert_true(problem, result, point=None):
    assert result.status in ("verified", "unverified"), result.reason
    assert not result.complete or len(result.solutions) == len(problem.solutions)
    assert all(any(holds(box, truth) for truth in problem.truths) for box in result.solutions or ())
    if result.status == "unverified":
        return
    inside = [truth for truth in problem.truths if holds(result, truth)]
    assert inside, result.reason
    assert result.unique != "global" or len(problem.solutions) == 1
    assert result.unique != "local" or len(inside) == 1
    resting = result.claim(Contact).resting.ravel().tolist()
    assert all(side in (0, true) for side, true in zip(resting, problem.tabulated(problem.sides), strict=True))
    if point is not None:
        gaps = [max(abs(x - Fraction(y)) for x, y in zip(truth, point.ravel(), strict=True)) for truth in inside]
        assert any(result.distance[0] <= gap <= result.distance[1] for gap in gaps)


def run(problem, audit=False, **options):
    """Solve or audit, with nothing remembered from an earlier run, and compare every claim with the truth."""
    program = program_of(problem)
    program.module.problem._analyses.clear()
    n = problem.n if len(problem.n) > 1 else problem.n[0]
    point = np.array(problem.truths[0], float) + 2.0**-12 if audit else None
    result = program.verify(point, n=n, **options) if audit else program.solve(n, **options)
    assert_true(problem, result, point)
    return result


# Solvers. Each entry installs a corruption of one solver's output, and counts its calls.


def spoil_point(field):
    def install(patch, corrupt):
        patch.setattr(approximation, "by_chosen_solver", spoiled_after(approximation.by_chosen_solver, corrupt, field))

    return install


def spoiled_after(approximate, corrupt, field):
    def spoiled(*given):
        solved = approximate(*given)
        setattr(solved.point, field, corrupt(getattr(solved.point, field)))
        return solved

    return spoiled


def spoil_argument(owner, name, place):
    """For a solver that writes its answer into an argument."""

    def install(patch, corrupt):
        solve = getattr(owner, name)

        def spoiled(*given):
            outcome = solve(*given)
            given[place][...] = corrupt(given[place])
            return outcome

        patch.setattr(owner, name, spoiled)

    return install


def spoil_radii(patch, corrupt):
    for name in ("near_solution", "from_comparison_matrix"):
        solver = getattr(radii, name)
        patch.setattr(radii, name, lambda *given, solver=solver: map(corrupt, solver(*given)))


def spoil_order(patch, corrupt):
    pairs = proposals.ordered_pairs
    patch.setattr(existence, "_routes", lambda _: [existence.by_order])
    patch.setattr(
        proposals,
        "ordered_pairs",
        lambda *given: (OrderWitness(p.x, corrupt(p.down), corrupt(p.up)) for p in pairs(*given)),
    )


def spoil_weights(patch, corrupt):
    weights = proposals.dominant_weights
    patch.setattr(proposals, "dominant_weights", lambda *given: DominanceWitness(corrupt(weights(*given).vector)))


def spoil_general(patch, corrupt):
    def spoiled(*given, solver=auto.approximate):
        found = solver(*given)
        return dataclasses.replace(found, x=corrupt(found.x))

    patch.setattr(auto, "approximate", spoiled)


SOLVERS = {
    "point": (spoil_point("x"), NUMBERS | FORMS),
    "tail": (spoil_point("tail"), {name: NUMBERS[name] for name in ("raised", "slightly-lowered", "nan")} | FORMS),
    "contact-set": (spoil_point("state"), CONTACT_SETS | FORMS),
    "linear-step": (spoil_argument(linear.Linearization, "solve", 5), NUMBERS),
    "linear-contact-set": (spoil_argument(linear.Linearization, "solve", 4), CONTACT_SETS),
    "radius": (spoil_radii, NUMBERS | FORMS),
    "order": (spoil_order, NUMBERS | FORMS),
    "weights": (spoil_weights, NUMBERS | FORMS),
    "general": (spoil_general, NUMBERS | FORMS),
    "tridiagonal": (spoil_argument(tridiagonal, "solve", 3), NUMBERS),
    "multigrid": (spoil_argument(multigrid_obstacle.ObstacleMultigrid, "solve", 5), NUMBERS),
}


def corrupt_in_turn(solver, problem, /, **options):
    """The run must succeed while the solver is left alone, and must really call it."""
    install, corruptions = SOLVERS[solver]
    calls = collections.Counter()
    for name, corrupt in {"sound": lambda array: array, **corruptions}.items():

        def counted(array, name=name, corrupt=corrupt):
            calls[name] += 1
            return corrupt(array)

        with pytest.MonkeyPatch.context() as patch:
            install(patch, counted)
            result = run(problem, **options)
        assert name != "sound" or result.status == "verified", result.reason
    assert set(calls) == {"sound", *corruptions}


@pytest.fixture(autouse=True)
def short_continuation(monkeypatch):
    """A spoiled linear solver would make every fallback run to its end."""
    monkeypatch.setattr("freebound_runtime.solvers.grid.continuation._MOST_STAGES", 1)
    monkeypatch.setattr("freebound_runtime.solvers.grid.newton._MOST_HALVINGS", 2)
    monkeypatch.setattr(pieces, "_MOST_PROOFS", 8)


@pytest.mark.parametrize("name", PROBLEMS)
def test_sound_solvers_prove_everything(name):
    problem = PROBLEMS[name]
    result = run(problem, audit=True)
    assert result.status == "verified" and result.max_radius < 1e-12
    assert result.unique == ("global" if len(problem.solutions) == 1 else "local")
    assert result.claim(Contact).resting.any() == any(problem.tabulated(problem.sides))


@pytest.mark.parametrize("solver", ["point", "tail", "contact-set", "radius"])
@pytest.mark.parametrize("name", PROBLEMS)
def test_a_corrupt_point_or_radius(name, solver):
    corrupt_in_turn(solver, PROBLEMS[name], audit=True)


@pytest.mark.parametrize("solver", ["linear-step", "linear-contact-set"])
@pytest.mark.parametrize("name", ["line", "indefinite", "three-solutions", "square"])
def test_a_corrupt_linear_solve(name, solver):
    corrupt_in_turn(solver, PROBLEMS[name])


@pytest.mark.parametrize("name", ["line", "range", "square"])
def test_corrupt_ordered_functions(name):
    corrupt_in_turn("order", PROBLEMS[name])


def test_corrupt_weights():
    corrupt_in_turn("weights", PROBLEMS["dominant"])


@pytest.mark.parametrize("solver", ["radius", "linear-step"])
@pytest.mark.parametrize("method", SWEEPS)
@pytest.mark.parametrize("name", ["line", "square"])
def test_a_corrupt_start_box(name, method, solver):
    corrupt_in_turn(solver, PROBLEMS[name], method=method, max_iterations=2)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("line", {"solver": "chks"}),
        ("square", {"solver": "three-step"}),
        ("line", {"solver": "chks", "method": "slope"}),
        ("three-solutions", {"solver": "cosh", "all": True}),
    ],
)
def test_a_corrupt_general_solver(name, options):
    corrupt_in_turn("general", PROBLEMS[name], **options)


@pytest.mark.parametrize(
    ("name", "solver"),
    [
        *itertools.product(COMPILED, ["point", "contact-set", "radius"]),
        ("line", "tridiagonal"),
        ("square", "multigrid"),
    ],
)
def test_corruption_on_the_compiled_path(name, solver, monkeypatch):
    monkeypatch.setattr("freebound_runtime.problems.grid.mesh.COMPILED_FROM", 0)
    monkeypatch.setattr(existence, "_routes", lambda _: [existence.by_face_test])
    monkeypatch.setattr(existence, "_SHARPENED_UP_TO", {False: 0})
    monkeypatch.setattr("freebound_runtime.solvers.grid.ladder._CONTINUED_UP_TO", 0)
    corrupt_in_turn(solver, COMPILED[name])


# The proofs by themselves.


@pytest.mark.usefixtures("quiet_floats")
@pytest.mark.parametrize("corrupt", [*FORMS.values(), NUMBERS["nan"], NUMBERS["infinite"], np.ndarray.tolist])
def test_a_malformed_array_is_a_failure_with_that_cause(corrupt):
    mesh = mesh_of("1", 1)
    centre, ones = witness_at(mesh, -0.125), np.array([0.0, 1.0, 0.0])
    pair, solution = OrderWitness(centre.x, -ones, ones), assumed(mesh, -1, 1)
    proofs = [
        (lambda witness: face_test(mesh, witness, lambda _: [ones]), centre, ["x", "tail"]),
        (functools.partial(inverse_bound, mesh), centre, ["x", "tail"]),
        (functools.partial(between_ordered_functions, mesh), pair, ["x", "down", "up"]),
        (functools.partial(uniqueness.h_matrix, region_of(mesh)), DominanceWitness(ones), ["vector"]),
        (functools.partial(isolation.by_dominance, mesh, solution), DominanceWitness(ones), ["vector"]),
    ]
    for prove, witness, fields in proofs:
        assert not fails(prove(witness))
        for field in fields:
            spoiled = dataclasses.replace(witness, **{field: corrupt(getattr(witness, field))})
            assert fails(prove(spoiled), Cause.MALFORMED_WITNESS)
    assert fails(face_test(mesh, centre, lambda _: [corrupt(ones)]))


@pytest.mark.usefixtures("quiet_floats")
@pytest.mark.parametrize("state", [ON_LOWER, ON_UPPER, GIVEN, -2, 3])
@pytest.mark.parametrize("pinned", [True, False])
def test_an_impossible_state_is_a_failure_with_that_cause(state, pinned):
    mesh = mesh_of("0", 1)
    assert fails(
        face_test(mesh, witness_at(mesh, 0, state, pinned=pinned), lambda _: [np.zeros(3)]), Cause.MALFORMED_WITNESS
    )


@pytest.mark.usefixtures("quiet_floats")
@pytest.mark.parametrize("target", ["need", "x", "tail", "state"])
def test_a_solver_cannot_change_what_the_face_test_has_read(target):
    mesh = mesh_of("1", 1)
    witness = witness_at(mesh, 5.0)

    def meddling(need):
        (need if target == "need" else getattr(witness, target))[1] = 0
        yield np.zeros(3)

    with pytest.raises(ValueError, match="read-only"):
        face_test(mesh, witness, meddling)
