"""Arithmetic that can carry a proof: `Interval` on doubles, `Exact` on rationals."""

from freebound_runtime.interval.core import Interval, as_interval, hull, is_defined, mag, mid, mig, rad
from freebound_runtime.interval.exact import Exact, as_exact
from freebound_runtime.interval.rounding import down, require_ieee, sum_down, sum_up, two_product, two_sum, up

__all__ = [
    "Exact",
    "Interval",
    "as_exact",
    "as_interval",
    "down",
    "hull",
    "is_defined",
    "mag",
    "mid",
    "mig",
    "rad",
    "require_ieee",
    "sum_down",
    "sum_up",
    "two_product",
    "two_sum",
    "up",
]
