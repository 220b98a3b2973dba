"""Whole admission, under which a batch that does not fit changes the phase and leaves the level alone.

The arrivals in a service then depend on the level, but only for the services that end in the top levels, as
many as the largest batch. Those get blocks of their own, by uniformization, and the rest of the embedded
chain stands. Very fast phases make this slow.
"""

import math
from collections.abc import Mapping
from functools import partial

import numpy as np

from queuebook.models.distributions import Distribution
from queuebook.models.model import Model
from queuebook.models.service import SemiMarkov
from queuebook.numerics.arithmetic import Array, Number, Precision
from queuebook.numerics.uniformization import (
    CountingChain,
    Mixture,
    Weights,
    convolve_levels,
    uniformization_sum,
)
from queuebook.queues.embedded.block_methods import uniformized
from queuebook.queues.embedded.service_blocks import Blocks


class WholeChain(CountingChain):
    """The uniformized chain of the level and the phase between two departures."""

    def __init__(self, D: Mapping[int, Array], capacity: int, prec: Precision) -> None:
        super().__init__(D, prec)
        self.capacity = capacity

    def step(self, x: Array) -> Array:
        """Take one step from x [..., level, phase]. If x ends below the capacity, its last level stands for
        all above.
        """
        y = x @ self.stay
        for size, jump in self.jumps.items():
            moved, fitting, k = x @ jump, self.capacity + 1 - size, min(size, x.shape[-2])
            y[..., fitting:, :] += moved[..., fitting:, :]
            moved[..., fitting:, :] *= 0
            y[..., k:, :] += moved[..., :-k, :]
            y[..., -1, :] += moved[..., -k:, :].sum(axis=-2)
        return y

    def counts(self, weights: Weights, top: int, floor: Number = 0, most: float = math.inf) -> Mixture:
        """Return the weighted sums of steps from the level N − i − k to N − i, as [weights, i, k, phase,
        phase].

        The steps run backwards from each of these few targets, on arrays [target and its phase, room, phase].
        """
        m, targets = self.phases, min(max(self.jumps), self.capacity)
        rooms = np.arange(min(self.capacity, top + targets))
        before: Array | None = None
        x = self.prec.zeros((targets * m, len(rooms) * m)) + np.eye(targets * m, len(rooms) * m, dtype=int)

        def back(x: Array) -> Array:
            moves = (x[:, np.where(rooms < b, rooms, rooms - b)] @ jump.T for b, jump in self.jumps.items())
            return sum(moves, x @ self.stay.T)

        def unsettled(x: Array, j: int) -> Array:
            """Nothing moves once the buffer is as full as it can get and the phase has mixed."""
            nonlocal before
            still = before is not None and abs(x - before).max() <= 4 * j * self.prec.epsilon
            before = x
            return x[..., 0] * 0 + (not still)

        step = back
        if 8 * len(self.jumps) > len(rooms):  # then one matrix for all sizes is quicker
            matrix = back(self.prec.eye(x.shape[1]).reshape(-1, len(rooms), m)).reshape(x.shape[1], -1)
            step = lambda x: (x.reshape(len(x), -1) @ matrix).reshape(x.shape)  # noqa: E731
        x = x.reshape(-1, len(rooms), m)
        total, terms = uniformization_sum(
            step, x, lambda n: weights(n)[:, None], self.prec, floor, (), unsettled, most
        )
        table = self.prec.zeros((len(total), targets, top + 1, m, m)).astype(total.dtype)
        for i in range(targets):
            column = total[:, i * m : (i + 1) * m, i : i + top + 1]
            table[:, i, : column.shape[2]] = np.moveaxis(column, 1, -1)
        return Mixture(table, terms)


def level_chain(model: Model, prec: Precision, D: Mapping[int, Array] | None = None) -> CountingChain:
    """Return the chain whose `step` follows the model's admission, for its own matrices or for those given."""
    if model.rejects_batches and model.capacity:
        return WholeChain(D or model.arrivals.D, model.capacity, prec)
    return CountingChain(D or model.arrivals.D, prec)


def near_top(model: Model, band: int, prec: Precision) -> Blocks | None:
    """Return the blocks as [i, k, row, column], from the level N − i − k to N − i, if whole admission needs them."""
    if not model.rejects_batches:
        return None
    chain = level_chain(model, prec)

    def blocks_of(time: Distribution) -> Array:
        return uniformized(chain, partial(time.mixed_poisson, chain.rate, prec=prec), band).total

    return Blocks(*SemiMarkov.of(model.service).kernel(blocks_of, prec))


def spread_admitted(x: Array, blocks: Array, top: Array | None) -> Array:
    """Convolve x [..., level, phase] with the blocks, and use the blocks `top` of `near_top` if there are any."""
    y, levels = convolve_levels(x, blocks), x.shape[-2]
    for i, column in enumerate(() if top is None else top[:levels]):
        sources = x[..., levels - 1 - i :: -1, :][..., : len(column), :]
        y[..., -1 - i, :] = np.tensordot(sources, column[: sources.shape[-2]], axes=2)
    return y
