"""The levels of an operator that may be rough along one axis, and is constant along all others."""

from functools import partial

import numpy as np

from cfc.arrays import Floats, Integers
from cfc.fourier.eigensolver import hermitian
from cfc.fourier.eigensolver.pairs import Pairs, lowest_pairs
from cfc.fourier.eigensolver.ritz import CHEAP_TERMS
from cfc.fourier.spectra.equation import SeriesEquation
from cfc.fourier.spectra.spectrum import Accuracy, Spectrum
from cfc.problem.equation import Equation
from cfc.problem.fields import Formula
from cfc.problem.terms import Term
from cfc.quantities import separation
from cfc.quantities.levels import Levels, lowest_choices
from cfc.quantities.one_variable.elements import ElementPairs, element_pairs
from cfc.quantities.one_variable.line import Line
from cfc.quantities.request import Attempt, Request
from cfc.solvers.refinement import Progress


def line_levels(
    request: Request, count: int, bloch: Floats, progress: Progress
) -> Attempt[Levels] | None:
    """Add the values of finite elements along that axis to those of waves along the others."""
    equation = request.equation
    if equation.smooth or (axis := _only_axis(equation)) is None:
        return None
    w, scale = 2 * np.pi / equation.domain.widths, float(equation.metric.min())
    bloch_shift, allowed = np.rint(bloch / w).astype(int), request.tolerance * scale / 2
    line, shortest = Line(equation, axis), bloch - bloch_shift * w
    if (found := element_pairs(line, count, float(shortest[axis]), allowed, progress)) is None:
        return None
    axes, parts, offset = [np.array([axis])], [_as_pairs(request, line, found)], 0.0
    if len(others := np.delete(np.arange(equation.dim), axis)):
        idle = hermitian.with_bloch_vector(_idle(equation, others), shortest[others])
        offset = idle.c.mean.real
        for own, group in separation.groups(idle, count):
            axes.append(others[own])
            parts.append(lowest_pairs(group, count, allowed, request.tolerance, CHEAP_TERMS, None))
    picked, values, estimates = lowest_choices(parts, count, offset)
    levels = Levels(values, estimates, axes, picked, None, 1.0, bloch_shift)
    error = float((estimates / np.maximum(np.abs(values), scale)).max())
    return Attempt(levels, error, cause=line.cause)


def _only_axis(equation: Equation) -> int | None:
    """Return the axis on which everything but constant diffusions depends, if there is one."""
    operator = equation.operator
    if equation.dim == 1:
        return 0
    formulas = [field for field in operator.coefficients if isinstance(field, Formula)]
    axes = {*operator.advection, *(j for field in formulas for j in field.tree.axes.tolist())}
    if len(axes) != 1 or operator.off_diagonal or len(formulas) < len(operator.coefficients):
        return None
    rows = np.unique(np.delete(operator.term_of_axis, axis := axes.pop()))
    return axis if all(operator.diagonal[row].constant for row in rows) else None


def _idle(equation: Equation, axes: Integers) -> SeriesEquation:
    """Return the operator along some axes whose diffusions are constant."""
    least, zero = equation.least_diffusion[axes], Spectrum.constant(len(axes), 0.0)
    terms = []
    for a in np.unique(least):
        own = tuple(np.flatnonzero(least == a).tolist())
        terms.append(Term(Spectrum.constant(len(axes), a), own, own))
    return SeriesEquation.of_operator(equation.domain.widths[axes], [*terms, Term(zero)], least)


def _as_pairs(request: Request, line: Line, found: ElementPairs) -> Pairs:
    """Expand the functions to the tolerance if that is cheap, and else to its square root."""
    max_terms, enough, functions = request.solver.max_terms, np.sqrt(request.tolerance), []
    for at_nodes in found.functions:
        expanded = partial(line.series, partial(found.panels.interpolated, at_nodes), at_nodes.size)
        u = expanded(Accuracy(request.tolerance, min(max_terms, CHEAP_TERMS)))
        cheap_will_do = u.error.l2 <= enough * u.norm
        functions.append(u if cheap_will_do else expanded(Accuracy(enough, max_terms)))
    function_errors = np.sqrt(found.errors / request.equation.metric[line.axis])
    return Pairs(found.values, found.errors, functions, function_errors, full=False, complete=True)
