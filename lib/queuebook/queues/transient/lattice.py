"""Exact transients when every service time is a multiple of one step h, as with constant or discrete service.

Laplace inversion smears the jumps that such a queue has at the multiples of h, so this method steps in time.
In the cell [ch, (c + 1)h), services start with an atom at its left end and with the density θ Σ_j u_j
Poisson(j; θσ) at the offset σ. A cell is an array [atom then u_j, level, phase]. A service carries each
coefficient unchanged to a later cell, and the idle server's linear equation becomes a recursion in j.

No term is negative, and no grid lies under the functions. The work grows with t/h until the queue repeats
itself, so a tiny common divisor of the service times makes it slow.
"""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import cached_property, lru_cache
from itertools import count
from typing import NamedTuple

import numpy as np

from queuebook.models.distributions import Distribution
from queuebook.numerics.arithmetic import Array, Number, Precision
from queuebook.numerics.markov import tail_sums
from queuebook.numerics.poisson import poisson_table, poisson_terms
from queuebook.numerics.powers import rising_powers
from queuebook.numerics.watch import OutOfBudget, tick
from queuebook.queues.transient.band import Band, arrivals_in, departed, toeplitz
from queuebook.queues.transient.problem import Problem

_EVENTS_PER_CELL = 30
_HELD = 12_000  # numbers that are stepped at once


def cell_length(service: Distribution, rate: Fraction) -> Fraction:
    """Return the length of a cell for stepping, whose work grows as the square of the events in a cell."""
    return service.span / math.ceil(rate * service.span / _EVENTS_PER_CELL)


class Snapshot(NamedTuple):
    """The queue at one time. A probability read from it is known within `error` plus what `uncertainty` gives."""

    starts: Array  # [cells ago, atom then u_j, level, phase]
    offset: Fraction  # of the time within its cell
    idle: Number
    error: Number
    uncertainty: "Snapshot | None" = None


