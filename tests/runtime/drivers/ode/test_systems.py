"""Multipoint problems from the guess to the claims, against closed forms and values found with 77 digits."""

import pickle
from fractions import Fraction

import numpy as np
import pytest
from mpmath import besselj, besseljzero, cos, cosh, exp, findroot, log, mpf, pi, sin, sinh, sqrt, tanh

from freebound_runtime.base.errors import InputError
from freebound_runtime.base.failures import Cause, Failure
from freebound_runtime.drivers.ode.systems import solve_system
from freebound_runtime.interval import Exact, Interval
from freebound_runtime.problems.ode.systems.problem import BoundedTerm
from freebound_runtime.proofs.claims import Isolated, NoSolution, Unique
from freebound_runtime.proofs.ode.systems.shooting import SystemSolution
from multipoint_problems import MODELS, at, formula, guess, holds, layer, scalar, stated, width

pytestmark = pytest.mark.usefixtures("many_digits")


def solved(problem, start=None):
    claims = solve_system(problem, start)
    assert not isinstance(claims, Failure), claims
    assert [type(claim) for claim in claims[:2]] == [SystemSolution, Isolated]
    return claims[0]


# A value at the ends, or an integrand.
KNOWN = {
    "beam_foundation": {"b[0]": "17.971482167193181845", "∫100*w + 2000*w^3": "234.55412755321983024"},
    "bratu_fold": {"k": "3.5138307191251612062", "∫k*exp(u)": "8"},
    "duffing": {"x[0]": "1.7328100517278699359", "∫v^2/10": "2.5582098604115018710"},
    "elastica": {"x[-1]": "0.56541117131809486975", "∫b^2/2": "1.2869893743863088253"},
    "epidemic": {"S[-1]": "0.10593890735925301082", "∫I": "4.4696847216700008314"},
    "hot_pellet": {"T[0]": "1.0661646654282990367", "3*a[-1]/2.25": "1.4005280397057737355"},
    "mathieu": {"a": "6.0451968522348188088", "∫y^2": "0.84573519386217991255"},
    "stefan_front": {"L": "0.80935232582905790505", "∫u": "0.40081977923190840945"},
    "thermostat": {"u[1]": "1.1613677149533490999", "∫u": "1.0055873207242506325"},
    "wedge_heat": {"b[0]": "0.92768003983665497140", "∫a*(1 - a)": "0.35027048822951514818"},
    "third_order": {"b[0]": "1.2325876568202810202"},
    "inner_point": {"a[0]": "-0.47539978114657645687"},
}


@pytest.mark.parametrize("name", MODELS)
def test_models(name):
    trajectory = solved(*MODELS[name]).trajectory
    for text, value in KNOWN[name].items():
        if text.startswith("∫"):
            found = sum(trajectory.integral(formula(text[1:]), k) for k in range(len(trajectory.meshes)))
        else:
            found = trajectory.value(formula(text))
        assert holds(found, value) and width(found) < 1e-12 * max(1, abs(float(value)))


def _upper_branch(t):
    b = 3 + sqrt(8)
    return log(8 * b / (1 + b * t * t) ** 2)


def _through_a_kink(t):
    """u'' = -|u| with u(0) = -sinh(1/2) and u'(0) = cosh(1/2)."""
    return sinh(t - 0.5) if t < 0.5 else sin(t - 0.5)


