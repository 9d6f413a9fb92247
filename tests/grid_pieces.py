"""Small meshes, centres and matrices, for testing one step of a grid proof at a time."""

import functools
from fractions import Fraction

import numpy as np

import freebound as fb
from freebound_runtime.base.failures import Failure
from freebound_runtime.interval import Interval
from freebound_runtime.problems.grid import evaluation
from freebound_runtime.problems.grid.centre import Centre
from freebound_runtime.problems.grid.mesh import FREE, GIVEN, Mesh
from freebound_runtime.problems.grid.witnesses import CentreWitness
from freebound_runtime.problems.parameters import Parameters
from freebound_runtime.proofs.claims import Box, Exists
from freebound_runtime.proofs.grid import slope_bounds
from freebound_runtime.proofs.grid.between_obstacles import BetweenObstacles
from freebound_runtime.proofs.theorem import Theorem

exact = np.frompyfunc(Fraction, 1, 1)


def line(g, boundary=("u(0) = 0", "u(1) = 0"), **keys):
    return fb.BVP(g if " = " in g else f"u'' = {g}", "u(t)", ("t", 0, 1), list(boundary), **keys)


@functools.cache
def code_of(g, boundary, **keys):
    return fb.compile(line(g, boundary, **keys)).module.problem.code


def mesh_of(g, n, boundary=("u(0) = 0", "u(1) = 0"), **keys):
    code = code_of(g, boundary, **keys)
    return Mesh(code, (n,), Parameters(code.parameters, {}))


def witness_at(mesh, x, state=FREE, tail=0.0, pinned=True, exactly=False):
    state = np.where(mesh.states == GIVEN, GIVEN, state).astype(np.int8)
    x, tail = np.full(mesh.shape, x, float), np.full(mesh.shape, tail, float)
    return CentreWitness(x, tail, state, pinned, exactly)


def centre_at(mesh, *given, **named):
    return Centre(mesh, witness_at(mesh, *given, **named))


def with_obstacles(mesh, **enclosures):
    """The mesh with other enclosures of its obstacles, as rough as a test needs them."""
    vars(mesh).update(enclosures)
    return mesh


def region_of(mesh):
    return BetweenObstacles(mesh, slope_bounds.derive(mesh))


def assumed(mesh, lo, hi):
    """The premise that a solution lies in this box."""
    box = evaluation.with_given_values(mesh, np.array(lo, float), np.array(hi, float))
    return Exists(subject=mesh.subject, theorem=Theorem("assumed", "assumption"), enclosure=Box(box.lo, box.hi))


def fails(outcome, cause=None):
    return isinstance(outcome, Failure) and cause in (None, outcome.cause)


def blank(mesh):
    return Interval(np.empty(mesh.shape), np.empty(mesh.shape))


def holds(box, values):
    return all(lo <= value <= hi for lo, value, hi in zip(box.lo.tolist(), values, box.hi.tolist(), strict=True))


def verdicts(model, n):
    return {condition.name: condition.verdict for condition in fb.check(model, n).conditions}


def matrix_of(mesh, total, west, east, spread=0.0):
    entries = [Interval(np.full(mesh.shape, v) - spread, np.full(mesh.shape, v) + spread) for v in (total, west, east)]
    for entry in entries:
        entry.lo[mesh.states == GIVEN] = entry.hi[mesh.states == GIVEN] = 0.0
    return evaluation.Jacobian(mesh, entries[0], entries[1:])
