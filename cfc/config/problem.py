"""The sections that a sweep and a single solve share: the problem and the index set."""

import itertools
import math
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Self

from pydantic import model_validator

from cfc.arrays import Floats
from cfc.config import boxes, functions, variables
from cfc.config.outputs import OUTPUTS, resolved
from cfc.config.values import Flag, Section, sweep, whole, word
from cfc.errors import InputError
from cfc.index_sets.families import FAMILIES, choose_order
from cfc.index_sets.sparse import MAX_DIM
from cfc.inputs.problems import EVOLUTION_KEYS
from cfc.problem.equation import Equation
from cfc.quantities.computing import COMPUTES, WITH_VARIABLES
from cfc.quantities.eigen import MAX_COUNT
from cfc.quantities.outputs import MOST_POINTS, Output

_OWN_KEYS = {"eigenpairs": ("count", "bloch"), "evolution": EVOLUTION_KEYS, "solution": ("guess",)}


class ProblemSection(Section):
    """The equation -div(a grad u) + b . grad u + c u + N = f."""

    dim: Annotated[list[int], sweep(whole(1, MAX_DIM))]
    """The number of variables. A list sweeps."""
    diffusion: Annotated[list[Any], functions.DIFFUSIONS] = [1]  # noqa: RUF012
    """a: a formula, a number, a name, a [file](../docs/problems.md#data-files), Python code as in
    `{function: "model.py:a"}`, or a map by axis. A tensor has further keys such as `"x1,x3"`, or is
    a list of rows. Any other list sweeps."""
    forcing: Annotated[list[Any], sweep(functions.FUNCTION)] | None = None
    """f: a formula, a function, or `{file: samples.csv}`, relative to the config. A list sweeps."""
    exact: Annotated[list[Any], sweep(functions.FORMULA_OR_CODE)] | None = None
    """u, from which f is derived: a formula or a function. Give this or `forcing`. A list
    sweeps."""
    advection: Annotated[Any, functions.ADVECTION] | None = None
    """b: a map by axis, such as `{x1: 2, x3: "sin(2*pi*x1)"}`, of formulas, files or functions.
    Or `{gradient: V}`, where V is one of those."""
    reaction: Annotated[list[Any], sweep(functions.FUNCTION)] | None = None
    """c: a formula, a file or a function. Without it, and with no value or transfer on any face, u
    has mean zero. A list sweeps."""
    capacity: Annotated[list[Any], sweep(functions.FUNCTION)] | None = None
    """m, in m u_t + L u = f and in L u = lambda m u: a formula, a file or a function. By default
    1; `-I` gives Schrödinger's equation. A list sweeps."""
    nonlinear: Annotated[list[Any], sweep(functions.FORMULA_OR_CODE)] | None = None
    """N: a formula in x, `u` and `u_x1` or `u_x[j]`, such as `u^3`, or a function of (x, u). It
    needs the solver `train`, and chooses it. A list sweeps."""
    boundary: Annotated[list[Any], sweep(boxes.BOUNDARY, numeric=False)] | None = None
    """One condition for every face, or a map with keys such as `x1-`, `x1+`, `x2` (both ends) and
    `default`. `{value: g}` is u = g, and `{flux: g, transfer: h}` is (a grad u) . n + h u = g, with
    n outward; g and h are formulas, files or functions. `dirichlet` and `neumann` are those with
    zero data, or with the data that `exact` implies. An axis with no condition is `periodic`.
    `where` and `elsewhere` give a condition to [a part of a face](../docs/problems.md#jumps). A
    list sweeps."""
    domain: Annotated[Any, boxes.DOMAIN] | None = None
    """The interval of every variable, such as `[-1, 1]` or `[0, 2*L]`, or a map of intervals by
    axis. By default `[0, 1]`. Numbers between the ends are breakpoints, and an end may be
    `inf`. It is no sweep, and it replaces `period` and `origin`."""
    parameters: dict[str, Annotated[list[Any], variables.PARAMETERS]] = {}  # noqa: RUF012
    """Numbers that formulas use by name, also in `advection`, `boundary`, `domain` and `period`.
    `w: {vector: [1, 2]}` gives `w[1]` and `w[2]`, and `{matrix: [[1, 0], [0, 1]]}` gives `w[i, j]`.
    A list sweeps."""
    uncertain: Annotated[dict[str, Any], variables.UNCERTAIN] | None = None
    """Independent random parameters that formulas use, for `propagation` or `evolution`.
    `{k: {uniform: [low, high]}}` is k, and `{xi: {normal: [mean, deviation], count: 2}}` is `xi[1]`
    and `xi[2]`. A beta law is `{beta: [p, q], interval: [low, high]}`.
    Put those that matter most first. The pairs do not sweep, but may use
    `parameters`."""
    period: Annotated[Any, functions.PERIOD] = 1
    """The length of the cell: a number, a formula such as `2*pi`, or a map by axis."""
    origin: Annotated[Any, functions.LENGTHS] | None = None
    """Where the cell starts, given like `period`. By default 0."""
    repeat_cell: Flag = False
    """Take functions that are not periodic as given on the cell, from `origin` on, and repeated."""
    remove_mean: Flag = False
    """Solve for the forcing less its mean, and report that mean."""

    @model_validator(mode="before")
    @classmethod
    def _none_misplaced(cls, data: Any) -> Any:
        for key in (*EVOLUTION_KEYS, "guess", "outputs"):
            if isinstance(data, Mapping) and key in data:
                raise InputError(f"the key '{key}' stands beside compute. Move it out of problem.")
        return data

    @model_validator(mode="after")
    def _one_cell(self) -> Self:
        beside = "period" in self.model_fields_set or self.origin is not None
        if self.domain is not None and beside:
            raise InputError("domain: it replaces period and origin. Remove those, or domain.")
        return self

    def _lists(self) -> dict[str, list[Any]]:
        names = (
            "dim",
            "diffusion",
            "forcing",
            "exact",
            "reaction",
            "capacity",
            "boundary",
            "nonlinear",
        )
        return {name: values for name in names if (values := getattr(self, name))}

    @property
    def count(self) -> int:
        """The number of problems in the sweep."""
        return math.prod(map(len, [*self._lists().values(), *self.parameters.values()]))

    def expanded(self, most: int | None = None) -> Iterator[dict[str, Any]]:
        """Yield the arguments of each problem, taking at `most` so many values of each list."""
        lists, names = self._lists(), sorted(self.parameters)
        fixed = {
            "advection": self.advection,
            "period": self.period,
            "repeat_cell": self.repeat_cell,
        }
        fixed |= self.model_dump(
            include={"domain", "origin", "remove_mean"}, exclude_defaults=True, warnings=False
        )
        fixed |= {"uncertain": self.uncertain} if self.uncertain else {}
        for values in itertools.product(*(values[:most] for values in lists.values())):
            for numbers in itertools.product(*(self.parameters[name][:most] for name in names)):
                parameters = dict(zip(names, numbers, strict=True))
                yield dict(zip(lists, values, strict=True)) | fixed | {"parameters": parameters}


