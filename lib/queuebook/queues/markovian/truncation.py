"""Where to cut the chain, and what it will then cost.

With patience, or at a finite time, the chain may have no top level or a needlessly high one. It is cut at a guessed
level. The cut queue differs from the true one only after it has turned a job away, so the jobs that it loses bound
the error, and the level rises until they are negligible beside the value that is asked for.
"""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import lru_cache
from typing import Any

from queuebook.models.model import Model
from queuebook.models.phase_type import PhaseType
from queuebook.models.question import Question
from queuebook.numerics.arithmetic import Number, Precision, doubles, mp, to_mpf
from queuebook.numerics.cost import MAX_PART_BYTES, MAX_SECONDS, Cost
from queuebook.numerics.poisson import poisson_reach
from queuebook.numerics.watch import OutOfBudget
from queuebook.queues.markovian.evolution import (
    capped,
    squaring_cost,
    stepping_cost,
)
from queuebook.queues.markovian.stationary import SMALL_LEVEL
from queuebook.queues.markovian.transient import largest_batch
from queuebook.queues.multi_server import longest_wait
from queuebook.queues.phase_type_batches import factor

_REPEATS = 2000  # levels, within which an elimination with no patience is taken to repeat itself
_CUT_ROUNDINGS = 500  # the error that a cut may make, in units of rounding
_HUGE = 1e30


class ChainSize:
    """The sizes of a model's chains, from a diffusion approximation of the number waiting. No digit rests on them."""

    def __init__(self, model: Model, prec: Precision) -> None:
        assert isinstance(service := model.service, PhaseType)
        self.model, self.prec, self.c = model, prec, model.servers
        self.m, self.p, self.theta = model.arrivals.phases, len(service.T), float(model.patience or 0)
        self.width = min(math.comb(self.c + self.p - 1, self.p - 1), _HUGE)
        self.service_rate = capped(self.c * -service.T.diagonal().min())

    def _span(self, time: Fraction | None) -> float:
        """The time over which the queue can build up."""
        return min(math.inf if time is None else capped(time), 1 / self.theta if self.theta else math.inf)

    def backlog(self, time: Fraction | None) -> float:
        """Estimate the number of jobs that an overload leaves waiting."""
        return max(_diffusion(self.model)[0], 0) * self._span(time)

    def top(self, time: Fraction | None, longest: int = 0) -> int | None:
        """Guess a level so far above `longest` that the queue seldom reaches it by the time. None is no limit."""
        if time is None and not self.theta:
            return self.model.capacity
        floor = max(self.c, longest, 0 if time is None else self.model.start_jobs)
        if self.model.capacity and self.model.capacity <= floor + 32:
            return self.model.capacity
        _, variance, batch, decay = _diffusion(self.model)
        jobs = min(variance * self._span(time), _HUGE)  # each has its chance to be turned away
        depth = (
            math.log1p(jobs) + 3 * float(self.prec.jitter) + 2 - float(self.prec.log(_negligible(self.prec)))
        )
        spread = math.sqrt(variance * depth * self._span(time) * (1 if self.theta else 2)) + batch * depth / 3
        rise = min(self.backlog(time) + spread, depth / decay if decay > 0 else math.inf, _HUGE)
        top = floor + math.ceil(rise + batch)
        return min(top, self.model.capacity or top)

    def cost(self, question: Question, hopeful: bool = True) -> Cost:
        """Estimate a question's cost. If `hopeful`, the queue is taken to become stationary as soon as it could."""
        name, capacity, horizon = question.measure, self.model.capacity or 0, longest_wait(question)
        longest = max(question.at, default=0) if name == "queue_length" else 0
        if name in ("blocking", "loss_ratio", "mean_losses", "time_to_overflow_tail"):
            longest = capacity
        absorbing = name in ("time_to_overflow_tail", "busy_period_tail")
        times = [t for t in (question.at if absorbing else question.times) if t]
        cost, top = Cost(), None
        if times:
            top = self.top(max(times), longest)
            cost = self.in_time(top or 0, max(times), len(times), hopeful and not absorbing)
        if None in question.times and name != "time_to_overflow_tail":
            cost = cost.plus(self.stationary(top := self.top(None, longest)))
        if not absorbing and (horizon or name.endswith("quantile")):
            cost = cost.plus(self._waits(top, horizon, len(question.at), len(question.times)))
        return cost

    def stationary(self, top: int | None) -> Cost:
        """Estimate the cost of the elimination, which has dense blocks for each level."""
        size, entering, levels = self.m * self.width, self._entering(top), self.c + 1 if top is None else top
        varied = levels - self.c if self.theta or self.model.dropping else min(levels - self.c, _REPEATS)
        own = self.c / (2 * self.p - 1) + varied
        calls = 12 * levels + 60 * self.c + (0 if self.theta and size < SMALL_LEVEL else 60 * varied)
        work = own * size**2 * (size + 2 * entering) + levels * entering * (size + entering / self.width)
        numbers = (own + 1) * size * (entering + 2 * size) + 3 * (entering / self.width) ** 2
        cost = Cost(work, calls, numbers + levels * (2 * size + 2 * entering + 60), self._words(levels))
        if top is None:
            block = size if entering == size else size + entering
            cost = cost.plus(Cost(20 * block**3, numbers=16 * block**2))
        return cost

    def in_time(self, top: int, time: Fraction, count: int, hopeful: bool) -> Cost:
        """Estimate the cost of building the sparse generator and following it to `count` times."""
        arrivals, span = self.model.arrivals, capped(time)
        sizes = largest_batch(self.model, top, self.prec) if arrivals.batches else len(arrivals.D) - 1
        if self.model.dropping:
            sizes *= 1 + min(top, sizes if arrivals.batches else max(arrivals.D))
        states = self._states(top)
        moves = states * (min(self.m, 8) * (1 + sizes) + 2 * min(self.p, 3))
        rate = self.service_rate + (top - self.c) * self.theta - float(arrivals.D[0].diagonal().min())
        soonest = span
        if hopeful:
            drift, variance, *_ = _diffusion(self.model)
            soonest = min(span, 2 * top / max(abs(drift), variance / top, self.theta * top))
            if span * drift**2 > 4 * variance * self.prec.depth and (drift < 0 or self.model.capacity):
                soonest = 0  # the spectral gap should show that the queue is stationary
        building = Cost(moves * 10, 40 * (self.c + 1) * (sizes + 2), 8 * moves, self._words(top))
        return building.plus(self._evolution(states, moves, rate * span, count, rate * soonest))

    def _waits(self, top: int | None, horizon: Fraction, count: int, repeats: int) -> Cost:
        if top is None:
            states = self._entering(None) + self.p
            moves, events = states**2, self.service_rate * capped(horizon)
        else:
            events = (self.service_rate + (top - self.c) * self.theta) * capped(horizon)
            states = self.width * min(top - self.c, 2 * poisson_reach(events, self.prec.depth)) + self.p
            moves = states * 2 * min(self.p + 1, 4)
        operations, calls, numbers, _ = self._evolution(states, moves, events, count, events)
        return Cost(operations * repeats, calls * repeats, numbers)

    def _evolution(self, states: float, moves: float, events: float, count: int, least: float) -> Cost:
        steps = stepping_cost(states, moves, poisson_reach(least, self.prec.depth), count, self.prec)
        squares = squaring_cost(states, events, count, self.prec)
        fits = squares.bytes(self.prec) < MAX_PART_BYTES
        return squares if fits and squares.seconds(self.prec) < steps.seconds(self.prec) else steps

    def _entering(self, top: int | None) -> float:
        """The extra states of a batch, times the states of the servers."""
        arrivals, most = self.model.arrivals, (self.model.capacity or 0) + 1
        if not arrivals.batches or self.model.rejects_batches:
            largest = most if arrivals.batches else max(arrivals.D)
            return (
                self.width
                * self.m
                * (min(largest, most) if most > 1 and not self.model.dropping else largest)
            )
        extra = {tuple(b.T.flat): len(b.T) * len(factor(b.rates)[1]) for b in arrivals.batches}
        return self.width * sum(extra.values())

    def _states(self, top: int) -> float:
        return self.m * self.width * ((self.c + self.p) / self.p + top - self.c)

    def _words(self, top: int) -> str:
        return (
            f"a chain of {_count(self._states(top))} states, {_count(self.m * self.width)} of them on a level"
        )


