"""Polynomials in pieces, and the sparse factorisation that they allow."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import cfc
from cfc import tt
from cfc.bases.legendre import Legendre
from cfc.bases.waves import RealWaves
from cfc.problem.jumps import jumps
from cfc.tensor.discretisation import discretise
from cfc.tensor.form import Form
from cfc.tensor.spaces import TrialSpace
from cfc.tt.sparse import sparse_inverse


@st.composite
def bases(draw):
    widths = 10.0 ** np.array(draw(st.lists(st.floats(-7, 0), min_size=1, max_size=6)))
    counts = [draw(st.integers(2, 12)) for _ in widths]
    basis = Legendre(1, closed=draw(st.booleans()))
    return basis.in_pieces(np.cumsum(widths)[:-1] / widths.sum(), counts)


@given(bases())
def test_the_functions_are_orthonormal_and_the_first_is_one(basis):
    table, weights = basis.at_nodes(), basis.quadrature[1]
    assert np.allclose(table.T * weights @ table, np.eye(basis.size))
    assert np.allclose(table[:, 0], 1)
    functions, _ = basis.local_functions()
    assert np.linalg.matrix_rank(functions) == basis.size - len(basis.jumps)
    assert np.allclose(basis.jumps @ functions, 0, atol=1e-7)


@given(bases(), bases())
def test_a_basis_that_spans_two_loses_nothing_of_either(one, other):
    both = one.spanning(other)
    for basis in (one, other):
        products = both.products(basis)
        assert np.allclose(products.T @ products, np.eye(basis.size), atol=1e-6)


def test_the_waves_of_a_step_are_its_fourier_series():
    step = RealWaves(801).products(Legendre(1).in_pieces([0.5], [1, 1]))[:, 1]
    assert np.allclose(step[2::4], -np.sqrt(8) / np.pi / np.arange(1, 400, 2))


@pytest.mark.parametrize("reaction", [1, 1j])
def test_the_sparse_inverse_is_that_of_the_dense_matrix(reaction):
    boundary = {"x1-": {"value": 1}, "x1+": "dirichlet", "x2": "periodic"}
    diffusion = "1 + 1e6*(x < 0.3)*(mod(y, 1) < 0.5)*(1 + x)"
    form = Form.of(
        cfc.Problem(
            2, diffusion, 1, reaction=reaction, advection=[3, 0], boundary=boundary
        )._equation
    )
    own = [
        Legendre(1).in_pieces([0.3, 0.3001], [5, 3, 4]),
        Legendre(1, closed=True).in_pieces([0.5], [4, 6]),
    ]
    problem = discretise(form, own, 1e-14, 50)
    inverse = sparse_inverse(
        problem.operator, list(map(TrialSpace.local_basis, problem.spaces, own))
    )
    load = tt.as_array(problem.load)
    assert np.allclose(
        inverse(load).ravel(), np.linalg.solve(problem.operator.matrix(), load.ravel()), atol=1e-5
    )


@given(st.floats(0.01, 0.99), st.floats(-6, 3))
def test_a_jump_is_found_to_rounding_and_so_is_a_kink_but_not_a_front_or_a_curve(place, digits):
    def function(x):
        smooth = np.tanh(300 * (x[:, 0] - 0.2)) + abs(x[:, 1] - 0.7) + (x[:, 0] + x[:, 1] > 1.3)
        return smooth + 10**digits * (x[:, 1] > place) * (x[:, 0] > 0.6)

    box = cfc.Problem(2, boundary="neumann")._equation.domain
    found = jumps(function, np.arange(2), box, np.empty((0, 2)), 0.0)
    for j, right in enumerate(([0.6], [place, 0.7])):
        assert all(np.abs(x - np.array(right)).min() < 1e-14 for x in found.get(j, []))
    assert abs(place - 0.7) < 0.02 or 0.7 in found[1]
    assert digits < -3 or np.abs(found[1] - place).min() < 1e-14
