"""Two judges for equations on boxes. They share no code with cfc.

`dense_solution` is a Galerkin method with spectral elements on a full grid, in up to four
variables. `heat_solution` takes any number: if L is a sum of one-variable operators L_j, then

    L^-1 (f_1 ... f_d) = the integral over t > 0 of exp(-t L_1) f_1 ... exp(-t L_d) f_d.

Both read the arguments of `cfc.Problem`, with formulas that Python itself can evaluate.
"""

import functools
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray
from scipy.linalg import block_diag, eigh
from scipy.sparse.linalg import LinearOperator, gmres
from scipy.special import roots_legendre

from tests.references.equations import Arguments, evaluated
from tests.references.fft_peer import PeerError

Array = NDArray[Any]
Condition = dict[str, Any]
"""{"value": g}, or {"flux": g, "transfer": h}."""
Product = dict[int, str]
"""The formulas of a product's factors, by axis from 0. The other factors are 1."""


class Resolution(NamedTuple):
    """The degree of the middle element, those of the ever smaller ones at an end, and GMRES's goal.

    A periodic axis has about `degree` nodes.
    """

    degree: int
    layers: tuple[int, ...] = ()
    rtol: float = 1e-12


RESOLUTIONS = {
    1: (Resolution(120, (24, 16, 12), 1e-11), Resolution(160, (32, 20, 16), 1e-12)),
    2: (Resolution(48, (14, 10, 8, 6, 4), 1e-11), Resolution(64, (18, 13, 10, 8, 6, 4), 1e-12)),
    3: (Resolution(34, (), 1e-9), Resolution(48, (), 1e-10)),
    4: (Resolution(14, (), 1e-8), Resolution(19, (), 1e-9)),
}
"""The coarse and the fine one, by the number of variables that matter."""
_GRADING = 0.15


class Line:
    """Nodal functions of one variable, and a quadrature that is exact for their products.

    `values` takes nodal values to the quadrature's `points`, and `slope` differentiates there.
    """

    def __init__(self, low: float, high: float, periodic: bool, resolution: Resolution) -> None:
        self.low, self.length, self.periodic = low, high - low, periodic
        degree, layers, _ = resolution
        if periodic:
            size = degree | 1
            self.nodes = self.points = low + self.length * np.arange(size) / size
            self.weights = np.full(size, self.length / size)
            factors = 2j * np.pi / self.length * np.fft.fftfreq(size, 1 / size)
            self.slope = np.fft.ifft(
                factors[:, None] * np.fft.fft(np.eye(size), axis=0), axis=0
            ).real
        else:
            cuts = np.array([0, *_GRADING ** np.arange(len(layers), 0, -1)])
            edges = low + self.length * np.concatenate([cuts, 1 - cuts[::-1]])
            degrees = [*layers[::-1], degree, *layers]
            self.elements = list(zip(edges[:-1], np.diff(edges) / 2, degrees, strict=True))
            nodes, points, weights, slopes = [np.array([low])], [], [], []
            for start, half, p in self.elements:
                t, w, slope = _gauss(p)
                nodes.append(start + half * (1 + _lobatto(p)[1:]))
                points.append(start + half * (1 + t))
                weights.append(half * w)
                slopes.append(slope / half)
            self.nodes, self.points, self.weights = map(np.concatenate, (nodes, points, weights))
            self.slope = block_diag(*slopes)
        self.values = self.basis(self.points)

    def basis(self, x: Array) -> Array:
        """Return the nodal functions at some points, one point a row."""
        size = len(self.nodes)
        if self.periodic:
            angles = 2 * np.pi * (x - self.low) / self.length
            waves = np.exp(1j * np.outer(angles, np.fft.fftfreq(size, 1 / size)))
            return np.fft.fft(waves).real / size
        result, first = np.zeros((len(x), size)), 0
        owners = np.searchsorted([start for start, _, _ in self.elements[1:]], x)
        for element, (start, half, p) in enumerate(self.elements):
            own = owners == element
            polynomials = legendre.legvander((x[own] - start) / half - 1, p)
            result[own, first : first + p + 1] = polynomials @ _to_legendre(p)
            first += p
        return result

    def modes(self, transfers: Sequence[float]) -> tuple[Array, Array]:
        """Return the eigenvalues of -u'', and the nodal values of its orthonormal functions.

        At each end, du/dn + transfer u = 0. An infinite transfer stands for u = 0.
        """
        slopes = self.slope @ self.values
        mass, stiffness = (m.T @ (self.weights[:, None] * m) for m in (self.values, slopes))
        free = np.ones(len(mass), bool)
        for end, transfer in zip((0, -1), transfers, strict=False):
            free[end] = np.isfinite(transfer)
            stiffness[end, end] += transfer if free[end] else 0
        # With the mass on the left, the low eigenvalues keep their digits.
        shift, block = self.length**-2, np.ix_(free, free)
        vectors = np.zeros((len(mass), free.sum()))
        vectors[free] = eigh(mass[block], (stiffness + shift * mass)[block])[1]
        vectors /= np.sqrt(self.weights @ (self.values @ vectors) ** 2)
        eigenvalues = self.weights @ (slopes @ vectors) ** 2
        for end, transfer in zip((0, -1), transfers, strict=False):
            eigenvalues += transfer * vectors[end] ** 2 if free[end] else 0
        return eigenvalues, vectors


