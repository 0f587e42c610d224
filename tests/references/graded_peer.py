"""An independent solver for jumps and thin features in one or two variables.

It uses continuous finite elements of high degree on the unit box, whose edges close in on given
points. Formulas are evaluated by NumPy, and nothing here uses cfc. Point sources are given apart,
as `impulses`: pairs of a strength and a map from axes to places.
"""

from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy import sparse
from scipy.sparse.linalg import splu

from tests.references.dense_peer import Array
from tests.references.equations import Arguments

_JUDGED, _FEW = 20_000, 12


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


def _values(formula: object, lines: Sequence[_Line]) -> Array:
    grids = np.meshgrid(*(line.x for line in lines), indexing="ij", sparse=True)
    values = numpy_value(formula, **dict(zip("xy", grids, strict=False)))
    return np.ravel(values * np.ones([len(line.x) for line in lines]))


def _weighted(formula: object, lines: Sequence[_Line]) -> Array:
    return np.asarray(reduce(np.kron, [line.weights for line in lines]) * _values(formula, lines))


def _parts(lines: Sequence[_Line], along: int | None) -> list[Any]:
    return [line.slopes if j == along else line.values for j, line in enumerate(lines)]


def _times(parts: Sequence[Any], vector: Array) -> Array:
    """Apply the Kronecker product of one or two matrices."""
    array = parts[0] @ vector.reshape(parts[0].shape[1], -1)
    return np.ravel(array if len(parts) == 1 else array @ parts[1].T)


def _tested(lines: Sequence[_Line], values: Array, along: int | None = None) -> Array:
    return _times([part.T for part in _parts(lines, along)], values)


class _Term(NamedTuple):
    """A coefficient times the derivatives of v and of u along some axes, or None for neither."""

    formula: object
    lines: Sequence[_Line]
    test: int | None = None
    trial: int | None = None

    def matrix(self) -> Any:
        tests, trials = _parts(self.lines, self.test), _parts(self.lines, self.trial)
        weights = self.lines[-1].weights
        values = _values(self.formula, self.lines).reshape(-1, len(weights))
        changes = np.flatnonzero(np.append(True, np.diff(values).any(axis=0)))
        if len(self.lines) == 1 or len(changes) > _FEW:
            test, trial = (
                reduce(partial(sparse.kron, format="csr"), own) for own in (tests, trials)
            )
            return test.T @ sparse.diags_array(_weighted(self.formula, self.lines)) @ trial
        total, strips = 0, np.searchsorted(changes, np.arange(len(weights)), "right") - 1
        for n, column in enumerate(changes):  # between those, it is constant along y
            factors = self.lines[0].weights * values[:, column], weights * (strips == n)
            parts = (
                v.T @ sparse.diags_array(w) @ u
                for v, w, u in zip(tests, factors, trials, strict=True)
            )
            total = total + sparse.kron(*parts, "csr")
        return total

    def times(self, u: Array) -> Array:
        """Unlike the matrix, this keeps its digits where a large diffusion meets a flat u."""
        values = _weighted(self.formula, self.lines) * _times(_parts(self.lines, self.trial), u)
        return _tested(self.lines, values, self.test)


def _solved(arguments: Arguments, lines: list[_Line]) -> Graded:
    def held_at(places: dict[int, float]) -> list[_Line]:
        return [line.at(places[j]) if j in places else line for j, line in enumerate(lines)]

    terms = [_Term(arguments["diffusion"], lines, j, j) for j in range(len(lines))]
    terms += [
        _Term(speed, lines, None, j) for j, speed in enumerate(arguments.get("advection", []))
    ]
    terms += [_Term(arguments["reaction"], lines)] if "reaction" in arguments else []
    sources: list[tuple[Any, dict[int, float]]] = [
        (arguments["forcing"], {}),
        *arguments.get("impulses", []),
    ]
    load = np.sum([_tested(held_at(at), _weighted(f, held_at(at))) for f, at in sources], axis=0)
    u, held, fluxes = np.zeros_like(load), {}, {}
    for name, end in arguments["boundary"].items():
        own, part = held_at({int(name[1]) - 1: "-+".index(name[2])}), end.get("where", 1)
        if "value" in end:
            held[name] = _times([abs(p).T for p in _parts(own, None)], _values(part, own)) > 1e-9
            u[held[name]] = end["value"]
        else:
            terms.append(_Term(f"({part})*({end.get('transfer', 0)})", own))
            fluxes[name] = _tested(own, _weighted(f"({part})*({end['flux']})", own)), terms[-1]
            load = load + fluxes[name][0]
    free = np.flatnonzero(~np.any([np.zeros(len(u), bool), *held.values()], axis=0))
    matrix = sparse.csr_array(sum(term.matrix() for term in terms))[free][:, free]
    scale = sparse.diags_array(np.abs(matrix.diagonal()) ** -0.5)
    factors = splu(
        sparse.csc_array(scale @ matrix @ scale),
        "MMD_AT_PLUS_A",
        1e-3,
        options={"SymmetricMode": True},
    )
    for _ in range(4):
        residual = load - sum(term.times(u) for term in terms)
        u[free] += scale @ factors.solve(scale @ residual[free])
    if "x1-" in held:
        flux = -residual[held["x1-"]].sum()
    else:
        flux = (fluxes["x1-"][0] - fluxes["x1-"][1].times(u)).sum()
    return Graded(
        [line.x for line in lines], _weighted(1, lines), _times(_parts(lines, None), u), flux
    )


class Cuts(NamedTuple):
    """Along one axis: the points on which the edges close in, and further edges."""

    graded: list[float]
    plain: list[float]


def graded_solution(arguments: Arguments, cuts: Sequence[Cuts], deeper: int = 0) -> Graded:
    """Solve with edges at some cuts along each axis. Values on faces must be numbers.

    The cuts get so many layers more than usual, and the ends as many fewer. Their singular points
    then matter so little that the doubt is taken from the next lower degree.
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
        for own in (degree - 1 + bool(deeper), degree + 1)
    )
    return fine._replace(
        doubt=fine.distance(coarse.values), flux_doubt=abs(fine.flux - coarse.flux)
    )
