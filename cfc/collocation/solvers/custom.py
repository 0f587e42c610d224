"""A user's own recovery method: any function z = fit(A, b)."""

import copy
import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from cfc.arrays import Complexes
from cfc.collocation.solvers.base import CollocationSolver
from cfc.collocation.system import System
from cfc.errors import InputError, brief
from cfc.index_sets.sparse import IndexSet, concatenate, positions, zero_index
from cfc.memory import require_memory
from cfc.solution.result import Recovery
from cfc.solvers.base import Cost, Shape

_SECONDS_AN_ENTRY = 2e-7
"""Nothing is known of the method, so this allows for some fifty products with its matrix."""
_COPIES = 6


@dataclass(frozen=True)
class Custom(CollocationSolver):
    """Calls `function(A, b, **options)` with the paper's complex A, and b = f(y) / sqrt(m)."""

    name: ClassVar[str] = "function"

    function: Callable[..., Any]
    options: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        try:
            inspect.signature(self.function).bind(None, None, **self.options)
        except TypeError as error:
            raise InputError(
                f"solver: {self.title} cannot be called as fit(A, b, **options): {error}. Correct "
                "its arguments, or the options."
            ) from None
        except ValueError:  # a built-in function need not have a signature
            pass

    @property
    def title(self) -> str:
        return str(getattr(getattr(self.function, "func", self.function), "__name__", self.name))

    def cost(self, shape: Shape) -> Cost:
        entries = 2 * shape.samples * shape.columns
        return Cost(0.01 + _SECONDS_AN_ENTRY * entries, _COPIES * 16 * entries)

    def recover(self, system: System) -> Recovery:
        indices = _columns(system)
        matrix, b = _matrix(system, indices), system.forcing / np.sqrt(system.samples)
        try:
            result = self.function(matrix, b, **copy.deepcopy(dict(self.options)))
        except MemoryError:
            raise
        except (Exception, SystemExit) as error:
            raise InputError(f"solver: {self.title} raised {error!r}. Correct it.") from error
        return Recovery(system.series(self._checked(result, len(indices)), indices))

    def _checked(self, result: Any, columns: int) -> Complexes:
        numeric = isinstance(result, np.ndarray) or all(
            map(np.isscalar, np.atleast_1d(np.array(result, object)))
        )
        z = np.asarray(result if numeric else None)
        if z.shape not in ((columns,), (columns, 1)) or z.dtype.kind not in "biufc":
            got = f"shape {z.shape}" if z.ndim else brief(result)
            raise InputError(
                f"solver: {self.title} returned {got}. Return one number for each column of A: "
                f"shape ({columns},)."
            )
        if not np.isfinite(z).all():
            raise InputError(
                f"solver: {self.title} returned NaN or infinity. Return finite numbers."
            )
        return z.ravel().astype(np.complex128)


def _columns(system: System) -> IndexSet:
    """Return the user's indices in their order, and last the zero index if it is an unknown."""
    assert system.basis is not None
    indices = system.basis.index_set
    indices = indices[system.operator.basis.holds(indices)]
    if indices.lengths.all() and not system.indices.lengths.all():
        return concatenate([indices, zero_index(indices.dim)])
    return indices


def _matrix(system: System, indices: IndexSet) -> Complexes:
    """Return a new copy of A. A column that is not stored is the conjugate of one that is."""
    require_memory(
        "samples: the matrix A", 48 * len(indices) * system.samples, "Take fewer samples."
    )
    own = positions(indices, system.indices)
    opposite = positions(system.operator.basis.conjugate(indices), system.indices)
    parts = system.parts[np.where(own >= 0, own, opposite)]
    matrix = parts[:, 0] + 1j * np.where(own >= 0, 1, -1)[:, None] * parts[:, 1]
    matrix[(own < 0) & (opposite < 0)] = 0  # without a reaction, constants are mapped to zero
    matrix /= np.sqrt(system.samples)
    return np.asarray(matrix.T)
