"""What the tensor method needs of every family of functions."""

import numpy as np
import pytest

from cfc.bases.hermite import Hermite
from cfc.bases.legendre import Legendre
from cfc.bases.waves import RealWaves

pytestmark = pytest.mark.parametrize("family", [Legendre, RealWaves, Hermite])
POINTS = np.linspace(0.03, 0.95, 7)


@pytest.mark.parametrize("size", [1, 5, 31])
def test_the_functions_are_orthonormal_and_nested(family, size):
    basis = family(size)
    nodes, weights = basis.quadrature
    assert (np.diff(nodes) > 0).all()
    assert np.allclose(basis.table(nodes).T * weights @ basis.table(nodes), np.eye(size))
    assert np.allclose(basis.finer(1.5).table(POINTS)[:, :size], basis.table(POINTS))
    assert np.allclose(basis.table(POINTS) @ basis.constant, 1)


@pytest.mark.parametrize("order", [1, 2])
def test_derivatives_are_the_limits_of_differences(family, order):
    basis, h = family(9), 1e-6
    steps = basis.table(POINTS + h, order - 1) - basis.table(POINTS - h, order - 1)
    assert basis.table(POINTS, order) == pytest.approx(steps / (2 * h), rel=1e-6, abs=1e-5)


@pytest.mark.parametrize("spectrum", [0.7 ** np.arange(4000), np.arange(1, 4000) ** -3.0])
def test_a_tail_is_about_what_finer_bases_add(family, spectrum):
    basis = family(33)
    assert 0.5 < basis.tail(spectrum[:33]).size / np.linalg.norm(spectrum[33:]) < 2


def test_refinement_ends_at_the_limit(family):
    basis = family(5, limit=21)
    assert not basis.is_finest
    assert basis.finer(10).size == 21
    assert basis.finer(10).is_finest
