"""A plain pseudo-spectral solver on a full grid: the peer of the Galerkin solver, and its judge.

It shares no code with cfc. CG or GMRES is preconditioned by the operator with mean coefficients.
"""

from collections.abc import Sequence

import numpy as np
from scipy import fft
from scipy.sparse.linalg import LinearOperator, cg, gmres

from cfc.arrays import Values
from tests.references.equations import Arguments, evaluated

_RESTART = 100


class PeerError(ArithmeticError):
    """The peer did not solve an equation."""


def grid_solution(arguments: Arguments, shape: Sequence[int], rtol: float) -> Values:
    """Return the solution at the nodes i / n of the period. Further variables must be idle."""
    period = np.broadcast_to(arguments.get("period", 1.0), arguments["dim"])
    axes = range(len(shape))
    nodes = list(np.ix_(*(np.arange(n) / n * period[j] for j, n in enumerate(shape))))

    def by_axis(given: object, default: float) -> list[Values]:
        if isinstance(given, dict):
            return [evaluated(given.get(f"x{j + 1}", default), nodes) for j in axes]
        return [evaluated(given, nodes)] * len(shape)  # type: ignore[arg-type]

    a, b = by_axis(arguments.get("diffusion", 1), 1), by_axis(arguments.get("advection", {}), 0)
    c, f = (evaluated(arguments.get(name, 0), nodes) for name in ("reaction", "forcing"))
    real = not any(np.iscomplexobj(part) for part in (*a, *b, c, f))
    frequencies = [fft.fftfreq(n, 1 / n) for n in shape]
    if real:
        frequencies[-1] = fft.rfftfreq(shape[-1], 1 / shape[-1])
    k = list(np.ix_(*(2 * np.pi * part / period[j] for j, part in enumerate(frequencies))))

    def forward(values: Values) -> Values:
        return np.asarray((fft.rfftn if real else fft.fftn)(values.reshape(shape)))

    def back(terms: Values) -> Values:
        return np.asarray((fft.irfftn if real else fft.ifftn)(terms, shape))

    symbol = c.mean() + sum(a[j].mean() * k[j] ** 2 + 1j * b[j].mean() * k[j] for j in axes)
    if c.any():
        symbol = np.where(symbol == 0, np.abs(c).mean(), symbol)
    inverse = np.divide(1, symbol, out=np.zeros_like(symbol), where=symbol != 0)
    for j in axes:  # the highest frequency of an even grid has no derivative
        inverse = inverse * (2 * np.abs(frequencies[j]) < shape[j]).reshape(k[j].shape)
    rhs = forward(np.broadcast_to(f, shape))
    if all(part.ndim == 0 for part in (*a, *b, c)):
        return back(inverse * rhs)

    def apply(u: Values) -> Values:
        """Return the coefficients of L u."""
        terms, rest = forward(u), c * u.reshape(shape)
        result = np.zeros_like(terms)
        for j in axes:
            slope = back(1j * k[j] * terms) if a[j].ndim or b[j].any() else 0
            if a[j].ndim:
                result -= 1j * k[j] * forward(a[j] * slope)
            else:
                result += a[j] * k[j] ** 2 * terms
            rest = rest + b[j] * slope
        return np.asarray(result + forward(rest) if rest.any() else result)

    def operator(function: object) -> LinearOperator:
        size = int(np.prod(shape))
        return LinearOperator((size, size), function, dtype=float if real else complex)

    if real and not any(part.any() for part in b) and c.min() >= 0:
        kept = inverse != 0
        u, failed = cg(
            operator(lambda u: back(kept * apply(u))),
            back(kept * rhs).ravel(),
            M=operator(lambda r: back(inverse * forward(r))),
            rtol=rtol,
        )
    else:
        u, failed = gmres(
            operator(lambda u: back(inverse * apply(u))),
            back(inverse * rhs).ravel(),
            rtol=rtol,
            restart=_RESTART,
            maxiter=5,
        )
    if failed:
        raise PeerError("the peer's iteration did not converge")
    return np.asarray(u.reshape(shape))


def refined(values: Values, shape: Sequence[int]) -> Values:
    """Return the trigonometric interpolant of values on a finer grid."""
    from scipy.signal import resample

    for axis, size in enumerate(shape):
        values = resample(values, size, axis=axis)
    return values


def distance(values: Values, truth: Values) -> float:
    """Return the relative L2 distance of values on one grid."""
    return float(np.linalg.norm(values - truth) / np.linalg.norm(truth))
