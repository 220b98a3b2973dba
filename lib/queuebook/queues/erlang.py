"""Erlang's formulas B, C and A (M/M/c/K+M), in which the queue length is a birth-and-death process.

Its stationary weights are w_n = aⁿ/n! up to the c servers, with a = λ E S, and w_c Π_{j≤k} λ/(cμ + jθ) with k jobs
waiting, where θ is the rate of abandonment. Each sum runs outwards from its largest term, so a million servers take
some ten thousand terms. With no room to wait, the distribution depends on the mean service time alone, and any
service is allowed. The sums grow long only when patience lasts for some 1e12 arrivals.
"""

import math
from fractions import Fraction
from functools import cache, cached_property
from typing import Any

import numpy as np

from queuebook.models.distributions import Distribution
from queuebook.models.model import Model
from queuebook.models.phase_type import PhaseType
from queuebook.models.question import Question
from queuebook.numerics.arithmetic import Array, Number, Precision, mp, to_mpf
from queuebook.numerics.cost import Cost
from queuebook.numerics.ladder import Estimate
from queuebook.numerics.markov import tail_sums
from queuebook.numerics.unimodal import ENDLESS, Unimodal
from queuebook.queues.lengths import Time
from queuebook.queues.moments import combination, difference
from queuebook.queues.multi_server import MultiServer, delay_order, longest_wait
from queuebook.queues.solver import needs


