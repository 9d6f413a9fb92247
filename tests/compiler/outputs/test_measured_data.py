"""Definitions that are tables of points."""

import itertools
import random
from fractions import Fraction as F

import numpy as np
import pytest

import freebound as fb
from freebound.cli import main
from freebound_runtime.interval import Exact
from freebound_runtime.problems.exact_values import exact_value

RIDGE = [[0, 0], [0.3, 0.6], [0.7, 0]]


def over(data, end=0.7, **more):
    ends = ["u(0) = 0", f"u({end}) = 0"]
    return fb.BVP("u'' = 0", "u(t)", {"t": (0, end)}, ends, lower="bed(t)", definitions={"bed(t)": data}, n=6, **more)


def holds(ends, value):
    return F(ends[0]) <= value <= F(ends[1]) and ends[1] - ends[0] < 1e-12


def test_hundreds_of_points_are_joined_exactly():
    choose = random.Random(3)
    points = [(F(k, 7), F(choose.randint(-99, 99), 13)) for k in range(300)]
    model = over({"points": points}).record
    for (a, left), (b, right) in itertools.pairwise(points):
        for share in (0, F(1, 3), 1):
            assert exact_value(model.lower, {"t": Exact(a + share * (b - a))}) == Exact(left + share * (right - left))
    assert not any(exact_value(model.lower, {"t": Exact(t)}).defined for t in (F(-1, 10**30), 43))


def test_an_obstacle_whose_data_end_with_the_domain():
    outputs = {"area": "integral(bed(t), t)", "gap": "maximum(abs(u - bed(t)))", "beyond": "bed(2*u(0.3))"}
    result = fb.solve(over({"points": RIDGE}, outputs=outputs), discrete=True)
    assert holds(result.outputs["area"], F(21, 100)) and holds(result.outputs["gap"], 0)
    assert result.unproved_outputs == {"beyond": "the data of bed run only from 0 to 0.7"}


def test_the_differential_problem():
    model = fb.BVP("u'' = f(t)", "u(t)", {"t": (0, 2)}, ["u(0) = 0", "u(2) = 0"], n=9, definitions={
        "f(t)": {"points": np.array([[0, 0], [1, 6], [2, 0]])}
    })  # fmt: skip
    assert holds(fb.solve(model, continuous=True).at(1), -2)


def test_the_unknown_as_the_argument():
    definitions = {"demand(p)": {"points": [[0, 10], [2, 6], [5, 0]]}, "supply(p)": {"points": [[0, 0], [9, 9]]}}
    result = fb.solve(
        fb.NCP("supply(p) - demand(p)", "p", start=1, definitions=definitions, outputs={"q": "3*supply(p)"})
    )
    assert result.outputs["q"] == (10, 10)
    failed = fb.solve(fb.NCP("supply(p) - 20", "p", definitions=definitions))
    assert failed.status == "unverified" and "the data of supply run only from 0 to 9" in failed.reason


def test_a_file_goes_into_the_models_text_and_is_never_overwritten(tmp_path, capsys):
    data, path = tmp_path / "bed.csv", tmp_path / "m.toml"
    data.write_text("level;t\r\n0;0\r\n0,6;0,3\r\n0;0,7\r\n")
    path.write_text(str(over({"points": RIDGE})).replace("points = [[0, 0], [0.3, 0.6], [0.7, 0]]", 'file = "bed.csv"'))
    assert str(fb.load(path)) == str(over({"file": data})) == str(over({"points": RIDGE}))
    assert main(["solve", str(path), "--at", "0.1", "--out", str(data)]) == 2
    assert "level" in data.read_text()
    certificate = fb.certify(fb.solve(path), tmp_path / "c.json") or tmp_path / "c.json"
    data.unlink()
    assert fb.recheck(certificate).status == "verified"


def test_columns_are_chosen_by_heading_or_number(tmp_path):
    data = tmp_path / "survey.csv"
    data.write_text("station,chainage,tide,level\nA,0,9,0\nB,0.3,9,0.6\nC,0.7,9,0\n")
    for columns in (["chainage", "level"], [1, 3]):
        assert str(over({"file": data, "columns": columns})) == str(over({"points": RIDGE}))
    with pytest.raises(fb.InputError, match="has 3 columns"):
        over({"file": data})


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"points": [[0, 0], [1, 1], [0.5, 0]]}, "point 3, at 0.5, comes after one at 1"),
        ({"points": [[0, 0], [0, 1], [1, 0]]}, "points 1 and 2 are both at 0"),
        ({"points": [[0, 0], [0.5], [1, 0]]}, "point 2 must be a pair"),
        ({"points": [[0, 0], [1, float("nan")]]}, "point 2"),
        ({"points": [[0, 0]]}, "needs from 2"),
        (
            {"points": [[0, 0], [0.6, 0]]},
            "lower: is not defined at t = 0.7, since the data of bed run only from 0 to 0.6",
        ),
        ({"point": RIDGE}, "write measured data as"),
        ({"file": "absent.csv"}, "absent.csv: cannot be read"),
    ],
)
def test_mistakes(data, message):
    with pytest.raises(fb.InputError, match=message):
        over(data)


def test_a_parameter_that_stretches_the_domain_past_the_data():
    model = over({"points": RIDGE}, end="L", parameters={"L": 0.7})
    with pytest.raises(fb.InputError, match="run only from 0 to 0.7"):
        fb.solve(model, parameters={"L": 1})


def test_a_long_table_of_the_unknown_in_the_differential_problem():
    """The solution t^2 stays on one line of the table, where k(u) = 2 + u."""
    points = [[k, 2 + k if abs(k) == 3 else k * k] for k in range(-123, 124, 6)]
    ends = ["u(0) = 0", "u(1) = 1"]
    model = fb.BVP("u'' = k(u) - t^2", "u(t)", {"t": (0, 1)}, ends, n=9, definitions={"k(u)": {"points": points}})
    assert holds(fb.solve(model, continuous=True).at(F(1, 3)), F(1, 9))
