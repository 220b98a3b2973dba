"""The Laplace transform in t of the finite-buffer queue, from the first-departure system with a factor
e^{−st}.

`LevelReduction` with the transformed blocks A_k(s) gives the transform v_n(s) of the rate at which services
start, as [s, level, phase]. The probability of level l then has the transform Σ_n v_n(s) D̄_{l−n}(s). For
real s every value above the problem's floor keeps its relative accuracy.
"""

from functools import cache, partial
from typing import NamedTuple

from queuebook.numerics.arithmetic import Array
from queuebook.numerics.markov import fundamental
from queuebook.numerics.uniformization import convolve_levels
from queuebook.queues.embedded.level_reduction import LevelReduction, with_band
from queuebook.queues.embedded.service_blocks import Blocks, transformed_blocks, transformed_terms
from queuebook.queues.transient.problem import Problem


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
        return (
            LevelReduction(self.N, blocks.A, jumps, discounts, self.problem.absorbing, prec),
            blocks,
            idle_time,
        )
