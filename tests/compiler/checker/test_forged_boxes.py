"""Certificates for finitely many unknowns, written by hand so that exactly one hypothesis fails."""

import dataclasses

import pytest

import freebound as fb
from freebound.checker.checking import check
from freebound.checker.core.stated import StatedBox
from freebound_runtime.proofs.claims import Contact

HEAD = {"format": "freebound-certificate", "version": 1, "status": "verified", "encloses": "solution"}


def witness(theorem, centre, radius, rests=0):
    found = {"theorem": theorem, "rests": [rests] * len(centre), "centre": [centre], "radius": [radius] * len(centre)}
    return found | {"shift": 0.9, "order": list(range(len(centre)))}


def reason(functions, proof, rest="", **claims):
    """The step that fails, or None."""
    n = len(functions)
    saved = HEAD | {"n": n, "model": f"unknowns = {list('xy'[:n])}\nfunctions = {functions}\n{rest}", "proof": proof}
    result = fb.recheck(saved | ({} if "status" in claims else {"lo": [-3] * n, "hi": [3] * n}) | claims)
    return result.reason if result.status == "unverified" else None


@pytest.mark.parametrize("theorem", ["faces", "inverse", "singular-value", "monotone"])
def test_a_change_of_sign_without_a_root(theorem):
    proof = {"solutions": [witness(theorem, [2], 1)]}
    assert not reason(["x - 2.1"], proof)
    jumps = ("x - 2 + (1/9 if x > 2 else -1/9)", "x - 2.05 + (x - mod(x, 2))/9", "x - 2 + 1/(9*x - 18.1)")
    for function in (*jumps, "x - 2 + 0/(x - 2)", "x - 3.1", "x - 0.9"):
        assert reason([function], proof)
    assert reason(["x + 0.1"], {"solutions": [witness(theorem, [0], 1)]}, lo=[-1], hi=[-0.05])


@pytest.mark.parametrize(
    ("functions", "box", "step"),
    [
        (["-x - 1/2"], witness("faces", [0], 1), "signs of a solution"),
        (["x - 9"], witness("faces", [1], 0), "signs of a solution"),
        (["x - 9"], witness("faces", [0], 0, -1), "signs of a solution"),
        (["-x - 1"], witness("faces", [-1], 0), "meet its bounds"),
        (["x - 9"], witness("faces", [5], -4), "meet its bounds"),
        (["x - 1 - 3*(y - 1)", "y - 19/10"], witness("faces", [1, 1], 1), "signs of a solution"),
        (["x - 9"], witness("monotone", [0], 1, -1), "too large"),
        (["x + 1/2 + 10*(y - 2)", "y - 2 - 10*(x + 1/2)"], witness("monotone", [-0.5, 2], 1), "outside its bounds"),
        (["(x - 3/2)^2 + 1/10"], witness("inverse", [2], 1), "Newton's map"),
        (["-x - 1/2"], witness("inverse", [-0.5], 1), ""),
    ],
)
def test_a_box_without_a_solution(functions, box, step):
    assert step in reason(functions, {"solutions": [box]})


@pytest.mark.parametrize(
    "test",
    [
        *({"test": name, "weights": [weight]} for name in ("dominance", "inverse") for weight in (1, -1)),
        *({"test": name, "shift": 0.5, "order": [0]} for name in ("monotone", "singular-value")),
    ],
)
def test_a_second_solution_is_not_overlooked(test):
    """1 − x is solved by 0 and by 1, and 1 + x only by 0."""
    only, zero = test | {"only": 0}, [witness("faces", [0], 0, -1)]
    for cover in ([only], [{"cut": 0}, only, only], [{"cut": 0, "at": 0.5}, only, only]):
        assert not reason(["1 + x"], {"solutions": zero, "cover": cover}, unique="global")
        assert reason(["1 - x"], {"solutions": zero, "cover": cover}, unique="global")


def test_a_row_refutes_only_where_it_must_have_that_sign():
    for function, multiplier, rest in (("x + 1", -1, ""), ("-x - 1", 1, "upper = 1"), ("-x", 1, "")):
        cover = [{"rows": [0], "multipliers": [multiplier]}]
        assert "free of solutions" in reason([function], {"cover": cover}, rest, status="no-solution")
    assert not reason(["-x - 1"], {"cover": cover}, status="no-solution")


def test_the_only_solution_excludes_only_a_box_that_misses_it():
    proof = {"solutions": [witness("faces", [1], 0)], "cover": [{"only": 0, "test": "dominance", "weights": [1]}]}
    assert not reason(["x - 1"], proof, status="excluded", box={"lo": [1.5], "hi": [2]})
    assert "outside" in reason(["x - 1"], proof, status="excluded", box={"lo": [1], "hi": [2]})
    assert "outside" in reason(["x - 1"], proof, status="no-solution")


