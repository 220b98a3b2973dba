"""The law of the chain of `levels` at a time, by uniformization."""

from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from queuebook.models.model import Model
from queuebook.numerics.arithmetic import Array, Precision
from queuebook.numerics.uniformization import evolve
from queuebook.queues.embedded.batches import cut_batches
from queuebook.queues.lengths import Lengths
from queuebook.queues.markovian.generator import Levels


def law_at(model: Model, top: int, time: Fraction, prec: Precision) -> Lengths:
    """With jobs beyond the level `top` turned away. A step is a sparse product, in any arithmetic."""
    levels = Levels(cut_batches(model, top + 1, prec).model, prec)
    width = len(levels.same_phase) * levels.width(top)
    sources, targets, rates = map(np.concatenate, zip(*_moves(levels, top, width), strict=True))
    leaving = prec.zeros((top + 1) * width)
    np.add.at(leaving, sources, rates)
    rate = leaving.max() * prec.number(Fraction(17, 16))
    chances, staying = rates / rate, (rate - leaving) / rate

    def step(x: Array) -> Array:
        y = x.ravel() * staying
        np.add.at(y, targets, x.ravel()[sources] * chances)
        return y.reshape(x.shape)

    servers = prec.eye(1)
    for n in range(min(model.start_jobs, levels.c)):
        servers = servers @ levels.entry(n)
    x, start = prec.zeros((1, top + 1, width)), np.kron(model.start_phases(prec), servers[0])
    x[0, model.start_jobs, : len(start)] = start
    mean = rate * prec.number(time / levels.unit)
    prec.roundings = max(prec.roundings, int(4 * mean) + top)
    law = evolve(step, x, np.array([mean]), prec)[0].sum(axis=1)
    return Lengths(law / law.sum(), prec)


def _moves(levels: Levels, top: int, width: int) -> Iterator[tuple[Array, Array, Array]]:
    """The sources, targets and rates of all moves. The states of level n are numbered from n × width."""

    def between(sources: Array, targets: Array, block: Array) -> tuple[Array, Array, Array]:
        rows, columns = np.nonzero(block)
        return (
            np.add.outer(sources * width, rows).ravel(),
            np.add.outer(targets * width, columns).ravel(),
            np.tile(block[rows, columns], len(sources)),
        )

    for n in range(top + 1):
        level, local = np.array([n]), levels.local(n)
        yield between(level, level, local * (1 - np.eye(len(local), dtype=int)))
        if n:
            yield between(level, level - 1, levels.down(n))
    for n in range(min(levels.c, top) + 1):
        alike = np.arange(n, top + 1 if n == levels.c else n + 1)  # once every server is busy
        servers, reached = levels.prec.eye(levels.width(n)), n
        for size in sorted(set(levels.D) - {0}):
            while reached < min(n + size, levels.c):
                servers, reached = servers @ levels.entry(reached), reached + 1
            admitting = alike[alike + size <= levels.room]
            yield between(admitting, np.minimum(admitting + size, top), np.kron(levels.D[size], servers))
