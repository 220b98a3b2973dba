"""Transients by numerical Laplace inversion of the first-departure system, at times when the queue is smooth
in t.

`LevelReduction` with the transformed blocks A_k(s) gives the transform v_n(s) of the rate at which services
start, as [s, level, phase]. The probability of level l then has the transform Σ_n v_n(s) D̄_{l−n}(s). Each
measure returns `Bounded` rows [time, column].

The error of an inversion is absolute. A probability that is tiny because it is still growing gets a contour
through its saddle point, but one that has decayed needs more digits. Beside a kink or a jump the series
converges slowly, and the error says so.
"""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from queuebook.numerics.arithmetic import Array, Number, Precision
from queuebook.numerics.inversion import Bounded, exact, invert
from queuebook.numerics.markov import fundamental
from queuebook.numerics.uniformization import convolve_levels
from queuebook.queues.embedded.level_reduction import LevelReduction, with_band
from queuebook.queues.embedded.service_blocks import Blocks, transformed_blocks, transformed_terms
from queuebook.queues.oscillation import arrival_frequency, service_frequency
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


class Transformed(NamedTuple):
    """The solution for an array of s."""

    starts: Array  # [s, level, phase]: the transform of the rate at which services start
    idle: Array  # [s, phase]
    blocks: Blocks

    def levels(self, blocks: Array) -> Array:
        """Return Σ_n v_n blocks_{l−n} 1 as [s, level]."""
        return convolve_levels(self.starts, blocks.sum(axis=-1, keepdims=True))[..., 0]


class LaplaceDomain:
    """The transforms of one problem."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.model, self.chain, self.prec = problem, problem.model, problem.chain, problem.prec
        self.N, self.service, self.floor = problem.N, problem.service, problem.floor
        self.quadrature = self.prec  # whose depth says how far integrals over a service must follow e^{−st}
        self.terms = cache(partial(transformed_terms, self.chain, self.service, floor=self.floor))

    def lengths(self, s: Array) -> Array:
        """Return the transforms of the probabilities, or of the problem's accumulated rewards, as [s, level]."""
        system, problem = self.solve(s), self.problem
        if problem.cumulative:
            rows = problem.total(convolve_levels(system.starts, system.blocks.D_bar))
        else:
            rows = system.levels(system.blocks.D_bar)
        rows[:, 0] = problem.total(system.idle, 0)
        return rows / s[:, None] if problem.cumulative else rows

    def solve(self, s: Array) -> Transformed:
        """Return the solution for an array of s with one real part."""

        def attempt(band: int) -> Transformed | None:
            system, blocks, idle_time = self.system(s, band)
            v = system.visits(self.model.start_jobs, self.model.start_phases(self.prec)[None])
            if not system.band_suffices(v, self.floor):
                return None
            idle = (v[:, :, 0] @ idle_time)[:, 0]
            v[:, :, 0] *= 0
            return Transformed(v[:, 0], idle, blocks)

        return with_band(self.model, self.prec, attempt)

    def system(self, s: Array, band: int) -> tuple[LevelReduction, Blocks, Array]:
        """Return the eliminated system, its blocks, and (sI − D_0)⁻¹."""
        prec, arrivals = self.prec, self.model.arrivals
        exits = prec.array(arrivals.batch_rates) + s[:, None]
        idle_time = fundamental(prec.array(arrivals.D[0]) + exits[..., None] * 0, exits)
        jumps = {b: idle_time @ prec.array(Db) for b, Db in arrivals.D.items() if b}
        terms = self.terms(band, prec.real(s[0]))
        blocks, complement = transformed_blocks(self.chain, self.service, band, s, terms, self.quadrature)
        discounts = complement[:, None], idle_time.sum(axis=-1) * s[:, None]
        system = LevelReduction(self.N, blocks.A, jumps, discounts, self.problem.absorbing, prec)
        return system, blocks, idle_time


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
