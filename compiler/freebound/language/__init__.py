"""Text or sympy to a model: formulas, model files and data files."""
