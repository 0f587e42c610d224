"""The forcing and the boundary data that an exact solution implies, as formulas if they can be."""

from functools import partial

import numpy as np

from cfc.arrays import Floats, Values, rms
from cfc.errors import InputError
from cfc.formulas import algebra, calculus, structure
from cfc.formulas.tree import Constant, Node, Part
from cfc.problem.boundary import BoundaryCondition, Face
from cfc.problem.callables import Function, PythonField
from cfc.problem.dependent import Dependent
from cfc.problem.fields import Field, Formula, along, show_point
from cfc.problem.operator import Operator

_PROBES, _AGREED = 32, 1e-6
"""Given data agree with an exact solution to this part of its size, or are refused."""


def forcing_formula(
    operator: Operator, exact: Field, capacity: Field | None, nonlinear: Dependent | None
) -> Node | None:
    """Return L u, with any m u_t and N, as a formula, if u and the coefficients are formulas."""
    m = capacity if operator.domain.in_time else None
    fields = [*operator.coefficients, *filter(None, [m])]
    trees = {id(f): f.tree for f in fields if isinstance(f, Formula)}
    if not isinstance(exact, Formula) or any(id(f) not in trees for f in fields):
        return None
    u = exact.tree
    if any(f.complex for f in fields) and structure.holds(u, Part):
        return None

    def tree(field: Field | None) -> Node:
        return calculus.ZERO if field is None else trees[id(field)]

    def drift(axis: int) -> Node:
        slopes = [calculus.derivative(tree(a), j) for j, a in operator.column(axis).items()]
        divergence = algebra.negate(calculus.total(slopes))
        return calculus.total([tree(operator.advection.get(axis)), divergence])

    parts = [calculus.elliptic(u, lambda axis: tree(operator.diffusion_along(axis)), drift)]
    parts.append(algebra.multiply([tree(operator.reaction), u]))
    if operator.domain.in_time:
        rate = calculus.derivative(u, operator.dim - 1)
        parts.append(algebra.multiply([tree(m), rate]) if m else rate)
    for a, (i, j), _ in operator.off_diagonal:
        twist = calculus.derivative(calculus.derivative(u, i), j)
        parts.append(algebra.multiply([Constant(-2.0), tree(a), twist]))
    if nonlinear is not None:
        if (term := nonlinear.tree_at(u)) is None:
            return None
        parts.append(term)
    return calculus.total(parts)


def implied(
    operator: Operator, exact: Field, face: Face, condition: BoundaryCondition, probes: int
) -> Field:
    """Return the data with which an exact solution meets a kind of condition."""
    if condition.essential:
        return exact
    column, h = operator.column(face.axis), condition.transfer
    name, domain = f"exact, on the face {face}", face.of(operator.domain)
    fields = [exact, *column.values(), *([h] if h else [])]
    trees = {id(f): f.tree for f in fields if isinstance(f, Formula)}
    if any(id(field) not in trees for field in fields):
        flux = Function(partial(_flux, exact, column, face, h))
        field = PythonField(name, flux, domain, 0, min(probes, _PROBES), every_axis=True)
        field.precision = max(field.precision, exact.derivative_error)
        return field
    u, normal = trees[id(exact)], Constant(float(face.normal))
    parts = [[normal, trees[id(a)], calculus.derivative(u, j)] for j, a in column.items()]
    parts += [[trees[id(h)], u]] if h else []
    return Formula(name, calculus.total([algebra.multiply(part) for part in parts]), domain)


def _flux(u: Field, column: dict[int, Field], face: Face, h: Field | None, x: Floats) -> Values:
    jet = u.jet(x)
    flux = face.normal * sum(a(x) * along(jet, j) for j, a in column.items())
    return np.asarray(flux + (h(x) * jet.value if h else 0.0))


def require_met(
    name: str,
    operator: Operator,
    exact: Field,
    faces: list[Face],
    condition: BoundaryCondition,
    most: int,
) -> None:
    """Refuse data that contradict an exact solution, at no more than `most` points a face.

    Only a value can be checked on several faces at once.
    """
    count, face = min(most, _PROBES), faces[0]
    x = np.vstack([each.of(operator.domain).probe(count) for each in faces])
    own = implied(operator, exact, face, condition, count)
    found, given = own(x), condition.data(x) if condition.data else np.zeros(len(x))
    size = rms(exact(operator.domain.probe(count)))
    if not condition.essential:
        size *= rms(operator.diffusion_along(face.axis)(x)) / operator.widths[face.axis]
    row = int(np.argmax(np.abs(found - given)))
    if abs(found[row] - given[row]) > max(_AGREED, 100 * own.precision) * (size + rms(found)):
        word = "dirichlet" if condition.essential else "neumann"
        raise InputError(
            f"{name}: it gives {given[row]:.6g} at {show_point(x[row])}, on the face "
            f"{faces[row // count]}, and exact gives {found[row]:.6g}. Write '{word}', or a "
            "transfer alone, to take the data from exact."
        )
