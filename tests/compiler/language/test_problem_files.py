"""All that a data file holds is used, or cannot change the problem, or is refused by name."""

import io
import zipfile

import numpy as np
import pytest
import scipy.io
import scipy.sparse

import freebound as fb

M, Q = np.array([[2.0, 1], [1, 2]]), np.array([-5.0, -6])
FREE = [4 / 3, 7 / 3]
LCP = "2\n0\n2\n2\n2\t2\n2 1\n1 2\n-5 -6\n"
BANNER = "%%MatrixMarket matrix "


def solution(model):
    result = fb.solve(model)
    assert result.status == "verified"
    return pytest.approx(result.approximation.tolist(), abs=1e-14)


def written(tmp_path, content, name="problem.dat"):
    (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return tmp_path / name


def archive(tmp_path, suffix, **arrays):
    path, arrays = tmp_path / f"problem{suffix}", {"M": M, "q": Q, **arrays}
    np.savez(path, **arrays) if suffix == ".npz" else scipy.io.savemat(path, arrays)
    return path


@pytest.mark.parametrize(
    ("ending", "expected"),
    [
        ("-1 -1\n1 1", [1, 1]),
        ("-1 -1 1 inf\n\nA relay, example 4.1", [1, 2.5]),
        ("\n# lower triangular, from 1988", FREE),
        ("\n2009 edition, with a lower bound of 0", FREE),
        ("\nsolution:\n1.33 2.33", FREE),
    ],
)
def test_a_relay_file_keeps_its_bounds_and_a_remark_is_skipped(tmp_path, ending, expected):
    assert solution(written(tmp_path, LCP + ending)) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (LCP + "-1 -1", "2 more numbers follow q"),
        (LCP + "-1 -1 1 1 7", "5 more numbers follow q"),
        (LCP + "-1 -1 # lower\n1 1 # upper", "2 more numbers follow q"),
        (LCP + "# bounds\n-1 -1\n1 1", "would not be read"),
        (LCP + "lb = -1 -1\nub = 1 1", "would not be read"),
        (LCP + "limits\n-1 -1\n1 1", "would not be read"),
        (LCP + "-1,5 -1,5\n1,5 1,5", "would not be read"),
        ("1\n0\n1\n1\n0 1 2\n0 1\n0\n2\n2\n2 2\n2 1 1 2\n-5 -6", "mixed"),
        ("1\n1\n1\n1\n0 1 2\n0 1\n0\n2\n2\n2 2\n2 1 1 2\n-5 -6", "mixed"),
        ("1\n1\n1\n1\n2\n1 1\n1\n1\n2 2\n0 2\n0 0\n0 3\n1 4\n-1", "same place"),
    ],
)
def test_other_numbers_in_a_siconos_file_are_refused(tmp_path, text, message):
    with pytest.raises(fb.InputError, match=message):
        fb.load(written(tmp_path, text))


@pytest.mark.parametrize(
    ("rest", "expected"), [("1 2", [0, 0]), ("1 -2\n-1 -1\n3 3", [-1, 3]), ("1 1\n2\n2\n2 0\n0 0\n1 2", [0, 0])]
)
def test_a_siconos_matrix_without_blocks_is_zero(tmp_path, rest, expected):
    assert solution(written(tmp_path, "2\n1\n2\n2\n0\n" + rest)) == expected


def test_a_model_does_not_leave_out_the_bounds_of_a_relay_file(tmp_path):
    path = written(tmp_path, LCP + "-1 -1\n1 1")
    with pytest.raises(fb.InputError, match="relay problem"):
        fb.LCP(path, path)
    assert solution(fb.LCP(path, path, lower=path, upper=path)) == [1, 1]
    assert solution(fb.LCP(path, path, lower=0)) == FREE


@pytest.mark.parametrize("suffix", [".npz", ".mat"])
@pytest.mark.parametrize(
    "extra",
    [
        {"lb": [0, 0], "xu": [1, 1]},
        {"xu": 1.0},
        {"u": [1, 1]},
        {"L": [0, 0], "U": [1, 1]},
        {"capacity": [1, 1]},
        {"Aeq": np.ones((1, 2))},
        {"A": -M},
        {"Q": [1, 1]},
        {"n": 1},
        {"m": 1},
        {"phi": "x^3"},
        {"cap": "1.0"},
    ],
)
def test_an_array_that_would_not_be_read_is_named(tmp_path, suffix, extra):
    with pytest.raises(fb.InputError, match=f"{list(extra)[-1]}, which would not be read"):
        fb.load(archive(tmp_path, suffix, **extra))


