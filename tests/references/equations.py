"""Equations whose solution nobody made up, and their formulas as plain NumPy functions."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from cfc.arrays import Floats, Values

Arguments = dict[str, Any]
"""Those of `cfc.Problem`."""


class Equation(NamedTuple):
    """`norm` is the root mean square of the solution. A comment by each gives its source."""

    arguments: Arguments
    norm: float
    tolerance: float


def _chain_force(j: int, dim: int) -> str:
    """Return dV/dx_j, for V = -(cos x1 + the sum of cos(x_i - x_i+1)) / 2."""
    left = f"sin(x{j} - x{j - 1})" if j > 1 else "sin(x1)"
    return f"0.5*{left}" + (f" + 0.5*sin(x{j} - x{j + 1})" if j < dim else "")


_CELL = "sin(2*pi*x1)*sin(2*pi*x2) + cos(2*pi*(x2 + x3)) + 0.5*sin(2*pi*(x1 - 2*x3))"
_BUMP = "exp(10*(cos(2*pi*x1) + cos(2*pi*x2) + cos(2*pi*x3) - 3))"
_ROTORS = "0.5*sum(cos(2*pi*(x[j] - x[j + 1])) for j in range(1, d)) + 0.5*cos(2*pi*x1)"

# fmt: off
EQUATIONS = {
    # An FFT solve (fft_peer) gives every digit on 32^3 and on 64^3 nodes.
    "cell3d": Equation(
        {"dim": 3, "diffusion": f"exp({_CELL})", "forcing": "sin(2*pi*x1)"},
        1.804082242927e-2, 1e-9,
    ),
    # An FFT solve (fft_peer) gives every digit on 32^3 and on 64^3 nodes.
    "bump3d": Equation({"dim": 3, "reaction": 1, "forcing": _BUMP}, 2.095588832506e-3, 1e-11),
    # An FFT solve (fft_peer) gives every digit on 4,096 and on 16,384 nodes.
    "laminate": Equation(
        {"dim": 1, "diffusion": "6 + 5*tanh(100*sin(2*pi*x1))", "forcing": "sin(2*pi*x1)"},
        1.027535781862e-2, 1e-9,
    ),
    # An FFT solve (fft_peer) gives every digit on 128^2 and on 192^2 nodes.
    "cellular_flow": Equation(
        {
            "dim": 2, "period": 2 * np.pi, "diffusion": 0.01, "forcing": "-sin(x1)*cos(x2)",
            "advection": {"x1": "sin(x1)*cos(x2)", "x2": "-cos(x1)*sin(x2)"},
        },
        8.9453737145e-1, 1e-9,
    ),
    # An FFT solve (fft_peer) gives every digit on 32^3 and on 48^3 nodes.
    "abc_flow": Equation(
        {
            "dim": 3, "period": 2 * np.pi, "diffusion": 0.1, "forcing": "-sin(x3) - cos(x2)",
            "advection": {
                "x1": "sin(x3) + cos(x2)", "x2": "sin(x1) + cos(x3)", "x3": "sin(x2) + cos(x1)",
            },
        },
        4.4479728855, 1e-8,
    ),
    # An FFT solve of the equation divided by a, in the variables x1 and x_j - x_j-1, gives every
    # digit on 11^6 nodes. On 9^6 nodes it differs by a relative 3e-7.
    "rotors6": Equation(
        {"dim": 6, "diffusion": f"exp({_ROTORS})", "forcing": "sin(2*pi*x1)"}, 1.7176658e-2, 1e-6
    ),
    # From a solve outside cfc with 141,000 terms. torchTT 0.5 agrees with it to 2e-9, so the
    # last digits rest on that one solve.
    "chain20": Equation(
        {
            "dim": 20, "period": 2 * np.pi, "reaction": 1, "forcing": "sin(x1)",
            "advection": {f"x{j}": _chain_force(j, 20) for j in range(1, 21)},
        },
        3.52712591229e-1, 1e-8,
    ),
    # A tridiagonal solve on the waves q + n k, |n| <= 20, gives every digit, where q is the
    # forcing's frequency and k the diffusion's.
    "high_frequency": Equation(
        {
            "dim": 100,
            "diffusion": "4 + 0.6*cos(2*pi*(311*x3 - 207*x41 + 95*x77 + 402*x90))",
            "forcing": "sin(2*pi*(17*x1 + 250*x50 - 133*x99))",
        },
        5.578354601e-8, 1e-10,
    ),
    # An independent tensor-train solve to 2e-12 and torchTT 0.5 both confirm ten digits. Their
    # resolutions were not recorded.
    "every_variable": Equation(
        {
            "dim": 20, "forcing": "sin(2*pi*x1)",
            "diffusion": "1 + 0.025*sum(cos(2*pi*x[j]) for j in range(1, d + 1))",
        },
        1.79818125612e-2, 5e-6,
    ),
    # An independent tensor-train solve to 1e-11 and torchTT 0.5 both confirm ten digits. Their
    # resolutions were not recorded.
    "decaying": Equation(
        {
            "dim": 20, "forcing": "sin(2*pi*x1)*cos(2*pi*x2)",
            "diffusion": "2 + sum(sin(2*pi*x[j])/j**2 for j in range(1, d + 1))",
        },
        3.9339797656e-3, 1e-5,
    ),
}
# fmt: on

_FUNCTIONS = (np.sin, np.cos, np.exp, np.tanh, np.sqrt, np.log, np.sign)
_NAMES = {function.__name__: function for function in _FUNCTIONS} | {"pi": np.pi}


def evaluated(formula: str | complex, columns: list[Floats]) -> Values:
    """Evaluate one of our own formulas with Python itself, so that cfc's parser has no part."""
    x = dict(enumerate(columns, 1))
    names = _NAMES | {f"x{j}": column for j, column in x.items()} | {"x": x, "d": len(x), "I": 1j}
    names["prod"] = math.prod
    return np.asarray(eval(str(formula), names))


def as_function(formula: str | complex) -> Callable[[Floats], Values] | complex:
    """Return a formula as a Python function of points. A number stays one."""
    if not isinstance(formula, str):
        return formula
    return lambda x: evaluated(formula, list(x.T)) + np.zeros(len(x))


def with_functions(arguments: Arguments) -> Arguments:
    """Return a problem with a Python function for each formula."""
    result = dict(arguments)
    for name in {"diffusion", "advection", "reaction", "forcing"} & set(arguments):
        if isinstance(given := arguments[name], dict):
            result[name] = {axis: as_function(formula) for axis, formula in given.items()}
        else:
            result[name] = as_function(given)
    return result
