"""Finite models, from their text to the system that their emitted module builds."""

import pickle
import subprocess
import sys
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import scipy.sparse
import sympy

import freebound as fb
from finite_models import system_of
from freebound.language.loading import from_text
from freebound_runtime.interval import Interval
from freebound_runtime.interval.matrices import dense

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
A = [mpmath.mpf(k) / 8 for k in (0, 1, -3, 5, 2, 7)]

FORMULAS = {
    "2*(x - 4*i/(n + 1) + 1)^3": lambda x, i, n: 2 * (x[i] - mpmath.mpf(4 * i) / (n + 1) + 1) ** 3,
    "atan(x[i-1])*x[i+1] + (-1)^i*x^2": lambda x, i, n: mpmath.atan(x[i - 1]) * x[i + 1] + (-1) ** i * x[i] ** 2,
    "x[i-2]*a[i-1] if i > 1 else sqrt(x)": lambda x, i, n: x[i - 2] * A[i - 1] if i > 1 else mpmath.sqrt(x[i]),
    "x[mod(i, n) + 1]*x[n + 1 - i] + sin(i)": lambda x, i, n: x[i % n + 1] * x[n + 1 - i] + mpmath.sin(i),
    "x/sum(a[j]*x[j]^2 + 1 for j in range(1, n + 1))": lambda x, i, n: (
        x[i] / sum(A[j] * x[j] ** 2 + 1 for j in range(1, n + 1))
    ),
    "sum(x[j]*sum(x[k]/(j + k) for k in range(1, j)) for j in range(i - 1, i + 2))": lambda x, i, n: sum(
        x[j] * sum(x[k] / (j + k) for k in range(1, j)) for j in range(i - 1, i + 2)
    ),
    "x*sum(j/i for j in range(i, n)) + abs(x - 1)": lambda x, i, n: (
        x[i] * sum(mpmath.mpf(j) / i for j in range(i, n)) + abs(x[i] - 1)
    ),
    "sum(log(x[j]) for j in range(i - 2, i)) if i > 2 else x": lambda x, i, n: (
        sum(mpmath.log(x[j]) for j in range(i - 2, i)) if i > 2 else x[i]
    ),
}


@pytest.mark.parametrize("listed", [False, True])
@pytest.mark.parametrize("phi", FORMULAS)
@mpmath.workdps(60)
def test_values_and_slopes_agree_with_mpmath(phi, listed):
    n, draw = 5, np.random.default_rng(1)
    model = fb.LCP(phi=[phi] * n if listed else phi, size=n, ends=[0.25, "1/2"], parameters={"a": [*map(float, A[1:])]})
    system = system_of(model)

    def reference(x):
        return np.array([FORMULAS[phi]([mpmath.mpf(v) for v in (0.25, *x, 0.5)], i, n) for i in range(1, n + 1)])

    for _ in range(5):
        x, y = draw.uniform(0.5, 1.5, (2, n))
        exact, box = reference(x), Interval(np.minimum(x, y), np.maximum(x, y))
        np.testing.assert_allclose(system.values(x), exact.astype(float), rtol=1e-12, atol=1e-14)
        for found in (system.enclose(box), system.residual(x), system.residual(x, Interval(0 * x, 0 * x))):
            assert (found.lo <= exact).all() and (exact <= found.hi).all()
        rational = system.exact_values([*map(Fraction, x)])
        assert all(
            abs(mpmath.mpf(v.lo.numerator) / v.lo.denominator - e) < 1e-50 for v, e in zip(rational, exact, strict=True)
        )
        slopes, jacobian = system.slopes(box), dense(system.jacobian(x))
        for j in range(n):
            quotient = (reference(np.where(np.arange(n) == j, y, x)) - exact) / (mpmath.mpf(y[j]) - x[j])
            assert (slopes.lo[:, j] <= quotient + 1e-50).all() and (quotient - 1e-50 <= slopes.hi[:, j]).all()
            nearby = (reference([mpmath.mpf(v) + 1e-25 * (k == j) for k, v in enumerate(x)]) - exact) / 1e-25
            np.testing.assert_allclose(jacobian[:, j], nearby.astype(float), rtol=1e-10, atol=1e-13)


