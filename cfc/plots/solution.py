"""A look at one solution."""

import numpy as np
from matplotlib.figure import Figure

from cfc.plots.shapes import held_note, section
from cfc.plots.style import grid
from cfc.solution.result import Solution


def draw_solution(u: Solution) -> Figure:
    """Draw slices along the variables that matter most, and the decay of the coefficients."""
    shares = u.variance_shares()
    leading = np.argsort(-shares, kind="stable")[:4].tolist()
    visible = leading[:1] + [axis for axis in leading[1:] if shares[axis] > 1e-6]
    part = "Re u" if np.iscomplexobj(u(np.zeros((1, u.dim)))) else "u"
    titles = [f"{part} in one variable{held_note(u.dim, 1)}", "Fourier coefficients"]
    titles += [f"{part} in two variables{held_note(u.dim, 2)}"] * (u.dim > 1)
    figure, (lines, decay, *plane) = grid(titles, None)
    for axis, dashes in zip(visible, ("-", "--", "-.", ":"), strict=False):
        mesh, values = section(u, u.period, [axis], 400)
        lines.plot(*mesh, values, linestyle=dashes, label=f"x{axis + 1}")
    lines.set(xlabel="the variable", ylabel=part)
    lines.legend(frameon=False)
    sizes = np.sort(np.abs(u.coefficients))[::-1]
    decay.plot(np.arange(1, len(sizes) + 1), sizes, ".", color="black", markersize=3)
    decay.set(xlabel="rank", ylabel="modulus", yscale="log" if len(sizes) else "linear")
    for ax in plane:
        pair = sorted(leading[:2])
        mesh, values = section(u, u.period, pair, 128)
        figure.colorbar(ax.contourf(*mesh, values, 20, cmap="viridis"), ax=ax)
        ax.set(xlabel=f"x{pair[0] + 1}", ylabel=f"x{pair[1] + 1}")
    return figure
