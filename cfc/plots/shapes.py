"""Pictures of index sets, and of functions over two variables."""

from collections.abc import Callable, Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from cfc.arrays import Floats, Values
from cfc.index_sets.sparse import IndexSet
from cfc.plots.style import grid
from cfc.problem.domain import Domain

ELSEWHERE = 0.3
"""Where the other variables are held, as a part of the period: sines vanish at 0 and 1/2."""
_NODES = 101


def draw_index_sets(sets: list[tuple[str, IndexSet]], title: str | None) -> Figure:
    """Draw each set, or its section through the first three axes."""
    solid = any(indices.dim > 2 for _, indices in sets)
    titles = [name + (" (first three axes)" if each.dim > 3 else "") for name, each in sets]
    figure, axes = grid(titles, title, subplot_kw={"projection": "3d"} if solid else {})
    for (_, indices), ax in zip(sets, axes, strict=False):
        near = indices[indices.axes.max(axis=1) < 3]
        points = np.asarray(IndexSet(3, near.axes, near.frequencies)).T
        ax.scatter(*points[: 2 + solid], s=5, color="#0072B2", linewidths=0)
        for name, number in zip("xyz"[: 2 + solid], "123", strict=False):
            getattr(ax, f"{name}axis").set_major_locator(MaxNLocator(5, integer=True))
            ax.set(**{f"{name}label": rf"$\nu_{number}$"})
        ax.set_box_aspect(*((None,) if solid else (1,)), **({"zoom": 0.88} if solid else {}))
    return figure


def _section(
    function: Callable[[Floats], Values], domain: Domain, shown: int
) -> tuple[list[Floats], Floats]:
    """Return a grid over the first axes and the real part of a function on it."""
    nodes = (domain.origin[j] + np.linspace(0, domain.widths[j], _NODES) for j in range(shown))
    mesh = list(np.meshgrid(*nodes))
    x = np.tile(domain.origin + ELSEWHERE * domain.widths, (mesh[0].size, 1))
    x[:, :shown] = np.column_stack([part.ravel() for part in mesh])
    return mesh, function(x).real.reshape(mesh[0].shape)


def held_note(dim: int, shown: int, held: float = ELSEWHERE) -> str:
    """Say where the variables that are not shown are held."""
    return f" (others at {held:.0%})" if dim > shown else ""


def draw_surfaces(
    functions: Sequence[tuple[str, Callable[[Floats], Values], Domain]], title: str | None
) -> Figure:
    """Draw (name, function, cell) over x1 and x2, or over x1 if one has no other variable."""
    solid = all(domain.dim > 1 for *_, domain in functions)
    titles = [name + held_note(domain.dim, 1 + solid) for name, _, domain in functions]
    figure, axes = grid(titles, title, subplot_kw={"projection": "3d"} if solid else {})
    for (_, function, domain), ax in zip(functions, axes, strict=False):
        mesh, values = _section(function, domain, 1 + solid)
        if solid:
            style = {"cmap": "viridis", "linewidth": 0, "antialiased": False, "rasterized": True}
            ax.plot_surface(*mesh, values, rcount=_NODES, ccount=_NODES, **style)
            ax.set(xlabel="$x_1$", ylabel="$x_2$", zlabel="$u$")
            ax.set_box_aspect(None, zoom=0.88)
        else:
            ax.plot(*mesh, values)
            ax.set(xlabel="$x_1$", ylabel="$u$")
    return figure
