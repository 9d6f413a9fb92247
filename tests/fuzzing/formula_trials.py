"""The generator `formulas`: a hard formula, set in one kind of problem, through freebound's public interface only."""

import random
import traceback

import freebound as fb
from fuzzing import finite_trials, grid_trials
from fuzzing.tally import Outcome

# Each kind's share of the cases, and the function that makes one and writes what it finds into an `Outcome`.
KINDS = {
    "named unknowns": (8, finite_trials.named_unknowns),
    "indexed rows": (2, finite_trials.indexed_rows),
    "grid, bounds alone": (10, grid_trials.bounds_alone),
    "grid, given ends": (5, grid_trials.given_ends),
    "grid, flat ends": (2, grid_trials.flat_ends),
    "grid, drift": (3, grid_trials.drift),
    "grid, flux": (1, grid_trials.flux),
    "grid, hard end": (1, grid_trials.hard_end),
    "continuous": (1, grid_trials.continuous),
}


def trial(seed, kinds=KINDS):
    """A case is decided if its last call is not `unverified` or `undecided`. Any error but a refusal is a fault."""
    rota = [kind for kind, (share, _) in kinds.items() for _ in range(share)]
    rng, kind = random.Random(seed), rota[seed % len(rota)]
    outcome = Outcome(kind, "")
    try:
        kinds[kind][1](rng, outcome)
    except fb.InputError:
        outcome.decided = False
    except Exception:
        outcome.faults.append(traceback.format_exc())
    return outcome
