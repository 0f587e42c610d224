"""Index sets and series as named arrays."""

from cfc.arrays import Values
from cfc.collocation.series import Series
from cfc.index_sets.sparse import IndexSet
from cfc.storage.container import Stored


def index_arrays(indices: IndexSet) -> list[tuple[str, Values]]:
    """Name the arrays of an index set."""
    return [("axes", indices.axes), ("frequencies", indices.frequencies)]


def stored_indices(stored: Stored) -> IndexSet:
    """Read an index set; the file's parameters give `dim`."""
    return IndexSet(stored.parameters["dim"], stored["axes"], stored["frequencies"])


def series_arrays(series: Series) -> list[tuple[str, Values]]:
    """Name the arrays of a series, as a plain sum of exponentials."""
    whole = series.expanded()
    return [*index_arrays(whole.indices), ("coefficients", whole.coefficients)]


def stored_series(stored: Stored) -> Series:
    """Read a series; the file's parameters give `dim` and `real`."""
    real = stored.parameters["real"]
    return Series(stored_indices(stored), stored["coefficients"], real).compacted()
