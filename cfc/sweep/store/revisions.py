"""Which changes of the code make stored work stale: python -m cfc.sweep.store.revisions.

A release keeps the names of stored files, unless it declares in CHANGES that their numbers changed.
`released_code.json` has a digest of each module as it was released, so that a user's own edit still
gives new names. After editing the package, maintainers run this module to write that file again.
"""

import json
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

from cfc.accuracy.assessment import Assessor
from cfc.problem.equation import Equation
from cfc.sampling import FIXED
from cfc.solvers.registry import SOLVERS
from cfc.sweep.running.tasks import Recipe
from cfc.sweep.store.digests import digest, module_digests
from cfc.trains.functions import FEW_AXES

RELEASED_CODE = Path(__file__).with_name("released_code.json")

_FIRST_NAMES = {
    "index_sets": "43bba8123c15f4be",
    "points": "8fcf72a598e4aaa5",
    "matrices": "ad7790cc66152146",
    "references": "bccd919b1f16e22a",
    "omp": "b341067a48480105",
    "qcbp": "dc426310950e71f2",
    "sr-lasso": "f8cf442b9841380a",
    "lstsq": "e5cfa5e0198fcb7e",
    "adaptive": "e1df702febd297fc",
}
"""What stands for the released code in a name, by stage or by solver. These never change."""


class Change(NamedTuple):
    """A change in the numbers of the solves whose recipe and equation it `affects`."""

    name: str
    reason: str
    affects: Callable[[Recipe, Equation], bool]


def _has_hidden_peaks(_: Recipe, equation: Equation) -> bool:
    return equation.data is not None or any(len(field.peaks()) for field in equation.fields)


def _is_hard_line(recipe: Recipe, equation: Equation) -> bool:
    hard = bool(equation.operator.advection) or not equation.smooth
    transport = recipe.compute in ("effective_diffusivity", "stationary_density")
    return transport and equation.dim == 1 and hard


def _lacked_the_gap(recipe: Recipe, equation: Equation) -> bool:
    return recipe.tolerance is None and Assessor.of(equation, FIXED).needs_gap


def _may_use_trains(recipe: Recipe, equation: Equation) -> bool:
    suits = bool(equation.boundary or recipe.at) or equation.dim > FEW_AXES or not equation.smooth
    chosen = recipe.solver.name == "automatic" and recipe.compute != "effective_diffusivity"
    is_rough_line = recipe.compute == "eigenpairs" and not equation.smooth
    return recipe.solver.name == "train" or (chosen and suits) or is_rough_line


CHANGES = (
    Change(
        "all rows",
        "bounds ignored fitted rows and narrow peaks, and could be too small",
        _has_hidden_peaks,
    ),
    Change(
        "shells",
        "the adaptive search now gets through steep layers",
        lambda recipe, _: recipe.solver.name == "adaptive",
    ),
    Change(
        "completeness",
        "eigenvalues could be skipped",
        lambda recipe, _: recipe.compute == "eigenpairs",
    ),
    Change("quadrature", "jumps and deep wells in one variable lost digits", _is_hard_line),
    Change("gap", "fits to an operator that is not coercive had no estimate", _lacked_the_gap),
    Change(
        "small bounds",
        "the adaptive search is quicker, and fits that fresh points confirm are not stalled",
        lambda recipe, _: recipe.solver.name == "adaptive",
    ),
    Change(
        "tensor core",
        "tensor trains take other degrees and ranks, and so differ within their tolerance",
        _may_use_trains,
    ),
    Change(
        "mean on a box",
        "a fit on a box integrates the forcing across its jumps to find the mean to remove",
        lambda _, equation: bool(equation.boundary and equation.remove_mean),
    ),
)
"""In the order of their releases. Add to the end, and never remove one."""


@cache
def _released() -> dict[str, str]:
    digests: dict[str, str] = json.loads(RELEASED_CODE.read_text("utf-8"))
    return digests


def code_name(unit: str, modules: Sequence[str], changes: Sequence[Change] = ()) -> str:
    """Return what stands for the code of a stage or a solver in the names of its files."""
    released = _FIRST_NAMES.get(unit, unit)
    edits = _edits(*modules)
    if not edits and not changes:
        return released
    return digest(released, [change.name for change in changes], edits)


@cache
def _edits(*modules: str) -> dict[str, str]:
    return {
        name: own for name, own in module_digests(*modules).items() if _released().get(name) != own
    }


def present_code() -> str:
    """Return what `released_code.json` should hold."""
    stages = Path(__file__).parents[1].glob("stages/[a-z]*.py")
    roots = [f"cfc.sweep.stages.{path.stem}" for path in stages]
    roots += [solver.__module__ for solver in SOLVERS.values()]
    roots += ["cfc.collocation.solvers.custom", "cfc.collocation.solvers.means"]
    return json.dumps(module_digests(*roots), indent=1, sort_keys=True) + "\n"


if __name__ == "__main__":
    RELEASED_CODE.write_text(present_code(), encoding="utf-8")
