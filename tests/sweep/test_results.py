import threading
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import cfc
from cfc.sweep.results import figures
from cfc.sweep.results.charts import draw_chart
from cfc.sweep.running import workers
from cfc.sweep.store import files
from tests.helpers import ROOT, TAU, a3, read_csv
from tests.workflow.driver import SMALL, planned, run_stages


def run(folder, **experiment):
    """Run the stages without Snakemake, and return each figure's task."""
    return run_stages({"experiments": {"one": SMALL["experiments"]["one"] | experiment}})


def legend(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def test_the_summary_is_the_statistics_of_the_runs(here):
    run(here, runs=5, samples=32, success_below=0.02, solvers=["omp", "adaptive"])
    summary, rows = (read_csv(f"results/one/{name}.csv") for name in ("summary", "runs"))
    assert ",".join(summary[0]).startswith(
        "dim,order,size,diffusion,exact,solver,samples,runs,failed,geometric_mean,geometric_std,"
        "success_rate"
    )
    for line in summary:
        errors = np.array([float(row["error"]) for row in rows if row["solver"] == line["solver"]])
        assert float(line["geometric_mean"]) == pytest.approx(stats.gmean(errors))
        assert float(line["geometric_std"]) == pytest.approx(stats.gstd(errors))
        assert float(line["success_rate"]) == np.mean(errors < 0.02)


def test_an_error_plot_shows_the_table_the_size_the_best_terms_and_failures(here):
    solvers = ["omp", {"name": "qcbp", "eta": 0}]
    (task,) = run(
        here, samples=[16, 64], solvers=solvers, plots={"kind": "error", "best_terms": True}
    )
    figure = draw_chart(task)
    assert legend(figure) == ["OMP", "QCBP", "failed runs", "best s-term error, s = m/2", "m = N"]
    means = [float(row["geometric_mean"]) for row in read_csv("results/one/summary.csv")[:2]]
    assert figure.axes[0].lines[0].get_ydata().tolist() == means
    assert figure.axes[0].lines[-1].get_xdata()[0] == len(cfc.hyperbolic_cross(2, 8))


# Wang and Brugiapaglia (2024) require c sqrt(1 + (2 pi)^2 (k^2 + 1)) < sqrt(2) - 1.
LARGEST_C = (np.sqrt(2) - 1) / np.sqrt(1 + 2 * TAU**2)  # for k = 1
LARGEST_K = np.sqrt((((np.sqrt(2) - 1) / 0.02) ** 2 - 1) / TAU**2 - 1)  # for c = 0.02


@pytest.mark.parametrize(
    ("x", "parameters", "expected"),
    [
        ("k", {"c": 0.02, "k": [1, 3, 6]}, LARGEST_K),
        ("c", {"c": [0.01, 0.3], "k": 1}, LARGEST_C),
        ("c", {"c": [0.01, 0.1, 0.9], "k": 1}, LARGEST_C),
    ],
)
def test_the_threshold_is_the_papers(here, x, parameters, expected):
    problem = {"dim": 2, "diffusion": "1 + c*cos(2*pi*k*x1)*cos(2*pi*x2)", "exact": "u2"}
    plot = {"kind": "error", "x": x, "threshold": True}
    (task,) = run(here, problem=problem | {"parameters": parameters}, samples=16, plots=plot)
    found = draw_chart(task).axes[0].lines[-1].get_xdata()[0]
    assert found == pytest.approx(expected, rel=2e-5)


def test_a_solver_without_an_index_set_appears_beside_each(here):
    plots = ["error", {"kind": "time", "panels": "solver"}]
    by_order, by_solver = map(
        draw_chart, run(here, index_set={"order": [4, 8]}, solvers=["omp", "adaptive"], plots=plots)
    )
    assert [len(ax.collections) for ax in by_order.axes] == [2, 2]
    assert legend(by_solver)[:2] == ["OMP, n = 4", "OMP, n = 8"]
    assert len(read_csv("results/one/summary.csv")) == 6


@pytest.mark.parametrize("dim", [1, 2, 5])
def test_every_kind_is_drawn_in_any_dimension(here, dim):
    problem = {"dim": dim, "exact": ["-sin(2*pi*x1)", "exp(2*pi*I*x1)"]}
    kinds = ["error", "success", "time", "index_set", "surface"]
    for task in run(here, problem=problem, plots=[{"kind": k, "title": "$x^ 日"} for k in kinds]):
        figures.draw_figure(task)
    assert {path.stem for path in here.glob("results/one/*.png")} == set(kinds)
    assert read_csv("results/one/summary.csv")[0]["exact"] == "'-sin(2*pi*x1)"


def test_the_store_of_format_version_1_opens():
    def paths(stage):
        return [str(path) for path in (ROOT / "tests/fixtures/v1" / stage).rglob("*.h5")]

    assert sorted(np.asarray(files.read_index_set(*paths("index_sets"))).tolist()) == [
        [-1, 0],
        [0, -1],
        [0, 1],
        [1, 0],
    ]
    y = files.read_rows(paths("points"), "points", 0, range(8), axis=0)
    matrix = files.read_rows(paths("matrices"), "matrix", 0, range(8), axis=2)
    wave = (matrix[0, 0] + 1j * matrix[0, 1]) / np.exp(2j * np.pi * y[:, 0])
    np.testing.assert_allclose(wave.real, a3(y))
    with files.read(*paths("references"), "reference") as stored:
        np.testing.assert_allclose(np.sort(np.abs(stored["coefficients"]))[-2:], 0.5)
    with files.read(*paths("solves"), "solves") as stored:
        assert stored["status"].tolist() == [[b"converged"]]
        assert stored["error"] < 1e-12


def test_a_file_under_another_name_is_refused(here):
    run(here)
    (path,) = here.glob("store/points/*/*.h5")
    moved = path.rename(path.with_name("runs0-2_rows0-16.h5"))
    with pytest.raises(cfc.StorageError, match="a copy of"):
        files.read_rows([str(moved)], "points", 0, range(16), axis=0)


def test_each_worker_thread_limits_blas_for_itself(here, monkeypatch):
    """MKL and OpenMP keep the limit for the thread that sets it."""
    limited, both = set(), threading.Barrier(2, timeout=20)
    monkeypatch.setattr(workers, "threadpool_limits", lambda _: limited.add(threading.get_ident()))
    monkeypatch.setattr(workers, "_THREAD", threading.local())
    task = list(planned(SMALL).pending.values())[-1].tasks[0]
    used = workers.map_runs(
        lambda _: (both.wait(), threading.get_ident())[1], replace(task, threads=2)
    )
    assert limited == set(used)
    assert len(limited) == 2
