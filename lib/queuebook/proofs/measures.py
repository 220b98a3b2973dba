"""The base class of the proofs, and the measures that follow from a distribution or from Little's law."""

import math
from collections.abc import Callable
from typing import Any

from queuebook.models.model import Model
from queuebook.models.question import Question
from queuebook.proofs.balls import Ball, arb, ball, filled, row_sums, stationary, total
from queuebook.proofs.blocks import Traffic

Enclosures = list[Any]  # balls, and integers where a value is exact


class Proof:
    """One method of proof for one model. A method that is named after a measure encloses it."""

    def __init__(self, model: Model, bits: int) -> None:
        self.model, self.traffic = model, Traffic(model, bits)

    @staticmethod
    def covers(model: Model, question: Question) -> bool:
        """Say whether the method applies to a question whose measure it has."""
        return True

    @staticmethod
    def operations(model: Model, question: Question, bits: int) -> float:
        """Estimate the number of products of balls, counting Python's overhead as more of them."""
        return model.arrivals.phases**3 * (10 + len(question.at))


class ArrivalProof(Proof):
    """The measures of the arrival process alone."""

    def arrival_rate(self, question: Question) -> Enclosures:
        """Enclose Λ = π Σ k D_k 1."""
        return [self.traffic.rate]

    def load(self, question: Question) -> Enclosures:
        """Enclose Λ E S for each server."""
        return [self.traffic.rate * self.traffic.mean_service / self.model.servers]

    def autocorrelation(self, question: Question) -> Enclosures:
        """Enclose φ M (P − 1φ)ᵏ M 1 over the variance of a gap, with M = (−D_0)⁻¹ and P = M Σ_{k≥1} D_k."""
        moves = self.model.arrivals.batch_moves
        if len({tuple(row / row.sum()) for row in moves if row.any()}) == 1:  # a renewal process
            return [int(lag == 0) for lag in question.at]
        M = self.traffic.idle_time
        P = M * self.traffic.batch_rates
        phi = stationary(P - self.traffic.I)
        left, right, fading = phi * M, row_sums(M), P - filled(self.traffic.m, 1, 1) * phi
        variance = 2 * total(left * right) - total(left) ** 2
        return [total(left * fading**lag * right) / variance if lag else 1 for lag in question.at]


class MeanProof(Proof):
    """The means that follow by Little's law from the mean numbers of jobs in service and waiting."""

    busy: Ball
    waiting: Any
    delayed: Any  # the share of the admitted jobs that wait

    @property
    def admitted(self) -> Ball:
        """The rate of the jobs that are admitted: they are served, or they abandon."""
        return self.busy / self.traffic.mean_service + self.waiting * ball(self.model.patience or 0)

    def mean_queue_length(self, question: Question) -> Enclosures:
        """Enclose the mean number of jobs present."""
        return [self.busy + self.waiting]

    def mean_number_waiting(self, question: Question) -> Enclosures:
        """Enclose the mean number of jobs that wait."""
        return [self.waiting]

    def mean_waiting_time(self, question: Question) -> Enclosures:
        """Enclose the mean wait of an admitted job."""
        return [self.waiting / self.admitted]

    def mean_sojourn_time(self, question: Question) -> Enclosures:
        """Enclose the mean stay of an admitted job."""
        return [(self.waiting + self.busy) / self.admitted]

    def waiting_probability(self, question: Question) -> Enclosures:
        """Enclose the share of the admitted jobs that wait."""
        return [0 if self.model.capacity == self.model.servers else self.delayed]

    def abandonment_ratio(self, question: Question) -> Enclosures:
        """Enclose the share of the admitted jobs that abandon."""
        return [self.waiting * ball(self.model.patience or 0) / self.admitted]

    def utilization(self, question: Question) -> Enclosures:
        """Enclose the mean share of the servers that are busy."""
        return [self.busy / self.model.servers]

    def throughput(self, question: Question) -> Enclosures:
        """Enclose the number of jobs served in a unit of time."""
        return [self.busy / self.traffic.mean_service]


class LengthProof(Proof):
    """The measures of a queue length whose whole distribution is enclosed."""

    def distribution(self, time: Any, epoch: str) -> dict[int, Ball]:
        """Enclose the probability of each queue length. A length that is left out is impossible."""
        raise NotImplementedError

    def _expect(self, question: Question, f: Callable[[int, Any], int], at: Any = None) -> Enclosures:
        """E f(X, k) for each time and point k. It is exact where f is constant on the possible lengths."""
        found = []
        for time in question.times:
            p = self.distribution(time, question.epoch)
            for k in at or question.at:
                values = {n: f(n, k) for n in p}
                constant = len(set(values.values())) == 1
                found.append(values[min(p)] if constant else sum(p[n] * x for n, x in values.items() if x))
        return found

    def queue_length(self, question: Question) -> Enclosures:
        """Enclose P(X = n)."""
        each = (self.distribution(time, question.epoch) for time in question.times)
        return [p.get(n, 0) if len(p) > 1 else int(n in p) for p in each for n in question.at]

    def queue_length_cdf(self, question: Question) -> Enclosures:
        """Enclose P(X ≤ n)."""
        return self._expect(question, lambda n, k: int(n <= k))

    def blocking(self, question: Question) -> Enclosures:
        """Enclose the probability that the buffer is full."""
        return self._expect(question, lambda n, _: int(n == self.model.capacity))

    def mean_queue_length(self, question: Question) -> Enclosures:
        """Enclose E X."""
        return self._expect(question, pow, [1])

    def queue_length_moment(self, question: Question) -> Enclosures:
        """Enclose E Xᵏ."""
        return self._expect(question, pow)

    def factorial_moment(self, question: Question) -> Enclosures:
        """Enclose E X(X − 1)…(X − k + 1)."""
        return self._expect(question, math.perm)

    def sd_queue_length(self, question: Question) -> Enclosures:
        """Enclose the standard deviation of X."""
        moments = self._expect(question, pow, [1, 2])
        return [deviation(*pair) for pair in zip(moments[::2], moments[1::2], strict=True)]


def deviation(mean: Any, square: Any) -> Ball:
    """Enclose a standard deviation, from the first two moments."""
    return arb(square - mean * mean).nonnegative_part().sqrt()
