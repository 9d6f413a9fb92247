"""What a grid's result says of its distance from the differential problem's solution. Nothing here is proved."""

import contextlib
import functools
import hashlib
import itertools
from collections.abc import Callable, Iterator, Mapping

import numpy as np

from freebound_runtime.base import deadline
from freebound_runtime.base.arrays import Array
from freebound_runtime.base.breakdowns import contained
from freebound_runtime.base.errors import FreeboundError
from freebound_runtime.base.options import Options
from freebound_runtime.problems.grid.mesh import Mesh
from freebound_runtime.problems.parameters import Parameters
from freebound_runtime.proofs.claims import Exists
from freebound_runtime.results.diagnostics import Advice, GridAccuracy
from freebound_runtime.solvers.grid.newton import size_of

from . import advice
from .analysis import GridAnalysis
from .existence import radius_of
from .resolution.doubts import Doubt, Symptom
from .resolution.estimate import estimated_error
from .resolution.samples import GridValues

_MOST_CORNERS = _REMEMBERED = 8
_WIDE = 1e-3  # a radius, over the solution's size
_NARROW = 1e-12  # a radius, even around the solution 0


def of_solution(analysis: GridAnalysis, solution: Exists, x: Array, options: Options) -> GridAccuracy:
    """`x` is an approximation of `solution`. The mesh is made anew, so that a result does not keep its arrays alive."""
    mesh, remembered = analysis.mesh, analysis.accuracies
    bare = functools.partial(Mesh, mesh.code, mesh.sizes, mesh.parameters, mesh.compiled)
    given, is_by_named_method = dict(options.parameters), options.method != "auto"

    def judge() -> float | Advice:
        mesh, radius = bare(), radius_of(solution)
        if not mesh.ranges and radius > max(_WIDE * size_of(x), _NARROW):
            return advice.for_wide_enclosure(mesh, radius, is_by_named_method)
        digest = b"" if mesh.compiled else hashlib.sha256(x.tobytes()).digest()
        if (verdict := remembered.get(digest)) is None:
            found = _worst(GridValues(mesh, x), given)
            verdict = advice.for_doubt(mesh, found) if isinstance(found, Doubt) else found
            if digest and len(remembered) < _REMEMBERED:
                remembered[digest] = verdict
        return verdict

    limit = deadline.current()
    return GridAccuracy(functools.partial(_within, limit.left, judge) if limit else judge)


def _within(seconds: float, judge: Callable[[], float | Advice]) -> float | Advice:
    """Whenever it is read, the verdict gets what the solve has left of its time limit."""
    with contextlib.suppress(deadline.OutOfTime), deadline.under(deadline.after(max(seconds, 1e-9))):
        return judge()
    return advice.OUT_OF_TIME


def _worst(middle: GridValues, given: Mapping[str, object]) -> float | Doubt:
    errors = []
    try:
        with contained(), np.errstate(all="ignore"):
            for values in itertools.chain([middle], _at_corners(middle, given)):
                found = estimated_error(values) if values else Doubt(Symptom.UNCONFIRMED)
                if isinstance(found, Doubt):
                    return found
                errors.append(found)
    except FreeboundError:  # such as an obstacle that is undefined at another grid's node
        return Doubt(Symptom.UNCONFIRMED)
    return max(errors)


def _at_corners(middle: GridValues, given: Mapping[str, object]) -> Iterator[GridValues | None]:
    """The solution where the interval parameters are at their ends."""
    mesh = middle.mesh
    ends = ([(name, {"interval": [end, end]}) for end in (side.lo, side.hi)] for name, side in mesh.ranges)
    for corner in itertools.islice(itertools.product(*ends), _MOST_CORNERS if mesh.ranges else 0):
        parameters = Parameters(mesh.code.parameters, {**given, **dict(corner)})
        yield GridValues(Mesh(mesh.code, mesh.sizes, parameters, mesh.compiled), middle.x).solved_on(middle.cells)
