import subprocess
import sys

import pytest

import cfc


def loaded_by(code):
    script = f"import sys; {code}; print(*{{name.split('.')[0] for name in sys.modules}})"
    return set(subprocess.check_output([sys.executable, "-c", script], text=True).split())


def test_solving_loads_no_heavy_package():
    code = "import cfc; cfc.solve(cfc.Problem(1, 1, 'sin(2*pi*x1)'))"
    assert not loaded_by(code) & {"snakemake", "dask", "cvxpy", "matplotlib", "pydantic", "h5py"}


def test_help_loads_no_numerics():
    assert not loaded_by("import cfc.cli.app") & {"numpy", "scipy", "snakemake", "pydantic"}


def test_public_names():
    assert all(getattr(cfc, name).__doc__ for name in cfc.__all__)
    assert issubclass(cfc.InputError, ValueError)
    with pytest.raises(AttributeError):
        cfc.nothing  # noqa: B018
