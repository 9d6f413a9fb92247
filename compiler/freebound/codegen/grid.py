"""The module of a boundary-value problem."""

from collections.abc import Sequence

from freebound.lowering.rows import Region
from freebound.lowering.slopes import RowFormulas, Slopes
from freebound.lowering.stencil import NEIGHBOURS
from freebound_runtime.formulas.elementary import Smoothness, with_smoothness
from freebound_runtime.formulas.expression import ONE, TRUTHS, ZERO, Expr, substitute, symbol, walk
from freebound_runtime.problems.grid.schemes import Scheme

from ..analysis.domains import has_jumps
from ..lowering.grid import LoweredGrid
from . import grid_steps, module, ode
from .printer import Printer, definition, tuple_text

_INDICES = ("#i", "#j")
_SIDES = {(-1,): "left", (1,): "right", (-1, 0): "west", (1, 0): "east", (0, -1): "south", (0, 1): "north"}
_DELICATE = with_smoothness(Smoothness.STEEP, Smoothness.JUMP) | {*TRUTHS, "cases", "floor", "steep_power", "switch"}
_IMPORTS = {
    "problems.grid.code": ["GridCode"],
    "drivers.grid.driver": ["GridProblem"],
    "problems.grid.rows": ["Rows"],
    "problems.grid.schemes": ["Scheme"],
    "interval.ball": ["Ball", "as_ball", "enclosure"],
}


def emit_grid(lowered: LoweredGrid) -> module.EmittedModule:
    model, scheme, writer = lowered.model, lowered.whole.scheme.name, _Writer(lowered)
    problem = writer.problem()
    title = f"A boundary-value problem for {model.unknown}, in the {scheme} scheme."
    definitions = [*writer.printer.preamble(), *writer.definitions, grid_steps.STEPS, problem]
    differential = ode.NAME if len(model.domain) == 1 else None
    if lowered.differential:
        definitions.append(ode.emit(lowered.differential))
    return module.assemble(title, model.text, _IMPORTS, definitions, scheme=scheme, differential=differential)


def _scheme_text(scheme: Scheme) -> str:
    weights = {offset: str(weight) for offset, weight in scheme.reaction.items()}
    cross = f", cross='{scheme.cross}'" if scheme.cross else ""
    return f"Scheme.of({scheme.name!r}, {weights}{cross})"


def _is_delicate(part: Expr) -> bool:
    """Whether this operation needs exact arithmetic at a node that lies on a breakpoint or on its domain's edge."""
    return part.op in _DELICATE or (part.op == "pow" and not part.args[1].is_integer)


