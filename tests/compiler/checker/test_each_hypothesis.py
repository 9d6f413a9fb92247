"""Certificates that differ from a true one in a single claim, field or step."""

import pytest
from flint import arb, arb_series, fmpq

import freebound as fb
from freebound.checker.checking import check
from freebound.checker.core import numbers
from freebound.checker.core.enclosures import positive_series
from freebound_runtime.base.errors import Unproved
from freebound_runtime.base.precision import flint_precision

HEAD = {"format": "freebound-certificate", "version": 1, "status": "verified"}


def point(*centre, rests=0):
    return {"theorem": "faces", "rests": [rests] * len(centre), "centre": [list(centre)], "radius": [0] * len(centre)}


def box(lo, hi):
    return {"lo": [lo], "hi": [hi]}


def finite(model='unknowns = ["x"]\nfunctions = ["1 - x"]', proved=(1,), cover=(), **changes):
    """Both 0 and 1 solve it."""
    proof = {"solutions": [point(x) for x in proved], "cover": list(cover)}
    return HEAD | {"encloses": "solution", "n": 1, "model": model, "proof": proof} | box(0.5, 2) | changes


def line(equation="u'' = 0", rest="", boundary=("u(0) = 0", "u(1) = 0"), domain="[0, 1]"):
    return f'unknown = "u(t)"\ndomain.t = {domain}\nequation = "{equation}"\nboundary = {list(boundary)}\n{rest}'


def on_grid(model=None, **changes):
    saved = HEAD | {"encloses": "discrete", "scheme": "central", "n": [1], "lo": [-9] * 3, "hi": [9] * 3}
    return saved | {"model": model or line(), "proof": {"solutions": [point(0)]}} | changes


def absent_from_grid():
    saved = on_grid(status="no-solution", proof={})
    return {key: value for key, value in saved.items() if key not in ("lo", "hi")}


def level(value, *knots):
    piece = {"kind": "polynomial", "values": [value] * 2, "slopes": [0, 0], "bubbles": []}
    return [piece | {"to": to} for to in (*knots, "end")]


def tube(model=None, curves=None, proof=None, **changes):
    saved = HEAD | {"encloses": "continuous", "model": model or line(), "n": [1], "lo": [-9] * 3, "hi": [9] * 3}
    proof = {"theorem": "comparison", "curves": curves or [level(-1), level(1)]} | (proof or {})
    return saved | {"proof": proof} | changes


def shot(rest="", curve=None, **constants):
    proof = {"theorem": "shooting", "radius": 1, "slope_radius": 1, "weight": 1, "defect": 9} | constants
    return tube(line(rest=rest, boundary=("u'(0) = 0", "u(1) = 0")), [curve or level(0), level(1)], proof)


INSULATED, RESTING = ("u'(0) = 0", "u'(1) = 0"), [{"kind": "lower", "to": "end"}]
MIDDLE_RESTS = [{"obstacle": "lower", "first": 1, "last": 1}]
RISING = {"kind": "polynomial", "to": "end", "values": [0, "1/16"], "slopes": [0, "1/4"], "bubbles": []}
HALF_RESTING = [RESTING[0] | {"to": "1/2"}, RISING]
SAGGING = [RISING | {"values": [0, 0], "slopes": [-1, 1]}]
POWER = [{"kind": "power", "obstacle": "lower", "from": "start", "height": 1, "exponent": 1, "to": "end"}]
RANGING = 'unknowns = ["x"]\nfunctions = ["1 - x + 0*k"]\nparameters.k.interval = [1, 2]'
STORED = 'matrix = { file = "m.mtx" }\nq = [-1]'
PLANE = 'unknown = "u(x, y)"\ndomain = { x = [0, 1], y = [0, 1] }\nequation = "u_xx + u_yy = 0"\nboundary = ["u = 0"]'
SQUARE = {"n": [1, 1], "lo": [[-9] * 3] * 3, "hi": [[9] * 3] * 3}
ONE = finite()["proof"]

