"""A formula as a sum of terms, or as a product of factors."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields, replace
from typing import Any

import numpy as np

from cfc.formulas import algebra
from cfc.formulas.tree import Constant, Node, Product, Sum, Variable


def terms(node: Node) -> list[Node]:
    """Return terms that add up to a formula, with constant factors multiplied out."""
    match node:
        case Sum(parts):
            return [term for part in parts for term in terms(part)]
        case Product(Constant() as scale, right):
            return [algebra.multiply([scale, term]) for term in terms(right)]
    return [node]


def factors(node: Node) -> list[Node]:
    """Return factors whose product is a formula."""
    return factors(node.left) + factors(node.right) if isinstance(node, Product) else [node]


def holds(node: Node, kind: type) -> bool:
    """Say whether a formula has a node of some kind."""
    return isinstance(node, kind) or any(holds(child, kind) for child in node.children)


def renumbered(node: Node, places: Mapping[int, int]) -> Node:
    """Return a formula with each variable moved to another axis."""
    return replaced(node, lambda axis: Variable(places[axis]))


def substituted(node: Node, values: Mapping[int, float]) -> Node:
    """Return a formula with numbers for some variables."""
    return replaced(node, lambda axis: Constant(values[axis]) if axis in values else Variable(axis))


def folded(node: Node) -> Node:
    """Return a formula in which each part that has no variable is a number."""
    if not len(node.axes):
        with np.errstate(all="ignore"):
            return Constant(node.value(np.empty((1, 0))).item())
    return _with_children(node, folded)


def replaced(node: Node, variable: Callable[[int], Node]) -> Node:
    """Return a formula with another for each variable."""
    if isinstance(node, Variable):
        return variable(node.axis)
    return _with_children(node, lambda child: replaced(child, variable))


def _with_children(node: Node, change: Callable[[Node], Node]) -> Node:
    if isinstance(node, Sum):
        return Sum(tuple(map(change, node.terms)))
    record: Any = node
    own = {field.name: getattr(node, field.name) for field in fields(record)}
    moved = {name: change(part) for name, part in own.items() if isinstance(part, Node)}
    result: Node = replace(record, **moved)
    return result


def connected(nodes: Sequence[Node]) -> list[list[Node]]:
    """Group formulas so that no two groups share a variable."""
    labels = np.arange(len(nodes))
    first_holder: dict[int, int] = {}
    for place, node in enumerate(nodes):
        linked = [first_holder.setdefault(axis, place) for axis in node.axes.tolist()]
        for label in set(labels[linked].tolist()):
            labels[labels == label] = place
    groups: dict[int, list[Node]] = {}
    for node, label in zip(nodes, labels.tolist(), strict=True):
        groups.setdefault(label, []).append(node)
    return list(groups.values())
