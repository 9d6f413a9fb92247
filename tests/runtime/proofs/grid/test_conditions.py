import math

import pytest

import freebound as fb
from grid_reference import detail, line, verdicts


@pytest.mark.parametrize(
    ("model", "bounds"),
    [
        ("arctan", (2, 3, 0)),
        ("cubic-drift", (100, math.inf, 0.1)),
        ("american-put", (2 * 0.04 / 0.25**2 / 150**2, math.inf, math.inf)),
        (line("abs(u - 1) + u/2", lower=-1, upper=2), (-0.5, 1.5, 0)),
        (line("u^2 + sin(u')", (2, 2), lower="1 + t"), (2, math.inf, 1)),
        (line("sqrt(u)", lower=0, upper=4), (0.25, math.inf, 0)),
    ],
)
def test_bounds(model, bounds):
    assert tuple(vars(fb.check(model).bounds).values()) == pytest.approx(bounds, rel=1e-14)


def test_a_ratio_of_exactly_five_is_proved():
    assert verdicts(fb.check(line("1 + u + 4*atan(u)", lower=0), scheme="mehrstellen"))["mehrstellen-ratio"] == "proved"
    report = fb.check(line("1 + u + 4.000001*atan(u)", lower=0), scheme="mehrstellen")
    assert verdicts(report)["mehrstellen-ratio"] == "refuted" and report.guaranteed


def test_the_step_limit_is_judged_exactly():
    assert verdicts(fb.check("cubic-drift", 999))["step-size"] == "proved"
    report = fb.check("cubic-drift", 1000)
    assert verdicts(report)["step-size"] == "refuted" and "n <= 999" in detail(report, "step-size")
    assert verdicts(report)["signed-step"] == "proved" and report.guaranteed


def test_the_printed_step_limit_does_not_give_an_m_matrix():
    report = fb.check(line("100*atan(u) + u' + 1", lower=0), 99)
    assert [verdicts(report)[name] for name in ("step-size-as-printed", "step-size", "m-matrix")] == [
        "proved",
        "refuted",
        "refuted",
    ]
    assert "-0.009" in detail(report, "m-matrix")


def test_conditions_are_proved_anew_for_other_parameters():
    program = fb.compile("cubic-drift")
    assert program.check().guaranteed
    report = program.check(parameters={"k": -50})
    assert report.bounds.gamma_lower == -50 and not report.guaranteed
    assert verdicts(report)["monotone"] == "refuted" and "u = 0" in detail(report, "monotone")
    assert program.solve(parameters={"k": -50}).unique != "global"


def test_a_slightly_falling_reaction_is_still_unique_below_the_first_eigenvalue():
    assert fb.solve(line("1 - 9*u", lower=0)).unique == "global"
    assert fb.solve(line("1 - 10*u", (0, 0), lower=0)).unique == "local"


def test_strong_convection_names_an_n_that_does():
    model = line("-300*u' + u")
    assert "n >= 150" in detail(fb.check(model, 20), "signed-step")
    assert "convection is too strong" in fb.solve(model, 20).warning
    assert [verdicts(fb.check(model, n))["signed-step"] for n in (148, 150)] == ["refuted", "proved"]


def test_a_falling_slope_condition_is_not_called_unique():
    model = fb.BVP("u'' = 0", "u(t)", ("t", 0, 1), ["u(0) = 0", "u'(1) = u(1)"])
    assert verdicts(fb.check(model, 9))["signed-step"] == "refuted" and not fb.check(model, 9).guaranteed
    assert fb.solve(model, 9).unique != "global"


def test_two_slope_conditions_need_something_to_fix_the_level():
    def model(g):
        return fb.BVP(f"u'' = {g}", "u(t)", ("t", 0, 1), ["u'(0) = 0", "u'(1) = 0"])

    assert fb.solve(model("0"), 9).unique != "global"
    assert fb.solve(model("1"), 9).status != "verified"
    assert fb.solve(model("u - t"), 9).unique == "global"


def test_a_jump_in_the_unknown_is_never_proved_across():
    model = line("20 if u > 0 else 0", (0.1, 0.1))
    assert fb.check(model).bounds.gamma_lower is None and not fb.check(model).guaranteed
    result = fb.solve(model, 19)
    assert result.status == "unverified" and "`lower`" in result.reason
    with pytest.raises(fb.NotVerifiedError):
        result.lo  # noqa: B018


def test_an_equation_that_is_undefined_at_a_node_is_not_guaranteed():
    model = line("1/(t - 0.5) + u")
    assert not fb.check(model, 9).guaranteed and fb.check(model, 10).guaranteed
    assert "t = 0.5" in fb.solve(model, 9).reason


def test_a_quotient_keeps_its_hole():
    assert fb.solve(line("u/u - 1", (-1, 1)), 1).status == "unverified"


def test_a_half_cell_does_not_borrow_bounds_from_beside_a_varying_obstacle():
    def solved(start):
        keys = {"lower": "min(0, 1000*t - 1)", "start": start}
        return fb.solve(fb.BVP("u'' = 800*t*u^2 - 1", "u(t)", ("t", 0, 1), ["u'(0) = 0", "u(1) = 0"], **keys), 1)

    one, other = solved(0), solved(-0.15)
    assert other.hi[0] < one.lo[0] and one.unique == other.unique == "local"


def test_slopes_beyond_the_doubles_are_judged():
    assert verdicts(fb.check(line("exp(exp(u'))", lower=0, upper=2)))["step-size"] == "refuted"


@pytest.mark.parametrize(
    ("model", "verdict"),
    [
        (line("sin(u)", lower="-pi/2", upper="pi/2"), "proved"),
        (line("u*sin(t)", domain=(0, "pi")), "proved"),
        (line("(u - sin(t))^2", (1, 1), lower="sin(t)"), "proved"),
        (line("u^3/3 - 2*u", (2, 2), lower="sqrt(2)"), "undecided"),
    ],
)
def test_a_slope_that_is_zero_on_an_irrational_edge_is_not_refuted(model, verdict):
    assert verdicts(fb.check(model, 9))["monotone"] == verdict


@pytest.mark.parametrize("g", ["u^(1/3)*u^(2/3) - u/2", "sqrt(u)*sin(sqrt(u)) - u/2", "sqrt(u^2) - u/2"])
def test_the_zero_of_a_root_refutes_nothing(g):
    assert verdicts(fb.check(line(g, lower=0, upper=1), 9))["monotone"] != "refuted"
