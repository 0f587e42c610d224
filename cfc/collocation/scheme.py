"""Where an equation is sampled, and its weighted rows there.

On a periodic cell every row is L u = f, with the weight 1. On a box the points follow a density,
and each row is divided by its root. So the rows' mean square is still the squared L2 norm of the
residual, and no basis function is large at a few rows alone. `walls` explains the rows on faces.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cfc.arrays import Floats, Integers, Values
from cfc.axes.product import ProductBasis
from cfc.collocation.walls import INSIDE, Walls
from cfc.errors import InputError, count
from cfc.index_sets.sparse import IndexSet, concatenate, zero_index
from cfc.problem.equation import Equation
from cfc.problem.operator import Operator, SampledOperator
from cfc.sampling import MAX_SAMPLES, Streams, Use

_ON_FACES = 0.5
"""The share of the rows that lie on faces, if any face needs some."""
_GOLDEN = (math.sqrt(5) - 1) / 2
_AT_END = 1e-14


@dataclass(frozen=True, eq=False)
class Sites:
    """Points of the unit cell, each with the number of its face or `INSIDE`."""

    points: Floats
    faces: Integers
    weights: Floats
    """One over the root of the density that each was drawn with."""
    measured: Values | None = None
    """The forcing at the points inside, if it is no function."""

    @classmethod
    def inside(cls, points: Floats, measured: Values | None = None) -> "Sites":
        """Return points that count as uniform, and as on no face."""
        return cls(points, np.full(len(points), INSIDE), np.ones(len(points)), measured)

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, rows: slice | Integers) -> "Sites":
        measured = None if self.measured is None else self.measured[rows]
        return Sites(self.points[rows], self.faces[rows], self.weights[rows], measured)


def _onto(faces: Integers, points: Floats) -> Floats:
    """Return the points, each moved onto its face if it has one."""
    moved, rows = points.copy(), np.flatnonzero(faces != INSIDE)
    moved[rows, faces[rows] // 2] = faces[rows] % 2
    return moved


def _log_density(basis: ProductBasis, points: Floats, faces: Integers) -> Floats:
    """Return the log of the density of `basis.draw`. On a face, one coordinate is not random."""
    densities, rows = basis.densities(points), np.flatnonzero(faces != INSIDE)
    densities[rows, faces[rows] // 2] = 1.0
    return np.asarray(np.log(densities).sum(axis=1))


@dataclass(frozen=True, eq=False)
class Scheme:
    """An equation as collocation reads it. The basis of `operator` is the one to fit."""

    equation: Equation
    walls: Walls
    operator: Operator

    @classmethod
    def of(cls, equation: Equation) -> "Scheme":
        """Choose the basis, and the faces that need rows."""
        walls, operator = Walls(equation), equation.fitted_operator
        equation.require_no_pieces("collocation", forcing=True)
        if equation.roughness and (equation.boundary or not equation.domain.repeat):
            raise InputError(
                f"{equation.roughness}. Collocation cannot see the flux through a jump, and "
                "would solve another equation. Use the solver train, or smooth the jump."
            )
        if equation.boundary:
            domain = replace(operator.domain, basis=walls.basis)
            operator = Operator(domain, operator.terms, walls.eigenvalue / walls.diffusion.max())
        return cls(equation, walls, operator)

    def for_operator_as_given(self) -> "Scheme":
        """Return the scheme in which a mean that is to be removed is no unknown."""
        return self.with_terms_of(self.equation.operator)

    def with_terms_of(self, operator: Operator) -> "Scheme":
        """Return the scheme of the same basis and faces."""
        return replace(self, operator=replace(self.operator, terms=operator.terms))

    @property
    def has_constant(self) -> bool:
        """Whether the zero index is an unknown. Otherwise its column would vanish."""
        return self.operator.reaction is not None or not self.equation.floating

    def admissible(self, indices: IndexSet) -> IndexSet:
        """Return the zero index if it is an unknown, and the others that stand for a function."""
        nonzero = indices[(indices.lengths > 0) & self.operator.domain.basis.holds(indices)]
        return concatenate([zero_index(indices.dim), nonzero]) if self.has_constant else nonzero

    @property
    def real_rows(self) -> bool:
        """Whether the left side of every row is real."""
        transfers = (condition.transfer for condition in self.equation.boundary.values())
        return self.operator.real and not any(h and h.complex for h in transfers)

    def faces(self, rows: range) -> Integers:
        """Return the face of each row. Golden steps spread any range of rows evenly."""
        fitted = self.walls.fitted
        if not len(fitted):
            return np.full(len(rows), INSIDE)
        # The faces share the start of the unit interval equally, and the rest is the inside.
        fractions = (np.arange(rows.start, rows.stop) + 1) * _GOLDEN % 1
        places = (fractions / _ON_FACES * len(fitted)).astype(int)
        return np.asarray(np.append(fitted, INSIDE)[np.minimum(places, len(fitted))])

    @cached_property
    def capacity(self) -> int:
        """The most samples that can be had."""
        if (data := self.equation.data) is None:
            return MAX_SAMPLES
        inside = np.flatnonzero(self.faces(range(3 * data.capacity + 3)) == INSIDE)
        return int(inside[data.capacity])

    def checked_samples(self, samples: object) -> int:
        """Return a number of samples that can be had."""
        number = count("samples", samples, 1, MAX_SAMPLES)
        if (data := self.equation.data) is not None and number > self.capacity:
            total = f"{self.capacity:,}, with the rows on the faces"
            raise InputError(
                f"samples: got {number:,}, and the table has {data.capacity:,} rows besides those "
                f"held out. Ask for at most {total if len(self.walls.fitted) else 'that many'}."
            )
        return number

    def drawn(
        self, streams: Streams, rows: range, sampling: str, uniform: Floats | None = None
    ) -> Sites:
        """Return some rows of a run. They do not depend on which others are asked for.

        `uniform` are those rows of the run's stream, if they are at hand.
        """
        faces, data = self.faces(rows), self.equation.data
        if uniform is None:
            uniform = streams.points(Use.FIT, self.equation.dim, rows, sampling)
        sites = self.placed(uniform, faces, adapted=sampling != "uniform" and data is None)
        if data is None:
            return sites
        inside, first = faces == INSIDE, np.count_nonzero(self.faces(range(rows.start)) == INSIDE)
        taken = data.split(streams)[0][first : first + np.count_nonzero(inside)]
        points, measured = sites.points.copy(), np.zeros(len(rows), data.values.dtype)
        points[inside], measured[inside] = data.points[taken], data.values[taken]
        return replace(sites, points=points, measured=measured)

    def placed(self, uniform: Floats, faces: Integers, *, adapted: bool = True) -> Sites:
        """Turn uniform points into sites on given faces, if `adapted` with the basis's density."""
        basis = self.operator.domain.basis
        if basis.periodic:
            return Sites.inside(uniform)
        if not adapted:
            return Sites(_onto(faces, uniform), faces, np.ones(len(faces)))
        points = basis.draw(uniform)
        return Sites(_onto(faces, points), faces, np.exp(-_log_density(basis, points, faces) / 2))

    def for_checks(self, uniform: Floats, faces: Integers) -> Sites:
        """Return sites with half the basis's density, and half that of the slowest function.

        An error has zero data, so in many variables it can live where the basis has no points.
        """
        bases = self.operator.domain.basis, self.walls.slowest_basis
        if bases[0] == bases[1]:
            return self.placed(uniform, faces)
        halves = np.array_split(uniform, 2)
        points = np.vstack([basis.draw(half) for basis, half in zip(bases, halves, strict=True)])
        logs = [_log_density(basis, points, faces) for basis in bases]
        weights = np.exp(-(np.logaddexp(*logs) - math.log(2)) / 2)
        return Sites(_onto(faces, points), faces, weights)

    def given(self, points: Floats) -> Sites:
        """Return the sites at a user's points. One on a face stands for the condition there."""
        ends = np.abs(points[:, :, None] - [0, 1]).reshape(-1, 2 * points.shape[1]) <= _AT_END
        # At an edge, a face that needs rows comes before one that the basis meets.
        ranks = self.walls.by_face(lambda _: 1)
        ranks[self.walls.fitted] = 2
        touched = ends * ranks
        faces = np.where(touched.any(axis=1), touched.argmax(axis=1), INSIDE)
        return Sites(points, faces, np.ones(len(points)))

    def weights(self, sites: Sites) -> Floats:
        """Return the weight of each row in a fit."""
        if not (count := len(self.walls.fitted)):
            return sites.weights
        gains = self.walls.gains[sites.faces] * math.sqrt(count / _ON_FACES)
        return sites.weights * np.where(sites.faces == INSIDE, (1 - _ON_FACES) ** -0.5, gains)

    def left(self, sites: Sites, weights: Floats | None = None) -> SampledOperator:
        """Return the left sides, as they act on the series without its envelope."""
        if self.operator.domain.basis.periodic:
            return self.operator.at(sites.points)
        factors = self.weights(sites) if weights is None else weights
        return self._plain_left(sites).on_envelope().mapped(lambda values: values * factors)

    def _plain_left(self, sites: Sites) -> SampledOperator:
        operator, inside, dim = self.operator, sites.faces == INSIDE, self.equation.dim
        dtype = float if self.real_rows else complex
        diffusion = np.zeros((len(operator.diffusion), len(sites)), dtype)
        drift, reaction = np.zeros((dim + 1, len(sites)), dtype), np.zeros(len(sites), dtype)
        if inside.any():
            at = operator.at(sites.points[inside])
            diffusion[:, inside], drift[1:, inside] = at.diffusion, at.drift[at.drift_of_axis]
            reaction[inside] = 0.0 if at.reaction is None else at.reaction
        essential, x = ~inside & self.walls.essential[sites.faces], self._coordinates(sites)
        reaction[essential] = 1.0
        for h, rows in self.walls.grouped(sites.faces, "transfer"):
            reaction[rows] = h(x[rows])
        axes, sides = np.divmod(sites.faces, 2)
        for a, test, trial in operator.diffusion:
            if len(rows := np.flatnonzero(~inside & ~essential & np.isin(axes, test))):
                along = np.zeros(dim, int)
                along[list(test)] = trial
                drift[1 + along[axes[rows]], rows] = (2 * sides[rows] - 1) * a(x[rows])
        drift_of_axis = np.arange(dim) + 1
        return SampledOperator(operator, sites.points, diffusion, drift, drift_of_axis, reaction)

    def right(self, sites: Sites) -> Values:
        """Return the forcing or the data of each site, without its weight."""
        inside = sites.faces == INSIDE
        values = np.zeros(len(sites), float if self.equation.real else complex)
        if sites.measured is not None:
            values[inside] = sites.measured[inside]
        elif inside.any():
            values[inside] = self.equation.forcing(sites.points[inside])
        if not inside.all():
            x = self._coordinates(sites)
            for g, rows in self.walls.grouped(sites.faces, "data"):
                values[rows] = g(x[rows])
        return values

    def _coordinates(self, sites: Sites) -> Floats:
        """Return the points of the box, with those of a face exactly on it."""
        domain, rows = self.equation.domain, np.flatnonzero(sites.faces != INSIDE)
        x, (axes, sides) = domain.points(sites.points), np.divmod(sites.faces[rows], 2)
        x[rows, axes] = np.where(sides, domain.ends[axes], domain.origin[axes])
        return x
