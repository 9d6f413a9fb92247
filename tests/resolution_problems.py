"""Problems with known solutions, on which a grid's estimate of its own error is tested."""

import re
from dataclasses import dataclass

import numpy as np
import sympy
from scipy.special import erf

import freebound as fb


@dataclass
class Known:
    model: object
    exact: object
    has_drift: bool = True


def line(equation, exact, domain=(0, 1), boundary=None, **keys):
    """The boundary values are the exact solution's, to the nearest double."""
    ends = boundary or [f"u({end}) = {float(exact(np.float64(end)))!r}" for end in domain]
    model = fb.BVP(equation, "u(x)", ("x", *map(str, domain)), list(ends), **keys)
    return Known(model, exact, bool(re.search(r"u'(?!')", equation)))


def rectangle(equation, exact, boundary, **keys):
    return Known(fb.BVP(equation, "u(x, y)", [("x", 0, 1), ("y", 0, 1)], boundary, **keys), exact, "u_x " in equation)


def manufactured(operator, solution, domain=(0, 1)):
    """The source that makes `solution` solve the equation whose left side is `operator`."""
    x = sympy.Symbol("x")
    u = sympy.sympify(solution.replace("^", "**"), rational=True)
    left = operator.replace("u''", "d2").replace("u'", "d1").replace("^", "**")
    source = sympy.sympify(left, {"u": u, "d1": u.diff(x), "d2": u.diff(x, 2)}, rational=True)
    return line(f"{operator} = {source}".replace("**", "^"), sympy.lambdify(x, u, ["scipy", "numpy"]), domain)


def log_cosh(z):
    return np.logaddexp(z, -z) - np.log(2)


def put(vol, rate=0.05):
    """The perpetual put, with the condition at 150 that its exact solution meets."""
    power = 2 * rate / vol**2
    edge = 100 * power / (1 + power)
    return line(
        f"{vol}^2/2*x^2*u'' + {rate}*x*u' = {rate}*u",
        lambda x: np.where(x < edge, 100 - x, (100 - edge) * (edge / np.maximum(x, edge)) ** power),
        (10, 150),
        ["u(10) = 90", f"150*u'(150) + 2*{rate}/{vol}^2*u(150) = 0"],
        lower="max(100 - x, 0)",
    )


def layers(eps):
    """Layers of every kind, most of them after Cash's test problems."""
    e, root, both = f"{eps:g}", np.sqrt(eps), (-1, 1)
    wave = "cos(pi*x)"
    yield "reaction", line(f"{e}*u'' = u", lambda x: np.exp(-x / root))
    yield "convection", line(f"{e}*u'' = u'", lambda x: 1 - np.exp((x - 1) / eps))
    yield "faint", line(f"{e}*u'' + u' = 1", lambda x: x + 1e-3 * np.exp(-x / eps))
    yield "no layer", manufactured(f"{e}*u'' + (2 + cos(pi*x))*u' - u", wave, both)
    yield (
        "outer",
        line(f"{e}*u'' + u' = (1 + {e})*u", lambda x: np.exp(x - 1) + np.exp(-(1 + eps) * (1 + x) / eps), both),
    )
    yield "turning", manufactured(f"{e}*u'' - x*u' - u", wave, both)
    yield "shock", line(f"{e}*u'' + x*u' = 0", lambda x: 1 + erf(x / np.sqrt(2 * eps)), both)
    yield (
        "corner",
        manufactured(f"{e}*u'' + x*u' - u", f"{wave} + x*erf(x/sqrt(2*{e})) + sqrt(2*{e}/pi)*exp(-x^2/(2*{e}))", both),
    )
    yield "peak", line(f"({e} + x^2)*u'' + 4*x*u' + 2*u = 0", lambda x: 1 / (eps + x**2), both)
    yield "two sides", manufactured(f"{e}*u'' - u", f"{wave} + exp((x - 1)/sqrt({e})) + exp(-(x + 1)/sqrt({e}))", both)
    yield "waves", line(f"{e}*u'' + u = 0", lambda x: np.sin(x / root))
    yield "step", line(f"u'' + 3*{e}*u/({e} + x^2)^2 = 0", lambda x: x / np.sqrt(eps + x**2), (-0.1, 0.1))
    yield (
        "slope layer",
        line(
            f"{e}*u'' = u - x",
            lambda x: x + root * (np.exp(-x / root) - np.exp((x - 2) / root)) / (1 + np.exp(-2 / root)),
            boundary=["u'(0) = 0", "u(1) = 1"],
        ),
    )
    yield (
        "kinked source",
        line(f"{e}*u'' = u - abs(x - 0.3)", lambda x: abs(x - 0.3) + root * np.exp(-abs(x - 0.3) / root)),
    )
    yield "eikonal", line(f"{e}*u'' + u'^2 = 1", lambda x: 1 + eps * log_cosh((x - 0.745) / eps))
    yield "quadratic", line(f"{e}*u'' = u + u^2 - exp(-2*x/sqrt({e}))", lambda x: np.exp(-x / root))
    yield "burgers", line(f"{e}*u'' = u*u'", lambda x: -np.tanh((x - 1) / (2 * eps)))
    yield "algebraic", line(f"{e}*u'' = 2*u^3", lambda x: 1 / (1 + x / root))
    yield "front", manufactured("u'' - u", f"tanh((x - 0.4137)/{e})")
    yield "bump", manufactured("u'' - u", f"sin(3*x) + exp(-((x - 0.6183)/{e})^2)")
    yield "faint bump", manufactured("u''", f"exp(x) + exp(-((x - 0.5)/{e})^2)/1000")
    yield "edge source", manufactured("u''", f"x^3 + exp(-x/{e})")
    yield (
        "narrow source",
        line(
            f"u'' = 1 - exp(-((x - 0.3719)/{e})^2)/{e}",
            lambda x: (
                x**2 / 2
                - np.sqrt(np.pi) / 2 * (x - 0.3719) * erf((x - 0.3719) / eps)
                - eps / 2 * np.exp(-(((x - 0.3719) / eps) ** 2))
            ),
        ),
    )
    yield (
        "thin wall",
        line(
            f"diff(({e} if 0.4321 < x < 0.4321 + {e} else 1)*u', x) = 0",
            lambda x: x + np.clip(x - 0.4321, 0, eps) * (1 / eps - 1),
        ),
    )
    yield (
        "needle",
        line("u'' = 0", lambda x: np.minimum(x / 0.3719, (1 - x) / 0.6281), lower=f"1 - abs(x - 0.3719)/{e}"),
    )
    yield "put", put(round(float(root), 4))
    yield (
        "near resonance",
        line(
            f"u'' + (pi^2 - {e})*u = 1",
            lambda x: (
                (1 - np.cos(np.sqrt(np.pi**2 - eps) * (x - 0.5)) / np.cos(np.sqrt(np.pi**2 - eps) / 2))
                / (np.pi**2 - eps)
            ),
            boundary=["u(0) = 0", "u(1) = 0"],
        ),
    )