class Computation(Section):
    """A problem, and what to compute of it."""

    problem: ProblemSection
    """The equation."""
    compute: Annotated[str, word(*COMPUTES)] = "solution"
    """[What is wanted](../docs/quantities.md) of it."""
    count: Annotated[int, whole(1, MAX_COUNT)] = 1
    """How many eigenpairs."""
    bloch: Annotated[Any, functions.VECTOR] | None = None
    """The Bloch vector of the eigenpairs: a list with one entry an axis, or a map by axis. The
    entries are numbers or formulas, which may use parameters."""
    initial: Annotated[Any, functions.ONE_FUNCTION] | None = None
    """u at t = 0 of an evolution: a formula, a function, a file of values on a grid, or
    `{file: u.h5}` for a saved solution. It does not sweep, but may use parameters."""
    times: Annotated[list[float], variables.TIMES] | None = None
    """When an evolution's solution is wanted, in ascending order: numbers or ranges. They do not
    sweep, since one solve gives all. The problem's formulas may use `t`."""
    density: Flag = False
    """Evolve the density of particles that drift with b: put div(b u) for b . grad u. Then
    `neumann` reflects them, and `dirichlet` absorbs them."""
    at: Annotated[list[Any], boxes.POINTS] | None = None
    """A point, or a list of points, where the tolerance must hold too. A point is a list of
    coordinates, a map by axis, one number for every coordinate, or `centre`. Coordinates may be
    formulas. It is for a solution or an evolution, needs the solver `train`, and chooses it."""
    guess: Annotated[Any, functions.ONE_FUNCTION] | None = None
    """Where Newton's method starts on a `nonlinear` problem, given like `initial`. It picks among
    several solutions."""
    outputs: Annotated[dict[str, Any], OUTPUTS] | None = None
    """[Numbers to tabulate](../docs/sweeps.md#outputs), by name: `{price: {at: [100]}, heat: {flux:
    x1+}, energy: {integral: "u_x1^2"}}`. A point is given as for `at`, and an integral's formula as
    for `nonlinear`. Each gets a column, and one for its error."""

    def expanded(self, most: int | None = None) -> Iterator[dict[str, Any]]:
        """Yield the arguments of each problem, with those of any evolution, or any guess."""
        keys = (
            EVOLUTION_KEYS if self.compute == "evolution" else ("guess",) * (self.guess is not None)
        )
        for arguments in self.problem.expanded(most):
            yield arguments | {key: getattr(self, key) for key in keys}

    def points(self, equation: Equation) -> Floats | None:
        """Return the points of `at` for one of the problems."""
        return None if self.at is None else boxes.points_in(equation, self.at)

    def outputs_for(self, equation: Equation) -> list[Output]:
        """Return the outputs for one of the problems. In time, those include `at`."""
        found = resolved(self.outputs or {}, equation)
        if self.times and (points := self.points(equation)) is not None:
            shown = enumerate(points[:MOST_POINTS].tolist(), 1)
            found += [Output(f"u_at{k}", "at", point) for k, point in shown]
        return found

    def require_no_flux(self) -> None:
        """Refuse the outputs that only the solver train can give."""
        for name in (name for name, own in (self.outputs or {}).items() if "flux" in own):
            raise InputError(
                f"outputs.{name}: only the solver train gives fluxes. Use it, with a tolerance."
            )

    def _require_for_quantity(self, *unused: str) -> None:
        """Refuse the keys that do not go with `compute`."""
        for compute, keys in _OWN_KEYS.items():
            for key in keys:
                if self.compute != compute and key in self.model_fields_set:
                    verb = "Use" if "compute" in self.model_fields_set else "Add"
                    raise InputError(
                        f"{key}: it goes with 'compute: {compute}'. {verb} that, or remove it."
                    )
        self._require_variables()
        if self.compute not in ("solution", "evolution") and self.at is not None:
            raise InputError(
                f"at: it is for a solution or an evolution, and not for {self.compute}. Remove it, "
                "or give the points under outputs."
            )
        if self.outputs and self.compute == "effective_diffusivity":
            raise InputError("outputs: effective_diffusivity gives no function. Remove them.")
        for name, own in (self.outputs or {}).items():
            if "flux" in own and self.compute in ("stationary_density", "eigenpairs"):
                raise InputError(f"outputs.{name}: {self.compute} gives no fluxes. Remove it.")
        for key in unused:
            if self.compute != "solution" and getattr(self, key) is not None:
                raise InputError(f"{key}: {self.compute} works to a tolerance alone. Remove it.")

    def _require_variables(self) -> None:
        """Refuse an evolution or a propagation that lacks its keys."""
        if self.compute not in WITH_VARIABLES and self.problem.uncertain:
            raise InputError(
                "problem.uncertain: it goes with 'compute: propagation', or with an evolution. Use "
                "one, or give each a number under parameters."
            )
        if self.compute == "propagation" and not self.problem.uncertain:
            raise InputError(
                "problem.uncertain: propagation needs it. Add it, as in {k: {uniform: [1, 2]}}."
            )
        for key, example in {"initial": '"sin(2*pi*x1)"', "times": "[0.1, 1]"}.items():
            if self.compute == "evolution" and getattr(self, key) is None:
                raise InputError(f"{key}: evolution needs it. Add it, as in {key}: {example}.")


