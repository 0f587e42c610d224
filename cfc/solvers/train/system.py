"""A model's functions at the nodes of a product of spaces, and the bases of those spaces."""

import copy
import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from cfc.arrays import EPSILON, Floats
from cfc.errors import TooLargeError
from cfc.expansions import cores as tt
from cfc.problem.boundary import Face
from cfc.problem.terms import Term
from cfc.solvers.train import spaces
from cfc.solvers.train.defects import Defect, aliasing_of
from cfc.solvers.train.model import Model
from cfc.solvers.train.separable import separable
from cfc.trains.functions import FEW_AXES, MOST_NODES, Function, Nodes
from cfc.trains.pieces import Piece

MOST_ENTRIES = 2**25
"""The limit on the entries of the spaces and the operator together, and on those of u."""
_SHORTFALL = 10
"""A train this far from the accuracy that was asked has met a limit."""


class System:
    """So many functions along each axis of a model. Those axes count from 0 here.

    Each basis diagonalises the `separable` operator, whose eigenvalues are the sums of one of the
    `eigenvalues` from each axis, plus `shift`. That operator is the preconditioner.
    """

    def __init__(self, model: Model, sizes: Sequence[int], accuracy: float, max_rank: int) -> None:
        self.model, self.sizes, self.accuracy = model, sizes, accuracy
        domain, axes = model.domain, model.axes.tolist()
        self.kinds, self.widths = [domain.basis[j] for j in axes], domain.widths[axes]
        self.place = {axis: k for k, axis in enumerate(axes)}
        rules = [a.quadrature(spaces.node_count(n)) for a, n in zip(self.kinds, sizes, strict=True)]
        self.ones = [np.sqrt(weights) for _, weights in rules]
        self._unit_nodes = [t for t, _ in rules]
        self._place_nodes(max_rank)
        self.defects: list[Defect] = []
        """One for each function that `piece` has taken to the nodes, unless it is constant."""
        self.loads: list[tt.Cores] = []
        """The right-hand side, as `forms.loads` gives it, once there is one."""
        self._entries = 0
        self.terms: list[Term[Piece]] = []
        for c, *along in model.terms:
            test, trial = (tuple(self.place[j] for j in own) for own in along)
            self.terms.append(Term(self.piece(c, home=min(test + trial, default=0)), test, trial))
            is_diffusion = test and test == trial
            if is_diffusion and 0 < len(c.axes) <= FEW_AXES and not model.equation.degenerate:
                # A slope is a flux over the diffusion, so the nodes must resolve its reciprocal.
                self.piece(c.reciprocal())
        self.transfers = [
            (self.place[face.axis], self.on_face(end.transfer, face))
            for face, end in model.ends.items()
            if end.transfer
        ]
        self._diagonalise()

    def _place_nodes(self, max_rank: int) -> None:
        domain, axes = self.model.domain, self.model.axes
        start = domain.points(np.zeros(domain.dim))
        x = [start[j] + domain.widths[j] * t for j, t in zip(axes, self._unit_nodes, strict=True)]
        self.closed = Nodes(domain.probe(1)[0], axes, x, self.ones, max_rank)
        """The nodes with the ends themselves, for boundary data. `nodes` lie just inside."""
        self.nodes = replace(self.closed, coordinates=list(map(_off_the_ends, x)))

    def for_model(self, model: Model) -> "System":
        """Return the system of a model with the same operator, over another span of time."""
        system = copy.copy(self)
        system.model, system.defects = model, list(self.defects)
        system._place_nodes(self.nodes.max_rank)
        return system

    @property
    def is_whole(self) -> bool:
        """Whether the solution is held as a full array."""
        return len(self.ones) <= FEW_AXES and math.prod(map(len, self.ones)) <= MOST_NODES

    def fitting_rank(self, max_rank: int) -> int:
        """Return the largest rank up to a limit at which a solution fits in memory."""
        return min(max_rank, math.isqrt(MOST_ENTRIES // sum(self.sizes)))

    def reserve(self, entries: int) -> None:
        """Count an array that is kept, and refuse it beyond the limit."""
        self._entries += entries
        if self._entries > MOST_ENTRIES and not self.is_whole:
            raise TooLargeError(
                f"problem: at degree {max(self.sizes) - 1}, the operator's train has over "
                f"{MOST_ENTRIES:,} entries. Simplify the coefficients, or lower max_rank or dim."
            )

    def piece(
        self, function: Function, nodes: Nodes | None = None, gain: float = math.inf, home: int = 0
    ) -> Piece:
        """Return a function's train, and record its defect. `gain` takes its norm to its reach."""
        nodes = nodes or self.nodes
        piece, error = train = nodes.approximation(function, self.accuracy, home)
        if len(function.axes):
            aliasing, size = aliasing_of(function, train, nodes, self.kinds, self.model.domain)
            reach = gain * size if gain < math.inf else gain
            limited = error > _SHORTFALL * self.accuracy
            self.defects.append(Defect(function.name, error, aliasing, reach, limited))
        return piece

    def on_face(self, function: Function, face: Face, gain: float = math.inf) -> Piece:
        """Return a function on a face, as a mass at that end's nodes."""
        k = self.place[face.axis]
        nodes = self.closed.on_face(k, face.side)
        first, cores = self.piece(function, nodes, gain, k).spread(k, k + 1, nodes.ones)
        cores[k - first] = cores[k - first] * self.point_mass(k, face.side)[:, None]
        return Piece(first, cores)

    def point_mass(self, k: int, side: int) -> Floats:
        """Return the weighted values of a delta function at one end."""
        mass = np.zeros_like(self.ones[k])
        mass[-side] = 1 / (self.ones[k][-side] * self.widths[k])
        return mass

    def _diagonalise(self) -> None:
        profiles, self.shift = separable(self.terms, self.transfers, self.ones)
        if self.model.in_l2:
            profiles = [own._replace(weight=np.ones_like(own.weight)) for own in profiles]
        self.weights = [profile.weight for profile in profiles]
        """The bases are orthonormal under the product of these."""
        known: dict[object, tuple[spaces.Space, Floats]] = {}
        self.spaces: list[spaces.Space] = []
        self.eigenvalues: list[Floats] = []
        for k, (axis, profile) in enumerate(zip(self.model.axes.tolist(), profiles, strict=True)):
            ends = [self.model.ends.get(Face(axis, side)) for side in (0, 1)]
            held = {side: end.data for side, end in enumerate(ends) if end and end.essential}
            zero = tuple(side for side, data in held.items() if data is None)
            shape = self.kinds[k], self.sizes[k], zero, tuple(sorted(held.keys() - zero))
            if (key := (shape, self.widths[k], np.array(profile).tobytes())) not in known:
                plain = spaces.space(*shape)
                plain = plain._replace(slopes=plain.slopes / self.widths[k])
                known[key] = spaces.diagonalised(plain, *profile)
                self.reserve(sum(matrix.size for matrix in plain))
            self.spaces.append(known[key][0])
            self.eigenvalues.append(known[key][1])
        self.anchor = 0.0
        """With no other hold on the mean of u, L u gains this multiple of it."""
        if self.model.floating:
            in_space = self.eigenvalues[: self.model.space_axes]
            self.shift = self.anchor = min(float(values[1]) for values in in_space)

    @cached_property
    def lowest(self) -> float:
        """The separable operator's least eigenvalue, without `shift`."""
        return sum(float(values[0]) for values in self.eigenvalues)

    @cached_property
    def gain(self) -> float:
        """The norm of the separable operator's inverse, or infinity if it is not definite."""
        lowest = self.lowest + self.shift.real
        return 1 / lowest if lowest > 0 else math.inf

    @cached_property
    def constant(self) -> tt.Cores:
        """The means of the test functions."""
        return self.tested([one[None, :, None] for one in self.ones])

    @cached_property
    def averaging(self) -> list[Floats]:
        """For each axis, its factor of the matrix that takes the mean over space."""
        means = (core[0, :, 0] for core in self.constant[: self.model.space_axes])
        others = self.spaces[self.model.space_axes :]
        return [*(np.outer(m, m) for m in means), *(own.values.T @ own.values for own in others)]

    def tested(self, cores: tt.Cores) -> tt.Cores:
        """Integrate a function at the nodes against the test functions."""
        return [own.values.T @ core for core, own in zip(cores, self.spaces, strict=True)]

    def at_nodes(self, coefficients: tt.Cores) -> tt.Cores:
        """Return the weighted values of a train in the axes' own bases, of no higher degrees."""
        parts = zip(self.kinds, self.ones, coefficients, strict=True)
        return [spaces.transform(kind, len(one))[: c.shape[1]].T @ c for kind, one, c in parts]

    def coordinates(self, coefficients: tt.Cores) -> tt.Cores:
        """Project a train in the axes' own bases, of no higher degrees, on the system's bases."""
        pairs = zip(self.weights, self.at_nodes(coefficients), strict=True)
        return self.tested([weight[:, None] * core for weight, core in pairs])

    def coefficients(self, u: tt.Cores) -> tt.Cores:
        """Undo `coordinates`."""
        return [own.coefficients @ core for core, own in zip(u, self.spaces, strict=True)]


def _off_the_ends(x: Floats) -> Floats:
    """Move nodes into the box by a rounding, for functions such as x log x and (x > 0)."""
    margin = 2 * EPSILON * np.abs(x).max()
    return np.clip(x, x[0] + margin, x[-1] - margin)
