"""Data files in every format that users hold."""

from ..text import read_text
from . import siconos


def read_problem(path):
    found = siconos.read(read_text(path, 2**30))
    return {"matrix": found["M"], "q": found["q"]}


def read_point(source):
    import numpy as np

    from freebound_runtime.interval import Interval

    return Interval(np.array(source, float), np.array(source, float))
