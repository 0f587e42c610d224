"""Named outputs, nonlinear problems and vectors of parameters in configs."""

import json

import numpy as np
import pytest

import cfc
from cfc.cli.closing import summary_rows, summary_table
from tests.cli.test_commands import call  # noqa: F401
from tests.helpers import read_csv
from tests.references.random_nonlinear import bratu
from tests.sweep.test_tolerances import column, sweep
from tests.workflow.driver import Workflow, planned, stages

# The flux through this wall is 1 / (0.3 + 0.7 / k).
WALL = {
    "dim": 1,
    "diffusion": "where(x < 0.3, 1, k)",
    "forcing": 0,
    "boundary": {"x1-": {"value": 0}, "x1+": {"value": 1}},
    "parameters": {"k": [0.04, 0.5]},
}
OUTPUTS = {
    "heat": {"flux": "x1+"},
    "joint": {"at": [0.3]},
    "energy": {"integral": "where(x < 0.3, 1, k)*u_x^2"},
}
HEAT = 1 / (0.3 + 0.7 / np.array([0.04, 0.5]))


@pytest.mark.parametrize("keep", [False, True])
def test_outputs_are_columns_with_errors_and_are_plotted(here, keep):
    rows, (panel,) = sweep(problem=WALL, tolerance=1e-8, outputs=OUTPUTS, keep_solutions=keep)
    for name, right in {"heat": HEAT, "joint": 0.3 * HEAT, "energy": HEAT}.items():
        assert column(rows, name) == pytest.approx(right)
        assert max(column(rows, f"{name}_error")) < 1e-7
    assert (panel.get_xlabel(), panel.get_ylabel()) == ("k", "heat")
    assert panel.lines[0].get_ydata() == pytest.approx(HEAT)


def test_a_further_output_of_kept_solutions_solves_nothing(tmp_path):
    experiment = {"problem": WALL, "tolerance": 1e-8, "keep_solutions": True, "plots": []}
    workflow = Workflow(tmp_path, {"experiments": {"one": experiment}})
    workflow.run()
    workflow.experiment["outputs"] = OUTPUTS
    assert stages(workflow.run()) == {"outputs", "tables"}
    assert column(workflow.table(), "heat") == pytest.approx(HEAT)


def test_outputs_of_an_uncertain_evolution_run_through_time(here):
    problem = {"dim": 1, "reaction": "k", "uncertain": {"k": {"uniform": [0, 2]}}}
    outputs = {"mass": {"integral": "u*exp(t)"}, "middle": {"at": "centre"}}
    t = np.array([0.5, 1])
    rows, (panel,) = sweep(
        compute="evolution", problem=problem, initial=1, times=t.tolist(), outputs=outputs, at=0.2
    )
    mean, square = (1 - np.exp(-2 * t)) / (2 * t), (1 - np.exp(-4 * t)) / (4 * t)
    assert panel.lines[0].get_ydata() == pytest.approx(mean * np.exp(t))
    assert column(rows, "middle_std_t0.5") == pytest.approx([(square - mean**2)[0] ** 0.5])
    assert column(rows, "u_at1") == column(rows, "mean_norm") == pytest.approx(mean[1:])
    assert column(rows, "mass_sobol_k") == pytest.approx([1])


def test_outputs_of_eigenfunctions_of_fits_and_of_complex_solutions(here):
    problem, outputs = {"dim": 1, "boundary": "dirichlet"}, {"kinetic": {"integral": "u_x^2"}}
    rows, _ = sweep(compute="eigenpairs", problem=problem, count=2, outputs=outputs)
    assert column(rows, "kinetic_2") == pytest.approx([4 * np.pi**2])
    problem, outputs = (
        {"dim": 2, "exact": "exp(2*I*pi*x)"},
        {"top": {"at": [0.25, 0]}, "n": {"integral": "abs(u)^2"}},
    )
    rows, _ = sweep(problem=problem, samples=[40], runs=2, outputs=outputs)
    assert column(rows, "top_imag") + column(rows, "n") == pytest.approx([1] * 4)
    assert "n_imag" not in rows[0]


