"""BMAP/G/1/N with a dropping function, as a Markov regenerative process whose clock is the service.

A job that finds n jobs is dropped with probability d(n), and d(N) = 1. While a service lasts, the state (jobs, phase)
moves with the generator Σ_k Mᵏ ⊗ D_k, where M moves from n to n + 1 with probability 1 − d(n): the jobs of a batch are
judged one by one. With semi-Markov service, the state also holds the move of the service chain that is under way.
Arrays over the states have the shape [jobs, move, phase]. Only stationary measures are covered.
"""

from functools import cached_property, partial
from typing import Any

import numpy as np

from queuebook.models.arrivals import PhaseTypeBatch
from queuebook.models.model import Model
from queuebook.models.question import Question
from queuebook.models.service import SemiMarkov
from queuebook.numerics.arithmetic import Array, Number, Precision, to_mpf
from queuebook.numerics.cost import Cost
from queuebook.numerics.markov import fundamental
from queuebook.numerics.watch import tick
from queuebook.queues.lengths import Lengths, LengthSolver, Time
from queuebook.queues.little import LittlesLaw
from queuebook.queues.regenerative.clock import Timer, clock_cost, stationary_rates
from queuebook.queues.solver import needs


def drop_probabilities(model: Model, top: int, prec: Precision) -> tuple[Array, Array]:
    """Return d(n) and 1 − d(n) for n = 0 … top, where every job is dropped."""
    exact = np.array([model.dropping(n) if model.dropping else 0 for n in range(top)] + [1], dtype=object)
    return prec.array(exact), prec.array(1 - exact)


