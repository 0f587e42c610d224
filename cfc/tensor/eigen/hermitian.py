"""The Hermitian form of an eigenproblem, and the factor that turns its functions into u.

Let b = a grad V and u = exp(V / 2 + i k . x) phi. With z = grad V / 2 + i k, the form is

    conj(grad psi + z psi) . a (grad phi + z phi) + c conj(psi) phi.

It needs no derivative of b, and leaves each boundary condition as it is.
"""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from cfc.arrays import Floats, Values, rms
from cfc.errors import InputError
from cfc.formulas import algebra
from cfc.formulas.tree import Variable
from cfc.problem.drifts import over_diffusion
from cfc.problem.equation import Equation
from cfc.problem.fields import Formula
from cfc.problem.substitutions import gathered, symmetrised, with_bloch_vector
from cfc.tensor.form import Form
from cfc.trains.integrands import Integrand, integrand_of, total

_PATHS = 64
_NODES = 2 ** np.arange(1, 11)
_CURL, _ROUGH = 1e-10, 1e-6
"""The part of V that may depend on the path: of any drift, and of one that is hard to integrate."""
_LARGEST_EXPONENT = 150
"""A factor is cut off here. Long before that, it has magnified the errors beyond all use."""


class Hermitian:
    """An equation without its forcing and its boundary data. `k` lies in the first zone."""

    def __init__(self, given: Equation, bloch: Floats) -> None:
        self.operator, self.domain, self.bloch = given.operator, given.domain, bloch
        self.equation, self.periodic = given.homogeneous(), given.domain.wraps
        self._require_suitable()
        zone = 2 * np.pi / self.domain.widths
        self.k = bloch - zone * np.rint(bloch / zone)
        self.slopes = over_diffusion(self.operator) if self.operator.advection else {}
        self._nodes = self._checked_nodes() if self.slopes else 0

    def _require_suitable(self) -> None:
        transfers = (end.transfer for end in self.equation.boundary.values() if end.transfer)
        for field in (*self.operator.coefficients, *transfers):
            if field.complex:
                raise InputError(
                    f"{field.name}: it is complex, and on a box or by trains, eigenpairs takes "
                    "real coefficients alone. Make it real. For a periodic Hermitian operator, "
                    "use the solver galerkin."
                )
        for axis in np.flatnonzero(self.bloch * ~self.periodic):
            raise InputError(
                f"bloch: x{axis + 1} has ends, and only a periodic axis has a Bloch number. Make "
                "that entry 0."
            )

    @cached_property
    def form(self) -> Form:
        """The form of phi."""
        slopes = {j: integrand_of(slope, self.domain) for j, slope in self.slopes.items()}
        form = Form.of(self.equation)
        others = [term for term in form.terms if term.test or not term.trial]
        drift = {trial[0]: b for b, test, trial in form.terms if trial and not test}
        terms = gathered(symmetrised(others, drift, slopes, Integrand.times), total)
        terms = gathered(with_bloch_vector(terms, self.k), total)
        return replace(form, terms=terms, has_null_space=False)

    def wells(self, x: Floats) -> Floats:
        """Return the potential in which phi moves, once the form is integrated by parts."""
        c, b = self.operator.reaction, self.operator.advection
        by_drift = sum(b[j](x) * self.slopes[j](x) for j in b) / 4 - self.operator.divergence(x) / 2
        return np.asarray(by_drift + (c(x) if c else 0.0))

    def _rise(self, start: Floats, end: Floats, count: int) -> Floats:
        """Integrate grad V along straight lines, by Gauss's rule."""
        rise, step = np.zeros(len(end)), end - start
        for s, weight in zip(*np.polynomial.legendre.leggauss(count), strict=True):
            x = start + (s + 1) / 2 * step
            rise += weight / 2 * sum(slope(x) * step[:, j] for j, slope in self.slopes.items())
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
                "advection: it has a jump, a kink or a narrow peak, so it cannot be shown to be a "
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

        return Integrand("advection", values, np.union1d(list(self.slopes), axes).astype(int))
