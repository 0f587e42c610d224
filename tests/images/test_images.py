"""The bounds of an image's tensor, against closed forms and much finer direct solves."""

import itertools
import warnings

import numpy as np
import pytest
from scipy import ndimage, sparse
from scipy.sparse import csgraph, linalg

import cfc
from cfc.images import diffusivity, enclosure, network
from tests.helpers import ROOT

SQUARE = np.kron([[10, 1], [1, 1]], np.ones((8, 8), int))
OBNOSOV = np.sqrt(31 / 13)  # Obnosov's sqrt((1 + 3 s) / (3 + s)), for the contrast s = 10


def solved(image, period=1.0, dim=None, axes=None, **options):
    grid = cfc.Grid(image, pixels=True, axes=axes)
    problem = cfc.Problem(dim or np.ndim(image), grid, period=period)
    return cfc.effective_diffusivity(problem, **options)


def quietly(image, period=1.0, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cfc.ConvergenceWarning)
        return solved(image, period, **options)


def assert_encloses(result, tensor, slack=0.0):
    """In the order of symmetric matrices."""
    roots = np.sqrt(np.where(result.upper.diagonal() > 0, result.upper.diagonal(), 1))
    for difference in (result.upper - tensor, tensor - result.lower):
        assert np.linalg.eigvalsh(difference / np.outer(roots, roots)).min() >= -slack


def finite_volumes(image, period, cuts):
    """Solve directly, on pixels that are cut so often along each axis."""
    a = np.kron(image, np.ones([cuts] * image.ndim))
    nodes, steps = np.arange(a.size).reshape(a.shape), np.array(period) / a.shape
    slopes, faces = [], []
    for axis, step in enumerate(steps):
        ahead = sparse.eye_array(a.size, format="csr")[np.roll(nodes, -1, axis).ravel()]
        slopes.append((ahead - sparse.eye_array(a.size)) / step)
        other = np.roll(a, -1, axis)
        faces.append((2 * a * other / np.maximum(a + other, 1e-300)).ravel())
    gradient, c = sparse.vstack(slopes).tocsr(), np.concatenate(faces)
    drives = np.repeat(np.eye(a.ndim), a.size, axis=0)
    matrix = (gradient.T @ sparse.diags_array(c) @ gradient).tocsr()
    matrix.eliminate_zeros()
    held = np.unique(csgraph.connected_components(matrix)[1], return_index=True)[1]
    free, u = np.setdiff1d(nodes, held), np.zeros((a.size, a.ndim))
    if len(free):
        factors = linalg.splu(matrix[free][:, free].tocsc(), "MMD_AT_PLUS_A", 0)
        u[free] = factors.solve(-(gradient.T @ (c[:, None] * drives))[free])
    fields = drives + gradient @ u
    return fields.T @ (c[:, None] * fields) / a.size


def blobs(shape, width, seed=0):
    noise = np.random.default_rng(seed).normal(size=shape)
    return ndimage.gaussian_filter(noise, width, mode="wrap")


def hard_image(seed, dim):
    """Zeros, corner contacts, thin walls and high contrast, on pixels of any shape."""
    rng = np.random.default_rng(seed)
    shape = rng.integers(2, 10 if dim == 2 else 5, dim)
    walls = np.ones(shape)
    walls[0], walls[:, -1] = rng.choice([0, 1e-4], 2)
    image = [
        rng.random(shape) < rng.uniform(0.4, 0.9),
        np.exp(3 * rng.normal(size=shape)),
        rng.choice([0, 1, 1e5], shape, p=[0.2, 0.5, 0.3]),
        np.where(rng.random(shape) < 0.2, 1, walls),
        np.where((np.indices(shape).sum(axis=0) % 3 > 0) | (rng.random(shape) < 0.1), 1, 0),
    ][seed % 5]
    return image, (10 ** rng.uniform(-1, 1, dim)).tolist()


def assert_encloses_a_finer_solve(seed, dim, cuts):
    image, period = hard_image(seed, dim)
    assert_encloses(quietly(image, period), finite_volumes(1.0 * image, period, cuts), 1e-8)


@pytest.mark.parametrize(("dim", "cuts", "count"), [(2, 8, 30), (3, 3, 15)])
def test_the_bounds_enclose_a_finer_solve(dim, cuts, count):
    for seed in range(count):
        assert_encloses_a_finer_solve(seed, dim, cuts)


@pytest.mark.slow
@pytest.mark.parametrize(("dim", "cuts", "count"), [(2, 24, 300), (3, 6, 100)])
def test_the_bounds_enclose_a_much_finer_solve(dim, cuts, count):
    for seed in range(100, 100 + count):
        assert_encloses_a_finer_solve(seed, dim, cuts)


