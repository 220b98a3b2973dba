"""The first-departure system with a factor e^{−st}: the Laplace transform in t of the queue."""

import math
from functools import cache, partial
from typing import NamedTuple

from queuebook.models.distributions import Distribution
from queuebook.models.model import Model
from queuebook.numerics.arithmetic import Array, Number, Precision
from queuebook.numerics.markov import fundamental
from queuebook.numerics.uniformization import CountingChain, spread
from queuebook.queues.embedded.level_reduction import LevelReduction, with_band
from queuebook.queues.embedded.service_blocks import ServiceBlocks, discounted_blocks, discounted_terms


class Transformed(NamedTuple):
    starts: Array  # [s, level, phase]: the transform of the rate at which services start
    idle: Array  # [s]
    blocks: ServiceBlocks

    def levels(self, blocks: Array) -> Array:
        return spread(self.starts, blocks.sum(axis=-1, keepdims=True))[..., 0]

    def law(self) -> Array:
        law = self.levels(self.blocks.present)
        law[:, 0] = self.idle
        return law


class LaplaceDomain:
    """Probabilities below `floor` may be dropped. The rest keep their relative accuracy for real s."""

    def __init__(self, model: Model, chain: CountingChain, floor: Number, absorbing: bool) -> None:
        assert model.capacity is not None and isinstance(model.service, Distribution)
        self.model = model
        self.chain = chain
        self.prec = chain.prec
        self.floor = floor
        self.absorbing = absorbing
        self.N, self.service = model.capacity, model.service
        self.quadrature = self.prec  # whose depth says how far integrals over a service must follow e^{−st}
        self.terms = cache(partial(discounted_terms, chain, self.service, floor=floor))

    def solve(self, s: Array) -> Transformed:
        def attempt(band: int) -> Transformed | None:
            system, blocks, idle_time = self.system(s, band)
            v = system.visits(self.model.start_jobs, self.model.start_phases(self.prec)[None])
            if not system.band_suffices(v, self.floor):
                return None
            idle = (v[:, :, 0] @ idle_time).sum(axis=(1, 2))
            v[:, :, 0] *= 0
            return Transformed(v[:, 0], idle, blocks)

        return with_band(self.model, self.prec, attempt)

    def system(self, s: Array, band: int) -> tuple[LevelReduction, ServiceBlocks, Array]:
        """With its blocks, and (sI − D_0)⁻¹."""
        prec, arrivals = self.prec, self.model.arrivals
        exits = prec.array(arrivals.batch_moves.sum(axis=1)) + s[:, None]
        idle_time = fundamental(prec.array(arrivals.D[0]) + exits[..., None] * 0, exits)
        jumps = {b: idle_time @ prec.array(Db) for b, Db in arrivals.D.items() if b}
        terms = self.terms(band, prec.real(s[0]))
        blocks, lost = discounted_blocks(self.chain, self.service, band, s, terms, self.quadrature)
        discounts = lost[:, None], idle_time.sum(axis=-1) * s[:, None]
        return (
            LevelReduction(self.N, blocks.completed, jumps, discounts, self.absorbing, prec),
            blocks,
            idle_time,
        )

    def follow(self, power: float) -> None:
        """Prepares for a contour on which e^{−st} is down to e^{−power} at the time asked about."""
        digits = max(self.prec.digits, math.ceil((power + self.prec.depth / 2) / math.log(10)))
        self.quadrature = Precision(digits, self.prec.dtype, self.prec.jitter) if power else self.prec
