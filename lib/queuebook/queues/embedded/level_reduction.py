"""Level reduction (block Gaussian elimination) for the chain embedded at the departures of a finite buffer.

Conditioning on the first departure gives x_n = Σ_k A_k x_{min(n+k, N)−1} + r_n, which is (3.5), (4.4) and
(5.7) of the unified method. This module solves the adjoint system, for the expected visits v_n to each level:
starts of a service with n jobs, or of an idle period for n = 0. Every measure is then Σ v_n r_n.

Levels are eliminated from the top down, and each pivot is rebuilt as a sum of positive terms (Grassmann,
Taksar and Heyman), so tiny probabilities keep their digits. Blocks are [s, k, phase, phase] and visits are
[s, row, level, phase]. The work is N times the band of the A_k, which is N² under a heavy tail.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeVar

import numpy as np

from queuebook.models.model import Model
from queuebook.numerics.arithmetic import Array, Number, Precision
from queuebook.numerics.markov import fundamental, stationary, tail_sums
from queuebook.numerics.watch import tick
from queuebook.queues.embedded.batches import first_band

T = TypeVar("T")
_LARGE = 1e100


class ReducedLevel(NamedTuple):
    """Level n, after the levels above it have been eliminated."""

    down: Array  # G_n: the phase on first reaching n − 1
    stay: Array  # the visits to n for each entry
    inflow: Array  # the entries to n for each visit to a level below it, nearest last


class LevelReduction:
    """The eliminated system, for an array of transform arguments s along the first axis of every array.

    `completed` holds the A_k(s), and `jumps[b]` is (sI − D_0)⁻¹ D_b. `discounts` are the amounts by which the
    rows of a service and of an idle period fall short of 1. If `absorbing`, the process stops when the buffer
    fills. Under whole admission, `near_top[:, i]` replaces `completed` for the services that end at N − i.

    The last block stands for that many arrivals or more. If the services are `cyclic`, it is dropped below the top.
    There it would join states that in truth meet only through an overflow, which may be rarer still.

    Afterwards `idle_returns` leads from one idle period to the next, and `idle_stops` is what its rows lack
    of 1.
    """

    def __init__(
        self,
        capacity: int,
        completed: Array,
        jumps: dict[int, Array],
        discounts: tuple[Array, Array],
        absorbing: bool,
        prec: Precision,
        near_top: Array | None = None,
        cyclic: bool = False,
    ) -> None:
        self.capacity, self.A, self.prec = capacity, completed, prec
        self._below_top = (
            np.concatenate([completed[:, :-1], completed[:, -1:] * 0], axis=1) if cyclic else completed
        )
        self.batch, self.band, self.m = len(completed), completed.shape[1] - 1, completed.shape[-1]
        prec.roundings = max(prec.roundings, 2 * capacity)  # every level uses the same rounded A_k
        own = tail_sums(completed, axis=1)[:, None] if near_top is None else near_top
        self.ending = {capacity - i: own[:, i] for i in range(own.shape[1])}  # where they differ from A_k
        self._noise = 200 * max(prec.epsilon, prec.tolerance)
        self.levels: dict[int, ReducedLevel] = {}
        self.from_idle: dict[int, Array] = {}  # where an idle period leads, with the levels above eliminated
        in_service, self.idle_stops = (loss[..., None] + completed[:, 0, :, :1] * 0 for loss in discounts)
        self._leave_idle(jumps, self._eliminate(in_service, absorbing))

    def _eliminate(self, discount: Array, absorbing: bool) -> Iterator[tuple[int, ReducedLevel, Array]]:
        """Yield each level from the top down, with the chance that the process stops before it falls below it.

        With the levels above n eliminated, `column[:, i]` leads from level n − i to n, and `stops[:, i]` from that
        level to the end of the process.
        """
        N, zero, tails = self.capacity, self.A[:, 0] * 0, self.ending[self.capacity]
        overflowing = tails[:, 1 : min(self.band, N - 1) + 1]
        column = overflowing * (not absorbing)
        stops = discount[:, None] + overflowing.sum(axis=-1, keepdims=True) * absorbing
        stop, leaks = discount * 0 + 1 if absorbing else discount, absorbing or bool((discount != 0).any())
        top = ReducedLevel(tails[:, 0] * (not absorbing), zero + np.eye(self.m, dtype=int), zero[:, :0])
        yield N, top, stop
        repetition = _Repetition(column, 3 + len(self.ending), self._noise, self.prec.tiny)
        for n in range(N - 1, 0, -1):
            if not repetition.found:
                tick()
                rows = column[:, 1:n]
                level, column = self._censor(
                    self.ending.get(n, self._below_top), column[:, 0], rows, stops[:, 0]
                )
                repetition.look(column, N - n)
            if leaks:
                stop = level.stay @ stops[:, 0]
                passed = stops[:, 1:n] + rows[:, : n - 1] @ stop[:, None]
                stops = np.concatenate([passed, discount[:, None]], axis=1)
            yield n, level, stop

    def _censor(self, A: Array, returns: Array, rows: Array, stops: Array) -> tuple[ReducedLevel, Array]:
        """Eliminate a level that leads to itself by `returns` and is entered by `rows`; return the next column too."""
        stay = fundamental(returns, A[:, 0].sum(axis=-1) + stops[..., 0])
        down, below = stay @ A[:, 0], A[:, 1 : rows.shape[1] + 2].copy()
        below[:, :-1] += (rows.reshape(self.batch, -1, self.m) @ down).reshape(rows.shape)
        return ReducedLevel(down, stay, rows[:, ::-1].reshape(self.batch, -1, self.m)), below

    def _leave_idle(self, jumps: dict[int, Array], levels: Iterator[tuple[int, ReducedLevel, Array]]) -> None:
        """Keep the levels, and follow the batch that ends an idle period down through them to the next one."""
        N, zero, largest = self.capacity, self.A[:, 0] * 0, max(jumps)
        entry = sum((jumps[b] for b in jumps if b >= N), zero)
        for n, level, stop in levels:
            self.levels[n] = level
            if n <= largest:
                self.from_idle[n] = entry = entry + jumps.get(n, zero) if n < N else entry
                self.idle_stops, entry = self.idle_stops + entry @ stop, entry @ level.down
        self.idle_returns = entry

    def descend(self, jobs: int, phases: Array) -> tuple[Array, dict[int, Array]]:
        """From a start with `jobs` jobs and each row of `phases`, return the first entry to 0 and to each level."""
        entries, entry = {}, phases + self.A[:, 0, :1] * 0
        for n in range(jobs, 0, -1):
            entries[n], entry = entry, entry @ self.levels[n].down
        return entry, entries

    def visits(self, jobs: int, phases: Array) -> Array:
        """Return the visits as [s, row, level, phase], for a start with `jobs` jobs and each row of `phases`."""
        entry, entries = self.descend(jobs, phases)
        return self.ascend(entry @ fundamental(self.idle_returns, self.idle_stops[..., 0]), entries)

    def stationary_visits(self) -> Array:
        """Return the stationary visits up to a factor, for s = 0."""
        return self.ascend(stationary(self.idle_returns[0])[None, None], None)

    def ascend(self, idle: Array, entries: dict[int, Array] | None) -> Array:
        """Substitute back, from the visits to level 0 and the first `entries` to other levels, if any.

        With `entries` of None the visits are stationary ones, which may be rescaled.
        """
        v = np.repeat(idle[:, :, None] * 0, self.capacity + 1, axis=2)
        v[:, :, 0] = idle
        n = 0
        while (n := n + 1) <= self.capacity:
            _, stay, inflow = self.levels[n]
            k, entering = min(n - 1, inflow.shape[1] // self.m), (entries or {}).get(n, v[:, :, n])
            if k:
                entering = (
                    entering + v[:, :, n - k : n].reshape(*idle.shape[:2], -1) @ inflow[:, -k * self.m :]
                )
            if n in self.from_idle:
                entering = entering + v[:, :, 0] @ self.from_idle[n]
            v[:, :, n] = entering @ stay
            if entries is None and self.prec.hardware and v[0, 0, n].max() > _LARGE:
                v[:, :, : n + 1] /= _LARGE  # overload: the low levels may underflow, but nothing overflows
            elif entries is None and not self.prec.hardware and n % 16 == 0:
                n = self._geometric(v[0, 0], n)
        return v

    def _geometric(self, v: Array, n: int) -> int:
        """Fill in the levels above n if the visits have become geometric, and return the last one filled.

        Ratios v_i/v_{i−1} that agree over a band stay between their bounds for as long as the levels are
        alike. This pays only in software arithmetic.
        """
        if n <= self.band + len(self.from_idle) or not (before := v[n - self.band - 1 : n]).all():
            return n
        ratios, first = v[n - self.band : n + 1] / before, n
        if ratios.max() - (z := ratios.min()) > self._noise * z:
            return n
        while n < self.capacity and self.levels[n + 1] is self.levels[first]:
            v[n + 1], n = v[n] * z, n + 1
        self.prec.roundings = max(self.prec.roundings, int((n - first) * self._noise / self.prec.epsilon))
        return n

    def band_suffices(self, v: Array, floor: Number) -> bool:
        """Whether the jumps that the band cuts short are negligible beside the visits where they land."""
        if (count := self.capacity - self.band - 1) <= 0:
            return True
        size = abs(v[0])
        cut = size[:, 1 : count + 1] @ abs(self.A[0, -1]).sum(axis=-1)
        landed = size[:, self.band : self.band + count].sum(axis=-1)
        return bool(np.all(cut <= 100 * self.prec.tolerance * landed + max(floor, self.prec.tiny)))


class _Repetition:
    """The test that the elimination has begun to repeat itself, as it does far from the top.

    The column is compared with itself at checkpoints, each about a quarter further from the top than the last.
    It is also compared with its neighbour, since it may return in a cycle and yet never settle.
    """

    def __init__(self, column: Array, least: int, noise: Number, tiny: Number) -> None:
        self.earlier, self.least, self.noise, self.tiny = column, least, noise, tiny
        self.checkpoint, self.found, self.last = 1, False, column

    def look(self, column: Array, distance: int) -> None:
        """Take note of the column at this distance from the top."""
        if distance == self.checkpoint:
            new = column[:, :-1]
            self.found = distance > self.least and all(
                np.all(abs(new - old[:, : new.shape[1]]) <= self.noise * abs(new) + self.tiny)
                for old in (self.earlier, self.last)
            )
            self.earlier, self.checkpoint = column, distance + 4 + distance // 4
        self.last = column


def with_band(model: Model, prec: Precision, attempt: Callable[[int], T | None]) -> T:
    """Call `attempt(band)` with wider and wider bands of the A_k, until it returns something.

    A rare overflow may come from many arrivals in one service, so a small A_k is not always negligible.
    """
    band = first_band(model, prec.depth)
    while (result := attempt(band)) is None:
        band = min(2 * band, model.capacity or 2 * band)
    return result
