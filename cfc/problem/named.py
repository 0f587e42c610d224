"""The coefficients and exact solutions of Wang and Brugiapaglia, as formulas."""

from collections.abc import Callable, Mapping
from functools import partial

import numpy as np

from cfc.arrays import Floats, Integers
from cfc.errors import InputError, count
from cfc.index_sets.families import hyperbolic_cross

NAMES = ("a1", "a2", "a3", "u1", "u2", "u3", "u4")


def named_formulas(dim: int, parameters: Mapping[str, complex]) -> dict[str, Callable[[], str]]:
    """Return a maker of each name's formula. The random ones are one fixed draw."""
    return {
        "a1": lambda: "1",
        "a2": lambda: "1 + 0.25*sin(2*pi*x1)*sin(2*pi*x2) + 0.25*sin(4*pi*x1)",
        "a3": lambda: "1 + 0.2*exp(sin(2*pi*x1)*sin(2*pi*x2))",
        "u1": _u1,
        "u2": lambda: f"exp(sin(2*pi*x1) + sin(2*pi*x2)) - {float(np.i0(1)) ** 2!r}",
        "u3": partial(_u3, dim),
        "u4": partial(_u4, parameters),
    }


def _u1() -> str:
    rng = np.random.default_rng(1)
    return _sine_products(rng.integers(1, 6, (10, 2)), rng.random(10))


def _u3(dim: int) -> str:
    rng = np.random.default_rng(3)
    cross = np.asarray(hyperbolic_cross(min(dim, 8), 7))
    return _sine_products(cross[rng.integers(len(cross), size=10)], rng.random(10))


def _u4(parameters: Mapping[str, complex]) -> str:
    if "q" not in parameters:
        raise InputError("u4 is a sum of q products. Give q, from 1 to 16, under parameters.")
    products = count("the parameter q of u4", parameters["q"], 1, 16)
    rng = np.random.default_rng(4)
    pairs = np.column_stack(np.divmod(rng.permutation(16), 4)) + 1
    return _sine_products(pairs[:products], rng.random(products))


def _sine_products(frequencies: Integers, amplitudes: Floats) -> str:
    return " + ".join(
        "*".join([repr(amplitude), *(f"sin({2 * k}*pi*x{j})" for j, k in enumerate(row, 1) if k)])
        for row, amplitude in zip(frequencies.tolist(), amplitudes.tolist(), strict=True)
    )
