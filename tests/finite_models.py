"""Helpers for tests of finite models."""

from fractions import Fraction

import freebound as fb
from freebound_runtime.base.options import Options
from freebound_runtime.entry import guarded


def system_of(model, **options):
    with guarded():
        return fb.compile(model)._problem.system(Options(**options))


def contains(box, point):
    """Exactly, for fractions."""
    return all(lo <= Fraction(x) <= hi for lo, x, hi in zip(box.lo.tolist(), point, box.hi.tolist(), strict=True))
