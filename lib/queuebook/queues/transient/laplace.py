"""Transients by Laplace inversion of the first-departure system, at times when the queue's law is smooth."""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction

import numpy as np

from queuebook.models.distributions import Discrete, Distribution
from queuebook.models.model import Model
from queuebook.numerics.arithmetic import Array, Number, Precision
from queuebook.numerics.inversion import Bounded, exact, invert
from queuebook.queues.transient.laplace_domain import LaplaceDomain

_HELD = 4_000_000  # complex numbers in one array
_POWERS = (8, 28, 60, 105, 160, 230)  # of t, each with a contour that serves as far as the next


def batch_size(capacity: int, phases: int) -> int:
    return max(1, min(512, _HELD // (capacity * min(capacity, 200) * phases**2)))


def arrival_frequency(model: Model, t: float, prec: Precision) -> float:
    """The highest angular frequency at which nearly periodic arrivals still oscillate at t."""
    modes = np.linalg.eigvals((model.arrivals.D[0] + model.arrivals.batch_moves).astype(float))
    return max((abs(mode.imag) for mode in modes if -mode.real * t < prec.depth), default=0.0)


def frequency(model: Model, t: float, prec: Precision) -> float:
    """The same for the queue, which nearly constant services make oscillate too."""
    assert isinstance(law := model.service, Distribution)
    highest, mean = arrival_frequency(model, t, prec), float(law.moment(1, prec))
    if isinstance(law, Discrete):
        return max(highest, 8 * math.pi / float(min(law.values)))
    if law.moment_limit > 2 and t > mean / 2:
        # After t/mean services, the frequency ω is damped by exp(−ω² variance t/2 mean).
        variance = max(float(law.moment(2, prec) / law.moment(1, prec) ** 2 - 1), 1e-15) * mean**2
        if (alive := math.sqrt(2 * prec.depth * mean / (max(t, mean) * variance))) > math.pi / mean:
            return max(highest, alive)
    return highest


def unresolved(value: Number, error: Number, prec: Precision) -> Number:
    """Whether the error is more than rounding explains."""
    return error > 100_000 * prec.tolerance * abs(value)


class LaplaceTransient:
    """Each measure returns a row for each time. If `deep`, it follows probabilities that are still tiny."""

    def __init__(self, queue: LaplaceDomain, frequency: Callable[[float], float], deep: bool = False) -> None:
        self.queue, self.frequency, self.deep, self.prec, self.N = queue, frequency, deep, queue.prec, queue.N
        self.mean, self.batch = queue.service.moment(1, queue.prec), batch_size(queue.N, queue.chain.phases)

    def law(self, times: Sequence[Fraction]) -> Bounded:
        def transform(s: Array) -> Bounded:
            return exact(self.queue.solve(s).law())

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
        def transform(s: Array) -> Bounded:
            system = self.queue.solve(s)
            waiting = system.levels(system.blocks.present)[:, 1:-1] @ np.arange(self.N - 1) * self.mean
            return exact((waiting + system.levels(system.blocks.residual)[:, 1:-1].sum(axis=1))[:, None])

        return self.in_time(transform, times, self.N * self.mean)

    def in_time(
        self,
        transform: Callable[[Array], Bounded],
        times: Sequence[Fraction],
        largest: Number = 1,
        enough: int = 1500,
        power: float = 0,
    ) -> Bounded:
        with self.prec.tightened():
            self.queue.follow(power)
            values, errors = invert(transform, times, self.prec, self.frequency, self.batch, enough, power)
        return Bounded(values, errors + 100 * self.queue.floor * largest)
