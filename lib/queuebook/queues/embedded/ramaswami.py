"""The stationary law of the queue length, by Ramaswami's recursion, in which nothing is subtracted."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from queuebook.numerics.arithmetic import Array, Number, mp, to_mpf
from queuebook.numerics.ladder import Estimate
from queuebook.numerics.markov import fundamental
from queuebook.numerics.poisson import poisson_terms
from queuebook.numerics.uniformization import spread
from queuebook.numerics.watch import tick
from queuebook.queues.embedded.departure_chain import DepartureChain
from queuebook.queues.embedded.service_blocks import ServiceBlocks, service_blocks

_SHORT = 10_000  # levels, which the recursion finds sooner than closed forms do

Bounds = tuple[Number, Number]


class LengthLaw:
    """P(N = n) and P(N ≤ n) for n up to `last`, at either epoch.

    The unknown s_i is the chance that a service starts with i jobs present. Under a light tail the recursion
    has a finite band, and stops early once s has become geometric: later levels are then `closed` forms.
    """

    def __init__(self, chain: DepartureChain, last: int, closed: bool = True) -> None:
        self.chain, self.prec, self.last, self.closed = chain, chain.prec, last, closed
        band = int(min(_least_band(chain), last))
        while True:
            self.top = band if 2 * band < last else last + 2
            blocks = service_blocks(chain.counting, chain.service, self.top)
            starts, self.decay = self._starts(blocks.completed[0].sum(axis=1))
            if self.top > last or self._band_suffices(blocks.completed[-1].sum(), starts.sum(axis=1)):
                break
            band *= 2
        self.starts, self.blocks = starts, blocks
        self._tables = {epoch: self._table(starts, blocks, epoch) for epoch in ("time", "departure")}
        self._sums = {epoch: np.cumsum(table) for epoch, table in self._tables.items()}

    def probability(self, n: int, epoch: str) -> Estimate:
        table = self._tables[epoch]
        if n < len(table):
            return self._estimate(n, table[n])
        rounds, place = divmod(n - len(table), self.top)
        return self._between(n, lambda ratio: to_mpf(table[place - self.top]) * ratio ** (rounds + 1))

    def cdf(self, n: int, epoch: str) -> Estimate:
        table, sums = self._tables[epoch], self._sums[epoch]
        if n < len(table):
            return self._estimate(n, sums[n])
        rounds, place = divmod(n - len(table), self.top)
        whole, part = (to_mpf(table[-self.top :][:end].sum()) for end in (self.top, place + 1))

        def total(ratio: Number) -> Number:
            full = rounds if ratio == 1 else ratio * (1 - ratio**rounds) / (1 - ratio)
            return to_mpf(sums[-1]) + whole * full + part * ratio ** (rounds + 1)

        return self._between(n, total)

    def tail(self, n: int, epoch: str) -> Estimate:
        """P(N > n) for n below `last`, in this arithmetic, of a law that is not `closed`.

        With a band, the recursion summed over all later levels gives their total.
        """
        if self.top > self.last:
            return Estimate(abs(1 - self._sums[epoch][n]), 8 * max(self.prec.epsilon, self.prec.tolerance))
        climbs = np.cumsum(self._climbs.reshape(self.top - 1, self.chain.size, -1), axis=0)
        later = np.tensordot(self.starts[1 - self.top :], climbs) @ fundamental(
            climbs[-1], 1 - climbs[-1].sum(axis=1)
        )
        level = n + 1 + (epoch == "departure")
        starts = np.vstack([self.starts[:level], self.starts[level:].sum(axis=0) + later])[-self.top - 1 :]
        blocks = self.blocks.present * self.chain.rate if epoch == "time" else self.blocks.completed
        return Estimate(spread(starts, blocks)[-1].sum(), 0)

    def _between(self, n: int, value: Callable[[Number], Number]) -> Estimate:
        assert self.decay
        low, high = (value(to_mpf(ratio)) for ratio in self.decay)
        return self._estimate(n, (low + high) / 2, (high - low) / 2)

    def _estimate(self, n: int, value: Any, error: Any = 0) -> Estimate:
        """Every level repeats the rounding of the blocks, and two runs may round them alike."""
        value = to_mpf(value)
        return Estimate(value, error + mp.ldexp(4 * n * value, -self.prec.bits))

    def _band_suffices(self, lumped: Number, starts: Array) -> bool:
        """Jumps past the band must be negligible even from levels that are far likelier than their target."""
        lumped_flow = lumped * starts[: -self.top]
        return bool((lumped_flow <= self.prec.tolerance * starts[self.top :] + self.prec.tiny).all())

    def _starts(self, falls: Array) -> tuple[Array, Bounds | None]:
        """s_i (I − Ā_1) = π_0 (−D̃_0)⁻¹ Σ_{k≥i} D̃_k G^{k−i} + Σ_{0<j<i} s_j Ā_{i+1−j}, for i = 0 … last + 1."""
        prec, size, top = self.prec, self.chain.size, self.top
        sums = self.chain.descents(self.chain.G, top)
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
        """Row i: a batch ends an idle period, and the queue works its way down to i jobs."""
        G, count = self.chain.G, min(max(self.chain.batches), self.last + 1)
        rows = self.prec.zeros((count + 1, self.chain.size))
        for k, Dk in self.chain.batches.items():
            rows[min(k, count)] += self.chain.idle @ Dk @ self.chain.powers(G, max(k - count, 0), 1)[0]
        for i in range(count - 1, 0, -1):
            rows[i] += rows[i + 1] @ G
        return rows

    def _decay(self, s: Array) -> Bounds | None:
        """Tight bounds on s_{i+top}/s_i, if it has settled: bounds that hold over a band hold for ever after."""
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

    def _table(self, starts: Array, blocks: ServiceBlocks, epoch: str) -> Array:
        """π_i 1 = Σ_j s_j A_{i+1−j} 1, and for i > 0, p_i 1 = λ Σ_j s_j ∫ P(i − j, t) (1 − F(t)) dt 1."""
        count = len(starts)
        weights = (blocks.present if epoch == "time" else blocks.completed)[: min(self.top, count)].sum(
            axis=2
        )
        table = sum(np.convolve(s, w)[:count] for s, w in zip(starts.T, weights.T, strict=True))
        if epoch == "departure":
            return np.asarray(table)[1:]
        return np.append(self.chain.slack, self.chain.rate * np.asarray(table)[1:-1])


def _least_band(chain: DepartureChain) -> float:
    """So many arrivals in a service that every part of its law, however rare, is far into its own tail."""
    laws, depth = chain.laws, chain.prec.depth
    if any(law.heavy_tailed for law in laws):
        return math.inf
    rate = float(chain.arrivals.batch_moves.sum(axis=1).max())
    batches = poisson_terms(min(rate * max(law.tail_cutoff(depth) for law in laws), 1e15), depth)
    return max(chain.batches) * (batches + int(16 * chain.prec.jitter))


def summable_law(chain: DepartureChain, last: int) -> LengthLaw:
    """A law with every level up to `last`, and as many more as let `tail` do without a subtraction."""
    band = _least_band(chain)
    cheap = band < min(400 * math.sqrt(max(chain.batches)), 2000)  # large batches widen it in few steps
    return LengthLaw(chain, max(last, 2 * int(band) + 1) if cheap else last, closed=False)
