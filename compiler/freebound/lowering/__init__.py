"""From a model to the form in which the runtime solves it."""
