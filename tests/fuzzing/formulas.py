"""Random formulas that are hard at one known point: roots, powers, kinks, cases and poles, nested.

A formula is a Fraction, a name, or a tuple of an operation and its operands. It reads "x", in which it is singular,
and perhaps "y", which lies in [0, 1].
"""

from fractions import Fraction as Q

_INFIX = ("+", "-", "*", "/", "^", "<", "<=", ">", ">=", "==", "!=", "and", "or")
_ROOTS = (Q(1, 2), Q(1, 3), Q(2, 3), Q(1, 4), Q(3, 4), Q(3, 2))
_SCALES = (Q(1), Q(1), Q(2), Q(1, 2), Q(3), Q(10), Q(100), Q(1000))
_ODD = ("sin", "atan", "tanh", "erf", "asinh")  # with a positive slope at 0, and defined everywhere
ZERO, ONE = Q(0), Q(1)


def written(formula):
    """The formula in the model language."""
    if isinstance(formula, str):
        return formula
    if isinstance(formula, Q):
        return str(formula) if formula >= 0 and formula.denominator == 1 else f"({formula})"
    operation, *parts = formula[0], *map(written, formula[1:])
    if operation == "if":
        return f"({parts[1]} if {parts[0]} else {parts[2]})"
    return f"({parts[0]} {operation} {parts[1]})" if operation in _INFIX else f"{operation}({', '.join(parts)})"


def substituted(formula, **values):
    if isinstance(formula, tuple):
        return (formula[0], *(substituted(part, **values) for part in formula[1:]))
    return values.get(formula, formula) if isinstance(formula, str) else formula


def reads_y(formula):
    return substituted(formula, y=ZERO) != formula


def minus(a, b):
    return a if b == ZERO else ("-", a, b)


def scaled(factor, formula):
    return formula if factor == ONE else ("*", factor, formula)