def test_a_row_that_did_not_converge_is_marked(here):
    problem = {
        "dim": 1,
        "nonlinear": "-k*exp(u)",
        "boundary": "dirichlet",
        "parameters": {"k": [1, 3, 4]},
    }
    rows, (panel,) = sweep(problem=problem, tolerance=1e-6, outputs={"top": {"at": "centre"}})
    assert column(rows, "top")[:2] == pytest.approx([float(bratu(0.5, k)) for k in (1, 3)])
    assert "no solution" in rows[2]["message"]
    summary = summary_rows(here / "results/one")
    assert [(row["unconverged"], bool(row["top"])) for row in summary] == [("0", True)] * 2 + [
        ("1", False)
    ]
    assert str([*summary_table(summary, [], 9)[1].columns[1].cells][2]) == "unconverged"
    assert "<td>unconverged</td>" in (here / "results/one/summary.html").read_text()
    assert "not converged" in [text.get_text() for text in panel.figure.legends[0].get_texts()]


def test_a_guess_and_a_term_name_their_own_solves():
    def name(term, **more):
        experiment = {
            "problem": {"dim": 1, "nonlinear": term, "forcing": 1},
            "tolerance": 1e-6,
            **more,
        }
        return planned({"experiments": {"one": experiment}}).experiments["one"].cases[0].solves.name

    assert name("u^3") == name("u**3")
    assert len({name("u^3"), name("u^5"), name("u^3", guess=1), name("u^3", guess=2)}) == 4


def test_an_output_that_fails_leaves_the_others(here):
    outputs = {"root": {"integral": "sqrt(u - 0.5)"}, "heat": {"flux": "x1+"}}
    rows, _ = sweep(problem=WALL, tolerance=1e-8, outputs=outputs, keep_solutions=True, plots=[])
    assert column(rows, "heat") == pytest.approx(HEAT)
    assert (rows[0]["root"], rows[0]["message"][:13]) == ("", "outputs.root:")


def test_an_image_has_columns_for_its_bounds(here):
    np.save("layers.npy", np.array([[1.0, 1.0], [4.0, 4.0]]))
    problem = {"dim": 2, "diffusion": {"file": "layers.npy", "pixels": True}}
    sweep(compute="effective_diffusivity", problem=problem)
    (row,) = read_csv("results/one/summary.csv")
    bounds = [float(row[f"D{j}{j}_{side}"]) for j in (1, 2) for side in ("lower", "upper")]
    assert bounds == pytest.approx([1.6, 1.6, 2.5, 2.5])


def test_solve_prints_the_outputs(call, here):  # noqa: F811
    problem = {
        "dim": 1,
        "nonlinear": "-w[2]*exp(u)",
        "boundary": "dirichlet",
        "parameters": {"w": {"vector": [5, 1]}},
    }
    document = {"problem": problem, "guess": "4*sin(pi*x)", "outputs": {"top": {"at": 0.5}}}
    (here / "p.json").write_text(json.dumps(document))
    assert "top          4.091467" in call("solve p.json")
    top = json.loads(call("solve p.json --json"))["outputs"]["top"]
    assert top == pytest.approx(bratu(0.5, 1, upper=True))
    assert "Checked instead" in call("check p.json")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"outputs": {"k": {"at": 0.5}}}, "'k' already names a column"),
        ({"outputs": {"status": {"at": 0.5}}}, "already names a column"),
        ({"outputs": {"a b": {"at": 0.5}}}, "cannot name a column"),
        ({"outputs": {"q": {"flx": "x1+"}}}, "Did you mean 'flux'"),
        ({"outputs": {"q": {"flux": "x2+"}}}, "outputs.q.flux"),
        ({"outputs": {"q": {"at": [2]}}}, "outputs.q.at: .*outside"),
        ({"outputs": {"q": {"integral": "v^2"}}}, "outputs.q.integral: 'v' is not defined"),
        ({"outputs": {"q": {"flux": "x1+"}}, "solvers": "adaptive"}, "only the solver train"),
        ({"outputs": {"q": {"flux": "x1+"}}, "compute": "eigenpairs"}, "gives no fluxes"),
        ({"problem": WALL | {"parameters": {"k": [[1, 2]]}}}, "vector"),
    ],
)
def test_refusals(keys, message):
    with pytest.raises(cfc.InputError, match=message):
        planned({"experiments": {"one": {"problem": WALL, "tolerance": 1e-6, **keys}}})
