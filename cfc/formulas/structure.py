"""A formula as a sum of terms, or as a product of factors."""

from collections.abc import Sequence

import numpy as np

from cfc.formulas import algebra
from cfc.formulas.tree import Constant, Node, Product, Sum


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


def connected(nodes: Sequence[Node]) -> list[list[Node]]:
    """Group formulas so that no two groups share a variable."""
    from scipy import sparse
    from scipy.sparse.csgraph import connected_components

    if len(nodes) < 2:
        return [list(nodes)] if nodes else []
    rows = np.repeat(np.arange(len(nodes)), [len(node.axes) for node in nodes])
    columns = len(nodes) + np.concatenate([node.axes for node in nodes])
    size = int(columns.max(initial=len(nodes))) + 1
    graph = sparse.coo_array((np.ones(len(rows)), (rows, columns)), shape=(size, size))
    groups: dict[int, list[Node]] = {}
    for node, label in zip(nodes, connected_components(graph, directed=False)[1], strict=False):
        groups.setdefault(label, []).append(node)
    return list(groups.values())
