"""The bound of a staged inverse, against exact rational solutions."""

from fractions import Fraction

import numpy as np
import pytest
from flint import fmpq, fmpq_mat
from scipy.sparse import csr_array

from freebound_runtime.problems.ode.systems.equations import NodeLayout
from freebound_runtime.proofs.ode.systems import multipliers
from freebound_runtime.proofs.ode.systems.elimination import StagedInverse


def bordered(layout, random):
    matrix, size = np.zeros((layout.size, layout.size)), layout.components
    for phase in range(len(layout.step_counts)):
        nodes = layout.nodes(phase)
        for j, rows in enumerate(layout.steps(phase)):
            matrix[np.ix_(rows, nodes[j])] = np.eye(size) + 0.2 * random.standard_normal((size, size))
            matrix[rows, nodes[j + 1]] = -1
            matrix[np.ix_(rows, layout.constants)] = random.standard_normal((size, layout.constant_count))
    read, first = layout.read_by_conditions, layout.first_steps[-1] * size
    matrix[first:, read] = random.standard_normal((layout.size - first, len(read)))
    return matrix


def exactly(array):
    return fmpq_mat([[fmpq(*Fraction(entry).as_integer_ratio()) for entry in row] for row in array])


@pytest.mark.parametrize("counts", [[1], [15], [7, 1, 6], [2, 2]])
@pytest.mark.parametrize("small", [0, 500])
def test_the_bound_holds_the_inverse_and_is_not_far_above_it(monkeypatch, counts, small):
    monkeypatch.setattr(multipliers, "_SMALL", small)
    random, layout = np.random.default_rng(len(counts)), NodeLayout(counts, 2, 1)
    matrix, loads = bordered(layout, random), 10 ** random.uniform(-1, 0, layout.size)
    inverse = StagedInverse(csr_array(matrix), layout, loads)
    true_inverse = np.array(exactly(matrix).inv().tolist(), dtype=object)
    worst = abs(true_inverse) @ np.array(exactly([loads]).entries(), dtype=object)
    # With f = -M·e the lemma bounds e = M⁻¹·f itself.
    bound = inverse.error_bound(loads, 2 * worst.astype(float))
    assert all(least <= most < 30 * least for least, most in zip(worst, exactly([bound]).entries(), strict=True))
    assert np.allclose(matrix @ inverse.times(loads), loads)
