"""Enclosures of what arrives during one service, by uniformization.

With θ above every rate and K(z) = I + Σ_b D_b zᵇ/θ, and with g_j = Σ_{i>j} γ_i and h_j = Σ_{i>j} g_i:

    A(z) = Σ_j γ_j K(z)ʲ        A_k: the service ends after k arrivals
    B(z) = Σ_j g_j K(z)ʲ/θ      B_k: the time that it runs with k arrivals so far
    R(z) = Σ_j h_j K(z)ʲ/θ²     R_k: that time, weighted by the service still to go

No bound needs a formula for the tail of the service time, so heavy tails work. Many events in a service make the
sums long, and so does a heavy tail together with phases of which some change far faster than others.
"""

from fractions import Fraction
from functools import cached_property
from itertools import accumulate, count
from typing import Any

from queuebook.models.model import Model
from queuebook.numerics.watch import tick
from queuebook.proofs import service_times
from queuebook.proofs.balls import (
    Ball,
    Matrix,
    arb,
    arb_mat,
    arb_poly,
    ball,
    filled,
    hull,
    identity,
    largest,
    matrix,
    row_sums,
    stationary,
    total,
    up_to,
)


def uniformization_rate(model: Model) -> Fraction:
    """Return θ. With several phases it lies above the fastest rate, so that the steps are not periodic."""
    return Fraction(max(-model.arrivals.D[0].diagonal())) * (
        1 if model.arrivals.phases == 1 else Fraction(9, 8)
    )


def mixing_rate(model: Model) -> Fraction:
    """Return a uniformization rate for the phase process alone, without its arrivals.

    Where the phases change far more slowly than jobs arrive, it needs far fewer steps to reach the stationary phase.
    """
    return 2 * Fraction(max(-model.arrivals.generator.diagonal())) or uniformization_rate(model)


class Traffic:
    """The arrivals and the service time of a model, in balls. Series are cut where their rest is below 2^−bits."""

    def __init__(self, model: Model, bits: int) -> None:
        self.model, self.bits, self.cut = model, bits, arb(2) ** -bits
        self.D = {k: matrix(Dk) for k, Dk in model.arrivals.D.items()}
        self.exact_theta = uniformization_rate(model)
        self.m, self.theta = model.arrivals.phases, ball(self.exact_theta)
        self.I, self.zero = identity(self.m), filled(self.m, self.m, 0)
        self.generator = sum(self.D.values(), self.zero)
        self.phases = stationary(self.generator)
        self.job_rates = sum((Dk * k for k, Dk in self.D.items()), self.zero)
        self.batch_rates = sum((Dk for k, Dk in self.D.items() if k), self.zero)
        self.rate, self.mean_service = (
            total(self.phases * self.job_rates),
            service_times.moment(model.service, 1),
        )
        self.idle_time = (-self.D[0]).inv()
        self._weights: dict[Fraction, list[tuple[Ball, Ball, Ball]]] = {}

    @property
    def start_phases(self) -> Matrix:
        """The distribution of the phase at time 0, as a row."""
        phase = self.model.start_phase
        return self.phases if phase is None else matrix([[int(i + 1 == phase) for i in range(self.m)]])

    def stable_load(self) -> Ball:
        """Enclose Λ E S, which every proof with no capacity needs to be surely below the number of servers."""
        if not (offered := self.rate * self.mean_service) < self.model.servers:
            raise ZeroDivisionError("the load is not proved to be below 1")
        return offered

    def weights(self, j: int, theta: Fraction) -> tuple[Ball, Ball, Ball]:
        """Return γ_j, g_j and h_j for events at the rate `theta`."""
        if j >= len(self._weights.get(theta, ())):
            gamma = service_times.event_counts(
                self.model.service, theta, 2 * j + self.bits // 2, self.bits + 24
            )
            g = [1 - below for below in accumulate(gamma)]
            h = [ball(theta) * self.mean_service - below for below in accumulate(g)]
            self._weights[theta] = list(zip(gamma, g, h, strict=True))
        return self._weights[theta][j]

    def over_a_service(self, Q: Matrix, theta: Fraction) -> tuple[Matrix, Matrix]:
        """Enclose Σ γ_j Kʲ and Σ g_j Kʲ/θ, where K = I + Q/θ must be stochastic.

        Each row of a later power is an average of the rows of this one, so each of its entries lies between the
        least and the greatest of its column. That bounds the rest of both sums.
        """
        ends, time, power, K = self.zero, self.zero, self.I, self.I + Q / ball(theta)
        for j in count():
            tick()
            gamma, g, h = self.weights(j, theta)
            ends, time, power = ends + power * gamma, time + power * g, power * K
            if j % 4 == 0:
                columns = power.transpose().tolist()
                if not largest(abs(x - column[0]) for column in columns for x in column) * (g + h) > self.cut:
                    break
        later = arb_mat([[hull(column) for column in columns]] * self.m)
        return ends + later * g, (time + later * h) / ball(theta)


