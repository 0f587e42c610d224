"""The Hermitian form of an eigenproblem, and the factor that turns its functions into u.

Let b = a grad V and u = exp(V / 2 + i k . x) phi. With z = grad V / 2 + i k, the form is

    conj(grad psi + z psi) . a (grad phi + z phi) + c conj(psi) phi.

It needs no derivative of b, and leaves each boundary condition as it is. On a periodic cell b may
have an imaginary part i m, if that of c is (div m - m . grad V) / 2. The two then add

    i m . (conj(psi) grad phi - phi conj(grad psi)) / 2.
"""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from cfc.arrays import Floats, Values, rms
from cfc.errors import InputError
from cfc.formulas import algebra
from cfc.formulas.tree import Variable
from cfc.problem.checks import find_jump
from cfc.problem.drifts import over_diffusion
from cfc.problem.equation import Equation
from cfc.problem.fields import Formula
from cfc.problem.substitutions import gathered, symmetrised, with_bloch_vector
from cfc.problem.terms import Term
from cfc.tensor.degenerate import require_values_taken
from cfc.tensor.form import Form
from cfc.trains.integrands import Integrand, integrand_of, joined_breaks, total

_PATHS = 64
_NODES = 2 ** np.arange(1, 11)
_CURL, _ROUGH = 1e-10, 1e-6
"""The part of V that may depend on the path: of any drift, and of one that is hard to integrate."""
_LARGEST_EXPONENT = 150
"""A factor is cut off here. Long before that, it has magnified the errors beyond all use."""


def rough_line(equation: Equation) -> int | None:
    """Return the one axis along which a periodic operator varies, if it may have breaks there."""
    if equation.smooth or equation.boundary:
        return None
    form = Form.of(equation.homogeneous())
    axes = {j for function in form.coefficients for j in function.axes.tolist()}
    return axes.pop() if len(axes) == 1 else None


