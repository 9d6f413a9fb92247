"""`cubic-drift` in petsc4py at its best: a reduced-space active-set Newton method, from coarser grids, with LU."""

import numpy as np
from petsc4py import PETSc

LEFT, RIGHT = 0.3, 0.6


def solve(n):
    h = 1 / (n + 1)
    t = h * np.arange(1, n + 1)
    guess = np.zeros(n)
    if n > 20:
        coarse = np.concatenate(([LEFT], solve((n + 1) // 2 - 1), [RIGHT]))
        guess = np.interp(t, np.linspace(0, 1, len(coarse)), coarse)
    source = 0.5 + 3 / (t + 2)
    starts = np.clip(3 * np.arange(n + 1) - 1, 0, 3 * n - 2).astype(PETSc.IntType)
    columns = (np.arange(n)[:, None] + [-1, 0, 1]).ravel()[1:-1].astype(PETSc.IntType)
    entries = np.tile([-1 - h / 20, 2, -1 + h / 20], n)

    def function(_, vector, out):
        u = vector.array_r
        steps = np.diff(u, prepend=LEFT, append=RIGHT)
        reaction = source + u * (u * u / 2 + 100)
        out.array[:] = (1 + h / 20) * steps[:-1] - (1 - h / 20) * steps[1:] + h * h * reaction

    def jacobian(_, vector, matrix, __):
        entries[1::3] = 2 + h * h * (1.5 * vector.array_r**2 + 100)
        matrix.setValuesCSR(starts, columns, entries[1:-1])
        matrix.assemble()

    settings = {"snes_type": "vinewtonrsls", "snes_vi_zero_tolerance": 0, "snes_rtol": 0, "snes_stol": 0}
    settings |= {"snes_atol": 1e-16 * n**0.5, "ksp_type": "preonly", "pc_type": "lu"}
    for name, value in (settings | {"pc_factor_mat_ordering_type": "natural"}).items():
        PETSc.Options().setValue(name, value)
    x = PETSc.Vec().createWithArray(guess)
    floor, ceiling = x.duplicate(), x.duplicate()
    floor.set(0)
    ceiling.set(PETSc.INFINITY)
    solver = PETSc.SNES().create()
    solver.setFunction(function, x.duplicate())
    solver.setJacobian(jacobian, PETSc.Mat().createAIJ((n, n), csr=(starts, columns, entries[1:-1])))
    solver.setVariableBounds(floor, ceiling)
    solver.setFromOptions()
    solver.solve(None, x)
    if solver.getConvergedReason() <= 0:
        raise RuntimeError(f"PETSc did not converge at n = {n}")
    return guess
