import random

import pytest
from mpmath import cosh, exp, findroot, log, mpf, pi, sin, sinh, sqrt, tan

from differential_problems import CENTRED, assert_solution, enclosed, given, holds, real

pytestmark = pytest.mark.usefixtures("many_digits")


def dipped(first, last, force):
    """The solution of u'' = force over the obstacle 0, when it touches, and its free boundaries."""
    left, right = sqrt(2 * first / force), 1 - sqrt(2 * last / force)
    return (lambda t: force / 2 * max(left - t, t - right, 0) ** 2), (left, right)


@pytest.mark.parametrize("seed", range(12))
def test_random_linear_reactions(seed):
    draw = random.Random(seed)
    texts = [f"{draw.uniform(*limits):.3f}" for limits in ((1, 40), (0.2, 12), (0.01, 1), (0.01, 1))]
    c, k, first, last = map(real, texts)
    result = enclosed("u'' = c + k^2*u", given(*texts[2:]), lower=0, parameters={"c": texts[0], "k": texts[1]})
    left, right = (log((y := 1 + end * k**2 / c) + sqrt(y * y - 1)) / k for end in (first, last))
    rest = c / k**2
    if left < 1 - right:
        assert_solution(result, lambda t: rest * (cosh(k * max(left - t, t - 1 + right, 0)) - 1), (left, 1 - right))
    else:
        assert_solution(
            result, lambda t: ((first + rest) * sinh(k - k * t) + (last + rest) * sinh(k * t)) / sinh(k) - rest
        )
    assert result.unique == "global" and not result.undecided_contact


@pytest.mark.parametrize(("force", "first"), [("8.00000000001", "1"), ("10", "1e-9"), ("1e7", "1")])
def test_contact_or_its_absence_narrower_than_any_grid(force, first):
    result = enclosed(f"u'' = {force}", given(first, 1), lower=0)
    assert_solution(result, *dipped(real(first), mpf(1), real(force)))


def test_contact_begins_just_inside_an_end_whose_value_is_nearly_the_obstacle():
    assert_solution(enclosed("u'' = 8", given("1e-14", 1), lower=0), *dipped(real("1e-14"), mpf(1), mpf(8)))


@pytest.mark.parametrize(("start", "value"), [("-1", "3 - 3*exp(-1)"), ("log(1/3)", "2")])
def test_an_end_value_may_be_the_obstacle_written_another_way(start, value):
    domain = (start, 0)
    result = enclosed("u'' = 0", given(value, 0, domain), domain, lower="3*(1 - exp(t))", n=9)
    assert result.contact == [{"obstacle": "lower", "first": 0, "last": 10}] and not result.undecided_contact


def test_a_perpetual_call_from_a_price_of_zero():
    result = enclosed("t^2*u'' - 5*t*u' - 7*u = 0", given(0, 6, (0, 12)), (0, 12), lower="max(t - 6, 0)", n=11)
    assert_solution(result, lambda t: (t / 7) ** 7 if t < 7 else t - 6, (7,), (0, 12))
    assert result.unique == "global"


def test_a_given_value_at_a_singular_last_end():
    assert_solution(enclosed("(1 - t)^2*u'' = 6*(u - 2)", given(3, 2), n=9), lambda t: 2 + (1 - t) ** 3)


def test_a_rotating_disk_whose_poles_cancel_at_the_axis():
    result = enclosed("u'' + u'/t - u/t^2 = -8*t", given(0, 0, (0, 3)), (0, 3), n=9)
    assert_solution(result, lambda t: t * (9 - t * t), domain=(0, 3))
    assert result.unique == "global"


def test_a_factor_that_vanishes_at_both_ends():
    result = enclosed("t*(1 - t)*u'' + 4*t*(1 - t)*u' = 0", given(0, 1), n=9)
    assert_solution(result, lambda t: (1 - exp(-4 * t)) / (1 - exp(-4)))


def test_a_minimal_curve_over_an_obstacle():
    result = enclosed("diff(u'/sqrt(1 + u'^2), t) = 0", given(0, 0, (-1, 1)), (-1, 1), lower="9/16 - t^2", n=9)
    edge = 1 - sqrt(7) / 4
    exact = lambda t: 0.5625 - t * t + max(abs(t) - edge, 0) ** 2  # noqa: E731
    assert_solution(result, exact, (-edge, edge), (-1, 1))


def test_grazing_contact_is_undecided():
    result = enclosed("u'' = 8", given(1, 1), lower=0)
    assert_solution(result, lambda t: (2 * t - 1) ** 2)
    ((lo, hi),) = result.undecided_contact
    assert lo < 0.5 < hi < lo + 1e-9 and not result.contact


