"""The distribution of a sample, on few values."""

from typing import Any

import numpy as np


def few_values(sample: np.ndarray, most: int) -> dict[Any, float]:
    """Return at most `most` of the sample's values with their shares, keeping its mean, minimum and maximum.

    The share of a value that goes is split between its neighbours. That adds variance, so those go that add
    the least.
    """
    values, counts = np.unique(sample, return_counts=True)
    shares = counts / len(sample)
    while len(values) > most:
        below, above = np.diff(values[:-1]).astype(float), np.diff(values[1:]).astype(float)
        added = shares[1:-1] * below * above / values[1:-1]
        gone = np.argsort(added, kind="stable")[: max(1, (len(values) - most) // 8)]
        gone = gone[gone % 2 == gone[0] % 2]  # never two neighbours at once
        upwards = below[gone] / (below[gone] + above[gone])
        shares[gone] += shares[gone + 1] * (1 - upwards)
        shares[gone + 2] += shares[gone + 1] * upwards
        values, shares = np.delete(values, gone + 1), np.delete(shares, gone + 1)
    return dict(zip(values.tolist(), shares.tolist(), strict=True))
