"""Discrete boundary-value problems: the grid, its rows, and the policy that solves and proves them."""
