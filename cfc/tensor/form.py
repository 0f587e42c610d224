"""The weak form of an equation, as data."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cfc import tt
from cfc.arrays import Floats, Integers, Values
from cfc.bases.base import Basis, Role
from cfc.expansions.train import Train
from cfc.formulas.tree import Constant
from cfc.problem.boundary import Face
from cfc.problem.dependent import Dependent
from cfc.problem.domain import Domain
from cfc.problem.equation import Equation
from cfc.problem.fields import Field, Formula
from cfc.problem.impulses import Impulse
from cfc.problem.terms import Term
from cfc.problem.vanishing import peaks_on_faces
from cfc.tensor.contacts import contact_factors
from cfc.trains.integrands import (
    Integrand,
    constant,
    impulses_of,
    integrand_of,
    integrand_of_values,
    joined_breaks,
)

_BESIDE, _POLE = (1e-9, 1e-6), 500.0
"""A function has a pole if it is so many times larger at the first distance than at the second."""


class FaceTerms(NamedTuple):
    """u = data if it is `essential`, and otherwise flux + transfer u = data. None stands for 0.

    In the second case u = `value` where `part` is 1, and the other two are 0 there.
    """

    essential: bool
    data: Integrand | None
    transfer: Integrand | None
    part: Integrand | None
    value: Integrand | None


class NonlinearTerm(NamedTuple):
    """N, and what it is for some constant u, which shows its breaks and peaks."""

    function: Dependent
    in_space: Integrand | None

    @classmethod
    def of(cls, function: Dependent, domain: Domain) -> "NonlinearTerm":
        """Read it on a domain."""
        field = function.in_space(domain)
        return cls(function, integrand_of(field, domain) if field else None)


@dataclass(frozen=True, eq=False)
class Form:
    """For every test function v: the `terms` and the faces' terms equal the integral of load v.

    In time, the integral of mass u_t v is added on the left. u is constant along all but `axes`.
    """

    domain: Domain
    axes: Integers
    terms: list[Term[Integrand]]
    faces: dict[Face, FaceTerms]
    load: Integrand | None
    mass: Integrand
    has_null_space: bool
    """Whether a multiple of some function, which has a mean over space, may be added to u."""
    mean: complex = 0.0
    """The mean of u over space, if there is a null space."""
    remove_mean: bool = False
    """Whether the load's mean over space is taken from it. With a null space it always is."""
    real: bool = True
    rim_diffusion: float = 0.0
    """If the diffusion falls to 0 somewhere on the boundary, the least away from there."""
    degenerate_faces: Sequence[Face] = ()
    """Those across which there is no diffusion."""
    impulses: Sequence[Impulse[Integrand]] = ()
    """Further terms of the load."""
    nonlinear: NonlinearTerm | None = None
    """The integral of N v is added on the left. `discretise` leaves it to `newton`."""

    @classmethod
    def of(cls, equation: Equation, *, with_mass: bool = False) -> "Form":
        """Read an equation, along all its axes. A steady one has no mass unless that is asked."""
        domain, known = equation.domain, {}

        def read(field: Field, face: Face | None = None) -> Integrand:
            if id(field) not in known:
                own = _on_face(field, face, equation) if face else integrand_of(field, domain)
                known[id(field)] = own
            return known[id(field)]

        terms = [
            term.with_coefficient(read(term.coefficient))
            for term in equation.operator.terms
            if max(term.test, default=0) < domain.space_dim  # nothing diffuses along other axes
            and not (term.test and term.test[0] in equation.still_axes)
        ]
        faces = {}
        for face, (essential, *fields) in equation.boundary.items():
            where = None if essential and fields[0] is equation.exact else face
            faces[face] = FaceTerms(essential, *(read(f, where) if f else None for f in fields))
        for face in equation.degenerate_faces:  # the flux of a smooth exact solution is 0 there
            own, x = faces[face], face.of(domain).probe(16)
            if not own.essential and own.data and not own.data.values(x).any():
                faces[face] = own._replace(data=None)
        m = equation.capacity if with_mass or domain.in_time else None
        return cls(
            domain,
            np.arange(domain.dim),
            terms,
            faces,
            _forcing(equation),
            constant("capacity", 1.0) if m is None else read(m),
            equation.floating,
            remove_mean=equation.remove_mean,
            real=equation.real,
            rim_diffusion=equation.degenerate * equation.least_diffusion[: domain.space_dim].min(),
            degenerate_faces=equation.degenerate_faces,
            impulses=impulses_of(equation.source, domain),
            nonlinear=NonlinearTerm.of(equation.nonlinear, domain) if equation.nonlinear else None,
        )

    @cached_property
    def roles(self) -> list[Role]:
        """The role of each of `axes`. Those of space come first."""
        return [self.domain.role(axis) for axis in self.axes.tolist()]

    @cached_property
    def place(self) -> dict[int, int]:
        """The place of each variable in `axes`, and so in a train."""
        return {axis: k for k, axis in enumerate(self.axes.tolist())}

    @cached_property
    def space_axes(self) -> int:
        """How many of `axes` are those of space."""
        return self.roles.count(Role.SPACE)

    @property
    def coefficients(self) -> list[Integrand]:
        """The functions that make up the operator."""
        on_faces = (f for own in self.faces.values() for f in (own.transfer, own.part) if f)
        return [*(term.coefficient for term in self.terms), *on_faces, self.mass]

    @property
    def sources(self) -> list[Integrand]:
        """The load and the boundary data."""
        data = (f for own in self.faces.values() for f in (own.data, own.value))
        return [f for f in (self.load, *data, *(own.factor for own in self.impulses)) if f]

    @cached_property
    def diffusion_rate(self) -> float:
        """The rate at which the typical diffusion damps half a wave, along the slowest axis."""
        x, widths = self.domain.probe(16), self.domain.widths
        return min(
            float(np.median(np.abs(a.values(x))) * (np.pi / widths[list(test)].max()) ** 2)
            for a, test, trial in self.terms
            if test and test == trial
        )

    @cached_property
    def breaks(self) -> dict[int, Floats]:
        """Where some function jumps or has a kink, in ascending order along each axis."""
        functions = *self.coefficients, *self.sources, self.nonlinear and self.nonlinear.in_space
        distinct = {id(f): f for f in functions if f and len(f.axes)}
        return joined_breaks(f.breaks_in(self.domain) for f in distinct.values())

    @cached_property
    def contacts(self) -> list[float]:
        """For each of `axes`, the factor on the error at the worst of any `contacts`."""
        diffusions = {id(a): a for a, test, trial in self.terms if test and test == trial}
        found = [
            contact_factors(a, self.breaks, self.domain)
            for a in diffusions.values()
            if len(a.axes) > 1
        ]
        return [max((own.get(axis, 1.0) for own in found), default=1.0) for axis in self.place]

    @property
    def varying_faces(self) -> dict[Face, set[int]]:
        """The axes of space along which each face's transfer, or its kind of condition, varies."""
        found = {}
        for face, own in self.faces.items():
            axes = {j for f in (own.transfer, own.part) if f for j in f.axes.tolist()}
            found[face] = {j for j in axes - {face.axis} if j < self.domain.space_dim}
        return found

    @property
    def singular_faces(self) -> list[Face]:
        """Those on which the kind of condition changes, or the transfer jumps."""
        return [face for face, axes in self.varying_faces.items() if axes & self.breaks.keys()]

    @cached_property
    def still_axes(self) -> set[int]:
        """Those of space along which nothing diffuses."""
        space = self.axes[: self.space_axes].tolist()
        return {*space}.difference(*(term.test for term in self.terms if term.trial))

    @cached_property
    def open_faces(self) -> list[Face]:
        """Those that need no node: with no diffusion and no data, or with u = 0 at a pole."""
        lower = [c for c, test, _ in self.terms if not test and len(c.axes)]
        return [
            face
            for face, own in self.faces.items()
            if not any(own[1:])
            and (
                any(self.has_pole(c, face) for c in lower)
                if own.essential
                else face in self.degenerate_faces
            )
        ]

    def has_pole(self, function: Integrand, face: Face) -> bool:
        """Say whether a function is infinite on a face."""
        if face.axis not in function.axes or face in self.domain.unbounded:
            return False
        x = np.repeat(face.of(self.domain).probe(2), 2, axis=0)
        x[:, face.axis] -= face.normal * self.domain.widths[face.axis] * np.tile(_BESIDE, 2)
        near, far = np.abs(function.values(x)).reshape(2, 2).T
        return bool((near > _POLE * far).all())

    @property
    def has_rough_data(self) -> bool:
        """Whether u may have an infinite energy, as at a point source or where values disagree."""
        values = (own.data if own.essential else own.value for own in self.faces.values())
        return self.space_axes > 1 and (any(values) or bool(self.impulses))

    @property
    def has_drift(self) -> bool:
        """Whether a term is of the first order."""
        return any(bool(term.test) != bool(term.trial) for term in self.terms)

    def restricted(self, varying: Iterable[int] = ()) -> "Form":
        """Leave out the axes along which u is constant. It is `varying` along some anyway."""
        axes = _active(self, {*varying})
        terms = [
            Term(c, *(tuple(j for j in own if j in axes) for own in (test, trial)))
            for c, test, trial in self.terms
            if not trial or axes.intersection(trial)
        ]
        faces = {face: own for face, own in self.faces.items() if face.axis in axes}
        return replace(self, axes=np.array(sorted(axes)), terms=terms, faces=faces)

    def mapped(self, change: Callable[[Integrand], Integrand]) -> "Form":
        """Change each function. Those that were shared stay so."""
        known: dict[int, Integrand] = {}

        def once(function: Integrand) -> Integrand:
            if id(function) not in known:
                known[id(function)] = change(function)
            return known[id(function)]

        terms = [term.with_coefficient(once(term.coefficient)) for term in self.terms]
        faces = {
            face: FaceTerms(essential, *(f and once(f) for f in functions))
            for face, (essential, *functions) in self.faces.items()
        }
        impulses = [Impulse(once(factor), places) for factor, places in self.impulses]
        if (term := self.nonlinear) and term.in_space:
            term = term._replace(in_space=once(term.in_space))
        return replace(
            self,
            terms=terms,
            load=self.load and once(self.load),
            mass=once(self.mass),
            faces=faces,
            impulses=impulses,
            nonlinear=term,
        )

    def by_data(self, faces: Iterable[Face]) -> list[tuple[Integrand, list[Face]]]:
        """Group those of some faces that have data, by their function."""
        groups: dict[int, tuple[Integrand, list[Face]]] = {}
        for face in faces:
            if (g := self.faces[face].data) is not None:
                groups.setdefault(id(g), (g, []))[1].append(face)
        return list(groups.values())

    def along_axes(self, coefficients: tt.Cores, bases: Sequence[Basis]) -> Train:
        """Return a function of the first of `axes`, as many as it has cores."""
        kinds = self.domain.basis.restricted(self.axes[: len(coefficients)].tolist())
        return Train(coefficients, kinds.with_bases(dict(enumerate(bases[: len(coefficients)]))))

    def as_train(self, coefficients: tt.Cores, bases: Sequence[Basis]) -> Train:
        """Return a function of all variables, from its cores along `axes`."""
        own, cores, rank = dict(zip(self.place, coefficients, strict=True)), [], 1
        for axis in range(self.domain.dim):
            cores.append(own[axis] if axis in own else np.eye(rank)[:, None, :])
            rank = cores[-1].shape[2]
        return Train(
            cores, self.domain.basis.with_bases(dict(zip(self.place, bases, strict=False)))
        )


