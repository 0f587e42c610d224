"""Derivatives as formulas, in a form that stays short in many variables."""

from collections.abc import Callable, Sequence

import numpy as np

from cfc.formulas import algebra
from cfc.formulas.tree import (
    Call,
    Constant,
    Node,
    Part,
    Power,
    Product,
    Slope,
    Sum,
    Variable,
    Where,
)

ZERO = Constant(0.0)


def total(nodes: Sequence[Node]) -> Node:
    """Return the sum of the nodes that are not zero."""
    return algebra.add([node for node in nodes if node != ZERO] or [ZERO])


def _outer(node: Power | Call) -> tuple[Node, Node]:
    """Return g'(t) and g''(t) for the node g(t)."""
    t = node.operand
    if isinstance(node, Power):
        p = node.exponent
        first = algebra.multiply([Constant(p), algebra.power(t, Constant(p - 1))])
        return first, algebra.multiply([Constant(p * (p - 1)), algebra.power(t, Constant(p - 2))])
    match node.function:
        case "exp":
            return node, node
        case "sin":
            return Call(t, "cos"), algebra.negate(node)
        case "cos":
            return algebra.negate(Call(t, "sin")), algebra.negate(node)
    return Slope(t, node.function, 1), Slope(t, node.function, 2)


def derivative(node: Node, axis: int) -> Node:
    """Return the derivative along an axis."""
    if axis not in node.axes:
        return ZERO
    match node:
        case Variable():
            return Constant(1.0)
        case Sum():
            return total([derivative(term, axis) for term in node.terms_along[axis]])
        case Product(left, right):
            pairs = (derivative(left, axis), right), (left, derivative(right, axis))
            return total([algebra.multiply(pair) for pair in pairs])
        case Part(operand, function):
            return algebra.call(function, derivative(operand, axis))
        case Where(condition, then, otherwise):
            return Where(condition, derivative(then, axis), derivative(otherwise, axis))
        case Slope(operand, function, 1):
            return algebra.multiply([Slope(operand, function, 2), derivative(operand, axis)])
    assert isinstance(node, Power | Call)
    return algebra.multiply([_outer(node)[0], derivative(node.operand, axis)])


def elliptic(node: Node, diffusion: Callable[[int], Node], drift: Callable[[int], Node]) -> Node:
    """Return the sum over j of -a_j u_jj + g_j u_j, for the node u.

    The chain and product rules are applied to the whole operator, not axis by axis. So a function
    of a long sum appears twice in the result, and not once for each variable. The
    coefficients must be real if u takes a real part, an imaginary part or a conjugate.
    """

    def applied(node: Node) -> Node:
        match node:
            case Constant():
                return ZERO
            case Variable(axis):
                return drift(axis)
            case Sum(terms):
                return total([applied(term) for term in terms])
            case Product(left, right):
                cross = algebra.multiply([Constant(-2.0), inner(left, right)])
                pairs = (applied(left), right), (left, applied(right))
                return total([*(algebra.multiply(pair) for pair in pairs), cross])
            case Part(operand, function):
                return algebra.call(function, applied(operand))
            case Where(condition, then, otherwise):
                return Where(condition, applied(then), applied(otherwise))
        assert isinstance(node, Power | Call)
        first, second = _outer(node)
        straight, bent = applied(node.operand), algebra.negate(inner(node.operand, node.operand))
        if first is second:
            return algebra.multiply([first, total([straight, bent])])
        return total([algebra.multiply([first, straight]), algebra.multiply([second, bent])])

    def inner(left: Node, right: Node) -> Node:
        """Return the sum over j of a_j times the two derivatives along j."""
        by_diffusion: dict[int, tuple[Node, list[Node]]] = {}
        for axis in np.intersect1d(left.axes, right.axes).tolist():
            slopes = algebra.multiply([derivative(left, axis), derivative(right, axis)])
            coefficient = diffusion(axis)
            by_diffusion.setdefault(id(coefficient), (coefficient, []))[1].append(slopes)
        return total([algebra.multiply([a, total(parts)]) for a, parts in by_diffusion.values()])

    return applied(node)
