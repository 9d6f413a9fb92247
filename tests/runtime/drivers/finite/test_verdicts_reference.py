"""The Siconos data, the problems from the literature, and the inputs that other solvers got wrong."""

import json
from fractions import Fraction

import pytest

import freebound as fb
from brute_force import encloses
from sample_problems import ncp

DIGITS = Fraction(1, 10**19)


def answers(folder):
    return json.loads((folder / "answers.json").read_text())


def test_every_siconos_file_gets_its_verdict(shared):
    known = answers(shared / "siconos")
    assert len(known) == 20
    for name, answer in known.items():
        result = fb.solve(shared / "siconos" / name)
        assert result.status == ("no-solution" if answer["count"] == "none" else "verified"), name
        assert (result.unique == "global") == (answer["count"] == "one"), name
        if answer["solutions"] and answer["solutions_complete"]:
            assert any(encloses(result, point, DIGITS) for point in answer["solutions"]), name


def test_all_solutions_of_the_siconos_files(shared):
    for name, answer in answers(shared / "siconos").items():
        if not answer["solutions_complete"]:
            continue
        result = fb.solve(shared / "siconos" / name, all=True)
        assert result.complete and len(result.solutions) == len(answer["solutions"]), name
        assert all(any(encloses(box, point, DIGITS) for box in result.solutions) for point in answer["solutions"])
        found = [{"vertices": piece["exact_vertices"], "rays": piece["exact_rays"]} for piece in result.continua]
        assert found == answer.get("continua", []), name


def test_a_search_that_is_cut_short_says_so(shared):
    result = fb.solve(shared / "siconos" / "lcp_tobenna.dat", all=True, max_iterations=300)
    assert (result.status, result.complete) == ("verified", False)
    assert "300 pivots" in result.reason


@pytest.mark.parametrize("name", ["billups", "fathi_8", "kojima_shindo", "munson1", "nash_cournot_5"])
def test_problems_from_the_literature(shared, name):
    answer, result = answers(shared / "problems")[name], fb.solve(shared / "problems" / f"{name}.toml")
    assert any(encloses(result, point, DIGITS) for point in answer["solutions"])
    assert result.max_radius < 1e-13
    assert result.unique in (("global", "local") if answer["count"] == "one" else ("local",))


def test_the_transport_model_has_a_segment_of_solutions(shared):
    path = shared / "problems" / "transmcp.toml"
    result, everything = fb.solve(path), fb.solve(path, all=True)
    assert (result.status, result.unique, result.names[0]) == ("verified", "unproved", "x_sea_ny")
    assert everything.complete and not everything.solutions
    [segment] = everything.continua
    expected = answers(shared / "problems")["transmcp"]["solutions"]
    assert segment["vertices"] == [list(map(float, point)) for point in expected]


@pytest.mark.parametrize(
    ("name", "solution"),
    [
        ("zero_diagonal", ["2.8", "0", "0.8", "1.2"]),
        ("tie_in_q", ["0.47081844888181523452", "0.46784242665009811514"]),
        ("one_unknown", ["9.8"]),
        ("step_leaves_domain", ["0.01"]),
        ("hard_exp", ["31.769286826103925847314551452083032"]),
        ("decimal_product", ["0.01"]),
    ],
)
def test_reported_models_with_one_solution(shared, name, solution):
    result = fb.solve(shared / "reported" / f"{name}.toml")
    assert encloses(result, solution) and result.unique == "global"
    assert 0 < result.max_radius < 1e-14


def test_reported_models_without_a_regular_solution(shared):
    assert encloses(fb.solve(shared / "reported" / "double_root.toml"), [1])
    nothing = fb.solve(shared / "reported" / "stationary_point.toml")
    assert (nothing.status, nothing.approximation) == ("no-solution", None)
    for name, words in (("empty_box", "x1"), ("unpaired_unknown", "2 unknowns")):
        with pytest.raises(fb.InputError, match=words):
            fb.solve(shared / "reported" / f"{name}.toml")


def test_variants_of_the_reported_models():
    assert [fb.solve(fb.LCP([[entry]], [-9.8])).status for entry in (0, -1)] == ["no-solution"] * 2
    paired = fb.solve(ncp("x^2 + 2*x - 1"))
    assert encloses(paired, ["0.41421356237309504880"]) and paired.unique == "global"
    bounded = fb.solve(ncp("x^2 - 2*x + 1"), all=True)
    assert [box.lo[0] for box in bounded.solutions] == [0, 1] and bounded.unique != "global"
