"""The measures of the BMAP/G/∞ queue, from the power series of its generating function E z^N.

The series in z gives the probabilities, and the series in z − 1 gives the factorial moments. `product` finds both.
"""

import math
from dataclasses import replace
from fractions import Fraction
from typing import Any, cast

import numpy as np

from queuebook.errors import InputError
from queuebook.models.distributions import ZERO, Distribution
from queuebook.models.model import Model
from queuebook.models.phase_type import PhaseType
from queuebook.models.question import Question
from queuebook.numerics.arithmetic import Array, Precision, doubles, mp, to_mpf
from queuebook.numerics.cost import Cost
from queuebook.numerics.ladder import Estimate
from queuebook.numerics.markov import tail_sums
from queuebook.queues.infinite_server import exact
from queuebook.queues.infinite_server.mesh import Mesh, cells, points
from queuebook.queues.infinite_server.product import series
from queuebook.queues.infinite_server.thinning import band, binomial
from queuebook.queues.infinite_server.tilt import time_scales
from queuebook.queues.moments import MomentSolver, moment_order
from queuebook.queues.solver import needs

Time = Fraction | None
UNLISTED = 1e-12  # the probability that the default list of lengths may leave out
_LONG = 5_000


class InfiniteServerQueue(MomentSolver):
    """Infinitely many servers with independent service times, in the long run, at arrivals or at any time."""

    def __init__(self, model: Model, prec: Precision) -> None:
        super().__init__(model, prec)
        self.arrivals, self.law = model.arrivals, cast(Distribution, model.service)
        _, self._switching, self._memory = time_scales(self.arrivals)
        self._known: dict[tuple[Time, int, str], Array] = {}

    @classmethod
    def unmet(cls, model: Model, question: Question) -> list[str]:
        """The service times must be independent, and the queue is not watched at departures."""
        departures = (
            ["any time or arrivals as the epoch, and not departures"] if question.epoch == "departure" else []
        )
        return needs(model, question, "independent") + departures

    @classmethod
    def cost(cls, model: Model, question: Question, prec: Precision) -> Cost:
        """Count one collocation for each panel and coefficient. The panels grow with the count and the load."""
        m, p, load = model.arrivals.phases, points(prec), float(min(model.load(prec), 1e100))
        if None not in question.times:
            load = min(load, float(model.arrivals.rate(prec)) * float(max(t or 0 for t in question.times)))
        count: float = moment_order(question)
        if count and question.times == (None,) and _needs_no_integral(model, int(count), question.epoch):
            return Cost()
        if count:
            load = 0
        elif question.measure == "queue_length":
            count = max(question.at, default=load)
        else:  # a cdf that is certain to be 1 needs no series
            count = min(max(question.at, default=load), load + _LONG)
        width, kept = band(model.arrivals, int(count)) + 1, 10 * count * len(question.times)
        if m == 1:
            return Cost(300 * count * width, 3 * count, kept)
        panels = max(count / width, load / width) / (4.5 if prec.hardware else p / 3)
        steps = panels * (count + 1) * p * m
        # Each panel inverts a matrix with a row for each node and phase, and more phases need more panels.
        inverses = Cost(
            max(panels, m) * (p * m) ** 3 / 6, numbers=4 * (p * m) ** 2, size=f"{m} arrival phases"
        )
        return inverses.plus(Cost(steps * m * width, steps * p * m / 5000 + 100 * panels, kept))

    def longest_queue(self, question: Question) -> int:
        """Return the length beyond which less than the probability `UNLISTED` lies."""
        if self.prec.dtype != np.float64:
            with doubles() as rough:
                return InfiniteServerQueue(self.model, rough).longest_queue(question)
        count = self._reach(question.times) + self.model.start_jobs * any(
            t is not None for t in question.times
        )
        while True:
            if self.arrivals.batches and count > _LONG:
                raise InputError(
                    "at: these batches have too long a tail to list; name the lengths, as in --at 0:100"
                )
            laws = np.array(self._series(question, count, 0), dtype=float)
            if laws.sum(axis=1).min() > 1 - 1000 * UNLISTED and laws[:, -1].max() < UNLISTED:
                return int(np.flatnonzero(tail_sums(laws).max(axis=0) > UNLISTED)[-1])
            count += count // 2 + 1

    def queue_length(self, question: Question) -> list[Any]:
        """Return P(N = n), the coefficient of zⁿ."""
        count, answers = max(question.at), []
        for time, law in zip(question.times, self._series(question, count, 0), strict=True):
            possible = self._possible(time, count)
            answers += [self._result(law[n], n, time) if possible[n] else 0 for n in question.at]
        return answers

    def queue_length_cdf(self, question: Question) -> list[Any]:
        """Return P(N ≤ n). Far beyond the mean, a bound from a moment shows that it is 1 within the tolerance."""
        count, answers = max(question.at), []
        if count > _LONG:
            count = min(count, self._certain(question))
        for time, law in zip(question.times, self._series(question, count, 0), strict=True):
            cdf, least = np.cumsum(law), np.argmax(np.append(self._possible(time, count), True))
            beyond = Estimate(1, to_mpf(self.prec.tolerance))
            answers += [
                0 if n < least else self._result(cdf[n], n, time) if n <= count else beyond
                for n in question.at
            ]
        return answers

    def factorial_moments(self, question: Question, time: Time, order: int) -> list[Any]:
        """Return k! times the coefficient of (z − 1)ᵏ, for k = 0 … order."""
        if time == 0:
            return [math.perm(self.model.start_jobs, k) for k in range(order + 1)]
        if len(self._known.get((time, 1, question.epoch), ())) <= order:
            self._series(question, order, 1)  # one pass serves every time
        moments = self._known[time, 1, question.epoch][: order + 1]
        if to_mpf(moments.min()) < to_mpf(self.prec.tiny):
            raise FloatingPointError("the factorial would magnify an underflow")
        return [self._result(to_mpf(moment) * math.factorial(k), k, time) for k, moment in enumerate(moments)]

    def _result(self, value: Any, power: int, time: Time) -> Any:
        """Two runs may share a rounding, as of a rate.

        The power and the exponent magnify it, and so does a fast phase change that hides a slow one.
        """
        if time == 0:
            return int(value)
        size = abs(to_mpf(value))
        spread = self._switching * min(self._memory, time or math.inf)
        roundings = 4 * (power + abs(mp.mag(size or 1))) + float(spread)
        return Estimate(value, size * roundings * to_mpf(self.prec.epsilon))

    def _series(self, question: Question, count: int, about: int) -> list[Array]:
        """The coefficients up to `count` of E z^N `about` 0 or 1, at each time. They are kept for later questions."""
        epoch, prec, known = question.epoch, self.prec, self._known
        missing = {t for t in question.times if len(known.get((t, about, epoch), ())) <= count}
        if None in missing and about and (moments := self._stationary_moments(count, epoch)):
            known[None, 1, epoch], missing = np.array(moments), missing - {None}
        if ZERO in missing:
            known[ZERO, about, epoch] = prec.array([n == self.model.start_jobs for n in range(count + 1)])
        if later := sorted(missing - {ZERO}, key=lambda t: t or math.inf):
            phases = self.model.start_phases(prec), self._weights(epoch)
            found = series(self.arrivals, self.law, phases, later, count, about, prec)
            for time, arrived in zip(later, found, strict=True):
                known[time, about, epoch] = self._with_first_jobs(arrived, time, about)
        return [known[t, about, epoch][: count + 1] for t in question.times]

    def _weights(self, epoch: str) -> Array:
        """Arriving batches see each phase in proportion to its rate."""
        if epoch == "time":
            return self.prec.zeros(self.arrivals.phases) + 1
        rates = self.prec.array(self.arrivals.batch_rates)
        return rates / (self.arrivals.phase_law(self.prec) @ rates)

    def _stationary_moments(self, order: int, epoch: str) -> list[Any]:
        if not _needs_no_integral(self.model, order, epoch):
            return []
        if order <= 1 and epoch == "time":
            return [self.prec.number(1), self.model.load(self.prec)]
        by_phase = exact.binomial_moments(self.arrivals, cast(PhaseType, self.law), order, self.prec)
        return list(by_phase @ self._weights(epoch))

    def _with_first_jobs(self, arrived: Array, time: Time, about: int) -> Array:
        """Each job present at time 0 is still there with probability 1 − F(t), whatever else happens."""
        jobs, prec = self.model.start_jobs, self.prec
        if time is None or not jobs:
            return arrived
        origin = max([ZERO, *(b for b in self.law.breaks if b <= time)])
        S, F = self.law.survival_and_cdf(np.array([origin]), prec.array([[time - origin]]), prec)
        left = binomial(jobs, S[0], F[0], min(jobs, len(arrived) - 1), about, prec)[0]
        return np.convolve(prec.array(arrived), left)[: len(arrived)]

    def _possible(self, time: Time, count: int) -> Array:
        """False for lengths that cannot occur. Batches stay whole if service is constant or none can have ended."""
        shortest = self.law.lowest
        young = time is not None and (time < shortest or (time == shortest and not self.law.atoms))
        if not young and self.law.letter != "D":
            return np.ones(count + 1, dtype=bool)
        sizes = np.array([1] if self.arrivals.batches else [k for k in self.arrivals.D if k])
        possible = np.arange(count + 1) == self.model.start_jobs * young
        for n in range(count + 1):
            possible[n] |= possible[n - sizes[sizes <= n]].any()
        return possible

    def _reach(self, times: tuple[Time, ...]) -> int:
        """A first guess at the length that the jobs which arrive exceed with a probability below UNLISTED."""
        last = max(times, key=lambda t: math.inf if t is None else t)
        if last == 0:
            return 1
        mesh = Mesh(self.arrivals, self.law, [last], _LONG, 0, self.prec)
        return math.ceil(mesh.growth.reach(*cells(mesh.pieces), 3 - math.log(UNLISTED))) + 3

    def _certain(self, question: Question) -> int:
        """A length above which the cdf is 1 within the tolerance, since P(N ≥ n) ≤ E C(N, k)/C(n, k)."""
        order = math.ceil(self.prec.depth / 2)
        laws = self._series(replace(question, times=tuple(t for t in question.times if t != 0)), order, 1)
        top = max((to_mpf(law[order]) for law in laws), default=0) * math.factorial(order)
        return int((2 * top / to_mpf(self.prec.tolerance)) ** (1 / order)) + order + self.model.start_jobs


def _needs_no_integral(model: Model, order: int, epoch: str) -> bool:
    """The stationary mean is the load, and phase-type service has a recursion for the higher moments."""
    recursion = isinstance(model.service, PhaseType) and exact.suits(model.arrivals, model.service, order)
    return recursion or (order <= 1 and epoch == "time")
