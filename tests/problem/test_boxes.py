"""The arguments, the functions and the checks of problems on boxes."""

import re

import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator

import cfc
from cfc.problem.boundary import Face
from cfc.problem.problem import equation_of

# 0.3 + (0.9 - 0.3) exceeds 0.9.
LOW, HIGH = np.array([0.3, -0.7]), np.array([0.9, 0.1])
BOX = {"domain": np.c_[LOW, HIGH]}
P = LOW + (HIGH - LOW) * np.random.default_rng(0).random((100, 2))
WALLS = {"boundary": "dirichlet"}


def strict(function, axis=None, at=None):
    """Return a function of two variables that fails outside the box, or off one face."""

    def checked(x):
        assert ((x >= LOW) & (x <= HIGH)).all()
        assert axis is None or (x[:, axis] == at).all()
        return function(*x.T)

    return checked


def exact(x, y):
    return np.exp(x) * np.cos(2 * y)


def gradient(x, y):
    return np.c_[exact(x, y), -2 * np.exp(x) * np.sin(2 * y)]


@pytest.mark.parametrize("with_gradient", [False, True])
@pytest.mark.parametrize("other", ["dirichlet", "neumann", {"transfer": 2}])
def test_functions_are_called_inside_the_box_alone(other, with_gradient):
    problem = cfc.Problem(
        2,
        {"default": strict(lambda x, y: 2 + x * y), "x1,x2": strict(lambda x, y: x / 3)},
        exact=cfc.Function(strict(exact), strict(gradient) if with_gradient else None),
        advection=cfc.Gradient(strict(lambda x, y: np.sin(x + y))),
        reaction=strict(lambda x, y: x),
        boundary={"x1-": "dirichlet", "default": other},
        **BOX,
    )
    np.testing.assert_allclose(cfc.solve(problem, tolerance=1e-7)(P), exact(*P.T), atol=1e-6)


def test_differences_keep_their_order_at_the_ends():
    u = equation_of(cfc.Problem(2, exact=strict(exact), **BOX, **WALLS)).exact
    x = np.array([LOW, HIGH, HIGH - 1e-4, [LOW[0] + 1e-3, HIGH[1]]])
    jet = u.jet(x)
    np.testing.assert_allclose(jet.first.T, gradient(*x.T), atol=1e-10)
    np.testing.assert_allclose(jet.second, np.outer([1, -4], exact(*x.T)), atol=1e-7)
    np.testing.assert_allclose(u.mixed(x, 0, 1), gradient(*x.T)[:, 1], atol=1e-7)
    np.testing.assert_allclose(u.jet(x[1:2]).first.T, gradient(*HIGH), atol=1e-10)


def test_data_are_called_on_their_face_alone():
    boundary = {
        "x1-": {"value": strict(exact, 0, LOW[0])},
        "x1+": {"flux": strict(exact, 0, HIGH[0])},
        "x2-": {"value": strict(exact, 1, LOW[1])},
        "x2+": {
            "flux": strict(lambda x, y: gradient(x, y)[:, 1] + x * exact(x, y), 1, HIGH[1]),
            "transfer": strict(lambda x, y: x, 1, HIGH[1]),
        },
    }
    problem = cfc.Problem(2, 1, strict(lambda x, y: 3 * exact(x, y)), boundary=boundary, **BOX)
    np.testing.assert_allclose(cfc.solve(problem, tolerance=1e-9)(P), exact(*P.T), atol=1e-8)


def test_an_interpolator_serves_beside_a_periodic_axis():
    x, y = np.linspace(LOW, HIGH, 5).T
    a = RegularGridInterpolator((x, y), np.outer(x, np.ones(5)))
    ends = {"x1-": "dirichlet", "x1+": {"value": lambda x: 1 + 0 * a(x)}}
    tilt = cfc.Gradient(strict(lambda x, y: 2 * y))
    u = cfc.solve(cfc.Problem(2, a, 0, advection=tilt, boundary=ends, **BOX), tolerance=1e-8)
    np.testing.assert_allclose(u(P), np.log(P[:, 0] / 0.3) / np.log(3), atol=1e-7)


def test_a_repeated_cell_holds_on_a_face():
    ends = {"x1": {"value": "y^2"}}
    problem = cfc.Problem(2, 1, 0, boundary=ends, domain={"x2": (-1, 1)}, repeat_cell=True)
    data = equation_of(problem).boundary[Face(0, 1)].data
    assert data(np.array([[1, 1.5]])) == pytest.approx(0.25)


