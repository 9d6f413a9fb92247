"""Approximations and witnesses on a grid."""
