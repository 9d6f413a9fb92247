"""Solve a bundled model's discrete problem with scipy, and let freebound prove how good that answer is."""

import numpy as np
from scipy.optimize import least_squares

import freebound as fb

problem = fb.discretize("cubic-drift", n=29)
fit = least_squares(lambda x: np.minimum(x, problem.f(x)), np.full(problem.size, 0.3), gtol=1e-6)
audit = fb.verify("cubic-drift", fit.x, n=29)

print(f"scipy says: {fit.message}")
print(f"Its error is proved to lie in {audit.distance}, at node {audit.worst_component}.")
