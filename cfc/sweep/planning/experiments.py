"""Expand an experiment into its cases, and refuse those that cannot run."""

import itertools
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from cfc.collocation.reference import require_formula
from cfc.collocation.solvers.base import CollocationSolver
from cfc.collocation.solvers.fitting import basis_for, require_no_aliases
from cfc.config.outputs import is_real
from cfc.config.solvers import SolverChoice
from cfc.config.sweep import Config, Experiment
from cfc.errors import InputError, brief
from cfc.fourier.galerkin.solver import Galerkin
from cfc.images.diffusivity import OWN_PIXELS
from cfc.problem.arguments import checked_bloch
from cfc.problem.equation import Equation
from cfc.quantities.computing import WITH_VARIABLES, require_trainable
from cfc.quantities.outputs import Output, columns_of
from cfc.quantities.request import require_suitable
from cfc.solvers.base import Solver
from cfc.solvers.registry import choose_solver
from cfc.sweep.results.labels import as_typed
from cfc.sweep.results.tables import RESERVED_COLUMNS
from cfc.sweep.running.solvers import solver_record
from cfc.sweep.running.tasks import Draws, Labels, Recipe, SolverRecord
from cfc.sweep.store.blocks import Block, missing
from cfc.sweep.store.contents import held_blocks
from cfc.sweep.store.dataset import Dataset
from cfc.sweep.store.digests import canonical
from cfc.sweep.store.kinds import IndexFile
from cfc.sweep.store.rows import (
    TRAIN_COLUMNS,
    bound_columns,
    history_columns,
    in_time,
    point_columns,
    response_columns,
    value_columns,
)
from cfc.sweep.store.solves import BY_TOLERANCE, Outputs, Solves
from cfc.sweep.store.sources import SweptProblem
from cfc.tensor.density import density_form
from cfc.tensor.solver import MOST_AXES, TensorTrain

MAX_PROBLEMS = 20_000
MAX_SOLVES = 10_000_000

_TYPED = ("diffusion", "exact", "forcing", "reaction", "capacity", "boundary", "nonlinear")
"""The arguments that can sweep, and that the tables show as they were typed."""
_FIXED = ("domain", "uncertain", "initial", "guess")
"""The arguments that cannot sweep, and that the tables show as they were typed."""


@dataclass(frozen=True)
class Setup:
    """A problem with an index set, if any."""

    labels: Labels
    problem: SweptProblem
    index_file: IndexFile | None


@dataclass(frozen=True)
class Case:
    """A setup with a solver, a way to sample and any tolerance."""

    labels: Labels
    solves: Solves

    @property
    def datasets(self) -> list[Dataset]:
        """Those that hold its rows."""
        is_apart = self.solves.keep_solutions and self.solves.recipe.outputs
        return [self.solves, Outputs(self.solves)] if is_apart else [self.solves]


