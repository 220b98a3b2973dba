"""The measures of any queue, from the weights that solve its balance equations. Each method is named after one."""

from collections.abc import Iterable
from functools import cached_property
from math import comb, factorial

import sympy as sp
from sympy.functions.combinatorial.numbers import stirling

from queuebook.formulas.algebra import Field, FormulaTooLarge, Ratio, Z, length, shortest
from queuebook.formulas.symbolic_model import SymbolicModel
from queuebook.formulas.symbols import Point
from queuebook.models.model import Model

MAX_PHASES = 6  # of the arrivals
MAX_POISSON = 100


class Stream:
    """The measures that need no queue. `sample` is the model of numbers at `point`."""

    def __init__(
        self,
        model: SymbolicModel,
        sample: Model,
        point: Point,
        parts: Iterable[sp.Expr] = (),
    ) -> None:
        self.model, self.sample, self.point = model, sample, point
        self.phases = range(model.D[0].rows)
        if len(self.phases) > MAX_PHASES:
            raise FormulaTooLarge
        mean = model.damped_moment(1)
        self.field = Field([mean, model.patience, *parts, *(x for D in model.D.values() for x in D)], point)
        self.mean_service = self.field(mean)
        self.D = {k: [[self.field(x) for x in row] for row in D.tolist()] for k, D in model.D.items()}

    @cached_property
    def phase_weights(self) -> list[Ratio]:
        """Weights in proportion to the stationary distribution of the arrival phase."""
        rates = {(i, j): sum(D[i][j] for D in self.D.values()) for i in self.phases for j in self.phases}
        return self.field.balance(rates, len(self.phases))

    def arrival_rate(self) -> Ratio:
        """Return Λ = π Σ k D_k 1."""
        jobs = (
            k * w * sum(row) for k, D in self.D.items() for w, row in zip(self.phase_weights, D, strict=True)
        )
        return sum(jobs) / sum(self.phase_weights)

    def load(self) -> Ratio:
        """Return Λ E S for each server."""
        return self.arrival_rate() * self.mean_service / self.sample.servers


class MGInfinity(Stream):
    """M/G/∞. Each job that has come is still there independently of the others, so their number is Poisson."""

    def queue_length_pgf(self) -> sp.Expr:
        """Return E z^X."""
        return sp.exp(self.field.written(self.load()) * (Z - 1))

    def queue_length(self, n: int) -> sp.Expr:
        """Return P(X = n)."""
        if n > MAX_POISSON:
            raise FormulaTooLarge(MAX_POISSON)
        mean = self.field.written(self.load())
        return mean**n / factorial(n) * sp.exp(-mean)

    def queue_length_cdf(self, n: int) -> sp.Expr:
        """Return P(X ≤ n)."""
        return sp.factor_terms(sum(map(self.queue_length, range(n, -1, -1))))

    def factorial_moment(self, k: int) -> sp.Expr:
        """Return E X(X − 1)…(X − k + 1)."""
        return self.field.written(self.load()) ** k

    def queue_length_moment(self, k: int) -> sp.Expr:
        """Return E Xᵏ from the factorial moments."""
        return sum(stirling(k, j) * self.factorial_moment(j) for j in range(k + 1))

    def mean_queue_length(self) -> Ratio:
        """Return E X."""
        return self.load()

    def sd_queue_length(self) -> sp.Expr:
        """Return the standard deviation of X."""
        return self.field.root(self.load())


