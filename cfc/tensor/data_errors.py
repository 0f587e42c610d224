"""How well the values at the nodes stand for a function.

A quadrature mistakes high coefficients for low ones, and the last that the nodes show tell how
large those are. But nodes can also miss a peak or a frequency altogether. So their interpolant is
compared with the function between them, and a misfit that the last coefficients do not explain
counts in full.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from cfc import tt
from cfc.arrays import Floats, norm
from cfc.axes.normal import NORMAL
from cfc.bases.base import Basis
from cfc.bases.hermite import WIDTH
from cfc.errors import InputError
from cfc.expansions.train import Train
from cfc.problem.domain import Domain
from cfc.sampling import FIXED, Use
from cfc.trains.functions import Approximation, ProductNodes
from cfc.trains.integrands import Integrand

_COORDINATES, _POINTS = 2**14, (32, 4096)
_EXPLAINED = 5
"""Even at a jump, the interpolant misses less than this many times its highest quarter."""
_DEVIATIONS = 9.0
_MARGIN = 10
"""A function's reach is known only to within this factor."""


class DataError(NamedTuple):
    """The relative errors that one function brings."""

    name: str
    at_nodes: float
    """The error of the function's train, at the nodes."""
    aliasing: dict[int, float]
    """Along each axis, the size of the coefficients that the quadrature mistakes for low ones."""
    reach: float = math.inf
    """For the forcing or data, about the largest norm of the solution that it can cause."""
    limited: bool = False
    """Whether the train has missed the accuracy that was asked."""

    def beside(self, size: float) -> "DataError":
        """Return the errors relative to a solution, whose norm may be far from the reach."""
        if not size or self.reach == math.inf:
            return self
        share = max(min(_MARGIN * self.reach / size, 1.0), self.reach / size)
        return self.mapped(lambda error: share * error)

    def mapped(self, change: Callable[[float], float]) -> "DataError":
        """Return the errors in other units, to which no reach applies."""
        aliasing = {k: change(error) for k, error in self.aliasing.items()}
        return DataError(self.name, change(self.at_nodes), aliasing, limited=self.limited)


def aliasing_of(
    function: Integrand,
    train: Approximation,
    nodes: ProductNodes,
    bases: Sequence[Basis],
    domain: Domain,
) -> tuple[dict[int, float], float]:
    """Return a function's `DataError.aliasing`, and its norm, which the nodes may underrate."""
    (first, values), error = train
    cores = [
        bases[k].transform @ core if core.shape[1] > 1 else core
        for k, core in enumerate(values, first)
    ]
    spectra = {k: own for k, own in enumerate(tt.spectra(cores), first) if len(own) > 1}
    # A train's own error, and noise in the values, have coefficients of every degree.
    noise = max(error, function.precision, tt.EXACT)
    beyond = {k: _beyond(own) for k, own in spectra.items()}
    aliasing = {k: size if size > noise else 0.0 for k, size in beyond.items()}
    highest = [norm(own[3 * len(own) // 4 :]) for own in spectra.values()]
    explained = norm(np.array([noise, *highest]))
    interpolant = Train(
        cores, domain.basis.restricted(nodes.axes[first : first + len(cores)].tolist())
    )
    allowed = _EXPLAINED * explained + len(nodes.ones[first]) * len(cores) * tt.EXACT
    own = [k for k in spectra if nodes.axes[k] in function.axes] or [first]
    # Space is tried apart from time or parameters, since each has its own remedy.
    in_space = [k for k in own if nodes.axes[k] < domain.space_dim]
    size = interpolant.norm
    for group in filter(None, [in_space, own[len(in_space) :]]):
        at_nodes = [k for k in own if k not in group]
        misfit, seen = _between_nodes(function, interpolant, first, nodes, domain, at_nodes)
        size = max(size, misfit)
        if misfit > min(allowed * seen, _MARGIN * interpolant.norm):
            aliasing |= dict.fromkeys(group, misfit / max(seen, misfit) / math.sqrt(len(group)))
    return aliasing, size


def _beyond(spectrum: Floats) -> float:
    """Extrapolate one coefficient beyond the last, by the fall over the last quarter."""
    width, ends = max(len(spectrum) // 8, 2), (len(spectrum), 3 * len(spectrum) // 4)
    last, before = (norm(spectrum[end - width : end]) for end in ends)
    return last / math.sqrt(width) * min(last / (before or 1.0), 1.0)


def _between_nodes(
    function: Integrand,
    interpolant: Train,
    first: int,
    nodes: ProductNodes,
    domain: Domain,
    at_nodes: list[int],
) -> tuple[float, float]:
    """Return the L2 misfit at random points and at a formula's peaks, and the function's norm.

    Along the axes `at_nodes`, the points move to the nearest node.
    """
    count = int(np.clip(_COORDINATES // domain.dim, *_POINTS))
    peaks = function.peaks.reshape(-1, domain.dim)
    x = np.vstack([domain.points(FIXED.points(Use.SERIES, domain.dim, range(count))), peaks])
    # A peak that the nodes miss is no larger than one of their cells.
    weights = np.append(np.full(count, count**-0.5), np.ones(len(peaks)))
    for axis, along in zip(nodes.axes, nodes.coordinates, strict=True):
        if len(along) == 1:
            x[:, axis] = along[0]
        elif len(peaks) and axis in function.axes:
            weights[count:] /= math.sqrt(len(along))
    normal = [j for j in function.axes.tolist() if domain.basis[j] == NORMAL]
    for n, axis in enumerate(normal):  # half the points look for rare events, along one axis each
        rows = np.arange(count // 2 + n, count, len(normal))
        z = np.linspace(-_DEVIATIONS, _DEVIATIONS, len(rows))
        x[rows, axis] = domain.origin[axis] + domain.widths[axis] * (0.5 + z / WIDTH)
        weights[rows] *= np.sqrt(2 * _DEVIATIONS * np.exp(-(z**2) / 2) / math.sqrt(2 * math.pi))
    for k in at_nodes:
        along, axis = nodes.coordinates[k], nodes.axes[k]
        x[:, axis] = along[np.searchsorted((along[1:] + along[:-1]) / 2, x[:, axis])]
    try:
        values = function.values(x)
    except InputError:  # a singularity at a peak, which random points are allowed to miss
        values, x, weights = function.values(x[:count]), x[:count], weights[:count]
    found = interpolant(domain.unit(x)[:, nodes.axes[first : first + len(interpolant.cores)]])
    return norm(weights * (values - found)), max(interpolant.norm, norm((weights * values)[:count]))
