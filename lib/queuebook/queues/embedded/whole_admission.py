"""Whole admission: a batch that does not fit moves the phase and leaves the level alone.

That changes only the ways into the top levels, as many as the largest batch. The rest of the system stands.
"""

import math
from collections.abc import Mapping
from functools import partial

import numpy as np

from queuebook.models.model import Model
from queuebook.models.service import SemiMarkov
from queuebook.numerics.arithmetic import Array, Number, Precision
from queuebook.numerics.uniformization import CountingChain, Mixture, Weights, mix, spread
from queuebook.queues.embedded.block_methods import uniformized
from queuebook.queues.embedded.service_blocks import ServiceBlocks


class WholeChain(CountingChain):
    """The level and the phase between departures."""

    def __init__(self, D: Mapping[int, Array], capacity: int, prec: Precision) -> None:
        super().__init__(D, prec)
        self.capacity = capacity

    def step(self, x: Array) -> Array:
        """For x on the levels from 0 up. If it ends below the capacity, its last level stands for all above."""
        y = x @ self.stay
        for size, jump in self.jumps.items():
            moved, fitting, k = x @ jump, self.capacity + 1 - size, min(size, x.shape[-2])
            y[..., fitting:, :] += moved[..., fitting:, :]
            moved[..., fitting:, :] *= 0
            y[..., k:, :] += moved[..., :-k, :]
            y[..., -1, :] += moved[..., -k:, :].sum(axis=-2)
        return y

    def counts(self, weights: Weights, top: int, floor: Number = 0, most: float = math.inf) -> Mixture:
        """[row of weights, i, k, phase, phase]: from the level N − i − k to N − i, for k up to `top`.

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
        total, terms = mix(step, x, lambda n: weights(n)[:, None], self.prec, floor, (), unsettled, most)
        table = self.prec.zeros((len(total), targets, top + 1, m, m)).astype(total.dtype)
        for i in range(targets):
            column = total[:, i * m : (i + 1) * m, i : i + top + 1]
            table[:, i, : column.shape[2]] = np.moveaxis(column, 1, -1)
        return Mixture(table, terms)


def level_chain(model: Model, prec: Precision, D: Mapping[int, Array] | None = None) -> CountingChain:
    """The chain whose `step` follows the model's admission, for its own matrices or those given."""
    if model.rejects_batches and model.capacity:
        return WholeChain(D or model.arrivals.D, model.capacity, prec)
    return CountingChain(D or model.arrivals.D, prec)


def near_top(model: Model, band: int, prec: Precision) -> ServiceBlocks | None:
    """Each kind of block as [i, k, row, column], from the level N − i − k to N − i, if admission needs them."""
    if not model.rejects_batches:
        return None
    chain, service = level_chain(model, prec), SemiMarkov.of(model.service)
    states, parts = np.eye(len(service.transitions), dtype=int), []
    for a, b, p, law in service.moves:
        blocks = uniformized(chain, partial(law.mixed_poisson, chain.rate, prec=prec), band).total
        parts.append(np.kron(np.outer(states[a], states[b]), blocks * prec.number(p)))
    return ServiceBlocks(*sum(parts[1:], parts[0]))


def spread_admitted(x: Array, blocks: Array, top: Array | None) -> Array:
    """`spread` for x on the levels up to N, with the blocks `top` of `near_top` if there are any."""
    y, levels = spread(x, blocks), x.shape[-2]
    for i, column in enumerate(() if top is None else top[:levels]):
        sources = x[..., levels - 1 - i :: -1, :][..., : len(column), :]
        y[..., -1 - i, :] = np.tensordot(sources, column[: sources.shape[-2]], axes=2)
    return y
