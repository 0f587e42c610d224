import csv
import warnings
from pathlib import Path

import numpy as np

import cfc

ROOT = Path(__file__).parents[1]
PUBLISHED = ROOT.parent / "shared" / "published"
TAU = 2 * np.pi


def quiet_solve(problem, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cfc.ConvergenceWarning)
        return cfc.solve(problem, **options)


def points(count, dim, seed=0):
    return np.random.default_rng(seed).random((count, dim))


def true_error(u, exact, dim, centred=True):
    """The relative L2 error against a NumPy function, with no use of the package's own measure."""
    x = points(4000, dim, 99) * u.period
    truth = exact(x)
    difference = truth - u(x)
    if centred:
        truth, difference = truth - truth.mean(), difference - difference.mean()
    return np.linalg.norm(difference) / np.linalg.norm(truth)


def a3(x):
    return 1 + 0.2 * np.exp(np.sin(TAU * x[:, 0]) * np.sin(TAU * x[:, 1]))


def a3_gradient(x):
    s, c, gradient = np.sin(TAU * x), np.cos(TAU * x), np.zeros_like(x)
    gradient[:, 0], gradient[:, 1] = c[:, 0] * s[:, 1], s[:, 0] * c[:, 1]
    return TAU * (a3(x) - 1)[:, None] * gradient


def u2(x):
    return np.exp(np.sin(TAU * x[:, 0]) + np.sin(TAU * x[:, 1]))


def paper_coefficients(u, indices):
    """A solution's coefficients in the paper's basis, in the order of `indices`."""
    found = dict(zip(map(tuple, u.indices), u.coefficients, strict=True))
    return np.array([found.get(tuple(nu), 0) * TAU**2 * (nu @ nu) for nu in np.asarray(indices)])


def read_csv(path):
    with open(path, encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))
