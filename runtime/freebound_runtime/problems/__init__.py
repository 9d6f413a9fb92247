"""Exact problems, their evaluation, and the witnesses that solvers may propose for them."""
