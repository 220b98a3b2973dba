"""What the measures of delay need to know of the stationary queue, with a capacity and without one."""

from abc import ABC, abstractmethod
from functools import cache

from queuebook.models.model import Model
from queuebook.models.question import Question
from queuebook.numerics.arithmetic import Array, Number, Precision
from queuebook.numerics.ladder import Estimate
from queuebook.queues.embedded.batches import batch_reach, cut_batches
from queuebook.queues.embedded.embedded_chain import embedded_chain
from queuebook.queues.waits.work_ahead import WorkAhead


class Stationary(ABC):
    """The stationary queue at one server."""

    served: Number  # jobs a unit of time
    idle: Array  # the share of time for which the server is idle, in each phase
    periods: Number  # busy periods a unit of time

    def __init__(self, model: Model, prec: Precision) -> None:
        self.model, self.prec, self.work_ahead = model, prec, cache(self._work_ahead)

    @property
    def busy(self) -> Number:
        """The share of time for which the server is busy."""
        return self.served * self.model.service.moment(1, self.prec)

    @abstractmethod
    def number_waiting(self) -> Estimate:
        """Return the mean number of jobs that are not yet in service."""

    @abstractmethod
    def waiting_probability(self) -> Estimate:
        """Return the share of admitted jobs that wait."""

    @abstractmethod
    def starts(self, levels: int, epoch: str) -> tuple[Model, Array, Estimate]:
        """Return a model with bounded batches, the rates at which services start up to `levels`, and P(N > levels)."""

    def _work_ahead(self, what: str, levels: int) -> WorkAhead:
        """For "waiting", "sojourn" or "workload". A job finds n ahead as often as a departure leaves n behind."""
        self.prec.roundings = max(self.prec.roundings, 2 * levels)
        model, starts, beyond = self.starts(levels, "time" if what == "workload" else "departure")
        if what == "workload":
            return WorkAhead(model, starts, None, False, beyond, self.prec)
        return WorkAhead(
            model, starts / self.served, self.idle / self.served, what == "sojourn", beyond, self.prec
        )


class FiniteBuffer(Stationary):
    """The queue with a capacity, from its embedded chain."""

    def __init__(self, model: Model, prec: Precision) -> None:
        self.chain = embedded_chain(model, prec)
        super().__init__(self.chain.model, prec)
        v = self.chain.rates.v
        self.served, self.idle, self.periods = v[1:].sum(), self.chain.idle, v[0].sum()

    def number_waiting(self) -> Estimate:
        """Sum over the stationary distribution."""
        return Estimate(self.chain.at_any_time[1:] @ range(self.chain.N), 0)

    def waiting_probability(self) -> Estimate:
        """A job waits as often as a departure leaves others behind."""
        return Estimate(self.chain.at_departures[1:].sum(), 0)

    def starts(self, levels: int, epoch: str) -> tuple[Model, Array, Estimate]:
        """The top level is left out: the workload is 0 while the buffer is full, and no departure leaves it so."""
        beyond = self.chain.lengths(epoch)[levels + 1 : -1].sum()
        return self.model, self.chain.rates.v[: levels + 1], Estimate(beyond, 0)


class InfiniteBuffer(Stationary):
    """The queue with no capacity. Phase-type batches are cut where the rest is far below the rounding."""

    def __init__(self, model: Model, prec: Precision) -> None:
        # Imported late, so that a queue with a capacity starts quickly.
        from queuebook.queues.embedded.infinite_buffer import SemiMarkovQueue
        from queuebook.queues.embedded.ramaswami import Ramaswami

        super().__init__(model, prec)
        largest = batch_reach(model.arrivals, prec.depth + 5 * float(prec.jitter))
        self.solver = SemiMarkovQueue(cut_batches(model, largest, prec).model, prec)
        self._lengths = cache(lambda levels: Ramaswami(self.solver.chain, levels + 1, closed=False))
        self._rounding = 16 * max(prec.epsilon, prec.tolerance)  # of a difference, which two runs may share
        self.served = model.arrivals.rate(prec)
        self.idle = self.solver.chain.idle * self.served
        batch_rates = prec.array(model.arrivals.batch_rates)
        self.periods = (self.idle.reshape(-1, len(batch_rates)) @ batch_rates).sum()

    def number_waiting(self) -> Estimate:
        """Take the job in service off the mean queue length."""
        jobs, error = map(self.prec.number, self.solver.mean_queue_length(Question("mean_queue_length"))[0])
        return Estimate(jobs - self.busy, error + self._rounding * jobs)

    def waiting_probability(self) -> Estimate:
        """One job in each busy period does not wait. A single Poisson arrival sees the time average."""
        arrivals = self.model.arrivals
        if arrivals.phases == 1 and max(arrivals.D) == 1 and not arrivals.batches:
            return Estimate(self.busy, 0)
        return Estimate(1 - self.periods / self.served, self._rounding)

    def starts(self, levels: int, epoch: str) -> tuple[Model, Array, Estimate]:
        """Run Ramaswami's recursion up to that level."""
        if not levels:
            return self.model, self.idle[None], Estimate(self.busy, 0)
        lengths = self._lengths(levels)
        return self.solver.model, lengths.starts[: levels + 1] * self.served, lengths.tail(levels, epoch)


def stationary_queue(model: Model, prec: Precision) -> Stationary:
    """Return the stationary queue of a model."""
    return (InfiniteBuffer if model.capacity is None else FiniteBuffer)(model, prec)
