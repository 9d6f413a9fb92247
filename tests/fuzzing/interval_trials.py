"""Hard formulas with interval parameters: a weight `w`, and a shift `s` that moves the singular point and the zeros.

Every claim must hold for each value of the parameters, so it is tested at several.
"""

from fractions import Fraction as Q

import freebound as fb
from fuzzing import claims, oracle
from fuzzing.formulas import substituted, written
from fuzzing.grid_trials import lines_of
from fuzzing.planting import planted

_SHIFTS = (Q(0), Q(1, 10**9), Q(1, 10**4), Q(1, 10))
_STEPS = 30


def finite(rng, outcome):
    case, parameters, shifts = _shifted(rng)
    lower, upper = _bounds(case)
    function = written(substituted(case.function, x=("-", "x", "s"), y="w"))
    model = fb.NCP(
        [function], ["x"], lower=lower or "-inf", upper=upper or "inf", parameters=parameters, outputs={"o": "x - s"}
    )
    options = {"all": rng.random() < 0.3}
    _test(outcome, model, case, [[[zero + s] for zero in case.zeros] for s in shifts], options)


def grid(rng, outcome):
    """With u' = 0 at both ends, each zero is a constant solution."""
    case, parameters, shifts = _shifted(rng)
    lower, upper = _bounds(case)
    equation = f"u'' = {written(substituted(case.function, x=('-', 'u', 's'), y='w'))}"
    ends = ["u'(0) = 0", "u'(1) = 0"] if len(case.zeros) > 1 else [f"u({t}) = s + ({case.zeros[0]})" for t in (0, 1)]
    model = fb.BVP(equation, "u(t)", ("t", 0, 1), ends, lower=lower, upper=upper, n=1, parameters=parameters)
    _test(outcome, model, case, [[[zero + s] * 3 for zero in case.zeros] for s in shifts], {})


def _shifted(rng):
    case, most = planted(rng, rng.choice((1, 1, 2)), rng.random() < 0.5), rng.choice(_SHIFTS)
    parameters = {"s": {"interval": [0, most]}, "w": {"interval": [0, 1]}}
    return case, parameters, [Q(0), most / 3, most]


def _bounds(case):
    return [None if end is None else f"s + ({end})" for end in (case.lower, case.upper)]


def _test(outcome, model, case, solutions_by_value, options):
    outcome.text = str(model)
    program = fb.compile(model)
    report = program.check()
    if report.guaranteed and len(case.zeros) > 1 and "exactly one" in report.reason:
        outcome.faults.append(f"there are two solutions, but check says: {report.reason}")
    with oracle.precise():
        outcome.faults += claims.bound_faults(report.bounds, lines_of(case), [])
    result = program.solve(max_iterations=_STEPS, **options)
    outcome.decided = result.status == "verified" or report.bounds.gamma_lower is not None
    for solutions in solutions_by_value:
        outcome.faults += claims.result_faults(f"solve({options})", result, solutions)
    if result.unique == "global" and "o" in result.outputs:
        lo, hi = result.outputs["o"]
        if not lo <= case.zeros[0] <= hi:
            outcome.faults.append(f"the output is {case.zeros[0]}, and not in [{lo}, {hi}]")
