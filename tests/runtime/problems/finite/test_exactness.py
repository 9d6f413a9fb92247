"""Index arithmetic and matrix products, against fractions."""

import operator
import random
from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse

from freebound.language.datafiles.python_arrays import from_array
from freebound_runtime.interval import Exact, Interval, functions
from freebound_runtime.interval.numbers import from_ratios
from freebound_runtime.interval.products import LinearMap, total
from freebound_runtime.interval.ratios import Ratios
from freebound_runtime.problems.finite.stored_numbers import from_stored
from freebound_runtime.problems.stored import Stored

OPERATIONS = [
    *((op, op) for op in (operator.add, operator.sub, operator.mul, operator.truediv)),
    (functions.mod, operator.mod),
    (functions.minimum, min),
    (functions.maximum, max),
    (functions.less, operator.lt),
    (functions.less_equal, operator.le),
    (functions.equal, operator.eq),
    (lambda a, b: functions.floor(a / b), operator.floordiv),
    (lambda a, b: functions.absolute(a) ** 3 - b**-2, lambda a, b: abs(a) ** 3 - b**-2),
    (lambda a, b: functions.cases(functions.less(a, 1), a, b), lambda a, b: a if a < 1 else b),
    (lambda a, b: functions.power(b, functions.floor(functions.mod(a, 7)) - 3), lambda a, b: b ** (a % 7 // 1 - 3)),
]


@pytest.fixture(autouse=True)
def quietly():
    with np.errstate(all="ignore"):
        yield


def holds(box, values):
    return all(lo <= value <= hi for lo, value, hi in zip(box.lo.tolist(), values, box.hi.tolist(), strict=True))


@pytest.mark.parametrize("size", [12, 10**8, 2**54])
@pytest.mark.parametrize(("ours", "reference"), OPERATIONS)
def test_ratios_are_exact_or_enclose(size, ours, reference):
    draw = random.Random(size)
    a, b = ([Fraction(draw.randint(-size, size) or 1, draw.randint(1, size)) for _ in range(200)] for _ in range(2))
    result = ours(Ratios.of([*map(Exact, a)]), Ratios.of([*map(Exact, b)]))
    expected = [Fraction(reference(x, y)) for x, y in zip(a, b, strict=True)]
    numbers = from_ratios(result, (200,), list)
    assert holds(result.enclosure(), expected) and holds(numbers.enclosure, expected)
    known = ~np.isnan(result.top)
    assert size > 12 or known.all()
    for top, bottom, value, exact in zip(*np.broadcast_arrays(result.top, result.bottom), expected, known, strict=True):
        assert not exact or Fraction(int(top), int(bottom)) == value


def test_a_decimal_is_its_double_plus_its_tail():
    texts = ["0.1", "-1/3", "2.5", "1e-330", "123456789012345678901234567890.1", "4.9e-324"]
    numbers = from_stored(Stored((6,), np.array(texts, object)))
    assert holds(numbers.tail, [Fraction(text) - Fraction(h) for text, h in zip(texts, numbers.head, strict=True)])
    assert holds(numbers.enclosure, map(Fraction, texts))
    assert numbers.enclosure.lo[2] == numbers.enclosure.hi[2]


@pytest.mark.parametrize("spread", [0, 8, 150])
@pytest.mark.parametrize(("size", "kind"), [(7, "dense"), (145, "dense"), (400, "sparse"), (50, "decimal")])
def test_products_enclose_and_cancel_without_error(size, kind, spread):
    draw = np.random.default_rng(size + spread)
    matrix = draw.standard_normal((size, size)) * 10.0 ** draw.uniform(-spread, spread, (size, size))
    x = draw.standard_normal(size) * 10.0 ** draw.uniform(-spread - spread // 10, spread, size)
    if kind == "sparse":
        matrix *= draw.random((size, size)) < 0.02
    stored = from_array(scipy.sparse.csr_array(matrix) if kind == "sparse" else matrix)
    if kind == "decimal":
        stored = Stored(stored.shape, np.array([f"{value:.5e}" for value in stored.values], object))
    product = LinearMap(size, from_stored(stored), stored.places)
    rounded = product.doubles @ x
    exact = [Fraction(0)] * size
    for i, j, value in zip(*product.coordinates, stored.values, strict=True):
        exact[i] += Fraction(value) * Fraction(x[j])
    assert holds(product.times(Interval(x, x)), exact)
    assert holds(product.times(Interval(x - abs(x), x)), exact)
    error = total([product.split_product(x), ([-rounded], Interval(0.0, 0.0))])
    assert holds(error, [value - Fraction(near) for value, near in zip(exact, rounded, strict=True)])
    if not spread:
        assert (error.hi - error.lo).max() < 1e-19


def test_products_on_unbounded_boxes_keep_their_signs():
    product = LinearMap(2, from_stored(from_array(np.array([[1.0, 0.0], [-2.0, -3.0]]))), None)
    image = product.times(Interval(np.zeros(2), np.array([1.0, np.inf])))
    assert image.lo.tolist() == [0, -np.inf] and image.hi[0] < 1.001 and image.hi[1] == 0


@pytest.mark.parametrize("size", [5, 60, 150])
def test_an_overflow_on_the_way_gives_no_false_product(size):
    row = np.zeros(size)
    row[:5] = 1.3e154, 1.0, -1.3e154, 1.3e154, -1.3e154
    product, x = LinearMap(size, from_stored(from_array(np.tile(row, (size, 1)))), None), np.full(size, 1.3e154)
    for found in (product.times(Interval(x, x)), total([product.split_product(x)])):
        assert not (found.lo > 1.3e154).any() and not (found.hi < 1.3e154).any()
