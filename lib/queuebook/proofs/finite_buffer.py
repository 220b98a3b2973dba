"""Proofs for BMAP/G/1/N in the long run and up to an overflow, by eliminating the levels from the top down.

v_n counts the services that start with n jobs, and v_0 the idle periods. With the levels above n eliminated, C_i leads
from level n − i to n and E_n from an idle period to n; S_n = (I − C_0)⁻¹ counts the visits to n, and G_n = S_n A_0
leads down from it. The pivot I − C_0 is the plain one, because balls grow faster under that of Grassmann, Taksar and
Heyman. Above load 1 the bits that are needed grow with N.
"""

import math
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from queuebook.models.families import Lognormal, Weibull
from queuebook.models.model import Model
from queuebook.models.question import Question
from queuebook.numerics.arithmetic import doubles
from queuebook.numerics.watch import tick
from queuebook.proofs.balls import Ball, Matrix, filled, row_sums, stationary, total
from queuebook.proofs.blocks import ServiceMatrices, mixing_rate, uniformization_rate
from queuebook.proofs.measures import Enclosures, LengthProof, MeanProof


def single_server(model: Model) -> bool:
    """Say whether a model has one server, and neither patience nor dropping nor whole admission."""
    return model.servers == 1 and not (model.patience or model.dropping or model.rejects_batches)


def events_in_a_service(model: Model, bits: int) -> float:
    """Estimate the terms of the series over a service, as far as its tail matters.

    Under a heavy tail they end only once the buffer has surely filled and the phases have mixed.
    """
    service: Any = model.service
    theta, depth = uniformization_rate(model), 0.7 * bits
    if not service.heavy_tailed:
        return float(theta) * service.tail_cutoff(depth) + bits / 3
    arrivals, N, least = model.arrivals, model.capacity, Fraction(1, 2**bits)
    moves = np.asarray(arrivals.generator / (mixing_rate(model) if N else theta), dtype=float)
    gap = max(np.sort(-np.linalg.eigvals(moves).real)[1], 1e-30) if arrivals.phases > 1 else 1
    with doubles() as rough:
        batches = max(
            arrivals.phase_law(rough) @ rough.array(arrivals.batch_rates / theta), 1e-30
        )  # in a step
        steps = float(max(depth / gap, (N + depth) / batches if N else 0, bits))
        while steps > 2 * bits and service.excess(Fraction(steps / 2) / theta, rough) < least / theta:
            steps /= 2
    return steps


def series_operations(model: Model, bits: int) -> float:
    """Count the work on the weights of those terms, which are found for up to twice as many, and more than once."""
    steps = events_in_a_service(model, bits)
    by_quadrature = isinstance(model.service, Lognormal | Weibull)
    return steps * (400 + (bits**1.5 * math.sqrt(steps) / 5 if by_quadrature else 0))


class _Elimination:
    """The matrices C, S, G and E of each level. If `absorbing`, the process stops when the buffer fills."""

    def __init__(self, blocks: ServiceMatrices, N: int, absorbing: bool) -> None:
        self.blocks, self.N, traffic = blocks, N, blocks.traffic
        Y = {b: traffic.idle_time * Db for b, Db in traffic.D.items() if b}
        self.E = {N: sum((Yb for b, Yb in Y.items() if b >= N), traffic.zero)}
        self.G, self.S = {N: traffic.zero if absorbing else blocks.tail(0)}, {N: traffic.I}
        self.C: dict[int, list[Matrix]] = {N: []}
        C = [traffic.zero if absorbing else blocks.tail(i + 1) for i in range(blocks.band)]
        for n in range(N - 1, 0, -1):
            tick()
            self.C[n], self.S[n] = C, (traffic.I - C[0]).inv()
            self.E[n] = self.E[n + 1] * self.G[n + 1] + Y.get(n, traffic.zero)
            self.G[n] = down = self.S[n] * blocks.A[0]
            onward = [*(Ci * down for Ci in C[1:n]), blocks.negligible]
            C = [Ai + further for Ai, further in zip(blocks.A[1:n], onward, strict=False)]
        self.returns = self.E[1] * self.G[1]

    def visits(self, jobs: int | None, phases: Any = None) -> list[Matrix]:
        """Return v_0 … v_N from a start with so many jobs, or in the long run, up to a factor, for `None`."""
        I, entries = self.blocks.traffic.I, {}
        for n in range(jobs or 0, 0, -1):
            entries[n], phases = phases, phases * self.G[n]
        v = [stationary(self.returns - I) if jobs is None else phases * (I - self.returns).inv()]
        far, band = v[0] * 0, self.blocks.band
        for n in range(1, self.N + 1):
            tick()
            entering = v[0] * self.E[n] + entries.get(n, far * 0)
            for i in range(1, min(n, len(self.C[n]))):
                entering += v[n - i] * self.C[n][i]
            if band < n < self.N:
                far += v[n - band]
                entering += far * self.blocks.negligible
            v.append(entering * self.S[n])
        return v

    def phases_after_overflow(self, v: list[Matrix]) -> Matrix:
        """Return Σ v_n Ā_{N−n}: the services that end with a full buffer, by the phase at their end."""
        return sum((v[n] * self.blocks.tail(self.N - n) for n in range(1, self.N + 1)), v[0] * 0)


