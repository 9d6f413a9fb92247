"""What `check` returns: the claims that need no solving."""

from dataclasses import dataclass
from typing import TypeVar

from freebound_runtime.base.records import Keyed, plain
from freebound_runtime.proofs.claims import Claim, Judgement, SlopeBounds, Solvable, Verdict

_Kind = TypeVar("_Kind", bound=Claim)


@dataclass(frozen=True)
class Condition(Keyed):
    """A theorem's hypothesis and how it was judged. `refuted` always rests on a witness."""

    name: str
    verdict: Verdict
    detail: str


@dataclass(frozen=True)
class Bounds(Keyed):
    """Proved bounds on the nonlinearity's slopes, rounded outward; None where one was not derived."""

    gamma_lower: float | None = None
    gamma_upper: float | None = None
    tau: float | None = None

    def to_dict(self) -> dict[str, object]:
        return {key: plain(value) for key, value in vars(self).items() if value is not None}


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Findings:
    """Claims, and a sentence about them. `formulas` is the model in LaTeX, for a notebook."""

    claims: tuple[Claim, ...] = ()
    reason: str = ""
    formulas: tuple[str, ...] = ()

    def claim(self, kind: type[_Kind]) -> _Kind | None:
        """The first claim of this kind."""
        return next((claim for claim in self.claims if isinstance(claim, kind)), None)

    @property
    def bounds(self) -> Bounds:
        slopes = self.claim(SlopeBounds)
        return Bounds(slopes.gamma_lower, slopes.gamma_upper, slopes.tau) if slopes else Bounds()

    @property
    def conditions(self) -> list[Condition]:
        judged = (claim for claim in self.claims if isinstance(claim, Judgement))
        return [Condition(claim.name, claim.verdict, claim.detail) for claim in judged]

    def describe(self, verbose: bool = False) -> str:
        """The text that the command line prints. `verbose` adds each condition's grounds, and cuts no list short."""
        from . import text

        return text.plain(self, verbose)

    def __repr__(self) -> str:
        return self.describe()

    def _repr_html_(self) -> str:
        from . import notebook

        return notebook.html(self)


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Report(Findings):
    """The derived bounds and each condition's verdict. `guaranteed` says that some theorem promises a solution."""

    @property
    def guaranteed(self) -> bool:
        return self.claim(Solvable) is not None

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Report) and self.to_dict() == other.to_dict()

    def to_dict(self) -> dict[str, object]:
        """The object that `check --json` prints."""
        return {key: plain(getattr(self, key)) for key in ("bounds", "conditions", "guaranteed", "reason")}
