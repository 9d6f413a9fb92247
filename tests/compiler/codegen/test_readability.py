import ast
import re

import pytest

import freebound as fb
from freebound.codegen.names import Namespace, in_words
from freebound.language import loading
from freebound_runtime.formulas.expression import node, symbol

NAMES = ["c", "g", "h", "p", "r", "m", "d", "f", "solve", "dict", "within", "gamma", "domain", "interior", "code"]
NAMES += ["constants", "coordinates", "h_squared", "slope_here", "du", "dg_du", "lambda", "class", "μ", "number"]


def solved(unknown="u", axis="t", parameter="k", **options):
    u, t, k = unknown, axis, parameter
    text = f"""
        unknown = "{u}({t})"
        domain = {{ "{t}" = [0, 1] }}
        equation = "{u}'' = {k}*{u} + {u}^3 + {u}'/10 + sqrt({t}) - {k}^2"
        boundary = ["{u}'(0) = {u}(0)/{k}", "{u}(1) = 0.3"]
        lower = "{t}/{k} - 1"
        parameters = {{ "{k}" = 3 }}
    """
    result = fb.solve(loading.from_text(text), 5, **options)
    assert result.status == "verified"
    return result.lo


@pytest.mark.parametrize("k", range(len(NAMES)))
def test_no_name_of_a_model_clashes_with_one_of_its_module(k):
    names = NAMES[k], NAMES[k - 1], NAMES[k - 2]
    assert solved(*names) == pytest.approx(solved(), abs=1e-13)
    assert solved(*names, method="gamma-3") == pytest.approx(solved(), abs=1e-9)


@pytest.mark.parametrize("name", loading.bundled())
def test_a_bundled_module_has_no_numbered_constant_long_line_or_idle_import(name):
    source = fb.compile(name).source
    code = source[source.index("RUNTIME_VERSION =") :]
    assert not re.search(r"\bc\[|\b[acs]\d+\b", code)
    assert max(map(len, code.splitlines())) <= 120
    parts = list(ast.walk(ast.parse(code)))
    imported = {alias.name for part in parts if isinstance(part, ast.ImportFrom) for alias in part.names}
    assert imported <= {part.id for part in parts if isinstance(part, ast.Name)}


def test_a_part_is_named_for_what_it_is():
    h, k = symbol("#h"), symbol("k")
    formulas = {"h_squared": h**2, "two_h": 2 * h, "half_h": h / 2, "k_minus_one": k - 1, "exp_k": node("exp", k)}
    assert [in_words(formula, lambda _: None) for formula in formulas.values()] == list(formulas)
    assert in_words((k + 1) ** 2, lambda _: None) is None


def test_names_that_look_alike_stay_apart():
    names = Namespace(["c"])
    claimed = [names.claim(name) for name in ("c", "c_", "μ", "mu", "lambda", "λ", "u'", "du", "#du", "_1")]
    assert len(set(claimed)) == len(claimed) and "c" not in claimed
    assert all(name.isascii() and ast.parse(f"{name} = 0") for name in claimed)