class ErlangQueue(MultiServer):
    """Poisson arrivals at c servers. Arrivals see the time averages, so one distribution serves both epochs."""

    def __init__(self, model: Model, prec: Precision) -> None:
        super().__init__(model, prec)
        self.lam = Fraction(model.arrivals.D[1][0, 0])
        self.room = ENDLESS if self.K is None else self.K - self.c
        self.geometric = self.K is None and not self.theta  # Erlang C, whose sums have closed forms
        # The service rate matters only where jobs can wait, and there the service is exponential.
        self.mu = Fraction(model.service.exits[0] if isinstance(model.service, PhaseType) else 1)
        with Precision(prec.digits + 20) as fine:  # a million servers raise it to the millionth power
            self.offered = to_mpf(model.service.moment(1, fine)) * to_mpf(self.lam)
        self._served, self._queued = cache(lambda last: self._serving.total(0, last)), cache(self._sum_queued)
        self._queueing = self._chain(self.c * self.mu)

    @classmethod
    def unmet(cls, model: Model, question: Question) -> list[str]:
        """The formulas are stationary, and hold for Poisson arrivals only."""
        poisson = (
            model.arrivals.phases == 1 and set(model.arrivals.D) == {0, 1} and not model.arrivals.batches
        )
        exponential = isinstance(model.service, PhaseType) and len(model.service.T) == 1
        loss_system = isinstance(model.service, Distribution) and model.capacity == model.servers
        missing = needs(model, question, "stationary")
        if question.epoch == "departure":
            missing.append("any time or arrivals as the epoch, and not departures")
        if not (poisson and (exponential or loss_system)):
            missing.append("Poisson arrivals and a capacity equal to the servers")
        return missing

    @classmethod
    def cost(cls, model: Model, question: Question, prec: Precision) -> Cost:
        """Count twenty standard deviations of the number waiting, and of the arrivals during a wait."""
        if not model.patience:
            return Cost()
        rate, patience = float(model.arrivals.D[1][0, 0]), float(1 / model.patience)
        slack = 1 - float(model.load(prec))
        terms = min(
            math.sqrt(8 * prec.depth * rate * patience), prec.depth / slack if slack > 0 else math.inf
        )
        terms += 20 * math.sqrt(rate * min(float(longest_wait(question)), patience))
        if delay_order(question) and slack < 0:  # the moments follow a job all the way down the line
            terms += rate * patience * slack / (slack - 1)
        terms = min(terms, model.capacity or math.inf)
        return Cost(100 * terms, numbers=10 * terms, size=f"a sum of {terms:.2g} terms")

    def _chain(self, rate: Fraction, order: int = 0, below: int = 0) -> Unimodal:
        """The sequence Π_{j≤k} λ/(rate + jθ), times the falling factorial of k + below."""
        lam, base, theta = self._rates(self.lam, rate, self.theta)
        return Unimodal(
            lambda k: (
                _power(self.lam, k) / _rising(rate + self.theta, self.theta, k) * math.perm(k + below, order)
            ),
            lambda k: lam / (base + (k + 1) * theta) * ((k + below + 1) / (k + below + 1 - order)),
            self.prec,
        )

    def _rates(self, *rates: Fraction) -> Array:
        """The rates in a unit of time that differs between runs."""
        return self.prec.array([rate / self.lam * (1 + self.prec.jitter) for rate in rates])

    @cached_property
    def _serving(self) -> Unimodal:
        a = self.prec.number(self.offered)
        return Unimodal(lambda n: self.offered**n / mp.factorial(n), lambda n: a / (n + 1), self.prec)

    @cached_property
    def _all_busy(self) -> Number:
        """The weight w_c."""
        return self._serving.term(self.c)

    def _sum_queued(self, first: int, last: int) -> Number:
        """The weights of `first` to `last` jobs waiting, over w_c."""
        if not self.geometric:
            return self._queueing.total(first, last)
        rho = self.lam / (self.c * self.mu)
        with mp.extraprec(mp.mag(to_mpf(1 / (1 - rho))) + 20):
            return (_power(rho, first) - (_power(rho, last + 1) if last < ENDLESS - 1 else 0)) / to_mpf(
                1 - rho
            )

    def _weight_to(self, n: int) -> Number:
        queued = self._queued(1, n - self.c) if n > self.c else 0
        return self._served(min(n, self.c)) + self._all_busy * queued

    @cached_property
    def _whole(self) -> Number:
        return self._weight_to(self.c + self.room)

    def probability(self, n: int, time: Time, epoch: str) -> Number:
        """Return w_n over the sum of all weights."""
        weight = self._serving.term(n) if n <= self.c else self._all_busy * self._queueing.term(n - self.c)
        return weight / self._whole

    def cdf(self, n: int, time: Time, epoch: str) -> Number:
        """Return the weights up to n over the sum of all."""
        return self._weight_to(n) / self._whole

    def excess_moment(self, order: int, time: Time, epoch: str, beyond: int = 0) -> Number:
        """Return a factorial moment. Up to c jobs, n(n − 1)…(n − r + 1) w_n = aʳ w_{n−r}."""
        below = self.c - beyond
        served = 0 if beyond else self.offered**order * self._served(self.c - 1 - order)
        if self.geometric:
            rho = self.lam / (self.c * self.mu)
            ways = (math.comb(below, order - j) * (rho / (1 - rho)) ** j for j in range(order + 1))
            queued = to_mpf(math.factorial(order) * sum(ways) / (1 - rho))
        else:
            queued = self._chain(self.c * self.mu, order, below).total(max(0, order - below), self.room)
        return (served + self._all_busy * queued) / self._whole

    def busy_servers(self) -> Number:
        """Return E min(N, c)."""
        full = self.c * self._all_busy * self._queued(0, self.room)
        return (self.offered * self._served(self.c - 2) + full) / self._whole

    def lost_rate(self) -> Number:
        """Return λ P(N = K)."""
        return to_mpf(self.lam) * self.probability(self.c + self.room, None, "time")

    # V is the time until a server is free for an admitted job, which waits for V or until its patience ends.
    # The private methods give probabilities in units of P(the job finds exactly c jobs).

    def delay_tail(self, t: Fraction, with_service: bool) -> Any:
        """Return the probability that a job is still waiting at t, or `with_service` that it is still there."""
        waiting = combination([self._unit * _decay(self.theta * t)], [self._no_server_by(t)])
        return combination([1, 1], [waiting, self._in_service(t)]) if with_service else waiting

    def delay_cdf(self, t: Fraction, with_service: bool) -> Any:
        """Return P(V ≤ t) + P(V > t) (1 − e^{−θt}), less `with_service` the probability of being in service."""
        gave_up = -mp.expm1(-to_mpf(self.theta * t))
        parts = [self._discounted(t, Fraction(0)), self._no_server_by(t) if gave_up else 0]
        waited = combination([self._unit, self._unit * gave_up], parts)
        return difference(waited, self._in_service(t), self.prec) if with_service else waited

    def started_by(self, t: Fraction) -> Any:
        """Return E[e^{−θV}; V ≤ t], since a job is served if its patience outlasts V."""
        return combination([self._unit], [self._discounted(t, self.theta)])

    def wait_moments(self, order: int) -> tuple[list[Any], list[Any]]:
        """Return the moments from the times y_k that jobs spend with k others ahead of them.

        A job leaves that place at the rate cμ + (k + 1)θ, and comes to it from k + 1 at the same rate. So y is a
        tail sum of the weights over those rates, and repeating the sum gives each further moment.
        """
        if self.geometric:
            waiting, rate = self._unit * self._queued(0, ENDLESS), to_mpf(self.c * self.mu - self.lam)
            moments = [1, *(waiting * math.factorial(k) / rate**k for k in range(1, order + 1))]
            return moments, moments
        last = self._chain(self.c * self.mu, order, order).window(0, self.room - 1)[1]
        (scale, y), one = self._queueing.terms(0, last), self._rates(Fraction(1))[0]
        service, theta = self._rates(self.c * self.mu, self.theta)
        leaving, waits, served = service + np.arange(1, last + 2) * theta, [1], []
        for k in range(1, order + 1):
            y = tail_sums(y / leaving)
            served.append(self._unit * scale * to_mpf(y[0] * service))
            scale, y = scale * k * to_mpf(y[0] * one), y / y[0]
            waits.append(self._unit * scale * to_mpf(y.sum()))
        return waits, [served[0] + self._unit * self._free, *served[1:]]

    @cached_property
    def _unit(self) -> Number:
        return self._all_busy / self._weight_to(self.c + self.room - 1)

    @property
    def _free(self) -> Number:
        return self._served(self.c - 1) / self._all_busy

    def _in_service(self, t: Fraction) -> Any:
        return combination([self._unit * _decay(self.mu * t)], [self._discounted(t, self.theta - self.mu)])

    def _no_server_by(self, t: Fraction) -> Any:
        """P(V > t) = Σ_j q_j Σ_{k≥j} w_{c+k}/w_c, since a job with k ahead of it waits while at most k have left."""
        if self.geometric or not t:
            return self._queued(0, self.room - 1) * _decay((self.c * self.mu - self.lam) * t)
        left, last = self._departures(self.c * self.mu, t), self.room - 1
        return Estimate(*left.against_tails(self._queueing, 0, last, lambda k: self._queued(k, last)))

    def _discounted(self, t: Fraction, s: Fraction) -> Any:
        """E[e^{−sV}; V ≤ t]. The factor turns each rate cμ + jθ of the line ahead into b + jθ, with b = cμ + s."""
        rate, b = self.c * self.mu, self.c * self.mu + s
        if self.geometric or not t:
            gap = to_mpf(b - self.lam)
            return self._free + to_mpf(rate) * (-mp.expm1(-gap * to_mpf(t)) / gap if gap else to_mpf(t))
        left = self._departures(b, t)

        def at_least(j: int) -> Number:
            fewer = left.total(0, j - 1)
            return 1 - fewer if fewer < 0.5 else left.total(j, ENDLESS)

        waited = Estimate(*self._chain(b).against_tails(left, 1, self.room - 1, at_least))
        return combination([1, rate / b], [self._free, waited])

    def _departures(self, rate: Fraction, t: Fraction) -> Unimodal:
        """q_j = e^{−rate·t} Hʲ/j! Π_{i<j} (rate + iθ), with H = (1 − e^{−θt})/θ, the chance of j departures."""
        H = -mp.expm1(-to_mpf(self.theta * t)) / to_mpf(self.theta) if self.theta else to_mpf(t)
        first, step = self.prec.array([H * to_mpf(rate), H * to_mpf(self.theta)])
        return Unimodal(
            lambda j: _decay(rate * t) * H**j * _rising(rate, self.theta, j) / mp.factorial(j),
            lambda j: (first + j * step) / (j + 1),
            self.prec,
        )


def _decay(exponent: Fraction) -> Number:
    with mp.extraprec(int(exponent).bit_length()):
        return mp.exp(-to_mpf(exponent))


def _power(base: Fraction, exponent: int) -> Number:
    with mp.extraprec(exponent.bit_length()):
        return to_mpf(base) ** exponent


def _rising(first: Fraction, step: Fraction, count: int) -> Number:
    """Π_{j<count} (first + j step)."""
    if not step:
        return _power(first, count)
    with mp.extraprec(int(first / step + count).bit_length() + 20):
        return _power(step, count) * mp.rf(to_mpf(first / step), count)
