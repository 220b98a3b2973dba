"""The stationary distribution of the queue, by linear level reduction from the top level down.

Let u_n be the rate at which jobs enter and find n others, by the extra state of their batch and the state of the
servers. Let B_n be the distribution of the state in which the queue first comes back to level n after that. Then

    u_n = π_n α̂ + u_{n−1} T̂,    π_{n+1} = u_n L_n,
    L_{n−1} = (t̂ + T̂ B_n) (−local − α̂ B_n)⁻¹,    B_{n−1} = L_{n−1} down.

L_n has (extra states × server states) rows, and a column for each state of level n + 1. With no top level, the levels
above c are all alike: B_n comes from the matrix G, and u_n = u_c Rⁿ⁻ᶜ. Only I − R subtracts, and it loses digits
only near a load of 1. The work is cubic in the states of a level, which limits them to a few thousand.
"""

import math
from functools import cache, cached_property
from typing import Any

import numpy as np

from queuebook.numerics.arithmetic import Array, Number, Precision
from queuebook.numerics.markov import fundamental, stationary
from queuebook.numerics.qbd import first_passage, fundamental_lapack
from queuebook.numerics.watch import tick
from queuebook.queues.lengths import Geometric, Lengths
from queuebook.queues.markovian.generator import Levels, kron, on_phases
from queuebook.queues.phase_type_batches import Extension, geometric_total, passages

_LARGE = 2.0**300
SMALL_LEVEL = 16  # states; with fewer, the calls of NumPy cost more than its arithmetic


