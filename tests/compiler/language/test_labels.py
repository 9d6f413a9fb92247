"""Numbers that come with names: in tables, in dicts and in results."""

import numpy as np
import pytest
import sympy
from scipy import optimize

import freebound as fb
from freebound.language.datafiles import choosing
from freebound.language.points import read_point
from freebound.language.unknown import Unknown

NAMES = ["p_1", "p_2", "y"]


def saved(tmp_path, text):
    (path := tmp_path / "data.csv").write_text(text)
    return path


@pytest.mark.parametrize(
    "text",
    [
        "name,value\nY,3\np[1],1\nP2,2",
        "y,p(2),p(1)\n3,2,1",
        "first,1\nsecond,2\ny,3",
        "i,X,note\n7,1,\n8,2,\n9,3,",
        'A title\n""\nvalue\n1\n2\n3',
        '{"status": "solved", "y": 3, "p_1": 1, "p_2": 2}',
    ],
)
def test_a_point_file_follows_its_names(tmp_path, text):
    assert read_point(saved(tmp_path, text), NAMES).lo.tolist() == [1, 2, 3]


@pytest.mark.parametrize(
    ("text", "names", "message"),
    [
        ("y,3\np_1,1\nprice,2", NAMES, "'price' is not one of the unknowns"),
        ("y,3\np_1,1\ny,2", NAMES, "each of them once"),
        ("x1,1\nx3,3\nx2,2", None, "'x3' out of turn"),
        ("t,u\n1,\n2,\n3,", None, "'u' has no values"),
        ('value\n""\n2\n3', None, "the cell is empty"),
    ],
)
def test_a_doubtful_point_file_is_refused(tmp_path, text, names, message):
    with pytest.raises(fb.InputError, match=message):
        read_point(saved(tmp_path, text), names)


@pytest.mark.parametrize(("key", "values"), [("q", ["1", "2"]), ("lower", ["3", "4"])])
def test_headings_may_be_in_capitals(tmp_path, key, values):
    assert choosing.read(saved(tmp_path, "Q,Lower,Notes\n1,3,\n2,4,"), key).values.tolist() == values


def test_bounds_in_a_problem_file_are_never_passed_over(tmp_path):
    np.savez(tmp_path / "capitals.npz", M=np.eye(2), q=-np.ones(2), UB=np.zeros(2))
    assert not fb.solve(tmp_path / "capitals.npz").hi.any()
    np.savez(tmp_path / "letters.npz", M=np.eye(2), q=-np.ones(2), l=np.zeros(2), u=np.zeros(2))
    with pytest.raises(fb.InputError, match="may be a bound"):
        fb.solve(tmp_path / "letters.npz")


def test_a_point_may_be_a_dict_or_a_result():
    model = fb.NCP(["x - 1", "y - 2"], "x y")
    for point in ({"y": 2, sympy.Symbol("x"): 1}, fb.solve(model), optimize.OptimizeResult(x=np.array([1.0, 2]))):
        assert fb.verify(model, point).distance[1] < 1e-15
    with pytest.raises(fb.InputError, match="one value for each of x, y"):
        fb.verify(model, {"x": 1})


@pytest.mark.parametrize("suffix", [None, ".json", ".npz", ".csv"])
def test_a_result_follows_its_names(tmp_path, suffix):
    result = fb.solve(fb.NCP(["y - 2", "x - 1"], "y x"))
    if suffix:
        result.save(tmp_path / f"result{suffix}")
        result = tmp_path / f"result{suffix}"
    assert read_point(result, ["x", "y"]).lo.tolist() == [1, 2]


def test_a_slack_is_no_point(tmp_path):
    assert read_point(saved(tmp_path, "z,w\n0,5\n2,0")).lo.tolist() == [0, 2]


def test_the_nodes_of_a_grid_are_no_point(tmp_path):
    line, plane = Unknown("w", ("x",)), Unknown("u", ("x", "y"))
    np.savez(tmp_path / "point.npz", x=[0, 1], w=[5, 4])
    for path in (saved(tmp_path, "x,w,error\n0,5,0\n1,4,0"), tmp_path / "point.npz"):
        assert read_point(path, function=line).lo.tolist() == [5, 4]
    table = saved(tmp_path, "x,y,u\n0,0,1\n0,1,2\n1,0,3\n1,1,4")
    assert read_point(table, function=plane).lo.tolist() == [[1, 2], [3, 4]]
    for text, function in (("x,w\n1,4\n0,5", line), ("x,y,u\n0,0,1\n1,0,3\n0,1,2\n1,1,4", plane)):
        with pytest.raises(fb.InputError, match="sort them by x"):
            read_point(saved(tmp_path, text), function=function)


def test_nodes_must_be_the_grids_and_a_solvers_x_is_no_node(tmp_path):
    line = Unknown("u", ("x",))
    np.savez(tmp_path / "point.npz", x=[0, 1, 5], iterations=7)
    for path in (saved(tmp_path, "x,w\n0,4\n1,0\n5,0"), tmp_path / "point.npz"):
        assert read_point(path, function=line).lo.tolist() == [0, 1, 5]
    assert read_point(saved(tmp_path, "x,value\n0,0\n0.33,1\n0.67,5\n1,2"), function=line).lo[2] == 5
    for text, message in (("t,u\n0,1\n0.1,2\n1,3", "not evenly spaced"), ("t\n0\n1", "no values of u")):
        with pytest.raises(fb.InputError, match=message):
            read_point(saved(tmp_path, text), function=Unknown("u", ("t",)))