@pytest.mark.parametrize("suffix", [".npz", ".mat"])
def test_notes_may_stand_beside_the_problem_and_one_number_bounds_all(tmp_path, suffix):
    notes = {"x": FREE, "z_star": FREE, "n": 2, "m": 2, "seed": 7, "origin": "a beam", "A": np.zeros((0, 0))}
    assert solution(archive(tmp_path, suffix, **notes)) == FREE
    assert solution(archive(tmp_path, suffix, A=M, eigenvalues=[1, 3], is_symmetric=True)) == FREE
    assert solution(archive(tmp_path, suffix, ub=1, upper=1)) == [1, 1]
    with pytest.raises(fb.InputError, match="both upper and ub"):
        fb.load(archive(tmp_path, suffix, ub=[1, 1], upper=[1, 2]))


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        ({"bounds": {"lb": [0, 0], "ub": [1, 1]}}, "bounds, which would not be read"),
        ({"ub": np.array([1.0, 1.0], object)}, "ub is a MATLAB cell array"),
        ({"ub": "1"}, "ub is a MATLAB text"),
    ],
)
def test_matlab_variables_that_are_not_numbers_are_named(tmp_path, extra, message):
    with pytest.raises(fb.InputError, match=message):
        fb.load(archive(tmp_path, ".mat", **extra))


@pytest.mark.filterwarnings("ignore:Duplicate name")
def test_of_two_things_with_one_name_neither_is_taken(tmp_path):
    second = io.BytesIO()
    np.save(second, Q)
    with zipfile.ZipFile(archive(tmp_path, ".npz"), "a") as twice:
        twice.writestr("q.npy", second.getvalue())
    mat = archive(tmp_path, ".mat").read_bytes()
    for path, message in [
        (tmp_path / "problem.npz", "two things named 'q'"),
        (written(tmp_path, mat + mat[128:], "twice.mat"), "two things named 'M'"),
        (written(tmp_path, '{"q": [1, 2], "q": [3, 4]}', "twice.json"), "two things named 'q'"),
        (written(tmp_path, "q,q\n1,3\n2,4", "twice.csv"), "columns q and q"),
        (written(tmp_path, 2 * second.getvalue(), "twice.npy"), "after its first array"),
    ]:
        with pytest.raises(fb.InputError, match=message):
            fb.LCP(M, path)


def test_arrays_beside_a_sparse_matrix_are_read(tmp_path):
    scipy.sparse.save_npz(tmp_path / "M.npz", scipy.sparse.csr_array(M))
    with np.load(tmp_path / "M.npz") as parts:
        np.savez(tmp_path / "problem.npz", **parts, q=Q, ub=[1, 1])
    assert solution(tmp_path / "problem.npz") == [1, 1]


@pytest.mark.parametrize(
    "text",
    [
        "array unsigned-integer general\n%\n2 2\n2\n1\n1\n2",
        "coordinate unsigned-integer symmetric\n2 2 3\n1 1 2\n\n2 1 1 % remark\n2 2 2.0",
        "array real hermitian\n2 2\n2\n1\n2",
        "array real general\n2 2\n2 1\n1 2",
    ],
)
def test_matrix_market_fields(tmp_path, text):
    assert solution(fb.LCP(written(tmp_path, BANNER + text, "M.mtx"), Q)) == FREE


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("array real general\n2 2\n2 0\n1 2", "line 3 has 2 numbers, but each line holds one value"),
        ("array real general\n2 2 4\n2\n1\n2", "line 2: expected the numbers of rows and columns"),
        ("coordinate real general\n2 2\n1\n1 1 2", "line 2: expected the numbers of rows, columns and entries"),
        ("coordinate real general\n2 2 2\n1 1\n2 2 2 2", "line 3 has 2 numbers"),
        ("coordinate pattern general\n2 2 3\n1 1 2\n2 2 1", "line 3 has 3 numbers"),
        ("coordinate integer general\n2 2 1\n1 1 2.5", "line 3: 2.5 does not fit"),
        ("coordinate unsigned-integer general\n2 2 1\n1 1 -2", "line 3: -2 does not fit"),
        ("coordinate pattern skew-symmetric\n2 2 1\n2 1", "needs negative entries"),
        ("coordinate real skew-symmetric\n2 2 1\n1 1 1e-400", "zeros on its diagonal"),
        ("array pattern general\n1 1\n2", "lists coordinates"),
    ],
)
def test_matrix_market_lines_must_fit_the_banner(tmp_path, text, message):
    with pytest.raises(fb.InputError, match=message):
        fb.LCP(written(tmp_path, BANNER + text, "M.mtx"), Q)


