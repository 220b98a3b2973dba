"""Proofs of Erlang's formulas B, C and A, as sums over a birth-and-death process.

With the weight of c jobs set to 1, the weights fall by n/a a step below it, where a is the offered load. Above it
they change by λ/(cμ + jη) a step, with η the rate of abandonment. Both ratios only decrease, so once one is below 1,
a geometric series bounds the rest.
"""

import math
from collections.abc import Callable

from queuebook.models.model import Model
from queuebook.models.phase_type import PhaseType
from queuebook.models.question import Question
from queuebook.numerics.watch import tick
from queuebook.proofs.balls import Ball, arb, ball, up_to
from queuebook.proofs.infinite_buffer import is_poisson
from queuebook.proofs.measures import Enclosures, MeanProof


class ErlangProof(MeanProof):
    """M/M/c with or without a capacity and patience, and M/G/c/c."""

    def __init__(self, model: Model, bits: int) -> None:
        super().__init__(model, bits)
        c, rate = model.servers, self.traffic.rate
        self.offered, self.patience = rate * self.traffic.mean_service, ball(model.patience or 0)
        self.draining = c / self.traffic.mean_service
        below, idle = self._series(lambda j: (c + 1 - j) / self.offered, c)
        room = None if model.capacity is None else model.capacity - c
        if room is None and not model.patience:
            load = self.traffic.stable_load() / c
            above, queued = load / (1 - load), load / (1 - load) / (1 - load)
        else:
            above, queued = self._series(lambda j: rate / (self.draining + j * self.patience), room)
        self.whole = below + 1 + above
        self.busy, self.waiting = c - idle / self.whole, queued / self.whole
        full = 0 if model.capacity is None else self._weight(model.capacity)
        self.delayed = (1 + above - full) / (self.whole - full)

    @staticmethod
    def covers(model: Model, question: Question) -> bool:
        """It needs Poisson arrivals, and exponential service unless nobody waits. Only Erlang C has its waits here."""
        exponential = isinstance(model.service, PhaseType) and len(model.service.T) == 1
        if question.measure in ("service_level", "waiting_time_tail", "waiting_time_cdf") and (
            model.capacity or model.patience
        ):
            return False
        plain = (
            is_poisson(model)
            and not model.dropping
            and set(question.times) == {None}
            and question.epoch == "time"
        )
        return plain and (exponential or model.capacity == model.servers) and bool(question.at)

    @staticmethod
    def operations(model: Model, question: Question, bits: int) -> float:
        """Count the terms of the two sums."""
        rate = model.arrivals.D[1][0, 0]
        waiting: float = (model.capacity or model.servers) - model.servers
        if model.patience:
            waiting = min(rate / model.patience, waiting if model.capacity else math.inf)
        elif waiting and (slack := 1 + rate / model.servers / model.service.T[0, 0]) > 0:  # type: ignore[union-attr]
            waiting = min(waiting, bits / slack)
        return 30 * float(model.servers + waiting + len(question.at))

    def _series(self, ratio: Callable[[int], Ball], last: int | None) -> tuple[Ball, Ball]:
        """Σ w_j and Σ j w_j over j = 1 … last, where w_j = ratio(1) ⋯ ratio(j)."""
        weight, plain, weighted, j = arb(1), arb(0), arb(0), 0
        while j != last:
            tick()
            if (q := ratio(j + 1)) < 1 and (rest := weight * q / (1 - q)) < self.traffic.cut * plain:
                return plain + up_to(rest), weighted + up_to(rest * (j + 1 / (1 - q)))
            weight, j = weight * q, j + 1
            plain, weighted = plain + weight, weighted + j * weight
        return plain, weighted

    def _weight(self, n: int) -> Ball:
        c = self.model.servers
        if n <= c:
            return arb(n + 1).rising(c - n) / self.offered ** (c - n)
        if not self.model.patience:
            return (self.offered / c) ** (n - c)
        return (self.traffic.rate / self.patience) ** (n - c) / (self.draining / self.patience + 1).rising(
            n - c
        )

    def queue_length(self, question: Question) -> Enclosures:
        """Enclose P(X = n)."""
        return [self._weight(n) / self.whole if n <= (self.model.capacity or n) else 0 for n in question.at]

    def blocking(self, question: Question) -> Enclosures:
        """Enclose the probability of a full system, which is also the share of Poisson arrivals that are lost."""
        return [self._weight(self.model.capacity or 0) / self.whole]

    loss_ratio = blocking

    def waiting_time_tail(self, question: Question) -> Enclosures:
        """Enclose P(W > t) = C exp(−(cμ − λ)t)."""
        return [self.delayed * ((self.traffic.rate - self.draining) * ball(t)).exp() for t in question.at]

    def service_level(self, question: Question) -> Enclosures:
        """Enclose P(W ≤ t). Nobody is lost, so this is the share of all jobs that start within t."""
        return [1 - tail for tail in self.waiting_time_tail(question)]

    waiting_time_cdf = service_level
