"""The rows, data and contact that are proved are exactly those of the model."""

import contextlib
import math
from fractions import Fraction

import numpy as np
import pytest

import freebound as fb
from freebound_runtime.interval import Interval
from freebound_runtime.problems.grid.as_finite import GridSystem
from freebound_runtime.proofs.grid.contact import forced_contact
from grid_pieces import holds, line, mesh_of, verdicts

pytestmark = pytest.mark.usefixtures("quiet_floats")


def test_a_row_that_is_undefined_has_no_slopes_for_the_finite_proofs():
    slopes = GridSystem(mesh_of("u + log(t - 1)", 1)).slopes(Interval(np.zeros(1), np.ones(1)))
    assert np.isnan(slopes.lo.toarray()).all()


@pytest.mark.parametrize(
    "model",
    [
        line("-exp(u)"),
        line("1 - 12*u", lower=0),
        line("1 - 7*u", ("u(0) = 0", "u'(1) = 0"), lower=0),
        line("1 if u > 0 else -1 if u > -9 else 0", ("u(0) = 1", "u(1) = 1")),
        line("99 if u < -1 else 1"),
    ],
)
def test_uniqueness_is_not_global_without_a_theorem(model):
    assert fb.solve(model, 1).unique == "local"


def test_the_distance_is_bounded_from_both_sides():
    result = fb.verify(line("k", parameters={"k": {"interval": [0, 8]}}), [1.0], n=1)
    assert result.distance[0] <= 1 and result.distance[1] >= 2


def test_constants_and_tabulated_data_hold_their_exact_values():
    mesh = mesh_of("u/3", 9, lower="-1/3 if t < 0.3 else -1/7")
    assert all(rounded.lo <= c.lo and c.hi <= rounded.hi for c, rounded in zip(mesh.exact, mesh.intervals, strict=True))
    assert holds(mesh.lower, [Fraction(-1, 3 if i < 3 else 7) for i in range(11)])


@pytest.mark.parametrize("literal", ["0.1", "9007199254740993"])
def test_a_literal_that_is_no_double_is_not_rounded(literal):
    model = line(f"8*(u + {literal}*(u - u + 1)*t^0 - {Fraction(float(literal))})")
    assert holds(fb.solve(model, 1, tol=1e-40), [0, (Fraction(float(literal)) - Fraction(literal)) / 2, 0])


@pytest.mark.parametrize(
    ("model", "parameters"),
    [
        (fb.BVP("u'' = 1", "u(t)", ("t", 0, "L"), ["u(0) = 0", "u(L) = 0"], parameters={"L": 1}), {"L": -1}),
        (line("1", lower="log(k - t) - 9", parameters={"k": 2}), {"k": 0.5}),
        (line("1", parameters={"k": 1, "m": "1/k"}), {"k": 0}),
    ],
)
def test_parameters_that_spoil_the_model_are_refused(model, parameters):
    with pytest.raises(fb.InputError):
        fb.compile(model).solve(1, parameters)


def test_a_condition_that_a_parameter_moves_off_its_end_leaves_the_grid():
    model = fb.BVP("u'' = 1", "u(t)", ("t", 0, "L"), ["u(0) = 0", "u(1) = 0"], parameters={"L": 1})
    program = fb.compile(model)
    assert program.solve(1, {"L": 2}).encloses == "continuous"
    with pytest.raises(fb.InputError, match="discrete"):
        program.solve(1, {"L": 2}, discrete=True)


@pytest.mark.parametrize(
    "equation", ["diff(log(t - 2)*0 + u, t) + u'' = 0", "u'' = diff(log(t - 2), t)", "diff(u' + log(t - 2), t) = 0"]
)
def test_differentiating_or_differencing_keeps_the_domain(equation):
    assert fb.solve(line(equation), 1).status == "unverified"


@pytest.mark.parametrize("equation", ["-diff(2*u', t) = -16", "diff(-(1 + t)*u', t) = -16", "diff(2*u', t) = 16"])
def test_a_flux_is_oriented_by_its_diffusion(equation):
    assert fb.solve(line(equation, lower=-0.25), 1).contact == [{"obstacle": "lower", "first": 1, "last": 1}]


BACKWARD = line("diff(u*u', t) = 0.1", ("u(0) = -0.4", "u(1) = -0.4"), lower=-0.5, upper=2, start=-0.4)


def test_a_flux_that_faces_the_wrong_way_on_the_enclosure_is_not_proved():
    result = fb.solve(BACKWARD, 1)
    assert result.status == "unverified" or result.lo[1] > 0


def test_no_contact_is_proved_against_the_orientation():
    assert fb.verify(BACKWARD, [-0.5], radius=0.01, n=1).status != "verified"


@pytest.mark.parametrize("end", [0, 1])
def test_an_implicit_condition_presses_on_the_obstacle_at_either_end(end):
    boundary = f"u'({end}) + u'({end})^3 = {2 - 4 * end}", f"u({1 - end}) = 0"
    assert fb.solve(line("0", boundary, lower=-0.25), 1).contact == [
        {"obstacle": "lower", "first": 2 * end, "last": 2 * end}
    ]


