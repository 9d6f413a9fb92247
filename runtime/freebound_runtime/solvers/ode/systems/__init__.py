"""Finds witnesses for first-order multipoint problems."""
