"""Finite models with a hard function and planted solutions."""

from fractions import Fraction as Q

import freebound as fb
from fuzzing import claims, oracle
from fuzzing.formulas import substituted, written
from fuzzing.planting import YS, planted

_NEED_A_POSITIVE_DIAGONAL = ("h-matrix", "m-matrix", "p-matrix", "positive-definite")


def named_unknowns(rng, outcome):
    """f(x) alone, or f(x, y) beside a second function that only fixes y."""
    has_y = rng.random() < 0.15
    case, y = planted(rng, rng.choice((1, 2, 2)), has_y), rng.choice(YS)
    size = 1 + has_y
    lower, upper = _bounds(case)
    functions = [written(case.function), f"y - {y}"]
    model = fb.NCP(functions[:size], ["x", "y"][:size], lower=[lower, 0][:size], upper=[upper, 1][:size])
    outcome.text = str(model)
    program = fb.compile(model)
    report = program.check()
    with oracle.precise():
        places, ys = oracle.places_near(case.landmarks, case.lower, case.upper), YS if has_y else [y]
        along_x = [oracle.Line(case.function, {"y": level}, "x", places) for level in ys]
        levels = oracle.places_near([Q(0), Q(1)], 0, 1)
        along_y = [oracle.Line(case.function, {"x": x}, "y", levels) for x in case.landmarks if has_y]
        outcome.faults += claims.bound_faults(report.bounds, along_x, along_y)
        for condition in report.conditions:
            outcome.faults += _verdict_faults(condition, case, along_x, has_y)
    result = claims.try_one_call(rng, outcome, program, [[x, y][:size] for x in case.zeros])
    if result.status == "verified":
        outcome.faults += _emptiness_faults(Q(result.lo[0]), Q(result.hi[0]), case, y)


def indexed_rows(rng, outcome):
    """The function as the `phi` of every row, beside a matrix whose rows sum to 0, so that constants solve it."""
    case = planted(rng, rng.choice((1, 2, 2)), False)
    lower, upper = _bounds(case)
    phi = written(substituted(case.function, y=Q(0)))
    model = fb.LCP([[1, -1], [-1, 1]], [0, 0], phi=phi, lower=lower, upper=upper)
    outcome.text = str(model)
    program = fb.compile(model)
    report = program.check()
    with oracle.precise():
        line = oracle.Line(case.function, {}, "x", oracle.places_near(case.landmarks, case.lower, case.upper))
        outcome.faults += claims.bound_faults(report.bounds, [line], [])
    result = program.solve(method=rng.choice(("auto", "auto", "auto", "jacobi", "gamma-3")), max_iterations=30)
    outcome.decided = result.status == "verified"
    outcome.faults += claims.result_faults("solve", result, [[x, x] for x in case.zeros])


def _bounds(case):
    return "-inf" if case.lower is None else str(case.lower), "inf" if case.upper is None else str(case.upper)


def _verdict_faults(condition, case, along_x, has_y):
    """The slope matrices are triangular, so only definiteness can fail by anything but the slope in x."""
    if condition.verdict == "proved":
        yield from claims.slope_faults(f"{condition.name} is proved", 0, float("inf"), along_x)
        if condition.name in _NEED_A_POSITIVE_DIAGONAL and len(case.zeros) > 1:
            yield f"{condition.name} is proved, but there are two solutions"
    witness = claims.numbers_after("near x = ", condition.detail)
    if condition.verdict == "refuted" and witness and not (has_y and condition.name == "positive-definite"):
        slope = claims.numbers_after("is about ", condition.detail)
        shows = claims.about_as_low_as(slope[0]) if slope else lambda quotient: not quotient > 0
        yield from claims.witness_faults(condition, case.function, witness[0], witness[-1] * has_y, case, shows)


def _emptiness_faults(lo, hi, case, y):
    """A narrow enclosure strictly between the bounds holds a zero, and not just a jump."""
    if hi - lo < Q(1, 10**9) and not any(end is not None and lo <= end <= hi for end in (case.lower, case.upper)):
        places = sorted({lo, hi, *(x for x in case.landmarks if lo <= x <= hi)})
        with oracle.precise():
            if not oracle.may_vanish(case.function, {"y": y}, "x", places):
                yield f"solve encloses no zero in [{float(lo)!r}, {float(hi)!r}]"
