"""Dense collocation matrices in two variables, on a period of 2 pi, that share no code with cfc."""

import numpy as np
from scipy import linalg

from tests.references.equations import evaluated

SIDE = 31


def random_function(rng, size):
    waves = (
        f"{size * rng.uniform(-1, 1):.3f}*sin({j}*x1 + {k}*x2 + {rng.uniform(0, 6):.2f})"
        for j, k in rng.permutation([(1, 0), (0, 1), (1, 1), (1, -1)])[:2]
    )
    return f"({' + '.join(waves)})"


class Dense:
    def __init__(self, diffusion, flow=("0", "0")):
        x = 2 * np.pi * np.arange(SIDE) / SIDE
        self.nodes = [part.ravel() for part in np.meshgrid(x, x, indexing="ij")]
        slope = np.fft.ifft(1j * np.fft.fftfreq(SIDE, 1 / SIDE) * np.fft.fft(np.eye(SIDE))).real.T
        self.d = [np.kron(slope, np.eye(SIDE)), np.kron(np.eye(SIDE), slope)]
        own, mixed = self.values(diffusion["default"]), self.values(diffusion.get("x1,x2", 0))
        self.a, self.b = [[own, mixed], [mixed, own]], [self.values(b) for b in flow]
        self.spreading = sum(
            self.d[i] @ (self.a[i][j][:, None] * self.d[j]) for i in (0, 1) for j in (0, 1)
        )
        self.carrying = sum(b[:, None] * d for b, d in zip(self.b, self.d, strict=True))

    def values(self, formula):
        return evaluated(formula, self.nodes) + np.zeros(SIDE**2)

    def transport(self):
        """Return the diffusivity, by its quadratic form, the velocity and the density."""
        factors = linalg.lu_factor(self.spreading + self.carrying + 1 / SIDE**2)
        rho = linalg.lu_solve(factors, np.ones(SIDE**2), trans=1)
        rho /= rho.mean()
        drifts = [self.b[j] + sum(self.d[i] @ self.a[i][j] for i in (0, 1)) for j in (0, 1)]
        velocity = np.array([np.mean(g * rho) for g in drifts])
        correctors = [
            linalg.lu_solve(factors, v - g) for g, v in zip(drifts, velocity, strict=True)
        ]
        slopes = np.array([[d @ chi for d in self.d] for chi in correctors]) + np.eye(2)[:, :, None]
        tensor = np.einsum("ikp,klp,jlp,p->ij", slopes, np.array(self.a), slopes, rho) / SIDE**2
        return tensor, velocity, rho.reshape(SIDE, SIDE) / (2 * np.pi) ** 2

    def eigenvalues(self, reaction, count):
        matrix = np.diag(self.values(reaction)) - self.spreading + self.carrying
        if self.carrying.any():
            return np.sort(linalg.eigvals(matrix).real)[:count]
        return linalg.eigh(matrix, subset_by_index=(0, count - 1), eigvals_only=True)
