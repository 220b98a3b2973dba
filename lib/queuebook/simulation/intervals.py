"""95% intervals from the sums of independent groups of runs."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from queuebook.numerics.arithmetic import Array

UNSEEN = 3.7  # a Poisson count with this mean is 0 with probability 2.5%
NO_INTERVAL = "so there is no sound interval; allow more events, or use solve"
FEW = 20  # events, or groups that carry an estimate


class Intervals(NamedTuple):
    """Estimates with the half-widths of their 95% confidence intervals."""

    values: Array
    errors: Array
    unseen: Array  # where nothing varied, so that the error is a bound
    few: Array  # where a handful of observations carries the value

    def withdrawn(self) -> "Intervals":
        """Return the same values with infinite errors, which say that no interval can be trusted."""
        none = np.zeros(len(self.values), bool)
        return Intervals(self.values, self.values * 0 + np.inf, none, none)


def jackknife(sums: Array, weights: Array, statistic: Callable[[Array], Array]) -> Intervals:
    """Estimate a function of the means Σ sums / Σ weights, leaving out one group at a time for its error.

    Student's interval covers too seldom when the groups are skewed, as they are for a rare event. So the
    half-width is that of the longer side of the interval corrected for skewness (Johnson, 1978).
    """
    used = (weights > 0) | sums.any(axis=1)
    sums, weights, n = sums[used], weights[used], int(used.sum())
    total, weight = sums.sum(axis=0), weights.sum()
    values = statistic(total[None] / weight)[0]
    shifts = statistic((total - sums) / (weight - weights)[:, None])
    shifts -= shifts.mean(axis=0)
    scale = abs(shifts).max(axis=0)
    unseen = scale <= 1e-13 * abs(values)
    shifts /= np.where(unseen, 1, scale)  # a high moment's square may overflow
    squares = np.where(unseen, 1, (shifts**2).sum(axis=0))
    skew = abs((shifts**3).sum(axis=0)) / squares**1.5  # 1/√k for a count of k events
    t = stdtrit(n - 1, 0.975)
    errors = scale * np.sqrt(squares * (n - 1) / n) * (t + skew * (2 * t**2 + 1) / 6)
    return Intervals(values, errors * ~unseen, unseen, ~unseen & (skew**2 * FEW > 1))
