"""Helpers for tests of finite models."""

from fractions import Fraction

import numpy as np

import freebound as fb
from freebound_runtime.base.options import Options
from freebound_runtime.problems.finite.witnesses import NearContact
from freebound_runtime.proofs.claims import Box
from freebound_runtime.proofs.finite import h_bound
from freebound_runtime.proofs.finite.posed import PosedSystem
from freebound_runtime.proofs.finite.solutions import Enclosed
from freebound_runtime.proofs.theorem import Theorem, guarded, required
from freebound_runtime.solvers.finite import proposals


def system_of(model, **options):
    with guarded():
        return fb.compile(model).module.problem.system(Options(**options))


def posed(model, **options):
    return PosedSystem(system_of(model, **options))


def by_h_bound(model, x):
    """The H-matrix bound near x. Raises Unproved if it fails."""
    problem, x = posed(model), np.array(x, float)
    with guarded():
        return required(
            h_bound.enclose(problem, NearContact(x, 0 * x, proposals.resting(problem.system, x)), proposals)
        )


def enclosed(problem, lo, hi, alone=False):
    """A claim about one unknown, made up to serve as a premise."""
    box, held = Box(np.array([lo], float), np.array([hi], float)), np.zeros(1, np.int8) if alone else None
    return Enclosed(subject=problem.subject, theorem=Theorem("assumed", "assumption"), enclosure=box, held=held)


def contains(box, point):
    """Exactly, for fractions."""
    return all(lo <= Fraction(x) <= hi for lo, x, hi in zip(box.lo.tolist(), point, box.hi.tolist(), strict=True))
