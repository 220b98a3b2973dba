"""The complement 1 − E e^{−sB} of the busy period's transform, from that of the passage down one level, G(s).

With no capacity G(s) solves the matrix form of Kendall's equation,

    G = ∫ e^{−st} exp((D_0 + Σ_b D_b Gᵇ) t) dF(t),

which is iterated to its fixed point for an array [s, phase, phase] at once. With a capacity each level has its own
G_n(s), from `LevelReduction`. The iteration is slow near load 1 with many phases.
"""

from collections.abc import Callable
from fractions import Fraction
from functools import cache, partial

import numpy as np

from queuebook.models.arrivals import Arrivals
from queuebook.models.distributions import Distribution
from queuebook.models.model import Model
from queuebook.numerics.arithmetic import Array, Precision
from queuebook.numerics.fixed_point import contraction_limit
from queuebook.numerics.powers import matrix_power, polynomial
from queuebook.numerics.uniformization import CountingChain, uniformization_rate
from queuebook.queues.embedded.batches import first_band
from queuebook.queues.embedded.level_reduction import LevelReduction
from queuebook.queues.embedded.service_blocks import transformed_blocks, transformed_terms
from queuebook.queues.embedded.whole_admission import level_chain
from queuebook.queues.waits.inverse import Transform

_LONG_SERIES = 512  # terms, past which the rest of the series is summed in closed form


def with_capacity(model: Model, service: Distribution, start: Array, prec: Precision) -> Transform:
    """Return the complement for a busy period that starts in the state `start` [level, phase]."""
    chain = CountingChain(model.arrivals.D, prec)
    whole = level_chain(model, prec)
    band = first_band(model, prec.depth)
    N, terms = len(start) - 1, cache(partial(transformed_terms, chain, service, band))

    def complement(s: Array, tilt: Fraction) -> Array:
        blocks, discount = transformed_blocks(chain, service, band, s, terms(prec.real(s[0])))
        A, top = blocks.A, None
        if model.rejects_batches:
            count = transformed_terms(whole, service, band, prec.real(s[0]))
            gamma = service.mixed_poisson_transform(chain.rate, count, s, prec)[0]
            top = whole.counts(lambda _: gamma, band, None, count).total
        levels = LevelReduction(N, A, {1: A[:, 0] * 0}, (discount[:, None],) * 2, False, prec, top).levels
        entry = A[:, 0, :1] * 0
        for n in range(min(N, max(model.arrivals.D)), 0, -1):
            entry = (entry + start[n]) @ levels[n].down
        return 1 - entry.sum(axis=(1, 2))

    return complement


class Kendall:
    """The complement with no capacity, for a busy period that starts with b jobs as `phase_at_start` D_b.

    Uniformized, the equation is G = Σ_j γ_j(s) Uʲ, with U = I + (D_0 + Σ_b D_b Gᵇ)/θ.
    """

    def __init__(
        self, arrivals: Arrivals, service: Distribution, phase_at_start: Array, prec: Precision
    ) -> None:
        self.service, self.phase_at_start, self.prec, self.m = service, phase_at_start, prec, arrivals.phases
        self.rate, self.batches = uniformization_rate(arrivals.D[0], prec), _batch_sum(arrivals, prec)
        self.theta = prec.number(self.rate)
        self.stay = prec.array(arrivals.D[0] / self.rate + np.eye(self.m, dtype=int))

    def __call__(self, s: Array, tilt: Fraction) -> Array:
        """Return 1 − E e^{−sB}, with as many terms of the series as it needs."""
        prec, count, G = self.prec, 64, None
        if self.m == 1:  # the series is f(s + θ (1 − U))
            G = self._fixed_point(s, lambda U, rows: self._scalar(s[rows], U[:, 0, 0])[:, None, None])
        while G is None:
            beyond = self.service.mixed_poisson(self.rate, count, prec)[count]
            cut = beyond > prec.tolerance * (1 + prec.real(s[0]) / self.theta) ** count
            if not cut or count >= _LONG_SERIES:
                G = self._by_series(s, count, cut)
            count *= 2
        return 1 - (self.phase_at_start @ self.batches(G)).sum(axis=-1)

    def _step(self, G: Array) -> Array:
        return self.stay + self.batches(G) / self.theta

    def _scalar(self, s: Array, u: Array) -> Array:
        return 1 - self.service.one_minus_lst(s + self.theta * (1 - u), self.prec)

    def _fixed_point(self, s: Array, series: Callable[[Array, Array], Array]) -> Array:
        start = s[:, None, None] * self.prec.zeros((self.m, self.m))
        return contraction_limit(lambda G, rows: series(self._step(G), rows), start, self.prec)

    def _by_series(self, s: Array, count: int, cut: bool) -> Array | None:
        """Return G from so many terms. If the series is `cut`, return None unless `_rest` stands for the others."""
        gamma = self.service.damped_counts(self.rate, count, s, self.prec)

        def series(U: Array, rows: Array) -> Array:
            return polynomial(gamma[rows], U) + (self._rest(s[rows], gamma[rows], U)[0] if cut else 0)

        G = self._fixed_point(s, series)
        allowed = max(self.prec.tolerance, 16 * self.prec.epsilon)
        return None if cut and self._rest(s, gamma, self._step(G))[1].max() > allowed else G

    def _rest(self, s: Array, gamma: Array, U: Array) -> tuple[Array, Array]:
        """Return the terms after those of `gamma`, and their error. Only U's largest eigenvalue u is left in them."""
        power, tail, doubt = matrix_power(U, gamma.shape[1]), U * 0, abs(U[:, 0, 0]) * 0
        trace, size = power.trace(axis1=1, axis2=2), abs(power).max(axis=(1, 2))
        if (live := np.asarray(size > self.prec.tolerance, dtype=bool)).any():
            power, after = power[live], power[live] @ U[live]
            u = after.trace(axis1=1, axis2=2) / trace[live]
            u = u / np.maximum(abs(u), 1)
            left = self._scalar(s[live], u) - polynomial(gamma[live], u[:, None, None])[:, 0, 0]
            tail[live] = power * (left / trace[live])[:, None, None]
            doubt[live] = abs(after - power * u[:, None, None]).max(axis=(1, 2)) * abs(left / trace[live])
        return tail, doubt


def _batch_sum(arrivals: Arrivals, prec: Precision) -> Callable[[Array], Array]:
    """Return the map G ↦ Σ_{b≥1} D_b Gᵇ. For phase-type sizes, the sum doubles its terms until they vanish."""
    D, m = {b: prec.array(Db) for b, Db in arrivals.D.items() if b}, arrivals.phases
    unbounded = [[prec.array(x) for x in (b.rates, b.alpha, b.T, b.exits)] for b in arrivals.batches]

    def total(G: Array) -> Array:
        found = sum((Db @ matrix_power(G, b) for b, Db in D.items()), G * 0)
        for rates, alpha, T, exits in unbounded:
            sums, power = np.multiply.outer(exits, G), G
            while T.max() > prec.tolerance:
                sums, power, T = sums + np.tensordot(T, sums, axes=1) @ power, power @ power, T @ T
            found = found + rates @ np.tensordot(alpha, sums, axes=1)
        return found.reshape(-1, m, m)

    return total
