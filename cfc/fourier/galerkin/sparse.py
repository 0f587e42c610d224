"""The space for a problem in many variables: any set of waves, grown where the residual is.

Each round adds the waves outside the set that would remove most of the error (Doerfler's marking).
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from cfc.arrays import Complexes, Floats, Integers, Values, norm
from cfc.fourier.galerkin.residual import ErrorWeights, Residual
from cfc.fourier.galerkin.space import Space
from cfc.fourier.spectra.convolution import Convolution, Pairing, Seeds, Sums
from cfc.fourier.spectra.spectrum import (
    NEGATIVE,
    Indices,
    as_indices,
    keys_of,
    largest,
    look_up,
    merged,
    mirrored,
    squared_lengths,
    stacked,
)

_GROWTH = 4
_SURPLUS = 1.5
"""The set may have this many times max_terms, since some of its waves turn out negligible."""
_FIRST_WAVES = 2048
_LEFT_OUT = 0.03
"""The part of the outside error that a round may leave, as the next layer of waves brings more."""
_RESIDUAL_PRODUCTS = 400
_APPROXIMATE_PRODUCTS = 100
"""Products for each wave, at most, in the residual and in the matrix of the iteration."""
_SMALL_WORK = 2 * 10**7
"""Products that are always affordable."""
_APPROXIMATE_ERROR = 0.02
"""Terms that together are this weak beside the least diffusion do not slow the steps down."""
_SLOW = 0.2
_FEW = 1.5
"""A round that keeps over _SLOW of the error, and cannot grow by _FEW, adds whole layers."""
_LAYER_TERMS = 16
_MOST_LAYERS = 200
_CANDIDATE_SURPLUS, _SPARE_CANDIDATES = 1.2, 64
"""A range of keys may hold more than its share of the best candidates."""


class SparseSpace(Space):
    """Waves in the order of their keys. It can start from some that have been solved for."""

    def __init__(
        self,
        error_weights: ErrorWeights,
        max_terms: int,
        start: tuple[Indices, Complexes] | None = None,
        *,
        blocks: bool = True,
    ) -> None:
        super().__init__(error_weights, max_terms, blocks)
        equation = self.equation
        self.rank = len(np.unique(np.concatenate([part.axes for part in equation.coefficients])))
        self._term_sizes = equation.term_sizes(error_weights.shift)
        f = equation.forcing
        self._forcing = Seeds(f.keys, f.coefficients, squared_lengths(f.indices, equation.metric))
        self._outside = np.inf, np.inf
        """The outside errors of the last two residuals."""
        self._indices = as_indices(np.zeros((1, equation.dim), int))
        self.keys = np.zeros(1, np.uint64)
        self.u, self.rhs = np.zeros((2, 1), np.complex128)
        if start is None:
            self._prepare()
        else:
            indices, u = self._in_our_half(*start)
            self._add(indices, u, np.zeros_like(u))

    @property
    def most_terms(self) -> int:
        return int(_SURPLUS * self.max_terms)

    def indices(self, rows: Integers) -> Indices:
        return self._indices[rows]

    def quadratic(self, weights: Floats) -> Floats:
        return squared_lengths(self._indices, weights) if weights.any() else np.zeros(len(self.u))

    def linear(self, weights: Complexes) -> Complexes:
        return np.asarray(self._indices @ weights)

    def approximate_operator(self) -> Callable[[Complexes], Complexes]:
        """Let the strongest terms act on every wave, and weaker ones on the larger waves."""
        sizes, work = self._wave_sizes(), max(_APPROXIMATE_PRODUCTS * self.terms, _SMALL_WORK)
        spare = _APPROXIMATE_ERROR**2 * norm(sizes)
        strong = largest(self._term_sizes, _APPROXIMATE_ERROR, work // self.terms)
        strong[0] = True
        pairing = Pairing.of(sizes, self._term_sizes, spare, work / 4)
        return self._matrix(pairing.with_all_waves(np.flatnonzero(strong)))

    def operator(self, spare: float) -> Callable[[Complexes], Complexes]:
        """Every term that is kept meets every wave, so that a symmetric operator stays so."""
        negligible = np.sqrt(spare / self.error_weights.lowest) / 10
        kept = largest(self._term_sizes, negligible, self._most_products // self.terms)
        kept[0] = True
        levels = np.zeros(len(self._convolution.keys), int)
        return self._matrix(Pairing(levels, np.where(kept, 0, -1), 0, 0.0, 0.0))

    def _matrix(self, pairing: Pairing) -> Callable[[Complexes], Complexes]:
        parts = self._convolution.matrix(pairing, self.keys)

        def apply(u: Complexes) -> Complexes:
            whole, result = self._whole(u), np.zeros_like(u)
            for part in parts:
                result += part @ whole
            return result

        return apply

    def residual(self, spare: float) -> Residual:
        error_weights = self.error_weights
        work = self.thoroughness * self._most_products
        spare *= np.sqrt(error_weights.lowest)
        pairing = Pairing.of(self._wave_sizes(), self._term_sizes, spare, work)
        pairing = pairing.with_all_waves(np.zeros(1, int))
        room = self._room()
        squares, outside, candidates = np.zeros(4), 0.0, []
        self.rhs, done = np.empty_like(self.u), 0
        seeds = Seeds(self.keys, self.eigenvalue * self.u, self.damping), self._forcing
        ranges = self._convolution.sums(-self._whole(self.u), pairing, self.equation.metric, *seeds)
        for width, own, sums in ranges:
            self.rhs[done : done + own] = sums.values[:own]
            energies = sums.values.real**2 + sums.values.imag**2
            if done == 0:
                energies[0] = 0
            done += own
            squares += error_weights.squared_norms(energies, sums.squares)
            effects = error_weights.squared_effects(energies[own:], sums.squares[own:])
            outside += effects.sum()
            # Keys are random, so each range holds its share of the best candidates.
            share = int(_CANDIDATE_SURPLUS * self.copies * width * room) + _SPARE_CANDIDATES
            # A symmetry gives many equal effects, on which partitioning is slower than sorting.
            least = np.sort(effects)[-share] if len(effects) > share else 0.0
            candidates.append(sums.rows(own + np.flatnonzero((effects >= least) & (effects > 0))))
        self._candidates = Sums.joined(candidates)
        self._outside = self._outside[1], float(np.sqrt(self.copies * outside))
        inside = self.size(self.precondition(self.rhs))
        norms, mean = np.sqrt(self.copies * squares), complex(self.rhs[0])
        return Residual(mean, norms, inside, self._outside[-1], pairing.skipped, self.norms())

    def enlarge(self, goal: float) -> float | None:
        candidates, room = self._candidates, self._room()
        if room == 0:
            return None
        effects = np.abs(candidates.values) / self.error_weights.typical(candidates.squares)
        order = np.argsort(-effects)[: min(room, np.count_nonzero(effects))]
        before, outside = self._outside
        left = outside**2 - self.copies * np.cumsum(effects[order] ** 2)
        needed = 1 + np.count_nonzero(left > max(goal / 2, _LEFT_OUT * outside) ** 2)
        wanted = min(int((_FEW - 1) * len(self.u)) + _LAYER_TERMS, room)
        slow = outside > max(_SLOW * before, 4 * goal)
        chosen = candidates.rows(order[: max(needed, wanted) if slow else needed])
        products, seeds = chosen.rows(chosen.terms >= 0), chosen.rows(chosen.terms < 0)
        parts = [self._convolution.indices_of(products), self.equation.forcing.indices[seeds.waves]]
        indices, rhs = stacked(parts), np.concatenate([products.values, seeds.values])
        if slow and 0 < len(rhs) < wanted:
            indices = self._with_layers(indices, wanted)
            rhs = np.concatenate([rhs, np.zeros(indices.shape[0] - len(rhs))])
        self._add(indices, np.zeros_like(rhs), rhs)
        return max(outside / (before or np.inf), _LEFT_OUT) * outside / 2 if len(rhs) else None

    def include(self, indices: Indices) -> bool:
        indices, zeros = self._in_our_half(indices, np.zeros(indices.shape[0], np.complex128))
        if self.copies * len(np.union1d(keys_of(indices), self.keys)) > self.most_terms:
            return False
        self._add(indices, zeros, zeros)
        return True

    def _with_layers(self, indices: Indices, wanted: int) -> Indices:
        """Follow new waves with their neighbours, and theirs, up to a number of waves in all.

        A short stencil shows the residual only one layer ahead, and a solution may need hundreds.
        """
        steps = self.equation.leading_terms(_LAYER_TERMS).indices
        layers, known = [indices], np.sort(keys_of(indices))
        while len(known) < wanted and len(layers) < _MOST_LAYERS and layers[-1].shape[0]:
            waves, terms = np.indices((layers[-1].shape[0], steps.shape[0])).reshape(2, -1)
            layer, _ = self._in_our_half(layers[-1][waves] + steps[terms], np.zeros(len(waves)))
            keys, first = np.unique(keys_of(layer), return_index=True)
            new = ~look_up(keys, self.keys)[1] & ~look_up(keys, known)[1]
            rows = np.sort(first[new])[: wanted - len(known)]
            layers.append(layer[rows])
            known = np.sort(np.concatenate([known, keys_of(layers[-1])]))
        return stacked(layers)

    def _in_our_half(self, indices: Indices, values: Values) -> tuple[Indices, Values]:
        if not self.real:
            return indices, values
        flipped = keys_of(indices) >= NEGATIVE
        signs = sparse.diags_array(np.where(flipped, -1, 1), dtype=np.int64)
        return signs @ indices, np.where(flipped, values.conj(), values)

    def _add(self, indices: Indices, u: Complexes, rhs: Complexes) -> None:
        keys = np.concatenate([self.keys, keys_of(indices)])
        order, self.u = merged(keys, np.concatenate([self.u, u]))
        self._old_places = np.searchsorted(keys[order], self.keys)
        self.keys, self._indices = keys[order], stacked([self._indices, indices])[order]
        self.rhs = np.concatenate([self.rhs, rhs])[order]
        self._prepare()

    def _prepare(self) -> None:
        super()._prepare()
        whole = mirrored(self._indices, self.keys) if self.real else (self._indices, self.keys)
        self._convolution = Convolution(self.equation.stencil, *whole, self.real)

    @property
    def _most_products(self) -> int:
        return max(_RESIDUAL_PRODUCTS * self.terms, 5 * _SMALL_WORK)

    def _room(self) -> int:
        """Return how many waves the next round may add."""
        left = (self.most_terms - self.terms + (not self.equation.has_mean)) // self.copies
        return min(max(left, 0), max((_GROWTH - 1) * len(self.u), _FIRST_WAVES))

    def _whole(self, values: Values) -> Values:
        """Return the coefficients of all waves, in the order of their keys."""
        return np.concatenate([values, values[:0:-1].conj()]) if self.real else values

    def _wave_sizes(self) -> Floats:
        stiffness = np.maximum(self.damping + self.error_weights.shift, self.error_weights.lowest)
        return self._whole(np.abs(self.u) * np.sqrt(stiffness))
