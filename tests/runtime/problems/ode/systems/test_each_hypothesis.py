"""Statements of systems that have no first-order form, each beside one that has."""

import pytest

from freebound_runtime.base.errors import Unproved
from freebound_runtime.formulas.expression import ONE, ZERO, substitute, symbol
from freebound_runtime.formulas.functionals import Output, Partial, PointValue
from freebound_runtime.interval import Exact
from freebound_runtime.problems.ode.systems.first_order import FirstOrderForm
from freebound_runtime.problems.ode.systems.statement import SystemStatement
from freebound_runtime.problems.ode.systems.timeline import Timeline
from freebound_runtime.problems.subject import Subject
from multipoint_problems import formula


def in_slope(text):
    """With v for u'."""
    return substitute(formula(text), {symbol("v"): symbol("u'")})


def vanishing(order, place):
    """The condition that this derivative of u is 0 there."""
    text = f"u{order}({place})"
    return Output(text, symbol(text), {text: PointValue(Partial("u", (order,)), (place,))})


def lowered(bend, conditions, powers=None, **fields):
    """u'' = bend on [0, 1]."""
    equation = {"variable": "t", "orders": {"u": 2}, "domain": (ZERO, ONE), "highest": {"u": in_slope(bend)}}
    statement = SystemStatement(**equation, conditions=conditions, n=ONE, values={}, **fields)
    return FirstOrderForm(statement, Subject("continuous", bend), powers).problem


def test_a_flux_must_not_switch_within_a_phase():
    """A switch that moves with the constant k is found only if its gap is linear in t."""

    def switching(condition):
        conditions = vanishing(0, ZERO), vanishing(0, ONE), vanishing(1, ONE)
        flux = in_slope(f"(1 if {condition} else 2)*v")
        return lowered("0", conditions, fluxes={"u'": flux}, guesses={"k": formula("1/2")})

    assert [phase.jumps for phase in switching("t < k").phases] == [set(), {"u'"}]
    with pytest.raises(Unproved, match="breakpoints of the flux"):
        switching("t^2 < k")


def test_scaling_must_leave_enough_conditions():
    """Each t²·v meets both u(0) = 0 and u'(0) = 0, and the centre takes the place of only one."""
    bessel = "4*u/t^2 - v/t"
    assert lowered(bessel, (vanishing(0, ZERO), vanishing(0, ONE)), {"u": 2}).centre
    with pytest.raises(Unproved, match="says nothing"):
        lowered(bessel, (vanishing(0, ZERO), vanishing(1, ZERO)), {"u": 2})


def test_a_place_that_is_undefined_at_the_first_guess_is_not_put_in_order():
    place = formula("log(k)")
    assert Timeline("t", [], {}, {"k": Exact(2)}).order(ZERO, place) == -1
    with pytest.raises(Unproved, match="not both shown to be defined"):
        Timeline("t", [], {}, {"k": Exact(-2)}).order(ZERO, place)