@pytest.mark.parametrize(
    ("phi", "rows"),
    [
        ("x + (1 if x > i/2 else 0)", [False, True, False]),
        ("x if x > i/2 else i/2", [False, False, False]),
        ("mod(x, i)", [True, False, False]),
        ("0*log(x - i/2) + x", [False, True, True]),
        ("sum(1 if x[j] > 1 else 0 for j in range(1, i))", [False, True, True]),
    ],
)
def test_rows_that_may_jump_or_be_undefined_have_no_slopes(phi, rows):
    slopes = system_of(fb.LCP(phi=phi, size=3)).slopes(Interval(np.full(3, 0.9), np.full(3, 1.1)))
    assert np.isnan(slopes.lo).any(axis=1).tolist() == rows


def test_conditions_on_the_index_are_exact():
    system = system_of(fb.LCP(q="(1 if i/n + 0.1 == 0.3 else 0) + (2 if sqrt(i) <= 3 else 0) + 4*mod(i/3, 1)", size=30))
    expected = [(i == 6) + 2 * (i <= 9) + 4 * (Fraction(i, 3) % 1) for i in range(1, 31)]
    assert system.rational().q == expected
    assert (system.q.enclosure.hi - system.q.enclosure.lo).max() < 1e-15


@pytest.mark.parametrize(
    "model",
    [
        'matrix = [[2, "-k", 0], [-0.1, 2, "-1/10"], [0, -0.1, "n - 1"]]\nq = [-1, "-2", -3]',
        'size = 3\nmatrix = "2 if i == j else -k if abs(i - j) == 1 else 0"\nq = "-i"',
        'size = "30*k"\nq = "-i"\n[matrix.diagonals]\n-1 = "-k"\n0 = [2, 2, 2]\n"n - 2" = "k*(i - j)"\n7 = 1',
        'matrix = { diagonals = { -1 = ["-k", -0.1], 0 = 2, 1 = "-k" } }\nq = "-i"',
        'size = 3\nphi = "2*x - k*(x[i-1] + x[i+1]) - i"',
        'unknowns = ["n", "i", "λ"]\nfunctions = ["2*n - i/10 - 1", "2*(i - 1) - k*(n + λ)", "-k*i + 2*λ - 3"]',
    ],
)
def test_every_way_of_stating_an_lcp_gives_its_exact_data(model):
    problem = system_of(from_text(model + "\n[parameters]\nk = 0.1")).rational()
    tenth = Fraction(1, 10)
    assert (problem.matrix, problem.q) == ([[2, -tenth, 0], [-tenth, 2, -tenth], [0, -tenth, 2]], [-1, -2, -3])
    assert (problem.lower, problem.upper) == ([0] * 3, [None] * 3)


def test_irrational_and_uncertain_data_is_not_rational():
    assert system_of(fb.LCP([["sqrt(2)"]], [1])).rational() is None
    assert system_of(fb.LCP([[1]], ["k"], parameters={"k": {"interval": [1, 2]}})).rational() is None


def test_python_floats_are_decimals_and_arrays_are_doubles():
    matrix = np.array([[0.1]])
    from_array = fb.LCP(matrix, np.array([1.0]))
    matrix[0, 0] = 7
    assert system_of(from_array).rational().matrix == [[Fraction(0.1)]]
    assert system_of(fb.LCP([[0.1]], [1])).rational().matrix == [[Fraction(1, 10)]]


def test_sympy_functions_with_bounds_and_names():
    p, y = sympy.symbols("p y")
    result = fb.solve(fb.NCP([y - 10 / (1 + p), 2 + y - p], [p, y], lower=[0, -sympy.oo], upper=[3, np.inf], start=1))
    assert result.names == ["p", "y"] and result.lo[0] == result.hi[0] == 3 and result.lo[1] <= 1 <= result.hi[1]


def test_one_program_serves_every_size():
    model = "size = {}\nmatrix = '1/(i + j) + (n if i == j else 0)'\nphi = 'x*sum(x[j] for j in range(1, n + 1)) - i'"
    small, large = (fb.compile(from_text(model.format(size))) for size in (100, 999))
    assert len(small.source) == len(large.source)
    assert [len(small.solve(n=n).lo) for n in (1, 30)] == [1, 30]


def test_an_interval_parameter_gives_an_enclosure_for_every_value():
    model = fb.LCP({"diagonals": {-1: -1, 0: "k", 1: -1}}, "i - 6", phi="x^3", size=9, parameters={"k": 3})
    wide = fb.solve(model, parameters={"k": {"interval": [2.99, 3.01]}})
    for k in (2.99, 3, 3.01):
        one = fb.solve(model, parameters={"k": k})
        assert (wide.lo <= one.lo).all() and (one.hi <= wide.hi).all()


