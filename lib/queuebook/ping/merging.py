"""Change points between intervals of any length: neighbouring intervals are merged unless they differ enough.

The evidence that two differ is the log-likelihood ratio of two normal distributions against one, for the running
median of the delays. Each variance is given a floor, so that neither a tiny shift nor noise counts.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.ndimage import median_filter, minimum_filter

# These two are chosen by cross-validation over whole labelled series (benchmarks/ping.py).
WIDTH = 7  # of the running median
EVIDENCE = 11.0  # that a change point needs

NOISE = 45.0  # set on series with no change, for few false alarms
SHORTEST = 4
LASTING = 20  # a lone excursion that is over in fewer samples is a spike, not an interval
ALONE = 50  # steady samples on each side of a lone excursion
BLOCK = 40  # samples over which correlation and scatter are measured
NEARBY = 15  # blocks
REACH = 200  # how far a change point may move


def change_points(times: np.ndarray, width: int = WIDTH, evidence: float = EVIDENCE) -> list[int]:
    """Return the first position of each new interval."""
    delays = _Delays(times, width, NOISE / evidence)
    edges = delays.steps
    for needed in evidence / 16, evidence / 4, evidence:  # weak edges go first, everywhere
        edges = _merged(edges, delays.evidence, needed)
    edges = _merged(edges, lambda a, b, c: np.minimum(b - a, c - b), SHORTEST)
    edges = _relocated(_merged(edges, delays.evidence, evidence), delays)
    return _without_spikes(_merged(edges, delays.evidence, evidence), delays)[1:-1].tolist()


class _Delays:
    """Running sums, which give the moments of the samples from a up to b for whole arrays of a and b."""

    def __init__(self, times: np.ndarray, width: int, noise_weight: float) -> None:
        smooth = median_filter(times, width, mode="mirror")
        self.steps = np.r_[0, np.flatnonzero(np.diff(smooth)) + 1, len(times)]
        # The least change that counts is 1% of the delay, but at least the 0.1 ms by which
        # a host's own work varies, and at most the 1 ms that every ping can show.
        self.slack = float(np.clip(smooth.min() / 100, 0.1, 1))
        centred = smooth - np.median(smooth)
        self.sums, self.squares = np.r_[0, centred.cumsum()], np.r_[0, np.cumsum(centred**2)]
        self.scatter = np.r_[0, np.abs(times - smooth).cumsum()]
        # A few samples can be quiet by chance, so no side is taken for quieter than the calmest block nearby.
        size = min(BLOCK, len(times))
        self.calmest = np.pad(minimum_filter(np.diff(self.scatter[::size]) / size, NEARBY), (0, 1), "edge")
        # Correlation counts twice: it hides noise from the scatter, and makes each sample worth less.
        self.weights = noise_weight * _correlation_times(times, self.slack) ** 2

    def moments(self, a: Any, b: Any) -> tuple[Any, Any]:
        mean = (self.sums[b] - self.sums[a]) / (b - a)
        return mean, np.maximum((self.squares[b] - self.squares[a]) / (b - a) - mean**2, 0)

    def evidence(self, a: np.ndarray, b: np.ndarray, c: np.ndarray) -> np.ndarray:
        """For a change at b. The noise is that of the quieter side, so that a burst cannot hide itself."""
        left = (self.scatter[b] - self.scatter[a]) / (b - a)
        right = (self.scatter[c] - self.scatter[b]) / (c - b)
        scatter = np.maximum(np.minimum(left, right), self.calmest[b // BLOCK])
        return self.ratio(a, b, c, self.weights[b // BLOCK] * scatter**2)

    def ratio(self, a: Any, b: np.ndarray, c: Any, noise: Any = 0) -> np.ndarray:
        (left, u), (right, v), m, n = self.moments(a, b), self.moments(b, c), b - a, c - b
        shift = np.maximum(np.abs(left - right) - self.slack / 2, 0)
        joint = (m * u + n * v + shift**2 * m * n / (m + n)) / (m + n)
        floor = self.slack**2 + noise
        return (m * np.log((joint + floor) / (u + floor)) + n * np.log((joint + floor) / (v + floor))) / 2


def _correlation_times(times: np.ndarray, slack: float) -> np.ndarray:
    """For each block, the samples that are worth one independent one: (1 + r) / (1 - r) at lag 1.

    r is a median over blocks, so that a step does not pass for memory, and is corrected for their shortness.
    """
    size = min(BLOCK, len(times))
    blocks = times[: len(times) // size * size].reshape(-1, size)
    blocks = blocks - blocks.mean(axis=1, keepdims=True)
    r = (blocks[:, 1:] * blocks[:, :-1]).sum(axis=1) / (blocks**2 + slack**2).sum(axis=1) * (1 + 4 / size)
    r = np.pad(median_filter(r, min(NEARBY, len(r)), mode="reflect").clip(0, 0.98), (0, 1), "edge")
    return (1 + r) / (1 - r)


def _merged(edges: np.ndarray, strength: Callable[..., np.ndarray], needed: float) -> np.ndarray:
    """Drops, round by round, each edge that is too weak and no stronger than its two neighbours."""
    while len(edges) > 2:
        found = strength(edges[:-2], edges[1:-1], edges[2:])
        # Near ties go to every other edge, or a smooth ramp would lose only one edge in a round.
        rank = 2 * np.floor(10 * np.sqrt(np.abs(found))) + np.arange(len(found)) % 2
        rank = np.r_[np.inf, np.where(found < needed, rank, np.inf), np.inf]
        weakest = (rank[1:-1] < rank[:-2]) & (rank[1:-1] < rank[2:])
        if not weakest.any():
            break
        edges = edges[np.r_[True, ~weakest, True]]
    return edges


def _relocated(edges: np.ndarray, delays: _Delays) -> np.ndarray:
    """Moves each edge to the likeliest split between its neighbours."""
    edges = edges.copy()
    for k in range(1, len(edges) - 1):
        a, b, c = edges[k - 1 : k + 2]
        splits = np.arange(max(a + SHORTEST, b - REACH), min(c - SHORTEST, b + REACH) + 1)
        edges[k] = splits[delays.ratio(a, splits, c).argmax()]
    return edges


def _without_spikes(edges: np.ndarray, delays: _Delays) -> np.ndarray:
    """Drops both edges of each brief interval between two long ones of the same level."""
    lengths, (means, variances) = np.diff(edges), delays.moments(edges[:-1], edges[1:])
    alone = (lengths[1:-1] < LASTING) & (np.minimum(lengths[:-2], lengths[2:]) >= ALONE)
    spread = 1.5 * delays.slack + np.sqrt(np.minimum(variances[:-2], variances[2:]))
    spikes = 1 + np.flatnonzero(alone & (np.abs(means[:-2] - means[2:]) < spread))
    return np.delete(edges, np.r_[spikes, spikes + 1])
