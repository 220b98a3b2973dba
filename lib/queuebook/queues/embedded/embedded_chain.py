"""Stationary and overflow measures of the BMAP/SM/1/N queue, from the Markov chain embedded at departures.

`LevelReduction` gives the visits v_n to each level, either as stationary rates or from a start until the
buffer fills. Each measure is a sum Σ v_n r_n. For example, the time spent at level l is Σ_n v_n D̄_{l−n}.
Visits are arrays [level, phase], in which a phase is a pair of a service state and an arrival phase;
independent service has one state. The overflow measures hold for partial admission only.
"""

from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from queuebook.models.model import Model
from queuebook.models.service import SemiMarkov
from queuebook.numerics.arithmetic import Array, Number, Precision
from queuebook.numerics.cost import Cost
from queuebook.numerics.markov import stationary
from queuebook.numerics.uniformization import CountingChain, convolve_levels
from queuebook.queues.embedded.batches import cut_batches, first_band
from queuebook.queues.embedded.level_reduction import LevelReduction, with_band
from queuebook.queues.embedded.service_blocks import Blocks, blocks_cost, service_blocks
from queuebook.queues.embedded.whole_admission import near_top, spread_admitted


class Visits(NamedTuple):
    """Visits [..., level, phase], and blocks whose band is wide enough for them."""

    v: Array
    blocks: Blocks

    @property
    def band(self) -> int:
        """The last k among the blocks."""
        return len(self.blocks.A) - 1


