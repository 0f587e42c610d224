"""Texts that look like numbers stay as typed, and quoted numbers stay numbers."""

import json
import subprocess
import sys

import pytest

from cfc.cli.workflow import _overrides
from cfc.config.reading import read_documents
from cfc.config.sweep import Config
from cfc.config.values import checked
from tests.helpers import read_csv

NAMES = ["007", "1.10", "01", "1e3", "2.0", "1_000", "12", "true"]
CONFIG = """\
experiments:
  NAME:
    problem: {dim: "2", forcing: {file: f.h5, name: NAME}, parameters: {name: 1.50}}
    index_set: {order: "04"}
    samples: ["1e2"]
    success_below: "1e-3"
    solvers: [{name: qcbp, label: NAME, eta: "0.50"}]
    plots: [{name: NAME, title: NAME}]
"""


def texts_of(document):
    ((name, own),) = checked(Config, document).experiments.items()
    assert (own.problem.dim, own.index_set.order, own.samples) == ([2], [4], [100])
    assert (own.success_below, own.solvers[0].options) == (1e-3, {"eta": 0.5})
    assert own.problem.parameters == {"name": [1.5]}
    (plot,), (forcing,) = own.plots, own.problem.forcing
    return {name, forcing["name"], own.solvers[0].label, plot.name, plot.title}


@pytest.mark.parametrize("quote", ['"', ""])
@pytest.mark.parametrize("name", NAMES)
def test_names_stay_as_typed_in_a_file_and_in_its_copy(here, name, quote):
    (here / "c.yaml").write_text(CONFIG.replace("NAME", quote + name + quote))
    document = read_documents([here / "c.yaml"], {})
    (here / "copy.json").write_text(json.dumps(document))
    assert texts_of(document) == texts_of(read_documents([here / "copy.json"], {})) == {name}


@pytest.mark.parametrize("typed", ["1.10", "'1.10'"])
def test_names_stay_as_typed_on_the_command_line(typed):
    entries = [f"experiments.01.plots.name={typed}", f"experiments.01.solvers=[{{label: {typed}}}]"]
    own = {"plots": {"name": "1.10"}, "solvers": [{"label": "1.10"}], "runs": 3}
    assert _overrides([*entries, "experiments.01.runs=03"]) == {"experiments": {"01": own}}


def test_the_options_of_other_code_keep_their_types():
    entries = ["dask.options={name: 7, title: '7'}", "experiments.options.plots.name=07"]
    assert _overrides(entries) == {
        "dask": {"options": {"name": 7, "title": "7"}},
        "experiments": {"options": {"plots": {"name": "07"}}},
    }


@pytest.mark.slow
def test_results_bear_the_names(here):
    (here / "config.yaml").write_text(
        "experiments: {'02': {problem: {dim: 1, exact: sin(2*pi*x)}, index_set: {order: 3},\n"
        "  samples: 9, runs: 1, solvers: [{name: omp, label: '2.50'}, {name: omp, label: 2.5}]}}"
    )
    command = "cfc", "run", "--cores", "1", "--config", "experiments.02.plots={name: 1.0}"
    subprocess.run([sys.executable, "-m", *command], check=True)
    folder = here / "results/02"
    cases = json.loads((folder / "provenance.json").read_text())["cases"]
    assert [case["labels"]["solver"] for case in cases] == ["2.50", "2.5"]
    assert [row["solver"] for row in read_csv(folder / "runs.csv")] == ["2.50", "2.5"]
    assert (folder / "1.0.png").exists()
