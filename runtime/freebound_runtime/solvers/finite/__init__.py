"""Approximations and witnesses for finite problems."""
