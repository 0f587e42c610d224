"""Write api.md from the docstrings of the public names: python -m docs.api."""

import inspect
import re
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

from numpydoc.docscrape import NumpyDocString

import cfc
from cfc import api, theory

PAGE = Path(__file__).with_name("api.md")

_INTRODUCTION = """# Python API

<!-- Written by `python -m docs.api`. Edit the docstrings. -->

These names are public, and stay compatible in later releases. The modules that hold them are not.
Axes count from 0, as in NumPy. A status other than "converged" comes with a `ConvergenceWarning`.
"""
_GROUPS = {
    "Problems": "Problem Grid Function Gradient Measurements read_image",
    "Solving": "solve Solution Status load",
    "Quantities": "effective_diffusivity Diffusivity stationary_density eigenpairs Eigenpairs",
    "Time and uncertainty": "evolve History propagate Response Statistic",
    "Solvers": "Galerkin TensorTrain Adaptive OMP QCBP SqrtLasso LeastSquares",
    "Index sets": "hyperbolic_cross total_degree tensor_product hyperbolic_cross_size",
    "Matrices": "collocation_matrix collocation_operator",
    "Errors and warnings": "InputError StorageError InputWarning ConvergenceWarning",
}
_RESULTS = (
    cfc.Solution,
    cfc.Diffusivity,
    cfc.Eigenpairs,
    cfc.History,
    cfc.Response,
    cfc.Statistic,
    theory.Report,
)
"""Users get these and do not make them, so their members matter and their arguments do not."""
_SHARED = ("plot", "save")
"""Methods that are described for `Solution` alone."""


def _signature(thing: Any) -> str:
    """Return the arguments and their defaults, without types."""
    if not callable(thing) or thing in (*_RESULTS, cfc.Status):
        return ""
    if isinstance(thing, type) and issubclass(thing, Exception):
        return ""
    given = inspect.signature(thing).parameters.values()
    plain = [each.replace(annotation=each.empty) for each in given if each.name != "self"]
    return str(inspect.Signature(plain))


def _prose(lines: list[str]) -> str:
    """Keep Markdown from reading the stars and bars of formulas."""
    text = "\n".join(lines).replace("\n\n", "\0").replace("\n", " ").replace("\0", "\n\n")
    return re.sub(r"(`[^`]*`)|([*|<])", lambda match: match[1] or f"\\{match[2]}", text)


def _table(heading: str, rows: list[tuple[str, str]]) -> Iterator[str]:
    if rows:
        lines = (f"| {name} | {meaning} |" for name, meaning in rows)
        yield "\n".join([f"| {heading} | meaning |", "| --- | --- |", *lines])


def _rows(doc: NumpyDocString, section: str) -> list[tuple[str, str]]:
    return [(f"`{row.name or row.type}`", _prose(row.desc)) for row in doc[section]]


def _paragraphs(doc: NumpyDocString) -> list[str]:
    return [_prose(doc[part]) for part in ("Summary", "Extended Summary") if doc[part]]


def _members(result: type) -> Iterator[tuple[str, Any]]:
    for name, value in vars(result).items():
        described = inspect.isfunction(value) or isinstance(value, property | cached_property)
        if described and (name == "__call__" or not name.startswith("_")):
            yield name, value


def _member_table(result: type) -> Iterator[str]:
    """Give each member a row. A method whose arguments need a table also gets an entry."""
    rows, shared = _rows(NumpyDocString(inspect.getdoc(result)), "Attributes"), []
    entries: list[str] = []
    for name, value in _members(result):
        doc, call = NumpyDocString(inspect.getdoc(value)), f"`{name}{_signature(value)}`"
        if name in _SHARED and result is not cfc.Solution:
            shared.append(call)
        elif doc["Parameters"]:
            rows.append((call, "See below."))
            entries += _entry(4, f"{result.__name__}.{name}", value)
        else:
            rows.append((call, " ".join(" ".join(_paragraphs(doc)).split())))
    if shared:
        rows.append((", ".join(shared), "As for `Solution`."))
    yield from _table("member", rows)
    yield from entries


def _entry(level: int, name: str, thing: Any) -> Iterator[str]:
    doc = NumpyDocString(inspect.getdoc(thing))
    yield f"{'#' * level} `{name}`"
    if signature := _signature(thing):
        yield f"`{name}{signature}`"
    yield from _paragraphs(doc)
    yield from _table("argument", _rows(doc, "Parameters"))
    if thing in _RESULTS:
        yield from _member_table(thing)
    else:
        yield from _table("attribute", _rows(doc, "Attributes"))
    for warning, cause in _rows(doc, "Warns"):
        if cause != 'If the status is not "converged".':
            yield f"Warns with {warning} {cause[0].lower()}{cause[1:]}"


def page() -> str:
    """Return the text of the page."""
    assert sorted(" ".join(_GROUPS.values()).split()) == sorted(api.__all__), "list every name"
    parts = [_INTRODUCTION.strip()]
    for title, names in _GROUPS.items():
        parts.append(f"## {title}")
        for name in names.split():
            parts += _entry(3, f"cfc.{name}", getattr(cfc, name))
    parts += [
        "## Theory",
        "After `from cfc import theory`. See [the paper's conditions](paper.md#the-theory).",
    ]
    for name in theory.__all__:
        parts += _entry(3, f"theory.{name}", getattr(theory, name))
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
