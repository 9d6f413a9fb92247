"""Splits the domain into stretches on which no formula switches with t alone.

A *switch* is a comparison, a kink or a `mod`. It changes branch where its *gap* changes sign. The domain is cut at
zeros of the gap, and the gap is then proved to keep one sign between two cuts. A missed zero loses the proof.
"""

import functools
import itertools
import math
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass

from flint import arb

from freebound_runtime.base import deadline, limits
from freebound_runtime.base.errors import Unproved
from freebound_runtime.base.failures import Cause
from freebound_runtime.formulas.expression import COMPARISONS, Expr, fold, node, number, rebuilt, rewrite, substitute
from freebound_runtime.interval.taylor.balls import fraction

from .abscissas import Abscissa
from .evaluation import Evaluator
from .forms import SWITCHES, tidied
from .windows import TaylorWindow, require_sign, whole
from .zeros import UNEVEN, zeros

_MOST_CELLS = limits.TABLE_POINTS
_MOST_JUMPS = 200  # of one `mod`


@dataclass(frozen=True)
class SmoothStretch:
    """`branches` maps each formula to how it reads strictly between the two points."""

    start: Abscissa
    end: Abscissa
    branches: Mapping[Expr, Expr]


def split(
    start: Abscissa, end: Abscissa, formulas: Iterable[Expr], moving: Collection[str] = ()
) -> list[SmoothStretch]:
    """A switch that reads u, u' or one of the `moving` names is left as it is."""
    done, waiting = [], [SmoothStretch(start, end, {formula: decided(formula) for formula in formulas})]
    while waiting:
        deadline.check()
        stretch = waiting.pop()
        switch = _innermost_switch(stretch.branches.values(), start.formulas, moving)
        if switch is None:
            done.append(stretch)
        else:
            waiting.extend(reversed(list(_resolved(stretch, switch))))
        if len(done) + len(waiting) > _MOST_CELLS:
            raise Unproved(f"the data have more than {_MOST_CELLS:,} breakpoints, the limit", Cause.TOO_LARGE)
    return done


def near_point(formula: Expr, point: Abscissa) -> Expr:
    """A formula in t that is the same in some neighbourhood of the point, less the branches that are not taken there.

    A condition that is continuous at the point keeps its truth nearby.
    """

    def pruned(part: Expr, args: list[Expr]) -> Expr:
        if part.op != "cases":
            return rebuilt(part, args)
        condition, if_true, if_false = part.args
        if point.is_continuous(condition) and (truth := point.value(condition)).is_exact():
            return near_point(if_false if truth.is_zero() else if_true, point)
        return node("cases", condition, near_point(if_true, point), near_point(if_false, point))

    return fold(formula, pruned, stop=lambda part: part.op == "cases")


def at_point(formula: Expr, point: Abscissa) -> Expr:
    """The branch of a formula in t that holds at the point itself."""
    formula = decided(formula)
    while (switch := _innermost_switch([formula], point.formulas)) is not None:
        branch = _remainder_at(switch, point) if switch.op == "mod" else _branch_at(switch, point)
        if branch is None:
            raise Unproved(f"it is not decided which branch of {switch} holds at {point}")
        formula = decided(substitute(formula, {switch: branch}))
    return formula


def _branch_at(switch: Expr, point: Abscissa) -> Expr | None:
    sign = point.sign(gap_of(switch))
    return None if sign is None else branch_of(switch, sign)


def _remainder_at(switch: Expr, point: Abscissa) -> Expr | None:
    """mod(a, m) = a - level·m, where the level is the floor of a/m: the nearest whole number, or one less."""
    dividend, modulus = switch.args
    quotient = point.value(dividend / modulus)
    if not quotient.rad() < 0.25 or not abs(quotient) < 2**50:
        return None
    nearest = round(fraction(quotient))
    sign, modulus_sign = point.sign(_remainder(switch, nearest)), point.sign(modulus)
    if sign is None or not modulus_sign:
        return None
    return _remainder(switch, nearest - 1 if sign == -modulus_sign else nearest)


def _innermost_switch(formulas: Iterable[Expr], names: Evaluator, moving: Collection[str] = ()) -> Expr | None:
    """A switch that reads neither u nor another switch. A branch waits until its condition is settled."""

    @functools.cache
    def first_in(part: Expr) -> Expr | None:
        if part.ops.isdisjoint(SWITCHES):
            return None
        if inner := next(filter(None, map(first_in, part.args)), None):
            return inner
        is_constant_kink = names.t not in part.symbols and part.op not in COMPARISONS
        return (
            part if part.op in SWITCHES and not part.reads([*names.state, *moving]) and not is_constant_kink else None
        )

    return next(filter(None, map(first_in, formulas)), None)