@pytest.mark.parametrize(
    "arguments",
    [
        {"diffusion": "2 + x*log(x)"},
        {"diffusion": "1 + 1/sqrt(x)"},
        {"diffusion": "where(x < 0.5, 1, 10)"},
        {"diffusion": lambda x: 1 + np.sqrt(x[:, 0])},
        {"diffusion": "1.001 - x*y"},
        {"forcing": "log(x)"},
        {"forcing": None, "exact": "(x^2 + y^2)^(1/3)*sin(2/3*atan2(y, x))"},
        {"forcing": None, "exact": "abs(x)^0.75"},
        {"forcing": None, "exact": "abs(x - 1.01)"},
        {"forcing": None, "exact": lambda x: x[:, 0] ** 1.5},
        {"advection": cfc.Gradient("where(x < 1.05, x^2, 9)")},
        {"advection": cfc.Gradient(lambda x: np.sqrt(1 - x[:, 0]))},
        {"forcing": "exp(-50*x^2)", "repeat_cell": True},
        {"forcing": "x - 0.5", "boundary": "neumann"},
        {"forcing": 1, "boundary": {"flux": -0.25}},
        {"forcing": "x - 0.5", "boundary": {"transfer": lambda x: 0 * x[:, 0]}},
        {"boundary": {"x1-": "dirichlet", "x1+": {"value": "sin(2*pi*y) + (1 - x)*y"}}},
        {"boundary": {"x1+": {"value": "1/x"}, "default": "dirichlet"}},
    ],
)
def test_valid_problems_pass_in_silence(arguments):
    cfc.Problem(2, **{"forcing": 1, **WALLS, **arguments})


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"diffusion": "x - 0.001"}, "diffusion: its real part is -0.001 at x = (0,"),
        ({"diffusion": lambda x: 1 - 2 * np.exp(-1e6 * x[:, 1])}, "real part is -1"),
        ({"diffusion": lambda x: 1 - 2 * (x.sum(axis=1) > 2 - 1e-6)}, "is -1 at x = (1, 1)"),
        ({"diffusion": {"default": 1, "x1,x2": "1.001*x*y"}}, "the tensor has the eigenvalue"),
        ({"diffusion": "1 + sqrt(x - 0.001)"}, "its value is nan"),
        ({"forcing": None, "exact": "abs(x - 0.999)"}, "exact: its gradient jumps at x = (0.999"),
        ({"forcing": None, "exact": "x", "diffusion": "1 + (x > 0.3)"}, "Give the forcing"),
        ({"advection": cfc.Gradient("x > 0.99")}, "advection.gradient: it jumps"),
        ({"advection": cfc.Gradient(lambda x: 1.0 * (x[:, 0] > 0.5))}, "it jumps"),
        ({"boundary": "neumann"}, "forcing: its mean is 1,"),
        ({"boundary": {"transfer": "x*(1 - x)*y*(1 - y)"}}, "forcing: its mean is 1,"),
        ({"boundary": {"transfer": cfc.Grid([0, 0])}}, "forcing: its mean is 1,"),
        ({"boundary": {"value": "log(x)"}}, "boundary.value: its value is -inf at x = (0,"),
        ({"boundary": {"x1": {"value": "x*y"}}}, "boundary.x1.value: not periodic in x2"),
        ({"boundary": {"x1": {"flux": lambda x: x[:, 1]}}}, "If x2 has walls too"),
        ({"boundary": {"x1": "dirichlet"}, "forcing": lambda x: x[:, 1]}, "not periodic in x2"),
        ({"forcing": None, "exact": "x*y", "boundary": {"value": "y*x^2"}}, "on the face x2+"),
    ],
)
def test_invalid_problems_are_refused(arguments, message):
    with pytest.raises(cfc.InputError, match=re.escape(message)):
        cfc.solve(cfc.Problem(2, **{"forcing": 1, **WALLS, **arguments}))


def test_a_diffusion_is_checked_at_a_corner_in_many_variables():
    with pytest.raises(cfc.InputError, match="real part is -0.5"):
        cfc.Problem(40, lambda x: 19.5 + x[:, ::2].sum(1) - x[:, 1::2].sum(1), 1, **WALLS)


def test_the_checks_of_a_thousand_variables_share_their_points():
    calls = []
    cfc.Problem(1000, forcing=1, boundary={"value": lambda x: (calls.append(len(x)), x[:, 0])[1]})
    assert sum(calls) <= 10 * 2000


@pytest.mark.parametrize(
    "domain",
    [
        (-1, 2),
        [(-1, 2)],
        np.array([-1, 2]),
        np.array([[-1, 2], [-1, 2]], np.float32),
        [np.array([-1, 2]), (np.array(-1.0), np.int64(2))],
        ("-1", "2*k"),
        {"x": (-1, 2), "y": [-1, 2]},
        {"X2": (-1, 2), "default": np.array([-1, 2])},
    ],
)
def test_spellings_of_a_domain(domain):
    problem = cfc.Problem(2, forcing=1, domain=domain, parameters={"k": 1}, **WALLS)
    assert repr(problem).endswith("[-1, 2]^2)")


