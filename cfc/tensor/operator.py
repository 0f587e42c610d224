"""The matrix of some terms, from the trains of their coefficients."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from cfc import tt
from cfc.arrays import Floats, Values
from cfc.errors import TooLargeError
from cfc.problem.terms import Term
from cfc.tensor import blocks
from cfc.tensor.blocks import OPERATOR, TEST, TRIAL, in_block, in_blocks
from cfc.tensor.spaces import TrialSpace
from cfc.tt import pieces
from cfc.tt.pieces import Piece

_NEARLY_DIAGONAL = 1e-10


class WeakOperator(tt.LinearOperator):
    """A sum of terms, whose axes count as the train's do.

    A full array is taken to the nodes, multiplied by the coefficients there and tested. That costs
    the same whatever their ranks are.
    """

    def __init__(
        self,
        terms: Sequence[Term[Piece]],
        transfers: Sequence[Piece],
        spaces: Sequence[TrialSpace],
        ones: Sequence[Floats],
        accuracy: float,
        roughness: float = 0.0,
    ) -> None:
        """The train of the terms of each order may be rounded, to a relative `roughness`."""
        self.roughness = roughness
        self.terms, self.transfers, self.spaces = terms, transfers, spaces
        self.ones, self.accuracy = ones, accuracy
        self.sizes = tuple(space.values.shape[1] for space in spaces)
        every = [*(term.coefficient for term in terms), *transfers]
        self.dtype = np.result_type(*{core.dtype for piece in every for core in piece.cores})

    def trains(self) -> list[tt.Cores]:
        """Return trains in blocks that add up to it. Each order is apart, as their units differ."""
        groups = [[*self._of_order(order)] for order in (2, 1, 0)]
        groups.append([in_blocks(h, self.ones, OPERATOR, {}) for h in self.transfers])
        trains = [own for parts in groups for own in blocks.total(parts, self.ones, OPERATOR)]
        return [tt.rounded(own, self.roughness) for own in trains] if self.roughness else trains

    def _of_order(self, order: int) -> Iterator[Piece]:
        for c, test, trial in self.terms:
            if bool(test) + bool(trial) != order:
                continue
            if len(test) > 1 and test == trial:
                first, cores = c.spread(test[0], test[-1] + 1, self.ones)
                both = {k - first: in_block(cores[k - first], OPERATOR, TEST + TRIAL) for k in test}
                plain = [in_block(core, OPERATOR, 0) for core in cores]
                yield Piece(first, pieces.replaced_in_turn(plain, both))
                continue
            for i, j in zip(test or [None], trial or [None], strict=True):
                own = {k: TEST * (k == i) + TRIAL * (k == j) for k in (i, j) if k is not None}
                yield in_blocks(c, self.ones, OPERATOR, own)

    @cached_property
    def cores(self) -> list[tt.MatrixCore]:
        known: dict[object, tt.MatrixCore] = {}
        cores, entries = [], 0
        for core, space, one in zip(tt.added(*self.trains()), self.spaces, self.ones, strict=True):
            if (key := (id(space), core.shape, core.tobytes())) not in known:
                known[key] = compact(_matrices(core, space, one), self.accuracy / len(self.ones))
                entries += known[key].entries.size + sum(matrix.size for matrix in space)
                if entries > tt.MOST_ENTRIES and len(self.sizes) > 1:
                    raise TooLargeError(
                        f"problem: at degree {max(self.sizes)}, the operator's train has over "
                        f"{tt.MOST_ENTRIES:,} entries. Simplify the coefficients, or lower "
                        "max_rank or dim."
                    )
            cores.append(known[key])
        return cores

    @cached_property
    def _at_nodes(self) -> list[tuple[int | None, int | None, Values]]:
        """Each coefficient as a full array, with the axes of the derivatives of v and of u."""
        terms, entries = [*self.terms], []
        terms += [Term(pieces.total(self.transfers, self.ones))] if self.transfers else []
        for (first, cores), test, trial in terms:
            plain = tt.as_array(
                [core / self.ones[k][:, None] for k, core in enumerate(cores, first)]
            )
            after = len(self.sizes) - first - len(cores)
            values = plain.reshape((1,) * first + plain.shape + (1,) * after)
            entries += [
                (i, j, values) for i, j in zip(test or [None], trial or [None], strict=True)
            ]
        return entries

    @cached_property
    def _active(self) -> list[int]:
        """The axes along which it is not the identity."""
        return [
            k
            for k in range(len(self.sizes))
            if any(k in (i, j) or values.shape[k] > 1 for i, j, values in self._at_nodes)
        ]

    def __call__(self, array: Values) -> Values:
        """Derivatives along different axes share the transforms that they can."""
        needed, stack = {j for _, j, _ in self._at_nodes}, array.ndim - len(self.sizes)
        trials: dict[int | None, Values] = {None: array}
        for k in self._active:
            _, values, slopes = self.spaces[k]
            slope = {k: tt.along(slopes, trials[None], stack + k)} if k in needed else {}
            kept = (j for j in trials if j in needed or k != self._active[-1])
            trials = {j: tt.along(values, trials[j], stack + k) for j in kept}
            trials.update(slope.items())
        tests: dict[int | None, Values] = {}
        for i, j, coefficient in self._at_nodes:
            product = coefficient * trials[j]
            tests[i] = tests[i] + product if i in tests else product
        for k in self._active[::-1]:
            _, values, slopes = self.spaces[k]
            sloped = tests.pop(k, None)
            tests = {i: tt.along(values.T, v, stack + k) for i, v in tests.items()}
            if sloped is not None:
                sloped = tt.along(slopes.T, sloped, stack + k)
                tests[None] = tests[None] + sloped if None in tests else sloped
        return tests[None]

    def _integrated(
        self, vectors: Sequence[Values | None], skipped: int | None = None
    ) -> Iterator[tuple[int | None, int | None, Values]]:
        """Yield each term between equal test and trial functions, along all axes but one."""
        spaces = [
            space if own is None else space.combined(own)
            for space, own in zip(self.spaces, vectors, strict=True)
        ]
        for i, j, array in self._at_nodes:
            for k, (_, values, slopes) in enumerate(spaces):
                if k != skipped:
                    products = (
                        (slopes if k == i else values).conj() * (slopes if k == j else values)
                    ).T
                    summed = products if array.shape[k] > 1 else products.sum(axis=1, keepdims=True)
                    array = tt.along(summed, array, k)
            yield i, j, array

    def quotients(self, vectors: Sequence[Values | None]) -> Values:
        return np.asarray(sum(array for _, _, array in self._integrated(vectors)))

    def contracted(self, indices: Sequence[int]) -> list[Values]:
        vectors, matrices = [np.eye(n, 1, -k) for n, k in zip(self.sizes, indices, strict=True)], []
        for k, (_, values, slopes) in enumerate(self.spaces):
            profiles: dict[tuple[bool, bool], Values] = {}
            for i, j, array in self._integrated(vectors, k):
                profiles[i == k, j == k] = profiles.get((i == k, j == k), 0) + array.ravel()
            matrix = sum(
                ((slopes if test else values).T * profile) @ (slopes if trial else values)
                for (test, trial), profile in profiles.items()
            )
            core = compact(np.asarray(matrix)[None, None], _NEARLY_DIAGONAL)
            matrices.append(core.entries[:, 0, 0])
        return matrices


def _matrices(core: Values, space: TrialSpace, one: Floats) -> Values:
    """Integrate a core against each pair of functions, to (rank, next rank, test, trial)."""
    size = space.values.shape[1]
    result = np.zeros((len(core), core.shape[2], size, size), core.dtype)
    for block, part in enumerate(core.reshape(len(core), OPERATOR, len(one), -1).swapaxes(0, 1)):
        rows, columns = np.nonzero(part.any(axis=1))
        if len(rows):
            test, trial = (space.slopes if block & flag else space.values for flag in (TEST, TRIAL))
            result[rows, columns] += (test.T * (part[rows, :, columns] / one)[:, None, :]) @ trial
    return result


def compact(matrices: Values, relative: float) -> tt.MatrixCore:
    """Return a core, in which a matrix is diagonal if the rest is negligible beside that."""
    diagonals = np.einsum("abii->abi", matrices)
    sizes, identity = np.abs(diagonals), np.eye(matrices.shape[-1])
    # The constant function has no energy, so the next one sets the least scale.
    scales = np.sqrt(np.maximum(sizes, np.sort(sizes)[..., 1:2]))
    rest = np.abs(matrices) * (1 - identity)
    diagonal = (rest <= relative * scales[..., None] * scales[..., None, :]).all(axis=(2, 3))
    if diagonal.all():
        return tt.MatrixCore(np.ascontiguousarray(diagonals.T))
    matrices[diagonal] *= identity
    return tt.MatrixCore.of(matrices)
