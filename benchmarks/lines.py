"""The targets on lines and with a vanishing diffusion: python -m benchmarks.lines [name ...].

They are run and timed as `benchmarks.pieces` describes. `acetonitrile=FILE` adds the force field
that `benchmarks.release` describes.
"""

import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy import special

import cfc
from benchmarks.pieces import Case, Errors, report
from benchmarks.release import acetonitrile
from tests.references import line_problems as known
from tests.references.equations import Arguments

_X = np.linspace(0, 1, 101)
_ABOVE = np.array([0, 360.991, 360.991, 723.181, 723.181, 723.827, 900.662])


def _levels(arguments: Arguments, right: Any, tolerance: float, seconds: float) -> Case:
    def compute(tolerance: float) -> cfc.Eigenpairs:
        return cfc.eigenpairs(cfc.Problem(**arguments), np.size(right), tolerance=tolerance)

    def judge(pairs: cfc.Eigenpairs) -> Errors:
        return {"values": (np.abs(pairs.values - right) / np.maximum(right, 0.5)).max()}

    return Case(compute, tolerance, seconds, judge)


def _evolved(arguments: Arguments, start: str, end: float) -> Callable[[float], cfc.Solution]:
    return lambda tolerance: cfc.evolve(
        cfc.Problem(**arguments), start, [end], tolerance=tolerance
    ).solutions[0]


def _density(arguments: Arguments) -> Callable[[float], cfc.Solution]:
    return lambda tolerance: cfc.stationary_density(cfc.Problem(**arguments), tolerance=tolerance)


def _sampled(samples: Callable[[], tuple[Any, Any]], u: cfc.Solution) -> Errors:
    """The points follow the square of the solution."""
    x, right = samples()
    return {"L2": np.sqrt(np.mean(np.abs(u(x) / right - 1) ** 2))}


def _gaussian(dim: int, domain: tuple[float, float], seconds: float) -> Case:
    drift = {"advection": cfc.Gradient(known.GAUSSIAN_POTENTIAL), "boundary": "neumann"}
    judge = partial(_sampled, partial(known.gaussian_samples, dim))
    return Case(_density({"dim": dim, "domain": domain, **drift}), 1e-6, seconds, judge)


def _packet(dim: int, tolerance: float, seconds: float) -> Case:
    judge = partial(_sampled, partial(known.packet_samples, dim, 5))
    return Case(_evolved(known.oscillators(dim), known.PACKET, 5), tolerance, seconds, judge)


def _kramers_errors(u: cfc.Solution) -> Errors:
    x = np.random.default_rng(0).uniform(-4, 4, (4000, 2))
    right = known.kramers_density(x)
    return {"L2": np.linalg.norm(u(x) - right) / np.linalg.norm(right)}


_DISC = np.sort([special.jn_zeros(abs(n), 2) for n in range(-2, 3)], axis=None)[:6] ** 2
_SIX = [known.HENON_HEILES_LOWEST[6], 3.9675678, 3.9714808, 3.9768016]
CASES = {
    **{
        f"henon_heiles{dim}": _levels(
            known.henon_heiles(dim), lowest, *((1e-7, 3) if dim < 64 else (1e-6, 20))
        )
        for dim, lowest in known.HENON_HEILES_LOWEST.items()
    },
    "henon_heiles6, four": _levels(known.henon_heiles(6), _SIX, 1e-6, 5),
    "gaussian10": _gaussian(10, known.LINE, 3),
    "gaussian50": _gaussian(50, known.LINE, 20),
    "gaussian10, on a box": _gaussian(10, (-8, 8), 3),
    "gaussian50, on a box": _gaussian(50, (-8, 8), 20),
    "legendre": _levels(known.LEGENDRE, np.arange(10) * np.arange(1, 11), 1e-10, 0.5),
    "disc": _levels(known.DISC, _DISC, 1e-8, 3),
    "sphere": Case(
        _evolved(known.SPHERE, "1", 2),
        1e-8,
        1,
        lambda u: {"values": np.abs(u(_X[:, None]) / (-4.7 - _X**2 / 2) - 1).max()},
    ),
    "black_scholes": Case(
        _evolved(known.BLACK_SCHOLES, "max(x - 100, 0)", 1),
        1e-9,
        1,
        lambda u: {"prices": np.abs(u(known.SPOTS[:, None]) / known.BLACK_SCHOLES_CALLS - 1).max()},
    ),
    "heston": Case(
        _evolved(known.HESTON, known.HESTON_PUT, 1),
        1e-6,
        10,
        lambda u: {"prices": np.abs(known.heston_calls(u) / known.HESTON_CALLS - 1).max()},
    ),
    "kramers": Case(_density(known.KRAMERS), 1e-6, 10, _kramers_errors),
    "wave_packet2": _packet(2, 1e-7, 5),
    "wave_packet10": _packet(10, 1e-3, 30),
}


def cases(words: tuple[str, ...]) -> dict[str, Case]:
    """Return the cases that some words of the command line select."""
    paths = [word.partition("=")[2] for word in words if word.startswith("acetonitrile=")]
    found = {name: case for name, case in CASES.items() if name.startswith(words or "")}
    for path in paths:
        molecule = acetonitrile(Path(path)) | {"domain": known.LINE}
        found["acetonitrile"] = _levels(molecule, 9837.4073, 1e-6, 10)
        found["acetonitrile, seven"] = _levels(molecule, 9837.4073 + _ABOVE, 1e-5, 120)
    return found


if __name__ == "__main__":
    report(cases, tuple(sys.argv[1:]))
