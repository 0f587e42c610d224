"""Hermitian operators and Bloch vectors."""

import numpy as np
import pytest
from scipy import linalg

import cfc
from tests.helpers import TAU
from tests.quantities.dense import Dense


def transmon(charge):
    """In the charge basis, for E_C = 0.3798 and E_J = 10."""
    n = np.arange(-150, 151)
    return linalg.eigvalsh_tridiagonal(1.5192 * (n - charge) ** 2, np.full(300, -5.0))[:4]


@pytest.mark.parametrize("charge", [0.3, 0.5, -100.3])
def test_a_transmon_as_a_hermitian_operator_and_by_its_bloch_vector(charge):
    a = 1.5192
    reaction = f"{a * charge**2} - 10*cos(x)"
    written_out = cfc.Problem(1, a, advection=[2j * a * charge], reaction=reaction, period=TAU)
    plain = cfc.Problem(1, a, reaction="-10*cos(x)", period=TAU, parameters={"n": charge})
    for pairs in (cfc.eigenpairs(written_out, 4), cfc.eigenpairs(plain, 4, bloch=["-n"])):
        np.testing.assert_allclose(pairs.values, transmon(charge), atol=1e-8)
        assert all(u.residual < 1e-4 for u in pairs.functions)


def test_the_functions_are_the_periodic_factors(here):
    pairs = cfc.eigenpairs(cfc.Problem(3, period=TAU), 2, bloch={"x2": 2.2})
    pairs.save("e.h5")
    x = np.array([[0.1, 0.7, 0.3]])
    assert pairs.values == pytest.approx([0.04, 0.64])
    assert cfc.load("e.h5").functions[1](x) == pytest.approx(np.exp(-3j * 0.7))
    assert pairs.functions[0].details["bloch_x2"] == 2.2


def test_a_bloch_vector_with_a_tensor_and_a_weight():
    a, k = "(1.5 + 0.4*cos(x2))", [0.3, -0.8]
    diffusion, flow = {"default": a, "x1,x2": "0.3"}, [f"{a}*sin(x1)", "0.3*sin(x1)"]
    dense = Dense(diffusion, flow)
    d = [dense.d[j] + 1j * k[j] * np.eye(len(dense.d[j])) for j in (0, 1)]
    matrix = sum(dense.b[i][:, None] * d[i] for i in (0, 1))
    matrix -= sum(d[i] @ (dense.a[i][j][:, None] * d[j]) for i in (0, 1) for j in (0, 1))
    problem = cfc.Problem(2, diffusion, advection=flow, period=TAU)
    pairs = cfc.eigenpairs(problem, 3, bloch=k, tolerance=1e-9)
    np.testing.assert_allclose(pairs.values, np.sort(linalg.eigvals(matrix).real)[:3], atol=1e-8)
    assert all(u.residual < 1e-6 for u in pairs.functions)


def test_a_magnetic_field():
    """With A = (sin x1, 2 cos x1), the frequency m along x2 has the potential (m + 2 cos x1)^2."""
    flow, reaction = ["-2*I*sin(x1)", "-4*I*cos(x1)"], "sin(x1)^2 + 4*cos(x1)^2 - I*cos(x1)"
    n, cosine = np.arange(-20, 21), np.eye(41, k=1) + np.eye(41, k=-1)
    momenta = (m * np.eye(41) + cosine for m in range(-6, 7))
    truth = np.sort(np.ravel([linalg.eigvalsh(np.diag(n**2) + p @ p) for p in momenta]))[:5]
    pairs = cfc.eigenpairs(cfc.Problem(2, advection=flow, reaction=reaction, period=TAU), 5)
    np.testing.assert_allclose(pairs.values, truth, atol=1e-7)


@pytest.mark.parametrize(
    ("arguments", "bloch", "hint"),
    [
        ({"advection": ["I*sin(2*pi*x1)", 0]}, None, "not Hermitian"),
        ({"reaction": "1e-6*I*cos(2*pi*x1)"}, None, "not Hermitian"),
        ({"advection": ["1 + I", 0]}, None, "drives a current"),
        ({"diffusion": "1 + 0.1*I"}, None, "^diffusion: it is complex"),
        ({}, 0.3, "^bloch: it is a vector"),
        ({}, [0.3], "^bloch: .* each of 2 axes"),
        ({}, [0.3j, 0], "^bloch: .* finite number"),
        ({}, ["k", 0], "^bloch: 'k' is not defined"),
    ],
)
def test_refusals(arguments, bloch, hint):
    with pytest.raises(cfc.InputError, match=hint):
        cfc.eigenpairs(cfc.Problem(2, **arguments), bloch=bloch)