def test_an_emitted_module_carries_its_data_and_needs_no_compiler(tmp_path):
    program = fb.compile(fb.LCP(scipy.sparse.eye_array(3) * 2, np.array([-1.0, 1, -3])))
    (tmp_path / "emitted.py").write_text(program.source)
    script = (
        "import emitted, sys; print(emitted.solve().approximation, {'sympy', 'numba', 'freebound'} & {*sys.modules})"
    )
    output = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True, check=True)
    assert output.stdout == "[0.5 0.  1.5] set()\n"
    assert pickle.loads(pickle.dumps(program)).solve().approximation.tolist() == [0.5, 0, 1.5]


def test_a_linear_model_compiles_without_sympy():
    script = "import freebound as fb, sys; fb.solve(fb.NCP(['2*y - 1'], 'y')); print('sympy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "False\n"


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ("matrix = [[1, 0], [0, 1]]\nq = [1, 2, 3]", "q: has 3 entries, but `matrix` gives 2 unknowns"),
        ("matrix = [[1, 0], [0]]", "row 2 has 1 entries, but row 1 has 2"),
        ("matrix = [[1, 0, 2], [0, 1, 2]]", "must be square"),
        ("matrix = [[1, nan], [0, 1]]", r"matrix\[1\]\[2\]: is NaN"),
        ("q = [1, inf]", r"q\[2\]"),
        ("size = 3\nq = [1, 2]", "size: is 3, but `q` fixes"),
        ("size = 2.5\nq = 1", "size: must be a whole number"),
        ("size = 1e12\nq = 1", "past the limit"),
        ("size = 1e5\nmatrix = 'i + j'", "give its diagonals"),
        ("size = 1e5\nphi = 'sum(x[j]*x for j in range(1, n))'", "past the limit"),
        ("phi = 'x'", "size: this key is missing"),
        ("q = [1, 2]\nlower = [0, 3]\nupper = 2", r"lower bound of x\[2\], 3, is above its upper bound, 2"),
        ("q = [1]\nlower = 'inf'", r"lower bound of x\[1\]"),
        ("q = [1]\nlower = '0.1 + 1e-30'\nupper = 0.1", "is above"),
        ("size = 3\nmatrix = '1/(i - j + 1)'", "row 1, column 2 is not a finite number"),
        ("size = 3\nphi = 'x[i + 2]'", "row 3 reads x at an index"),
        ("size = 3\nphi = 'x[i/2]'", "row 1 reads x at an index"),
        ("size = 3\nphi = 'x*a[i]'\n[parameters]\na = [1, 2]", "row 3 is not defined"),
        ("size = 3\nphi = 'x^2*log(2 - n)'", "row 1 is not defined"),
        ("size = 3\nphi = 'x[x]'", "may not depend on the unknowns"),
        ("size = 3\nq = 'x'", "q: depends on x"),
        ("size = 3\nq = 'sum(j for j in range(1, i/2))'", "whole numbers"),
        ("size = 3\nmatrix = { diagonals = { '0' = [1, 2] } }", "this diagonal has 3"),
        ("size = 3\nmatrix = { diagonal = { '0' = 1 } }", "did you mean 'diagonals'"),
        ("size = 3\nphi = 'x'\nends = [1]", "ends: must be the two values"),
        ("unknowns = ['a', 'b']\nfunctions = ['a']", "2 unknowns but 1 function"),
        ("unknowns = ['a', 'a']\nfunctions = ['a', 'a']", "listed twice"),
        ("unknowns = ['a']\nfunctions = ['a']\nq = [1]", "belongs to the matrix form"),
        ("unknowns = ['a']\nfunctions = ['a']\nstart = [1, 2]", "start: has 2 entries"),
        ("unknowns = ['a']\nfunctions = ['a/(k - 1)']\n[parameters]\nk = 1", "functions: .*row 1"),
    ],
)
def test_mistakes_are_refused_with_their_entry(model, message):
    with pytest.raises(fb.InputError, match=message):
        fb.check(from_text(model))


def test_a_nan_in_an_array_is_named():
    with pytest.raises(fb.InputError, match="matrix: row 2, column 1 is NaN"):
        fb.LCP(scipy.sparse.csr_array([[1, 0], [np.nan, 1]]), [1, 1])
