"""Random arrivals and service times, for many runs at once."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import chain, repeat
from typing import Any

import numpy as np

from queuebook.errors import InputError
from queuebook.models.arrivals import Arrivals, PhaseTypeBatch
from queuebook.models.distributions import Law
from queuebook.models.phase_type import PhaseType
from queuebook.models.service import SemiMarkov
from queuebook.numerics.arithmetic import Array, doubles
from queuebook.numerics.markov import fundamental
from queuebook.simulation.work import GROUPS, Work

MAX_JUMPS = 2000  # of the chain behind one phase-type draw, on average
MAX_SIZE = 1e12
_POOL = 4096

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
        return self(np.zeros(count, int))


class Pool:
    """Draws made in bulk and handed out a few at a time. Each costs the work of `cost` events."""

    def __init__(self, sample: Callable[[int], Array], work: Work, cost: float = 0) -> None:
        self.sample, self.work, self.cost, self.stock = sample, work, cost, np.zeros(0)

    def take(self, count: int) -> Array:
        if count > len(self.stock):
            self.work.spend(self.cost * max(count, _POOL))
            self.stock = self.sample(max(count, _POOL))
        taken, self.stock = self.stock[:count], self.stock[count:]
        return taken


def _from_pools(pools: Sequence[Pool], which: Array, work: Work) -> Array:
    if len(pools) == 1:
        return pools[0].take(len(which))
    values, used = np.empty(len(which)), np.flatnonzero(np.bincount(which))
    work.spend(len(used) * max(len(which), GROUPS) / 8)
    for index in used.tolist():
        chosen = (which == index).nonzero()[0]
        values[chosen] = pools[index].take(len(chosen))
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


class Source:
    """A BMAP by its constructive definition: an exponential stay in a phase, then a move, perhaps with a batch."""

    def __init__(self, arrivals: Arrivals, random: Random, work: Work) -> None:
        D, self.phases, self.work = arrivals.D, arrivals.phases, work
        silent = D[0] - np.diag(D[0].diagonal())
        tables = [silent, *(D[k] for k in D if k), *(batch.rates for batch in arrivals.batches)]
        self.rates = -D[0].diagonal().astype(float)
        self.choose = Choice(np.hstack(tables), random)
        # A negative size names a phase-type law to draw it from.
        sizes = [0, *(k for k in D if k), *(-1 - i for i in range(len(arrivals.batches)))]
        self.sizes = np.repeat(sizes, self.phases)
        self.targets = np.tile(np.arange(self.phases), len(tables))
        self.pools = [
            Pool(_batch_sizes(b, random), work, _jump_cost(b.alpha, b.T, b.exits, "arrivals.batches"))
            for b in arrivals.batches
        ]

    def move(self, phase: Array) -> tuple[Array, Array]:
        """The phase after the next move from each of these, and the jobs that come with it."""
        outcome = self.choose(phase)
        sizes = self.sizes[outcome]
        if self.pools:
            drawn = (sizes < 0).nonzero()[0]
            sizes[drawn] = _from_pools(self.pools, -1 - sizes[drawn], self.work)
        return self.targets[outcome], sizes


class Server:
    """Service times. A server's state is its latest move a → b, kept as the number a · states + b."""

    def __init__(self, service: Law | SemiMarkov, random: Random, work: Work) -> None:
        kernel = SemiMarkov.of(service)
        self.states, self.work = len(kernel.transitions), work
        with doubles() as prec:
            self.first, self.mean = Choice(kernel.state_law(prec), random), float(service.moment(1, prec))
        self.choose = Choice(kernel.transitions, random)
        numbers = {law: i for i, law in enumerate(dict.fromkeys(law for *_, law in kernel.moves))}
        self.laws = list(numbers)
        self.law_of = np.array([numbers.get(law, 0) for row in kernel.times for law in row])
        self.pools = [Pool(partial(law.sample, random), work, self._cost(law)) for law in self.laws]
        self.streams = [chain.from_iterable(map(self._bulk, repeat(state))) for state in range(self.states)]

    @staticmethod
    def _cost(law: Law) -> float:
        return _jump_cost(law.alpha, law.T, law.exits, "service") if isinstance(law, PhaseType) else 0

    def serve(self, latest: Array) -> tuple[Array, Array]:
        """The next move of each server, and the time it takes."""
        if self.states == 1:
            return latest, self.pools[0].take(len(latest))
        state = latest % self.states
        move = state * self.states + self.choose(state)
        return move, _from_pools(self.pools, self.law_of[move], self.work)

    def typical(self, count: int) -> Array:
        """Independent service times, each from the stationary state."""
        return self.serve(self.first.first_row(count))[1]

    def _bulk(self, state: int) -> Iterable[Any]:
        move, times = self.serve(np.full(_POOL, state))
        return (
            times.tolist()
            if self.states == 1
            else zip((move % self.states).tolist(), times.tolist(), strict=True)
        )

    def one_by_one(self, state: int) -> Iterator[float]:
        """The service times that follow a state, for a loop in Python. They too are drawn in bulk."""
        return self.streams[0] if self.states == 1 else self._walk(state)

    def _walk(self, state: int) -> Iterator[float]:
        while True:
            state, time = next(self.streams[state])
            yield time

    def total(self, latest: Array, jobs: Array) -> Array:
        """The time that each server will take over its next `jobs` services."""
        order = np.argsort(-jobs, kind="stable")
        move, totals, longest = latest[order], np.zeros(len(jobs)), int(jobs.max(initial=0))
        self.work.spend((float(jobs.sum()) + longest * GROUPS) / (8 if self.states == 1 else 2))
        for busy in np.searchsorted(-jobs[order], -np.arange(longest)):
            move, times = self.serve(move[:busy])
            totals[:busy] += times
        return totals[np.argsort(order)]
