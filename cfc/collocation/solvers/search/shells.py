"""Fit all waves up to a frequency, where no single one stands out.

At a steep layer the operator maps many waves to nearly the same narrow function. Only together do
they lower the residual, so a search that takes them one by one stops early.
"""

import numpy as np

from cfc.arrays import Integers, blocks
from cfc.collocation.solvers.search.growth import Growth
from cfc.collocation.solvers.search.model import Model, Samples
from cfc.collocation.solvers.search.validation import Checkpoint
from cfc.fourier.spectra.spectrum import as_indices
from cfc.fourier.spectra.sublattice import Sublattice
from cfc.index_sets import sparse
from cfc.index_sets.sparse import IndexSet

_MOST_PHASES = 2
"""In more, the samples do not suffice for frequencies high enough to matter."""
_EARLY = 0.25
"""A search that stopped below this part of its capacity did not stop for lack of samples."""
_FIRST_ATOMS = 32
_GROWTH = 1.5
_GAIN = 0.8
_CERTAIN = 50
"""The significance of an atom that noise has not produced."""
_LAYER_WAVES = 2
"""Shells may gain nothing until their wave number is this many times the layer's own."""
_PATIENCE = 2
"""Shells in a row that may fail to lower the residual by _GAIN, for each sample left over."""


def by_shells(growth: Growth, held_out: Samples, stopped: Checkpoint, found: Model) -> Checkpoint:
    """Grow an empty model by whole shells, in the phases that a search found before it stopped."""
    model, operator = growth.model, held_out.operator
    most = model.capacity // model.family.width - 1
    certain = found.atoms[(found.significance() > _CERTAIN) & (found.atoms.lengths > 0)]
    if not len(certain) or len(stopped.atoms) > _EARLY * most:
        return stopped
    if (sublattice := Sublattice.spanning(as_indices(np.asarray(certain)), _MOST_PHASES)) is None:
        return stopped
    # The equations have been divided by the diffusion, so the drift is a wave number.
    layer = _LAYER_WAVES * float(np.abs(model.samples.operator.drift).max())
    atoms = _lowest(growth, sublattice, most)
    best, variance, misses, done = stopped, np.inf, 0, 0
    while done < len(atoms) and misses < _PATIENCE and not model.exhausted and not model.capped:
        shell = atoms[done : max(int(_GROWTH * done), _FIRST_ATOMS)]
        for part in blocks(len(shell), 128):
            model.extend(shell[part], 0.0, len(shell))
        done += len(shell)
        left = model.energy / (len(model.fit.residual) - model.fit.size)
        if left < _GAIN * variance:
            variance, misses = left, 0
        elif operator.source.scales(shell).max() > layer**2:
            misses += 1
        if (misfit := model.misfit(held_out)) < _GAIN * best.misfit:
            best = Checkpoint(misfit, model.atoms)
    return best


def _lowest(growth: Growth, sublattice: Sublattice, count: int) -> IndexSet:
    """Return so many atoms of a sublattice, nearest to zero first."""
    rank = sublattice.rank
    radius = int(np.ceil(count ** (1 / rank)))
    box: Integers = np.indices((2 * radius + 1,) * rank).reshape(rank, -1).T - radius
    coordinates = box[np.argsort((box**2).sum(axis=1), kind="stable")[1:]]
    indices = coordinates @ sublattice.basis
    if growth.highest is not None:
        indices = indices[(np.abs(indices) <= growth.highest).all(axis=1)]
    return sparse.distinct(growth.model.family.canonical(sparse.from_dense(indices)))[:count]