def gap_of(switch: Expr) -> Expr:
    return switch.args[0] if switch.op == "abs" else tidied(switch.args[0] - switch.args[1])


def branch_of(switch: Expr, sign: int) -> Expr:
    """What the switch equals where its gap has this sign."""
    if switch.op in COMPARISONS:
        holds = {"less": sign < 0, "less_equal": sign <= 0, "equal": sign == 0}[switch.op]
        return number(int(holds))
    if switch.op == "abs":
        return -switch.args[0] if sign < 0 else switch.args[0]
    smaller, larger = switch.args if sign < 0 else reversed(switch.args)
    return {"min": smaller, "max": larger}[switch.op]


def _remainder(switch: Expr, level: int) -> Expr:
    dividend, modulus = switch.args
    return tidied(dividend - modulus * level)


def decided(formula: Expr) -> Expr:
    """`formula` without the conditions that have become 0 or 1."""

    def rule(part: Expr) -> Expr:
        truths = [arg.value for arg in part.args if arg.op == "number"]
        if part.op == "cases" and part.args[0].op == "number":
            condition, if_true, if_false = part.args
            return if_true if condition.value else if_false
        if part.op == "not" and truths:
            return number(1 - truths[0])
        if part.op in ("and", "or") and len(truths) == 2:
            return number(min(truths) if part.op == "and" else max(truths))
        return part

    return tidied(rewrite(formula, rule))


def _resolved(stretch: SmoothStretch, switch: Expr) -> Iterator[SmoothStretch]:
    """The stretch, cut where the switch changes branch, and with the branch taken in its place."""
    gaps = [_remainder(switch, level) for level in _levels(stretch, switch)] if switch.op == "mod" else [gap_of(switch)]
    for start, end in itertools.pairwise(_cuts(stretch, gaps)):
        window, claim = whole(start, end), f"{switch} keeps to one branch"
        branch = _remainder_on(window, switch, claim) if switch.op == "mod" else _branch_on(window, switch, claim)
        branches = {key: decided(substitute(formula, {switch: branch})) for key, formula in stretch.branches.items()}
        yield SmoothStretch(start, end, branches)


def _cuts(stretch: SmoothStretch, gaps: list[Expr]) -> list[Abscissa]:
    """The stretch's ends, and between them zeros of the gaps, in order. Each point learns which gaps vanish at it."""
    points = [stretch.start, stretch.end]
    for gap in gaps:
        for zero in zeros(gap, stretch.start, stretch.end):
            before = next((k for k, point in enumerate(points) if zero.order(point) <= 0), len(points))
            if before == len(points):
                continue
            if zero.order(points[before]) == 0:
                points[before].add_root(gap)
            elif before > 0:
                zero.add_root(gap)
                points.insert(before, zero)
    return points


def _branch_on(window: TaylorWindow, switch: Expr, claim: str) -> Expr:
    """The gap's sign is guessed at one point and then proved. A kink's two branches agree where the gap is 0."""
    names, gap = window.start.formulas, gap_of(switch)
    is_comparison = switch.op in COMPARISONS
    if is_comparison and (bounds := names.exact(gap, window.interval)).lo == bounds.hi == 0:
        return branch_of(switch, 0)
    (sample,) = names.function(gap)(window.start.ball + window.length * arb(UNEVEN))
    sign = -1 if sample < 0 else 1
    require_sign(window, gap * sign, claim, strict=is_comparison)
    return branch_of(switch, sign)


def _remainder_on(window: TaylorWindow, switch: Expr, claim: str) -> Expr:
    """The level is guessed at one point, and then level <= a/m < level + 1 is proved."""
    dividend, modulus = switch.args
    (quotient,) = window.start.formulas.function(dividend / modulus)(window.middle)
    level = math.floor(float(quotient))
    require_sign(window, _remainder(switch, level) / modulus, claim)
    require_sign(window, -_remainder(switch, level + 1) / modulus, claim, strict=True)
    return _remainder(switch, level)


def _levels(stretch: SmoothStretch, switch: Expr) -> range:
    """The whole numbers that the quotient of a `mod` may pass."""
    dividend, modulus = switch.args
    quotient = stretch.start.formulas.exact(dividend / modulus, whole(stretch.start, stretch.end).interval)
    if not (quotient.defined and quotient.hi - quotient.lo < _MOST_JUMPS):
        raise Unproved(f"{switch} may jump more than {_MOST_JUMPS} times, the limit", Cause.TOO_LARGE)
    return range(math.ceil(quotient.lo), math.floor(quotient.hi) + 1)
