"""Rules about the source that neither mypy nor import-linter states."""

import ast
import collections
import graphlib

import pytest

from freebound_runtime.proofs import claims
from sources import called_name, modules

MODULES = list(modules().values())
MAKERS_OF_CLAIMS = ("freebound_runtime.proofs", "freebound.certificate.reading")
PUBLIC_IN_PYTHON = ("_asdict", "_exit", "_fields", "_replace")
NUMBA_ADAPTER = "interval/machine_cache.py"  # numba's cache can be replaced only through its private names


def place(module, node):
    return f"{module.short}:{node.lineno}"


def kinds_of(claim):
    return {claim.__name__}.union(*map(kinds_of, claim.__subclasses__()))


def test_only_proofs_make_claims():
    kinds = kinds_of(claims.Claim)
    made = [(module, call) for module in MODULES for call in module.nodes(ast.Call) if called_name(call) in kinds]
    assert {called_name(call) for _, call in made} == kinds - {"Claim", "OfSolution"}
    assert [place(module, call) for module, call in made if not module.is_in(*MAKERS_OF_CLAIMS)] == []


def test_no_folders_form_a_cycle():
    """Two modules that part ways in some folder make one of its entries depend on the other."""
    needs = collections.defaultdict(set)
    for module in MODULES:
        for imported in module.imports:
            ours, theirs = module.path.parts, imported.path.parts
            fork = next((k for k, (a, b) in enumerate(zip(ours, theirs, strict=False), 1) if a != b), None)
            if (
                fork
                and (fork < len(ours) or fork < len(theirs))
                and "__init__.py" not in (ours[fork - 1], theirs[fork - 1])
            ):
                needs[ours[:fork]].add(theirs[:fork])
    assert len(list(graphlib.TopologicalSorter(needs).static_order())) > 20


def test_few_types_are_any():
    functions = sum(len(module.nodes(ast.FunctionDef)) for module in MODULES)
    uses = [place(module, node) for module in MODULES for node in module.nodes(ast.Name) if node.id == "Any"]
    assert len(uses) <= functions / 10


def test_no_alias_hides_any():
    aliases = [
        place(module, statement)
        for module in MODULES
        for statement in module.tree.body
        if isinstance(statement, ast.Assign | ast.AnnAssign) and statement.value is not None
        if any(getattr(node, "id", None) == "Any" for node in ast.walk(statement.value))
    ]
    assert aliases == []


def test_no_object_reads_anothers_private_members():
    def is_own(owner):
        return (
            getattr(owner, "id", None) in ("self", "cls") or getattr(getattr(owner, "func", None), "id", "") == "super"
        )

    def is_private(name):
        return name.startswith("_") and not name.endswith("__") and name not in PUBLIC_IN_PYTHON

    read = [
        f"{place(module, node)} {node.attr}"
        for module in MODULES
        for node in module.nodes(ast.Attribute)
        if is_private(node.attr) and not is_own(node.value) and module.short != NUMBA_ADAPTER
    ]
    imported = [
        f"{place(module, node)} {alias.name}"
        for module in MODULES
        for node in module.nodes(ast.ImportFrom)
        for alias in node.names
        if is_private(alias.name)
    ]
    assert read + imported == []


def test_no_two_classes_share_a_name():
    homes = collections.defaultdict(list)
    for module in MODULES:
        for node in module.nodes(ast.ClassDef):
            homes[node.name.lstrip("_")].append(module.short)
    assert {name: files for name, files in homes.items() if len(files) > 1} == {}


@pytest.mark.parametrize("kind", [ast.If, ast.IfExp, ast.While, ast.Compare])
def test_no_control_flow_reads_an_errors_text(kind):
    def is_text(node, caught):
        if isinstance(node, ast.Call) and called_name(node) in ("str", "repr"):
            return any(getattr(argument, "id", None) in caught for argument in node.args)
        owner = getattr(getattr(node, "value", None), "id", "")
        return (
            isinstance(node, ast.Attribute) and node.attr in ("text", "args") and (owner in caught or "fail" in owner)
        )

    found = []
    for module in MODULES:
        caught = {handler.name for handler in module.nodes(ast.ExceptHandler) if handler.name}
        for node in module.nodes(kind):
            tested = getattr(node, "test", node)
            found += [place(module, node) for part in ast.walk(tested) if is_text(part, caught)]
    assert found == []
