"""The measures that need no clock: stationary ones, and those of overflow. Each is Σ v_n r_n."""

from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from queuebook.models.model import Model
from queuebook.models.service import SemiMarkov
from queuebook.numerics.arithmetic import Array, Number, Precision
from queuebook.numerics.markov import stationary
from queuebook.numerics.uniformization import CountingChain, spread
from queuebook.queues.embedded.level_reduction import LevelReduction, with_band
from queuebook.queues.embedded.service_blocks import ServiceBlocks, service_blocks
from queuebook.queues.embedded.whole_admission import near_top, spread_admitted


class Visits(NamedTuple):
    """Visits [..., level, phase], and blocks whose band is wide enough for them."""

    v: Array
    blocks: ServiceBlocks

    @property
    def band(self) -> int:
        return len(self.blocks.completed) - 1


class EmbeddedChain:
    """A phase here is a pair (service state, arrival phase); independent service has one state."""

    def __init__(self, model: Model, prec: Precision) -> None:
        assert model.capacity is not None
        self.model, self.N, self.prec = model, model.capacity, prec
        self.chain = CountingChain(model.arrivals.D, prec)
        self.service = SemiMarkov.of(model.service)
        states = np.eye(len(self.service.transitions), dtype=int)
        self.D = {b: np.kron(states, prec.array(Db)) for b, Db in model.arrivals.D.items() if b}
        self.near_top: ServiceBlocks | None = None  # under whole admission, for the band of `rates`
        self.idle_time = np.kron(states, model.arrivals.idle_time(prec))

    def _visits(self, start: tuple[int, Array] | None) -> Visits:
        """In the long run, or from `start` (jobs, rows of phase laws) until the buffer fills."""

        def attempt(band: int) -> Visits | None:
            blocks = service_blocks(self.chain, self.model.service, band)
            jumps = {b: (self.idle_time @ Db)[None] for b, Db in self.D.items()}
            kept, self.near_top = self.prec.zeros((1, 1)), near_top(self.model, band, self.prec)
            top = self.near_top.completed[None] if self.near_top else None
            system = LevelReduction(
                self.N, blocks.completed[None], jumps, (kept, kept), bool(start), self.prec, top
            )
            v = system.visits(*start) if start else system.stationary_visits()
            return Visits(v[0], blocks) if system.band_suffices(v, 0) else None

        return with_band(self.model, self.prec, attempt)

    def _during_service(self, v: Array, blocks: Array, first: int = 0, top: Array | None = None) -> Array:
        """The levels from `first` up that services reach, weighted by `blocks`."""
        lowest = max(0, first - len(blocks))
        busy = v[..., lowest:, :].copy()
        busy[..., 0, :] *= lowest > 0
        return spread_admitted(busy, blocks, top)[..., first - lowest :, :]

    def _reached(self, visits: Visits, kind: str, columns: Array | None = None, first: int = 0) -> Array:
        """The same for one `kind` of the visits' own blocks, times `columns`: by default, summed over phases."""
        columns = self.idle_time[:, :1] * 0 + 1 if columns is None else columns
        top = getattr(self.near_top, kind) @ columns if self.near_top else None
        return self._during_service(visits.v, getattr(visits.blocks, kind) @ columns, first, top)

    def _time_spent(self, visits: Visits, first: int = 0, by_phase: bool = False) -> Array:
        """At each level from `first` up."""
        columns = self.prec.eye(len(self.idle_time)) if by_phase else self.idle_time[:, :1] * 0 + 1
        time = self._reached(visits, "present", columns, first)
        if first == 0:
            time[0] = visits.v[0] @ self.idle_time @ columns
        return time if by_phase else time[:, 0]

    @cached_property
    def rates(self) -> Visits:
        """Stationary visits in a unit of time."""
        (v,), blocks = self._visits(None)
        time = (v[0] @ self.idle_time).sum() + (v[1:].sum(axis=0) @ blocks.present.sum(axis=0)).sum()
        return Visits(v / time, blocks)

    @cached_property
    def law(self) -> Array:
        return self._time_spent(self.rates)

    @cached_property
    def departure_law(self) -> Array:
        before = self._reached(self.rates, "completed")[:, 0]
        return np.roll(before, -1) / before.sum()

    def blocking(self) -> Number:
        return self._time_spent(self.rates, self.N)[0]

    def _near_the_top(self) -> tuple[int, Array]:
        """The lowest level from which one batch can fill the buffer, and the room left at each level from it."""
        first = max(0, self.N - max(self.D))
        return first, self.N - np.arange(first, self.N + 1)

    def loss_rate(self) -> Number:
        """Σ_n p_n Σ_b (n + b − N)⁺ D_b 1: jobs lost in a unit of time. Under whole admission, b for each misfit."""
        first, room = self._near_the_top()
        law = self._time_spent(self.rates, first, by_phase=True)
        fitting = 0 if self.model.rejects_batches else room
        return sum((b > room) * (b - fitting) @ law @ Db.sum(axis=1) for b, Db in self.D.items())

    def mean_workload(self) -> Number:
        """The rest of the service under way and the whole of each waiting one, while the buffer is not full."""
        states = len(self.service.transitions)
        by_state = self.prec.zeros(1) + np.repeat(np.eye(states, dtype=int), self.chain.phases, axis=0)
        law = self._reached(self.rates, "present", by_state)[1:-1]
        residual = self._reached(self.rates, "residual")[1:-1].sum()
        means = self.prec.zeros(states)
        for a, _, p, time in self.service.moves:
            means[a] += self.prec.number(p) * time.moment(1, self.prec)
        transitions = self.prec.array(self.service.transitions)
        waiting = self.prec.zeros((self.N - 1, states))
        for n in range(1, self.N - 1):
            waiting[n] = means + transitions @ waiting[n - 1] if states > 1 else means * n
        return residual + (law * waiting).sum()

    @cached_property
    def _first_overflow(self) -> Visits:
        phases = np.kron(self.service.state_probabilities(self.prec), self.model.start_phases(self.prec))
        (v,), blocks = self._visits((self.model.start_jobs, phases[None]))
        return Visits(v, blocks)

    @cached_property
    def _later_overflow(self) -> Visits:
        """From the end of an overflow period, for each phase."""
        return self._visits((self.N - 1, self.prec.eye(len(self.idle_time))))

    def _end_phases(self, visits: Visits) -> Array:
        """S_n of Theorem 2 of the overflow paper."""
        return self._during_service(visits.v, visits.blocks.completed, self.N)[..., 0, :]

    def before_overflow(self, which: int | None) -> Visits:
        """The visits that lead to an overflow period: (26) of the overflow paper, or (28) for `None`."""
        if which == 1:
            return self._first_overflow
        later = self._later_overflow
        S = self._end_phases(later)
        if which is None:
            phases = stationary(S)
        else:
            phases = self._end_phases(self._first_overflow)
            if which > 2:
                phases = phases @ np.linalg.matrix_power(S / S.sum(axis=1, keepdims=True), which - 2)
        return Visits(np.tensordot(phases / phases.sum(), later.v, axes=1), later.blocks)

    def mean_time_to_overflow(self) -> Number:
        return self._time_spent(self._first_overflow)[:-1].sum()

    def mean_overflow_period(self, visits: Visits) -> Number:
        return self._time_spent(visits, self.N)[0]

    def overflow_period_tail(self, visits: Visits, t: Fraction) -> Number:
        """The buffer fills at least t before the service ends: the right-hand side (7) of the overflow paper."""
        early = service_blocks(self.chain, self.model.service, visits.band, after=t).completed
        return self._during_service(visits.v, early, self.N).sum()

    def overflow_period_density(self, visits: Visits, t: Fraction) -> Number:
        """The rate at which it fills just t before the service ends, or a whole service from idle lasts t."""
        early = service_blocks(self.chain, self.model.service, visits.band, after=t).completed
        first, room = self._near_the_top()
        law = self._during_service(visits.v, early, first)[:-1]
        filling = sum((room[:-1] <= b).astype(int) @ law @ Db.sum(axis=1) for b, Db in self.D.items())
        full = visits.v[-1].reshape(-1, self.chain.phases).sum(axis=1)
        moves = (move for move in self.service.moves if full[move[0]])
        return filling + sum(
            full[a] * self.prec.number(p) * time.density(t, self.prec) for a, _, p, time in moves
        )

    def overflow_losses(self, visits: Visits, losses: tuple[int, ...]) -> list[Number]:
        """The service reaches level N + l of an unbounded buffer: (32) and (33) of the overflow paper."""
        first, beyond = max(0, self.N - visits.band), max(losses) + 1
        starts = np.concatenate([visits.v[first:], self.prec.zeros((beyond, visits.v.shape[1]))])
        starts[0] *= first > 0
        starts[self.N - first] *= 0
        for b, Db in self.D.items():
            if b >= self.N:  # a batch that finds the server idle loses its own excess
                starts[min(b - first, len(starts) - 1)] += visits.v[0] @ self.idle_time @ Db
        if not visits.v[0].any():  # full from the start
            starts[self.N - first] = visits.v[-1]
        blocks = service_blocks(self.chain, self.model.service, len(starts) - 1).completed
        law = spread(starts, blocks.sum(axis=-1, keepdims=True))[self.N - first :, 0]
        return [law[l] for l in losses]
