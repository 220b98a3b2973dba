"""The stationary queue length of the BMAP/SM/1 queue, by Ramaswami's recursion, in which nothing is
subtracted.

The unknown s_i is the probability that a service starts with i jobs present, as an array [i, state]. It
solves

    s_i (I − Ā_1) = π_0 (−D̃_0)⁻¹ Σ_{k≥i} D̃_k G^{k−i} + Σ_{0<j<i} s_j Ā_{i+1−j}.

Under a light tail the sum over j has a finite band. Under a heavy tail it has none, so the work grows as the
square of the length.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from queuebook.numerics.arithmetic import Array, Number, mp, to_mpf
from queuebook.numerics.ladder import Estimate
from queuebook.numerics.markov import fundamental
from queuebook.numerics.uniformization import convolve_levels
from queuebook.numerics.watch import tick
from queuebook.queues.embedded.departure_chain import DepartureChain

_SHORT = 10_000  # levels, which the recursion finds sooner than closed forms do

Bounds = tuple[Number, Number]


class Ramaswami:
    """The probabilities P(N = n) and P(N ≤ n) for n up to `last`, at any epoch.

    If `closed`, the recursion stops once s has become geometric, and later levels come from closed forms.
    """

    def __init__(self, chain: DepartureChain, last: int, closed: bool = True) -> None:
        self.chain, self.prec, self.last, self.closed = chain, chain.prec, last, closed
        largest = max(chain.batches)
        band = chain.band + largest * int(16 * self.prec.jitter)
        cheap = min(400 * math.sqrt(largest), 2000)  # large batches widen the band in few steps
        extended = not closed and band < cheap
        while True:
            if extended and band < 4 * cheap:  # so that `tail` can do without a subtraction
                self.last = max(last, 2 * int(band) + 1)
            self.top = int(band) if 2 * band < self.last else self.last + 2
            self.blocks = chain.blocks(self.top)
            self.starts, self.decay = self._starts(self.blocks.A[0].sum(axis=1))
            if self.top > self.last or self._band_suffices(self.blocks.A[-1].sum(), self.starts.sum(axis=1)):
                break
            band *= 2
        self._table = cache(self._probabilities)
        self._sums = cache(lambda epoch: np.cumsum(self._table(epoch)))

    def probability(self, n: int, epoch: str) -> Estimate:
        """Return P(N = n)."""
        table = self._table(epoch)
        if n < len(table):
            return self._estimate(n, table[n])
        rounds, place = divmod(n - len(table), self.top)
        return self._between(n, lambda ratio: to_mpf(table[place - self.top]) * ratio ** (rounds + 1))

    def cdf(self, n: int, epoch: str) -> Estimate:
        """Return P(N ≤ n)."""
        table, sums = self._table(epoch), self._sums(epoch)
        if n < len(table):
            return self._estimate(n, sums[n])
        rounds, place = divmod(n - len(table), self.top)
        whole, part = (to_mpf(table[-self.top :][:end].sum()) for end in (self.top, place + 1))

        def total(ratio: Number) -> Number:
            full = rounds if ratio == 1 else ratio * (1 - ratio**rounds) / (1 - ratio)
            return to_mpf(sums[-1]) + whole * full + part * ratio ** (rounds + 1)

        return self._between(n, total)

    def tail(self, n: int, epoch: str) -> Estimate:
        """Return P(N > n) at any time or at departures, for n below `last`, if the recursion is not `closed`.

        With a band, the recursion summed over all later levels gives their total. Without one, this subtracts
        from 1.
        """
        if self.top > self.last:
            return Estimate(abs(1 - self._sums(epoch)[n]), 8 * max(self.prec.epsilon, self.prec.tolerance))
        climbs = np.cumsum(self._climbs.reshape(self.top - 1, self.chain.size, -1), axis=0)
        later = np.tensordot(self.starts[1 - self.top :], climbs) @ fundamental(
            climbs[-1], 1 - climbs[-1].sum(axis=1)
        )
        level = n + 1 + (epoch == "departure")
        starts = np.vstack([self.starts[:level], self.starts[level:].sum(axis=0) + later])[-self.top - 1 :]
        blocks = self.blocks.D_bar * self.chain.rate if epoch == "time" else self.blocks.A
        return Estimate(convolve_levels(starts, blocks)[-1].sum(), 0)

    def _between(self, n: int, value: Callable[[Number], Number]) -> Estimate:
        """Return a closed form with the error that the bounds on the geometric ratio leave in it."""
        assert self.decay
        low, high = (value(to_mpf(ratio)) for ratio in self.decay)
        return self._estimate(n, (low + high) / 2, (high - low) / 2)

    def _estimate(self, n: int, value: Any, error: Any = 0) -> Estimate:
        """Add the rounding of the blocks, which every level repeats and two runs may share."""
        value = to_mpf(value)
        return Estimate(value, error + mp.ldexp(4 * n * value, -self.prec.bits))

    def _band_suffices(self, lumped: Number, starts: Array) -> bool:
        """Whether jumps past the band are negligible, even from levels far likelier than their target."""
        lumped_flow = lumped * starts[: -self.top]
        return bool((lumped_flow <= self.prec.tolerance * starts[self.top :] + self.prec.tiny).all())

    def _starts(self, falls: Array) -> tuple[Array, Bounds | None]:
        """Return s_i for i = 0 … last + 1, or fewer of them and bounds on their ratio from there on."""
        prec, size, top = self.prec, self.chain.size, self.top
        sums = self.chain.A_bar(self.chain.G, top)
        stay = fundamental(sums[1], falls)
        self._climbs = climbs = (sums[:1:-1] @ stay).reshape(-1, size)
        first = self._first_jobs() @ stay
        s, end = prec.zeros((1, size)), self.last + 2
        while len(s) < end:
            if (
                self.closed
                and end > (_SHORT if prec.hardware else _SHORT / 20)
                and len(s) >= len(first) + 3 * top
                and (decay := self._decay(s))
            ):
                return s, decay
            done, more = len(s), min(end - len(s), max(2 * top, len(s) // 2))
            s = np.concatenate([s, prec.zeros((more, size))])
            s[done : len(first)] = first[done : len(s)]
            for i in range(done, len(s)):
                tick()
                window = s[max(0, i + 1 - top) : i].ravel()
                s[i] += window @ climbs[len(climbs) - len(window) :]
        return s, None

    def _first_jobs(self) -> Array:
        """Return the first term for each i: a batch ends an idle period, and the queue works down to i jobs."""
        G, count = self.chain.G, min(max(self.chain.batches), self.last + 1)
        rows = self.prec.zeros((count + 1, self.chain.size))
        for k, Dk in self.chain.batches.items():
            rows[min(k, count)] += self.chain.idle @ Dk @ self.chain.powers(G, max(k - count, 0), 1)[0]
        for i in range(count - 1, 0, -1):
            rows[i] += rows[i + 1] @ G
        return rows

    def _decay(self, s: Array) -> Bounds | None:
        """Return tight bounds on s_{i+top}/s_i if it has settled. Bounds that hold over a band hold for ever."""
        old, new = s[-3 * self.top : -self.top], s[-2 * self.top :]
        if new[-self.top :].max() < self.prec.tiny:  # underflow, which the error of the results covers
            return 0, 0
        used = np.asarray((old != 0) | (new != 0), dtype=bool)
        if min(old[used].min(), new[used].min()) <= self.prec.tiny:
            return None
        ratios = new[used] / old[used]
        low, high = ratios.min(), ratios.max()
        noise = max(self.prec.tolerance, 16 * math.sqrt(self.top) * self.prec.epsilon)
        return (low, high) if high - low <= high * noise else None

    def _probabilities(self, epoch: str) -> Array:
        """Return π_i 1 = Σ_j s_j A_{i+1−j} 1 at departures, or else p_i = λ Σ_j s_j D̄_{i−j} as the epoch sees it."""
        chain, count, seen = self.chain, len(self.starts), self.chain.seen_by(epoch)
        weights = (self.blocks.A if epoch == "departure" else self.blocks.D_bar)[
            : min(self.top, count)
        ] @ seen
        table = np.sum(
            [np.convolve(s, w)[:count] for s, w in zip(self.starts.T, weights.T, strict=True)], axis=0
        )
        if epoch == "departure":
            return table[1:]
        return np.append(
            chain.slack if epoch == "time" else chain.rate * chain.idle @ seen, chain.rate * table[1:-1]
        )
