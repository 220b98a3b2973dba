"""The measures of the finite-buffer queue."""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from queuebook.models.continuous import Continuous
from queuebook.models.distributions import Discrete, Distribution
from queuebook.models.model import Model
from queuebook.models.question import Question
from queuebook.numerics.arithmetic import Array, Number, Precision
from queuebook.numerics.inversion import Bounded
from queuebook.numerics.ladder import Estimate
from queuebook.queues.embedded.batches import cut_batches, never_admits
from queuebook.queues.embedded.embedded_chain import EmbeddedChain
from queuebook.queues.solver import Solver
from queuebook.queues.transient.transients import Time, Transients


class FiniteQueue(Solver):
    def __init__(self, model: Model, prec: Precision) -> None:
        assert model.capacity is not None
        self.N, self.given, self.cut = model.capacity, model, cut_batches(model, model.capacity, prec)
        super().__init__(self.cut.model, prec)

    @classmethod
    def refusal(cls, model: Model, question: Question) -> str | None:
        return never_admits(model)

    def longest_queue(self, question: Question) -> int:
        return self.N - (question.epoch == "departure")

    @cached_property
    def long_run(self) -> EmbeddedChain:
        return EmbeddedChain(self.model, self.prec)

    @cached_property
    def transients(self) -> Transients:
        return Transients(self.model, self.long_run, self.prec)

    # The queue length

    def queue_length(self, question: Question) -> list[Any]:
        def read(law: Array, possible: range) -> list[Any]:
            return [law[n] if n in possible else 0 for n in question.at]

        return self._of_law(question, read)

    def queue_length_cdf(self, question: Question) -> list[Any]:
        def read(law: Array, possible: range) -> list[Any]:
            cdf = np.cumsum(law)
            return [1 if n >= possible[-1] else cdf[n] if n in possible else 0 for n in question.at]

        return self._of_law(question, read)

    def blocking(self, question: Question) -> list[Any]:
        if question.times == (None,):
            return [self.long_run.blocking()]
        return self._of_law(question, lambda law, possible: [law[-1] if self.N in possible else 0])

    def mean_queue_length(self, question: Question) -> list[Any]:
        return self._of_law(question, lambda law, _: [law @ np.arange(self.N + 1)])

    def sd_queue_length(self, question: Question) -> list[Any]:
        def read(law: Array, possible: range) -> list[Any]:
            if len(possible) == 1:
                return [0]
            lengths = np.arange(self.N + 1)
            return [self.prec.apply("sqrt", abs(law @ (lengths - law @ lengths / law.sum()) ** 2))]

        return self._of_law(question, read)

    def queue_length_moment(self, question: Question) -> list[Any]:
        return self._moments(question, falling=0)

    def factorial_moment(self, question: Question) -> list[Any]:
        return self._moments(question, falling=1)

    def _moments(self, question: Question, falling: int) -> list[Any]:
        def read(law: Array, possible: range) -> list[Any]:
            moments: list[Any] = [1]
            for k in range(max(question.at)):
                law = law * np.maximum(np.arange(self.N + 1) - falling * k, 0)
                moments.append(law.sum() if possible[-1] > falling * k else 0)
            return [moments[order] for order in question.at]

        return self._of_law(question, read)

    def _of_law(self, question: Question, read: Callable[[Array, range], list[Any]]) -> list[Any]:
        """`read(law, possible lengths)` at each time. Its error is what the law's errors can add to it."""
        supports = {t: self._possible(t, question.epoch) for t in question.times}
        moving = tuple(t for t, possible in supports.items() if t is not None and len(possible) > 1)

        def answer(floor: Number) -> list[Any]:
            laws, results = self.transients.laws(moving, floor), list[Any]()
            for t in question.times:
                inside = np.isin(np.arange(self.N + 1), supports[t]).astype(int)
                if len(supports[t]) == 1:
                    results += read(inside.astype(object), supports[t])
                elif t is None:
                    results += read(
                        self.long_run.law if question.epoch == "time" else self.long_run.departure_law,
                        supports[t],
                    )
                else:
                    law, errors = np.maximum(laws[t].values, 0) * inside, laws[t].errors * inside
                    pairs = zip(read(law, supports[t]), read(law + errors, supports[t]), strict=True)
                    results += [a if isinstance(a, int) else Estimate(a, abs(b - a)) for a, b in pairs]
            return results

        return self.transients.deep_enough(answer)

    def _possible(self, t: Time, epoch: str = "time") -> range:
        """Lengths outside this range have probability exactly 0, which no computation could confirm."""
        jobs, service = self.model.start_jobs, self.model.service
        if t is None:
            return range(self.N + (epoch == "time"))
        if t == 0:
            return range(jobs, jobs + 1)
        if isinstance(service, Discrete):
            served, into = divmod(t, min(service.values))
            departing = len(service.values) == 1 and not into and served <= jobs  # surely, at exactly t
            return range(max(0, jobs - served), self.N + 1 - departing)
        if isinstance(service, Continuous) and service.lowest:
            return range(max(0, jobs + 1 - math.ceil(t / service.lowest)), self.N + 1)
        return range(self.N + 1)

    # The workload

    def mean_workload(self, question: Question) -> list[Any]:
        def known(t: Time) -> Any:
            if self._no_work(t):
                return 0
            return (
                self.long_run.mean_workload()
                if t is None
                else self.model.service.moment(1, self.prec) * self.model.start_jobs
            )

        def answer(floor: Number) -> list[Any]:
            moving = [t for t in question.times if t and not self._no_work(t)]
            rows = self.transients.mean_workloads(moving, floor)
            return [_estimates(rows[t])[0] if t in rows else known(t) for t in question.times]

        return self.transients.deep_enough(answer, first=1.3)

    def workload_tail(self, question: Question) -> list[Any]:
        assert isinstance(self.model.service, Distribution)
        highest, times = self.model.service.highest, [t for t in question.times if not self._no_work(t)]
        xs = [x for x in question.at if x and (highest is None or x < highest * (self.N - 1))]
        busy = Question("workload_tail", tuple(times))
        at_zero = self._of_law(busy, lambda law, _: [law[1:-1].sum()]) if 0 in question.at and times else []

        def answer(floor: Number) -> list[Any]:
            rows = self.transients.workload_tails(times, xs, floor) if xs else {}
            tails = {
                (t, x): tail for t, row in rows.items() for x, tail in zip(xs, _estimates(row), strict=True)
            }
            tails |= {(t, Fraction(0)): tail for t, tail in zip(times, at_zero, strict=False)}
            return [tails.get((t, x), 0) for t in question.times for x in question.at]

        return self.transients.deep_enough(answer)

    def _no_work(self, t: Time) -> bool:
        """The workload is 0 while the buffer is empty or full."""
        possible = self._possible(t)
        return max(1, possible[0]) > min(self.N - 1, possible[-1])

    # Loss and overflow

    def loss_ratio(self, question: Question) -> list[Any]:
        return [(self.long_run.loss_rate() + self.cut.dropped) / self.given.arrivals.rate(self.prec)]

    def mean_time_to_overflow(self, question: Question) -> list[Any]:
        return [self.long_run.mean_time_to_overflow() if self.model.start_jobs < self.N else 0]

    def time_to_overflow_tail(self, question: Question) -> list[Any]:
        def answer(floor: Number) -> list[Any]:
            laws = self.transients.laws(tuple(t for t in question.at if t), floor, absorbing=True)
            return [
                Estimate(laws[t].values[:-1].sum(), laws[t].errors[:-1].sum()) if t else 1
                for t in question.at
            ]

        return (
            self.transients.deep_enough(answer) if self.model.start_jobs < self.N else [0] * len(question.at)
        )

    def mean_overflow_period(self, question: Question) -> list[Any]:
        return [self.long_run.mean_overflow_period(self.long_run.before_overflow(question.overflow))]

    def overflow_period_tail(self, question: Question) -> list[Any]:
        return self._of_overflow_period(
            question, lambda v, t: self.long_run.overflow_period_tail(v, t) if t else 1
        )

    def overflow_period_density(self, question: Question) -> list[Any]:
        return self._of_overflow_period(question, self.long_run.overflow_period_density)

    def _of_overflow_period(self, question: Question, value: Callable[[Any, Fraction], Any]) -> list[Any]:
        longest = max(law.highest or math.inf for *_, law in self.long_run.service.moves)
        visits = self.long_run.before_overflow(question.overflow)
        return [value(visits, t) if t < longest else 0 for t in question.at]

    def overflow_losses(self, question: Question) -> list[Any]:
        long_run = self.long_run
        if self.given.arrivals.batches:  # to count its losses, a batch must keep more than fills the buffer
            long_run = EmbeddedChain(
                cut_batches(self.given, self.N + max(question.at) + 1, self.prec).model, self.prec
            )
        return long_run.overflow_losses(long_run.before_overflow(question.overflow), question.at)


def _estimates(row: Bounded) -> list[Estimate]:
    return [Estimate(max(value, value * 0), error) for value, error in zip(*row, strict=True)]
