"""The solver for the stationary and overflow measures of one server with a capacity (BMAP/SM/1/N).

It reads them from `EmbeddedChain`, or at a huge capacity from `huge_buffer`. Waits are in `queues/waits`, and
measures at a finite time are in `queues/transient`.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from queuebook.models.model import Model
from queuebook.models.question import Question
from queuebook.numerics.arithmetic import Array, Number, Precision
from queuebook.numerics.cost import Cost
from queuebook.queues.embedded.batches import never_admits
from queuebook.queues.embedded.embedded_chain import EmbeddedChain, Visits, chain_cost, embedded_chain
from queuebook.queues.solver import Solver, needs

Reader = Callable[
    [Array, range], list[Any]
]  # from the probabilities, and the lengths that are possible at all

_LARGE = 2000  # a smaller capacity is never extrapolated


class BufferSolver(Solver):
    """What the stationary and the transient solver share: the measures that are read from P(N = n)."""

    def __init__(self, model: Model, prec: Precision) -> None:
        super().__init__(model, prec)
        self.N = model.capacity or 0

    @classmethod
    def refusal(cls, model: Model, question: Question) -> str | None:
        """Refuse a queue that no batch ever enters."""
        return never_admits(model)

    @cached_property
    def chain(self) -> EmbeddedChain:
        """The chain embedded at departures."""
        return embedded_chain(self.model, self.prec)

    def longest_queue(self, question: Question) -> int:
        """Return the capacity, or one less at departures."""
        return self.N - (question.epoch == "departure")

    def _read(self, question: Question, read: Reader) -> list[Any]:
        """Apply `read` to the distribution of the queue length at each of the question's times."""
        return self._read_stationary(question.epoch, read) * len(question.times)

    def _read_stationary(self, epoch: str, read: Reader) -> list[Any]:
        if self.N == 1 and epoch == "departure":
            return read(np.array([1, 0], dtype=object), range(1))
        return read(self.chain.lengths(epoch), range(self.N + (epoch != "departure")))

    def queue_length(self, question: Question) -> list[Any]:
        """Return P(N = n)."""
        return self._read(question, lambda p, possible: [p[n] if n in possible else 0 for n in question.at])

    def queue_length_cdf(self, question: Question) -> list[Any]:
        """Return P(N ≤ n)."""

        def read(p: Array, possible: range) -> list[Any]:
            cdf = np.cumsum(p)
            return [1 if n >= possible[-1] else cdf[n] if n in possible else 0 for n in question.at]

        return self._read(question, read)

    def mean_queue_length(self, question: Question) -> list[Any]:
        """Return E N."""
        return self._read(question, lambda p, _: [p @ np.arange(self.N + 1)])

    def sd_queue_length(self, question: Question) -> list[Any]:
        """Return the standard deviation of N, from squares about the mean so that nothing cancels."""

        def read(p: Array, possible: range) -> list[Any]:
            if len(possible) == 1:
                return [0]
            lengths = np.arange(self.N + 1)
            return [self.prec.apply("sqrt", abs(p @ (lengths - p @ lengths / p.sum()) ** 2))]

        return self._read(question, read)

    def queue_length_moment(self, question: Question) -> list[Any]:
        """Return E Nᵏ."""
        return self._moments(question, step=0)

    def factorial_moment(self, question: Question) -> list[Any]:
        """Return E N(N − 1)…(N − k + 1)."""
        return self._moments(question, step=1)

    def _moments(self, question: Question, step: int) -> list[Any]:
        def read(p: Array, possible: range) -> list[Any]:
            moments: list[Any] = [1]
            for k in range(max(question.at)):
                p = p * np.maximum(np.arange(self.N + 1) - step * k, 0)
                moments.append(p.sum() if possible[-1] > step * k else 0)
            return [moments[order] for order in question.at]

        return self._read(question, read)


class FiniteQueue(BufferSolver):
    """One server with a capacity, in the stationary regime or until its buffer overflows."""

    @classmethod
    def unmet(cls, model: Model, question: Question) -> list[str]:
        """The overflow measures need partial admission."""
        return needs(model, question, "partial" if "overflow" in question.measure else "stationary")

    @classmethod
    def cost(cls, model: Model, question: Question, prec: Precision) -> Cost:
        """Count the work on the embedded chain, at a small capacity if a huge one will be extrapolated."""
        if question.measure in ("blocking", "loss_ratio") and (small := _small_capacity(model, prec)):
            return chain_cost(replace(model, capacity=4 * small), prec)
        return chain_cost(model, prec, max(question.at) if question.measure == "overflow_losses" else 0)

    def blocking(self, question: Question) -> list[Any]:
        """Return the share of time for which the buffer is full."""
        return [self._at_the_top(EmbeddedChain.blocking)] * len(question.times)

    def loss_ratio(self, question: Question) -> list[Any]:
        """Return the share of jobs that are lost."""
        return [self._at_the_top(EmbeddedChain.loss_ratio)]

    def _at_the_top(self, measure: Callable[[EmbeddedChain], Number]) -> Any:
        if small := _small_capacity(self.model, self.prec):
            from queuebook.queues.embedded.huge_buffer import extrapolated

            return extrapolated(self.model, measure, small, self.wanted, self.prec)
        return measure(self.chain)

    def mean_workload(self, question: Question) -> list[Any]:
        """Return the mean workload, which counts as 0 while the buffer is full."""
        return [self.chain.mean_workload() if self.N > 1 else 0] * len(question.times)

    def mean_time_to_overflow(self, question: Question) -> list[Any]:
        """Return the mean time from the model's start until the buffer first fills."""
        return [self.chain.mean_time_to_overflow() if self.model.start_jobs < self.N else 0]

    def mean_overflow_period(self, question: Question) -> list[Any]:
        """Return the mean time from when the buffer fills until the next departure."""
        return [self.chain.mean_overflow_period(self.chain.before_overflow(question.overflow))]

    def overflow_period_tail(self, question: Question) -> list[Any]:
        """Return the probability that the overflow period lasts longer than t."""
        return self._of_overflow_period(
            question, lambda v, t: self.chain.overflow_period_tail(v, t) if t else 1
        )

    def overflow_period_density(self, question: Question) -> list[Any]:
        """Return the density of the overflow period."""
        return self._of_overflow_period(question, self.chain.overflow_period_density)

    def _of_overflow_period(self, question: Question, value: Callable[[Visits, Fraction], Any]) -> list[Any]:
        longest = max(time.highest or math.inf for time in self.chain.service.distributions)
        visits = self.chain.before_overflow(question.overflow)
        return [value(visits, t) if t < longest else 0 for t in question.at]

    def overflow_losses(self, question: Question) -> list[Any]:
        """Return the probability that so many jobs are lost in the overflow period."""
        chain = self.chain
        if (
            self.model.arrivals.batches
        ):  # to count its losses, a batch must keep more jobs than fill the buffer
            chain = EmbeddedChain(self.model, self.prec, self.N + max(question.at) + 1)
        return chain.overflow_losses(chain.before_overflow(question.overflow), question.at)


def _small_capacity(model: Model, prec: Precision) -> int | None:
    if (model.capacity or 0) <= _LARGE:
        return None
    from queuebook.queues.embedded.huge_buffer import first_capacity

    return first_capacity(model, prec)
