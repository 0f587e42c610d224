import pytest

from tests.workflow.driver import Workflow


@pytest.fixture(scope="session")
def finished(tmp_path_factory):
    workflow = Workflow(tmp_path_factory.mktemp("finished"), solvers=["omp", "lstsq"])
    workflow.first_files = workflow.run()
    return workflow


@pytest.fixture
def done(finished, tmp_path):
    """A finished sweep, free to change."""
    return finished.clone(tmp_path / "work")
