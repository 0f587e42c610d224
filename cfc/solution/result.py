"""What a solve returns."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from cfc.arrays import Complexes, Floats, Integers, Values, as_points
from cfc.collocation.series import Series
from cfc.solvers.base import Status


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """u(x) = sum of coefficients * exp(2 pi i indices . x / period).

    Attributes
    ----------
    status, message
        How the solve ended and, if it fell short, why.
    solver, samples
        The solver's name, and the number of points that it fitted.
    residual
        ||f - L u|| / ||f|| on points that the fit has not seen.
    error_bound, bound_note
        An estimated upper bound on the relative L2 error. Where it is None or infinite, the note
        says why.
    error
        The relative L2 error, if the problem has an exact solution.
    details
        The solver's own figures, such as the duality gap.
    """

    _series: Series
    period: Floats
    status: Status
    message: str
    solver: str
    samples: int
    residual: float
    error_bound: float | None
    bound_note: str
    error: float | None
    details: Mapping[str, float]

    @property
    def dim(self) -> int:
        """The number of variables."""
        return len(self.period)

    @cached_property
    def _whole(self) -> Series:
        return self._series.expanded()

    @property
    def terms(self) -> int:
        """The number of Fourier terms."""
        return len(self._whole.indices)

    @property
    def indices(self) -> Integers:
        """The frequencies, of shape (terms, dim)."""
        return np.asarray(self._whole.indices)

    @property
    def coefficients(self) -> Complexes:
        """The Fourier coefficients, of shape (terms,)."""
        return self._whole.coefficients.copy()

    def _unit(self, x: ArrayLike) -> Floats:
        return np.asarray(as_points("x", x, self.dim) / self.period % 1)

    def __call__(self, x: ArrayLike) -> Values:
        """Evaluate at points of shape (k, dim). The k values are real for a real problem."""
        return self._series(self._unit(x))

    def gradient(self, x: ArrayLike) -> Values:
        """Return the gradient at points of shape (k, dim), with that shape."""
        points = self._unit(x)
        gradient = np.zeros(points.shape, np.float64 if self._series.real else np.complex128)
        for axis in np.unique(self._series.indices.axes).tolist():
            gradient[:, axis] = self._series.derivative(axis)(points) / self.period[axis]
        return gradient

    def variance_shares(self) -> Floats:
        """Return each variable's share of the variance of u. The shares add up to 1.

        A term in several variables is split evenly among them, which gives the Shapley effects.
        """
        indices, sizes = self._whole.indices, np.abs(self._whole.coefficients)
        sizes = np.where(indices.lengths > 0, sizes, 0.0)
        each = (sizes / (sizes.max(initial=0.0) or 1.0)) ** 2 / np.maximum(indices.lengths, 1)
        shares = np.zeros(self.dim)
        np.add.at(shares, indices.axes, each[:, None] * (indices.frequencies != 0))
        return np.asarray(shares / (shares.sum() or 1.0))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write an HDF5 file that `cfc.load` reads. A failure leaves an existing file as it was."""
        from cfc.storage import container, series

        record = {field.name: getattr(self, field.name) for field in fields(self)[2:]}
        record |= {"dim": self.dim, "real": self._series.real, "details": dict(self.details)}
        arrays = [*series.series_arrays(self._series), ("period", self.period)]
        container.write(path, "solution", record, arrays)

    def __repr__(self) -> str:
        bound = "None" if self.error_bound is None else f"{self.error_bound:.1e}"
        return (
            f"Solution(dim={self.dim}, status='{self.status}', samples={self.samples}, "
            f"terms={self.terms}, residual={self.residual:.1e}, error_bound={bound})"
        )


def load(path: str | os.PathLike[str]) -> Solution:
    """Read a solution that `Solution.save` wrote."""
    from cfc.storage import container, series

    with container.read(path, "solution", "Restore a copy, or solve again.") as stored:
        record = {field.name: stored.parameters[field.name] for field in fields(Solution)[2:]}
        record["status"] = Status(record["status"])
        return Solution(series.stored_series(stored), stored["period"], **record)
