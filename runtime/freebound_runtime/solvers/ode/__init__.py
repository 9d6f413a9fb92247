"""Approximations of a differential problem's solution, as witnesses. A fault here can only lose a proof."""
