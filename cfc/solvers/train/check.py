"""What fresh points say of a train's error, without any of the solver's arrays.

On the scales that the degrees resolve, the operator magnifies an error by at most about its symbol
at the highest local wavenumber. So a residual over that symbol shows an error of at least that
size, or a feature of the equation's functions that lies between the nodes.
"""

from functools import cached_property

import numpy as np

from cfc.accuracy.assessment import Assessor
from cfc.arrays import Floats, Values, rms
from cfc.errors import InputError
from cfc.expansions.train import Train
from cfc.problem.boundary import Face
from cfc.problem.operator import SampledOperator
from cfc.sampling import Use
from cfc.solvers.train.model import Model

_FACE_POINTS, _FEWEST_A_FACE = 1024, 2


class Check:
    """The fresh points of one solve, inside and on the faces, and the peaks that formulas show."""

    def __init__(self, model: Model, assessor: Assessor) -> None:
        self.model, self.assessor, self.domain = model, assessor, model.equation.domain

    def least_error(self, u: Train, residuals: Values, removed: complex) -> float:
        """Return the absolute error that the points show. `residuals` are at the fresh ones."""
        shown = residuals / self._symbol(u, self.assessor.fresh[0])
        if self._peaks is not None:
            there, forcing = self._peaks
            shown = np.append(shown, (forcing - removed - u(there)) / self._symbol(u, there))
        return max(rms(shown), self._on_faces(u))

    def _wavenumbers(self, u: Train, points: Floats) -> Floats:
        """Return the highest that each axis resolves at each point: the gaps between its nodes."""
        sizes = np.array([core.shape[1] for core in u.cores])
        stretch = 1 / np.sqrt(np.maximum(points * (1 - points), sizes**-2.0))
        periodic = self.domain.basis.wraps(np.arange(len(sizes)))
        return np.asarray(
            (sizes > 1) * sizes * np.where(periodic, np.pi, stretch) / self.domain.widths
        )

    def _symbol(self, u: Train, at: SampledOperator) -> Floats:
        k = self._wavenumbers(u, at.points).T
        parts = np.abs(at.diffusion[at.source.term_of_axis]) * k**2
        parts += np.abs(at.drift[at.drift_of_axis]) * k
        return np.asarray(parts.sum(axis=0) + (0 if at.reaction is None else np.abs(at.reaction)))

    @cached_property
    def _peaks(self) -> tuple[SampledOperator, Values] | None:
        equation = self.model.equation
        x = np.vstack([f.peaks.reshape(-1, equation.dim) for f in self.model.functions])
        points = self.domain.unit(x)
        try:
            return (equation.operator.at(points), equation.forcing(points)) if len(x) else None
        except InputError:  # a singularity, which random points have been allowed to miss
            return None

    @cached_property
    def _faces(self) -> dict[Face, Floats]:
        """Points of the unit cell on each face whose condition has a function."""
        ends = {face: end for face, end in self.model.ends.items() if end.data or end.transfer}
        count, dim, result = (
            max(_FACE_POINTS // (len(ends) or 1), _FEWEST_A_FACE),
            self.domain.dim,
            {},
        )
        for n, (face, end) in enumerate(ends.items()):
            drawn = self.assessor.streams.points(
                Use.REFERENCE, dim, range(n * count, (n + 1) * count)
            )
            peaks = [self.domain.unit(f.peaks.reshape(-1, dim)) for f in end[1:] if f]
            result[face] = np.vstack([drawn, *peaks])
            result[face][:, face.axis] = face.side
        return result

    def _on_faces(self, u: Train) -> float:
        """Return the error that the conditions show, in a layer as thin as the first gap."""
        if not self._faces:
            return 0.0
        points, operator = np.vstack(list(self._faces.values())), self.model.equation.operator
        ends = np.cumsum([len(own) for own in self._faces.values()])[:-1]
        natural = any(not self.model.ends[face].essential for face in self._faces)
        slopes = u.gradient(points) / self.domain.widths if natural else np.zeros_like(points)
        parts = (np.split(array, ends) for array in (self.domain.points(points), u(points), slopes))
        shown = []
        for face, x, values, gradient in zip(self._faces, *parts, strict=True):
            (essential, g, h), size = self.model.ends[face], u.cores[face.axis].shape[1]
            misfit = g.values(x) if g else np.zeros(len(x))
            if essential:
                misfit = misfit - values
            else:
                a = {j: field(x) for j, field in operator.column(face.axis).items()}
                transfer = h.values(x) if h else 0.0
                misfit = (
                    misfit - face.normal * sum(a[j] * gradient[:, j] for j in a) - transfer * values
                )
                misfit /= np.abs(a[face.axis]) * size**2 / self.domain.widths[face.axis] + np.abs(
                    transfer
                )
            shown.append(misfit / size)
        return rms(np.concatenate(shown))
