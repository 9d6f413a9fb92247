"""Problems and witnesses for multiple shooting that break one hypothesis each."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from freebound_runtime.base.errors import InputError, Unproved
from freebound_runtime.base.failures import Cause
from freebound_runtime.interval import Exact, Interval, rounding
from freebound_runtime.problems.ode.systems.adjoint import AdjointWitness
from freebound_runtime.problems.ode.systems.conditions import ConditionFormulas
from freebound_runtime.problems.ode.systems.equations import ShootingEquations, unknowns_of
from freebound_runtime.problems.ode.systems.problem import BoundedTerm
from freebound_runtime.problems.ode.systems.witness import MeshWitness
from freebound_runtime.proofs.claims import NoSolution
from freebound_runtime.proofs.ode.systems.balance import broken_balance
from freebound_runtime.proofs.ode.systems.krawczyk import ShootingOperator
from freebound_runtime.proofs.ode.systems.shooting import multiple_shooting
from freebound_runtime.solvers.ode.systems.singular import adjoint_solutions
from multipoint_problems import formula, scalar, stated

pytestmark = pytest.mark.usefixtures("quiet_floats")

LEVEL = stated("u", "0", "u[0] - 1/3")
THIRD = MeshWitness(meshes=(np.array([0, 0.5, 1]),), states=(np.full((3, 1), 1 / 3),), constants=np.zeros(0), order=3)
LEAKING = scalar("0", "v[0]; v[-1] - 1")


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"order": 0}, "an order"),
        ({"meshes": THIRD.meshes * 2, "states": THIRD.states * 2}, "for each phase"),
        ({"constants": np.zeros(1)}, "each constant"),
        ({"meshes": (np.zeros(0),)}, "one step"),
        ({"meshes": (np.array([0, 0.25, 0.5]),)}, "from 0 to 1"),
        ({"meshes": (np.array([0, 1e-30, 1]),)}, "multiples"),
        ({"states": (np.zeros((2, 1)),)}, "each node"),
        ({"states": (np.full((3, 1), math.nan),)}, "finite"),
    ],
)
def test_a_malformed_witness_is_refused(change, words):
    outcome = multiple_shooting(LEVEL, replace(THIRD, **change))
    assert outcome.cause is Cause.MALFORMED_WITNESS and words in outcome.text


@pytest.mark.parametrize(
    ("problem", "words"),
    [
        (stated("u", "0", "u[0] - 1/3", "1; 0"), "come before"),
        (stated("u", "0", "u[0] - 1/3 + 0*log(-u[0])"), "the condition"),
        (stated("u", "99*(u - 1/3)^2 + 99", "u[0] - 1/3"), "followed past"),
        (scalar("0", "u[0]", centre="0; k", k=-1), "strength"),
    ],
)
def test_the_equations_must_be_defined_around_the_witness(problem, words):
    witness = replace(THIRD, states=(np.full((3, len(problem.components)), 1 / 3),))
    with pytest.raises(Unproved, match=words):
        ShootingEquations(problem).around(witness, np.full(witness.states[0].size, 1e-9))


def test_a_bounded_term_is_read_only_within_its_range():
    term = BoundedTerm("w", (formula("u[-1]"),), (Exact(0, 1),), Exact(0), (Exact(0),))
    conditions = ConditionFormulas(stated("u", "0", "u[0] - w", terms=(term,)))
    assert conditions.on_box(Interval(np.zeros(2), np.ones(2)))[0].finite.all()
    with pytest.raises(Unproved, match="range"):
        conditions.on_box(Interval(np.zeros(2), np.full(2, 2.0)))


def test_a_problem_has_a_rate_for_each_component_and_no_unknown_name():
    for rates, words in (("0; 0", "one rate"), ("w", "w")):
        with pytest.raises(InputError, match=words):
            stated("u", rates, "u[0]")


@pytest.mark.parametrize("level", range(1, 7))
def test_the_neighbourhood_lies_within_the_box_that_was_tested(monkeypatch, level):
    reaches, error = [], ShootingOperator.error
    monkeypatch.setattr(ShootingOperator, "error", lambda self, reach: reaches.append(reach) or error(self, reach))
    witness = replace(THIRD, states=(np.full((3, 1), level / 7),))
    near = multiple_shooting(stated("u", "0", f"u[0] - {level}/7"), witness)[0].neighbourhood
    centre, reach = Fraction(unknowns_of(witness)[0]), Fraction(reaches[0][0])
    assert centre - reach <= Fraction(near.lo[0]) and Fraction(near.hi[0]) <= centre + reach


def test_an_enclosure_as_wide_as_the_tested_box_is_not_isolated(monkeypatch):
    monkeypatch.setattr(ShootingOperator, "error", lambda _, reach: reach)
    assert multiple_shooting(LEVEL, THIRD).cause is Cause.NO_INCLUSION


def test_a_balance_needs_weights_that_solve_the_adjoint_problem_and_a_gap():
    (weights,) = adjoint_solutions(LEAKING)
    assert isinstance(broken_balance(LEAKING, weights), NoSolution)
    unweighted = AdjointWitness(polynomials=(((), ()),), multipliers=(Fraction(0), Fraction(1)))
    assert broken_balance(LEAKING, replace(weights, multipliers=())).cause is Cause.MALFORMED_WITNESS
    assert "adjoint" in broken_balance(LEAKING, unweighted).text
    assert "break the balance" in broken_balance(scalar("1", "v[0]; v[-1] - 1"), weights).text


def test_nothing_is_proved_or_read_off_in_another_rounding_mode(monkeypatch):
    trajectory, (weights,), u = multiple_shooting(LEVEL, THIRD)[0].trajectory, adjoint_solutions(LEAKING), formula("u")
    monkeypatch.setattr(rounding, "UNIT", 1.0)  # so the check sees a small term that does not round away
    assert "rounding mode" in multiple_shooting(LEVEL, THIRD).text
    assert "rounding mode" in broken_balance(LEAKING, weights).text
    for read in (
        lambda: trajectory.value(formula("u[0]")),
        lambda: trajectory.on(u, 0, Interval(0.1, 0.1)),
        lambda: trajectory.models(u, 0),
    ):
        with pytest.raises(Unproved, match="rounding mode"):
            read()
