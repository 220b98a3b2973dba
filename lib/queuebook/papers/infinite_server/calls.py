"""A simulation of every call of an MMPP(2)/Weibull/∞ queue, which uses none of the formulas."""

import math

import numpy as np
from scipy import special

from queuebook.papers.infinite_server.product import Matrices

_BATCHES, _LOOKS = 20, 50_000


def simulated_distribution(
    arrivals: Matrices, shape: float, scale: float, at: np.ndarray, calls: float = 4e6
) -> tuple[np.ndarray, np.ndarray]:
    """Estimate P(N = n) for each n in `at`, from about so many `calls` with Weibull holding times.

    The second result holds the half-widths of 95% confidence intervals, from batch means. The seed is fixed.
    """
    rng, periods, rates = np.random.default_rng(0), -1 / arrivals[0].diagonal(), arrivals[1].diagonal()
    lengths = rng.exponential(periods, (math.ceil(calls / (periods @ rates)), 2))
    counts, lengths = rng.poisson(lengths * rates).ravel(), lengths.ravel()
    came = np.repeat(np.cumsum(lengths), counts) - np.repeat(lengths, counts) * rng.random(counts.sum())
    left = came + scale * rng.weibull(shape, len(came))

    def so_far(times: np.ndarray) -> np.ndarray:
        """Count the `times` that lie before each of the evenly spaced moments of observation."""
        looks = (_BATCHES + 1) * _LOOKS
        following = np.minimum(times * (looks / lengths.sum()), looks).astype(int)
        return np.cumsum(np.bincount(following, minlength=looks)[:looks])

    batches = (so_far(came) - so_far(left)).reshape(-1, _LOOKS)[1:]  # the first is the warm-up
    shares = np.array([np.bincount(batch, minlength=at.max() + 1)[at] for batch in batches]) / _LOOKS
    return shares.mean(axis=0), special.stdtrit(_BATCHES - 1, 0.975) * shares.std(
        axis=0, ddof=1
    ) / _BATCHES**0.5
