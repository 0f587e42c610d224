"""What a user is told of the limit that has ended `adapt`."""

from collections.abc import Sequence

from cfc.accuracy.outcome import Cause, Termination
from cfc.bases.base import Role
from cfc.problem.landmarks import breaks_across_axes
from cfc.tensor.adapt import Step, T, algebraic
from cfc.tensor.form import Form
from cfc.tensor.rare_values import RareValues

_STRONG_CONTACT = 20.0


def cause_of(
    termination: Termination | None, steps: Sequence[Step[T]], form: Form, power: int = 1
) -> Cause:
    """Name what the steps have run into. The user's error is theirs to this `power`."""
    measured, degree = steps[-1].measured, steps[-1].resolution.degree
    match termination:
        case Termination.RESOLUTION:
            advice = _on_resolution(steps, form, power)
        case Termination.RANK:
            advice = (
                f"It needs ranks above {measured.rank_limit}. Raise max_rank, as far as memory "
                "allows, or order the variables so that those which interact are neighbours."
            )
        case Termination.DATA:
            worst = max(measured.sources, key=lambda own: (own.limited, own.at_nodes))
            advice = worst.advice or (
                f"The {worst.name} has no train that accurate within max_rank, as with a kink, a "
                "jump or a narrow ridge across many axes, or noise in its values. Raise max_rank, "
                "or smooth it."
            )
        case Termination.MEMORY:
            advice = (
                f"Higher degrees than {degree} would take too much memory, at these ranks and in "
                "this many variables."
            )
        case _:
            return Cause(termination or Termination.STAGNATION)
    return Cause(termination, advice)


def on_divergence(rare: RareValues, form: Form) -> str:
    """Say at which values of the parameters the solution is unbounded."""
    domain, values = form.domain, []
    for k in rare.axes:
        axis, t = int(form.axes[k]), round(rare.point[k - form.space_axes], 10)
        value = domain.origin[axis] + domain.widths[axis] * t
        values.append(f"{domain.variables[axis - domain.space_dim]} = {value:.6g}")
    return (
        f"At {', '.join(values)}, no reaction or transfer holds the mean of u, and the sources do "
        "not balance. So u grows without bound near there, and has no deviation. Keep the law away "
        "from that value, or balance the sources."
    )


def _on_resolution(steps: Sequence[Step[T]], form: Form, power: int) -> str:
    measured, estimate = steps[-1].measured, steps[-1].estimate
    bases = steps[-1].resolution.bases
    k = max(range(len(bases)), key=lambda k: (bases[k].is_finest, measured.by_axis[k]))
    axis, basis = int(form.axes[k]), bases[k]
    degree = f"The degree {basis.size - 1}"
    if len(basis.counts) > 1:
        degree = f"A basis of {basis.size} polynomials in {len(basis.counts)} pieces"
    if basis.role == Role.PARAMETER:
        name = form.domain.variables[axis - form.domain.space_dim]
        return (
            f"{degree} does not resolve how the solution depends on {name}: it has a kink or a "
            f"jump there, or varies too much. Narrow the law of {name}, or smooth the functions."
        )
    functions = (*form.coefficients, *form.sources)
    for own in (f for f in functions if f.tree and axis in f.axes and breaks_across_axes(f.tree)):
        return (
            f"The {own.name} has a jump or a kink along a curve or a slant, which cuts across the "
            "axes cannot follow. So the error falls slowly. Smooth it, for example with tanh, or "
            "raise max_degree."
        )
    if form.contacts[k] > _STRONG_CONTACT:
        return (
            "Two good conductors touch at a corner, as on a checkerboard, where the solution is "
            "all but discontinuous. Let them overlap or part them, by however little."
        )
    if measured.aliasing[k] > measured.tails[k]:
        name = max(measured.sources, key=lambda own: own.aliasing.get(k, 0.0)).name
        return (
            f"{degree} along x{axis + 1} does not resolve the {name}, which has a curved or "
            "slanted jump, very many jumps or peaks, or a high frequency. Smooth it, or raise "
            "max_degree."
        )
    if estimate.aliasing.min() > estimate.tails.max():
        return (
            "Fresh points show a feature of the equation's functions that lies between the nodes "
            f"of degree {basis.size - 1}. Widen it, or raise max_degree."
        )
    if forecast := algebraic(steps, 0):
        return (
            f"The error falls like degree^-{power * forecast.rate:.2g}, too slowly for "
            "max_degree. The solution is singular: at a corner or an edge where conditions meet, "
            "or "
            "where a function has a kink or a jump."
        )
    return (
        f"{degree} along x{axis + 1} does not resolve the solution, which has thin layers, "
        "singular "
        "points or fast oscillations. Raise max_degree."
    )
