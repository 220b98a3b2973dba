"""The generating function of MAP/G/∞ as an ordered product of matrix exponentials, and its inversion.

For a survival function that is q_i on a step of width w_i, (4.2) is

    E zᴺ = π Π_i exp((D + (z − 1) q_i D_1) w_i) 1,

with the oldest step on the left. Its coefficients come from a discrete Fourier transform on a circle, (4.6).
`arrivals` is the pair (D, D_1), each 2 × 2. Arrays of factors have the axes [row, column, step, z].

Only two phases are supported. The work is in double precision, so probabilities below about 1e-13 are noise,
and any probability of `points` or more calls is folded onto the smaller numbers.
"""

import math
from functools import reduce

import numpy as np

from queuebook.numerics.markov import stationary
from queuebook.papers.infinite_server.staircases import Staircase

Matrices = tuple[np.ndarray, np.ndarray]
_DIRECT = 1000  # steps up to which the whole product is taken on the large circle
_CALLS_IN_A_RUN = 8
_MOMENT_POINTS = 36
_FACTORS_AT_ONCE = 20_000  # larger arrays take longer to allocate than to fill
_IDENTITY = np.eye(2)[..., None]


def ordered_product(arrivals: Matrices, stair: Staircase, z: np.ndarray) -> np.ndarray:
    """Return the product of the factors at each point z, with the axes [row, column, z].

    A matrix A with the eigenvalues s ± d has exp A = exp(s + d) (I + (A − s − d)(1 − exp(−2d)) / 2d).
    """
    if len(stair.widths) > (block := max(1, _FACTORS_AT_ONCE // len(z))):
        runs = (Staircase(*(x[k : k + block] for x in stair)) for k in range(0, len(stair.widths), block))
        return reduce(
            lambda younger, run: _times(ordered_product(arrivals, run, z), younger), runs, _IDENTITY
        )
    D, D1 = (matrix[..., None, None] for matrix in arrivals)
    A = (D + D1 * np.outer(stair.present, z - 1)) * stair.widths[:, None]
    s = (A[0, 0] + A[1, 1]) / 2
    d = np.sqrt((A[0, 0] - s) ** 2 + A[0, 1] * A[1, 0] + 0j) + 1e-150
    growth = np.exp(s + d)
    slope = -growth * np.expm1(-2 * d) / (2 * d)
    factors = slope * A + np.eye(2)[..., None, None] * (growth - slope * (s + d))
    while (count := factors.shape[2]) > 1:  # neighbours in pairs
        pairs = _times(factors[:, :, 1::2], factors[:, :, : count - 1 : 2])
        factors = np.concatenate([pairs, factors[:, :, count - count % 2 :]], axis=2)
    return factors[:, :, 0]


def distribution(arrivals: Matrices, stair: Staircase, points: int) -> np.ndarray:
    """Return P(N = n) for each n below `points`, by the trapezoidal rule for (4.6) on the unit circle."""
    if len(stair.widths) <= _DIRECT:
        product = ordered_product(arrivals, stair, _circle(points))
    else:
        product = _by_runs(arrivals, stair, points)
    return np.fft.irfft(stationary(arrivals[0]) @ product.sum(axis=1), points)


def factorial_moments(arrivals: Matrices, stair: Staircase, size: float) -> np.ndarray:
    """Return the factorial moments of the orders 0 to 20, from a small circle around z = 1.

    `size` sets the radius of the circle, and should be near the 20th root of the last moment.
    """
    radius = 7 / size  # the terms of the series are then of like size
    product = ordered_product(arrivals, stair, 1 + radius * _circle(_MOMENT_POINTS))
    terms = np.fft.irfft(stationary(arrivals[0]) @ product.sum(axis=1), _MOMENT_POINTS)
    return np.array([terms[k] * math.factorial(k) / radius**k for k in range(21)])


def _by_runs(arrivals: Matrices, stair: Staircase, points: int) -> np.ndarray:
    """A short run of steps holds few calls, so a few points invert it. Corollary 10 joins the runs."""
    loads = arrivals[1].max() * stair.widths * stair.present
    cuts = np.flatnonzero(np.diff(np.cumsum(loads) // _CALLS_IN_A_RUN)) + 1
    product = _IDENTITY
    for run in np.split(np.arange(len(loads)), cuts):
        mean = loads[run].sum()
        few = min(points, math.ceil(mean + 9 * math.sqrt(mean) + 12))  # exceeded with a chance below 1e-16
        part = ordered_product(arrivals, Staircase(stair.widths[run], stair.present[run]), _circle(few))
        product = _times(np.fft.rfft(np.fft.irfft(part, few), points), product)
    return product


def _times(older: np.ndarray, younger: np.ndarray) -> np.ndarray:
    return older[:, :1] * younger[:1] + older[:, 1:] * younger[1:]


def _circle(points: int) -> np.ndarray:
    """The upper half suffices, since the coefficients are real."""
    return np.exp(-2j * np.pi * np.arange(points // 2 + 1) / points)
