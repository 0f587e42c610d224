"""A function on every axis costs in proportion to the axes, and not to their square."""

import numpy as np
import pytest

import cfc
from cfc.axes.product import ProductBasis
from cfc.formulas import calculus
from cfc.problem import domain, extremes
from cfc.problem.problem import equation_of
from cfc.sampling import Streams


def each(formula, dim):
    return [formula.replace("#", str(j)) for j in range(1, dim + 1)]


ARGUMENTS = {
    "drift": lambda d: {"advection": {"default": 1}, "boundary": "neumann"},
    "repeated": lambda d: {"advection": [1] * d, "repeat_cell": True, "origin": -0.5},
    "flow": lambda d: {"advection": each("sin(2*pi*x#)", d), "forcing": "sin(2*pi*x1)"},
    "potential": lambda d: {"advection": cfc.Gradient("+".join(each("cos(2*pi*x#)", d)))},
    "values": lambda d: {"boundary": {"value": "x2"}, "exact": "x2"},
    "constants": lambda d: {"diffusion": each("#", d), "boundary": "dirichlet"},
    "diagonal": lambda d: {"diffusion": each("exp(sin(2*pi*x#))", d)},
    "diagonal on a box": lambda d: {"diffusion": each("1 + x#", d), "boundary": "dirichlet"},
}


@pytest.mark.parametrize("name", ARGUMENTS)
def test_the_work_doubles_with_the_axes(monkeypatch, name):
    """Count the coordinates that are drawn, placed or folded, and the derivatives taken."""
    work = []

    def count(owner, method):
        def counted(*arguments):
            result = original(*arguments)
            work[-1][method] = work[-1].get(method, 0) + getattr(result, "size", 1)
            return result

        original = getattr(owner, method)
        monkeypatch.setattr(owner, method, counted)

    count(Streams, "points")
    count(domain.Domain, "points")
    count(ProductBasis, "inside")
    count(calculus, "derivative")
    for dim in (40, 80):
        domain._kept_probe.cache_clear()
        work.append({})
        cfc.Problem(dim, **ARGUMENTS[name](dim))
    assert all(work[1][method] < 2.3 * work[0][method] for method in work[0])


@pytest.mark.parametrize("boundary", [None, {"x2": "neumann"}, "dirichlet"])
def test_a_search_in_a_formulas_own_variables_finds_the_least_value(boundary):
    formula = "3 + sin(2*pi*x2) * where(cos(2*pi*x4) > 0, 1 + cos(2*pi*x4)^3, 1)"
    operator = equation_of(cfc.Problem(5, formula, boundary=boundary)).operator
    value, point = extremes.least_real_part(a := operator.diagonal[0], operator.domain)
    assert value == pytest.approx(1, abs=1e-3)
    assert a(point[None]) == value
    assert np.sin(2 * np.pi * point[1]) == pytest.approx(-1, abs=1e-3)
