"""Problems on a rectangle with a hard term. Constants and planes are planted, which the schemes hold exactly."""

from fractions import Fraction as Q

import freebound as fb
from fuzzing import claims, oracle
from fuzzing.formulas import substituted, written
from fuzzing.grid_trials import check_solve, lines_of, obstacles_of
from fuzzing.planting import planted

_SQUARE = [("x", 0, 1), ("y", 0, 1)]
_FLAT_SIDES = ["u_x(0, y) = 0", "u_x(1, y) = 0", "u_y(x, 0) = 0", "u_y(x, 1) = 0"]
_METHODS = ("auto", "auto", "jacobi", "gauss-seidel")
_STEPS = 30


def reaction(rng, outcome):
    """With flat sides each zero is a constant solution. With given sides and one node, a term lets both solve."""
    case = planted(rng, rng.choice((1, 2)), rng.random() < 0.3)
    hard, first = written(substituted(case.function, x="u", y=rng.choice("xy"))), case.zeros[0]
    lower, upper = obstacles_of(case, Q(0))
    if rng.random() < 0.4:
        sides, n, scheme, term = _FLAT_SIDES, (1, 2), "central", "0"
        solutions = [[zero] * 12 for zero in case.zeros]
    else:
        sides, n, scheme = _given(f"{first}"), (1, 1), rng.choice(("central", "mehrstellen"))
        term = f"{16 if scheme == 'central' else 20}*(u - ({first}))" if len(case.zeros) == 2 else "0"
        solutions = [[first] * 4 + [zero] + [first] * 4 for zero in case.zeros]
    model = fb.BVP(
        f"u_xx + u_yy = {hard} - {term}", "u(x, y)", _SQUARE, sides, lower=lower, upper=upper, n=n, scheme=scheme
    )
    outcome.text = str(model)
    program = fb.compile(model)
    report = program.check()
    if report.guaranteed and len(case.zeros) > 1:
        outcome.faults.append(f"there are two solutions, but check says: {report.reason}")
    if term == "0":
        with oracle.precise():
            outcome.faults += claims.bound_faults(report.bounds, lines_of(case), [])
    check_solve(outcome, program, solutions, method=rng.choice(_METHODS), max_iterations=_STEPS)


def drift(rng, outcome):
    """g is hard in one slope, or in the difference of both. A plane solves it."""
    case = planted(rng, 1, rng.random() < 0.3, bounded=False)
    slope, rise = rng.choice(("u_x", "(u_x - u_y)")), case.zeros[0]
    hard = written(substituted(case.function, x=slope))
    model = fb.BVP(f"u_xx + u_yy = {hard}", "u(x, y)", _SQUARE, _given(f"({rise})*x"), n=(2, 2))
    outcome.text = str(model)
    program = fb.compile(model)
    bounds = program.check().bounds
    with oracle.precise():
        outcome.faults += claims.bound_faults(bounds, [], lines_of(case))
    plane = [rise * Q(i, 3) for i in range(4) for _ in range(4)]
    check_solve(outcome, program, [plane], method=rng.choice(_METHODS), max_iterations=_STEPS)
    outcome.decided |= bounds.tau is not None


def _given(value):
    return [f"u({side}) = {value.replace('x', side[0])}" for side in ("0, y", "1, y", "x, 0", "x, 1")]
