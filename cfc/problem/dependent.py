"""Functions of the point, the solution and its gradient: a nonlinear term, or what is integrated.

Their *arguments* are numbered. The domain's axes come first, then u, and then its derivative along
each axis of space.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from functools import cache, cached_property, partial
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from cfc.arrays import Floats, Values, precision_of, rms
from cfc.errors import InputError, brief
from cfc.formulas import algebra, calculus, structure
from cfc.formulas.monomials import Polynomial, monomials
from cfc.formulas.parse import TimeError, parse
from cfc.formulas.tree import Constant, Node, Variable
from cfc.problem.callables import Function, PythonField
from cfc.problem.domain import Domain
from cfc.problem.fields import Field, Formula, along
from cfc.problem.impulses import has_delta
from cfc.problem.signatures import in_time, needed_parameters

Arguments: TypeAlias = Mapping[int, Values]
"""For each argument that a function has, its values at m points."""
OfSolution: TypeAlias = str | complex | Callable[..., ArrayLike]

_TINY = 1e-300
_STEP = 1e-5
"""Of a difference along u, relative to its size."""
_SOME_VALUES = 0.71, 0.13, 3.7, 1.3e-3, -0.71, 310.0


class Dependent(ABC):
    """A function N(x, u, grad u), of no `arguments` but these. Its values may not be finite."""

    name: str
    dim: int
    """The number of the domain's axes, and so of the argument u."""
    arguments: list[int]
    complex: bool
    """Whether it is complex even for a real u."""
    precision: float = 0.0
    smooth: bool = False
    """Whether jumps and kinks are ruled out."""

    @abstractmethod
    def unchecked(self, given: Arguments) -> Values:
        """Return its values."""

    @abstractmethod
    def derivative(self, argument: int, *, of_complex: bool) -> "Dependent":
        """Return that by u, or by one of its derivatives. The conjugate counts as a constant."""

    def is_complex(self, *, of_complex: bool) -> bool:
        """Say whether its values are complex, for a u that is or is not."""
        return self.complex or of_complex

    @cached_property
    def polynomial(self) -> Polynomial | None:
        """Its terms, if a formula shows it to be at most quadratic in u and its derivatives."""
        return None

    def tree_at(self, u: Node) -> Node | None:
        """Return it as a formula of the point alone, for a u that is one."""
        return None

    @property
    def axes(self) -> list[int]:
        """Those of the domain on which it depends directly."""
        return [own for own in self.arguments if own < self.dim]

    @property
    def unknowns(self) -> dict[int, int | None]:
        """Its other arguments, each with the axis of its derivative. u itself has none."""
        own = (n for n in self.arguments if n >= self.dim)
        return {n: None if n == self.dim else n - self.dim - 1 for n in own}

    @property
    def has_value(self) -> bool:
        """Whether it depends on u itself."""
        return self.dim in self.arguments

    @property
    def has_slopes(self) -> bool:
        """Whether it depends on any derivative of u."""
        return len(self.unknowns) > self.has_value

    def __call__(self, given: Arguments) -> Values:
        """Return its values. Where a u up to 0 has none, as for a root, take those just above 0.

        An approximation to a solution that falls to 0 is slightly negative in places.
        """
        values = self.unchecked(given)
        if (outside := self.is_outside(given, values)).any():
            return self.unchecked({**given, self.dim: np.where(outside, _TINY, given[self.dim])})
        return values

    def is_outside(self, given: Arguments, values: Values) -> Values:
        """Say where u is not positive, and the `unchecked` values are not defined."""
        return np.asarray(np.isnan(values) & (self.has_value and given[self.dim].real <= 0))

    def given(self, x: Floats, u: Values, slope: Callable[[int], Values]) -> Arguments:
        """Return its arguments at some points, given u there and its derivative along an axis."""
        own = {n: u if axis is None else slope(axis) for n, axis in self.unknowns.items()}
        return {**{axis: x[:, axis] for axis in self.axes}, **own, self.dim: u}

    def of_field(self, u: Field, x: Floats) -> Values:
        """Return its values for a known function."""
        jet = u.jet(x)
        return self(self.given(x, jet.value, lambda axis: along(jet, axis)))

    def in_space(self, domain: Domain) -> Field | None:
        """Return it for some constant u and gradient, which shows how it varies with the point."""
        x = domain.probe(256)
        for value in _SOME_VALUES if self.axes else ():
            if np.isfinite(self._for_constant(value, x)).all():
                return self._as_field(value, domain)
        return None

    def _for_constant(self, value: float, x: Floats) -> Values:
        u = np.full(len(x), value)
        return self(self.given(x, u, lambda _: u))

    def _as_field(self, value: float, domain: Domain) -> Field:
        function = Function(partial(self._for_constant, value))
        return PythonField(self.name, function, domain, 0, every_axis=True)