class FiniteBufferProof(LengthProof, MeanProof):
    """The stationary measures of BMAP/G/1/N, and the means of the time to overflow and of an overflow period."""

    def __init__(self, model: Model, bits: int) -> None:
        super().__init__(model, bits)
        self.N = model.capacity or 0
        self.blocks, self.ones = ServiceMatrices(self.traffic, self.N), filled(self.traffic.m, 1, 1)

    @staticmethod
    def covers(model: Model, question: Question) -> bool:
        """It needs one server, a capacity and no finite time."""
        return single_server(model) and model.capacity is not None and set(question.times) == {None}

    @staticmethod
    def operations(model: Model, question: Question, bits: int) -> float:
        """Count the powers of K(z), and a band of small products for each level."""
        N, m, steps = model.capacity or 0, model.arrivals.phases, events_in_a_service(model, bits)
        band = min(N, steps * max(model.arrivals.D))
        return (
            series_operations(model, bits) + steps * (band + 30) * (m**3 + 5) + N * (band + 20) * (m**3 + 25)
        )

    def _time(self, v: list[Matrix], column: Matrix, residual: bool = False) -> list[Ball]:
        """The time at each length below N, weighted by a `column` over the phases."""
        busy = self.blocks.time_at_levels([v[0] * 0, *v[1:-1]], column, residual)
        return [total(v[0] * self.traffic.idle_time * column), *busy[1:]]

    def _full_time(self, v: list[Matrix]) -> Ball:
        return sum(map(total, v[1:])) * self.traffic.mean_service - sum(self._time(v, self.ones)[1:])

    @cached_property
    def _rates(self) -> list[Matrix]:
        v = _Elimination(self.blocks, self.N, absorbing=False).visits(None)
        time = total(v[0] * self.traffic.idle_time) + sum(map(total, v[1:])) * self.traffic.mean_service
        return [vn / time for vn in v]

    @cached_property
    def _departures(self) -> list[Ball]:
        """The rate of departures that leave n jobs: the starts of service there, less those that end an idle period."""
        v, D = self._rates, self.traffic.D
        idle = v[0] * self.traffic.idle_time
        return [total(v[n]) - (total(idle * D[n]) if n and n in D else 0) for n in range(self.N)]

    @cached_property
    def busy(self) -> Ball:
        """The share of time that the server works."""
        return sum(map(total, self._rates[1:])) * self.traffic.mean_service

    @cached_property
    def waiting(self) -> Any:
        """The mean number of jobs that wait."""
        return sum((n - 1) * p for n, p in self.distribution(None, "time").items() if n > 1)

    @cached_property
    def delayed(self) -> Ball:
        """The share of the admitted jobs that do not start a busy period."""
        return 1 - total(self._rates[0]) / self.admitted

    def distribution(self, time: Any, epoch: str) -> dict[int, Ball]:
        """Enclose the distribution at any time, after a departure, or as a batch finds it."""
        if epoch == "departure":
            return {n: rate / self.admitted for n, rate in enumerate(self._departures)}
        rates = row_sums(self.traffic.batch_rates)
        column = self.ones if epoch == "time" else rates / total(self.traffic.phases * rates)
        below = self._time(self._rates, column)
        return dict(enumerate([*below, 1 - sum(below)]))

    def loss_ratio(self, question: Question) -> Enclosures:
        """Enclose the share of the jobs that are not served."""
        return [1 - self.admitted / self.traffic.rate]

    def mean_busy_period(self, question: Question) -> Enclosures:
        """Enclose the busy time for each idle period."""
        return [self.busy / total(self._rates[0])]

    def mean_workload(self, question: Question) -> Enclosures:
        """Enclose the rest of the service under way and the whole of each waiting one, below the capacity."""
        time, rest = (self._time(self._rates, self.ones, residual) for residual in (False, True))
        return [sum(rest[n] + (n - 1) * self.traffic.mean_service * time[n] for n in range(1, self.N))]

    @cached_property
    def _until_overflow(self) -> _Elimination:
        return _Elimination(self.blocks, self.N, absorbing=True)

    @cached_property
    def _first(self) -> list[Matrix]:
        return self._until_overflow.visits(self.model.start_jobs, self.traffic.start_phases)

    def mean_time_to_overflow(self, question: Question) -> Enclosures:
        """Enclose the time below the capacity until the buffer first fills."""
        return [0 if self.model.start_jobs == self.N else sum(self._time(self._first, self.ones))]

    def mean_overflow_period(self, question: Question) -> Enclosures:
        """Enclose the time at the capacity in the first, a later, or a typical overflow period."""
        if question.overflow is None:
            return [self._full_time(self._rates) / self._departures[-1]]
        v, chain = self._first, self._until_overflow
        if question.overflow > 1:
            from_one_to_the_next = chain.phases_after_overflow(chain.visits(self.N - 1, self.traffic.I))
            v = chain.visits(
                self.N - 1, chain.phases_after_overflow(v) * from_one_to_the_next ** (question.overflow - 2)
            )
        return [self._full_time(v)]