def _lobatto(degree: int) -> Array:
    return -np.cos(np.pi * np.arange(degree + 1) / degree)


@functools.cache
def _to_legendre(degree: int) -> Array:
    return np.linalg.inv(legendre.legvander(_lobatto(degree), degree))


@functools.cache
def _gauss(degree: int) -> tuple[Array, Array, Array]:
    """Return Gauss's points and weights on [-1, 1], and the matrix that differentiates there."""
    t, w = roots_legendre(degree + 1)
    slopes = legendre.legvander(t, degree - 1) @ legendre.legder(np.eye(degree + 1))
    return t, w, slopes @ np.linalg.inv(legendre.legvander(t, degree))


def _on_axis(given: Any, axis: int, default: Any) -> Any:
    if isinstance(given, dict):
        return given.get(f"x{axis + 1}", given.get("default", default))
    return default if given is None else given


def intervals(arguments: Arguments) -> Array:
    """Return the ends of every axis, with the shape (dim, 2)."""
    domain = arguments.get("domain")
    return np.array([_on_axis(domain, j, (0, 1)) for j in range(arguments["dim"])], float)


def conditions(arguments: Arguments, axis: int) -> list[Condition]:
    """Return the conditions at the low and the high end, or none for a periodic axis."""
    given = arguments.get("boundary", "periodic")
    if isinstance(given, str) or given.keys() & {"value", "flux", "transfer"}:
        given = {"default": given}
    both = _on_axis(given, axis, "periodic")
    ends = [given.get(f"x{axis + 1}{side}", both) for side in "-+"]
    named = {"dirichlet": {"value": 0}, "neumann": {"flux": 0}}
    return [named[end] if isinstance(end, str) else end for end in ends if end != "periodic"]


class Reference(NamedTuple):
    """A solution at weighted points, whose sums estimate means over the box.

    `norm` is its root mean square, and `doubt` its relative distance to a coarser solution.
    """

    points: Array
    weights: Array
    values: Array
    norm: float
    doubt: float

    def error(self, u: Callable[[Array], Array]) -> float:
        """Return the relative L2 error of a function."""
        return math.sqrt(self.weights @ np.abs(u(self.points) - self.values) ** 2) / self.norm


def _along(matrix: Array, array: Array, axis: int) -> Array:
    before, after = array.shape[:axis], array.shape[axis + 1 :]
    if after:
        result = matrix @ array.reshape(math.prod(before), -1, math.prod(after))
    else:
        result = array.reshape(-1, array.shape[-1]) @ matrix.T
    return np.asarray(result.reshape(*before, -1, *after))


def _along_all(matrices: Sequence[Array], array: Array) -> Array:
    for axis, matrix in enumerate(matrices):
        array = _along(matrix, array, axis)
    return array


