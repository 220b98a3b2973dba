"""Random arrivals and service times, for many runs at once."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import chain, repeat
from typing import Any

import numpy as np

from queuebook.errors import InputError
from queuebook.models.arrivals import Arrivals, PhaseTypeBatch, Renewal
from queuebook.models.distributions import Distribution
from queuebook.models.model import Model
from queuebook.models.phase_type import PhaseType
from queuebook.models.service import SemiMarkov
from queuebook.numerics.arithmetic import Array, doubles
from queuebook.numerics.markov import fundamental
from queuebook.simulation.work import GROUPS, Work

MAX_JUMPS = 2000  # of the chain behind one phase-type draw, on average
MAX_SIZE = 1e12
_BULK = 4096

Random = np.random.Generator


class Choice:
    """Picks a column in given rows of a table, with chances in proportion to the entries."""

    def __init__(self, weights: Array, random: Random) -> None:
        weights = np.atleast_2d(weights).astype(float)
        rows, self.columns = np.nonzero(weights)
        sums = np.cumsum(weights, axis=1)
        # Row r owns the stretch from 2r to 2r + 1, so that rounding cannot reach the next row.
        self.edges = 2 * rows + (sums / sums[:, -1:])[rows, self.columns]
        self.random, self.certain = random, len(rows) == len(weights)

    def __call__(self, rows: Array) -> Array:
        if self.certain:
            return self.columns[rows]
        return self.columns[self.edges.searchsorted(2 * rows + self.random.random(len(rows)))]

    def first_row(self, count: int) -> Array:
        """Pick so many columns from the first row."""
        return self(np.zeros(count, int))


class Stock:
    """Holds draws that were made in bulk, and hands out a few at a time. Each costs `cost` events."""

    def __init__(self, sample: Callable[[int], Array], work: Work, cost: float = 0) -> None:
        self.sample, self.work, self.cost, self.stock = sample, work, cost, np.zeros(0)

    def take(self, count: int) -> Array:
        """Return the next `count` draws."""
        if count > len(self.stock):
            self.work.spend(self.cost * max(count, _BULK))
            self.stock = self.sample(max(count, _BULK))
        taken, self.stock = self.stock[:count], self.stock[count:]
        return taken


def _from_stocks(stocks: Sequence[Stock], which: Array, work: Work) -> Array:
    if len(stocks) == 1:
        return stocks[0].take(len(which))
    values, used = np.empty(len(which)), np.flatnonzero(np.bincount(which))
    work.spend(len(used) * max(len(which), GROUPS) / 8)
    for index in used.tolist():
        chosen = (which == index).nonzero()[0]
        values[chosen] = stocks[index].take(len(chosen))
    return values


def _jump_cost(alpha: Array, T: Array, exits: Array, where: str) -> float:
    """The work of one phase-type draw, which follows the chain through every change of phase."""
    moves = (T - np.diag(T.diagonal())).astype(float)
    leaving = moves.sum(axis=1) + exits.astype(float)
    jumps = alpha.astype(float) @ fundamental(moves, exits.astype(float)) @ leaving
    if jumps > MAX_JUMPS:
        raise InputError(
            f"{where}: one draw takes {jumps:.3g} changes of phase, above the simulator's limit of {MAX_JUMPS}"
        )
    return float(jumps * (1 + len(T) / 10) / 4)


def _batch_sizes(batch: PhaseTypeBatch, random: Random) -> Callable[[int], Array]:
    """Each visit to a phase adds a geometric number of jobs, so a batch of millions takes few steps."""
    first = Choice(batch.alpha, random)
    move = Choice(np.column_stack([batch.T - np.diag(batch.T.diagonal()), batch.exits]), random)
    leave = (1 - batch.T.diagonal()).astype(float)
    if leave.min() < 1 / MAX_SIZE:
        raise InputError(f"arrivals.batches: sizes above {MAX_SIZE:.0e} are past the simulator's limit")

    def sample(count: int) -> Array:
        sizes, growing, phase = np.zeros(count), np.arange(count), first.first_row(count)
        while growing.size:
            sizes[growing] += random.geometric(leave[phase])
            phase = move(phase)
            growing, phase = growing[phase < len(leave)], phase[phase < len(leave)]
        return sizes

    return sample


class BmapSource:
    """Draws a BMAP by its definition: an exponential stay in a phase, then a move, perhaps with a batch."""

    def __init__(self, arrivals: Arrivals, random: Random, work: Work, phase: int | None = None) -> None:
        D, self.phases, self.work, self.random = arrivals.D, arrivals.phases, work, random
        with doubles() as prec:
            first = arrivals.phase_law(prec) if phase is None else np.eye(self.phases)[phase - 1]
        self.start = Choice(first, random).first_row
        silent = D[0] - np.diag(D[0].diagonal())
        tables = [silent, *(D[k] for k in D if k), *(batch.rates for batch in arrivals.batches)]
        self.rates = -D[0].diagonal().astype(float)
        self.choose = Choice(np.hstack(tables), random)
        # A negative size names a phase-type distribution to draw it from.
        sizes = [0, *(k for k in D if k), *(-1 - i for i in range(len(arrivals.batches)))]
        self.sizes = np.repeat(sizes, self.phases)
        self.targets = np.tile(np.arange(self.phases), len(tables))
        self.stocks = [
            Stock(_batch_sizes(b, random), work, _jump_cost(b.alpha, b.T, b.exits, "arrivals.batches"))
            for b in arrivals.batches
        ]

    def move(self, phase: Array) -> tuple[Array, Array]:
        """Return the phase after the next move from each of these, and the jobs that come with it."""
        outcome = self.choose(phase)
        sizes = self.sizes[outcome]
        if self.stocks:
            drawn = (sizes < 0).nonzero()[0]
            sizes[drawn] = _from_stocks(self.stocks, -1 - sizes[drawn], self.work)
        return self.targets[outcome], sizes

    def stays(self, phase: Array) -> Array:
        """Draw how long the process stays in each of these phases."""
        return self.random.standard_exponential(phase.shape) / self.rates[phase]

    def stretch(self, state: Array, steps: int) -> tuple[Array, Array, Array]:
        """Return the phase, the stay and the jobs that end it, as [step, run]. `state` is moved on in place."""
        phase, arrived = np.zeros((2, steps, len(state)), int)
        for i in range(steps):
            phase[i] = state
            state[:], arrived[i] = self.move(phase[i])
        return phase, self.stays(phase), arrived


class RenewalSource:
    """Single arrivals with independent gaps, as a `BmapSource` with one phase."""

    def __init__(self, arrivals: Renewal, random: Random, work: Work) -> None:
        self.gaps = Stock(lambda n: arrivals.gaps.sample(random, n) / float(arrivals.speed), work)

    def move(self, phase: Array) -> tuple[Array, Array]:
        """Return the same phases, and one job for each."""
        return phase, np.ones_like(phase)

    def stays(self, phase: Array) -> Array:
        """Draw the next gaps."""
        return self.gaps.take(len(phase))


class MergedSource:
    """Independent streams, each stationary from time 0. The one whose clock rings first makes the next move.

    The state of the runs is [run, 0, stream] for the phases, and [run, 1, stream] for the times to the next moves.
    """

    def __init__(self, streams: Sequence[Arrivals | Renewal], random: Random, work: Work) -> None:
        self.random, self.work = random, work
        self.streams = [
            RenewalSource(each, random, work) if isinstance(each, Renewal) else BmapSource(each, random, work)
            for each in streams
        ]

    def start(self, count: int) -> Array:
        """Return the state of so many new runs."""
        state = np.zeros((count, 2, len(self.streams)))
        for k, stream in enumerate(self.streams):
            if isinstance(stream, BmapSource):
                state[:, 0, k] = phase = stream.start(count)
                state[:, 1, k] = stream.stays(phase)
            else:
                state[:, 1, k] = residuals(stream.gaps.take(256 * count), count, self.random)
        return state

    def stretch(self, state: Array, steps: int) -> tuple[Array, Array, Array]:
        """Return what `BmapSource.stretch` does, with the sum of the streams' phases for the phase."""
        self.work.spend(steps * len(state) * (len(self.streams) - 1))
        (phase, arrived), stay = np.zeros((2, steps, len(state)), int), np.empty((steps, len(state)))
        phases, clocks = state[:, 0], state[:, 1]
        for i in range(steps):
            phase[i], stay[i], first = phases.sum(axis=1), clocks.min(axis=1), clocks.argmin(axis=1)
            clocks -= stay[i][:, None]
            for k, stream in enumerate(self.streams):
                own = (first == k).nonzero()[0]
                after, arrived[i, own] = stream.move(phases[own, k].astype(int))
                phases[own, k], clocks[own, k] = after, stream.stays(after)
        return phase, stay, arrived


