"""Every kind of Python number keeps its exact value in every place, or is refused."""

from decimal import Decimal
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import scipy.sparse
import sympy

import freebound as fb
from freebound.language.points import read_point
from freebound.sweeping.values import combinations
from freebound_runtime.base.scalars import rational
from freebound_runtime.problems.finite.stored_numbers import from_stored

TINY = Fraction(1, 2**60)
with mpmath.workprec(80):
    WIDE = -1 - mpmath.mpf(2) ** -60
THIRD = np.longdouble(1) / 3
SCALARS = [
    (THIRD, Fraction(*THIRD.as_integer_ratio())),
    (np.float32(0.1), Fraction(13421773, 2**27)),
    (np.float16(0.1), Fraction(819, 2**13)),
    (np.uint64(2**63 + 1), 2**63 + 1),
    (np.array(THIRD), Fraction(*THIRD.as_integer_ratio())),
    (WIDE, -1 - TINY),
    (mpmath.mpf("0.1"), Fraction(1, 10)),
    (10**30 + 1, 10**30 + 1),
    (Decimal("1.000000000000000000001"), 1 + Fraction(1, 10**21)),
    (1 + TINY, 1 + TINY),
    (sympy.Float(0.1), Fraction(1, 10)),
    (sympy.Float("0.1", 40), Fraction(1, 10)),
    (sympy.Float("1.000000000000000000001"), 1 + Fraction(1, 10**21)),
    (sympy.Float("1e-400", 15), Fraction(1, 10**400)),
]


def model(k=0):
    return fb.NCP(["x - k"], ["x"], lower="-inf", parameters={"k": k})


def listed_model():
    return fb.NCP(["x - k[1]"], ["x"], parameters={"k": [0, 0]})


def exact(stored):
    return [entry.lo for entry in from_stored(stored).exact]


@pytest.mark.parametrize(("given", "value"), SCALARS, ids=lambda value: type(value).__name__)
def test_a_scalar_keeps_its_value(given, value):
    assert model(given).record.parameters["k"].value == value
    assert model().record.with_parameters({"k": given}).parameters["k"].value == value
    point = read_point([given])
    assert Fraction(point.lo[0]) <= value <= Fraction(point.hi[0])
    if not isinstance(given, sympy.Basic):
        assert Fraction(fb.solve(model(), parameters={"k": given}).parameters["k"]) == value
        assert combinations({"k": given}, ["k"]) == [{"k": value}]


@pytest.mark.parametrize("dtype", [np.longdouble, np.float64, np.float32, np.float16, ">f4"])
@pytest.mark.parametrize("wrapped", [np.asarray, np.ma.masked_array])
def test_an_array_keeps_its_values(dtype, wrapped):
    array = wrapped((np.array([1, 2], np.longdouble) / 3).astype(dtype))
    values = [Fraction(*entry.as_integer_ratio()) for entry in array]
    assert [*map(rational, fb.solve(listed_model(), parameters={"k": array}).parameters["k"])] == values
    assert [entry.value for entry in fb.NCP(["x"], ["x"], parameters={"k": array}).record.parameters["k"]] == values
    assert [point["k"] for point in combinations({"k": array}, ["k"])] == values
    assert exact(fb.LCP(q=array).record.data["q"]) == values


class Measured(np.ndarray):
    unit = "km"


PLACES = {
    "matrix": lambda value: fb.LCP([value, value], [1, 1]),
    "q": lambda value: fb.LCP(np.eye(2), value),
    "upper": lambda value: fb.LCP(np.eye(2), [1, 1], upper=value),
    "start": lambda value: fb.LCP(np.eye(2), [1, 1], start=value),
    "default": lambda value: fb.NCP(["x"], ["x"], parameters={"k": value}),
    "parameter": lambda value: fb.solve(listed_model(), parameters={"k": value}),
    "sweep": lambda value: combinations({"k": value}, ["k"]),
    "point": read_point,
}


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize(
    "value",
    [
        np.ma.masked_array([1.0, 2.0], [False, True]),
        np.ma.masked_array([Fraction(1), Fraction(2)], [False, True]),
        [1, np.ma.masked],
        np.array([1, 2 + 1j]),
        np.array([1, 2], "m8[ns]"),
        [np.timedelta64(1, "ns")] * 2,
        np.ones(2).view(Measured),
        np.array([1, np.nan], np.longdouble),
        [True, False],
        bytearray(b"12"),
        {1: 5, 2: 6},
    ],
    ids=repr,
)
def test_what_is_no_plain_real_number_is_refused(place, value):
    with pytest.raises(fb.InputError):
        PLACES[place](value)


