"""What one case showed, and the counts over many."""

import collections
from dataclasses import dataclass, field


@dataclass
class Outcome:
    """`decided` says that freebound made a claim that could be tested. Each fault names a claim that is false."""

    kind: str
    text: str  # the model or the certificate
    decided: bool = False
    faults: list[str] = field(default_factory=list)


class Tally:
    def __init__(self):
        self.cases, self.decided = collections.Counter(), collections.Counter()
        self.faulty = {}

    def add(self, seed, outcome):
        self.cases[outcome.kind] += 1
        self.decided[outcome.kind] += outcome.decided
        if outcome.faults:
            self.faulty[seed] = outcome

    @property
    def mostly_decided(self):
        """A prover that claims nothing has no faults, so a search must also show this."""
        return 2 * self.decided.total() > self.cases.total()

    def __str__(self):
        lines = [described(seed, outcome) for seed, outcome in self.faulty.items()]
        lines += [f"{kind}: {self.cases[kind]} cases, {self.decided[kind]} decided" for kind in sorted(self.cases)]
        lines.append(f"cases {self.cases.total()}, decided {self.decided.total()}, faults {len(self.faulty)}")
        return "\n".join(lines)


def described(seed, outcome):
    return "\n".join([f"FAULT at seed {seed} ({outcome.kind})", *outcome.faults, outcome.text.rstrip(), ""])