class Balance:
    """The stationary queue, with jobs beyond the level `top` turned away. Rates are in the unit of the levels.

    `states` is the vector of all probabilities up to the top, `entering` lists the u_n as [extra state, server
    state], and `lost` is the rate of jobs turned away. With no top these stop at level c, `queued` goes on from
    u_c, and `back` and `landing` are the B and L of every level above.
    """

    def __init__(self, levels: Levels, top: int | None) -> None:
        self.levels, self.top, self.prec, c = levels, top, levels.prec, levels.c
        self._judging, self.lengths = cache(self._judged), cache(self._lengths)
        self._blocks = cache(lambda n: (levels.local(n), levels.admitted(n), self._ending(n)))
        batches, same = levels.batches, self.prec.eye(levels.width(c))
        jumps = Extension(*(kron(part, same) for part in batches)) if top is None else None
        self.back = self._return_from_above(jumps) if jumps else kron(batches.visits @ batches.t, same)
        landings, back = self._eliminate(c + 1 if top is None else top, self.back)
        empty = stationary(levels.local(0) + on_phases(levels.admitted(0), self._after_dropping(0, back)))
        states, entering, lost = self._ascend(empty, landings[:c] if jumps else landings)
        self.prec.roundings = max(self.prec.roundings, len(landings) + 64)
        whole, self.landing, self.queued = states.sum(), landings[-1], None
        if jumps:
            total, condition = geometric_total(jumps, self.landing, self.prec)
            whole += entering[c].ravel() @ total @ self.landing.sum(axis=1)
            self.prec.roundings = max(self.prec.roundings, int(16 * condition))
            R = jumps.T + self.landing @ jumps.alpha
            self.queued = Geometric(entering[c].ravel() / whole, R, total, condition, self.prec)
        self.states = states / whole
        self.lost = lost / whole + (self.by_phase @ levels.excess).sum()
        self.entering = [u / whole for u in entering[:c]]
        self.waiting = (
            np.array(entering[c:-1]).sum(axis=1) / whole if entering[c:-1] else self.prec.zeros((0, 1))
        )

    @cached_property
    def by_phase(self) -> Array:
        """The probabilities as [level, arrival phase]."""
        last = self.levels.c if self.top is None else self.top
        return np.add.reduceat(self.states, self.levels.offsets(last)[:-1]).reshape(last + 1, -1)

    @property
    def disturbed(self) -> Number:
        """A bound on the share of time in which a job that was turned away would still be there, with patience."""
        levels = self.levels
        return self.lost * (1 / levels.theta + levels.longest_service) if levels.theta else 0

    def _lengths(self, epoch: str) -> Lengths:
        """Arrivals weigh each phase by its rate. Departures leave n jobs as often as entering jobs find n."""
        if epoch == "departure":
            head = np.array([*(u.sum() for u in self.entering), *self.waiting.sum(axis=1)])
            column = self.prec.zeros(len(self.landing)) + 1
        else:
            weights = (
                self.levels.batches.alpha.sum(axis=1) if epoch == "arrival" else self.by_phase[0] * 0 + 1
            )
            head = self.by_phase @ weights
            column = self.landing.reshape(len(self.landing), len(weights), -1).sum(axis=2) @ weights
        if not self.queued:
            return Lengths(head / head.sum(), self.prec)
        whole = head.sum() + self.queued.u @ self.queued.total @ column
        return Lengths(head / whole, self.prec, (self.queued, column[:, None] / whole))

    def _return_from_above(self, jumps: Extension) -> Array:
        """B_n where every level is like the next, from the matrix G."""
        down, local = self.levels.down(self.levels.c + 1), self.levels.local(self.levels.c + 1)
        if jumps.T.any():
            return passages(down, local, jumps, self.prec)[1]
        return jumps.t @ first_passage(down, local, jumps.alpha @ jumps.t, self.prec)

    def _eliminate(self, top: int, back: Array) -> tuple[list[Array], Array]:
        """L_0 … L_{top−1} and B_0, from B_top."""
        levels, landings, earlier = self.levels, list[Array](), back
        uniform = not levels.model.dropping and levels.room == math.inf
        if (
            uniform
            and levels.theta
            and self.prec.hardware
            and back.shape[1] < SMALL_LEVEL
            and top - levels.c > 99
        ):
            landings, back = self._descend_in_sections(top, back)
        while n := top - len(landings):
            landing, back = self._descend(n, back)
            landings.append(landing)
            # Far from the top the elimination repeats itself. Doubling the distance confirms it.
            if (
                n > levels.c + 1
                and not (levels.theta or levels.model.dropping)
                and len(landings).bit_count() == 1
            ):
                if len(landings) > 4 * len(levels.batches.T) and _same(back, earlier, self.prec):
                    landings += [landing] * (n - 1 - levels.c)
                earlier = back
        return landings[::-1], back

    def _descend(self, n: Any, back: Array) -> tuple[Array, Array]:
        """L_{n−1} and B_{n−1} from B_n. `n` may be an array of levels above c that differ only in their patience."""
        tick()
        levels, level = self.levels, n if np.ndim(n) == 0 else int(n[0])
        local, alpha, ending = self._blocks(level if levels.refused(level) else min(level, levels.c))
        back, down = self._after_dropping(level, back), levels.down(n)
        stay = fundamental_lapack(local + on_phases(alpha, back), down.sum(axis=-1))
        landing = (ending + on_phases(levels.batches.T, back)) @ stay
        if level <= levels.c:
            by_extra = landing.reshape(len(levels.batches.T), levels.width(level), -1)
            landing = (levels.entry(level - 1) @ by_extra).reshape(-1, len(stay))
        return landing, landing @ down

    def _descend_in_sections(self, top: int, back: Array) -> tuple[list[Array], Array]:
        """Descend through many sections of small levels at once, each from the end of the one above it.

        Those ends are guesses at first. The elimination forgets its start, so a few sweeps make them right.
        """
        length = math.isqrt(top - self.levels.c)
        tops = top - length * np.arange((top - self.levels.c) // length)
        starts = np.stack([back] * len(tops))
        while True:
            back, landings = starts, []
            for step in range(length):
                landing, back = self._descend(tops - step, back)
                landings.append(landing)
            before, starts = starts, np.concatenate([starts[:1], back[:-1]])
            if _same(starts, before, self.prec):
                return list(np.stack(landings, axis=1).reshape(-1, *landing.shape[1:])), back[-1]

    def _ending(self, n: int) -> Array:
        return kron(self.levels.batches.t, self.prec.eye(self.levels.width(n)))

    def _judged(self, chance: Any) -> tuple[Number, Number, Array]:
        """The probabilities d and 1 − d of dropping and admitting, and (I − d T̂)⁻¹, which counts a batch's tries."""
        dropped, admitted = self.prec.array([chance, 1 - chance])
        _, T, t, _ = self.levels.batches
        return dropped, admitted, fundamental(dropped * T, admitted + dropped * t.sum(axis=1))

    def _after_dropping(self, n: int, back: Array) -> Array:
        """B_n for a job that has yet to be judged. If it is dropped, the next of its batch tries at the same level."""
        if not (dropping := self.levels.model.dropping):
            return back
        dropped, admitted, tries = self._judging(dropping(n))
        return on_phases(tries, admitted * back + dropped * self._ending(n))

    def _ascend(self, pi: Array, landings: list[Array]) -> tuple[Array, list[Array], Number]:
        """All the π_n in one vector, the u_n, and the rate of jobs turned away, up to a common factor."""
        levels, prec, batches, dropping = (
            self.levels,
            self.prec,
            self.levels.batches,
            self.levels.model.dropping,
        )
        climbing, found, scale = 0, [], 0
        for n in range(len(landings) + 1):
            tick()
            by_phase = pi.reshape(levels.m, -1)
            u, lost = levels.admitted(n).T @ by_phase + climbing, 0
            for size in levels.refused(n):
                lost += size * by_phase.sum(axis=1) @ levels.D[size].sum(axis=1)
            if n == self.top:
                lost += u.sum(axis=1) @ batches.visits.sum(axis=1)
            elif dropping:
                dropped, admitted, tries = self._judging(dropping(n))
                u, lost = admitted * tries.T @ u, dropped * u.sum(axis=1) @ tries.sum(axis=1)
            found.append((pi, u, lost, scale))
            if n < len(landings):
                # Hardware would overflow or underflow on the way to levels that may hold all the probability.
                if prec.hardware and not 1 / _LARGE < (size := u.max()) < _LARGE:
                    u, scale = (u / _LARGE, scale + 1) if size > 1 else (u * _LARGE, scale - 1)
                pi, climbing = u.ravel() @ landings[n], batches.T.T @ u
                climbing = climbing @ levels.entry(n) if n < levels.c else climbing
        states, entering, losses, scales = zip(*found, strict=True)
        factors = prec.number(1 / _LARGE) ** (max(scales) - np.array(scales))
        vector = np.concatenate(states) * np.repeat(factors, list(map(len, states)))
        return vector, [f * u for f, u in zip(factors, entering, strict=True)], factors @ np.array(losses)


def _same(new: Array, old: Array, prec: Precision) -> bool:
    return bool((abs(new - old) <= 200 * max(prec.epsilon, prec.tolerance) * new + prec.tiny).all())
