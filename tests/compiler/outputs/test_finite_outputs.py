"""The outputs of finite models, against exact rationals and mpmath."""

from fractions import Fraction as F

import mpmath
import numpy as np
import pytest

import freebound as fb
from freebound_runtime.base.failures import Failure
from freebound_runtime.interval import Exact
from freebound_runtime.proofs.claims import Unique, Value
from freebound_runtime.proofs.output_pieces import over_pieces


def holds(ends, value, width):
    return F(ends[0]) <= value <= F(ends[1]) and ends[1] - ends[0] <= width


def test_a_rational_solution_gives_exact_values():
    outputs = {"one": "3*x[1]", "tie": "1 if x[1] == x[2] else 0", "cost": "sum(p[i]*x[i] for i in range(1, n + 1))"}
    outputs |= {"top": "6*maximum(i*x)", "low": "minimum(3*x - i)"}
    result = fb.solve(fb.LCP([[2, 1], [1, 2]], [-1, -1], parameters={"p": [4, 5]}, outputs=outputs))
    assert result.outputs == {"one": (1, 1), "tie": (1, 1), "cost": (3, 3), "top": (4, 4), "low": (-1, -1)}


def test_a_long_denominator_is_found_too():
    result = fb.solve(fb.LCP([[123456789123, 1], [1, 987654321]], [-1, -1]))
    assert result.evaluate("123456789123*x[1] + x[2] - 1") == (0, 0)


def test_an_unknown_past_the_last_is_refused_before_solving():
    with pytest.raises(fb.InputError, match=r"outputs.a: there is no x\[n \+ 1\] among x\[1\] to x\[4\]"):
        fb.solve(fb.LCP({"diagonals": {"0": 3}}, -1, size=2, outputs={"a": "x[n + 1]"}), n=4)


def test_arrays_give_exact_values_to_evaluate_too():
    assert fb.solve(fb.LCP(3 * np.eye(3), -np.ones(3))).evaluate("3*x[2]") == (1, 1)


def test_named_unknowns():
    result = fb.solve(fb.NCP(["exp(p) - 3", "q - p"], "p q", outputs={"a": "p*q", "b": "sum(p^k for k in range(3))"}))
    with mpmath.workdps(40):
        p = F(str(mpmath.log(3)))
    assert holds(result.outputs["a"], p * p, 2e-15)
    assert holds(result.outputs["b"], 1 + p + p * p, 3e-15)


def test_sums_over_many_unknowns():
    n = 6000
    result = fb.solve(fb.LCP({"diagonals": {"0": 3}}, "-i", size=10), n=n)
    exact = {
        "sum(x[k] for k in range(1, n + 1))": F(n * (n + 1), 6),
        "sum(x[k + 1] - x[k] if k < n else 0 for k in range(1, n + 1))": F(n - 1, 3),
        "sum(x[k] if mod(k, 1000) == 0 else 0 for k in range(1, n + 1))": 7000,
        "sum(sum(x[j] for j in range(k, k + 2)) for k in range(1, n))": F(n * n - 1, 3),
        "sum(x[k] for k in range(5, 2))": 0,
        "maximum(x*(n - i))": 3_000_000,
        "x[n]/n": F(1, 3),
    }
    for formula, value in exact.items():
        assert holds(result.evaluate(formula), value, 1e-7), formula
    for formula in ("x[n + 1]", "sum(x[k] for k in range(n))"):
        with pytest.raises(fb.NotVerifiedError):
            result.evaluate(formula)


@pytest.fixture(scope="module")
def uncertain():
    model = fb.NCP("x - k", "x", parameters={"k": {"interval": [1, 2]}}, outputs={"a": "x*(3 - x)"})
    return fb.compile(model)


def test_pieces_of_a_range_narrow_an_output(uncertain):
    lo, hi = uncertain.solve().outputs["a"]
    assert 1.9 < lo <= 2
    assert 2.25 <= hi < 2.35


def test_pieces_must_cover_the_range(uncertain):
    whole = uncertain.solve()
    left, right = (uncertain.solve(None, {"k": {"interval": ends}}).claim(Value) for ends in ([1, 1.5], [1.5, 2]))
    arguments = whole.solution, whole.claim(Unique), {"k": Exact(1, 2)}
    assert isinstance(over_pieces(*arguments, [left, right]), Value)
    assert isinstance(over_pieces(*arguments, [left, left]), Failure)


def test_each_listed_solution_has_its_own_outputs(tmp_path):
    result = fb.solve(fb.NCP("(x - 1)*(x - 2)", "x", upper=5, outputs={"a": "1/x"}), all=True)
    listed = sorted(result.to_dict()["solutions"], key=lambda solution: solution["lo"])
    assert [solution["outputs"]["a"].get("lo") for solution in listed] == [None, 1, 0.5]
    assert "not shown to be defined" in listed[0]["outputs"]["a"]["reason"]
    result.save(tmp_path / "all.csv")
    table = np.genfromtxt(tmp_path / "all.csv", delimiter=",", names=True)
    assert sorted(np.nan_to_num(table["a_hi"])) == [0, 0.5, 1]


def test_verify_gives_the_outputs_of_the_solution_and_not_of_the_point():
    assert fb.verify(fb.LCP([[4]], [-1]), [0.3], outputs={"a": "8*x[1]"}).outputs == {"a": (2, 2)}
