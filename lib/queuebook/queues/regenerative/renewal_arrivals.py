"""GI/M/c, with or without a capacity, as a Markov regenerative process whose clock is the gap between arrivals.

During a gap the number of jobs is a pure death process, and the arrival at its end adds one if it is admitted. With no
capacity, the lengths from c on are geometric with the ratio σ = f(cμ(1 − σ)), where f is the transform of a gap. The
time that they take to drop below c is then exponential with the rate cμ(1 − σ), so one state stands for all of them,
exactly. With patience or infinitely many servers, the chain is cut where the rest is negligible.

A job that finds c + k − 1 jobs waits for k exponential stages.
With patience, the distribution of the wait is not covered.
"""

import math
from fractions import Fraction
from functools import cached_property
from itertools import accumulate
from typing import Any

import numpy as np

from queuebook.models.arrivals import Renewal
from queuebook.models.model import Model
from queuebook.models.question import Question
from queuebook.numerics.arithmetic import Array, Number, Precision, mp, to_mpf
from queuebook.numerics.cost import Cost
from queuebook.numerics.markov import tail_sums
from queuebook.numerics.watch import OutOfBudget
from queuebook.queues.lengths import Geometric, Lengths, LengthSolver, Time
from queuebook.queues.multi_server import MultiServer
from queuebook.queues.quantiles import quantile
from queuebook.queues.regenerative.clock import Timer, clock_cost, stationary_rates
from queuebook.queues.regenerative.dropping import drop_probabilities
from queuebook.queues.solver import needs

_MOST_STATES = 2500  # of a chain that is cut
_WAITS = (
    "_tail",
    "time_cdf",
    "_quantile",
    "time_moment",
    "sd_waiting_time",
    "sd_sojourn_time",
    "service_level",
)


