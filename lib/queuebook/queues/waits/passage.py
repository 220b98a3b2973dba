"""1 − E e^{−sB} for the busy period B, from the transform G(s) of the passage down one level."""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import cache, partial

import numpy as np

from queuebook.models.arrivals import Arrivals
from queuebook.models.distributions import Distribution
from queuebook.models.model import Model
from queuebook.numerics.arithmetic import Array, Precision
from queuebook.numerics.fixed_point import contraction_limit
from queuebook.numerics.markov import tail_sums
from queuebook.numerics.uniformization import CountingChain, uniformization_rate
from queuebook.queues.embedded.level_reduction import LevelReduction, first_band
from queuebook.queues.embedded.service_blocks import discounted_blocks, discounted_terms
from queuebook.queues.embedded.whole_admission import level_chain
from queuebook.queues.waits.inverse import Transform


def limited(model: Model, start: Array, prec: Precision) -> Transform:
    """With a capacity, each level has its own G_n(s), from the first-departure system."""
    assert model.capacity is not None and isinstance(model.service, Distribution)
    N, law, chain, whole = (
        model.capacity,
        model.service,
        CountingChain(model.arrivals.D, prec),
        level_chain(model, prec),
    )
    band = first_band(model, prec.depth)
    terms = cache(partial(discounted_terms, chain, law, band))

    def complement(s: Array, tilt: Fraction) -> Array:
        blocks, gone = discounted_blocks(chain, law, band, s, terms(prec.real(s[0])))
        top = None
        if model.rejects_batches:
            count = discounted_terms(whole, law, band, prec.real(s[0]))
            gamma = law.mixed_poisson_transform(chain.rate, count, s, prec)[0]
            top = whole.counts(lambda _: gamma, band, None, count).total
        A, discount = blocks.completed, gone[:, None]
        levels = LevelReduction(N, A, {1: A[:, 0] * 0}, (discount, discount), False, prec, top).levels
        entry = A[:, 0, :1] * 0
        for n in range(min(N, max(model.arrivals.D)), 0, -1):
            entry = (entry + start[n]) @ levels[n].down
        return 1 - entry.sum(axis=(1, 2))

    return complement


def unlimited(
    arrivals: Arrivals, law: Distribution, phase_at_busy_start: Array, prec: Precision
) -> Transform:
    """With none, G = ∫ e^{−st} e^{(D_0 + Σ D_b Gᵇ) t} dF(t), and a busy period starts as `waking` D_b."""
    m, theta = arrivals.phases, uniformization_rate(arrivals.D[0], prec)
    stay, batches = prec.array(arrivals.D[0] / theta + np.eye(m, dtype=int)), _batches(arrivals, prec)

    def attempt(s: Array, count: int, closed: bool) -> Array | None:
        gamma = law.damped_counts(theta, count, s, prec) if m > 1 else None

        def image(G: Array, rows: Array) -> Array:
            U = stay + batches(G) / prec.number(theta)
            if gamma is None:
                return (
                    1
                    - law.one_minus_lst(s[rows] + prec.number(theta) * (1 - U[:, 0, 0]), prec)[:, None, None]
                )
            return _series(gamma[rows], U) + (rest(U, rows)[0] if closed else 0)

        def rest(U: Array, rows: Array) -> tuple[Array, Array]:
            """The terms after `count`, and their error. Only the largest eigenvalue u of U is left in them."""
            assert gamma is not None
            power, tail, doubt = _power(U, count), U * 0, abs(U[:, 0, 0]) * 0
            trace, size = power.trace(axis1=1, axis2=2), abs(power).max(axis=(1, 2))
            if (live := np.asarray(size > prec.tolerance, dtype=bool)).any():
                power, after = power[live], power[live] @ U[live]
                u = after.trace(axis1=1, axis2=2) / trace[live]
                u = u / np.maximum(abs(u), 1)
                left = 1 - law.one_minus_lst(s[rows][live] + prec.number(theta) * (1 - u), prec)
                left -= _series(gamma[rows][live], u[:, None, None])[:, 0, 0]
                tail[live] = power * (left / trace[live])[:, None, None]
                doubt[live] = abs(after - power * u[:, None, None]).max(axis=(1, 2)) * abs(left / trace[live])
            return tail, doubt

        G = contraction_limit(image, s[:, None, None] * prec.zeros((m, m)), prec)
        U = stay + batches(G) / prec.number(theta)
        if closed and rest(U, np.arange(len(s)))[1].max() > max(prec.tolerance, 16 * prec.epsilon):
            return None
        return 1 - (phase_at_busy_start @ batches(G)).sum(axis=-1)

    def complement(s: Array, tilt: Fraction) -> Array:
        damping, count = prec.real(s[0]) / prec.number(theta), 64
        while True:
            beyond = tail_sums(law.mixed_poisson(theta, count, prec)[:-1])[-1] / (1 + damping) ** count
            needed = m > 1 and beyond > prec.tolerance
            if not (needed and count < 512) and (found := attempt(s, count, needed)) is not None:
                return found
            count *= 2

    return complement


def _batches(arrivals: Arrivals, prec: Precision) -> Callable[[Array], Array]:
    """G ↦ Σ_{b≥1} D_b Gᵇ. For phase-type sizes the sum over b doubles its terms until they vanish."""
    D, m = {b: prec.array(Db) for b, Db in arrivals.D.items() if b}, arrivals.phases
    unbounded = [[prec.array(x) for x in (b.rates, b.alpha, b.T, b.exits)] for b in arrivals.batches]

    def total(G: Array) -> Array:
        found = sum((Db @ _power(G, b) for b, Db in D.items()), G * 0)
        for rates, alpha, T, exits in unbounded:
            sums, power = np.multiply.outer(exits, G), G
            while T.max() > prec.tolerance:
                sums, power, T = sums + np.tensordot(T, sums, axes=1) @ power, power @ power, T @ T
            found = found + rates @ np.tensordot(alpha, sums, axes=1)
        return found.reshape(-1, m, m)

    return total


def _power(X: Array, n: int) -> Array:
    """Xⁿ for n ≥ 1, which NumPy does not offer for a stack of many-digit matrices."""
    if n == 1:
        return X
    half = _power(X, n // 2)
    return half @ half @ X if n % 2 else half @ half


def _series(gamma: Array, U: Array) -> Array:
    """Σ_j γ_j Uʲ for each row of γ, in about 2√j products of matrices (Paterson and Stockmeyer)."""
    powers = [U * 0 + np.eye(U.shape[-1], dtype=int)]
    for _ in range(width := 1 << math.ceil(math.log2(gamma.shape[1]) / 2)):
        powers.append(powers[-1] @ U)
    parts = gamma.reshape(len(U), -1, width) @ np.stack(powers[:-1], axis=1).reshape(len(U), width, -1)
    total = U * 0
    for part in parts.swapaxes(0, 1)[::-1]:
        total = total @ powers[-1] + part.reshape(U.shape)
    return total
