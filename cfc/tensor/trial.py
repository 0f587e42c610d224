"""Whether trains suit a periodic equation, found at the cost of small trains of its functions."""

from cfc import tt
from cfc.problem.landmarks import breaks_across_axes
from cfc.tensor.adapt import Resolution
from cfc.tensor.form import Form
from cfc.tensor.sampling import Sampler
from cfc.tensor.solver import MOST_AXES, TensorTrain
from cfc.trains.functions import FEW_AXES, middle_rank

SHORT_SERIES = 5000
"""So many terms cost less than any train does, and show how fast a series converges."""
TRIAL = TensorTrain(max_degree=128)
"""A solution of higher frequencies than these is left to the Galerkin method."""
_SIZE, _RANK, _ACCURACY = 49, 32, 1e-5


def suits_trains(form: Form) -> bool:
    """Say whether many variables matter, and every function has low frequencies and low ranks."""
    if not FEW_AXES < len(form.axes) <= MOST_AXES:
        return False
    functions = [*form.coefficients, *form.sources]
    many = (f for f in functions if len(f.axes) > FEW_AXES)
    if any(middle_rank(f, form.domain, 2 * _RANK, _ACCURACY) >= _RANK for f in many):
        return False
    bases = [basis.resized(_SIZE) for basis in Resolution.first(form, TRIAL.max_degree).bases]
    sampler = Sampler(form, bases, _ACCURACY, _RANK)
    ranks = [tt.rank(sampler.train(function).cores) for function in functions]
    errors = (size for own in sampler.errors for size in (own.at_nodes, *own.aliasing.values()))
    return max(errors, default=0.0) <= _ACCURACY and max(ranks) < _RANK


def suits_pieces(form: Form) -> bool:
    """Say whether some function has breaks, and no formula has one that runs across the axes."""
    trees = (f.tree for f in (*form.coefficients, *form.sources) if f.tree)
    return (
        bool(form.breaks)
        and len(form.axes) <= MOST_AXES
        and not any(map(breaks_across_axes, trees))
    )
