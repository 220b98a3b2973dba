"""The network submodel: multi-class mean value analysis of a closed queueing network.

    R_gk(N) = S_gk (1 + Q_k(N − e_g)),   X_g(N) = N_g / (D_g + Σ_k R_gk(N)),   Q_k(N) = Σ_g X_g(N) R_gk(N).

`demands[g, k]` is S_gk, the mean time that a packet of group g needs of link k in one round trip, and `delays[g]`
is D_g, the rest of that trip. `populations[case, g]` is N_g. The results are the throughputs X[case, g] and the
mean queues Q[case, k]. The recursion is exact only for exponential sending times, and it needs a table of every
smaller population, which `exact_is_affordable` weighs.
"""

import itertools
import math

import numpy as np

from queuebook.errors import QueuebookError

MAX_NUMBERS = 40_000_000  # in the table of the exact form
_MAX_STEPS = 200_000


def exact_is_affordable(demands: np.ndarray, populations: np.ndarray) -> bool:
    """Say whether the table of `exact` would fit in memory for these populations."""
    return math.prod(np.ceil(populations.max(axis=0)) + 1) * (2 + sum(demands.shape)) <= MAX_NUMBERS


def exact(demands: np.ndarray, delays: np.ndarray, populations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the throughputs and queues by the exact recursion, (5.1) to (5.3).

    Between whole populations the results are interpolated, linearly in each group. That is their mean over
    populations that are rounded up or down at random, each keeping its mean.
    """
    low, high = np.floor(populations).astype(int), np.ceil(populations).astype(int)
    table = _whole_populations(demands, delays, tuple(high.max(axis=0) + 1))
    means = np.zeros((len(populations), table.shape[-1]))
    for up in itertools.product([False, True], repeat=len(delays)):
        weights = np.where(up, populations - low, 1 - (populations - low)).prod(axis=1)
        means += weights[:, None] * table[tuple(np.where(up, high, low).T)]
    return means[:, : len(delays)], means[:, len(delays) :]


def _whole_populations(demands: np.ndarray, delays: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Throughputs, then queues, for every population in a box; all of one total are done at once."""
    totals = sum(np.indices(shape, sparse=True), np.zeros(shape, np.int32)).ravel()
    table = np.zeros((len(totals), sum(demands.shape)))
    throughputs, queues = table[:, : len(shape)], table[:, len(shape) :]
    for cases in np.split(np.argsort(totals, kind="stable"), np.cumsum(np.bincount(totals)))[1:-1]:
        total = np.zeros((len(cases), demands.shape[1]))
        for g, packets in enumerate(np.unravel_index(cases, shape)):
            one_fewer = cases - math.prod(shape[g + 1 :]) * (packets > 0)
            response = demands[g] * (1 + queues[one_fewer])  # (5.1)
            throughputs[cases, g] = rate = packets / (delays[g] + response.sum(axis=1))  # (5.2)
            total += rate[:, None] * response  # (5.3)
        queues[cases] = total
    return table.reshape(*shape, -1)


def approximate(
    demands: np.ndarray, delays: np.ndarray, populations: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the throughputs and queues by the approximation of Bard and Schweitzer.

    An arriving packet is taken to find the mean queue less its own share, Q − Q_g / N_g, and the equations are
    iterated to a fixed point. The cost does not grow with the populations, which need not be whole. Throughputs
    are within a few percent; single queues can be further off where two links are almost equally loaded.
    """
    own_share = 1 / np.maximum(populations, 1)[:, :, None]
    queues = populations[:, :, None] * demands / (delays + demands.sum(axis=1))[:, None]
    throughputs, moving = np.zeros(populations.shape), np.arange(len(populations))
    for _ in range(_MAX_STEPS):
        old = queues[moving]
        response = demands * (1 + old.sum(axis=1, keepdims=True) - old * own_share[moving])
        throughputs[moving] = rates = populations[moving] / (delays + response.sum(axis=2))
        queues[moving] = new = rates[:, :, None] * response
        moving = moving[(np.abs(new - old) > 1e-9 * (1 + new)).any(axis=(1, 2))]
        if not moving.size:
            return throughputs, queues.sum(axis=1)
    raise QueuebookError(f"approximate mean value analysis did not settle in {_MAX_STEPS:,} steps")
