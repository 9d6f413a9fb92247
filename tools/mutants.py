"""Small faults to plant in trusted code, each of a kind that could let a false claim through."""

import ast
import functools
import tomllib
from dataclasses import dataclass

from sources import ROOT, Module, called_name

KINDS = {
    "hypothesis": "a check that would end the proof is skipped",
    "rounding": "a number is not rounded outward",
    "bound": "the wrong end of an interval is read, or `any` is taken for `all`",
}
_OUTWARD = ("up", "down", "sum_up", "sum_down", "nextafter")
_NOT_HYPOTHESES = ("InputError", "NeedsCompiling", "AttributeError", "NotImplementedError", "TypeError", "ValueError")
_OPPOSITES = {"lo": "hi", "hi": "lo", "all": "any", "mag": "mig", "mig": "mag"}


@dataclass(frozen=True)
class Mutant:
    module: Module
    kind: str
    index: int  # of the changed node, in the order of `ast.walk`
    node: ast.stmt | ast.expr

    @functools.cached_property
    def function(self):
        """The innermost function that holds it, or None for code that runs on import."""
        around = [f for f in self.module.nodes(ast.FunctionDef) if f.lineno <= self.node.lineno <= f.end_lineno]
        return max(around, key=lambda function: function.lineno, default=None)

    @property
    def key(self):
        """Names it without a line number, so that the name outlasts edits elsewhere in the file."""
        text = f"if {ast.unparse(self.node.test)}" if isinstance(self.node, ast.If) else ast.unparse(self.node)
        return self.module.short, f"{self.function.name if self.function else 'module'}: {text}"

    @property
    def may_be_compiled(self):
        """Whether machine code may be made from it."""
        uses_numba = any(imported.short == "interval/jit.py" for imported in self.module.imports)
        return self.kind != "hypothesis" and (uses_numba or self.module.short.startswith("interval/"))

    def __str__(self):
        return f"{self.module.short}:{self.node.lineno} {self.key[1]}"

    def code(self):
        tree = ast.parse(self.module.text)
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
    if isinstance(statement, ast.Return):
        return isinstance(statement.value, ast.Call) and called_name(statement.value) == "Failure"
    if isinstance(statement, ast.Raise):
        return not (isinstance(statement.exc, ast.Call) and called_name(statement.exc) in _NOT_HYPOTHESES)
    return False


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
    nodes = enumerate(ast.walk(module.tree))
    found = [Mutant(module, kind, index, node) for index, node in nodes if (kind := _kind_of(node))]
    return sorted(found, key=lambda mutant: (mutant.node.lineno, mutant.node.col_offset))


def harmless():
    """The keys of the mutants that cannot make a claim false. The list gives the reason for each."""
    listed = tomllib.loads((ROOT / "tools" / "harmless_mutants.toml").read_text("utf-8"))
    return {(file, text) for file, reasons in listed.items() for text in reasons}
