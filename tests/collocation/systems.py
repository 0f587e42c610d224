"""Small random systems, as the paper's complex A and b."""

import numpy as np

import cfc
from tests.helpers import TAU, paper_coefficients, points, quiet_solve

DIFFUSION = {"real": "a3", "complex forcing": "a3", "complex": "a3 + 0.3*I*cos(2*pi*x2)"}


class Example:
    def __init__(self, kind, samples, seed, order=6, scale=1.0, repeats=False):
        phases = points(3, 1, seed).ravel() * TAU

        def forcing(x):
            t = TAU * x
            real = np.exp(np.cos(t[:, 0] + phases[0])) * np.sin(t[:, 1] + phases[1])
            imag = np.sin(t[:, 0] + phases[2]) / (2 + np.cos(t[:, 0] + t[:, 2]))
            imag = imag * np.cos(t[:, 1])
            return scale * (real + (1 if kind == "real" else 1j) * imag)

        self.problem = cfc.Problem(3, DIFFUSION[kind], forcing)
        self.cross, self.y = cfc.hyperbolic_cross(3, order), points(samples, 3, seed)
        if repeats:
            self.y[-(samples // 3) :] = self.y[: samples // 3]
        self.A = cfc.collocation_matrix(self.problem, self.cross, self.y)
        self.b = forcing(self.y) / np.sqrt(samples)

    def solve(self, solver):
        u = quiet_solve(self.problem, points=self.y, index_set=self.cross, solver=solver, rng=0)
        return u, paper_coefficients(u, self.cross)

    def misfit(self, z):
        return np.linalg.norm(self.A @ z - self.b)

    @property
    def least_misfit(self):
        return self.misfit(np.linalg.lstsq(self.A, self.b, rcond=1e-12)[0])