class RenewalQueue(MultiServer):
    """The stationary lengths, loss and waits of renewal arrivals at exponential servers."""

    def __init__(self, model: Model, prec: Precision) -> None:
        super().__init__(model, prec)
        self.stream: Renewal = getattr(model.arrivals, "renewal", None) or model.arrivals  # type: ignore[assignment]
        self.mu: Fraction = -model.service.T[0, 0]  # type: ignore[union-attr]
        self.geometric = self.K is None and not self.theta and not model.infinite_servers
        self._solutions: dict[int, tuple[Array, Array]] = {}

    @classmethod
    def unmet(cls, model: Model, question: Question) -> list[str]:
        """It needs exponential service and the stationary regime."""
        name = question.measure
        wanted = {
            "exponential service": len(getattr(model.service, "T", ())) == 1,
            "finitely many servers": not model.infinite_servers or hasattr(LengthSolver, name),
            "no patience": not model.patience or not (name.endswith(_WAITS) or question.epoch == "departure"),
        }
        return [words for words, met in wanted.items() if not met] + needs(model, question, "stationary")

    @classmethod
    def refusal(cls, model: Model, question: Question) -> str | None:
        """Refuse an unstable queue."""
        return None if model.infinite_servers else super().refusal(model, question)

    @classmethod
    def cost(cls, model: Model, question: Question, prec: Precision) -> Cost:
        """Count the steps of uniformization in a gap, on a dense matrix."""
        states = (model.capacity or model.servers) + 1
        return clock_cost(states, 1, min(states, 300) + 50 + float(1 / max(model.load(prec), 1e-9)))

    @cached_property
    def _decay(self) -> tuple[Number, Number]:
        """σ and the rate s = cμ(1 − σ), which solves (1 − f(s))/s = 1/(cμ)."""
        prec, gaps, speed = self.prec, self.stream.gaps, self.stream.speed
        fastest = self.c * self.mu / speed

        def half_ratio(s: Fraction) -> Number:
            mean = (
                prec.real(gaps.one_minus_lst(prec.array([s]) + 0j, prec))[0] / prec.number(s)
                if s
                else gaps.moment(1, prec)
            )
            return mean * prec.number(fastest / 2)

        root, error = quantile(half_ratio, Fraction(1, 2), fastest / 4, prec)  # type: ignore[misc]
        # Each run takes another point near the root, so that comparing the runs shows the effect of its error.
        s = prec.number(root + error * to_mpf(8 * prec.jitter - 4))
        if not s > 0:
            raise FloatingPointError("the load is too near 1 for this arithmetic")
        return prec.real(gaps.transform(np.array([s]) + 0j, prec))[0], s * prec.number(speed)

    def _solve(self, top: int) -> tuple[Array, Array]:
        """The distribution on 0 … top at any time and just before an arrival."""
        if top not in self._solutions:
            prec, n = self.prec, np.arange(1, top + 1)
            serving = n if self.model.infinite_servers else np.minimum(n, self.c)
            rates = prec.zeros((top + 1, top + 1))
            rates[n, n - 1] = serving * prec.number(self.mu) + (n - serving) * prec.number(self.theta)
            if self.geometric:
                rates[top, top - 1] = self._decay[1]
            dropped, admitted = drop_probabilities(self.model, top, prec)

            def arrival(before: Array) -> Array:
                return before * dropped + np.roll(before * admitted, 1, axis=1)

            timer = Timer(self.stream.gaps, np.arange(top + 1), arrival)
            shares, found = stationary_rates(rates / prec.number(self.stream.speed), [timer], prec)
            self._solutions[top] = shares, found / found.sum()
        return self._solutions[top]

    def _solution(self, longest: int = 0, order: int = 1) -> tuple[Array, Array]:
        """Where the chain must be cut, it is doubled until its end is negligible beside the length `longest`."""
        if self.K or self.geometric:
            return self._solve(self.K or self.c)
        top = max([*self._solutions, 2 * self.c + 16, min(longest + 16, _MOST_STATES)])
        while top <= _MOST_STATES:
            shares, found = self._solve(top)
            least = min(found[min(longest, top) :].max(), shares[min(self.c + 1, top) :].sum())
            if found[-1] <= self.prec.tolerance * least / self.prec.number(top**order) + self.prec.tiny:
                return shares, found
            top = 3 * top // 2
        raise OutOfBudget(f"a chain of more than {_MOST_STATES:,} states")

    def _lengths(self, epoch: str, longest: int = 0, order: int = 1) -> Lengths:
        weights = self._solution(longest, order)[epoch != "time"]
        if epoch == "departure" and self.K:  # departures leave what the admitted jobs found
            weights = self._found_by_admitted
        if not self.geometric:
            return Lengths(weights, self.prec)
        sigma, s = self._decay
        rest = s / self.prec.number(self.c * self.mu)
        tail = Geometric(
            weights[-1:] * rest * sigma, np.array([[sigma]]), np.array([[1 / rest]]), 1, self.prec
        )
        return Lengths(np.append(weights[:-1], weights[-1] * rest), self.prec, (tail, self.prec.eye(1)))

    @cached_property
    def _found_by_admitted(self) -> Array:
        found = self._solution()[1]
        weights = found * drop_probabilities(self.model, self.K, self.prec)[1] if self.K else found
        return weights / weights.sum()

    def probability(self, n: int, time: Time, epoch: str) -> Any:
        """Return P(N = n)."""
        return self._lengths(epoch, n).probability(n)

    def cdf(self, n: int, time: Time, epoch: str) -> Any:
        """Return P(N ≤ n)."""
        return self._lengths(epoch).cdf(n)

    def excess_moment(self, order: int, time: Time, epoch: str, beyond: int = 0) -> Any:
        """Return a factorial moment of (N − beyond)⁺."""
        return self._lengths(epoch, order + beyond, order).factorial_moment(order, beyond)

    def busy_servers(self) -> Number:
        """Return E min(N, c)."""
        shares = self._solution()[0]
        return to_mpf(shares @ np.minimum(np.arange(len(shares)), self.c))

    def lost_rate(self) -> Number:
        """Return the rate of the jobs that are dropped or find the buffer full."""
        dropped = drop_probabilities(self.model, self.K or 0, self.prec)[0]
        return to_mpf(self._solution()[1] @ dropped * self.stream.rate(self.prec))

    @cached_property
    def _stages(self) -> tuple[list[Number], Number]:
        """The probabilities that an admitted job waits for 0, 1, … exponential stages, and the rate of a stage."""
        found = self._found_by_admitted
        weights = [to_mpf(w) for w in (found[: self.c].sum(), *found[self.c :])]
        return weights, to_mpf(self._decay[1] if self.geometric else self.c * self.mu)

    def delay_tail(self, t: Fraction, with_service: bool) -> Any:
        """Return P(W > t) = Σ_k Poisson(k; rt) P(more than k stages), or P(T > t).

        The sojourn adds those in service at t: a job with k stages is, with probability Poisson(k; rt) M_k, where
        M_k = ₁F₁(1; k + 1; (r − μ)t) = 1 + (r − μ)t M_{k+1}/(k + 1).
        """
        weights, rate = self._stages
        longer, mean = [*tail_sums(np.array(weights))[1:], 0], rate * to_mpf(t)
        if with_service:
            y = (rate - to_mpf(self.mu)) * to_mpf(t)
            M = mp.hyp1f1(1, len(weights), y)
            for k in reversed(range(len(weights))):
                longer[k] += weights[k] * (M if k else mp.exp(y))
                M = 1 + y * M / max(k, 1)
        total, poisson = 0, mp.exp(-mean)
        for k, share in enumerate(longer):
            total, poisson = total + poisson * share, poisson * mean / (k + 1)
        return total

    def delay_cdf(self, t: Fraction, with_service: bool) -> Any:
        """Return P(W ≤ t) = Σ_k Poisson(k; rt) P(at most k stages), which keeps the digits of a tiny value."""
        if with_service:
            return super().delay_cdf(t, with_service)
        weights, rate = self._stages
        mean = rate * to_mpf(t)
        total, poisson = mp.gammainc(len(weights), 0, mean, regularized=True), mp.exp(-mean)
        for k, share in enumerate(accumulate(weights)):
            total, poisson = total + poisson * share, poisson * mean / (k + 1)
        return total

    def wait_moments(self, order: int) -> tuple[list[Any], list[Any]]:
        """Return E Wʲ = Σ_k P(k stages) k(k + 1)…(k + j − 1)/rʲ, twice, since every admitted job is served."""
        weights, rate = self._stages
        moments = [
            sum(w * math.perm(k + j - 1, j) for k, w in enumerate(weights) if k) / rate**j
            for j in range(1, order + 1)
        ]
        return [1, *moments], [1, *moments]
