"""The solver for the waits, sojourns and workload of one server, with or without a capacity.

Means follow from the queue length by Little's law, for semi-Markov service too. Distributions and higher moments
need independent service times. Waits are those of admitted jobs, zeros included.
"""

import math
from fractions import Fraction
from functools import cache, cached_property
from typing import Any

import numpy as np

from queuebook.models.distributions import Distribution
from queuebook.models.model import Model
from queuebook.models.question import Question
from queuebook.models.service import SemiMarkov
from queuebook.numerics.arithmetic import Number, Precision
from queuebook.numerics.cost import Cost
from queuebook.numerics.ladder import Estimate
from queuebook.queues.embedded.batches import batch_reach, never_admits
from queuebook.queues.embedded.embedded_chain import chain_cost
from queuebook.queues.little import LittlesLaw
from queuebook.queues.moments import combination, deviation, with_rounding
from queuebook.queues.quantiles import quantile
from queuebook.queues.solver import Solver, needs
from queuebook.queues.waits.stationary import InfiniteBuffer, Stationary, stationary_queue
from queuebook.queues.waits.tails import Tails

_MEANS = ("mean_waiting_time", "mean_sojourn_time", "mean_number_waiting", "mean_queue_length")


class StationarySolver(Solver):
    """A solver that starts from the stationary queue at one server."""

    @classmethod
    def refusal(cls, model: Model, question: Question) -> str | None:
        """Refuse a queue that is unstable or always empty, and a moment that is infinite."""
        name = question.measure
        order = (
            max(question.at) if name.endswith("moment") else 2 if name.startswith("sd_") else name in _MEANS
        )
        limit = min(time.moment_limit for time in SemiMarkov.of(model.service).distributions)
        if model.capacity and (order < limit or (model.capacity == 1 and "waiting" in name)):
            return never_admits(model)
        from queuebook.queues.embedded.infinite_buffer import infinite_moment, unstable

        return (never_admits if model.capacity else unstable)(model) or infinite_moment(
            model, question, order
        )

    @classmethod
    def cost(cls, model: Model, question: Question, prec: Precision) -> Cost:
        """Count the work on the embedded chain. With no capacity, phase-type batches need a matrix for each size."""
        if model.capacity:
            return chain_cost(model, prec)
        size = model.arrivals.phases * len(SemiMarkov.of(model.service).transitions)
        if not model.arrivals.batches:
            from queuebook.queues.embedded.g_matrix import passage_cost

            return passage_cost(model, prec)
        sizes = batch_reach(model.arrivals, prec.depth)
        operations = 500 * sizes * size**3 if size > 1 else 0
        return Cost(operations, 2000 * sizes, sizes * size**2, f"batches of up to {sizes:,} jobs")

    @cached_property
    def queue(self) -> Stationary:
        """The stationary queue."""
        return stationary_queue(self.model, self.prec)


