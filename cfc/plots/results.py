"""A look at any result of `cfc solve`."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from cfc.plots.history import draw_history
from cfc.plots.response import draw_response
from cfc.plots.shapes import held_note
from cfc.plots.solution import draw_main_slice, draw_solution, held_at
from cfc.plots.style import grid
from cfc.quantities.history import History
from cfc.quantities.response import Response
from cfc.quantities.results import Eigenpairs, Result
from cfc.solution.diffusivity import Diffusivity

_MOST_AXES = 6
_MOST_FUNCTIONS = 5
_ROUNDING = 1e-14


def draw_result(result: Result) -> Figure:
    """Draw a solution, a density, a diffusivity, eigenpairs, a history or a response."""
    if isinstance(result, History):
        return draw_history(result)
    if isinstance(result, Response):
        return draw_response(result)
    if isinstance(result, Diffusivity):
        return _diffusivity(result)
    return _eigenpairs(result) if isinstance(result, Eigenpairs) else draw_solution(result)


def _diffusivity(result: Diffusivity) -> Figure:
    """Draw the tensor and the velocity along the axes that spread fastest."""
    axes = np.sort(np.argsort(-result.tensor.diagonal(), kind="stable")[:_MOST_AXES])
    tensor, names = result.tensor[np.ix_(axes, axes)], [f"x{axis + 1}" for axis in axes]
    title = f"the {len(axes)} fastest of {len(result.velocity):,} variables"
    largest = tensor.max() or 1.0  # an image may not conduct at all
    drifts = np.abs(result.velocity).max() > (result.error_estimate + _ROUNDING) * largest
    titles = ["effective diffusivity", "mean velocity"] if drifts else ["effective diffusivity"]
    figure, (left, *right) = grid(titles, title if len(axes) < len(result.velocity) else None)
    # Entries within the error are noise, and would fill the picture with digits.
    noise = result.error_estimate * np.sqrt(np.outer(*[tensor.diagonal()] * 2))
    tensor = np.where((np.abs(tensor) > noise) | np.eye(len(axes), dtype=bool), tensor, 0)
    left.imshow(tensor, cmap="RdBu_r", vmin=-2 * largest, vmax=2 * largest)
    left.set_xticks(range(len(axes)), names)
    left.set_yticks(range(len(axes)), names)
    for (row, column), entry in np.ndenumerate(tensor):
        left.text(column, row, f"{entry:.3g}", ha="center", va="center", fontsize=12 - len(axes))
    for ax in right:
        ax.bar(names, result.velocity[axes], color="0.4")
        ax.axhline(0, color="black", linewidth=0.8)
    return figure


def _eigenpairs(pairs: Eigenpairs) -> Figure:
    shown = pairs.functions[:_MOST_FUNCTIONS]
    part = "" if shown[0]._expansion.real else ", real part"
    shares = [u.variance_shares() for u in shown]
    places = list(map(held_at, shown, shares))
    titles = [
        f"lambda{k + 1} = {pairs.values[k]:.6g}{part}{held_note(shown[k].dim, 2, held)}"
        for k, held in enumerate(places)
    ]
    figure, (ladder, *panels) = grid(["eigenvalues", *titles], None)
    ladder.plot(np.arange(len(pairs.values)) + 1, pairs.values, "o", color="black")
    ladder.set(xlabel="n", ylabel="lambda n")
    ladder.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    for ax, u, own, held in zip(panels, shown, shares, places, strict=True):
        draw_main_slice(figure, ax, u, own, held)
    return figure
