"""The BMAP/PH/c queue as a chain on levels. A state of level n is an arrival phase, then a count of the busy
servers in each phase of service.

A batch enters one job at a time, through the extra states of `phase_type_batches`, and in no time.
"""

import math
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from queuebook.models.arrivals import PhaseTypeBatch
from queuebook.models.model import Model
from queuebook.models.phase_type import PhaseType
from queuebook.numerics.arithmetic import Array, Precision
from queuebook.numerics.markov import splits
from queuebook.queues.phase_type_batches.extension import Extension, extend


class Servers(NamedTuple):
    """Rates between the counts by phase: of n busy servers, and from them to those of n − 1."""

    moves: Array  # one goes on to another phase; the diagonal means nothing
    ends: Array  # one ends its service
    starts: Array  # the chances of the way back, when one begins


class Levels:
    """Rates are in the time `unit`, which keeps them near 1 and makes two runs round differently."""

    def __init__(self, model: Model, prec: Precision) -> None:
        assert isinstance(model.service, PhaseType)
        self.model, self.law, self.prec, self.c = model, model.service, prec, model.servers
        self.unit = (1 + prec.jitter) / Fraction(-self.law.T.min())
        self.D = {size: prec.array(rates * self.unit) for size, rates in model.arrivals.D.items()}
        self.alpha, self.T, self.exits = map(
            prec.array, (self.law.alpha, self.law.T * self.unit, self.law.exits * self.unit)
        )
        self.theta, self.same_phase = prec.number((model.patience or 0) * self.unit), prec.eye(len(self.D[0]))
        # A batch that would pass this level is lost whole.
        self.room = model.capacity if model.capacity and model.rejects_batches else math.inf
        self.servers, self.batches = lru_cache(maxsize=4)(self._servers), self._batches()

    def _batches(self) -> Extension:
        """D_k = α̂ T̂ᵏ⁻¹ t̂. For bounded batches an extra state counts the jobs still to come."""
        if batches := self.model.arrivals.batches:
            return extend([PhaseTypeBatch(b.rates * self.unit, b.alpha, b.T) for b in batches], self.prec)
        largest = max(self.D)
        alpha = np.hstack([self.D.get(size, self.D[0] * 0) for size in range(1, largest + 1)])
        patterns = np.eye(largest, k=-1, dtype=int), np.eye(largest, 1, dtype=int), np.tri(largest, dtype=int)
        return Extension(alpha, *(np.kron(pattern, self.same_phase) for pattern in patterns))

    def _servers(self, n: int) -> Servers:
        states, fewer = _counts(n, len(self.T)), _counts(n - 1, len(self.T))
        moves, ends = self.prec.zeros((len(states), len(states))), self.prec.zeros((len(states), len(fewer)))
        starts, rows = ends.T.copy(), np.arange(len(fewer))
        joined = [[states[(*x[:i], x[i] + 1, *x[i + 1 :])] for x in fewer] for i in range(len(self.T))]
        for i, places in enumerate(joined):
            busy = np.array([x[i] + 1 for x in fewer], dtype=int)
            starts[rows, places] += self.alpha[i]
            ends[places, rows] += busy * self.exits[i]
            for j in np.flatnonzero(self.law.T[i] > 0):
                moves[places, joined[j]] += busy * self.T[i, j]
        return Servers(moves, ends, starts)

    def width(self, n: int) -> int:
        """The number of ways in which the servers can be busy."""
        return len(_counts(min(n, self.c), len(self.T)))

    def entry(self, n: int) -> Array:
        """What a job that finds n others does to the servers."""
        return self.servers(n + 1).starts if n < self.c else self.prec.eye(self.width(n))

    def refused(self, n: int) -> list[int]:
        """The sizes of batch that whole admission turns away."""
        return [k for k in self.D if n + k > self.room]

    def admitted(self, n: int) -> Array:
        """α̂ for the batches that may begin to enter."""
        alpha, refused = self.batches.alpha, self.refused(n)
        return alpha * (np.arange(alpha.shape[1]) // len(alpha) + 1 < min(refused)) if refused else alpha

    def local(self, n: int) -> Array:
        """Rates within level n. The diagonal means nothing."""
        phases = sum((self.D[k] for k in self.refused(n)), self.D[0])
        moves = self.servers(min(n, self.c)).moves
        return np.kron(phases, self.prec.eye(len(moves))) + np.kron(self.same_phase, moves)

    def down(self, n: int) -> Array:
        """Rates to level n − 1: a service ends, and the next begins if a job waits; or a waiting job gives up."""
        if n <= self.c:
            return np.kron(self.same_phase, self.servers(n).ends)
        return np.kron(
            self.same_phase, self.turnover + (n - self.c) * self.theta * self.prec.eye(self.width(n))
        )

    @cached_property
    def turnover(self) -> Array:
        full = self.servers(self.c)
        return full.ends @ full.starts


@lru_cache(maxsize=8)
def _counts(busy: int, phases: int) -> dict[tuple[int, ...], int]:
    return {counts: place for place, counts in enumerate(splits(busy, phases))} if busy >= 0 else {}


def on_phases(matrix: Array, x: Array) -> Array:
    """(matrix ⊗ I) x, without the Kronecker product."""
    return (matrix @ x.reshape(matrix.shape[1], -1)).reshape(-1, x.shape[1])
