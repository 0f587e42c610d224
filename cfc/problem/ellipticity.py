"""The least diffusion along each axis, and the refusal of one that is not positive inside."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cfc.arrays import EPSILON, Floats, Values, blocks, rms
from cfc.axes import normal
from cfc.axes.interval import INTERVAL
from cfc.axes.product import ProductBasis
from cfc.bases.hermite import WIDTH
from cfc.errors import InputError
from cfc.formulas.tree import Constant, Jet
from cfc.problem.boundary import Face
from cfc.problem.domain import Domain
from cfc.problem.extremes import Minimum, MinimumSearch, least_real_part
from cfc.problem.fields import Field, Formula, show_point
from cfc.problem.interpolant import Interpolant
from cfc.problem.operator import Operator
from cfc.problem.ringing import remedy_for

_RELATIVE_FLOOR = 1e-7
"""A minimum below this part of the typical size cannot be told from zero by a search."""
_LEAST, _NEARBY = 1e-10, 1e-3
"""On a box it can down to this part, if its slope leads to no zero within this part of an axis."""
_RIMS = 1e-4, 0.05
"""A function that vanishes on the boundary is searched this far inside, as parts of each axis."""
_DEVIATIONS, _HUGE = (8.0, 1e2, 1e4, 1e8), 1e150


class Ellipticity(NamedTuple):
    """The diagonal of a constant matrix that the real part of the diffusion exceeds.

    If it is `degenerate`, it falls to 0 on the boundary, and this holds only away from there.
    """

    least: Floats
    degenerate: bool


def ellipticity(operator: Operator) -> Ellipticity:
    """Find the least diffusion, which is 0 along time and parameters.

    A normal parameter is held at its mean, since a log-normal diffusion has no least value. Its
    other values must only keep the diffusion from being negative.
    """
    whole, operator = operator.domain, replace(operator, domain=_spread(operator.domain, 0.0))
    still = _checked_still_axes(operator)
    least, degenerate = np.zeros(len(operator.diagonal)), bool(still)
    search, probe, tails = MinimumSearch(operator.domain), operator.domain.probe(64), _tails(whole)
    for place, field in enumerate(_in_space(operator)):
        if operator.terms[place].test[0] in still:
            continue
        _require_not_negative(field, whole, tails)
        least[place], vanishes = _least(field, operator, search, probe)
        degenerate |= vanishes
    diagonal = least[operator.term_of_axis]
    if still:  # they take the scale of the slowest axis that has a diffusion
        rates = diagonal / whole.widths**2
        diagonal[still] = rates[rates > 0].min() * whole.widths[still] ** 2
    if not operator.off_diagonal:
        return Ellipticity(diagonal, degenerate)
    eigenvalue = _LeastEigenvalue(operator, diagonal)
    _require_not_negative(eigenvalue, whole, tails[:1])
    if degenerate:  # an entry may have no value on the boundary itself
        search = MinimumSearch(_without_rim(operator.domain, _RIMS[0]))
    value, point = search.least_real_part(eigenvalue)
    if value <= _RELATIVE_FLOOR:
        inside = _least_inside(eigenvalue, operator.domain, 1.0) if value >= -_LEAST else 0.0
        if not inside:
            true = _LeastEigenvalue(operator, np.ones(operator.dim))(point[None])[0]
            raise InputError(
                f"diffusion: the tensor has the eigenvalue {true:.3g} at "
                f"{show_point(operator.domain.inside(point), whole)}. Its real part must be "
                "positive definite inside the domain, for the equation to be elliptic. Check the "
                "entries beside the diagonal: each a_ij^2 must be below a_ii a_jj."
            )
        value, degenerate = inside, True
    elif degenerate:
        value = _least_inside(eigenvalue, operator.domain, 1.0)
    return Ellipticity(min(value, 1.0) * diagonal, degenerate)


def still_axes(operator: Operator) -> list[int]:
    """Return the axes of space whose diffusion is 0, unless all are."""
    zeros = [isinstance(a, Formula) and a.tree == Constant(0.0) for a in operator.diagonal]
    places = operator.term_of_axis[: operator.domain.space_dim]
    axes = [axis for axis, place in enumerate(places.tolist()) if zeros[place]]
    return axes if len(axes) < len(places) else []


def _checked_still_axes(operator: Operator) -> list[int]:
    domain, axes = operator.domain, still_axes(operator)
    for axis in axes:
        name = operator.diffusion_along(axis).name
        if not domain.wraps[axis] and np.isfinite(domain.limits[:, axis]).any():
            raise InputError(
                f"{name}: it is 0, and x{axis + 1} has a finite end. An axis with no diffusion "
                "must be periodic, or infinite both ways. Make it so, or give it a small diffusion."
            )
        if any(axis in term.test for term in operator.off_diagonal):
            raise InputError(
                f"{name}: it is 0, so the tensor can have no other entry along x{axis + 1}. Remove "
                "those entries."
            )
    return axes


def require_positive_inside(field: Field, domain: Domain, reason: str) -> None:
    """Refuse a function whose real part is negative anywhere, or 0 anywhere but on the boundary."""
    domain = _spread(domain, 0.0)
    typical = rms(field(domain.probe(64)))
    value, point = least = _essential_minimum(field, MinimumSearch(domain), typical, domain)
    if not _is_positive(field, least, typical, domain) and (
        value < -8 * EPSILON * typical or not _least_inside(field, domain, typical)
    ):
        where = show_point(domain.inside(point), domain)
        raise InputError(f"{field.name}: it is {value:.3g} at {where}. {reason}")


def _in_space(operator: Operator) -> list[Field]:
    """Return the diagonal, without the 0 that stands last for any further variables."""
    return operator.diagonal[: -1 if operator.domain.variables else None]


def _spread(domain: Domain, deviations: float) -> Domain:
    """Return the box of the parameters' values. A normal one is within so many deviations."""
    laws = {j: kind for j, kind in domain.basis.bounded.items() if kind.support != (0.0, 1.0)}
    if not laws:
        return domain
    widths, origin, reach = domain.widths.copy(), domain.origin.copy(), deviations / WIDTH
    for axis, law in laws.items():
        low, high = (0.5 - reach, 0.5 + reach) if law == normal.NORMAL else law.support
        origin[axis], widths[axis] = origin[axis] + low * widths[axis], (high - low) * widths[axis]
    basis = ProductBasis({**domain.basis.bounded, **dict.fromkeys(laws, INTERVAL)})
    return replace(domain, widths=widths, origin=origin, basis=basis, given_ends=None)


