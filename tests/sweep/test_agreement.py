"""A sweep's row is what `cfc.solve` gives, in every column and for every solver."""

import numpy as np
import pytest

import cfc
from cfc.solvers.registry import SOLVERS
from tests.helpers import quiet_solve, read_csv
from tests.workflow.driver import run_stages

PROBLEMS = {
    "coercive": {"dim": 2, "diffusion": "a3", "exact": "sin(2*pi*x1)*cos(2*pi*x2)"},
    "indefinite": {"dim": 1, "reaction": "-30*(1 + 0.1*cos(2*pi*x1))", "forcing": "sin(2*pi*x1)"},
    "singular": {"dim": 1, "reaction": "-4*pi^2", "forcing": "cos(4*pi*x1)"},
}
FIGURES = ("error", "residual", "error_bound", "error_estimate", "terms", "samples")


@pytest.mark.parametrize("goal", [{"samples": 64}, {"tolerance": 1e-3}], ids=str)
@pytest.mark.parametrize("name", PROBLEMS)
def test_every_solver_and_column(here, name, goal):
    problem = PROBLEMS[name]
    solvers = [s for s in SOLVERS if SOLVERS[s].fits_points or "tolerance" in goal]
    choices = [{"name": s, "eta": 1e-8} if s == "qcbp" else s for s in solvers]
    experiment = {"problem": problem, "index_set": {"order": 6}, "solvers": choices, "plots": []}
    run_stages({"seed": 5, "experiments": {"one": experiment | goal | {"runs": 1}}})
    rows = read_csv("results/one/runs.csv")
    assert sorted(row["solver"] for row in rows) == sorted(solvers)
    for row in rows:
        solver = cfc.QCBP(eta=1e-8) if row["solver"] == "qcbp" else SOLVERS[row["solver"]]()
        cross = cfc.hyperbolic_cross(problem["dim"], 6) if solver.needs_index_set else None
        u = quiet_solve(cfc.Problem(**problem), solver=solver, index_set=cross, rng=5, **goal)
        assert (row["status"], row["message"]) == (u.status, u.message)
        figures = {key: getattr(u, key) for key in FIGURES} | u.details
        for key in figures.keys() & row.keys():
            expected = np.nan if figures[key] is None else figures[key]
            stored = float(row[key] or "nan")
            assert stored == pytest.approx(expected, rel=1e-6, abs=1e-13, nan_ok=True), key
