"""From an equation to its series, ever more accurately if asked."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from cfc.arrays import EPSILON, Floats, Values
from cfc.formulas import algebra, calculus, structure
from cfc.formulas.tree import Call, Constant
from cfc.fourier.spectra.equation import SeriesEquation
from cfc.fourier.spectra.formulas import FormulaExpander, Known
from cfc.fourier.spectra.functions import SampledExpansion
from cfc.fourier.spectra.harmonics import Harmonics
from cfc.fourier.spectra.sampled import Sampled
from cfc.fourier.spectra.series_error import SeriesError
from cfc.fourier.spectra.sources import Source
from cfc.fourier.spectra.spectrum import Accuracy, Spectrum
from cfc.fourier.spectra.sublattice import Sublattice
from cfc.problem.equation import Equation
from cfc.problem.fields import Field, Formula
from cfc.problem.terms import lower_terms
from cfc.problem.trigonometric import Trigonometric

_GRID_PHASES = 3
"""An exponential of more phases than this has so many terms that dividing by it pays."""
_TRIAL_EVALUATIONS = 2**18
_LOW_WAVES = 2
"""The H^-2 error of noise, over its largest coefficient: only the lowest few waves count."""


class Expander:
    """Makes the series of an equation. Each Python function gets `evaluations` points in all."""

    def __init__(self, equation: Equation, most_terms: int, evaluations: int) -> None:
        self.equation, self.most_terms, self.evaluations = equation, most_terms, evaluations
        operator = equation.operator
        self.period, self._harmonics = operator.widths, Harmonics(equation.domain)
        self._parts: Known = {}
        """The series of parts of formulas, which often recur from one function to the next."""
        self.coefficients = [self.source(t.coefficient, weak=not t.test) for t in operator.terms]
        """The function of each term of the operator."""

    @property
    def sources(self) -> list[Source]:
        """The functions whose series have been made."""
        sources = list(self.coefficients)
        if self.equation.source is not None:
            sources.append(self._divided_forcing if self.potential else self.forcing)
        return [source for source in sources if source.best is not None]

    @property
    def samples(self) -> int:
        """The most points at which any Python function has been evaluated."""
        return max((s.sampled.used for s in self.sources if s.sampled), default=0)

    def has_long_coefficient(self, relative: float) -> bool:
        """Say whether a coefficient's series may be, or turns out, too long for an accuracy."""
        if any(source.intricate for source in self.coefficients):
            return True
        if self.potential is None:
            self.operator_series(relative)
        return any(source.limited for source in self.coefficients)

    def outgrows(self, relative: float, terms: int) -> bool:
        """Say whether a function of many variables needs over so many terms, at little cost."""
        trial = Expander(self.equation, terms, min(self.evaluations, _TRIAL_EVALUATIONS))
        sources = trial.coefficients + ([trial.forcing] if self.equation.source else [])
        for source in sources:
            if source.intricate and source.improve(relative, terms) and source.limited:
                return True
        return False

    def sharpened(self, relative: float, factor: float) -> float | None:
        """Lower the series' errors by a factor. Return the new accuracy, if any has improved."""
        sources = self.sources
        reached = max(source.relative_error for source in sources)
        accuracy = max(min(relative, reached) * factor, EPSILON)
        if accuracy >= relative:
            return None
        improved = [source.improve(accuracy, self.most_terms) for source in sources]
        return accuracy if any(improved) else None

    def operator_series(self, relative: float) -> SeriesEquation:
        """Return the equation with no forcing."""
        pairs = zip(self.equation.operator.terms, self.coefficients, strict=True)
        terms = [t.with_coefficient(own.series(relative, self.most_terms)) for t, own in pairs]
        return SeriesEquation.of_operator(self.period, terms, self.equation.least_diffusion)

    def series(self, relative: float) -> SeriesEquation:
        """Return the equation to be solved: as it is, or times a_min / a if `potential` is set."""
        if self.potential is None:
            forcing = self.forcing.series(relative, self.most_terms)
            if self.equation.remove_mean:
                forcing = forcing.without_mean()
            return replace(self.operator_series(relative), forcing=forcing)
        least, potential = self.equation.least_diffusion, self.potential
        drifts = {
            axis: potential.derivative(axis).scaled(-least[axis] / self.period[axis])
            for axis in potential.axes.tolist()
        }
        diffusion = self.equation.operator.mapped(lambda _: Spectrum.constant(len(least), least[0]))
        forcing = self._divided_forcing.series(relative, self.most_terms)
        terms = diffusion + lower_terms(drifts, None)
        return SeriesEquation(self.equation.domain, terms, least, forcing)

    @property
    def removed_mean(self) -> complex:
        """The constant that `series` has taken from the forcing."""
        f = self.forcing.best
        return f.mean if self.equation.remove_mean and f is not None else 0.0

    @cached_property
    def potential(self) -> Spectrum | None:
        """V, where dividing the equation by a = exp(V) leaves an operator of few terms."""
        operator = self.equation.operator
        a = operator.diagonal[0]
        if len(operator.coefficients) > 1 or not isinstance(a, Formula) or a.complex:
            return None
        factors = [part for part in structure.factors(a.tree) if not isinstance(part, Constant)]
        exponents = [f.operand for f in factors if isinstance(f, Call) and f.function == "exp"]
        if not factors or len(exponents) < len(factors) or self.equation.forcing_formula is None:
            return None
        harmonics = self._harmonics
        if (polynomial := harmonics.polynomial(algebra.add(exponents))) is None:
            return None
        potential = harmonics.spectrum(polynomial, True)
        return None if Sublattice.spanning(potential.indices, _GRID_PHASES) else potential

    @cached_property
    def forcing(self) -> Source:
        """f. If it is derived from an exact solution, this is all that a solver gets of that."""
        equation = self.equation
        assert equation.source is not None
        if self.equation.forcing_formula is not None:
            return self.source(Formula(equation.source.name, self.equation.forcing_formula))
        if equation.exact is None:
            return self.source(equation.source)
        precision = max(max(f.precision, f.derivative_error) for f in equation.fields)
        return self._sampled_source("forcing", equation.forcing, precision, weak=True)

    @cached_property
    def _divided_forcing(self) -> Source:
        a, f = self.equation.operator.diagonal[0], self.equation.forcing_formula
        assert isinstance(a, Formula)
        assert f is not None
        if self.equation.exact is None:  # a negligible mean is left out, as it is without dividing
            mean = self.forcing.series(1e-12, self.most_terms).mean
            f = calculus.total([f, algebra.constant(-mean)])
        inverses = [
            Call(algebra.negate(part.operand), "exp")
            if isinstance(part, Call)
            else algebra.reciprocal(part)
            for part in structure.factors(a.tree)
        ]
        least = Constant(float(self.equation.least_diffusion[0]))
        return self.source(Formula("forcing", algebra.multiply([least, f, *inverses])))

    def source(self, field: Field, weak: bool = True) -> Source:
        """Return the maker of one function's series."""
        if isinstance(field, Trigonometric):
            return _gridded_source(field, weak)
        if not isinstance(field, Formula):
            return self._sampled_source(
                field.name, lambda y: field(y * self.period), field.precision, weak
            )
        tree, harmonics = field.tree, self._harmonics

        def make(accuracy: Accuracy) -> Spectrum:
            return FormulaExpander(field.name, harmonics, self._parts).verified_series(
                tree, accuracy
            )

        source = Source(field.name, tree.axes, make, weak)
        if harmonics.polynomial(tree) is not None:
            source.intricate = False
        return source

    def _sampled_source(
        self, name: str, function: Callable[[Floats], Values], precision: float, weak: bool
    ) -> Source:
        sampled = Sampled(function, self.equation.dim, self.evaluations, precision)
        axes = sampled.active_axes()
        source = Source(name, axes, SampledExpansion(sampled, axes).series, weak)
        source.sampled = sampled
        return source


def _gridded_source(field: Trigonometric, weak: bool) -> Source:
    """Return the source of an interpolant, whose only error is the rounding of its values."""
    frequencies, coefficients = field.terms()
    indices = Sublattice.of_axes(field.axes, len(field.period)).indices(frequencies)
    spectrum = Spectrum.of(indices, coefficients, not field.complex)
    if field.precision > EPSILON:
        whole = field.precision * spectrum.norm
        peak = min(max(field.noise, whole / np.sqrt(field.nodes.values.size)), whole)
        spectrum = spectrum.with_error(SeriesError(whole, min(_LOW_WAVES * peak, whole), peak))
    source = Source(field.name, field.axes, lambda _: spectrum, weak)
    source.best, source.intricate, source.gridded = spectrum, False, True
    return source
