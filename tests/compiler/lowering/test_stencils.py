import dataclasses
import itertools
from fractions import Fraction

import pytest

import freebound as fb
from freebound import pipeline
from freebound.lowering.stencil import Stencil
from freebound.lowering.steps import refinement_sweep, verification_step
from freebound_runtime.formulas.expression import number
from freebound_runtime.interval import Exact
from freebound_runtime.problems.exact_values import exact_value
from freebound_runtime.problems.grid import schemes
from freebound_runtime.problems.grid.stencils import NODES, stencil_offsets, variable_named

SLOPES = [
    {"here": 3, "across": 2, "bend": -1},
    {"here": Fraction(1, 3), "step_east": -2},
    {"here": 1, "west": 5, "bend_x": -1, "across_y": 4, "bend_y": -2, "bend_rising": 1, "across_falling": 3},
]


def on_stencil(owner, values, dimensions):
    return {f"{owner}.{NODES[at]}": Exact(v) for at, v in zip(stencil_offsets(dimensions), values, strict=True)}


def jacobian_row(slopes, size):
    units = [[int(k == node) for k in range(size)] for node in range(size)]
    return [sum(slope * variable_named(name, unit) for name, slope in slopes.items()) for unit in units]


@pytest.mark.parametrize("weights", [{(-2,): 1, (0,): -2, (2,): 1}, {(0, 1): 1, (0, 0): -1}, {(1,): 1, (0,): -2}])
def test_a_difference_that_the_stencil_cannot_hold_is_refused(weights):
    with pytest.raises(ValueError, match=r"nearest neighbours|sum to 0"):
        Stencil("u", 1).difference({offset: Fraction(weight) for offset, weight in weights.items()})


def test_a_difference_keeps_every_weight():
    weights = dict(zip(stencil_offsets(2), map(Fraction, (1, 2, 3, 5, -66, 7, 11, 13, 24)), strict=True))
    stencil, near = Stencil("u", 2), [Fraction(k**3, 7) for k in range(9)]
    formula = stencil.difference(weights)
    values = {symbol: Exact(variable_named(name, near)) for symbol, name in stencil.variables.items()}
    assert exact_value(formula, values).lo == sum(w * v for w, v in zip(weights.values(), near, strict=True))


@pytest.mark.parametrize("slopes", SLOPES)
def test_the_verification_step_is_a_row_of_the_comparison_matrix(slopes):
    dimensions = 1 + ("bend_x" in slopes)
    r = [Fraction(k * k + 1, 3) for k in range(3**dimensions)]
    row = jacobian_row(slopes, len(r))
    step = verification_step({name: number(slope) for name, slope in slopes.items()}, dimensions, ())
    expected = sum((entry if k == len(r) // 2 else -abs(entry)) * r[k] for k, entry in enumerate(row))
    assert exact_value(step.result, on_stencil("#r", r, dimensions)).lo == expected


@pytest.mark.parametrize("slopes", SLOPES)
def test_the_sweep_of_a_linear_row_is_a_jacobi_step_from_any_middle(slopes):
    dimensions = 1 + ("bend_x" in slopes)
    x, m = ([Fraction(k**power + 1, 3) for k in range(3**dimensions)] for power in (2, 3))
    row, centre = jacobian_row(slopes, len(x)), len(x) // 2
    f_x, f_m = (sum(itertools.starmap(Fraction.__mul__, zip(point, row, strict=True))) for point in (x, m))
    sweep = refinement_sweep({name: number(slope) for name, slope in slopes.items()}, dimensions, "u", number(f_m))
    value = exact_value(sweep.result, on_stencil("u", x, dimensions) | on_stencil("#m", m, dimensions))
    assert value.lo == x[centre] - f_x / row[centre]


def test_a_scheme_is_its_weights_and_not_its_name(monkeypatch):
    renamed = dataclasses.replace(schemes.scheme_named("mehrstellen", 1), name="numerov")
    expected = fb.solve("arctan", 9, scheme="mehrstellen")
    monkeypatch.setattr(schemes, "_TABLE", (renamed, *(s for s in schemes._TABLE if s.name == "mehrstellen")))
    lowered = pipeline.lower(pipeline.analyse(pipeline.read("arctan")), "numerov")
    assert lowered.scheme is renamed
    assert fb.solve("arctan", 9, scheme="numerov").lo.tolist() == expected.lo.tolist()
