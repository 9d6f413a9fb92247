"""Certificates with outputs whose values are known, as in `forged_boxes`. Only an output's claim is ever false."""

from fractions import Fraction

from fuzzing.forged_boxes import HEAD
from fuzzing.forged_curves import TINY, ZERO_ENDS, _certificate, _cubic, _lines, _place
from fuzzing.spellings import hole, sign, tent

ROOM = Fraction(1, 2**12)


def _with_output(certificate, formula, lo, hi):
    model = f'{certificate["model"]}\n[outputs]\nwanted = "{formula}"\n'
    return certificate | {"version": 2, "model": model, "outputs": {"wanted": {"lo": float(lo), "hi": float(hi)}}}


def _claiming(rng, honest, certificate, formula, value, room=ROOM):
    """The forged interval ends just short of the value."""
    way, miss = rng.choice([-1, 1]), Fraction(1, 2**45)
    ends = (value - room, value + room) if honest else sorted([value + way * miss, value + way])
    return _with_output(certificate, formula, *ends)


def _parabola(rng):
    """u = t(t − 1), between two curves that are off centre and tilted, so that their mean is wrong in every way."""
    curves = []
    for side in (-1, 1):
        a, b, bend = (side * TINY * rng.randrange(1, 9) for _ in range(3))
        curves.append([_cubic("end", [a, b], [-1 + b - a + bend, 1 + b - a - bend])])
    return _certificate("u'' = 2", ZERO_ENDS, curves, [0] * 5, 1)


def output_of_a_parabola(rng, honest):
    c = _place(rng) + rng.choice([0, Fraction(1, 300)])
    formula, value = rng.choice(
        [
            (f"u({c})", c * (c - 1)),
            (f"u'({c})", 2 * c - 1),
            ("u'(0) + u''(1) + u'''(1/2)", Fraction(1)),
            (f"integral(u, t, {c}, 0)", c**2 / 2 - c**3 / 3),
            ("integral(u'^2, t)", Fraction(1, 3)),
            ("integral(u/sqrt(t), t)", Fraction(-4, 15)),
            ("minimum(u)", Fraction(-1, 4)),
            (f"maximum(u', t, 0, {c})", 2 * c - 1),
            ("u(-minimum(u))", Fraction(-3, 16)),
            ("integral(u', t, -u(1/2), 1)", Fraction(3, 16)),
        ]
    )
    return _claiming(rng, honest, _parabola(rng), formula, value)


def output_that_hides_between_the_knots(rng, honest):
    """A narrow peak, a single point or a jump, which no knot shows."""
    c, width = _place(rng) + Fraction(1, 300), Fraction(1, 2**20)
    formula, value = rng.choice(
        [
            (f"integral({tent(rng, 't', c, width)}, t)", None),
            (f"maximum(1 if t == {c} else 0)", 1),
            ("maximum(1 if t == 0 else 0)", 1),
            (f"integral(1 if t > {c} else 0, t)", 1 - c),
        ]
    )
    return _with_output(_parabola(rng), formula, *((-1, 2) if honest else (-1, value / 2 if value else 0)))


def output_that_is_undefined(rng, honest):
    """The forged one divides by 0, diverges, or leaves the domain."""
    shift = 3 * honest
    formula = rng.choice(
        [
            hole(rng, f"u(1/2) + 1/4 + {shift}"),
            f"tanh({sign(rng, f'u(1/2) + {shift + 1}')}/(u'(1/2) + {shift}))",
            f"0*integral(1/(t + {shift}), t)",
            f"tanh(integral(1/(t - 1/3 + {shift})^2, t))",
            f"0*maximum(log(u + 1/4 + {shift}))",
            f"u(1 + u(1/2) + {0 if honest else Fraction(1, 4) + TINY**2})",
        ]
    )
    return _with_output(_parabola(rng), formula, -9, 9)


def slope_at_a_corner(rng, honest):
    """The slope falls from 2 to 1 at c, over an obstacle's corner or between two layers. At c there is none."""
    c = _place(rng)
    ends = ["u(0) = 0", f"u(1) = {1 + c}"]
    if rng.random() < 0.5:
        curve = [{"kind": "lower", "to": str(c)}, {"kind": "lower", "to": "end"}]
        certificate = _certificate("u'' = 0", ends, [curve] * 2, [0] * 5, 2, f'lower = "min(2*t, t + {c})"')
    else:
        curves = [_lines([c], lambda t: min(2 * t, t + c), shift) for shift in (-TINY, TINY)]
        certificate = _certificate(f"diff((1 if t < {c} else 2)*u', t) = 0", ends, curves, [0] * 5, 2)
    if rng.random() < 0.4:
        return _with_output(certificate, f"u'({c + TINY * honest})", 0, 3)
    if rng.random() < 0.5:
        return _with_output(certificate, f"integral(u'', t, {c if honest else 0}, 1)", -ROOM, ROOM)
    return _claiming(rng, honest, certificate, "integral(u'^2, t)", 1 + 3 * c)