def test_a_near_miss_is_proved_to_miss():
    result = enclosed("u'' = 8 - 1e-11", given(1, 1), lower=0)
    assert result.contact == result.free_boundaries == result.undecided_contact == []


def test_no_contact_at_a_convex_kink():
    result = enclosed("u'' = 1", given(2, 2, (-2, 2)), (-2, 2), lower="abs(t)")
    assert_solution(result, lambda t: abs(t) if abs(t) > 1 else (t * t + 1) / 2, (-1, 1), (-2, 2))


def test_contact_at_an_irrational_tip_is_a_single_point():
    result = enclosed("u'' = 0", given(0, 0), lower="1/2 - 2*abs(t - 1/sqrt(5))")
    tip = 1 / sqrt(5)
    assert_solution(result, lambda t: min(t / tip, (1 - t) / (1 - tip)) / 2)
    assert len(result.undecided_contact) == 1 and holds(result.undecided_contact[0], tip)


def test_an_obstacle_that_jumps_and_bears_no_force_between_its_corners():
    result = enclosed("u'' = 0", given(0, 0), lower="0.5 if 0.4 < t < 0.6 else -1")
    assert_solution(result, lambda t: min(t * 1.25, 0.5, (1 - t) * 1.25), (real("0.4"), real("0.6")))


def test_upper_obstacle_with_contact_up_to_both_ends():
    result = enclosed("u'' = -5", given(0, 0), lower="-min(t, 1 - t)", upper="min(t, 1 - t)", n=9)
    edge = real("0.3")
    assert_solution(result, lambda t: min(t, 1 - t) - 2.5 * max(min(t, 1 - t) - edge, 0) ** 2, (edge, 1 - edge))
    assert result.contact == [
        {"obstacle": "upper", "first": 0, "last": 2},
        {"obstacle": "upper", "first": 8, "last": 10},
    ]


def test_both_obstacles():
    result = enclosed("u'' = 100 if t < 1/2 else -100", given(0, 0), lower=-1, upper=1)
    step = sqrt(mpf(2) / 100)

    def half(t):
        return 50 * max(step - t, t - 0.5 + step, 0) ** 2 - 1

    assert_solution(result, lambda t: half(t) if t < 0.5 else -half(1 - t), (step, 0.5 - step, 0.5 + step, 1 - step))


def test_many_stretches_of_contact():
    result = enclosed("u'' = 0", given(0, 0), lower="sin(40*t)*t*(1 - t)")
    assert len(result.free_boundaries) == 14 and not result.undecided_contact
    for lo, hi in zip(result.free_boundaries[::2], result.free_boundaries[1::2], strict=True):
        t = repr(lo[1] / 2 + hi[0] / 2)
        assert holds(result.at(t), sin(40 * real(t)) * real(t) * (1 - real(t)))


def test_a_hemisphere_whose_formula_ends_at_an_irrational_root():
    result = enclosed("u'' = 0", given(0, 0, (-2, 2)), (-2, 2), lower="sqrt(max(0, 2 - t^2))")
    assert_solution(result, lambda t: sqrt(2 - t * t) if abs(t) < 1 else 2 - abs(t), (-1, 1), (-2, 2))


def test_irrational_end():
    result = enclosed("u'' = -sin(t)", given(0, 0, (0, "2*pi")), (0, "2*pi"), lower=0)
    edge = findroot(lambda s: tan(s) - s, 4.49)
    assert_solution(result, lambda t: sin(t) - t * sin(edge) / edge if t < edge else 0, (edge,), (0, 2 * pi))


def test_the_flux_is_continuous_across_a_jump_in_the_coefficient():
    result = enclosed("diff((1 if t < 1/pi else 10)*u', t) = 0", given(0, 1))
    resistance = lambda t: min(t, 1 / pi) + max(t - 1 / pi, 0) / 10  # noqa: E731
    assert_solution(result, lambda t: resistance(t) / resistance(1))


def test_a_step_bearing_has_a_point_load():
    result = enclosed("diff(h^3*u', t) = 6*diff(h, t)", given(0, 0), lower=0, definitions={"h": "2 if t < 3/4 else 1"})
    peak = 6 / (8 / mpf(0.75) + 4)
    assert_solution(result, lambda t: peak * min(t / 0.75, (1 - t) * 4))


