"""A derivative of something that jumps has an impulse there, which no integral or condition leaves out in silence."""

from fractions import Fraction

import pytest

import freebound as fb
from differential_problems import enclosed, given

STEP = "(1 if t < 1/2 else 2)"


def assert_holds(result, expected):
    for formula, value in expected.items():
        lo, hi = result.evaluate(formula)
        assert lo <= value <= hi < lo + 1e-12, formula


def solved(tmp_path, equation, *conditions):
    path = tmp_path / "model.toml"
    boundary = ", ".join(f'"{condition}"' for condition in conditions)
    path.write_text(f'unknowns = ["u(t)"]\ndomain = {{ t = [0, 1] }}\nequation = "{equation}"\nboundary = [{boundary}]')
    return fb.solve(path)


def test_a_point_force_at_the_tip_of_an_obstacle():
    result = enclosed("u'' = 2", given(0, 0), lower="1/2 - 4*abs(t - 1/2)")
    for formula in ("integral(u'', t)", "integral(t*u'', t, 3/4, 1/4)"):
        with pytest.raises(fb.NotVerifiedError, match=r"u' jumps at t = 0\.5.*take one on each side"):
            result.evaluate(formula)
    sides = {"integral(u'', t, 0, free_boundary(1))": 1, "integral(u'', t, 1/2, 1)": 1}
    assert_holds(result, sides | {"integral(u', t)": 0, "u'(1) - u'(0)": -1})


def test_the_second_derivative_jumps_at_a_free_boundary():
    result = enclosed("u'' = 2", given(0.25, 0), lower=0)
    with pytest.raises(fb.NotVerifiedError, match=r"u'' may jump at t = 0\.5"):
        result.evaluate("integral(u''', t)")
    assert_holds(result, {"integral(u'', t)": 1, "integral(u''', t, 0, free_boundary(1))": 0})


def test_a_stepped_beam(tmp_path):
    result = solved(tmp_path, f"diff({STEP}*u'', t, 2) = 0", "u(0) = 0", "u'(0) = 0", "u''(1) = 1", "u'''(1) = 0")
    with pytest.raises(fb.NotVerifiedError, match=r"u'' jumps at t = 0\.5"):
        result.evaluate("integral(u''', t)")
    assert_holds(result, {"integral(u''^2, t)": Fraction(5, 2), "integral(u''', t, 1/2, 1)": 0})


@pytest.mark.parametrize("term", ["integral(u'', t)", "integral(u'', t, 1, 1/4)", "u''(1/2)"])
def test_a_condition_does_not_differentiate_a_jump(tmp_path, term):
    result = solved(tmp_path, f"diff({STEP}*u', t) = 0", "u(0) = 0", f"u(1) + {term} = 3")
    assert result.status == "unverified"
    assert "u' may jump at t = 0.5" in result.reason


def test_a_condition_integrates_up_to_a_jump_and_across_a_kink(tmp_path):
    conditions = "u(0) = 0", "integral(u', t) + integral(u'', t, 0, 1/2) = 3"
    assert_holds(solved(tmp_path, f"diff({STEP}*u', t) = 0", *conditions), {"u'(0)": 4})
