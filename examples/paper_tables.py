"""Regenerate the tables of the four papers, beside the printed figures. docs/papers.md explains each difference.

python examples/paper_tables.py                  the small cases, in some seconds
python examples/paper_tables.py --full [PAPER]   every case, in some minutes; PAPER is 2002, 2005, 2008 or three-step

The bare slope test and the bare three-step iteration are not public, so they are taken from the runtime.
"""

import argparse

import mpmath
import numpy as np

import freebound as fb
from freebound_runtime.base.options import Options
from freebound_runtime.interval import Interval
from freebound_runtime.proofs.finite.posed import PosedSystem
from freebound_runtime.proofs.finite.slope_test import SlopeTest
from freebound_runtime.proofs.theorem import guarded
from freebound_runtime.solvers.finite import proposals, three_step

CAP = 20_000
METHODS = {"I": "gamma-1", "II": "gamma-2", "III": "gamma-3"}

# For each example and size, the printed N of methods I, II and III at the tolerance 1e-5, then at 1e-10.
COUNTS = {
    "1": {
        9: (21, 20, 19, 23, 22, 20),
        25: (64, 63, 62, 69, 66, 65),
        36: (88, 87, 87, 102, 101, 101),
        64: (163, 161, 161, 179, 176, 175),
        100: (278, 259, 259, 298, 275, 275),
    },
    "2": {
        5: (CAP, 528, 190, CAP, 836, 191),
        10: (CAP, 1949, 363, CAP, 2990, 364),
        20: (CAP, 9246, 668, CAP, CAP, 669),
        50: (CAP, CAP, 2594, CAP, CAP, 2595),
        100: (CAP, CAP, 9630, CAP, CAP, 9631),
    },
    "3a": {
        5: (CAP, 300, 205, CAP, 427, 236),
        10: (CAP, 624, 426, CAP, 904, 510),
        20: (CAP, 1545, 1011, CAP, 2350, 1273),
        50: (CAP, 6825, 4257, CAP, 10994, 5578),
        100: (CAP, CAP, 14932, CAP, CAP, 19671),
    },
    "3b": {
        5: (37, 14, 12, 60, 21, 18),
        10: (57, 15, 14, 93, 22, 20),
        20: (121, 18, 16, 194, 25, 22),
        50: (221, 22, 21, 354, 29, 27),
        100: (444, 27, 26, 709, 33, 31),
    },
}
STALLED = {  # the printed radius at which method I stops
    "2": (1.8274e2, 2.8545e5, 1.2371e11, 2.9641e26, 1.9845e51),
    "3a": (0.52385, 3.3758, 7.0287, 31.985, 120.05),
}
START = {  # the printed largest end of the start box [0, r]
    "2": (1.5008e4, 2.3317e7, 1.0105e13, 2.4212e28, 1.6210e53),
    "3a": (1.5508e3, 6.0806e5, 4.6975e10, 1.1479e25, 8.7401e48),
}
SPECTRAL = {  # the printed u, v and p of Example 3a
    5: ("0.99992", 0.91318, 0.68761),
    10: ("about 1", 0.96656, 0.87325),
    20: ("about 1", 0.98977, 0.95718),
    50: ("about 1", 0.99819, 0.99132),
    100: ("about 1", 0.99953, 0.99757),
}
EXCLUDED = {  # 2002, Tables 4 and 5: at each radius, whether the test excluded for each size of COUNTS
    "1": {0.5: "yyyy?", 1: "yyyyy", 1.5: "ynnnn", 2: "nnnnn"},
    "2": {
        1: "yyyyy",
        2: "yyyyy",
        3: "yyyyy",
        3.5: "yyyyy",
        3.6: "nyyyy",
        3.7: "nyyyy",
        3.8: "nyyyy",
        3.9: "nnyyy",
        4: "nnyyy",
        4.7: "nnnny",
        4.8: "nnnnn",
        4.9: "nnnnn",
    },
}
SOLVERS = ("three-step", "lemke", "chks", "cosh")
SOLVER_STEPS = {  # the printed iterations of SOLVERS
    "tridiagonal-lcp": {4: (4, "-", 5, 5), 8: (4, "-", 5, 5), 50: (3, "-", "-", "-"), 1000: (5, "-", "-", "-")},
    "diagonal-lcp": {
        4: (2, "-", 5, 5),
        8: (3, "-", 7, 8),
        100: (6, 25, 22, 19),
        500: (7, "fails", 43, 37),
        1000: (8, "fails", "fails", 51),
    },
    "fishery": {5: (2, 12, 5, 5)},
}


