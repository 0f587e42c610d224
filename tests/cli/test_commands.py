import json
import resource
import subprocess
import sys

import h5py
import numpy as np
import pytest
from scipy import special

import cfc
from cfc.cli.app import main
from tests.helpers import TAU, points, read_csv
from tests.workflow.driver import Workflow

PROBLEM = 'problem: {dim: 3, forcing: "4*pi^2*sin(2*pi*x2)"}\n'


@pytest.fixture
def call(here, monkeypatch, capsys):
    def run(line, code=0):
        monkeypatch.setattr(sys, "argv", ["cfc", *line.split()])
        with pytest.raises(SystemExit) as stop:
            main()
        captured = capsys.readouterr()
        assert stop.value.code == code, captured.err
        return captured.err if code else captured.out

    (here / "p.yaml").write_text(PROBLEM)
    return run


def test_version_and_help(call):
    assert call("--version") == f"cfc {cfc.__version__}\n"
    for command in ("", "solve", "eval", "check", "init", "run", "status", "clean"):
        assert "Examples:" in call(f"{command} --help")


def test_solve_prints_a_summary_and_saves_and_draws(call, here):
    summary = call("solve p.yaml --out u.h5 --plot u.png")
    assert "converged" in summary
    assert "x2 100.0%" in summary
    assert cfc.load("u.h5")([[0, 0.25, 0]]) == pytest.approx(1)
    assert (here / "u.png").read_bytes().startswith(b"\x89PNG")


def test_json_agrees_with_the_library(call, here):
    text = (
        "problem: {dim: 2, diffusion: a3, exact: u2}\nsamples: 64\nindex_set: {order: 9}\nseed: 4\n"
    )
    (here / "p.yaml").write_text(text + "solver: {name: OMP, pairs: yes}")
    problem, cross = cfc.Problem(2, "a3", exact="u2"), cfc.hyperbolic_cross(2, 9)
    u = cfc.solve(problem, samples=64, index_set=cross, solver=cfc.OMP(pairs=True), rng=4)
    record = json.loads(call("solve p.yaml --json"))
    for name in ("status", "samples", "terms", "residual", "error_bound", "error"):
        assert record[name] == getattr(u, name)


def test_a_data_file_is_relative_to_the_file_that_names_it(call, here):
    (here / "sub").mkdir()
    x = points(100, 2)
    np.savetxt("sub/f.tsv", np.column_stack([360 * x, np.sin(TAU * x[:, 0])]), delimiter="\t")
    (here / "sub/p.yaml").write_text("problem: {dim: 2, forcing: {file: f.tsv}, period: 360}")
    call("solve sub/p.yaml --out u.h5")
    assert cfc.load("u.h5")([[90, 7]]) == pytest.approx((360 / TAU) ** 2)


def test_eval(call, here):
    call("solve p.yaml --out u.h5")
    (here / "x.csv").write_text("X2;x1;x3\n0,25;0;0\n0,5;0;0\n")
    call("eval u.h5 x.csv --gradient --out v.csv")
    rows = read_csv("v.csv")
    assert [float(row["u"]) for row in rows] == pytest.approx([1, 0])
    assert float(rows[1]["du_dx2"]) == pytest.approx(-TAU)
    assert len(call("eval u.h5 --slice x2 --grid 5").splitlines()) == 6
    call("eval u.h5 --slice x1,x2 --grid 4 --at x3=1/8 --out v.h5")
    with h5py.File("v.h5") as file:
        np.testing.assert_allclose(file["u"], np.tile([0, 1, 0, -1], 4), atol=1e-14)
        assert set(file["x3"][()]) == {0.125}


def test_check(call, here):
    (here / "p.yaml").write_text("problem: {dim: 2, diffusion: a3}\nindex_set: {order: 15}")
    report = call("check p.yaml")
    # The Gram matrix's extreme eigenvalues, by the trapezoidal rule on 64^2 nodes in plain NumPy.
    assert "b = 1.18002174, B = 2.14537737" in report
    assert "sufficient and not necessary" in report
    assert json.loads(call("check p.yaml --json"))["covered"] == {"omp": False, "qcbp": False}
    call("init")
    assert call("check config.yaml").count("Measured") == 2


@pytest.mark.parametrize(
    ("line", "text", "cause"),
    [
        ("solve missing.yaml", PROBLEM, "missing.yaml: cannot be read"),
        ("solve p.yaml --out old.h5", PROBLEM.replace("2*pi*x2", "x2"), "not periodic"),
        ("solve p.yaml --out old.h5", PROBLEM.replace("3", "[3, 4]"), "a list sweeps"),
        ("solve p.yaml --out old.h5 --plot u.doc", PROBLEM, "--plot"),
        ("solve p.yaml --out no/u.h5", PROBLEM, "--out"),
        ("solve p.yaml --out p.yaml", PROBLEM, "in use"),
        ("eval p.yaml --slice x1 --out old.h5", PROBLEM, "not written by cfc"),
        ("eval old.h5", PROBLEM, "either"),
        ("init old.h5", PROBLEM, "exists"),
        ("init --ready mixng", PROBLEM, "Did you mean 'mixing'"),
        ("clean --unused --yes", PROBLEM, "Name the configs"),
        ("run p.yaml", PROBLEM, "--configfile p.yaml"),
        ("clean", PROBLEM, "--matrices"),
    ],
)
def test_bad_input_exits_with_2_and_touches_nothing(call, here, line, text, cause):
    (here / "p.yaml").write_text(text)
    (here / "old.h5").write_text("old")
    assert cause in call(line, code=2)
    assert {path.name: path.read_text() for path in here.iterdir()} == {
        "p.yaml": text,
        "old.h5": "old",
    }