def test_every_value_of_a_parameter_needs_a_proof():
    def halves(*centres):
        proofs = [{"solutions": [witness("faces", [centre], 0.5)]} for centre in centres]
        proof = {"parameter": "k", "at": 2, "halves": proofs}
        return reason(["x - k"], proof, "parameters.k.interval = [1, 3]", hi=[4])

    assert not halves(1.5, 2.5)
    assert halves(1.5, 1.5) and halves(2.5, 2.5) and halves(1.5) and halves(1.5, 2.51)


def test_a_row_is_undefined_where_the_diffusion_has_the_other_sign():
    def status(lower):
        model = """unknown = "u(t)"\ndomain.t = [0, 1]\nequation = "diff(u*u', t) = 0"\n"""
        saved = HEAD | {"encloses": "discrete", "scheme": "central", "n": [1], "lo": [1] * 3, "hi": [1] * 3}
        saved |= {"model": model + f'boundary = ["u(0) = 1", "u(1) = 1"]\nlower = {lower}'}
        return fb.recheck(saved | {"proof": {"solutions": [witness("faces", [1], 0)]}}).status

    assert (status(0), status(-5)) == ("verified", "unverified")


def point_claimed_alone(functions, rest="", **proof):
    """(1, 1) solves it, and is all that the enclosure holds."""
    model = f'unknowns = ["x", "y"]\nfunctions = {functions}\n{rest}'
    proof |= {"solutions": [witness("faces", [1, 1], 0)], "local": [{"only": 0, "test": "inverse"}]}
    return fb.recheck(HEAD | {"n": 2, "model": model, "lo": [1, 1], "hi": [1, 1], "unique": "local", "proof": proof})


@pytest.mark.parametrize("functions", [["x - y", "y - x"], ["x - 1", "max(y - 1, 0)"], ["x - 1", "min(y - 1, 0)"]])
def test_a_point_on_a_line_of_solutions_is_not_isolated(functions):
    result = point_claimed_alone(functions)
    assert (result.status, result.unique) == ("verified", "unproved") and "not shown to be isolated" in result.reason
    steps = [{"only": 0, "test": "dominance", "weights": [1, 1]}]
    assert point_claimed_alone(functions, nearby=steps).status == "unverified"


def test_a_regular_point_is_isolated():
    assert point_claimed_alone(["x + 2*y - 3", "2*x + y^2 - 3 - (y - 1)"]).unique == "local"
    assert point_claimed_alone(["x - 1", "-1"], "upper = [9, 1]").unique == "local"


def test_the_checker_returns_what_it_accepted():
    model = 'unknowns = ["x"]\nfunctions = ["x - k"]\nparameters.k = 1'
    saved = HEAD | {"n": 1, "model": model, "parameters": {"k": "2"}, "lo": [1.5], "hi": [3]}
    accepted = check(saved | {"proof": {"solutions": [witness("faces", [2], 0)]}})
    assert (accepted.claims.enclosure, accepted.claims.unique) == (StatedBox((1.5,), (3.0,)), "unproved")
    assert (accepted.labels.names, accepted.problem.parameters) == (("x",), {"k": "2"})
    with pytest.raises(dataclasses.FrozenInstanceError):
        accepted.claims.unique = "global"


def test_the_nodes_that_are_counted_in_contact_are_those_that_rest():
    """The middle one of three nodes has an obstacle above 0."""
    model = 'unknown = "u(x, y)"\ndomain = { x = [0, 1], y = [0, 1] }\nequation = "u_xx + u_yy = 0"\n'
    model += 'boundary = ["u = 0"]\nlower = "10 if y == 1/2 else 0"'
    saved = HEAD | {"encloses": "discrete", "scheme": "central", "n": [1, 3], "model": model}
    saved |= {"lo": [[0] * 5] * 3, "hi": [[10] * 5] * 3}
    saved["proof"] = {"solutions": [witness("faces", [4, 10, 4], 0) | {"rests": [0, -1, 0]}]}
    resting = fb.recheck(saved | {"contact_nodes": {"lower": 1}}).claim(Contact).resting
    assert resting.tolist() == [[0] * 5, [0, 0, -1, 0, 0], [0] * 5]
    assert "only 1 nodes" in fb.recheck(saved | {"contact_nodes": {"lower": 2}}).reason


@pytest.mark.parametrize("level", ["sqrt(3)", "exp(1)/k"])
def test_bounds_are_equal_if_they_are_one_formula(level):
    def with_upper(upper):
        bounds = f'lower = [0, "{level}"]\nupper = [5, "{upper}"]\nparameters.k.interval = [1, 2]'
        solutions = [witness("faces", [1, 0], 0) | {"rests": [0, -1]}]
        cover = [{"only": 0, "test": "dominance", "weights": [1]}]
        return reason(["x - 1", "-x"], {"solutions": solutions, "cover": cover}, bounds, unique="global")

    assert not with_upper(level)
    assert with_upper(f"{level} + 1e-200") and with_upper(f"{level} - 1e-200")