CLOSED_FORMS = {
    "oscillating": (scalar("-49*u", "u[0]; u[-1] - 1"), None, lambda t: sin(7 * t) / sin(7)),
    "cylinder": (scalar("-exp(u)", "u[-1]", centre="0; 1"), guess(u="3.8*(1 - t)"), _upper_branch),
    "sphere": (scalar("-u^5", "u[0] - 1", "0; 9", centre="0; 2"), None, lambda t: 1 / sqrt(1 + t * t / 3)),
    "moved centre": (
        scalar("k", "u[-1]", "-1; 1", centre="0; k", k="1/2"),
        None,
        lambda t: ((t + 1) ** 2 - 4) / 6,
    ),
    "drum": (
        scalar("-k*u", "u[0] - 1; u[-1]", constants="k", centre="0; 1"),
        guess({"k": 70}, u="cos(8*t)/(1 + 3*t)"),
        lambda t: besselj(0, besseljzero(0, 3) * t),
    ),
    "kink in u": (scalar("-abs(u)", "u[0] + sinh(1/2); v[0] - cosh(1/2)"), None, _through_a_kink),
    "root of t": (scalar("15*sqrt(t)/4", "u[0]; u[-1] - 1"), None, lambda t: t ** mpf(2.5)),
    "jump in t": (
        scalar("2 if 1/3 < t else 0", "u[0]; v[0]"),
        None,
        lambda t: max(t - mpf(1) / 3, 0) ** 2,
    ),
    "free boundary": (
        stated("u v", ["v; 2", "v; 0"], "u[0] - 1/2; u[1]; v[1]", "0; a; 3", "a"),
        None,
        lambda t: max(sqrt(0.5) - t, 0) ** 2,
    ),
    "two materials": (
        stated("u v", "v; 0", "u[0]; u[-2] - 1; v[-1] - 3*v[1]", "0; 1/2; 1", jumps={1: "v"}),
        None,
        lambda t: min(1.5 * t, (1 + t) / 2),
    ),
    "tiny start": (
        stated("u", "60*u*(1 - u)", "u[0] - 1e-20"),
        None,
        lambda t: 1 / (1 + (10**20 - 1) * exp(-60 * t)),
    ),
    "near resonance": (
        scalar("-9.869604*u", "u[0]; u[-1] - 1e-7"),
        None,
        lambda t: sin(sqrt(mpf("9.869604")) * t) / sin(sqrt(mpf("9.869604"))) / 10**7,
    ),
    "shock": (
        scalar("20*u*v", "u[0] - tanh(10); u[-1] + tanh(10)", "-1; 1"),
        None,
        lambda t: -tanh(10 * t),
    ),
    "boundary layer": (layer(4, "1e-3"), None, lambda t: exp(t - 1) + exp(-1001 * (1 + t))),
    "corner layer": (layer(20, "1e-3"), None, lambda t: 1 + log(cosh(1000 * t - 745)) / 1000),
}


@pytest.mark.parametrize("name", CLOSED_FORMS)
def test_closed_forms(name):
    problem, start, exact = CLOSED_FORMS[name]
    solution = solved(problem, start)
    for time in ("0", "0.001", "0.3", "0.5", "0.745", "1"):
        found = at(solution, "u", time)
        assert holds(found, exact(mpf(time))) and width(found) < 1e-12


def test_continuation_finds_troeschs_solution():
    slope = solved(scalar("18*sinh(18*u)", "u[0]; u[-1] - 1")).trajectory.value(formula("v[-1]^2 - v[0]^2"))
    assert holds(slope, 2 * cosh(18) - 2) and width(slope) < 1e-12 * float(cosh(18))


@pytest.mark.parametrize(("first_guess", "mode"), [(8, 1), (45, 2), (90, 3)])
def test_a_guessed_eigenvalue_chooses_the_mode(first_guess, mode):
    problem = scalar("-k*u", "u[0]; u[-1]; v[0] - 1", constants="k")
    assert holds(solved(problem, guess({"k": first_guess})).trajectory.constants["k"], (mode * pi) ** 2)


def test_a_period_is_found():
    problem = scalar("(1 - u^2)*v - u", "u[0] - u[-1]; v[0] - v[-1]; v[0]", "0; T", constants="T")
    period = solved(problem, guess({"T": 6}, u="2*cos(2*pi*t/T)")).trajectory.constants["T"]
    assert holds(period, "6.6632868593231301897") and width(period) < 1e-12


@pytest.mark.parametrize(
    ("rate", "last", "is_unique"),
    [
        ("exp(t) - 49*u", "u[-1]", True),
        ("-u^3", "u[-1]", False),
        ("0", "sin(u[-1])", False),
        ("-max(u - 1, 0)", "u[-1]", False),
        ("0*sqrt(u + 1)", "u[-1]", False),
    ],
)
def test_only_a_linear_problem_is_unique(rate, last, is_unique):
    claims = solve_system(scalar(rate, f"u[0]; {last}"))
    assert [type(claim) for claim in claims] == [SystemSolution, Isolated, *[Unique] * is_unique]


def test_an_interval_parameter_is_covered_for_each_value():
    solution = solved(scalar("-k*exp(u)", k=Exact(Fraction("0.9"), Fraction("1.1"))))
    for k in map(mpf, ("0.9", "1", "1.1")):
        z = findroot(lambda z, k=k: z - sqrt(k / 8) * cosh(z), 0.3)
        assert holds(at(solution, "u", "0.5"), 2 * log(cosh(z)))
    assert width(at(solution, "u", "0.5")) < 0.05


def _with_term(within):
    bounds = Exact(Fraction(-1, 10**6), Fraction(1, 10**6))
    term = BoundedTerm("g", (formula("u[-1]"),), (within,), bounds, (bounds,))
    return scalar("u", "u[0] - 1; v[-1] + u[-1] - g", terms=(term,))


def test_a_bounded_term_is_covered_for_each_function():
    solution, _ = solve_system(_with_term(Exact(0, 1)))
    for g in map(mpf, ("-1e-6", "1e-6")):
        assert holds(at(solution, "u", 1), exp(-1) + g * sinh(1) / exp(1))
    assert width(at(solution, "u", 1)) < 1e-6


