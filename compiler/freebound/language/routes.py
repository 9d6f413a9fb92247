"""Which record a differential model is read as."""

from dataclasses import replace

from .differential_model import DifferentialModel
from .model import Origin
from .system_model import SystemModel
from .unknown import BeyondGrid

_OF_SYSTEMS = ("unknowns", "equations", "find")


def read_differential(origin: Origin) -> DifferentialModel | SystemModel:
    """A model that a grid can take is read for one. Any other must be an ordinary differential problem."""
    origin = replace(origin, reader=read_differential)
    if not any(key in origin.spec for key in _OF_SYSTEMS):
        try:
            return DifferentialModel.read(origin)
        except BeyondGrid:
            pass
    return SystemModel.read(origin)
