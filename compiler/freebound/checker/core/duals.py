"""Forward differentiation on a box."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

from .numbers import ONE, UNIT, ZERO, Arithmetic, Number, between, high, hull, low, meet, reciprocal

Slopes = dict[int | str, Number]


class Dual(Arithmetic):
    """A function that is continuous on a box, with its value at the box's centre, its range and its slopes.

    For any two points y and z of the box, f(y) − f(z) = Σ sₖ·(yₖ − zₖ) for some sₖ in `slopes[k]`. An integer key is an
    unknown. A string is an interval parameter, scaled to [−1, 1].
    """

    __slots__ = ("centre", "hi", "lo", "range", "slopes")

    def __init__(self, centre: Number, values: Number, slopes: Slopes) -> None:
        self.centre, self.range, self.slopes = centre, values, slopes
        self.lo, self.hi = low(values), high(values)

    def __add__(self, other: Number) -> Dual:
        if not isinstance(other, Dual):
            return Dual(self.centre + other, self.range + other, self.slopes)
        slopes = self.slopes.copy()
        for key, slope in other.slopes.items():
            slopes[key] = slopes[key] + slope if key in slopes else slope
        return Dual(self.centre + other.centre, self.range + other.range, slopes)

    def __mul__(self, other: Number) -> Dual:
        if not isinstance(other, Dual):
            return self.chained(self.centre * other, self.range * other, other)
        both = self.chained(ZERO, ZERO, other.range) + other.chained(ZERO, ZERO, self.range)
        return Dual(self.centre * other.centre, self.range * other.range, both.slopes)

    def reciprocal(self) -> Dual:
        values = reciprocal(self.range)
        return self.chained(reciprocal(self.centre), values, -values * values)

    def chained(self, centre: Number, values: Number, slope: Number) -> Dual:
        """g(self), given g at the centre, and g's values and slopes on the range."""
        return Dual(centre, values, {key: inner * slope for key, inner in self.slopes.items()})

    __radd__, __rmul__ = __add__, __mul__


def parts(x: Number) -> tuple[Number, Number, Slopes]:
    return (x.centre, x.range, x.slopes) if isinstance(x, Dual) else (x, x, {})


def plain(x: Number) -> Number:
    return x.range if isinstance(x, Dual) else x


def gradient(f: Number) -> dict[int, Number]:
    """The slopes in the unknowns, without those in interval parameters."""
    return {key: slope for key, slope in parts(f)[2].items() if isinstance(key, int)}


def varies(x: Number) -> bool:
    """Whether it may depend on an unknown."""
    return isinstance(x, Dual) and any(isinstance(key, int) for key in x.slopes)


def either(a: Number, b: Number) -> Number:
    """Encloses a, and encloses b."""
    (centre_a, range_a, of_a), (centre_b, range_b, of_b) = parts(a), parts(b)
    slopes = {key: hull(of_a.get(key, ZERO), of_b.get(key, ZERO)) for key in of_a | of_b}
    return Dual(hull(centre_a, centre_b), hull(range_a, range_b), slopes) if slopes else hull(a, b)


def minimum(a: Number, b: Number) -> Number:
    if high(a) <= low(b) or high(b) <= low(a):
        return a if high(a) <= low(b) else b
    values, slopes = between(min(low(a), low(b)), min(high(a), high(b))), parts(either(a, b))[2]
    return Dual(minimum(parts(a)[0], parts(b)[0]), values, slopes) if slopes else values


def maximum(a: Number, b: Number) -> Number:
    return -minimum(-a, -b)


def combination(terms: Iterable[tuple[Number, Number]]) -> Number:
    """Σ weight·term, in time linear in the number of terms."""
    centre = values = ZERO
    slopes: Slopes = {}
    for weight, term in terms:
        at_centre, on_box, inner = parts(term if weight is ONE else term * weight)
        centre, values = at_centre + centre, on_box + values
        for key, slope in inner.items():
            slopes[key] = slopes[key] + slope if key in slopes else slope
    return Dual(centre, values, slopes) if slopes else values


def at_centre(f: Number) -> Number:
    """f at the centre of the unknowns, for every value of the parameters."""
    centre, _, slopes = parts(f)
    return sum((slope * UNIT for key, slope in slopes.items() if isinstance(key, str)), centre)


def enclosure(f: Number, steps: Sequence[Number] | Mapping[int, Number]) -> Number:
    """f where each unknown's step from the centre lies in `steps`: its range, cut down by the mean-value form."""
    terms = (steps[key] * slope for key, slope in gradient(f).items())
    values = meet(f, sum(terms, at_centre(f)))
    return plain(f) if values is None else values
