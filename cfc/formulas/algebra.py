"""Constructors of expression trees that fold constants as they go."""

import cmath
import math
from collections.abc import Sequence

import numpy as np

from cfc.errors import InputError
from cfc.formulas.functions import PARTS, REAL_ONLY
from cfc.formulas.tree import Call, Constant, Node, Part, Power, Product, Sum


def constant(number: complex) -> Constant:
    """Return a finite constant in floating point, real where it can be."""
    try:
        value = complex(number)
    except OverflowError:
        value = complex(math.inf)
    if not cmath.isfinite(value):
        raise InputError(
            "a constant part is infinite or undefined. Look for a division by zero, a root or "
            "logarithm of a negative number, or a number beyond 1e308."
        )
    return Constant(value.real + 0.0 if value.imag == 0 else value)


def _folded(node: Node) -> Node:
    if not all(isinstance(child, Constant) for child in node.children):
        return node
    with np.errstate(all="ignore"):
        return constant(node.value(np.empty((1, 0)))[0])


def add(terms: Sequence[Node]) -> Node:
    """Return the sum of the terms."""
    return terms[0] if len(terms) == 1 else _folded(Sum(tuple(terms)))


def multiply(factors: Sequence[Node]) -> Node:
    """Return the product of the factors, as a balanced tree to keep derivatives cheap."""
    scale = constant(math.prod(f.number for f in factors if isinstance(f, Constant)))
    varying = [factor for factor in factors if not isinstance(factor, Constant)]
    if not varying or scale.number == 0:
        return scale
    if scale.number != 1:
        return Product(scale, multiply(varying))
    if len(varying) == 1:
        return varying[0]
    middle = len(varying) // 2
    return Product(multiply(varying[:middle]), multiply(varying[middle:]))


def negate(node: Node) -> Node:
    """Return minus the node."""
    return multiply([Constant(-1.0), node])


def reciprocal(node: Node) -> Node:
    """Return one over the node."""
    return power(node, Constant(-1.0))


def power(base: Node, exponent: Node) -> Node:
    """Return base ** exponent."""
    if not isinstance(exponent, Constant) or isinstance(exponent.number, complex):
        return call("exp", multiply([exponent, call("log", base)]))
    if exponent.number == 0:
        return Constant(1.0)
    return base if exponent.number == 1 else _folded(Power(base, exponent.number))


def modulo(left: Node, right: Node) -> Node:
    """Return left % right, with the sign of `right`."""
    if isinstance(left, Constant) and isinstance(right, Constant):
        if isinstance(left.number, complex) or isinstance(right.number, complex):
            raise InputError("% is applied to a complex number. Apply it to real numbers.")
        return constant(left.number % right.number if right.number else math.nan)
    whole = call("floor", multiply([left, reciprocal(right)]))
    return add([left, negate(multiply([right, whole]))])


def call(function: str, operand: Node) -> Node:
    """Return a named function of the operand."""
    if function in PARTS:
        return _folded(Part(operand, function))
    if operand.complex and function == "abs":
        return call("sqrt", call("real", multiply([operand, call("conj", operand)])))
    if operand.complex and function in REAL_ONLY:
        raise InputError(f"{function} has a complex argument. Apply it to real(...) or imag(...).")
    return _folded(Call(operand, function))


def extreme(function: str, left: Node, right: Node) -> Node:
    """Return the max or the min of two real nodes."""
    if left.complex or right.complex:
        raise InputError(f"{function} has a complex argument. Apply it to real(...) or abs(...).")
    gap = call("abs", add([left, negate(right)]))
    return multiply([Constant(0.5), add([left, right, gap if function == "max" else negate(gap)])])


def greater(left: Node, right: Node) -> Node:
    """Return 1 where left > right, and 0 elsewhere."""
    if left.complex or right.complex:
        raise InputError("a comparison has a complex side. Compare real(...) or abs(...).")
    return call("positive", add([left, negate(right)]))


def opposite(condition: Node) -> Node:
    """Return 1 where a condition is 0, and 0 where it is 1."""
    return add([Constant(1.0), negate(condition)])


def heaviside(operand: Node, at_zero: Node) -> Node:
    """Return the unit step."""
    above, below = greater(operand, Constant(0.0)), greater(Constant(0.0), operand)
    return add([above, multiply([at_zero, opposite(add([above, below]))])])


def angle(y: Node, x: Node) -> Node:
    """Return the angle of the point (x, y), from -pi to pi."""
    if x.complex or y.complex:
        raise InputError("atan2 has a complex argument. Apply it to real(...) and imag(...).")
    if isinstance(x, Constant) and isinstance(y, Constant):
        return constant(math.atan2(y.number.real, x.number.real))
    return call("imag", call("log", add([x, Product(Constant(1j), y)])))
