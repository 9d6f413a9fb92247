"""A differential problem in one variable, exactly, and the witnesses that solvers propose for it."""
