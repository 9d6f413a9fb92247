"""Theorems on the discrete problem of a grid."""
