"""A theorem refuses premises that are about another problem, or that say less than it needs."""

import dataclasses
import pickle
from fractions import Fraction

import numpy as np
import pytest

import freebound as fb
from freebound_runtime.base.errors import Unproved
from freebound_runtime.base.failures import Cause
from freebound_runtime.base.options import Options
from freebound_runtime.problems.grid.as_finite import finite_subject
from freebound_runtime.problems.grid.mesh import ON_LOWER, Mesh
from freebound_runtime.problems.grid.witnesses import ComparedPoint, DominanceWitness
from freebound_runtime.problems.parameters import Parameters
from freebound_runtime.proofs.claims import Box, Contact, Continuum, Exists, Isolated, Listing, NoSolution, Unique
from freebound_runtime.proofs.grid import (
    audit,
    from_finite,
    gamma_sweeps,
    isolation,
    paper_conditions,
    pieces,
    slope_bounds,
    uniqueness,
)
from freebound_runtime.proofs.grid.between_obstacles import BetweenObstacles
from freebound_runtime.proofs.grid.contact import contact
from freebound_runtime.proofs.grid.face_test import face_test
from freebound_runtime.proofs.grid.guarantee import guaranteed
from freebound_runtime.proofs.grid.inverse_bound import inverse_bound
from freebound_runtime.proofs.grid.signed_step import signed_step
from freebound_runtime.proofs.theorem import Theorem
from grid_pieces import assumed, fails, line, mesh_of, region_of, witness_at

pytestmark = pytest.mark.usefixtures("quiet_floats")

ASSUMED = Theorem("assumed", "assumption")
CODE = fb.compile(line("k*u + m + q", lower=-9, upper=9, parameters={"k": 1, "m": 0, "q": 0})).module.problem.code
ONES = np.array([0.0, 1.0, 0.0])


def mesh_with(n=1, **parameters):
    given = {name: {"interval": list(v)} if isinstance(v, tuple) else v for name, v in parameters.items()}
    return Mesh(CODE, (n,), Parameters(CODE.parameters, given))


def conditions(mesh):
    return {condition.name: condition for condition in paper_conditions.judge(region_of(mesh))}


def finite(kind, mesh, **fields):
    return kind(subject=finite_subject(mesh), theorem=ASSUMED, **fields)


def finite_solution(mesh):
    return finite(Exists, mesh, enclosure=Box(np.zeros(1), np.zeros(1)))


def isolated(mesh):
    return isolation.by_dominance(mesh, assumed(mesh, 0, 0), DominanceWitness(ONES))


def unique(mesh):
    return uniqueness.by_condition(mesh, conditions(mesh)["m-matrix"])


THEOREMS = {
    "contact": lambda mesh, of: contact(mesh, assumed(of, 0, 0)),
    "sweeps": lambda mesh, of: gamma_sweeps.swept(mesh, assumed(of, -1, 1), Options(method="jacobi")),
    "condition": lambda mesh, of: uniqueness.by_condition(mesh, conditions(of)["m-matrix"]),
    "maximum": lambda mesh, of: uniqueness.by_maximum_principle(region_of(mesh), assumed(of, 0, 0)),
    "listing": lambda mesh, of: uniqueness.listing_of_one(assumed(mesh, 0, 0), unique(of)),
    "guarantee": lambda mesh, of: guaranteed(region_of(mesh), unique(of), witness_at(mesh, 0)),
    "dominance": lambda mesh, of: isolation.by_dominance(mesh, assumed(of, 0, 0), DominanceWitness(ONES)),
    "pressing": lambda mesh, of: isolation.by_pressing_rows(mesh, inverse_bound(of, witness_at(of, 0))),
    "wider": lambda mesh, of: isolation.by_wider_enclosure(assumed(mesh, 0, 0), isolated(of)),
    "bounds": lambda mesh, of: slope_bounds.on_another_grid(mesh, slope_bounds.derive(of)),
    "distance": lambda mesh, of: audit.distance(mesh, assumed(of, 0, 0), ComparedPoint(ONES, ONES, ONES > 0)),
    "finite": lambda mesh, of: from_finite.existence(mesh, finite_solution(of)),
    "finite unique": lambda mesh, of: from_finite.isolation(mesh, assumed(mesh, 0, 0), finite(Unique, of)),
    "finite absence": lambda mesh, of: from_finite.absence(mesh, finite(NoSolution, of)),
    "finite list": lambda mesh, of: from_finite.listing(mesh, finite(Listing, of, members=())),
}