REFUSED = {
    "not checked in this kind": finite(distance=0),
    "exceeds": finite(**box(2, 0.5)),
    "not shown to differ": finite(proved=(1, 1), solutions=[box(0.5, 2), box(0.5, 3)]),
    "more solutions than": finite(proved=(1, 0), unique="global", solutions=[box(0.5, 2), box(0, 0)]),
    "do not cover": finite(unique="global"),
    "index in `only`": finite(unique="global", cover=[{"only": -1, "test": "dominance", "weights": [1]}]),
    "empty or unbounded": finite(RANGING, proof={"parameter": "k", "at": 5, "halves": [ONE, ONE]}),
    "not a whole number": finite('matrix = { diagonals = { "1/2" = 1 } }\nq = [-1]'),
    "has no value": finite('matrix = [[1]]\nq = "-k[i + 1]"\nparameters.k = [1]'),
    "`n` is not the model's own": finite("matrix = 1\nq = -1\nsize = 2"),
    "`scheme` is not the model's own": on_grid(line(rest='grid.scheme = "mehrstellen"')),
    "`n` is not the model's": on_grid(line(rest="grid.n = 7")),
    "number of unknowns": finite('unknowns = ["x", "y"]\nfunctions = ["1 - x"]', overrides=["n"]),
    "not 1 by 1": finite(STORED, data={"matrix": {"shape": [2, 2], "values": [1] * 4}}),
    "Mehrstellen": on_grid(line("diff((1 + t)*u', t) = 0"), scheme="mehrstellen", overrides=["scheme"]),
    "domain": on_grid(line(domain="[1, 0]")),
    "nodes 1 to 1": on_grid(line(rest="lower = -1"), contact=MIDDLE_RESTS),
    "on a line": on_grid(PLANE, contact=[], **SQUARE),
    "cells do not cover": absent_from_grid(),
    "below its upper bound": on_grid(line(rest='lower = "t*(1 - t)"\nupper = "1/8"')),
    "bracket": tube(line(boundary=("u(0) = 2", "u(1) = 0"))),
    "ordinary differential": tube(PLANE, **SQUARE),
    "to rest on": tube(line(rest="lower = -2"), contact=MIDDLE_RESTS),
    "no free boundary": tube(line(rest="lower = -2"), free_boundaries=[[0.25, 0.5]]),
    "of its own": tube(line("u'' = 1", "lower = 0"), [SAGGING, HALF_RESTING], free_boundaries=[[0.25, 0.75]]),
    "no lower obstacle": tube(curves=[RESTING, level(1)]),
    "at least 2": tube(line(rest="lower = 0"), [RESTING, POWER]),
    "value at a jump": tube(line(rest='lower = "2 if t == 0 else -2"', boundary=INSULATED)),
    "obstacle's value at a": tube(line(rest='lower = "2 if t == 1 else -2"', boundary=INSULATED)),
    "where the flux changes": tube(line("diff((1 if t < 1/2 else 2)*u', t) = 0"), [level(-1), level(1, "1/2")]),
    "smooth in the unknown": tube(line("diff(u' + abs(u), t) = 0")),
    "one branch": tube(line("u'' = 0*mod(t + 1/4, -2)")),
    "must be positive": shot(weight=-1),
    "are polynomials": shot("lower = 0", RESTING),
    "misses an obstacle's": shot('lower = "1/2 if t == 0 else -9"'),
    "tube misses an obstacle's": shot('upper = "1/2 if t == 1 else 9"'),
}


@pytest.mark.parametrize(
    "certificate", [finite(), finite(RANGING), on_grid(), on_grid(PLANE, **SQUARE), tube(), shot()]
)
def test_the_true_ones_are_accepted(certificate):
    assert check(certificate).facts is not None


@pytest.mark.parametrize("words", REFUSED)
def test_the_step_that_fails_is_named(words):
    with pytest.raises(Unproved, match=words):
        check(REFUSED[words])


@pytest.mark.parametrize(
    ("certificate", "words"),
    [
        (finite(proof=[]), "an object"),
        (finite(model=1), "a string"),
        (finite(n=1.0), "a whole number"),
        (finite(complete="yes"), "true or false"),
        (finite('unknowns = ["x"]\nfunctions = ["1 - x"]\nq = 5'), "unknown key"),
        (on_grid(line(rest="uper = -1")), "unknown key"),
        (on_grid(line(rest="grid.graded = true")), "unknown key"),
    ],
)
def test_a_field_that_would_be_misread_is_bad_input(certificate, words):
    with pytest.raises(fb.InputError, match=words):
        check(certificate)


def with_output(certificate, formula, lo=-99, hi=99):
    model = f'{certificate["model"]}\noutputs.y = "{formula}"'
    return certificate | {"version": 2, "model": model, "outputs": {"y": {"lo": lo, "hi": hi}}}


LISTED = finite("matrix = [[1]]\nq = [-1]")
IN_DOUBT = tube(line("u'' = 1", "lower = 0"), [RESTING, level(1)])
HALF_IN_DOUBT = tube(line("u'' = 1", "lower = 0"), [RESTING, HALF_RESTING])
ZERO = tube(curves=[level(0)] * 2)


