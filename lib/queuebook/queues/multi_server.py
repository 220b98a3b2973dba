"""The measures of a pool of servers, from the few quantities that each of its solvers finds."""

import math
from abc import ABC, abstractmethod
from bisect import bisect
from fractions import Fraction
from functools import cached_property, partial
from typing import Any

from queuebook.models.distributions import Discrete, Law
from queuebook.models.model import Model
from queuebook.models.question import Question
from queuebook.numerics.arithmetic import Number, Precision, to_mpf
from queuebook.numerics.ladder import Estimate
from queuebook.queues.moments import MomentSolver, overload
from queuebook.queues.quantiles import Atoms, quantile

UNLISTED = 1e-10  # the default list of lengths leaves out this much probability,
MOST_LISTED = 10_000  # or stops this far above the servers


class MultiServer(MomentSolver, ABC):
    """c servers that take jobs in order of arrival. The quantities are numbers of `mp`, or exact."""

    def __init__(self, model: Model, prec: Precision) -> None:
        super().__init__(model, prec)
        self.c, self.K, self.theta = model.servers, model.capacity, model.patience or Fraction(0)
        self.mean_service = to_mpf(model.service.moment(1, prec))

    @classmethod
    def refusal(cls, model: Model, question: Question) -> str | None:
        if model.rejects_batches and not model.arrivals.batches:
            smallest = min(size for size in model.arrivals.D if size)
            if smallest > (model.capacity or 0):
                return f"admission: every batch is larger than the capacity of {model.capacity}, so no job is admitted"
        settles = model.capacity is not None or model.patience or None not in question.times
        return None if settles else overload(model)

    @abstractmethod
    def probability(self, n: int, time: Fraction | None) -> Any:
        """P(N = n), for an n within the capacity."""

    @abstractmethod
    def cdf(self, n: int, time: Fraction | None) -> Any:
        """P(N ≤ n), for an n below the capacity."""

    @abstractmethod
    def falling(self, order: int, time: Fraction | None, beyond: int = 0) -> Number:
        """E X(X − 1)…(X − order + 1) with X = (N − beyond)⁺, for a positive order."""

    @abstractmethod
    def delay_tail(self, t: Fraction, with_service: bool) -> Any:
        """P(W > t) for an admitted job; `with_service`, the same for its whole stay."""

    @abstractmethod
    def busy(self) -> Number:
        """E min(N, c)."""

    def lost_rate(self) -> Number:
        return 0

    @cached_property
    def admitted_rate(self) -> Number:
        """Jobs are served or give up. Summing the two does not cancel in overload, as Λ less the losses would."""
        return self.busy() / self.mean_service + (self._waiting * to_mpf(self.theta) if self.theta else 0)

    @cached_property
    def _waiting(self) -> Number:
        return 0 if self.c == self.K else self.falling(1, None, self.c)

    # The queue length

    def longest_queue(self, question: Question) -> int:
        if self.K is not None:
            return self.K
        last = self.c + self.model.start_jobs
        while (
            last < self.c + self.model.start_jobs + MOST_LISTED
            and self._least_cdf(last, question) < 1 - UNLISTED
        ):
            last += 1 + min(last // 2, MOST_LISTED // 10)
        return bisect(range(last), 1 - UNLISTED, key=lambda n: self._least_cdf(n, question))

    def _least_cdf(self, n: int, question: Question) -> float:
        return min(float(self._at(n, t, cumulative=True)) for t in question.times)

    def queue_length(self, question: Question) -> list[Any]:
        return self._each(question, cumulative=False)

    def queue_length_cdf(self, question: Question) -> list[Any]:
        return self._each(question, cumulative=True)

    def blocking(self, question: Question) -> list[Any]:
        return [self._at(self.K or 0, t, cumulative=False) for t in question.times]

    def _each(self, question: Question, cumulative: bool) -> list[Any]:
        """The longest queue first, since what is found for it serves the others."""
        found = {
            (t, n): self._at(n, t, cumulative)
            for t in question.times
            for n in sorted(question.at, reverse=True)
        }
        return [found[t, n] for t in question.times for n in question.at]

    def _at(self, n: int, time: Fraction | None, cumulative: bool) -> Any:
        if time == 0:
            return int(n >= self.model.start_jobs if cumulative else n == self.model.start_jobs)
        if self.K is not None and n + cumulative > self.K:
            return int(cumulative)
        return self.cdf(n, time) if cumulative else self.probability(n, time)

    def factorial_moments(self, question: Question, time: Fraction | None, order: int) -> list[Any]:
        """With their rounding, which the variance magnifies."""
        if time == 0:
            return [math.perm(self.model.start_jobs, k) for k in range(order + 1)]
        found = [self.falling(k, time) if k <= (self.K or k) else 0 for k in range(order, 0, -1)]
        rounding = self.prec.roundings * to_mpf(self.prec.epsilon)
        return [1, *(Estimate(x, x * rounding) if x else x for x in reversed(found))]

    # Rates and means, by Little's law

    def loss_ratio(self, question: Question) -> list[Any]:
        return [self.lost_rate() / to_mpf(self.model.arrivals.rate(self.prec))]

    def utilization(self, question: Question) -> list[Any]:
        return [self.busy() / self.c]

    def throughput(self, question: Question) -> list[Any]:
        return [self.busy() / self.mean_service]

    def mean_number_waiting(self, question: Question) -> list[Any]:
        return [self._waiting]

    def mean_waiting_time(self, question: Question) -> list[Any]:
        return [0 if self.c == self.K else self._waiting / self.admitted_rate]

    def mean_sojourn_time(self, question: Question) -> list[Any]:
        return [(self._waiting + self.busy()) / self.admitted_rate]

    def abandonment_ratio(self, question: Question) -> list[Any]:
        return [
            self._waiting * to_mpf(self.theta) / self.admitted_rate if self.theta and self.c != self.K else 0
        ]

    # The laws of the wait and of the whole stay

    def waiting_probability(self, question: Question) -> list[Any]:
        return [self._tail(Fraction(0), False)]

    def waiting_time_tail(self, question: Question) -> list[Any]:
        return [self._tail(t, False) for t in question.at]

    def sojourn_time_tail(self, question: Question) -> list[Any]:
        return [self._tail(t, True) for t in question.at]

    def waiting_time_quantile(self, question: Question) -> list[Any]:
        return [self._quantile(p, False) for p in question.at]

    def sojourn_time_quantile(self, question: Question) -> list[Any]:
        return [self._quantile(p, True) for p in question.at]

    def _tail(self, t: Fraction, with_service: bool) -> Any:
        if with_service and not t:
            return 1
        if self.c != self.K:
            return self.delay_tail(t, with_service)
        assert isinstance(self.model.service, Law)
        return self.model.service.survival(t, self.prec) if with_service else 0

    def _quantile(self, p: Fraction, with_service: bool) -> Any:
        scale = Fraction(float(self.mean_service)) / (1 if with_service else self.c)
        return quantile(
            partial(self._tail, with_service=with_service), p, scale, self.prec, self._atoms(with_service)
        )

    def _atoms(self, with_service: bool) -> Atoms:
        """With no place to wait, the stay has those of the service time."""
        law = self.model.service
        atoms = sorted(law.atoms) if isinstance(law, Discrete) and with_service else []
        return lambda low, high: [(t, to_mpf(mass)) for t, mass in atoms if low < t <= high]
