"""Witnesses for differential problems, written out by hand, and the trusted part's verdict on them."""

from differential_problems import model_of, statement_of
from freebound_runtime.interval.taylor.balls import working_precision
from freebound_runtime.problems.ode.problem import OdeProblem
from freebound_runtime.proofs.ode.theorems import COMPARISON, prove
from freebound_runtime.results.report import Bounds

INSULATED = ["u'(0) = 0", "u'(1) = 0"]


def line(to, values, slopes):
    return {"kind": "polynomial", "to": to, "values": values, "slopes": slopes, "bubbles": []}


def level(value, cells=1):
    return [line(k + 1, [str(value)] * 2, ["0", "0"]) for k in range(cells)]


def pair(lower, upper=None):
    return {"theorem": COMPARISON, "subsolution": lower, "supersolution": upper or lower}


ON = [{"kind": "lower", "to": 1}, {"kind": "lower", "to": 2}]
FLAT = level(0)


def proof_of(equation, boundary, witness, bounds=None, **keys):
    with working_precision():
        return prove(OdeProblem(statement_of(model_of(equation, boundary, **keys))), witness, bounds or Bounds())
