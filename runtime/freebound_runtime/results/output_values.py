"""A result's outputs, as users read them."""

from collections.abc import Mapping

from freebound_runtime.base.errors import UnprovedOutput
from freebound_runtime.base.failures import Failure
from freebound_runtime.base.records import Described
from freebound_runtime.proofs.claims import Ends


class OutputValues(dict[str, Ends], Described):
    """The proved outputs. Looking up one that is not proved raises an error that gives the reason."""

    def __init__(self, proved: Mapping[str, Ends], asked: Mapping[str, Failure | None]) -> None:
        super().__init__(proved)
        self.reasons = {name: failure.text for name, failure in asked.items() if failure is not None}
        self._order = list(dict.fromkeys([*asked, *proved]))

    def __missing__(self, name: str) -> Ends:
        if name in self.reasons:
            raise UnprovedOutput(f"the output '{name}' is not proved: {self.reasons[name]}")
        raise KeyError(name)

    def described(self) -> dict[str, dict[str, float | str]]:
        """Every output as JSON has it: with `lo` and `hi`, or with `reason`."""
        return {
            name: {"lo": self[name][0], "hi": self[name][1]} if name in self else {"reason": self.reasons[name]}
            for name in self._order
        }
