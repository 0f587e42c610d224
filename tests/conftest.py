import numpy as np
import pytest
import scipy.linalg  # noqa: F401  (its BLAS must be loaded before it can be limited)
from hypothesis import HealthCheck, settings
from threadpoolctl import threadpool_limits

from cfc.sampling import Streams

settings.register_profile(
    "quick",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("quick")
threadpool_limits(1)


@pytest.fixture
def here(tmp_path, monkeypatch):
    """An empty working folder."""
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture(autouse=True)
def seeded(monkeypatch):
    """Give solves without an `rng` new points each, but the same ones whenever the test runs."""
    generator, from_rng = np.random.default_rng(0), Streams.from_rng
    monkeypatch.setattr(
        Streams, "from_rng", lambda rng: from_rng(generator if rng is None else rng)
    )
