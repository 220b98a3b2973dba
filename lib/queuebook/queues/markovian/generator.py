"""The generator of the BMAP/PH/c/K+M queue, as blocks of rates between levels.

The level is the number of jobs. A state of a level is an arrival phase followed by a count of the busy servers in
each phase of service, so with m arrival phases and p service phases a level has up to m C(c + p − 1, p − 1) states.
A batch enters one job at a time and in no time, through the extra states of `phase_type_batches`.
"""

import math
from dataclasses import replace
from fractions import Fraction
from functools import cache, cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from queuebook.models.arrivals import PhaseTypeBatch
from queuebook.models.model import Model
from queuebook.models.phase_type import PhaseType
from queuebook.numerics.arithmetic import Array, Number, Precision
from queuebook.numerics.markov import fundamental, splits
from queuebook.queues.phase_type_batches import Extension, extend


class Servers(NamedTuple):
    """The rates among the states of n busy servers, and between them and the states of n − 1."""

    moves: Array  # one goes on to another phase; the diagonal is 0
    ends: Array  # one ends its service
    starts: Array  # the probabilities of the way back, when one starts


class Levels:
    """The blocks of the generator. Rates are in the time `unit`, which makes two runs round differently.

    If `largest` is given, a larger batch brings only that many jobs, and `excess` holds the rate of the others in
    each arrival phase.
    """

    def __init__(self, model: Model, prec: Precision, largest: int | None = None) -> None:
        assert isinstance(service := model.service, PhaseType)
        self.model, self.prec, self.c, self.m = model, prec, model.servers, model.arrivals.phases
        self.unit = (1 + prec.jitter) / Fraction(-service.T.diagonal().min())
        unit = prec.number(self.unit)
        self.alpha, self.T = prec.array(service.alpha), prec.array(service.T) * unit
        self.exits, self.theta = (
            prec.array(service.exits) * unit,
            prec.number((model.patience or 0) * self.unit),
        )
        D, excess = _at_most(model, largest, prec) if largest else (model.arrivals.D, prec.zeros(self.m))
        self.D, self.excess = {size: prec.array(rates) * unit for size, rates in D.items()}, excess * unit
        self.unbounded = () if largest else model.arrivals.batches
        # A batch that would pass this level is lost whole.
        self.room = model.capacity if model.capacity and model.rejects_batches else math.inf
        self.same_phase, self.servers = prec.eye(self.m), cache(self._servers)

    @cached_property
    def batches(self) -> Extension:
        """The matrices of D_k = α̂ T̂ᵏ⁻¹ t̂. For bounded batches, an extra state counts the jobs still to come."""
        if self.unbounded:
            return extend(
                [PhaseTypeBatch(b.rates * self.unit, b.alpha, b.T) for b in self.unbounded], self.prec
            )
        largest = max(self.D)
        alpha = np.hstack([self.D.get(size, self.D[0] * 0) for size in range(1, largest + 1)])
        patterns = np.eye(largest, k=-1, dtype=int), np.eye(largest, 1, dtype=int), np.tri(largest, dtype=int)
        return Extension(alpha, *(kron(pattern, self.same_phase) for pattern in patterns))

    @cached_property
    def longest_service(self) -> Number:
        """The largest mean of what is left of a service, over its phases."""
        return fundamental(self.T, self.exits).sum(axis=1).max()

    def _servers(self, n: int) -> Servers:
        joined, busy = _joining(n, len(self.T))
        size, fewer = self.width(n), np.arange(joined.shape[1])
        moves, ends = self.prec.zeros((size, size)), self.prec.zeros((size, len(fewer)))
        starts, (i, j) = ends.T.copy(), np.nonzero(self.T > 0)
        starts[fewer, joined], ends[joined, fewer] = self.alpha[:, None], busy * self.exits[:, None]
        moves[joined[i], joined[j]] = busy[i] * self.T[i, j, None]
        return Servers(moves, ends, starts)

    def width(self, n: int) -> int:
        """Return the number of states of the servers when there are n jobs."""
        return math.comb(min(n, self.c) + len(self.T) - 1, len(self.T) - 1)

    def offsets(self, top: int) -> Array:
        """Return where the states of each level and arrival phase begin, in a vector of all states up to `top`."""
        widths = np.full(top + 1, self.width(top))
        widths[: self.c] = [self.width(n) for n in range(min(self.c, top + 1))]
        return np.append(0, np.cumsum(np.repeat(widths, self.m)))

    def entry(self, n: int) -> Array:
        """Return what a job that finds n others does to the servers."""
        return self.servers(n + 1).starts if n < self.c else self.prec.eye(self.width(n))

    def refused(self, n: int) -> list[int]:
        """List the sizes of batch that whole admission turns away at level n."""
        return [] if self.room == math.inf else [k for k in self.D if n + k > self.room]

    def admitted(self, n: int) -> Array:
        """Return α̂ for the batches that may begin to enter at level n."""
        alpha, refused = self.batches.alpha, self.refused(n)
        return alpha * (np.arange(alpha.shape[1]) // self.m + 1 < min(refused)) if refused else alpha

    def local(self, n: int) -> Array:
        """Return the rates within level n. The diagonal means nothing."""
        moves = self.servers(min(n, self.c)).moves
        phases = sum((self.D[k] for k in self.refused(n)), self.D[0])
        return kron(phases, self.prec.eye(len(moves))) + kron(self.same_phase, moves)

    def down(self, n: Any) -> Array:
        """Return the rates to level n − 1, where a service ends or a waiting job abandons.

        `n` may be an array of levels above c, which gives one block for each.
        """
        if np.ndim(n) == 0 and n <= self.c:
            return kron(self.same_phase, self.servers(n).ends)
        served, abandoned = self._down_from_queue
        return served + np.multiply.outer(n - self.c, abandoned) if self.theta else served

    @cached_property
    def _down_from_queue(self) -> tuple[Array, Array]:
        return kron(self.same_phase, self.turnover), self.theta * self.prec.eye(self.m * len(self.turnover))

    @cached_property
    def turnover(self) -> Array:
        """The rates at which one of c busy servers ends its service and starts the next."""
        full = self.servers(self.c)
        return full.ends @ full.starts


def _at_most(model: Model, largest: int, prec: Precision) -> tuple[dict[int, Array], Array]:
    """The exact D_k of batches cut down to `largest` jobs, and the rate of the jobs cut off in each phase."""
    arrivals, D, excess = model.arrivals, dict[int, Array](), prec.zeros(model.arrivals.phases)
    for batch in arrivals.batches:
        alpha, T, exits = map(prec.array, (batch.alpha, batch.T, batch.exits))
        beyond = (alpha @ np.linalg.matrix_power(T, largest) @ fundamental(T, exits)).sum()
        excess = excess + prec.array(batch.rates.sum(axis=1)) * beyond
    if arrivals.batches:
        from queuebook.queues.embedded.batches import cut_batches

        arrivals = cut_batches(replace(model, admission="partial"), largest, prec).model.arrivals
    for size, rates in arrivals.D.items():
        D[min(size, largest)] = D[largest] + rates if size >= largest and largest in D else rates
        if size > largest:
            excess = excess + prec.array((size - largest) * rates.sum(axis=1))
    return D, excess


@lru_cache(maxsize=256)
def _joining(n: int, phases: int) -> tuple[Array, Array]:
    """The state of n servers when one in phase i joins n − 1 in state x, and how many are then in i, as [i, x]."""
    place, fewer = {x: k for k, x in enumerate(splits(n, phases))}, list(splits(n - 1, phases)) if n else []
    joined = [[place[(*x[:i], x[i] + 1, *x[i + 1 :])] for x in fewer] for i in range(phases)]
    return np.array(joined, dtype=int), np.array(fewer, dtype=int).reshape(-1, phases).T + 1


def kron(a: Array, b: Array) -> Array:
    """Return the Kronecker product of two matrices, several times as fast as NumPy's for small ones."""
    return (a[:, None, :, None] * b[:, None]).reshape(len(a) * len(b), -1)


def on_phases(matrix: Array, x: Array) -> Array:
    """Return (matrix ⊗ I) x without forming the Kronecker product. Leading axes of x are a batch."""
    batch = x.shape[:-2]
    return (matrix @ x.reshape(*batch, matrix.shape[1], -1)).reshape(*batch, -1, x.shape[-1])
