"""Every solution of a small grid with linear rows, which exact arithmetic finds where intervals cannot."""

import freebound as fb


def every_solution(equation, n, **more):
    return fb.solve(fb.BVP(equation, "u(t)", {"t": [0, 1]}, ["u(0) = 0", "u(1) = 0"], lower=0, **more), n, all=True)


def test_a_row_whose_terms_cancel():
    """With h = 1/2 the one row is 2u + (−8u − 1)/4 = −1/4."""
    assert every_solution("u'' = -8*u - 1", 1).status == "no-solution"
    line = every_solution("u'' = -8*u", 1)
    assert (line.status, line.unique, line.complete) == ("verified", "unproved", False)
    assert "continuum" in line.reason


def test_two_solutions():
    """The row is 2u + (1 − 12u)/4 = 1/4 − u."""
    result = every_solution("u'' = 1 - 12*u", 1)
    assert result.complete
    assert [(box.lo[1], box.hi[1]) for box in result.solutions] == [(0, 0), (0.25, 0.25)]


def test_a_row_with_a_jump_is_not_taken_for_linear():
    """The row is 1/4 − u below u = 2, and 3 − u above."""
    result = every_solution("u'' = 13/2 + 11*sign(u - 2)/2 - 12*u", 1, upper=4)
    assert not result.complete or any(box.lo[1] <= 3 <= box.hi[1] for box in result.solutions)
