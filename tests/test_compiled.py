"""Numba's cache never stops a job."""

import os
import resource
import subprocess
import sys

import pytest

from tests.helpers import ROOT

JOB = """
import sys
import numpy as np
from cfc.compiled import kernel

@kernel
def total(values):
    return values.sum()

assert total(np.arange(5).astype(sys.argv[1])) == 10
"""


@pytest.fixture
def start(here):
    (here / "job.py").write_text(JOB)
    environment = os.environ | {"NUMBA_CACHE_DIR": str(here / "cache"), "PYTHONPATH": str(ROOT)}

    def job(dtype, **options):
        return subprocess.Popen([sys.executable, "-B", "job.py", dtype], env=environment, **options)

    return job


def test_a_full_disk(start):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))

    assert start("f8", preexec_fn=limit, stderr=subprocess.DEVNULL).wait() == 0


@pytest.mark.slow
@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_an_empty_file_is_passed_over_and_then_replaced(start, here, suffix):
    assert start("f8").wait() == 0
    (path,) = here.glob(f"cache/*/*.{suffix}")
    path.write_bytes(b"")
    assert [start("f8").wait() for _ in range(2)] == [0, 0]
    assert path.stat().st_size


@pytest.mark.slow
def test_many_jobs_start_at_once_on_an_empty_cache(start, here):
    for _ in range(2):
        jobs = [start(dtype) for dtype in ["f8", "c16", "i8"] * 4]
        assert [job.wait() for job in jobs] == [0] * 12


@pytest.mark.slow
def test_code_for_other_types_is_not_run(start, here):
    """Two jobs that write at once can leave one's index with the other's code."""
    assert [start(dtype).wait() for dtype in ("f8", "i8")] == [0, 0]
    first, second = sorted(here.glob("cache/*/*.nbc"))
    first.write_bytes(second.read_bytes())
    assert start("f8").wait() == 0
