"""The measures of delay at one server. The means follow from the queue length by Little's law."""

from fractions import Fraction
from functools import cache, cached_property
from typing import Any

from queuebook.models.distributions import Distribution
from queuebook.models.model import Model
from queuebook.models.question import Question
from queuebook.numerics.arithmetic import Precision
from queuebook.numerics.ladder import Estimate
from queuebook.queues.embedded.batches import never_admits
from queuebook.queues.embedded.infinite_buffer import SemiMarkovQueue
from queuebook.queues.quantiles import quantile
from queuebook.queues.solver import Solver
from queuebook.queues.waits.busy import BusyPeriod
from queuebook.queues.waits.stationary import InfiniteBuffer, Stationary, steady
from queuebook.queues.waits.tails import Tails
from queuebook.queues.waits.work_ahead import least_value


class Waits(Solver):
    """`what` is "waiting", "sojourn" or "workload"."""

    def __init__(self, model: Model, prec: Precision) -> None:
        super().__init__(model, prec)
        self._tails = cache(lambda what: Tails(model, what, lambda: self.steady, self.wanted, prec))

    @classmethod
    def refusal(cls, model: Model, question: Question) -> str | None:
        return never_admits(model) if model.capacity else SemiMarkovQueue.refusal(model, question)

    @cached_property
    def steady(self) -> Stationary:
        return steady(self.model, self.prec)

    def throughput(self, question: Question) -> list[Any]:
        return [self.steady.served if self.model.capacity else self.model.arrivals.rate(self.prec)]

    def utilization(self, question: Question) -> list[Any]:
        return [self.steady.busy if self.model.capacity else self.model.load(self.prec)]

    def abandonment_ratio(self, question: Question) -> list[Any]:
        return [0]

    def mean_busy_period(self, question: Question) -> list[Any]:
        return [self.steady.busy / self.steady.periods]

    def waiting_probability(self, question: Question) -> list[Any]:
        return [0 if self.model.capacity == 1 else self.steady.waiting_probability()]

    def mean_number_waiting(self, question: Question) -> list[Any]:
        return [0 if self.model.capacity == 1 else self.steady.number_waiting()]

    def mean_queue_length(self, question: Question) -> list[Any]:
        """With no capacity, for the phase-type batches that have no solver of their own."""
        assert isinstance(self.steady, InfiniteBuffer)
        return self.steady.queue.mean_queue_length(question)

    def mean_waiting_time(self, question: Question) -> list[Any]:
        (jobs,) = self.mean_number_waiting(question)
        return [jobs and Estimate(*(x / self.steady.served for x in jobs))]

    def mean_sojourn_time(self, question: Question) -> list[Any]:
        wait, error = self.mean_waiting_time(question)[0] or (0, 0)
        return [Estimate(wait + self.model.service.moment(1, self.prec), error)]

    def waiting_time_tail(self, question: Question) -> list[Any]:
        return self._tail("waiting", question.at)

    def sojourn_time_tail(self, question: Question) -> list[Any]:
        return self._tail("sojourn", question.at)

    def service_level(self, question: Question) -> list[Any]:
        share = self.steady.served / self.model.arrivals.rate(self.prec)
        tails = (t if isinstance(t, Estimate) else Estimate(t, 0) for t in self._tail("waiting", question.at))
        return [
            Estimate(share * (1 - tail), share * (error + 16 * self.prec.epsilon)) for tail, error in tails
        ]

    def workload_tail(self, question: Question) -> list[Any]:
        return self._tail("workload", question.at) * len(question.times)

    def waiting_time_quantile(self, question: Question) -> list[Any]:
        return [self._quantile("waiting", p) for p in question.at]

    def sojourn_time_quantile(self, question: Question) -> list[Any]:
        return [self._quantile("sojourn", p) for p in question.at]

    def busy_period_tail(self, question: Question) -> list[Any]:
        if self.model.capacity == 1:
            return self._tail("sojourn", question.at)
        times = [t for t in question.at if t and t >= least_value(self._law)]
        found = BusyPeriod(self.steady.model, self.steady.idle, self.prec).tails(times)
        return [found.get(t, 1) for t in question.at]

    @property
    def _law(self) -> Distribution:
        assert isinstance(self.model.service, Distribution)
        return self.model.service

    def _tail(self, what: str, times: tuple[Fraction, ...]) -> list[Any]:
        known = {t: self._known(what, t) for t in times}
        found = self._tails(what)([t for t in known if known[t] is None])
        return [found.get(t, known[t]) for t in times]

    def _known(self, what: str, t: Fraction) -> Any:
        """The tail at 0 and outside the support."""
        law, capacity = self._law, self.model.capacity
        most = capacity and capacity - (what != "sojourn")  # services in it
        if most == 0 or (most and law.highest and t >= most * law.highest):
            return 0
        if what == "sojourn":
            return 1 if not t or t < least_value(law) else law.survival(t, self.prec) if most == 1 else None
        if t:
            return None
        return self.steady.waiting_probability() if what == "waiting" else self.steady.starts(0, "time")[2]

    def _quantile(self, what: str, p: Fraction) -> Fraction | Estimate:
        scale = Fraction(4 * float(self._law.moment(1, self.prec)))
        return quantile(lambda t: self._tail(what, (t,))[0], p, scale, self.prec, self._tails(what).atoms)