@dataclass(frozen=True)
class ExperimentPlan:
    """An expanded experiment. Every case is wanted for the runs and samples of `block`."""

    name: str
    section: Experiment
    setups: list[Setup]
    cases: list[Case]
    block: Block

    @cached_property
    def _uncertain(self) -> tuple[str, ...]:
        variables = self.setups[0].problem.equation.domain.variables
        return variables[:-1] if self.section.times else variables

    @cached_property
    def _of_outputs(self) -> list[str]:
        """The columns of the outputs, at one time."""
        found: dict[str, list[str]] = {}
        for case in self.cases:
            problem, recipe = case.solves.problem, case.solves.recipe
            for output in itertools.starmap(Output, recipe.outputs or ()):
                real = is_real(output, problem.equation, of_real=problem.real and not recipe.bloch)
                own = columns_of(output, real=real, uncertain=self._uncertain, pairs=recipe.pairs)
                found[output.name] = max(found.get(output.name, []), own, key=len)
        return [column for own in found.values() for column in own]

    @cached_property
    def output_columns(self) -> list[str]:
        """The columns of the outputs."""
        times = self.section.times
        return history_columns(self._of_outputs, times) if times else self._of_outputs

    @property
    def in_time(self) -> list[str]:
        """The values that an evolution has at each of its times."""
        usual = in_time(uncertain=bool(self._uncertain))
        return [*self._of_outputs, *usual] if self.section.times else []

    @cached_property
    def values(self) -> list[str]:
        """The columns that `outputs`, `compute` or `at` add."""
        return [*self.output_columns, *self._usual_values()]

    def _usual_values(self) -> list[str]:
        if self.section.times:
            return history_columns(in_time(uncertain=bool(self._uncertain)), self.section.times)
        if self._uncertain:
            return response_columns(self._uncertain)
        dim = max(setup.problem.dim for setup in self.setups)
        points = max((len(case.solves.recipe.at or ()) for case in self.cases), default=0)
        real = all(setup.problem.equation.real for setup in self.setups)
        at_points = itertools.chain(*point_columns(points, real=real))
        is_image = self.section.compute == "effective_diffusivity" and any(
            setup.problem.equation.image for setup in self.setups
        )
        bounds = bound_columns(dim) if is_image else []
        return [*value_columns(self.section.compute, dim, self.section.count), *bounds, *at_points]

    @property
    def train_columns(self) -> list[str]:
        """The columns that the solver train adds, if it is used."""
        used = any(isinstance(case.solves.solver, TensorTrain) for case in self.cases)
        return list(TRAIN_COLUMNS) if used else []


def expand(config: Config) -> list[ExperimentPlan]:
    """Return the experiments of a config. An error names the experiment."""
    problems: dict[str, SweptProblem] = {}
    experiments = []
    for name, section in sorted(config.experiments.items()):
        try:
            _require_within_limits(section)
            setups = list(_setups(section, config.trial, problems))
            samples = tuple(sorted(section.samples or [])[: config.trial])
            items = BY_TOLERANCE if section.tolerances else samples
            block = Block(range(section.run_count)[: config.trial], items)
            cases = _cases(config, section, setups, block)
            experiments.append(ExperimentPlan(name, section, setups, cases, block))
            _require_free_names(experiments[-1])
        except InputError as error:
            raise InputError(f"experiments.{name}: {error}") from None
    return experiments


def _require_within_limits(section: Experiment) -> None:
    problems = section.problem.count * (section.index_set.count if section.index_set else 1)
    solves = problems * section.run_count * len(section.samples or section.tolerances)
    solves *= len(section.sampling) * len(section.solvers or [None])
    if problems > MAX_PROBLEMS or solves > MAX_SOLVES:
        raise InputError(
            f"it has {problems:,} problems and {solves:,} solves, and the limits are "
            f"{MAX_PROBLEMS:,} and {MAX_SOLVES:,}. Shorten its lists, or split it."
        )


def _require_free_names(experiment: ExperimentPlan) -> None:
    taken = {*RESERVED_COLUMNS, *experiment.values, *experiment.train_columns}
    taken |= {*_TYPED, *_FIXED} & next(experiment.section.expanded(1)).keys()
    if experiment.section.tolerances:
        taken |= {"tolerance", "error_estimate"}
    others = {*RESERVED_COLUMNS, *_TYPED, *_FIXED, *TRAIN_COLUMNS, "tolerance", "error_estimate"}
    for name, count in Counter(
        [*experiment.values, *others, *experiment.section.problem.parameters]
    ).items():
        if count > 1 and name in experiment.output_columns:
            raise InputError(f"outputs: {brief(name)} already names a column. Choose another name.")
    for name in taken & {*experiment.section.problem.parameters}:
        raise InputError(f"problem.parameters: {brief(name)} names a column. Choose another.")


def _look_alike(values: list[Any]) -> bool:
    """Say whether two would get one label, as files of one name in two folders do."""
    return len(set(map(as_typed, values))) < len(values)


