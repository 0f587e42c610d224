import errno
import os
import re
import signal
import subprocess
import sys
import weakref
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace

import h5py
import numpy as np
import pytest

import cfc
from cfc.storage import container
from cfc.storage.atomic import replacing
from tests.helpers import ROOT, TAU, points, quiet_solve

FIXTURE = ROOT / "tests/fixtures/v1/solution.h5"


@pytest.mark.parametrize("exact", ["u2", "exp(2*pi*I*x1)", "0"])
def test_a_solution_comes_back_whole(here, exact):
    u = quiet_solve(cfc.Problem(3, "a3", exact=exact, reaction=1), samples=60, rng=0)
    u.save("ü 1.h5")
    v, x = cfc.load("ü 1.h5"), points(9, 3)
    np.testing.assert_allclose(v(x), u(x), rtol=1e-14)
    assert v(x).dtype == u(x).dtype
    accuracy = ("residual", "error_bound", "error_estimate", "error")
    for name in ("status", "message", "samples", "details", *accuracy):
        assert getattr(v, name) == getattr(u, name)


def test_format_version_1_opens():
    u, x = cfc.load(FIXTURE), points(9, 3)
    np.testing.assert_allclose(u(x), np.sin(TAU * x[:, 0]) * np.cos(np.pi * x[:, 2]), atol=1e-13)
    assert (u.status, u.solver, u.samples, u.terms) == ("converged", "adaptive", 64, 4)
    assert u.error_estimate == u.error_bound


def test_format_version_2_opens():
    u, x = cfc.load(ROOT / "tests/fixtures/v2/solution.h5"), points(9, 3)
    np.testing.assert_allclose(u(x), np.sin(TAU * x[:, 0]) * np.cos(np.pi * x[:, 2]), atol=1e-13)
    assert (u.status, u.solver, u.terms, u.error_bound) == ("converged", "galerkin", 4, None)
    assert 0 < u.error_estimate < 1e-12
    assert (u.origin.tolist(), u.removed_mean) == ([-0.5] * 3, 2)


def test_format_version_3_opens():
    u, x = cfc.load(ROOT / "tests/fixtures/v3/solution.h5"), 1 + 2 * points(9, 3)
    np.testing.assert_allclose(u(x), x[:, 0] ** 2 * np.sin(np.pi * x[:, 1]) + x[:, 2], atol=1e-9)
    assert (u.status, u.solver, u.details["rank"]) == ("converged", "train", 2)
    assert (u.flux("x3+"), u.flux("x3-")) == pytest.approx((4, -4))
    assert u.error_at(x).max() < 1e-6
    with pytest.raises(cfc.InputError, match="outside the box"):
        u([[0, 0, 1]])


def test_format_version_4_opens():
    u, x = cfc.load(ROOT / "tests/fixtures/v4/solution.h5"), points(9, 2)
    resistance = np.minimum(x[:, 0], 0.3) + np.maximum(x[:, 0] - 0.3, 0) / 0.04
    np.testing.assert_allclose(u(x), resistance / 17.8, atol=1e-12)
    assert (u.status, u.solver) == ("converged", "train")
    assert u.flux("x1+") == pytest.approx(2 / 17.8, abs=u.flux_error("x1+"))


def test_damage_is_never_read_as_numbers(here):
    raw, x = FIXTURE.read_bytes(), points(9, 3)
    expected, refused = cfc.load(FIXTURE), 0
    flips = (raw[:k] + bytes([raw[k] ^ 4]) + raw[k + 1 :] for k in range(0, len(raw), 13))
    for content in [b"", raw[:100], raw[:-1], b"x1,f\n", *flips]:
        (here / "u.h5").write_bytes(content)
        try:
            u = cfc.load("u.h5")
        except cfc.StorageError as error:
            refused += str(error).startswith("u.h5: ")
        else:
            assert (u(x) == expected(x)).all()
            assert u.error_bound == expected.error_bound
    assert refused > 40