def table(title, headings, rows):
    print(f"\n{title}\n\n| {' | '.join(headings)} |\n|{'---|' * len(headings)}")
    for row in rows:
        print(
            "| " + " | ".join(f"{cell:.5g}" if isinstance(cell, float) else str(cell) for cell in row) + " |",
            flush=True,
        )


def beside(ours, printed):
    return f"{ours:.5g} ({printed:.5g})" if isinstance(printed, float) else f"{ours:.5g} ({printed})"


def first(items, full):
    """All the cases, or the smallest one."""
    return list(items)[: None if full else 1]


def start_box(example, n):
    return fb.solve(f"alefeld-wang-2005-{example}", n, method="gamma-3", max_iterations=0)


def counts(example, n, full):
    """The paper's N is one more than the number of steps."""
    row, printed = [n], COUNTS[example][n]
    for k, method in enumerate(METHODS.values()):
        if printed[k] == CAP and not full:
            row.append("skipped")
            continue
        cells = []
        for tolerance, figure in ((1e-5, printed[k]), (1e-10, printed[k + 3])):
            result = fb.solve(f"alefeld-wang-2005-{example}", n, method=method, tol=tolerance)
            if not result.converged:
                stalled = STALLED[example][list(COUNTS[example]).index(n)] if k == 0 else None
                radius = beside(result.max_radius, stalled) if stalled else f"{result.max_radius:.5g}"
                cells.append(f"{result.iterations} ({figure}), radius {radius}")
                break
            cells.append(beside(result.iterations + 1, figure))
        row.append("; ".join(cells))
    return row


def spectral_radii(n):
    """Of (D + Φ₂′)⁻¹(|B| + Φ₂′ − Φ₁′), with the slopes that each method holds when it stops."""
    shift = 1 - 4 * np.arange(1, n + 1) / (n + 1)

    def slopes(box):
        lo, hi = box.lo + shift, box.hi + shift
        return 6 * np.clip(0, lo, hi) ** 2, 6 * np.maximum(lo**2, hi**2)

    def radius(least, greatest):
        matrix = (np.eye(n, k=1) + np.eye(n, k=-1) + np.diag(greatest - least)) / (2 + greatest)[:, None]
        return abs(np.linalg.eigvals(matrix)).max()

    start = slopes(start_box("3a", n))
    second, third = (slopes(fb.solve("alefeld-wang-2005-3a", n, method=m, tol=1e-5)) for m in ("gamma-2", "gamma-3"))
    return radius(*start), radius(start[0], second[1]), radius(*third)


def tables_2005(full):
    rows = (
        [example, *(beside(start_box(example, n).hi.max(), r) for n, r in zip(COUNTS[example], printed, strict=True))]
        for example, printed in START.items()
    )
    table("2005: the largest end of the start box", ["Example", *(f"n = {n}" for n in COUNTS["2"])], rows)
    for example, sizes in COUNTS.items():
        rows = (counts(example, n, full) for n in first(sizes, full))
        table(f"2005, Example {example}: N at the tolerance 1e-5; at 1e-10", ["n", *METHODS], rows)
    rows = ([n, *map(beside, spectral_radii(n), SPECTRAL[n])] for n in first(SPECTRAL, full))
    table("2005, Example 3a: spectral radii", ["n", "u", "v", "p"], rows)


def error_bounds(error):
    """Bounds on the distance from a point to the solution of an LCP that rests on 0 in every other row."""
    n = 20
    matrix, solution = 2 * np.eye(n) - np.eye(n, k=1) - np.eye(n, k=-1), np.arange(n) % 2.0
    q = (solution == 0) - matrix @ solution
    point = solution + error * np.random.default_rng(0).random(n)
    inverse, values = np.linalg.inv(matrix), matrix @ point + q  # M is its own comparison matrix
    bound_25 = (inverse @ abs(values)).max()
    bound_26 = np.linalg.norm(2 * inverse, np.inf) * abs(np.minimum(point, values)).max()
    ours = fb.solve(fb.LCP(matrix, q, start=point), method="gamma-3", max_iterations=0)
    one_step = np.maximum(ours.hi - point, point - ours.lo).max()
    return abs(point - solution).max(), bound_25, bound_26, one_step, fb.verify(fb.LCP(matrix, q), point).distance[1]


