"""A hard formula on a box, and the function made of it that is 0 at one or two chosen places."""

from dataclasses import dataclass
from fractions import Fraction as Q

from fuzzing import oracle
from fuzzing.formulas import Grammar, minus, reads_y, scaled, substituted

_CENTRES = (Q(0), Q(0), Q(0), Q(0), Q(1), Q(1, 2), Q(1, 3), Q(-3, 10))
_REACHES = (None, None, Q(1), Q(1), Q(2), Q(1, 10))
_DISTANCES = (Q(1, 10**6), Q(1, 10**4), Q(1, 1000), Q(1, 1000), Q(1, 64), Q(1, 10))
_LINEAR_TERMS = (Q(0), Q(1, 10), Q(1), Q(3), Q(20), Q(2000))
YS = (Q(0), Q(1, 2), Q(1))


@dataclass(frozen=True)
class Planted:
    """`function` of x and y is 0 at each x in `zeros`, for every y. It is singular at `centre`."""

    function: tuple
    centre: Q
    lower: Q | None
    upper: Q | None
    zeros: list[Q]

    @property
    def landmarks(self):
        return [x for x in (self.centre, self.lower, self.upper, *self.zeros) if x is not None]


def planted(rng, count, has_y, bounded=True):
    """With `count` zeros at or beside the singular point, which lies inside the box or on one of its faces."""
    while True:
        centre = rng.choice(_CENTRES)
        below, above = (rng.choice(_REACHES) if bounded else None for _ in range(2))
        if bounded:
            below, above = rng.choice([(below, above), (below, above), (Q(0), above), (Q(0), above), (below, Q(0))])
        lower, upper = None if below is None else centre - below, None if above is None else centre + above
        grammar = Grammar(rng, centre, lower, upper, has_y)
        hard = scaled(grammar.signed_scale(), grammar.formula(rng.choice((0, 1, 1, 1, 1, 2))))
        sides = [side for side, room in ((-1, below), (1, above)) if room != 0]
        first, second = (centre + rng.choice(sides) * distance for distance in rng.sample(sorted(set(_DISTANCES)), 2))
        zeros = [rng.choice((centre, first)), second][:count]
        try:
            with oracle.precise():
                case = Planted(_with_zeros(rng, hard, zeros), centre, lower, upper, zeros)
                if _has_isolated_zeros(case):
                    return case
        except oracle.NoValue:
            continue


def _with_zeros(rng, hard, zeros):
    """The formula less its chord through the two zeros, or less some line through the only one."""
    first, last = _at(hard, zeros[0]), _at(hard, zeros[-1])
    slope = ("/", minus(last, first), zeros[1] - zeros[0]) if len(zeros) == 2 else -rng.choice(_LINEAR_TERMS)
    return ("-", minus(hard, first), ("*", slope, minus("x", zeros[0])))


def _at(formula, x):
    """The formula at this x. y enters only as a weight, so its ends and its middle show whether that is defined."""
    fixed = substituted(formula, x=x)
    values = [oracle.value(fixed, {"y": y}) for y in YS]
    return values[0] if isinstance(values[0], Q) and not reads_y(fixed) else fixed


def _has_isolated_zeros(case):
    """A whole stretch of solutions would cost the searches their full budget, and test little."""
    beside = [zero + side * Q(1, 10**7) for zero in case.zeros for side in (1, -1)]
    places = [x for x in beside if oracle.is_between(case.lower, x, case.upper)]
    return all(oracle.sign(oracle.value(case.function, {"x": x, "y": YS[1]})) for x in places)