class DroppingQueue(LengthSolver, LittlesLaw):
    """The stationary lengths, loss and mean waits of one server with any service and a dropping function."""

    def __init__(self, model: Model, prec: Precision) -> None:
        super().__init__(model, prec)
        self.N, self.moves = model.capacity or 0, SemiMarkov.of(model.service).moves
        self.shape = (self.N + 1, len(self.moves), model.arrivals.phases)
        self.dropped, self.admitted = drop_probabilities(model, self.N, prec)

    @classmethod
    def unmet(cls, model: Model, question: Question) -> list[str]:
        """It needs the stationary regime."""
        return needs(model, question, "stationary")

    @classmethod
    def cost(cls, model: Model, question: Question, prec: Precision) -> Cost:
        """Count the steps of uniformization in a service, on a dense matrix."""
        arrivals, N = model.arrivals, model.capacity or 0
        states = (N + 1) * len(SemiMarkov.of(model.service).moves) * arrivals.phases
        steps = float(-arrivals.D[0].min()) * float(model.service.moment(1, prec)) + min(N, 300) + 50
        return clock_cost(
            states, 2 * arrivals.phases * (N if arrivals.batches else min(max(arrivals.D), N)), steps
        )

    def _bounded_batches(self) -> list[tuple[Array, Array, Array]]:
        """For each size k: D_k, the matrix Mᵏ, and the mean number of the k jobs that are dropped, from each level."""
        levels, dropped, size, found = self.prec.eye(self.N + 1), self.prec.zeros(self.N + 1), 0, []
        for k, Dk in sorted(self.model.arrivals.D.items()):
            for _ in range(k - size):
                tick()
                dropped, up = dropped + levels @ self.dropped, levels[:, :-1] * self.admitted[:-1]
                levels = levels * self.dropped
                levels[:, 1:] += up
            found.append((self.prec.array(Dk), levels, dropped))
            size = k
        self.prec.roundings = max(self.prec.roundings, 4 * size)
        return found

    def _phase_type_batch(self, batch: PhaseTypeBatch) -> tuple[Array, Array, Array]:
        """The same for a batch of phase-type size, from the mean number of its jobs that are judged at each level."""
        alpha, T, exits = (self.prec.array(part) for part in (batch.alpha, batch.T, batch.exits))
        levels, dropped = self.prec.zeros((self.N + 1, self.N + 2)), self.prec.zeros(self.N + 1)
        entering = self.prec.zeros((self.N + 1, len(T)))
        for n, (drop, admit) in enumerate(zip(self.dropped, self.admitted, strict=True)):
            entering[n] = alpha
            judged = entering @ fundamental(drop * T, exits + admit * T.sum(axis=1))
            levels[:, n : n + 2] += np.outer(judged @ exits, [drop, admit])
            dropped, entering = dropped + drop * judged.sum(axis=1), admit * judged @ T
        return self.prec.array(batch.rates), levels[:, :-1], dropped

    @cached_property
    def _batches(self) -> list[tuple[Array, Array, Array]]:
        return [*self._bounded_batches(), *map(self._phase_type_batch, self.model.arrivals.batches)]

    def _departure(self, move: int, before: Array) -> Array:
        """One job leaves, and the service chain takes its next move."""
        after = self.prec.zeros((len(before), *self.shape))
        for following, (state, _, probability, _) in enumerate(self.moves):
            if state == self.moves[move][1]:
                after[:, :-1, following] = before.reshape(len(before), self.N, -1) * self.prec.number(
                    probability
                )
        return after.reshape(len(before), -1)

    @cached_property
    def _solution(self) -> tuple[Array, Array]:
        """The share of time in each state, and the rate of departures from it."""
        rates = self.prec.zeros(self.shape * 2)
        for D, levels, _ in self._batches:
            n, to = np.nonzero(levels)
            for move in range(len(self.moves)):
                rates[n, move, :, to, move, :] += levels[n, to, None, None] * D
        numbers = np.arange(np.prod(self.shape)).reshape(self.shape)
        timers = [
            Timer(time, numbers[1:, k].ravel(), partial(self._departure, k))
            for k, (*_, time) in enumerate(self.moves)
        ]
        shares, departures = stationary_rates(rates.reshape(numbers.size, -1), timers, self.prec)
        return shares.reshape(self.shape).sum(axis=1), departures.reshape(self.shape).sum(axis=(1, 2))

    @cached_property
    def _lengths(self) -> dict[str, Lengths]:
        shares, departures = self._solution
        found = shares @ self.prec.array(self.model.arrivals.batch_rates)
        weights = {"time": shares.sum(axis=1), "arrival": found, "departure": departures[1:]}
        return {epoch: Lengths(each / each.sum(), self.prec) for epoch, each in weights.items()}

    def most_jobs(self, time: Time, epoch: str) -> float:
        """Return the first length at which every job is dropped, or one less after a departure."""
        return int(np.flatnonzero(self.admitted == 0)[0]) - (epoch == "departure")

    def probability(self, n: int, time: Time, epoch: str) -> Any:
        """Return P(N = n)."""
        return self._lengths[epoch].probability(n)

    def cdf(self, n: int, time: Time, epoch: str) -> Any:
        """Return P(N ≤ n)."""
        return self._lengths[epoch].cdf(n)

    def excess_moment(self, order: int, time: Time, epoch: str, beyond: int = 0) -> Any:
        """Return a factorial moment of (N − beyond)⁺."""
        return self._lengths[epoch].factorial_moment(order, beyond)

    def busy_servers(self) -> Number:
        """Return the share of time that the server works."""
        return to_mpf(self._solution[0][1:].sum())

    def number_waiting(self) -> Any:
        """Return the mean number of jobs that wait."""
        return self.excess_moment(1, None, "time", 1)

    def loss_ratio(self, question: Question) -> list[Any]:
        """Return the share of the jobs that are dropped, those that find the buffer full included."""
        rate = sum(dropped @ self._solution[0] @ D.sum(axis=1) for D, _, dropped in self._batches)
        return [rate / self.model.arrivals.rate(self.prec)]

    def waiting_probability(self, question: Question) -> list[Any]:
        """Return the share of the services that start at a departure, and not after an idle period."""
        departures = self._solution[1]
        return [departures[2:].sum() / departures.sum() if self.most_jobs(None, "time") > 1 else 0]

    def mean_busy_period(self, question: Question) -> list[Any]:
        """Return the busy time for each departure that empties the queue."""
        return [self._solution[0][1:].sum() / self._solution[1][1]]
