"""Differential problems u'' = g with a hard g. Constants and lines are planted, which the schemes hold exactly."""

import math
from fractions import Fraction as Q

import freebound as fb
from fuzzing import claims, oracle
from fuzzing.formulas import ZERO, minus, reads_y, scaled, substituted, written
from fuzzing.planting import Planted, planted

_METHODS = ("auto", "auto", "auto", "jacobi", "gauss-seidel")
_STEPS = 30
_TIMES = (Q(0), Q(1, 7), Q(1, 2), Q(1))


def given_ends(rng, outcome):
    """The first zero is both end values. With one node between them, a term -8(u - end) lets the second solve too."""
    case = planted(rng, rng.choice((1, 2)), rng.random() < 0.3)
    end, n, scheme = case.zeros[0], rng.choice((1, 2, 5, 12)), rng.choice(("central", "central", "mehrstellen"))
    if len(case.zeros) == 2:
        n, scheme = 1, "central"
        g = ("-", case.function, ("*", Q(8), minus("x", end)))
        case = Planted(g, case.centre, case.lower, case.upper, case.zeros)
    program = _reaction(outcome, case, [f"u(0) = {end}", f"u(1) = {end}"], n, scheme)
    solutions = [[end, *[x] * n, end] for x in case.zeros]
    if n == 1 and rng.random() < 0.4:
        claims.try_one_call(rng, outcome, program, solutions)
    else:
        check_solve(outcome, program, solutions, method=rng.choice(_METHODS), max_iterations=_STEPS)


def bounds_alone(rng, outcome):
    """Only `check`, which is quick, and decides the case if it judges `monotone`. The obstacles may slant."""
    case, slant = planted(rng, 1, rng.random() < 0.2), rng.choice((Q(0), Q(0), Q(0), Q(1)))
    _reaction(outcome, case, [f"u(0) = {case.zeros[0]}", f"u(1) = {case.zeros[0] + slant}"], 3, "central", slant)


def flux(rng, outcome):
    """A hard flux F(u'). With one node, any two slopes that have one flux make two broken lines that solve it."""
    case = planted(rng, rng.choice((1, 2)), False, bounded=False)
    rise = (case.zeros[0] + case.zeros[-1]) / 2
    hard = written(substituted(case.function, x="u'", y=Q(0)))
    model = fb.BVP(f"diff({hard}, t) = 0", "u(t)", ("t", 0, 1), ["u(0) = 0", f"u(1) = {rise}"], n=1)
    outcome.text = str(model)
    check_solve(outcome, fb.compile(model), [[Q(0), slope / 2, rise] for slope in case.zeros], max_iterations=_STEPS)


def hard_end(rng, outcome):
    """u'' = 0 with a hard slope condition at one end, and u' = 0 at the other. Each zero is a constant solution."""
    case, n = planted(rng, rng.choice((1, 2)), False), rng.choice((1, 3))
    ends = [f"u'(0) = {written(substituted(case.function, x='u(0)', y=Q(0)))}", "u'(1) = 0"]
    lower, upper = obstacles_of(case, Q(0))
    model = fb.BVP("u'' = 0", "u(t)", ("t", 0, 1), ends, lower=lower, upper=upper, n=n)
    outcome.text = str(model)
    check_solve(outcome, fb.compile(model), [[x] * (n + 2) for x in case.zeros], max_iterations=_STEPS)


def flat_ends(rng, outcome, continuous=False):
    """With u' = 0 at both ends, each zero of g is a constant solution, of the differential problem too."""
    case, n = planted(rng, rng.choice((1, 2)), rng.random() < 0.3), rng.choice((1, 3, 6))
    program = _reaction(outcome, case, ["u'(0) = 0", "u'(1) = 0"], n, "central")
    check_solve(outcome, program, [[x] * (n + 2) for x in case.zeros], continuous=continuous)


