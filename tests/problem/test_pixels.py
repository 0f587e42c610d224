"""What a grid of pixels may be used for, and what is said of a blur."""

import re

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

import cfc

IMAGE = np.kron([[10.0, 1], [1, 1]], np.ones((8, 8)))
PIXELS = cfc.Grid(IMAGE, pixels=True)
LARGE = cfc.Grid(np.kron(IMAGE, np.ones((5, 1))), pixels=True)
PROBLEM = cfc.Problem(2, LARGE, "sin(2*pi*x1)")


@pytest.mark.parametrize(
    "use",
    [
        lambda: cfc.solve(PROBLEM),
        lambda: cfc.solve(PROBLEM, samples=20),
        lambda: cfc.eigenpairs(PROBLEM),
        lambda: cfc.stationary_density(PROBLEM),
        lambda: cfc.collocation_matrix(PROBLEM, [[0, 0]], [[1, 0]]),
        lambda: cfc.solve(cfc.Problem(2, 1, "sin(2*pi*x1)")).integral(LARGE),
        lambda: cfc.Problem(2, 1, LARGE),
        lambda: cfc.Problem(2, 1, reaction=LARGE),
        lambda: cfc.Problem(2, 1, advection=[LARGE, 0]),
        lambda: cfc.Problem(2, [LARGE, 1]),
        lambda: cfc.Problem(2, {"default": LARGE, "x1": 1}),
        lambda: cfc.Problem(2, {"default": LARGE, "x1,x2": 0.1}),
        lambda: cfc.Problem(2, LARGE, advection=[1, 0]),
        lambda: cfc.Problem(2, LARGE, reaction=1),
        lambda: cfc.Problem(4, LARGE),
    ],
)
def test_any_other_use_is_refused_with_the_reason(use):
    with pytest.raises(
        cfc.InputError, match="64 pixels .* cannot be used .* effective_diffusivity"
    ):
        use()


def test_a_small_image_is_a_weight_but_no_exact_solution_or_moving_medium():
    u = cfc.solve(cfc.Problem(2, exact="sin(2*pi*x1)"))
    assert u.integral(PIXELS) == pytest.approx(9 / 2 / np.pi)
    with pytest.raises(cfc.InputError, match="exact: pixels have no derivatives"):
        cfc.Problem(2, 1, exact=PIXELS)
    with pytest.raises(cfc.InputError, match="cannot take pixels with an advection"):
        cfc.effective_diffusivity(cfc.Problem(2, PIXELS, advection=[1, 0]))


@pytest.mark.parametrize(
    ("values", "options", "words"),
    [
        ([[1, -2], [1, 1]], {}, r"pixel \[0, 1\] is -2"),
        ([[1, 1], [1j, 1]], {}, r"pixel \[1, 0\] .* real"),
        ([[1, np.nan]], {}, "is nan"),
        ([[1, 1e-30]], {}, "Give 0 for an insulator"),
        (np.ones((0, 2)), {}, "at least one"),
        (IMAGE, {"smoothing": 1}, "Remove one"),
        (IMAGE, {"endpoint": True}, "Remove endpoint"),
        (IMAGE, {"pixels": "no"}, "true or false"),
    ],
)
def test_bad_pixels_are_refused(values, options, words):
    with pytest.raises(cfc.InputError, match=f"^diffusion: .*{words}"):
        cfc.Problem(2, cfc.Grid(values, **{"pixels": True} | options))


@pytest.mark.parametrize(
    "options", [{"tolerance": 0}, {"solver": "omp"}, {"solver": cfc.Galerkin(max_terms=9)}]
)
def test_bad_arguments_for_an_image_are_refused(options):
    with pytest.raises(cfc.InputError, match=f"^{next(iter(options))}: "):
        cfc.effective_diffusivity(PROBLEM, **options)