def _setups(
    section: Experiment, most: int | None, problems: dict[str, SweptProblem]
) -> Iterator[Setup]:
    lists = {name: getattr(section.problem, name) for name in _TYPED}
    ambiguous = {name for name, values in lists.items() if _look_alike(values or [])}
    for arguments in section.expanded(most):
        # The order of uncertain parameters counts, unlike that of other keys.
        if (key := canonical([arguments, *arguments.get("uncertain", ())])) not in problems:
            problems[key] = _checked_problem(arguments)
        problem = problems[key]
        if section.compute != "effective_diffusivity":
            problem.equation.check_functions()
        labels = {"dim": problem.dim, "order": None, "size": None, "exact": None}
        for name in filter(arguments.__contains__, (*_TYPED, *_FIXED)):
            labels[name] = as_typed(arguments[name], whole_paths=name in ambiguous)
        labels |= {name: as_typed(value) for name, value in arguments["parameters"].items()}
        if section.index_set is None:
            yield Setup(labels, problem, None)
            continue
        for index_file in map(IndexFile, section.index_set.expanded(problem.dim, most)):
            if problem.data:
                basis_for(problem.scheme, index_file.indices)
            on_box = problem.equation.boundary
            size = len(problem.scheme.admissible(index_file.indices)) if on_box else index_file.size
            yield Setup(labels | {"order": index_file.order, "size": size}, problem, index_file)


def _checked_problem(arguments: dict[str, Any]) -> SweptProblem:
    try:
        return SweptProblem(arguments)
    except InputError as error:
        values = ", ".join(f"{name} = {value}" for name, value in arguments["parameters"].items())
        raise InputError(f"{error}{f' (With {values}.)' if values else ''}") from None


def _needs_train(section: Experiment, equation: Equation) -> bool:
    """Say whether a problem is on a box, or has what only polynomials in pieces can follow."""
    if section.compute == "effective_diffusivity":
        return bool(equation.boundary)
    if equation.needs_trains or section.compute != "solution":
        return equation.needs_trains or equation.capacity is not None
    return bool(equation.impulses or (equation.roughness and not equation.domain.repeat))


def _usual_solver(section: Experiment, on_box: bool) -> Solver:
    if not section.tolerances or section.index_set is not None:
        return choose_solver(None, section.index_set is not None)
    by_train = on_box or section.at or section.compute in WITH_VARIABLES
    return TensorTrain() if by_train else Galerkin()


def _labelled(section: Experiment, on_box: bool) -> dict[str, SolverChoice]:
    """Name each solver, by its options too where its name would not tell it from another."""
    choices = section.solvers
    if choices is None:
        choices = [SolverChoice(_usual_solver(section, on_box), {}, None)]
    plain = [choice.solver.title for choice in choices if choice.label is None]
    labelled: dict[str, SolverChoice] = {}
    for choice in choices:
        label = choice.label or choice.solver.title
        if choice.label is None and plain.count(label) > 1 and choice.options:
            label += f"({', '.join(f'{key}={value}' for key, value in choice.options.items())})"
        if label in labelled:
            raise InputError(f"solvers: two are called {brief(label)}. Give each its own label.")
        labelled[label] = choice
    return labelled