class Lattice:
    """A problem on cells of length h, from which terms below `floor` are dropped."""

    def __init__(self, problem: Problem, h: Fraction, floor: Number) -> None:
        self.problem = problem
        self.chain = problem.chain
        self.prec = problem.prec
        self.service = problem.service
        self.N, self.m, self.h, self.floor = problem.N, problem.m, h, floor
        self.lengths = [int(value / h) for value, _ in self.service.atoms]
        self.weights, self.span = self.prec.array([p for _, p in self.service.atoms]), max(self.lengths)
        self.terms = poisson_terms(float(self.chain.rate * h), self.prec.depth + 2) + self.m
        self.shape = (self.terms + 1, self.N + 1, self.m)
        self.poisson = lru_cache(maxsize=64)(self._poisson)
        self.within_cell = self.poisson(h)
        self.mass = np.append(
            self.prec.number(1), tail_sums(self.within_cell)[1:]
        )  # of an atom, and of each u_j

    @cached_property
    def blocks(self) -> list[Array]:
        """For each service time, its probability times P(k, that time)."""
        counts = arrivals_in([value for value, _ in self.service.atoms], self.chain, self.N, self.floor)
        return [blocks * p for blocks, p in zip(counts, self.weights, strict=True)]

    def _poisson(self, time: Fraction) -> Array:
        return poisson_table(self.prec.array([self.chain.rate * time]), self.terms + 1, self.prec)[0, :-2]

    def snapshots(self, times: Sequence[Fraction], most: float) -> Iterator[tuple[Fraction, Snapshot]]:
        """Yield the queue at each time, in an order of its own. It must get there, or repeat, within `most` cells."""
        prec, ring, watch = self.prec, self.span + 1, _Periodicity(self)
        due = sorted(((t // self.h, t, prec.number(1)) for t in set(times)), reverse=True)
        for cell, (history, waiting, filled) in enumerate(self._cells()):
            if self.problem.absorbing:
                watch.absorbed += self.mass @ filled.sum(axis=1)
            if cell not in (watch.checkpoint, due[-1][0]):
                continue
            recent = history[(cell - np.arange(ring)) % ring]
            if cell == watch.checkpoint:
                if (decay := watch.decay(recent, waiting)) is not None:
                    due = _folded(due, cell, decay, prec)
                elif due[0][0] > most and 2 * cell > most:
                    raise OutOfBudget("too many steps, as the queue does not settle")
            while due[-1][0] == cell:
                _, t, scale = due.pop()
                yield t, self._snapshot(t, recent, waiting, scale)
                if not due:
                    return

    def _snapshot(self, t: Fraction, recent: Array, waiting: Array, scale: Number) -> Snapshot:
        problem, error = self.problem, 10 * self.floor * self.prec.number(t // self.h + self.span + 1)
        idle, error = problem.total(self.poisson(t % self.h) @ waiting, 0), error * min(1, 2 * scale + error)
        if not problem.absorbing:  # the total mass drifts by a rounding error a step
            scale = self.prec.number((t // self.h + 1) * self.h if problem.cumulative else 1) / self.alive(
                recent, waiting
            )
        return Snapshot(recent * scale, t % self.h, idle * scale, error)

    def _cells(self) -> Iterator[tuple[Array, Array, Array]]:
        """Yield, for each cell, the ring of recent starts, the idle server's coefficients, and what ends full."""
        prec, services = self.prec, [Band(blocks, self.N + 1) for blocks in self.blocks]
        problem = self.problem
        jobs = self.problem.model.start_jobs
        phases = self.problem.model.start_phases(prec)
        idle_steps = toeplitz(rising_powers(self.chain.stay, self.terms + 1), self.terms + 1, self.terms + 1)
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
                cells, departed(ending, problem.absorbing), ending[:, :, -1], strict=True
            ):
                if problem.cumulative:
                    starts[1:, jobs] += phases / prec.number(self.chain.rate)
                elif cell == 0:
                    starts[0, jobs] = phases
                starts[0, 0] += idle
                waiting = (starts[:, 0].ravel() @ idle_steps).reshape(-1, self.m)
                starts[:, 0], idle = 0, self.within_cell @ waiting
                for size, jump in self.chain.jumps.items():
                    starts[1:, min(size, self.N)] += waiting[:-1] @ jump
                history[cell % len(history)] = starts
                yield history, waiting, filled

    def alive(self, recent: Array, waiting: Array) -> Number:
        """Return the mass that is in service or idle at the end of the newest cell."""
        by_age = recent.sum(axis=(2, 3)) @ self.mass
        serving = sum(p * by_age[:length].sum() for p, length in zip(self.weights, self.lengths, strict=True))
        return serving + (self.within_cell @ waiting).sum()


class _Periodicity:
    """The test that the lattice repeats itself, but for a factor, made at cells that double each time."""

    def __init__(self, lattice: Lattice) -> None:
        self.lattice, self.absorbed = lattice, lattice.prec.number(0)  # since the last checkpoint
        self.checkpoint = -1 if lattice.problem.cumulative else 32 * lattice.span
        self.earlier: Array | None = None

    def decay(self, recent: Array, waiting: Array) -> Number | None:
        """Return the logarithm of the factor by which the state has shrunk, if its shape is as it last was."""
        lattice, prec, earlier = self.lattice, self.lattice.prec, self.earlier
        alive = lattice.alive(recent, waiting)
        state, decay = recent[:-1] / alive, prec.apply("log1p", self.absorbed / alive)
        state[0, :, 0] = lattice.within_cell @ waiting / alive  # level 0 is free, as no service starts there
        self.checkpoint, self.earlier, self.absorbed = 2 * self.checkpoint, state, prec.number(0)
        if earlier is None:
            return None
        # Entry by entry, so that a slow drift shows in those it is filling. One that dies out need only be small.
        scale = np.where(np.asarray(state < earlier, dtype=bool), state.max(axis=1, keepdims=True), state)
        allowed = 1000 * max(prec.epsilon, prec.tolerance) * scale + max(lattice.floor, prec.tiny)
        if not np.all(abs(state - earlier) <= allowed):
            return None
        self.checkpoint = -1
        return decay


def _folded(due: list[tuple[int, Fraction, Number]], cell: int, decay: Number, prec: Precision) -> list:
    """Fold later times into the next period, since the state repeats every cell/2 cells, shrunk by exp(−decay)."""
    laps = [divmod(when - cell, cell // 2) for when, _, _ in due]
    folded = [
        (cell + rest, t, prec.exp(-decay * prec.number(n)))
        for (n, rest), (_, t, _) in zip(laps, due, strict=True)
    ]
    return sorted(folded, reverse=True)