def rough(c):
    """A jump, a kink, a free boundary or a power whose place or exponent is c, between 0.1 and 0.9."""
    yield "jump", line(f"u'' = (1 if x < {c} else -3)", lambda x: x**2 / 2 - 2 * np.maximum(x - c, 0) ** 2)
    yield (
        "small jump",
        line(f"u'' = exp(x) + (0 if x < {c} else 0.002)", lambda x: np.exp(x) + np.maximum(x - c, 0) ** 2 / 1000),
    )
    yield "two materials", line(f"diff((1 if x < {c} else 10)*u', x) = 0", lambda x: x - 0.9 * np.maximum(x - c, 0))
    yield "free boundary", line("u'' = 2", lambda x: np.maximum(x - c, 0) ** 2, lower=0)
    yield "tent", line("u'' = 0", lambda x: np.minimum(x / c, (1 - x) / (1 - c)), lower=f"1 - 20*abs(x - {c})")
    yield "ledge", line("u'' = 0", lambda x: np.minimum(x / c, 1), lower=f"(1 if x >= {c} else -1)")
    yield "dead core", line("u'' = 12*sqrt(u)", lambda x: np.maximum(x - c, 0) ** 4, lower=0)
    yield "power", line(f"x*u'' + (1 - {c})*u' = 0", lambda x: x**c)
    yield "singular source", line(f"u'' = {c}*(1 + {c})*x^({c} - 1)", lambda x: x ** (1 + c))
    yield (
        "sphere",
        line(
            f"u'' + 2*u'/x = ({c}*10)^2*u",
            lambda x: np.sinc(10j * c * x / np.pi).real / np.sinc(10j * c / np.pi).real,
            boundary=["u'(0) = 0", "u(1) = 1"],
        ),
    )


def rectangles(eps):
    e, root = f"{eps:g}", np.sqrt(eps)
    yield (
        "reaction",
        rectangle(
            f"{e}*(u_xx + u_yy) = u",
            lambda x, y: np.exp(-x / root) + np.exp(-y / root),
            [f"u = exp(-x/sqrt({e})) + exp(-y/sqrt({e}))"],
        ),
    )
    yield (
        "convection",
        rectangle(f"{e}*(u_xx + u_yy) + u_x = 0", lambda x, y: y * np.exp(-x / eps), [f"u = y*exp(-x/{e})"]),
    )
    yield (
        "anisotropic",
        rectangle(
            f"{e}*u_xx + u_yy = 0",
            lambda x, y: np.exp(-3 * x / root) * np.sin(3 * y),
            [f"u = exp(-3*x/sqrt({e}))*sin(3*y)"],
        ),
    )
    square = f"((x - 0.413)^2 + (y - 0.577)^2 + {e}^2)"
    yield (
        "point source",
        rectangle(
            f"u_xx + u_yy = 4*{e}^2/{square}^2",
            lambda x, y: np.log((x - 0.413) ** 2 + (y - 0.577) ** 2 + eps**2),
            [f"u = log({square})"],
        ),
    )
    yield (
        "corner",
        rectangle("u_xx + u_yy = 0", lambda x, y: np.arctan((y + eps) / (x + eps)), [f"u = atan((y + {e})/(x + {e}))"]),
    )
    yield (
        "hot spot",
        rectangle(
            "u_xx + u_yy = 0",
            lambda x, y: x + eps * (y + eps) / ((x - 0.413) ** 2 + (y + eps) ** 2),
            [f"u = x + {e}*(y + {e})/((x - 0.413)^2 + (y + {e})^2)"],
        ),
    )
    c = 0.3 + root
    yield (
        "strip",
        rectangle(
            "u_xx + u_yy = 2", lambda x, y: np.maximum(x - c, 0) ** 2 + 0 * y, [f"u = max(x - {c}, 0)^2"], lower=0
        ),
    )
    yield (
        "slanted",
        rectangle(
            "u_xx + u_yy = 10",
            lambda x, y: np.maximum(x + 2 * y - 2 * c, 0) ** 2,
            [f"u = max(x + 2*y - 2*{c}, 0)^2"],
            lower=0,
        ),
    )


def true_error(known, result):
    return np.abs(result.approximation - known.exact(*np.ix_(*result.grid.values()))).max()


def advised_n(words):
    """The grid that a warning or a reason advises, if it does."""
    found = re.search(r"`--n ([\d,]+)`", words)
    sizes = [int(size) for size in found[1].split(",")] if found else [None]
    return sizes if len(sizes) > 1 else sizes[0]
