"""The collocation of the transients under whole admission, where the arrivals in a time depend on the level."""

from collections.abc import Iterator
from fractions import Fraction

from queuebook.numerics.arithmetic import Array
from queuebook.numerics.poisson import poisson_terms
from queuebook.queues.transient.band import Band
from queuebook.queues.transient.collocation import EVENTS_PER_PIECE, Arriving, Collocation


class _FullMatrix(Band):
    def __init__(self, matrix: Array, phases: int) -> None:
        self.matrix, self.blocks = matrix, matrix[..., None, :phases, :phases]

    def __call__(self, x: Array) -> Array:
        return (x.reshape(*x.shape[:-2], -1) @ self.matrix).reshape(x.shape)


class WholeCollocation(Collocation):
    """P(σ) is one block over all levels and phases. Use it without `restarts`."""

    def _steps(self) -> Iterator[Array]:
        size = self.levels * self.chain.phases
        x = self.prec.eye(size).reshape(size, self.levels, -1)
        for _ in range(poisson_terms(EVENTS_PER_PIECE, self.prec.depth + 5)):
            yield x.reshape(size, 1, size)
            x = self.chain.step(x)

    def _arriving(self, width: Fraction) -> Arriving:
        bands = super()._arriving(width)
        return Arriving(*(_FullMatrix(band.blocks[..., 0, :, :], self.chain.phases) for band in bands))