@pytest.mark.parametrize(
    "text",
    [
        "problem: {dim: 50, exact: u2}\nindex_set: {order: 1000}",
        "problem: {dim: 2, exact: u2}\nsamples: 1e9",
        "problem: {dim: 1000, exact: u2}\nsamples: 1e7",
        "problem: {dim: 100, exact: u2}\nsamples: 1e4\nindex_set: {order: 7}\nsolver: lstsq",
    ],
)
def test_limits_hold_under_a_cap_of_2_gb(here, text):
    (here / "p.yaml").write_text(text)
    result = subprocess.run(
        [sys.executable, "-m", "cfc", "solve", "p.yaml"],
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (2**31, 2**31)),
    )
    assert result.returncode == 2
    assert result.stderr.startswith(("Error: order", "Error: samples"))


def test_clean_keeps_what_a_config_refers_to(call, here):
    workflow = Workflow(here, solvers=["omp", "lstsq"])
    workflow.run()
    workflow.experiment["solvers"] = "omp"
    workflow.command()
    before = workflow.files("store")
    assert "lstsq" in call("clean --unused sweep.yaml")
    assert workflow.files("store") == before
    call("clean --unused sweep.yaml --yes")
    assert set(workflow.files("store")) == {path for path in before if "lstsq" not in path}


def test_run_takes_a_config_that_snakemake_cannot_read(here):
    text = "experiments:\n  é: {problem: {dim: 1, exact: 'sin(2*π*x1)'}, samples: 3e1, runs: 1}\n"
    (here / "config.yaml").write_text(text, encoding="utf-16")
    subprocess.run(
        [sys.executable, "-m", "cfc", "run", "-d", "out put"], check=True, capture_output=True
    )
    assert float(read_csv("out put/results/é/runs.csv")[0]["error"]) < 1e-13


def test_a_centred_cell_a_tensor_and_a_grid_file(call, here):
    np.savetxt("f.dat", 1 + np.outer(np.ones(6), np.sin(TAU * np.arange(8) / 8)))
    (here / "p.yaml").write_text(
        "problem: {dim: 2, diffusion: [[2, 0.5], [0.5, 1]], origin: -0.5, remove_mean: yes,\n"
        "  forcing: {file: f.dat, axes: [x2, x1]}}"
    )
    summary = call("solve p.yaml --out u.h5 --plot u.png")
    for part in ("[-0.5, 0.5)^2", "array[x2, x1]", "removed mean 1\n", "interpolant"):
        assert part in summary
    call("eval u.h5 --slice x1 --grid 4 --gradient --out u.csv")
    rows = read_csv("u.csv")
    assert [float(row["x1"]) for row in rows] == [-0.5, -0.25, 0, 0.25]
    assert float(rows[1]["u"]) == pytest.approx(1 / (2 * TAU**2))
    assert float(rows[0]["du_dx1"]) == pytest.approx(1 / (2 * TAU))


@pytest.mark.parametrize(
    ("compute", "key", "value", "line"),
    [
        # The line shows D11 = 1 / I0(1)^2, by Lifson and Jackson's formula.
        ("effective_diffusivity", "tensor", [[special.i0(1) ** -2, 0], [0, 1]], "0.62386"),
        ("eigenpairs\ncount: 2", "values", [0, 1], "lambda2"),
        ("stationary_density", "error_bound", None, "x1 100.0%"),
    ],
)
def test_compute_prints_saves_and_draws(call, here, compute, key, value, line):
    text = f'problem: {{dim: 2, period: 2*pi, advection: {{x1: "sin(x1)"}}}}\ncompute: {compute}'
    (here / "p.yaml").write_text(text)
    assert line in call("solve p.yaml --out r.h5 --plot r.png")
    assert (here / "r.png").read_bytes().startswith(b"\x89PNG")
    for got in (json.loads(call("solve p.yaml --json"))[key], getattr(cfc.load("r.h5"), key)):
        assert got is None if value is None else np.allclose(got, value, atol=1e-6)


def test_solve_runs_code_only_with_consent(call, here, monkeypatch):
    monkeypatch.setenv("CFC_ALLOW_CODE", "")
    monkeypatch.setattr(sys, "path", sys.path.copy())
    (here / "sub").mkdir()
    (here / "sub/model.py").write_text("def a(x):\n    return 4 + 0 * x[:, 0]")
    (here / "sub/p.yaml").write_text(
        PROBLEM.replace("dim: 3", 'dim: 3, diffusion: {function: "model.py:a"}')
    )
    assert "--allow-code" in call("solve sub/p.yaml", code=2)
    call("solve sub/p.yaml --allow-code --out u.h5")
    assert cfc.load("u.h5")([[0, 0.25, 0]]) == pytest.approx(0.25)
