"""Exact transients when every service time is a multiple of one step h: constant or discrete service.

Laplace inversion smears the jumps that such a queue has at the multiples of h, so this steps in time.
In the cell [ch, (c+1)h), services start with an atom at its left end and a density θ Σ_j u_j Poisson(j; θσ)
at the offset σ. A service carries each coefficient u_j unchanged to a later cell, and the idle server's
linear equation becomes a recursion in j. No term is negative, and no grid lies under the functions.
"""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import cached_property, lru_cache
from itertools import count
from typing import NamedTuple

import numpy as np

from queuebook.models.distributions import Discrete
from queuebook.models.model import Model
from queuebook.numerics.arithmetic import Array, Number, Precision
from queuebook.numerics.markov import tail_sums
from queuebook.numerics.poisson import poisson_table, poisson_terms
from queuebook.numerics.uniformization import CountingChain
from queuebook.numerics.watch import OutOfBudget, tick
from queuebook.queues.transient.band import Band, arrivals_in, departed, toeplitz

_EVENTS_PER_CELL = 30
_HELD = 12_000  # numbers that are stepped at once


def common_step(law: Discrete) -> Fraction:
    return Fraction(
        math.gcd(*(v.numerator for v in law.values)), math.lcm(*(v.denominator for v in law.values))
    )


def cell_length(law: Discrete, rate: Fraction) -> Fraction:
    """For stepping, whose work grows as the square of the events in a cell."""
    return common_step(law) / math.ceil(rate * common_step(law) / _EVENTS_PER_CELL)


class Snapshot(NamedTuple):
    """The queue at one time. A probability read from it is known within `error`, and what `uncertainty` gives."""

    starts: Array  # [cells ago, atom then u_j, level, phase]
    offset: Fraction  # of the time within its cell
    idle: Number
    error: Number
    uncertainty: "Snapshot | None" = None


