"""Small faults to plant in trusted code, each of a kind that could let a false claim through."""

import ast
import copy
from dataclasses import dataclass

from sources import Module, called_name

KINDS = {
    "hypothesis": "a check that would end the proof is skipped",
    "rounding": "a number is not rounded outward",
    "bound": "the wrong end of an interval is read, or `any` is taken for `all`",
}
_OUTWARD = ("up", "down", "sum_up", "sum_down", "nextafter")
_OPPOSITES = {"lo": "hi", "hi": "lo", "all": "any", "mag": "mig", "mig": "mag"}


@dataclass(frozen=True)
class Mutant:
    module: Module
    kind: str
    index: int  # of the changed node, in the order of `ast.walk`
    line: int
    column: int

    @property
    def place(self):
        return f"{self.module.short}:{self.line}:{self.column}"

    def __str__(self):
        return f"{self.place} [{self.kind}] {self.module.text.splitlines()[self.line - 1].strip()}"

    def code(self):
        tree = copy.deepcopy(self.module.tree)
        node = list(ast.walk(tree))[self.index]
        if self.kind == "hypothesis" and isinstance(node, ast.If):
            node.test = ast.BoolOp(ast.And(), [node.test, ast.Constant(False)])  # it may bind a name
        elif self.kind == "hypothesis":
            node.value = ast.Constant(None)
        elif self.kind == "rounding":
            node.func = ast.parse("lambda value, *_: value", mode="eval").body
        elif isinstance(node, ast.Attribute):
            node.attr = _OPPOSITES[node.attr]
        else:
            node.func = ast.parse(f"__import__('freebound_runtime').interval.{_OPPOSITES[node.func.id]}").body[0].value
        return compile(ast.fix_missing_locations(tree), self.module.path, "exec")


def _ends_the_proof(statement):
    made = getattr(statement, "exc", None) or getattr(statement, "value", None)
    is_exit = isinstance(statement, ast.Raise | ast.Return) and isinstance(made, ast.Call)
    return is_exit and called_name(made) in ("Unproved", "Failure")


def _kind_of(node):
    if isinstance(node, ast.If) and _ends_the_proof(node.body[-1]):
        return "hypothesis"
    if isinstance(node, ast.Expr) and isinstance(node.value, ast.Call):
        return "hypothesis" if (called_name(node.value) or "").lstrip("_").startswith("require") else None
    if (
        isinstance(node, ast.Call)
        and called_name(node) in _OUTWARD
        and len(node.args) == 1 + (called_name(node) == "nextafter")
    ):
        return "rounding"
    if isinstance(node, ast.Attribute) and node.attr in ("lo", "hi", "all") and isinstance(node.ctx, ast.Load):
        return "bound"
    if isinstance(node, ast.Call) and getattr(node.func, "id", None) in ("mag", "mig"):
        return "bound"
    return None


def mutants_of(module):
    return [
        Mutant(module, kind, index, node.lineno, node.end_col_offset)
        for index, node in enumerate(ast.walk(module.tree))
        if (kind := _kind_of(node))
    ]
