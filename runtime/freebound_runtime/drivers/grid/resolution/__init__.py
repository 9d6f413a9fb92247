"""Whether a grid is seen to resolve its problem, and if so with what error. Nothing here is proved."""
