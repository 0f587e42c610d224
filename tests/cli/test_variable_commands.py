"""The commands and the plots in time and with uncertain parameters."""

import json

import numpy as np
import pytest

import cfc
from cfc.cli import solving
from cfc.plots.results import draw_result
from tests.cli.test_box_commands import table
from tests.cli.test_commands import call  # noqa: F401
from tests.helpers import ROOT

HISTORY, RESPONSE = (ROOT / f"tests/fixtures/v3/{kind}.h5" for kind in ("history", "response"))
TIMES = np.array([0, 0.05, 0.1])

# u = (exp(-pi^2 t) + t) sin(pi x), as in the fixture.
ROD = """
compute: evolution
problem: {dim: 1, forcing: (1 + pi^2*t)*sin(pi*x), boundary: dirichlet}
initial: sin(pi*x)
times: {from: 0, to: 0.1, count: 3}
"""
# u = (k + xi[1] + 2 xi[2]) x (1 - x), as in the fixture. The variances are 3, 1 and 4.
LOADS = """
compute: propagation
problem:
  dim: 1
  forcing: 2*(k + xi[1] + 2*xi[2])
  boundary: dirichlet
  uncertain: {k: {uniform: [0, 2*w]}, xi: {normal: [0, 1], count: 2}}
  parameters: {w: 3}
"""


def amplitude(t):
    return np.exp(-(np.pi**2) * t) + t


@pytest.fixture
def run(call, here):  # noqa: F811
    (here / "rod.yaml").write_text(ROD)
    (here / "loads.yaml").write_text(LOADS)
    (here / "x.csv").write_text("x1\n0.5\n0.25\n")
    (here / "h.h5").write_bytes(HISTORY.read_bytes())
    (here / "r.h5").write_bytes(RESPONSE.read_bytes())
    return call


def test_the_files_of_version_3_stay_readable():
    history, response = cfc.load(HISTORY), cfc.load(RESPONSE)
    assert history.times.tolist() == TIMES.tolist()
    assert [u([0.5])[0] for u in history.solutions] == pytest.approx(amplitude(TIMES))
    assert response.names == ("k", "xi[1]", "xi[2]")
    assert [*response.mean([0.5]), *response.std([0.5])] == pytest.approx([0.75, 8**0.5 / 4])
    assert response.given({"k": 1, "xi": [2, -0.5]})([0.5]) == pytest.approx(0.5)


def test_solve_evolves(run, here):
    assert "0.05         0.46704" in run("solve rod.yaml --out u.h5 --plot u.png")
    assert cfc.load("u.h5").solutions[2]([0.5]) == pytest.approx(amplitude(0.1))
    assert (here / "u.png").read_bytes().startswith(b"\x89PNG")
    record = json.loads(run("solve rod.yaml --json"))
    assert (record["status"], record["rank"]) == ("converged", 1)
    for own, t in zip(record["times"], TIMES, strict=True):
        expected = t, amplitude(t) / 2**0.5, 2 * amplitude(t) / np.pi
        assert (own["t"], own["norm"], own["integral"]) == pytest.approx(expected)


def test_solve_propagates(run):
    assert "xi[2] 50.0%, k 37.5%, xi[1] 12.5%" in run("solve loads.yaml --out u.h5")
    assert cfc.load("u.h5").mean([0.5]) == pytest.approx(0.75)
    record = json.loads(run("solve loads.yaml --json"))
    numbers = [record[name] for name in ("mean_norm", "std_norm", "mean_integral")]
    assert numbers == pytest.approx([3 / 30**0.5, (8 / 30) ** 0.5, 0.5])
    assert record["sobol"] == pytest.approx({"k": 3 / 8, "xi[1]": 1 / 8, "xi[2]": 4 / 8})


