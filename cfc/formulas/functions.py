"""The functions that a formula may call, each with its first two derivatives."""

from collections.abc import Callable
from functools import cache
from importlib import import_module
from typing import NamedTuple

import numpy as np

from cfc.arrays import Values


class Rule(NamedTuple):
    """A function g, and (g', g'') in terms of the argument t and the value g.

    `smooth` is false where a finite result can still have a jump or a kink.
    """

    value: Callable[[Values], Values]
    derivatives: Callable[[Values, Values], tuple[Values, Values]]
    smooth: bool = True


def _flat(t: Values, g: Values) -> tuple[Values, Values]:
    return np.zeros_like(g), np.zeros_like(g)


def _arcsin(t: Values, g: Values) -> tuple[Values, Values]:
    return (1 - t * t) ** -0.5, t * (1 - t * t) ** -1.5


def _arccos(t: Values, g: Values) -> tuple[Values, Values]:
    first, second = _arcsin(t, g)
    return -first, -second


def _logarithm(function: Callable[[Values], Values], base: float) -> Rule:
    scale = 1 / np.log(base)
    return Rule(function, lambda t, g: (scale / t, -scale / t**2), smooth=False)


def _special(name: str) -> Callable[..., Values]:
    """Return a function of scipy.special, which is slow to import, and seldom needed."""
    return lambda *arguments: getattr(import_module("scipy.special"), name)(*arguments)


def _bell(t: Values) -> Values:
    return np.asarray(2 / np.sqrt(np.pi) * np.exp(-t * t))


RULES = {
    "sin": Rule(np.sin, lambda t, g: (np.cos(t), -g)),
    "cos": Rule(np.cos, lambda t, g: (-np.sin(t), -g)),
    "tan": Rule(np.tan, lambda t, g: (1 + g * g, 2 * g * (1 + g * g)), smooth=False),
    "exp": Rule(np.exp, lambda t, g: (g, g)),
    "sinh": Rule(np.sinh, lambda t, g: (np.cosh(t), g)),
    "cosh": Rule(np.cosh, lambda t, g: (np.sinh(t), g)),
    "tanh": Rule(np.tanh, lambda t, g: (1 - g * g, -2 * g * (1 - g * g))),
    "log": _logarithm(np.log, np.e),
    "log2": _logarithm(np.log2, 2),
    "log10": _logarithm(np.log10, 10),
    "sqrt": Rule(np.sqrt, lambda t, g: (0.5 / g, -0.25 / (g * t)), smooth=False),
    "arcsin": Rule(np.arcsin, _arcsin, smooth=False),
    "arccos": Rule(np.arccos, _arccos, smooth=False),
    "arctan": Rule(np.arctan, lambda t, g: (1 / (1 + t * t), -2 * t / (1 + t * t) ** 2), False),
    "abs": Rule(np.abs, lambda t, g: (np.sign(t), np.zeros_like(g)), smooth=False),
    "sign": Rule(np.sign, _flat, smooth=False),
    "floor": Rule(np.floor, _flat, smooth=False),
    "ceil": Rule(np.ceil, _flat, smooth=False),
    "positive": Rule(lambda t: np.heaviside(t, 0.0), _flat, smooth=False),
    "delta": Rule(np.zeros_like, _flat, smooth=False),
    "erf": Rule(_special("erf"), lambda t, g: (_bell(t), -2 * t * _bell(t))),
    "erfc": Rule(_special("erfc"), lambda t, g: (-_bell(t), 2 * t * _bell(t))),
}

BESSEL = {"besseli": "i", "besselj": "j", "besselk": "k", "bessely": "y"}
"""Functions of an order and an argument, with the letters that SciPy calls them by."""


@cache
def rule_of(function: str) -> Rule:
    """Return one of RULES, or that of a Bessel function with its order, such as "besselj 2.0"."""
    if function in RULES:
        return RULES[function]
    name, text = function.split()
    letter, order = BESSEL[name], float(text)
    value, slope = _special(f"{letter}v"), _special(f"{letter}vp")
    return Rule(
        lambda t: value(order, t),
        lambda t, g: (slope(order, t, 1), slope(order, t, 2)),
        smooth=letter in "ij" and order.is_integer(),
    )


PARTS: dict[str, Callable[[Values], Values]] = {"real": np.real, "imag": np.imag, "conj": np.conj}
"""Functions that are linear over the reals, and so commute with derivatives."""

REAL_ONLY = ("sign", "floor", "ceil", "positive")

ALIASES = {
    "diracdelta": "delta",
    "ln": "log",
    "asin": "arcsin",
    "acos": "arccos",
    "atan": "arctan",
    "arctan2": "atan2",
    "fabs": "abs",
    "power": "pow",
    "minimum": "min",
    "maximum": "max",
    **{f"{letter}v": name for name, letter in BESSEL.items()},
}