@pytest.mark.parametrize(
    ("matrix", "q", "message"),
    [
        ("x2,x1\n1,2\n2,1", "-5\n-6", "'x2' out of turn"),
        ("b,a\n1,2\n2,1", "-5\n-6", "in the order b, a"),
        ("x2,1,2\nx1,2,1", "-5\n-6", "'x2' out of turn"),
        (",0,1\n1,1,2\n0,2,1", "-5\n-6", "another order"),
        (",x2,x1\nf1,1,2\nf2,2,1", "-5\n-6", "out of turn"),
        ("b,a\n1,2\n2,1", "a,-5\nb,-6", "another order than `matrix`"),
        (",a,b\na,2,1\nb,1,2", "b,-6\na,-5", "another order than `matrix`"),
        ("2,1\n1,2", "i,q\n2,-6\n1,-5", "'2' out of turn"),
        ("2,1\n1,2", ",q\n1,-6\n0,-5", "'1' out of turn"),
        (",x2,x1\nx2,2,1\nx1,1,2", "i,q\n1,-5\n2,-6", "out of turn"),
    ],
)
def test_labels_that_disagree_with_the_places_are_refused(tmp_path, matrix, q, message):
    with pytest.raises(fb.InputError, match=message):
        fb.LCP(written(tmp_path, matrix, "M.csv"), written(tmp_path, q, "q.csv"))


@pytest.mark.parametrize(
    ("matrix", "q"),
    [
        (",x2,x1\nx2,2,1\nx1,1,2", "x2,-5\nx1,-6"),
        (",0,1\n0,2,1\n1,1,2", "i,q\n1,-5\n2,-6"),
        ("b,a\n2,1\n1,2", "b,-5\na,-6"),
    ],
)
def test_labels_that_agree_are_read(tmp_path, matrix, q):
    assert solution(fb.LCP(written(tmp_path, matrix, "M.csv"), written(tmp_path, q, "q.csv"))) == FREE


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('matrix = [[2]]\nq = [-1]\nupper = "inf"\n[parameters]\ninf = 0.02', "no formula reads the model's own inf"),
        ('matrix = { file = "upper.csv" }\n[parameters]\nupper = 1', "no formula reads this"),
    ],
)
def test_a_key_that_would_have_no_effect_is_refused(tmp_path, text, message):
    with pytest.raises(fb.InputError, match=message):
        fb.load(written(tmp_path, text, "model.toml"))


@pytest.mark.parametrize(
    "text",
    [
        "q = [-6]\nends = [1, 2]",
        'q = ["-3*inf"]\nupper = "inf"\n[parameters]\ninf = 2',
        'q = ["-rate"]\nlower = ["-inf"]\n[parameters]\ninf = 6\n[definitions]\nrate = "inf"',
        'q = [-8]\nlower = "-inf"\nupper = "inf + 1"\n[parameters]\ninf = 2',
    ],
)
def test_unread_ends_and_an_infinity_beside_its_namesake_keep_their_meaning(tmp_path, text):
    result = fb.solve(written(tmp_path, "matrix = [[2]]\n" + text, "model.toml"))
    assert result.hi == pytest.approx([3]) and fb.recheck(fb.certify(result)).status == "verified"


def test_a_model_that_names_its_arrays_ignores_the_others(tmp_path):
    path = archive(tmp_path, ".npz", weights=[1, 1])
    assert solution(fb.LCP({"file": path}, {"file": path})) == FREE
