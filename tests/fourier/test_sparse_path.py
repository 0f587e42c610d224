"""The Galerkin solver's sparse set, at points, against a dense solve that shares no code."""

import numpy as np
import pytest
from scipy.sparse.linalg import LinearOperator, gmres

import cfc
from tests.helpers import TAU
from tests.references.equations import evaluated

SIDE, DIM = 17, 5
DIFFUSION = "1 + 0.08*(cos(x1 - x2) + sin(x2 + x3) + cos(x3 - x4) + sin(x4 + x5) + cos(x5))"
ACROSS, FLOW, REACTION = "0.05*cos(x2 + x4)", "0.3*sin(x1 + x5)", "1 + 0.2*cos(x1 + x3)"
FORCING = "sin(x1) + cos(x2 - x5) + 0.5"


def collocated():
    """Return the nodes of a full grid, and the solution of the equations at all of them."""
    shape, k = (SIDE,) * DIM, np.ix_(*[np.fft.fftfreq(SIDE, 1 / SIDE)] * DIM)
    x = list(TAU * np.indices(shape) / SIDE)
    a, across, b, c, f = (evaluated(own, x) for own in (DIFFUSION, ACROSS, FLOW, REACTION, FORCING))
    symbol = 1 + sum(own**2 for own in k)

    def preconditioned(values):
        u = np.fft.fftn(values.reshape(shape)) / symbol
        slopes = [np.fft.ifftn(1j * own * u).real for own in k]
        fluxes = [a * slope for slope in slopes]
        fluxes[0], fluxes[2] = fluxes[0] + across * slopes[2], fluxes[2] + across * slopes[0]
        divergence = sum(1j * own * np.fft.fftn(flux) for own, flux in zip(k, fluxes, strict=True))
        return (b * slopes[1] + c * np.fft.ifftn(u).real - np.fft.ifftn(divergence).real).ravel()

    operator = LinearOperator((f.size, f.size), preconditioned, dtype=float)
    values, failed = gmres(operator, f.ravel(), rtol=1e-11)
    assert not failed
    u = np.fft.ifftn(np.fft.fftn(values.reshape(shape)) / symbol).real
    return np.reshape(x, (DIM, -1)).T, u.ravel()


@pytest.mark.slow
def test_five_variables_to_eight_digits():
    terms = {"advection": {"x2": FLOW}, "reaction": REACTION, "period": TAU}
    problem = cfc.Problem(DIM, {"default": DIFFUSION, "x1,x3": ACROSS}, FORCING, **terms)
    u = cfc.solve(problem, tolerance=1e-9, solver="galerkin", rng=0)
    x, truth = collocated()
    assert np.abs(u(x[::97]) - truth[::97]).max() < 1e-8
