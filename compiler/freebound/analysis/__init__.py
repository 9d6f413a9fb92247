"""Symbolic work on formulas: slopes, domains and equivalent forms."""
