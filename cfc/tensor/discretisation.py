"""A form on a product of bases: an operator and a load, as trains, and the error of the data."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cfc import tt
from cfc.arrays import Floats
from cfc.bases.base import Basis
from cfc.expansions.train import Train
from cfc.problem.terms import Term
from cfc.tensor.blocks import LOAD, in_block
from cfc.tensor.data_errors import DataError
from cfc.tensor.form import Form
from cfc.tensor.held_parts import HeldPart, held_part, part_loads
from cfc.tensor.loads import boundary_loads, forcing_loads
from cfc.tensor.mean_field import MeanField
from cfc.tensor.operator import WeakOperator, compact
from cfc.tensor.sampling import Sampler
from cfc.tensor.spaces import TrialSpace

DATA_SHARE = 0.1
"""The functions' trains are made to this part of the accuracy of the solution's."""
_HIDDEN = 5.0
"""What sweeps truncate in small pieces moves the solution by about this times its own norm."""
_REDUCTION = 0.02
"""A residual in a small piece weighs nothing until an iteration has spread it, so one must run."""
_HARMLESS_CONTRAST = 10.0
"""An iteration meets the modes that so much contrast hides, without going any further."""


@dataclass(frozen=True, eq=False)
class Discretisation:
    """Its trains hold *coordinates*, in the eigenfunctions of `mean_field`.

    Those are orthonormal, as are the bases, in which results hold their *coefficients*.
    """

    form: Form
    bases: Sequence[Basis]
    accuracy: float
    max_rank: int
    mean_field: MeanField
    stiffness: WeakOperator
    parts: Sequence[HeldPart]
    operator: tt.LinearOperator
    """The stiffness and the parts. With a null space, it has a penalty on u along `penalised`."""
    penalised: tt.Cores
    mass: WeakOperator
    operator_errors: Sequence[DataError]
    contrast: float
    """The factor by which the coefficients may mislead a preconditioner."""
    diffusion_contrast: float
    """The largest diffusion over the least, at the nodes."""
    loads: Sequence[tt.Cores]
    """Trains in blocks that add up to the right-hand side, before it is tested."""
    penalty_loads: Sequence[tuple[int, tt.Cores]]
    """Further ones for the values on `parts`, each with its axis."""
    removed: tt.Cores
    """The coefficients of what was taken from the forcing."""
    load_errors: Sequence[DataError]
    further_loads: Sequence[tt.Cores] = ()
    """Parts of the right-hand side that are tested already."""

    @property
    def data_errors(self) -> list[DataError]:
        """One for each function that is not constant."""
        return [*self.operator_errors, *self.load_errors]

    @property
    def is_whole(self) -> bool:
        """Whether no axis is in pieces."""
        return all(basis.is_whole for basis in self.bases)

    @property
    def varying_mass(self) -> WeakOperator | None:
        """The mass, unless it is a constant."""
        return self.mass if len(self.form.mass.axes) else None

    @property
    def spaces(self) -> list[TrialSpace]:
        """The trial and test functions along each axis."""
        return self.mean_field.spaces

    @property
    def ones(self) -> Sequence[Floats]:
        """The roots of the weights along each axis."""
        return self.stiffness.ones

    def sampler(self) -> Sampler:
        """Return what takes further functions to the same nodes."""
        return Sampler(self.form, self.bases, self.accuracy, self.max_rank)

    @cached_property
    def constant(self) -> tt.Cores:
        """The coordinates of the function nearest 1, which are the means of the test functions."""
        return _constant(self.spaces, self.ones)

    @cached_property
    def tested_loads(self) -> list[tt.Cores]:
        """Trains that add up to the right-hand side."""
        loads = [*self.loads, *(load for _, load in self.penalty_loads)]
        tests = [np.vstack([own.values, own.slopes]).T for own in self.spaces] if loads else []
        trains = [list(map(np.matmul, tests, load)) for load in loads]
        if self.form.has_null_space and self.form.mean:
            trains.append(tt.scaled(self.penalised, self.mean_field.penalty * self.form.mean))
        return [*trains, *self.further_loads]

    @property
    def load(self) -> tt.Cores:
        """The right-hand side as one train."""
        load = list(tt.added(*self.tested_loads or [tt.scaled(self.constant, 0.0)]))
        return load if self.form.real else tt.scaled(load, 1 + 0j)

    @cached_property
    def _local_bases(self) -> list[tt.LocalBasis]:
        if not tt.fits_full(self.operator.sizes):
            return []
        return list(map(TrialSpace.local_basis, self.spaces, self.bases))

    def solve(
        self,
        load: tt.Cores,
        accuracy: float,
        guess: tt.Cores | None = None,
        operator: tt.LinearOperator | None = None,
        reduction: float = 1.0,
        in_time: Floats | None = None,
    ) -> tt.Solved:
        """Solve for coordinates, with its own operator or one that has further terms.

        If those act along the time, `in_time` is their matrix there.
        """
        operator, rank = operator or self.operator, self.max_rank
        if self.form.still_axes and (solved := tt.solve_densely(operator, load, accuracy)):
            return solved  # no preconditioner suits an axis without diffusion
        if self.is_whole:
            return tt.solve(operator, load, accuracy, rank, guess, reduction, self.contrast)
        accuracy, reduction = max(accuracy / _HIDDEN, tt.EXACT), min(reduction, _REDUCTION)
        local = self._local_bases
        if len(local) > 2 and in_time is not None:
            local = [*local[:-1], tt.LocalBasis.diagonalising(in_time)]
        solved = tt.solve(operator, load, accuracy, rank, guess, reduction, self.contrast, local)
        return solved._replace(error=solved.error * (_HIDDEN if solved.sweeps else 1.0))

    def coordinates(self, coefficients: tt.Cores) -> tt.Cores:
        """Project a train of coefficients, of no higher degrees, along the axes that it has."""
        pairs = zip(self.spaces, coefficients, strict=False)
        return [own.coefficients[: core.shape[1]].T @ core for own, core in pairs]

    def train(self, coefficients: tt.Cores) -> Train:
        """Return the function of its own axes."""
        return self.form.along_axes(coefficients, self.bases)

    def coefficients(self, u: tt.Cores) -> tt.Cores:
        """Undo `coordinates`."""
        return [own.coefficients @ core for own, core in zip(self.spaces, u, strict=False)]

    def with_terms(self, more: WeakOperator, contrast: float) -> "Discretisation":
        """Add further terms. The mean field stays as it is."""
        old, terms = self.stiffness, [*self.stiffness.terms, *more.terms]
        stiffness = WeakOperator(terms, old.transfers, self.spaces, self.ones, self.accuracy)
        is_joined = self.operator is old and tt.fits_full(old.sizes)  # they then share transforms
        operator = stiffness if is_joined else self.operator + more
        operator.inverses = {}  # Newton's method solves with it again and again
        contrast = max(self.contrast, contrast / _HARMLESS_CONTRAST)
        return replace(self, stiffness=stiffness, operator=operator, contrast=contrast)

    def with_forcing(self, f: tt.Cores) -> "Discretisation":
        """Add a forcing that is given at the nodes."""
        return replace(self, loads=[*self.loads, [in_block(core, LOAD, 0) for core in f]])

    @property
    def without_operator(self) -> "Discretisation":
        """The same, without the cores that solving has made, which take most of its memory."""
        own = self.stiffness
        plain = WeakOperator(own.terms, own.transfers, self.spaces, self.ones, self.accuracy)
        return replace(self, stiffness=plain, operator=plain)

    @property
    def unloaded(self) -> "Discretisation":
        """The same operator, with a right-hand side of 0."""
        form = replace(self.form, mean=0.0)
        return replace(self, form=form, loads=[], penalty_loads=[], further_loads=[])

    def with_load(
        self, form: Form, bases: Sequence[Basis], span: float = math.inf
    ) -> "Discretisation":
        """Return that of a form with the same operator. A forcing acts for a `span` of time."""
        sampler = Sampler(form, bases, self.accuracy, self.max_rank)
        loads, removed = forcing_loads(sampler, min(self.mean_field.gain, span))
        loads += boundary_loads(sampler, self.mean_field, span)
        penalties = list(part_loads(sampler))
        errors = sampler.errors
        return replace(
            self,
            form=form,
            bases=bases,
            loads=loads,
            penalty_loads=penalties,
            removed=removed,
            load_errors=errors,
        )


def discretise(
    form: Form, bases: Sequence[Basis], accuracy: float, max_rank: int, span: float = math.inf
) -> Discretisation:
    """Take a form's functions to the nodes of some bases, to a relative accuracy."""
    sampler = Sampler(form, bases, accuracy, max_rank)
    terms = list(map(sampler.term, form.terms))
    transfers = [
        (form.place[face.axis], sampler.transfer(own.transfer, face))
        for face, own in form.faces.items()
        if own.transfer
    ]
    parts = [held_part(face, sampler) for face, own in form.faces.items() if own.part]
    field = MeanField.of(
        form, bases, terms, transfers + [(p.k, p.transfer) for p in parts], sampler.ones
    )
    stiffness = WeakOperator(terms, [h for _, h in transfers], field.spaces, sampler.ones, accuracy)
    penalised = _constant(field.spaces, sampler.ones)
    if form.mean and not form.domain.in_time:
        # A density in many variables is all but orthogonal to 1, so a penalty on its mean is weak.
        for k, matrix in field.with_drift(terms, sampler.ones).items():
            if form.axes[k] not in form.still_axes:
                penalised[k] = np.linalg.svd(matrix)[2][None, -1, :, None]
    operator = stiffness + _penalty(form, field, penalised) if field.penalty else stiffness
    if on_parts := [term for part in parts for term in (*part.by_trial, *part.by_test)]:
        operator = operator + WeakOperator(on_parts, [], field.spaces, sampler.ones, accuracy)
    contrast = max([sampler.contrast, *(part.contrast for part in parts)])
    mass = WeakOperator([Term(sampler.mass())], [], field.spaces, sampler.ones, accuracy)
    unloaded = Discretisation(
        form,
        bases,
        accuracy,
        max_rank,
        field,
        stiffness,
        parts,
        operator,
        penalised,
        mass,
        sampler.errors,
        max(contrast / _HARMLESS_CONTRAST, 1.0),
        sampler.diffusion_contrast,
        [],
        [],
        [],
        [],
    )
    return unloaded.with_load(form, bases, span)


def _constant(spaces: Sequence[TrialSpace], ones: Sequence[Floats]) -> tt.Cores:
    return [(one @ own.values)[None, :, None] for own, one in zip(spaces, ones, strict=True)]


def _penalty(form: Form, field: MeanField, along: tt.Cores) -> tt.LinearOperator:
    """Return a multiple of the projection on a function of space, which has the rank 1."""
    cores = []
    for k, core in enumerate(along):
        mean = core.ravel()
        matrix = np.outer(mean, mean) if k < form.space_axes else np.eye(len(mean))
        matrix[np.abs(matrix) < 1e3 * tt.EXACT] = 0.0
        cores.append(compact((field.penalty if k == 0 else 1.0) * matrix[None, None], 0.0))
    return tt.TrainOperator(cores)