def test_a_layer_far_thinner_than_the_grid():
    result = enclosed("1e-5*u'' + u' = 1", given(0, 0))
    assert_solution(result, lambda t: t - (1 - exp(-t * 10**5)) / (1 - exp(-mpf(10**5))))


def test_robin_and_nonlinear_conditions_with_contact():
    result = enclosed("u'' = 10", ["u'(0) = 2*(u(0) - 1)", "u'(1) = 1 - u(1)^4"], lower=0)
    left = findroot(lambda s: 10 * s + 2 * (5 * s * s - 1), 0.17)
    right = 1 - findroot(lambda s: 10 * s - 1 + (5 * s * s) ** 4, 0.1)
    assert_solution(result, lambda t: 5 * max(left - t, t - right, 0) ** 2, (left, right))
    assert result.unique == "global"


def test_contact_fixes_the_level_between_two_slope_conditions():
    result = enclosed("u'' = 1", ["u'(0) = -1/4", "u'(1) = 1/2"], lower=0)
    assert_solution(result, lambda t: max(0.25 - t, t - 0.5, 0) ** 2 / 2, (0.25, 0.5))
    assert result.unique == "global"


def test_a_centre_at_either_end():
    result = enclosed("u'' - 2*u'/(1 - t) = 4*u", ["u(0) = 1", "u'(1) = 0"])
    assert_solution(result, lambda t: (sinh(2 - 2 * t) / (1 - t) if t < 1 else 2) / sinh(2))


def test_a_sphere_at_the_critical_modulus():
    result = enclosed("u'' + 2*u'/t = 6", CENTRED, lower=0)
    assert_solution(result, lambda t: t * t)
    assert len(result.undecided_contact) == 1 and result.undecided_contact[0][1] < 1e-9


def test_quadratic_growth_in_the_slope():
    result = enclosed("u'' = 8 + u'^2/2", given("0.5", "0.5"), lower=0)
    edge = findroot(lambda s: log(1 + tan(2 * s) ** 2) - 0.5, 0.3)
    assert_solution(result, lambda t: log(1 + tan(2 * max(edge - t, t - 1 + edge, 0)) ** 2), (edge, 1 - edge))


@pytest.mark.parametrize(("order", "rate"), [("1/3", 30), ("3/4", 200)])
def test_dead_cores(order, rate):
    result = enclosed(f"u'' = {rate}*u^({order})", CENTRED, lower=0)
    power = 2 / (1 - real(order))
    depth = sqrt(power * (power - 1) / rate)
    assert_solution(result, lambda t: max(1 - (1 - t) / depth, 0) ** power, (1 - depth,), width=1e-7)
    assert result.at(0.1) == (0, 0) and result.unique == "global"


def test_a_slightly_falling_reaction_keeps_uniqueness():
    result = enclosed("u'' = 20 - 4*u", given(1, 1), lower=0)
    edge = findroot(lambda s: 10 * sin(s) ** 2 - 1, 0.3)
    assert_solution(result, lambda t: 10 * sin(max(edge - t, t - 1 + edge, 0)) ** 2, (edge, 1 - edge))
    assert result.unique == "global"


def test_a_linear_problem_without_a_comparison_principle():
    result = enclosed("u'' + 49*u = 0", given(0, 1))
    assert_solution(result, lambda t: sin(7 * t) / sin(7))
    assert result.unique == "global"


def test_the_upper_branch_in_a_cylinder():
    result = enclosed("u'' + u'/t + exp(u) = 0", ["u'(0) = 0", "u(1) = 0"], start="3.8*(1 - t)", lower=0)
    b = 3 + sqrt(8)
    assert_solution(result, lambda t: log(8 * b / (1 + b * t * t) ** 2))
    assert result.unique == "local"


def test_interval_parameters_hold_for_every_value():
    result = enclosed("u'' = k", given("0.5", "0.25"), lower=0, parameters={"k": {"interval": [9.9, 10.1]}})
    for force in ("9.9", "10", "10.1"):
        exact, edges = dipped(mpf(0.5), mpf(0.25), real(force))
        assert all(map(holds, result.free_boundaries, edges)) and len(result.free_boundaries) == 2
        assert all(holds(result.at(t), exact(real(t))) for t in ("0.1", "0.316", "0.5", "0.9"))
    assert result.max_radius < 3e-3


def test_contact_without_force_or_corner_widens_the_free_boundary():
    result = enclosed("u'' = 0", ["u'(0) = 0", "u(1) = 0"], lower="min(1/4, 1/2 - abs(t - 1/2))")
    assert_solution(result, lambda t: min(0.25, 1 - t), (0.25,), width=0.51)
