"""The commands and their options."""

import os
import sys
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from cfc.errors import InputError, plain_warnings
from cfc.version import __version__


def _examples(*lines: str) -> str:
    return "\b\nExamples:\n" + "\n".join(f"  cfc {line}" for line in lines)


app = typer.Typer(
    help="Solve PDEs in many dimensions, on periodic cells and on boxes.",
    epilog=_examples("init --problem", "solve problem.yaml --out u.h5", "init", "run --cores 2"),
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
_Json = Annotated[bool, Option("--json", help="Print JSON instead of text.")]


def _consent(given: bool) -> None:
    if given:
        from cfc.inputs.code import CONSENT

        os.environ[CONSENT] = "1"


_AllowCode = Annotated[
    bool,
    Option("--allow-code", callback=_consent, help="Run the Python functions that a config names."),
]


def _version(asked: bool) -> None:
    if asked:
        print(f"cfc {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool, Option("--version", callback=_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    pass


@app.command(epilog=_examples("solve problem.yaml", "solve problem.yaml --out u.h5 --plot u.png"))
def solve(
    file: Annotated[Path, Argument(help="YAML or JSON; `cfc init --problem` writes one.")],
    out: Annotated[Path | None, Option(help="Save the result in this HDF5 file.")] = None,
    plot: Annotated[
        Path | None, Option(help="Draw the result in this PNG, PDF or SVG file.")
    ] = None,
    as_json: _Json = False,
    _: _AllowCode = False,
) -> None:
    """Solve one problem, also in time or under uncertainty, or compute a quantity of it."""
    from cfc.cli.solving import solve_file

    solve_file(file, out, plot, as_json)


@app.command(
    "eval",
    epilog=_examples(
        "eval u.h5 points.csv --error --out values.csv",
        "eval u.h5 --slice x1,x2 --grid 64 --at x3=0.25 --out slice.h5",
        "eval history.h5 points.csv --time 0.5",
        "eval response.h5 --slice x1 --given k=0.2 --given xi=0.1,-0.4",
    ),
)
def evaluate(
    solution: Annotated[Path, Argument(help="A file that `cfc solve --out` wrote.")],
    points: Annotated[
        Path | None, Argument(help="A table, such as CSV, NPY or HDF5, with the columns x1 ... xd.")
    ] = None,
    axes: Annotated[
        str | None, Option("--slice", help="Instead of points: the variables of a grid.")
    ] = None,
    grid: Annotated[int, Option(help="Points along each variable of the slice.")] = 64,
    at: Annotated[
        list[str] | None,
        Option(help="Where the slice holds another variable: by default 0, or between its walls."),
    ] = None,
    time: Annotated[
        str | None, Option(help="One of a history's times; by default all, with a column t.")
    ] = None,
    given: Annotated[
        list[str] | None,
        Option(help="A value of an uncertain parameter; by default their statistics are written."),
    ] = None,
    gradient: Annotated[bool, Option("--gradient", help="Add the gradient.")] = False,
    error: Annotated[
        bool, Option("--error", help="Add the likely absolute error of each value.")
    ] = False,
    out: Annotated[
        Path | None, Option(help="A .csv or .h5 file; by default CSV is printed.")
    ] = None,
) -> None:
    """Evaluate a saved solution, history or response at points or on a grid."""
    from cfc.cli.evaluating import evaluate_file

    evaluate_file(solution, points, axes, grid, at or [], gradient, error, out, time, given or [])


@app.command(epilog=_examples("check problem.yaml", "check config.yaml --json"))
def check(
    file: Annotated[Path, Argument(help="One problem, which needs no forcing, or a sweep.")],
    as_json: _Json = False,
    _: _AllowCode = False,
) -> None:
    """Report which of the theory's conditions the diffusion meets, or check a box."""
    from cfc.cli.checking import check_file

    check_file(file, as_json)


@app.command(epilog=_examples("init", "init --problem", "init --box", "init --ready mixing"))
def init(
    file: Annotated[
        Path | None, Argument(help="By default config.yaml, problem.yaml, box.yaml or paper.yaml.")
    ] = None,
    problem: Annotated[bool, Option("--problem", help="One problem, for `cfc solve`.")] = False,
    box: Annotated[bool, Option("--box", help="One problem with boundary conditions.")] = False,
    paper: Annotated[bool, Option("--paper", help="The sweep behind the paper.")] = False,
    ready: Annotated[
        str | None,
        Option(
            help="Another ready sweep: boxes, dimensions, equations, heston, mixing or scaling."
        ),
    ] = None,
) -> None:
    """Write a commented config to start from."""
    from cfc.cli.templates import write_template

    flags = {"problem": problem, "box": box, "paper": paper}
    kinds = [kind for kind, given in flags.items() if given] + ([ready] if ready else [])
    if len(kinds) > 1:
        raise InputError("--problem, --box, --paper, --ready: give only one.")
    write_template(kinds[0] if kinds else "config", file)


@app.command(
    context_settings={"allow_extra_args": True, "ignore_unknown_options": True},
    options_metavar="[SNAKEMAKE ARGUMENTS]",
    epilog=_examples(
        "run --cores 2", "run --dry-run --configfile mine.yaml", "run --profile slurm"
    ),
)
def run(
    context: typer.Context,
    verbose: Annotated[bool, Option("--verbose", help="Show all of Snakemake's output.")] = False,
    _: _AllowCode = False,
) -> None:
    """Run the workflow in this folder.

    The config is --configfile, or else config.yaml, config/config.yaml or the packaged one.
    Every other argument goes to Snakemake. The profiles slurm, lsf, sge and generic are packaged.
    """
    from cfc.cli.workflow import run_workflow

    run_workflow(context.args, verbose)


@app.command(epilog=_examples("status", "status --directory sweep --json"))
def status(
    directory: Annotated[Path, Option("--directory", "-d", help="The workflow's folder.")] = Path(),
    configfile: Annotated[
        list[Path] | None, Option(help="If nothing is running, say what this config leaves to do.")
    ] = None,
    as_json: _Json = False,
    _: _AllowCode = False,
) -> None:
    """Say what a sweep has done, is running and has failed at. This changes nothing."""
    from cfc.cli.status import show_status

    show_status(directory, configfile or [], as_json)


@app.command(epilog=_examples("clean --matrices --yes", "clean --unused a.yaml b.yaml"))
def clean(
    configs: Annotated[
        list[Path] | None, Argument(help="Every config whose files --unused must keep.")
    ] = None,
    matrices: Annotated[
        bool, Option("--matrices", help="Drop all matrices; new solves assemble them again.")
    ] = False,
    unused: Annotated[
        bool, Option("--unused", help="Drop all that the configs do not refer to, solves too.")
    ] = False,
    yes: Annotated[bool, Option("--yes", help="Delete; without this, only list.")] = False,
    _: _AllowCode = False,
) -> None:
    """Free disk space in the store of this folder."""
    from cfc.cli.cleaning import clean_store

    clean_store(configs or [], matrices, unused, yes)


def main() -> None:
    """Run a command. Bad input exits with 2 and a message."""
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    try:
        with plain_warnings():
            app(prog_name="cfc")
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
    except MemoryError:
        remedy = "Allow more, or lower dim, max_terms, max_rank, samples or the index set."
        print(f"Error: memory ran out. {remedy}", file=sys.stderr)
        sys.exit(2)