def continuous(rng, outcome):
    if rng.random() < 0.5:
        return flat_ends(rng, outcome, continuous=True)
    case = planted(rng, 1, False)
    program = _reaction(outcome, case, [f"u(0) = {case.zeros[0]}", f"u(1) = {case.zeros[0]}"], 6, "central")
    return check_solve(outcome, program, [case.zeros * 8], continuous=True)


def drift(rng, outcome):
    """g is hard in u', and linear in u. A line solves it."""
    case, n = planted(rng, 1, rng.random() < 0.5, bounded=False), rng.choice((1, 4, 9))
    rise, gamma = case.zeros[0], rng.choice((Q(0), Q(1), Q(50)))
    hard = written(substituted(case.function, x="u'", y="t"))
    equation = f"u'' = {hard} + {gamma}*(u - ({rise})*t)"
    model = fb.BVP(equation, "u(t)", ("t", 0, 1), ["u(0) = 0", f"u(1) = {rise}"], n=n)
    outcome.text = str(model)
    program = fb.compile(model)
    report = program.check()
    with oracle.precise():
        lines, limit = lines_of(case), gamma / (n + 1)
        outcome.faults += claims.bound_faults(report.bounds, [], lines)
        step = next(condition for condition in report.conditions if condition.name == "step-size")
        if step.verdict == "proved":
            most = math.nextafter(float(limit), math.inf)
            outcome.faults += claims.slope_faults("step-size is proved", -most, most, lines)
        if step.verdict == "refuted" and (t := claims.numbers_after("tau at t = ", step.detail)):
            slope = [*claims.numbers_after("u' = ", step.detail), Q(0)][0]
            shows = lambda quotient: not abs(quotient) <= oracle.ball(limit * Q(99, 100))  # noqa: E731
            outcome.faults += claims.witness_faults(step, case.function, slope, t[0], case, shows)
    line = [rise * Q(k, n + 1) for k in range(n + 2)]
    check_solve(outcome, program, [line], method=rng.choice(_METHODS), max_iterations=_STEPS)


def lines_of(case):
    places = oracle.places_near(case.landmarks, case.lower, case.upper)
    return [
        oracle.Line(case.function, {"y": t}, "x", places) for t in (_TIMES if reads_y(case.function) else _TIMES[:1])
    ]


def obstacles_of(case, slant):
    rise = scaled(slant, "t")
    ends = (case.lower, case.upper)
    return [None if end is None else written(minus(rise, -end) if slant else end) for end in ends]


def _reaction(outcome, case, boundary, n, scheme, slant=ZERO):
    """Compile u'' = g with x = u - slant*t between the case's bounds, and test its slope bounds and `monotone`."""
    lower, upper = obstacles_of(case, slant)
    x = minus("u", scaled(slant, "t")) if slant else "u"
    equation = f"u'' = {written(substituted(case.function, x=x, y='t'))}"
    model = fb.BVP(equation, "u(t)", ("t", 0, 1), boundary, lower=lower, upper=upper, n=n, scheme=scheme)
    outcome.text = str(model)
    program = fb.compile(model)
    report = program.check()
    if report.guaranteed and len(case.zeros) > 1:
        outcome.faults.append(f"there are two solutions, but check says: {report.reason}")
    with oracle.precise():
        lines = lines_of(case)
        outcome.faults += claims.bound_faults(report.bounds, lines, [])
        monotone = next(condition for condition in report.conditions if condition.name == "monotone")
        outcome.decided = monotone.verdict != "undecided"
        if monotone.verdict == "proved":
            outcome.faults += claims.slope_faults("monotone is proved", 0, math.inf, lines)
        if monotone.verdict == "refuted":
            slope, t, u = (claims.numbers_after(text, monotone.detail)[0] for text in ("du = ", " t = ", " u = "))
            shows, rounding = claims.about_as_low_as(slope), slant * (abs(u) + t)
            outcome.faults += claims.witness_faults(monotone, case.function, u - slant * t, t, case, shows, rounding)
    return program


def check_solve(outcome, program, solutions, **options):
    result = program.solve(**options)
    outcome.decided = result.status == "verified"
    outcome.faults += claims.result_faults(f"solve({options})", result, solutions)
