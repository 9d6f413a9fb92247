"""Tests of what freebound claims, whatever the kind of problem. They give a sentence for each false claim."""

import math
import re
from fractions import Fraction as Q

import numpy as np

from fuzzing import oracle

_NUMBER = r"(-?[\d.]+(?:e[-+]?\d+)?)"
_BOXES = 60
_PRINTED = Q(1, 10**5)  # A witness is printed to six digits.


def slope_faults(claim, least, greatest, lines):
    """Every difference quotient on the lines lies from `least` to `greatest`, and the function has no hole on them."""
    for line in lines:
        if line.holes and line.quotients:
            yield f"{claim}, but the function is undefined at {line.holes[0]}"
            return
        for a, b, quotient in line.quotients:
            if (least > -math.inf and quotient < least) or (greatest < math.inf and quotient > greatest):
                yield f"{claim}, but the quotient from {float(a)!r} over {float(b - a):.3g} is {float(quotient):.9g}"
                return


def bound_faults(bounds, own_lines, other_lines):
    """γ̲ and γ̄ hold on the lines along the unknown itself, and τ on the others."""
    if bounds.gamma_lower is not None:
        claim = f"gamma_lower = {bounds.gamma_lower} and gamma_upper = {bounds.gamma_upper}"
        yield from slope_faults(claim, bounds.gamma_lower, bounds.gamma_upper, own_lines)
    if bounds.tau is not None:
        yield from slope_faults(f"tau = {bounds.tau}", -bounds.tau, bounds.tau, other_lines)


def numbers_after(prefix, detail):
    """The number that follows the pattern in a condition's detail, and any others in its list."""
    found = re.search(rf"{prefix}\(?{_NUMBER}(?:, {_NUMBER})?", detail)
    return [Q(text) for text in found.groups() if text] if found else []


def witness_faults(condition, function, x, y, planted, shows, rounded=0):
    """The witness (x, y) lies between the bounds, and beside it there is a quotient in x that `shows` the failure.

    `rounded` is the size of any other printed numbers from which x was computed.
    """
    slack = _PRINTED * (abs(x) + rounded)
    lower, upper = planted.lower, planted.upper
    if (lower is not None and x + slack < lower) or (upper is not None and x - slack > upper):
        yield f"{condition.name} is refuted outside the bounds: {condition.detail}"
        return
    meant = [x, *(landmark for landmark in planted.landmarks if abs(landmark - x) <= slack)]
    places = [p for p in oracle.places_near(meant, lower, upper) if abs(p - x) <= 10 * max(_PRINTED, slack)]
    rounded_away = [x + slack * (Q(k, 41) + step) for k in range(-20, 21) for step in (0, Q(1, 10**60))]
    places = sorted({*places, *(p for p in rounded_away if oracle.is_between(lower, p, upper))})
    lines = [oracle.Line(function, {"y": near}, "x", places) for near in (y, y + (Q(1, 2) - y) / 10**17)]
    quotients = [quotient for line in lines for _, _, quotient in line.quotients]
    if quotients and not any(map(shows, quotients)):
        yield f"{condition.name} is refuted by a slope that the function does not have: {condition.detail}"


def about_as_low_as(slope):
    """A test of quotients that allows for the rounding of a witness with this negative slope."""
    return lambda quotient: not quotient >= oracle.ball(max(slope / 2, Q(-100)))


def holds(box, solution):
    pairs = zip(np.ravel(box.lo).tolist(), solution, np.ravel(box.hi).tolist(), strict=True)
    return all(lo <= x <= hi for lo, x, hi in pairs)


def result_faults(call, result, solutions):
    """What a result claims is consistent with these known solutions, each a list of rationals."""
    if result.status in ("no-solution", "excluded"):
        yield f"{call} says {result.status}"
    if result.status == "verified":
        inside = [holds(result, solution) for solution in solutions]
        if result.unique == "global" and (len(solutions) > 1 or not all(inside)):
            yield f"{call} says global, but {len(solutions)} are known, and its box holds {sum(inside)}"
        if result.unique == "local" and sum(inside) > 1:
            yield f"{call} says local, but its box holds two solutions"
    if result.complete and not result.continua:
        for solution in solutions:
            if not any(holds(box, solution) for box in result.solutions):
                yield f"{call} says complete, but misses {', '.join(map(str, solution))}"


def try_one_call(rng, outcome, program, solutions):
    """Solve, list all solutions, or audit a box that holds a known one, near its edge or not. Return the result."""
    solution = solutions[-1]
    radius = max(abs(a - b) for a, b in zip(solution, solutions[0], strict=True)) / 2 or Q(1, 1000)
    shift = radius * rng.choice((Q(-49, 50), Q(49, 50), Q(1, 3)))
    point = [float(x + shift) for x in solution]
    calls = {
        "solve": lambda: program.solve(max_iterations=_BOXES),
        "solve(all=True)": lambda: program.solve(all=True, max_iterations=_BOXES),
        f"verify({point}, {float(radius)})": lambda: program.verify(point, float(radius)),
    }
    call = rng.choice(list(calls))
    result = calls[call]()
    outcome.decided = result.status != "unverified"
    outcome.faults += result_faults(call, result, solutions)
    return result
