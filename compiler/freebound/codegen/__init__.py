"""Formulas to one readable Python module."""
