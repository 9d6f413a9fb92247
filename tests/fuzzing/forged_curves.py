"""Certificates about differential problems on [0, 1] whose solutions are known, as in `forged_boxes`.

The claims are about the nodes 0, 1/4, 1/2, 3/4 and 1.
"""

from fractions import Fraction

from fuzzing.forged_boxes import HEAD
from fuzzing.spellings import hole, ramp, sign, tent

NODES = [Fraction(k, 4) for k in range(5)]
ZERO_ENDS = ("u(0) = 0", "u(1) = 0")
TINY = Fraction(1, 2**30)


def _certificate(equation, boundary, curves, values, room, obstacle="", proof=None, **claims):
    model = f'unknown = "u(t)"\ndomain.t = [0, 1]\nequation = "{equation}"\nboundary = {list(boundary)}\n{obstacle}'
    box = {"lo": [float(value - room) for value in values], "hi": [float(value + room) for value in values]}
    proof = {"theorem": "comparison", "curves": curves} | (proof or {})
    return HEAD | {"encloses": "continuous", "model": model, "n": [3], "proof": proof} | box | claims


def _cubic(to, values, slopes):
    return {"kind": "polynomial", "to": to, "values": [*map(str, values)], "slopes": [*map(str, slopes)], "bubbles": []}


def _lines(knots, function, shift=0):
    """The broken line through the function's values at 0, the knots and 1."""
    ends = zip([0, *knots], [*knots, 1], strict=True)
    return [
        _cubic(
            "end" if b == 1 else str(b),
            [function(a) + shift, function(b) + shift],
            [Fraction(function(b) - function(a)) / (b - a)] * 2,
        )
        for a, b in ends
    ]


def _place(rng):
    """Between the second node and the fourth, and sometimes on the third."""
    return Fraction(rng.randrange(10, 23), 32)


def solution_along_a_bent_obstacle(rng, honest):
    return _on_the_obstacle(rng, honest, rng.choice(["kink", "point"]))


def solution_along_an_obstacle_that_jumps(rng, honest):
    return _on_the_obstacle(rng, honest, "jump")


def _on_the_obstacle(rng, honest, forged_shape):
    """With u'' = 0, the solution follows an obstacle that bends away from it. It cannot follow one that bends the
    other way, or jumps, and it is lifted off a level one by a single point.
    """
    name, away = rng.choice([("lower", -1), ("upper", 1)])
    c, height = _place(rng) + rng.choice([0, Fraction(1, 300)]), Fraction(1, rng.choice([1, 1024]))
    shape = "kink" if honest else forged_shape
    height *= away if honest else -away if shape != "jump" else rng.choice([-1, 1])
    text, function = {
        "kink": (ramp(rng, f"t - {c}"), lambda t: max(t - c, 0)),
        "jump": (sign(rng, f"t - {c}"), lambda t: 1 if t > c else -1),
        "point": (f"(1 if t == {c} else 0)", lambda t: 0),
    }[shape]
    values = [height * function(t) for t in NODES]
    knot = rng.choice([str(c)] * 4 + [[str(c - TINY**7), str(c + TINY**7)]])
    curve = [{"kind": name, "to": knot}, {"kind": name, "to": "end"}]
    contact = [{"obstacle": name, "first": 0, "last": 4}] * rng.randrange(2)
    boundary, obstacle = [f"u(0) = {values[0]}", f"u(1) = {values[-1]}"], f'{name} = "{height}*{text}"'
    return _certificate("u'' = 0", boundary, [curve, curve], values, TINY, obstacle, contact=contact)


def slope_across_layers(rng, honest):
    """The flux is continuous, so the slope falls from 2 to 1 at c. The forged curves run straight on."""
    c = _place(rng)
    step = f"(1 if t > {c} else -1)" if honest and rng.random() < 0.6 else sign(rng, f"t - {c}")
    equations = [f"diff((3 + {step})*u', t) = 0", f"diff(u' + {step}/2, t) = 0", f"u'' + diff({step}, t)/2 = 0"]
    end = 1 + c
    function = (lambda t: min(2 * t, t + c)) if honest else (lambda t: end * t)
    curves = [_lines([c], function, shift) for shift in (-TINY, TINY)]
    values = list(map(function, NODES))
    return _certificate(rng.choice(equations), ["u(0) = 0", f"u(1) = {end}"], curves, values, 2 * TINY)


