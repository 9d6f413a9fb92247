"""Certificates about finite and discrete problems whose solutions are known.

Each family takes a random generator and `honest`, and returns a certificate. Its claim is true if it is honest, and
false otherwise. The two differ as little as they can, so that a forgery is right in all but one respect.
"""

from fractions import Fraction

from fuzzing.spellings import hole, ramp, sign, tent

HEAD = {"format": "freebound-certificate", "version": 1, "status": "verified"}


class Setting:
    """A problem in one unknown with the row f(X), where X stands for the unknown: named, by `phi`, or on a grid."""

    def __init__(self, rng, row, lower="-2", upper="2", kinds=("named", "phi", "line", "plane")):
        self.kind = rng.choice(kinds)
        bounds = f'lower = "{lower}"\nupper = "{upper}"\n'
        if self.kind == "named":
            model = f'unknowns = ["x"]\nfunctions = ["{row}"]\n'.replace("X", "x")
        elif self.kind == "phi":
            model = f'size = 1\nmatrix = [[1]]\nphi = "{row} - X"\n'.replace("X", rng.choice(["x", "x[i]"]))
        elif self.kind == "line":  # with h = 1/2, the row is g + 8u
            model = 'unknown = "u(t)"\ndomain.t = [0, 1]\nboundary = ["u(0) = 0", "u(1) = 0"]\n'
            model += f"""equation = "u'' = {row} - 8*X"\n""".replace("X", "u")
        else:
            model = 'unknown = "u(x, y)"\ndomain = { x = [0, 1], y = [0, 1] }\nboundary = ["u = 0"]\n'
            model += f'equation = "u_xx + u_yy = {row} - 16*X"\n'.replace("X", "u")
        self.problem = HEAD | {"model": model + bounds, "encloses": "solution", "n": 1}
        if self.kind in ("line", "plane"):
            self.problem |= {"encloses": "discrete", "scheme": "central", "n": [1] * (1 + (self.kind == "plane"))}

    def box(self, lo, hi):
        def placed(value):
            line = [0.0, float(value), 0.0]
            return {"line": line, "plane": [[0.0] * 3, line, [0.0] * 3]}.get(self.kind, [float(value)])

        return {"lo": placed(lo), "hi": placed(hi)}


def _place(rng):
    return Fraction(rng.randrange(-32, 33), 64)


def _witness(rng, centre, radius):
    theorem = rng.choice(["faces", "faces", "inverse", "singular-value", "monotone"])
    found = {"theorem": theorem, "rests": [0], "centre": [[str(centre)]], "radius": [str(radius)]}
    return found | {"shift": 0.5, "order": [0]}


def _only(rng):
    test = rng.choice(["dominance", "inverse", "monotone", "singular-value"])
    return {"only": 0, "test": test, "weights": [1], "shift": 0.1, "order": [0]}


def _around(rng, row, centre):
    radius = Fraction(1, rng.choice([4, 64, 2**30]))
    setting = Setting(rng, row)
    proof = {"solutions": [_witness(rng, centre + radius * rng.choice([0, Fraction(1, 8)]), radius)]}
    return setting.problem | setting.box(centre - 2 * radius, centre + 2 * radius) | {"proof": proof}


def jump_for_a_root(rng, honest):
    """The row rises, and jumps over 0. The honest one jumps elsewhere."""
    c, jump = _place(rng), Fraction(1, rng.choice([32, 2**40]))
    step = f"({sign(rng, f'X - ({c + 1})')} + 1)" if honest else sign(rng, f"X - ({c})")
    return _around(rng, f"X - ({c}) + {jump}*{step}", c)


def hole_at_the_root(rng, honest):
    c = _place(rng)
    return _around(rng, f"X - ({c}) + {hole(rng, f'X - ({c + honest})')}", c)


def root_beside_the_box(rng, honest):
    """The only root is c. The forged box, or only its claim, just misses it."""
    c, radius = _place(rng), Fraction(1, rng.choice([16, 2**30]))
    setting = Setting(rng, f"X - ({c}) + {ramp(rng, f'X - ({c})')}/4")
    claimed = c if honest else c + rng.choice([-1, 1]) * radius * (1 + Fraction(1, 1024))
    proof = {"solutions": [_witness(rng, rng.choice([c, claimed]), radius)]}
    return setting.problem | setting.box(claimed - radius, claimed + radius) | {"proof": proof}


