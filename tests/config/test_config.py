import json

import jsonschema
import pytest
import yaml

import cfc
from cfc.config.reading import read_documents
from cfc.config.reference import generated_files
from cfc.config.sweep import Config
from cfc.config.values import checked
from cfc.sweep.planning.plan import Plan
from tests.helpers import ROOT

CLEAN = """\
# café
experiments:
  one:
    problem: {dim: [2], diffusion: [1], exact: [u2]}
    index_set: {order: [5]}
    samples: [1000]
    solvers: [omp, {name: qcbp, eta: 0.000001}]
"""
BOMB = "a0: &a0 [x, x]\n" + "".join(f"a{k + 1}: &a{k + 1} [{f'*a{k}, ' * 9}]\n" for k in range(12))


def planned(folder, content):
    path = folder / "config.yaml"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    plan = Plan(checked(Config, read_documents([path], {})))
    return {path: job.tasks for path, job in plan.results.items()}


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "cp1252")),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("0.000001", "1e-6"),
        CLEAN.replace("0.000001", "'1E-6'"),
        CLEAN.replace("[1000]", "1e3"),
        CLEAN.replace("[1]", "1.0").replace("[2]", "2.0"),
        CLEAN.replace("omp", "OMP"),
        CLEAN.replace("{order: [5]}", "{<<: {order: 7}, order: 5}"),
        json.dumps(yaml.safe_load(CLEAN), indent="\t", sort_keys=True),
    ],
    ids=range(12),
)
def test_configs_as_people_type_them(here, content):
    assert planned(here, content) == planned(here, CLEAN)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "    samples:",
            "    samples: 8\n    samples:",
            "line 7: the key 'samples' is a duplicate",
        ),
        (CLEAN, '{"seed": 1, "seed": 2}', "duplicate"),
        ("samples", "sampels", "experiments.one: .*Did you mean 'samples'"),
        ("    samples:", "    period: 2\n    samples:", "Put it under 'problem:'"),
        ("eta", "eat", "Did you mean 'eta'"),
        ("omp", "opm", "Did you mean 'omp'"),
        ("[1000]", "1e9", "experiments.one.samples: .*10,000,000"),
        ("diffusion: [1]", "diffusion: ", "diffusion: it has no value"),
        ("[1000]", "[]", "empty"),
        ("[1000]", "true", "whole number"),
        ("[u2]", "sin(x1)", "experiments.one: exact: not periodic"),
        ("[5]", "1000}\n    plots: {x: dimm", "plots.0: x: .*Did you mean 'dim'"),
        ("[2]", "50", None),
        ("[u2]", "u2, parameters: {order: 1}", "names a column"),
        ("[u2]", "u2, period: [1, 2]", "as a map"),
        ("    index_set: {order: [5]}\n", "", "omp needs one"),
        ("omp", "omp, {name: lstsq, label: omp}", "own label"),
        ("one", "../up", "cannot be a name"),
        ("one", "a;touch b", "cannot be a name"),
        ("one", "$(id)", "cannot be a name"),
        ("one", "'-rf'", "cannot be a name"),
        ("    samples", "\tsamples", "line 6: not valid YAML"),
        ("[u2]", "!!python/object/apply:os.getcwd []", "tag"),
        (CLEAN, BOMB, "expands"),
        (CLEAN, "a: &a [*a]", "expands"),
        (CLEAN, "a: " + "[" * 10_000, "nests"),
        (CLEAN, "", "holds None"),
    ],
    ids=lambda value: str(value)[:14],
)
def test_mistakes_are_named(here, old, new, message):
    text = CLEAN.replace(old, new)
    if message is None:
        text, message = text.replace("[5]", "1000"), "order 1000 gives"
    with pytest.raises(cfc.InputError, match=message):
        planned(here, text)


def test_a_guessed_code_page_is_reported_where_it_matters(here):
    with pytest.warns(cfc.InputWarning, match="Windows-1252"):
        assert "results/é/runs.csv" in planned(here, CLEAN.replace("one", "é").encode("cp1252"))


def test_the_schema_and_the_reference_follow_the_model():
    for path, text in generated_files().items():
        assert path.read_text(encoding="utf-8") == text, "run python -m cfc.config.reference"


@pytest.mark.parametrize(
    "path", [*sorted(ROOT.glob("config/*.yaml")), ROOT / "config/templates/config.yaml"], ids=str
)
def test_ready_configs_meet_the_schema_and_plan(here, path):
    document = read_documents([path], {})
    jsonschema.validate(document, json.loads((ROOT / "config/schema.json").read_text()))
    assert Plan(checked(Config, document)).store.pending
