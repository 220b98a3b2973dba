"""BMAP/PH/c, with or without a capacity and patience."""

from collections.abc import Iterator
from fractions import Fraction
from functools import cache, cached_property
from itertools import islice
from typing import Any

import numpy as np

from queuebook.models.model import Model
from queuebook.numerics.arithmetic import Array, Number, Precision, to_mpf
from queuebook.numerics.poisson import poisson_reach, poisson_table
from queuebook.numerics.watch import tick
from queuebook.queues.embedded.batches import cut_batches
from queuebook.queues.infinite_server.thinning import largest_batch
from queuebook.queues.lengths import Lengths
from queuebook.queues.markovian.generator import Levels
from queuebook.queues.markovian.stationary import Balance, balance
from queuebook.queues.markovian.transient import law_at
from queuebook.queues.multi_server import MultiServer


def top_level(model: Model, longest: int, time: Fraction | None, prec: Precision) -> int | None:
    """The capacity, or a level so far above `longest` that jobs beyond it do not matter; None if there is none.

    Fewer jobs wait than have come by the time, and fewer than would if they could leave only by giving up.
    """
    exposure = min((t for t in (time, model.patience and 1 / model.patience) if t), default=None)
    if exposure is None:
        return model.capacity
    batches = float(min(model.arrivals.batch_moves.sum(axis=1).max() * exposure, 10**15))
    jobs = largest_batch(model.arrivals, prec.depth) * poisson_reach(
        batches, prec.depth + 5 * float(prec.jitter)
    )
    top = max(model.servers, model.start_jobs * bool(time), longest) + int(jobs)
    return min(top, model.capacity or top)


class MarkovianQueue(MultiServer):
    def __init__(self, model: Model, prec: Precision) -> None:
        super().__init__(model, prec)
        self._balance = cache(lambda top: balance(self.levels, top))
        self._laws: dict[Fraction | None, tuple[int, Lengths]] = {}

    @cached_property
    def _cut(self) -> Any:
        """Whole admission must know the size of a batch before it enters."""
        return (
            cut_batches(self.model, (self.K or 0) + 1, self.prec)
            if self.model.rejects_batches
            else (self.model, 0)
        )

    @cached_property
    def levels(self) -> Levels:
        return Levels(self._cut[0], self.prec)

    @cached_property
    def balance(self) -> Balance:
        return self._balance(top_level(self.model, self.c, None, self.prec))

    def _lengths(self, longest: int, time: Fraction | None) -> Lengths:
        """A law that is right up to `longest`. It is kept for the next question."""
        if time is None and (longest <= self.c or not self.theta):
            return self.balance.lengths
        if time not in self._laws or self._laws[time][0] < longest:
            longest += longest // 2
            top = top_level(self.model, longest, time, self.prec) or 0
            law = self._balance(top).lengths if time is None else law_at(self.model, top, time, self.prec)
            self._laws[time] = longest, law
        return self._laws[time][1]

    def probability(self, n: int, time: Fraction | None) -> Any:
        return self._lengths(n, time).probability(n)

    def cdf(self, n: int, time: Fraction | None) -> Any:
        return self._lengths(0, time).cdf(n)

    def falling(self, order: int, time: Fraction | None, beyond: int = 0) -> Number:
        longest = self.c + (order - 1) * largest_batch(self.model.arrivals, self.prec.depth)
        return self._lengths(int(longest), time).falling(order, beyond)

    def busy(self) -> Number:
        head, tail = self.balance.lengths.head, self.balance.lengths.tail
        beyond = (tail[0].u @ tail[0].total @ tail[1]).sum() if tail else 0
        return to_mpf(head @ np.minimum(np.arange(len(head)), self.c) + self.c * beyond)

    def lost_rate(self) -> Number:
        return to_mpf(self._balance(self.K).lost / self.prec.number(self.levels.unit) + self._cut[1])

    def delay_tail(self, t: Fraction, with_service: bool) -> Number:
        """Σ_j Poisson(j; Λt) times the share of jobs still there after j steps. The shares fall, so the sum ends."""
        rate, steps, shares = self._delays
        mean = rate * self.prec.number(t / self.levels.unit)
        count = poisson_reach(float(mean), self.prec.depth + 2) if t else 1
        shares += islice(steps, max(0, count - len(shares)))
        self.prec.roundings = max(self.prec.roundings, 4 * count)
        weights = poisson_table(np.array([mean]), count, self.prec)[0, :count]
        return to_mpf(weights @ np.array(shares[:count])[:, : 1 + with_service].sum(axis=1))

    @cached_property
    def _delays(self) -> tuple[Number, Iterator[tuple[Number, Number]], list[tuple[Number, Number]]]:
        """The rate of uniformization, the shares waiting and in service after each step, and those found so far."""
        levels, full = self.levels, self.levels.servers(self.c)
        leaving = full.moves.sum(axis=1) + full.ends.sum(axis=1)
        rate = (leaving.max() + levels.theta * len(self.balance.waiting)) * self.prec.number(Fraction(17, 16))
        stay, turn = (full.moves + np.diag(rate - leaving)) / rate, levels.turnover / rate
        line = (
            self._endless_line(stay, turn)
            if self.balance.queued
            else self._line(stay, turn, levels.theta / rate)
        )
        return rate, self._with_service(line, rate), []

    def _line(self, stay: Array, turn: Array, theta: Number) -> Iterator[tuple[Number, Number]]:
        """The jobs that wait, and those that a server takes, at each step. Those ahead may give up, as may the job."""
        x = self.balance.waiting
        ahead = np.arange(len(x))[:, None]
        others, kept = stay - np.diag(stay.diagonal()), stay.diagonal() - (ahead + 1) * theta
        while len(x):
            moved = x @ turn
            yield x.sum(), moved[0].sum()
            advanced, x = moved + x * (ahead * theta), x @ others + x * kept
            x[:-1] += advanced[1:]

    def _endless_line(self, stay: Array, turn: Array) -> Iterator[tuple[Number, Number]]:
        """The same from Y_j = Σ_k Rᵏ P(k services end in j steps), which obeys Y_{j+1} = Y_j stay + R Y_j turn."""
        queued = self.balance.queued
        assert queued is not None
        Y = np.tile(self.prec.eye(len(stay)), (len(queued.u) // len(stay), 1))
        all_levels = queued.u @ queued.total
        while True:
            moved = Y @ turn
            yield all_levels @ Y.sum(axis=1), queued.u @ moved.sum(axis=1)
            Y = Y @ stay + queued.R @ moved

    def _with_service(
        self, line: Iterator[tuple[Number, Number]], rate: Number
    ) -> Iterator[tuple[Number, Number]]:
        alpha, admitted = self.levels.alpha, self.prec.number(self.admitted_rate * to_mpf(self.levels.unit))
        served, step = self.balance.free * alpha, self.prec.eye(len(alpha)) + self.levels.T / rate
        for waiting, starting in line:
            tick()
            yield waiting / admitted, served.sum() / admitted
            served = served @ step + starting * alpha
