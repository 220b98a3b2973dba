"""The queue length when batch sizes are bounded, from its generating function Π(z).

With P(z) for the generating function of the batch size, the balance equations sum to

    Π(z) (C_0/z + C_1 + M P(z)) = π_0 (C_0/z + C_1 − C'_0).

`p[i − 1]` is the probability of a batch of i jobs, and the chain is in double precision. The method fails when
z to the power of the largest batch overflows at the root that sets the decay rate.
"""

import math

import numpy as np
from scipy.optimize import brentq

from queuebook.errors import InputError
from queuebook.papers.phase_type_batches.example import BatchChain


def decay_rate(c: BatchChain, p: np.ndarray) -> float:
    """Return the decay rate 1/z of the tail, for the first z > 1 at which C_0/z + C_1 + M P(z) is singular."""
    sizes = 1 + np.flatnonzero(p)

    def top_eigenvalue(s: float) -> float:
        return np.linalg.eigvals(c.C0 * np.exp(-s) + c.C1 + c.M * (p[p > 0] @ np.exp(s * sizes))).real.max()

    s = 1 / len(p) / 1024
    while top_eigenvalue(s) > 0:
        s /= 2
    while top_eigenvalue(2 * s) < 0:
        if (s := 2 * s) * len(p) > 300:
            raise InputError(f"truncations: the tail for batches cut at {len(p)} is beyond double precision")
    return math.exp(-brentq(top_eigenvalue, s, 2 * s, xtol=1e-18))


def by_transform(c: BatchChain, p: np.ndarray, rho: float, empty: np.ndarray) -> np.ndarray:
    """Return P(L = n) for n = 0, 1, ..., given the decay rate `rho` and the row π_0, which is `empty`.

    Π(z) is inverted by a Fourier transform on a circle just inside the radius 1/ρ, which keeps the relative
    accuracy of the tail.
    """
    points = 2 ** math.ceil(math.log2(max(4 * len(p), 100 / (1 - rho))))
    radius = math.exp(-25 / points) / rho
    z = radius * np.exp(-2j * np.pi * np.arange(points // 2 + 1) / points)[:, None, None]
    P = np.fft.rfft(np.append(0, p * radius ** np.arange(1, len(p) + 1)), points)[:, None, None]
    ones = np.linalg.solve(c.C0 / z + c.C1 + c.M * P, np.ones(len(c.C0)))
    transform = ((empty @ c.C0 / z[:, 0] + empty @ (c.C1 - c.C0_prime)) * ones).sum(axis=1)
    return np.fft.irfft(transform)[: points // 3] * radius ** -np.arange(points // 3)
