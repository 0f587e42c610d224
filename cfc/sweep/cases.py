"""Expand an experiment into its cases, and refuse those that cannot run."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cfc.collocation.reference import require_formula
from cfc.config.problem import SolverChoice
from cfc.config.sweep import Config, Experiment
from cfc.errors import InputError, brief
from cfc.index_sets.families import make_index_set
from cfc.solution.fitting import basis_for, require_no_aliases
from cfc.solvers.base import Solver
from cfc.solvers.registry import choose_solver
from cfc.sweep.digests import canonical
from cfc.sweep.pieces import Piece
from cfc.sweep.products import IndexFile, Points, Solves
from cfc.sweep.stages.tables import RESERVED_COLUMNS
from cfc.sweep.subjects import Indices, Subject

MAX_PROBLEMS = 20_000
MAX_SOLVES = 10_000_000

Labels = dict[str, Any]


@dataclass(frozen=True)
class Setting:
    """A problem with an index set, if any. `labels` are its cells in the tables."""

    labels: Labels
    subject: Subject
    index_file: IndexFile | None


@dataclass(frozen=True)
class Case:
    """A setting with a solver and a way to sample."""

    labels: Labels
    solves: Solves


@dataclass(frozen=True)
class Study:
    """An expanded experiment. Every case is wanted for the runs and samples of `piece`."""

    name: str
    experiment: Experiment
    settings: list[Setting]
    cases: list[Case]
    piece: Piece


def expand(config: Config) -> list[Study]:
    """Return the studies of a config. An error names the experiment."""
    subjects: dict[str, Subject] = {}
    studies = []
    for name, experiment in sorted(config.experiments.items()):
        try:
            _require_within_limits(experiment)
            settings = list(_settings(experiment, config.trial, subjects))
            samples = tuple(sorted(experiment.samples or [])[: config.trial])
            piece = Piece(range(experiment.runs)[: config.trial], samples)
            cases = _cases(config, experiment, settings, piece)
        except InputError as error:
            raise InputError(f"experiments.{name}: {error}") from None
        studies.append(Study(name, experiment, settings, cases, piece))
    return studies


def _require_within_limits(experiment: Experiment) -> None:
    problems = experiment.problem.count * (
        experiment.index_set.count if experiment.index_set else 1
    )
    solves = problems * experiment.runs * len(experiment.samples or []) * len(experiment.sampling)
    solves *= len(experiment.solvers or [1])
    if problems > MAX_PROBLEMS or solves > MAX_SOLVES:
        raise InputError(
            f"it has {problems:,} problems and {solves:,} solves, and the limits are "
            f"{MAX_PROBLEMS:,} and {MAX_SOLVES:,}. Shorten its lists, or split it."
        )
    for name in experiment.problem.parameters:
        if name in RESERVED_COLUMNS:
            raise InputError(f"problem.parameters: {brief(name)} names a column. Choose another.")


def _as_typed(value: Any, *, whole_paths: bool = False) -> Any:
    if not isinstance(value, dict):
        return value
    if "file" in value:
        options = ", ".join(f"{key}: {entry}" for key, entry in value.items() if key != "file")
        path = value["file"] if whole_paths else Path(value["file"]).name
        return f"{path} ({options})" if options else path
    return ", ".join(
        f"{k}: {_as_typed(entry, whole_paths=whole_paths)}" for k, entry in value.items()
    )


def _has_namesakes(values: list[Any] | None) -> bool:
    return len({_as_typed(value) for value in values or []}) < len(values or [])


def _settings(
    experiment: Experiment, most: int | None, subjects: dict[str, Subject]
) -> Iterator[Setting]:
    typed = ("diffusion", "exact", "forcing", "reaction")
    namesakes = {name: _has_namesakes(getattr(experiment.problem, name)) for name in typed}
    for arguments in experiment.problem.expanded(most):
        if (key := canonical(arguments)) not in subjects:
            subjects[key] = _subject(arguments)
        subject = subjects[key]
        labels = {"dim": subject.dim, "order": None, "size": None, "exact": None}
        labels |= {
            name: _as_typed(arguments[name], whole_paths=namesakes[name])
            for name in typed
            if name in arguments
        }
        labels |= arguments["parameters"]
        if experiment.index_set is None:
            yield Setting(labels, subject, None)
            continue
        for indices in map(Indices, experiment.index_set.expanded(subject.dim, most)):
            if subject.data:
                basis_for(subject.equation, make_index_set(indices.description))
            sized = labels | {"order": indices.order, "size": indices.size}
            yield Setting(sized, subject, IndexFile(indices))


def _subject(arguments: dict[str, Any]) -> Subject:
    try:
        return Subject(arguments)
    except InputError as error:
        values = ", ".join(f"{name} = {value}" for name, value in arguments["parameters"].items())
        raise InputError(f"{error}{f' (With {values}.)' if values else ''}") from None


def _labelled(experiment: Experiment) -> dict[str, SolverChoice]:
    """Name each solver, by its options too where its name would not tell it from another."""
    choices = experiment.solvers
    if choices is None:
        choices = [SolverChoice(choose_solver(None, experiment.index_set is not None), {}, None)]
    plain = [choice.solver.name for choice in choices if choice.label is None]
    labelled: dict[str, SolverChoice] = {}
    for choice in choices:
        label = choice.label or choice.solver.name
        if choice.label is None and plain.count(label) > 1 and choice.options:
            label += f"({', '.join(f'{key}={value}' for key, value in choice.options.items())})"
        if label in labelled:
            raise InputError(f"solvers: two are called {brief(label)}. Give each its own label.")
        labelled[label] = choice
    return labelled


def _cases(
    config: Config, experiment: Experiment, settings: list[Setting], piece: Piece
) -> list[Case]:
    cases = {}
    for setting, sampling, (label, choice) in itertools.product(
        settings, experiment.sampling, _labelled(experiment).items()
    ):
        solver, subject = choice.solver, setting.subject
        if not isinstance(solver, Solver):
            raise InputError(
                f"solvers: {solver.name} works to a tolerance and fits no samples. Remove it, and "
                "use it through `cfc solve`."
            )
        index_file = setting.index_file if solver.needs_index_set else None
        choose_solver(solver, index_file is not None)
        require_no_aliases(subject.equation, solver)
        subject.equation.checked_samples(max(piece.items))
        if solver.needs_reference:
            require_formula(subject.equation)
        labels = setting.labels | {"solver": label}
        labels |= {} if index_file else {"order": None, "size": None}
        labels |= {} if experiment.sampling == ["uniform"] else {"sampling": sampling}
        points = Points(subject, config.seed, sampling)
        flags = config.store_matrices, experiment.measure_memory
        cases[canonical(labels)] = Case(labels, Solves(subject, solver, points, index_file, *flags))
    return list(cases.values())
