"""A discrete boundary-value problem: its grid, its rows and their slopes."""
