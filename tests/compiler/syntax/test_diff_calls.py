"""diff(formula, t, k) is the k-th derivative, wherever it stands."""

import pytest

import freebound as fb


def line(equation):
    return fb.BVP(equation, "u(t)", ("t", 0, 1), ["u(0) = 0", "u(1) = 0"], n=1)


@pytest.mark.parametrize(("order", "derivative"), [(3, 15), (4, 90), (5, 360), (6, 720), (7, 0)])
def test_data_in_an_equation_are_differentiated_as_often_as_asked(order, derivative):
    """`derivative` is that of t⁶ at the one node, t = 1/2."""
    result = fb.solve(line(f"u'' = diff(t^6, t, {order})"))
    assert result.lo[1] <= -derivative / 8 <= result.hi[1]
    assert result.max_radius < 1e-12


@pytest.mark.parametrize("order", [1, 7, 8, 10])
def test_data_in_an_output_are_differentiated_as_often_as_asked(order):
    result = fb.solve(line("u'' = 0"), discrete=True, outputs={"rate": f"diff(exp(2*t), t, {order})(0)"})
    assert result.outputs["rate"] == (2**order, 2**order)


def test_the_checker_reads_the_same_order():
    checked = fb.recheck(fb.certify(fb.solve(line("u'' = diff(t^6, t, 5)"))))
    assert checked.lo[1] <= -45 <= checked.hi[1]


def test_an_order_past_the_limit_is_refused():
    with pytest.raises(fb.InputError, match="past the limit of 10"):
        fb.solve(line("u'' = diff(sin(t), t, 1000000000000)"))
    with pytest.raises(fb.InputError, match="past the limit of 10"):
        fb.solve(line("u'' = 0"), discrete=True, outputs={"rate": "diff(sin(t), t, 11)(0)"})
