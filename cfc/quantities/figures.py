"""The statistics of a number that is taken from a solution with uncertain parameters."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from cfc import tt
from cfc.arrays import Floats, Values, ratio
from cfc.expansions.moments import LEAST_DEVIATION, Moments
from cfc.expansions.train import Train
from cfc.problem.dependent import DependentFormula, OfSolution, dependent_of
from cfc.problem.domain import Domain
from cfc.problem.variables import TIME
from cfc.solution.functionals import by_errors_of_u, checked_scale, settled
from cfc.solution.integrals import volume
from cfc.solution.result import Solution, domain_of
from cfc.trains.composition import Composition
from cfc.trains.functionals import Functional, ProductRule


@dataclass(frozen=True, eq=False)
class Statistic:
    """How one number, such as an integral, depends on uncertain parameters.

    Attributes
    ----------
    mean, std
        Its mean and its standard deviation.
    sobol
        The total Sobol index of each parameter, in the order of `names`.
    mean_error, std_error, sobol_error
        Their likely absolute errors.
    names
        Those of the parameters.
    """

    mean: complex
    std: float
    sobol: Floats
    mean_error: float
    std_error: float
    sobol_error: Floats
    names: tuple[str, ...]


def statistic_of(
    whole: Solution,
    names: tuple[str, ...],
    of: OfSolution,
    parameters: Mapping[str, complex],
    *,
    root: bool = False,
) -> tuple[Statistic, float]:
    """Return that of an integral over space, or of its `root`, and about the size of that."""
    errors, level, space = whole._point_errors, whole._level, whole.dim - len(names)
    assert errors is not None
    domain = replace(domain_of(whole), variables=names, repeat=True)
    numbers = {TIME: whole.details["time"]} if "time" in whole.details and TIME not in names else {}
    function = dependent_of("of", of, domain, {**numbers, **parameters})
    u, size = errors.u, volume(whole.period[:space])
    functional = Functional(function, u, domain, u.real)

    def figures(mean: tt.Cores, rule: ProductRule) -> Values:
        """Return the mean, the deviation and the indices."""
        first, *cores = _root(mean, rule) if root else mean
        cores = [
            law.transform[: law.size] @ core for law, core in zip(rule.laws, cores, strict=True)
        ]
        basis = u.basis.restricted([0, *range(space, whole.dim)]).plain
        own = Moments(Train([first, *cores], basis), 1)
        return np.array([own.u.mean, own.fluctuation.norm, *own.overall_sobol()])

    scale = checked_scale(functional, errors.estimate, level) ** (0.5 if root else 1)
    share = max(ratio(Moments(u, space).fluctuation.norm, u.norm), LEAST_DEVIATION)
    scales = np.array([scale, share * scale, *np.ones(len(names))])
    values, by_quadrature, rule = settled(functional, figures, scales, level)
    scales = np.maximum(scales, np.abs(values))
    found = np.hypot(
        by_quadrature, by_errors_of_u(functional, rule, figures, values, scales, errors)
    )
    # An index is a share of the variance, and is no better known than that.
    indices = np.minimum(np.maximum(found[2:], ratio(found[1], values[1].real)), 1.0)
    size **= 0.5 if root else 1
    mean = values[0].item() if function.is_complex(of_complex=not u.real) else values[0].real.item()
    figure = Statistic(
        size * mean,
        size * values[1].real.item(),
        values[2:].real,
        size * found[0].item(),
        size * found[1].item(),
        indices,
        names,
    )
    return figure, size * scales[0]


def _root(mean: tt.Cores, rule: ProductRule) -> tt.Cores:
    """Return the root of a number that is given at the parameters' nodes."""
    count = len(rule.laws)
    ones = [np.ones(1), *rule.nodes.ones[-count:]]
    nodes = replace(rule.nodes, axes=np.arange(count + 1), coordinates=ones, ones=ones)
    domain = Domain.torus(np.ones(count + 1))
    values = [core / one[:, None] for core, one in zip(mean, ones, strict=True)]
    root = DependentFormula.parsed("norm", "sqrt(abs(u))", domain, {})
    return Composition(nodes, values, {}, real=True).train(root, rule.accuracy).piece.cores
