"""An unknown between equal bounds is fixed, whatever its row does."""

import pytest

import freebound as fb
from certificate_models import line

FREE = ["u(0) = 0", "u'(1) = 0"]


def economy(row, wage=1):
    functions = ["sqrt(2)*w - p", "y - 10*w/p", row]
    return fb.NCP(functions, ["y", "p", "w"], lower=[0, 0, wage], upper=["inf", "inf", wage], start=[1, 1, 1])


@pytest.mark.parametrize("wage", [1, "1/3"])
@pytest.mark.parametrize("row", ["10 - sqrt(2)*y", "y", "-y", "1 if p^2 > 2*w^2 else -1"])
def test_its_row_may_have_any_sign(row, wage):
    result = fb.solve(economy(row, wage))
    again = fb.recheck(fb.certify(result))
    assert (again.status, again.unique) == ("verified", result.unique)
    assert (again.lo.tolist(), again.hi.tolist()) == (result.lo.tolist(), result.hi.tolist())


def test_all_solutions():
    model = fb.NCP(["(x - 1)*(x^2 - 5)*w", "x^2 - 5"], ["x", "w"], lower=[0, 1], upper=[9, 1])
    again = fb.recheck(fb.certify(fb.solve(model, all=True)))
    assert again.complete and len(again.solutions) == 3


@pytest.mark.parametrize(
    "model",
    [
        line("u'' = exp(u)", lower=0, upper="9*abs(t - 1/2)"),
        line("u'' = 9*sin(9*t)", FREE, lower="t", upper="t"),
        line("u'' = -sin(t)", FREE, lower="sin(t)", upper="sin(t)"),
    ],
)
def test_obstacles_that_meet_at_nodes(model):
    result = fb.solve(model)
    again = fb.recheck(fb.certify(result))
    assert result.contact and (again.contact, again.unique) == (result.contact, "global")


def test_its_row_must_still_be_defined():
    saved = fb.certify(fb.solve(economy("sqrt(y)")))
    assert fb.recheck(saved | {"model": saved["model"].replace("sqrt(y)", "sqrt(-y)")}).status == "unverified"
