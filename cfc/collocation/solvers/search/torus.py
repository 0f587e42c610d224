"""Search a periodic cell among plain waves, whole shells of them, and standing waves.

Both families take a few rounds. Standing waves then go on first if they are ahead, and describe
their fit with fewer columns than plain waves would. The others follow only if a residual is left.
Whichever does best on held-out samples is the result.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cfc.arrays import Floats, Integers
from cfc.collocation.solvers.search.families import Family, Standing, Travelling
from cfc.collocation.solvers.search.growth import Growth
from cfc.collocation.solvers.search.model import Model, Samples
from cfc.collocation.solvers.search.shells import by_shells
from cfc.collocation.solvers.search.symmetry import centre_of_symmetry
from cfc.collocation.solvers.search.validation import Checkpoint, Search

_FIRST_ROUNDS = 2
"""Of each family, before the two are compared."""


class Found(NamedTuple):
    """The best state of a search, and the fit of its atoms to all the samples."""

    best: Checkpoint
    model: Model


@dataclass(frozen=True)
class TorusSearch:
    """`samples` are the `fitted` and the `held_out` ones. A residual of `goal` ends the search."""

    samples: Samples
    fitted: Samples
    held_out: Samples
    max_terms: float
    highest: Integers | None
    goal: float

    def run(self) -> Found:
        """Return the best that any family finds."""
        operator, real = self.samples.operator.source, np.isrealobj(self.samples.forcing)
        plain = self._search(Travelling(operator, real))
        # Standing waves are products over the axes, which a tensor would couple.
        if plain.run(_FIRST_ROUNDS).misfit <= self.goal or operator.off_diagonal:
            return self._by_plain_waves(plain)
        standing = self._search(Standing(operator, real, np.zeros(operator.dim)))
        if standing.run(_FIRST_ROUNDS).misfit < plain.best.misfit and _is_sparser(standing):
            found = self._ended(standing)
            room = plain.growth.model.capacity
            if found.best.misfit > self.goal and _could_match(room, found.model, found.best.misfit):
                found = min(self._by_plain_waves(plain), found, key=_misfit)
        else:
            found = self._by_plain_waves(plain)
        if found.best.misfit > self.goal:
            if (centre := self._centre(found)).any():
                standing = self._search(Standing(operator, real, centre))
            if standing.run().misfit < found.best.misfit:
                found = self._ended(standing)
        return found

    def _growth(self, family: Family, samples: Samples) -> Growth:
        return Growth(Model(family, samples, self.max_terms), self.highest)

    def _search(self, family: Family) -> Search:
        return Search(self._growth(family, self.fitted), self.held_out)

    def _refitted(self, family: Family, best: Checkpoint) -> Found:
        return Found(best, self._growth(family, self.samples).finish(best.atoms))

    def _ended(self, search: Search) -> Found:
        return self._refitted(search.growth.model.family, search.run())

    def _by_plain_waves(self, search: Search) -> Found:
        """Take them one by one, and then in shells."""
        found = self._ended(search)
        if found.best.misfit <= self.goal:
            return found
        family = found.model.family
        shells = by_shells(self._growth(family, self.fitted), self.held_out, *found)
        return self._refitted(family, shells) if shells.misfit < found.best.misfit else found

    def _centre(self, found: Found) -> Floats:
        spare = len(self.samples.forcing) - found.model.fit.size + 1
        noise = found.best.misfit / math.sqrt(spare)
        return centre_of_symmetry(found.model.series(), found.model.family.operator, noise)


def _misfit(found: Found) -> float:
    return found.best.misfit


def _is_sparser(standing: Search) -> bool:
    model = standing.growth.model
    return not _could_match(model.fit.size, model, standing.best.misfit)


def _could_match(columns: int, model: Model, misfit: float) -> bool:
    """Say whether so many columns of plain waves could do as well as a model with some misfit.

    At best they hold the model's largest terms. They then leave its other terms, less its own
    misfit, by the triangle inequality.
    """
    series = model.series()
    sizes = np.abs(series.coefficients) * model.family.operator.scales(series.indices)
    width = 2 if series.real else 1
    others = np.linalg.norm(np.sort(sizes)[::-1][columns // width :]) / math.sqrt(width)
    return bool(others - misfit < misfit)
