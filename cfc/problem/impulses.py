"""The terms of a forcing or a start that have factors delta(xj - c)."""

from collections.abc import Mapping
from typing import Generic, NamedTuple, TypeVar

from cfc.errors import InputError
from cfc.formulas import algebra, calculus, structure
from cfc.formulas.tree import Call, Constant, Node, Product, Sum
from cfc.problem.domain import Domain
from cfc.problem.fields import Formula

F = TypeVar("F")

MOST_IMPULSES = 200
_MOST_AXES = 3
"""The response to a point source in more variables than this has no L2 norm."""
_ROUNDING = 1e-14
_AS_FACTOR = "Write it as a factor of a term, as in 2*y*delta(x1 - 0.3) + 1."


class Impulse(NamedTuple, Generic[F]):
    """A function of the other variables, times a delta at one place along each of some axes."""

    factor: F
    places: Mapping[int, float]


class WithImpulses(Formula):
    """A formula whose values and tree are those of its terms that have no delta."""

    def __init__(self, name: str, tree: Node, domain: Domain) -> None:
        terms = _terms(tree, domain)
        super().__init__(
            name, calculus.total([own.factor for own in terms if not own.places]), domain
        )
        self.whole, self.complex = tree, tree.complex
        self.impulses = [
            Impulse(Formula(name, structure.substituted(factor, places), domain), places)
            for factor, places in terms
            if places
        ]
        most = max(len(own.places) for own in self.impulses)
        if name == "forcing" and most > _MOST_AXES:
            raise InputError(
                f"a term has a delta in {most} variables. In more than {_MOST_AXES}, the response "
                "to a point source has no L2 norm, so no tolerance has a meaning. Widen the source "
                "to a Gaussian, or for a single release give it to evolve as initial."
            )


def has_delta(node: Node) -> bool:
    """Say whether a formula calls delta."""
    return not node.smooth and (_is_delta(node) or any(map(has_delta, node.children)))


def _is_delta(node: Node) -> bool:
    return isinstance(node, Call) and node.function == "delta"


def _terms(node: Node, domain: Domain) -> list[Impulse[Node]]:
    """Multiply a formula out, as far as its deltas need."""
    if not has_delta(node):
        return [Impulse(node, {})]
    if _is_delta(node):
        return [_single(node.children[0], domain)]
    if not isinstance(node, Sum | Product):
        raise InputError(f"delta stands inside a function, a power or a quotient. {_AS_FACTOR}")
    parts = [_terms(child, domain) for child in node.children]
    if isinstance(node, Sum):
        found = [term for part in parts for term in part]
    else:
        found = [_product(left, right) for left in parts[0] for right in parts[1]]
    if sum(bool(own.places) for own in found) > MOST_IMPULSES:
        raise InputError(
            f"it has over {MOST_IMPULSES} terms with delta. Solve for fewer at a time, and add "
            "the solutions."
        )
    return found


def _product(left: Impulse[Node], right: Impulse[Node]) -> Impulse[Node]:
    for axis in left.places.keys() & right.places.keys():
        raise InputError(
            f"a term has two deltas in x{axis + 1}, whose product has no meaning. Add them."
        )
    return Impulse(algebra.multiply([left.factor, right.factor]), {**left.places, **right.places})


def _single(operand: Node, domain: Domain) -> Impulse[Node]:
    axis = int(operand.axes[0])
    slope = calculus.derivative(operand, axis)
    is_linear = (
        operand.smooth and not operand.complex and isinstance(slope, Constant) and slope.number
    )
    if len(operand.axes) > 1 or axis >= domain.space_dim or not is_linear:
        raise InputError(
            "delta takes one variable of space less a number, as in delta(x1 - 0.3). For a point, "
            "multiply one for each variable. For a source that moves or is sudden, write a narrow "
            "Gaussian."
        )
    assert isinstance(slope, Constant)
    low, high = domain.limits[:, axis]
    place = float(-operand.value(0 * domain.probe(1))[0] / slope.number.real)
    slack = _ROUNDING * max(abs(domain.origin[axis]), abs(domain.ends[axis]))
    if not domain.wraps[axis] and not low - slack <= place <= high + slack:
        raise InputError(
            f"a delta is at x{axis + 1} = {place:.6g}, outside the box, which runs from {low:.6g} "
            f"to {high:.6g} there. Move it inside."
        )
    inside = domain.inside(0 * domain.probe(1) + place)[0, axis]
    return Impulse(
        Constant(1 / abs(slope.number)), {axis: place if low <= place < high else float(inside)}
    )
