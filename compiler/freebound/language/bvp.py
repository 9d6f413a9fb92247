"""A boundary-value problem with obstacles, on an interval or a rectangle."""

from collections.abc import Collection, Mapping, Sequence
from decimal import Decimal
from typing import Any

from freebound_runtime.base.errors import InputError
from freebound_runtime.base.options import SCHEMES, grid_sizes, require_choice

from ..syntax.expression import Expr, node, rewrite, symbol, unrolled, walk
from ..syntax.notation import latex
from ..syntax.scope import Scope, described, reading
from ..syntax.tokens import canonical
from . import boundary as boundaries
from .constants import exact_value, parameter_values
from .model import Model, require_keys
from .python_values import as_spec
from .unknown import SYSTEMS, Unknown

_REQUIRED = ("unknown", "domain", "equation", "boundary")
_KEYS = (*_REQUIRED, "lower", "upper", "start", "parameters", "definitions", "grid")
_DEFAULT_N = {1: 99, 2: 39}


class BVP(Model):
    """A second-order equation that holds where the unknown is strictly between `lower` and `upper`.

    Formulas are sympy expressions or strings. `domain` is (t, a, b), a pair of those, or {"t": (a, b)}.
    """

    def __init__(
        self,
        equation: Any,
        unknown: Any,
        domain: Any,
        boundary: Any,
        *,
        lower: Any = None,
        upper: Any = None,
        start: Any = None,
        parameters: Mapping[Any, Any] | None = None,
        definitions: Mapping[Any, Any] | None = None,
        n: int | Sequence[int] | None = None,
        scheme: str | None = None,
    ) -> None:
        grid = {key: value for key, value in {"n": n, "scheme": scheme}.items() if value is not None}
        given = {"unknown": unknown, "domain": domain, "equation": equation, "boundary": boundary}
        given |= {"lower": lower, "upper": upper, "start": start, "parameters": parameters}
        given |= {"definitions": definitions, "grid": grid or None}
        spec = {key: as_spec(value, key) for key, value in given.items() if value is not None}
        if isinstance(ranges := spec.get("domain"), list) and ranges:
            ranges = ranges if isinstance(ranges[0], list) else [ranges]
            if not all(isinstance(entry, list) and len(entry) == 3 for entry in ranges):
                raise InputError("write the variable and its two ends, as in (t, 0, 1)", "domain")
            spec["domain"] = {str(entry[0]): entry[1:] for entry in ranges}
        if getattr(equation, "is_commutative", False) and not equation.is_Relational:
            spec["equation"] += " = 0"  # sympy's convention for a bare expression
        self._define(spec)

    def _read(self) -> None:
        spec = self._spec
        require_keys(spec, _KEYS, _REQUIRED)
        self._unknown = unknown = Unknown.read(spec["unknown"])
        taken = {name for key in ("parameters", "definitions") if isinstance(spec.get(key), dict) for name in spec[key]}
        self._spellings = unknown.spellings(taken)
        self._in_time = {f"{unknown.name}_t", f"{unknown.name}_tt"} - taken - self._spellings.keys()
        names = [*unknown.axes, *self._spellings, *self._in_time]
        self._scope = Scope(spec, names, callables=["diff", *self._spellings])
        self._values = parameter_values(self._scope.parameters).values
        self._domain = self._read_domain(spec["domain"])
        self._sides = self._read_equation(spec["equation"], names)
        self._equation = node("sub", *self._sides)
        self._boundary = self._read_boundary(spec["boundary"], names)
        self._lower, self._upper, self._start = (self._field(key) for key in ("lower", "upper", "start"))
        grid = spec.get("grid", {})
        if not isinstance(grid, dict):
            raise InputError("must be a table with `n` and `scheme`", "grid")
        require_keys(grid, ("n", "scheme"), within="grid")
        self._read_n(grid.get("n", _DEFAULT_N[len(unknown.axes)]))
        scheme = grid.get("scheme", "central")
        self._scheme: str = scheme.strip().lower() if isinstance(scheme, str) else scheme
        require_choice("grid.scheme", self._scheme, SCHEMES)

    def _read_n(self, given: Any) -> None:
        """`_n`, and in `_n_formulas` the value of each formula in it that other parameters would change."""
        formulas = [self._formula(entry, "grid.n") for entry in (given if isinstance(given, list) else [given])]
        values = [exact_value(formula, self._values) for formula in formulas]
        sizes = [int(x.lo) if x.is_point and x.lo == int(x.lo) else float(x) for x in values]
        self._n = grid_sizes(sizes if isinstance(given, list) else sizes[0], len(self._unknown.axes), "grid.n")
        self._n_formulas = {formula: size for formula, size in zip(formulas, self._n, strict=False) if formula.symbols}

    def _formula(self, value: Any, key: str, allowed: Collection[str] = ()) -> Expr:
        formula = self._plain(self._scope.formula(value, key, allowed), key)
        if "call" in formula.ops:
            raise InputError(f"may involve neither {self._unknown.name} nor diff", key)
        return formula

    def _plain(self, formula: Expr, key: str) -> Expr:
        """Sums written out, and each derivative under its one name."""

        def rule(part: Expr) -> Expr:
            if part.op in ("symbol", "call") and part.value in self._in_time:
                raise InputError(f"{part.value} is a derivative in time; time dependence is not supported")
            if part.op in ("symbol", "call") and part.value in self._spellings:
                return Expr(part.op, part.args, self._unknown.spelling(*self._spellings[part.value]))
            if part.op == "sum" or (part.op == "index" and part.args[0].reads(self._scope.variables)):
                raise InputError("in a differential problem, a sum's range and a list's index must be whole numbers")
            return part

        with reading(key):
            return rewrite(unrolled(formula), rule)

    def _read_domain(self, table: Any) -> list[tuple[Expr, Expr]]:
        axes = self._unknown.axes
        if not isinstance(table, dict):
            raise InputError(f"write it as {{ {axes[0]} = [0, 1] }}, not as {described(table)}", "domain")
        table = {canonical(name): ends for name, ends in table.items()}
        require_keys(table, axes, axes, "domain")
        domain = []
        for axis in axes:
            key, ends = f"domain.{axis}", table[axis]
            if not isinstance(ends, list) or len(ends) != 2:
                raise InputError("must be a list of two ends, such as [0, 1]; decimals take a point", key)
            if any(map(_infinite, ends)):
                raise InputError("an unbounded domain is not supported; cut it off at a finite end", key)
            first, last = (self._formula(end, key) for end in ends)
            length = exact_value(last - first, self._values)
            if not (length.defined and length.lo > 0):
                raise InputError(f"the ends must be defined and increasing, but are {first} and {last}", key)
            domain.append((first, last))
        return domain

    def _read_equation(self, text: Any, names: Collection[str]) -> tuple[Expr, Expr]:
        if isinstance(text, list) and len(text) > 1:
            raise InputError(SYSTEMS, "equation")
        coordinates = tuple(map(symbol, self._unknown.axes))

        def without_arguments(part: Expr) -> Expr:
            if part.op != "call" or part.value == "diff":
                return part
            if part.args != coordinates:
                raise InputError(f"{part} is not at the current point; nonlocal terms are not supported", "equation")
            return symbol(part.value)

        sides = self._scope.equation(text[0] if isinstance(text, list) and text else text, "equation", names)
        left, right = (rewrite(self._plain(side, "equation"), without_arguments) for side in sides)
        for part in walk(left, right):
            if part.op == "symbol" and len(self._spellings.get(part.value, ())) > 2:
                raise InputError(f"{part} is of higher order; only second-order equations are supported", "equation")
        return left, right

    def _read_boundary(self, texts: Any, names: Collection[str]) -> dict[boundaries.Side, boundaries.Boundary]:
        conditions = []
        for k, text in enumerate(texts if isinstance(texts, list) else [texts], 1):
            key = f"boundary[{k}]"
            conditions.append((key, self._plain(node("sub", *self._scope.equation(text, key, names)), key)))
        return boundaries.assign(conditions, self._unknown, self._domain, self._values)

    def _field(self, key: str) -> Expr | None:
        value = self._spec.get(key)
        if value is None or (key != "start" and _infinite(value) == (-1 if key == "lower" else 1)):
            return None
        if _infinite(value):
            raise InputError(f"cannot be {value}", key)
        return self._formula(value, key, self._unknown.axes)

    def _formulas(self) -> list[str]:
        name = latex(self._unknown.symbol())
        limits = ((self._lower, r"\ge"), (self._upper, r"\le"))
        return [
            " = ".join(map(latex, self._sides)),
            *(f"{name} {sign} {latex(obstacle)}" for obstacle, sign in limits if obstacle),
        ]


def _infinite(value: Any) -> int:
    """1 for inf, -1 for -inf, else 0."""
    text = str(value).strip().lower().replace("−", "-") if isinstance(value, str | Decimal) else ""
    return (-1 if text[0] == "-" else 1) if text.lstrip("+-") in ("inf", "infinity", "oo", "∞") else 0
