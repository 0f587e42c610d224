"""A form's functions as trains at the nodes of some bases, with the error that each brings.

Each error is weighed by its effect on the solution. That of a load counts by the solution that it
could cause. A coefficient's train is accurate relative to its value at each point, and what the
nodes miss of it is relative to its mean size along an axis, since the solution depends on its
integrals. Across a thin film that is the integral of the reciprocal of the diffusion.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from cfc.arrays import EPSILON, Floats, Values, rms
from cfc.bases.base import Basis
from cfc.formulas import algebra
from cfc.formulas.tree import Constant, Variable
from cfc.problem.boundary import Face
from cfc.problem.fields import Formula
from cfc.problem.impulses import Impulse
from cfc.problem.terms import Term
from cfc.tensor.data_errors import Aliasing, DataError, aliasing_of, larger
from cfc.tensor.first_cuts import SAME_PLACE
from cfc.tensor.form import Form
from cfc.tensor.piece_errors import Places
from cfc.trains.functions import FEW_AXES, Approximation, ProductNodes
from cfc.trains.integrands import Integrand, integrand_of
from cfc.tt.pieces import Piece

_SHORTFALL = 10
"""A train this far from the accuracy that was asked has met a limit."""
MARGIN = 8 * EPSILON
"""Nodes lie this far inside the ends, relative to the coordinates, and so beyond any jump there."""
_LIGHT = 1e-2
_FADE = 8
"""The fade at an insulated face is the square of a polynomial, of the degree over this."""


class Sampler:
    """Makes trains of values times `ones`, the roots of the weights. It notes their `errors`."""

    def __init__(self, form: Form, bases: Sequence[Basis], accuracy: float, max_rank: int) -> None:
        self.form, self.bases, self.accuracy = form, bases, accuracy
        rules = [basis.quadrature for basis in bases]
        self.ones = [np.sqrt(weights) for _, weights in rules]
        x = [basis.origin + basis.scale * t for basis, (t, _) in zip(bases, rules, strict=True)]
        cut = [_off_the_cuts(own, basis) for own, basis in zip(x, bases, strict=True)]
        inside, space = list(map(_off_the_ends, cut)), form.space_axes
        self.nodes = ProductNodes(form.domain.probe(1)[0], form.axes, inside, self.ones, max_rank)
        self.closed = replace(self.nodes, coordinates=cut[:space] + inside[space:])
        """The nodes with the faces themselves, for boundary data. `nodes` lie just inside."""
        self.errors: list[DataError] = []
        self.contrast = 1.0
        """The greatest of any coefficient."""
        self.diffusion_contrast = 1.0

    def train(
        self,
        function: Integrand,
        nodes: ProductNodes | None = None,
        gain: float = math.inf,
        home: int = 0,
    ) -> Piece:
        """Return a load's train. `gain` takes its norm to about that of the solution it causes.

        A constant is placed on the axis `home`.
        """
        nodes = nodes or self.nodes
        train = nodes.approximation(function, self.accuracy, home)
        if len(function.axes):
            missed = aliasing_of(function, train, nodes, self.bases, self.form.domain)
            reach = gain * missed.norm if gain < math.inf else gain
            self._note(function, train, missed.over(missed.norm), missed.places, reach=reach)
        return train.piece

    def face_nodes(self, face: Face) -> ProductNodes:
        """Return the nodes on a face. They lie just inside along the other axes."""
        k = self.form.place[face.axis]
        return self.nodes.held_at(k, self.closed.coordinates[k][-face.side])

    def on_face(self, function: Integrand, face: Face, gain: float = math.inf) -> Piece:
        """Return data on a face, as a mass at that end's nodes."""
        k = self.form.place[face.axis]
        return self._at_end(self.train(function, self.face_nodes(face), gain, k), face)

    def term(self, term: Term[Integrand]) -> Term[Piece]:
        """Return a term whose coefficient is a train, and whose axes count as the train's do."""
        c, *along = term
        test, trial = (tuple(self.form.place[j] for j in own) for own in along)
        home = min(test + trial, default=0)
        if len(c.axes) and test and test == trial:
            return Term(self._diffusion(c, test), test, trial)
        # Its term has the size of c times a wavenumber for each derivative.
        unit = math.prod(np.pi / self.bases[own[0]].scale for own in (test, trial) if own)
        return Term(
            self._coefficient(c, self.nodes, home, unit, () if test else trial), test, trial
        )

    def mass(self) -> Piece:
        """Return the capacity. What is small beside its usual size counts little."""
        m = self.form.mass
        if not len(m.axes):
            return self.train(m)
        train = self.nodes.approximation(
            m, self.accuracy, floor=_LIGHT * rms(m.values(self.form.domain.probe(64)))
        )
        missed = self._missed(m, train)
        self._note(m, train, missed.over(missed.means), missed.places)
        return train.piece

    def transfer(self, function: Integrand, face: Face) -> Piece:
        """Return a face's transfer, as a mass at that end's nodes."""
        k = self.form.place[face.axis]
        nodes, unit = self.face_nodes(face), 1 / self.bases[k].scale
        return self._at_end(self._coefficient(function, nodes, k, unit), face)

    def _diffusion(self, a: Integrand, along: tuple[int, ...]) -> Piece:
        """Layers across the flux act by the mean of 1 / a, and those along it by that of a."""
        train = self.nodes.approximation(a, self.accuracy, floor=self.form.rim_diffusion)
        missed = self._missed(a, train)
        errors, places = missed.over(missed.means), missed.places
        if len(a.axes) <= FEW_AXES and not self.form.rim_diffusion:
            errors = {k: error * (along != (k,)) for k, error in errors.items()}
            resistance = a._replace(values=partial(self._reciprocal, a), tree=None)
            missed = self._missed(self._faded(resistance, along))
            across = missed.over(missed.means)
            places = places | {
                k: own for k, own in missed.places.items() if across[k] > errors.get(k, 0.0)
            }
            errors = larger(errors, across)
        self.diffusion_contrast = max(self.diffusion_contrast, train.contrast)
        self._note(a, train, errors, places)
        return train.piece

    def _reciprocal(self, a: Integrand, x: Floats) -> Values:
        """Exactly at a jump, a formula may be 0. Its value beside that counts."""
        values = a.values(x)
        return 1 / (
            values
            if values.all()
            else np.where(values, values, a.values(self.form.domain.nudged(x)))
        )

    def _faded(self, function: Integrand, along: tuple[int, ...]) -> Integrand:
        """Fade a function out towards the insulated ends of some axes, where u has no slope."""
        form, domain = self.form, self.form.domain
        insulated = [
            (face, int(self.bases[k].counts[-face.side]) // _FADE + 1)
            for face, own in form.faces.items()
            if not any(own) and face.axis in function.axes and (k := form.place[face.axis]) in along
        ]

        def values(x: Floats) -> Values:
            result, t = function.values(x), domain.unit(x)
            for (axis, side), power in insulated:
                result = result * (1 - (t[:, axis] if side else 1 - t[:, axis]) ** power) ** 2
            return np.asarray(result)

        return function._replace(values=values, tree=None) if insulated else function

    def _missed(
        self,
        function: Integrand,
        train: Approximation | None = None,
        nodes: ProductNodes | None = None,
    ) -> Aliasing:
        """Measure what the nodes miss of a coefficient, whose train there may be known.

        At an open face it may have a pole. Its term is finite, so the pole is taken out first.
        """
        nodes, domain = nodes or self.nodes, self.form.domain
        for face in 2 * self.form.open_faces:  # a pole may be of the second order
            if self.form.has_pole(function, face):
                end = face.of(domain).origin[face.axis]
                tree = algebra.add([Variable(face.axis), Constant(-end)])
                tree = algebra.multiply([Constant(-face.normal / domain.widths[face.axis]), tree])
                function, train = function.times(integrand_of(Formula("", tree), domain)), None
        train = train or nodes.approximation(function, self.accuracy)
        return aliasing_of(function, train, nodes, self.bases, domain)

    def _coefficient(
        self,
        c: Integrand,
        nodes: ProductNodes,
        home: int,
        unit: float,
        slopes: tuple[int, ...] = (),
    ) -> Piece:
        """Sample one whose term has the size c `unit`, and multiplies the `slopes` along some axes.

        Values below the diffusion's count little.
        """
        if not len(c.axes):
            return self.train(c, nodes, home=home)
        train = nodes.approximation(c, self.accuracy, home, self.form.diffusion_rate / unit)
        if len(c.axes) <= FEW_AXES and (faded := self._faded(c, slopes)) is not c:
            missed = self._missed(faded)
        else:
            missed = self._missed(c, train, nodes)
        rate = unit * max(missed.means.values())
        self._note(c, train, missed.over(missed.means), missed.places, rate=rate)
        return train.piece

    def _note(
        self,
        function: Integrand,
        train: Approximation,
        aliasing: dict[int, float],
        places: Mapping[int, Places],
        reach: float = math.inf,
        rate: float = math.inf,
    ) -> None:
        self.contrast = max(self.contrast, train.contrast)
        limited = train.error > _SHORTFALL * self.accuracy
        self.errors.append(
            DataError(function.name, train.error, aliasing, reach, limited, rate, places)
        )

    def impulse(self, impulse: Impulse[Integrand], gain: float) -> Piece:
        """Return a term that has deltas, as masses at the nodes of their cuts."""
        domain, places = (
            self.form.domain,
            {self.form.place[j]: x for j, x in impulse.places.items()},
        )
        nodes = self.nodes
        for k, x in places.items():
            nodes = nodes.held_at(k, x)
        scale = math.prod(self.bases[k].scale for k in places)
        piece, masses = self.train(impulse.factor, nodes, gain / scale, min(places)), {}
        for k, x in places.items():
            t = domain.unit(np.full((1, domain.dim), x))[0, self.form.axes[k]]
            masses[k] = self.point_mass(k, int(np.abs(self.bases[k].quadrature[0] - t).argmin()))
        return self._with_masses(piece, masses)

    def on_edge(self, function: Integrand, one: Face, other: Face) -> Piece:
        """Return data on the edge between two faces, as a mass at its nodes."""
        k, j = self.form.place[one.axis], self.form.place[other.axis]
        nodes = self.face_nodes(one).held_at(j, self.closed.coordinates[j][-other.side])
        masses = {k: self.point_mass(k, -one.side), j: self.point_mass(j, -other.side)}
        return self._with_masses(nodes.approximation(function, self.accuracy, k).piece, masses)

    def _at_end(self, piece: Piece, face: Face) -> Piece:
        k = self.form.place[face.axis]
        return self._with_masses(piece, {k: self.point_mass(k, -face.side)})

    def _with_masses(self, piece: Piece, masses: Mapping[int, Floats]) -> Piece:
        """Spread a piece that has one node along some axes over all their nodes."""
        ones = [np.ones(1) if k in masses else one for k, one in enumerate(self.ones)]
        first, cores = piece.spread(min(masses), max(masses) + 1, ones)
        for k, mass in masses.items():
            cores[k - first] = cores[k - first] * mass[:, None]
        return Piece(first, cores)

    def point_mass(self, k: int, node: int) -> Floats:
        """Return the weighted values of a delta function at one node."""
        mass = np.zeros_like(self.ones[k])
        mass[node] = 1 / (self.ones[k][node] * self.bases[k].scale)
        return mass


def _off_the_cuts(x: Floats, basis: Basis) -> Floats:
    """Move the two nodes at each cut into their own pieces."""
    if basis.is_whole:
        return x
    t, margin = basis.quadrature[0], 2 * SAME_PLACE * (abs(basis.origin) + basis.scale)
    is_last, is_first = np.append(t[1:] == t[:-1], False), np.append(False, t[1:] == t[:-1])
    return np.asarray(x + margin * (1.0 * is_first - is_last))


def _off_the_ends(x: Floats) -> Floats:
    """Move nodes into the box by a rounding, for functions such as x log x and (x > 0)."""
    margin = MARGIN * np.abs(x).max()
    return np.clip(x, x[0] + margin, x[-1] - margin)