@pytest.mark.parametrize("steps", [0, 1, 4])
def test_the_bounds_hold_for_an_unfinished_iteration(monkeypatch, steps):
    monkeypatch.setattr(network, "memory_limit", lambda: 0)
    monkeypatch.setattr(network, "_MOST_FFT_STEPS", steps)
    statuses = set()
    for seed, dim in itertools.product(range(5), (2, 3)):
        image, period = hard_image(seed, dim)
        statuses.add((result := quietly(image, period)).status)
        assert_encloses(result, finite_volumes(1.0 * image, period, 8 if dim == 2 else 3), 1e-8)
    assert "stalled" in statuses


def test_a_thin_wall_gives_the_harmonic_mean_across_it_and_the_arithmetic_mean_along_it():
    image = np.ones((96, 96))
    image[40:44] = 1e-3
    result = solved(image, tolerance=1e-12)
    truth = np.diag([1 / np.mean(1 / image), image.mean()])
    np.testing.assert_allclose(result.tensor, truth, rtol=1e-14)
    assert_encloses(result, truth)
    assert (result.status, result.message, result.terms) == ("converged", "", 96**2)
    assert not result.velocity.any()


def test_one_variable_and_axes_that_the_image_lacks():
    assert solved([1, 2, 4]).tensor == pytest.approx(12 / 7)
    assert solved([1, 0, 4]).upper == 0
    assert solved([[3]]).tensor == pytest.approx(3 * np.eye(2))
    assert solved([1, 0, 2], dim=3, axes=["x2"]).tensor == pytest.approx(np.diag([1, 0, 1]))
    image = np.exp(blobs((5, 7), 0))
    flat, turned = solved(image, [1, 2]), solved(image, [2, 9, 1], dim=3, axes=["x3", "x1"])
    assert turned.tensor[np.ix_([2, 0], [2, 0])] == pytest.approx(flat.tensor, rel=1e-3, abs=1e-4)
    assert turned.tensor[1] == pytest.approx([0, image.mean(), 0])


def test_a_square_inclusion_has_obnosovs_value_to_the_tolerance():
    seen = []
    result = solved(SQUARE, tolerance=1e-3, progress=lambda *report: seen.append(report))
    assert (result.status, result.message) == ("converged", "")
    assert_encloses(result, OBNOSOV * np.eye(2))
    assert (result.upper - result.lower).max() / OBNOSOV == pytest.approx(
        result.error_estimate, rel=1e-3
    )
    assert result.error_estimate <= 1e-3
    assert (seen[0][0], seen[-1]) == (SQUARE.size, (result.terms, result.error_estimate))


def test_without_a_tolerance_the_pixels_stay_and_the_gap_is_reported():
    result = solved(SQUARE)
    assert (result.status, result.terms) == ("converged", SQUARE.size)
    assert f"{result.error_estimate:.1e} on the image's own pixels" in result.message
    with pytest.warns(cfc.ConvergenceWarning, match="their mean says little"):
        result = solved([[1, 1e4], [1e4, 1]])
    assert (result.status, result.terms) == ("budget_exhausted", 4)
    assert_encloses(result, 100 * np.eye(2))


@pytest.mark.parametrize("scale", [1e-250, 1, 1e250])
def test_a_checkerboard_has_the_geometric_mean_in_any_units(scale):
    result = solved(scale * np.array([[1, 4], [4, 1]]), period=1e-9, tolerance=0.02)
    assert result.lower[0, 0] < 2 * scale < result.upper[0, 0] < 2.04 * scale


def test_a_hopeless_tolerance_ends_early():
    with pytest.warns(cfc.ConvergenceWarning, match="would not fit in memory"):
        result = solved([[1, 100], [100, 1]], tolerance=1e-3)
    assert result.status == "budget_exhausted"
    assert result.terms < 10_000
    assert_encloses(result, 10 * np.eye(2))
    with pytest.warns(cfc.ConvergenceWarning, match="Rounding"):
        assert solved([1, 2], tolerance=1e-17).status == "stalled"


def test_memory_limits_the_cuts_and_the_image(monkeypatch):
    monkeypatch.setattr(diffusivity, "memory_limit", lambda: 2 * network.BYTES_A_PIXEL * 5000)
    result = quietly(SQUARE, tolerance=7e-4)
    assert result.status == "budget_exhausted"
    assert SQUARE.size < result.terms <= 5000
    monkeypatch.setattr(enclosure, "BYTES_A_PIXEL", 1e15)
    with pytest.raises(cfc.InputError, match="diffusion: its image needs .* Crop"):
        solved(SQUARE)


