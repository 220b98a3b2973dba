"""The distribution of a queue length, and the measures that are read from it.

`Lengths` holds a distribution as a table, which a matrix-geometric tail u Rⁿ may follow. `LengthSolver` answers
every measure of the queue length for a solver that can give a probability, a cdf and a factorial moment.
"""

import math
from bisect import bisect
from collections.abc import Callable, Iterable
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from queuebook.models.question import Question
from queuebook.numerics.arithmetic import Array, Number, Precision, to_mpf
from queuebook.numerics.ladder import Estimate
from queuebook.queues.moments import MomentSolver, with_rounding

Time = Fraction | None  # None is the stationary regime
Scaled = tuple[Array, Number]  # an array, and a factor that has been taken out of it

_ROUNDINGS = 16  # units of rounding allowed for each factor of a product
MOST_LISTED = 10_000  # lengths above the servers, in the default list


class Geometric:
    """The vectors u Rⁿ for n ≥ 0, which have no negative entry.

    `total` is (I − R)⁻¹, good to `condition` units of rounding. A second run would round the diagonal of R in the
    same way, so each result carries its own bound on the error.
    """

    def __init__(self, u: Array, R: Array, total: Array, condition: Number, prec: Precision) -> None:
        self.u, self.R, self.total, self.condition, self.prec = u, R, total, condition, prec
        self._squares: list[Scaled] = [(R, 1)]

    def terms(self, powers: Iterable[int], weights: Array) -> dict[int, Estimate]:
        """Return u Rⁿ w for each n, in about log n products."""
        found, vector, at = {}, (self.u, 1), 0
        for n in sorted(set(powers)):
            for bit in range((n - at).bit_length()):
                if (n - at) >> bit & 1:
                    vector = self._product(vector, self._square(bit))
            found[n], at = self.estimate(to_mpf(vector[0] @ weights) * vector[1], n, 2), n
        return found

    def estimate(self, value: Any, steps: int, totals: int) -> Estimate:
        """Bound the rounding of a product in which R stands `steps` times and (I − R)⁻¹ `totals` times."""
        value, unit = to_mpf(value), _ROUNDINGS * to_mpf(self.prec.epsilon)
        return Estimate(value, value * unit * (steps + totals * to_mpf(self.condition)))

    def _square(self, bit: int) -> Scaled:
        while len(self._squares) <= bit:
            self._squares.append(self._product(self._squares[-1], self._squares[-1]))
        return self._squares[bit]

    def _product(self, left: Scaled, right: Scaled) -> Scaled:
        """Even gmpy2 underflows, near 1e-300000000, so the scale is kept apart. Hardware has `prec.tiny`."""
        product = left[0] @ right[0]
        if self.prec.hardware or not (largest := product.max()):
            return product, 1
        return product / largest, left[1] * right[1] * to_mpf(largest)


class Lengths:
    """A distribution on 0, 1, 2, …, as a table `head` and perhaps a `tail` (u Rᵏ, columns) after it.

    P(N = n) is `head[n]` within the table. With B columns, P(N = len(head) + kB + i) is u Rᵏ `columns[:, i]`.
    """

    def __init__(self, head: Array, prec: Precision, tail: tuple[Geometric, Array] | None = None) -> None:
        self.head, self.prec, self.tail = head, prec, tail

    def probability(self, n: int) -> Any:
        """Return P(N = n)."""
        if n < len(self.head) or not self.tail:
            return to_mpf(self.head[n] if n < len(self.head) else 0)
        geometric, columns = self.tail
        k, i = divmod(n - len(self.head), columns.shape[1])
        return geometric.terms([k], columns[:, i])[k]

    @cached_property
    def _sums(self) -> Array:
        return np.cumsum(self.head)

    def cdf(self, n: int) -> Any:
        """Return P(N ≤ n)."""
        if n < len(self.head) or not self.tail:
            return to_mpf(self._sums[min(n, len(self.head) - 1)])
        geometric, columns = self.tail
        k, i = divmod(n - len(self.head), columns.shape[1])
        later = geometric.R @ (geometric.total @ columns.sum(axis=1))
        longer = geometric.terms([k], columns[:, i + 1 :].sum(axis=1) + later)[k]
        return Estimate(1 - longer.value, longer.error)

    def factorial_moment(self, order: int, beyond: int = 0) -> Number:
        """Return E X(X − 1)…(X − order + 1) for X = (N − beyond)⁺, where `beyond` lies within the table.

        Over the tail that is a polynomial in k. Newton's series and Σ_k C(k, j) Rᵏ = Rʲ (I − R)⁻ʲ⁻¹ sum it.
        """
        excess, weighted, prec = np.maximum(np.arange(len(self.head)) - beyond, 0), self.head, self.prec
        if prec.hardware and math.perm(int(excess[-1]), order) > 1e20 and self.head.min() < prec.tiny:
            raise FloatingPointError("the factorial would magnify an underflow")
        for k in range(order):
            weighted = weighted * np.maximum(excess - k, 0)
        total = weighted.sum()
        if self.tail:
            geometric, columns = self.tail
            lengths = len(self.head) - beyond + np.arange((order + 1) * columns.shape[1])
            differences = np.array([math.perm(n, order) for n in lengths], object).reshape(order + 1, -1)
            vector = geometric.u @ geometric.total
            while len(differences):
                total += vector @ columns @ prec.array(differences[0])
                vector, differences = vector @ geometric.R @ geometric.total, np.diff(differences, axis=0)
            prec.roundings = max(prec.roundings, int(_ROUNDINGS * (order + 2) * geometric.condition))
        return to_mpf(total)