KINDS = [
    *("v1/eigenpairs.h5", "v2/solution.h5", "v2/diffusivity.h5", "v3/solution.h5"),
    *(
        "v3/history.h5",
        "v3/response.h5",
        "v4/solution.h5",
        "v1/index_sets/*",
        "v1/points/*/*",
        "v1/matrices/*/*",
    ),
    *("v1/references/*", "v1/solves/*/*"),
]


def read_all(path, kind):
    with container.read(path, [kind], "") as stored:
        return {name: stored[name].tobytes() for name in stored.checksums}


@pytest.mark.parametrize("count", [60, pytest.param(1500, marks=pytest.mark.slow)])
@pytest.mark.parametrize("pattern", KINDS)
def test_a_flipped_bit_is_refused_or_harmless_in_every_kind_of_file(here, pattern, count):
    (path,) = (ROOT / "tests/fixtures").glob(pattern)
    raw, kind = np.fromfile(path, np.uint8), container.kind_of(path)
    expected, rng = read_all(path, kind), np.random.default_rng(0)
    # Most of a small file is padding or text. HDF5's own records are small numbers among zeros.
    records = np.flatnonzero(np.convolve((raw > 0) & (raw < 32), np.ones(3), "same"))
    for place in rng.choice(records, count):
        damaged = raw.copy()
        damaged[place] ^= 1 << int(rng.integers(8))
        damaged.tofile("u.h5")
        container.kind_of("u.h5")
        with suppress(cfc.StorageError):
            assert read_all("u.h5", kind) == expected


@pytest.mark.parametrize("other", [np.dtype(float), h5py.SoftLink("/"), h5py.Empty("f"), "text"])
def test_something_else_in_the_place_of_an_array_is_damage(here, other):
    (here / "u.h5").write_bytes(FIXTURE.read_bytes())
    with h5py.File("u.h5", "r+") as file:
        del file["period"]
        file["period"] = other
    with pytest.raises(cfc.StorageError, match="damaged"):
        cfc.load("u.h5")


def interrupt(*_):
    signal.raise_signal(signal.SIGINT)


@pytest.fixture
def ctrl_c():
    """Python sets no handler in a process that was started in the background."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    assert signal.signal(signal.SIGINT, before) is signal.default_int_handler


@pytest.mark.usefixtures("ctrl_c")
@pytest.mark.parametrize("kind", [h5py.File, h5py.Dataset])
@pytest.mark.parametrize("action", ["save", "load"])
def test_ctrl_c_in_a_finalizer_reaches_the_caller(here, monkeypatch, action, kind):
    u, initialise = cfc.load(FIXTURE), kind.__init__

    def doomed(self, *arguments, **options):
        initialise(self, *arguments, **options)
        weakref.finalize(self, interrupt)

    monkeypatch.setattr(kind, "__init__", doomed)
    with pytest.raises(KeyboardInterrupt):
        u.save("u.h5") if action == "save" else cfc.load(FIXTURE)
    assert {path.name for path in here.iterdir()} <= {"u.h5"}


@pytest.mark.usefixtures("ctrl_c")
def test_ctrl_c_does_not_wait_for_arrays_that_are_being_computed(here):
    def arrays():
        yield "first", np.ones(3)
        interrupt()
        pytest.fail("the computation went on")

    with pytest.raises(KeyboardInterrupt) as caught:
        container.write("u.h5", "values", {}, arrays())
    # A file that the traceback kept would be finalized later, and could swallow the next Ctrl-C.
    kept = [value for entry in caught.traceback for value in entry.locals.values()]
    assert not any(isinstance(value, h5py.File) for value in kept)
    assert not list(here.iterdir())


@pytest.mark.usefixtures("ctrl_c")
def test_the_error_of_a_time_limit_is_not_called_damage(monkeypatch):
    def expire(*_):
        raise TimeoutError

    read = container._Source._read
    monkeypatch.setattr(container._Source, "_read", lambda *own: interrupt() or read(*own))
    before = signal.signal(signal.SIGINT, expire)
    with pytest.raises(TimeoutError):
        cfc.load(FIXTURE)
    assert signal.signal(signal.SIGINT, before) is expire


def test_other_threads_save_and_load(here):
    with ThreadPoolExecutor(1) as pool:
        pool.submit(cfc.load(FIXTURE).save, "u.h5").result()
        assert pool.submit(cfc.load, "u.h5").result().terms == 4


def test_a_newer_format_is_named(here):
    (here / "u.h5").write_bytes(FIXTURE.read_bytes())
    with h5py.File("u.h5", "r+") as file:
        file.attrs["format_version"] = 5
    with pytest.raises(cfc.StorageError, match="version 5.*Upgrade"):
        cfc.load("u.h5")


def test_a_failed_write_leaves_the_old_file(here):
    (here / "out").write_text("old")

    def write():
        with replacing("out") as temporary:
            temporary.write_text("half")
            raise OSError(28, "full")

    with pytest.raises(cfc.StorageError, match="No space left"):
        write()
    assert [path.read_text() for path in here.iterdir()] == ["old"]


def test_a_file_that_is_open_elsewhere_loads(here):
    (here / "u.h5").write_bytes(FIXTURE.read_bytes())
    for mode in ("r", "r+"):
        with h5py.File("u.h5", mode):
            assert cfc.load("u.h5").terms == 4


@pytest.mark.parametrize(("method", "number"), [("__init__", errno.EACCES), ("_read", errno.EIO)])
def test_a_file_that_cannot_be_read_is_not_called_damaged(monkeypatch, method, number):
    def fail(*_):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr(container._Source, method, fail)
    with pytest.raises(cfc.StorageError, match=os.strerror(number)) as refusal:
        cfc.load(FIXTURE)
    assert not re.search("damaged|Delete|Restore", str(refusal.value))


def test_python_exits_cleanly_after_a_failed_read():
    code = """
