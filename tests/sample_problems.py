"""Problems that several test modules use."""

import numpy as np
from scipy import sparse

import freebound as fb

TRIANGULAR = """
size = 10
matrix = "1 if i == j else (2 if j > i else 0)"
phi = "(x + 1)^3 - (s(i) + 1)^3 - s(i) - 2*sum(s(j) for j in range(i + 1, n + 1)) + (i if mod(i, 7) == 0 else 0)"
[definitions]
"s(k)" = "0 if mod(k, 7) == 0 else k"
"""


def triangular_solution(size):
    """That of Example 2 of Alefeld, Chen and Potra 2002, and of Alefeld and Wang 2005."""
    return np.array([0.0 if i % 7 == 0 else i for i in range(1, size + 1)])


def from_text(folder, text):
    path = folder / "model.toml"
    path.write_text(text)
    return fb.load(path)


def ncp(*functions, **keys):
    return fb.NCP(list(functions), list("xyzu")[: len(functions)], **keys)


def definite(size, seed):
    """A positive definite, nonsymmetric matrix and a vector."""
    generator = np.random.default_rng(seed)
    root, other = generator.standard_normal((2, size, size))
    matrix = root @ root.T / size + np.eye(size) / 10 + (other - other.T) / size**0.5
    return matrix, generator.standard_normal(size)


def laplacian(side):
    line = sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(side, side))
    return sparse.csr_array(sparse.kronsum(line, line))


def planted(matrix, seed, least_push=1):
    """An LCP with a known whole-number solution. It is degenerate if the least push is zero."""
    generator = np.random.default_rng(seed)
    x = np.maximum(0.0, generator.integers(-3, 5, matrix.shape[0]))
    push = (x == 0) * generator.integers(least_push, 3, x.size)
    return fb.LCP(matrix, push - matrix @ x), x
