"""What fresh points say of a train's error, without any of the solver's arrays.

On the scales that the degrees resolve, the operator magnifies an error by at most about its symbol
at the highest local wavenumber. So a residual over that symbol shows an error of at least that
size, or a feature of the equation's functions that lies between the nodes.
"""

from dataclasses import replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from cfc import tt
from cfc.accuracy.assessment import Assessment, Assessor, Sample
from cfc.arrays import Flags, Floats, Values, ratio, rms
from cfc.expansions.train import Train
from cfc.problem.boundary import Face
from cfc.problem.callables import LONGEST_REACH, PythonField
from cfc.problem.equation import Equation
from cfc.problem.operator import SampledOperator
from cfc.sampling import Streams, Use
from cfc.tensor.form import Form

_COORDINATES, _POINTS = 2**13, (128, 1024)
"""Fresh points cost as much as a sweep, so many variables get fewer."""
_IN_PIECES = "There is no error bound: points do not show the flux between pieces."
_FACE_POINTS, _FEWEST_A_FACE = 512, 2


class Inspection(NamedTuple):
    """A train's residual and any bound, and the least relative error that the points show."""

    assessment: Assessment
    shown: float


class FreshPoints:
    """The fresh points of one solve, inside and on the faces."""

    def __init__(self, form: Form, equation: Equation, streams: Streams) -> None:
        self.form, self.equation, self.domain = form, equation, equation.domain
        count = int(np.clip(_COORDINATES // equation.dim, *_POINTS))
        self.assessor = replace(Assessor.of(equation, streams), points=count)

    def inspect(self, u: Train, removed: Train) -> Inspection:
        """Try L u = f, less a mean that was removed, and the boundary conditions."""
        (operator, forcing), assessor = self.assessor.fresh, self.assessor
        mean = removed(operator.points) if removed.norm else 0.0
        term, stiffness = self._nonlinear(u)
        residuals = assessor.residuals(u) - mean - term
        beyond_rounding = np.abs(residuals) > tt.EXACT * np.abs(forcing)
        shown = max(self.inside(u, residuals * beyond_rounding, stiffness), self._on_faces(u))
        size = rms(forcing - mean) or u.norm * self.equation.metric.min()
        assessment = assessor.by_sample(u, Sample(residuals, size))
        if assessment.error_bound is not None and not u.is_whole:
            assessment = assessment._replace(error_bound=None, bound_note=_IN_PIECES)
        return Inspection(assessment, ratio(shown, u.norm))

    def inside(self, u: Train, residuals: Values, further: Floats | float = 0.0) -> float:
        """Return the absolute error that residuals inside show. The symbol may have more."""
        symbol = self._symbol(u, self.assessor.fresh[0]) + further
        return rms(self._away_from_jumps * residuals / symbol)

    def _nonlinear(self, u: Train) -> tuple[Values | float, Floats | float]:
        """Return any N at the fresh points, and the symbol of its derivative."""
        if (function := self.equation.nonlinear) is None:
            return 0.0, 0.0
        points, widths = self.assessor.fresh[0].points, self.domain.widths
        slopes, k = u.gradient(points) / widths, self._wavenumbers(u, points) / widths
        given = function.given(self.domain.points(points), u(points), lambda j: slopes[:, j])
        symbol = np.zeros(len(points))
        for argument, axis in function.unknowns.items():
            size = np.abs(function.derivative(argument, of_complex=not u.real)(given))
            symbol += np.nan_to_num(size, posinf=0.0) * (1.0 if axis is None else k[:, axis])
        return np.nan_to_num(function(given), posinf=0.0, neginf=0.0), symbol

    @cached_property
    def _away_from_jumps(self) -> Flags:
        """Which fresh points lie where the differences of a Python function cross no jump."""
        points = self.assessor.fresh[0].points
        kept = np.ones(len(points), bool)
        if any(isinstance(own, PythonField) for own in self.equation.fields):
            for axis, breaks in self.form.breaks.items():
                steps = (self.domain.points(points)[:, [axis]] - breaks) / self.domain.widths[axis]
                kept &= (np.abs(steps - np.rint(steps)) > LONGEST_REACH).all(axis=1)
        return kept

    def _wavenumbers(self, u: Train, points: Floats) -> Floats:
        """Return pi over the gap between the nodes, along each axis of the unit cell."""
        varies = [core.shape[1] > 1 for core in u.cores]
        columns = [basis.wavenumbers(t) for basis, t in zip(u.bases, points.T, strict=True)]
        return np.asarray(np.column_stack(columns) * varies)

    def _symbol(self, u: Train, at: SampledOperator) -> Floats:
        k = (self._wavenumbers(u, at.points) / self.domain.widths).T
        parts = np.abs(at.diffusion[at.source.term_of_axis]) * k**2
        parts += np.abs(at.drift[at.drift_of_axis]) * k
        return np.asarray(parts.sum(axis=0) + (0 if at.reaction is None else np.abs(at.reaction)))

    @cached_property
    def _drawn(self) -> dict[Face, Floats]:
        """Random points for each face whose condition has a function."""
        faces = [face for face, end in self.form.faces.items() if any(end[1:])]
        count = max(_FACE_POINTS // (len(faces) or 1), _FEWEST_A_FACE)
        drawn = self.assessor.streams.points(
            Use.REFERENCE, self.domain.dim, range(count * len(faces))
        )
        points = dict(zip(faces, drawn.reshape(len(faces), count, self.domain.dim), strict=True))
        for face, own in points.items():
            own[:, face.axis] = face.side
        return points

    def _on_faces(self, u: Train) -> float:
        """Return the error that the conditions show, in a layer as thin as the first gap."""
        faces, ends = self._drawn, self.form.faces
        if not faces:
            return 0.0
        every = np.vstack(list(faces.values()))
        natural = any(not ends[face].essential for face in faces)
        slopes = u.gradient(every) / self.domain.widths if natural else np.zeros_like(every)
        x, values, gradients = (
            np.split(array, len(faces)) for array in (self.domain.points(every), u(every), slopes)
        )
        data = self._data(dict(zip(faces, x, strict=True)))
        shown = map(partial(self._misfit, u), faces, x, data, values, gradients)
        return rms(np.concatenate(list(shown)))

    def _data(self, x: dict[Face, Floats]) -> list[Values]:
        """Return the data on each face. A formula that many share is evaluated once."""
        given = {face: np.zeros(len(own)) for face, own in x.items()}
        for g, faces in self.form.by_data(x):
            values = g.values(np.vstack([x[face] for face in faces]))
            given.update(zip(faces, np.split(values, len(faces)), strict=True))
        return list(given.values())

    def _misfit(
        self, u: Train, face: Face, x: Floats, given: Values, values: Values, gradient: Values
    ) -> Values:
        essential, _, h, part, value = self.form.faces[face]
        size = u.bases[face.axis].wavenumbers(np.array([float(face.side)]))[0] ** 0.5
        if essential:
            return np.asarray((given - values) / size)
        a = {
            j: field(self.domain.nudged(x))
            for j, field in self.equation.operator.column(face.axis).items()
        }
        transfer = h.values(x) if h else 0.0
        flux = face.normal * sum(a[j] * gradient[:, j] for j in a) + transfer * values
        symbol = np.abs(a[face.axis]) * size**2 / self.domain.widths[face.axis] + np.abs(transfer)
        misfits = (given - flux) / symbol
        if part:
            misfits = np.where(
                part.values(x), (value.values(x) if value else 0.0) - values, misfits
            )
        return np.asarray(misfits / size)
