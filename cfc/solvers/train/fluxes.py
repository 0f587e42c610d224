"""The mean of (a grad u) . n over each face.

Where a flux is given, that is the data less the transfer times u. Where a value is given, it is the
residual of the weak form for a test function that is 1 on that face and 0 on the opposite one. That
converges as the energy does, where a derivative at the face may not converge at all.
"""

from itertools import accumulate

import numpy as np

from cfc.arrays import Values
from cfc.expansions import cores as tt
from cfc.problem.boundary import Face
from cfc.solvers.train import forms
from cfc.solvers.train.system import System
from cfc.trains.functions import Function


def mean_fluxes(system: System, coefficients: tt.Cores) -> Values:
    """Return the mean flux through each face, as [axis, side]."""
    u = system.coordinates(coefficients)
    trials = [
        np.stack([own.values @ core, own.slopes @ core], axis=1)
        for own, core in zip(system.spaces, u, strict=True)
    ]
    result, ends = np.zeros((len(u), 2), np.result_type(*u)), system.model.ends
    if any(end.essential for end in ends.values()):
        tests, constant = _tests(system), [one[None, None, :, None] for one in system.ones]
        for form in forms.operator_forms(system):
            result += _tested(_in_blocks(form, system), trials, tests)
        for load in system.loads:
            result -= _tested(_in_blocks(load, system), constant, tests)
    means = [core[:, 0] for core in coefficients]
    lefts = list(accumulate(means, np.matmul, initial=np.ones(1)))
    rights = list(accumulate([m.T for m in means[::-1]], np.matmul, initial=np.ones(1)))[::-1]
    for face, (essential, g, h) in ends.items():
        k = system.place[face.axis]
        if not essential:
            result[k, face.side] = 0 if g is None else _mean(system, g, face)
        if h is not None:
            first, cores = system.on_face(h, face)
            carried = lefts[first][None]
            for j, core in enumerate(cores, first):
                carried = np.einsum("ac,aqb,cqd->bd", carried, core, trials[j][:, 0], optimize=True)
            result[k, face.side] -= carried[0] @ rights[first + len(cores)]
    return np.asarray(result * system.widths[:, None])


def _mean(system: System, g: Function, face: Face) -> complex:
    first, cores = system.on_face(g, face)
    return tt.inner(cores, [one[None, :, None] for one in system.ones[first : first + len(cores)]])


def _in_blocks(form: tt.Cores, system: System) -> list[Values]:
    """Return a form's cores without weights, as (rank, trial, test, node, rank)."""
    return [
        core.reshape(len(core), -1, 2, len(one), core.shape[2]) / one[:, None]
        for core, one in zip(form, system.ones, strict=True)
    ]


def _tests(system: System) -> list[Values]:
    """Return for each axis the values and slopes of the function nearest 1, and of two ramps."""
    nearest, tests = system.coordinates([np.ones((1, 1, 1))] * len(system.ones)), []
    for k, (own, one) in enumerate(zip(system.spaces, system.ones, strict=True)):
        t, slope = system.kinds[k].quadrature(len(one))[0], one / system.widths[k]
        flat = [own.values @ nearest[k].ravel(), own.slopes @ nearest[k].ravel()]
        tests.append(np.array([flat, [one * (1 - t), -slope], [one * t, slope]]))
    return tests


def _tested(form: list[Values], trials: list[Values], tests: list[Values]) -> Values:
    """Test a form by each ramp along each axis, times the flat function along the others."""

    def across(left: Values, core: Values, trial: Values, test: Values) -> Values:
        weighted = (core * test[..., None]).sum(axis=2)
        return np.asarray(np.tensordot(weighted, np.tensordot(left, trial, 1), ((0, 1, 2),) * 2))

    rights = [np.ones((1, 1))]
    for core, trial, test in zip(form[:0:-1], trials[:0:-1], tests[:0:-1], strict=True):
        rights.append(across(rights[-1], core.swapaxes(0, -1), trial.swapaxes(0, -1), test[0]))
    left, result = np.ones((1, 1)), []
    for core, trial, (flat, *ramps) in zip(form, trials, tests, strict=True):
        right = rights.pop()
        result.append([(across(left, core, trial, ramp) * right).sum() for ramp in ramps])
        left = across(left, core, trial, flat)
    return np.array(result)