class Truncation:
    """A chain that `solve(top)` solves up to a `time`, or in the long run, with a top level that rises as needed."""

    def __init__(self, solve: Callable[[Any], Any], sizes: ChainSize, time: Fraction | None) -> None:
        self.solve, self.sizes, self.time, self.top = lru_cache(1)(solve), sizes, time, 0

    def read(self, read: Callable[[Any], tuple[Any, Any, Any]], longest: int = 0) -> Any:
        """Return a value from a chain whose top lies above `longest`, and so high that it does not matter.

        `read(solution)` gives the value, the probability of the events on which it rests, and a bound on the
        probability that the cut has made any difference.
        """
        sizes, prec, capacity = self.sizes, self.sizes.prec, self.sizes.model.capacity
        if self.time is None and not sizes.theta:
            return read(self.solve(capacity))[0]
        if self.top != capacity and self.top <= longest:
            self.top = max(self.top, sizes.top(self.time, longest) or 0)
        prec.roundings = max(prec.roundings, 2 * _CUT_ROUNDINGS)
        while True:
            value, rests_on, disturbed = read(self.solve(self.top))
            allowed = to_mpf(_negligible(prec)) * to_mpf(rests_on) + to_mpf(prec.tiny)
            if self.top == capacity or (disturbed := to_mpf(disturbed)) <= allowed:
                return value
            growth = 1.15 * mp.log(allowed) / mp.log(disturbed) if disturbed < 0.5 and allowed else 2
            margin = max(self.top - sizes.c - sizes.backlog(self.time), 8)
            top = self.top + math.ceil(margin * min(max(growth - 1, 0.3), 1))
            top = min(top, capacity or top)
            cost = sizes.stationary(top) if self.time is None else sizes.in_time(top, self.time, 1, True)
            if cost.seconds(prec) > MAX_SECONDS or cost.bytes(prec) > MAX_PART_BYTES:
                raise OutOfBudget(cost.size)
            self.top = top


def _negligible(prec: Precision) -> Number:
    return max(prec.tolerance, _CUT_ROUNDINGS * prec.epsilon)


@lru_cache(maxsize=4)
def _diffusion(model: Model) -> tuple[float, float, float, float]:
    """While all servers are busy: the drift and the variance of the queue in a unit of time, a large batch, and the
    rate at which the logarithm of the stationary probabilities falls with the level."""
    arrivals = model.arrivals
    with doubles() if arrivals.phases > 20 else Precision(10) as rough:
        mean, square = (model.service.moment(k, rough) for k in (1, 2))
        rate, served, spread = (
            capped(arrivals.rate(rough)),
            capped(model.servers / mean),
            capped(square / mean**2),
        )
        batch = max([*arrivals.D, *(2 * capped(each.mean_size(rough)) for each in arrivals.batches)])
        decay = float(-rough.log(model.load(rough))) * 2 / (batch + min(spread - 1, 4))
    return rate - served, rate * batch + max(rate, served), batch, decay


def _count(states: float) -> str:
    return f"{round(states):,}" if states < 10**12 else f"over 1e{int(math.log10(states))}"
