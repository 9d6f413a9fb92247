"""Complementarity problems with finitely many unknowns, and the theorems about them."""
