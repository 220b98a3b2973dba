"""The wait of a tagged job, which has a phase-type distribution.

With a top level, a state is the number of jobs waiting ahead of it and the state of the servers. With none, the wait
is the level of a fluid queue, as in Sengupta's matrix-exponential form: it has the density x e^{Kt} A 1, where

    A = T̂ ⊗ turnover + B (α̂ ⊗ I),    K = I ⊗ (the servers' own generator) + A,

x is the rate of jobs that take the last free server, and B is that of `stationary`. K has (extra states × server
states) rows, and no negative entry off its diagonal, so a diagonal scaling makes it a subgenerator. The workload of
one server is the same fluid level, seen at any time. Only the scaling subtracts, and loses digits near a load of 1.
"""

from fractions import Fraction
from functools import cache
from typing import NamedTuple

import numpy as np

from queuebook.numerics.arithmetic import Array, Number, to_mpf
from queuebook.numerics.markov import fundamental
from queuebook.numerics.poisson import poisson_reach
from queuebook.numerics.qbd import m_matrix_inverse
from queuebook.numerics.watch import tick
from queuebook.queues.markovian.evolution import Evolution, capped
from queuebook.queues.markovian.generator import Levels, kron
from queuebook.queues.markovian.stationary import Balance
from queuebook.queues.markovian.transient import QueueAtTime, repeated


class Whereabouts(NamedTuple):
    """The probabilities of where an admitted job is, at some time after it arrived."""

    waiting: Number
    in_service: Number
    served: Number
    abandoned: Number


class TaggedJob:
    """The wait of a job that finds a server `free`, or else starts in `line` as [jobs waiting ahead, state].

    The states of one place in the line have the rates `moves` among them, and are left at the rates `ends`.
    """

    def __init__(
        self, levels: Levels, free: Number, line: Array, rates: tuple[Array, Array] | None = None
    ) -> None:
        self.levels, self.prec, full = levels, levels.prec, levels.servers(levels.c)
        self.free, self.line = free / (free + line.sum()), line / (free + line.sum())
        self.moves: Array = rates[0] if rates else full.moves
        self.ends: Array = rates[1] if rates else full.ends.sum(axis=1)
        self._chain = cache(self._first_places)

    @classmethod
    def of_admitted_job(cls, balance: Balance) -> "TaggedJob":
        """Return the stationary wait."""
        free = sum(u.sum() for u in balance.entering)
        return (
            cls._fluid(balance, free, False) if balance.queued else cls(balance.levels, free, balance.waiting)
        )

    @classmethod
    def workload(cls, state: Balance | QueueAtTime) -> "TaggedJob":
        """Return the workload of one server, in the long run or at a time. It is 0 while the buffer is full."""
        levels, idle = state.levels, state.states[: state.levels.m].sum()
        if isinstance(state, Balance) and state.queued:
            return cls._fluid(state, idle, True)
        busy = state.states[levels.m :].reshape(-1, levels.m, len(levels.T)).sum(axis=1)
        if state.top == levels.model.capacity:
            return cls(levels, idle + busy[-1].sum(), busy[:-1])
        return cls(levels, idle, busy)

    @classmethod
    def _fluid(cls, balance: Balance, free: Number, any_time: bool) -> "TaggedJob":
        """With the density x e^{Kt} v, the states weighted by h = (−K)⁻¹ v leave at the rates v/h."""
        levels, prec, (alpha, T, _, _) = balance.levels, balance.prec, balance.levels.batches
        full = levels.servers(levels.c)
        A = kron(T, levels.turnover) + balance.back @ kron(alpha, prec.eye(len(full.moves)))
        gains = kron(prec.eye(len(T)), full.moves) + A
        losses = np.tile(full.moves.sum(axis=1) + full.ends.sum(axis=1), len(T))
        inverse, condition = m_matrix_inverse(gains, losses, prec)
        prec.roundings = max(prec.roundings, int(16 * condition))
        v = losses * 0 + 1 if any_time else A.sum(axis=1)
        h, x = inverse @ v, (balance.entering[-1] @ levels.entry(levels.c - 1)).ravel()
        return cls(levels, free, (x * h)[None], (gains * h / h[:, None], v / h))

    def at(self, t: Fraction) -> Whereabouts:
        """Return where the job is at the time t after it arrived."""
        chain = self._chain(self._places_within(span := t / self.levels.unit))
        groups = np.array([0, chain.size - 2 - len(self.levels.T), chain.size - 2, chain.size - 1])
        return Whereabouts(*map(to_mpf, chain.sums(span, groups)))

    def _places_within(self, span: Fraction) -> int:
        """From farther back, a job is served within the span too seldom to count even beside those served at once."""
        prec, places = self.prec, 1
        while places < len(self.line):
            depth = prec.depth - float(prec.log(self.free + prec.tiny))
            rate = float(self.ends.max() + places * self.levels.theta)
            if poisson_reach(rate * capped(span), depth) <= places:
                break
            places *= 2
        return min(places, len(self.line))

    def _first_places(self, places: int) -> Evolution:
        """The states are these places, then one for all farther ones, the job's own service, and the two ends."""
        levels, prec, width = self.levels, self.prec, len(self.moves)
        first, far = np.arange(places) * width, np.array([places * width])
        service, served = far + 1, far + 1 + len(levels.T)
        moves = [
            repeated(self.moves, first, first),
            repeated(levels.turnover, first[1:], first[:-1]),
            repeated(np.outer(self.ends, levels.alpha), first[:1], service),
            repeated(np.column_stack([levels.T, levels.exits]), service, service),
        ]
        if levels.theta:
            moves.append(
                repeated(prec.eye(width), first[1:], first[:-1], np.arange(1, places) * levels.theta)
            )
            moves.append(repeated(prec.zeros((far[0] + 1, 1)) + levels.theta, first[:1], served + 1))
        rest = [self.line[places:].sum() + self.free * 0, *self.free * levels.alpha, *prec.zeros(2)]
        return Evolution(moves, np.append(self.line[:places], rest), prec)

    def moments(self, order: int) -> tuple[list[Number], list[Number]]:
        """Return E Wᵏ = k! x (−Q)⁻ᵏ 1 up to the order, and E[Wᵏ; served] below it, by solving down the line."""
        levels, prec, unit = self.levels, self.prec, to_mpf(self.levels.unit)
        leaving = np.arange(1, len(self.line) + 1 if levels.theta else 2)[:, None] * levels.theta
        stays = fundamental(self.moves + leaving[..., None] * 0, self.ends + leaving)
        # Adding this, which differs between runs, reveals any underflow that a high moment would magnify.
        dust, y, waits, served = prec.tiny * prec.number(prec.jitter), self.line, [to_mpf(1)], []
        for k in range(1, order + 1):
            y = y + dust
            for ahead in reversed(range(len(y))):
                tick()
                y[ahead] = y[ahead] @ stays[min(ahead, len(stays) - 1)]
                if ahead:
                    y[ahead - 1] += y[ahead] @ levels.turnover + y[ahead] * (ahead * levels.theta)
            served.append(to_mpf(y[0] @ self.ends + (self.free if k == 1 else 0)) * unit ** (k - 1))
            y = y * k
            waits.append(to_mpf(y.sum()) * unit**k)
        return waits, served
