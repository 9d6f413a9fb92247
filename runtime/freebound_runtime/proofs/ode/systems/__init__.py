"""Theorems about first-order multipoint problems. docs/systems.md proves them."""