class _Writer:
    def __init__(self, lowered: LoweredGrid) -> None:
        self.lowered, whole = lowered, lowered.whole
        self.whole, self.model, self.axes = whole, whole.model, whole.model.unknown.axes
        self.slopes = Slopes(whole, lowered.analysed.slopes)
        reserved = (
            *module.RESERVED,
            ode.NAME,
            *grid_steps.NAMES,
            *NEIGHBOURS,
            "near",
            "domain",
            "entry",
            *(name for names in _IMPORTS.values() for name in names),
        )
        self.printer = Printer(self.model.parameters, [width.value for width in whole.widths], reserved)
        self.definitions: list[str] = []
        self._functions: dict[Expr, str] = {}

    def _function(self, name: str, arguments: Sequence[str], result: Expr | Sequence[Expr], doc: str) -> str:
        name = self.printer.identifier("#" + name)
        self.definitions.append(self.printer.function(name, arguments, result, doc))
        return name

    def _field(self, name: str, formula: Expr | None, doc: str) -> str:
        """A function of the coordinates, written once however often it is needed."""
        if formula is None:
            return "None"
        if formula not in self._functions:
            self._functions[formula] = self._function(name, self.axes, formula, doc)
        return self._functions[formula]

    def _label(self, position: tuple[int, ...]) -> str:
        sides = [_SIDES[self.whole.stencil.along(axis, end)] for axis, end in enumerate(position) if end]
        return "_".join(reversed(sides)) or "interior"

    def problem(self) -> str:
        model, whole = self.model, self.whole
        indices = _INDICES[: len(self.axes)]
        places = [first + symbol(i) * h for (first, _), i, h in zip(model.domain, indices, whole.widths, strict=True)]
        self.definitions.append(self.printer.function("coordinates", indices, places, "Where a node lies."))
        ends = [end for pair in model.domain for end in pair]
        self.definitions.append(self.printer.exact_function("domain", [], ends, "Both ends of each axis."))
        rows = self.lowered.rows
        fields = {
            "model": "MODEL",
            "unknown": ascii(model.unknown.name),
            "axes": ascii(self.axes),
            "n": repr(model.n),
            "scheme": _scheme_text(whole.scheme),
            **{name: name for name in ("parameters", "constants", "domain", *grid_steps.NAMES)},
            "lower": self._field("lower_obstacle", model.lower, "The lower obstacle."),
            "upper": self._field("upper_obstacle", model.upper, "The upper obstacle."),
            "start": self._field("first_guess", model.start, "Where Newton's method starts."),
            **self._boundary(),
            "regions": "[" + "".join(f"\n            {self._rows(*entry)}," for entry in rows) + "\n        ]",
            **self._analysis([formulas for _, formulas in rows]),
        }
        record = ["code = GridCode(", *(f"    {key}={value}," for key, value in fields.items()), ")"]
        return definition("problem", [], "This module's parts, for the runtime.", [*record, "return GridProblem(code)"])

    def _boundary(self) -> dict[str, str]:
        given = []
        sizes = [formula - size for formula, size in self.model.n_formulas.items()]
        presumed = [(self.printer.constant(gap), True, repr(gap), "grid.n") for gap in sizes]
        for (axis, end), condition in self.whole.ends.items():
            label = self._label(self.whole.stencil.along(axis, 2 * end - 1))
            if condition.kind == "value":
                name = self._field(f"{label}_value", condition.formula, "A given boundary value.")
                given.append(f"({axis}, {end}): ({name}, {condition.key!r})")
            presumed += [
                (self.printer.constant(c), zero, repr(c), condition.key) for c, zero in condition.presumed.items()
            ]
        return {"given": "{" + ", ".join(given) + "}", "presumed": ascii(presumed)}

    def _rows(self, region: Region, formulas: RowFormulas) -> str:
        """Write one region's functions, and return the record that names them."""
        label = self._label(region.position)
        everything = [formulas.value, formulas.guard, *formulas.slopes, *formulas.bounded_slopes]
        state = [*formulas.variables, *self.slopes.ranges]

        def is_datum(part: Expr) -> bool:
            return _is_delicate(part) and part.reads(self.axes) and not part.reads(state)

        data = [part for part in walk(*everything, stop=is_datum) if is_datum(part)]
        names = [
            self._field(f"{label}_datum{k}", part, "Data that is tabulated at the nodes.")
            for k, part in enumerate(data)
        ]
        tabulated = {part: symbol(f"#datum{k}") for k, part in enumerate(data)}
        arguments = [*self.axes, *formulas.variables, *(name.value for name in tabulated.values())]

        def function(name: str, result: Expr | list[Expr], doc: str, more: Sequence[str] = ()) -> str:
            lowered = (
                substitute(result, tabulated)
                if isinstance(result, Expr)
                else [substitute(r, tabulated) for r in result]
            )
            return self._function(f"{label}_{name}", [*arguments, *more], lowered, doc)

        listed = ", ".join(map(self.printer.identifier, formulas.variables))
        parts = [
            repr(region.position),
            self._variables(f"{label}_variables", formulas.variables, f"The row's variables: {listed}."),
        ]
        parts.append(function("row", formulas.value, "The row of the discrete problem."))
        parts.append(function("slopes", formulas.slopes, "The row's derivative in each of its variables."))
        if formulas.guard is not ZERO:
            parts.append("guard=" + function("guard", formulas.guard, "Defined only where the row is continuous."))
        if formulas.bounded_slopes != formulas.slopes:
            doc = "The same derivatives, with those of g cut to their proved ranges."
            parts.append(
                "bounded_slopes=" + function("bounded_slopes", formulas.bounded_slopes, doc, self.slopes.ranges)
            )
        read = frozenset().union(*(formula.symbols for formula in everything[1:]))
        if not read.issuperset(formulas.variables):
            wanted = [name if name in read else None for name in formulas.variables]
            parts.append(
                "nonlinear_variables="
                + self._variables(f"{label}_nonlinear", wanted, "Only those that the slopes read.")
            )
        return f"Rows({', '.join(parts + [f'data={tuple_text(names)}'] * bool(names))})"

    def _variables(self, name: str, variables: Sequence[str | None], doc: str) -> str:
        stencil, name = self.whole.stencil, self.printer.identifier("#" + name)
        returned = tuple_text([stencil.definitions[variable] if variable else "None" for variable in variables])
        self.definitions.append(
            definition(name, ["near"], doc, [f"{', '.join(stencil.neighbours)} = near", f"return {returned}"])
        )
        return name

    def _analysis(self, rows: list[RowFormulas]) -> dict[str, str]:
        """What the runtime needs to derive the bounds and to choose its theorems."""
        equation, state, arguments = self.whole.equation, self.model.unknown.state, self.slopes.arguments
        slopes, guard = self.lowered.analysed.slopes_between_obstacles, self.lowered.analysed.guard or ZERO
        names = [
            self._function(
                f"dg_d{name}", arguments, slope, "A slope of g, whose range between the obstacles is bounded."
            )
            for name, slope in zip(state, slopes, strict=True)
        ]
        first, last = equation.diffusion[0], equation.diffusion[-1]
        ratio = ONE if first is last else last / first
        written = [self.model.equation, *(end.formula for end in self.whole.ends.values())]
        return {
            "g": self._function(
                "right_side", arguments, equation.g, "g itself. A witness must lie where it is defined."
            ),
            "g_slopes": tuple_text(names),
            "g_guard": "None"
            if guard is ZERO
            else self._function("g_guard", arguments, guard, "Defined only where g is continuous."),
            "diffusion_ratio": "None"
            if ratio is ONE
            else self._function("diffusion_ratio", arguments, ratio, "Must be positive."),
            "in_standard_form": repr(not equation.fluxes and self.printer.is_constant(ratio)),
            "is_linear": repr(
                not any(slope.reads(row.variables) for row in rows for slope in [*row.slopes, row.guard])
            ),
            "is_steep": repr(self.lowered.analysed.is_steep),
            "has_jumps": repr(any(has_jumps(formula, state) for formula in written)),
        }
