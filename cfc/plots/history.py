"""A look at a solution through time: snapshots, marginals, and its norm and integral."""

from dataclasses import replace

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure

from cfc import tt
from cfc.arrays import Floats, spread
from cfc.expansions.train import Train
from cfc.plots.shapes import held_note
from cfc.plots.solution import draw_main_slice, held_at, leading_axes, section
from cfc.plots.style import grid
from cfc.quantities.history import History, in_space
from cfc.quantities.measures import of_response, of_snapshot
from cfc.quantities.response import Response
from cfc.solution.result import Solution

_MOST_SNAPSHOTS, _MOST_CURVES, _MOST_LABELS = 6, 50, 6
_ROUNDING = 1e-13
_LEAST_WEIGHT = 0.05
"""The weight of a variable along which the shape stays as it is."""
_COLOURS = ListedColormap(colormaps["plasma"](np.linspace(0, 0.85, 256)))
"""From early to late, without the yellow that is faint on white."""


def draw_history(history: History) -> Figure:
    """Draw curves in one variable. In more, draw slices, and marginals along their axes.

    With uncertain parameters those are of the mean, and a further panel has the deviation's norm.
    """
    responses = [own for own in history.solutions if isinstance(own, Response)]
    history = replace(history, solutions=tuple(map(in_space, history.solutions)))
    solutions, times, dim = history.solutions, history.times, history.solutions[0].dim
    part = "u" if all(u._expansion.real for u in solutions) else "Re u"
    part = f"mean of {part}" if responses else part
    shown = spread(len(times), _MOST_SNAPSHOTS) if dim > 1 else []
    shares = _weighted_shares([solutions[k] for k in shown]) if shown else np.ones(1)
    axes, held = sorted(leading_axes(shares, 2)), held_at(solutions[-1], shares)
    titles = [f"{part} at t = {times[k]:.4g}{held_note(dim, 2, held)}" for k in shown]
    titles += [f"marginal of x{axis + 1}" if dim > 1 else "snapshots" for axis in axes]
    titles += ["standard deviation"] * bool(responses)
    figure, panels = grid(titles + ["norm and integral"] * (len(times) > 1), None)
    for k, ax in zip(shown, panels, strict=False):
        draw_main_slice(figure, ax, solutions[k], shares, held)
    for axis, ax in zip(axes, panels[len(shown) :], strict=False):
        _draw_marginals(figure, ax, history, axis)
        ax.set(xlabel=f"x{axis + 1}", ylabel=f"integral of {part}" if dim > 1 else part)
    if responses:
        ax, marker = panels[len(titles) - 1], "o" if len(times) <= _MOST_CURVES else ""
        norms = [of_response(own)["std_norm"] for own in responses]
        ax.plot(times, norms, color="black", marker=marker, markersize=3)
        ax.set(xlabel="t", ylabel="norm", ylim=(0, None))
    if len(times) > 1:
        _draw_sizes(panels[-1], history)
    return figure


def _weighted_shares(solutions: list[Solution]) -> Floats:
    """Return each variable's share of the variance, weighted by how the shape along it changes."""
    trains = [u._expansion for u in solutions if isinstance(u._expansion, Train)]
    changes = []
    for spectra in zip(*(tt.spectra(train.cores) for train in trains), strict=True):
        common = min(map(len, spectra))
        changes.append(np.ptp([own[:common] for own in spectra], axis=0).sum())
    return np.asarray(sum(u.variance_shares() for u in solutions) * np.add(changes, _LEAST_WEIGHT))


def _marginal(u: Solution, axis: int) -> tuple[Floats, Floats]:
    """Return a curve, which is 0 if all cancels but the error."""
    (x,), values = section(u.marginal(axis), [0], 512, 0.0)
    noise = min(u.error_estimate + _ROUNDING, 1e-3) * u._expansion.norm
    return x, values * (u._expansion.averaged([axis]).norm > noise)


def _draw_marginals(figure: Figure, ax: Axes, history: History, axis: int) -> None:
    """Colours follow the order of the times, so that they differ however those are spaced."""
    shown = spread(len(history.times), _MOST_CURVES)
    scale, few = Normalize(0, max(len(shown) - 1, 1)), len(shown) <= _MOST_LABELS
    labels = [f"{t:.0f}" if 1e4 <= t < 1e7 else f"{t:.4g}" for t in history.times[shown]]
    for place, (k, label) in enumerate(zip(shown, labels, strict=True)):
        curve, colour = _marginal(history.solutions[k], axis), _COLOURS(scale(place))
        ax.plot(*curve, label=f"t = {label}", color=colour, linewidth=1.5 if few else 0.8)
    if few:
        ax.legend(frameon=False, fontsize="small")
        return
    bar = figure.colorbar(ScalarMappable(scale, _COLOURS), ax=ax)
    bar.ax.set_title("t", fontsize="medium")
    ticks = spread(len(shown), _MOST_LABELS)
    bar.set_ticks(ticks, labels=[labels[place] for place in ticks])


def _draw_sizes(ax: Axes, history: History) -> None:
    """Draw the norm, and the integral on a scale of its own, since it grows with the volume."""
    times, sizes = history.times, list(map(of_snapshot, history.solutions))
    marker = "o" if len(times) <= _MOST_CURVES else ""
    volume = history.solutions[0].period.prod()
    noise = volume * np.array([own["norm"] for own in sizes])
    noise *= np.minimum(history.error_estimates + _ROUNDING, 1e-3)
    for name, own, colour, dashes, room in (
        ("norm", ax, "black", "-", 1.0),
        ("integral", ax.twinx(), "#0072B2", "--", 1.3),  # lest two constants hide each other
    ):
        values = np.array([size[name] for size in sizes])
        values = values if name == "norm" else np.where(np.abs(values) > noise, values, 0.0)
        own.plot(times, values, color=colour, linestyle=dashes, marker=marker, markersize=3)
        own.set_ylabel(name + " (dashed)" * (name == "integral"), color=colour)
        if 0 < 100 * values.min() < values.max():
            own.set_yscale("log")
        else:  # with 0 in view, a mass that is kept looks constant
            own.update_datalim([(times[0], 0.0), (times[0], room * values.max())])
            own.autoscale_view()
    steps = np.diff(times)
    uneven = times[0] > 0 and len(times) > 2 and steps.max() > 5 * steps.min()
    ax.set(xlabel="t", xscale="log" if uneven and times[-1] > 20 * times[0] else "linear")
    if ax.get_xscale() == "linear" and times[-1] >= 1000:  # long labels would touch
        ax.locator_params(axis="x", nbins=4)
