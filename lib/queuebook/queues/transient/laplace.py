"""Transients by numerical Laplace inversion of `LaplaceDomain`, for times at which the queue is smooth in t.

Each measure returns `Bounded` rows [time, column]. The error of an inversion is absolute; a probability that
is tiny because it is still growing gets a contour through its saddle point, but one that has decayed needs
more digits. Beside a kink or a jump the series converges slowly, and the error says so.
"""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction

import numpy as np

from queuebook.numerics.arithmetic import Array, Number, Precision
from queuebook.numerics.inversion import Bounded, exact, invert
from queuebook.queues.oscillation import arrival_frequency, service_frequency
from queuebook.queues.transient.laplace_domain import LaplaceDomain
from queuebook.queues.transient.problem import Problem

_HELD = 4_000_000  # complex numbers in one array
_POWERS = (8, 28, 60, 105, 160, 230)  # of t, each with a contour that serves as far as the next


def batch_size(capacity: int, phases: int) -> int:
    """Return how many values of s to solve for at once."""
    return max(1, min(512, _HELD // (capacity * min(capacity, 200) * phases**2)))


def queue_frequency(problem: Problem, t: float) -> float:
    """Return the highest angular frequency at which the arrivals or the services may make the queue oscillate at t."""
    service, prec = problem.service, problem.prec
    own = 8 * math.pi / float(service.lowest) if service.atoms else service_frequency(service, t, prec)
    return max(own, arrival_frequency(problem.model.arrivals, t, prec))


def unresolved(value: Number, error: Number, prec: Precision) -> Number:
    """Whether the error is more than rounding explains."""
    return error > 100_000 * prec.tolerance * abs(value)


class LaplaceTransient:
    """The measures by inversion. If `deep`, it follows probabilities that are still tiny."""

    def __init__(self, queue: LaplaceDomain, frequency: Callable[[float], float], deep: bool = False) -> None:
        self.queue, self.frequency, self.deep, self.prec, self.N = queue, frequency, deep, queue.prec, queue.N
        self.mean, self.batch = queue.service.moment(1, queue.prec), batch_size(queue.N, queue.chain.phases)

    def lengths(self, times: Sequence[Fraction]) -> Bounded:
        """Return P(N = n) as [time, level]."""

        def transform(s: Array) -> Bounded:
            return exact(self.queue.lengths(s))

        best = self.in_time(transform, times)
        for power in _POWERS if self.deep else ():
            lacking = unresolved(*best, self.prec) & (
                best.errors > 1000 * max(self.queue.floor, self.prec.tiny)
            )
            if not lacking.any():
                break
            other = self.in_time(
                transform, times, power=power * (1 + float(self.prec.jitter) / 8), enough=400
            )
            gained = (other.errors < best.errors / 10)[lacking.astype(bool)].any()
            best = Bounded(*np.where(np.asarray(other.errors < best.errors, dtype=bool), other, best))
            if not gained:
                break
        return best

    def mean_workload(self, times: Sequence[Fraction]) -> Bounded:
        """Return the mean workload as [time, 1]."""

        def transform(s: Array) -> Bounded:
            system = self.queue.solve(s)
            waiting = system.levels(system.blocks.D_bar)[:, 1:-1] @ np.arange(self.N - 1) * self.mean
            return exact((waiting + system.levels(system.blocks.E)[:, 1:-1].sum(axis=1))[:, None])

        return self.in_time(transform, times, self.N * self.mean)

    def in_time(
        self,
        transform: Callable[[Array], Bounded],
        times: Sequence[Fraction],
        largest: Number = 1,
        enough: int = 1500,
        power: float = 0,
    ) -> Bounded:
        """Invert the transform of a measure whose size is at most `largest`."""
        with self.prec.tightened():
            self.queue.quadrature = self.prec.deepened(power)
            values, errors = invert(transform, times, self.prec, self.frequency, self.batch, enough, power)
        return Bounded(values, errors + 100 * self.queue.floor * largest)
