"""The Fourier coefficients of a diffusion coefficient."""

import math
from typing import NamedTuple

import numpy as np

from cfc.arrays import BLOCK_ENTRIES, Complexes, Floats, Integers, blocks, rms
from cfc.collocation.solvers.adaptive import Adaptive
from cfc.collocation.system import System
from cfc.errors import InputError
from cfc.expansions.series import Series
from cfc.formulas.tree import Constant
from cfc.index_sets.sparse import IndexSet, packed
from cfc.problem.domain import Domain
from cfc.problem.fields import Field, Formula
from cfc.problem.operator import Operator
from cfc.problem.terms import Term
from cfc.sampling import FIXED, Use

_MOST_GRID_POINTS = 2**22
_NEGLIGIBLE = 1e-14
_RESOLVED = 1e-11
_MOST_TERMS = 20_000
"""The Gram matrix costs the square of this."""


class DiffusionSeries(NamedTuple):
    """a = mean + the sum of coefficients * exp(2 pi i indices . y), largest first.

    `misfit` is the relative error of that series at random points.
    """

    mean: complex
    indices: IndexSet
    coefficients: Complexes
    misfit: float

    @property
    def squares(self) -> Floats:
        """|tau|^2 for each index."""
        return np.asarray((self.indices.frequencies.astype(float) ** 2).sum(axis=1))


def require_plain_diffusion(operator: Operator) -> None:
    """Refuse an operator that the theory does not cover."""
    if not operator.domain.basis.periodic:
        raise InputError(
            "boundary: the paper's theory covers only the torus, and this problem is on a box. "
            "Judge its solution by the error estimate."
        )
    if len(operator.terms) > 1 or np.ptp(operator.widths):
        raise InputError(
            "problem: the theory is for -div(a grad u) with one coefficient a and equal periods. "
            "Remove advection, reaction, tensors and values by axis to check the diffusion alone."
        )


def spectrum_of(operator: Operator) -> DiffusionSeries:
    """Expand the coefficient: by FFT in few variables, and by the adaptive solver in many."""
    require_plain_diffusion(operator)
    field, x = operator.diagonal[0], operator.domain.probe(256)

    def misfit(series: Series) -> float:
        return rms(series(x / operator.widths) - field(x)) / rms(field(x))

    jet = field.jet(x)
    axes = jet.axes[jet.first.any(axis=1)] if jet.first.any() else np.array([0])
    finest = math.floor(_MOST_GRID_POINTS ** (1 / len(axes)))
    found = []
    for size in sorted({min(2**k, finest) for k in range(4, 17)} if finest >= 16 else ()):
        found.append(_on_grid(field, operator, axes, size))
        if misfit(found[-1]) < _RESOLVED:
            break
    else:
        found.append(_fitted(field, operator))
    series = min(found[-2:], key=misfit)
    sizes, varying = np.abs(series.coefficients), series.indices.lengths > 0
    order = np.argsort(-sizes, kind="stable")
    order = order[(varying & (sizes > _NEGLIGIBLE * sizes.max()))[order]]
    mean = complex(series.coefficients[~varying].sum())
    return DiffusionSeries(mean, series.indices[order], series.coefficients[order], misfit(series))


def _on_grid(field: Field, operator: Operator, axes: Integers, size: int) -> Series:
    shape = (size,) * len(axes)
    values = np.empty(math.prod(shape), np.complex128)
    for rows in blocks(len(values), BLOCK_ENTRIES // operator.dim):
        x = np.full((rows.stop - rows.start, operator.dim), 0.3)
        x[:, axes] = np.column_stack(np.unravel_index(range(rows.start, rows.stop), shape)) / size
        values[rows] = field(x * operator.widths)
    coefficients = np.fft.fftn(values.reshape(shape), norm="forward")
    sizes = np.abs(coefficients)
    kept = sizes >= max(_NEGLIGIBLE * sizes.max(), np.sort(sizes.ravel())[-_MOST_TERMS:][0])
    frequencies = ((np.argwhere(kept) + size // 2) % size - size // 2).astype(np.int32)
    indices = packed(operator.dim, np.broadcast_to(axes, frequencies.shape), frequencies)
    return Series(indices, coefficients[kept], real=False)


def _fitted(field: Field, operator: Operator) -> Series:
    """Solve L u = a for an L that is the identity, but for a diffusion far below rounding."""
    faint: Term[Field] = operator.terms[0].with_coefficient(Formula("diffusion", Constant(1e-30)))
    terms: list[Term[Field]] = [faint, Term(Formula("reaction", Constant(1.0)))]
    identity = Operator(Domain.torus(np.ones(operator.dim)), terms)
    points = FIXED.points(Use.FIT, operator.dim, range(2048))
    system = System(identity.at(points), field(points * operator.widths))
    return Adaptive().recover(system).series.expanded()
