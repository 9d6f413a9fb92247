"""Formulas as trees, and the algebra on them that needs no sympy. The compiler and the ode proofs both build on it."""
