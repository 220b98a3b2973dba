"""The stationary distribution of a Markov regenerative process, by its embedded Markov chain.

While a clock with distribution function F runs, the state moves with the generator Q. When it rings, the state jumps by
the stochastic matrix J. Between two starts of a clock, the process is described by two n × n integrals:

    E = ∫ exp(Qt) dF(t)             the state just before the ring
    U = ∫ exp(Qt) (1 − F(t)) dt     the mean time in each state until then

If v is the stationary row of the embedded chain EJ, then vU is the distribution over time, up to a factor. Nothing is
subtracted, so tiny probabilities keep their digits. The matrices are dense, which limits n to a few thousand, and to
a few hundred if the rates of Q lie many orders of magnitude apart.
"""

from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple, cast

import numpy as np

from queuebook.errors import InputError
from queuebook.models.continuous import Continuous
from queuebook.models.distributions import ZERO, Distribution
from queuebook.models.phase_type import PhaseType
from queuebook.numerics.arithmetic import Array, Precision, mp, to_mpf
from queuebook.numerics.cost import Cost
from queuebook.numerics.markov import reachable, tail_sums
from queuebook.numerics.uniformization import CountingChain, Mixture, Weights
from queuebook.numerics.watch import OutOfBudget, tick
from queuebook.queues.embedded.block_methods import by_doubling, by_octaves, by_resolvent, uniformized
from queuebook.queues.regenerative.panels import by_panels

_BLOCK = 16  # steps of uniformization between two tests for the end
_MOST_NUMBERS = 2e8


class Timer(NamedTuple):
    """A clock in one arithmetic: its distribution, the states in which it runs, and its rows of J."""

    distribution: Distribution
    states: Array
    jump: Callable[[Array], Array]  # from rows over `states` to rows over all the states, after the ring


class _TooManySteps(Exception):
    pass


def _most_steps(states: int) -> int:
    """The steps of uniformization beyond which another method is the quicker."""
    return 2000 + 60 * states


class _Uniformized(CountingChain):
    """A chain with any generator, as the phases of an arrival process in which nothing arrives."""

    def __init__(self, rates: Array, prec: Precision) -> None:
        self.prec, self.phases, self.jumps = prec, len(rates), {}
        moves = rates * (1 - np.eye(self.phases, dtype=int))
        leaving = moves.sum(axis=1)
        fastest = Fraction(mp.nstr(to_mpf(leaving.max() or 1), 6))
        self.rate = fastest * (1 + (1 + 4 * prec.jitter) / 32)
        self.stay = moves / prec.number(self.rate) + np.diag(1 - leaving / prec.number(self.rate))
        self.most = _most_steps(self.phases)

    @cached_property
    def product(self) -> Callable[[Array], Array]:
        """Multiply by I + Q/θ from the left, without its zeros where that is quicker."""
        rows, columns = np.nonzero(self.stay)
        if self.prec.dtype == np.float64:
            if self.phases < 150 or 20 * len(rows) > self.phases**2:
                return self.stay.__matmul__
            from scipy.sparse import csr_array

            return csr_array(self.stay).__matmul__
        entries, starts = self.stay[rows, columns, None], np.searchsorted(rows, range(self.phases + 1))
        return lambda x: np.stack([(entries[a:b] * x[columns[a:b]]).sum(axis=0) for a, b in pairwise(starts)])

    def counts(self, weights: Weights, top: int, floor: Any = 0, most: float = np.inf) -> Mixture:
        """Σ_j w_j (I + Q/θ)ʲ, until the rest cannot change any entry.

        An entry of a later power lies between the least and the greatest of its column now, which ends the sum for
        a heavy tail as soon as the chain has settled.
        """
        prec, x, count = self.prec, self.prec.eye(self.phases), 0
        total: Any = 0
        powers = prec.zeros((_BLOCK, *x.shape))
        for j in range(0, self.most, _BLOCK):
            if j >= count:
                rest = tail_sums(w := weights(count := 2 * count + 4 * _BLOCK))
            reached = np.count_nonzero(total)
            for i in range(_BLOCK):
                tick()
                powers[i], x = x, self.product(x)
            if prec.hardware:  # arithmetic on numbers that are about to underflow is very slow
                x[x < prec.tiny / 10**15] = 0
            total = total + np.tensordot(w[:, j : j + _BLOCK], powers, axes=1)
            left, highest = rest[:, j + _BLOCK, None, None], x.max(axis=0)
            if j % (4 * _BLOCK) and j > 8 * _BLOCK:  # the test costs as much as the steps
                continue
            change = left * (highest - x.min(axis=0) - 4 * j * prec.epsilon * highest)
            unsettled = np.asarray(change > prec.tolerance * total + prec.tiny, dtype=bool)
            if not (unsettled & (np.count_nonzero(total) > reached or total.astype(bool))).any():
                return Mixture((total + left * x)[:, None], j + _BLOCK)
        raise _TooManySteps


