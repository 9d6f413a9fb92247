"""The trusted part, given witnesses that are wrong."""

import copy
import random
from fractions import Fraction

import pytest
from mpmath import sin

from differential_problems import enclosed, given, holds, model_of, real, statement_of
from freebound_runtime.base.errors import Unproved
from freebound_runtime.interval.taylor.balls import ball, working_precision
from freebound_runtime.problems.ode.problem import OdeProblem
from freebound_runtime.proofs.ode.theorems import prove
from freebound_runtime.proofs.ode.tube import Enclosure
from freebound_runtime.results.draft import draft_witness
from freebound_runtime.results.report import Bounds
from written_witnesses import FLAT, ON, line, pair

pytestmark = pytest.mark.usefixtures("many_digits")

PLACES = [Fraction(k, 17) for k in range(18)]


def proved(model, witness):
    """The tube at PLACES, and the free boundaries."""
    with working_precision():
        problem = OdeProblem(statement_of(model))
        proof = prove(problem, witness, Bounds())
        tube = Enclosure(problem, proof.curves, proof.padding)
        return [tube.at(ball(t)) for t in PLACES], proof.contact.free_boundaries


def spoiled(witness, draw, keys):
    witness = copy.deepcopy(witness)
    piece = draw.choice([piece for key in keys for piece in witness[key]])
    slots = [(piece[key], k) for key in ("values", "slopes", "bubbles") if key in piece for k in (0, 1)]
    holder, key = draw.choice([*slots, (piece, "to")])
    if isinstance(holder[key], str) and holder[key][-1].isdigit():
        holder[key] = str(Fraction(holder[key]) + Fraction(draw.choice((-1, 1)), 10 ** draw.randint(2, 32)))
    return witness


def parabolas(t):
    return 8 * max(real(Fraction(1, 4) - t), real(t - Fraction(1, 2)), 0) ** 2


@pytest.mark.parametrize(
    ("problem", "keys", "exact"),
    [
        (("u'' = 16", given(0.5, 2)), ("subsolution", "supersolution"), parabolas),
        (("u'' + 49*u = 0", given(0, "sin(7)")), ("approximation", "variation"), lambda t: sin(7 * real(t))),
    ],
)
def test_a_spoiled_approximation_is_rejected_or_still_right(problem, keys, exact):
    obstacle = {"lower": 0} if exact is parabolas else {}
    model, witness = model_of(*problem, **obstacle), draft_witness(enclosed(*problem, **obstacle))
    draw, rejected = random.Random(1), 0
    for _ in range(60):
        try:
            tube, edges = proved(model, spoiled(witness, draw, keys))
        except Unproved:
            rejected += 1
            continue
        assert all(holds(interval, exact(t)) for interval, t in zip(tube, PLACES, strict=True))
        assert all(edge.lo <= place <= edge.hi for edge, place in zip(edges, (0.25, 0.5), strict=False))
    assert 10 < rejected < 60


FORGERIES = {
    "contact at a convex kink": (("u'' = 1", given(2, 2, (-2, 2)), (-2, 2)), "abs(t)", pair(ON), "flux"),
    "contact that pulls": (("u'' = t - 1e-30", given(0, 0)), 0, pair(ON[:1]), "differential inequality"),
    "contact across a step": (("u'' = 1", given(0, 1)), "0 if t < 1/2 else 1", pair(ON), "continuous"),
    "a wrong end value": (("u'' = 0", given(0, "1e-60")), None, pair(FLAT), "bracket"),
    "a wrong end slope": (("u'' = 0", ["u(0) = 0", "u'(1) = 1e-60"]), None, pair(FLAT), "boundary inequality"),
    "an obstacle at one point": (("u'' = 0", given(0, 0)), "1 if t == 1/2 else 0", pair(ON), "clear of"),
    "a continuous slope under a jump": (
        ("diff((1 if t < 1/2 else 2)*u', t) = 0", given(0, 1)),
        None,
        pair([line(1, ["0", "1/2"], ["1", "1"]), line(2, ["1/2", "1"], ["1", "1"])]),
        "flux",
    ),
    "a reaction that jumps": (
        ("u'' = (1 if u > 0 else -1)", given(0, 0)),
        None,
        pair([line(1, ["-1", "-1"], ["0", "0"])], [line(1, ["1", "1"], ["0", "0"])]),
        "continuous",
    ),
    "a given value at a centre": (
        ("u'' + u'/t = 0", given(0, 1)),
        None,
        pair(FLAT, [line(1, ["1", "1"], ["0", "0"])]),
        "singular",
    ),
    "a slope that blows up": (
        ("u'' = 3*(1 + u'^2)^(3/2)*u", given(-5, 5)),
        None,
        pair([line(1, ["-5", "-5"], ["0", "0"])], [line(1, ["5", "5"], ["0", "0"])]),
        "bounded slope",
    ),
    "bounds in the wrong order": (
        ("u'' = 1 - 50*u", ["u'(0) = 0", "u'(1) = 0"]),
        None,
        pair([line(1, ["1", "1"], ["0", "0"])], FLAT),
        "lies below",
    ),
}


@pytest.mark.parametrize("name", FORGERIES)
def test_each_hypothesis_is_checked(name):
    problem, lower, witness, words = FORGERIES[name]
    with pytest.raises(Unproved, match=words):
        proved(model_of(*problem, lower=lower), witness)
