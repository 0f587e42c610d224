"""A function as the tensor method reads it: its values, the axes that matter, and any formula."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from cfc.arrays import EPSILON, Floats, Integers, Values
from cfc.bases.base import Role
from cfc.formulas import algebra, structure
from cfc.formulas.tree import Node, Slope
from cfc.fourier.spectra.sampled import Sampled
from cfc.problem.domain import Domain
from cfc.problem.fields import Field, Formula
from cfc.problem.impulses import Impulse, WithImpulses
from cfc.problem.interpolant import Interpolant
from cfc.problem.jumps import jumps
from cfc.problem.landmarks import breaks_across_axes, landmarks
from cfc.problem.parts import Chosen
from cfc.problem.peaks import critical_points, films
from cfc.problem.pixels import Pixels

_EVALUATIONS, _PROBES = 10**7, 64


class Integrand(NamedTuple):
    """A function of the problem's points, which depends on no `axes` but these."""

    name: str
    values: Callable[[Floats], Values]
    axes: Integers
    tree: Node | None = None
    precision: float = 0.0
    """The relative noise in its values, beyond that of double precision."""
    peaks: Floats = np.empty(0)
    """The coordinates of points near which it may be far from its other values."""
    breaks: Mapping[int, Floats] | None = None
    """All its jumps across the axes, if they are known without a formula or a search."""

    def breaks_in(self, domain: Domain) -> Mapping[int, Floats]:
        """Return where it jumps, or its formula has a kink, along the axes that have any."""
        if self.breaks is not None:
            return self.breaks
        found = []
        if self.tree is not None and not self.tree.smooth:
            found.append({j: own.breaks for j, own in landmarks(self.tree, domain).items()})
        has_seam = domain.repeat and domain.wraps[self.axes].any()
        if self.tree is None or has_seam or breaks_across_axes(self.tree):
            peaks = self.peaks.reshape(-1, domain.dim)
            found.append(jumps(self.values, self.axes, domain, peaks, self.precision))
        return joined_breaks(found)

    def with_peaks(self, points: Floats) -> "Integrand":
        """Return the function with further peaks, which are given one a row."""
        known = self.peaks.reshape(-1, points.shape[1])
        return self._replace(peaks=np.vstack([known, points]))

    def with_critical_points(self, domain: Domain) -> "Integrand":
        """Count as peaks the kinks and steps of a formula, between which a pulse may lie."""
        if self.tree is None or structure.holds(self.tree, Slope):
            return self
        return self.with_peaks(domain.folded(critical_points(self.tree, domain)))

    def from_inside(self, face: Domain, domain: Domain) -> "Integrand":
        """Return the function with its limit on a face, where a step may have another value."""
        if self.tree is not None and self.tree.smooth:
            return self
        x = face.probe(_PROBES)
        if np.allclose(self.values(x), self.values(domain.nudged(x)), 1e-9, 0):
            return self
        return self._replace(values=lambda x: self.values(domain.nudged(x)), tree=None)

    def parts(self, domain: Domain) -> tuple["Integrand", "Integrand | None"]:
        """Return the real part, and any imaginary part."""
        if not np.iscomplexobj(self.values(domain.probe(1))):
            return self, None

        def part(name: str) -> Integrand:
            tree = None if self.tree is None else algebra.call(name, self.tree)
            return self._replace(values=lambda x: getattr(self.values(x), name), tree=tree)

        return part("real"), part("imag")

    def scaled(self, factor: complex) -> "Integrand":
        """Return a multiple."""
        return self if factor == 1 else self.times(constant(self.name, factor))

    def times(self, other: "Integrand") -> "Integrand":
        """Return the product, under this one's name."""
        tree = self.tree and other.tree and algebra.multiply([self.tree, other.tree])
        axes, precision = np.union1d(self.axes, other.axes), max(self.precision, other.precision)
        peaks = np.append(self.peaks, other.peaks)
        return Integrand(
            self.name, lambda x: self.values(x) * other.values(x), axes, tree, precision, peaks
        )