class Hermitian:
    """An equation without its forcing and its boundary data. `k` lies in the first zone."""

    def __init__(self, given: Equation, bloch: Floats) -> None:
        self.operator, self.domain, self.bloch = given.operator, given.domain, bloch
        self.equation, self.periodic = given.homogeneous(), given.domain.wraps
        zone = 2 * np.pi / self.domain.widths
        self.k = bloch - zone * np.rint(bloch / zone)
        self.slopes = over_diffusion(self.operator) if self.operator.advection else {}
        self._slopes = {j: integrand_of(slope, self.domain) for j, slope in self.slopes.items()}
        self._breaks = joined_breaks(own.breaks_in(self.domain) for own in self._slopes.values())
        self._require_suitable()
        self.capacity = 1.0
        """Its usual size, by which the form's mass is divided. The values are over this too."""
        if given.capacity is not None:
            self.capacity = float(given.capacity(self.domain.probe(16 * _PATHS)).mean())
        self._nodes = self._checked_nodes() if self.slopes else 0

    def _require_suitable(self) -> None:
        if self.equation.capacity and self.equation.capacity.complex:
            raise InputError(
                "capacity: it is complex, and so would the eigenvalues of L u = lambda m u be. For "
                "the energies of Schrödinger's equation, remove it."
            )
        for axis in self.equation.still_axes[:1]:
            raise InputError(
                f"diffusion: it is 0 along x{axis + 1}, so the spectrum is continuous or complex. "
                "Give that axis a diffusion, or use stationary_density or evolve."
            )
        transfers = (end.transfer for end in self.equation.boundary.values() if end.transfer)
        for field in (*self.operator.coefficients, *transfers):
            if field.complex and (self.equation.boundary or not self._is_magnetic):
                raise InputError(
                    f"{field.name}: it is complex, so the eigenvalues may be. Make it real. Only a "
                    "periodic cell may have a continuous magnetic potential A, with b = -2i a A "
                    "and c = A . a A - i div(a A), plus a real potential."
                )
        for axis in np.flatnonzero(self.bloch * ~self.periodic).tolist():
            raise InputError(
                f"bloch: x{axis + 1} has ends, and only a periodic axis has a Bloch number. Make "
                "that entry 0."
            )

    @cached_property
    def _is_magnetic(self) -> bool:
        """Whether the imaginary parts of the coefficients make a Hermitian operator."""
        operator, x = self.operator, self.domain.probe(_PATHS)
        b, c = operator.advection, operator.reaction

        def jumps(j: int) -> bool:
            return find_jump(lambda y: b[j](y).imag, self.domain, j) is not None

        if any(a.complex for a, _, _ in operator.diffusion) or any(
            b[j].complex and jumps(j) for j in b
        ):
            return False
        parts = [2 * c(x).imag if c else np.zeros(len(x)), -operator.divergence(x).imag]
        parts += [b[j](x).imag * self.slopes[j](x) for j in b]
        sizes = [rms(own(x).imag) / self.domain.widths[j] for j, own in b.items()]
        noise = _CURL + 10 * max(math.sqrt(own.precision) for own in operator.coefficients)
        return rms(np.sum(parts, axis=0)) <= noise * sum([*map(rms, parts), *sizes])

    @cached_property
    def form(self) -> Form:
        """The form of phi."""
        form, others, drift, magnetic = Form.of(self.equation, with_mass=True), [], {}, []
        require_values_taken(form)
        for c, test, trial in form.terms:
            real, imaginary = c.parts(self.domain)
            if test or not trial:
                others.append(Term(real, test, trial))
                continue
            drift[trial[0]] = real
            if imaginary:
                magnetic += [
                    Term(imaginary.scaled(0.5j), (), trial),
                    Term(imaginary.scaled(-0.5j), trial, ()),
                ]
        terms = symmetrised(others, drift, self._slopes, Integrand.times)
        terms = gathered(with_bloch_vector(gathered(terms + magnetic, total), self.k), total)
        return replace(
            form, terms=terms, mass=form.mass.scaled(1 / self.capacity), has_null_space=False
        )

    def wells(self, x: Floats) -> Floats:
        """Return the potential in which phi moves, once the form is integrated by parts."""
        c, b, a = self.operator.reaction, self.operator.advection, self.equation.least_diffusion
        by_drift = sum(b[j](x) * self.slopes[j](x) for j in b) / 4 - self.operator.divergence(x) / 2
        by_field = sum(b[j](x).imag ** 2 / (2 * a[j]) for j in b)
        return np.asarray(np.real(by_drift + (c(x) if c else 0.0)) - by_field)

    def _rise(self, start: Floats, end: Floats, count: int) -> Floats:
        """Integrate grad V along straight lines, by Gauss's rule between the breaks."""
        rise, step = np.zeros(len(end)), end - start
        crossings = [np.zeros((len(end), 1)), np.ones((len(end), 1))]
        for j, places in self._breaks.items():
            images = places + self.domain.widths[j] * np.arange(-2, 3)[:, None] * self.periodic[j]
            along = np.where(step[:, j], step[:, j], np.inf)[:, None]
            crossings.append((np.unique(images) - start[..., j, None]) / along)
        edges = np.sort(np.hstack(crossings).clip(0, 1), axis=1)
        path, part = np.nonzero(lengths := np.diff(edges, axis=1))
        first, lengths = (start + 0 * step)[path], lengths[path, part]
        for s, weight in zip(*np.polynomial.legendre.leggauss(count), strict=True):
            x = first + (edges[path, part] + (s + 1) / 2 * lengths)[:, None] * step[path]
            slope = sum(own(x) * step[path, j] for j, own in self.slopes.items())
            rise += np.bincount(path, weight / 2 * lengths * slope, len(rise))
        return rise

    def potential(self, x: Floats) -> Floats:
        """Return V, which is 0 at the centre."""
        return self._rise(self.domain.points(np.full(self.domain.dim, 0.5)), x, self._nodes)

    def _checked_nodes(self) -> int:
        """Return the nodes that V needs. Refuse a drift that does work around a closed path."""
        a, b, c = np.split(self.domain.probe(3 * _PATHS), 3)
        # The path ends where it began, or whole periods away.
        home = a + self.periodic * self.domain.widths * (self.domain.unit(b) > 0.5)
        noise = _CURL + 10 * max(field.precision for field in self.operator.advection.values())
        works = []
        for count in _NODES.tolist():
            works.append([self._rise(*side, count) for side in ((a, b), (b, c), (c, home))])
            size = rms(np.array(works[-1])) or 1.0
            error = rms(np.subtract(works[-1], works[-2])) / size if works[1:] else math.inf
            if error <= noise:
                break
        if error > max(_ROUGH, noise):
            raise InputError(
                "advection: it has an oblique jump or a narrow peak, so it cannot be shown to be a "
                "grad V. Smooth it, for example with tanh."
            )
        if (current := rms(np.sum(works[-1], axis=0)) / size) > noise + 3 * error:
            raise InputError(
                f"advection: it is not a grad V for any V that is periodic along the periodic "
                f"axes: {current:.2g} of it drives a current. So the operator is not symmetric, "
                "even in a weight, and its eigenvalues may be complex. Remove that part; if it is "
                "noise, give V itself, with cfc.Gradient."
            )
        return count

    def exponential(self, factor: float, wave: Floats) -> Integrand:
        """Return exp(factor V + i wave . x)."""
        axes = np.flatnonzero(wave).tolist()
        exponent = [algebra.multiply([algebra.constant(1j * wave[j]), Variable(j)]) for j in axes]
        if not self.slopes:
            tree = algebra.call("exp", algebra.add(exponent))
            return integrand_of(Formula("bloch", tree), self.domain)

        def values(x: Floats) -> Values:
            real = np.clip(factor * self.potential(x), -_LARGEST_EXPONENT, _LARGEST_EXPONENT)
            return np.asarray(np.exp(real + 1j * x @ wave if wave.any() else real))

        own = np.union1d(list(self.slopes), axes).astype(int)
        return Integrand("advection", values, own, breaks=self._breaks)
