"""The integral of a formula in the solution, with its errors."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from cfc import tt
from cfc.arrays import Floats, Values, rms
from cfc.errors import InputError
from cfc.expansions.base import Expansion
from cfc.expansions.compression import as_train
from cfc.expansions.train import Train
from cfc.formulas.monomials import Partial
from cfc.problem.dependent import Dependent
from cfc.problem.domain import Domain
from cfc.problem.fields import Formula
from cfc.solution.integrals import Average, weighted_mean
from cfc.solution.pointwise import PointErrors
from cfc.trains.functionals import Functional, ProductRule
from cfc.trains.integrands import Integrand
from cfc.trains.quadrature import mean_at_points

_POINTS, _LOOSEST, _TIGHTEST = 512, 1e-3, 1e-12

Figures = Callable[[tt.Cores, ProductRule], Values]
"""Takes a mean over space to the numbers that are wanted of it."""


def mean_of(
    u: Expansion, function: Dependent, domain: Domain, level: float, errors: PointErrors | float
) -> Average:
    """Return the mean of a function of u, with arguments as for `weighted_mean`."""
    terms = function.polynomial or {}
    if len(terms) == 1 and (weight := terms.get((Partial(function.dim),))):
        return weighted_mean(
            u, Formula(function.name, weight, replace(domain, repeat=True)), domain, level, errors
        )
    if is_series := isinstance(errors, float):
        train = u if isinstance(u, Train) else as_train(u.expanded(), _aim(level))
        errors = PointErrors(train, errors, _aim(level))
    functional = Functional(function, errors.u, domain, u.real)
    scale = checked_scale(functional, errors.estimate, level)
    values, by_quadrature, rule = settled(functional, _only_value, np.array([scale]), level)
    value, error = values.item(), by_quadrature.item()
    scale = max(scale, abs(value))
    scales = np.array([scale])
    if is_series:  # it is sparse, so its highest terms are no smaller than the others
        by_solution = _by_norm(functional, scales, errors)
    else:
        by_solution = by_errors_of_u(functional, rule, _only_value, values, scales, errors)
    if error > level * scale or functional.is_cut_across:
        points = Integrand(function.name, functional.values, np.arange(domain.dim))
        sampled = mean_at_points(points, errors.u, domain, level)
        is_refuted = abs(sampled.value - value) > sampled.error + error
        if not sampled.is_empty and (sampled.error < error or is_refuted):
            value, error = sampled.value, sampled.error
    is_complex = function.is_complex(of_complex=not u.real)
    return Average(value if is_complex else value.real, error, by_solution.item(), scale)


def _aim(level: float) -> float:
    return min(max(level / 10, _TIGHTEST), _LOOSEST)


def _only_value(mean: tt.Cores, _: ProductRule) -> Values:
    return mean[0].ravel()


def checked_scale(functional: Functional, estimate: float, level: float) -> float:
    """Return about the mean size of a function, or refuse one that has no integral."""
    function, domain = functional.function, functional.domain
    rule = next(functional.rules(_LOOSEST))
    scale = functional.at_nodes(functional.u, rule).mean_size(function)
    x = domain.probe(_POINTS)
    given = functional.arguments(x)
    outside = function.is_outside(given, function.unchecked(given))
    if rms(outside * given[function.dim]) > 10 * max(estimate, _TIGHTEST) * functional.u.norm:
        raise InputError(
            f"{function.name}: it has no value where u is negative, as u is in places. Say what it "
            "is there, as with abs(u) or max(u, 0)."
        )
    for axis, side in sorted(domain.unbounded):
        beyond, zeros = x.copy(), np.zeros(len(x))
        beyond[:, axis] += (2 * side - 1) * domain.widths[axis]
        values = function(function.given(beyond, zeros, lambda _: np.zeros(len(x))))
        if not np.abs(values).mean() <= max(level, _TIGHTEST) * scale:
            raise InputError(
                f"{function.name}: it is not 0 far out along x{axis + 1}, where u is. Over an "
                "infinite domain, integrate what vanishes with u."
            )
    return scale


def settled(
    functional: Functional, figures: Figures, scales: Floats, level: float
) -> tuple[Values, Floats, ProductRule]:
    """Return some figures, their errors from the quadrature, and the rule that has given them.

    Where a function has kinks or jumps, two rules may agree by chance. So three must.
    """
    found: list[Values] = []
    needed = 2 if functional.function.smooth else 3
    for rule in functional.rules(3 * _aim(level)):
        mean, by_cross = functional.mean(functional.u, rule)
        found.append(figures(mean, rule))
        errors = np.abs(np.array(found[-needed:]) - found[-1]).max(axis=0)
        errors = np.maximum(errors, by_cross * scales * (by_cross > 10 * rule.accuracy))
        if (
            len(found) >= needed
            and (errors <= 3 * _aim(level) * np.maximum(scales, np.abs(found[-1]))).all()
        ):
            break
    return found[-1], errors, rule


def by_errors_of_u(
    functional: Functional,
    rule: ProductRule,
    figures: Figures,
    values: Values,
    scales: Floats,
    errors: PointErrors,
) -> Floats:
    """Return the absolute errors that figures have from those of u."""
    scales = np.where(scales, scales, math.ulp(0.0))
    if functional.needs_cross(rule):  # its own errors would pass for those of cruder copies
        return _by_norm(functional, scales, errors)
    rows = errors.of_figures(lambda u: figures(functional.mean(u, rule)[0], rule), values, scales)
    return np.asarray(np.hypot(2 * rows[0], rows[1]) * scales)  # a square doubles a relative error


def _by_norm(functional: Functional, scales: Floats, errors: PointErrors) -> Floats:
    """Return the errors of figures from the L2 error alone. A derivative magnifies that."""
    gain = functional.u.figures["degree"] if functional.function.has_slopes else 1
    return 4 * errors.estimate * gain * scales