def _outer(vectors: Sequence[Array]) -> Array:
    return functools.reduce(np.multiply.outer, vectors)


class Dense(NamedTuple):
    """The nodal values of a solution, along the `active` axes of the box with these `ends`."""

    ends: Array
    active: Sequence[int]
    lines: list[Line]
    nodal: Array

    def on(self, lines: Sequence[Line]) -> Array:
        """Return the values on the quadrature grid of some lines."""
        pairs = zip(self.lines, lines, strict=True)
        return _along_all([own.basis(other.points) for own, other in pairs], self.nodal)

    def __call__(self, points: Array) -> Array:
        pairs = zip(self.lines, self.active, strict=True)
        first, *others = (line.basis(points[:, j]) for line, j in pairs)
        result = np.tensordot(first, self.nodal, 1)
        for basis in others:
            result = np.einsum("pn,pn...->p...", basis, result)
        return result

    @property
    def shares(self) -> Array:
        """The quadrature's weights, which add up to 1."""
        return _outer([line.weights / line.length for line in self.lines])

    @property
    def mean(self) -> complex:
        return complex(np.sum(self.shares * self.on(self.lines)))

    @property
    def norm(self) -> float:
        return math.sqrt(np.sum(self.shares * np.abs(self.on(self.lines)) ** 2))


class _Face(NamedTuple):
    """A face with a flux: its nodes, and the matrices that take them to its quadrature."""

    nodes: tuple[slice, ...]
    matrices: list[Array]
    weights: Array
    flux: Array
    transfer: Array

    def tested(self, values: Array) -> Array:
        return _along_all([m.T for m in self.matrices], self.weights * values)


class _WeakForm:
    """The integrals of a grad u . grad v + (b . grad u + c u) v, and of h u v on the faces."""

    def __init__(self, arguments: Arguments, active: Sequence[int], resolution: Resolution) -> None:
        self.arguments, self.active, self.ends = arguments, active, intervals(arguments)
        self.conditions = [conditions(arguments, j) for j in active]
        self.lines = [
            Line(self.ends[j, 0], self.ends[j, 1], not pair, resolution)
            for j, pair in zip(active, self.conditions, strict=True)
        ]
        self.points = [line.points for line in self.lines]
        self.nodes = [line.nodes for line in self.lines]
        self.shape = tuple(map(len, self.nodes))
        self.weights = _outer([line.weights for line in self.lines])
        diffusion, advection = arguments.get("diffusion"), arguments.get("advection")
        self.diagonal = [_on_axis(diffusion, j, 1) for j in active]
        weighted = functools.cache(lambda formula: self.weights * self.at(formula, self.points))
        self.a = {(i, i): weighted(formula) for i, formula in enumerate(self.diagonal)}
        for (i, first), (k, second) in itertools.permutations(enumerate(active), 2):
            key = f"x{first + 1},x{second + 1}"
            if isinstance(diffusion, dict) and key in diffusion:
                self.a[i, k] = self.a[k, i] = weighted(diffusion[key])
        speeds = [_on_axis(advection, j, 0) for j in active]
        self.b = {i: weighted(formula) for i, formula in enumerate(speeds) if formula}
        self.c, self.f = (weighted(arguments.get(name, 0)) for name in ("reaction", "forcing"))
        self.faces = {(i, end): self._face(i, end, given) for i, end, given in self._ends(False)}

    def at(self, formula: str | complex, coordinates: Sequence[Array]) -> Array:
        """Evaluate a formula on a grid. The result broadcasts to that grid."""
        columns = list(self.ends[:, 0])
        for j, column in zip(self.active, np.ix_(*coordinates), strict=True):
            columns[j] = column
        return evaluated(formula, columns)

    def _ends(self, values: bool) -> Iterator[tuple[int, int, Condition]]:
        for i, pair in enumerate(self.conditions):
            for end, given in zip((0, -1), pair, strict=False):
                if ("value" in given) == values:
                    yield i, end, given

    def _index(self, i: int, end: int) -> tuple[slice, ...]:
        last = slice(-1, None) if end else slice(1)
        return tuple(last if k == i else slice(None) for k in range(len(self.lines)))

    def _face(self, i: int, end: int, given: Condition) -> _Face:
        points = [*self.points]
        matrices, weights = [x.values for x in self.lines], [x.weights for x in self.lines]
        points[i], matrices[i], weights[i] = self.nodes[i][[end]], np.eye(1), np.ones(1)
        flux, transfer = (self.at(given.get(name, 0), points) for name in ("flux", "transfer"))
        return _Face(self._index(i, end), matrices, _outer(weights), flux, transfer)

    def tested(self, weighted: Array) -> Array:
        """Return the integrals against every nodal function, from values times weights."""
        return _along_all([line.values.T for line in self.lines], weighted)

    def lift(self) -> Array:
        """Return the given values at their nodes, and 0 elsewhere. An edge takes the mean."""
        total, counts = np.zeros(self.shape, complex), np.zeros(self.shape)
        for i, end, given in self._ends(True):
            index = self._index(i, end)
            nodes = [x[part] for x, part in zip(self.nodes, index, strict=True)]
            total[index] += self.at(given["value"], nodes)
            counts[index] += 1
        return _narrowed(total / np.maximum(counts, 1))

    def load(self) -> Array:
        result = self.tested(self.f).astype(complex)
        for face in self.faces.values():
            result[face.nodes] += face.tested(face.flux)
        return _narrowed(result)

    def __call__(self, nodal: Array) -> Array:
        u = _along_all([line.values for line in self.lines], nodal)
        gradient = [_along(line.slope, u, i) for i, line in enumerate(self.lines)]
        total = self.c * u
        for i, speed in self.b.items():
            total += speed * gradient[i]
        for i, line in enumerate(self.lines):
            first, *others = (a * gradient[k] for (row, k), a in self.a.items() if row == i)
            total += _along(line.slope.T, sum(others, first), i)
        result = self.tested(total)
        for face in self.faces.values():
            if face.transfer.any():
                trace = _along_all(face.matrices, nodal[face.nodes])
                result[face.nodes] += face.tested(face.transfer * trace)
        return result

    @property
    def coefficients(self) -> list[Array]:
        transfers = (face.transfer for face in self.faces.values())
        return [*self.a.values(), *self.b.values(), self.c, *transfers]

    @property
    def singular(self) -> bool:
        """Whether constants solve the homogeneous problem."""
        transfers = any(face.transfer.any() for face in self.faces.values())
        return not (self.c.any() or transfers or list(self._ends(True)))


