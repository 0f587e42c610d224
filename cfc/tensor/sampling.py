"""A form's functions as trains at the nodes of some bases, with the error that each brings."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cfc.arrays import EPSILON, Floats
from cfc.bases.base import Basis
from cfc.problem.boundary import Face
from cfc.tensor.data_errors import DataError, aliasing_of
from cfc.tensor.form import Form
from cfc.trains.functions import ProductNodes
from cfc.trains.integrands import Integrand
from cfc.tt.pieces import Piece

_SHORTFALL = 10
"""A train this far from the accuracy that was asked has met a limit."""


class Sampler:
    """Makes trains of values times `ones`, the roots of the weights. It notes their `errors`."""

    def __init__(self, form: Form, bases: Sequence[Basis], accuracy: float, max_rank: int) -> None:
        self.form, self.bases, self.accuracy = form, bases, accuracy
        rules = [basis.quadrature for basis in bases]
        self.ones = [np.sqrt(weights) for _, weights in rules]
        x = [basis.origin + basis.scale * t for basis, (t, _) in zip(bases, rules, strict=True)]
        self.closed = ProductNodes(form.domain.probe(1)[0], form.axes, x, self.ones, max_rank)
        """The nodes with the ends themselves, for boundary data. `nodes` lie just inside."""
        self.nodes = replace(self.closed, coordinates=list(map(_off_the_ends, x)))
        self.errors: list[DataError] = []

    def train(
        self,
        function: Integrand,
        nodes: ProductNodes | None = None,
        gain: float = math.inf,
        home: int = 0,
    ) -> Piece:
        """Return a function's train. `gain` takes its norm to about that of the solution it causes.

        A constant is placed on the axis `home`.
        """
        nodes = nodes or self.nodes
        piece, error = train = nodes.approximation(function, self.accuracy, home)
        if len(function.axes):
            aliasing, size = aliasing_of(function, train, nodes, self.bases, self.form.domain)
            reach = gain * size if gain < math.inf else gain
            limited = error > _SHORTFALL * self.accuracy
            self.errors.append(DataError(function.name, error, aliasing, reach, limited))
        return piece

    def on_face(self, function: Integrand, face: Face, gain: float = math.inf) -> Piece:
        """Return a function on a face, as a mass at that end's nodes."""
        k = self.form.place[face.axis]
        nodes = self.closed.on_face(k, face.side)
        first, cores = self.train(function, nodes, gain, k).spread(k, k + 1, nodes.ones)
        cores[k - first] = cores[k - first] * self.point_mass(k, face.side)[:, None]
        return Piece(first, cores)

    def point_mass(self, k: int, side: int) -> Floats:
        """Return the weighted values of a delta function at one end."""
        mass = np.zeros_like(self.ones[k])
        mass[-side] = 1 / (self.ones[k][-side] * self.bases[k].scale)
        return mass


def _off_the_ends(x: Floats) -> Floats:
    """Move nodes into the box by a rounding, for functions such as x log x and (x > 0)."""
    margin = 2 * EPSILON * np.abs(x).max()
    return np.clip(x, x[0] + margin, x[-1] - margin)