@pytest.mark.parametrize("start", ["file: u.h5", "file: u.csv", "function: u.py:u"])
def test_a_start_comes_from_a_file_beside_the_config(run, here, monkeypatch, start):
    monkeypatch.setenv("CFC_ALLOW_CODE", "1")
    (here / "sub").mkdir()
    cfc.solve(cfc.Problem(1, exact="sin(2*pi*x)")).save("sub/u.h5")
    run("eval sub/u.h5 --slice x1 --grid 8 --out sub/u.csv")
    code = "import numpy as np\ndef u(x): return np.sin(2 * np.pi * x[:, 0])"
    (here / "sub/u.py").write_text(code)
    config = f"compute: evolution\nproblem: {{dim: 1}}\ntimes: 1/(4*pi^2)\ninitial:\n  {start}"
    (here / "sub/p.yaml").write_text(config)
    (own,) = json.loads(run("solve sub/p.yaml --json"))["times"]
    assert own["norm"] == pytest.approx(np.exp(-1) / 2**0.5)
    assert "in use" in run(f"solve sub/p.yaml --out sub/{start.split(':')[1].strip()}", 2)


@pytest.mark.parametrize(("file", "line"), [("rod", "step 1, "), ("loads", "propagation: ")])
def test_progress_is_shown_and_ctrl_c_keeps_old_files(run, here, monkeypatch, file, line):
    quantity = solving.quantity

    def interrupted(*arguments):
        *question, progress, at = arguments

        def once(*state):
            progress(*state)
            raise KeyboardInterrupt

        return quantity(*question, once, at)

    monkeypatch.setattr(solving, "quantity", interrupted)
    assert line in run(f"solve {file}.yaml --out h.h5", 130)
    assert (here / "h.h5").read_bytes() == HISTORY.read_bytes()


def test_eval_gives_all_times_or_one(run):
    rows = table(run("eval h.h5 x.csv --error"))
    assert rows.dtype.names == ("t", "x1", "u", "u_error")
    assert (rows["t"].tolist(), rows["x1"].tolist()) == ([*TIMES.repeat(2)], [0.5, 0.25] * 3)
    assert rows["u"] == pytest.approx(amplitude(rows["t"]) * np.sin(np.pi * rows["x1"]))
    rows = table(run("eval h.h5 --slice x1 --grid 2 --time 1/20 --gradient"))
    assert rows.dtype.names == ("x1", "u", "du_dx1")
    assert rows["du_dx1"] == pytest.approx(np.pi * amplitude(0.05) * np.array([1, -1]))


