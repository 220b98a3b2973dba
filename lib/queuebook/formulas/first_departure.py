"""One server, Poisson batches, any service law: the first-departure system, solved in power series.

Batches of b jobs come at rate D_b, and λ = Σ D_b. The arrivals in one service have the generating function
A(z) = f(λ − Σ D_b z^b). Balancing the services that start and end at each length gives the weights of the lengths
below the capacity, whatever it is: Σ w_n zⁿ = (1 − z) A(z)/(A(z) − z), with w_0 = 1.
"""

from functools import cache, cached_property
from math import comb, factorial

import sympy as sp

from queuebook.formulas.algebra import FormulaTooLarge, Ratio, S, Series, Z, shortest
from queuebook.formulas.measures import Queue
from queuebook.formulas.symbolic_model import SymbolicModel
from queuebook.formulas.symbols import Point
from queuebook.models.model import Model

MAX_LENGTH = 40
MAX_ORDER = 8


class OneServer(Queue):
    """The power series that the finite and the infinite buffer share."""

    def __init__(self, model: SymbolicModel, sample: Model, point: Point, order: int, law: bool) -> None:
        """It can give moments of the length up to `order`, and its probabilities if `law` is true."""
        self._rate = -model.D[0][0]
        parts = [model.damped_moment(k) for k in range(2, min(order, MAX_ORDER) + 2) if not sample.capacity]
        super().__init__(model, sample, point, parts + ([model.damped_moment(0, self._rate)] if law else []))
        self.batches = {b: D[0][0] for b, D in self.D.items() if b}
        self.rate = self.served_at_once = -self.D[0][0][0]
        A = self._arrivals(self._rate, lambda b: self.batches.get(b, self.field.zero))
        self._R = self.field.reciprocal(lambda n: A(n) - int(n == 1))

    def _arrivals(self, s: sp.Expr, inner: Series) -> Series:
        """f(s − inner(x)) by Taylor's formula, for a series with no constant term."""
        inner = cache(inner)
        derivative = cache(lambda j: self.field(self.model.damped_moment(j, s)) / factorial(j))

        @cache
        def power(j: int, n: int) -> Ratio:
            if j == 0:
                return self.field.one * int(n == 0)
            return self.field.sum(inner(b) * power(j - 1, n - b) for b in range(1, n - j + 2) if inner(b))

        return cache(
            lambda n: self.field.sum(derivative(j) * power(j, n) for j in range(n + 1) if power(j, n))
        )

    def up_to(self, n: int) -> Ratio:
        """Return w_0 + … + w_n, a coefficient of A/(A − z) = 1 + z R(z), where R = 1/(A − z)."""
        if n > MAX_LENGTH:
            self.up_to(MAX_LENGTH)
            raise FormulaTooLarge(MAX_LENGTH - 1)
        return self._R(n - 1) if n > 0 else self.field.one * int(n == 0)

    def weight(self, n: int) -> Ratio:
        return self.up_to(n) - self.up_to(n - 1)


