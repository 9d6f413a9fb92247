"""The rows of docs/schemes.md in mpmath, written from that page alone, and a solver for very small grids."""

import itertools
import re
from dataclasses import dataclass, field

import mpmath
from mpmath import mpf

import freebound as fb

DIGITS = 70
_NAMES = vars(mpmath)


def function(text):
    """A formula in x, y, u and the slopes p, q. Decimals are exact, to the working precision."""
    code = re.sub(r"(?<![\w.])\d+\.?\d*(e-?\d+)?", r"mpf('\g<0>')", str(text)).replace("^", "**")
    return eval(f"lambda x=0, y=0, u=0, p=0, q=0: {code}", dict(_NAMES))


@dataclass
class Problem:
    """Σ leading[k]·u_kk + Σ factor·diff(flux, axis) = rest. A side is ("value", "slope" or "implicit", formula)."""

    domain: list
    n: tuple
    rest: str
    sides: dict
    leading: tuple = ("1", "1")
    fluxes: list = field(default_factory=list)
    lower: str | None = None
    upper: str | None = None
    scheme: str = "central"
    start: str | None = None

    def model(self):
        axes = "xy"[: len(self.n)]
        terms = [f"({a})*u_{axis * 2}" for a, axis in zip(self.leading, axes, strict=False) if a != "0"]
        terms += [f"({factor})*diff({flux}, {axes[axis]})" for factor, flux, axis in self.fluxes]
        boundary = []
        for (axis, end), (kind, formula) in self.sides.items():
            place = ", ".join(str(self.domain[k][end]) if k == axis else name for k, name in enumerate(axes))
            left = {"value": f"u({place})", "slope": f"u_{axes[axis]}({place})", "implicit": f"0*u({place})"}[kind]
            boundary.append(_spelled(f"{formula} = {left}" if kind == "implicit" else f"{left} = {formula}"))
        keys = {key: getattr(self, key) for key in ("lower", "upper", "start", "scheme")}
        domain = {axis: list(ends) for axis, ends in zip(axes, self.domain, strict=True)}
        equation = _spelled(f"{' + '.join(terms)} = {self.rest}")
        return fb.BVP(equation, f"u({', '.join(axes)})", domain, boundary, n=list(self.n), **keys)


def _spelled(text):
    return re.sub(r"\bq\b", "u_y", re.sub(r"\bp\b", "u_x", text))


