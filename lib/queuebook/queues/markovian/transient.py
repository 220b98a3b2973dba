"""The queue as one sparse generator, and the three chains that are followed in time from it.

They are the queue itself, the queue with the full buffer absorbing (the time to overflow), and the queue with the
empty level absorbing (the busy period). Each counts the jobs that are turned away as its reward.
"""

from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from functools import cache
from itertools import accumulate

import numpy as np

from queuebook.models.model import Model
from queuebook.numerics.arithmetic import Array, Precision
from queuebook.queues.lengths import Lengths
from queuebook.queues.markovian.evolution import Evolution, Moves
from queuebook.queues.markovian.generator import Levels, kron


def largest_batch(model: Model, top: int, prec: Precision) -> int:
    """Return a size from which all batches act alike. With dropping, a larger batch has more tries."""
    if not model.dropping:
        return top + 1
    from queuebook.queues.embedded.batches import batch_reach

    return max(top + 1, batch_reach(model.arrivals, prec.depth))


class SparseQueue:
    """The moves of the queue, with jobs beyond the level `top` turned away. Level n begins at state `first[n]`."""

    def __init__(self, model: Model, top: int, prec: Precision) -> None:
        self.model, self.top, self.prec = model, top, prec
        self.levels = levels = Levels(model, prec, largest_batch(model, top, prec))
        self.offsets = levels.offsets(top)
        self.first, self.size = self.offsets[:: levels.m], self.offsets[-1]
        self._filling = cache(self._fills)
        moves, losses = list(self._without_arrivals()), prec.zeros((top + 1, 1)) + levels.excess
        for size, reached, chances in self._landings():
            moves += self._arriving(size, reached, chances)
            losses += np.outer(chances * (np.arange(top + 1) + size - reached), levels.D[size].sum(axis=1))
        self.moves = tuple(map(np.concatenate, zip(*moves, strict=True)))
        self.losses = np.repeat(losses.ravel(), np.diff(self.offsets))

    def from_start(self, limit: Callable[[], Array]) -> Evolution:
        """Return the queue from the model's start. `limit()` is its stationary distribution."""
        return Evolution([self._where(slice(None))], self._start(), self.prec, self.losses, limit)

    def until_overflow(self) -> Evolution:
        """Return the queue from the model's start, stopped at the top level."""
        return Evolution([self._where(self.moves[0] < self.first[self.top])], self._start(), self.prec)

    def until_empty(self, idle: Array) -> Evolution:
        """Return a busy period, which starts when a batch finds the queue empty, in the arrival phases `idle`."""
        sources, targets, rates = self._where((self.moves[0] < len(idle)) & (self.moves[1] >= len(idle)))
        start, busy = self.prec.zeros(self.size), np.arange(self.size) >= len(idle)
        np.add.at(start, targets, idle[sources] * rates)
        # A batch that is cut at the start counts as lost, like any later one.
        path = Evolution(
            [self._where(busy[self.moves[0]])], start / start.sum(), self.prec, self.losses * busy
        )
        path.start[-1] = idle @ self.losses[~busy] / start.sum()
        return path

    def _where(self, chosen: Array | slice) -> Moves:
        return self.moves[0][chosen], self.moves[1][chosen], self.moves[2][chosen]

    def _start(self) -> Array:
        servers, jobs = self.prec.eye(1), self.model.start_jobs
        for n in range(min(jobs, self.levels.c)):
            servers = servers @ self.levels.entry(n)
        x = self.prec.zeros(self.size)
        x[self.first[jobs] : self.first[jobs + 1]] = np.outer(
            self.model.start_phases(self.prec), servers
        ).ravel()
        return x

    def _without_arrivals(self) -> Iterator[Moves]:
        levels, c = self.levels, self.levels.c
        for n in range(min(c, self.top) + 1):
            alike, moves = np.arange(n, self.top + 1 if n == c else n + 1), levels.servers(n).moves
            local = kron(levels.D[0], self.prec.eye(len(moves))) + kron(levels.same_phase, moves)
            yield repeated(local, self.first[alike], self.first[alike])
            if n:
                yield repeated(levels.down(n), self.first[n : n + 1], self.first[n - 1 : n])
        if len(queued := np.arange(c + 1, self.top + 1)):
            sources, targets = self.first[queued], self.first[queued - 1]
            yield repeated(served := kron(levels.same_phase, levels.turnover), sources, targets)
            if levels.theta:
                yield repeated(self.prec.eye(len(served)), sources, targets, (queued - c) * levels.theta)

    def _landings(self) -> Iterator[tuple[int, Array, Array]]:
        """Sizes of batch, each with a level that it may reach from every level, and the probabilities of that."""
        levels, n, dropping = self.levels, np.arange(self.top + 1), self.model.dropping
        if not dropping:
            for size in sorted(set(levels.D) - {0}):
                reached = np.where(n + size <= levels.room, np.minimum(n + size, self.top), n)
                yield size, reached, self.prec.zeros(len(n)) + 1
            return
        chances = np.array([*map(dropping, range(self.top)), 1], dtype=object)
        reached = np.minimum(np.add.outer(np.arange(min(max(levels.D), self.top) + 1), n), self.top)
        dropped, admitted = self.prec.array(chances)[reached], self.prec.array(1 - chances)[reached]
        taken = self.prec.zeros(reached.shape)  # the probability of j jobs admitted, as [j, level found]
        taken[0] += 1
        for size in range(1, max(levels.D) + 1):
            taken = taken * dropped + np.roll(taken * admitted, 1, axis=0)
            if size in levels.D:
                yield from ((size, reached[j], taken[j]) for j in range(min(size, self.top) + 1))

    def _arriving(self, size: int, reached: Array, chances: Array) -> Iterator[Moves]:
        """Levels from which a batch changes the servers in the same way share a block."""
        before, after = np.minimum([np.arange(self.top + 1), reached], self.levels.c)
        for alike in np.split(np.arange(self.top + 1), 1 + np.flatnonzero(np.diff(before) | np.diff(after))):
            block = kron(self.levels.D[size], self._filling(before[alike[0]])[(after - before)[alike[0]]])
            yield repeated(block, self.first[alike], self.first[reached[alike]], chances[alike])

    def _fills(self, n: int) -> list[Array]:
        """What 0, 1, 2, … entering jobs do to n busy servers."""
        entries = map(self.levels.entry, range(n, min(self.levels.c, self.top, n + max(self.levels.D))))
        return list(accumulate(entries, np.matmul, initial=self.prec.eye(self.levels.width(n))))