@pytest.mark.parametrize(
    "entries",
    [
        np.array([100, 100, 27], np.int8),
        np.array([2**62, 2**62, 1], np.int64),
        np.array([1, 2**-30, 0], np.float32),
        np.array([1e16, 1, -1e16]),
        np.array([0.1, 0.2, 0.3]),
        np.array([0.5, 0.25, 1]),
        np.array([1, 1, 1], np.longdouble) / 3,
    ],
)
def test_repeated_sparse_entries_add_up_exactly(entries):
    data = np.append(entries, entries[0])
    values = [Fraction(*entry.as_integer_ratio()) for entry in data.tolist()]
    by_places = scipy.sparse.coo_array((data[::-1], ([1, 0, 0, 0], [1, 0, 0, 0])))
    by_rows = scipy.sparse.csr_array((data, [0, 0, 0, 1], [0, 3, 4]))
    for matrix in (by_places, by_rows):
        assert exact(fb.LCP(matrix, [1, 1]).record.data["matrix"]) == [sum(values[:3]), values[3]]
        assert matrix.nnz == 4


def test_a_name_is_given_once():
    k = sympy.Symbol("k")
    for mistake in (
        lambda: fb.NCP(["x - k"], ["x"], parameters={"k": 1, k: 2}),
        lambda: fb.solve(model(), parameters={"k": 1, k: 2}),
        lambda: combinations({"k": [1], k: [2]}, ["k"]),
        lambda: fb.NCP(["k"], ["k"], upper={"k": 1, k: 2}),
        lambda: fb.LCP({"diagonals": {0: 1, "0": 2}}, [1]),
        lambda: fb.BVP("u'' = 0", "u(t)", [("t", 0, 1), ("t", 0, 2)], ["u(0) = 0", "u(2) = 0"]),
    ):
        with pytest.raises(fb.InputError, match="is given twice"):
            mistake()


def test_the_labels_of_pandas_count():
    pandas = pytest.importorskip("pandas")
    named = fb.NCP(["p - 9", "y - 9"], "p y", upper=pandas.Series({"y": 1, "p": 3}))
    assert fb.solve(named).hi == pytest.approx([3, 1])
    assert fb.verify(named, pandas.DataFrame({"x": [1, 3]}, ["y", "p"])).distance[1] == 0
    matrix = pandas.DataFrame([[2, 0], [0, 4]], ["a", "b"], ["a", "b"])
    assert fb.solve(fb.LCP(matrix, pandas.Series({"a": -2, "b": -8}))).hi == pytest.approx([1, 2])
    for mistake, message in [
        (lambda: fb.LCP(matrix[["b", "a"]], [1, 1]), "another order"),
        (lambda: fb.LCP(matrix, pandas.Series({"b": -8, "a": -2})), "another order"),
        (lambda: fb.LCP(np.eye(3), pandas.Series([2, 3, 1]).sort_values()), "out of turn"),
        (lambda: fb.LCP(np.eye(2), pandas.Series([2, 3])[::-1]), "out of turn"),
        (lambda: fb.LCP(pandas.DataFrame({"a": [2**60 + 1, 0], "b": [0.5, 1]}), [1, 1]), "would round"),
        (lambda: fb.LCP(np.eye(2), pandas.Series([1, None], dtype="Int64")), "q"),
        (lambda: combinations({"k": pandas.DataFrame([[5, 6]])}, ["k"]), "not a DataFrame"),
    ]:
        with pytest.raises(fb.InputError, match=message):
            mistake()
