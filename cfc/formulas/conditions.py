"""Comparisons and logic, as formulas that are 1 where they hold and 0 elsewhere."""

import ast
import itertools
from collections.abc import Callable

from cfc.errors import InputError
from cfc.formulas import algebra
from cfc.formulas.tree import Node


def is_condition(syntax: ast.expr) -> bool:
    """Say whether syntax is a comparison, or logic in Python's or NumPy's spelling."""
    match syntax:
        case ast.BinOp(op=ast.BitAnd() | ast.BitOr()) | ast.UnaryOp(ast.Not() | ast.Invert()):
            return True
    return isinstance(syntax, ast.Compare | ast.BoolOp)


def translated(syntax: ast.expr, translate: Callable[[ast.expr], Node]) -> Node:
    """Return a condition, given the translator of its parts."""

    def parts(*operands: ast.expr) -> list[Node]:
        if not all(map(is_condition, operands)):
            raise InputError(
                "&, | and ~ join comparisons. Put each in parentheses: (x1 > 0) & (x2 > 0)."
            )
        return list(map(translate, operands))

    match syntax:
        case ast.Compare(first, operators, others):
            pairs = itertools.pairwise(map(translate, [first, *others]))
            return algebra.multiply(
                [_compared(o, *p) for o, p in zip(operators, pairs, strict=True)]
            )
        case ast.UnaryOp(_, operand):
            return algebra.opposite(*parts(operand))
        case ast.BinOp(left, ast.BitAnd(), right):
            return algebra.multiply(parts(left, right))
        case ast.BinOp(left, _, right):
            return _either(parts(left, right))
        case ast.BoolOp(ast.And(), operands):
            return algebra.multiply(parts(*operands))
    assert isinstance(syntax, ast.BoolOp)
    return _either(parts(*syntax.values))


def pieces(arguments: list[ast.expr]) -> tuple[list[tuple[ast.expr, ast.expr]], ast.expr]:
    """Split SymPy's Piecewise into its pairs of a value and a condition, and its last value."""
    pairs = [
        (part.elts[0], part.elts[1])
        for part in arguments
        if isinstance(part, ast.Tuple) and len(part.elts) == 2
    ]
    match pairs:
        case [*leading, (last, ast.Constant(True))] if len(pairs) == len(arguments):
            return leading, last
    raise InputError("write Piecewise((value, condition), ..., (value, True)).")


def _either(conditions: list[Node]) -> Node:
    return algebra.opposite(algebra.multiply(list(map(algebra.opposite, conditions))))


def _compared(operator: ast.cmpop, left: Node, right: Node) -> Node:
    above, below = algebra.greater(left, right), algebra.greater(right, left)
    match operator:
        case ast.Gt():
            return above
        case ast.Lt():
            return below
        case ast.GtE():
            return algebra.opposite(below)
        case ast.LtE():
            return algebra.opposite(above)
        case ast.NotEq():
            return algebra.add([above, below])
        case ast.Eq():
            return algebra.opposite(algebra.add([above, below]))
    raise InputError("'in' and 'is' are no comparisons. Use <, <=, >, >=, == or !=.")