class EmbeddedChain:
    """The embedded chain of one model. Phase-type batches are cut at `largest`, by default the capacity."""

    def __init__(self, model: Model, prec: Precision, largest: int = 0) -> None:
        assert model.capacity is not None
        self.given, self.N, self.prec = model, model.capacity, prec
        self.cut = cut_batches(model, largest or self.N, prec)
        self.model = model = self.cut.model
        self.chain = CountingChain(model.arrivals.D, prec)
        self.service = SemiMarkov.of(model.service)
        states = np.eye(len(self.service.transitions), dtype=int)
        self.D = {b: np.kron(states, prec.array(Db)) for b, Db in model.arrivals.D.items() if b}
        self.near_top: Blocks | None = None  # under whole admission, for the band of `rates`
        self.idle_time = np.kron(states, model.arrivals.idle_time(prec))

    def _visits(self, start: tuple[int, Array] | None) -> Visits:
        """Return the stationary visits, or those from `start` (jobs, rows of phases) until the buffer fills."""

        def attempt(band: int) -> Visits | None:
            blocks = service_blocks(self.chain, self.model.service, band)
            jumps = {b: (self.idle_time @ Db)[None] for b, Db in self.D.items()}
            kept, self.near_top = self.prec.zeros((1, 1)), near_top(self.model, band, self.prec)
            top = self.near_top.A[None] if self.near_top else None
            cyclic = self.model.service.letter == "SM"
            system = LevelReduction(
                self.N, blocks.A[None], jumps, (kept, kept), bool(start), self.prec, top, cyclic
            )
            v = system.visits(*start) if start else system.stationary_visits()
            return Visits(v[0], blocks) if system.band_suffices(v, 0) else None

        return with_band(self.model, self.prec, attempt)

    def _during_service(self, v: Array, blocks: Array, first: int = 0, top: Array | None = None) -> Array:
        """Return the levels from `first` up that the services reach, weighted by `blocks`."""
        lowest = max(0, first - len(blocks))
        busy = v[..., lowest:, :].copy()
        busy[..., 0, :] *= lowest > 0
        return spread_admitted(busy, blocks, top)[..., first - lowest :, :]

    def _reached(self, visits: Visits, kind: str, columns: Array | None = None, first: int = 0) -> Array:
        """Return the same for one `kind` of the visits' own blocks, times `columns` or summed over the phases."""
        columns = self.idle_time[:, :1] * 0 + 1 if columns is None else columns
        top = getattr(self.near_top, kind) @ columns if self.near_top else None
        return self._during_service(visits.v, getattr(visits.blocks, kind) @ columns, first, top)

    def _time_spent(self, visits: Visits, first: int = 0, by_phase: bool = False) -> Array:
        """Return the time that the visits spend at each level from `first` up."""
        columns = self.prec.eye(len(self.idle_time)) if by_phase else self.idle_time[:, :1] * 0 + 1
        time = self._reached(visits, "D_bar", columns, first)
        if first == 0:
            time[0] = visits.v[0] @ self.idle_time @ columns
        return time if by_phase else time[:, 0]

    @cached_property
    def rates(self) -> Visits:
        """The stationary visits in a unit of time."""
        (v,), blocks = self._visits(None)
        time = (v[0] @ self.idle_time).sum() + (v[1:].sum(axis=0) @ blocks.D_bar.sum(axis=0)).sum()
        return Visits(v / time, blocks)

    @cached_property
    def at_any_time(self) -> Array:
        """The stationary distribution of the queue length."""
        return self._time_spent(self.rates)

    @cached_property
    def at_departures(self) -> Array:
        """The distribution of the number of jobs that a departure leaves behind."""
        before = self._reached(self.rates, "A")[:, 0]
        return np.roll(before, -1) / before.sum()

    @cached_property
    def at_arrivals(self) -> Array:
        """The distribution of the number of jobs that a batch finds, whether or not it is admitted."""
        rates = self._each_state(self.prec.array(self.given.arrivals.batch_rates))
        found = self._time_spent(self.rates, by_phase=True) @ rates
        return found / found.sum()

    def lengths(self, epoch: str) -> Array:
        """Return one of those three distributions, for the epoch "time", "departure" or "arrival"."""
        if epoch == "time":
            return self.at_any_time
        return self.at_departures if epoch == "departure" else self.at_arrivals

    def _each_state(self, by_phase: Array) -> Array:
        return np.tile(by_phase, len(self.service.transitions))

    @property
    def idle(self) -> Array:
        """The share of time for which the server is idle, in each phase."""
        return self.rates.v[0] @ self.idle_time

    def blocking(self) -> Number:
        """Return the share of time for which the buffer is full."""
        return self._time_spent(self.rates, self.N)[0]

    def _near_the_top(self) -> tuple[int, Array]:
        """Return the lowest level from which one batch can fill the buffer, and the room from there up."""
        first = max(0, self.N - max(self.D))
        return first, self.N - np.arange(first, self.N + 1)

    def loss_rates(self, first: int = 0) -> Array:
        """Return the jobs lost a unit of time as [level from `first` up, phase]: Σ_b (n + b − N)⁺ D_b 1.

        Under whole admission a batch that does not fit loses all its jobs. What `cut` takes off is not counted.
        """
        room = self.N - np.arange(first, self.N + 1)
        fitting = 0 if self.model.rejects_batches else room
        return np.sum(
            [np.outer((b > room) * (b - fitting), Db.sum(axis=1)) for b, Db in self.D.items()], axis=0
        )

    def loss_ratio(self) -> Number:
        """Return the share of jobs that are lost."""
        first, _ = self._near_the_top()
        lost = (self._time_spent(self.rates, first, by_phase=True) * self.loss_rates(first)).sum()
        return (lost + self.cut.dropped) / self.given.arrivals.rate(self.prec)

    def mean_workload(self) -> Number:
        """Return the mean rest of the service under way plus the waiting ones, with 0 for a full buffer."""
        states = len(self.service.transitions)
        by_state = self.prec.zeros(1) + np.repeat(np.eye(states, dtype=int), self.chain.phases, axis=0)
        p = self._reached(self.rates, "D_bar", by_state)[1:-1]
        residual = self._reached(self.rates, "E")[1:-1].sum()
        means = self.prec.zeros(states)
        for a, _, chance, time in self.service.moves:
            means[a] += self.prec.number(chance) * time.moment(1, self.prec)
        transitions = self.prec.array(self.service.transitions)
        waiting = self.prec.zeros((self.N - 1, states))
        for n in range(1, self.N - 1):
            waiting[n] = means + transitions @ waiting[n - 1] if states > 1 else means * n
        return residual + (p * waiting).sum()

    @cached_property
    def _first_overflow(self) -> Visits:
        phases = np.kron(self.service.state_probabilities(self.prec), self.model.start_phases(self.prec))
        (v,), blocks = self._visits((self.model.start_jobs, phases[None]))
        return Visits(v, blocks)

    @cached_property
    def _later_overflow(self) -> Visits:
        """The visits from the end of an overflow period, for each phase at that time."""
        return self._visits((self.N - 1, self.prec.eye(len(self.idle_time))))

    def _end_phases(self, visits: Visits) -> Array:
        """Return the phase at the end of the overflow period: S_n of Theorem 2 of the overflow paper."""
        return self._during_service(visits.v, visits.blocks.A, self.N)[..., 0, :]

    def before_overflow(self, which: int | None) -> Visits:
        """Return the visits that lead to an overflow period: (26) of the overflow paper, or (28) for None."""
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
        """Return the mean time from the model's start until the buffer first fills."""
        return self._time_spent(self._first_overflow)[:-1].sum()

    def mean_overflow_period(self, visits: Visits) -> Number:
        """Return the mean time from when the buffer fills until the next departure."""
        return self._time_spent(visits, self.N)[0]

    def overflow_period_tail(self, visits: Visits, t: Fraction) -> Number:
        """Return the chance that the buffer fills over t before the service ends: (7) of the overflow paper."""
        early = service_blocks(self.chain, self.model.service, visits.band, after=t).A
        return self._during_service(visits.v, early, self.N).sum()

    def overflow_period_density(self, visits: Visits, t: Fraction) -> Number:
        """Return the rate at which it fills just t before a service ends, or as one of length t starts."""
        early = service_blocks(self.chain, self.model.service, visits.band, after=t).A
        first, room = self._near_the_top()
        p = self._during_service(visits.v, early, first)[:-1]
        filling = sum((room[:-1] <= b).astype(int) @ p @ Db.sum(axis=1) for b, Db in self.D.items())
        full = visits.v[-1].reshape(-1, self.chain.phases).sum(axis=1)
        moves = (move for move in self.service.moves if full[move[0]])
        return filling + sum(
            full[a] * self.prec.number(chance) * time.density(t, self.prec) for a, _, chance, time in moves
        )

    def overflow_losses(self, visits: Visits, losses: tuple[int, ...]) -> list[Number]:
        """Return the chance that the service would reach level N + l: (32) and (33) of the overflow paper."""
        first, beyond = max(0, self.N - visits.band), max(losses) + 1
        starts = np.concatenate([visits.v[first:], self.prec.zeros((beyond, visits.v.shape[1]))])
        starts[0] *= first > 0
        starts[self.N - first] *= 0
        for b, Db in self.D.items():
            if b >= self.N:  # a batch that finds the server idle loses its own excess
                starts[min(b - first, len(starts) - 1)] += visits.v[0] @ self.idle_time @ Db
        if not visits.v[0].any():  # full from the start
            starts[self.N - first] = visits.v[-1]
        blocks = service_blocks(self.chain, self.model.service, len(starts) - 1).A
        p = convolve_levels(starts, blocks.sum(axis=-1, keepdims=True))[self.N - first :, 0]
        return [p[l] for l in losses]


def embedded_chain(model: Model, prec: Precision) -> EmbeddedChain:
    """Return the model's embedded chain, which the solvers of one run share."""
    if (key := (EmbeddedChain, model)) not in prec.tables:
        prec.tables[key] = EmbeddedChain(model, prec)
    return prec.tables[key]


def chain_cost(model: Model, prec: Precision, beyond: int = 0) -> Cost:
    """Estimate the work of the elimination and of its blocks, with `beyond` further ones.

    Under a light tail the elimination soon repeats itself. With a full band, every level has its own.
    """
    N, band = model.capacity or 0, first_band(model, prec.depth)
    size = model.arrivals.phases * len(SemiMarkov.of(model.service).transitions)
    own, words = band**2 * size**2 / 2, f"a capacity of {N:,}" if N > 1000 else ""
    calls = 8 * N + 20 * max(
        0, N - 10**6
    )  # so that ten million levels are refused, and not run for many minutes
    levels = Cost(N * band * size**2 + 2 * own * size, calls, (3 * size + 12) * N + own, words)
    return levels.plus(blocks_cost(model, band + beyond, prec))
