"""The measures of a queue with c servers, from the few quantities that each of its solvers finds.

Jobs are served in order of arrival. W is the wait of an admitted job, which ends when its service starts or when it
abandons, and T is its sojourn, which adds the service if it gets one.
"""

import math
from fractions import Fraction
from functools import partial
from typing import Any

from queuebook.models.distributions import Distribution
from queuebook.models.model import Model
from queuebook.models.question import Question
from queuebook.numerics.arithmetic import Number, Precision, to_mpf
from queuebook.numerics.decimals import show
from queuebook.queues.lengths import LengthSolver
from queuebook.queues.little import LittlesLaw
from queuebook.queues.moments import combination, deviation, difference, overload, with_rounding
from queuebook.queues.quantiles import Atoms, quantile


class MultiServer(LengthSolver, LittlesLaw):
    """The base of the solvers for c servers, a capacity K or none, and waiting jobs that abandon at the rate θ.

    A subclass supplies the three methods of `LengthSolver`, `busy_servers`, `delay_tail` and `wait_moments`. With a
    capacity it also supplies `lost_rate`, and with patience `started_by`.
    """

    def __init__(self, model: Model, prec: Precision) -> None:
        super().__init__(model, prec)
        assert isinstance(model.service, Distribution)
        self.c, self.K, self.theta = model.servers, model.capacity, model.patience or Fraction(0)
        self.service = model.service

    @classmethod
    def refusal(cls, model: Model, question: Question) -> str | None:
        """Refuse a queue that admits no job or is unstable, and a moment that is infinite."""
        if model.rejects_batches:
            from queuebook.queues.embedded.batches import never_admits

            return never_admits(model)
        limit = getattr(model.service, "moment_limit", math.inf)
        if "sojourn" in question.measure and delay_order(question) >= limit:
            return (
                f"{question.measure} is infinite: it needs moment {delay_order(question)} of the service time, and "
                f"a Pareto time of shape {show(Fraction(limit))} has only moments of order below that shape"
            )
        settles = model.capacity is not None or model.patience or None not in question.times
        return None if settles else overload(model)

    def delay_tail(self, t: Fraction, with_service: bool) -> Any:
        """Return P(W > t), or P(T > t) `with_service`."""
        raise NotImplementedError

    def delay_cdf(self, t: Fraction, with_service: bool) -> Any:
        """Return P(W ≤ t), or P(T ≤ t). By this subtraction, a tiny value gets its digits from a higher precision."""
        return difference(1, self.delay_tail(t, with_service), self.prec)

    def started_by(self, t: Fraction) -> Any:
        """Return the probability that an admitted job's service starts within t."""
        return self.delay_cdf(t, False)

    def wait_moments(self, order: int) -> tuple[list[Any], list[Any]]:
        """Return E Wᵏ for k = 0 … order, and E[Wᵏ; the job is served] for k below `order` at least."""
        raise NotImplementedError

    def lost_rate(self) -> Number:
        """Return the mean number of jobs turned away in a unit of time."""
        raise NotImplementedError

    def number_waiting(self) -> Any:
        """Return E (N − c)⁺."""
        return self.excess_moment(1, None, "time", self.c)

    def loss_ratio(self, question: Question) -> list[Any]:
        """Return the share of arriving jobs that are turned away."""
        return [self.lost_rate() / to_mpf(self.model.arrivals.rate(self.prec))]

    def service_level(self, question: Question) -> list[Any]:
        """Return the share of all arriving jobs whose service starts within t."""
        admitted = self.admitted_rate / to_mpf(self.model.arrivals.rate(self.prec)) if self.K else 1
        return [
            combination([admitted], [self.started_by(t) if self.has_waiting_room else 1]) for t in question.at
        ]

    def waiting_probability(self, question: Question) -> list[Any]:
        """Return P(W > 0)."""
        return [self._tail(Fraction(0), False)]

    def waiting_time_tail(self, question: Question) -> list[Any]:
        """Return P(W > t)."""
        return [self._tail(t, False) for t in question.at]

    def sojourn_time_tail(self, question: Question) -> list[Any]:
        """Return P(T > t)."""
        return [self._tail(t, True) for t in question.at]

    def waiting_time_cdf(self, question: Question) -> list[Any]:
        """Return P(W ≤ t)."""
        return [self._cdf_of_delay(t, False) for t in question.at]

    def sojourn_time_cdf(self, question: Question) -> list[Any]:
        """Return P(T ≤ t)."""
        return [self._cdf_of_delay(t, True) for t in question.at]

    def waiting_time_quantile(self, question: Question) -> list[Any]:
        """Return the least t with P(W ≤ t) ≥ p."""
        return [self._quantile(p, False) for p in question.at]

    def sojourn_time_quantile(self, question: Question) -> list[Any]:
        """Return the least t with P(T ≤ t) ≥ p."""
        return [self._quantile(p, True) for p in question.at]

    def waiting_time_moment(self, question: Question) -> list[Any]:
        """Return E Wᵏ."""
        return self._moments(question.at, False)

    def sojourn_time_moment(self, question: Question) -> list[Any]:
        """Return E Tᵏ = E Wᵏ + Σ_{j<k} C(k, j) E[Wʲ; served] E Sᵏ⁻ʲ, where S is the service time."""
        return self._moments(question.at, True)

    def sd_waiting_time(self, question: Question) -> list[Any]:
        """Return the standard deviation of W."""
        return [self._deviation(False)]

    def sd_sojourn_time(self, question: Question) -> list[Any]:
        """Return the standard deviation of T. A constant service time adds nothing to that of W."""
        return [self._deviation(self.service.letter != "D")]

    def _tail(self, t: Fraction, with_service: bool) -> Any:
        if with_service and not t:
            return 1
        if self.has_waiting_room:
            return self.delay_tail(t, with_service)
        if not with_service or t >= (self.service.highest or math.inf):
            return 0
        surely = t < self.service.lowest or (t == self.service.lowest and not self.service.atoms)
        return 1 if surely else self.service.survival(t, self.prec)

    def _cdf_of_delay(self, t: Fraction, with_service: bool) -> Any:
        if self.has_waiting_room and (t or not with_service):
            return self.delay_cdf(t, with_service)
        return difference(1, self._tail(t, with_service), self.prec)

    def _quantile(self, p: Fraction, with_service: bool) -> Any:
        tail, cdf = (partial(each, with_service=with_service) for each in (self._tail, self._cdf_of_delay))
        return quantile(
            tail, p, self.quantile_guess(p, with_service), self.prec, self._atoms(with_service), cdf
        )

    def quantile_guess(self, p: Fraction, with_service: bool) -> Fraction:
        """Return the time at which the search for a quantile starts."""
        return Fraction(float(self.service.moment(1, self.prec))) / (1 if with_service else self.c)

    def _atoms(self, with_service: bool) -> Atoms:
        """With no room to wait, the sojourn has the atoms of the service time."""
        atoms = sorted(self.service.atoms) if with_service else []
        return lambda low, high: [(t, to_mpf(mass)) for t, mass in atoms if low < t <= high]

    def _moments(self, orders: tuple[int, ...], with_service: bool) -> list[Any]:
        highest = max(orders)
        waits = served = [1] + [0] * highest
        if self.has_waiting_room and highest:
            waits, served = self.wait_moments(highest)
        services = [to_mpf(self.service.moment(k, self.prec)) for k in range(1, highest + 1) if with_service]

        def moment(k: int) -> Any:
            weights = [math.comb(k, j) * services[k - j - 1] for j in range(k) if with_service]
            return combination([1, *weights], [waits[k], *served])

        return [moment(k) if k else 1 for k in orders]

    def _deviation(self, with_service: bool) -> Any:
        mean, square = (with_rounding(moment, self.prec) for moment in self._moments((1, 2), with_service))
        return deviation(mean, square, self.prec)


def delay_order(question: Question) -> int:
    """Return the highest moment of a wait or a sojourn that a question needs beyond the mean, or 0."""
    if question.measure.endswith("time_moment"):
        return int(max(question.at))
    return 2 if question.measure in ("sd_waiting_time", "sd_sojourn_time") else 0


def longest_wait(question: Question) -> Fraction:
    """Return the longest wait, sojourn or workload that a question asks about, or 0."""
    on_time_axis = question.measure.endswith(("_tail", "time_cdf", "service_level"))
    return max(question.at) if on_time_axis else Fraction(0)
