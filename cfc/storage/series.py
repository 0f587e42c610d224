"""Index sets and expansions as they are stored."""

from dataclasses import asdict
from typing import Any

import numpy as np

from cfc.axes.base import KINDS
from cfc.axes.product import ProductBasis
from cfc.expansions.series import Series
from cfc.expansions.train import Train
from cfc.index_sets.sparse import IndexSet
from cfc.storage.container import Stored


def stored_indices(stored: Stored) -> IndexSet:
    """Read an index set; the file's parameters give `dim`."""
    return IndexSet(stored.parameters["dim"], stored["axes"], stored["frequencies"])


def basis_record(basis: ProductBasis) -> dict[str, Any]:
    """Return the parameters that name the axes which are not periodic."""
    bounded = [[j, kind.name, asdict(kind)] for j, kind in basis.bounded.items()]
    return {"bounded": bounded} if bounded else {}


def _stored_basis(stored: Stored) -> ProductBasis:
    bounded = stored.parameters.get("bounded", [])
    return ProductBasis({j: KINDS[name](**options) for j, name, options in bounded})


def stored_series(stored: Stored) -> Series:
    """Read a series; the file's parameters give `dim`, `real` and any `basis_record`."""
    real, basis = stored.parameters["real"], _stored_basis(stored)
    return Series(stored_indices(stored), stored["coefficients"], real, basis).compacted()


def stored_train(stored: Stored) -> Train:
    """Read a train; the file's parameters give any `basis_record`."""
    shapes = stored["core_shapes"]
    parts = np.split(stored["cores"], np.cumsum(shapes.prod(axis=1))[:-1])
    return Train(list(map(np.reshape, parts, shapes)), _stored_basis(stored))
