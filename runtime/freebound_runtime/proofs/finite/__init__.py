"""Theorems on finite complementarity problems."""
