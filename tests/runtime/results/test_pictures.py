import numpy as np

import freebound as fb
from freebound_runtime.results.canvas import thinned


def drawn(panel, label):
    return next(line for line in panel.lines if line.get_label() == label).get_xydata().T


def test_the_curve_of_a_layer_is_drawn_between_the_nodes():
    model = fb.BVP("u'' = 10^6*u", "u(t)", ("t", 0, 1), ["u(0) = 1", "u(1) = exp(-1000)"])
    t, u = drawn(fb.solve(model, continuous=True).plot().axes[0], "solution")
    places = np.linspace(0, 0.02, 2001)
    assert abs(np.interp(places, t, u) - np.exp(-1000 * places)).max() < 1e-3


def test_contact_is_shaded_up_to_the_free_boundaries_though_it_holds_no_node():
    model = fb.BVP("u'' = 2", "u(t)", ("t", 0, 1), ["u(0) = 0.3^2", "u(1) = 0.6^2"], lower=0)
    panel = fb.solve(model, 3, continuous=True).plot().axes[0]
    (shade,) = [patch for patch in panel.patches if patch.get_label() == "proved contact (lower)"]
    ends = (shade.get_transform() - panel.transData).transform(shade.get_path().vertices)[:, 0]
    assert np.allclose([ends.min(), ends.max()], [0.3, 0.4], atol=1e-9)


def test_thinning_keeps_a_spike():
    values = np.zeros(1_000_001)
    values[[123_457, 765_431]] = 1, -1
    shown = thinned(values)
    assert {0, 123_457, 765_431, 1_000_000} <= set(shown) and len(shown) < 4100


def test_a_sweep_draws_each_output():
    model = fb.BVP("u'' = k", "u(t)", ("t", 0, 1), ["u(0) = 0", "u(1) = 0"], parameters={"k": 1})
    table = fb.sweep(model, {"k": [8, 16, 24]}, jobs=1, discrete=True, outputs={"sag": "-u(0.5)", "end": "u(1)"})
    sag, end, _ = table.plot().axes
    assert (sag.get_ylabel(), end.get_ylabel()) == ("sag", "end")
    assert np.allclose(sag.lines[0].get_xydata(), [[8, 1], [16, 2], [24, 3]])


def test_a_sweep_draws_its_free_boundaries():
    model = fb.BVP("u'' = 2", "u(t)", ("t", 0, 1), ["u(0) = a^2", "u(1) = 0.25"], lower=0, parameters={"a": 0.1})
    panel = fb.sweep(model, {"a": [0.1, 0.2]}, jobs=1, continuous=True).plot().axes[1]
    assert np.allclose([line.get_ydata() for line in panel.lines], [[0.1, 0.2], [0.5, 0.5]])
