import numpy as np

import freebound as fb
from freebound_runtime.problems.grid import memory

SHAPE = (800, 800)


def address(array):
    return array.ctypes.data


def test_memory_is_lent_again_only_when_its_last_view_is_gone():
    array = memory.empty(SHAPE)
    array.fill(7.0)
    place, view = address(array), array[:3].T[:2]
    del array
    other = memory.zeros(SHAPE)
    assert address(other) != place and (view == 7).all()
    del view
    again = memory.zeros(SHAPE)
    assert address(again) == place and not again.any()


def test_a_later_solve_leaves_an_earlier_result_alone():
    program = fb.compile("cubic-drift")
    first = program.solve(2**19)
    kept = first.lo[::1000], first.hi[::1000], first.approximation[::1000]
    copies = np.array(kept)
    del first
    assert program.solve(2**19, {"k": 10}).max_radius < 1e-15
    assert np.array_equal(kept, copies)