PERIODIC = "u[0] - u[-1]; v[0] - v[-1]"
REFUSED = [
    (Cause.SINGULAR, "norm", scalar("-pi^2*u"), guess(u="sin(pi*t)")),
    (Cause.SINGULAR, "phase condition", scalar("-sin(u)", PERIODIC, "0; 7"), guess(u="1.2*cos(2*pi*t/7)")),
    (Cause.SINGULAR, "continuum", scalar("1 - 4*pi^2*u"), None),
    (Cause.SINGULAR, "singular", scalar("3", "v[-1] - 1", centre="0; 2"), None),
    (Cause.SINGULAR, "singular", scalar("cos(t)", PERIODIC, "0; 2*pi"), None),
    (Cause.SINGULAR, "fold", scalar("0", "u[0]; u[-1]^2"), None),
    (Cause.NO_APPROXIMATION, "no solution", scalar("-4*exp(u)"), None),
    (Cause.UNDEFINED, "t = 0.5", scalar("1 if u < 0 else -1", "u[0] + 1; u[-1] - 1"), None),
    (Cause.UNDEFINED, "t = 0 ", scalar("sqrt(abs(u))"), None),
    (Cause.UNDEFINED, "t = 0.333", scalar("0/(t - 1/3)"), None),
    (Cause.UNDEFINED, "t = 0.333", scalar("atan(1/(u - 1/3))/1e9", "u[0]; u[-1] - 1"), None),
    (Cause.UNDEFINED, "condition", scalar("0", "u[0]; u[-1] + 0*sqrt(u[-1])"), None),
    (Cause.HYPOTHESIS, "range", _with_term(Exact(0, Fraction(1, 3))), None),
    (Cause.HYPOTHESIS, "centre", scalar("1", "u[-1]", centre="0; -1"), None),
    (Cause.PHASE_ORDER, "increase", scalar("1", "u[0]; u[-2]", "0; 2; 1"), None),
    (Cause.TOO_LARGE, "stiff", layer(4, "1e-7"), None),
]


@pytest.mark.parametrize(("cause", "words", "problem", "start"), REFUSED)
def test_a_failure_says_what_was_seen(cause, words, problem, start):
    failure = solve_system(problem, start)
    assert failure.cause is cause and words in failure.text


@pytest.mark.parametrize(
    "problem",
    [
        scalar("0", "v[0]; v[-1] - 1", "0; 50"),
        scalar("0", "u[0] - 1; v[-1] - u[-1]"),
        scalar("1", "v[-1]", centre="0; 2"),
        scalar("(exp(t) - v)/(1 + t)", "v[0]; v[-1]"),
        scalar("cos(t)^2", PERIODIC, "0; 2*pi"),
    ],
)
def test_a_broken_balance_leaves_no_solution(problem):
    assert [type(claim) for claim in solve_system(problem)] == [NoSolution]


def test_bad_input_is_named():
    with pytest.raises(InputError, match="needs 2 conditions, and has 1"):
        scalar("u", "u[0]")
    with pytest.raises(InputError, match="may not read u"):
        scalar("u", "u[0]; u")
    with pytest.raises(InputError, match="names w"):
        solve_system(scalar("u"), guess(w=1))


def test_a_trajectory_bounds_any_formula_and_pickles():
    trajectory = pickle.loads(pickle.dumps(solved(scalar("-u", "u[0]; v[0] - 1", "0; 3")))).trajectory
    wide = trajectory.at(formula("u"), Interval(0.5, 2.9))
    assert holds(wide, 1) and holds(wide, sin(2.9)) and wide.lo[0] > 0.2 and wide.hi[0] < 1.2
    assert np.isnan(trajectory.at(formula("u"), Interval(3.1, 3.2)).lo).all()
    assert np.isnan(trajectory.at(formula("log(v)"), Interval(0.0, 2.0)).lo).all()
    assert holds(trajectory.integral(formula("abs(v)"), 0), 2 - sin(3))

    mesh, models = trajectory.meshes[0], trajectory.models(formula("2*u*v"), 0)
    start, length = 3 * mpf(mesh[4]), 3 * mpf(mesh[5] - mesh[4])
    assert holds(models.coefficients[0, 4], sin(2 * start))
    assert holds(models.coefficients[1, 4], 2 * length * cos(2 * start))
    kinked = trajectory.models(formula("abs(v)"), 0)
    (step,) = np.flatnonzero(np.isnan(kinked.coefficients.lo[0]))
    assert mesh[step] <= pi / 6 <= mesh[step + 1] and holds(kinked.ranges[step], 0)
