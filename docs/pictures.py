"""Draw the pictures of the README, the method and the examples: python -m docs.pictures."""

import contextlib
import shutil
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

import cfc
from cfc.plots.style import grid, look_of, save
from docs.examples import run_page

DOCS = Path(__file__).parent.absolute()
_DRAWN_BY_PAGES = {
    "tutorial": ("first.png", "first.png"),
    "leaving": ("leaving.png", "leaving.png"),
    "wall": ("wall.png", "wall.png"),
    "spreading": ("spreading.png", "spreading.png"),
    "conductivity": ("conductivity.png", "conductivity.png"),
    "material": ("material.png", "material.png"),
    "mixing": ("mixing.png", "mixing.png"),
    "rotors": ("rotors.png", "rotors.png"),
    "bands": ("results/barriers/bands.png", "bands.png"),
    "own-solver": ("results/compare/error.png", "own-solver.png"),
}


def train() -> Figure:
    """Draw a train's cores, and its size beside that of the whole array."""
    titles = ["one core for each axis", "numbers that hold the time to leave a cube, to 1e-4"]
    figure, (cores, sizes) = grid(titles, None)
    axes = {
        "x1": ("walls", "Legendre"),
        "x2": ("periodic", "waves"),
        "x3": ("walls", "Legendre"),
        "k": ("normal", "Hermite"),
    }
    centred: dict[str, Any] = {"ha": "center", "va": "center"}
    core = {"boxstyle": "round,pad=0.6", "facecolor": look_of("train").colour}
    cores.plot([0, len(axes) - 1], [0, 0], color="black", linewidth=3)
    for j, (name, (kind, basis)) in enumerate(axes.items()):
        cores.plot([j, j], [0, -0.8], color="black", linewidth=1)
        cores.text(j, 0, f"$G_{j + 1}$", size="large", bbox=core, **centred)
        cores.text(j + 0.06, -0.55, "n")
        cores.text(j, -1.2, f"{name}\n{kind}\n{basis}", **centred)
        if j:
            cores.text(j - 0.5, 0.15, "r", **centred)
    cores.text(1.5, 0.75, "n: functions along an axis\nr: the rank", **centred)
    cores.set(xlim=(-0.5, 3.5), ylim=(-1.7, 1.2))
    cores.set_axis_off()

    dims = [2, 3, 5, 10, 15, 20]
    cubes = [cfc.Problem(dim, forcing=1, boundary="dirichlet") for dim in dims]
    solutions = [cfc.solve(cube, tolerance=1e-4, rng=0) for cube in cubes]
    full = [(u.details["degree"] + 1) ** u.dim for u in solutions]
    sizes.semilogy(dims, full, "ko--", label="all coefficients")
    sizes.semilogy(
        dims, [u.terms for u in solutions], "s-", color=look_of("train").colour, label="the train"
    )
    sizes.set(xlabel="variables d", xticks=dims)
    sizes.legend(frameon=False)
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


def draw_d20(path: Path) -> None:
    """Run the default sweep's experiment in 20 variables, alone."""
    config = yaml.safe_load((DOCS.parent / "config/config.yaml").read_text("utf-8"))
    config["experiments"] = {"d20": config["experiments"]["d20"]}
    Path("d20.yaml").write_text(yaml.safe_dump(config), "utf-8")
    subprocess.run([sys.executable, "-m", "cfc", "run", "--configfile", "d20.yaml"], check=True)
    shutil.copy("results/d20/error.png", path)


def main() -> None:
    warnings.simplefilter("ignore", cfc.ConvergenceWarning)
    figures = DOCS / "figures"
    save(train(), figures / "train.png")
    save(method(), figures / "method.png")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        draw_rules(figures / "rules.png")
        draw_d20(figures / "d20.png")
        for page, (drawn, name) in _DRAWN_BY_PAGES.items():
            run_page(DOCS / f"{page}.md")
            shutil.copy(drawn, figures / name)


if __name__ == "__main__":
    main()