def _tails(domain: Domain) -> list[Domain]:
    """Return boxes that reach ever further into the tails of any normal parameters."""
    has_tails = normal.NORMAL in domain.basis.bounded.values()
    return [_spread(domain, reach) for reach in _DEVIATIONS] if has_tails else []


def _require_not_negative(field: Field, domain: Domain, tails: Sequence[Domain]) -> None:
    for box in tails:
        with np.errstate(all="ignore"):
            value, point = least_real_part(_Saturated(field), box)
        # Far out, rounding beside large entries can make a positive value slightly negative.
        if value < -_RELATIVE_FLOOR * rms(field(domain.probe(64))):
            raise InputError(
                f"{field.name}: it is negative at {show_point(point, domain)}. A normal parameter "
                "takes every value, and the diffusion must be positive for all. Make the parameter "
                "uniform, or the diffusion log-normal, as in exp(k)."
            )


class _Saturated(Field):
    """A field whose overflows count as large values."""

    def __init__(self, field: Field) -> None:
        self.field, self.name, self.complex = field, field.name, field.complex
        self.constant = field.constant

    def unchecked(self, x: Floats) -> Values:
        values: Floats = self.field.unchecked(x).real
        return np.nan_to_num(values, nan=_HUGE, posinf=_HUGE, neginf=-_HUGE)

    def unchecked_jet(self, x: Floats) -> Jet:
        jet = self.field.unchecked_jet(x)
        return jet._replace(first=np.clip(jet.first.real, -_HUGE, _HUGE))


class _Beside(Field):
    """A field just beside each point, since what it is exactly at a jump or a face is no matter."""

    def __init__(self, field: Field, domain: Domain) -> None:
        self.field, self.domain = field, domain
        self.name, self.complex, self.constant = field.name, field.complex, field.constant

    def unchecked(self, x: Floats) -> Values:
        assert self.domain is not None
        return self.field.unchecked(self.domain.nudged(x))

    def unchecked_jet(self, x: Floats) -> Jet:
        assert self.domain is not None
        return self.field.unchecked_jet(self.domain.nudged(x))

    def likely_minima(self) -> Floats:
        return self.field.likely_minima()


def _least(
    field: Field, operator: Operator, search: MinimumSearch, probe: Floats
) -> tuple[float, bool]:
    """Return the least value that counts, and whether it is less on the boundary."""
    domain = operator.domain

    def accepted(trial: Field) -> bool:
        return search.least_real_part(trial).value > _RELATIVE_FLOOR * rms(trial(probe))

    typical = rms(field(probe))
    value, point = least = _essential_minimum(field, search, typical, domain)
    if _is_positive(field, least, typical, domain):
        return value, False
    if value >= -8 * EPSILON * typical and (inside := _least_inside(field, domain, typical)):
        return inside, True
    remedy = "Check its formula, or split the domain where it vanishes."
    if isinstance(field, Interpolant):
        remedy = remedy_for(field, operator, accepted)
    raise InputError(
        f"{field.name}: its real part is {value:.3g} at "
        f"{show_point(domain.inside(point), domain)}. It must be positive everywhere, and above "
        "1e-7 of its typical size, for the equation to be elliptic; only on the faces of a box may "
        f"it fall to 0. {remedy}"
    )


