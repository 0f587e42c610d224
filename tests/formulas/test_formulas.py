import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special
from scipy.sparse import csgraph

import cfc
from cfc.formulas import structure
from cfc.formulas.functions import RULES
from cfc.formulas.parse import parse
from cfc.formulas.tree import Sum, Variable
from tests.helpers import TAU, points

X = 0.1 + 0.8 * points(20, 3)


def value(text, **parameters):
    return parse(text, 3, parameters).value(X)


@pytest.mark.parametrize(
    "text",
    [
        "sin(2*pi*x1)^2 - x2",
        "np.sin(2*np.pi*x_1)**2 - x[2]",
        "sin(2*π*x1)² − x2",
        "sin(2*pi*x(:,1)).^2 - x(:, 2)",
        " Sin(2×pi×x1)^2\n - x2 ",
        "sum(sin(2*pi*x[j])^2 for j in range(1, d - 1)) - prod(x[j] for j in range(2, 3))",
    ],
)
def test_spellings_of_one_formula(text):
    np.testing.assert_allclose(value(text), np.sin(TAU * X[:, 0]) ** 2 - X[:, 1], atol=1e-15)


def test_precedence_and_parameters():
    np.testing.assert_allclose(value("-x1^2^k/2*3 + I", k=2), -1.5 * X[:, 0] ** 4 + 1j)


@pytest.mark.parametrize(
    ("text", "hint"),
    [
        ("2pi x1", r"2\*pi\*x1"),
        ("sin(2πx1)", r"2\*pi\*x1"),
        ("x > 0 & y > 0", "parentheses"),
        ("Piecewise((x, x < 1))", "True"),
        ("besselj(x, 1)", "order"),
        ("where(x > 0, 1)", "three"),
        ("I*x > 0", "complex"),
        ("x0", "first is x1"),
        ("x9", "dim = 3"),
        ("x[:, 0]", "Write x1"),
        ("sine(x1)", "Did you mean 'sin'"),
        ("0,5*x1", "0.5"),
        ("9**9**9", "infinite"),
        ("1/0", "division by zero"),
        ("(" * 10_000 + "x1" + ")" * 10_000, "nested"),
        ("-" * 10_000 + "x1", "nested"),
        ("sum(x1 for j in range(10**12))", "operations"),
        ("abs(" * 60 + "x1" + ")" * 60, "operations"),
        ("__import__('os').getcwd()", "not allowed"),
        ("x1.__class__", "not allowed"),
        ("(lambda: 1)()", "not allowed"),
        ("open('f')", "not a function"),
    ],
    ids=lambda text: text[:20],
)
def test_refusals_show_the_way(text, hint):
    with pytest.raises(cfc.InputError, match=hint):
        parse(text, 3, {})


def assert_derivatives_match_differences(text):
    tree, h = parse(text, 3, {}), 1e-4
    jet = tree.jet(X)
    for row, axis in enumerate(jet.axes):
        ahead, behind = (tree.value(X + sign * h * np.eye(3)[axis]) for sign in (1, -1))
        slack = 1e-4 * (1 + np.abs(jet.second).max() + np.abs(jet.value).max())
        np.testing.assert_allclose(jet.first[row], (ahead - behind) / (2 * h), atol=slack)
        second = (ahead - 2 * jet.value + behind) / h**2
        np.testing.assert_allclose(jet.second[row], second, atol=slack)


@pytest.mark.parametrize("function", [*sorted(set(RULES) - {"positive"}), "j1", "i0", "k0", "y1"])
def test_derivatives_of_each_function(function):
    assert_derivatives_match_differences(f"{function}(0.2 + 0.5*x1*x2)")


