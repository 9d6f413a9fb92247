"""What the solver's own proof suggests to the search for witnesses."""

from collections.abc import Mapping
from typing import Any

from freebound_runtime.results.draft import draft_witness
from freebound_runtime.results.result import Result

Hints = Mapping[str, Any]


def hints(result: Result) -> Hints:
    return draft_witness(result)
