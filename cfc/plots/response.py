"""A look at a solution under uncertainty: its mean and deviation, and the parameters ranked."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cfc.plots.shapes import held_note
from cfc.plots.solution import draw_main_slice, held_at, leading_axes, section, slice_points
from cfc.plots.style import grid
from cfc.quantities.response import Response, moments_of
from cfc.solution.result import domain_of

_MOST_BARS, _MOST_CURVES = 20, 4
_COLOUR = "#0072B2"


def draw_response(response: Response) -> Figure:
    """Draw bands and slices along the variables that matter most, and the total Sobol indices."""
    mean, dim, count = response.mean, response.mean.dim, len(response.names)
    shares = response._whole.variance_shares()[:dim]
    axes, held = sorted(leading_axes(shares, 2)), held_at(mean, shares)
    first = leading_axes(shares, 1)[0]
    part = "u" if mean._expansion.real else "Re u"
    line, plane = held_note(dim, 1, held), held_note(dim, 2, held)
    titles = [f"{part} along x{axis + 1}{line}" for axis in axes]
    titles += ["parameters" if count <= _MOST_BARS else f"the top {_MOST_BARS} of {count:,}"]
    titles += [f"mean of {part}{plane}", f"standard deviation{plane}"] * (dim > 1)
    titles += [f"parameters along x{first + 1}{line}"] * (count > 1)
    figure, panels = grid(titles, None)
    rest = iter(panels)
    for axis in axes:
        _draw_band(next(rest), response, axis, held, part)
    _draw_ranking(next(rest), response)
    if dim > 1:
        draw_main_slice(figure, next(rest), mean, shares, held)
        _draw_deviation(figure, next(rest), response, axes, held)
    if count > 1:
        _draw_indices(next(rest), response, first, held)
    return figure


def _ranked(response: Response, most: int) -> list[int]:
    return [*map(int, np.argsort(-moments_of(response).overall_sobol(), kind="stable")[:most])]


def _draw_band(ax: Axes, response: Response, axis: int, held: float, part: str) -> None:
    (x,), mean = section(response.mean, [axis], 512, held)
    std = moments_of(response).std(
        domain_of(response.mean).unit(slice_points(response.mean, [axis], [x], held))
    )
    ax.plot(x, mean, color="black", label="mean")
    for width, colour in ((1, "#8CBFDC"), (2, "#D2E6F1")):
        edges = mean - width * std, mean + width * std
        ax.fill_between(x, *edges, color=colour, lw=0, zorder=-width, label=f"$\\pm${width} std")
    ax.set(xlabel=f"x{axis + 1}", ylabel=part)
    ax.legend(frameon=False, fontsize="small")


def _draw_deviation(
    figure: Figure, ax: Axes, response: Response, axes: list[int], held: float
) -> None:
    mesh = section(response.mean, axes, 96, held)[0]
    std = (
        moments_of(response)
        .std(domain_of(response.mean).unit(slice_points(response.mean, axes, mesh, held)))
        .reshape(mesh[0].shape)
    )
    figure.colorbar(ax.contourf(*mesh, std, 20, cmap="magma"), ax=ax)
    ax.set(xlabel=f"x{axes[0] + 1}", ylabel=f"x{axes[1] + 1}")


def _draw_ranking(ax: Axes, response: Response) -> None:
    order = _ranked(response, _MOST_BARS)
    indices, size = (
        moments_of(response).overall_sobol()[order],
        "medium" if len(order) <= 10 else "x-small",
    )
    bars = ax.barh(range(len(order)), indices, color=_COLOUR)
    known = min(response.error_estimate**2 + 1e-24, 1e-3)  # an index is a share of a square
    labels = [f"{index:.2g}" if index >= known else f"< {known:.0e}" for index in indices]
    ax.bar_label(bars, labels, padding=3, fontsize=size)
    ax.set_yticks(range(len(order)), [response.names[j] for j in order], fontsize=size)
    slack = 0.6 + max(4 - len(order), 0) / 2  # a lone bar need not fill the panel
    ax.set(xlim=(0, 1.2 * (indices.max() or 1.0)), ylim=(len(order) - 1 + slack, -slack))
    ax.set_xlabel("total Sobol index, over all space")


def _draw_indices(ax: Axes, response: Response, axis: int, held: float) -> None:
    """Draw the leading indices, but not where the deviation is too small for them to be known."""
    (x,), _ = section(response.mean, [axis], 512, held)
    points = slice_points(response.mean, [axis], [x], held)
    std, indices = (
        moments_of(response).std(domain_of(response.mean).unit(points)),
        moments_of(response).sobol(domain_of(response.mean).unit(points)),
    )
    noise = min(10 * response.error_estimate + 1e-12, 1e-2) * moments_of(response).fluctuation.norm
    indices[std <= noise] = np.nan
    for j, dashes in zip(_ranked(response, _MOST_CURVES), ("-", "--", "-.", ":"), strict=False):
        ax.plot(x, indices[:, j], linestyle=dashes, label=response.names[j])
    ax.set(xlabel=f"x{axis + 1}", ylabel="total Sobol index", ylim=(-0.03, 1.03))
    ax.legend(frameon=False, fontsize="small")