@pytest.mark.parametrize(
    ("certificate", "words"),
    [
        (with_output(LISTED, "x[1]", 2, 3), "y"),
        (with_output(LISTED, "x[1]") | {"outputs": {}}, "neither stated"),
        (with_output(LISTED, "x[1]") | {"outputs": {"z": {"lo": 0, "hi": 0}}}, "no output"),
        (with_output(ZERO, "u(1 + 1/2 + u(0))"), "in the domain"),
        (with_output(HALF_IN_DOUBT, "free_boundary(1)"), "contact is decided"),
        (with_output(LISTED, "x[n + 1]"), "out of range"),
        (with_output(on_grid(line(rest="lower = -1")), "free_boundary(1)"), "free boundar"),
        (with_output(IN_DOUBT, "free_boundary(1)"), "contact is decided"),
        (with_output(IN_DOUBT, "u''(1/2)"), "derivative exists"),
        (with_output(IN_DOUBT, "u'''(1/2)"), "third derivative"),
        (with_output(ZERO, "integral(1/t^2, t)"), "converges|defined"),
        (with_output(ZERO, "maximum(log(t - 2))"), "defined"),
        (with_output(tube(line("u'' = abs(u)"), [level(0)] * 2), "u'''(1/2)"), "may switch"),
    ],
)
def test_an_output_that_is_false_or_may_not_exist(certificate, words):
    assert check(with_output(LISTED, "x[1]")).facts and check(with_output(ZERO, "u(1/2)")).facts
    with pytest.raises(Unproved, match=words):
        check(certificate)


def test_an_infinite_end_is_no_number():
    assert numbers.finite(fmpq(1)) == 1
    for undefined in (lambda: numbers.finite(numbers.INFINITY), lambda: numbers.INFINITY + numbers.BELOW):
        with pytest.raises(Unproved):
            undefined()


def test_a_series_that_may_start_at_zero_has_no_root():
    with pytest.raises(Unproved, match="smooth"):
        positive_series(arb_series([arb(0), arb(1)]))


def test_an_output_has_no_key_that_is_not_checked():
    with pytest.raises(fb.InputError, match="unknown key"):
        check(with_output(LISTED, "x[1]") | {"outputs": {"y": {"lo": 0, "hi": 1, "exact": 1}}})


@pytest.mark.parametrize("upper", ["1/2 + 1e4*(t - 0.4)^2", "1 if t == 1/2 else 99"])
def test_free_boundaries_are_not_counted_within_reach_of_the_other_obstacle(upper):
    """Contact with the lower obstacle ends between 1/4 and 1/2."""

    def counted(obstacle):
        below = [RESTING[0] | {"to": "1/2"}, RISING | {"values": [0, 15], "slopes": [0, 60]}]
        above = [RESTING[0] | {"to": "1/4"}, RISING | {"to": "1/2", "values": [0, 2.5], "slopes": [0, 20]}]
        above.append(RISING | {"values": [2.5, 22.5], "slopes": [20, 60]})
        model = line("u'' = 100", f'lower = 0\nupper = "{obstacle}"', ("u(0) = 0", "u(1) = 20"))
        return check(with_output(tube(model, [below, above], hi=[99] * 3), "free_boundary(1)"))

    assert counted("99").facts
    with pytest.raises(Unproved, match="contact is decided"):
        counted(upper)


CENTRED = ("u'(0) = 0", "u(1) = 0")


def test_the_rule_for_a_centre_is_not_used_where_the_slope_is_not_zero():
    """The solution is t, so u''(0) = 0. The rule would drop u' from the equation, and give 1."""
    ramp = [RISING | {"values": [0, 1], "slopes": [1, 1]}]
    sloping = tube(line("u'' = 1 - u'", boundary=("u'(0) = 1", "u(1) = 1")), [ramp] * 2)
    assert check(with_output(sloping, "u''(0)", -0.25, 0.25)).facts
    with pytest.raises(Unproved, match="output 'y'"):
        check(with_output(sloping, "u''(0)", 0.75, 1.25))


def test_the_rule_for_a_centre_is_not_used_at_a_double_pole():
    simple, double = (tube(line(f"u'' = -u'/{pole}", boundary=CENTRED), [level(0)] * 2) for pole in ("t", "t^2"))
    assert check(with_output(simple, "u''(0)")).facts and check(double).facts
    with pytest.raises(Unproved, match="output 'y'"):
        check(with_output(double, "u''(0)"))


def test_a_slope_has_no_bound_at_a_centre_that_may_touch_an_obstacle():
    clear, in_reach = (tube(line("u'' = -u'/t", f"lower = {lower}", CENTRED)) for lower in (-2, -1))
    assert check(with_output(clear, "u'(0)")).facts and check(in_reach).facts
    with pytest.raises(Unproved, match="output 'y'"):
        check(with_output(in_reach, "u'(0)"))


def test_a_series_that_was_cut_short_proves_nothing(monkeypatch):
    """The curve 0 is no solution, but the first term of its residual's series about t = 1/2 is 0."""
    monkeypatch.setattr(numbers, "flint_precision", lambda bits, _: flint_precision(bits, 1))
    with pytest.raises(Unproved, match="differential inequality"):
        check(tube(line("u'' = t - 1/2"), [level(0)] * 2))