class IndexSetSection(Section):
    """The frequencies to choose from. Give one of `order`, `max_size` and `indices`."""

    kind: Annotated[str, word(*FAMILIES)] = "hyperbolic_cross"
    """The family."""
    order: Annotated[list[int], sweep(whole())] | None = None
    """The order n. A list sweeps."""
    max_size: Annotated[list[int], sweep(whole())] | None = None
    """Take the largest set with at most this many indices. A list sweeps."""
    indices: list[list[Annotated[int, whole(-(2**30))]]] | None = None
    """Your own indices, one list of `dim` whole numbers each."""

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if sum(given is not None for given in (self.order, self.max_size, self.indices)) != 1:
            raise InputError("give exactly one of order, max_size and indices.")
        return self

    @property
    def count(self) -> int:
        """The number of sets asked for in each dimension."""
        return len(self.order or self.max_size or [self.indices])

    def expanded(self, dim: int, most: int | None = None) -> list[dict[str, Any]]:
        """Describe each set in `dim` dimensions, as `make_index_set` takes it."""
        if self.indices is not None:
            return [{"dim": dim, "indices": self.indices}]
        if self.order:
            orders = [choose_order(self.kind, dim, order, None) for order in self.order[:most]]
        else:
            orders = [choose_order(self.kind, dim, None, n) for n in (self.max_size or [])[:most]]
        return [{"dim": dim, "kind": self.kind, "order": order} for order in dict.fromkeys(orders)]
