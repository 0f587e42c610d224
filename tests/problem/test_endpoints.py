"""Whether the last node of a grid repeats the first."""

import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cfc
from cfc.inputs.problems import make_problem

DEGREES = np.arange(0, 361, 10.0)
SCAN = 12000 * (1 - np.cos(3 * np.radians(DEGREES))) + 56 * (DEGREES == 360)


def nodes(values, **options):
    """Return the shape of the grid as cfc takes it, and whether it has warned."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        problem = cfc.Problem(values.ndim, reaction=cfc.Grid(values, **options))
    return problem._equation.operator.reaction.nodes.values.shape, bool(caught)


def torsion(rng, angles):
    """A few harmonics, often with an extremum at 0, and perhaps with cusps, drift and noise."""
    phases = rng.choice([np.zeros(4), rng.uniform(0, 6, 4)])
    energy = rng.normal(size=4) @ np.cos(np.outer([1, 2, 3, 4], angles) + phases[:, None])
    energy += rng.choice([0, 1]) * np.abs(np.sin(1.5 * angles + phases[0] + 1) ** 2 - 0.5)
    noise = rng.choice([0, 1e-4, 1e-3]) * rng.normal(size=len(angles))
    return energy + np.ptp(energy) * noise


@pytest.mark.parametrize("steps", [12, 24, 36, 72])
@pytest.mark.parametrize("drift", [0, 0.002, 0.02])
def test_a_closed_scan_is_not_taken_as_open_without_a_word(steps, drift):
    for seed in range(40):
        energy = torsion(np.random.default_rng(seed), np.linspace(0, 2 * np.pi, steps + 1))
        shape, warned = nodes(energy + drift * np.ptp(energy) * np.linspace(0, 1, steps + 1))
        assert shape == (steps,) or warned


@settings(max_examples=100)
@given(st.integers(0, 10**6), st.sampled_from([12, 24, 36, 72]), st.sampled_from([0, 0.5]))
def test_an_open_scan_keeps_its_nodes(seed, steps, offset):
    angles = 2 * np.pi * (np.arange(steps) + offset) / steps
    assert nodes(torsion(np.random.default_rng(seed), angles))[0] == (steps,)


def test_a_box_whose_spectrum_has_zeros_keeps_its_nodes():
    assert nodes(np.where(np.abs(np.arange(64) - 30) <= 10, 2.0, 1.0)) == ((64,), False)


def test_each_axis_is_judged():
    closed, spaced = np.linspace(0, 2 * np.pi, 21), 2 * np.pi * np.arange(64) / 64
    assert nodes(np.outer(np.sin(closed), np.cos(spaced))) == ((20, 64), False)
    assert nodes(np.outer(np.sin(closed), np.maximum(-np.cos(closed), 0))) == ((20, 20), False)


@pytest.mark.parametrize("keys", [{}, {"endpoint": True}])
@pytest.mark.parametrize("columns", [[SCAN], [DEGREES, SCAN]])
def test_ends_that_differ_a_little_give_the_right_level(here, columns, keys):
    n = np.arange(-80, 81)
    matrix = np.diag(20.0 * n**2 + 12000) - 6000 * (np.abs(np.subtract.outer(n, n)) == 3)
    np.savetxt("scan.txt", np.column_stack(columns))
    cell = {"dim": 1, "period": 360, "diffusion": 20 * (180 / np.pi) ** 2}
    with pytest.warns(cfc.InputWarning, match="taken as one.*0.23%"):
        problem = make_problem(cell | {"reaction": {"file": "scan.txt", **keys}})
    assert cfc.eigenpairs(problem).values[0] == pytest.approx(np.linalg.eigvalsh(matrix)[0])


def test_coordinates_that_contradict_endpoint_are_refused():
    with pytest.raises(cfc.InputError, match="not one period from the first"):
        nodes(SCAN, endpoint=True, coordinates=[np.arange(37) / 37])


@pytest.mark.parametrize("well", [lambda x: np.exp(-(x**2) / 0.05), np.square, np.cos])
def test_equal_ends_at_a_kink_are_in_doubt(well):
    shape, warned = nodes(well(np.linspace(-0.5, 0.5, 37)))
    assert shape == (36,) or warned