class DependentFormula(Dependent):
    """In its `tree`, the imaginary parts of u and its derivatives follow all the arguments."""

    def __init__(self, name: str, domain: Domain, tree: Callable[[bool], Node]) -> None:
        """`tree` gives the formula for a real u, or for a complex one."""
        self.name, self.domain, self.dim, self.tree = name, domain, domain.dim, cache(tree)
        self.arguments, self.complex = self.tree(False).axes.tolist(), self.tree(False).complex
        self._to_imaginary, self.smooth = domain.space_dim + 1, self.tree(False).smooth

    @classmethod
    def parsed(
        cls, name: str, text: str, domain: Domain, parameters: Mapping[str, complex]
    ) -> "DependentFormula":
        """Read a user's formula."""
        names = ["u", *(f"u_x[{j}]" for j in range(1, domain.space_dim + 1))]

        def symbol(number: int, is_complex: bool) -> Node:
            imaginary = algebra.multiply([Constant(1j), Variable(number + len(names))])
            return algebra.add([Variable(number), imaginary]) if is_complex else Variable(number)

        def tree(is_complex: bool) -> Node:
            symbols = {own: symbol(n, is_complex) for n, own in enumerate(names, domain.dim)}
            try:
                found = parse(text, domain.space_dim, parameters, None, domain.variables, symbols)
            except InputError as error:
                raise type(error)(f"{name}: {error}") from None
            if has_delta(found):
                raise InputError(f"{name}: delta may stand only in forcing or initial. Remove it.")
            return found

        return cls(name, domain, tree)

    @cached_property
    def _compact(self) -> Callable[[bool], Node]:
        """Gives a tree whose variables are counted from 0."""

        def compact(is_complex: bool) -> Node:
            tree = self.tree(is_complex)
            return structure.renumbered(tree, {n: k for k, n in enumerate(tree.axes.tolist())})

        return cache(compact)

    def unchecked(self, given: Arguments) -> Values:
        is_complex = any(map(np.iscomplexobj, given.values()))
        numbers, first_imaginary = self.tree(is_complex).axes, self.dim + self._to_imaginary
        columns = np.empty((len(numbers), len(next(iter(given.values())))))
        for column, n in zip(columns, numbers.tolist(), strict=True):
            column[:] = given[n].real if n < first_imaginary else given[n - self._to_imaginary].imag
            if n < self.dim and self.domain.repeat and self.domain.wraps[n]:
                low = self.domain.origin[n]
                column[:] = low + (column - low) % self.domain.widths[n]
        with np.errstate(all="ignore"):
            return self._compact(is_complex).value(columns.T)

    def derivative(self, argument: int, *, of_complex: bool) -> "DependentFormula":
        def tree(is_complex: bool) -> Node:
            by_real = calculus.derivative(self.tree(is_complex), argument)
            if not is_complex:
                return by_real
            by_imaginary = calculus.derivative(self.tree(True), argument + self._to_imaginary)
            parts = [Constant(0.5), by_real], [Constant(-0.5j), by_imaginary]
            return calculus.total([algebra.multiply(own) for own in parts])

        found = DependentFormula(self.name, self.domain, tree)
        if of_complex:
            found.arguments = self.arguments
        return found

    def is_complex(self, *, of_complex: bool) -> bool:
        return self.tree(of_complex).complex

    @cached_property
    def polynomial(self) -> Polynomial | None:
        return monomials(self.tree(False), self.dim)

    def tree_at(self, u: Node) -> Node:
        def variable(n: int) -> Node:
            if n < self.dim:
                return Variable(n)
            is_imaginary, place = divmod(n - self.dim, self._to_imaginary)
            own = calculus.derivative(u, place - 1) if place else u
            return algebra.call("imag" if is_imaginary else "real", own) if u.complex else own

        return structure.replaced(self.tree(u.complex), variable)

    def _as_field(self, value: float, domain: Domain) -> Field:
        tree = structure.substituted(self.tree(False), dict.fromkeys(self.unknowns, value))
        return Formula(self.name, structure.folded(tree), domain)


