"""Panels of curves with bands."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullLocator

from cfc.arrays import Floats
from cfc.plots.style import grid, literal, look_of

_MARKERS = "osD^vPX*"
_DASHES = ("-", "--", ":", "-.")
_MOST_LEGEND_ENTRIES = 16
_UNEVEN, _WIDE = 1.9, 4
"""Values whose steps and whose ends differ by these factors get a logarithmic axis."""
_WIDE_FOR_VALUES = 30
"""Beside a linear vertical axis, a logarithmic one would hide a curve's shape."""
_LETTER, _SHORTEST_GAP = 0.023, 5
"""The part of an axis that a letter takes, and the letters from one tick to the next."""


class Curve(NamedTuple):
    """`points` has the columns x, y, the band's two edges, and the numbers of failed and of
    unconverged runs.

    `variant` numbers the curves of a solver that has several, and is None otherwise.
    """

    label: str
    solver: str
    variant: int | None
    points: Floats


@dataclass
class Panel:
    """Curves, labelled vertical lines, and labelled (x, y) curves of no solver."""

    title: str
    curves: list[Curve] = field(default_factory=list)
    lines: list[tuple[str, float]] = field(default_factory=list)
    references: list[tuple[str, Floats]] = field(default_factory=list)
    laws: list[tuple[str, Floats]] = field(default_factory=list)
    """Curves that the data should follow, and so would hide if they were drawn alike."""


def draw_curves(
    panels: list[Panel], title: str | None, x: str, y: str, *, rate: bool, linear: bool = False
) -> Figure:
    """Draw panels with one legend. Values over a decade get a logarithmic axis, unless `linear`."""
    figure, axes = grid([panel.title for panel in panels], title, sharey=True)
    legend: dict[str, Any] = {}
    heights = np.concatenate([c.points[:, 1:4].ravel() for p in panels for c in p.curves])
    linear = linear or bool((heights < 0).any())
    heights = heights[heights > 0]
    for panel, ax in zip(panels, axes, strict=False):
        if rate:
            ax.set_ylim(-0.04, 1.04)
        elif not linear and heights.max(initial=0) > 10 * heights.min(initial=np.inf):
            ax.set_yscale("log")
        for curve in panel.curves:
            legend |= _draw(ax, curve)
        for label, points in panel.references:
            (legend[label],) = ax.plot(*points.T, color="black", linewidth=1, marker=".")
        for label, points in panel.laws:
            (legend[label],) = ax.plot(*points.T, color="0.75", linewidth=5, zorder=1)
        for label, place in panel.lines:
            legend[label] = ax.axvline(place, color="0.3", linestyle=":", linewidth=1.3)
        _horizontal_axis(ax, np.unique(np.concatenate([c.points[:, 0] for c in panel.curves])))
        ax.set(xlabel=literal(x), ylabel=y if ax.get_subplotspec().is_first_col() else "")
        ax.grid(color="0.9", linewidth=0.6)
        ax.set_axisbelow(True)
    if not rate and not linear and axes[0].get_yscale() == "linear":
        top = max(axes[0].get_ylim()[1], 1.05 * heights.max(initial=0))  # a constant needs room
        axes[0].set_ylim(0, top)
    labels = list(legend)[:_MOST_LEGEND_ENTRIES]
    across = _legend_columns(labels, figure.get_figwidth())
    figure.legend(
        [legend[label] for label in labels],
        [literal(label) for label in labels],
        loc="outside lower center",
        ncols=across,
        frameon=False,
        handlelength=3,
    )
    figure.set_figheight(figure.get_figheight() + 0.22 * ((len(labels) - 1) // across))
    return figure


def _legend_columns(labels: list[str], inches: float) -> int:
    widths = np.array([0.85 + 0.075 * min(len(label), 44) for label in labels])
    for rows in range(1, len(labels)):
        columns = -(-len(labels) // rows)
        if sum(part.max() for part in np.array_split(widths, columns)) < inches:
            return columns
    return 1


def _draw(ax: Any, curve: Curve) -> dict[str, Any]:
    look, (x, y, low, high, failed, unconverged) = look_of(curve.solver), curve.points.T
    marker, dashes = look.marker, look.dashes
    if curve.variant is not None:
        marker = _MARKERS[(_MARKERS.find(marker) + curve.variant) % len(_MARKERS)]
        dashes = _DASHES[(curve.variant + curve.variant // len(_MARKERS)) % len(_DASHES)]
    face = "white" if (curve.variant or 0) % 2 else look.colour
    style = {"color": look.colour, "marker": marker, "linestyle": dashes, "markerfacecolor": face}
    sure = np.where(unconverged > 0, np.nan, y)
    handles = {curve.label: ax.plot(x, sure, markersize=4.5, linewidth=1.4, **style)[0]}
    if len(x) > 1:
        ax.fill_between(x, low, high, color=look.colour, alpha=0.15, linewidth=0)
    else:
        ax.vlines(x, low, high, color=look.colour)
    for label, counts, mark in (
        ("failed runs", failed, "x"),
        ("not converged", unconverged, "$?$"),
    ):
        if counts.any():
            own = {"color": "black", "marker": mark, "markersize": 9, "linestyle": ""}
            (handles[label],) = ax.plot(x[counts > 0], y[counts > 0], **own)
            own["color"] = look.colour
            lost = x[(counts > 0) & np.isnan(y)]  # with no value, the mark goes at the top
            ax.plot(lost, np.full(len(lost), 0.97), transform=ax.get_xaxis_transform(), **own)
    return handles


def _horizontal_axis(ax: Any, values: Floats) -> None:
    """Space the axis as the values are spaced, and mark the values themselves if they are few."""
    steps = np.diff(values)
    uneven = len(values) > 2 and steps.max() > _UNEVEN * steps.min()
    wide = _WIDE if ax.get_yscale() == "log" else _WIDE_FOR_VALUES
    if uneven and values[0] > 0 and values[-1] >= wide * values[0]:
        ax.set_xscale("log")
        places = np.log(values / values[0]) / np.log(values[-1] / values[0])
        labels = [f"{value:.0f}" if value >= 100 else f"{value:.3g}" for value in values]
        ticks = [0]
        for index, place in enumerate(places):
            letters = (len(labels[index]) + len(labels[ticks[-1]])) / 2
            if place - places[ticks[-1]] > _LETTER * max(letters + 1, _SHORTEST_GAP):
                ticks.append(index)
        ax.set_xticks(values[ticks], [labels[index] for index in ticks])
        ax.xaxis.set_minor_locator(NullLocator())
    elif (values == np.round(values)).all():
        bins: Any = "auto" if values[-1] < 1000 else 5  # long labels would touch
        locator = MaxNLocator(bins, integer=True, min_n_ticks=1, steps=[1, 2, 5, 10])
        ax.xaxis.set_major_locator(locator)
