"""An equation in time as the march reads it: what depends on t, and whether mass is conserved."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cfc.errors import InputError
from cfc.expansions.train import Train
from cfc.formulas.tree import Constant
from cfc.problem.equation import Equation
from cfc.quantities.evolution.start import Start
from cfc.quantities.train_density import transported
from cfc.sampling import FIXED, Use
from cfc.solvers.train.model import Model
from cfc.solvers.train.solver import TensorTrain
from cfc.trains.functions import Function


@dataclass(frozen=True, eq=False)
class Flow:
    """A model whose last axis is the time, and its start. It floats only if it keeps its mass."""

    model: Model
    start: Start

    @classmethod
    def of(cls, equation: Equation, start: Start, density: bool, solver: TensorTrain) -> "Flow":
        """Read an equation, for u or for a density."""
        if equation.remove_mean:
            raise InputError("remove_mean: in time, a forcing's mean moves that of u. Remove it.")
        if density and equation.exact is not None:
            raise InputError("exact: no forcing is derived for a density. Give forcing instead.")
        time = equation.dim - 1
        read = transported if density else Model.of
        varying = [*start.function.axes.tolist(), time]
        model = solver.checked(read(equation, equation.operator.terms, varying))
        if model.forcing and model.forcing.tree == Constant(0.0):
            model = replace(model, forcing=None)
        model = model.mapped(
            lambda f: f.with_critical_points(model.domain) if time in f.axes else f
        )
        flow = cls(replace(model, in_l2=True), start)
        drifts = len(equation.operator.advection) > 1  # u_t is an advection along time
        closed_flow = equation.incompressible and not equation.boundary
        divergence_form = density or not drifts or closed_flow
        floating = equation.floating and divergence_form and not flow.sources
        return replace(flow, model=replace(flow.model, floating=floating))

    @cached_property
    def sources(self) -> list[Function]:
        """The forcing and the boundary data."""
        data = (end.data for end in self.model.ends.values())
        return [function for function in (self.model.forcing, *data) if function]

    def _depend_on_time(self, functions: list[Function]) -> bool:
        return any(self.model.axes[-1] in function.axes for function in functions)

    @cached_property
    def steady_operator(self) -> bool:
        """Whether no coefficient and no transfer depends on t."""
        coefficients = [term.coefficient for term in self.model.terms]
        transfers = [end.transfer for end in self.model.ends.values() if end.transfer]
        return not self._depend_on_time(coefficients + transfers)

    @cached_property
    def steady(self) -> bool:
        """Whether nothing depends on t."""
        return self.steady_operator and not self._depend_on_time(self.sources)

    @cached_property
    def evenness(self) -> float:
        """The least ratio of the diffusion along an axis to its greatest."""
        equation, axes = self.model.equation, self.model.axes[:-1]
        x = equation.domain.probe(256)
        greatest = np.array([np.abs(a(x)).max() for a in equation.operator.diagonal])
        own = greatest[equation.operator.term_of_axis[axes]]
        return float((equation.least_diffusion[axes] / own).min())

    @cached_property
    def probe(self) -> "Flow":
        """This equation from a smooth start that has a part of each of the slowest modes."""
        rng, space, axes = FIXED.generator(Use.INSPECTION), self.start.domain, self.model.axes[:-1]
        cores = [np.ones((1, 1, 1))] * space.dim
        for axis in axes:
            cores[axis] = np.append(1.0, rng.uniform(0.5, 1, 2) / len(axes) ** 0.5)[None, :, None]
        u = Train(cores, space.basis)
        u = u.plus(-u.mean) if self.model.floating else u
        return replace(self, start=replace(self.start, train=u))
