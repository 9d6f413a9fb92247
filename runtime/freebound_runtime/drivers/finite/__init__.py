"""The routes from a finite problem to its result."""