x, y, z = X.T
SPELLINGS = {
    "sin(x) + y*z": np.sin(x) + y * z,
    "np.where(x > 0.5, sqrt(x - 0.4), -y)": np.where(x > 0.5, np.sqrt(abs(x - 0.4)), -y),
    "x if 0.3 < y <= 0.6 and not z > 0.8 else 2": np.where(
        (y > 0.3) & (y <= 0.6) & (z <= 0.8), x, 2
    ),
    "((x < 0.3) | ~(y >= 0.5)).*z.^2": ((x < 0.3) | (y < 0.5)) * z**2,
    "(x ~= y && z ≥ 0.5 || x == y)*3": (z >= 0.5) * 3,
    "heaviside(x - y) + Heaviside(0) + np.heaviside(0*x, 7)": (x > y) + 7.5,
    "Piecewise((x, x < 0.3), (y^2, x < 0.6), (0, True))": np.select([x < 0.3, x < 0.6], [x, y**2]),
    "pow(x, 3) + np.power(2, y) + mod(7*z, 2)": x**3 + 2**y + 7 * z % 2,
    "atan2(y - 0.5, x - 0.5) + arctan2(0, -1)": np.arctan2(y - 0.5, x - 0.5) + np.pi,
    "scipy.special.erf(x) + erfc(y)": special.erf(x) + special.erfc(y),
    "besseli(0, 1) + besselj(2, x) + special.kv(0.5, y)": np.i0(1)
    + special.jv(2, x)
    + special.kv(0.5, y),
    "sum(where(j > 1, 1/(j - 1), 0)*x[j] for j in range(1, 4))": y + z / 2,
}


@pytest.mark.parametrize("text", SPELLINGS)
def test_the_spellings_of_other_tools(text):
    np.testing.assert_allclose(value(text), SPELLINGS[text], atol=1e-14)
    assert_derivatives_match_differences(text)


def test_parameters_keep_their_names():
    problem = cfc.Problem(2, exact="y*k0*erf*sin(2*pi*x)", parameters={"y": 2, "k0": 3, "erf": 5})
    assert cfc.solve(problem)([[0.25, 0.1]]) == pytest.approx(30)


FORMULAS = st.recursive(
    st.sampled_from(["x1", "x2", "x3", "0.7", "(0.3*I)"]),
    lambda inner: st.one_of(
        st.builds("({} {} {})".format, inner, st.sampled_from("+-*"), inner),
        st.builds("{}({})".format, st.sampled_from(["sin", "cos", "real", "conj"]), inner),
        st.builds("({}/(9 + sin(real({}))))".format, inner, inner),
        st.builds("{}^2".format, st.sampled_from(["x1", "(x2 - x3)"])),
    ),
    max_leaves=8,
)


@given(FORMULAS)
def test_random_formulas_agree_with_numpy_and_with_differences(text):
    names = {"x1": X[:, 0], "x2": X[:, 1], "x3": X[:, 2], "I": 1j, **vars(np)}
    np.testing.assert_allclose(value(text), eval(text.replace("^", "**"), names), atol=1e-12)
    assert_derivatives_match_differences(text)


PIECES = "x1 x[ ] ( ) sin sum prod for j in range d , + - * / ^ % // 0 2 1e308 . I π ² ' : max < &"


@settings(max_examples=400)
@given(st.lists(st.sampled_from([*PIECES.split(), " "]), max_size=10).map("".join) | st.text())
def test_any_text_is_parsed_or_refused(text):
    try:
        tree = parse(text, 3, {})
    except cfc.InputError:
        return
    with np.errstate(all="ignore"):
        assert tree.jet(X).value.shape == (len(X),)


@given(st.lists(st.sets(st.integers(0, 11), max_size=3), min_size=1, max_size=10))
def test_groups_without_a_common_variable_are_the_components_of_a_graph(variables):
    nodes = [Sum(tuple(map(Variable, own))) for own in variables]
    places = {id(node): place for place, node in enumerate(nodes)}
    shared = np.array([[bool(a & b) for a in variables] for b in variables])
    count, labels = csgraph.connected_components(shared)
    found = [[places[id(node)] for node in group] for group in structure.connected(nodes)]
    assert found == sorted(np.flatnonzero(labels == n).tolist() for n in range(count))
