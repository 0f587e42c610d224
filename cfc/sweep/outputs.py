"""The jobs that write to results/: tables and figures."""

import re
from typing import Any

from cfc.collocation.reference import require_formula
from cfc.config.sweep import Plot
from cfc.errors import InputError, brief, suggestion
from cfc.sweep.cases import Study
from cfc.sweep.digests import code_digest, digest
from cfc.sweep.labels import described, varying
from cfc.sweep.pieces import Piece
from cfc.sweep.product import WHOLE, Effort, Product
from cfc.sweep.products import Reference
from cfc.sweep.store import Job, Store
from cfc.theory.spectrum import require_plain_diffusion

RESULTS = "results"
_DEPENDENT = ("order", "size")
_CAPTIONS = {
    "error": "Geometric mean of the relative error, in a band of one geometric standard deviation",
    "success": "The share of runs whose relative error is below the threshold",
    "time": "Median time of a solve, without assembly, in a band between the quartiles",
    "memory": "Median peak memory of a solve, matrix included, in a band between the quartiles",
    "index_set": "The frequencies of the index set",
    "surface": "The exact solution, or its real part",
}


def figures_of(study: Study) -> dict[str, Plot]:
    """Return a study's plots by the names of their files, once they are known to be possible."""
    figures: dict[str, Plot] = {}
    for index, plot in enumerate(study.experiment.plots):
        name = base = plot.name or plot.kind
        copies = 1
        while name.lower() in map(str.lower, figures) and plot.name is None:
            name = f"{base}-{(copies := copies + 1)}"
        try:
            if name.lower() in map(str.lower, figures):
                raise InputError(f"name: {brief(name)} is taken. Give each plot its own.")
            _require_possible(study, plot)
        except InputError as error:
            raise InputError(f"experiments.{study.name}.plots.{index}: {error}") from None
        figures[name] = plot
    return figures


def _require_possible(study: Study, plot: Plot) -> None:
    experiment = study.experiment
    curves = plot.kind not in ("index_set", "surface")
    numeric = ["samples", "dim", *experiment.problem.parameters]
    numeric += _DEPENDENT if experiment.index_set and not experiment.index_set.indices else ()
    columns = {*study.settings[0].labels, "solver", "samples", "sampling"}
    for field, value, known in [("x", plot.x, numeric)] + [
        ("panels", p, columns) for p in plot.panels or []
    ]:
        if value not in known:
            raise InputError(
                f"{field}: {brief(value)} is no such column. {suggestion(value, known)}"
            )
    obstacles = {
        "kind: it needs solves. Add solvers, or plot index_set or surface.": (
            curves and not study.cases
        ),
        "kind: it needs an index_set. Add one.": (
            (plot.kind == "index_set" or plot.best_terms) and not experiment.index_set
        ),
        "kind: it needs an exact solution. Give one.": (
            plot.kind == "surface" and not experiment.problem.exact
        ),
        "kind: it needs 'measure_memory: true' in the experiment. Add that.": (
            plot.kind == "memory" and not experiment.measure_memory
        ),
        "best_terms: it goes with the kind error and 'x: samples'. Remove it.": (
            plot.best_terms and (plot.kind, plot.x) != ("error", "samples")
        ),
        "threshold: it needs a parameter as x. Name one, or remove it.": (
            plot.threshold and not (curves and plot.x in experiment.problem.parameters)
        ),
    }
    for message, applies in obstacles.items():
        if applies:
            raise InputError(message)
    for setting in study.settings:
        if plot.best_terms:
            require_formula(setting.subject.equation)
        if plot.threshold:
            require_plain_diffusion(setting.subject.equation.operator)


def sources_of(study: Study, plot: Plot) -> list[Product]:
    """Return the stored file that a plot needs for each setting, if it needs any."""
    pairs = [(s.subject, s.index_file) for s in study.settings if s.index_file]
    if plot.best_terms:
        return [Reference(*pair) for pair in pairs]
    return [index_file for _, index_file in pairs] if plot.kind == "index_set" else []


def wanted_by(study: Study) -> list[tuple[Product, Piece]]:
    """Return all that a study's tables and figures read from the store."""
    sources = (source for plot in study.experiment.plots for source in sources_of(study, plot))
    return [(case.solves, study.piece) for case in study.cases] + [(s, WHOLE) for s in sources]


def _stamped(task: dict[str, Any], *modules: str) -> dict[str, Any]:
    """Add a digest of a task and its code. The outputs carry it, which tells if they are stale."""
    return task | {"stamp": digest(task, code_digest(*modules))}


def caption(task: dict[str, Any]) -> str:
    """Describe a figure for the report, as reStructuredText in which all text is literal."""
    plot, settings = task["plot"], [setting["labels"] for setting in task["settings"]]
    shared = [name for name in settings[0] if name not in varying(settings)]
    sentences = [plot["title"], _CAPTIONS[plot["kind"]], described(settings[0], shared)]
    if plot["kind"] in ("error", "success") and settings[0]["exact"] is None:
        sentences.append("There is no exact solution, so the residual stands for the error")
    text = " ".join(f"{sentence[:600]}." for sentence in sentences if sentence)
    return re.sub(r"([^\w ]|_)", r"\\\1", " ".join(text.split()))


def tables_job(study: Study, store: Store) -> Job:
    """Return the job that gathers a study's solves."""
    files = {str(k): store.files(case.solves, study.piece) for k, case in enumerate(study.cases)}
    task = {
        "experiment": study.name,
        "cases": [
            {
                "labels": case.labels,
                "problem": case.solves.subject.record,
                "options": case.solves.parameters["options"],
                "stored_in": case.solves.name,
            }
            for case in study.cases
        ],
        "runs": len(study.piece.runs),
        "samples": study.piece.items,
        "seed": store.config.seed,
        "success_below": study.experiment.success_below,
    }
    each = len(study.piece.runs) * len(study.piece.items)
    total = each * len(study.cases)
    effort = Effort(1 + 1e-4 * total, 3e3 * each + 2e4 * len(study.cases), 1e5 + 700 * total)
    inputs = sorted({path for paths in files.values() for path in paths})
    return Job(_stamped(task, "cfc.sweep.stages.tables") | {"files": files}, inputs, effort)


def figure_job(study: Study, plot: Plot, tables: Job | None) -> Job:
    """Return the job that draws one figure."""
    files = {"sources": [source.path(WHOLE) for source in sources_of(study, plot)]}
    task: dict[str, Any] = {"plot": plot.model_dump(warnings=False), "files": files}
    task["settings"] = [{"labels": s.labels, "problem": s.subject.record} for s in study.settings]
    rows = 0
    if tables and plot.kind not in ("index_set", "surface"):
        per_run = plot.kind in ("time", "memory")
        files["table"] = [f"{RESULTS}/{study.name}/{'runs' if per_run else 'summary'}.csv"]
        task["tables"] = tables.task["stamp"]
        task["solvers"] = {case.labels["solver"]: case.solves.solver.name for case in study.cases}
        task["success_below"] = study.experiment.success_below
        rows = len(study.cases) * len(study.piece.items) * (len(study.piece.runs) if per_run else 1)
    sizes = [s.index_file.indices.size for s in study.settings if s.index_file and files["sources"]]
    effort = Effort(10 + 1e-5 * rows, 5e8 + 500 * rows + 200 * max(sizes, default=0), 2e6)
    inputs = sorted({path for paths in files.values() for path in paths})
    overlays = ["cfc.sweep.overlays"] * (plot.best_terms or plot.threshold)
    return Job(_stamped(task, "cfc.sweep.stages.figures", *overlays), inputs, effort)
