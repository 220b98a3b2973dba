"""Queues that are Markov chains, from their balance equations."""

from collections import defaultdict
from collections.abc import Iterator
from fractions import Fraction
from functools import cached_property
from itertools import count, product
from math import comb

import numpy as np
import sympy as sp

from queuebook.formulas.algebra import MAX_TERMS, FormulaTooLarge, Ratio, S, Z, shortest, term_count
from queuebook.formulas.measures import Queue
from queuebook.formulas.symbolic_model import SymbolicModel
from queuebook.formulas.symbols import Point
from queuebook.models.model import Dropping, Model
from queuebook.models.phase_type import PhaseType

MAX_LENGTH = 100
MAX_ORDER = 8
MAX_MONOMIALS = 5100
MAX_WORK = 7_000_000
MAX_DIGITS = 3000

State = tuple[int, int, int]  # jobs, the phase of the arrivals, and that of the service


class BirthDeath(Queue):
    """M/M/c and M/M/c/K, with any patience θ and dropping d(n).

    The flows between two lengths balance: λ (1 − d(n − 1)) w_{n−1} = (min(n, c) μ + (n − c)⁺ θ) w_n.
    """

    def __init__(self, model: SymbolicModel, sample: Model, point: Point) -> None:
        self._dropping = model.queue.dropping or Dropping(((0, Fraction(0)),))
        super().__init__(model, sample, point, [sp.S.One * share for _, share in self._dropping.points])
        self.c, self.rate, self._weights = sample.servers, self.D[1][0][0], [self.field.one]
        self.total = self.binomial_moment(0)
        self.admitted = (
            sum(map(self._births, self.lengths[:-1])) if sample.capacity else self.rate * self.total
        )
        self.served_at_once = sum(map(self._births, range(self.c)))

    def _births(self, n: int) -> Ratio:
        """Return the rate of jobs that find n others and are admitted, on the scale of the weights."""
        return self.weight(n) * self.rate * self.field(sp.S.One - self._dropping(n))

    def weight(self, n: int) -> Ratio:
        for m in range(len(self._weights), n + 1):
            giving_up = max(m - self.c, 0) * self.field(self.model.patience)
            self._weights.append(self._births(m - 1) / (min(m, self.c) / self.mean_service + giving_up))
            if m > MAX_LENGTH or m * term_count(self._weights[-1]) > 6 * MAX_TERMS:
                del self._weights[-1]
                raise FormulaTooLarge(m - 1)
        return self._weights[n]

    def binomial_moment(self, k: int) -> Ratio:
        """With no capacity the weights from c on are geometric, with the load as their ratio."""
        if self.sample.capacity:
            return super().binomial_moment(k)
        if k > MAX_ORDER:
            raise FormulaTooLarge(MAX_ORDER, of_order=True)
        rho, last = self.load(), self.weight(self.c)
        tail = sum(comb(self.c, k - j) * rho**j / (1 - rho) ** (j + 1) for j in range(k + 1))
        return sum(comb(n, k) * self.weight(n) for n in range(self.c)) + last * tail

    def queue_length_pgf(self) -> sp.Expr:
        if self.sample.capacity:
            return super().queue_length_pgf()
        *head, last = (self.field.written(self.weight(n)) * Z**n for n in range(self.c + 1))
        weights = sum(head) + last / (1 - self.field.written(self.load()) * Z)
        return shortest(self.field.written(1 / self.total) * weights, self.point)

    def waiting_time_transform(self) -> sp.Expr:
        """A job that finds n ≥ c others waits for n − c + 1 departures, which come at rate cμ."""
        written, departures = self.field.written, self.c / self.mean_service
        if self.sample.capacity:
            stage = written(departures) / (written(departures) + S)
            found = {n: self._births(n) / self.admitted for n in self.lengths[self.c : -1]}
            waits = sum(written(p) * stage ** (n - self.c + 1) for n, p in found.items())
            return shortest(written(self.served_at_once / self.admitted) + waits, self.point)
        waits = written(self.waiting_probability()) * S / (written(departures - self.rate) + S)
        return shortest(1 - waits, self.point)


