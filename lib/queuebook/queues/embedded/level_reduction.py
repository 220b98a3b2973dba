"""The first-departure system x_n = Σ_k A_k x_{min(n+k, N)−1} + r_n, solved without subtraction.

It is (3.5), (4.4) and (5.7) of the unified method. Its adjoint gives the expected visits v_n to each level:
starts of a service with n jobs, or of an idle period for n = 0. Every measure is then Σ v_n r_n.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from queuebook.models.model import Model
from queuebook.models.service import SemiMarkov
from queuebook.numerics.arithmetic import Array, Number, Precision
from queuebook.numerics.markov import fundamental, stationary, tail_sums
from queuebook.numerics.poisson import poisson_terms
from queuebook.numerics.watch import tick

T = TypeVar("T")
_LARGE = 1e100


class Level(NamedTuple):
    """Level n with those above it eliminated."""

    down: Array  # G_n: the phase on first reaching n − 1
    stay: Array  # the visits to n for each entry
    inflow: Array  # the entries to n for each visit to a level below it, nearest last


class LevelReduction:
    """The system for a batch of discount rates s, along the first axis of every array.

    `completed` is A_k(s). `jumps[b]` is (sI − D_0)⁻¹ D_b. `discounts` are what a service and an idle period
    lose to discounting, row by row. If `absorbing`, the process stops when the buffer fills.
    Under whole admission `near_top[:, i]` takes the place of `completed` for the services that end at N − i.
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
    ) -> None:
        self.capacity, self.A, self.prec = capacity, completed, prec
        self.batch, self.band, self.m = len(completed), completed.shape[1] - 1, completed.shape[-1]
        prec.roundings = max(prec.roundings, 2 * capacity)  # every level uses the same rounded A_k
        own = tail_sums(completed, axis=1)[:, None] if near_top is None else near_top
        self.ending = {capacity - i: own[:, i] for i in range(own.shape[1])}  # where they differ from A_k
        self._noise = 200 * max(prec.epsilon, prec.tolerance)
        self.levels: dict[int, Level] = {}
        self.from_idle: dict[int, Array] = {}  # where an idle period leads, with the levels above eliminated
        self._eliminate(jumps, discounts, absorbing)

    def _eliminate(self, jumps: dict[int, Array], discounts: tuple[Array, Array], absorbing: bool) -> None:
        """From the top down. `column[i]` leads from level n − i to n, and `stops[i]` to the end of the process."""
        N, zero, tails = self.capacity, self.A[:, 0] * 0, self.ending[self.capacity]
        discount, self.idle_stops = (loss[..., None] + zero[..., :1] for loss in discounts)
        overflowing = tails[:, 1 : min(self.band, N - 1) + 1]
        column = overflowing * (not absorbing)
        stops = discount[:, None] + overflowing.sum(axis=-1, keepdims=True) * absorbing
        level = Level(tails[:, 0] * (not absorbing), zero + np.eye(self.m, dtype=int), zero[:, :0])
        stop = discount * 0 + 1 if absorbing else discount
        leaks, idle = absorbing or bool((discount != 0).any()), sum((jumps[b] for b in jumps if b >= N), zero)
        settled, earlier, checkpoint, largest = False, column, 1, max(jumps)
        for n in range(N, 0, -1):
            if n < N:
                if not settled:
                    tick()
                    level, column = self._censor(self.ending.get(n, self.A), column[:, :n], stops[:, 0])
                if leaks:
                    stop = level.stay @ stops[:, 0]
                    passed = stops[:, 1:n] + self._rows[:, : n - 1] @ stop[:, None]
                    stops = np.concatenate([passed, discount[:, None]], axis=1)
                # Far from the top the elimination repeats itself. A quarter more distance confirms it.
                if not settled and N - n == checkpoint:
                    settled = checkpoint > 3 + len(self.ending) and self._same(column, earlier)
                    earlier = column
                    checkpoint += 4 + checkpoint // 4
            self.levels[n] = level
            if n <= largest:
                self.from_idle[n] = idle = idle + jumps.get(n, zero) if n < N else idle
                self.idle_stops, idle = self.idle_stops + idle @ stop, idle @ level.down
        self.idle_returns = idle

    def _censor(self, A: Array, column: Array, stops: Array) -> tuple[Level, Array]:
        """One level, and the column that leads to the level below it."""
        stay = fundamental(column[:, 0], A[:, 0].sum(axis=-1) + stops[..., 0])
        self._rows = rows = column[:, 1:]
        down, below = stay @ A[:, 0], A[:, 1 : column.shape[1] + 1].copy()
        below[:, :-1] += (rows.reshape(self.batch, -1, self.m) @ down).reshape(rows.shape)
        return Level(down, stay, rows[:, ::-1].reshape(self.batch, -1, self.m)), below

    def _same(self, column: Array, earlier: Array) -> bool:
        new, old = column[:, :-1], earlier[:, : column.shape[1] - 1]
        allowed = self._noise * abs(new) + self.prec.tiny
        return bool(np.all(abs(new - old) <= allowed))

    def visits(self, jobs: int, phases: Array) -> Array:
        """[s, row, level, phase] for a start with `jobs` jobs and each row of `phases`."""
        entries, entry = {}, phases + self.A[:, 0, :1] * 0
        for n in range(jobs, 0, -1):
            entries[n], entry = entry, entry @ self.levels[n].down
        return self._ascend(entry @ fundamental(self.idle_returns, self.idle_stops[..., 0]), entries)

    def stationary_visits(self) -> Array:
        """The same in the long run, up to a factor, for s = 0."""
        return self._ascend(stationary(self.idle_returns[0])[None, None], None)

    def _ascend(self, idle: Array, entries: dict[int, Array] | None) -> Array:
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
        """Ratios v_i/v_{i−1} that agree over a band stay between their bounds while the levels are alike.

        Fills those levels in, and returns the last. It pays only where a product is dear.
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


def arrival_reach(model: Model, time: float, depth: float) -> int:
    """A number of arrivals that `time` exceeds with probability below exp(−depth)."""
    peak = float(model.arrivals.batch_moves.sum(axis=1).max())
    return max(model.arrivals.D) * (1 + poisson_terms(min(peak * time, 1e9), depth))


def first_band(model: Model, depth: float) -> int:
    """So many arrivals that one service seldom sees more. Under a heavy tail no A_k is negligible."""
    assert model.capacity is not None
    laws = {move[3] for move in SemiMarkov.of(model.service).moves}
    if model.arrivals.batches or any(law.heavy_tailed for law in laws):
        return model.capacity
    return min(model.capacity, arrival_reach(model, max(law.tail_cutoff(depth) for law in laws), depth))


def with_band(model: Model, prec: Precision, attempt: Callable[[int], T | None]) -> T:
    """`attempt(band)` for wider and wider bands of A_k, until it returns something.

    A rare overflow may come from many arrivals in one service, so a small A_k is not always negligible.
    """
    assert model.capacity is not None
    band = first_band(model, prec.depth)
    while (result := attempt(band)) is None:
        band = min(2 * band, model.capacity)
    return result
