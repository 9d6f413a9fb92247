"""Finite complementarity problems: their data, conditions and drivers."""
