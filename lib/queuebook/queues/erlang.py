"""Erlang's formulas B, C and A: the queue length is a birth-and-death process.

Its weights are w_n = aⁿ/n! up to the c servers, with a = λ E S, and w_c Π_{j≤k} λ/(cμ + jθ) with k jobs waiting.
Each sum runs outwards from its largest term, so a million servers take some ten thousand terms. With no place
to wait the law depends on the mean service time alone.
"""

import math
from fractions import Fraction
from functools import cache, cached_property
from typing import Any

from queuebook.models.distributions import Law
from queuebook.models.model import Model
from queuebook.models.phase_type import PhaseType
from queuebook.numerics.arithmetic import Array, Number, Precision, mp, to_mpf
from queuebook.numerics.ladder import Estimate
from queuebook.numerics.unimodal import ENDLESS, Unimodal
from queuebook.queues.multi_server import MultiServer


class ErlangQueue(MultiServer):
    def __init__(self, model: Model, prec: Precision) -> None:
        super().__init__(model, prec)
        self.lam = Fraction(model.arrivals.D[1][0, 0])
        self.room = ENDLESS if self.K is None else self.K - self.c
        self.geometric = self.K is None and not self.theta  # Erlang C, whose queue has closed sums
        # If any wait.
        self.mu = Fraction(model.service.exits[0] if isinstance(model.service, PhaseType) else 1)
        with Precision(prec.digits + 20) as fine:  # a million servers raise it to the millionth power
            self.offered = to_mpf(model.service.moment(1, fine)) * to_mpf(self.lam)
        self._served, self._queued = cache(lambda last: self.serving.total(0, last)), cache(self._sum_queued)
        self.queueing = self._chain(self.c * self.mu)

    @staticmethod
    def suits(model: Model) -> bool:
        poisson = model.arrivals.phases == 1 and set(model.arrivals.D) == {0, 1}
        exponential = isinstance(model.service, PhaseType) and len(model.service.T) == 1
        return poisson and (
            exponential or (isinstance(model.service, Law) and model.capacity == model.servers)
        )

    def _chain(self, rate: Fraction, order: int = 0, below: int = 0) -> Unimodal:
        """Π_{j≤k} λ/(rate + jθ), times the falling factorial of k + below."""
        lam, base, theta = self._rates(self.lam, rate, self.theta)
        return Unimodal(
            lambda k: (
                _power(self.lam, k) / _rising(rate + self.theta, self.theta, k) * math.perm(k + below, order)
            ),
            lambda k: lam / (base + (k + 1) * theta) * ((k + below + 1) / (k + below + 1 - order)),
            self.prec,
        )

    def _rates(self, *rates: Fraction) -> Array:
        """In a unit of time that differs between runs."""
        return self.prec.array([rate / self.lam * (1 + self.prec.jitter) for rate in rates])

    @cached_property
    def serving(self) -> Unimodal:
        a = self.prec.number(self.offered)
        return Unimodal(lambda n: self.offered**n / mp.factorial(n), lambda n: a / (n + 1), self.prec)

    @cached_property
    def all_busy(self) -> Number:
        """w_c."""
        return self.serving.term(self.c)

    def _sum_queued(self, first: int, last: int) -> Number:
        """The weights of `first` to `last` jobs waiting, over w_c."""
        if not self.geometric:
            return self.queueing.total(first, last)
        rho = self.lam / (self.c * self.mu)
        with mp.extraprec(mp.mag(to_mpf(1 / (1 - rho))) + 20):
            return (_power(rho, first) - _power(rho, last + 1) * (last < ENDLESS - 1)) / to_mpf(1 - rho)

    def _weight_to(self, n: int) -> Number:
        queued = self._queued(1, n - self.c) if n > self.c else 0
        return self._served(min(n, self.c)) + self.all_busy * queued

    @cached_property
    def whole(self) -> Number:
        return self._weight_to(self.c + self.room)

    def probability(self, n: int, time: Fraction | None) -> Number:
        weight = self.serving.term(n) if n <= self.c else self.all_busy * self.queueing.term(n - self.c)
        return weight / self.whole

    def cdf(self, n: int, time: Fraction | None) -> Number:
        return self._weight_to(n) / self.whole

    def falling(self, order: int, time: Fraction | None, beyond: int = 0) -> Number:
        """Up to c jobs, n(n − 1)…(n − r + 1) w_n = aʳ w_{n−r}."""
        below = self.c - beyond
        served = 0 if beyond else self.offered**order * self._served(self.c - 1 - order)
        if self.geometric:
            rho = self.lam / (self.c * self.mu)
            ways = (math.comb(below, order - j) * (rho / (1 - rho)) ** j for j in range(order + 1))
            queued = to_mpf(math.factorial(order) * sum(ways) / (1 - rho))
        else:
            queued = self._chain(self.c * self.mu, order, below).total(max(0, order - below), self.room)
        return (served + self.all_busy * queued) / self.whole

    def busy(self) -> Number:
        full = self.c * self.all_busy * self._queued(0, self.room)
        return (self.offered * self._served(self.c - 2) + full) / self.whole

    def lost_rate(self) -> Number:
        return to_mpf(self.lam) * self.probability(self.c + self.room, None)

    def delay_tail(self, t: Fraction, with_service: bool) -> Any:
        """A job is still waiting at t, or found a server free, or has waited and is being served."""
        parts = [self._still_waiting(t)]
        if with_service:
            free = self._served(self.c - 1) / self.all_busy
            parts += [
                Estimate(*(x * _decay(self.mu * t) for x in part)) for part in ((free, 0), self._started(t))
            ]
        scale = self.all_busy / self._admitted
        return Estimate(*(scale * sum(column) for column in zip(*parts, strict=True)))

    @cached_property
    def _admitted(self) -> Number:
        return self._weight_to(self.c + self.room - 1)

    def _still_waiting(self, t: Fraction) -> Estimate:
        """e^{−θt} Σ_j q_j Σ_{k≥j} w_{c+k}/w_c: a job with k ahead of it waits while at most k have left."""
        if self.geometric or not t:
            return Estimate(self._queued(0, self.room - 1) * _decay((self.c * self.mu - self.lam) * t), 0)
        left = self._departures(self.c * self.mu, t)
        found = left.against_tails(self.queueing, 0, self.room - 1, lambda k: self._queued(k, self.room - 1))
        return Estimate(*(x * _decay(self.theta * t) for x in found))

    def _started(self, t: Fraction) -> Estimate:
        """∫ e^{(μ−θ)x} over the waits x ≤ t. The factor turns each rate cμ + jθ into b + jθ, with b = (c − 1)μ + θ."""
        rate, b = self.c * self.mu, (self.c - 1) * self.mu + self.theta
        if self.geometric:
            gap = to_mpf(b - self.lam)
            return Estimate(to_mpf(rate) * (-mp.expm1(-gap * to_mpf(t)) / gap if gap else to_mpf(t)), 0)
        left = self._departures(b, t)

        def at_least(j: int) -> Number:
            fewer = left.total(0, j - 1)
            return 1 - fewer if fewer < 0.5 else left.total(j, ENDLESS)

        found = self._chain(b).against_tails(left, 1, self.room - 1, at_least)
        return Estimate(*(x * to_mpf(rate / b) for x in found))

    def _departures(self, rate: Fraction, t: Fraction) -> Unimodal:
        """q_j = e^{−rate·t} Hʲ/j! Π_{i<j} (rate + iθ), with H = (1 − e^{−θt})/θ: the law of those gone by t."""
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