def test_coordinates_that_descend_mirror_the_image():
    image, x = np.eye(4) + np.eye(4, k=1) + 0.1, np.arange(4) / 4
    plain, mirrored = (
        cfc.effective_diffusivity(cfc.Problem(2, cfc.Grid(image, pixels=True, coordinates=given)))
        for given in ([x, x], [x, x[::-1]])
    )
    assert mirrored.tensor[0, 1] == pytest.approx(-plain.tensor[0, 1], rel=0.02)
    assert plain.tensor[0, 1] > 0.05


@pytest.mark.parametrize("smoothing", [0, 1])
def test_a_refusal_offers_pixels_and_a_smoothing_that_replaces_the_given_one(smoothing):
    noise = gaussian_filter(np.random.default_rng(0).normal(size=(64, 64)), 3, mode="wrap")
    image = np.where(noise > 0, 1, 1e-3)
    with pytest.raises(cfc.InputError, match="set pixels to true") as refusal:
        cfc.Problem(2, cfc.Grid(image, centred=True, smoothing=smoothing))
    advice = float(re.search(r"smoothing of ([\d.]*\d)", str(refusal.value))[1])
    assert advice == 1.5
    cfc.Problem(2, cfc.Grid(image, centred=True, smoothing=advice))


def test_a_refusal_names_a_phase_of_zero():
    with pytest.raises(cfc.InputError, match="phase of 0, in 25.0% .* set pixels to true"):
        cfc.Problem(2, cfc.Grid(np.kron([[0, 1], [1, 1]], np.ones((16, 16))), smoothing=1))


def test_a_refusal_does_not_offer_pixels_where_they_would_be_refused():
    with pytest.raises(cfc.InputError, match="Give its grid a smoothing") as refusal:
        cfc.Problem(2, cfc.Grid(IMAGE**2, centred=True), advection=[1, 0])
    assert "pixels" not in str(refusal.value)


def test_a_blur_that_moves_the_diffusivity_warns_and_keeps_its_result():
    wall = np.ones((96, 4))
    wall[40:44] = 1e-3
    problem = cfc.Problem(2, cfc.Grid(wall, centred=True, smoothing=1.5))
    # 0.02346 is the wall's harmonic mean, 96 / 4092. That of the blurred wall is 3655% larger,
    # which the message rounds to two digits.
    with pytest.warns(cfc.InputWarning, match="moves D11 by at least 3600%.* 0.02346 for the"):
        result = cfc.effective_diffusivity(problem, tolerance=1e-3)
    blurred = gaussian_filter(wall, 1.5, mode="wrap", truncate=8)
    assert result.tensor[0, 0] == pytest.approx(1 / np.mean(1 / blurred), rel=1e-3)
    assert result.status == "converged"
    assert "3600%" in result.message


def test_a_blur_within_the_tolerance_does_not_warn():
    problem = cfc.Problem(2, cfc.Grid(1 + IMAGE / 20, centred=True, smoothing=1))
    assert not cfc.effective_diffusivity(problem, tolerance=1e-2).message
    with pytest.warns(cfc.InputWarning, match="moves D"):
        cfc.effective_diffusivity(problem, tolerance=1e-4)


def test_a_blur_in_a_flow_is_judged_by_doubling_it():
    shear = cfc.Grid(np.sin(2 * np.pi * np.arange(32) / 32), axes=["x2"], smoothing=1)
    problem = cfc.Problem(2, 0.01, advection=[shear, 0])
    with pytest.warns(cfc.InputWarning, match="advection.x1: twice its smoothing moves D11 by 11%"):
        cfc.effective_diffusivity(problem, tolerance=1e-2)
    assert not cfc.effective_diffusivity(problem, tolerance=0.2).message


def test_a_blur_of_a_potential_warns():
    wells = cfc.Grid(np.repeat([0, 3], 16), centred=True, smoothing=2)
    with pytest.warns(cfc.InputWarning, match="advection.x1: twice its smoothing moves D11"):
        cfc.effective_diffusivity(cfc.Problem(1, 1, advection=cfc.Gradient(wells)))