def _narrowed(array: Array) -> Array:
    return array if array.imag.any() else array.real.copy()


class _Preconditioner:
    """Fast diagonalisation: the operator over its diffusion, with means for its coefficients.

    `left` and `right` are the two halves of the inverse.
    """

    def __init__(self, form: _WeakForm) -> None:
        def size(grid: Sequence[Array]) -> Array:
            return np.asarray(sum(np.abs(form.at(a, grid)) for a in set(form.diagonal)))

        volume, inside = form.weights.sum(), size(form.points)
        self.scale = size(form.nodes) ** -0.5
        self.vectors, eigenvalues, floor = [], [], np.inf
        for i, line in enumerate(form.lines):
            a = np.sum(form.a[i, i] / inside) / volume
            typical = np.abs(form.a[i, i]).sum() / volume
            transfers = [
                np.abs(form.faces[i, end].transfer).mean() / typical
                if (i, end) in form.faces
                else np.inf
                for end in (0, -1)
            ]
            values, vectors = line.modes([] if line.periodic else transfers)
            self.vectors.append(vectors)
            eigenvalues.append(a * values)
            floor = min(floor, abs(a) / line.length**2)
        symbol = functools.reduce(np.add.outer, eigenvalues) + np.sum(form.c / inside) / volume
        symbol = np.where(np.abs(symbol) < floor, floor, symbol)
        self.before = np.abs(symbol) ** -0.5
        self.after = 1 / (self.before * symbol)
        self.least = floor * inside.mean()

    def left(self, residual: Array) -> Array:
        modes = _along_all([v.T for v in self.vectors], self.scale * residual)
        return np.ravel(self.before * modes)

    def right(self, y: Array) -> Array:
        modes = self.after * y.reshape(self.after.shape)
        return np.asarray(self.scale * _along_all(self.vectors, modes))


