"""The distribution x(t) = x(0) e^{Qt} of a finite continuous-time Markov chain, without subtraction.

Uniformization takes one sparse step for each event of the fastest state, and stops early once x is stationary.
Scaling and squaring takes about log₂(that many) dense products, so it serves stiff chains and late times. Each keeps
the relative accuracy of tiny probabilities, and the cheaper one is used. Both fail for a chain that has many
thousands of states and is still far from stationary after millions of steps.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from functools import cache, cached_property

import numpy as np

from queuebook.numerics.arithmetic import Array, Number, Precision
from queuebook.numerics.cost import Cost
from queuebook.numerics.poisson import poisson_reach, poisson_table, poisson_terms
from queuebook.numerics.uniformization import Step, uniformization_sum
from queuebook.numerics.watch import OutOfBudget, tick

Moves = tuple[Array, Array, Array]  # sources, targets and rates

MOST_SECONDS, MOST_BYTES = 300, 2e9
_HOPEFUL_SECONDS = 20  # of steps in the hope of stationarity, where nothing else would do


class Evolution:
    """A chain that starts in the distribution `start` and is followed in time. A state with no moves is absorbing.

    Each x(t) has one entry more than `start`: the mean reward earned by t, at the rates `rewards` in the states.
    `limit()` may give the stationary distribution, by which uniformization sees that it can stop.
    """

    def __init__(
        self,
        moves: Iterable[Moves],
        start: Array,
        prec: Precision,
        rewards: Array | None = None,
        limit: Callable[[], Array] | None = None,
    ) -> None:
        sources, targets, rates = map(np.concatenate, zip(*moves, strict=True))
        real, self.prec, self.size = sources != targets, prec, len(start)
        sources, targets, rates, leaving = (
            sources[real],
            targets[real],
            rates[real],
            prec.zeros(self.size + 1),
        )
        np.add.at(leaving, sources, rates)
        self.rate = leaving.max() * prec.number(Fraction(17, 16))
        self.rewards, states = prec.zeros(self.size) if rewards is None else rewards, np.arange(self.size + 1)
        earning = np.flatnonzero(self.rewards)
        # The matrix of one step, I + Q/rate. The last state counts the reward, and takes no probability.
        self.sources = np.concatenate([sources, states, earning])
        self.targets = np.concatenate([targets, states, earning * 0 + self.size])
        self.chances = np.concatenate([rates, self.rate - leaving, self.rewards[earning]]) / self.rate
        self.known, self.limit = {Fraction(0): np.append(start, start[0] * 0)}, limit and cache(limit)
        self._steps, self._interval, self._squares = 0, Fraction(0), list[Array]()

    def at(self, times: Sequence[Fraction]) -> list[Array]:
        """Return x(t) for each time. Later calls go on from what is known."""
        if new := sorted({t for t in times if t not in self.known}):
            found = self._advance(new)
            self.known |= zip(new, found / found[:, :-1].sum(axis=1, keepdims=True), strict=True)
        return [self.known[t] for t in times]

    def _advance(self, times: list[Fraction]) -> Array:
        origin, prec = max(t for t in self.known if t < times[0]), self.prec
        rate = capped(self.rate)
        each = stepping_cost(self.size, len(self.chances), 1, len(times), prec).seconds(prec)
        dense = squaring_cost(self.size, rate * capped(times[-1]), len(times), prec, len(self._squares))
        squaring = dense.seconds(prec) if dense.bytes(prec) < MOST_BYTES else math.inf
        stepping = each * poisson_reach(rate * capped(times[-1] - origin), prec.depth)
        # The steps taken so far count against stepping, since squares that are made once serve every later call.
        if stepping <= min(squaring - each * self._steps, MOST_SECONDS):
            most = math.inf
        else:
            most = min(squaring / 2, _HOPEFUL_SECONDS) / each - self._steps if self.limit else 0
        if most > 500 or most == math.inf:
            found, steps = self._by_steps(self.known[origin], [t - origin for t in times], most)
            self._steps += steps
            if steps < most:
                prec.roundings = max(prec.roundings, self._steps)
                return found
        if squaring > MOST_SECONDS:
            raise OutOfBudget(f"more than about {MOST_SECONDS} s for a chain of {self.size:,} states")
        return self._by_squares(times)

    def _by_steps(self, x: Array, spans: list[Fraction], most: float) -> tuple[Array, int]:
        prec, means = self.prec, self.prec.array(spans) * self.rate
        table, last = cache(lambda count: poisson_table(means, count, prec)), [x]

        def unsettled(x: Array, steps: int) -> Array:
            """The largest and the least ratio of x to the limit only ever move towards 1."""
            last[0] = x = x.ravel()
            if not self.limit or steps < 200 or steps % 64:
                return np.ones(1, dtype=int)
            allowed = max(prec.tolerance, steps * prec.epsilon / 2) * self.limit() + prec.tiny
            return np.array([int((abs(x[:-1] / x[:-1].sum() - self.limit()) > allowed).any())])

        total, steps = uniformization_sum(
            self._step,
            x[None, :, None],
            lambda count: table(count)[:, :-1],
            prec,
            unsettled=unsettled,
            most=most,
        )
        if self.rewards.any():  # over the steps that were not taken, the reward grows at its last rate
            total[:, -1, 0] += table(steps)[:, -1] * (last[0][:-1] @ self.rewards / self.rate)
        return total[..., 0], steps

    @cached_property
    def _step(self) -> Step:
        if self.prec.dtype == np.float64 and len(self.chances) > 3000:
            from scipy.sparse import csr_array

            matrix = csr_array((self.chances, (self.targets, self.sources)))
            return lambda x: (matrix @ x.ravel()).reshape(x.shape)

        def step(x: Array) -> Array:
            y = self.prec.zeros(x.size)
            np.add.at(y, self.targets, x.ravel()[self.sources] * self.chances)
            return y.reshape(x.shape)

        return step

    def _by_squares(self, times: list[Fraction]) -> Array:
        """Write each time as a remainder and a binary number of short intervals h, for which e^{Qh 2ᵏ} is known.

        A path to the farthest state must spread over many intervals, or cutting their series would lose it.
        """
        longest = min(1 / self.rate, self.prec.number(times[0] / self.size)) * _events_in_interval(self.prec)
        if not 0 < self.prec.number(self._interval) <= longest:
            self._interval = Fraction(2) ** math.floor(float(self.prec.log(longest)) / math.log(2) - 1)
            self._squares = [self._stochastic(self._series(self.prec.eye(self.size + 1), [self._interval]))]
        counts, remainders = zip(*(divmod(t, self._interval) for t in times), strict=True)
        x = self._series(self.known[Fraction(0)][None], remainders)
        for bit in range(counts[-1].bit_length()):
            tick()
            if bit == len(self._squares):
                self._squares.append(self._stochastic(self._squares[-1] @ self._squares[-1]))
            if chosen := [i for i, count in enumerate(counts) if count >> bit & 1]:
                x[chosen] = x[chosen] @ self._squares[bit]
        self.prec.roundings = max(self.prec.roundings, 64 * len(self._squares))
        return x

    def _series(self, x: Array, spans: Sequence[Fraction]) -> Array:
        """The rows of x after short spans of time, up to a factor in each row."""
        means = self.prec.array(spans)[:, None] * self.rate
        total = term = x + means * 0
        for j in range(1, poisson_terms(_events_in_interval(self.prec), self.prec.depth + 5)):
            term = term @ self._dense_step * (means / j)
            total = total + term
        return total * self.prec.exp(-means)

    @cached_property
    def _dense_step(self) -> Array:
        matrix = self.prec.zeros((self.size + 1, self.size + 1))
        np.add.at(matrix, (self.sources, self.targets), self.chances)
        return matrix

    def _stochastic(self, matrix: Array) -> Array:
        """Make each row sum to 1, or its rounding would double with each squaring. Subnormal numbers are slow."""
        totals = matrix[:, :-1].sum(axis=1, keepdims=True)
        totals[-1] = matrix[-1, -1]
        matrix = matrix / totals
        if self.prec.hardware:
            matrix[matrix < np.finfo(matrix.dtype).tiny] = 0
        return matrix


def capped(value: Number) -> float:
    """Return a time or a rate as a float for an estimate, in which it cannot overflow."""
    return float(min(value, 10**100))


def _events_in_interval(prec: Precision) -> float:
    """The mean number of steps in the shortest interval, which balances the series against the squarings."""
    return 2.0 ** -int(math.sqrt(prec.depth) / 1.5)


def stepping_cost(states: float, moves: float, steps: float, times: int, prec: Precision) -> Cost:
    """Estimate the cost of so many steps of uniformization."""
    each = (3 * moves + 8 * states if prec.hardware else moves + states) + states * times / 2
    return Cost(steps * each, 6 * steps, 6 * moves + (40 + 3 * times) * states + 4 * steps * times)


def squaring_cost(states: float, events: float, times: int, prec: Precision, known: int = 0) -> Cost:
    """Estimate the cost of squaring, for a time with so many `events` of the fastest state and some squares `known`."""
    squares = math.log2(2 * max(events, states) / _events_in_interval(prec))
    terms = poisson_terms(_events_in_interval(prec), prec.depth + 5)
    products = max(squares - known, 0) + (0 if known else terms)
    speed = 6 if prec.dtype == np.float64 else 1  # of large products in BLAS, beside other arithmetic
    work = states**2 * (products * (states / speed + 10) + times * (squares + terms))
    return Cost(work, 8 * products + 4 * (squares + terms), (squares + 5) * states**2 + 3 * times * states)