class QueueAtTime:
    """The probabilities of all `states` at one time, and the mean number of jobs `lost` by then."""

    def __init__(self, queue: SparseQueue, x: Array) -> None:
        self.levels, self.top, self.states, self.lost = queue.levels, queue.top, x[:-1], x[-1]
        self._lengths = Lengths(np.add.reduceat(self.states, queue.first[:-1]), queue.prec)

    def lengths(self, epoch: str) -> Lengths:
        """Return the distribution of the queue length. At a given time there is only one epoch."""
        return self._lengths


class Transient(dict[Fraction, QueueAtTime]):
    """The snapshots of a chain at some times."""

    def __init__(self, queue: SparseQueue, chain: Evolution, times: Sequence[Fraction]) -> None:
        found = chain.at([t / queue.levels.unit for t in times])
        super().__init__({t: QueueAtTime(queue, x) for t, x in zip(times, found, strict=True)})


def repeated(block: Array, sources: Array, targets: Array, factors: Array | None = None) -> Moves:
    """Return the moves of a block of rates that stands at several places, each time multiplied by its factor."""
    rows, columns = np.nonzero(block)
    rates = np.outer(np.ones(len(sources), dtype=int) if factors is None else factors, block[rows, columns])
    return np.add.outer(sources, rows).ravel(), np.add.outer(targets, columns).ravel(), rates.ravel()
