"""The estimate of a grid's error is never far too small, and where there is none, the warning's advice works."""

import pickle

import pytest

import freebound as fb
from resolution_problems import advised_n, layers, put, rectangles, rough, true_error

THICK, THIN, VERY_THIN = (dict(layers(eps)) for eps in (1e-1, 1e-3, 1e-6))
ROUGH = dict(rough(0.7371))


def require_honest(known, result):
    """Either a figure that is at most three times too small, or a warning."""
    estimate = result.discretization_error_estimate
    assert result.status == "verified" and (estimate is None) != (result.warning is None)
    assert estimate is None or true_error(known, result) <= 3 * estimate + 1e-15


@pytest.mark.parametrize("name", ["convection", "shock", "waves", "slope layer", "eikonal", "bump", "put"])
def test_a_resolved_problem_gets_a_sharp_figure(name):
    result = fb.solve(THICK[name].model, 99)
    assert result.warning is None
    assert 0.9 < result.discretization_error_estimate / true_error(THICK[name], result) < 2


@pytest.mark.parametrize("name", ["reaction", "algebraic"])
def test_so_does_one_of_fourth_order(name):
    result = fb.solve(THICK[name].model, 49, scheme="mehrstellen")
    assert result.discretization_error_estimate == pytest.approx(true_error(THICK[name], result), rel=0.1)


@pytest.mark.parametrize("name", [name for name in VERY_THIN if name not in ("eikonal", "burgers")])
def test_a_layer_never_gets_too_small_a_figure(name):
    require_honest(VERY_THIN[name], fb.solve(VERY_THIN[name].model, 50))


@pytest.mark.parametrize("name", [name for name in ROUGH if name != "dead core"])
def test_nor_do_rough_data(name):
    program = fb.compile(ROUGH[name].model)
    for n in (18, 99, 4321):  # the last is compared with coarser grids only
        require_honest(ROUGH[name], program.solve(n))


@pytest.mark.parametrize("eps", [1e-1, 1e-4])
@pytest.mark.parametrize("name", ["convection", "point source", "hot spot", "slanted"])
def test_nor_does_a_rectangle(name, eps):
    known = dict(rectangles(eps))[name]
    result = fb.solve(known.model, 39)
    require_honest(known, result)
    assert eps < 0.1 or name == "point source" or result.warning is None


@pytest.mark.parametrize("name", ["convection", "peak", "waves", "burgers", "bump", "near resonance"])
def test_the_advised_grid_resolves_the_problem(name):
    program = fb.compile(THIN[name].model)
    first = program.solve(99)
    assert first.discretization_error_estimate is None and "discretization_error_estimate" not in first.to_dict()
    second = program.solve(advised_n(first.warning))
    assert second.warning is None
    require_honest(THIN[name], second)


def test_the_advised_grid_is_finer_only_across_the_layer():
    known = dict(rectangles(1e-3))["anisotropic"]
    n = advised_n(fb.solve(known.model, 19).warning)
    assert n[1] == 19 and fb.solve(known.model, n).warning is None


def test_a_layer_at_an_obstacles_kink_is_seen_though_every_node_rests():
    result = fb.solve(put(0.001).model, 139)
    assert result.discretization_error_estimate is None and "near x = 100" in result.warning
    assert "far from the true one" in str(result)


@pytest.mark.parametrize("name", ["american-put", "cubic-drift", "oxygen-uptake"])
def test_bundled_lines_get_a_figure_that_the_continuous_proof_confirms(name):
    result = fb.solve(name)
    assert result.warning is None
    assert fb.solve(name, continuous=True).discretization_error_bound < 1.5 * result.discretization_error_estimate


@pytest.mark.parametrize("name", ["arctan", "bearing", "dead-core", "membrane", "torsion"])
def test_the_other_bundled_models_get_a_figure(name):
    assert 0 < fb.solve(name).discretization_error_estimate < 0.01


def test_the_figure_covers_the_ends_of_an_interval_parameter():
    def solved(k):
        return fb.solve(fb.BVP("u'' = k*u", "u(t)", ("t", 0, 1), ["u(0) = 1", "u(1) = 0"], parameters={"k": k}), 19)

    assert solved({"interval": [1, 9]}).discretization_error_estimate > 0.9 * solved(9).discretization_error_estimate


def test_the_figure_and_the_warning_survive_pickling():
    for result in (fb.solve("cubic-drift"), fb.solve(THIN["convection"].model, 9)):
        copy = pickle.loads(pickle.dumps(result))
        assert (copy.warning, copy.discretization_error_estimate) == (
            result.warning,
            result.discretization_error_estimate,
        )
