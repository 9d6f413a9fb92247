"""The forms in which Python callers pass the parts of a finite model."""

import numpy as np
import pytest
import scipy.sparse
import scipy.sparse.linalg
import sympy

import freebound as fb

M, Q = np.array([[2.0, -1.0], [0.0, 2.0]]), np.array([-1.0, -1.0])
X, Z = sympy.IndexedBase("x"), sympy.MatrixSymbol("z", 2, 1)
P, Y = sympy.symbols("p y")


def solution(model):
    result = fb.solve(model)
    assert result.max_radius < 1e-15
    return result.approximation.round(14).tolist()


@pytest.mark.parametrize(
    ("matrix", "q"),
    [
        *((scipy.sparse.coo_array(M).asformat(kind), Q) for kind in ("coo", "csc", "dia", "lil", "dok", "bsr")),
        (np.asfortranarray(M), Q[:, None]),
        (M.astype(">f4"), scipy.sparse.csr_matrix(Q)),
        (list(M), [[-1, -1]]),
        (sympy.Matrix(M), sympy.Matrix(Q)),
        (sympy.Array(M), sympy.Array(Q)),
    ],
)
def test_matrices_and_vectors(matrix, q):
    assert solution(fb.LCP(matrix, q)) == [0.75, 0.5]


def test_a_sympy_matrix_of_size_one():
    assert solution(fb.LCP(sympy.Matrix([[2]]), sympy.Matrix([-1]))) == [0.5]


def test_paths_are_files(tmp_path):
    np.save(tmp_path / "M.npy", M)
    np.savetxt(tmp_path / "q.txt", Q)
    assert solution(fb.LCP(tmp_path / "M.npy", str(tmp_path / "q.txt"))) == [0.75, 0.5]


def test_none_is_no_bound():
    assert solution(fb.LCP(M, -Q, lower=[None, 0], upper=(None, 1))) == [-0.5, 0]


def test_elements_of_sympy_arrays_as_unknowns():
    assert fb.solve(fb.NCP([X[0] - 1, X[1] - 2 * X[0]], [X[0], X[1]])).names == ["x_0", "x_1"]
    assert solution(fb.NCP(sympy.Matrix(M) * Z + sympy.Matrix(Q), Z, upper={Z[1, 0]: 0.25})) == [0.625, 0.25]


def test_bounds_by_name():
    assert solution(fb.NCP([P + 1, Y - 2], [P, Y], lower={"p": "-inf"}, upper={Y: 1}, start={Y: 1})) == [-1, 1]


@pytest.mark.parametrize("content", ["y,1\np,3", "y,p\n1,3", "name,lb,ub\ny,0,1\np,0,3", '{"y": 1, "p": 3}'])
def test_a_file_that_names_the_unknowns_may_list_them_in_any_order(tmp_path, content):
    (tmp_path / "bounds.txt").write_text(content)
    assert solution(fb.NCP([P - 9, Y - 9], [P, Y], upper={"file": str(tmp_path / "bounds.txt")})) == [3, 1]


def test_a_list_that_counts_from_zero_needs_its_ends():
    with pytest.raises(fb.InputError, match="count from 1"):
        fb.LCP(M, Q, phi=[X[0] ** 3, X[1] ** 3])
    assert solution(fb.LCP(np.eye(2), Q, phi=[X[0], X[1] / 2], ends=[0, 0])) == [1, 0.5]


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (lambda: fb.LCP(M, Q, phi=np.tanh), "phi: a proof cannot look inside"),
        (lambda: fb.LCP(scipy.sparse.linalg.aslinearoperator(M), Q), "give the entries"),
        (lambda: fb.LCP(M, b"12"), "q: a proof cannot look inside"),
        (lambda: fb.NCP([P], [P], upper={Y: 1}), "upper: 'y' is not one of the unknowns"),
        (lambda: fb.NCP([X[0] - sympy.Symbol("x_0")], [X[0]]), "another symbol's name"),
    ],
)
def test_mistakes_name_their_cause(model, message):
    with pytest.raises(fb.InputError, match=message):
        model()