class LengthSolver(MomentSolver):
    """The measures of the queue length N at any time or epoch, from the three methods that a subclass supplies.

    Values that are exact whatever the method, at time 0 and beyond the capacity, are settled here.
    """

    unlisted = 1e-10  # the probability that the default list of lengths may leave out

    def probability(self, n: int, time: Time, epoch: str) -> Any:
        """Return P(N = n), for an n within the capacity."""
        raise NotImplementedError

    def cdf(self, n: int, time: Time, epoch: str) -> Any:
        """Return P(N ≤ n), for an n below the capacity."""
        raise NotImplementedError

    def excess_moment(self, order: int, time: Time, epoch: str, beyond: int = 0) -> Any:
        """Return the factorial moment of (N − beyond)⁺ of a positive order. `beyond` is 0 or the servers."""
        raise NotImplementedError

    def prepare(self, times: tuple[Time, ...]) -> None:
        """Hear of all the times that are about to be asked for. A solver may then reach them in one pass."""

    def most_jobs(self, time: Time, epoch: str) -> float:
        """Return the longest queue that can occur. No departure leaves the buffer full."""
        return (self.model.capacity or math.inf) - (epoch == "departure")

    def longest_queue(self, question: Question) -> int:
        """Return the capacity, or the length beyond which less than the probability `unlisted` lies."""
        if self.model.capacity is not None:
            return self.model.capacity - (question.epoch == "departure")

        self.prepare(question.times)

        def least_cdf(n: int) -> float:
            return min(float(self._cdf(n, t, question.epoch)) for t in question.times)

        last = self.model.servers + self.model.start_jobs * any(t is not None for t in question.times)
        limit = last - 1 + MOST_LISTED
        while last < limit and least_cdf(last) < 1 - self.unlisted:
            last = min(limit, last + 1 + last // 2)
        return bisect(range(last), 1 - self.unlisted, key=least_cdf)

    def queue_length(self, question: Question) -> list[Any]:
        """Return P(N = n) for each time and length."""
        return self._each(self._probability, question)

    def queue_length_cdf(self, question: Question) -> list[Any]:
        """Return P(N ≤ n) for each time and length."""
        return self._each(self._cdf, question)

    def blocking(self, question: Question) -> list[Any]:
        """Return the probability that the buffer is full."""
        return self._each(self._probability, replace(question, at=(self.model.capacity,)))

    def factorial_moments(self, question: Question, time: Time, order: int) -> list[Any]:
        """Return the factorial moments with their rounding errors, which a variance magnifies."""
        if time == 0:
            return [math.perm(self.model.start_jobs, k) for k in range(order + 1)]
        self.prepare(question.times)
        most = self.most_jobs(time, question.epoch)
        found = [self.excess_moment(k, time, question.epoch) if k <= most else 0 for k in range(order, 0, -1)]
        return [1, *(with_rounding(moment, self.prec) for moment in reversed(found))]

    def _each(self, read: Callable[[int, Time, str], Any], question: Question) -> list[Any]:
        """The longest queue goes first, since what a solver finds for it serves the others."""
        self.prepare(question.times)
        lengths = sorted(question.at, reverse=True)
        found = {(t, n): read(n, t, question.epoch) for t in question.times for n in lengths}
        return [found[t, n] for t in question.times for n in question.at]

    def _probability(self, n: int, time: Time, epoch: str) -> Any:
        if time == 0:
            return int(n == self.model.start_jobs)
        return 0 if n > self.most_jobs(time, epoch) else self.probability(n, time, epoch)

    def _cdf(self, n: int, time: Time, epoch: str) -> Any:
        if time == 0:
            return int(n >= self.model.start_jobs)
        return 1 if n >= self.most_jobs(time, epoch) else self.cdf(n, time, epoch)
