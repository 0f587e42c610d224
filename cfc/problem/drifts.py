"""The advection over the diffusion, which is grad V if the drift has a potential V."""

from functools import partial

import numpy as np

from cfc.arrays import Floats, Values
from cfc.formulas import algebra
from cfc.problem.callables import Function, PythonField
from cfc.problem.fields import Field, Formula
from cfc.problem.operator import Operator


def over_diffusion(operator: Operator) -> dict[int, Field]:
    """Return the entries of the inverse of a, times the real part of b."""
    cell = operator.domain
    coupled = sorted({axis for term in operator.off_diagonal for axis in term.test})
    fields: dict[int, Field] = {}
    for axis in sorted({*operator.advection, *coupled}):
        a, b = operator.diffusion_along(axis), operator.advection.get(axis)
        if axis not in coupled and isinstance(a, Formula) and isinstance(b, Formula):
            real = algebra.call("real", b.tree) if b.complex else b.tree
            quotient = algebra.multiply([real, algebra.reciprocal(a.tree)])
            fields[axis] = Formula(b.name, quotient, cell)
        else:
            axes = coupled if axis in coupled else [axis]
            entry = Function(partial(_solved, operator, axes, axes.index(axis)))
            fields[axis] = PythonField("advection", entry, cell, 0)
    return fields


def _solved(operator: Operator, axes: list[int], place: int, x: Floats) -> Values:
    a, b = np.zeros((len(x), len(axes), len(axes))), np.zeros((len(x), len(axes), 1))
    for row, i in enumerate(axes):
        b[:, row, 0] = operator.advection[i](x).real if i in operator.advection else 0.0
        for j, entry in operator.column(i).items():
            a[:, row, axes.index(j)] = entry(x)
    return np.linalg.solve(a, b)[:, place, 0]
