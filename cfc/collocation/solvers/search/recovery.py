"""Recover a series from a system, with no index set.

On a periodic cell the search is among plain and standing waves. On a box it is in the margin of
the indices that it has. What does best on held-out samples is fitted to all of them.
"""

import math

import numpy as np

from cfc.accuracy.outcome import Status
from cfc.arrays import rms
from cfc.collocation.solvers.search import margins
from cfc.collocation.solvers.search.families import Travelling
from cfc.collocation.solvers.search.model import Model, Samples
from cfc.collocation.solvers.search.torus import TorusSearch
from cfc.collocation.solvers.search.validation import Checkpoint
from cfc.collocation.system import RESOLVED, System
from cfc.errors import InputError
from cfc.index_sets.sparse import IndexSet, zero_index
from cfc.memory import require_memory
from cfc.solution.result import Recovery

MIN_SAMPLES = 4
_HELD_SHARE, _MOST_HELD = 8, 512
"""One sample in so many is held out, up to a number that measures a residual well enough."""
_FINISHED = RESOLVED / 1000
"""Above this residual, another kind of search is worth its time."""
_ROUNDINGS = 30
"""Of the data's precision, which a residual cannot be expected to undercut."""
_BYTES_A_SAMPLE = 3e3


def recovered(system: System, max_terms: float = math.inf) -> Recovery:
    """Search for the terms that fit a system."""
    if system.samples < MIN_SAMPLES:
        raise InputError(f"samples: the adaptive solver needs {MIN_SAMPLES}. Take more.")
    require_memory("samples: the search", _BYTES_A_SAMPLE * system.samples, "Take fewer samples.")
    on_box = not system.operator.basis.periodic
    samples, size = _scaled(system) if on_box else _equilibrated(system)
    held = int(np.clip(system.samples // _HELD_SHARE, 1, _MOST_HELD))
    split = samples.rows(slice(-held)), samples.rows(slice(-held, None))
    best, model = (_on_box if on_box else _on_torus)(system, samples, *split, max_terms)
    series = model.series().scaled(size)
    if best.misfit <= resolution(system):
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
    system: System, samples: Samples, fitted: Samples, held_out: Samples, most: float
) -> tuple[Checkpoint, Model]:
    family = Travelling(system.operator.source, system.real)

    def searched(start: IndexSet) -> tuple[Checkpoint, Model]:
        model = margins.fitted(Model(family, fitted, most), start)
        return margins.searched(model, held_out, system.highest_frequency), model

    best, trial = searched(zero_index(family.operator.dim)[:0])
    if best.misfit > resolution(system):
        other = searched(margins.lowest_degrees(trial, system.highest_frequency))
        best, trial = min((best, trial), other, key=lambda pair: pair[0].misfit)
    model = margins.fitted(Model(family, samples, most), best.atoms)
    model.capped = trial.capped
    return best, model


def _on_torus(
    system: System, samples: Samples, fitted: Samples, held_out: Samples, most: float
) -> tuple[Checkpoint, Model]:
    goal = max(_FINISHED, _ROUNDINGS * system.precision)
    return TorusSearch(samples, fitted, held_out, most, system.highest_frequency, goal).run()


def resolution(system: System) -> float:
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
