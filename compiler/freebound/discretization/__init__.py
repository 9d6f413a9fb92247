"""A boundary-value problem to the rows of its discrete problem."""
