"""The effective tensor of images, against TauFactor: python -m benchmarks.images [WORD...].

TauFactor is no dependency. Install it in an environment of its own, and set TAUFACTOR_PYTHON to
that Python. Without it the race is left out.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter

import cfc
from benchmarks.measure import in_fresh_process, print_table
from cfc.arrays import Values

_TAUFACTOR = """
import json, re, sys, time
import numpy as np, taufactor, torch

torch.set_num_threads(1)
image, start, values = np.load(sys.argv[1]), time.process_time(), []
for axis in range(3):
    solver = taufactor.PeriodicSolver(np.moveaxis(image, axis, 0).copy(), device="cpu")
    solver.solve(verbose=False)
    assert solver.converged
    values.append(float(np.ravel(solver.D_eff)[0]))
peak = re.findall(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[0]
print(json.dumps([values, time.process_time() - start, int(peak) * 1024 / 1e6]))
"""


def _noise(side: int) -> Values:
    noise = np.random.default_rng(0).standard_normal((side,) * 3, np.float32)
    return np.asarray(gaussian_filter(noise, 2, mode="wrap"))


def porous(side: int, share: float = 0.5) -> Values:
    """Return a volume of which a share conducts: noise, blurred over two pixels, and cut."""
    noise = _noise(side)
    return np.asarray(noise > np.quantile(noise, 1 - share), np.uint8)


def log_normal() -> Values:
    """Return a rough field whose logarithm has the standard deviation 2."""
    k = 2 * np.pi * np.fft.fftfreq(100)
    noise = np.fft.fft2(np.random.default_rng(0).normal(size=(100, 100)))
    g = np.fft.ifft2((1 + 100 * np.add.outer(k**2, k**2)) ** -0.75 * noise).real
    return np.asarray(np.exp(2 * (g - g.mean()) / g.std()))


def square() -> Values:
    """Return Obnosov's square inclusion, for which D = sqrt(31 / 13) = 1.54422."""
    return np.kron([[10, 1], [1, 1]], np.ones((32, 32)))


IMAGES: dict[str, tuple[Callable[[], Values], float | None]] = {
    "square inclusion, 64^2": (square, 1e-4),
    "log-normal, 100^2": (log_normal, 1e-2),
    "64^3, half of it 0": (partial(porous, 64), None),
    "128^3, half of it 0": (partial(porous, 128), None),
    "128^3, 80% of it 0": (partial(porous, 128, 0.2), None),
    "256^3, half of it 0": (partial(porous, 256), None),
}
"""With the tolerance."""


def _solved(name: str) -> tuple[cfc.Diffusivity, float, float]:
    """Return the result, its seconds, and the longest wait for a report of progress."""
    make, tolerance = IMAGES[name]
    image, times = make(), [time.process_time()]
    result = cfc.effective_diffusivity(
        cfc.Problem(image.ndim, cfc.Grid(image, pixels=True)),
        tolerance=tolerance,
        progress=lambda *_: times.append(time.process_time()),
    )
    return result, time.process_time() - times[0], float(np.diff(times).max())


def _by_taufactor(image: Values) -> list[str]:
    python = os.environ.get("TAUFACTOR_PYTHON")
    if python is None or image.ndim < 3:
        return [""] * 3
    with tempfile.TemporaryDirectory() as folder:
        np.save(path := Path(folder, "image.npy"), image)
        printed = subprocess.check_output([python, "-c", _TAUFACTOR, path], text=True)
    values, seconds, peak = json.loads(printed.splitlines()[-1])
    return [f"{values[0]:.4f}", f"{seconds:.1f}", f"{peak:,.0f}"]


def _rows(words: list[str]) -> Iterator[list[str]]:
    for name, (make, tolerance) in IMAGES.items():
        if all(word in name for word in words):
            (result, seconds, wait), peak = in_fresh_process(_solved, name)
            assert result.status == "converged"
            assert result.lower is not None
            assert result.upper is not None
            bounds = f"{result.lower[0, 0]:.5g} to {result.upper[0, 0]:.5g}"
            costs = f"{seconds:.1f}", f"{wait:.1f}", f"{peak:,.0f}"
            figures = f"{tolerance or 'none'}", bounds, f"{result.error_estimate:.1e}"
            yield [name, *figures, *costs, *_by_taufactor(make())]


if __name__ == "__main__":
    print_table(
        "image, tolerance, D11, gap, seconds, longest wait, MB, TauFactor's D11, seconds, MB",
        _rows(sys.argv[1:]),
    )
