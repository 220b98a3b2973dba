"""Proofs for one server with no capacity: the means of BMAP/G/1, and the moments of M/G/1.

The workload has the transform V(s) with V(s)(sI + Σ D_k f(s)ᵏ) = s y_0, where y_0 = (1 − ρ)g holds the idle
probabilities and g is the stationary row of G = ∫ exp(Σ D_k Gᵏ t) dF(t). Its first two derivatives at 0 give the mean
workload in each phase. With Poisson arrivals, Takács's recurrence gives every moment of the wait.
"""

import math
from functools import cached_property
from typing import Any

from queuebook.models.model import Model
from queuebook.models.question import Question
from queuebook.proofs import verified_g
from queuebook.proofs.balls import Ball, Matrix, ball, filled, row_sums, stationary, total
from queuebook.proofs.finite_buffer import events_in_a_service, series_operations, single_server
from queuebook.proofs.measures import Enclosures, MeanProof, deviation
from queuebook.proofs.service_times import moment


def is_poisson(model: Model) -> bool:
    """Say whether jobs arrive one at a time in a Poisson process."""
    return model.arrivals.phases == 1 and max(model.arrivals.D) == 1


class InfiniteBufferProof(MeanProof):
    """The stationary means of BMAP/G/1."""

    @staticmethod
    def covers(model: Model, question: Question) -> bool:
        """It needs one server, no capacity and no finite time."""
        stationary_means = set(question.times) == {None} and question.epoch == "time"
        return single_server(model) and model.capacity is None and stationary_means

    @staticmethod
    def operations(model: Model, question: Question, bits: int) -> float:
        """Count a series of small products for each iteration towards G."""
        m = model.arrivals.phases
        if m == 1:
            return 0
        steps = events_in_a_service(model, bits) + max(model.arrivals.D)
        return series_operations(model, bits) + bits * steps * (m**3 + 40)

    @cached_property
    def busy(self) -> Ball:
        """The load ρ."""
        return self.traffic.stable_load()

    def _image(self, X: Matrix) -> tuple[Matrix, Matrix]:
        """F(X), and the matrix H = ∫ exp(D[X]t)(1 − F(t)) dt · Σ_k D_k Σ_{l<k} Xˡ of `verified_g`."""
        traffic = self.traffic
        powers, sums = verified_g.powers_and_sums(X, max(traffic.D))
        Q, slope = (
            sum((Dk * each[k] for k, Dk in traffic.D.items()), traffic.zero) for each in (powers, sums)
        )
        image, time = traffic.over_a_service(Q, traffic.exact_theta)
        return image, time * slope

    @cached_property
    def _idle(self) -> Matrix:
        if (G := self.traffic.I).nrows() > 1:
            X = verified_g.approximate(lambda X: self._image(X)[0], self.traffic.m, self.traffic.cut)
            G = verified_g.enclose(X, *self._image(X))
        return stationary(G - self.traffic.I) * (1 - self.busy)

    @cached_property
    def _pairs(self) -> Ball:
        """π Σ k(k − 1) D_k 1."""
        return sum(total(self.traffic.phases * Dk) * (k * (k - 1)) for k, Dk in self.traffic.D.items())

    @cached_property
    def _workload(self) -> Matrix:
        """The row v of the mean workload in each phase: vD = πM − y_0 and vM1 = c, with M = I − E S Σ k D_k."""
        traffic, ones = self.traffic, filled(1, self.traffic.m, 1)
        M = traffic.I - traffic.job_rates * traffic.mean_service
        c = (moment(self.model.service, 2) * traffic.rate + traffic.mean_service**2 * self._pairs) / 2
        return (traffic.phases * M - self._idle + ones * c) * (traffic.generator + row_sums(M) * ones).inv()

    @cached_property
    def waiting(self) -> Ball:
        """Λ times the mean wait, which is the work that a job finds and that of those ahead of it in its batch."""
        return total(self._workload * self.traffic.job_rates) + self.traffic.mean_service * self._pairs / 2

    @cached_property
    def delayed(self) -> Ball:
        """The share of the jobs that do not start a busy period."""
        return 1 - total(self._idle * self.traffic.batch_rates) / self.traffic.rate

    def mean_workload(self, question: Question) -> Enclosures:
        """Enclose the mean workload."""
        return [total(self._workload)]

    def mean_busy_period(self, question: Question) -> Enclosures:
        """Enclose the busy time for each idle period."""
        return [self.busy / total(self._idle * self.traffic.batch_rates)]


class TakacsProof(InfiniteBufferProof):
    """The moments of M/G/1. Its queue length has one distribution at any time, at arrivals and at departures."""

    @staticmethod
    def covers(model: Model, question: Question) -> bool:
        """It needs Poisson arrivals as well."""
        return is_poisson(model) and InfiniteBufferProof.covers(
            model, Question(question.measure, question.times)
        )

    def _moments(self, order: int, sojourn: bool) -> list[Any]:
        """E Wᵏ = λ/(1 − ρ) Σ_{i=1}^k C(k, i) E Sⁱ⁺¹ E Wᵏ⁻ⁱ/(i + 1) up to `order`, or the moments of W + S."""
        S, W = [moment(self.model.service, k) for k in range(order + 2 if order else 1)], [ball(1)]
        for k in range(1, order + 1):
            terms = (math.comb(k, i) * S[i + 1] * W[k - i] / (i + 1) for i in range(1, k + 1))
            W.append(self.traffic.rate / (1 - self.busy) * sum(terms))
        return (
            [sum(math.comb(k, i) * S[i] * W[k - i] for i in range(k + 1)) for k in range(len(W))]
            if sojourn
            else W
        )

    def _length_moments(self, order: int) -> list[Any]:
        """E Xᵏ = Σ_j S(k, j) λʲ E Tʲ, with Stirling's numbers S(k, j): X counts the arrivals in a sojourn T."""
        factorial = [self.traffic.rate**j * T for j, T in enumerate(self._moments(order, True))]
        stirling, found = [1], []
        for _ in factorial:
            found.append(sum(s * f for s, f in zip(stirling, factorial, strict=False)))
            stirling = [
                j * s + before
                for j, (s, before) in enumerate(zip([*stirling, 0], [0, *stirling], strict=True))
            ]
        return found

    def waiting_time_moment(self, question: Question) -> Enclosures:
        """Enclose E Wᵏ."""
        return list(map(self._moments(max(question.at), False).__getitem__, question.at))

    def sojourn_time_moment(self, question: Question) -> Enclosures:
        """Enclose E Tᵏ."""
        return list(map(self._moments(max(question.at), True).__getitem__, question.at))

    def queue_length_moment(self, question: Question) -> Enclosures:
        """Enclose E Xᵏ."""
        return list(map(self._length_moments(max(question.at)).__getitem__, question.at))

    def factorial_moment(self, question: Question) -> Enclosures:
        """Enclose E X(X − 1)…(X − k + 1) = λᵏ E Tᵏ."""
        return [
            self.traffic.rate**k * T
            for k, T in zip(question.at, self.sojourn_time_moment(question), strict=True)
        ]

    def sd_waiting_time(self, question: Question) -> Enclosures:
        """Enclose the standard deviation of the wait."""
        return [deviation(*self._moments(2, False)[1:])]

    def sd_sojourn_time(self, question: Question) -> Enclosures:
        """Enclose the standard deviation of the sojourn."""
        return [deviation(*self._moments(2, True)[1:])]

    def sd_queue_length(self, question: Question) -> Enclosures:
        """Enclose the standard deviation of the queue length."""
        return [deviation(*self._length_moments(2)[1:])]