class Waits(StationarySolver, LittlesLaw):
    """The measures of delay. In its private methods, `what` is "waiting", "sojourn" or "workload"."""

    def __init__(self, model: Model, prec: Precision) -> None:
        super().__init__(model, prec)
        self.service = SemiMarkov.of(model.service).distributions[0]  # used only if it is the only one
        self._tails = cache(
            lambda what, lower: Tails(model, what, lower, lambda: self.queue, self.wanted, prec)
        )

    @classmethod
    def unmet(cls, model: Model, question: Question) -> list[str]:
        """Anything but a mean needs independent service times."""
        name = question.measure
        if name == "mean_queue_length" and (model.capacity or not model.arrivals.batches):
            return needs(model, question, "stationary") or ["`ph_batch` arrivals and no capacity"]
        beyond_means = question.at != (None,) or name.startswith("sd_")
        return needs(model, question, "stationary", *(["independent"] if beyond_means else []))

    def busy_servers(self) -> Number:
        """Return the share of time for which the server is busy."""
        return self.queue.busy if self.model.capacity else self.model.load(self.prec)

    def number_waiting(self) -> Estimate:
        """Return the mean number of jobs that are not yet in service."""
        return self.queue.number_waiting()

    def mean_busy_period(self, question: Question) -> list[Any]:
        """Return the share of busy time over the rate at which busy periods start."""
        return [self.queue.busy / self.queue.periods]

    def waiting_probability(self, question: Question) -> list[Any]:
        """Return P(W > 0)."""
        return [0 if self.model.capacity == 1 else self.queue.waiting_probability()]

    def mean_queue_length(self, question: Question) -> list[Any]:
        """Return E N for phase-type batches and no capacity, which the solvers of the queue length leave out."""
        assert isinstance(self.queue, InfiniteBuffer)
        return self.queue.solver.mean_queue_length(question)

    # Tails, distribution functions and quantiles

    def waiting_time_tail(self, question: Question) -> list[Any]:
        """Return P(W > t)."""
        return self._probabilities("waiting", question.at)

    def sojourn_time_tail(self, question: Question) -> list[Any]:
        """Return P(T > t), where the sojourn T is the wait plus the job's own service."""
        return self._probabilities("sojourn", question.at)

    def workload_tail(self, question: Question) -> list[Any]:
        """Return P(V > x) at a random time."""
        return self._probabilities("workload", question.at) * len(question.times)

    def waiting_time_cdf(self, question: Question) -> list[Any]:
        """Return P(W ≤ t), computed directly so that a tiny value keeps its digits."""
        return self._probabilities("waiting", question.at, lower=True)

    def sojourn_time_cdf(self, question: Question) -> list[Any]:
        """Return P(T ≤ t), computed in the same way."""
        return self._probabilities("sojourn", question.at, lower=True)

    def service_level(self, question: Question) -> list[Any]:
        """Return the share of all jobs that are admitted and wait no longer than t."""
        if not self.model.capacity:
            return self.waiting_time_cdf(question)
        admitted = self.queue.served / self.model.arrivals.rate(self.prec)
        return [combination([admitted], [p]) for p in self.waiting_time_cdf(question)]

    def waiting_time_quantile(self, question: Question) -> list[Any]:
        """Return the least t with P(W ≤ t) ≥ p."""
        return [self._quantile("waiting", p) for p in question.at]

    def sojourn_time_quantile(self, question: Question) -> list[Any]:
        """Return the least t with P(T ≤ t) ≥ p."""
        return [self._quantile("sojourn", p) for p in question.at]

    def _probabilities(self, what: str, times: tuple[Fraction, ...], lower: bool = False) -> list[Any]:
        """Return the tail at each time, or the distribution function if `lower`."""
        known = {t: self._known(what, t, lower) for t in times}
        found = self._tails(what, lower)([t for t in known if known[t] is None])
        return [found.get(t, known[t]) for t in times]

    def _known(self, what: str, t: Fraction, lower: bool) -> Any:
        """Return the probability at 0, outside the support or for a single service, and otherwise None."""
        service, capacity = self.service, self.model.capacity
        most = capacity and capacity - (what != "sojourn")  # services in it
        if most == 0 or (most and service.highest and t >= most * service.highest):
            return int(lower)
        if what == "sojourn" and (t < service.lowest or (t == service.lowest and not service.atoms)):
            return int(not lower)
        if what == "sojourn" and most == 1:
            return _service_probability(service, t, lower, self.prec)
        if t:
            return None
        if lower:  # one job in each busy period does not wait
            return self.queue.periods / self.queue.served
        return self.queue.waiting_probability() if what == "waiting" else self.queue.starts(0, "time")[2]

    def _quantile(self, what: str, p: Fraction) -> Fraction | Estimate:
        def probability(t: Fraction, lower: bool = False) -> Any:
            return self._probabilities(what, (t,), lower)[0]

        start = Fraction(4 * float(self.service.moment(1, self.prec)))
        if self.service.heavy_tailed and not self.model.capacity:
            # Far out, P(W > t) approaches E (S − t)⁺ λ/(1 − ρ), which saves a long search.
            least = self.prec.number(1 - p) * self.queue.idle.sum() / self.queue.served
            while self.service.excess(2 * start, self.prec) > least > 0:
                start *= 2
        return quantile(
            probability, p, start, self.prec, self._tails(what, False).atoms, lambda t: probability(t, True)
        )

    # Moments

    def waiting_time_moment(self, question: Question) -> list[Any]:
        """Return E Wᵏ."""
        return self._moments("waiting", question.at)

    def sojourn_time_moment(self, question: Question) -> list[Any]:
        """Return E Tᵏ."""
        return self._moments("sojourn", question.at)

    def sd_waiting_time(self, question: Question) -> list[Any]:
        """Return the standard deviation of the wait."""
        return [self._deviation("waiting")]

    def sd_sojourn_time(self, question: Question) -> list[Any]:
        """Return the standard deviation of the sojourn."""
        return [
            0 if self.model.capacity == 1 and len(self.service.atoms) == 1 else self._deviation("sojourn")
        ]

    def _moments(self, what: str, orders: tuple[int, ...]) -> list[Any]:
        if not max(orders) or (self.model.capacity == 1 and what == "waiting"):
            return [int(not k) for k in orders]
        from queuebook.queues.waits.moments import delay_series

        series = delay_series(self.queue, self.service, what, max(orders))
        return [Estimate(*series[k] * self.prec.number(math.factorial(k))) if k else 1 for k in orders]

    def _deviation(self, what: str) -> Any:
        first, second = (with_rounding(moment, self.prec) for moment in self._moments(what, (1, 2)))
        return deviation(first, second, self.prec)


def _service_probability(service: Distribution, t: Fraction, lower: bool, prec: Precision) -> Any:
    """Return P(S > t), or P(S ≤ t) if `lower`, each to full relative accuracy."""
    if not lower:
        return service.survival(t, prec)
    origin = max(point for point in (Fraction(0), *service.breaks) if point <= t)
    return service.survival_and_cdf(np.array([origin]), prec.array([[t - origin]]), prec)[1][0, 0]