import sys, cfc
from cfc.storage import container
def fail(*_):
    raise OSError(5, "Input/output error")
container._Source._read = fail
try:
    cfc.load(sys.argv[1])
except cfc.StorageError:
    pass
"""
    subprocess.run([sys.executable, "-c", code, FIXTURE], check=True)


def test_a_forked_child_loads_while_a_thread_does():
    command = [sys.executable, "-m", "tests.storage.forks", FIXTURE]
    assert subprocess.check_output(command, text=True, cwd=ROOT) == "0" * 8


def test_saving_keeps_a_link_and_permissions_and_spares_a_read_only_file(here):
    u, target, link = cfc.load(FIXTURE), here / "target.h5", here / "link.h5"
    target.write_text("old")
    target.chmod(0o640)
    link.symlink_to(target)
    u.save(link)
    assert link.is_symlink()
    assert (cfc.load(target).terms, target.stat().st_mode & 0o777) == (4, 0o640)
    target.write_text("precious")
    target.chmod(0o444)
    with pytest.raises(cfc.StorageError, match="read-only"):
        u.save(link)
    assert target.read_text() == "precious"


def test_only_trains_and_boxes_need_format_version_3(here):
    periodic = cfc.Problem(1, exact="sin(2*pi*x)")
    series, train = (cfc.solve(periodic, solver=name) for name in ("galerkin", "train"))
    box = cfc.solve(cfc.Problem(1, forcing=1, boundary="dirichlet"))
    pairs = cfc.eigenpairs(cfc.Problem(1), count=1)
    results = [series, pairs, train, box, *(replace(pairs, functions=(u,)) for u in (train, box))]
    for result, version in zip(results, (2, 1, 3, 3, 3, 3), strict=True):
        result.save("u.h5")
        with h5py.File("u.h5") as file:
            assert file.attrs["format_version"] == version
        assert type(cfc.load("u.h5")) is type(result)


def test_a_damaged_type_is_refused_before_hdf5_converts_it(here):
    (here / "u.h5").write_bytes(FIXTURE.read_bytes())
    odd = h5py.h5t.IEEE_F64LE.copy()
    odd.set_ebias(1022)
    with h5py.File("u.h5", "r+") as file:
        del file["period"]
        h5py.h5d.create(file.id, b"period", odd, h5py.h5s.create_simple((3,)))
    with pytest.raises(cfc.StorageError, match="'period' has no standard type"):
        cfc.load("u.h5")
