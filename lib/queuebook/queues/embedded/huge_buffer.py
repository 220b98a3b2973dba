"""The loss ratio and the blocking probability at a huge capacity, by extrapolation from small ones.

Under light tails, the stationary probabilities far from both ends of the buffer fall like z⁻ⁿ, where z is the
root other than 1 of sp A(z) = z, and sp is the spectral radius. The ends do not feel each other, so with X(N) for
either measure and p(N) for the probability of an idle server,

    X(N)/p(N) = c z⁻ᴺ        and        1/p(N) = a + b (1 + z⁻¹ + … + z⁻ᴺ)

at any load, 1 included, up to terms from the other roots. Two capacities n and 2n fix z, a, b and c. They are
doubled until the prediction agrees with the one before, and until z solves its equation. That second test shows
that no rare, slow phase will take over at a larger capacity. If the service states repeat in a cycle, further roots
may be as large as z, so the small capacities are given the same remainder as N on division by its length.

Rounding in z grows N-fold, so a capacity of 1e7 takes long doubles. The method is slow where another root lies
near z, as when a phase lasts for a hundred thousand services. Heavy tails have no such root.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from queuebook.models.model import Model
from queuebook.models.service import SemiMarkov
from queuebook.numerics.arithmetic import Number, Precision, mp, to_mpf
from queuebook.numerics.cost import MAX_PART_BYTES
from queuebook.numerics.ladder import WideEstimate
from queuebook.numerics.markov import period
from queuebook.numerics.watch import OutOfBudget
from queuebook.queues.embedded.batches import batch_reach, service_reach
from queuebook.queues.embedded.embedded_chain import EmbeddedChain, chain_cost, embedded_chain

_MOST_SECONDS = 30  # for one of the small capacities


class _Sample(NamedTuple):
    chain: EmbeddedChain
    ratio: Number  # X/p
    total: Number  # 1/p


def first_capacity(model: Model, prec: Precision) -> int | None:
    """Return the small capacity to start from, or None if the model's own is not far larger."""
    bounded = replace(model, arrivals=replace(model.arrivals, batches=()))
    least = max(16, service_reach(bounded, prec.depth), batch_reach(model.arrivals, prec.depth))
    return int(least) if 32 * least <= (model.capacity or 0) else None


def extrapolated(
    model: Model, measure: Callable[[EmbeddedChain], Number], n: int, digits: int, prec: Precision
) -> WideEstimate | Number:
    """Return the measure to so many digits, starting from the capacity n."""

    cycle = period([(a, b, 1) for a, b, _, _ in SemiMarkov.of(model.service).moves])
    n, spare = n + -n % cycle, (model.capacity or 0) % cycle

    def sample(capacity: int) -> _Sample:
        small = replace(model, capacity=capacity + spare, start_jobs=0)
        if (cost := chain_cost(small, prec)).seconds(prec) > _MOST_SECONDS or cost.bytes(
            prec
        ) > MAX_PART_BYTES:
            raise OutOfBudget(f"more than {capacity:,} levels before the queue length becomes geometric")
        chain = EmbeddedChain(small, prec)
        value, idle = measure(chain), chain.idle.sum()
        if min(value, idle) <= prec.tiny:
            raise FloatingPointError("underflow")
        return _Sample(chain, to_mpf(value) / to_mpf(idle), 1 / to_mpf(idle))

    def is_smooth(low: _Sample, high: _Sample) -> bool:
        """Service states that almost repeat in a cycle leave a ripple, which doubling the capacity does not show."""
        if model.service.letter != "SM":
            return True
        near = sample(low.chain.N - spare + cycle)
        miss = _predicted(low, high, near.chain.N) * near.total / near.ratio - 1
        return bool(abs(miss) <= max(mp.mpf(10) ** -(digits + 2), 8 * low.chain.N * unit))

    N, unit = model.capacity or 0, to_mpf(max(prec.epsilon, prec.tolerance))
    if prec.dtype == np.float64 and 40 * N * unit * 10**digits > 1 and model.load(prec) < 1:
        raise FloatingPointError("rounding in z would cost digits")
    last = sample(2 * n)
    before = _predicted(sample(n), last, N)
    while 8 * n <= N:
        low, last, n = last, sample(4 * n), 2 * n
        value = _predicted(low, last, N)
        rounding = abs(_predicted(low, last, N, 2 * unit) - value)
        agree = abs(value - before) <= max(value / 10 ** (digits + 2), 8 * rounding)
        if (
            agree
            and _is_root((low.ratio / last.ratio) ** (mp.mpf(1) / n), last.chain)
            and is_smooth(low, last)
        ):
            return WideEstimate(value, abs(value - before) + rounding)
        before = value
    return measure(embedded_chain(model, prec))


def _predicted(low: _Sample, high: _Sample, N: int, nudge: Number = 0) -> Number:
    """Return X(N) from the samples at n and 2n, with log z lowered by `nudge`."""
    n = high.chain.N - low.chain.N
    growth, steps = mp.log(high.ratio / low.ratio) + n * nudge, mp.mpf(N - high.chain.N) / n
    series = mp.exp(growth) * mp.expm1(steps * growth) / mp.expm1(growth) if growth else steps
    return high.ratio * mp.exp(steps * growth) / (high.total + (high.total - low.total) * series)


def _is_root(z: Number, chain: EmbeddedChain) -> bool:
    """Whether the spectral radius of A(z)/z is 1."""
    A, z = chain.rates.blocks.A, chain.prec.number(z)
    total = A[-1] * 0
    for block in A[::-1]:
        total = total * z + block
    scaled = total / z
    return bool(scaled.max() < 1e100 and abs(abs(np.linalg.eigvals(scaled.astype(float))).max() - 1) < 1e-10)
