"""A formula as a polynomial of low degree in some of its variables, which may be complex."""

from typing import NamedTuple, TypeAlias

from cfc.formulas import algebra
from cfc.formulas.tree import Call, Constant, Node, Part, Power, Product, Sum, Variable

_MOST_DEGREE, _MOST_TERMS = 2, 10_000


class Partial(NamedTuple):
    """A variable, or its conjugate."""

    axis: int
    conjugate: bool = False


Polynomial: TypeAlias = dict[tuple[Partial, ...], Node]
"""For each product of unknowns, its coefficient, which is a formula in the other variables."""


class _NoPolynomialError(Exception):
    pass


def monomials(node: Node, first: int) -> Polynomial | None:
    """Expand a formula in the variables from `first` on, if it is at most quadratic in them."""
    try:
        return _expanded(node, first)
    except _NoPolynomialError:
        return None


def _expanded(node: Node, first: int) -> Polynomial:
    if not (node.axes >= first).any():
        return {(): node}
    match node:
        case Variable(axis):
            return {(Partial(axis),): Constant(1.0)}
        case Sum(terms):
            return _total([_expanded(term, first) for term in terms])
        case Product(left, right):
            return _product(_expanded(left, first), _expanded(right, first))
        case Power(Call(operand, "abs"), 2.0):
            return _product(own := _expanded(operand, first), _conjugate(own))
        case Power(operand, 2.0):
            return _product(own := _expanded(operand, first), own)
        case Part(operand, function):
            own = _expanded(operand, first)
            if function == "conj":
                return _conjugate(own)
            factors = (0.5, 0.5) if function == "real" else (-0.5j, 0.5j)
            pairs = zip((own, _conjugate(own)), factors, strict=True)
            return _total([_product(part, {(): Constant(factor)}) for part, factor in pairs])
    raise _NoPolynomialError


def _total(parts: list[Polynomial]) -> Polynomial:
    grouped: dict[tuple[Partial, ...], list[Node]] = {}
    for part in parts:
        for unknowns, coefficient in part.items():
            grouped.setdefault(unknowns, []).append(coefficient)
    return {unknowns: algebra.add(own) for unknowns, own in grouped.items()}


def _product(left: Polynomial, right: Polynomial) -> Polynomial:
    degree = max(map(len, left)) + max(map(len, right))
    if degree > _MOST_DEGREE or len(left) * len(right) > _MOST_TERMS:
        raise _NoPolynomialError
    pairs = ((a, b) for a in left for b in right)
    return _total([{tuple(sorted(a + b)): algebra.multiply([left[a], right[b]])} for a, b in pairs])


def _conjugate(polynomial: Polynomial) -> Polynomial:
    return {
        tuple(sorted(Partial(axis, not is_one) for axis, is_one in unknowns)): (
            algebra.call("conj", coefficient) if coefficient.complex else coefficient
        )
        for unknowns, coefficient in polynomial.items()
    }