class Lattice:
    """Cells of length h. Terms below `floor` are dropped. If `absorbing`, so is a queue that has been full."""

    def __init__(
        self, model: Model, chain: CountingChain, h: Fraction, floor: Number, absorbing: bool
    ) -> None:
        assert model.capacity is not None and isinstance(model.service, Discrete)
        self.model = model
        self.chain = chain
        self.prec = chain.prec
        self.floor = floor
        self.absorbing = absorbing
        self.N, self.m, self.law, self.h = model.capacity, chain.phases, model.service, h
        self.lengths = [int(value / h) for value in self.law.values]
        self.span = max(self.lengths)
        self.terms = poisson_terms(float(chain.rate * h), self.prec.depth + 2) + self.m
        self.shape = (self.terms + 1, self.N + 1, self.m)
        self.poisson = lru_cache(maxsize=64)(self._poisson)
        self.within_cell = self.poisson(h)

    @cached_property
    def blocks(self) -> list[Array]:
        """For each service time, its probability times P(k, that time)."""
        counts = arrivals_in(self.law.values, self.chain, self.N, self.floor)
        return [
            blocks * self.prec.number(p) for blocks, p in zip(counts, self.law.probabilities, strict=True)
        ]

    def _poisson(self, time: Fraction) -> Array:
        return poisson_table(self.prec.array([self.chain.rate * time]), self.terms + 1, self.prec)[0, :-2]

    def steady(self, rates: Array, idle: Number) -> Snapshot:
        """The stationary regime, in which services start at constant `rates`."""
        starts = self.prec.zeros((self.span + 1, *self.shape))
        starts[:, 1:, 1:] = rates[1:] / self.prec.number(self.chain.rate)
        return Snapshot(starts, Fraction(0), idle, 10 * self.floor * (self.span + 1))

    def moments(self, times: Sequence[Fraction], most: float) -> Iterator[tuple[Fraction, Snapshot]]:
        """The queue at each time, in an order of its own. It must get there, or repeat itself, in `most` cells."""
        prec, ring = self.prec, self.span + 1
        due = sorted(((t // self.h, t, prec.number(1)) for t in set(times)), reverse=True)
        mass = np.append(prec.number(1), tail_sums(self.within_cell)[1:])  # of an atom, and of each u_j
        checkpoint, earlier, absorbed = 32 * self.span, None, 0
        for cell, (history, waiting, filled) in enumerate(self._cells()):
            if self.absorbing:
                absorbed = absorbed + mass @ filled.sum(axis=1)
            if cell not in (checkpoint, due[-1][0]):
                continue
            recent, idle = history[(cell - np.arange(ring)) % ring], self.within_cell @ waiting
            alive = self._alive(recent, mass) + idle.sum()
            if cell == checkpoint:
                state = recent[:-1] / alive
                state[0, :, 0] = idle / alive  # level 0 is free, as no service starts there
                if earlier is not None and self._same(state, earlier):
                    due, checkpoint = _folded(due, cell, prec.apply("log1p", absorbed / alive), prec), -1
                elif due[0][0] > most and 2 * cell > most:
                    raise OutOfBudget("too many steps, as the queue does not settle")
                checkpoint, earlier, absorbed = 2 * checkpoint, state, 0
            while due[-1][0] == cell:
                _, t, scale = due.pop()
                error = 10 * self.floor * prec.number(t // self.h + ring)
                empty, error = (self.poisson(t % self.h) @ waiting).sum(), error * min(1, 2 * scale + error)
                # The total mass drifts by a rounding error a step.
                scale = scale if self.absorbing else 1 / alive
                yield t, Snapshot(recent * scale, t % self.h, empty * scale, error)
                if not due:
                    return

    def _cells(self) -> Iterator[tuple[Array, Array, Array]]:
        """For each cell: the ring of starts, the idle server's coefficients, and what ends with a full buffer."""
        prec, services = self.prec, [Band(blocks, self.N + 1) for blocks in self.blocks]
        idle_steps = toeplitz(_powers(self.chain.stay, self.terms + 1, prec), self.terms + 1, self.terms + 1)
        history, idle = prec.zeros((self.span + 1, *self.shape)), prec.zeros(self.m)
        # No service ends within the shortest one, so the departures of that many cells are found together.
        ahead = max(1, min(*self.lengths, _HELD // math.prod(self.shape)))
        for first in count(0, ahead):
            tick()
            cells = range(first, first + ahead)
            begun = (history[[(c - length) % len(history) for c in cells]] for length in self.lengths)
            parts = [band(x.reshape(-1, self.N + 1, self.m)) for band, x in zip(services, begun, strict=True)]
            ending = sum(parts[1:], parts[0]).reshape(ahead, *self.shape)
            for cell, starts, filled in zip(
                cells, departed(ending, self.absorbing), ending[:, :, -1], strict=True
            ):
                if cell == 0:
                    starts[0, self.model.start_jobs] = self.model.start_phases(prec)
                starts[0, 0] += idle
                waiting = (starts[:, 0].ravel() @ idle_steps).reshape(-1, self.m)
                starts[:, 0], idle = 0, self.within_cell @ waiting
                for size, jump in self.chain.jumps.items():
                    starts[1:, min(size, self.N)] += waiting[:-1] @ jump
                history[cell % len(history)] = starts
                yield history, waiting, filled

    def _alive(self, recent: Array, mass: Array) -> Number:
        """The mass in service at the end of the newest cell."""
        by_age = recent.sum(axis=(2, 3)) @ mass
        weights = self.prec.array(self.law.probabilities)
        return sum(p * by_age[:length].sum() for p, length in zip(weights, self.lengths, strict=True))

    def _same(self, state: Array, earlier: Array) -> bool:
        """Entry by entry, so that a slow drift shows in those it is filling. One that dies out need only be small."""
        scale = np.where(np.asarray(state < earlier, dtype=bool), state.max(axis=1, keepdims=True), state)
        noise = 1000 * max(self.prec.epsilon, self.prec.tolerance)
        return bool(np.all(abs(state - earlier) <= noise * scale + max(self.floor, self.prec.tiny)))


def _folded(due: list[tuple[int, Fraction, Number]], cell: int, decay: Number, prec: Precision) -> list:
    """The state repeats every cell/2 cells, shrunk by exp(−decay): later times fold into the next period."""
    laps = [divmod(when - cell, cell // 2) for when, _, _ in due]
    folded = [
        (cell + rest, t, prec.exp(-decay * prec.number(n)))
        for (n, rest), (_, t, _) in zip(laps, due, strict=True)
    ]
    return sorted(folded, reverse=True)


def _powers(matrix: Array, terms: int, prec: Precision) -> Array:
    powers = [prec.eye(len(matrix))]
    while len(powers) < terms:
        powers.append(powers[-1] @ matrix)
    return np.stack(powers)
