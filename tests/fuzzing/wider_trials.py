"""The generator `wider`: hard formulas on rectangles and beside interval parameters, where a case takes longer."""

from fuzzing import formula_trials, interval_trials, rectangle_trials

KINDS = {
    "rectangle, reaction": (1, rectangle_trials.reaction),
    "interval parameters, finite": (1, interval_trials.finite),
    "rectangle, drift": (1, rectangle_trials.drift),
    "interval parameters, grid": (1, interval_trials.grid),
}


def trial(seed):
    return formula_trials.trial(seed, KINDS)
