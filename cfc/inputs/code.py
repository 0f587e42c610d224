"""A user's Python function that a config names, as in {function: "model.py:a"}."""

import ast
import hashlib
import importlib
import os
import sys
import threading
import traceback
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any

from cfc import syntax
from cfc.errors import InputError, brief, suggestion

CONSENT = "CFC_ALLOW_CODE"

_LOCK = threading.RLock()
_LOADED: dict[Path, tuple[str, ModuleType]] = {}


def has_consent() -> bool:
    """Say whether the user lets configs run code."""
    return os.environ.get(CONSENT, "").strip().lower() in ("1", "true", "yes")


def require_consent(reference: str) -> None:
    """Refuse a config that would run code, unless the user has agreed."""
    if not has_consent():
        raise InputError(
            f"the config names the Python function {reference}, and running it could do anything. "
            f"If you trust it, add --allow-code, or set {CONSENT}=1."
        )


def split_reference(reference: object) -> tuple[Path, str]:
    """Return the file and the name."""
    path, _, name = (reference if isinstance(reference, str) else "").rpartition(":")
    if not path.endswith(".py") or not name.isidentifier():
        raise InputError(f'function: got {brief(reference)}. Write it like "model.py:a".')
    return Path(path), name


def _parsed(path: Path) -> ast.AST:
    try:
        tree: ast.AST = syntax.parse(path.read_bytes(), str(path))
        return tree
    except SyntaxError as error:
        raise InputError(f"{path}: line {error.lineno}: {error.msg}. Correct it.") from None
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        raise InputError(f"{path}: cannot be read: {cause}. Check the path.") from None


def _imported(tree: ast.AST, path: Path, root: Path) -> list[Path]:
    """Return the files in a folder that some of the code of one of them imports."""
    wanted: list[tuple[Path, str]] = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            wanted += [(root, alias.name) for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            start = path.parents[min(node.level, len(path.parents)) - 1] if node.level else root
            wanted += [(start, f"{node.module or ''}.{alias.name}") for alias in node.names]
    found = []
    for folder, name in wanted:
        for part in filter(None, name.split(".")):
            folder = folder / part
            found += [p for p in (folder.with_suffix(".py"), folder / "__init__.py") if p.is_file()]
    return found


def own_files(path: Path) -> list[Path]:
    """Return a file, and those beside it that it imports, directly or not."""
    files = [path]
    for file in files:
        imported = _imported(_parsed(file), file, path.parent)
        files += [new for new in dict.fromkeys(imported) if new not in files]
    return files


def fingerprint(reference: str) -> str:
    """Return a digest of a function's name and its files, without comments, wherever they lie."""
    path, name = split_reference(reference)
    return f"{name} {_digest(path)}"


def _digest(path: Path) -> str:
    texts = (ast.unparse(_parsed(file)) for file in own_files(path))
    return hashlib.sha256("\0".join(texts).encode()).hexdigest()[:32]


def load_function(reference: str) -> Callable[..., Any]:
    """Run a file, unless it has been run as it stands, and return one of its functions."""
    path, name = split_reference(reference)
    with _LOCK:
        digest = _digest(path)
        if _LOADED.get(path, ("",))[0] != digest:
            _require_unambiguous_imports([path, *filter(Path.exists, _LOADED)])
            _LOADED[path] = digest, _executed(path)
        names = vars(_LOADED[path][1])
    if name not in names:
        known = [key for key, value in names.items() if callable(value) and key[0] != "_"]
        hint = suggestion(name, known) if known else "Define it there."
        raise InputError(f"{path}: it has no function {brief(name)}. {hint}")
    function: Callable[..., Any] = names[name]
    if not callable(function) and not hasattr(function, "gradient"):
        raise InputError(f"{path}: {name} is {brief(function)}. Name a function.")
    return function


def _require_unambiguous_imports(paths: list[Path]) -> None:
    """Refuse an import inside a function that could find another folder's module when it runs."""
    folders = {path.parent for path in paths}
    for path in paths if len(folders) > 1 else []:
        for file in own_files(path):
            functions = (n for n in ast.walk(_parsed(file)) if isinstance(n, ast.FunctionDef))
            for late in (f for node in functions for f in _imported(node, file, path.parent)):
                name = os.path.relpath(late, path.parent)
                if others := [f for f in folders - {path.parent} if (f / name).exists()]:
                    raise InputError(
                        f"{file}: it imports {name} inside a function, and could get the one in "
                        f"{others[0]} instead. Import it at the top of the file, or rename one."
                    )


def _executed(path: Path) -> ModuleType:
    """Run a file with its folder first on the path, as Python runs a script."""
    folder = str(path.parent)
    # A long-lived worker may hold an older version of a neighbour, or another folder's namesake.
    own = {
        file.relative_to(folder).parts[0].removesuffix(".py")
        for file in own_files(path)[1:]
        if file.is_relative_to(folder)
    }
    for name in [name for name in sys.modules if name.partition(".")[0] in own - {"cfc"}]:
        del sys.modules[name]
    sys.path[:] = [folder, *(entry for entry in sys.path if entry != folder)]
    importlib.invalidate_caches()
    module = ModuleType(f"cfc_user_{hashlib.sha256(bytes(path)).hexdigest()[:12]}")
    module.__file__, sys.modules[module.__name__] = str(path), module
    # Cached bytecode goes by whole seconds, and would hide an edit made within one.
    usual, sys.dont_write_bytecode = sys.dont_write_bytecode, True
    try:
        exec(compile(path.read_bytes(), path, "exec"), vars(module))
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        line = next((f.lineno for f in reversed(frames) if f.filename == str(path)), "?")
        raise InputError(f"{path}: line {line} raised {error!r}. Correct it.") from error
    finally:
        sys.dont_write_bytecode = usual
    return module
