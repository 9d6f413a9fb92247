import numpy as np

from freebound_runtime.solvers.finite import linear


def test_a_dense_matrix_serves_any_number_of_right_hand_sides():
    random = np.random.default_rng(0)
    matrix = random.standard_normal((80, 80)) + 20 * np.eye(80)
    regular, singular = linear.factor(matrix), linear.factor(matrix * (np.arange(80) > 0))
    for x in random.standard_normal((6, 80)):
        assert np.allclose(regular(matrix @ x), x, rtol=0, atol=1e-13)
        assert np.isnan(singular(x)).all()
