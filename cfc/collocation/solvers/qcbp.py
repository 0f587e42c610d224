"""Quadratically constrained basis pursuit."""

from dataclasses import dataclass, replace
from typing import ClassVar

from cfc.collocation.solvers.base import CollocationSolver
from cfc.collocation.solvers.convex.cross_validation import FOLDS, cross_validated_eta
from cfc.collocation.solvers.convex.minimise import BACKENDS, minimise
from cfc.collocation.solvers.convex.recovery import Scaled, Weights, checked_weights, convex_cost
from cfc.collocation.system import System
from cfc.errors import InputError, choice, number
from cfc.solution.result import Recovery
from cfc.solvers.base import Cost, Shape

_ROOM = 1.01
"""Over the least feasible eta, so that the program has an interior."""


@dataclass(frozen=True)
class QCBP(CollocationSolver):
    """Minimise ||z||_1 subject to ||A z - b|| <= eta, with a duality gap as proof.

    Parameters
    ----------
    eta
        A number; or "oracle", the paper's choice, which is the residual of a least-squares fit to
        4N further samples of the forcing; or "cv", for cross-validation on the samples at hand.
    backend
        "native", or "cvxpy", which is far slower.
    weights
        Of the l1 norm: one an index, or a function of the (N, dim) indices, or an exponent p for
        the weights prod(1 + |nu_j|) ** p.
    """

    name: ClassVar[str] = "qcbp"

    eta: float | str = "oracle"
    backend: str = "native"
    weights: Weights = None

    def __post_init__(self) -> None:
        if isinstance(self.eta, str):
            self._set(eta=choice("eta (a number or a word)", self.eta, ("oracle", "cv")))
        else:
            self._set(eta=number("eta", self.eta))
        self._set(backend=choice("backend", self.backend, BACKENDS))
        self._set(weights=checked_weights(self.weights))

    @property
    def needs_reference(self) -> bool:
        return self.eta == "oracle"

    def cost(self, shape: Shape) -> Cost:
        seconds, memory = convex_cost(shape, self.backend)
        return Cost(seconds * (4 * FOLDS if self.eta == "cv" else 1), memory)

    def recover(self, system: System) -> Recovery:
        scaled = Scaled(system, self.weights)
        if self.eta == "cv":
            if system.samples < FOLDS:
                raise InputError(f"eta: 'cv' needs {FOLDS} samples. Take more, or give a number.")
            relative = cross_validated_eta(scaled.program, system.samples, self.backend)
        else:
            eta = system.reference_residual if self.eta == "oracle" else self.eta
            assert isinstance(eta, float)
            relative = eta / (scaled.size or 1.0)
        answer = minimise(replace(scaled.program, eta=min(relative, 2.0)), self.backend)
        if self.eta == "cv" and not answer.feasible:
            # All the samples can leave a larger least-squares residual than most of them do.
            relative = _ROOM * (relative + answer.excess)
            answer = minimise(replace(scaled.program, eta=relative), self.backend)
        return scaled.recovery(answer, {"eta": relative * scaled.size})
