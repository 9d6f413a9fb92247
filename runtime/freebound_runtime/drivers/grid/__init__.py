"""The routes from a grid problem to its result."""
