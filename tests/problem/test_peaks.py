import numpy as np
import pytest

import cfc
from cfc.problem.problem import equation_of

SQUARE = "sin(pi*(x1 - 0.3))**2 + sin(pi*(x2 - 0.8))**2"


@pytest.mark.parametrize(
    "formula",
    [
        f"exp(-1e8*({SQUARE}))",
        f"1/(1 + 1e12*({SQUARE}))",
        f"1 - tanh(1e8*({SQUARE}))",
        f"1 + tanh(-1e8*({SQUARE}))",
        "1/cosh(tanh(1e6*sin(2*pi*(x1 - 0.3))))",
    ],
)
def test_a_peak_is_found_where_an_operand_is_nearest_to_zero(formula):
    forcing = equation_of(cfc.Problem(2, forcing=formula, reaction=1)).source
    assert np.max(forcing(forcing.peaks())) == pytest.approx(1, abs=1e-6)