class FiniteSeries(OneServer):
    """M^X/G/1/N with partial admission."""

    @property
    def N(self) -> int:
        """The capacity."""
        return self.lengths[-1]

    def _crossings(self, n: int) -> Ratio:
        """The rate of departures that leave n jobs, which is that of batches that take the queue above n."""
        return sum(rate * (self.up_to(n) - self.up_to(n - b)) for b, rate in self.batches.items())

    @cached_property
    def admitted(self) -> Ratio:
        return sum(self._crossings(n) for n in reversed(range(self.N)))

    @cached_property
    def total(self) -> Ratio:
        return 1 + self.admitted * self.mean_service

    def weight(self, n: int) -> Ratio:
        return super().weight(n) if n < self.N else self.total - self.up_to(n - 1)

    def mean_workload(self) -> Ratio:
        """r_n is the rest of the service at length n. Starts add to it, time wears it down, and batches move it."""
        r = [self.field.zero]
        for n in range(1, self.N):
            starts = self._crossings(n) + self.batches.get(n, 0)
            moved = self.field.sum(rate * r[n - b] for b, rate in self.batches.items() if b < n)
            r.append((starts * self.mean_service - self.weight(n) + moved) / self.rate)
        waiting = self.field.sum((n - 1) * self.weight(n) for n in range(1, self.N))
        return (sum(r) + waiting * self.mean_service) / self.total

    def mean_time_to_overflow(self) -> Ratio:
        """With m places free it is u_m = R_{m−2} u_1 − c_m, where Σ c_m z^{m−2} = (R − 1/(1 − z))/(λ − Σ D_b z^b).

        That solves the system while the server is busy. The wait for a batch at an empty queue fixes u_1.
        """
        N, zero, free = self.N, self.field.zero, self.N - self.sample.start_jobs
        slope, c = [zero, *map(self.up_to, range(N))], [zero, zero]
        for m in range(2, N + 1):
            c.append((slope[m] - 1 + self._after_a_batch(c, m)) / self.rate)
        first = (1 + self.rate * c[N] - self._after_a_batch(c, N)) / (
            self.rate * slope[N] - self._after_a_batch(slope, N)
        )
        return slope[free] * first - c[free]

    def _after_a_batch(self, x: list[Ratio], m: int) -> Ratio:
        return self.field.sum(rate * x[m - b] for b, rate in self.batches.items() if b < m)


class InfiniteSeries(OneServer):
    """M^X/G/1. Moments come from the same generating function, expanded in u = z − 1."""

    @cached_property
    def _about_one(self) -> tuple[Series, Series]:
        """A, and (1 − z)/(A − z) = 1/(1 − (A − 1)/u)."""
        A = self._arrivals(sp.S.Zero, lambda k: sum(comb(b, k) * rate for b, rate in self.batches.items()))
        return A, self.field.reciprocal(lambda k: int(k == 0) - A(k + 1))

    def binomial_moment(self, k: int) -> Ratio:
        if k > MAX_ORDER:
            self.binomial_moment(MAX_ORDER)
            raise FormulaTooLarge(MAX_ORDER)
        A, rest = self._about_one
        return sum(rest(k - j) * A(j) for j in range(k + 1))

    @cached_property
    def total(self) -> Ratio:
        return self.binomial_moment(0)

    @cached_property
    def admitted(self) -> Ratio:
        return self.arrival_rate() * self.total

    def mean_workload(self) -> Ratio:
        """The mean wait, less what a job waits for those ahead of it in its batch."""
        ahead = sum(comb(b, 2) * rate for b, rate in self.batches.items()) / self.arrival_rate()
        return self.mean_waiting_time() - ahead * self.mean_service

    def _sizes(self, z: sp.Expr) -> sp.Expr:
        return sp.Add(*(self.field.written(rate / self.rate) * z**b for b, rate in self.batches.items()))

    @property
    def _idle(self) -> sp.Expr:
        return 1 - self.field.written(1 - 1 / self.total)

    def queue_length_pgf(self) -> sp.Expr:
        A = self.model.damped_moment(0, sp.Mul(self._rate, 1 - self._sizes(Z)))
        rest = A / (A - Z) if A.is_Add else 1 / (1 - Z / A)
        return shortest(sp.Mul(self._idle, 1 - Z, rest), self.point)

    def waiting_time_transform(self) -> sp.Expr:
        """The workload that a batch finds, which balances as s(V − p_0) = λ(1 − X(f))V, and the jobs ahead in it."""
        f = self.model.damped_moment(0, S)
        found = self._idle * S / (S - self._rate * (1 - self._sizes(f)))
        if max(self.batches) > 3:
            ahead = (1 - self._sizes(f)) / (1 - f)
        else:
            tails = (self.field.sum(r for b, r in self.batches.items() if b > j) for j in range(3))
            ahead = sum(self.field.written(tail / self.rate) * f**j for j, tail in enumerate(tails))
        transform = sp.Mul(found, self.field.written(self.rate / self.arrival_rate()), ahead)
        return transform if f.has(sp.exp) else shortest(transform, self.point)
