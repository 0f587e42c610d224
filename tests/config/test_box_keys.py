"""Boxes in configs, and the names of their stored work."""

import json

import jsonschema
import numpy as np
import pytest
import yaml

import cfc
from cfc.config.single import Single
from cfc.config.values import checked
from cfc.inputs.code import CONSENT
from cfc.inputs.problems import make_problem
from cfc.problem.problem import equation_of
from tests.helpers import ROOT
from tests.workflow.driver import planned


def document(problem="", more=""):
    experiment = {"tolerance": 1e-3, **yaml.safe_load(f"{{{more}}}")}
    experiment["problem"] = {"dim": 2, "forcing": 1, "reaction": 1}
    experiment["problem"] |= yaml.safe_load(f"{{{problem}}}")
    return {"experiments": {"one": experiment}}


def names(problem="", more=""):
    return sorted(planned(document(problem, more)).store.datasets)


@pytest.mark.parametrize(
    ("at", "expected"),
    [
        ("Center", [[2, 0]]),
        (0.5, [[0.5, 0.5]]),
        ([1, "-L/4"], [[1, -0.5]]),
        ({"x1": "2*L", "default": 0}, [[4, 0]]),
        (["centre", [0, 1], {"x2": -1, "x1": 3}], [[2, 0], [0, 1], [3, -1]]),
    ],
)
def test_the_forms_of_at(at, expected):
    problem = {"dim": 2, "forcing": 1, "boundary": "dirichlet", "parameters": {"L": 2}}
    problem["domain"] = {"x1": [0, "2*L"], "default": [-1, 1]}
    single = checked(Single, {"problem": problem, "at": at})
    (arguments,) = single.problem.expanded()
    assert single.points(equation_of(make_problem(arguments))).tolist() == expected


def test_in_one_variable_a_flat_list_is_of_points():
    single = checked(Single, {"problem": {"dim": 1}, "at": [0.1, 0.2]})
    assert single.points(equation_of(cfc.Problem(1))).tolist() == [[0.1], [0.2]]


@pytest.mark.parametrize(
    ("problem", "more", "message"),
    [
        ("domain: [0, 1], period: 1", "", "domain: it replaces period"),
        ("domain: [0, 1], origin: 0", "", "domain: it replaces period"),
        ("domain: [0]", "", "problem.domain: got .* two ends"),
        ("domain: [0, 2, 1]", "", "breakpoint 2 is outside"),
        ("domain: {from: 0, to: 1}", "", "two ends"),
        ("domain: [[0, 1], [0, 2]]", "", "by axis as a map.*use a parameter"),
        ("domain: {x2: 3}", "", "problem.domain: x2: got 3"),
        ("domain: [1, 0]", "", "reversed"),
        ("boundary: dirichelt", "", "Did you mean 'dirichlet'"),
        ("boundary: 0", "", r"problem.boundary: got 0. Give .*\{value: g\}"),
        ("boundary: {valeu: 1}", "", "'valeu' .*Did you mean 'value'"),
        ("boundary: {x1: {file: g.npy}}", "", r"x1: got .*\{value: g\}"),
        ("boundary: {x1: {value: [1, 2]}}", "", "x1: value: a list .* parameter"),
        ("boundary: {value: g.npy}", "", "write {file: g.npy}"),
        ("boundary: {value: {function: 'g.py:g'}}", "", "allow-code"),
        ("boundary: {x1-: dirichlet}", "", r"x1\+ has none"),
        ("boundary: dirichlet", "solvers: galerkin", "galerkin is for periodic.*train"),
        ("boundary: dirichlet", "index_set: {indices: [[-1, 0]]}", "an index is a degree"),
        ("boundary: dirichlet", "solvers: {name: train, max_rank: 0}", "max_rank"),
        ("boundary: dirichlet, parameters: {rank: 1}", "", "'rank' names a column"),
        ("boundary: dirichlet, parameters: {boundary: 1}", "", "'boundary' names a column"),
        ("boundary: dirichlet", "at: [0.5, 2]", "at: point 1 has x2 = 2, outside"),
        ("boundary: dirichlet", "at: [0, 0, 0]", "3 coordinates, and dim is 2"),
        ("boundary: dirichlet", "at: {x1: 0}", "x2 has no entry"),
        ("boundary: dirichlet", "compute: effective_diffusivity", "for periodic.*Remove boundary"),
        ("boundary: dirichlet, reaction: ~", "compute: stationary_density", "absorbs"),
        ("", "at: []", "empty"),
        ("", "at: 0, solvers: galerkin", "at: galerkin cannot tell"),
        ("", "at: 0, samples: 8, tolerance: ~", "at: it goes with a tolerance"),
        ("", "at: 0, compute: eigenpairs", "at: it is for a solution"),
    ],
)
def test_mistakes_are_refused_at_planning(here, monkeypatch, problem, more, message):
    monkeypatch.delenv(CONSENT, raising=False)
    with pytest.raises(cfc.InputError, match=message):
        names(problem, more)


def test_what_differs_has_another_name(here):
    variants = [
        ("", ""),
        ("", "at: 0.5"),
        ("domain: [1, 2]", ""),
        ("boundary: dirichlet", ""),
        ("boundary: dirichlet", "at: 0.5"),
        ("boundary: dirichlet", "at: 0.25"),
        ("boundary: dirichlet, domain: [1, 2]", ""),
        ("boundary: dirichlet, domain: [0, 2]", ""),
        ("boundary: neumann", ""),
        ("boundary: {x1: dirichlet}", ""),
        ("boundary: {x2: dirichlet}", ""),
        ("boundary: {x1-: neumann, default: dirichlet}", ""),
        ("boundary: {x1+: neumann, default: dirichlet}", ""),
        ("boundary: {value: 1}", ""),
        ("boundary: {flux: 1}", ""),
        ("boundary: {transfer: 1}", ""),
        ("boundary: {value: g}, parameters: {g: 2}", ""),
        ("boundary: {value: g}, parameters: {g: 3}", ""),
    ]
    schema = jsonschema.Draft202012Validator(json.loads((ROOT / "config/schema.json").read_text()))
    for variant in variants:
        schema.validate(document(*variant))
    assert len({names(p, f"solvers: train, {more}")[0] for p, more in variants}) == len(variants)


def test_what_is_the_same_has_one_name(here):
    assert names("boundary: periodic, domain: [0, 1]") == names()
    same = "boundary: {y: Dirichlet, x1: {value: 0.0}}, domain: [0, 1]"
    assert names(same) == names("boundary: dirichlet")


def test_files_and_code_in_a_boundary_count_by_content(here, monkeypatch):
    monkeypatch.setenv(CONSENT, "1")
    found = []
    for name, scale in (("a", 1), ("b", 1), ("c", 2)):
        np.save(f"{name}.npy", scale * np.arange(8.0))
        (here / f"{name}.py").write_text(f"def g(x):\n    return {scale} * x[:, 0]\n")
        found.append(names(f"boundary: {{x1: {{flux: {{file: {name}.npy, axes: [x2]}}}}}}"))
        found.append(names(f"boundary: {{value: {{function: '{name}.py:g'}}}}"))
    assert found[:2] == found[2:4]
    assert len({name for (name,) in found}) == 4


def test_fluxes_that_a_python_solution_implies_have_a_name(here, monkeypatch):
    monkeypatch.setenv(CONSENT, "1")
    (here / "u.py").write_text("def u(x):\n    return x[:, 0] ** 2\n")
    problem = "forcing: ~, exact: {function: 'u.py:u'}, boundary: [neumann, dirichlet]"
    assert len(names(problem)) == 2