def streams_of(model: Model) -> Sequence[Any]:
    """Return the model's independent arrival streams. Most models have one."""
    return getattr(model.arrivals, "streams", [model.arrivals])


def gap_distributions(model: Model) -> list[Distribution]:
    """Return the distribution of the gaps of each stream that is not Markovian."""
    return [stream.gaps for stream in streams_of(model) if isinstance(stream, Renewal)]


def residuals(times: Array, count: int, random: Random) -> Array:
    """Draw what is left of intervals like `times` at a random instant, which falls more often in long ones."""
    return random.choice(times, count, p=times / times.sum()) * random.random(count)


class Server:
    """Service times. A server's state is its latest move a → b, kept as the number a · states + b."""

    def __init__(self, service: Distribution | SemiMarkov, random: Random, work: Work) -> None:
        kernel = SemiMarkov.of(service)
        self.states, self.work = len(kernel.transitions), work
        with doubles() as prec:
            self.first, self.mean = Choice(kernel.state_law(prec), random), float(service.moment(1, prec))
        self.choose = Choice(kernel.transitions, random)
        numbers = {law: i for i, law in enumerate(dict.fromkeys(law for *_, law in kernel.moves))}
        self.laws = list(numbers)
        self.law_of = np.array([numbers.get(law, 0) for row in kernel.times for law in row])
        self.stocks = [Stock(partial(law.sample, random), work, self._cost(law)) for law in self.laws]
        self.streams = [chain.from_iterable(map(self._bulk, repeat(state))) for state in range(self.states)]

    @staticmethod
    def _cost(law: Distribution) -> float:
        return _jump_cost(law.alpha, law.T, law.exits, "service") if isinstance(law, PhaseType) else 0

    def serve(self, latest: Array) -> tuple[Array, Array]:
        """Return the next move of each server, and the time that it takes."""
        if self.states == 1:
            return latest, self.stocks[0].take(len(latest))
        state = latest % self.states
        move = state * self.states + self.choose(state)
        return move, _from_stocks(self.stocks, self.law_of[move], self.work)

    def typical(self, count: int) -> Array:
        """Draw independent service times, each from the stationary state."""
        return self.serve(self.first.first_row(count))[1]

    def _bulk(self, state: int) -> Iterable[Any]:
        move, times = self.serve(np.full(_BULK, state))
        return (
            times.tolist()
            if self.states == 1
            else zip((move % self.states).tolist(), times.tolist(), strict=True)
        )

    def one_by_one(self, state: int) -> Iterator[float]:
        """Return the service times that follow a state, for a loop in Python."""
        return self.streams[0] if self.states == 1 else self._walk(state)

    def _walk(self, state: int) -> Iterator[float]:
        while True:
            state, time = next(self.streams[state])
            yield time

    def total(self, latest: Array, jobs: Array) -> Array:
        """Draw the time that each server will take over its next `jobs` services."""
        order = np.argsort(-jobs, kind="stable")
        move, totals, longest = latest[order], np.zeros(len(jobs)), int(jobs.max(initial=0))
        self.work.spend((float(jobs.sum()) + longest * GROUPS) / (8 if self.states == 1 else 2))
        for busy in np.searchsorted(-jobs[order], -np.arange(longest)):
            move, times = self.serve(move[:busy])
            totals[:busy] += times
        return totals[np.argsort(order)]
