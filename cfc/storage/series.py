"""Index sets and expansions as they are stored."""

from dataclasses import asdict
from typing import Any

from cfc.axes.base import KINDS
from cfc.axes.product import ProductBasis
from cfc.expansions.series import Series
from cfc.index_sets.sparse import IndexSet
from cfc.storage.container import Stored


def stored_indices(stored: Stored) -> IndexSet:
    """Read an index set; the file's parameters give `dim`."""
    return IndexSet(stored.parameters["dim"], stored["axes"], stored["frequencies"])


def basis_record(basis: ProductBasis) -> dict[str, Any]:
    """Return the parameters that name the axes which are not periodic."""
    bounded = [[j, kind.name, asdict(kind)] for j, kind in basis.bounded.items()]
    return {"bounded": bounded} if bounded else {}


def stored_series(stored: Stored) -> Series:
    """Read a series; the file's parameters give `dim`, `real` and any `basis_record`."""
    real, bounded = stored.parameters["real"], stored.parameters.get("bounded", [])
    basis = ProductBasis({j: KINDS[name](**options) for j, name, options in bounded})
    return Series(stored_indices(stored), stored["coefficients"], real, basis).compacted()