def test_eval_gives_statistics_or_one_solution(run):
    text = run("eval r.h5 x.csv")
    assert text.startswith("x1,mean,std,sobol_k,sobol_xi[1],sobol_xi[2]\n")
    assert list(table(text)[0]) == pytest.approx([0.5, 0.75, 8**0.5 / 4, 3 / 8, 1 / 8, 4 / 8])
    for values in ("k=1 --given xi=2,-0.5", "xi=[2,-1/2],k=1", "k=1,xi[2]=-0.5,xi[1]=2"):
        rows = table(run(f"eval r.h5 x.csv --given {values}"))
        assert rows["u"] == pytest.approx([0.5, 0.375])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("h.h5 x.csv --time 0.07", "--time: the history has no solution at 0.07"),
        ("h.h5 x.csv --time soon", "--time: got 'soon'"),
        ("h.h5 x.csv --given k=1", "--given: it is for a response"),
        ("r.h5 x.csv --time 1", "--time: it is for a history"),
        ("r.h5 x.csv --given k=1", "--given: xi[1] has none"),
        ("r.h5 x.csv --given k", "--given: got 'k'"),
        ("r.h5 x.csv --given k=7,xi=0,0", "--given: k = 7 is outside"),
        ("r.h5 x.csv --given xi[1]=1,k=1,xi=0,0", "--given: 'xi' is named twice"),
    ],
)
def test_eval_names_a_wrong_option(run, options, message):
    assert message in run(f"eval {options}", 2)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (ROD.replace("compute: evolution", ""), "initial: it goes with 'compute: evolution'"),
        (ROD.replace("initial:", "#"), "initial: evolution needs it"),
        (ROD.replace("times:", "#"), "times: evolution needs it"),
        (ROD.replace("times:", "times: [2, 1] #"), "times: 1 follows 2"),
        (ROD.replace("times:", "times: -1 #"), "times: -1 is negative"),
        (ROD.replace("times:", "times: 0.1, 1 #"), "times: got '0.1, 1'. Give numbers"),
        (ROD.replace("initial:", "initial: [1, 2] #"), "initial: a list cannot stand here"),
        (ROD.replace("initial:", "initial: {file: h.h5} #"), "it holds 'history'"),
        (ROD.replace("dim: 1", "dim: 1, times: 1"), "'times' stands beside compute"),
        (ROD.replace("dim: 1", "dim: 1, diffusion: 1 - 20*t"), "t = 0.1"),
        (ROD + "samples: 9", "samples: evolution works to a tolerance"),
        ("problem: {dim: 1, diffusion: 1 + t}", "'compute: evolution'"),
        ("problem: {dim: 1}\ncompute: propagation", "problem.uncertain: propagation needs it"),
        (LOADS.replace("compute: propagation", ""), "it goes with 'compute: propagation'"),
        (LOADS + "density: yes", "density: it goes with 'compute: evolution'"),
        (LOADS.replace("2*w", "[1, 2]"), "To sweep, use a parameter"),
        (LOADS.replace("count: 2", "count: [2, 3]"), "xi.count: it does not sweep"),
    ],
)
def test_solve_and_check_name_a_wrong_key(run, here, text, message):
    (here / "p.yaml").write_text(text)
    for command in ("solve", "check"):
        assert message in run(f"{command} p.yaml", 2)


def test_check_covers_the_times_and_the_parameters(run, here):
    assert "from t = 0 to 0.1" in run("check rod.yaml")
    (here / "p.yaml").write_text(LOADS.replace("forcing:", "diffusion: 2 + k #"))
    record = json.loads(run("check p.yaml --json"))
    assert record["least_diffusion"] == pytest.approx(2)
    assert not any(record["covered"].values())


def test_a_history_is_drawn_as_curves_in_one_variable():
    curves, norms, integrals = draw_result(cfc.load(HISTORY)).axes
    for line, t in zip(curves.lines, TIMES, strict=True):
        x, u = line.get_data()
        assert u == pytest.approx(amplitude(t) * np.sin(np.pi * x), abs=1e-6)
    assert norms.lines[0].get_ydata() == pytest.approx(amplitude(TIMES) / 2**0.5)
    assert integrals.lines[0].get_ydata() == pytest.approx(2 * amplitude(TIMES) / np.pi)


def test_marginals_follow_the_variables_that_change():
    start = "prod(2 + cos(2*pi*x[j]) for j in range(1, 5))"
    problem = cfc.Problem(4, 1e-6, advection={"x2": 1, "x4": 1})
    history = cfc.evolve(problem, start, np.linspace(0, 0.25, 8), tolerance=1e-3)
    panels = {ax.get_title(): ax for ax in draw_result(history).axes}
    assert sum(title.startswith("u at t") for title in panels) == 6
    for name in ("x2", "x4"):
        x, u = panels[f"marginal of {name}"].lines[-1].get_data()
        assert u == pytest.approx(8 * (2 + np.sin(2 * np.pi * x)), 1e-2)


def test_a_response_is_drawn_with_its_band_and_ranking():
    band, ranking, _ = draw_result(cfc.load(RESPONSE)).axes
    tops = [area.get_paths()[0].vertices[:, 1].max() for area in band.collections]
    assert tops == pytest.approx(0.75 + 8**0.5 / 4 * np.array([1, 2]), 1e-4)
    assert [label.get_text() for label in ranking.get_yticklabels()] == ["xi[2]", "k", "xi[1]"]
    assert [bar.get_width() for bar in ranking.patches] == pytest.approx([4 / 8, 3 / 8, 1 / 8])
