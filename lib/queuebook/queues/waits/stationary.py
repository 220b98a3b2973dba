"""What the measures of delay need of the stationary queue length, from the solver that each model already has."""

from abc import ABC, abstractmethod
from functools import cache, cached_property

from queuebook.models.model import Model
from queuebook.models.phase_type import PhaseType
from queuebook.models.question import Question
from queuebook.numerics.arithmetic import Array, Number, Precision
from queuebook.numerics.ladder import Estimate
from queuebook.queues.embedded.batches import batch_reach, cut_batches
from queuebook.queues.embedded.embedded_chain import EmbeddedChain
from queuebook.queues.embedded.infinite_buffer import SemiMarkovQueue
from queuebook.queues.embedded.ramaswami import summable_law
from queuebook.queues.phase_type_batches import PhaseTypeBatchQueue
from queuebook.queues.waits.work_ahead import WorkAhead, backlog


class Stationary(ABC):
    served: Number  # jobs a unit of time
    idle: Array  # the share of time, in each phase
    periods: Number  # busy periods a unit of time

    def __init__(self, model: Model, prec: Precision) -> None:
        self.model, self.prec, self.backlog = model, prec, cache(self._backlog)

    @property
    def busy(self) -> Number:
        """The share of time."""
        return self.served * self.model.service.moment(1, self.prec)

    @abstractmethod
    def number_waiting(self) -> Estimate: ...

    @abstractmethod
    def waiting_probability(self) -> Estimate: ...

    @abstractmethod
    def starts(self, levels: int, epoch: str) -> tuple[Model, Array, Estimate]:
        """A model with bounded batches, the rates at which its services start up to `levels`, and P(N > levels)."""

    def _backlog(self, what: str, levels: int) -> WorkAhead:
        """Of "waiting", "sojourn" or "workload". A job finds n ahead as often as a departure leaves n behind."""
        self.prec.roundings = max(self.prec.roundings, 2 * levels)
        model, starts, beyond = self.starts(levels, "time" if what == "workload" else "departure")
        if what == "workload":
            found = backlog(model, starts, None, self.prec)
        else:
            found = backlog(model, starts / self.served, self.idle / self.served, self.prec)
        found = found._replace(beyond=beyond.value, error=beyond.error)
        return found.with_own_service() if what == "sojourn" else found


class FiniteBuffer(Stationary):
    def __init__(self, model: Model, prec: Precision) -> None:
        assert model.capacity is not None
        super().__init__(cut_batches(model, model.capacity, prec).model, prec)
        self.long_run = EmbeddedChain(self.model, prec)
        v = self.long_run.rates.v
        self.served, self.idle, self.periods = v[1:].sum(), v[0] @ self.long_run.idle_time, v[0].sum()

    def number_waiting(self) -> Estimate:
        return Estimate(self.long_run.law[1:] @ range(self.long_run.N), 0)

    def waiting_probability(self) -> Estimate:
        return Estimate(self.long_run.departure_law[1:].sum(), 0)

    def starts(self, levels: int, epoch: str) -> tuple[Model, Array, Estimate]:
        """The workload is 0 while the buffer is full, and no departure leaves it so."""
        law = self.long_run.law if epoch == "time" else self.long_run.departure_law
        return self.model, self.long_run.rates.v[: levels + 1], Estimate(law[levels + 1 : -1].sum(), 0)


class InfiniteBuffer(Stationary):
    def __init__(self, model: Model, prec: Precision) -> None:
        super().__init__(model, prec)
        self.served = model.arrivals.rate(prec)
        self._lengths = cache(lambda levels: summable_law(self._bounded.chain, levels + 1))
        self._rounding = 16 * max(prec.epsilon, prec.tolerance)  # of a difference; two runs may share it
        self.queue: SemiMarkovQueue | PhaseTypeBatchQueue
        if model.arrivals.batches and isinstance(model.service, PhaseType):
            self.queue = PhaseTypeBatchQueue(model, prec)
            self.idle = self.queue.chain.empty
        else:
            self.queue = self._bounded
            self.idle = self.queue.chain.idle * self.served
        phase_at_busy_start = prec.array(model.arrivals.batch_moves.sum(axis=1))
        self.periods = (self.idle.reshape(-1, len(phase_at_busy_start)) @ phase_at_busy_start).sum()

    @cached_property
    def _bounded(self) -> SemiMarkovQueue:
        """Phase-type batches are cut where the rest is far below the rounding."""
        largest = batch_reach(self.model.arrivals, self.prec.depth + 5 * float(self.prec.jitter))
        return SemiMarkovQueue(cut_batches(self.model, largest, self.prec).model, self.prec)

    def number_waiting(self) -> Estimate:
        jobs, error = map(self.prec.number, self.queue.mean_queue_length(Question("mean_queue_length"))[0])
        return Estimate(jobs - self.busy, error + self._rounding * jobs)

    def waiting_probability(self) -> Estimate:
        """One job in each busy period does not wait. A single Poisson arrival sees the time average."""
        arrivals = self.model.arrivals
        if arrivals.phases == 1 and max(arrivals.D) == 1 and not arrivals.batches:
            return Estimate(self.busy, 0)
        return Estimate(1 - self.periods / self.served, self._rounding)

    def starts(self, levels: int, epoch: str) -> tuple[Model, Array, Estimate]:
        if not levels:
            return self.model, self.idle[None], Estimate(self.busy, 0)
        law = self._lengths(levels)
        return self._bounded.model, law.starts[: levels + 1] * self.served, law.tail(levels, epoch)


def steady(model: Model, prec: Precision) -> Stationary:
    return (InfiniteBuffer if model.capacity is None else FiniteBuffer)(model, prec)
