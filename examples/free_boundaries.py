"""Prove where a differential problem's solution leaves its obstacle, and how far a grid's solution is from it."""

import freebound as fb

model = fb.load("cubic-drift")
result = fb.solve(model, continuous=True)
print(result.reason)
for lo, hi in result.free_boundaries:
    print(f"a free boundary lies in [{lo!r}, {hi!r}]")
print("u(0.1) lies in [{!r}, {!r}]".format(*result.at(0.1)))

for n in (99, 999):
    error = fb.solve(model, n=n, continuous=True).discretization_error_bound
    print(f"with {n} nodes, the proved bound on the grid's error is about {error:.1e}")

pellet = fb.BVP("u'' + 2*u'/t = 100*u^(1/3)", "u(t)", ("t", 0, 1), ["u'(0) = 0", "u(1) = 1"], lower=0)
((lo, hi),) = fb.solve(pellet, continuous=True).free_boundaries
print(f"the pellet's dead core has a radius in [{lo!r}, {hi!r}]")