def tables_2008(full):
    headings = ["true error", "bound (25)", "bound (26)", "our bound", "verify"]
    table("2008: bounds on the error of a point", headings, map(error_bounds, (1e-2, 1e-6, 1e-10)))

    def steps(model, n):
        results = [fb.solve(model, n, method=method, tol=1e-5) for method in ("jacobi", "gauss-seidel")]
        return model, n, *(result.iterations for result in results)

    cases = [("tridiagonal-lcp", 99), ("alefeld-wang-2005-3a", 20), ("arctan", 99), ("cubic-drift", 99)]
    rows = (steps(*case) for case in first(cases, full))
    table("2008: steps of Algorithm 4.1 to the radius 1e-5", ["model", "n", "Jacobi", "Gauss-Seidel"], rows)


def slope_test(example, n, radius, shift):
    """The bare test on the box around x* − shift. `verify` would first cut the box to the bounds."""
    i = np.arange(1, n + 1)
    centre = (1 - i % 2 if example == "1" else i * (i % 7 > 0)) - float(shift)
    system = fb.compile(f"alefeld-wang-2005-{example}").module.problem.system(Options(n=n))
    with guarded():
        test = SlopeTest(PosedSystem(system), Interval(centre - radius, centre + radius), proposals)
        return "y" if (test.includes if shift < radius else test.excludes) else "n"


def tables_2002(full):
    for example, printed in EXCLUDED.items():
        sizes = first(COUNTS[example], full)
        rows = [
            [f"includes, r = {r:g}", *(slope_test(example, n, r, r / 2) for n in sizes)] for r in (0.1, 1e-3, 1e-12)
        ]
        for r, marks in printed.items():
            cells = (f"{slope_test(example, n, r, 5)} ({mark})" for n, mark in zip(sizes, marks, strict=False))
            rows.append([f"excludes, r = {r}", *cells])
        table(f"2002, Example {example}", ["test", *(f"n = {n}" for n in sizes)], rows)


@mpmath.workdps(1500)
def measured_order():
    """On z∘(Mz + q) = 0 for the tridiagonal example with n = 4, from the last three errors."""
    matrix = mpmath.matrix((4 * np.eye(4) - np.eye(4, k=1) - np.eye(4, k=-1)).tolist())
    solution, z, errors = mpmath.matrix([4, 5, 5, 4]) / 11, mpmath.ones(4, 1) / 2, []

    def inverse(z):
        return lambda rhs: mpmath.lu_solve(mpmath.diag(matrix * z - 1) + mpmath.diag(z) * matrix, rhs)

    for _ in range(4):
        z = three_step.step(z, lambda z: mpmath.diag(z) * (matrix * z - 1), inverse)
        errors.append(mpmath.norm(z - solution))
    return float(mpmath.log(errors[3] / errors[2]) / mpmath.log(errors[2] / errors[1]))


def tables_three_step(full):
    def row(model, n):
        results = [fb.solve(model, n, solver=solver) for solver in SOLVERS]
        cells = (
            beside(r.solver_iterations, printed) for r, printed in zip(results, SOLVER_STEPS[model][n], strict=True)
        )
        return model, n, *cells, f"{max(result.max_radius for result in results):.1e}"

    rows = (row(model, n) for model, sizes in SOLVER_STEPS.items() for n in first(sizes, full))
    table("El Foutayeni and Khaladi: iterations", ["model", "n", *SOLVERS, "proved radius"], rows)
    print(f"\nThe measured order of the three-step method is {measured_order():.3f} (6).")


if __name__ == "__main__":
    papers = {"2005": tables_2005, "2008": tables_2008, "2002": tables_2002, "three-step": tables_three_step}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("paper", nargs="?", choices=papers)
    parser.add_argument("--full", action="store_true")
    chosen = parser.parse_args()
    print("Each cell gives freebound's figure, and the printed one in brackets.")
    for name in [chosen.paper] if chosen.paper else papers:
        papers[name](chosen.full)
