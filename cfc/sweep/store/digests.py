"""Digests of parameters and of code."""

import ast
import hashlib
import json
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

from cfc import syntax

_ROOT = Path(__file__).parents[3]
_OWN_SOURCE = Path(__file__).read_bytes()

# These carry or draw numbers or refuse input, and compute nothing that is stored, or else are named
# outright by the jobs that use them.
_IGNORED = (
    "cfc.errors",
    "cfc.inputs",
    "cfc.memory",
    "cfc.plots.results",
    "cfc.problem.centring",
    "cfc.problem.checks",
    "cfc.solution.functionals",
    "cfc.solution.integrals",
    "cfc.collocation.solvers.means",
    "cfc.collocation.solvers.solvability",
    "cfc.collocation.solvers.custom",
    "cfc.solvers.registry",
    "cfc.storage",
    "cfc.syntax",
    "cfc.sweep.results.overlays",
    "cfc.sweep.running",
    "cfc.sweep.stages.tolerances",
    "cfc.sweep.store",
    "cfc.threads",
    "cfc.version",
)
_IGNORED_FIELDS = ("annotation", "ctx", "kind", "returns", "type_comment")


def canonical(value: object) -> str:
    """Return one text for equal plain values."""
    return json.dumps(value, sort_keys=True, separators=(",", ":"))


def digest(*values: object) -> str:
    """Return 16 hexadecimal digits that identify plain values."""
    return hashlib.sha256(canonical(values).encode()).hexdigest()[:16]


def _normalised(node: object) -> object:
    """Return syntax as plain values, alike in all Pythons, without docs, types and messages."""
    if isinstance(node, list):
        return [_normalised(item) for item in node if not _is_docstring(item)]
    if not isinstance(node, ast.AST):
        return repr(node)
    fields = [] if isinstance(node, ast.Raise) else ast.iter_fields(node)
    kept = ((name, value) for name, value in fields if name not in _IGNORED_FIELDS and value != [])
    return [type(node).__name__, {name: _normalised(v) for name, v in kept if v is not None}]


def _is_docstring(node: object) -> bool:
    """Say whether a node is a docstring."""
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)


def _source(module: str) -> Path:
    return _ROOT / (module.replace(".", "/") + ".py")


def _imports(tree: ast.AST) -> Iterator[str]:
    for node in ast.iter_child_nodes(tree):
        if isinstance(node, ast.ImportFrom):
            yield str(node.module)
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif not isinstance(node, ast.expr):  # most nodes are, and none holds a statement
            yield from _imports(node)


def _analysed(path: Path) -> tuple[str, list[str]]:
    """Return the digest of a file's syntax, and the names that it imports.

    Parsing the package takes a third of the time of planning. So the result is kept beside the
    bytecode where that is possible, under a hash of the file and of this one.
    """
    source = path.read_bytes()
    key = hashlib.sha256(_OWN_SOURCE + source).hexdigest()
    kept = path.parent / "__pycache__" / f"{path.stem}.digest.json"
    with suppress(OSError, ValueError, LookupError, TypeError):
        own, imported = json.loads(kept.read_bytes())[key]
        return own, imported
    tree = syntax.parse(source)
    result = digest(_normalised(tree)), list(_imports(tree))
    with suppress(OSError):  # a file that is cut short is no JSON, and so is written again
        kept.parent.mkdir(exist_ok=True)
        kept.write_text(json.dumps({key: result}), "utf-8")
    return result


@cache
def _module(name: str) -> tuple[str, list[str]]:
    """Return a module's digest, and the modules of the package that it imports."""
    own, imported = _analysed(_source(name))
    names = (n for n in imported if n.startswith("cfc.") and not n.startswith(_IGNORED))
    # On a file system that ignores case, the class Series would pass for a module.
    return own, [n for n in names if n.islower() and _source(n).is_file()]


@cache
def module_digests(*modules: str) -> dict[str, str]:
    """Return the digests of some modules, and of all in the package that they import."""
    found: dict[str, str] = {}
    waiting = list(modules)
    while waiting:
        if (name := waiting.pop()) not in found:
            found[name], imported = _module(name)
            waiting += imported
    return found


def code_digest(*modules: str) -> str:
    """Return one digest of `module_digests`."""
    return digest(module_digests(*modules))
