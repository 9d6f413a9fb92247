"""Multipoint problems stated by hand, in Python's own notation."""

import ast
from fractions import Fraction

import numpy as np
from mpmath import mpf

from freebound_runtime.formulas.expression import PI, node, number, symbol
from freebound_runtime.interval import Exact
from freebound_runtime.problems.ode.systems.problem import MultipointProblem, Phase, at_end, at_start
from freebound_runtime.problems.ode.systems.witness import SystemGuess
from freebound_runtime.problems.subject import Subject

_OPERATORS = {ast.Add: "add", ast.Sub: "sub", ast.Mult: "mul", ast.Div: "div", ast.Pow: "pow"}


def formula(text):
    """`u[k]` is u where phase k starts, and `u[-k]` is u where the k-th phase ends."""
    text = str(text).strip().replace("^", "**")

    def built(part):
        match part:
            case ast.Constant():
                return number(Fraction(ast.get_source_segment(text, part)))
            case ast.Name(id=name):
                return PI if name == "pi" else symbol(name)
            case ast.UnaryOp():
                return node("neg", built(part.operand))
            case ast.BinOp():
                return node(_OPERATORS[type(part.op)], built(part.left), built(part.right))
            case ast.Compare():
                return node("less", built(part.left), built(part.comparators[0]))
            case ast.IfExp():
                return node("cases", built(part.test), built(part.body), built(part.orelse))
            case ast.Subscript():
                k = ast.literal_eval(part.slice)
                return at_start(part.value.id, k) if k >= 0 else at_end(part.value.id, -k - 1)
        return node(part.func.id, *map(built, part.args))

    return built(ast.parse(text, mode="eval").body)


def formulas(text):
    return tuple(map(formula, text.split(";")))


def stated(components, rates, conditions, ends="0; 1", constants="", centre=None, jumps=None, terms=(), **values):
    """Lists are separated by semicolons. `rates` serves all phases, unless it is a list."""
    start, *ends = formulas(ends)
    rates = rates if isinstance(rates, list) else [rates] * len(ends)
    return MultipointProblem(
        subject=Subject("continuous", f"{rates} {conditions}"),
        variable="t",
        components=tuple(components.split()),
        constants=tuple(constants.split()),
        start=start,
        phases=tuple(
            Phase(end, formulas(own), frozenset((jumps or {}).get(k, "").split()))
            for k, (end, own) in enumerate(zip(ends, rates, strict=True))
        ),
        conditions=formulas(conditions),
        centre=centre and formulas(centre),
        terms=terms,
        values={name: value if isinstance(value, Exact) else Exact(Fraction(value)) for name, value in values.items()},
    )


def guess(constants=None, **components):
    return SystemGuess({name: formula(text) for name, text in components.items()}, constants or {})


_RATE = "c*exp(20*(1 - 1/T))"
_HEIGHT = "(1 + {0} + eps*log((1 + exp(-2*{0}/eps))/2))"

# Each has a problem and a guess.
MODELS = {
    "beam_foundation": (
        stated("w a b c", "a; b; c; 300*(1 + t) - 100*w - 2000*w^3", "w[0]; a[0]; w[-1]; b[-1]"),
        None,
    ),
    "bratu_fold": (
        stated("u a v b", "a; -k*exp(u); b; -k*exp(u)*v", "u[0]; u[-1]; v[0]; v[-1]; b[0] - 1", constants="k"),
        guess({"k": 3}, u="sin(pi*t)", v="sin(pi*t)/pi"),
    ),
    "duffing": (
        stated("x v", "v; cos(1.4*t)/2 - v/10 - x - x^3/4", "x[0] - x[-1]; v[0] - v[-1]", "0; 2*pi/1.4"),
        guess(x="2.3*cos(1.4*t - 0.7)"),
    ),
    "elastica": (stated("a b x y", "b; -6*cos(a); cos(a); sin(a)", "a[0]; b[-1]; x[0]; y[0]"), None),
    "epidemic": (stated("S E I", "-S*I/2; S*I/2 - E/4; E/4 - I/5", "S[0] - 0.99; E[0] - 0.01; I[0]", "0; 120"), None),
    "hot_pellet": (
        stated(
            "c a T b",
            f"a; 2.25*{_RATE}; b; -0.225*{_RATE}",
            "a[-1] - 60*(1 - c[-1]); b[-1] - 10*(1 - T[-1])",
            centre="0; 2; 0; 2",
        ),
        guess(c=1, T=1),
    ),
    "mathieu": (
        stated("y v", "v; (6*cos(2*t) - a)*y", "v[0]; v[-1]; y[0] - 1", "0; pi/2", "a"),
        guess({"a": 7}, y="cos(2*t)"),
    ),
    "stefan_front": (
        stated("u v", "v; -(0.6*v^2 + 2*t*v)/(1 + 0.6*u)", "u[0] - 1; u[-1]; v[-1] + 2*L/1.5", "0; L", "L"),
        guess({"L": 1}, u="1 - t"),
    ),
    "thermostat": (stated("u v", "v; -3*(1 + t)*exp(-u)", "v[0]; v[-2] + 1.5*u[1]", "0; 0.3; 1"), None),
    "wedge_heat": (
        stated(
            "f a b T q",
            "a; b; -f*b - (1 - a^2)/2; q; -0.71*f*q",
            "f[0]; a[0]; a[-1] - 1; T[0] - 1; T[-1]",
            "0; 8",
        ),
        guess(f="t - 1 + exp(-t)", T="exp(-t)"),
    ),
    "third_order": (stated("u a b", "a; b; a^2 - 1 - u*b", "u[0]; a[0]; a[-1] - 1", "0; 10"), None),
    "inner_point": (stated("a v", "v; -9.81*sin(a)", "a[1] + pi/2; a[-2] - pi/2", "0; pi/4; pi/2"), None),
}


def layer(number, eps):
    """Problems of Cash's test set."""
    rate, conditions, ends = {
        4: ("((1 + eps)*u - v)/eps", "u[0] - 1 - exp(-2); u[-1] - 1 - exp(-2*(1 + eps)/eps)", "-1; 1"),
        10: ("-t*v/eps", "u[0]; u[-1] - 2", "-1; 1"),
        15: ("t*u/eps", "u[0] - 1; u[-1] - 1", "-1; 1"),
        20: ("(1 - v^2)/eps", f"u[0] - {_HEIGHT.format(0.745)}; u[-1] - {_HEIGHT.format(0.255)}", "0; 1"),
        29: ("u*(1 - v)/eps", "u[0]; u[-1] - 3/2", "0; 1"),
    }[number]
    return stated("u v", f"v; {rate}", conditions, ends, eps=eps)


def scalar(rate, conditions="u[0]; u[-1]", ends="0; 1", **keys):
    """u'' = rate, with v for u'."""
    return stated("u v", f"v; {rate}", conditions, ends, **keys)


def holds(interval, value):
    """Whether a single interval holds an mpmath number, or the decimal written in a string."""
    lo, hi = (mpf(float(np.ravel(end)[0])) for end in (interval.lo, interval.hi))
    return lo <= mpf(value) <= hi


def width(interval):
    return float(np.max(interval.hi - interval.lo))


def at(solution, text, time):
    return solution.trajectory.at(formula(text), Exact(Fraction(time)).rounded())
