"""A look at one solution."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cfc.arrays import Floats
from cfc.plots.shapes import ELSEWHERE, held_note
from cfc.plots.style import grid
from cfc.solution.result import Solution, domain_of

_MOST_DOTS = 2000


def _section(u: Solution, axes: list[int], size: int) -> tuple[list[Floats], Floats]:
    """Return a grid over the closed cell along some axes, and the real part of u on it."""
    values = u.on_grid(size, axes, u.origin + ELSEWHERE * u.period).real
    # The grid of a periodic axis leaves out its end, where the first value repeats.
    ends = [(0, int(domain_of(u).basis[axis].periodic)) for axis in axes]
    values = np.pad(values, ends, mode="wrap")
    lines = zip(axes, values.shape, strict=True)
    nodes = (u.origin[axis] + np.linspace(0, u.period[axis], count) for axis, count in lines)
    return list(np.meshgrid(*nodes, indexing="ij")), values


def draw_solution(u: Solution) -> Figure:
    """Draw slices along the variables that matter most, and the decay of the coefficients."""
    shares = u.variance_shares()
    leading = np.argsort(-shares, kind="stable")[:4].tolist()
    visible = leading[:1] + [axis for axis in leading[1:] if shares[axis] > 1e-6]
    part = "Re u" if np.iscomplexobj(u.on_grid(1)) else "u"
    titles = [f"{part} in one variable{held_note(u.dim, 1)}", "Fourier coefficients"]
    titles += [f"{part} in two variables{held_note(u.dim, 2)}"] * (u.dim > 1)
    figure, (lines, decay, *plane) = grid(titles, None)
    for axis, dashes in zip(visible, ("-", "--", "-.", ":"), strict=False):
        mesh, values = _section(u, [axis], 512)
        lines.plot(*mesh, values, linestyle=dashes, label=f"x{axis + 1}")
    lines.set(xlabel="the variable", ylabel=part)
    lines.legend(frameon=False)
    sizes = np.sort(np.abs(u.coefficients))[::-1]
    ranks = np.arange(1, len(sizes) + 1)
    if len(sizes) > _MOST_DOTS:
        ranks = np.unique(np.geomspace(1, len(sizes), _MOST_DOTS).round().astype(int))
        decay.set_xscale("log")
    decay.plot(ranks, sizes[ranks - 1], ".", color="black", markersize=3)
    decay.set(xlabel="rank", ylabel="modulus", yscale="log" if len(sizes) else "linear")
    for ax in plane:
        draw_main_slice(figure, ax, u)
    return figure


def draw_main_slice(figure: Figure, ax: Axes, u: Solution) -> None:
    """Draw a function over the two variables that matter most, or over its only one."""
    pair = sorted(np.argsort(-u.variance_shares(), kind="stable")[:2].tolist())
    mesh, values = _section(u, pair, 128)
    ax.set(xlabel=f"x{pair[0] + 1}")
    if u.dim == 1:
        ax.plot(*mesh, values)
    else:
        figure.colorbar(ax.contourf(*mesh, values, 20, cmap="viridis"), ax=ax)
        ax.set(ylabel=f"x{pair[1] + 1}")
