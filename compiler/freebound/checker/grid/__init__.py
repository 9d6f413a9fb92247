"""A boundary-value problem, and the discrete problem that a scheme makes of it."""