class DependentFunction(Dependent):
    """A user's function of (x, u), or of (x, u, t)."""

    def __init__(self, name: str, function: Callable[..., ArrayLike], domain: Domain) -> None:
        self.name, self.function, self.domain, self.dim = name, function, domain, domain.dim
        names = needed_parameters(function)
        is_timed = names is not None and len(names) == 3 and names[2] == "t"
        if names is not None and not is_timed and (len(names) != 2 or names[0] == "u"):
            raise InputError(
                f"{name}: the function takes ({', '.join(names)}). Make it take (x, u), or "
                "(x, u, t). For the gradient, write a formula."
            )
        if is_timed and not domain.in_time:
            raise TimeError(f"{name}: {TimeError()}")
        self.arguments = [*range(domain.space_dim), *[self.dim - 1] * is_timed, self.dim]
        x, u = domain.probe(domain.space_dim + 5), np.linspace(0.3, 0.8, domain.space_dim + 5)
        points = domain.confined(x)[:, : domain.space_dim]
        self._call = in_time(function, points, u, x[:, -1]) if is_timed else function
        values = self.unchecked(self.given(x, u, lambda _: u))
        self.complex, self.precision = np.iscomplexobj(values), precision_of(values)

    def unchecked(self, given: Arguments) -> Values:
        u, space = given[self.dim], self.domain.space_dim
        x = np.tile(self.domain.origin, (len(u), 1))
        for axis in self.axes:
            x[:, axis] = given[axis]
        x = self.domain.confined(x)
        parts: list[Any] = [x[:, :space], u.copy(), *[x[:, -1]] * (len(self.axes) > space)]
        wanted = f"It must map x of shape {(len(u), space)} and u of shape {u.shape} to that shape"
        try:
            with np.errstate(all="ignore"):
                values = np.asarray(self._call(*parts))
        except (IndexError, TypeError, ValueError) as error:
            raise InputError(
                f"{self.name}: the function raised {brief(error)}. {wanted}."
            ) from error
        if values.shape not in (u.shape, (*u.shape, 1)) or values.dtype.kind not in "biufc":
            raise InputError(
                f"{self.name}: the function returned shape {values.shape} of type {values.dtype}. "
                f"{wanted}; x[:, 0] is the first variable."
            )
        return np.asarray(values.ravel() * 1.0)

    def derivative(self, argument: int, *, of_complex: bool) -> Dependent:
        return _Difference(self)


class _Difference(Dependent):
    """The derivative of a Python function by u."""

    def __init__(self, function: Dependent) -> None:
        self.function, self.name, self.dim = function, function.name, function.dim
        self.arguments, self.complex = function.arguments, function.complex

    def unchecked(self, given: Arguments) -> Values:
        u = given[self.dim]
        h = max(_STEP, self.function.precision ** (1 / 3)) * (np.abs(u) + (rms(u) or _STEP))

        def slope(step: Values) -> Values:
            ahead, behind = (self.function({**given, self.dim: u + own}) for own in (step, -step))
            with np.errstate(all="ignore"):
                return np.asarray((ahead - behind) / (2 * step))

        return (slope(h) + slope(1j * h)) / 2 if np.iscomplexobj(u) else slope(h)

    def derivative(self, argument: int, *, of_complex: bool) -> Dependent:
        return _Difference(self)


def dependent_of(
    name: str, given: object, domain: Domain, parameters: Mapping[str, complex]
) -> Dependent:
    """Read what a user has given."""
    if callable(given):
        return DependentFunction(name, given, domain)
    if isinstance(given, bool) or not isinstance(given, str | int | float | complex):
        raise InputError(
            f"{name}: got {brief(given)}. Give a formula in x, u and u_x[j], such as 'u^3', or a "
            "function of (x, u)."
        )
    return DependentFormula.parsed(name, str(given), domain, parameters)
