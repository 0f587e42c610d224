"""Let samples that are held out decide when a search stops, and which of its states is best."""

from typing import NamedTuple

from cfc.collocation.solvers.search.growth import FEW, MAX_ROUNDS, Growth
from cfc.collocation.solvers.search.model import Samples
from cfc.index_sets.sparse import IndexSet
from cfc.solvers.refinement import NEAR_ROUNDING

_PROGRESS, _PATIENCE = 0.97, 6
"""A round that keeps more of the held-out residual is a miss. So many misses end the search."""
_OVERFITTED = 4
"""The held-out squared residual over the fitted one, at which many atoms fit noise."""


class Checkpoint(NamedTuple):
    """Atoms, and the root mean square of their fit's residual on held-out samples."""

    misfit: float
    atoms: IndexSet


class Search:
    """A model that grows while its held-out residual falls. It can be paused between rounds."""

    def __init__(self, growth: Growth, held_out: Samples) -> None:
        self.growth, self.held_out = growth, held_out
        self.best = Checkpoint(growth.model.misfit(held_out), growth.model.atoms)
        self._misses = 0

    @property
    def ended(self) -> bool:
        """Whether another round is pointless."""
        at_rounding = self._misses > 0 and self.best.misfit < NEAR_ROUNDING
        return at_rounding or self._misses >= _PATIENCE or self.growth.model.exhausted

    def run(self, rounds: int = MAX_ROUNDS) -> Checkpoint:
        """Go on for at most so many rounds, and return the best state so far."""
        for _ in range(rounds):
            if self.ended:
                break
            self._round()
        return self.best

    def _round(self) -> None:
        model, stuck = self.growth.model, self._misses > 0
        added = sum(self.growth.round(bold=True, stuck=stuck))
        misfit = model.misfit(self.held_out)
        if stuck and not added:
            self._misses = _PATIENCE
        elif misfit < _PROGRESS * self.best.misfit:
            self._misses = 0
        elif len(model.atoms) < FEW:
            self._misses += 1
        else:  # such rounds cost more, and are hopeless once they fit noise
            overfitted = misfit**2 > _OVERFITTED * model.energy / len(model.fit.residual)
            self._misses += 3 if overfitted else 2
        if misfit < self.best.misfit:
            self.best = Checkpoint(misfit, model.atoms)
