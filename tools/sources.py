"""The two packages as text: their modules, what each imports, and the theorems that they prove."""

import ast
import collections
import functools
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PACKAGES = (ROOT / "compiler" / "freebound", ROOT / "runtime" / "freebound_runtime")


@dataclass(frozen=True, eq=False)
class Module:
    name: str
    path: Path

    @functools.cached_property
    def text(self):
        return self.path.read_text("utf-8")

    @functools.cached_property
    def tree(self):
        return ast.parse(self.text)

    @functools.cached_property
    def short(self):
        """Its path within its package."""
        return self.path.relative_to(ROOT).as_posix().split("/", 2)[2]

    @property
    def lines(self):
        return len(self.text.splitlines())

    @functools.cached_property
    def _nodes_by_kind(self):
        found = collections.defaultdict(list)
        for node in ast.walk(self.tree):
            found[type(node)].append(node)
        return found

    def nodes(self, kind):
        return self._nodes_by_kind[kind]

    def is_in(self, *folders):
        return any(f"{self.name}.".startswith(f"{folder}.") for folder in folders)

    @functools.cached_property
    def imports(self):
        """The modules of either package that it imports anywhere, inside functions and for annotations too."""
        names = {alias.name for node in self.nodes(ast.Import) for alias in node.names}
        for node in self.nodes(ast.ImportFrom):
            parts = self.name.split(".") + ["__init__"] * (self.path.name == "__init__.py")
            source = ".".join(filter(None, [*(parts[: -node.level] if node.level else []), node.module]))
            names |= {inner if (inner := f"{source}.{alias.name}") in modules() else source for alias in node.names}
        return {modules()[name] for name in names if name in modules()}


@functools.cache
def modules():
    found = {}
    for package in PACKAGES:
        for path in sorted(package.rglob("*.py")):
            name = ".".join(path.relative_to(package.parent).with_suffix("").parts).removesuffix(".__init__")
            found[name] = Module(name, path)
    return found


def reached_from(*starts):
    """The modules, and all that they import, directly or not."""
    reached, waiting = set(), list(starts)
    while waiting:
        if (module := waiting.pop()) not in reached:
            reached.add(module)
            waiting += module.imports
    return reached


def called_name(call):
    return getattr(call.func, "id", None) or getattr(call.func, "attr", None)


def theorems():
    """Each theorem's key, with the module that proves it."""
    return [
        (ast.literal_eval(call.args[0]), module)
        for module in modules().values()
        for call in module.nodes(ast.Call)
        if called_name(call) == "Theorem"
    ]