@pytest.mark.parametrize("key", ["x1+", "x+", "X1+", "x1 +", " x_1+", "x[1]+"])
def test_spellings_of_a_face(key):
    problem = cfc.Problem(2, forcing=1, boundary={key: " Dirichlet", "default": "neumann"})
    held = [face for face, own in equation_of(problem).boundary.items() if own.essential]
    assert held == [Face(0, 1)]


@pytest.mark.parametrize(
    ("domain", "message"),
    [
        ((1, 0), "is reversed"),
        ([(0, 0), (1, 2)], "domain.x1: the interval (0, 0) is empty"),
        ((np.inf, np.inf), "is empty"),
        ((0, "-inf"), "is reversed"),
        ((0, None), "inf for an infinite end"),
        ((0, np.nan), "Give a finite number"),
        ((0, "1 + x2"), "A box has flat faces"),
        ((0, "L"), "L"),
        ((False, True), "Give a finite number"),
        (2, "Give one interval"),
        ("0, 1", "Give one interval"),
        ({0, 1}, "Give one interval"),
        ((0,), "Give one interval"),
        ([], "Give one interval"),
        ({}, "it is empty"),
        ([(0, 1)] * 3, "got 3 entries, and dim = 2"),
        ([(0, 1), 2], "domain.x2: got 2"),
        ([(0, (1, 2)), (0, 1)], "domain.x1: got (1, 2)"),
        ({"x3": (0, 1)}, "is no axis"),
        ({"x": (0, 1), "x1": (0, 2)}, "is a repeat"),
        ({"default": None}, "domain.default: got None"),
        ((1e9, 1e9 + 1), "Shift or scale"),
    ],
)
def test_mistyped_domains(domain, message):
    with pytest.raises(cfc.InputError, match=f"^(?=domain).*{re.escape(message)}"):
        cfc.Problem(2, forcing=1, domain=domain, **WALLS)


@pytest.mark.parametrize(
    ("boundary", "message"),
    [
        ("dirichlett", "Did you mean 'dirichlet'?"),
        ("robin", "{'flux': g, 'transfer': h}"),
        ("x*y", "For u = g, write {'value': g}"),
        (0, "{'value': g}"),
        (np.sin, "{'value': g}"),
        ({}, "Give 'dirichlet'"),
        (["dirichlet", "neumann"], "For several, give a map"),
        (np.zeros(2), "For several, give a map"),
        ({"x1": ("dirichlet", "neumann")}, "For several, give a map"),
        ({"dirichlet": 0}, "Write {'value': g}"),
        ({"x1": {"Neumann": 1}}, "Write {'flux': g}"),
        ({"values": 0}, "Did you mean 'value'?"),
        ({"value": 0, "flux": 1}, "not both"),
        ({"value": 0, "transfer": 1}, "not both"),
        ({"value": None}, "boundary.value: got None"),
        ({"value": True}, "boundary.value: got True"),
        ({"value": np.zeros(5)}, "cfc.Grid"),
        ({"value": np.nan}, "boundary.value: "),
        ({"value": "x3"}, "boundary.value: "),
        ({"value": cfc.Measurements([[0, 0]], [1])}, "or a cfc.Grid"),
        ({"value": 0, "x1": "neumann"}, "Put it under a face"),
        ({"left": "dirichlet", "right": "neumann"}, "'left' is no face. Write x1-"),
        ({"defualt": "dirichlet"}, "'default' every other face"),
        ({0: "dirichlet"}, "0 is no face"),
        ({"x0": "dirichlet"}, "is no face"),
        ({"z": "dirichlet"}, "up to x2"),
        ({"-x1": "dirichlet"}, "is no face"),
        ({"x1,x2": "dirichlet"}, "is no face"),
        ({("x1-", "x1+"): "dirichlet"}, "is no face"),
        ({"x1-": "dirichlet"}, "x1+ has none"),
        ({"x1-": "periodic", "default": "dirichlet"}, "Give both ends a condition"),
        ({"x1": "dirichlet", "x+": "neumann"}, "x1+ has two conditions"),
        ({"x1": None}, "boundary.x1: got None"),
        ({"x1": {}}, "boundary.x1: got {}"),
        ({"x1": "dirichlet", "default": None}, "boundary.default: got None"),
    ],
)
def test_mistyped_boundaries(boundary, message):
    with pytest.raises(cfc.InputError, match=f"^(?=boundary).*{re.escape(message)}"):
        cfc.Problem(2, forcing=1, boundary=boundary)


@pytest.mark.parametrize("other", [{"period": 2}, {"origin": 0}, {"period": np.ones(2)}])
def test_a_domain_replaces_the_period_and_the_origin(other):
    with pytest.raises(cfc.InputError, match="domain: it replaces period and origin"):
        cfc.Problem(2, forcing=1, domain=(0, 2), **WALLS, **other)
