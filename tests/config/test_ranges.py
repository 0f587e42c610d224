import jsonschema
import pytest
import yaml

import cfc
from cfc.config.sweep import Config, Experiment
from cfc.config.values import checked


def experiment(problem="", rest="samples: 8"):
    return checked(Experiment, yaml.safe_load(f"{{problem: {{dim: 1, {problem}}}, {rest}}}"))


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("{from: 1, to: 1e-4, count: 5, log: true}", [1, 0.1, 0.01, 0.001, 0.0001]),
        ("{from: -0.3, to: 0.3, count: 7}", [-0.3, -0.2, -0.1, 0, 0.1, 0.2, 0.3]),
        ("{from: -1, to: '-100', count: 3.0, log: yes}", [-1, -10, -100]),
        ("[5, {from: 0, to: 2*2.5, count: 3}]", [5, 0, 2.5]),
    ],
)
def test_a_range_is_the_list_that_one_would_type(text, values):
    assert repr(experiment(f"parameters: {{k: {text}}}").problem.parameters["k"]) == repr(values)
    assert experiment(f"reaction: {text}").problem.reaction == values


def test_whole_numbers_are_rounded_and_a_finer_range_repeats_a_coarser_one():
    def samples(count):
        return experiment(rest=f"samples: {{from: 8, to: 32, count: {count}, log: true}}").samples

    assert (samples(3), samples(5)) == ([8, 16, 32], [8, 11, 16, 23, 32])


def test_the_schema_allows_ranges():
    numbers = {"from": 1, "to": 3, "count": 3}
    one = {"problem": {"dim": numbers, "diffusion": numbers}, "tolerance": numbers}
    jsonschema.validate({"experiments": {"one": one}}, Config.model_json_schema())
    assert checked(Experiment, one).problem.count == 9


@pytest.mark.parametrize(
    ("problem", "hint"),
    [
        ("parameters: {k: {from: 0, to: 1}}", "parameters.k: count: it is missing"),
        ("parameters: {k: {from: 0, to: 1, step: 0.1}}", "'step' is not known"),
        ("parameters: {k: {from: 0, to: 1, count: 1}}", "count: got 1"),
        ("parameters: {k: {from: 0, to: 1, count: 1e9}}", "count: got"),
        ("parameters: {k: {from: 0, to: 1, count: 3, log: true}}", "log: the range reaches 0"),
        ("parameters: {k: {from: x, to: 1, count: 3}}", "from: got 'x'"),
        ("parameters: {k: 'linspace(1, 2, 5)'}", "Write a range as"),
        ("parameters: {k: '0:0.1:1'}", "Write a range as"),
        ("period: {from: 1, to: 2, count: 3}", "period: a range cannot stand here"),
        ("advection: {x1: {from: 1, to: 2, count: 3}}", "Use a parameter"),
        ("advection: {gradient: x, x1: 1}", "does not go with gradient"),
        ("period: [[1, 0], [0.5, 1]]", "oblique cell"),
    ],
)
def test_mistakes_are_named(problem, hint):
    with pytest.raises(cfc.InputError, match=hint):
        experiment(problem)