def test_long_pixels_are_cut_along_their_length():
    image = np.where(blobs((12, 12), 1) > 0, 10, 1)
    result = solved(image, [1, 30], tolerance=0.02)
    assert result.terms < 30 * image.size
    square = solved(image.repeat(30, axis=1), [1, 30])
    assert np.linalg.eigvalsh(result.upper - square.lower).min() > 0
    assert np.linalg.eigvalsh(square.upper - result.lower).min() > 0


def test_kellers_duality_holds_between_the_bounds_of_a_rough_field():
    image = np.exp(blobs((24, 20), 0))
    direct, dual = solved(image, tolerance=0.02), solved(1 / image, tolerance=0.02)
    turn = np.array([[0, 1], [-1, 0]])
    for bound, other, sign in ((direct.upper, dual.upper, 1), (direct.lower, dual.lower, -1)):
        assert np.linalg.eigvalsh(sign * (bound - turn @ np.linalg.inv(other) @ turn.T)).min() > 0


@pytest.mark.slow
def test_a_log_normal_field_to_one_percent():
    k = 2 * np.pi * np.fft.fftfreq(100)
    noise = np.fft.fft2(np.random.default_rng(0).normal(size=(100, 100)))
    g = np.fft.ifft2((1 + 100 * np.add.outer(k**2, k**2)) ** -0.75 * noise).real
    image = np.exp(2 * (g - g.mean()) / g.std())
    result = solved(image, tolerance=0.01)
    # From finite_volumes with each pixel cut 4 x 4, which is not yet the limit of fine cuts.
    assert result.tensor.diagonal() == pytest.approx([0.948, 0.828], rel=0.01)
    assert_encloses(result, finite_volumes(image, [1, 1], 8))


@pytest.mark.parametrize(
    "image",
    [
        np.zeros((3, 3)),
        np.eye(4),
        np.indices((4, 4, 4)).sum(axis=0) % 2,
        np.pad(np.ones((3, 3, 3), bool), 1),
        np.roll(np.pad(np.ones((3, 3)), 1), (2, 2), (0, 1)),
    ],
)
def test_what_does_not_percolate_gives_exactly_zero(image):
    result = solved(image, tolerance=1e-9)
    assert (result.status, result.error_estimate) == ("converged", 0)
    assert not np.any([result.tensor, result.lower, result.upper])


def test_a_channel_conducts_along_its_winding_alone():
    stairs = np.eye(6) + np.roll(np.eye(6), 1, axis=1)
    result = solved(stairs, [1, 2])
    for tensor in (result.tensor, result.lower, result.upper):
        assert tensor[0, 0] > 0
        assert not (tensor @ [2, -1]).any()
    assert_encloses(result, finite_volumes(stairs, [1, 2], 8), 1e-12)
    wall = blobs((6, 6, 6), 0) > -1
    wall[:, 2] = False
    result = solved(wall)
    assert result.lower[0, 0] > 0
    assert not np.any([result.tensor[1], result.lower[1], result.upper[1]])


@pytest.mark.parametrize(("shape", "cuts"), [((12, 12), 16), ((4, 4, 4), 4)])
def test_contacts_at_corners_and_edges_do_not_hold_the_gap_open(shape, cuts):
    image = np.random.default_rng(0).random(shape) < (0.7 if len(shape) == 2 else 0.55)
    coarse = quietly(image)
    fine = solved(np.kron(image, np.ones([4] * len(shape))))
    assert_encloses(coarse, finite_volumes(1.0 * image, [1] * len(shape), cuts), 1e-12)
    assert 0 < fine.error_estimate < coarse.error_estimate / 5  # the power 4/3 of such corners


def test_a_dead_end_that_crosses_the_cell_does_not_percolate():
    image = np.zeros((6, 6))
    image[:, 0] = image[0, 2] = image[-1, :3] = 1
    image[0, 0] = 0
    assert not solved(image).upper.any()


def test_an_interrupt_from_progress_ends_the_solve():
    def interrupt(*_):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        solved(SQUARE, progress=interrupt)


def test_the_bounds_are_saved_and_other_problems_have_none(here):
    (result := solved(SQUARE)).save("d.h5")
    for name in ("tensor", "lower", "upper", "message", "terms", "error_estimate"):
        np.testing.assert_array_equal(getattr(cfc.load("d.h5"), name), getattr(result, name))
    assert_encloses(cfc.load(ROOT / "tests/fixtures/v2/diffusivity.h5"), OBNOSOV * np.eye(2))
    cfc.effective_diffusivity(cfc.Problem(2, 3)).save("plain.h5")
    for path in ("plain.h5", ROOT / "tests/fixtures/v1/diffusivity.h5"):
        assert (cfc.load(path).lower, cfc.load(path).upper) == (None, None)
