"""How far from the truth is an answer that OSQP calls solved? Needs `pip install osqp`.

A string under its own weight rests on a hill. Minimising its energy is a quadratic program, and the same thing as the
complementarity problem with f(x) = Mx + q and x ≥ hill.
"""

import numpy as np
import osqp
from scipy import sparse

import freebound as fb

n = 400
t = np.arange(1, n + 1) / (n + 1)
stiffness = sparse.csc_matrix(sparse.diags([-1.0, 2.0, -1.0], [-1, 0, 1], shape=(n, n)))
weight = np.full(n, 2.0 / (n + 1) ** 2)
hill = 0.3 - 8 * (t - 0.4) ** 2

solver = osqp.OSQP()
solver.setup(stiffness, weight, sparse.identity(n, format="csc"), hill, np.full(n, np.inf), verbose=False)
answer = solver.solve(raise_error=False)
print(f"OSQP at its default tolerance: {answer.info.status}, with residual {answer.info.dual_res:.1e}")

audit = fb.verify(fb.LCP(stiffness, weight, lower=hill), answer.x)
print(audit.reason)
print(f"Its largest error lies in {audit.distance}, at t = {t[audit.worst_component]:.3f}.")