def _on_face(field: Field, face: Face, equation: Equation) -> Integrand:
    """Read a function of a condition, with its peaks on every face that it serves."""
    function = integrand_of(field, face.of(equation.domain))
    if isinstance(field, Formula):
        return function.with_peaks(peaks_on_faces(field, equation))
    return function


def _forcing(equation: Equation) -> Integrand | None:
    domain = equation.domain

    def values(x: Floats) -> Values:
        return equation.forcing(domain.unit(x))

    if (tree := equation.forcing_formula) == Constant(0.0):
        return None
    if tree is not None:
        forcing = integrand_of(Formula("forcing", tree, domain), domain)
    elif equation.exact is not None:
        forcing = integrand_of_values("forcing", values, domain, equation.forcing_noise)
    else:
        return integrand_of(equation.source, domain) if equation.source else None
    return forcing._replace(precision=equation.forcing_noise) if equation.exact else forcing


def _active(form: Form, axes: set[int]) -> set[int]:
    """Return the axes along which the data vary u, and all that the operator couples to them."""
    axes = axes | {face.axis for face, own in form.faces.items() if any(own)}
    axes = axes.union(form.mass.axes.tolist(), *(own.places for own in form.impulses))
    axes.update(form.nonlinear.function.axes if form.nonlinear else ())
    functions = [
        *form.sources,
        *(f for own in form.faces.values() for f in (own.transfer, own.part)),
    ]
    for function in {id(f): f for f in functions if f}.values():
        axes.update(function.axes.tolist())
    while True:
        count = len(axes)
        for function, test, trial in form.terms:
            if not trial or axes.intersection(trial):
                axes.update(function.axes.tolist(), () if test == trial else test)
        if len(axes) == count:
            if min(axes, default=form.domain.space_dim) < form.domain.space_dim:
                return axes
            axes.add(0)  # a discretisation needs an axis of space, even if u is constant along all
