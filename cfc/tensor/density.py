"""The density of particles that drift and diffuse, as a map of the weak form.

The form is the integral of (a grad rho - b rho) . grad v, whose natural condition is that no
particle crosses a wall.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cfc.accuracy.assessment import Assessment
from cfc.arrays import Values, ratio, rms
from cfc.errors import InputError
from cfc.expansions.series import Series
from cfc.expansions.train import Train
from cfc.problem.equation import Equation
from cfc.problem.operator import SampledOperator
from cfc.problem.terms import Term
from cfc.tensor.form import Form
from cfc.tensor.fresh_points import FreshPoints, Inspection

NOTE = "There is no error bound for a density. The tolerance was judged by the error estimate."


def transported(form: Form) -> Form:
    """Return the form with div(b u) in place of b . grad u."""
    terms = [
        Term(c.scaled(-1), test=trial) if trial and not test else Term(c, test, trial)
        for c, test, trial in form.terms
    ]
    if not form.domain.unbounded:
        return replace(form, terms=terms)
    # The ends of a window reflect, so that no particle is lost. That takes a diffusion.
    ends = {face for face in form.domain.unbounded if face[0] not in form.still_axes}
    faces = {
        face: own._replace(essential=False) if face in ends else own
        for face, own in form.faces.items()
    }
    finite = (own for face, own in faces.items() if face not in form.domain.unbounded)
    held = any(own.essential or own.transfer or own.part for own in finite)
    is_kept = not held and all(term.test or term.trial for term in terms)
    return replace(
        form,
        terms=terms,
        faces=faces,
        has_null_space=is_kept and not (form.still_axes and form.domain.in_time),
    )


def density_form(equation: Equation) -> Form:
    """Return the form of the stationary density of mean 1."""
    for face, own in equation.boundary.items():
        if (own.essential or own.transfer or own.part) and face not in equation.domain.unbounded:
            raise InputError(
                f"boundary: the face {face} absorbs particles, so no density is stationary. Make "
                "it 'neumann', which reflects them. For the density of those that survive, see "
                "eigenpairs."
            )
    return replace(transported(Form.of(equation.homogeneous())), mean=1.0).restricted()


class Misfit(NamedTuple):
    """What points show of a density, which is a series or a train."""

    residuals: Values
    relative: float
    """The size of the residuals over that of div(b) rho."""
    negative: float
    """The norm of the negative part, which is an error too."""


def misfit(equation: Equation, rho: Series | Train, at: SampledOperator) -> Misfit:
    """Try -div(a grad rho) + div(b rho) = 0 at the points of a sampled operator."""
    values = rho(at.points)
    compression = equation.operator.divergence(equation.domain.points(at.points)) * values
    residuals = rho(at) + compression
    relative = 0.0 if equation.incompressible else ratio(rms(residuals), rms(compression))
    return Misfit(residuals, relative, rms(np.minimum(values, 0)))


def inspect_density(points: FreshPoints, rho: Train, _: Train) -> Inspection:
    """Try a density's own equation at fresh points."""
    residuals, residual, negative = misfit(points.equation, rho, points.assessor.fresh[0])
    shown = max(points.inside(rho, residuals), negative) / rho.norm
    return Inspection(Assessment(residual, None, NOTE, np.inf, None), shown)
