"""The step from bounds on functionals to an output."""

from dataclasses import dataclass
from fractions import Fraction

import pytest

import freebound as fb
from freebound_runtime.base.errors import Unproved
from freebound_runtime.base.failures import Failure
from freebound_runtime.interval import Exact
from freebound_runtime.proofs.outputs import output_value


@dataclass
class Given:
    """p is in [-1, 2], q is 1/3, and r has no bounds."""

    solution = fb.solve(fb.NCP("p", "p")).solution
    premises = ()
    parameters = {"k": Exact(2, 3)}  # noqa: RUF012

    def enclose(self, functional, known):
        if functional.position.value == 3:
            raise Unproved("no bounds on r")
        return Exact(-1, 2) if functional.position.value == 1 else Exact(Fraction(1, 3))


def value(text):
    (output,) = fb.NCP(["p", "q", "r"], "p q r", parameters={"k": 2}, outputs={"a": text}).record.outputs
    return output_value(output, Given())


@pytest.mark.parametrize(
    ("text", "ends"),
    [("k*p", (-3, 6)), ("1 if p > 0 else 5", (1, 5)), ("3*q", (1, 1)), ("p^2 if k > 1 else r", (0, 4))],
)
def test_bounds(text, ends):
    assert (value(text).lo, value(text).hi) == ends


def test_a_rational_is_kept_and_rounded_outward():
    assert value("q").lo < value("q").exact == Fraction(1, 3) < value("q").hi


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("q + 1/p", "1/p is not shown to be defined"),
        ("0*sqrt(p)", "sqrt(p) is not shown"),
        ("atan(tan(p))", "tan(p) is not shown"),
        ("min(r, 0)", "no bounds on r"),
        ("1 if p > 0 else r", "no bounds on r"),
        ("exp(1000*k)", "range of doubles"),
    ],
)
def test_what_may_be_undefined_is_not_proved(text, reason):
    assert isinstance(value(text), Failure)
    assert reason in value(text).text