class BalanceEquations(Queue):
    """BMAP/PH/1/N, or BMAP/M/c/N, from the global balance equations of its Markov chain."""

    def __init__(self, model: SymbolicModel, sample: Model, point: Point) -> None:
        assert isinstance(model.service, PhaseType) and sample.capacity
        alpha, T = sp.Matrix(model.service.alpha), sp.Matrix(model.service.T)
        super().__init__(model, sample, point, [*alpha, *T])
        self.N, self.stages, self._T = sample.capacity, range(T.rows), T
        self.alpha, self.T = [*map(self.field, alpha)], [[*map(self.field, row)] for row in T.tolist()]
        if (most := self._largest_capacity()) < self.N:
            raise FormulaTooLarge(most)

    def _largest_capacity(self) -> int:
        """A weight is a polynomial in the rates, of a degree below the number of states."""
        rates = [x for M in (*self.D.values(), self.T) for row in M for x in row if x]
        rates += [x for x in (self.field(self.model.patience), *(p * rates[-1] for p in self.alpha)) if x]
        powers = np.array([np.subtract(m, x.denom.LM) for x in rates for m in x.numer])
        free = int(np.linalg.matrix_rank(powers - powers[0]))
        free += len({x.denom for x in rates if len(x.denom) > 1})
        digits = max(len(str(x.numer.max_norm() * x.denom.max_norm())) for x in rates)
        for N in count(1):
            states = len(self.phases) * (1 + N * len(self.stages))
            terms = comb(states - 1 + free, free)
            if terms > MAX_MONOMIALS or (terms + 30) * states**3 > MAX_WORK or states * digits > MAX_DIGITS:
                break
        return N - 1

    def _states(self, top: int) -> list[State]:
        return [s for s in product(range(top + 1), self.phases, self.stages) if s[0] or not s[2]]

    def _taken(self, n: int, batch: int) -> int:
        return 0 if self.sample.rejects_batches and n + batch > self.N else min(batch, self.N - n)

    def _starting(self, n: int, i: int) -> list[tuple[State, Ratio]]:
        return [((n, i, j), p) for j, p in enumerate(self.alpha)] if n else [((0, i, 0), self.field.one)]

    def _moves(self, n: int, i: int, j: int) -> Iterator[tuple[State, Ratio]]:
        for (batch, D), k in product(self.D.items(), self.phases):
            m = n + self._taken(n, batch)
            yield from [((m, k, j), D[i][k])] if n else [(s, p * D[i][k]) for s, p in self._starting(m, k)]
        if n:
            busy = min(n, self.sample.servers)
            yield from (((n, i, k), rate) for k, rate in enumerate(self.T[j]))
            yield from ((s, -p * busy * sum(self.T[j])) for s, p in self._starting(n - 1, i))
            if n > busy:
                yield (n - 1, i, j), (n - busy) * self.field(self.model.patience)

    def _balance(self, states: list[State], restart: list[tuple[State, Ratio]]) -> list[Ratio]:
        """Given moves to `restart` by, one more state stands for all that are not listed."""
        index, other = {state: k for k, state in enumerate(states)}, len(states)
        rates = defaultdict(lambda: self.field.zero, {(other, index[s]): rate for s, rate in restart})
        for k, state in enumerate(states):
            for target, rate in self._moves(*state):
                rates[k, index.get(target, other)] += rate
        return self.field.balance(rates, other + bool(restart))

    @cached_property
    def _weights(self) -> dict[State, Ratio]:
        states = self._states(self.N)
        return dict(zip(states, self._balance(states, []), strict=True))

    def weight(self, n: int) -> Ratio:
        return sum(w for state, w in self._weights.items() if state[0] == n)

    @cached_property
    def total(self) -> Ratio:
        return sum(self._weights.values())

    def _entering(self, room: int) -> Ratio:
        """The rate of jobs that take one of the first places."""
        return self.field.sum(
            w * min(self._taken(n, b), room - n) * sum(D[i])
            for (n, i, _), w in self._weights.items()
            for b, D in self.D.items()
            if b and n < room
        )

    @cached_property
    def admitted(self) -> Ratio:
        return self._entering(self.N)

    @cached_property
    def served_at_once(self) -> Ratio:
        return self._entering(self.sample.servers)

    def mean_workload(self) -> Ratio:
        """Return the mean work that is left, which counts as 0 while the buffer is full."""
        rest = [*map(self.field, (-self._T).LUsolve(sp.ones(self._T.rows, 1)))]
        work = (
            w * (rest[j] + (n - 1) * self.mean_service)
            for (n, _, j), w in self._weights.items()
            if 0 < n < self.N
        )
        return self.field.sum(work) / self.total

    def mean_time_to_overflow(self) -> Ratio:
        """If the queue starts anew after each overflow, this is its share of time over the rate of overflows."""
        if (jobs := self.sample.start_jobs) == self.N:
            return self.field.zero
        first = self.sample.start_phase
        phases = enumerate(self.phase_weights) if first is None else [(first - 1, self.field.one)]
        restart = [(s, p * w) for i, w in phases for s, p in self._starting(jobs, i)]
        *before, after = self._balance(self._states(self.N - 1), restart)
        return sum(before) / (after * sum(rate for _, rate in restart))
