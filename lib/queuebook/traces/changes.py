"""Change points of a series of delays, from the sliding two-sample Kolmogorov-Smirnov statistic.

`one_window` is the method of Éltető (2006), section 2.3. `several_windows` takes the peaks of several
windows as candidates only, and keeps those that the intervals on either side bear out.
"""

import heapq
import math
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import median_filter
from scipy.signal import find_peaks
from scipy.special import xlogy

WINDOWS = (5, 10, 20, 40, 80, 160, 320, 640)
SHORTEST = WINDOWS[0]
LASTING = 20  # an excursion that is over in fewer samples is a spike, not an interval
CONTEXT = 2 * WINDOWS[-1]  # samples on each side that a candidate is judged on
BLOCK = 40  # samples over which correlation is measured
CANDIDATE = 5.0  # least N D^2 of a candidate: one position in a hundred passes by chance
MARGIN = 5.0  # evidence needed beyond log n; set on series with no change (docs/ping.md)
LEVEL = 0.05  # chance that one window marks anything in independent samples with no change

_N_LOG_N = xlogy(np.arange(2 * CONTEXT + 1), np.arange(2 * CONTEXT + 1))


def ks_series(times: np.ndarray, window: int, step: int = 1) -> np.ndarray:
    """D_{N,N} = max |S_j| / N between the N samples before and from each position N, N + step, ..., n - N.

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
    """The D at which Kolmogorov's tail 2 exp(-N D^2), summed over all positions, falls to LEVEL."""
    return math.sqrt(math.log(2 * max(1, samples - 2 * window + 1) / LEVEL) / window)