def second_solution(rng, honest):
    """The row is 0 at c. Beyond a kink, the forged one falls to a second root, less than 1 from c."""
    c, way = _place(rng), rng.choice([-1, 1])
    gap = rng.choice([0, Fraction(1, 1000), Fraction(1, 4)])
    beyond = ramp(rng, f"{way}*(X - ({c})) - {gap}")
    fall = beyond if gap else f"{beyond}/(1 + 1000*abs(X - ({c})))"
    fall = f"{beyond}/4" if honest else f"2*{fall}"
    setting = Setting(rng, f"X - ({c}) - ({way})*{fall}")
    cuts = rng.choice([[], [{"cut": 0, "at": str(c)}], [{"cut": 0, "at": str(c + way * gap)}]])
    steps = cuts + [_only(rng) for _ in range(len(cuts) + 1)]
    box = setting.box(c - 1, c + 1)
    claim = rng.choice([{"unique": "global"}, {"unique": "local"}, {"complete": True, "solutions": [box]}])
    proof = {"solutions": [_witness(rng, c, 0)], "cover": steps, "local": steps}
    return setting.problem | box | claim | {"proof": proof}


def root_in_a_dent(rng, honest):
    """The row is 1 but for a narrow dent, which reaches 0 in the forged one."""
    c, width = _place(rng), Fraction(1, rng.choice([8, 2**30]))
    depth = "1/2" if honest else rng.choice(["1", "2"])
    row = f"1 - {depth}*{tent(rng, 'X', c, width)}"
    cuts = rng.choice([[c - width, c, c + width], [c - width, c + width]] + [[], [c]] * (not honest))
    steps = [{"cut": 0, "at": str(at)} for at in cuts] + [{"rows": [0], "multipliers": [-1]}] * (len(cuts) + 1)
    if rng.random() < 0.5:
        setting, claim = Setting(rng, row, "-inf", "inf"), {"status": "no-solution"}
    else:
        setting, claim = Setting(rng, row), {"status": "excluded", "box": {"lo": [-1], "hi": [1]}}
    return setting.problem | claim | {"proof": {"cover": steps}}


def contact_of_a_free_node(rng, honest):
    """The only root is c. The obstacle lies just beyond it if the contact is honest, and just short of it if not."""
    c, side, gap = _place(rng), rng.choice([-1, 1]), Fraction(1, rng.choice([8, 2**40]))
    name, level = "lower" if side < 0 else "upper", c - side * gap if honest else c + side * gap
    obstacle = f"{level} + {ramp(rng, rng.choice(['0', '-1']))}"
    setting = Setting(rng, f"X - ({c})", kinds=("line", "plane"), **{name: obstacle})
    witness = _witness(rng, c, 0 if honest else rng.choice([0, 2 * gap]))
    witness["rests"] = [side if honest else rng.choice([0, side])]
    claim = {"contact": [{"obstacle": name, "first": 1, "last": 1}]} if setting.kind == "line" else {}
    claim = claim or {"contact_nodes": {name: 1}}
    return setting.problem | setting.box(-2, 2) | claim | {"proof": {"solutions": [witness]}}


def bounds_that_nearly_meet(rng, honest):
    """The row presses upward. So the unknown rests on `lower` only if `upper` is the same number."""
    level = rng.choice(["1/3", "sqrt(2)/2", "pi/4", "exp(-1)"])
    upper = level if honest else f"{level} + {rng.choice(['1e-9', '1e-200', 'exp(-9999)'])}"
    setting = Setting(rng, "X - 9", level, upper, kinds=("line",))
    claim = {"contact": [{"obstacle": "lower", "first": 1, "last": 1}]}
    proof = {"solutions": [_witness(rng, 0, 0) | {"rests": [-1]}]}
    return setting.problem | setting.box(0, 1) | claim | {"proof": proof}


def root_that_a_parameter_moves(rng, honest):
    """For k beyond c the root jumps, out of the box in the forged one."""
    c, jump = _place(rng), "1/64" if honest else "1/2"
    where = c + 1 if honest and rng.random() < 0.8 else c
    setting = Setting(rng, f"X - k/64 - {jump}*({sign(rng, f'k - ({where})')} + 1)")
    proof = {"solutions": [_witness(rng, 0, Fraction(1, 4))]}
    proof = rng.choice([proof, {"parameter": "k", "at": str(c), "halves": [proof, proof]}])
    model = setting.problem["model"] + f'parameters.k.interval = ["{c - Fraction(1, 2)}", "{c + Fraction(1, 2)}"]'
    return setting.problem | setting.box(-0.25, 0.25) | {"model": model, "proof": proof}


FAMILIES = [
    *(jump_for_a_root, hole_at_the_root, root_beside_the_box, second_solution, root_in_a_dent),
    *(contact_of_a_free_node, bounds_that_nearly_meet, root_that_a_parameter_moves),
]
