"""The solver for the queue length and the mean workload of one server with no capacity (BMAP/SM/1).

Probabilities come from Ramaswami's recursion. Moments come from the series of the generating function about z
= 1, by the method of Klimenok, Dudin and Samouylov, to whose equations the numbers here refer. Batches must
be bounded, and the load below 1.
"""

import math
from bisect import bisect
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from queuebook.models.model import Model
from queuebook.models.question import Question
from queuebook.models.service import SemiMarkov
from queuebook.numerics.arithmetic import Precision
from queuebook.numerics.cost import Cost
from queuebook.numerics.decimals import show
from queuebook.numerics.ladder import Estimate
from queuebook.numerics.markov import period
from queuebook.queues.embedded import moment_series as series
from queuebook.queues.embedded.departure_chain import DepartureChain
from queuebook.queues.embedded.g_matrix import passage_cost
from queuebook.queues.embedded.ramaswami import Ramaswami
from queuebook.queues.moments import MomentSolver, moment_order, overload
from queuebook.queues.solver import needs

UNLISTED = 1e-10  # the default list of lengths leaves out this much probability,
LONGEST, LONGEST_HEAVY = 10_000, 1000  # or stops here


class SemiMarkovQueue(MomentSolver):
    """BMAP/SM/1 in the stationary regime. Independent service is the case of one service state."""

    _recursion: Ramaswami | None = None

    @classmethod
    def refusal(cls, model: Model, question: Question) -> str | None:
        """Refuse an unstable or reducible queue, and an infinite moment."""
        return unstable(model) or infinite_moment(
            model, question, 1 if question.measure == "mean_workload" else moment_order(question)
        )

    @classmethod
    def unmet(cls, model: Model, question: Question) -> list[str]:
        """It solves the stationary regime only."""
        return needs(model, question, "stationary")

    @classmethod
    def cost(cls, model: Model, question: Question, prec: Precision) -> Cost:
        """Newton's method for G runs in double precision. Ramaswami's recursion has a full band under a heavy tail."""
        service = SemiMarkov.of(model.service)
        size = model.arrivals.phases * len(service.transitions)
        cost = passage_cost(model, prec).plus(Cost(moment_order(question) ** 2 * size**3))
        if question.measure not in ("queue_length", "queue_length_cdf"):
            return cost
        top = max(question.at, default=0)
        if not any(time.heavy_tailed for time in service.distributions):
            top = min(top, max(model.arrivals.D))
        return cost.plus(Cost(top**2 * size**2, 4 * top + size**4 / 100, (256 + 43 * top) * size**2))

    @cached_property
    def chain(self) -> DepartureChain:
        """The chain embedded at departures."""
        return DepartureChain(self.model, self.prec)

    def queue_length(self, question: Question) -> list[Any]:
        """Return P(N = n)."""
        lengths = self._lengths(max(question.at))
        return [lengths.probability(n, question.epoch) for n in question.at] * len(question.times)

    def queue_length_cdf(self, question: Question) -> list[Any]:
        """Return P(N ≤ n)."""
        lengths = self._lengths(max(question.at))
        return [lengths.cdf(n, question.epoch) for n in question.at] * len(question.times)

    def longest_queue(self, question: Question) -> int:
        """Return the length past which less than `UNLISTED` of the probability lies, within the limits."""
        most = LONGEST_HEAVY if any(time.heavy_tailed for time in self.chain.laws) else LONGEST
        for last in (60, 250, 1000, most):
            lengths = self._lengths(last)
            if 1 - float(lengths.cdf(last, question.epoch)) < UNLISTED:
                break
        return bisect(range(last), 1 - UNLISTED, key=lambda n: float(lengths.cdf(n, question.epoch)))

    def factorial_moments(self, question: Question, time: Fraction | None, order: int) -> list[Any]:
        """Expand Π(z) (zI − A(z)) = π_0 (−D̃_0)⁻¹ D̃(z) A(z), which is equation (2), about z = 1.

        A service starts with the generating function S(z) = Π(z) + π_0 (−D̃_0)⁻¹ D̃(z). So at any time P(z) 1
        = 1 − ρ + λ S(z) ∫ e^{D(z)t} (1 − F(t)) dt 1, which needs no inverse, unlike equation (3). At
        arrivals, the rates of batches take the place of the vector 1.
        """
        if not order:
            return [1]
        chain, prec, arrivals = self.chain, self.prec, self.model.arrivals
        A, H = (
            chain.service.kernel(dict(zip(chain.laws, blocks, strict=True)).__getitem__, prec)
            for blocks in series.count_series(arrivals, chain.laws, order + 1, prec)
        )
        wake = chain.idle[:, None] * chain.lifted(prec.array(series.arrival_series(arrivals, order + 1)))
        taylor, error = series.solve_singular(A, series.product(wake, A), chain.slack, prec)
        if question.epoch != "departure":
            busy = chain.rate * H @ chain.seen_by(question.epoch)[:, None]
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
        """Expand v(u) (uI − Σ_k B(u)ᵏ ⊗ D_k) = u p_0 about u = 0, where B(u) = ∫ e^{ut} dB(t).

        Here v(u) is E e^{uV}, by the phase and by the service state of the next job to arrive.
        """
        chain, prec = self.chain, self.prec
        B = chain.service.kernel(lambda time: series.moment_series(time, 2, prec)[:, None, None], prec)
        work = sum(
            np.kron(series.power(B, k, prec), prec.array(Dk)) for k, Dk in self.model.arrivals.D.items()
        )
        empty = np.multiply.outer([0, 1, 0], chain.idle[None] * chain.rate)
        transform, error = series.solve_singular(np.asarray(work), empty, chain.slack, prec)
        return [Estimate(transform[1].sum(), error[1].sum())] * len(question.times)

    def _lengths(self, last: int) -> Ramaswami:
        if self._recursion is None or self._recursion.last < last:
            self._recursion = Ramaswami(self.chain, last)
        return self._recursion


def unstable(model: Model) -> str | None:
    """Return the refusal for a queue with no capacity that has no single stationary distribution."""
    return overload(model) or _locked(model, SemiMarkov.of(model.service))


def infinite_moment(model: Model, question: Question, order: int) -> str | None:
    """Return the refusal for a measure that needs this moment of the queue length or of a wait, if it is infinite.

    With a capacity it is finite exactly when the same moment of the service time is; with none, when the next is.
    """
    limit = min(time.moment_limit for time in SemiMarkov.of(model.service).distributions)
    extra = not model.capacity
    if order + extra < limit:
        return None
    which, why = "", "with no capacity " if extra else ""
    if question.measure.endswith("moment"):
        order = min(n for n in question.at if n + extra >= limit)
        which = f" of order {order}"
    return (
        f"{question.measure}{which} is infinite: {why}it needs moment {order + extra} of the service time, "
        f"and a Pareto time of shape {show(Fraction(limit))} has only moments of order below that shape"
    )


def _locked(model: Model, service: SemiMarkov) -> str | None:
    """Refuse a kernel of period d if the phase tells the job count modulo d, since some states then never meet."""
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
    common = math.gcd(period(arrivals), period([(a, b, 1) for a, b, _, _ in service.moves]))
    if common == 1:
        return None
    return (
        f"the service states and the arrivals both repeat in cycles of {common} jobs, so the queue's chain is "
        "reducible and its stationary distribution depends on the first service state"
    )
