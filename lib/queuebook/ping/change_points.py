"""Change points from the sliding two-sample Kolmogorov-Smirnov statistic: Éltető (2006), section 2.3."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

LEVEL = 0.05  # chance that anything is marked in independent samples with no change


def ks_series(times: np.ndarray, window: int, step: int = 1) -> np.ndarray:
    """Return D = max |S_j| / N between the N samples before and from each position N, N + step, ..., n - N.

    S_j is read only where the merged sample steps up: inside a run of ties it depends on their order.
    """
    if len(times) < 2 * window:
        return np.empty(0)
    ranks = np.unique(times, return_inverse=True)[1].astype(np.int32)
    pairs = sliding_window_view(2 * ranks, 2 * window)[::step]
    side = np.repeat(np.array([0, 1], np.int32), window)  # rides through the sort in the lowest bit
    rows = max(1, 50_000 // window)
    largest = np.empty(len(pairs))
    for first in range(0, len(pairs), rows):
        merged = np.sort(pairs[first : first + rows] + side)
        sums = np.cumsum(1 - 2 * (merged[:, :-1] & 1), axis=1, dtype=np.int32)
        steps_up = (merged[:, 1:] ^ merged[:, :-1]) > 1
        largest[first : first + rows] = (np.abs(sums) * steps_up).max(axis=1)
    return largest / window


def critical_distance(samples: int, window: int) -> float:
    """Return the D at which Kolmogorov's tail 2 exp(-N D^2), summed over all positions, falls to LEVEL."""
    return math.sqrt(math.log(2 * max(1, samples - 2 * window + 1) / LEVEL) / window)


def one_window(times: np.ndarray, window: int) -> list[int]:
    """Return the significant local maxima of the test series that are at least a window apart."""
    step = max(1, window // 250)  # a long window is slid coarsely, then finely about each peak
    peaks = []
    for peak in _peaks(times, window, step, critical_distance(len(times), window)):
        first = max(0, peak - window - step + 1)
        peaks.append(
            first + window + int(ks_series(times[first : peak + window + step - 1], window).argmax())
        )
    return peaks


def _peaks(times: np.ndarray, window: int, step: int, height: float) -> list[int]:
    """The peaks of the test series that reach this height."""
    from scipy.signal import find_peaks  # slow to import

    series = np.pad(ks_series(times, window, step), 1)
    tops, ranked = find_peaks(series, height)[0], np.zeros(len(series))
    # Of two equal peaks the earlier wins. Left to itself, SciPy would choose differently on each processor.
    ranked[tops] = series[tops] - tops / len(series) / (2 * window)
    peaks = find_peaks(ranked, distance=window / step)[0]
    return (window + step * (peaks - 1)).tolist()
