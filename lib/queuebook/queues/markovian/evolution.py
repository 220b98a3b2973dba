"""The distribution x(t) = x(0) e^{Qt} of a finite continuous-time Markov chain, without subtraction.

Uniformization takes one sparse step for each event of the fastest state, and stops early once x is stationary.
Scaling and squaring takes about log₂(that many) dense products, so it serves stiff chains. Each keeps the relative
accuracy of tiny probabilities, and the cheaper one is used. At a late time neither is needed, if the spectral gap shows
that x is stationary. All three fail for a chain of many thousands of states that is still far from stationary after
millions of steps.
"""

import math
from bisect import bisect_left
from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from functools import cache, cached_property
from typing import Any

import numpy as np

from queuebook.numerics.arithmetic import Array, Number, Precision
from queuebook.numerics.cost import MAX_PART_BYTES, MAX_SECONDS, Cost
from queuebook.numerics.poisson import poisson_reach, poisson_table, poisson_terms
from queuebook.numerics.uniformization import Step, uniformization_sum
from queuebook.numerics.watch import OutOfBudget, tick

Moves = tuple[Array, Array, Array]  # sources, targets and rates

_HOPEFUL_SECONDS = 20  # of steps in the hope of stationarity, where nothing else would do


class Evolution:
    """A chain that starts in the distribution `start` and is followed in time. A state with no moves is absorbing.

    Each x(t) has one entry more than `start`: the mean reward earned by t, at the rates `rewards` in the states.
    `limit()` may give the stationary distribution, so that the work can stop there. At a time by which it has surely
    been reached, the reward is only an upper bound, unless `exact_reward` is set.
    """

    exact_reward, _can_square = False, True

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
        self.start, self.limit = np.append(start, start[0] * 0), limit and cache(limit)
        self._interval, self._squares = Fraction(0), list[Array]()
        self._record, self._latest = list[Array](), self.start

    def at(self, times: Sequence[Fraction]) -> list[Array]:
        """Return x(t) for each time."""
        known, new = {Fraction(0): self.start}, sorted({t for t in times if t})
        if self.limit and not self.exact_reward and new and self._is_stationary_by(new[-1]):
            first, pi = bisect_left(new, True, key=self._is_stationary_by), self.limit()
            rate = (self.start[:-1] / pi).max() * (pi @ self.rewards)  # the largest ratio x/π never grows
            known |= {t: np.append(pi, rate * self.prec.number(t)) for t in new[first:]}
            new = new[:first]
        if new:
            found = self._by_steps(new, self._steps_worth_taking(new))
            found = self._by_squares(new) if found is None else found
            known |= zip(new, found / found[:, :-1].sum(axis=1, keepdims=True), strict=True)
        return [known[t] for t in times]

    def sums(self, t: Fraction, groups: Array) -> Array:
        """Return x(t) summed over groups of states, which begin at these indices and are the same in every call.

        The sums after each step are kept, so a search over many times costs little more than its latest time.
        """
        if not t or self._steps_worth_taking([t]) < math.inf:
            return np.add.reduceat((self._by_squares([t])[0] if t else self.start)[:-1], groups)
        prec, mean, record = self.prec, self.prec.array([t]) * self.rate, self._record
        count = poisson_reach(capped(mean[0]), prec.depth) + 64
        while True:
            while len(record) < count:
                tick()
                record.append(np.add.reduceat(self._latest[:-1], groups))
                self._latest = self._step(self._latest)
            weights = poisson_table(mean, count, prec)[0]
            total = weights[:count] @ np.array(record[:count])
            least = min(x for x in total if x or prec.hardware)  # a 0 in hardware may be an underflow
            if weights[count] <= prec.tolerance * least + prec.tiny:
                prec.roundings = max(prec.roundings, count)
                return total
            count += 64 + count // 8

    def _steps_worth_taking(self, times: list[Fraction]) -> float:
        """All of them if uniformization is the cheaper, and otherwise as many as to try for stationarity."""
        prec, events = self.prec, capped(self.rate) * capped(times[-1])
        each = stepping_cost(self.size, len(self.chances), 1, len(times), prec).seconds(prec)
        stepping = each * (poisson_reach(events, prec.depth) - len(self._record))
        dense = squaring_cost(self.size, events, len(times), prec, len(self._squares))
        squaring = dense.seconds(prec) if dense.bytes(prec) < MAX_PART_BYTES else math.inf
        self._can_square = squaring <= MAX_SECONDS
        # So many steps round away the tenth digit, and the next precision is several times as slow.
        again = 8 if prec.dtype == np.float64 and events > 1e5 else 1
        if stepping <= min(squaring / again, MAX_SECONDS):
            return math.inf
        return min(squaring / 8, _HOPEFUL_SECONDS) / each if self.limit else 0

    def _is_stationary_by(self, t: Fraction) -> bool:
        """Whether every probability is surely within the tolerance of its limit π at t, by Fill's (1991) bound.

        The norm of x/π − 1 in L²(π) falls at least as fast as e^{−γt}, where γ is the spectral gap of the
        symmetric part S of −Q in that space. The gap exceeds a number if S less that number is positive definite
        with one state left out, which a Cholesky factorization tells.
        """
        prec, events, inner = self.prec, capped(self.rate) * capped(t), self.targets < self.size
        sources, targets = self.sources[inner], self.targets[inner]
        offsets: Array = abs(sources - targets)
        band = offsets.max()
        if not self.limit or self.size < 100 or events < 5000 or self.size * band > 3e7:
            return False
        if (pi := self.limit()).min() <= prec.tiny:
            return False
        from scipy.linalg.lapack import dpbtrf

        spread = float(prec.log((self.start[:-1] / pi).max()) - prec.log(pi.min())) / 2
        S, roots = np.zeros((band + 1, self.size)), prec.apply("sqrt", pi)
        S[0] = 1 - (prec.depth + spread) / events - 1e-12  # in steps, with a margin for rounding
        halves = self.chances[inner] * roots[sources] / roots[targets] / (1 + (sources != targets))
        np.subtract.at(S, (offsets, np.minimum(sources, targets)), halves.astype(float))
        S[0, np.argmax(pi)] += 1e6  # all but leaves out the likeliest state; any change of rank 1 would do
        return bool(dpbtrf(S, lower=True)[1] == 0)

    def _by_steps(self, times: list[Fraction], most: float) -> Array | None:
        """Uniformization, or None if so many steps reach neither the last time nor stationarity."""
        if most < 500:
            return None
        prec, means, x = self.prec, self.prec.array(times) * self.rate, self.start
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
        if steps >= most:
            return None
        prec.roundings = max(prec.roundings, steps)
        if self.rewards.any():  # over the steps that were not taken, the reward grows at its last rate
            total[:, -1, 0] += table(steps)[:, -1] * (last[0][:-1] @ self.rewards / self.rate)
        return total[..., 0]

    @cached_property
    def _step(self) -> Step:
        if self.prec.dtype == np.float64:
            matrix = self._matrix.T.tocsr() if self._is_large else self._matrix.T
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
        if not self._can_square:
            raise OutOfBudget(f"more than about {MAX_SECONDS} s for a chain of {self.size:,} states")
        longest = min(1 / self.rate, self.prec.number(times[0] / self.size)) * _events_in_interval(self.prec)
        if not 0 < self.prec.number(self._interval) <= longest:
            self._interval = Fraction(2) ** math.floor(float(self.prec.log(longest)) / math.log(2) - 1)
            self._squares = [self._stochastic(self._series(self.prec.eye(self.size + 1), [self._interval]))]
        counts, remainders = zip(*(divmod(t, self._interval) for t in times), strict=True)
        x = self._series(self.start[None], remainders)
        # The last squares would cost more than the few products with x that they save.
        last = max(counts[-1].bit_length() - max((self.size // (50 * len(times))).bit_length(), 1), 0)
        for bit in range(last + 1):
            tick()
            if bit == len(self._squares):
                self._squares.append(self._stochastic(self._squares[-1] @ self._squares[-1]))
            repeats = np.array([count >> bit if bit == last else count >> bit & 1 for count in counts])
            for done in range(repeats.max()):
                x[repeats > done] = x[repeats > done] @ self._squares[bit]
        self.prec.roundings = max(self.prec.roundings, 64 * len(self._squares))
        return x

    def _series(self, x: Array, spans: Sequence[Fraction]) -> Array:
        """The rows of x after short spans of time, up to a factor in each row."""
        means = self.prec.array(spans)[:, None] * self.rate
        total = term = x + means * 0
        for j in range(1, poisson_terms(_events_in_interval(self.prec), self.prec.depth + 5)):
            term = term @ self._matrix * (means / j)
            total = total + term
        return total * self.prec.exp(-means)

    @property
    def _is_large(self) -> bool:
        return self.prec.dtype == np.float64 and self.size > 200 and 5 * len(self.chances) < self.size**2

    @cached_property
    def _matrix(self) -> Any:
        """The matrix of one step. SciPy takes a while to load, so only a large one is sparse."""
        if self._is_large:
            from scipy.sparse import csr_array

            return csr_array((self.chances, (self.sources, self.targets)))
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
    each = (3 * moves + 8 * states if prec.hardware else moves + states) + (states / 2 + 100) * times
    return Cost(steps * each, 6 * steps, 6 * moves + (40 + 3 * times) * states + 4 * steps * times)


def squaring_cost(states: float, events: float, times: int, prec: Precision, known: int = 0) -> Cost:
    """Estimate the cost of squaring, for a time with so many `events` of the fastest state and some squares `known`."""
    squares = math.log2(2 * max(events, states) / _events_in_interval(prec))
    terms = poisson_terms(_events_in_interval(prec), prec.depth + 5)
    products = max(squares - known, 0) + (
        0 if known or (states > 200 and prec.dtype == np.float64) else terms
    )
    speed = 6 if prec.dtype == np.float64 else 1  # of large products in BLAS, beside other arithmetic
    work = states**2 * (products * (states / speed + 10) + times * (squares + terms))
    return Cost(work, 8 * products + 4 * (squares + terms), (squares + 5) * states**2 + 3 * times * states)
