"""Hyperbolic crosses, total-degree sets and tensor-product sets, all without the zero index.

Each is defined by a budget that nonzero entries spend. Building takes time proportional to the
size, and counting builds nothing.
"""

import bisect
import math
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

import numpy as np

from cfc.arrays import Integers, runs
from cfc.errors import InputError, count
from cfc.index_sets.sparse import MAX_DIM, IndexSet, as_index_set, concatenate
from cfc.memory import require_memory

MAX_ORDER = 100_000
MAX_SIZE = 10_000_000

FAMILIES = ("hyperbolic_cross", "total_degree", "tensor_product")
_BYTES_AN_INDEX = 130


def hyperbolic_cross(
    dim: int, order: int | None = None, *, max_size: int | None = None
) -> IndexSet:
    """Return the nonzero indices with prod(|nu_j| + 1) <= order.

    Give `order`, or `max_size` for the largest cross with at most that many indices. `len` gives
    their number, and `np.asarray` the indices. Any (N, dim) integer array also serves as a set.
    """
    return build("hyperbolic_cross", dim, choose_order("hyperbolic_cross", dim, order, max_size))


def total_degree(dim: int, order: int | None = None, *, max_size: int | None = None) -> IndexSet:
    """Return the nonzero indices with sum(|nu_j|) <= order, or the largest set within a size."""
    return build("total_degree", dim, choose_order("total_degree", dim, order, max_size))


def tensor_product(dim: int, order: int | None = None, *, max_size: int | None = None) -> IndexSet:
    """Return the nonzero indices with max(|nu_j|) <= order, or the largest set within a size."""
    return build("tensor_product", dim, choose_order("tensor_product", dim, order, max_size))


def hyperbolic_cross_size(dim: int, order: int) -> int:
    """Count the indices of `hyperbolic_cross(dim, order)` without building it."""
    dim, order = count("dim", dim, 1, MAX_DIM), count("order", order, 1, MAX_ORDER)
    return sum(
        math.comb(dim, length) * 2**length * _factorisations(order, length)
        for length in range(1, min(dim, order.bit_length()) + 1)
    )


@cache
def _factorisations(limit: int, length: int) -> int:
    """Count the tuples of `length` integers, each at least 2, with a product of at most `limit`."""
    if length == 1:
        return max(limit - 1, 0)
    total, low = 0, 2
    while low <= limit >> (length - 1):
        high = limit // (limit // low)
        total += (high - low + 1) * _factorisations(limit // low, length - 1)
        low = high + 1
    return total


def size(family: str, dim: int, order: int) -> int:
    """Count a set's indices. Beyond MAX_SIZE the count may be a lower bound."""
    if family == "hyperbolic_cross":
        return hyperbolic_cross_size(dim, order)
    lengths = range(1, min(dim, MAX_SIZE.bit_length()) + 1)
    if family == "total_degree":
        return sum(2**k * math.comb(dim, k) * math.comb(order, k) for k in lengths)
    return sum(math.comb(dim, k) * (2 * order) ** k for k in lengths)


def choose_order(family: str, dim: int, order: int | None, max_size: int | None) -> int:
    """Return the order asked for, directly or through a size, if its set is within the limits."""
    dim = count("dim", dim, 1, MAX_DIM)
    lowest = 2 if family == "hyperbolic_cross" else 1
    if (order is None) == (max_size is None):
        raise InputError("index_set: give exactly one of order and max_size.")
    if max_size is not None:
        limit = count("max_size", max_size, 1, MAX_SIZE)
        orders = range(lowest, MAX_ORDER + 1)
        fitting = bisect.bisect(orders, limit, key=lambda n: size(family, dim, n))
        if not fitting:
            raise InputError(
                f"max_size: no such set in {dim} dimensions has at most {limit:,} indices. "
                f"Allow at least {_rounded(size(family, dim, lowest))}."
            )
        return orders[fitting - 1]
    order = count("order", order, lowest, MAX_ORDER)
    if (found := size(family, dim, order)) > MAX_SIZE:
        raise InputError(
            f"order: with dim = {dim}, order {order} gives at least {_rounded(found)} indices, and "
            f"the limit is {MAX_SIZE:,}. Lower the order, or use the adaptive solver, which needs "
            "no index set."
        )
    return order


def _rounded(number: int) -> str:
    return f"{number:,}" if number < 10**15 else f"1e{len(str(number)) - 1}"


_Spend = Callable[[Integers, Integers], Integers]
_BUDGETS: dict[str, tuple[int, _Spend]] = {
    # The largest entry that a budget allows is the budget less the first item.
    "hyperbolic_cross": (1, lambda budget, entry: budget // (entry + 1)),
    "total_degree": (0, lambda budget, entry: budget - entry),
    "tensor_product": (0, lambda budget, entry: budget),
}


def make_index_set(description: Mapping[str, Any]) -> IndexSet:
    """Build a set from `dim` with either `indices`, or `kind` and `order`."""
    if "indices" in description:
        return as_index_set(description["indices"], description["dim"])
    return build(description["kind"], description["dim"], description["order"])


def build(family: str, dim: int, order: int) -> IndexSet:
    """List a set by the number of nonzero entries: each index extends one that has one fewer."""
    dim = int(dim)
    require_memory(
        "index_set: building it", _BYTES_AN_INDEX * size(family, dim, order), "Lower the order."
    )
    reserve, spend = _BUDGETS[family]
    axes = frequencies = np.empty((1, 0), np.int32)
    budget: Integers = np.array([order], np.int32)
    free_axis = np.zeros(1, np.int32)
    levels = []
    while (children := (dim - free_axis) * 2 * (budget - reserve)).any():
        parent, rank = runs(children)
        step, entry = np.divmod(rank.astype(np.int32), 2 * (budget - reserve)[parent])
        magnitude = entry // 2 + 1
        axes = np.column_stack([axes[parent], free_axis[parent] + step])
        frequencies = np.column_stack([frequencies[parent], magnitude * (1 - 2 * (entry % 2))])
        budget, free_axis = spend(budget[parent], magnitude), axes[:, -1] + 1
        levels.append(IndexSet(dim, axes, frequencies))
    return concatenate(levels)
