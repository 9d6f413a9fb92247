"""Arithmetic, the values of formulas, and the format of a certificate."""
