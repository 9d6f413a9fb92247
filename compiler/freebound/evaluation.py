"""`Result.evaluate`, which needs the parser. A result holds its model's text, so it may come from anywhere."""

from dataclasses import replace

from freebound_runtime.base.errors import InputError, NotVerifiedError
from freebound_runtime.proofs.claims import Ends
from freebound_runtime.results.result import Result

from .language.added_outputs import with_outputs
from .language.loading import from_text
from .program import Program

_NAME = "the formula to evaluate"


def evaluate(result: Result, formula: object) -> Ends:
    """Proved bounds on one more output of the solution that `result` encloses."""
    subject = result.solution.subject
    model = from_text(subject.model, None, subject.data).record
    model = replace(model, origin=replace(model.origin, data=subject.data))  # the very arrays of the result's problem
    try:
        output = with_outputs(model, {_NAME: formula}).outputs[-1]
        answer = Program(model, result.scheme).answered(result, output)
    except InputError as error:
        raise InputError(error.cause) from None
    if _NAME in answer.unproved_outputs:
        raise NotVerifiedError(f"{formula} is not proved: {answer.unproved_outputs[_NAME]}")
    return answer.outputs[_NAME]