def dense_solution(
    arguments: Arguments, active: Sequence[int] | None = None, resolution: Resolution | None = None
) -> Dense:
    """Solve along the `active` axes, by default all. The solution must not depend on the others.

    If constants solve the homogeneous problem, return the solution of mean zero for the forcing
    less the constant with which there is one.
    """
    active = range(arguments["dim"]) if active is None else active
    resolution = resolution or RESOLUTIONS[len(active)][1]
    form = _WeakForm(arguments, active, resolution)
    inverse, lift, load = _Preconditioner(form), form.lift(), form.load()
    dtype = np.result_type(lift, load, *form.coefficients)
    singular, integrals = form.singular, form.tested(form.weights)

    def mean(nodal: Array) -> Any:
        return np.vdot(integrals, nodal) / integrals.sum()

    def apply(y: Array) -> Array:
        nodal = inverse.right(y)
        result = form(nodal)
        if singular:  # a multiple of the mean stands for the unknown constant in the forcing
            result += inverse.least * mean(nodal) * integrals
        return inverse.left(result)

    rhs = inverse.left(load - form(lift.astype(dtype)))
    operator = LinearOperator((len(rhs), len(rhs)), apply, dtype=dtype)
    restart = min(400, 10**7 // len(rhs))
    y, failed = gmres(operator, rhs, rtol=resolution.rtol, restart=restart, maxiter=3)
    # Rounding may stop it just short. That differs between resolutions, so the doubt has it.
    if failed and np.linalg.norm(apply(y) - rhs) > 1e-8 * np.linalg.norm(rhs):
        raise PeerError("GMRES did not converge")
    nodal = lift + inverse.right(y)
    return Dense(form.ends, active, form.lines, nodal - singular * mean(nodal))


def dense_reference(
    arguments: Arguments, active: Sequence[int] | None = None, count: int = 4000
) -> Reference:
    """Solve at two resolutions, and keep about `count` of the finer one's quadrature points.

    A point's chance grows with its share of the volume and of the norm. A third is spread evenly,
    which favours the edges, where the points crowd and errors gather.
    """
    active = range(arguments["dim"]) if active is None else active
    coarse, fine = (dense_solution(arguments, active, r) for r in RESOLUTIONS[len(active)])
    values, shares, norm = fine.on(fine.lines), fine.shares, fine.norm
    doubt = math.sqrt(np.sum(shares * np.abs(coarse.on(fine.lines) - values) ** 2)) / norm
    rng = np.random.default_rng(0)
    density = (shares + shares * np.abs(values / norm) ** 2 + 1 / shares.size) / 3
    chances = np.minimum(count * density, 1)
    kept = np.nonzero(rng.random(shares.shape) < chances)
    points = rng.uniform(fine.ends[:, 0], fine.ends[:, 1], (len(kept[0]), len(fine.ends)))
    for j, line, index in zip(active, fine.lines, kept, strict=True):
        points[:, j] = line.points[index]
    return Reference(points, (shares / chances)[kept], values[kept], norm, doubt)


class Products(NamedTuple):
    """A sum of products. `tables[j][q, r]` is the factor of term r at point q of `lines[j]`."""

    lines: list[Line]
    tables: list[Array]
    coefficients: Array

    def _pairs(self) -> Iterator[tuple[Array, Array]]:
        for line, table in zip(self.lines, self.tables, strict=True):
            yield line.weights / line.length, table

    @property
    def mean(self) -> complex:
        return complex(math.prod(w @ table for w, table in self._pairs()) @ self.coefficients)

    @property
    def norm(self) -> float:
        gram = math.prod(table.conj().T @ (w[:, None] * table) for w, table in self._pairs())
        return math.sqrt(abs(self.coefficients.conj() @ gram @ self.coefficients))

    def at(self, indices: Array) -> Array:
        """Evaluate at the quadrature points with these indices, of the shape (dim, count)."""
        terms = math.prod(table[q] for table, q in zip(self.tables, indices, strict=True))
        return np.asarray(terms @ self.coefficients)

    def reference(self, count: int, coarse: "Products | None" = None) -> Reference:
        """Draw points by importance: choose a term, and each variable by its factor's square.

        Small terms are drawn more often than their norms ask, since a truncation errs in those.
        About three variables a point are drawn evenly from the nodes, which crowd at the edges.
        """
        rng, even = np.random.default_rng(0), 3 / (len(self.lines) + 3)
        sizes, ratios = np.abs(self.coefficients), []
        for w, table in self._pairs():
            squares = np.abs(table) ** 2 + 1e-100
            sizes = sizes * np.sqrt(w @ squares)
            ratios.append((1 - even) * squares / (w @ squares) + even / (len(w) * w[:, None]))
        mixture = sum(sizes**power / np.sum(sizes**power) for power in (1, 0.25)) / 2
        terms = rng.choice(len(sizes), count, p=mixture)
        indices = np.empty((len(self.lines), count), int)
        for j, (w, _) in enumerate(self._pairs()):
            cumulative = np.cumsum(w * ratios[j].T, axis=1)[terms, :-1]
            indices[j] = np.sum(cumulative < rng.random((count, 1)), axis=1)
        weights = 1 / (count * Products(self.lines, ratios, np.asarray(mixture)).at(indices))
        points = np.column_stack([x.points[q] for x, q in zip(self.lines, indices, strict=True)])
        values, norm = self.at(indices), self.norm
        result = Reference(points, weights, values, norm, 0.0)
        return (
            result._replace(doubt=result.error(lambda _: coarse.at(indices))) if coarse else result
        )


@functools.lru_cache(64)
def _heat_axis(
    low: float, high: float, transfers: tuple[float, ...], degree: int
) -> tuple[Line, Array, Array]:
    line = Line(low, high, not transfers, Resolution(degree if transfers else degree // 2))
    return line, *line.modes(transfers)


def heat_solution(
    arguments: Arguments,
    forcing: Sequence[Product],
    degree: int = 160,
    step: float = 0.3,
    lines: list[Line] | None = None,
) -> Products:
    """Solve for a sum of products, and tabulate the result on `lines`, by default its own.

    The diffusions, the reaction and the transfers are numbers, none negative, and all data are 0.
    The rule in log t with this `step` errs by about exp(-pi^2 / step) on every eigenfunction.
    """
    dim, axes = arguments["dim"], []
    for j, (low, high) in enumerate(intervals(arguments)):
        a, ends = _on_axis(arguments.get("diffusion"), j, 1), conditions(arguments, j)
        transfers = tuple(np.inf if "value" in end else end.get("transfer", 0) / a for end in ends)
        line, eigenvalues, vectors = _heat_axis(low, high, transfers, degree)
        axes.append((line, a * eigenvalues, vectors))
    reaction = arguments.get("reaction", 0)
    least = reaction + sum(rates.min() for _, rates, _ in axes)
    if least < 1e-12 * min(rates.max() for _, rates, _ in axes):
        raise PeerError("the operator is singular")
    t = np.exp(np.arange(np.log(40), np.log(1e-14), -step)) / least
    lines, tables = lines or [line for line, _, _ in axes], []
    for j, (line, rates, vectors) in enumerate(axes):
        factors = (evaluated(product.get(j, 1), [line.points] * dim) for product in forcing)
        decay, modes = np.exp(-np.outer(rates, t)), line.values @ vectors
        amplitudes = np.hstack([((line.weights * f) @ modes)[:, None] * decay for f in factors])
        tables.append(line.basis(lines[j].points) @ vectors @ amplitudes)
    return Products(lines, tables, np.tile(step * t * np.exp(-reaction * t), len(forcing)))


def heat_reference(
    arguments: Arguments, forcing: Sequence[Product], count: int = 4000
) -> Reference:
    """Solve at two resolutions, and draw `count` points by importance."""
    fine = heat_solution(arguments, forcing)
    return fine.reference(count, heat_solution(arguments, forcing, 112, 0.38, fine.lines))
