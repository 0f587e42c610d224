import ast
import graphlib
from collections import Counter

from tests.helpers import ROOT

SOURCES = sorted((ROOT / "cfc").rglob("*.py"))


def nodes(path):
    return ast.walk(ast.parse(path.read_bytes()))


def imported_by(path):
    """Yield the full names that a file imports, in functions too."""
    for node in nodes(path):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_no_test_imports_the_benchmarks():
    found = [
        (path, name)
        for path in (ROOT / "tests").rglob("*.py")
        for name in imported_by(path)
        if name.partition(".")[0] == "benchmarks"
    ]
    assert not found


def test_no_circle_of_imports():
    """A result's `plot` method, which imports the drawing when called, is the one exception."""
    modules = {".".join(path.relative_to(ROOT).with_suffix("").parts): path for path in SOURCES}
    graph = {}
    for module, path in modules.items():
        names = (name if name in modules else name.rpartition(".")[0] for name in imported_by(path))
        graph[module] = set(names) - {"cfc.plots.results"}
    graphlib.TopologicalSorter(graph).prepare()


def test_no_class_name_is_defined_twice():
    classes = (node for path in SOURCES for node in nodes(path) if isinstance(node, ast.ClassDef))
    counts = Counter(node.name for node in classes)
    assert not [name for name, count in counts.items() if count > 1]
