"""Random trains and operators, each with its dense twin, which is made without `cfc.tt`."""

from functools import reduce

import numpy as np

from cfc import tt


def normal(rng, shape, is_complex=False):
    values = rng.standard_normal(shape)
    return values + 1j * rng.standard_normal(shape) if is_complex else values


def random_train(rng, sizes, rank, is_complex=False, fall=1.0):
    """The ranks' weights fall by a factor each, so that there is something to truncate."""
    ranks = [1, *[rank] * (len(sizes) - 1), 1]
    return [
        normal(rng, (left, size, right), is_complex) * fall ** np.arange(right)
        for left, size, right in zip(ranks, sizes, ranks[1:], strict=False)
    ]


def dense(cores):
    return reduce(lambda a, b: np.einsum("...a,aib->...ib", a, b), cores)[0, ..., 0]


def kronecker_sum(products):
    """Return the operator and the matrix of a sum of products, each of one matrix an axis."""
    count, last, cores = len(products), len(products[0]) - 1, []
    for k, matrices in enumerate(zip(*products, strict=True)):
        core = np.einsum("ab,aij->abij", np.eye(count), np.array(matrices))
        core = core.sum(axis=0, keepdims=True) if k == 0 else core
        cores.append(tt.MatrixCore.of(core.sum(axis=1, keepdims=True) if k == last else core))
    return tt.TrainOperator(cores), sum(reduce(np.kron, matrices) for matrices in products)


def each_axis(matrices, others):
    """Return the products that have one of `matrices`, and `others` along all other axes."""
    return [[*others[:k], own, *others[k + 1 :]] for k, own in enumerate(matrices)]


def definite(rng, size, condition, is_complex=False):
    vectors = np.linalg.qr(normal(rng, (size, size), is_complex))[0]
    return (vectors * np.geomspace(1, condition, size)) @ vectors.conj().T


def stiff_products(rng, sizes, is_complex=False, skew=0.0):
    """Return a stiff sum along the axes, with a product that couples them all."""
    along = []
    for size in sizes:
        drift = normal(rng, (size, size), is_complex)
        along.append(definite(rng, size, 1e3, is_complex) + skew * (drift - drift.conj().T))
    coupling = [definite(rng, size, 3, is_complex) for size in sizes]
    return [*each_axis(along, [np.eye(size) for size in sizes]), coupling]