def integrals(rates: Array, distribution: Distribution, prec: Precision) -> tuple[Array, Array]:
    """Return E and U for the generator with these `rates`. Its diagonal is not read.

    A heavy tail is integrated over panels, if double precision will do. Otherwise uniformization is tried. Where it
    would take too many steps, a short time is doubled again and again, or a phase-type clock is solved as a linear
    system.
    """
    chain, n = _Uniformized(rates, prec), len(rates)
    prec.roundings = max(prec.roundings, 16 * n)
    heavy = distribution.heavy_tailed and prec.dtype == np.float64
    if heavy and (found := by_panels(chain, cast(Continuous, distribution), chain.product)) is not None:
        return found[0], found[1]
    try:
        if prec.number(chain.rate) * distribution.moment(1, prec) > chain.most:
            raise _TooManySteps
        found = uniformized(chain, lambda count: distribution.mixed_poisson(chain.rate, count, prec), 0).total
    except _TooManySteps:
        if n * n * (2000 if isinstance(distribution, Continuous) else 50) > _MOST_NUMBERS / (
            1 if prec.hardware else 12
        ):
            raise OutOfBudget(
                f"too much memory for a chain of {n:,} states whose rates lie so far apart"
            ) from None
        found = _without_stepping(chain, distribution)
    return found[0, 0], found[1, 0]


def _without_stepping(chain: _Uniformized, distribution: Any) -> Array:
    prec = chain.prec
    if isinstance(distribution, PhaseType):
        return by_resolvent(chain, distribution, 0, prec.zeros(1), ZERO)[:, 0]
    if distribution.atoms:
        return sum(prec.number(p) * by_doubling(chain, time, 0) for time, p in distribution.atoms)  # type: ignore[return-value]
    if distribution.highest is None:
        return by_octaves(chain, distribution, 0, ZERO)
    # A uniform time is `lowest` plus a uniform time on (0, width). For that second part, E and U are the second and
    # third integrals of a constant time `width`, divided by the width.
    width = distribution.highest - distribution.lowest
    later = by_doubling(chain, width, 0)[1:] / prec.number(width)
    if not distribution.lowest:
        return later
    at_least, before, _ = by_doubling(chain, distribution.lowest, 0)
    return np.stack([at_least @ later[0], before + at_least @ later[1]])


def stationary_rates(rates: Array, timers: Sequence[Timer], prec: Precision) -> tuple[Array, Array]:
    """Return the share of time in each state, and the rate at which a clock rings there.

    A state has at most one clock. A clock starts afresh after it rings and when the process enters its states, and it
    is cancelled when the process leaves them.
    """
    n = len(rates)
    rates = rates * (1 - np.eye(n, dtype=int))
    # Scaling a row of the embedded chain and its times alike changes nothing, so a state with no clock keeps its rates.
    embedded, parts = rates.copy(), []
    for timer in timers:
        own, size = timer.states, len(timer.states)
        leaving = rates[own]
        leaving[:, own] *= 0
        inside = prec.zeros((size + 1, size + 1))  # the last state stands for having left
        inside[:size, :size], inside[:size, size] = rates[np.ix_(own, own)], leaving.sum(axis=1)
        kept = slice(size + bool(leaving.any()))
        at_ring, time = (
            part[:size, :size] for part in integrals(inside[kept, kept], timer.distribution, prec)
        )
        embedded[own] = timer.jump(at_ring) + (time @ leaving if leaving.any() else 0)
        parts.append((own, at_ring, time))
    visits = stationary_row(embedded, prec)
    share, rings = visits.copy(), visits * 0
    for own, at_ring, time in parts:
        share[own], rings[own] = visits[own] @ time, visits[own] @ at_ring
    return share / share.sum(), rings / share.sum()


def eliminate(moves: Array, leaks: int = 0) -> int:
    """Eliminate the states from the last one down, in place, by the method of Grassmann, Taksar and Heyman.

    Zeros are skipped, so a chain that moves few states down (or up) at a time costs n² and not n³. Each column is left
    divided by its pivot, which goes on the diagonal. The first `leaks` states stay. Return the state at which the
    elimination ends: the first one that cannot reach a lower state.
    """
    for k in range(len(moves) - 1, max(leaks - 1, 0), -1):
        tick()
        sources, targets = np.flatnonzero(moves[:k, k]), np.flatnonzero(moves[k, :k])
        if not targets.size:
            return k
        moves[k, k] = moves[k, targets].sum()
        moves[sources, k] /= moves[k, k]
        moves[np.ix_(sources, targets)] += np.outer(moves[sources, k], moves[k, targets])
    return 0


def stationary_row(moves: Array, prec: Precision) -> Array:
    """Return a stationary row of a matrix of rates or probabilities, up to a factor. Transient states get 0."""
    moves, row = moves.copy(), prec.zeros(len(moves))
    first = eliminate(moves)
    if first and not reachable(moves[: first + 1, : first + 1])[:, first].all():
        if prec.hardware:
            raise FloatingPointError("underflow may have cut the chain apart")
        raise InputError(
            "the process has several closed classes, so its stationary distribution depends on the start"
        )
    row[first] += 1
    for k in range(first + 1, len(moves)):
        row[k] = row[:k] @ moves[:k, k]
        if row[k] > 1e50:
            row /= row[k]
    return row


def clock_cost(states: int, diagonals: int, steps: float) -> Cost:
    """Estimate the work of `stationary_rates`, for so many steps of uniformization."""
    work = states**2 * min(steps, _most_steps(states)) * (4 + 4 * min(diagonals, states / 4))
    return Cost(work, 50 * states, 60 * states**2, f"a chain of {states:,} states")