@pytest.mark.parametrize("name", THEOREMS)
def test_a_premise_must_be_about_the_same_problem(name):
    mesh = mesh_with()
    assert THEOREMS[name](mesh, mesh_with()).subject == mesh.subject
    assert fails(THEOREMS[name](mesh, mesh_with(k=2)), Cause.NOT_APPLICABLE)


def test_bounds_serve_another_grid_only_once_they_are_carried_over():
    bounds, finer = slope_bounds.derive(mesh_with()), mesh_with(3)
    with pytest.raises(Unproved):
        BetweenObstacles(finer, bounds)
    assert BetweenObstacles(finer, slope_bounds.on_another_grid(finer, bounds)).bounds.gamma_lower == 1


def test_only_a_proved_condition_of_the_right_kind_gives_uniqueness():
    mesh = mesh_with(k=-8)
    assert fails(uniqueness.by_condition(mesh, conditions(mesh)["m-matrix"]), Cause.HYPOTHESIS)
    mesh = mesh_with()
    assert fails(uniqueness.by_condition(mesh, conditions(mesh)["monotone"]), Cause.NOT_APPLICABLE)
    assert fails(uniqueness.listing_of_one(assumed(mesh, 0, 0), isolated(mesh)), Cause.NOT_APPLICABLE)
    assert not uniqueness.listing_of_one(assumed(mesh, 0, 0), None).complete


def test_linearity_needs_linear_rows_and_no_obstacle():
    meshes = mesh_of("u", 1), mesh_of("u", 1, lower=-1), mesh_of("-u^3", 1)
    assert [fails(uniqueness.by_linearity(mesh, isolated(mesh))) for mesh in meshes] == [False, True, True]
    assert fails(uniqueness.by_linearity(mesh_of("-8*u", 1), isolated(meshes[0])), Cause.NOT_APPLICABLE)


def test_a_guarantee_needs_a_condition_and_a_point_between_the_obstacles():
    mesh = mesh_with()
    anchored = uniqueness.by_maximum_principle(region_of(mesh), assumed(mesh, 0, 0))
    assert fails(guaranteed(region_of(mesh), anchored, witness_at(mesh, 0)), Cause.NOT_APPLICABLE)
    assert fails(guaranteed(region_of(mesh), unique(mesh), witness_at(mesh, 10)), Cause.MALFORMED_WITNESS)


def test_a_sample_outside_the_obstacles_refutes_nothing():
    """The end row falls only where u < 0, but the enclosure of its slope does not show that."""
    mesh = mesh_of("0", 1, ("u(0) = 0", "u'(1) + u(1)^2 + 9*(sin(u(1))^2 + cos(u(1))^2) = 0"), lower=0)
    for value in (-5.0, np.nan, -np.inf):
        assert signed_step(region_of(mesh), lambda v=value: np.full(3, v), lambda _: None).verdict != "refuted"


def test_a_finite_claim_keeps_to_its_own_solution_and_to_what_it_lists():
    mesh = mesh_with()
    first, second = finite_solution(mesh), finite_solution(mesh)
    alone = finite(Isolated, mesh, solution=first)
    assert not fails(from_finite.isolation(mesh, from_finite.existence(mesh, first), alone))
    assert fails(from_finite.isolation(mesh, from_finite.existence(mesh, second), alone))
    assert fails(from_finite.existence(mesh, assumed(mesh, 0, 0)), Cause.NOT_APPLICABLE)
    listed = finite(Listing, mesh, members=(first,), complete=True)
    assert from_finite.listing(mesh, listed).complete
    assert not from_finite.listing(mesh, dataclasses.replace(listed, complete=False)).complete
    assert not from_finite.listing(mesh, dataclasses.replace(listed, continua=(Continuum((), ()),))).complete


def piece(lo=0, hi=0, resting=(0, 0, 0), n=1, **parameters):
    mesh = mesh_with(n, **parameters)
    sides = np.array(resting, np.int8)
    return Contact(subject=mesh.subject, theorem=ASSUMED, solution=assumed(mesh, lo, hi), resting=sides, obstacles=())


def test_pieces_keep_the_hull_and_only_the_contact_that_they_share():
    first = piece(-1, 2, [0, -1, -1, 0, 1, 0], 4, k=(0, 1))
    second = piece(-2, 1, [0, -1, 0, 1, -1, 0], 4, k=(1, 2))
    for order in ([first, second], [second, first]):
        whole = pieces.joined(mesh_with(4, k=(0, 2)), order)
        assert whole.resting.tolist() == [0, -1, 0, 0, 0, 0]
        assert (whole.enclosure.lo[1], whole.enclosure.hi[1]) == (-2, 2)


