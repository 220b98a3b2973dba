"""The measures of BMAP/PH/c/K+M, with any admission or dropping, in the long run and at any time."""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from queuebook.models.model import Model
from queuebook.models.question import Question
from queuebook.numerics.arithmetic import Array, Number, Precision, doubles, mp, to_mpf
from queuebook.numerics.cost import Cost
from queuebook.queues.lengths import Lengths, Time
from queuebook.queues.markovian.generator import Levels
from queuebook.queues.markovian.stationary import Balance
from queuebook.queues.markovian.transient import SparseQueue, Transient
from queuebook.queues.markovian.truncation import ChainSize, Truncation
from queuebook.queues.markovian.waits import TaggedJob, Whereabouts
from queuebook.queues.multi_server import MultiServer
from queuebook.queues.solver import needs

_ONE_SERVER = (
    "mean_workload",
    "workload_tail",
    "time_to_overflow_tail",
    "mean_busy_period",
    "busy_period_tail",
)


class MarkovianQueue(MultiServer):
    """Phase-type service at any number of servers."""

    def __init__(self, model: Model, prec: Precision) -> None:
        super().__init__(model, prec)
        self.sizes = ChainSize(model, prec)
        self._balance = lru_cache(2)(lambda top: Balance(self.levels, top))
        self._wait = lru_cache(1)(TaggedJob.of_admitted_job)
        self._long_run = Truncation(self._balance, self.sizes, None)
        self._times: tuple[Time, ...] = ()
        if self.c == 1 and model.arrivals.batches and not self.theta:
            self.unlisted = 1e-12

    @classmethod
    def unmet(cls, model: Model, question: Question) -> list[str]:
        """The service must be of phase type, and some measures are defined only for one server."""
        name, missing = question.measure, needs(model, question, "phase type")
        if name in _ONE_SERVER and (model.servers > 1 or model.patience):
            missing.append("one server and no patience")
        if name == "time_to_overflow_tail":
            missing += needs(model, question, "partial")
        if question.epoch == "departure" and model.patience:
            missing.append("no patience, to watch the queue at departures")
        return missing

    @classmethod
    def cost(cls, model: Model, question: Question, prec: Precision) -> Cost:
        """Estimate the cost from the sizes of the chains."""
        return ChainSize(model, prec).cost(question)

    @classmethod
    def is_quick(cls, model: Model, question: Question, digits: int) -> bool:
        """Say whether the chain is surely as quick as the Laplace inversions that serve any service at one server."""
        with doubles() if digits <= 12 else Precision(digits + 8) as prec:
            cost = ChainSize(model, prec).cost(question, hopeful=False)
            # The work of the other methods grows faster with the number of arrival phases.
            seconds = (0.7 if prec.hardware else 7) * max(1, model.arrivals.phases / 16) ** 2
            return cost.seconds(prec) < min(seconds, 200) and cost.bytes(prec) < 1e9

    @cached_property
    def levels(self) -> Levels:
        """The blocks for the long run. Batches that overfill the buffer are alike, unless dropping thins them."""
        model = self.model
        alike = self.K and not model.dropping and (model.rejects_batches or not model.arrivals.batches)
        return Levels(model, self.prec, (self.K or 0) + 1 if alike else None)

    @property
    def idle(self) -> Array:
        """The stationary probability of an empty queue, in each arrival phase."""
        return self._read(None, lambda balance: (balance.by_phase[0], 1))

    def prepare(self, times: tuple[Time, ...]) -> None:
        """Set up one pass of the chain through all the finite times."""
        if times != self._times and (finite := [t for t in times if t is not None]):

            def solve(top: int) -> Transient:
                queue = SparseQueue(self.model, top, self.prec)
                return Transient(queue, queue.from_start(lambda: self._balance(top).states), finite)

            self._times, self._in_time = times, Truncation(solve, self.sizes, max(finite))

    def _read(self, time: Time, read: Callable[[Any], tuple[Any, Any]], longest: int = 0) -> Any:
        """`read` takes a `Balance` or a `QueueAtTime`, and gives a value and the probability on which it rests."""
        if time is None:
            return self._long_run.read(lambda balance: (*read(balance), balance.disturbed), longest)
        return self._in_time.read(lambda path: (*read(path[time]), path[time].lost), longest)

    def _of_lengths(
        self, time: Time, epoch: str, read: Callable[[Lengths], tuple[Any, Any]], longest: int = 0
    ) -> Any:
        return self._read(time, lambda state: read(state.lengths(epoch)), longest)

    # The queue length, and losses

    def probability(self, n: int, time: Time, epoch: str) -> Any:
        """Return P(N = n)."""
        return self._of_lengths(time, epoch, lambda N: (N.probability(n), N.head[n:].sum()), n)

    def cdf(self, n: int, time: Time, epoch: str) -> Any:
        """Return P(N ≤ n)."""
        return self._of_lengths(time, epoch, lambda N: (N.cdf(n), 1))

    def excess_moment(self, order: int, time: Time, epoch: str, beyond: int = 0) -> Number:
        """Return a factorial moment of (N − beyond)⁺."""

        def read(N: Lengths) -> tuple[Number, Number]:
            return (moment := N.factorial_moment(order, beyond)), moment / len(N.head) ** order

        return self._of_lengths(time, epoch, read, beyond + order)

    def sd_queue_length(self, question: Question) -> list[Any]:
        """Return the standard deviation of N. A table gives it from central moments, which do not cancel."""
        if self.K is None and not self.theta and None in question.times:
            return super().sd_queue_length(question)

        def read(N: Lengths) -> tuple[Number, Number]:
            n = np.arange(len(N.head))
            variance = to_mpf(N.head @ (n - N.head @ n) ** 2)
            return mp.sqrt(variance), variance / len(n) ** 2

        self.prepare(question.times)
        most = [0 if t == 0 else self.most_jobs(t, question.epoch) for t in question.times]
        return [
            n and self._of_lengths(t, question.epoch, read) for t, n in zip(question.times, most, strict=True)
        ]

    def busy_servers(self) -> Number:
        """Return E min(N, c)."""

        def read(N: Lengths) -> tuple[Number, int]:
            beyond = (N.tail[0].u @ N.tail[0].total @ N.tail[1]).sum() if N.tail else 0
            return to_mpf(N.head @ np.minimum(np.arange(len(N.head)), self.c) + self.c * beyond), 1

        return self._of_lengths(None, "time", read)

    def lost_rate(self) -> Number:
        """Return the rate of jobs that are dropped or do not fit."""
        return to_mpf(self._balance(self.K).lost) / to_mpf(self.levels.unit)

    def mean_losses(self, question: Question) -> list[Any]:
        """Return the mean number of jobs lost in (0, t], the integral of the rate of loss."""
        queue, times = SparseQueue(self.model, self.K or 0, self.prec), [t for t in question.times if t]
        chain = queue.from_start(lambda: self._balance(self.K).states)
        chain.exact_reward = True
        path = Transient(queue, chain, times)
        return [path[t].lost if t else 0 for t in question.times]

    def time_to_overflow_tail(self, question: Question) -> list[Any]:
        """Return the probability that the buffer has not been full by t."""
        if self.model.start_jobs == self.K:
            return [0] * len(question.at)
        queue = SparseQueue(self.model, self.K or 0, self.prec)
        path = Transient(queue, queue.until_overflow(), question.at)
        return [path[t].lengths("time").head[:-1].sum() if t else 1 for t in question.at]

    # Waits and sojourns

    def _tagged(self, t: Fraction, read: Callable[[Whereabouts], Number], is_tail: bool = False) -> Number:
        """A job that the cut turns away would at most have stayed until its patience ended, or have been served."""

        def of(balance: Balance) -> tuple[Number, Number]:
            value = read(job := self._wait(balance).at(t))
            return value, job.waiting * mp.exp(to_mpf(self.theta * t)) if is_tail else 1

        return self._read(None, of)

    def delay_tail(self, t: Fraction, with_service: bool) -> Number:
        """Return P(W > t), or P(T > t)."""
        return self._tagged(
            t, lambda job: job.waiting + (job.in_service if with_service else 0), is_tail=True
        )

    def delay_cdf(self, t: Fraction, with_service: bool) -> Number:
        """Return P(W ≤ t), or P(T ≤ t), from the probability that has been absorbed."""
        return self._tagged(
            t, lambda job: job.served + job.abandoned + (0 if with_service else job.in_service)
        )

    def started_by(self, t: Fraction) -> Number:
        """Return the probability that an admitted job's service has started by t."""
        return self._tagged(t, lambda job: job.in_service + job.served)

    def quantile_guess(self, p: Fraction, with_service: bool) -> Fraction:
        """Guess from two moments. Where a long line makes each step dear, overshooting the quantile costs much."""
        guess = super().quantile_guess(p, with_service)
        if not (self.has_waiting_room and (self.theta or self.K)):
            return guess
        _, mean, square = self.wait_moments(2)[0]
        spread = mp.sqrt(max(square - mean**2, 0)) * mp.sqrt(-2 * mp.log(to_mpf(1 - p)))
        return guess + Fraction(float(mean + spread))

    def wait_moments(self, order: int) -> tuple[list[Any], list[Any]]:
        """Return the moments of the phase-type wait. No job waits for longer than its patience."""

        def read(balance: Balance) -> tuple[Any, Number]:
            waits, served = self._wait(balance).moments(order)
            return (waits, served), waits[-1] * to_mpf(self.theta) ** order / math.factorial(order)

        return self._read(None, read)

    # The workload and the busy period of one server

    def _of_workload(
        self, times: tuple[Time, ...], count: int, read: Callable[[TaggedJob], list[Number]]
    ) -> list[Any]:
        """The workload is 0 while the buffer is empty or full."""

        def of(state: Any) -> tuple[list[Number], Number]:
            values = read(TaggedJob.workload(state))
            return values, min(values) / (1 + (state.top or 0) * to_mpf(self.service.moment(1, self.prec)))

        self.prepare(times)
        idle = [self.K == 1 or (t == 0 and self.model.start_jobs in (0, self.K)) for t in times]
        return [
            x
            for t, none in zip(times, idle, strict=True)
            for x in ([0] * count if none else self._read(t, of))
        ]

    def mean_workload(self, question: Question) -> list[Any]:
        """Return the mean time that the jobs present would take to serve."""
        return self._of_workload(question.times, 1, lambda work: work.moments(1)[0][1:])

    def workload_tail(self, question: Question) -> list[Any]:
        """Return the probability that the jobs present would take longer than x to serve."""
        at = question.at
        return self._of_workload(question.times, len(at), lambda work: [work.at(x).waiting for x in at])

    def mean_busy_period(self, question: Question) -> list[Any]:
        """Return the share of time busy, over the rate of jobs that find the queue empty."""
        starts = to_mpf(self._balance(self.K).entering[0].sum()) / to_mpf(self.levels.unit)
        return [self.busy_servers() / starts]

    def busy_period_tail(self, question: Question) -> list[Any]:
        """Return the probability that a stationary busy period lasts longer than t."""

        def solve(top: int) -> Transient:
            queue = SparseQueue(self.model, top, self.prec)
            return Transient(queue, queue.until_empty(self.idle), question.at)

        def tail(t: Fraction) -> Number:
            return cut.read(lambda path: (busy := path[t].lengths("time").head[1:].sum(), busy, path[t].lost))

        cut = Truncation(solve, self.sizes, max(question.at))
        return [tail(t) if t else 1 for t in question.at]