class Reference:
    """Use it inside `mpmath.workdps(DIGITS)`. Orientation assumes a positive diffusion."""

    def __init__(self, problem):
        self.problem, self.axes = problem, range(len(problem.n))
        self.ends = [[function(end)() for end in ends] for ends in problem.domain]
        self.h = [(b - a) / (n + 1) for (a, b), n in zip(self.ends, problem.n, strict=True)]
        self.nodes = list(itertools.product(*(range(n + 2) for n in problem.n)))
        self.sides = {side: (kind, function(text)) for side, (kind, text) in problem.sides.items()}
        self.rest, self.leading = function(problem.rest), [function(a) for a in problem.leading]
        self.fluxes = [(function(factor), function(flux), axis) for factor, flux, axis in problem.fluxes]
        self.lower, self.upper = (
            {node: function(text)(*self.place(node)) if text is not None else missing for node in self.nodes}
            for text, missing in ((problem.lower, -mpmath.inf), (problem.upper, mpmath.inf))
        )
        self.given = {}
        for node in self.nodes:
            conditions = [self.sides[side] for side in self._sides_at(node)]
            if values := [formula(*self.place(node)) for kind, formula in conditions if kind == "value"]:
                self.given[node] = sum(values) / len(values)
        self.unknown = [node for node in self.nodes if node not in self.given]

    def _sides_at(self, node):
        return [(k, int(node[k] > 0)) for k in self.axes if node[k] in (0, self.problem.n[k] + 1)]

    def place(self, node):
        """Rounded once, so that a node on a decimal breakpoint equals it."""
        with mpmath.workdps(2 * DIGITS):
            ends = [[function(end)() for end in ends] for ends in self.problem.domain]
            place = [a + i * (b - a) / (n + 1) for (a, b), i, n in zip(ends, node, self.problem.n, strict=True)]
        return [+x if abs(x) > mpf(10) ** -100 else mpf(0) for x in [*place, mpf(0)][:2]]

    def row(self, x, node):
        sides, h, u, at = dict(self._sides_at(node)), self.h, x[node], self.place(node)
        middle, slopes, bends, faces = list(at), [0, 0], [], []
        for k in self.axes:
            pair = []
            for way in (-1, 1):
                place = list(at)
                if sides.get(k) == (way > 0):
                    kind, formula = self.sides[k, sides[k]]
                    if kind == "implicit":
                        return self._implicit(formula, x[_moved(node, k, -way)], u, at[0], way)
                    pair.append((at[k], u, formula(*place, u)))
                    middle[k] -= way * h[k] / 4
                else:
                    other = x[_moved(node, k, way)]
                    pair.append((at[k] + way * h[k] / 2, (u + other) / 2, way * (other - u) / h[k]))
            slopes[k] = (pair[0][2] + pair[1][2]) / 2
            bends.append((pair[1][2] - pair[0][2]) / (pair[1][0] - pair[0][0]))
            faces.append(pair)
        state, scale = (*middle, u, *slopes), h[0] ** 2 / 2 ** len(sides)
        if self.problem.scheme == "mehrstellen" and not sides:
            return scale * self._compact(x, node, bends)
        total = self.rest(*state) - sum(a(*state) * bend for a, bend in zip(self.leading, bends, strict=False))
        for factor, flux, k in self.fluxes:
            before, after = (flux(*_with(middle, k, t), value, slope, slope) for t, value, slope in faces[k])
            total -= factor(*state) * (after - before) / (faces[k][1][0] - faces[k][0][0])
        return scale * total / (1 if self.fluxes else self.leading[0](*state))

    def _g(self, *state):
        return self.rest(*state) / self.leading[0](*state)

    def _implicit(self, condition, inner, u, t, way):
        h = self.h[0]
        chord = way * (u - inner) / h
        return way * h * condition(t, 0, u, chord + way * h / 2 * self._g(t - way * h / 4, 0, u, chord))

    def _compact(self, x, node, bends):
        around = [_moved(node, k, way) for k in self.axes for way in (-1, 1)]
        g = [self._g(*self.place(near), x[near]) for near in (node, *around)]
        row = ((12 - len(around)) * g[0] + sum(g[1:])) / 12 - sum(bends)
        if len(node) == 1:
            return row
        weights = {-1: 1, 0: -2, 1: 1}
        both = sum(weights[i] * weights[j] * x[node[0] + i, node[1] + j] for i in weights for j in weights)
        return row - (self.h[0] ** 2 + self.h[1] ** 2) / 12 * both / (self.h[0] * self.h[1]) ** 2

    def _natural(self, x, node):
        return max(min(self.row(x, node), x[node] - self.lower[node]), x[node] - self.upper[node])

    def solution(self, guess):
        """Every node's value, by semismooth Newton from `guess`."""
        x = {node: mpf(float(guess[node])) for node in self.nodes} | self.given
        size = max(map(abs, x.values())) or 1
        shift = size * mpf(10) ** -35
        for _ in range(25):
            values = [self._natural(x, node) for node in self.unknown]
            if max(map(abs, values)) < size * mpf(10) ** -60:
                return x
            jacobian = mpmath.zeros(len(values))
            for (j, column), (i, node) in itertools.product(enumerate(self.unknown), repeat=2):
                if max(abs(a - b) for a, b in zip(node, column, strict=True)) <= 1:
                    jacobian[i, j] = (self._natural(x | {column: x[column] + shift}, node) - values[i]) / shift
            for node, step in zip(self.unknown, mpmath.lu_solve(jacobian, values), strict=True):
                x[node] -= step
        raise ArithmeticError("the reference did not converge")


def _moved(node, axis, way):
    return tuple(_with(node, axis, node[axis] + way))


def _with(entries, axis, value):
    return [value if k == axis else entry for k, entry in enumerate(entries)]


def assert_true_claims(problem, result, guess=None):
    """The enclosure holds the reference solution, which rests wherever contact is claimed."""
    assert result.status == "verified", result.reason
    with mpmath.workdps(DIGITS):
        reference = Reference(problem)
        x = reference.solution(result.approximation if guess is None else guess)
        doubt = max(map(abs, x.values())) * mpf(10) ** -50
        for node, value in x.items():
            assert float(result.lo[node]) - doubt <= value <= float(result.hi[node]) + doubt, (node, value)
        for run in result.contact or []:
            for i in range(run["first"], run["last"] + 1):
                assert abs(x[i,] - getattr(reference, run["obstacle"])[i,]) <= doubt, run
