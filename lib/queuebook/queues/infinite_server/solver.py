"""The measures of the BMAP/G/∞ queue."""

import math
from fractions import Fraction
from typing import Any, cast

import numpy as np

from queuebook.errors import InputError
from queuebook.models.distributions import ZERO, Discrete, Law
from queuebook.models.model import Model
from queuebook.models.phase_type import PhaseType
from queuebook.models.question import Question
from queuebook.numerics.arithmetic import Array, Precision, doubles, mp, to_mpf
from queuebook.numerics.ladder import Estimate
from queuebook.numerics.markov import tail_sums
from queuebook.queues.infinite_server import exact
from queuebook.queues.infinite_server.mesh import Mesh, cells
from queuebook.queues.infinite_server.product import series
from queuebook.queues.infinite_server.thinning import binomial
from queuebook.queues.infinite_server.tilt import time_scales
from queuebook.queues.moments import MomentSolver

Time = Fraction | None
UNLISTED = 1e-12  # the probability that the default list of lengths may leave out
_LONG = 5_000


class InfiniteServerQueue(MomentSolver):
    def __init__(self, model: Model, prec: Precision) -> None:
        super().__init__(model, prec)
        self.arrivals, self.law = model.arrivals, cast(Law, model.service)
        _, self._switching, self._memory = time_scales(self.arrivals)
        self._known: dict[tuple[Time, int], Array] = {}

    def longest_queue(self, question: Question) -> int:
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
            laws = np.array(self._series(question.times, count, 0), dtype=float)
            if laws.sum(axis=1).min() > 1 - 1000 * UNLISTED and laws[:, -1].max() < UNLISTED:
                return int(np.flatnonzero(tail_sums(laws).max(axis=0) > UNLISTED)[-1])
            count += count // 2 + 1

    def queue_length(self, question: Question) -> list[Any]:
        count, answers = max(question.at), []
        for time, law in zip(question.times, self._series(question.times, count, 0), strict=True):
            possible = self._possible(time, count)
            answers += [self._result(law[n], n, time) if possible[n] else 0 for n in question.at]
        return answers

    def queue_length_cdf(self, question: Question) -> list[Any]:
        count, answers = max(question.at), []
        if count > _LONG:
            count = min(count, self._certain(question))
        for time, law in zip(question.times, self._series(question.times, count, 0), strict=True):
            cdf, least = np.cumsum(law), np.argmax(np.append(self._possible(time, count), True))
            beyond = Estimate(1, to_mpf(self.prec.tolerance))
            answers += [
                0 if n < least else self._result(cdf[n], n, time) if n <= count else beyond
                for n in question.at
            ]
        return answers

    def factorial_moments(self, question: Question, time: Time, order: int) -> list[Any]:
        if time == 0:
            return [math.perm(self.model.start_jobs, k) for k in range(order + 1)]
        if (time, 1) not in self._known or len(self._known[time, 1]) <= order:
            self._series(question.times, order, 1)  # one pass serves every time
        (moments,) = self._series((time,), order, 1)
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

    def _series(self, times: tuple[Time, ...], count: int, about: int) -> list[Array]:
        """The coefficients up to `count` of E z^N `about` 0 or 1. What is found is kept for the next question."""
        missing = {t for t in times if len(self._known.get((t, about), ())) <= count}
        if None in missing and about and (moments := self._stationary_moments(count)):
            self._known[None, 1], missing = np.array(moments), missing - {None}
        if ZERO in missing:
            self._known[ZERO, about] = self.prec.array([n == self.model.start_jobs for n in range(count + 1)])
        if later := sorted(missing - {ZERO}, key=lambda t: t or math.inf):
            start = self.model.start_phases(self.prec)
            found = series(self.arrivals, self.law, start, later, count, about, self.prec)
            for time, arrived in zip(later, found, strict=True):
                self._known[time, about] = self._with_first_jobs(arrived, time, about)
        return [self._known[t, about][: count + 1] for t in times]

    def _stationary_moments(self, order: int) -> list[Any]:
        if order <= 1:
            return [self.prec.number(1), self.model.load(self.prec)]
        if exact.suits(self.arrivals, self.law, order):
            return exact.binomial_moments(self.arrivals, cast(PhaseType, self.law), order, self.prec)
        return []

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
        shortest = (
            min(self.law.values) if isinstance(self.law, Discrete) else getattr(self.law, "lowest", ZERO)
        )
        young = time is not None and (
            time < shortest or (time == shortest and not isinstance(self.law, Discrete))
        )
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
        laws = self._series(tuple(t for t in question.times if t != 0), order, 1)
        top = max((to_mpf(law[order]) for law in laws), default=0) * math.factorial(order)
        return int((2 * top / to_mpf(self.prec.tolerance)) ** (1 / order)) + order + self.model.start_jobs