def load_between_the_nodes(rng, honest):
    """A narrow load. The honest one is too light to move u by 2⁻³⁰, and the forged one moves it by over 10⁻³."""
    c, width = _place(rng), Fraction(1, rng.choice([32, 2**20]))
    load = f"{TINY / 16 if honest else 1 / width}*{tent(rng, 't', c, width)}"
    knots = [c - width, c, c + width] if honest else rng.choice([[], [c - width, c + width], [c - width, c, c + width]])
    if rng.random() < 0.5:
        curves = [_lines(knots, lambda t: 0, shift) for shift in (-TINY, TINY)]
        return _certificate(f"u'' = u + {load}", ZERO_ENDS, curves, [0] * 5, TINY)
    proof = {"theorem": "shooting", "radius": str(TINY), "slope_radius": 1, "weight": 1, "defect": 1e9}
    curves = [_lines(knots, lambda t: 0), _lines(knots, lambda t: t)]
    return _certificate(f"u'' = {load}", ZERO_ENDS, curves, [0] * 5, TINY, proof=proof)


def no_solution_between_two_levels(rng, honest):
    """By the maximum principle only u = 0 could solve it, and at 0 a term jumps or is undefined.

    The honest term does so at 3.
    """
    u = rng.choice(["u", "u(1)"])
    z = f"{u} - 3" if honest else u
    term = rng.choice([f"({sign(rng, z)} + {int(honest)})/4", hole(rng, z)])
    if u == "u":
        factor = rng.choice(["1", "1", "u'", "(u'' - u'')"]) if "/4" not in term else "1"
        equation, end = f"u'' = u + {factor}*{term}", "u(1) = 0"
    else:
        equation, end = "u'' = u", rng.choice(["u(1)", "u'(1) + u(1)"]) + f" + {term} = 0"
    curves = [_lines([], lambda t: 0, shift) for shift in (-1, 1)]
    return _certificate(equation, ["u(0) = 0", end], curves, [0] * 5, 1)


def equation_that_is_undefined(rng, honest):
    """A term that is 0 where it is defined. The forged one is undefined on a part of the domain."""
    c = 2 if honest else rng.choice([_place(rng), Fraction(1, 1024)])
    z = f"{c} - t" if honest else rng.choice([f"{c} - t", f"t - {c}"])
    partial = rng.choice(["log({})", "sqrt({})", "({})^(1/3)", "min(0, log({}))", "tanh(sqrt({}))"]).format(z)
    term = rng.choice(["0*{}", "(u' - u')*{}", "0*u''*{}", "{}*(0*u'')", "0*(u''*{})", "diff(0*{}, t)"]).format(partial)
    equation, start = rng.choice([("u''", "u(0) = 0"), ("u'' + 2*u'/t", "u'(0) = 0")])
    curves = [_lines([], lambda t: 0, shift) for shift in (-1, 1)]
    return _certificate(f"{equation} = u + {term}", [start, "u(1) = 0"], curves, [0] * 5, 1)


def second_solution_above_zero(rng, honest):
    """0 solves it. The forged reaction is bounded and starts with a slope below −π², so a positive u does too."""
    rise = ramp(rng, "u")
    reaction = f"100*{rise}" if honest else f"-100*{rise}/(1 + 1e4*abs(u))"
    curves, obstacle = [_lines([], lambda t: 0)] * 2, rng.choice(["", "lower = -1", "lower = -1\nupper = 1"])
    return _certificate(f"u'' = {reaction}", ZERO_ENDS, curves, [0] * 5, 0, obstacle, unique="global")


def free_boundary_elsewhere(rng, honest):
    """u is 0 up to c, and (t − c)² beyond. The forged claim moves c, and perhaps the curves with it."""
    c, gap = _place(rng), Fraction(1, 2**12)
    claimed = c if honest else c + rng.choice([3 * gap, -3 * gap, Fraction(1, 4)])
    drawn, curves = rng.choice([c, claimed]), []
    for side in (-1, 1):
        start, bend = drawn - side * gap, 1 - side * TINY
        leaving = _cubic("end", ["lower", bend * (1 - start) ** 2], ["lower", 2 * bend * (1 - start)])
        curves.append([{"kind": "lower", "to": str(start)}, leaving])
    claims = [{"free_boundaries": [[float(claimed - 2 * gap), float(claimed + 2 * gap)]]}]
    if honest or claimed - c == Fraction(1, 4):
        claims.append({"contact": [{"obstacle": "lower", "first": 0, "last": int(4 * (claimed - 2 * gap))}]})
        claims = claims[: 1 + (honest or claims[1]["contact"][0]["last"] > 4 * c)]
    boundary, obstacle = ["u(0) = 0", f"u(1) = {(1 - c) ** 2}"], f'lower = "{ramp(rng, "t - 2")}"'
    return _certificate("u'' = 2", boundary, curves, [0] * 5, 1, obstacle, **rng.choice(claims))


FAMILIES = [
    *(solution_along_a_bent_obstacle, solution_along_an_obstacle_that_jumps),
    *(slope_across_layers, load_between_the_nodes, no_solution_between_two_levels),
    *(equation_that_is_undefined, second_solution_above_zero, free_boundary_elsewhere),
]