def _require_possible(section: Experiment, setup: Setup, solver: Solver, block: Block) -> None:
    equation = setup.problem.equation
    if not isinstance(solver, TensorTrain):
        section.require_no_flux()
    if section.compute in WITH_VARIABLES:
        require_trainable(section.compute, setup.problem.posed, solver)
        if section.compute == "propagation":
            equation.require_forcing()
        return
    if section.compute != "solution":
        if section.compute == "effective_diffusivity":
            equation.require_periodic(section.compute, "Remove boundary.")
        require_suitable(section.compute, equation, solver)
        if section.compute == "stationary_density" and equation.boundary:
            density_form(equation)  # it refuses walls that absorb
        return
    equation.require_forcing()
    if isinstance(solver, Galerkin):
        equation.require_periodic(solver.title, "Use the solver train.")
        equation.require_no_pieces(solver.title, forcing=True)
    elif isinstance(solver, TensorTrain) and equation.dim > MOST_AXES:
        solver.form(equation)
    if section.at and not solver.holds_at_points:
        raise InputError(f"at: {solver.title} cannot tell the error at a point. Use train.")
    if solver.needs_index_set:
        choose_solver(solver, setup.index_file is not None)
    if isinstance(solver, CollocationSolver):
        require_no_aliases(equation, solver)
        scheme = setup.problem.scheme  # it refuses a jump
        if not section.tolerances:
            scheme.checked_samples(max(block.items))
        if solver.needs_reference:
            require_formula(equation)
    elif not section.tolerances:
        raise InputError(f"samples: {solver.name} fits no points. Give a tolerance instead.")
    elif equation.data is not None and equation.data.interpolant is None:
        raise InputError(
            f"solvers: {solver.name} cannot take scattered data. Name adaptive instead."
        )


def _cases(config: Config, section: Experiment, setups: list[Setup], block: Block) -> list[Case]:
    cases = {}
    solvers = {on_box: _recorded(_labelled(section, on_box)) for on_box in (False, True)}
    tolerances: list[float | None] = [*sorted(section.tolerances, reverse=True)[: config.trial]]
    for setup, sampling, place, tolerance in itertools.product(
        setups, section.sampling, range(len(solvers[False])), tolerances or [None]
    ):
        problem = setup.problem
        label, solver, record = solvers[_needs_train(section, problem.equation)][place]
        _require_possible(section, setup, solver, block)
        if problem.equation.image is not None and section.tolerance is None:
            tolerance = OWN_PIXELS
        index_file = setup.index_file if solver.needs_index_set else None
        labels = {**setup.labels, "solver": label}
        labels |= {} if index_file else {"order": None, "size": None}
        labels |= {} if section.sampling in (["adapted"], ["uniform"]) else {"sampling": sampling}
        if sampling == "adapted" and not (problem.equation.boundary and solver.fits_points):
            sampling = "uniform"  # the same points, and so the same stored files
        labels |= {} if tolerance is None else {"tolerance": tolerance}
        recipe = Recipe(
            problem.record,
            index_file.parameters if index_file else None,
            record,
            Draws(problem.dim, config.seed, sampling),
            tolerance,
            section.compute,
            section.count,
            _bloch(section, problem),
            None if (at := section.points(problem.equation)) is None else at.tolist(),
            [list(own) for own in section.outputs_for(problem.equation)] or None,
        )
        flags = config.store_matrices, section.measure_memory, section.keep_solutions
        solves = Solves(problem, solver, recipe, index_file, *flags, config.dask)
        cases[canonical(labels)] = Case(labels, _most_finished(solves, block))
    return list(cases.values())


def _recorded(choices: dict[str, SolverChoice]) -> list[tuple[str, Solver, SolverRecord]]:
    return [
        (label, choice.solver, solver_record(choice.solver, choice.function, choice.options))
        for label, choice in choices.items()
    ]


def _bloch(section: Experiment, problem: SweptProblem) -> dict[str, float] | None:
    vector = checked_bloch(section.bloch, problem.dim, problem.equation.parameters)
    return {f"x{j}": k for j, k in enumerate(vector.tolist(), 1) if k} or None


def _most_finished(solves: Solves, block: Block) -> Solves:
    """Take the same solves with their solutions kept instead, if more of those are finished."""

    def lacking(dataset: Solves) -> int:
        return sum(part.size for part in missing([block], held_blocks(dataset.name)))

    if solves.keep_solutions or not lacking(solves):
        return solves
    return min(solves, solves.twin(), key=lacking)