class Queue(Stream):
    """A subclass gives the weight of each length, their `total`, and two rates on the same scale."""

    total: Ratio
    admitted: Ratio  # the rate of jobs that get in
    served_at_once: Ratio  # and of those whose service starts at once

    def weight(self, n: int) -> Ratio:
        """Return w_n, which is in proportion to P(X = n)."""
        raise NotImplementedError

    def binomial_moment(self, k: int) -> Ratio:
        """Return Σ C(n, k) w_n."""
        return self.field.sum(comb(n, k) * self.weight(n) for n in self.lengths)

    @property
    def lengths(self) -> range:
        """The queue lengths up to the capacity."""
        return range((self.sample.capacity or 0) + 1)

    @cached_property
    def busy(self) -> Ratio:
        """The weight of the busy servers, Σ min(n, c) w_n."""
        c = self.sample.servers
        return c * self.total - sum((c - n) * self.weight(n) for n in range(c))

    def queue_length(self, n: int) -> Ratio:
        """Return P(X = n)."""
        return self.weight(n) / self.total if n <= (self.sample.capacity or n) else self.field.zero

    def queue_length_cdf(self, n: int) -> Ratio:
        """Return P(X ≤ n)."""
        return sum(map(self.weight, range(min(n, self.sample.capacity or n) + 1))) / self.total

    def queue_length_pgf(self) -> sp.Expr:
        """Return E z^X."""
        written, ways = self.field.written, []
        for scale in (self.field.one, self.field.one * self.total.denom):
            weights = sum(written(scale * self.weight(n)) * Z**n for n in reversed(self.lengths))
            ways.append(weights / written(scale * self.total))
        return shortest(min(ways, key=length), self.point)

    def factorial_moment(self, k: int) -> Ratio:
        """Return E X(X − 1)…(X − k + 1)."""
        return factorial(k) * self.binomial_moment(k) / self.total

    def queue_length_moment(self, k: int) -> Ratio:
        """Return E Xᵏ from the factorial moments."""
        terms = (int(stirling(k, j)) * factorial(j) * self.binomial_moment(j) for j in range(k, -1, -1))
        return sum(terms) / self.total

    def _served_and_waiting(self, scale: Ratio) -> sp.Expr:
        """Σ n w_n/scale. With no capacity it goes in two terms, as in ρ + ρ²/(2(1 − ρ)), unless one is shorter."""
        jobs, written = self.binomial_moment(1), self.field.written
        whole = written(jobs / scale)
        if self.sample.capacity:
            return whole
        parts = written(self.busy / scale) + written((jobs - self.busy) / scale)
        return parts if length(parts) <= length(whole) + 1 else whole

    def mean_queue_length(self) -> sp.Expr:
        """Return E X."""
        return self._served_and_waiting(self.total)

    def sd_queue_length(self) -> sp.Expr:
        """Return the standard deviation of X."""
        mean, square = self.factorial_moment(1), self.queue_length_moment(2)
        if len(square.numer) + len(square.denom) > 30:  # multiplied out, it would be longer
            return sp.sqrt(self.field.written(square) - self.field.written(mean) ** 2)
        return self.field.root(square - mean**2)

    def blocking(self) -> sp.Expr:
        """Return the probability of a full buffer."""
        return self.field.share(self.queue_length(self.lengths[-1]))

    def loss_ratio(self) -> sp.Expr:
        """Return the share of jobs that are not admitted."""
        return self.field.share(1 - self.admitted / self.total / self.arrival_rate())

    def mean_number_waiting(self) -> Ratio:
        """Return the mean number of jobs that are not in service."""
        return (self.binomial_moment(1) - self.busy) / self.total

    def mean_waiting_time(self) -> Ratio:
        """Return the mean wait of an admitted job, by Little's law."""
        return (self.binomial_moment(1) - self.busy) / self.admitted

    def mean_sojourn_time(self) -> sp.Expr:
        """Return the mean time in the system, by Little's law."""
        return self._served_and_waiting(self.admitted)

    def waiting_probability(self) -> Ratio:
        """Return the share of admitted jobs that wait."""
        return (self.admitted - self.served_at_once) / self.admitted

    def utilization(self) -> Ratio:
        """Return the mean share of the servers that are busy."""
        return self.busy / self.total / self.sample.servers

    def throughput(self) -> Ratio:
        """Return the rate of completed services."""
        return self.busy / self.total / self.mean_service

    def abandonment_ratio(self) -> Ratio:
        """Return the share of admitted jobs that give up, θ E W."""
        return self.mean_waiting_time() * self.field(self.model.patience)

    def mean_busy_period(self) -> Ratio:
        """Return the busy time for each job that finds a free server."""
        return self.busy / self.served_at_once
