"""BMAP/D/c with no capacity, by Crommelin's chain embedded at multiples of the service time d.

The jobs in service at time s have left by s + d, and no other job has. So the number waiting obeys
Q(s + d) = (Q(s) + A − c)⁺, where A counts the arrivals in between. With the lengths grouped in blocks of B, that is a
quasi-birth-death process with B × (arrival phases) states on a level. B exceeds c and every likely A − c, so the
method is limited to about two thousand servers times phases.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from functools import cache, partial
from typing import Any

import numpy as np

from queuebook.models.arrivals import Arrivals
from queuebook.models.model import Model
from queuebook.models.question import Question
from queuebook.numerics.arithmetic import Array, Number, Precision, to_mpf
from queuebook.numerics.cost import Cost
from queuebook.numerics.ladder import Estimate
from queuebook.numerics.markov import stationary, tail_sums
from queuebook.numerics.poisson import poisson_reach, poisson_table
from queuebook.numerics.qbd import first_passage, fundamental_lapack, m_matrix_inverse
from queuebook.numerics.uniformization import CountingChain
from queuebook.queues.embedded.batches import arrival_reach
from queuebook.queues.lengths import Geometric, Lengths, Time
from queuebook.queues.moments import as_estimate, stirling
from queuebook.queues.multi_server import MultiServer, delay_order
from queuebook.queues.quantiles import Atoms
from queuebook.queues.solver import needs


def _first_block(model: Model, prec: Precision) -> int:
    """B. No step falls by more than c, and one that rises by more than B is too rare to count."""
    reach = arrival_reach(model, float(model.service.moment(1, prec)), prec.depth + 5 * float(prec.jitter))
    return max(model.servers + 1, reach - model.servers)


class Crommelin(MultiServer):
    """Constant service at c servers.

    `A` holds the probabilities of k arrivals in a service time as [k, phase, phase], where the last k stands for
    that many or more. Term k of `blocks` is the distribution of Q = kB … kB + B − 1, by phase.
    """

    def __init__(self, model: Model, prec: Precision) -> None:
        super().__init__(model, prec)
        self.d, self.m = self.service.lowest, model.arrivals.phases
        self.chain, self._multiple_of = CountingChain(model.arrivals.D, prec), 1
        self._embed(_first_block(model, prec))

    @classmethod
    def unmet(cls, model: Model, question: Question) -> list[str]:
        """The chain is stationary, and needs every job to stay for exactly one service time."""
        missing = needs(model, question, "stationary")
        if question.epoch == "departure":
            missing.append("any time or arrivals as the epoch, and not departures")
        if model.service.letter != "D" or model.capacity or model.patience or model.arrivals.batches:
            missing.append("deterministic service with no capacity, patience or `ph_batch`")
        return missing

    @classmethod
    def cost(cls, model: Model, question: Question, prec: Precision) -> Cost:
        """Count the products of logarithmic reduction."""
        B = _first_block(model, prec)
        size = (B + (-B % model.servers if delay_order(question) else 0)) * model.arrivals.phases
        return Cost(30 * size**3, numbers=24 * size**2, size=f"blocks of {size:,} states")

    def _arrivals(self, time: Fraction, top: int) -> Array:
        mean = self.prec.array([self.chain.rate * time])
        return self.chain.counts(lambda count: poisson_table(mean, count, self.prec)[:, :-1], top).total[0]

    def _embed(self, B: int) -> None:
        self.B = B + -B % self._multiple_of
        self.A = self._arrivals(self.d, self.c + self.B)
        self.blocks, self._lengths = self._solve(self.A, self.B), cache(self._lengths_at)

    def _sure(self, read: Callable[[], Any], order: int = 0) -> Any:
        """Read a value, a moment of this order, with blocks that are wide enough for it.

        A long queue may come from many arrivals at once. So B grows until the arrivals that it cuts off are
        negligible beside the value, or beside the lengths at which they would land.
        """
        while True:
            value, blocks, cut = read(), self.blocks, self.A[-1].sum()
            missed = to_mpf(cut * blocks.condition) * (2 * len(self.A) + order) ** order
            if missed <= to_mpf(self.prec.tolerance) * as_estimate(value).value:
                return value
            first = blocks.u @ blocks.R
            masses = np.stack([blocks.u, first, first @ blocks.R]).reshape(3, self.B, self.m).sum(axis=2)
            if (cut * masses[:-1] <= 100 * self.prec.tolerance * masses[1:] + self.prec.tiny).all():
                return value
            self._embed(self.B + self.B // 2)

    def _solve(self, A: Array, B: int) -> Geometric:
        prec, c, size = self.prec, self.c, B * self.m
        counts = np.arange(-B, 2 * B) - np.arange(B)[:, None] + c
        steps = np.concatenate([A, A[:1] * 0])[np.where((counts >= 0) & (counts < len(A)), counts, len(A))]
        down, local, up = np.hsplit(steps.swapaxes(1, 2).reshape(size, -1), 3)
        returns = up @ first_passage(down, local, up, prec)
        R, bottom = up @ fundamental_lapack(local + returns, down.sum(axis=1)), local + returns
        bottom[:, : self.m] += down.reshape(size, B, self.m).sum(axis=1)
        total, condition = m_matrix_inverse(R, 1, prec)
        prec.roundings = max(prec.roundings, int(16 * condition) + 4 * B)
        x = stationary(bottom)
        return Geometric(x / (x @ total).sum(), R, total, condition, prec)

    def _lengths_at(self, epoch: str) -> Lengths:
        """N(s + d) = Q(s) + A, and above the servers N is c + Q. Arrivals weigh each phase by its rate."""
        arrivals, weights = self.model.arrivals, self.prec.zeros(self.m) + 1
        if epoch == "arrival":
            weights = self.prec.array(arrivals.batch_rates)
            weights = weights / (arrivals.phase_law(self.prec) @ weights)
        x, arriving = self.blocks.u.reshape(-1, self.m), self.A @ weights
        low = [(x[: n + 1] * arriving[n::-1]).sum() for n in range(self.c + 1)]
        columns = self.blocks.R.reshape(-1, self.B, self.m) @ weights
        return Lengths(np.array([*low, *x[1:] @ weights]), self.prec, (self.blocks, columns))

    def probability(self, n: int, time: Time, epoch: str) -> Any:
        """Return P(N = n)."""
        return self._sure(lambda: self._lengths(epoch).probability(n))

    def cdf(self, n: int, time: Time, epoch: str) -> Any:
        """Return P(N ≤ n)."""
        return self._sure(lambda: self._lengths(epoch).cdf(n))

    def excess_moment(self, order: int, time: Time, epoch: str, beyond: int = 0) -> Number:
        """Return a factorial moment of (N − beyond)⁺."""
        return self._sure(lambda: self._lengths(epoch).factorial_moment(order, beyond), order)

    def busy_servers(self) -> Number:
        """Return the offered load, since every job is served."""
        return self.c * to_mpf(self.model.load(self.prec))

    def delay_tail(self, t: Fraction, with_service: bool) -> Any:
        """Return P(W > t), or P(W > t − d).

        With t = kd + u, a job waits longer than t if Q at the time d − u before it came, and the jobs that have
        come since, number at least (k + 1) c.
        """
        if with_service:
            return 1 if t < self.d else self.delay_tail(t - self.d, False)
        k, u = divmod(t, self.d)
        return self._sure(lambda: self._behind((k + 1) * self.c, self._arrivals(self.d - u, len(self.A) - 1)))

    def wait_moments(self, order: int) -> tuple[list[Any], list[Any]]:
        """Return E Wʳ = Σ_k ∫ r (kd + u)ʳ⁻¹ P(W > kd + u) du, with the integral over 0 < u < d."""
        self._multiple_of = self.c  # so that the sum over k is matrix-geometric
        if self.B % self.c:
            self._embed(self.B)
        found = cache(lambda B: self._moments_in_services(order))
        self._sure(lambda: found(self.B)[-1], order)
        moments = [moment * to_mpf(self.d) ** r for r, moment in enumerate(found(self.B))]
        return moments, moments

    def _moments_in_services(self, order: int) -> list[Number]:
        """The moments of W/d, from the binomial expansion of (k + u)ʳ⁻¹ and the factorial moments of k."""
        moments = [to_mpf(1)] + [to_mpf(0)] * order
        integrals = self.chain.counts(partial(self._integral_weights, order), len(self.A) - 1).total
        for i, arrived in enumerate(integrals):
            ahead, period = self._ahead(arrived), self.B // self.c
            start = (
                len(ahead) // self.B + 1
            ) * period  # from this k on, the weights repeat from block to block
            rows = [self._weights_from((k + 1) * self.c, ahead) for k in range(start + period)]
            values = [np.linalg.matrix_power(self.blocks.R, first) @ weights for first, weights in rows]
            head = np.array([self.blocks.u @ column for column in values[:start]])
            by_k = Lengths(head, self.prec, (self.blocks, np.column_stack(values[start:])))
            sums = [by_k.factorial_moment(j) for j in range(order - i)]
            for a in range(order - i):
                power_sum = sum(s * x for s, x in zip(stirling(a), sums, strict=False))
                moments[a + i + 1] += math.perm(a + i + 1, i + 1) * power_sum
        return moments

    def _integral_weights(self, order: int, count: int) -> Array:
        """Row i is ∫ uⁱ/i! Poisson(n; μ(1 − u)) du over 0 < u < 1: the Poisson tail, summed i + 1 times over μⁱ⁺¹."""
        mean = self.prec.array([self.chain.rate * self.d])
        length = poisson_reach(max(count, float(mean[0])) + 2 * order, self.prec.depth) + order
        row, rows = poisson_table(mean, length, self.prec)[0, :length], []
        for _ in range(order):
            row = tail_sums(row[1:]) / mean[0]
            rows.append(np.append(row[:count], row[count:].sum()))
        return np.array(rows)

    def _atoms(self, with_service: bool) -> Atoms:
        """A job waits for just k service times if its own batch has kc jobs ahead of it, and found a server free."""

        def mass(k: int) -> Number:
            before = self._behind(k * self.c, self.prec.eye(self.m)[None]).value if k else 1
            return before - self.delay_tail(k * self.d, False).value

        places = {
            (k + with_service) * self.d: k for k in range((max(self.model.arrivals.D) - 1) // self.c + 1)
        }
        return lambda low, high: [(t, mass(k)) for t, k in places.items() if low < t <= high]

    def _behind(self, enough: int, arrived: Array) -> Estimate:
        """The share of jobs for which Q, the `arrived` and those ahead in their batch number at least `enough`."""
        first, weights = self._weights_from(enough, self._ahead(arrived))
        return self.blocks.terms([first], weights)[first]

    def _weights_from(self, enough: int, ahead: Array) -> tuple[int, Array]:
        """The first block k that can make up `enough`, and the w for which that share is u Rᵏ w."""
        first, last = max(0, enough - len(ahead)) // self.B, enough // self.B
        weights = self.blocks.total @ np.tile(ahead[0], self.B)
        for block in range(last, first - 1, -1):
            missing = np.clip(enough - block * self.B - np.arange(self.B), 0, len(ahead) - 1)
            weights = ahead[missing].ravel() + self.blocks.R @ weights
        return first, weights

    def _ahead(self, arrived: Array) -> Array:
        """The share of jobs with at least r of the `arrived` and of their own batch ahead, as [r, phase]."""
        D, prec = self.model.arrivals.D, self.prec
        exactly = prec.zeros((len(arrived) + max(D), self.m))
        for place in range(max(D)):
            rates = prec.array(sum(Dk.sum(axis=1) for size, Dk in D.items() if size > place))
            exactly[place : place + len(arrived)] += arrived @ rates
        return tail_sums(exactly, axis=0) / self.model.arrivals.rate(prec)


class ErlangGaps(Crommelin):
    """The waits and sojourns of E_k/D/c, which are those of M/D/kc with an arrival for each stage of a gap.

    Under constant service, the servers take the jobs in turn. So in either queue one server gets every kc-th event of
    the Poisson process of the stages. The work grows with kc, where the arrivals' k phases would cost far more.
    """

    def __init__(self, model: Model, prec: Precision) -> None:
        super().__init__(self._by_stages(model), prec)

    @staticmethod
    def _by_stages(model: Model) -> Model:
        rate = -model.arrivals.D[0][:1, :1]
        stages = Arrivals("poisson", {0: -rate, 1: rate})
        return replace(
            model, arrivals=stages, servers=model.servers * model.arrivals.phases, start_phase=None
        )

    @classmethod
    def unmet(cls, model: Model, question: Question) -> list[str]:
        """The two queues share only what a job sees of time."""
        name = question.measure
        shared = (
            "waiting_time" in name
            or "sojourn_time" in name
            or name in ("waiting_probability", "service_level")
        )
        return super().unmet(model, question) + ([] if shared else ["a measure of waits"])

    @classmethod
    def cost(cls, model: Model, question: Question, prec: Precision) -> Cost:
        """Count the work for the queue with more servers."""
        return super().cost(cls._by_stages(model), question, prec)
