"""Draw the pictures of the README, the method and the examples: python -m docs.pictures."""

import contextlib
import shutil
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

import cfc
from cfc.plots.style import grid, look_of, save
from docs.examples import run_page

DOCS = Path(__file__).parent.absolute()
_DRAWN_BY_PAGES = {
    "tutorial": ("first.png", "first.png"),
    "material": ("material.png", "material.png"),
    "mixing": ("mixing.png", "mixing.png"),
    "rotors": ("rotors.png", "rotors.png"),
    "bands": ("results/barriers/bands.png", "bands.png"),
    "own-solver": ("results/compare/error.png", "own-solver.png"),
}


def dye() -> Figure:
    """Draw the README's solution."""
    flow = ["sin(x)*cos(y)", "-cos(x)*sin(y)"]
    u = cfc.solve(cfc.Problem(2, 0.02, "sin(x + y)", advection=flow, period="2*pi"), tolerance=1e-9)
    figure, (left, right) = grid(
        ["u, with the streamlines", f"its {u.terms:,} Fourier coefficients"], None
    )
    x = 2 * np.pi * np.arange(256) / 256
    figure.colorbar(left.pcolormesh(x, x, u.on_grid((256, 256)).T, cmap="RdBu_r"))
    left.contour(
        x, x, np.outer(np.sin(x), np.sin(x)), [-0.6, 0, 0.6], colors="black", linewidths=0.4
    )
    left.set(xlabel="x", ylabel="y", aspect="equal")
    right.semilogy(np.sort(np.abs(u.coefficients))[::-1], color="black")
    right.set(xlabel="rank", ylabel="modulus")
    figure.set_figheight(3.2)
    return figure


def method() -> Figure:
    """Draw the samples, the frequencies and the errors for the paper's example in two variables."""
    problem, cross = cfc.Problem(2, "a3", exact="u2"), cfc.hyperbolic_cross(2, 39)
    titles = ["u, and 128 random points", f"its coefficients, and a cross of N = {len(cross)}"]
    figure, (cell, frequencies, errors) = grid([*titles, "error of a fit"], None)
    u, x = cfc.solve(problem, tolerance=1e-9), np.arange(64) / 64
    cell.contourf(x, x, u.on_grid((64, 64)).T, 20)
    cell.plot(*np.random.default_rng(0).random((2, 128)), "w.")
    cell.set(xlabel="x1", ylabel="x2", xlim=(0, x[-1]), ylim=(0, x[-1]))
    frequencies.plot(*np.asarray(cross).T, "s", color="0.75", markersize=5.5, zorder=0)
    sizes = np.abs(u.coefficients)
    shown = sizes > 1e-6
    dots = frequencies.scatter(
        *u.indices[shown].T, 12, sizes[shown], norm=LogNorm(), cmap="magma_r"
    )
    figure.colorbar(dots, label="modulus")
    frequencies.set(
        xlabel="frequency in x1", ylabel="frequency in x2", xlim=(-14, 14), ylim=(-14, 14)
    )
    samples = [32, 64, 128, 256, 400]
    for solver in ("lstsq", "omp", "qcbp", "adaptive"):
        indices, look = None if solver == "adaptive" else cross, look_of(solver)
        fits = [
            cfc.solve(problem, samples=m, index_set=indices, solver=solver, rng=0) for m in samples
        ]
        style = {"color": look.colour, "marker": look.marker, "linestyle": look.dashes}
        errors.semilogy(samples, [fit.error for fit in fits], label=look.name, **style)
    errors.set(xlabel="samples m", ylabel="relative error")
    errors.legend(frameon=False)
    return figure


def draw_rules(path: Path) -> None:
    """Have Snakemake draw the graph of its rules."""
    config = [
        "--configfile",
        str(DOCS.parent / "config/paper.yaml"),
        "--config",
        "trial=1",
        "local_seconds=0",
    ]
    graph = subprocess.check_output([sys.executable, "-m", "cfc", "run", "--rulegraph", *config])
    subprocess.run(["dot", "-Grankdir=LR", "-Tpng", "-o", path], input=graph, check=True)


def main() -> None:
    warnings.simplefilter("ignore", cfc.ConvergenceWarning)
    figures = DOCS / "figures"
    save(dye(), figures / "dye.png")
    save(method(), figures / "method.png")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        draw_rules(figures / "rules.png")
        for page, (drawn, name) in _DRAWN_BY_PAGES.items():
            run_page(DOCS / f"{page}.md")
            shutil.copy(drawn, figures / name)


if __name__ == "__main__":
    main()
