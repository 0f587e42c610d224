"""The mean-field operator: along each axis, the diffusion and the reaction averaged over the rest.

    shift + the sum over j of (-(a_j u')' + c_j u),    where ' is along x_j.

The trial functions are its eigenfunctions. So an operator that separates has diagonal cores, and
the eigenvalues give the scales of any other: how fast it damps, and how much its inverse gains.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cfc.arrays import Floats, Values, norm
from cfc.bases.base import Basis
from cfc.problem.boundary import Face
from cfc.problem.terms import Term
from cfc.tensor.form import Form
from cfc.tensor.spaces import TrialSpace
from cfc.tt.pieces import Piece, marginals


@dataclass(frozen=True, eq=False)
class MeanField:
    """Its eigenvalues are `shift` plus one of `eigenvalues` from each axis."""

    spaces: list[TrialSpace]
    eigenvalues: list[Floats]
    shift: complex
    diffusions: Floats
    """The mean diffusion along each axis."""
    piece_diffusions: list[Floats]
    """The same, on each piece of each axis."""
    penalty: float
    """With a null space, L u gains this multiple of the mean of u. It is also the `shift`."""

    @classmethod
    def of(
        cls,
        form: Form,
        bases: Sequence[Basis],
        terms: Sequence[Term[Piece]],
        transfers: Sequence[tuple[int, Piece]],
        ones: Sequence[Floats],
    ) -> "MeanField":
        """Average the trains of a form's terms, and diagonalise what that leaves."""
        diffusions = _diffusions(terms, ones)
        reactions, shift = _reactions(terms, transfers, ones)
        known: dict[object, tuple[TrialSpace, Floats]] = {}
        pairs = []
        for axis, basis, a, c in zip(form.place, bases, diffusions, reactions, strict=True):
            faces = [form.faces.get(Face(axis, side)) for side in (0, 1)]
            held = {side: own.data for side, own in enumerate(faces) if own and own.essential}
            zero = tuple(side for side, data in held.items() if data is None)
            ends = zero, tuple(sorted(held.keys() - zero))
            if (key := (basis, ends, a.tobytes(), c.tobytes())) not in known:
                known[key] = TrialSpace.of(basis, *ends).diagonalised(a, c)
            pairs.append(known[key])
        spaces, eigenvalues = map(list, zip(*pairs, strict=True))
        penalty = 0.0
        if form.has_null_space:
            shift = penalty = min(
                float(own[1]) for own, a in zip(eigenvalues, diffusions, strict=True) if a.any()
            )
        means = np.array([one**2 @ a for one, a in zip(ones, diffusions, strict=True)])
        by_piece = [
            np.bincount(basis.node_pieces, one**2 * a) / np.diff(basis.edges)
            for basis, one, a in zip(bases, ones, diffusions, strict=True)
        ]
        return cls(spaces, eigenvalues, shift, means, by_piece, penalty)

    @cached_property
    def lowest(self) -> float:
        """The least real part of an eigenvalue."""
        return sum(float(values[0]) for values in self.eigenvalues) + self.shift.real

    @cached_property
    def gain(self) -> float:
        """The norm of the inverse, or infinity if the operator is not definite.

        Over the values of a parameter it is the root mean square, in which rare ones count little.
        """
        if self.lowest <= 0:
            return math.inf
        gains = [
            norm(space.coefficients[0] / (values - values[0] + self.lowest))
            for space, values in zip(self.spaces, self.eigenvalues, strict=True)
            if not space.slopes.any()
        ]
        return min(gains, default=1 / self.lowest)

    def with_drift(self, terms: Sequence[Term[Piece]], ones: Sequence[Floats]) -> dict[int, Values]:
        """Return the matrix of each axis that has a drift, with that drift's mean added."""
        matrices: dict[int, Values] = {}
        for b, test, trial in terms:
            if bool(test) != bool(trial):
                k = (test + trial)[0]
                own, means = self.spaces[k], marginals(b, ones)
                drift = means[k] if k in means else ones[b.first] ** 2 @ means[b.first]
                matrix = (own.values.T * drift) @ own.slopes
                plain = matrices.get(k, np.diag(self.eigenvalues[k]))
                matrices[k] = plain + (matrix if trial else matrix.T)
        return matrices


def _diffusions(terms: Sequence[Term[Piece]], ones: Sequence[Floats]) -> list[Floats]:
    result = [np.zeros(len(one)) for one in ones]
    for a, along, _ in (term for term in terms if term.test and term.test == term.trial):
        means = {k: np.abs(mean) for k, mean in marginals(a, ones).items()}
        mean = ones[a.first] ** 2 @ means[a.first]
        for k in along:
            result[k] += means.get(k, mean)
    return result


def _reactions(
    terms: Sequence[Term[Piece]], transfers: Sequence[tuple[int, Piece]], ones: Sequence[Floats]
) -> tuple[list[Floats], complex]:
    """Return the reaction along each axis, and the shift. A transfer counts along its own axis."""
    result = [np.zeros(len(one)) for one in ones]
    shift: complex = 0.0
    positive = True
    for c in (c for c, test, trial in terms if not test and not trial):
        means = marginals(c, ones)
        mean = (ones[c.first] ** 2 @ means[c.first]).item()
        for k in means:
            result[k] += (means[k] - mean).real
        shift, positive = shift + mean, positive and min(m.real.min() for m in means.values()) >= 0
    if positive:  # then the sum that stands for it must not be negative anywhere
        shift -= min(shift.real + sum(own.min() for own in result), 0.0)
    for k, h in transfers:
        result[k] += marginals(h, ones)[k].real
    return result, shift
