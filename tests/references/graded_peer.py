"""An independent solver for jumps and thin features in one or two variables.

It uses continuous finite elements of high degree on the unit box, whose edges close in on given
points. Formulas are evaluated by NumPy, and nothing here uses cfc. Point sources are given apart, as
`impulses`: pairs of a strength and a map from axes to places.
"""

from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy import sparse
from scipy.sparse.linalg import splu

from tests.references.dense_peer import Array
from tests.references.equations import Arguments

_JUDGED = 20_000


def numpy_value(formula: object, **variables: Any) -> Any:
    """Evaluate a formula that is also a NumPy expression."""
    return eval(str(formula), {**vars(np), "abs": np.abs}, variables)


class _Line(NamedTuple):
    """Nodes and weights along one axis, and the values and slopes of the functions there."""

    x: Array
    weights: Array
    values: Any
    slopes: Any
    edges: Array

    @classmethod
    def of(cls, edges: Array, degree: int, nodes: int) -> "_Line":
        s, weights = legendre.leggauss(nodes)
        inner = legendre.Legendre.basis(degree).deriv().roots()
        shapes = np.linalg.inv(legendre.legvander(np.r_[-1, inner, 1], degree))
        values, slopes = (legendre.legval(s, legendre.legder(shapes, m)).T for m in (0, 1))
        halves = np.diff(edges)[:, None] / 2
        own = (degree * np.arange(len(halves))[:, None] + np.arange(degree + 1)).ravel()
        joined = sparse.csr_array((np.ones(len(own)), (np.arange(len(own)), own)))
        return cls(
            (edges[:-1, None] + halves * (s + 1)).ravel(),
            (halves * weights).ravel(),
            sparse.block_diag([values] * len(halves), "csr") @ joined,
            sparse.block_diag([slopes / half for half in halves], "csr") @ joined,
            edges,
        )

    def at(self, x: float) -> "_Line":
        """Return the rule of one point, which is an edge."""
        size = self.values.shape[1]
        node = np.abs(self.edges - x).argmin() * (size - 1) // (len(self.edges) - 1)
        row = sparse.eye_array(size, format="csr")[[node]]
        return _Line(np.array([float(x)]), np.ones(1), row, None, self.edges)


class Graded(NamedTuple):
    """A solution at the nodes of a quadrature, its flux through the face x1-, and their doubts."""

    axes: list[Array]
    weights: Array
    values: Array
    flux: float
    doubt: float = 0.0
    flux_doubt: float = 0.0

    def error(self, u: Callable[[Array], Array]) -> float:
        """Return the relative L2 error of a function of points, from a sample of the nodes."""
        shares = self.weights * (
            1 + np.abs(self.values) ** 2 / (self.weights @ np.abs(self.values) ** 2)
        )
        chances = np.minimum(_JUDGED * shares**0.5 / (shares**0.5).sum(), 1.0)
        kept = np.random.default_rng(0).random(len(chances)) < chances
        misfits = np.abs(u(_points(self.axes)[kept]) - self.values[kept]) ** 2
        return float(
            np.sqrt(
                (self.weights / chances)[kept] @ misfits / (self.weights @ np.abs(self.values) ** 2)
            )
        )

    def distance(self, values: Array) -> float:
        """Return the relative L2 distance of values at the nodes."""
        return float(
            np.sqrt(
                self.weights
                @ abs(values - self.values) ** 2
                / (self.weights @ abs(self.values) ** 2)
            )
        )


def _points(axes: Sequence[Array]) -> Array:
    return np.column_stack([own.ravel() for own in np.meshgrid(*axes, indexing="ij")])


def _weighted(formula: object, lines: Sequence[_Line]) -> Array:
    x = _points([line.x for line in lines])
    weights = reduce(np.kron, [line.weights for line in lines])
    return np.asarray(weights * numpy_value(formula, **dict(zip("xy", x.T, strict=False))))


def _table(lines: Sequence[_Line], along: int | None = None) -> Any:
    parts = [line.slopes if j == along else line.values for j, line in enumerate(lines)]
    return reduce(lambda left, right: sparse.kron(left, right, "csr"), parts)


