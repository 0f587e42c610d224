"""What cfc cannot do is refused with the limit, and with a way round it that works."""

import numpy as np
import pytest

import cfc
from tests.helpers import TAU


@pytest.mark.parametrize(
    ("arguments", "hint"),
    [
        ({"forcing": "sin(pi*x)*sin(pi*y)"}, "walls, give a boundary"),
        ({"forcing": "sin(2*pi*x)*cos(t)"}, "steady equations"),
        ({"forcing": "sin(2*pi*x) - u**3"}, "Only the term `nonlinear`"),
        ({"diffusion": [0, 1], "boundary": "neumann"}, "^diffusion.x1: it is 0.*small diffusion"),
        ({"diffusion": [[1, 1], [1, 0]]}, "^diffusion.x2: it is 0"),
        ({"period": [[1, 0], [0.5, 0.8]]}, "oblique cell"),
        ({"period": np.eye(2)}, "oblique cell"),
        ({"parameters": {"k": "linspace(1, 2, 5)"}}, "from: 1, to: 2"),
    ],
)
def test_the_limit_is_named(arguments, hint):
    with pytest.raises(cfc.InputError, match=hint):
        cfc.solve(cfc.Problem(2, **arguments))


def test_a_small_diffusion_stands_in_for_none():
    """With noise in y alone, the density is proportional to exp(cos x + cos y)."""
    problem = cfc.Problem(2, [1e-3, 1], advection=["sin(y)", "-sin(y) - sin(x)"], period=TAU)
    at_rest, moving = cfc.stationary_density(problem, tolerance=1e-3)([[0, 0], [1, 1]])
    assert moving / at_rest == pytest.approx(np.exp(2 * np.cos(1) - 2), rel=1e-2)


def test_the_tensor_of_many_idle_variables_is_refused_by_its_cause(monkeypatch):
    monkeypatch.setattr("cfc.memory.memory_limit", lambda: 1e9)
    with pytest.raises(cfc.InputError, match=r"^dim: the tensor needs 1\.6 GB.*Leave out"):
        cfc.effective_diffusivity(cfc.Problem(10_000, "2 + cos(2*pi*x1)"))
