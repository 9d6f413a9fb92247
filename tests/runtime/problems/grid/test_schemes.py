"""A scheme is one row of a table, and gets only the theorems whose hypotheses its weights meet."""

from fractions import Fraction

import flint
import pytest

import freebound as fb
from freebound_runtime.problems.grid import schemes
from freebound_runtime.problems.grid.schemes import Scheme
from grid_pieces import holds, line, verdicts

UNLISTED = {
    "finite-element": ("1/6", "4/6", "1/6"),
    "lopsided": ("1/2", "1/2", "0"),
    "overshooting": ("-1/4", "3/2", "-1/4"),
    "hollow": ("1", "-1", "1"),
    "renamed": ("1/12", "10/12", "1/12"),
}


@pytest.fixture(autouse=True)
def unlisted_schemes(monkeypatch):
    rows = [Scheme.of(name, dict(zip([(-1,), (0,), (1,)], row, strict=True))) for name, row in UNLISTED.items()]
    monkeypatch.setattr(schemes, "_TABLE", (*schemes._TABLE, *rows))


@pytest.mark.parametrize("name", UNLISTED)
def test_an_unlisted_scheme_has_its_own_rows_enclosed(name):
    """For u'' = 5u + t at h = 1/4."""
    weights, h = [flint.fmpq(*Fraction(text).as_integer_ratio()) for text in UNLISTED[name]], flint.fmpq(1, 4)
    bands = {k - 1: second + 5 * h**2 * weights[k] for k, second in enumerate((-1, 2, -1))}
    matrix = flint.fmpq_mat([[bands.get(j - i, 0) for j in range(3)] for i in range(3)])
    loads = flint.fmpq_mat([[-(h**3) * sum(w * (i + k) for k, w in enumerate(weights))] for i in range(3)])
    solution = [Fraction(int(x.p), int(x.q)) for x in matrix.solve(loads).entries()]
    result = fb.solve(line("5*u + t", scheme=name), 3)
    assert result.scheme == name and result.max_radius < 1e-15 and holds(result, [0, *solution, 0])


@pytest.mark.parametrize(("name", "limit"), [("finite-element", 6), ("lopsided", 2), ("renamed", 12)])
def test_the_signed_step_ends_where_the_weights_say(name, limit):
    """At h = 1/4 a coupling is −1 + k·weight/16."""
    ks = (f"{16 * limit} - 1/1000", f"{16 * limit} + 1/1000")
    found = [verdicts(line("k*u", parameters={"k": k}, scheme=name), 3)["signed-step"] for k in ks]
    assert found == ["proved", "refuted"]


def test_the_papers_conditions_go_by_weights_and_not_by_name():
    names = {name: set(verdicts(line("u", scheme=name), 3)) for name in (*UNLISTED, "mehrstellen")}
    assert names["renamed"] == names["mehrstellen"] == {"monotone", "mehrstellen-ratio", "m-matrix", "signed-step"}
    assert names["finite-element"] == names["lopsided"] == {"monotone", "m-matrix", "signed-step"}
    assert names["overshooting"] == names["hollow"] == {"monotone", "signed-step"}


def test_a_scheme_with_a_singular_matrix_is_promised_nothing():
    """At h = 1/2 the only row is (2 − 8/4)·u."""
    assert not fb.check(line("8*u", scheme="hollow"), 1).guaranteed
    assert fb.solve(line("8*u", scheme="hollow"), 1).unique != "global"


def test_a_scheme_for_lines_is_refused_on_a_rectangle():
    model = fb.BVP("u_xx + u_yy = 1", "u(x, y)", {"x": [0, 1], "y": [0, 1]}, ["u = 0"], scheme="lopsided")
    with pytest.raises(fb.InputError, match="not defined on a rectangle"):
        fb.solve(model, 1)


@pytest.mark.parametrize("weights", [{(0,): "1/2"}, {(0,): "1/2", (2,): "1/2"}])
def test_weights_that_no_theorem_covers_make_no_scheme(weights):
    with pytest.raises(ValueError):
        Scheme.of("odd", weights)