def one_window(times: np.ndarray, window: int) -> list[int]:
    """The significant local maxima of the test series that are at least a window apart."""
    step = max(1, window // 250)  # a long window is slid coarsely, then finely about each peak
    peaks = []
    for peak in _peaks(times, window, step, np.full(len(times), critical_distance(len(times), window))):
        first = max(0, peak - window - step + 1)
        peaks.append(
            first + window + int(ks_series(times[first : peak + window + step - 1], window).argmax())
        )
    return peaks


def several_windows(times: np.ndarray) -> list[int]:
    """Change points between intervals of any length, with one setting for all series."""
    taken = np.zeros(len(times), bool)
    points = []
    # Correlated samples make a peak every few positions, and judging them all would be slow. Half the
    # correlation time thins them out and leaves the decision to `_prune`.
    r = np.repeat(median_filter(_lag_1(times, _slack(times.min())), 15, mode="reflect"), BLOCK)
    least = CANDIDATE * np.maximum(1, _correlation_time(np.pad(r, (0, BLOCK), "edge")) / 2)
    for window in WINDOWS:
        for peak in _peaks(times, window, window // SHORTEST, np.sqrt(least / window)):
            if not taken[peak]:
                points.append(peak)
                taken[peak - SHORTEST + 1 : peak + SHORTEST] = True
    needed = math.log(max(1, len(times))) + MARGIN
    points.sort()
    # A misplaced point looks weaker than it is, so the bar is raised only after the points have moved.
    for bar in needed / 2, needed, needed:
        points = _relocate(times, _prune(times, points, bar))
    return _without_spikes(times, points, needed)


def _without_spikes(times: np.ndarray, points: list[int], needed: float) -> list[int]:
    """Sets the brief intervals aside and judges the rest again. One that lies in a change keeps both its edges."""
    lengths = np.diff([0, *points, len(times)])
    brief = lengths < LASTING
    # Several brief intervals in a row are one unsettled stretch, which may itself be long.
    lengths = np.add.reduceat(lengths, np.flatnonzero([True, *~(brief[:-1] & brief[1:])]))
    kept = np.flatnonzero(np.repeat(lengths >= LASTING, lengths))
    joints = np.cumsum(lengths[lengths >= LASTING])[:-1].tolist()
    firsts = np.array(_prune(times[kept], joints, needed), int)
    return np.union1d(kept[firsts - 1] + 1, kept[firsts]).tolist()


def _peaks(times: np.ndarray, window: int, step: int, heights: np.ndarray) -> list[int]:
    """The peaks of the test series that reach the height asked for at their position."""
    series = np.pad(ks_series(times, window, step), 1)
    tops, ranked = find_peaks(series, heights.min())[0], np.zeros(len(series))
    # Of two equal peaks the earlier wins. Left to itself, SciPy would choose differently on each processor.
    ranked[tops] = series[tops] - tops / len(series) / (2 * window)
    peaks = find_peaks(ranked, distance=window / step)[0]
    positions = window + step * (peaks - 1)
    return positions[series[peaks] >= heights[positions]].tolist()


def _sides(times: np.ndarray, before: int, point: int, after: int) -> tuple[np.ndarray, np.ndarray]:
    return times[max(before, point - CONTEXT) : point], times[point : min(after, point + CONTEXT)]


def _log_likelihood(some: Any, total: Any) -> Any:
    """The greatest binomial log-likelihood of `some` successes in `total` trials."""
    return _N_LOG_N[some] + _N_LOG_N[total - some] - _N_LOG_N[total]


def _slack(level: Any) -> Any:
    """The least change that counts: 1% of the delay, but at least the 0.1 ms by which a host's own work
    varies, and at most the 1 ms that every ping can show."""
    return np.minimum(np.maximum(level / 100, 0.1), 1.0)


def _shift(low: np.ndarray, high: np.ndarray) -> tuple[float, float]:
    """The evidence that sorted `high` exceeds sorted `low` by more than a slack, and the x that shows it.

    This is the Kolmogorov-Smirnov comparison of F(x) with G(x), weighed by the likelihood ratio of its
    2 x 2 table, which unlike D gives a short interval credit for lying wholly outside a long one.
    """
    levels = low[:: -(1 + len(low) // 64)]
    slack = _slack(levels)
    a, b = low.searchsorted(levels, "right"), high.searchsorted(levels + slack, "right")
    m, n = len(low), len(high)
    ratio = (_log_likelihood(a, m) + _log_likelihood(b, n) - _log_likelihood(a + b, m + n)) * (a * n > b * m)
    best = ratio.argmax()
    return float(ratio[best]), float(levels[best] + slack[best] / 2)


def _contrast(left: np.ndarray, right: np.ndarray) -> tuple[float, float]:
    left, right = np.sort(left), np.sort(right)
    return max(_shift(left, right), _shift(right, left))


def _evidence(left: np.ndarray, right: np.ndarray) -> float:
    """The log-likelihood ratio for a change, counting a run of correlated samples as one.

    The correlation is the median over short blocks, so that a step hidden in a side does not pass for memory.
    """
    ratio, level = _contrast(left, right)
    if ratio < MARGIN / 2:  # below every bar already, as most candidates are
        return ratio
    slack = _slack(level)
    each = np.sort(
        np.concatenate([_lag_1(side, slack).repeat(min(BLOCK, len(side))) for side in (left, right)])
    )
    middle = (each[(len(each) - 1) // 2] + each[len(each) // 2]) / 2  # np.median, at a tenth of the cost
    return ratio / float(_correlation_time(middle if len(each) > 2 * BLOCK else each.mean()))


def _lag_1(times: np.ndarray, slack: float) -> np.ndarray:
    """The correlation of neighbours in each block, corrected for the low bias of a short one.

    Wandering within the slack cannot fake a change, so it is drowned in noise of that size.
    """
    size = min(BLOCK, len(times))
    blocks = times[: len(times) // size * size].reshape(-1, size)
    blocks = blocks - blocks.sum(axis=1, keepdims=True) / size
    return (blocks[:, 1:] * blocks[:, :-1]).sum(axis=1) / (blocks**2 + slack**2).sum(axis=1) * (1 + 4 / size)


def _correlation_time(r: Any) -> Any:
    """How many samples are worth one independent one, if neighbours have the correlation r."""
    r = np.minimum(np.maximum(r, 0), 0.98)
    return (1 + r) / (1 - r)


def _prune(times: np.ndarray, points: list[int], needed: float) -> list[int]:
    """Drops the weakest point and judges its neighbours again, until all have the evidence needed."""
    edges = [0, *points, len(times)]
    before, after = dict(zip(edges[1:], edges, strict=False)), dict(zip(edges, edges[1:], strict=False))

    def judge(point: int) -> tuple[float, int, int, int]:
        span = before[point], point, after[point]
        return _evidence(*_sides(times, *span)), *span

    heap = sorted(map(judge, points))
    while heap and heap[0][0] < needed:
        _, first, point, last = heapq.heappop(heap)
        if (before.get(point), after.get(point)) == (first, last):
            after[first], before[last] = after.pop(point), before.pop(point)
            for neighbour in {first, last} - {0, len(times)}:
                heapq.heappush(heap, judge(neighbour))
    return sorted(after.keys() - {0})


def _relocate(times: np.ndarray, points: list[int]) -> list[int]:
    """Moves each point to the likeliest split of the samples above and below the level that shows it."""
    edges = [0, *points, len(times)]
    for k in range(1, len(edges) - 1):
        left, right = _sides(times, *edges[k - 1 : k + 2])
        above = np.concatenate([left, right]) > _contrast(left, right)[1]
        splits = np.arange(SHORTEST, len(above) - SHORTEST + 1)
        heads = np.cumsum(above)[splits - 1]
        likelihood = _log_likelihood(heads, splits) + _log_likelihood(
            above.sum() - heads, len(above) - splits
        )
        edges[k] += SHORTEST + int(likelihood.argmax()) - len(left)
    return edges[1:-1]
