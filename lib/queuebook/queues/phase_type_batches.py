"""Chains of M/G/1 type whose jumps have a discrete phase-type size (Éltető's dissertation, chapter 3).

Jumps of size k have the rates α̂ T̂ᵏ⁻¹ t̂. In extra states a jump climbs one level at a time, which turns the chain into
a quasi-birth-death process (QBD) with (phases + extra states) states on a level. Its matrix G gives the rates
u_n = u_0 Rⁿ at which jumps cross level n, so no sum over the sizes is cut. The method loses digits only near a load of
1, where I − R is nearly singular; the errors count that. `markovian` solves the queues of model files with the same
pieces, and `JumpChain` takes any chain of this type.
"""

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from queuebook.errors import InputError
from queuebook.models.arrivals import PhaseTypeBatch
from queuebook.numerics.arithmetic import Array, Number, Precision
from queuebook.numerics.ladder import Estimate
from queuebook.numerics.markov import fundamental, reachable, stationary
from queuebook.numerics.qbd import first_passage, fundamental_lapack, m_matrix_inverse
from queuebook.queues.lengths import Geometric


class Extension(NamedTuple):
    """The matrices α̂ [phase, extra], T̂ [extra, extra] and t̂ [extra, phase] of (3.18), reduced as in (3.33)."""

    alpha: Array
    T: Array
    t: Array
    visits: Array  # (I − T̂)⁻¹, from the exact exit probabilities


def extend(jumps: Sequence[PhaseTypeBatch], prec: Precision) -> Extension:
    """Build the extra states for jumps whose `rates` have one shape. Jumps with the same T share their states."""
    groups: dict[tuple[Fraction, ...], list[PhaseTypeBatch]] = {}
    for jump in map(_without_idle_phases, jumps):
        groups.setdefault(tuple(jump.T.flat), []).append(jump)
    factors = [factor(np.vstack([jump.rates for jump in group])) for group in groups.values()]
    size = sum(len(group[0].T) * len(N) for group, (_, N) in zip(groups.values(), factors, strict=True))
    rows, columns = jumps[0].rates.shape
    whole = Extension(*map(prec.zeros, [(rows, size), (size, size), (size, columns), (size, size)]))
    own = slice(0, 0)
    for group, (M, N) in zip(groups.values(), factors, strict=True):
        T, exits, eye = prec.array(group[0].T), prec.array(group[0].exits), prec.eye(len(N))
        own = slice(own.stop, own.stop + len(T) * len(N))
        for jump, rates in zip(group, np.vsplit(prec.array(M), len(group)), strict=True):
            whole.alpha[:, own] += np.kron(prec.array(jump.alpha)[None], rates)
        whole.T[own, own], whole.visits[own, own] = np.kron(T, eye), np.kron(fundamental(T, exits), eye)
        whole.t[own] = np.kron(exits[:, None], prec.array(N))
    return whole


def factor(rates: Array) -> tuple[Array, Array]:
    """Factor the rates exactly into Mʳ and Nʳ of (3.33), where Nʳ is stochastic and has few rows.

    Factors of the least rank may have negative entries, which are no rates. So this only merges the rows,
    or the columns, that are multiples of each other.
    """
    by_rows, (right, left) = _merge_rows(rates), _merge_rows(rates.T)
    if len(by_rows[1]) <= len(left):
        return by_rows
    weights = right.sum(axis=0)
    return left.T * weights, (right / weights).T


def _merge_rows(rates: Array) -> tuple[Array, Array]:
    places: dict[tuple[Fraction, ...], int] = {}
    weights = np.full((len(rates), len(rates)), Fraction(0))
    for i, row in enumerate(rates):
        if total := Fraction(row.sum()):
            weights[i, places.setdefault(tuple(row / total), len(places))] = total
    return weights[:, : len(places)], np.array(list(places), dtype=object).reshape(-1, rates.shape[1])


def _without_idle_phases(jump: PhaseTypeBatch) -> PhaseTypeBatch:
    used = reachable(jump.T)[np.asarray(jump.alpha > 0, dtype=bool)].any(axis=0)
    return PhaseTypeBatch(jump.rates, jump.alpha[used], jump.T[np.ix_(used, used)])


def passages(down: Array, local: Array, jumps: Extension, prec: Precision) -> tuple[Array, Array]:
    """Return G from the QBD (3.34), and t̂G + T̂Ĝ, the phase in which a jump under way comes back to its level."""
    phases, size = len(local), len(local) + len(jumps.T)
    A2, A1, A0 = prec.zeros((size, size)), prec.zeros((size, size)), prec.zeros((size, size))
    A2[:phases, :phases] = down
    A1[:phases] = np.hstack([local, jumps.alpha])
    A0[phases:] = np.hstack([jumps.t, jumps.T])
    G = first_passage(A2, A1, A0, prec)[:, :phases]
    return G[:phases], A0[phases:] @ G