class ServiceMatrices:
    """A_k, B_k and R_k for k below `top`. Beyond `band` arrivals, every probability lies in `negligible`."""

    def __init__(self, traffic: Traffic, top: int) -> None:
        self.traffic, m, theta = traffic, traffic.m, traffic.theta
        K = [[arb_poly([0]) for _ in range(m)] for _ in range(m)]
        for b, Db in traffic.D.items():
            step = Db / theta + traffic.I * (b == 0)
            for (i, j), entry in zip(self._places, step.entries(), strict=True):
                K[i][j] += arb_poly([entry]).left_shift(min(b, top))
        self._powers = [[[arb_poly([int(i == j)]) for j in range(m)] for i in range(m)]]
        while True:
            tick()
            _, g, h = traffic.weights(len(self._powers) - 1, traffic.exact_theta)
            power = [
                [_dot(row, column).truncate(top) for column in zip(*K, strict=True)]
                for row in self._powers[-1]
            ]
            # The probability of fewer than `top` arrivals only falls with further steps.
            kept = largest(sum(entry(1) for entry in row) for row in power)
            if not (g + h) * kept > traffic.cut:
                break
            self._powers.append(power)
        steps_left = (
            top * theta * largest(row_sums(traffic.idle_time).entries())
        )  # on average, until `top` arrivals
        self._lacking = [up_to(g * kept), up_to(h * kept / theta), up_to(h * kept * steps_left / theta**2)]
        self._cut_band(top)

    @cached_property
    def _places(self) -> list[tuple[int, int]]:
        return [divmod(k, self.traffic.m) for k in range(self.traffic.m**2)]

    def _sum(self, kind: int, i: int, j: int) -> Any:
        terms = (
            power[i][j] * self.traffic.weights(n, self.traffic.exact_theta)[kind]
            for n, power in enumerate(self._powers)
        )
        return sum(terms, arb_poly([0])) * (1 / self.traffic.theta**kind)

    def _cut_band(self, top: int) -> None:
        """Keep A_0 … A_band and the tails Ā_0 … Ā_{band+1}, up to where the rest is below the cut."""
        traffic, m = self.traffic, self.traffic.m
        series = [self._sum(0, i, j) for i, j in self._places]
        self.A: list[Matrix] = []
        self.tails = [traffic.over_a_service(traffic.generator, mixing_rate(traffic.model))[0]]
        for k in range(top):
            self.A.append(arb_mat(m, m, [entry[k] + self._lacking[0] for entry in series]))
            self.tails.append(self.tails[-1] - self.A[-1])
            if k and not largest(row_sums(self.tails[-1]).entries()) > traffic.cut:
                break
        rest = largest(row_sums(self.tails[-1]).entries())
        self.band, self.negligible = len(self.A) - 1, filled(m, m, up_to(rest))

    def block(self, k: int) -> Matrix:
        """Return A_k."""
        return self.A[k] if k <= self.band else self.negligible

    def tail(self, k: int) -> Matrix:
        """Return Ā_k = Σ_{i≥k} A_i."""
        return self.tails[k] if k < len(self.tails) else self.negligible

    def time_at_levels(self, starts: list[Matrix], column: Matrix, residual: bool = False) -> list[Ball]:
        """Return Σ_i starts_i B_{n−i} column for each level n, or the same with R_k. The rows must be nonnegative."""
        kind, weights, m = 1 + residual, column.entries(), self.traffic.m
        by_phase = [arb_poly([row[0, i] for row in starts]) for i in range(m)]
        time = _dot(by_phase, [_dot([self._sum(kind, i, j) for j in range(m)], weights) for i in range(m)])
        lacking = self._lacking[kind] * largest(weights)
        return [time[n] + lacking * below for n, below in enumerate(accumulate(map(total, starts)))]


def _dot(left: Any, right: Any) -> Any:
    return sum((a * b for a, b in zip(left, right, strict=True)), arb_poly([0]))