class Grammar:
    """Formulas that are singular at x = `centre`, for x from `lower` to `upper`. None means no bound.

    Each method makes one sort of formula. Most are continuous on the box, so that something can be proved of them.
    """

    def __init__(self, rng, centre, lower, upper, has_y):
        self.rng, self.centre, self.lower, self.upper, self.has_y = rng, centre, lower, upper, has_y
        self._usual_crossing = self._new_crossing()

    def _one_of(self, *weighted):
        weights, makers = zip(*weighted, strict=True)
        return self.rng.choices(makers, weights)[0]()

    def scale(self):
        return self.rng.choice(_SCALES)

    def signed_scale(self):
        return self.rng.choice((1, -1)) * self.scale()

    def weight(self):
        """Not negative, and free of x."""
        return self.rng.choice(["y", ("^", "y", Q(2)), ("-", ONE, "y"), ("+", ONE, "y")]) if self.has_y else ONE

    def crossing(self):
        """Changes sign at the centre. It is mostly spelled one way in a formula, so that terms can cancel."""
        return self._usual_crossing if self.rng.random() < 0.9 else self._new_crossing()

    def _new_crossing(self):
        gap = minus("x", self.centre)
        return self._one_of(
            (12, lambda: gap),
            (3, lambda: ("-", self.centre, "x")),
            (2, lambda: scaled(self.scale(), gap)),
            (1, lambda: (self.rng.choice(_ODD), gap)),
            (1, lambda: ("*", gap, ("+", ONE, ("^", "x", Q(2))))),
            (1, lambda: scaled(self.weight(), gap)),
        )

    def kink(self):
        """Not negative, and 0 at the centre."""
        z = self.crossing()
        return self._one_of(
            (8, lambda: ("abs", z)),
            (5, lambda: ("max", z, ZERO)),
            (1, lambda: ("-", ZERO, ("min", z, ZERO))),
            (1, lambda: ("^", z, Q(2))),
            (1, lambda: ("+", ("abs", z), z)),
            (2, lambda: ("if", (self.rng.choice((">", ">=")), z, ZERO), z, ZERO)),
            (4 * (self.lower == self.centre), lambda: minus("x", self.centre)),
            (4 * (self.upper == self.centre), lambda: ("-", self.centre, "x")),
        )

    def root(self, base):
        return self._one_of((3, lambda: ("sqrt", base)), (2, lambda: ("^", base, self.rng.choice(_ROOTS))))

    def bent(self, formula):
        """Like the formula, to first order where that is 0."""
        return self._one_of(
            (3, lambda: (self.rng.choice(_ODD), formula)),
            (1, lambda: (self.rng.choice(("asin", "atanh")), ("/", formula, ("+", ONE, formula)))),
            (1, lambda: ("log", ("+", ONE, formula))),
            (1, lambda: ("/", formula, ("+", ONE, formula))),
            (1, lambda: ("min", formula, ONE)),
        )

    def cusp(self, depth):
        """0 at the centre, where infinite slopes meet zeros and may leave a finite slope. Mostly not negative."""
        base = self.cusp(depth - 1) if depth and self.rng.random() < 0.15 else self.kink()
        root = self.root(base)
        return self._one_of(
            (12, lambda: self._cancelling_roots(base)),
            (1, lambda: ("^", root, Q(self.rng.choice((2, 3, 4))))),
            (1, lambda: ("*", root, self.root(base))),
            (2, lambda: ("*", root, self.root(self.kink()))),
            (2, lambda: ("*", root, self.bent(root))),
            (3, lambda: ("*", root, ("+", root, self.kink()))),
            (1, lambda: ("*", ("+", ONE, root), ("-", ONE, root))),
            (1, lambda: ("-", ONE, ("cos", root))),
            (3, lambda: self._at_the_edge_of_arcs(base, root)),
            (1, lambda: ("*", root, self.crossing())),
            (2, lambda: root),
            (1, lambda: base),
        )

    def _at_the_edge_of_arcs(self, base, root):
        """acos and asin at 1, where they move like a square root of the base."""
        near_one = ("/", ONE, ("+", ONE, base))
        arc = self.rng.choice([("acos", near_one), ("+", ("asin", ONE), ("asin", ("-", ZERO, near_one)))])
        return self.rng.choice([arc, ("^", arc, Q(2)), ("*", arc, root)])

    def _cancelling_roots(self, base):
        """Roots whose exponents make up 1, written so that this is more or less plain to see."""
        degree = self.rng.choice((2, 2, 2, 2, 3, 4))
        root = ("sqrt", base) if degree == 2 and self.rng.random() < 0.8 else ("^", base, Q(1, degree))
        rest = root if degree == 2 else ("^", base, 1 - Q(1, degree))
        return self._one_of(
            (2, lambda: ("^", root, Q(degree))),
            (1, lambda: ("*", root, rest)),
            (1, lambda: ("-", ("*", root, ("+", rest, ONE)), root)),
        )

    def pole(self):
        """Bounded, but undefined or with a jump at the centre, unless a case mends it."""
        z = self.crossing()
        inverse = ("/", ONE, z)
        bounded = self._one_of(
            (2, lambda: (self.rng.choice(("tanh", "atan", "erf", "erfc")), inverse)),
            (2, lambda: ("max", ("min", inverse, ONE), -ONE)),
            (1, lambda: ("/", z, ("abs", z))),
            (1, lambda: ("sign", z)),
            (1, lambda: ("/", ONE, ("atanh", ("/", ONE, ("+", ONE, self.kink()))))),
            (1, lambda: ("exp", ("/", -ONE, self.kink()))),
            (1, lambda: ("/", ONE, ("+", ONE, ("/", ONE, self.kink())))),
        )
        return self._one_of(
            (2, lambda: bounded),
            (1, lambda: ("*", z, bounded)),
            (2, lambda: ("if", (self.rng.choice(("!=", ">")), z, ZERO), bounded, ZERO)),
        )

    def piecewise(self, depth):
        """Cases with edges at the centre and perhaps at a face. Unless a step is added, the branches meet there."""
        gap, formula = minus("x", self.centre), self.formula(depth)
        edge = next((end for end in (self.upper, self.lower) if end not in (None, self.centre)), self.centre + 1)
        first, last = sorted((self.centre, edge))
        less = self.rng.choice(("<", "<", "<="))
        condition, zero_on_edges = self.rng.choice(
            [
                ((less, "x", self.centre), gap),
                ((less, self.centre, "x"), gap),
                (("!=", "x", self.centre), gap),
                (("and", (less, first, "x"), (less, "x", last)), ("*", gap, minus("x", edge))),
                (("or", (less, "x", first), (less, last, "x")), ("*", gap, minus("x", edge))),
                ((less, ZERO, ("*", minus("x", first), ("-", last, "x"))), ("*", gap, minus("x", edge))),
            ]
        )
        change = scaled(self.signed_scale(), zero_on_edges) if self.rng.random() < 0.9 else self.signed_scale()
        return ("if", condition, formula, ("+", formula, change))

    def formula(self, depth):
        if not depth:
            return self._one_of((14, lambda: self.cusp(1)), (1, self.pole), (1, self.kink))

        def inner():
            return self.formula(self.rng.randrange(depth))

        def damping():
            return ("+", ONE, scaled(self.scale(), self._one_of((3, self.kink), (1, lambda: self.cusp(0)))))

        return self._one_of(
            (7, lambda: ("/", inner(), damping())),
            (2, lambda: ("+", inner(), scaled(self.signed_scale(), inner()))),
            (1, lambda: ("*", inner(), self._one_of((1, inner), (1, self.weight)))),
            (2, lambda: (self.rng.choice(("sqrt", "log")), ("+", ("+", ONE, self.cusp(0)), self.weight()))),
            (2, lambda: (self.rng.choice((*_ODD, "erfc")), scaled(self.scale(), inner()))),
            (1, lambda: ("exp", ("-", ZERO, self.cusp(0)))),
            (1, lambda: (self.rng.choice(("min", "max")), inner(), scaled(self.signed_scale(), self.crossing()))),
            (1, lambda: ("abs", ("-", inner(), Q(1, 4)))),
            (2, lambda: self.piecewise(depth - 1)),
        )
