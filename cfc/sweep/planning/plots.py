"""An experiment's plots, with their defaults filled in, once they are known to be possible."""

import re

from cfc.collocation.reference import require_formula
from cfc.config.sweep import Experiment, Plot
from cfc.errors import InputError, brief, suggestion
from cfc.formulas.parse import parse
from cfc.formulas.tree import Constant
from cfc.problem.variables import TIME
from cfc.quantities.computing import WITH_VARIABLES
from cfc.sweep.planning.experiments import ExperimentPlan
from cfc.sweep.running.tasks import BANDS, PlotOptions
from cfc.theory.spectrum import require_plain_diffusion

PICTURES = ("index_set", "surface")
"""The kinds that show no solves."""
_MOST_CURVES = 8
"""So many histories share a panel by default."""


def plots_of(experiment: ExperimentPlan) -> dict[str, PlotOptions]:
    """Return the plots by the names of their files."""
    plots: dict[str, PlotOptions] = {}
    for index, plot in enumerate(experiment.section.plots):
        options = _completed(experiment, plot)
        name = base = plot.name or re.sub(r"[^\w.-]", "", options.y or options.kind)
        copies = 1
        while name.lower() in map(str.lower, plots) and plot.name is None:
            copies += 1
            name = f"{base}-{copies}"
        try:
            if name.lower() in map(str.lower, plots):
                raise InputError(f"name: {brief(name)} is taken. Give each plot its own.")
            _require_columns(experiment, options)
            _require_possible(experiment, options)
        except InputError as error:
            raise InputError(f"experiments.{experiment.name}.plots.{index}: {error}") from None
        plots[name] = options
    return plots


def _completed(experiment: ExperimentPlan, plot: Plot) -> PlotOptions:
    section = experiment.section
    kind = plot.kind or (
        "value" if plot.y or section.compute != "solution" or section.outputs else "error"
    )
    x, goal = "samples", "tolerance" if section.tolerances else "samples"
    swept = [name for name in _numbers(section) if len(section.problem.parameters[name]) > 1]
    if kind == "value":
        x = swept[0] if swept else "dim" if len(section.problem.dim) > 1 else goal
    elif section.tolerances:
        x = "terms" if kind == "error" else "tolerance"
    y = plot.y
    if y is None and kind == "value" and experiment.values:
        y = experiment.values[0] if section.bloch is None or section.outputs else BANDS
    panels = plot.panels
    by_default = plot.x is None and not (swept and section.outputs)
    if (
        _through_time(experiment, y)
        and len(section.times or ()) > 1
        and (by_default or plot.x == TIME)
    ):
        x = TIME
        panels = [] if panels is None and len(experiment.cases) <= _MOST_CURVES else panels
    return PlotOptions(
        kind, plot.title, plot.x or x, y, plot.law, panels, plot.best_terms, plot.threshold
    )


def _numbers(section: Experiment) -> list[str]:
    """Name the parameters that are no vectors."""
    each = section.problem.parameters.items()
    return [name for name, values in each if not any(isinstance(own, list) for own in values)]


def _through_time(experiment: ExperimentPlan, y: str | None) -> bool:
    """Say whether a column can be drawn against the time. A parameter may have taken its name."""
    section = experiment.section
    return y in experiment.in_time and TIME not in section.problem.parameters


def _require_columns(experiment: ExperimentPlan, plot: PlotOptions) -> None:
    section = experiment.section
    numeric = ["dim", *_numbers(section)]
    numeric += ["tolerance", "terms", "seconds"] if section.tolerances else ["samples"]
    numeric += experiment.train_columns
    if _through_time(experiment, plot.y):
        numeric.append(TIME)
    elif section.times and plot.x == TIME and TIME not in numeric:
        raise InputError(
            f"x: only {', '.join(experiment.in_time)} run through time. Give one as y."
        )
    if section.index_set and not section.index_set.indices:
        numeric += ["order", "size"]
    labels = [*experiment.setups[0].labels, "solver", "sampling"]
    labels.append("tolerance" if section.tolerances else "samples")
    named = [("x", plot.x, numeric), *(("panels", name, labels) for name in plot.panels or [])]
    if plot.y is not None and experiment.values:
        bands = [BANDS] if section.compute == "eigenpairs" else []
        named.append(("y", plot.y, experiment.values + bands))
    for field, value, known in named:
        if value not in known:
            raise InputError(
                f"{field}: {brief(value)} is no such column. {suggestion(value, known)}"
            )
    if plot.law is not None:
        try:
            law = parse(plot.law, 1, {plot.x: 0.7})
        except InputError as error:
            raise InputError(f"law: {error}") from None
        if not isinstance(law, Constant) or law.complex:
            raise InputError(f"law: got {brief(plot.law)}. Give a real formula in {plot.x}.")


def _require_possible(experiment: ExperimentPlan, plot: PlotOptions) -> None:
    section, curves = experiment.section, plot.kind not in PICTURES
    if curves and not experiment.cases:
        raise InputError("kind: it needs solves. Add solvers, or plot index_set or surface.")
    if (plot.kind == "index_set" or plot.best_terms) and not section.index_set:
        raise InputError("kind: it needs an index_set. Add one.")
    if plot.kind == "surface" and not section.problem.exact:
        raise InputError("kind: it needs an exact solution. Give one.")
    if (plot.kind == "surface" or plot.threshold) and section.compute in WITH_VARIABLES:
        field = "threshold" if plot.threshold else "kind"
        raise InputError(f"{field}: it is for a steady equation with fixed parameters. Remove it.")
    if plot.kind == "memory" and not section.measure_memory:
        raise InputError("kind: it needs 'measure_memory: true' in the experiment. Add that.")
    if (plot.kind == "value" or plot.y) and not (plot.kind == "value" and experiment.values):
        raise InputError(
            "y: it goes with the kind value, and `outputs`, `compute` or `at` in the experiment. "
            "Add those."
        )
    if plot.best_terms and (plot.kind, plot.x) != ("error", "samples"):
        raise InputError("best_terms: it goes with the kind error and 'x: samples'. Remove it.")
    if plot.threshold and not (curves and plot.x in section.problem.parameters):
        raise InputError("threshold: it needs a parameter as x. Name one, or remove it.")
    for setup in experiment.setups:
        if plot.best_terms:
            require_formula(setup.problem.equation)
        if plot.threshold:
            require_plain_diffusion(setup.problem.equation.operator)