def joined_breaks(each: Iterable[Mapping[int, Floats]]) -> dict[int, Floats]:
    """Return the places of several functions together, in ascending order."""
    found: dict[int, Floats] = {}
    for own in each:
        found |= {j: np.union1d(found.get(j, []), x) for j, x in own.items() if len(x)}
    return found


def integrand_of(field: Field, domain: Domain) -> Integrand:
    """Read a field that is given on a domain, or on a face."""
    if isinstance(field, Formula):
        moved = domain.repeat and (domain.origin * domain.wraps)[field.tree.axes].any()
        peaks = field.peaks() if field.domain else Formula(field.name, field.tree, domain).peaks()
        peaks = _with_landmarks(peaks.reshape(-1, domain.dim), field.tree, domain)
        return Integrand(
            field.name, field, field.tree.axes, None if moved else field.tree, 0, peaks
        )
    if isinstance(field, Interpolant):
        noise = field.precision * (field.precision > EPSILON)
        return Integrand(field.name, field, field.axes, None, noise, field.peaks(), {})
    if isinstance(field, Pixels):
        return Integrand(field.name, field, field.axes, breaks=field.breaks())
    if isinstance(field, Chosen):
        parts = [integrand_of(own, domain) for own in field.parts if own]
        breaks = joined_breaks(own.breaks_in(domain) for own in parts)
        return total(parts)._replace(name=field.name, values=field, tree=None, breaks=breaks)
    return integrand_of_values(field.name, field, domain, field.precision)


def impulses_of(field: Field | None, domain: Domain) -> list[Impulse[Integrand]]:
    """Read the terms of a field that have deltas."""
    found = field.impulses if isinstance(field, WithImpulses) else []
    return [Impulse(integrand_of(factor, domain), places) for factor, places in found]


def _with_landmarks(peaks: Floats, tree: Node, domain: Domain) -> Floats:
    """Add each narrow feature of each axis, on a line through the last peak or a random point."""
    points = [peaks]
    for axis, own in landmarks(tree, domain).items():
        if domain.role(axis) != Role.PARAMETER:
            line = np.tile(np.vstack([domain.probe(1), peaks])[-1], (len(own.peaks), 1))
            line[:, axis] = own.peaks
            points.append(domain.folded(line))
    return np.vstack(points)


def integrand_of_values(
    name: str, values: Callable[[Floats], Values], domain: Domain, precision: float
) -> Integrand:
    """Read a function that is known only by its values, and find the axes that matter."""
    sampled = Sampled(lambda y: values(domain.points(y)), domain.dim, _EVALUATIONS, precision)
    axes, peaks = sampled.active_axes(), films(values, domain, precision)
    for axis in np.setdiff1d(np.arange(domain.dim), axes) if len(peaks) else ():
        moved = peaks.copy()
        moved[:, axis] = domain.probe(1)[0, axis]
        axes = axes if np.array_equal(values(moved), values(peaks)) else np.union1d(axes, [axis])
    return Integrand(name, values, axes, None, precision * (precision > EPSILON), peaks)


def constant(name: str, value: complex) -> Integrand:
    """Return a function that has one value."""
    formula = Formula(name, algebra.constant(value))
    return Integrand(name, formula, formula.tree.axes, formula.tree)


def total(parts: Sequence[Integrand]) -> Integrand:
    """Return a sum, under the name of its first part."""
    if len(parts) == 1:
        return parts[0]
    trees = [part.tree for part in parts if part.tree is not None]
    return Integrand(
        parts[0].name,
        lambda x: np.asarray(sum(part.values(x) for part in parts)),
        np.unique(np.concatenate([part.axes for part in parts])).astype(int),
        algebra.add(trees) if len(trees) == len(parts) else None,
        max(part.precision for part in parts),
        np.concatenate([part.peaks.ravel() for part in parts]),
    )
