"""Existence where a Newton-like map sends a box into itself."""

from freebound.checker.core.fields import Table
from freebound_runtime.base.errors import Unproved

from .centred_box import CentredBox
from .matrices import newton_reach


def prove(box: CentredBox, witness: Table) -> None:
    """Theorem (Krawczyk 1969; Alefeld, Chen and Potra 2002). Let F be the natural residual of the moving unknowns.

    1. F is continuous on B, with slopes within R of a matrix C.
    2. C is nonsingular.
    3. |C⁻¹F(c)| + |C⁻¹|·R·r ≤ r.

    Then F has a zero in B, which satisfies all that is asked of the moving unknowns.

    Proof. x − C⁻¹F(x) − c = −C⁻¹F(c) + C⁻¹(C − A)(x − c) for some slopes A. So that map sends B into itself, and has a
    fixed point by Brouwer's theorem.
    """
    slopes, residual = box.natural()
    radius = [box.radius[i] for i in box.moving]
    reach = newton_reach(slopes, residual, radius)
    if not all(step <= r for step, r in zip(reach, radius, strict=True)):
        raise Unproved("Newton's map does not send the box into itself")