def test_names_that_are_spelled_alike_in_python_stay_apart():
    model = line("α + 2*alpha + 4*alpha_", parameters={"α": 1, "alpha": 10, "alpha_": 100})
    assert holds(fb.solve(model, 1), [0, Fraction(-421, 8), 0])


@pytest.mark.parametrize(
    ("flux", "change"), [("atan(u')", 2 * math.atan(4)), ("max(u', 3*u')", 16), ("max(3*u', u')", 16)]
)
def test_a_fluxs_change_is_right_across_its_branches(flux, change):
    """The slopes are −4 and 4."""
    problem = fb.discretize(line(f"diff({flux}, t) = 0"), 1)
    assert problem.f(np.array([-2.0])) == pytest.approx([-change / 2])


@pytest.mark.parametrize(
    "model",
    [
        line("sin(u)", lower="-pi/2", upper="pi/2"),
        line("u^3/3 - 2*u", ("u(0) = 2", "u(1) = 2"), lower="sqrt(2)"),
        fb.BVP("u'' = u*sin(t)", "u(t)", ("t", 0, "pi"), ["u(0) = 0", "u(pi) = 1"]),
    ],
)
def test_no_witness_lies_outside_an_irrational_edge(model):
    assert verdicts(model, 3)["monotone"] != "refuted"


@pytest.mark.parametrize(("lower", "last"), [("k", "1"), ("1", "k")])
def test_bounds_hold_on_the_widest_region_that_the_parameters_give(lower, last):
    boundary, parameters = ["u(0) = 2", f"u({last}) = 2"], {"k": {"interval": [0.5, 1.5]}}
    model = fb.BVP("u'' = u^2/2 - t*u", "u(t)", ("t", 0, last), boundary, lower=lower, parameters=parameters)
    assert fb.check(model, 1).bounds.gamma_lower <= -0.5


def test_contact_is_claimed_only_where_the_box_leaves_no_room():
    mesh = mesh_of("1", 4, lower="-1/3", upper="1/3")
    below, above = mesh.lower, mesh.upper
    box = Interval(*np.array([[0, below.lo, above.lo, below.lo, 0, 0], [0, below.hi, above.hi, 0, above.hi, 0]]))
    assert not forced_contact(mesh, box).any()


@pytest.mark.parametrize("load", ["k*k*k", "(2 - k)*(2 - k)*(2 - k)"])
@pytest.mark.parametrize("floor", [Fraction(-1, 2), Fraction(-9)])
def test_an_interval_parameter_is_covered_and_contact_must_hold_throughout(load, floor):
    """The last term is 0, but intervals overestimate it, so that the range has to be cut."""
    model = line(f"{load} + 9*(k*(k + 1) - k^2 - k)", lower=floor, parameters={"k": {"interval": [0, 2]}})
    result = fb.solve(model, 1)
    assert holds(result, [0, 0, 0]) and holds(result, [0, max(floor, -1), 0]) and result.contact == []


def test_obstacles_must_be_proved_not_to_cross():
    with pytest.raises(fb.InputError, match="exceeds"):
        fb.solve(line("1", lower="0.1*t*(1 - t) + 1e-40*t*(1 - t)", upper="0.1*t*(1 - t)"), 1)
    model = line("1", lower="k*t*(1 - t)", upper="t*(1 - t)", parameters={"k": {"interval": [0, 1.01]}})
    assert fb.solve(model, 1).status == "unverified"


@pytest.mark.parametrize(("name", "axes"), [("step", ["t"]), ("h", ["east", "north"]), ("c", ["near", "s0"])])
def test_the_users_names_do_not_change_the_rows(name, axes):
    def solved(u, axes):
        equation = " + ".join(f"{u}_{axis * 2}" for axis in axes) + f" = 1 + {u}^3"
        boundary = [f"{u}'(0) = 0", f"{u}(1) = 1"] if len(axes) == 1 else [f"{u} = 1"]
        model = fb.BVP(equation, f"{u}({', '.join(axes)})", dict.fromkeys(axes, (0, 1)), boundary, scheme="mehrstellen")
        return fb.solve(model, 2).lo

    assert solved(name, axes) == pytest.approx(solved("u", ["x", "y"][: len(axes)]), abs=1e-14)


def test_a_flux_may_have_the_slope_as_an_exponent():
    """2^u' grows from 4 at the rate 8, so it is 6 at t = 1/4 and 10 at t = 3/4."""
    result = fb.solve(line("diff(2^u', t) = 8", ("u'(0) = 2", "u(1) = 0")), 1)
    assert np.diff(result.lo) == pytest.approx([math.log2(6) / 2, math.log2(10) / 2])


def test_a_boundary_condition_is_read_anew_for_other_parameters():
    program = fb.compile(line("0", ("u(0) = 0", "k*u'(1) + u(1) = 1"), parameters={"k": 0}))
    with contextlib.suppress(fb.InputError):
        assert holds(program.solve(1, {"k": 1}), [0, 0.25, 0.5])
    assert holds(program.solve(1), [0, 0.5, 1])


def test_a_distance_of_zero_has_no_minus_sign():
    assert repr(fb.verify(line("0"), [0.0], n=1).distance) == "[0.0, 0.0]"
    assert repr(fb.verify(fb.LCP([[1]], [1]), [0.0]).distance) == "[0.0, 0.0]"