@pytest.mark.parametrize(
    ("spans", "covered"),
    [
        ([((0, 2), (0, 2))], True),
        ([((0, 1), (0, 2)), ((1, 2), (0, 1)), ((1, 2), (1, 2))], True),
        ([], False),
        ([((0, 1), (0, 2))], False),
        ([((0, 1), (0, 2)), ((0, 1), (0, 2))], False),
        ([((0, 1), (0, 2)), ((1, 2), (0, 1))], False),
        ([((0, 1), (0, 1)), ((1, 2), (1, 2))], False),
        ([((0, 1), (0, 2)), ((1 + Fraction(1, 10**30), 2), (0, 2))], False),
        ([((0, 1), (0, 2)), ((1, 2 - Fraction(1, 10**30)), (0, 2))], False),
    ],
)
def test_pieces_must_cover_the_range(spans, covered):
    outcome = pieces.joined(mesh_with(k=(0, 2), m=(0, 2)), [piece(k=k, m=m) for k, m in spans])
    assert fails(outcome) != covered


@pytest.mark.parametrize("other", [{"k": (0, 2), "q": 1}, {"k": 1}, {}, {"k": (0, 2), "n": 2}])
def test_a_piece_may_differ_only_in_its_range(other):
    assert fails(pieces.joined(mesh_with(k=(0, 2)), [piece(**other)]), Cause.NOT_APPLICABLE)


@pytest.mark.parametrize(("radius", "cause"), [("1/4", None), ("1/3", Cause.HYPOTHESIS), ("1/2", Cause.NOT_APPLICABLE)])
@pytest.mark.parametrize("sign", ["", "-"])
def test_a_given_value_is_missed_held_or_undecided(radius, cause, sign):
    mesh = mesh_of("0", 1, ("u(0) = 0", f"u(1) = {sign}1/3"))
    point = ComparedPoint(np.zeros(3), np.zeros(3), np.ones(3, bool))
    outcome = audit.missed_given_value(mesh, point, Fraction(radius))
    assert fails(outcome, cause) if cause else outcome.within.hi.tolist() == [0.25] * 3


@pytest.mark.parametrize("towards", [0, 2])
def test_a_given_value_may_be_missed_by_less_than_one_double(towards):
    mesh, beside = mesh_of("0", 1, ("u(0) = 1", "u(1) = 1")), np.array([1, 1, np.nextafter(1, towards)])
    point, gap = ComparedPoint(beside, beside, np.ones(3, bool)), abs(Fraction(beside[2]) - 1)
    box = audit.missed_given_value(mesh, point, gap / 2).within
    assert box.lo[2] <= beside[2] <= box.hi[2]
    assert not box.lo[2] <= 1 <= box.hi[2]
    assert fails(audit.missed_given_value(mesh, point, gap), Cause.NOT_APPLICABLE)


def test_no_box_is_proved_between_obstacles_that_cross():
    mesh = mesh_of("9", 1, lower="t*(1 - t)", upper="0")
    with pytest.raises(fb.InputError, match="exceeds"):
        face_test(mesh, witness_at(mesh, 0.25, ON_LOWER), lambda _: [np.zeros(3)])


def test_nothing_that_a_proof_trusts_can_be_changed():
    mesh = mesh_of("abs(t - 0.5)*u", 3, lower="-t", upper="1 + t")
    region, found = region_of(mesh), inverse_bound(mesh, witness_at(mesh, 0))
    for owner, name in ((mesh, "sharp"), (mesh, "lower"), (mesh, "exact"), (region, "slopes"), (found, "enclosure")):
        with pytest.raises(dataclasses.FrozenInstanceError):
            setattr(owner, name, None)
    arrays = [mesh.lower.lo, mesh.upper.hi, mesh.states, region.slopes.total.lo, region.slopes.couplings[0].hi]
    arrays += [found.enclosure.lo, found.resting, found.outer.hi, found.witness.centre.x]
    assert not any(array.flags.writeable for array in arrays)


@pytest.mark.parametrize("options", [{}, {"method": "jacobi"}, {"parameters": {"k": {"interval": [0, 30]}}}])
def test_claims_are_pickled_without_their_mesh(options):
    result = fb.solve(line("k*u + 1", lower=-0.01, parameters={"k": 1}), 5, **options)
    stored = pickle.dumps(result)
    assert b"Mesh" not in stored and pickle.loads(stored).to_dict() == result.to_dict()
    result.approximation[0] = 7.0  # it is the user's own array
