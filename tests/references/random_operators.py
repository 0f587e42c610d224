"""Seeded hard operators, and their eigenvalues by a dense solver.

The dense solver shares no code with cfc. Its values lie above the true ones, so a value of cfc's
that is higher still has skipped one.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import linalg

import cfc
from cfc.arrays import Floats
from tests.references.equations import evaluated

KINDS = ("anisotropic", "full tensor", "thin cell", "fast potential", "two wells")
_BANDS = {1: [200], 2: [19, 19], 3: [5, 5, 5]}


class Case(NamedTuple):
    """An operator whose formulas are in the angles t1, t2 ..., and what is asked of it."""

    kind: str
    tensor: list[list[str]]
    reaction: str
    period: Floats
    bloch: Floats
    pairs: int
    tolerance: float

    @property
    def scales(self) -> dict[str, float]:
        """The angle t_j is w_j x_j."""
        return {f"w{j}": 2 * np.pi / length for j, length in enumerate(self.period, 1)}

    def in_variables(self, formula: str) -> str:
        """Write the angles out."""
        for j, scale in enumerate(self.scales.values(), 1):
            formula = formula.replace(f"t{j}", f"({float(scale)!r}*x{j})")
        return formula


def _wave(rng: np.random.Generator, dim: int, highest: int = 1) -> str:
    index = np.zeros(dim, int)
    while not index.any():
        index = rng.integers(-highest, highest + 1, dim)
    phase = " + ".join(f"{k}*t{j}" for j, k in enumerate(index, 1))
    return f"cos({phase} + {rng.choice([0, rng.uniform(0, 6)]):.2f})"


def drawn(seed: int) -> Case:
    """Return the operator of a seed. Half of them have a Bloch vector, often at a zone's edge."""
    rng, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    dim = int(rng.choice([2, 2, 3] if kind in KINDS[:3] else [1, 2]))
    tensor = [["1" if i == j else "0" for j in range(dim)] for i in range(dim)]
    period, depth = np.full(dim, 2 * np.pi), 10 ** rng.uniform(-1, 1)
    reaction = " + ".join(f"{depth:.3f}*{_wave(rng, dim)}" for _ in range(rng.integers(1, 3)))
    if kind == "anisotropic":
        for j in range(dim):
            contrast = rng.choice([0, rng.uniform(0, 6 / dim)])
            tensor[j][j] = f"{10 ** rng.uniform(-1, 1):.3f}*exp({contrast:.2f}*{_wave(rng, dim)})"
        reaction = rng.choice([reaction, "0"])
    elif kind == "full tensor":
        soft = rng.integers(1, 4, dim) * rng.choice([-1, 1], dim)
        matrix = np.eye(dim) - (1 - 10 ** rng.uniform(-2.5, -1)) * np.outer(soft, soft) / (
            soft @ soft
        )
        factor = rng.choice(["1", f"(1 + 0.5*{_wave(rng, dim)})"])
        tensor = [[f"{float(entry)!r}*{factor}" for entry in row] for row in matrix]
        reaction = rng.choice([f"0.1*({reaction})", "0"])
    elif kind == "thin cell":
        period[1:] /= 10 ** rng.uniform(0.5, 2.5, dim - 1)
        reaction += f" + {10 ** rng.uniform(0, 2.5):.1f}*cos(t1)"
    elif kind == "fast potential":
        highest = 40 if dim == 1 else 6
        reaction = f"{highest**2 * rng.uniform(0.1, 2):.1f}*{_wave(rng, dim, highest)}"
    else:  # a wide well, and a narrow one that is about as deep
        sharp = int(rng.integers(300, 1500) if dim == 1 else rng.integers(8, 16))
        narrow = " + ".join(f"cos(t{j}) - 1" for j in range(1, dim + 1))
        strength = rng.uniform(4, 10) * (math.sqrt(sharp) if dim == 1 else sharp / 2)
        reaction = f"{rng.uniform(5, 20):.1f}*cos(t1) - {strength:.1f}*exp({sharp}*({narrow}))"
    turns = rng.choice([0.5, rng.uniform(-1.5, 1.5), 0.0], dim) * (rng.random() < 0.5)
    asked = int(rng.choice([1, 2, 3, 5, 8, 12])), float(rng.choice([1e-3, 1e-6, 1e-8]))
    return Case(kind, tensor, str(reaction), period, 2 * np.pi * turns / period, *asked)


def dense_values(case: Case) -> Floats:
    """Return the lowest eigenvalues of the Galerkin matrix on a box of waves."""
    dim, band = len(case.period), np.array(_BANDS[len(case.period)])
    if case.kind == "thin cell":
        band = np.array([40] + [3 if dim == 2 else 2] * (dim - 1))
    shape = 8 * band + 8
    nodes = np.meshgrid(*(2 * np.pi * np.arange(n) / n for n in shape), indexing="ij")
    waves = np.indices(2 * band + 1).reshape(dim, -1) - band[:, None]
    differences = tuple(waves[:, :, None] - waves[:, None, :])
    momenta = (waves.T * 2 * np.pi / case.period + case.bloch).T

    def multiplying(formula: str) -> Floats:
        for j in range(1, dim + 1):
            formula = formula.replace(f"t{j}", f"x{j}")
        values = evaluated(formula, list(nodes)) + np.zeros(shape)
        return np.asarray(np.fft.fftn(values, norm="forward")[differences])

    matrix = multiplying(case.reaction)
    for i, j in np.ndindex(dim, dim):
        if case.tensor[i][j] != "0":
            matrix += np.outer(momenta[i], momenta[j]) * multiplying(case.tensor[i][j])
    return np.asarray(linalg.eigvalsh(matrix, subset_by_index=(0, case.pairs - 1)))


def solved(case: Case) -> cfc.Eigenpairs:
    """Return cfc's answer."""
    tensor = [[case.in_variables(entry) for entry in row] for row in case.tensor]
    reaction, period = case.in_variables(case.reaction), case.period.tolist()
    problem = cfc.Problem(len(period), tensor, reaction=reaction, period=period)
    return cfc.eigenpairs(problem, case.pairs, bloch=case.bloch.tolist(), tolerance=case.tolerance)


def has_skipped(pairs: cfc.Eigenpairs, dense: Floats) -> bool:
    """Say whether a value is too high, beyond its estimate and the dense solver's rounding."""
    return bool((pairs.values - pairs.error_estimates > dense + 1e-9 * (1 + np.abs(dense))).any())
