"""What points say of where low functions can lie, and of the degrees that could miss one."""

import itertools
import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from cfc import tt
from cfc.arrays import Floats, Integers
from cfc.bases.base import Basis
from cfc.formulas import structure
from cfc.problem.terms import Term
from cfc.tensor.eigen.hermitian import Hermitian
from cfc.tensor.eigen.starts import soft_waves
from cfc.trains.functions import FEW_AXES
from cfc.trains.integrands import Integrand

_RANDOM, _DIAGONAL = 256, 65
_SPARE_SIZE = 4
_MARGIN = 2.0
"""On the least diffusion that points show."""


class Survey:
    """Points of the unit cell: random ones, some on its diagonal, and the peaks of formulas."""

    def __init__(self, hermitian: Hermitian) -> None:
        self.hermitian, self.domain, dim = hermitian, hermitian.domain, hermitian.domain.dim
        functions = (*(term.coefficient for term in hermitian.form.terms), hermitian.form.mass)
        peaks = [own.peaks.reshape(-1, dim) for own in functions]
        diagonal = np.outer((np.arange(_DIAGONAL) + np.pi / 7) / _DIAGONAL, np.ones(dim))
        x = np.vstack([self.domain.probe(_RANDOM), self.domain.points(diagonal), *peaks])
        for face in hermitian.form.open_faces:  # a pole there holds no function of its own
            x = x[np.abs(self.domain.unit(x)[:, face.axis] - face.side) > 0.2 / _DIAGONAL]
        self.points, self.wells = self.domain.unit(x), hermitian.wells(x)
        self.masses = hermitian.form.mass.values(x)
        self.magnification = 1.0
        """How much the factor exp(V / 2) can magnify the errors of a function, in few variables."""
        if hermitian.slopes and dim <= FEW_AXES:
            heights = np.ptp(hermitian.potential(self.domain.points(self.points)))
            self.magnification = math.exp(min(heights / 2, -math.log(tt.EXACT)))

    def least_counts(self, value: float, bases: Sequence[Basis]) -> list[Integers]:
        """Return the functions on each piece that hold the fastest oscillation up to some value.

        Along one axis, its energy is at most that value less the least potential, and less what
        the values on the faces force on the other axes.
        """
        if self.hermitian.form.rim_diffusion or len(self.hermitian.form.mass.axes):
            return [self._by_points(value, k, basis) for k, basis in enumerate(bases)]
        a, widths = self.hermitian.equation.least_diffusion, self.domain.widths
        held = np.zeros(len(a))
        for face, end in self.hermitian.form.faces.items():
            held[face.axis] += end.essential
        forced = a * (np.pi / 2 * held / widths) ** 2
        energies, counts = (
            np.maximum(value - self.wells.min() - forced.sum() + forced, 0),
            [],
        )
        for k, basis in enumerate(bases):
            least = self._diffusions[k] if basis.is_whole else self._on_pieces(k, basis)
            sizes = np.sqrt(energies[k] / least) * widths[k] * np.diff(basis.edges)
            sizes /= np.pi if self.hermitian.periodic[k] and basis.is_whole else 2
            counts.append(np.ceil(np.minimum(sizes, 1e9)).astype(int) + _SPARE_SIZE)
        return counts

    def _by_points(self, value: float, axis: int, basis: Basis) -> Integers:
        """Take each point's wavenumber, for a diffusion and a mass that may vanish together."""
        t, a = self.points[:, axis], self.hermitian.operator.diffusion_along(axis)
        squares = (value * self.masses - self.wells).clip(0) / np.abs(
            a.unchecked(self.domain.nudged(self.domain.points(self.points)))
        )
        resolved = basis.wavenumbers(t) / self.domain.widths[axis]
        pieces, shares = np.searchsorted(basis.edges[1:-1], t), np.zeros(len(basis.counts))
        np.maximum.at(shares, pieces, np.sqrt(_MARGIN * np.nan_to_num(squares)) / resolved)
        return np.asarray(np.ceil(np.minimum(shares * basis.counts, 1e9)).astype(int) + _SPARE_SIZE)

    def _on_pieces(self, axis: int, basis: Basis) -> Floats:
        """Return the least diffusion on each piece of an axis."""
        operator, least = self.hermitian.operator, self.hermitian.equation.least_diffusion[axis]
        if operator.off_diagonal:
            return np.full(len(basis.counts), least)
        a, found = operator.diffusion_along(axis), []
        for low, high in itertools.pairwise(basis.edges):
            t = self.points.copy()
            t[:, axis] = low + (high - low) * t[:, axis].clip(0.01, 0.99)
            found.append(a(self.domain.points(t)).min())
        return np.asarray(np.maximum(np.array(found) / _MARGIN, least))

    @cached_property
    def _diffusions(self) -> Floats:
        """The least along each axis. It counts more near an end, where polynomials are finer."""
        operator, least = self.hermitian.operator, self.hermitian.equation.least_diffusion
        if operator.off_diagonal:
            return least
        t, x = self.points.T, self.domain.points(self.points)
        values = np.array([a(x) for a in operator.diagonal])[operator.term_of_axis]
        spacing = np.where(
            self.hermitian.periodic[:, None], 1.0, np.maximum(4 * t * (1 - t), tt.EXACT)
        )
        return np.asarray(np.maximum((values / spacing).min(axis=1) / _MARGIN, least))

    @cached_property
    def starts(self) -> Floats:
        """Points from which to look for further wells. Variables that do not interact need none."""
        form = self.hermitian.form
        transfers = (f for end in form.faces.values() for f in (end.transfer, end.part) if f)
        if not any(map(_couples_axes, form.terms)) and not any(
            len(h.axes) for h in (*transfers, form.mass)
        ):
            return self.points[:0]
        deepest = self.points[np.lexsort([-self.masses, self.wells])[0]]
        corners = np.outer([0.2, 0.8], np.ones(len(deepest)))
        peaks = _RANDOM + _DIAGONAL + np.argsort(self.wells[_RANDOM + _DIAGONAL :])[:4]
        return np.unique(np.vstack([deepest, 1 - deepest, corners, self.points[peaks]]), axis=0)

    def waves(self, count: int) -> Integers:
        """Return the lowest waves of the mean diffusion, if it couples periodic axes."""
        operator, periodic = self.hermitian.operator, self.hermitian.periodic
        if not any(periodic[list(term.test)].all() for term in operator.off_diagonal):
            return np.zeros((0, operator.dim), int)
        tensor, x = np.zeros((operator.dim,) * 2), self.domain.probe(_RANDOM)
        for a, test, trial in operator.diffusion:
            tensor[test, trial] = a(x).mean()
        w, waves = 2 * np.pi / self.domain.widths, np.zeros((count, operator.dim), int)
        tensor = (tensor * np.outer(w, w))[periodic][:, periodic]
        waves[:, periodic] = soft_waves(tensor, (self.hermitian.k / w)[periodic], count)
        return waves


def _couples_axes(term: Term[Integrand]) -> bool:
    """Say whether a term may be other than a sum of operators that each act along one axis."""
    function, test, trial = term
    if not test and not trial and function.tree is not None:
        return any(len(summand.axes) > 1 for summand in structure.terms(function.tree))
    own = function.axes.tolist()
    return len({*own, *test, *trial}) > 1 and bool(own or test != trial)
