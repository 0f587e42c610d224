"""Sweeps by samples on boxes."""

import h5py
import pytest

import cfc
from cfc.sweep.results.charts import draw_chart
from cfc.sweep.results.figures import _index_sets
from tests.helpers import quiet_solve, read_csv
from tests.workflow.driver import planned, run_stages, stages

MIXED = {
    "dim": 3,
    "diffusion": "2 + x1*cos(2*pi*x3)",
    "exact": "exp(x1)*x2*(1 - x2)*(2 + sin(2*pi*x3))",
    "boundary": {"x1-": "dirichlet", "x1+": {"transfer": 2}, "x2": "dirichlet"},
}


def config(**changes):
    sweep = {"problem": MIXED, "index_set": {"order": 12}, "samples": [40, 150], "runs": 2}
    return {"experiments": {"one": sweep | {"solvers": ["omp"]} | changes}}


def pending(document):
    return stages(job.outputs[0] for job in planned(document).pending.values())


@pytest.mark.parametrize("sampling", ["adapted", "uniform"])
def test_rows_agree_with_the_library(here, sampling):
    solvers = ["omp", "qcbp", "lstsq", "adaptive"]
    (figure,) = run_stages(config(solvers=solvers, sampling=sampling, samples=150, runs=1))
    rows = read_csv("results/one/runs.csv")
    assert [row["solver"] for row in rows] == solvers
    for number, row in enumerate(rows):
        cross = None if row["solver"] == "adaptive" else cfc.hyperbolic_cross(3, 12)
        options = {"samples": 150, "index_set": cross, "sampling": sampling, "rng": 0}
        u = quiet_solve(cfc.Problem(**MIXED), solver=row["solver"], **options)
        assert float(row["error"]) == pytest.approx(u.error, rel=1e-4)
        assert cfc.load("results/one", row=number)([[1, 0.3, 0.2]]) == pytest.approx(
            u([[1, 0.3, 0.2]])
        )
    assert draw_chart(figure).axes


def test_a_larger_sweep_only_adds_rows(here):
    run_stages(config(samples=[40]))
    (path,) = here.glob("store/matrices/**/*.h5")
    with h5py.File(path) as file:
        assert file.attrs["format_version"] == 3
    before = read_csv("results/one/runs.csv")
    run_stages(config())
    assert before == [row for row in read_csv("results/one/runs.csv") if row["samples"] == "40"]


def test_only_what_changes_the_rows_needs_new_matrices(here):
    run_stages(config())
    other_data = MIXED | {"exact": "cos(x1)*sin(pi*x2)"}
    assert pending(config(problem=other_data)) == {"omp"}
    for change in (
        {"exact": "exp(x1 + x2)"},  # the values on two faces are no longer zero
        {"boundary": MIXED["boundary"] | {"x1+": {"transfer": 3}}},
        {"domain": {"x1": [0, 1.5], "default": [0, 1]}},
    ):
        assert pending(config(problem=MIXED | change)) == {"matrices", "omp"}
    assert "matrices" in pending(config(sampling="uniform"))


def test_the_index_set_is_drawn_without_negative_degrees(here):
    problem = {"dim": 2, "forcing": 1, "boundary": "dirichlet"}
    sweep = config(problem=problem, index_set={"order": 3}, plots={"kind": "index_set"}, runs=1)
    (ax,) = _index_sets(*run_stages(sweep)).axes
    drawn = sorted(ax.collections[0].get_offsets().tolist())
    assert drawn == [[0, 0], [0, 1], [0, 2], [1, 0], [2, 0]]


@pytest.mark.parametrize(("boundary", "constant"), [("dirichlet", [[0, 0]]), ("neumann", [])])
def test_an_own_zero_index_is_drawn_and_counted_only_as_an_unknown(here, boundary, constant):
    problem = {"dim": 2, "forcing": "cos(pi*x1)", "boundary": boundary}
    own = {"indices": [[0, 0], [1, 0], [-1, 0], [0, 2]]}
    sweep = config(problem=problem, index_set=own, plots={"kind": "index_set"}, solvers=[])
    (ax,) = _index_sets(*run_stages(sweep)).axes
    assert sorted(ax.collections[0].get_offsets().tolist()) == [*constant, [0, 2], [1, 0]]
    assert ax.get_title().endswith(f"N = {2 + len(constant)}")