def _solved(arguments: Arguments, lines: list[_Line]) -> Graded:
    def form(formula: object, own: Sequence[_Line], i: int | None, j: int | None) -> Any:
        return _table(own, i).T @ sparse.diags_array(_weighted(formula, own)) @ _table(own, j)

    matrix = form(arguments.get("reaction", 0), lines, None, None)
    for j, speed in enumerate(arguments.get("advection") or [0] * len(lines)):
        matrix += form(arguments["diffusion"], lines, j, j) + form(speed, lines, None, j)
    load = _table(lines).T @ _weighted(arguments["forcing"], lines)
    for strength, places in arguments.get("impulses", []):
        own = [line.at(places[j]) if j in places else line for j, line in enumerate(lines)]
        load = load + _table(own).T @ _weighted(strength, own)
    load = load.astype(np.result_type(load, matrix.dtype))
    u, held, flux = np.zeros_like(load), np.zeros(len(load), bool), 0.0
    faces = {}
    for name, end in arguments["boundary"].items():
        axis, side = int(name[1]) - 1, "-+".index(name[2])
        faces[name] = own = [*lines[:axis], lines[axis].at(side), *lines[axis + 1 :]]
        if "value" in end:
            on_face = abs(_table(own)).T @ _weighted(end.get("where", 1), own) > 1e-9 * abs(
                _table(own)
            ).T @ _weighted(1, own)
            u[np.ravel(on_face)], held[np.ravel(on_face)] = end["value"], True
        else:
            part = end.get("where", 1)
            matrix += form(f"({part})*({end.get('transfer', 0)})", own, None, None)
            load += _table(own).T @ _weighted(f"({part})*({end['flux']})", own)
    free = np.flatnonzero(~held)
    scale = sparse.diags_array(np.abs(matrix.diagonal()[free]) ** -0.5)
    factors = splu(sparse.csc_array(scale @ matrix[free][:, free] @ scale), "MMD_AT_PLUS_A", 0.01)
    u[free] = scale @ factors.solve(scale @ (load - matrix @ u)[free])
    end, own = arguments["boundary"]["x1-"], faces["x1-"]
    if "value" in end:
        flux = (matrix @ u - load)[np.ravel(abs(_table(own)).sum(axis=0) > 0)].sum()
    else:
        part = numpy_value(end.get("where", 1), y=own[-1].x)
        loss = part * _weighted(end.get("transfer", 0), own) @ (_table(own) @ u)
        flux = (part * _weighted(end["flux"], own)).sum() - loss
    return Graded([line.x for line in lines], _weighted(1, lines), _table(lines) @ u, flux)


class Cuts(NamedTuple):
    """Along one axis: the points on which the edges close in, and further edges."""

    graded: list[float]
    plain: list[float]


def graded_solution(arguments: Arguments, cuts: Sequence[Cuts], deeper: int = 0) -> Graded:
    """Solve with edges at some cuts along each axis. Values on faces must be numbers.

    The cuts get so many layers more than usual, and the ends as many fewer.
    """
    ratio, layers, degree, even = (0.4, 14, 9, 12) if len(cuts) == 1 else (0.22, 5, 4, 4)
    offsets = 0.1 * ratio ** np.arange(layers + deeper)
    near = offsets[: layers - deeper]
    meshes = []
    for graded, plain in cuts:
        edges = np.add.outer(graded, np.r_[0.0, offsets, -offsets])
        edges = np.r_[edges.ravel(), near, 1 - near, plain, np.linspace(0, 1, even + 1)].clip(0, 1)
        meshes.append(np.unique(edges.round(12)))
    coarse, fine = (
        _solved(arguments, [_Line.of(edges, own, degree + 4) for edges in meshes])
        for own in (degree - 1, degree + 1)
    )
    return fine._replace(
        doubt=fine.distance(coarse.values), flux_doubt=abs(fine.flux - coarse.flux)
    )
