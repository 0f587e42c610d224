"""The solver that finds its own frequencies.

On a periodic cell it searches among plain and standing waves. On a box it searches the margin of
the indices that it has. What does best on held-out samples is fitted to all of them.
"""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from cfc.accuracy.outcome import Status
from cfc.arrays import rms
from cfc.collocation.system import System
from cfc.errors import InputError, count
from cfc.index_sets.sparse import IndexSet, zero_index
from cfc.memory import require_memory
from cfc.solution.result import Recovery
from cfc.solvers.base import Cost, Shape
from cfc.solvers.collocation.base import CollocationSolver
from cfc.solvers.collocation.fitting import RESOLVED
from cfc.solvers.collocation.search import margins
from cfc.solvers.collocation.search.families import Travelling
from cfc.solvers.collocation.search.model import MOST_COLUMNS, Model, Samples
from cfc.solvers.collocation.search.torus import TorusSearch
from cfc.solvers.collocation.search.validation import Checkpoint

MIN_SAMPLES = 4
_HELD_SHARE, _MOST_HELD = 8, 512
"""One sample in so many is held out, up to a number that measures a residual well enough."""
_FINISHED = RESOLVED / 1000
"""Above this residual, another kind of search is worth its time."""
_ROUNDINGS = 30
"""Of the data's precision, which a residual cannot be expected to undercut."""
_SECONDS_A_SAMPLE, _SECONDS_AN_ENTRY, _SECONDS_A_PAIR = 1e-3, 4e-7, 2e-9
_SCAN_BYTES, _BYTES_AN_ENTRY, _BYTES_A_SAMPLE = 4e8, 30, 3e3
"""Costs: of the rounds, of the dense fit's entries, and of scanning pairs of variables."""


@dataclass(frozen=True)
class Adaptive(CollocationSolver):
    """Find the active variables and frequencies from the samples, with no index set.

    The status is "converged" if the residual at points that were not fitted falls below 1e-9, or to
    the level of single precision for such data.

    Parameters
    ----------
    max_terms
        The most Fourier terms that the solution may have.
    """

    name: ClassVar[str] = "adaptive"
    needs_index_set: ClassVar[bool] = False

    max_terms: int | None = None

    def __post_init__(self) -> None:
        if self.max_terms is not None:
            self._set(max_terms=count("max_terms", self.max_terms))

    def promise(self, system: System) -> float:
        return max(100 * RESOLVED, 10 * _resolved(system))

    def cost(self, shape: Shape) -> Cost:
        m, factor = shape.samples, 1 if shape.real else 3
        each = _SECONDS_A_SAMPLE + _SECONDS_AN_ENTRY * min(m, 2 * MOST_COLUMNS)
        seconds = 0.05 + m * (each + _SECONDS_A_PAIR * shape.dim**2)
        return Cost(
            factor * seconds, _SCAN_BYTES + factor * _BYTES_AN_ENTRY * m * min(m, MOST_COLUMNS)
        )

    def recover(self, system: System) -> Recovery:
        if system.samples < MIN_SAMPLES:
            raise InputError(f"samples: the adaptive solver needs {MIN_SAMPLES}. Take more.")
        require_memory(
            "samples: the search", _BYTES_A_SAMPLE * system.samples, "Take fewer samples."
        )
        on_box = not system.operator.basis.periodic
        samples, size = _scaled(system) if on_box else _equilibrated(system)
        held = int(np.clip(system.samples // _HELD_SHARE, 1, _MOST_HELD))
        split = samples.rows(slice(-held)), samples.rows(slice(-held, None))
        best, model = (self._on_box if on_box else self._on_torus)(system, samples, *split)
        series = model.series().scaled(size)
        if best.misfit <= _resolved(system):
            return Recovery(series)
        left = f"The search left a relative residual of {best.misfit:.1e} on held-out samples"
        if model.capped:
            return Recovery(series, Status.BUDGET_EXHAUSTED, f"{left}. Raise max_terms.")
        return Recovery(
            series,
            Status.STALLED,
            f"{left}: terms that need more samples, noise, or terms that it cannot find. Judge "
            "the result by error_bound. More samples may help.",
        )

    def _on_box(
        self, system: System, samples: Samples, fitted: Samples, held_out: Samples
    ) -> tuple[Checkpoint, Model]:
        family, most = Travelling(system.operator.source, system.real), self.max_terms or math.inf

        def searched(start: IndexSet) -> tuple[Checkpoint, Model]:
            model = margins.fitted(Model(family, fitted, most), start)
            return margins.searched(model, held_out, system.highest_frequency), model

        best, trial = searched(zero_index(family.operator.dim)[:0])
        if best.misfit > _resolved(system):
            other = searched(margins.lowest_degrees(trial, system.highest_frequency))
            best, trial = min((best, trial), other, key=lambda pair: pair[0].misfit)
        model = margins.fitted(Model(family, samples, most), best.atoms)
        model.capped = trial.capped
        return best, model

    def _on_torus(
        self, system: System, samples: Samples, fitted: Samples, held_out: Samples
    ) -> tuple[Checkpoint, Model]:
        most, goal = self.max_terms or math.inf, max(_FINISHED, _ROUNDINGS * system.precision)
        return TorusSearch(samples, fitted, held_out, most, system.highest_frequency, goal).run()


def _resolved(system: System) -> float:
    """Values in single precision are fitted to that, with room for the rounding of their points."""
    return max(RESOLVED, _ROUNDINGS * system.precision)


def _scaled(system: System) -> tuple[Samples, float]:
    """Leave the rows their weights."""
    size = rms(system.forcing) or 1.0
    return Samples(system.operator, system.forcing / size, system.precision), size


def _equilibrated(system: System) -> tuple[Samples, float]:
    """Divide each equation by its diffusion, which brings the columns near to plain waves."""
    weights = 1 / np.abs(system.operator.diagonal).mean(axis=0)
    scaled = system.operator.mapped(lambda values: values * weights)
    size = rms(system.forcing * weights) or 1.0
    return Samples(scaled, system.forcing * weights / size, system.precision), size
