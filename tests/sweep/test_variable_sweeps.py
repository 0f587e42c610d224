"""Sweeps in time and with uncertain parameters."""

import re

import numpy as np
import pytest

import cfc
from tests.sweep.test_tolerances import column, sweep
from tests.workflow.driver import planned

# u = 1 + exp(-kappa t) cos(x)
RING = {"dim": 1, "diffusion": "kappa", "period": "2*pi", "parameters": {"kappa": [1, 2]}}
DECAY = {"compute": "evolution", "problem": RING, "initial": "1 + cos(x)", "times": [0, 0.5, 2]}
# u = (k + xi[1]) x (1 - x)
LAWS = {"k": {"uniform": [0, 6]}, "xi": {"normal": [0, "s"], "count": 1}}
ROD = {"dim": 1, "forcing": "2*(k + xi[1])", "boundary": "dirichlet", "uncertain": LAWS}
LOADS = {"compute": "propagation", "problem": ROD | {"parameters": {"s": [1, 3]}}}


def norm(kappa, t):
    return np.sqrt(1 + np.exp(-2 * np.multiply(kappa, t)) / 2)


def names(**experiments):
    """Return the stored name of each experiment's first solves."""
    plans = planned({"experiments": experiments}).experiments.values()
    return [own.cases[0].solves.name for own in plans]


@pytest.mark.parametrize("keep", [False, True])
def test_an_evolution_has_columns_and_curves_through_time(here, keep, monkeypatch):
    plots = ["value", {"x": "kappa", "y": "norm_t0.5"}]
    rows, (by_time, by_kappa) = sweep(**DECAY, keep_solutions=keep, plots=plots)
    assert {(r["solver"], r["status"], r["initial"], r["dim"]) for r in rows} == {
        ("train", "converged", "1 + cos(x)", "1")
    }
    assert column(rows, "norm") == column(rows, "norm_t2") == pytest.approx(norm([1, 2], 2))
    assert column(rows, "integral_t0") == pytest.approx([2 * np.pi] * 2)
    assert by_time.lines[1].get_xdata().tolist() == DECAY["times"]
    assert by_time.lines[1].get_ydata() == pytest.approx(norm(2, DECAY["times"]))
    assert by_kappa.lines[0].get_ydata() == pytest.approx(norm([1, 2], 0.5))
    if keep:
        monkeypatch.setattr("cfc.sweep.results.solutions._computed", None)
    history = cfc.load("results/one", row=1)
    assert history.solutions[1]([0.0]) == pytest.approx(1 + np.exp(-1))
    assert history.error_estimates.max() == float(rows[1]["error_estimate"])


@pytest.mark.parametrize("keep", [False, True])
def test_a_law_sweeps_through_a_parameter(here, keep, monkeypatch):
    rows, (std, share) = sweep(**LOADS, keep_solutions=keep, plots=["value", {"y": "sobol_xi[1]"}])
    assert column(rows, "mean_integral") == pytest.approx([0.5] * 2)
    assert column(rows, "sobol_k") == pytest.approx([3 / 4, 1 / 4])
    assert std.lines[0].get_ydata() == pytest.approx(np.sqrt([4 / 30, 12 / 30]))
    assert share.lines[0].get_ydata() == pytest.approx([1 / 4, 3 / 4])
    if keep:
        monkeypatch.setattr("cfc.sweep.results.solutions._computed", None)
    assert cfc.load("results/one", row=1).std([0.5]) == pytest.approx(12**0.5 / 4)


def test_a_density_keeps_its_mass_where_u_does_not(here):
    problem = {"dim": 1, "advection": "-1", "boundary": "neumann"}
    experiment = {"compute": "evolution", "problem": problem, "initial": "2*x", "times": 20}
    masses = [sweep(**experiment, density=own)[0][0]["integral"] for own in (True, False)]
    # u tends to its mean under the weight exp(x).
    assert list(map(float, masses)) == pytest.approx([1, 2 / (np.e - 1)])


def test_an_exact_solution_gives_the_error(here):
    problem = {"dim": 1, "exact": "exp(x - t)", "boundary": "dirichlet"}
    experiment = {"compute": "evolution", "problem": problem, "initial": "2*exp(x)"}
    (row,), (ax,) = sweep(**experiment, times=[0, 1], tolerance=1e-3, plots="error")
    assert float(row["error"]) == pytest.approx(1, 1e-2)
    assert ax.lines[0].get_ydata() == pytest.approx([float(row["error"])])


def test_names_follow_the_start_the_times_and_the_laws(here):
    changes = [{}, {"initial": "cos(x)"}, {"times": [0, 1, 2]}, {"density": True}]
    changes.append({"problem": RING | {"origin": 1}})
    experiments = [DECAY | change for change in changes]
    even = {"a": {"uniform": [0, 1]}, "b": {"uniform": [0, 1]}}
    for laws in (even, dict(reversed(even.items())), even | {"b": {"normal": [0, 1]}}):
        experiments.append(LOADS | {"problem": ROD | {"forcing": 1, "uncertain": laws}})
    assert len(set(names(**{f"e{k}": e for k, e in enumerate(experiments)}))) == len(experiments)
    respelled = {"initial": "1+cos(x1)", "times": [{"from": 0, "to": 0.5, "count": 2}, "2.0"]}
    assert len(set(names(a=DECAY, b=DECAY | respelled | {"density": False}))) == 1


@pytest.mark.parametrize("file", ["u.npy", "u.h5"])
def test_a_start_in_a_file_counts_by_its_values(here, file):
    def write(size):
        np.save("u.npy", size * np.cos(np.arange(16) * np.pi / 8))
        cfc.solve(cfc.Problem(1, exact=f"{size}*cos(x)", period="2*pi")).save("u.h5")

    experiment = DECAY | {"initial": {"file": str(here / file)}}
    write(2)
    rows, _ = sweep(**experiment, plots=[])
    assert column(rows, "norm") == pytest.approx(2**0.5 * np.exp([-2, -4]))
    before = names(one=experiment)
    write(3)
    assert names(one=experiment) != before
    with pytest.raises(cfc.InputError, match="it changed"):
        cfc.load("results/one", row=0)


@pytest.mark.parametrize(
    ("experiment", "message"),
    [
        (DECAY | {"solvers": "galerkin"}, "solver: evolution works with train alone"),
        (DECAY | {"initial": "x"}, "initial: "),
        (DECAY | {"problem": RING | {"diffusion": "kappa - t"}}, "(With kappa = 1.)"),
        (DECAY | {"problem": RING | {"parameters": {"kappa": 1, "norm": 1}}}, "names a column"),
        (DECAY | {"plots": {"x": "t", "y": "norm_t2"}}, "x: only norm, integral run through time"),
        (DECAY | {"problem": RING | {"exact": "t"}, "plots": "surface"}, "for a steady equation"),
        ({"problem": RING | {"forcing": "t"}, "tolerance": 1}, "'compute: evolution'"),
        (LOADS | {"problem": LOADS["problem"] | {"forcing": None}}, "forcing, exact: "),
        (LOADS | {"problem": ROD | {"parameters": {"s": [1, 0]}}}, "(With s = 0.)"),
    ],
)
def test_mistakes_are_refused_before_any_job(here, experiment, message):
    with pytest.raises(cfc.InputError, match=re.escape(message)):
        names(one=experiment)


def test_the_time_is_zero_in_a_start_as_in_the_library(here):
    rows, _ = sweep(**DECAY | {"initial": "1 + exp(-kappa*t)*cos(x)"}, plots=[])
    assert column(rows, "norm_t0.5") == pytest.approx(norm([1, 2], 0.5))
