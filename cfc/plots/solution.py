"""A look at one solution."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from cfc import tt
from cfc.arrays import EPSILON, Floats
from cfc.expansions.train import Train
from cfc.plots.shapes import ELSEWHERE, held_note
from cfc.plots.style import grid
from cfc.solution.result import Solution, domain_of

_MOST_DOTS = 2000
_ROUNDING = 1e-13
_PLACES = (0.5, 0.3, 0.7, 0.4, 0.6, 0.2, 0.8)
_FAINT = 0.1
"""A slice that stays below this part of the root mean square says little of the function."""
_RIPPLE = 2e-3
"""Negative values within this part of the largest would get a colour of their own, as stripes."""


def section(u: Solution, axes: list[int], size: int, held: float) -> tuple[list[Floats], Floats]:
    """Return a grid over the closed cell along some axes, and the real part of u on it."""
    values = u.on_grid(size, axes, u.origin + held * u.period).real
    # The grid of a periodic axis leaves out its end, where the first value repeats.
    ends = [(0, int(domain_of(u).basis[axis].periodic)) for axis in axes]
    values = np.pad(values, ends, mode="wrap")
    lines = zip(axes, values.shape, strict=True)
    nodes = (u.origin[axis] + np.linspace(0, u.period[axis], count) for axis, count in lines)
    return list(np.meshgrid(*nodes, indexing="ij")), values


def slice_points(u: Solution, axes: list[int], mesh: list[Floats], held: float) -> Floats:
    """Return the nodes of a `section` as points in all the variables."""
    points = np.tile(u.origin + held * u.period, (mesh[0].size, 1))
    points[:, axes] = np.column_stack([own.ravel() for own in mesh])
    return points


def leading_axes(shares: Floats, count: int) -> list[int]:
    """Return the axes with the largest shares. Of those that are alike, the first are taken."""
    levels = np.log((shares + EPSILON) / (shares.max() + EPSILON)).round(1)
    return [*map(int, np.argsort(-levels, kind="stable")[:count])]


def held_at(u: Solution, shares: Floats) -> float:
    """Return where the variables that are not shown are held, as a part of their lengths.

    A function of many variables can be negligible on most slices, or vanish there by symmetry. So
    for a train or a box this is the first of some places whose slice is not faint.
    """
    basis = domain_of(u).basis
    if basis.periodic and not isinstance(u._expansion, Train):
        return ELSEWHERE
    sizes = {}
    for held in _PLACES if len(basis.bounded) == u.dim else (ELSEWHERE, *_PLACES):
        sizes[held] = np.abs(section(u, leading_axes(shares, 2), 16, held)[1]).max()
        if sizes[held] >= _FAINT * u._expansion.norm:
            break
    return max(sizes, key=lambda held: sizes[held])


def draw_solution(u: Solution) -> Figure:
    """Draw slices along the variables that matter most, and the decay of the coefficients."""
    shares, expansion = u.variance_shares(), u._expansion
    leading = leading_axes(shares, 4)
    visible = leading[:1] + [axis for axis in leading[1:] if shares[axis] > 1e-6]
    dashes = dict(zip(sorted(visible), ("-", "--", "-.", ":"), strict=False))
    part, held = "u" if expansion.real else "Re u", held_at(u, shares)
    fourier = expansion.basis.periodic and not isinstance(expansion, Train)
    titles = [f"{part} in one variable{held_note(u.dim, 1, held)}"]
    titles += ["Fourier coefficients" if fourier else "coefficients"]
    titles += [f"{part} in two variables{held_note(u.dim, 2, held)}"] * (u.dim > 1)
    figure, (lines, decay, *plane) = grid(titles, None)
    for axis, style in dashes.items():
        (x,), values = section(u, [axis], 512, held)
        lines.plot(x, values, linestyle=style, label=f"x{axis + 1}")
    lines.set(xlabel="the variable", ylabel=part)
    lines.legend(frameon=False)
    if isinstance(expansion, Train):
        _draw_errors(lines, u, list(dashes), held)
        _draw_spectra(decay, expansion, list(dashes))
    else:
        _draw_terms(decay, u)
    for ax in plane:
        draw_main_slice(figure, ax, u, shares, held)
    return figure


def _draw_errors(ax: Axes, u: Solution, axes: list[int], held: float) -> None:
    """Put a band around the curve of each axis. One that would flatten it runs off the panel."""
    low, high = ax.get_ylim()
    span = high - low
    for line, axis in zip(ax.lines, axes, strict=True):
        x, values = np.asarray(line.get_xydata()).T
        errors = np.minimum(u.error_at(slice_points(u, [axis], [x], held)), 3 * span)
        edges = values - errors, values + errors
        ax.fill_between(x, *edges, color=line.get_color(), alpha=0.1, lw=0)
    ax.set_ylim(*np.clip(ax.get_ylim(), low - span / 2, high + span / 2))


def _draw_terms(ax: Axes, u: Solution) -> None:
    sizes = np.sort(np.abs(u.coefficients))[::-1]
    ranks = np.arange(1, len(sizes) + 1)
    if len(sizes) > _MOST_DOTS:
        ranks = np.unique(np.geomspace(1, len(sizes), _MOST_DOTS).round().astype(int))
        ax.set_xscale("log")
    ax.plot(ranks, sizes[ranks - 1], ".", color="black", markersize=3)
    ax.set(xlabel="rank", ylabel="modulus", yscale="log" if len(sizes) else "linear")


def _draw_spectra(ax: Axes, train: Train, axes: list[int]) -> None:
    """Draw, for some axes, the part of the norm that lies in each degree or frequency."""
    unfoldings = list(tt.unfoldings(train.cores))
    for axis, marker in zip(axes, "os^v", strict=False):
        pieces = (
            train.bases[axis].by_piece(unfoldings[axis])
            if len(unfoldings[axis]) > 1
            else [unfoldings[axis]]
        )
        steps = np.concatenate([np.arange(len(own)) for own in pieces])
        if train.basis[axis].periodic:  # a cosine and a sine share each frequency
            steps = (steps + 1) // 2
        sizes = np.sqrt(np.bincount(steps, np.linalg.norm(np.vstack(pieces), axis=1) ** 2))
        shown = np.flatnonzero(sizes > _ROUNDING)
        ax.plot(shown, sizes[shown], marker, markersize=3, fillstyle="none", label=f"x{axis + 1}")
    kinds = sorted({"frequency" if train.basis[axis].periodic else "degree" for axis in axes})
    ax.set(xlabel=" or ".join(kinds), ylabel="part of the norm")
    ax.set_yscale("log" if train.norm else "linear")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.legend(frameon=False)


def draw_main_slice(figure: Figure, ax: Axes, u: Solution, shares: Floats, held: float) -> None:
    """Draw a function over the two variables that matter most, or over its only one."""
    pair = sorted(leading_axes(shares, 2))
    mesh, values = section(u, pair, 128, held)
    ax.set(xlabel=f"x{pair[0] + 1}")
    if u.dim == 1:
        ax.plot(*mesh, values)
    else:
        if -values.min() < _RIPPLE * values.max():
            values = np.maximum(values, 0)
        figure.colorbar(ax.contourf(*mesh, values, 20, cmap="viridis"), ax=ax)
        ax.set(ylabel=f"x{pair[1] + 1}")
