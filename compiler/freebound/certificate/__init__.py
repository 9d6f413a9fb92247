"""Proofs that can be saved, and checked again by code that shares only the formula parser with the solver.

`freebound.checker` is trusted, and so is `reading`. `witnesses` and `writing` search for what they need, and are not.
"""

import dataclasses
import os
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from freebound_runtime.results.result import Result

__all__ = ["certify", "recheck"]


def certify(result: "Result", path: str | os.PathLike[str] | None = None) -> dict[str, Any]:
    """The result's certificate as a JSON object, also written to `path` if that is given.

    The certificate has passed `recheck`. NotVerifiedError is raised for an unverified result, and FreeboundError where
    none of the checker's theorems applies.
    """
    from .writing import write

    return write(result, path)


def recheck(source: str | os.PathLike[str] | dict[str, Any]) -> "Result":
    """Prove a certificate's claims again. If one fails, the result is unverified, and its reason names the step."""
    from freebound_runtime.base import files

    from .reading import read

    result = read(source)
    return result if isinstance(source, dict) else dataclasses.replace(result, inputs=files.located(source))
