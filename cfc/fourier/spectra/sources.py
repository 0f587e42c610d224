"""One function of an equation, whose series is made again whenever a finer one is needed."""

from collections.abc import Callable

import numpy as np

from cfc.arrays import EPSILON, Integers
from cfc.fourier.spectra.grids import MOST_PHASES
from cfc.fourier.spectra.sampled import Sampled, rounding
from cfc.fourier.spectra.spectrum import Accuracy, Spectrum

_CHEAP_DIGITS = 0.01
"""In few variables, this part of the error asked for costs less than a second attempt would."""
_SHORTFALL = 30
"""A series this far from what was asked has met a limit, and is not made again."""
_AVERAGED = 10
"""A series averages the rounding of many values, and so lowers it by at least this factor."""


class Source:
    """One function of some axes, and the best series of it so far."""

    def __init__(
        self, name: str, axes: Integers, make: Callable[[Accuracy], Spectrum], weak: bool
    ) -> None:
        self.name, self.make, self.weak = name, make, weak
        self.many_variables = len(axes) > MOST_PHASES
        self.sampled: Sampled | None = None
        """Set for a Python function."""
        self.intricate = self.many_variables
        """Whether its series may well be too long to make."""
        self.best: Spectrum | None = None
        self.limited = False
        self.gridded = False

    def error(self, spectrum: Spectrum) -> float:
        """Return the relative error that matters for this function."""
        error = spectrum.error.h_minus_2 if self.weak else spectrum.error.l2
        return error / spectrum.norm if spectrum.norm else (np.inf if error else 0.0)

    @property
    def relative_error(self) -> float:
        """That of the best series so far."""
        return np.inf if self.best is None else self.error(self.best)

    def series(self, relative: float, most_terms: int) -> Spectrum:
        """Return a series of this relative error, or the best that can be had."""
        self.improve(relative, most_terms)
        assert self.best is not None
        return self.best

    def improve(self, relative: float, most_terms: int) -> bool:
        """Make a series of this relative error if there is none, and say if it is a better one."""
        before = self.relative_error
        if self.best is not None and (self.limited or self.gridded or before <= relative):
            return False
        if not self.many_variables:
            relative = max(_CHEAP_DIGITS * relative, EPSILON)
        slack = 1.0 if self.many_variables or self.best is not None else _SHORTFALL
        new = self.make(Accuracy(relative, most_terms, self.weak, slack))
        after, first = self.error(new), self.best is None
        self.limited = after > _SHORTFALL * relative or not (first or after < before / 2)
        if first or after < before:
            self.best = new
        return self.best is new

    def unpruned(self, most_terms: int) -> bool:
        """Make a rough series again, with the terms that only a resonance makes matter.

        Say whether that has lowered the largest error of a coefficient.
        """
        if self.best is None or not (self.weak and self.limited) or self.many_variables:
            return False
        self.weak = False
        new = self.make(Accuracy(self.best.error.h_minus_2 / (self.best.norm or 1.0), most_terms))
        if new.error.peak >= self.best.error.peak / 2:
            return False
        self.best = new
        return True

    @property
    def is_at_rounding(self) -> bool:
        """Whether evaluating the function is no more accurate than its series."""
        return (
            self.best is not None and self.best.error.h_minus_2 <= rounding(self.best) / _AVERAGED
        )