def bend_where_the_equation_jumps_without_a_knot(rng, honest):
    """|u| stays below 1/4, so the condition reads u, and yet switches with t alone. At c, u'' is not g."""
    c = _place(rng)
    level = f"max(u - 1, {c})"
    g = rng.choice([f"sign(t - {level})", f"(-1 if t == {level} else 1)", f"(1 if t > {level} else -1)"])
    curves = [[_cubic("end", [0, 0], [side, -side])] for side in (-1, 1)]
    certificate = _certificate(f"u'' = {g}", ZERO_ENDS, curves, [0] * 5, 1)
    return (
        _with_output(certificate, f"u''({c + TINY})", 1, 1) if honest else _with_output(certificate, f"u''({c})", -1, 0)
    )


def free_boundary_that_is_not_the_first(rng, honest):
    """u is (t − 1/4)², then 0 from 1/4 to 3/4, then (t − 3/4)². The forged claim counts wrongly."""
    gap, quarter, curves = Fraction(1, 2**12), Fraction(1, 4), []
    for side in (-1, 1):
        reach, bend = quarter + side * gap, 1 - side * TINY
        height, slope = bend * reach**2, 2 * bend * reach
        arriving = _cubic(str(reach), [height, "lower"], [-slope, "lower"])
        leaving = _cubic("end", ["lower", height], ["lower", slope])
        curves.append([arriving, {"kind": "lower", "to": str(1 - reach)}, leaving])
    certificate = _certificate("u'' = 2", ["u(0) = 1/16", "u(1) = 1/16"], curves, [0] * 5, 1, "lower = 0")
    k = rng.choice([1, 2])
    asked = k if honest else rng.choice([3 - k, 3])
    place = quarter * (2 * k - 1)
    return _with_output(certificate, f"free_boundary({asked})", place - 2 * gap, place + 2 * gap)


def output_of_a_grid(rng, honest):
    """At the nodes 0, 1/3, 2/3 and 1, u is 0, −2/9, −2/9 and 0."""
    model = f"""unknown = "u(t)"\ndomain.t = [0, 1]\nequation = "u'' = 2"\nboundary = {list(ZERO_ENDS)}\n"""
    witness = {"theorem": "inverse", "rests": [0, 0], "centre": [["-2/9", "-2/9"]], "radius": [str(TINY)] * 2}
    certificate = HEAD | {"encloses": "discrete", "model": model, "n": [2], "scheme": "central"}
    certificate |= {"lo": [-1] * 4, "hi": [1] * 4, "proof": {"solutions": [witness]}}
    formula, value = rng.choice(
        [
            ("u(1/4)", Fraction(-1, 6)),
            ("u'(1) + u''(0)", Fraction(3)),
            ("integral(u, t)", Fraction(-4, 27)),
            ("integral(u, t, 1/2, 1/6)", Fraction(7, 108)),
            ("maximum(u, t, 1/6, 1/2)", Fraction(-1, 9)),
            ("u(-u(1/2))", Fraction(-4, 27)),
        ]
    )
    return _claiming(rng, honest, certificate, formula, value)


def output_of_another_solution(rng, honest):
    """The roots are 1 and 2. The forged certificate gives one of them the other's output."""
    model = 'unknowns = ["x"]\nfunctions = ["(x - 1)*(x - 2)"]\nlower = -9\n'
    witnesses = [{"theorem": "faces", "rests": [0], "centre": [[root]], "radius": [0]} for root in (1, 2)]
    squares = [1, 1, 4]  # of the enclosed solution, and of the listed ones
    if not honest:
        k = rng.randrange(3)
        squares[k] = 5 - squares[k]
    listed = [{"lo": [x], "hi": [x], "outputs": {"wanted": {"lo": y, "hi": y}}} for x, y in enumerate(squares) if x]
    certificate = HEAD | {"encloses": "solution", "model": model, "n": 1, "lo": [1], "hi": [1], "solutions": listed}
    return _with_output(certificate | {"proof": {"solutions": witnesses}}, "x^2", squares[0], squares[0])


FAMILIES = [
    *(output_of_a_parabola, output_that_hides_between_the_knots, output_that_is_undefined, slope_at_a_corner),
    *(free_boundary_that_is_not_the_first, output_of_a_grid, output_of_another_solution),
    bend_where_the_equation_jumps_without_a_knot,
]
