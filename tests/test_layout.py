import ast

from tests.helpers import ROOT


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
