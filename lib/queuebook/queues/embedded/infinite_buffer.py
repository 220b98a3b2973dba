"""The measures of a single server with no capacity and batches of bounded size."""

import math
from bisect import bisect
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from queuebook.models.model import Model
from queuebook.models.question import Question
from queuebook.models.service import SemiMarkov
from queuebook.numerics.arithmetic import Array
from queuebook.numerics.decimals import show
from queuebook.numerics.ladder import Estimate
from queuebook.queues.embedded import moment_series as series
from queuebook.queues.embedded.departure_chain import DepartureChain
from queuebook.queues.embedded.ramaswami import LengthLaw
from queuebook.queues.moments import MomentSolver, moment_order, overload

UNLISTED = 1e-10  # the default list of lengths leaves out this much probability,
LONGEST, LONGEST_HEAVY = 10_000, 1000  # or stops here
_MEANS = ("mean_workload", "mean_waiting_time", "mean_sojourn_time", "mean_number_waiting")


class SemiMarkovQueue(MomentSolver):
    """BMAP/SM/1 in the stationary regime. Independent service is the case of one service state."""

    _law: LengthLaw | None = None

    @classmethod
    def refusal(cls, model: Model, question: Question) -> str | None:
        service = SemiMarkov.of(model.service)
        return overload(model) or _locked(model, service) or _infinite(service, question)

    @cached_property
    def chain(self) -> DepartureChain:
        return DepartureChain(self.model, self.prec)

    def queue_length(self, question: Question) -> list[Any]:
        law = self._lengths(max(question.at))
        return [law.probability(n, question.epoch) for n in question.at] * len(question.times)

    def queue_length_cdf(self, question: Question) -> list[Any]:
        law = self._lengths(max(question.at))
        return [law.cdf(n, question.epoch) for n in question.at] * len(question.times)

    def longest_queue(self, question: Question) -> int:
        most = LONGEST_HEAVY if any(law.heavy_tailed for law in self.chain.laws) else LONGEST
        for last in (60, 250, 1000, most):
            law = self._lengths(last)
            if 1 - float(law.cdf(last, question.epoch)) < UNLISTED:
                break
        return bisect(range(last), 1 - UNLISTED, key=lambda n: float(law.cdf(n, question.epoch)))

    def factorial_moments(self, question: Question, time: Fraction | None, order: int) -> list[Any]:
        """From Π(z) (zI − A(z)) = π_0 (−D̃_0)⁻¹ D̃(z) A(z), equation (2), expanded about z = 1.

        A service starts with the generating function S(z) = Π(z) + π_0 (−D̃_0)⁻¹ D̃(z), and so at any time
        P(z) 1 = 1 − ρ + λ S(z) ∫ e^{D(z)t} (1 − F(t)) dt 1, which needs no inverse, unlike equation (3).
        """
        if not order:
            return [1]
        chain, prec, arrivals = self.chain, self.prec, self.model.arrivals
        completed, present = series.count_series(arrivals, chain.laws, order + 1, prec)
        A, H = (self._kernel(dict(zip(chain.laws, blocks, strict=True))) for blocks in (completed, present))
        wake = chain.idle[:, None] * chain.lifted(prec.array(series.arrival_series(arrivals, order + 1)))
        taylor, error = series.solve_singular(A, series.product(wake, A), chain.slack, prec)
        if question.epoch == "time":
            busy = chain.rate * H.sum(axis=2, keepdims=True)
            starts = taylor + wake[:-1].sum(axis=1)
            taylor, error = (series.product(x[:, None], busy)[:, 0] for x in (starts, error))
        if abs(taylor[1:].sum(axis=1)).min() < prec.tiny:
            raise FloatingPointError("the factorial would magnify an underflow")
        scales = {n: prec.number(math.factorial(n)) for n in range(1, order + 1)}
        return [
            1,
            *(Estimate(scale * taylor[n].sum(), scale * error[n].sum()) for n, scale in scales.items()),
        ]

    def mean_workload(self, question: Question) -> list[Any]:
        """From v(u) (uI − Σ_k B(u)ᵏ ⊗ D_k) = u p_0, where B(u) = ∫ e^{ut} dB(t).

        v(u) is E e^{uV} by the phase and the service state of the next job to arrive.
        """
        chain, prec = self.chain, self.prec
        B = self._kernel({law: series.moment_series(law, 2, prec)[:, None, None] for law in chain.laws})
        work = sum(
            np.kron(series.power(B, k, prec), prec.array(Dk)) for k, Dk in self.model.arrivals.D.items()
        )
        empty = np.multiply.outer([0, 1, 0], chain.idle[None] * chain.rate)
        transform, error = series.solve_singular(np.asarray(work), empty, chain.slack, prec)
        return [Estimate(transform[1].sum(), error[1].sum())] * len(question.times)

    def _lengths(self, last: int) -> LengthLaw:
        if self._law is None or self._law.last < last:
            self._law = LengthLaw(self.chain, last)
        return self._law

    def _kernel(self, blocks: dict[Any, Array]) -> Array:
        """One series of blocks for each law, laid out by the moves of the service state."""
        orders, m, _ = next(iter(blocks.values())).shape
        states = len(self.chain.service.transitions)
        whole = self.prec.zeros((orders, states, m, states, m))
        for a, b, p, law in self.chain.service.moves:
            whole[:, a, :, b] = blocks[law] * self.prec.number(p)
        return whole.reshape(orders, states * m, states * m)


def _infinite(service: SemiMarkov, question: Question) -> str | None:
    """Moment n of the queue is finite exactly when moment n + 1 of the service time is."""
    order = 1 if question.measure in _MEANS else moment_order(question)
    limit = min(move[3].moment_limit for move in service.moves)
    if order + 1 < limit:
        return None
    which = ""
    if question.measure.endswith("moment"):
        order = min(n for n in question.at if n + 1 >= limit)
        which = f" of order {order}"
    return (
        f"{question.measure}{which} is infinite: with no capacity it needs moment {order + 1} of the service time, "
        f"and a Pareto time of shape {show(Fraction(limit))} has only moments of order below that shape"
    )


def _locked(model: Model, service: SemiMarkov) -> str | None:
    """A kernel of period d never meets some of its states if the phase tells the job count modulo d."""
    if len(service.transitions) == 1:
        return None
    arrivals = [(i, j, k) for k, Dk in model.arrivals.D.items() for i, j in np.argwhere(Dk > 0)]
    for batch in model.arrivals.batches:
        # Every cycle of sizes shows among the first 3p, for p states of a batch.
        chances = (
            batch.alpha @ np.linalg.matrix_power(batch.T, k) @ batch.exits for k in range(3 * len(batch.T))
        )
        arrivals += [
            (i, j, k) for k, p in enumerate(chances, 1) if p for i, j in np.argwhere(batch.rates > 0)
        ]
    common = math.gcd(_period(arrivals), _period([(a, b, 1) for a, b, _, _ in service.moves]))
    if common == 1:
        return None
    return (
        f"the service states and the arrivals both repeat in cycles of {common} jobs, so the queue's chain is "
        "reducible and its stationary law depends on the first service state"
    )


def _period(moves: list[tuple[int, int, int]]) -> int:
    """The greatest common divisor of the lengths of all cycles, for moves (from, to, length) that connect."""
    distance = {0: 0}
    while fresh := {j: distance[i] + k for i, j, k in moves if i in distance and j not in distance}:
        distance |= fresh
    return math.gcd(*(distance[i] + k - distance[j] for i, j, k in moves))
