"""Model files, data files, sympy and other Python values to a model."""