def geometric_total(jumps: Extension, G_tilde: Array, prec: Precision) -> tuple[Array, Number]:
    """Return (I − R)⁻¹ = S + S G̃ (I − K)⁻¹ α̂ S, with S = (I − T̂)⁻¹ and K = α̂ S G̃, and its condition number.

    I − K is the only difference in the method. It is nearly singular at a load near 1, not for long jumps.
    """
    left, right = jumps.visits @ G_tilde, jumps.alpha @ jumps.visits
    inverse, condition = m_matrix_inverse(right @ G_tilde, 1, prec)
    return jumps.visits + left @ inverse @ right, condition


class Level(NamedTuple):
    """The exact rates down to a level from the one above, within it (the diagonal is not read), and upwards."""

    down: Array
    local: Array
    jumps: Sequence[PhaseTypeBatch]


class JumpChain:
    """The stationary distribution of the chain (3.3), by Theorem 3.

    `bottom` is level 0, which may have its own phases; without it, it is like the `rest`.
    Entry i of u_n is the rate, in some unit of time, of jumps that pass from level n to n + 1 in the extra
    state i. Lemma 2 gives u_n = u_0 Rⁿ with R = T̂ + G̃α̂, and π_{n+1} = u_n G̃. Use it inside `with prec`.
    """

    def __init__(self, rest: Level, prec: Precision, bottom: Level | None = None) -> None:
        bottom, self.prec = bottom or rest, prec
        _check(rest, bottom)
        # The unit of time is free: it keeps the rates near 1, and makes two runs round differently.
        unit = (1 + prec.jitter) / Fraction(rest.down.max())
        down, local = prec.array(rest.down * unit), prec.array(rest.local * unit)
        both = extend(_stacked(rest, bottom, unit), prec)
        first, alpha = np.vsplit(both.alpha, [len(bottom.local)])
        jumps = both._replace(alpha=alpha)
        self.G, back = passages(down, local, jumps, prec)
        self.G_tilde = (jumps.t + jumps.T @ back) @ fundamental_lapack(local + alpha @ back, down.sum(axis=1))
        total, condition = geometric_total(jumps, self.G_tilde, prec)
        returns = first @ self.G_tilde @ prec.array(bottom.down * unit)
        empty = stationary(prec.array(bottom.local * unit) + returns)  # (3.8)
        self.empty = empty / (1 + (empty @ first @ total @ self.G_tilde).sum())  # π_0
        self.upcrossing_rates = Geometric(
            self.empty @ first, jumps.T + self.G_tilde @ alpha, total, condition, prec
        )
        self.landing, self.crossings = self.G_tilde, self.upcrossing_rates  # as released notebooks call them

    def probabilities(self, levels: Sequence[int]) -> list[Estimate]:
        """Return π_n 1 for each of `levels`."""
        above = self.upcrossing_rates.terms((n - 1 for n in levels if n), self.G_tilde.sum(axis=1))
        return [above[n - 1] if n else self.upcrossing_rates.estimate(self.empty.sum(), 0, 1) for n in levels]

    def tails(self, levels: Sequence[int]) -> list[Estimate]:
        """Return P(level > n) = u_0 Rⁿ (I − R)⁻¹ G̃ 1 for each of `levels`."""
        found = self.upcrossing_rates.terms(levels, self.upcrossing_rates.total @ self.G_tilde.sum(axis=1))
        return [found[n] for n in levels]

    def factorial_moments(self, order: int) -> list[Estimate]:
        """Return the factorial moments of the level, k! u_0 Rᵏ⁻¹ (I − R)⁻ᵏ⁻¹ G̃ 1 for k = 1 … `order`."""
        rates, moments = self.upcrossing_rates, []
        vector = rates.u @ rates.total
        for k in range(1, order + 1):
            vector = k * vector @ rates.total
            moments.append(rates.estimate(vector @ self.G_tilde.sum(axis=1), k, k + 2))
            vector = vector @ rates.R
        return moments


def _check(rest: Level, bottom: Level) -> None:
    if not (rest.down.any() and any(jump.rates.any() for jump in bottom.jumps)):
        raise InputError("the chain needs a step down, and a jump from level 0")
    if (rest.down.sum(axis=1) != bottom.down.sum(axis=1)).any():
        raise InputError("each phase must leave level 1 downwards at the same rate as the levels above it")


def _stacked(rest: Level, bottom: Level, unit: Fraction) -> list[PhaseTypeBatch]:
    """Each jump with a row for every phase of level 0, then for every phase of the other levels."""
    rows = [(len(bottom.local), 0)] * len(rest.jumps) + [(0, len(rest.local))] * len(bottom.jumps)
    return [
        PhaseTypeBatch(
            np.vstack([_zeros(before, jump), jump.rates * unit, _zeros(after, jump)]), jump.alpha, jump.T
        )
        for (before, after), jump in zip(rows, [*rest.jumps, *bottom.jumps], strict=True)
    ]


def _zeros(rows: int, jump: PhaseTypeBatch) -> Array:
    return np.zeros((rows, jump.rates.shape[1]), dtype=object)