def _essential_minimum(
    field: Field, search: MinimumSearch, typical: float, domain: Domain
) -> Minimum:
    """Return the minimum, or a positive one that leaves out single points and faces."""
    least = search.least_real_part(field)
    if field.smooth or _is_positive(field, least, typical, domain):
        return least
    value, point = beside = search.least_real_part(_Beside(field, domain))
    # Beside a jump the value is level. Beside the 0 of a root it goes on rising.
    further = _Beside(field, domain)(domain.nudged(point[None]))[0].real
    is_level = abs(further - value) <= _RELATIVE_FLOOR * value
    return beside if is_level and value > _RELATIVE_FLOOR * typical else least


def _is_positive(field: Field, least: Minimum, typical: float, domain: Domain) -> bool:
    """Say whether a minimum can be told from 0. A small one can if its slope leads to none nearby.

    That serves the unlike materials of a box. The bounds of a periodic cell need more margin.
    """
    if least.value > _RELATIVE_FLOOR * typical:
        return True
    if domain.basis.periodic or isinstance(field, Interpolant) or least.value <= _LEAST * typical:
        return False
    jet = field.unchecked_jet(least.point[None])
    return bool(_NEARBY * np.abs(jet.first[:, 0].real) @ domain.widths[jet.axes] < least.value)


def _without_rim(domain: Domain, part: float) -> Domain:
    """Return the box without some part of each bounded axis of space, at either end."""
    rims = part * domain.widths * (~domain.wraps & (np.arange(domain.dim) < domain.space_dim))
    return replace(
        domain, widths=domain.widths - 2 * rims, origin=domain.origin + rims, given_ends=None
    )


def _least_inside(field: Field, domain: Domain, typical: float) -> float:
    """Return the least value away from the boundary, or 0 if a zero lies inside too."""
    for part in _RIMS:
        box = _without_rim(domain, part)
        value, point = least = _essential_minimum(field, MinimumSearch(box), typical, box)
        gaps = np.minimum(point - box.origin, box.ends - point)[box.widths < domain.widths]
        is_on_rim = (gaps <= _LEAST * box.widths[box.widths < domain.widths]).any()
        if not (is_on_rim and value > 0) and not _is_positive(field, least, typical, box):
            return 0.0
    return value


def degenerate_faces(operator: Operator) -> list[Face]:
    """Return the faces on all of which the diffusion across them is 0."""
    domain, found = operator.domain, []
    for axis in (j for j in domain.basis.bounded if j < domain.space_dim):
        a = operator.diffusion_along(axis)
        if a.constant or (isinstance(a, Formula) and axis not in a.tree.axes):
            continue
        for face in (Face(axis, 0), Face(axis, 1)):
            x = face.of(domain).probe(16)
            on_face, x[:, axis] = (
                np.abs(a.unchecked(x)),
                x[:, axis] - face.normal * _RIMS[1] * domain.widths[axis],
            )
            # A step that is 0 exactly on the face, such as (x > 0), does not vanish towards it.
            beside = np.abs(a.unchecked(domain.nudged(face.of(domain).probe(16))))
            inside = np.abs(a(x))
            found += [face] * bool(((on_face <= _LEAST * inside) & (beside < inside / 2)).all())
    return found


class _LeastEigenvalue(Field):
    """The least eigenvalue of the tensor's real part over a diagonal matrix, on coupled axes."""

    name, complex = "diffusion", False

    def __init__(self, operator: Operator, diagonal: Floats) -> None:
        self.dim, self.axes = operator.dim, np.unique([t.test for t in operator.off_diagonal])
        place = {axis: row for row, axis in enumerate(self.axes.tolist())}
        self.entries = [
            (place[i], place[j], field, 1 / np.sqrt(diagonal[i] * diagonal[j]))
            for j in place
            for i, field in operator.column(j).items()
            if i <= j
        ]
        self.fields = list(dict.fromkeys(field for _, _, field, _ in self.entries))
        self.constant = all(field.constant for field in self.fields)

    def _matrices(self, x: Floats) -> Floats:
        """Return the upper triangles."""
        values = {field: field(x).real for field in self.fields}
        matrices = np.zeros((len(x), len(self.axes), len(self.axes)))
        for row, column, field, scale in self.entries:
            matrices[:, row, column] = scale * values[field]
        return matrices

    def unchecked(self, x: Floats) -> Values:
        parts = blocks(len(x), 2**22 // len(self.axes) ** 2)
        return np.concatenate([np.linalg.eigvalsh(self._matrices(x[p]), "U")[:, 0] for p in parts])

    def unchecked_jet(self, x: Floats) -> Jet:
        """An eigenvalue changes as the matrix does along its vector. Only slopes are given."""
        values, vectors = np.linalg.eigh(self._matrices(x), "U")
        jets = {field: field.unchecked_jet(x) for field in self.fields}
        first, lowest = np.zeros((self.dim, len(x))), vectors[:, :, 0]
        for row, column, field, scale in self.entries:
            weight = (1 if row == column else 2) * scale * lowest[:, row] * lowest[:, column]
            first[jets[field].axes] += weight * jets[field].first.real
        return Jet(values[:, 0], np.arange(self.dim), first, np.zeros_like(first))

    def likely_minima(self) -> Floats:
        return np.vstack([field.likely_minima().reshape(-1, self.dim) for field in self.fields])
