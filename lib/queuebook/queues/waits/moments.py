"""Moments of the wait and of the sojourn, as the coefficients E Xⁿ/n! of the series of E e^{uX}.

A series is an array [order, column]. Write B(u) = E e^{uS} for the service time.

With no capacity, the workload by phase solves v(u) (uI − D(B(u))) = u p_0, which is the matrix form of the
Pollaczek–Khinchine equation, and the wait has the series v(u) Γ(B(u)) 1/λ; `transforms` defines Γ. With a
capacity, the series is Σ_k B(u)ᵏ times that of the rest of the service under way, from `WorkAhead`, and no term is
negative.
"""

import math
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from queuebook.models.arrivals import Arrivals
from queuebook.models.continuous import Continuous
from queuebook.models.distributions import Distribution
from queuebook.numerics.arithmetic import Array, Precision, mp, to_mpf
from queuebook.numerics.markov import fundamental, tail_sums
from queuebook.numerics.poisson import poisson_reach
from queuebook.numerics.powers import rising_powers
from queuebook.queues.embedded.departure_chain import one_minus_load
from queuebook.queues.embedded.moment_series import arrival_series, moment_series, solve_singular
from queuebook.queues.waits.stationary import Stationary


def delay_series(queue: Stationary, service: Distribution, what: str, order: int) -> Array:
    """Return the coefficients up to `order` for "waiting" or "sojourn", with their errors in a second column."""
    prec, capacity = queue.prec, queue.model.capacity
    B = moment_series(service, order + (not capacity), prec)
    if B.min() < prec.tiny:
        raise FloatingPointError("a factorial would magnify an underflow")
    series = _with_capacity(queue, service, B, capacity) if capacity else _without_capacity(queue, B)
    series = _times(B[: order + 1]) @ series if what == "sojourn" else series
    if series[:, 0].min() < prec.tiny:
        raise FloatingPointError("a factorial would magnify an underflow")
    return series


def _times(a: Array) -> Array:
    """Return the matrix that multiplies a series by the scalar series a."""
    lag = np.subtract.outer(*[np.arange(len(a))] * 2)
    return a[lag] * (lag >= 0)


def _without_capacity(queue: Stationary, B: Array) -> Array:
    """Both D(B) and Γ(B) are expanded in powers of B − 1, with the binomial moments of the batches."""
    prec, order = queue.prec, len(B) - 1
    binomial = _binomial_moments(queue.model.arrivals, order, prec)
    powers, step = prec.eye(order + 1), _times(B) - prec.eye(order + 1)  # [order, power]
    for n in range(order):
        powers[:, n + 1] = step @ powers[:, n]
    empty = np.multiply.outer(np.arange(order + 1) == 1, queue.idle[None])
    v = solve_singular(np.tensordot(powers, binomial, axes=1), empty, one_minus_load(queue.model, prec), prec)
    places = powers[:-1, :-1] @ binomial[1:].sum(axis=2) / queue.served
    return np.sum([_times(column) @ np.stack(v, axis=-1)[:, i] for i, column in enumerate(places.T)], axis=0)


def _binomial_moments(arrivals: Arrivals, order: int, prec: Precision) -> Array:
    """Return Σ_b C(b, n) D_b for n up to `order`. A phase-type size has E C(b, n) = α Tⁿ⁻¹ (I − T)⁻ⁿ 1."""
    total = prec.array(arrival_series(arrivals, order))
    for batch in arrivals.batches:
        T, alpha = prec.array(batch.T), prec.array(batch.alpha)
        visits = fundamental(T, prec.array(batch.exits))
        moments = rising_powers(T @ visits, order, (alpha @ visits)[None]).sum(axis=(1, 2))
        total += np.multiply.outer(np.append(prec.number(1), moments), prec.array(batch.rates))
    return total


def _with_capacity(queue: Stationary, service: Distribution, B: Array, capacity: int) -> Array:
    prec, order = queue.prec, len(B) - 1
    if capacity == 1:
        return prec.zeros((order + 1, 2)) + np.outer(np.arange(order + 1) == 0, [1, 0])
    work, most = queue.work_ahead("waiting", capacity - 1), math.inf
    if not service.heavy_tailed:
        most = poisson_reach(float(work.theta) * service.tail_cutoff(2 * (prec.depth + order)), prec.depth)
    # A high moment may rest on a very rare long service, so every age is followed until the buffer has filled.
    ages, _ = work.stepped(lambda count: prec.zeros(count + 1) + 1, most)
    further = 4 * (work.theta * service.lowest + prec.depth) if service.heavy_tailed else most
    count = len(ages) + order + int(further)
    rests = np.stack(
        [weights[: len(ages)] @ ages for weights in _rest_weights(service, work.theta, count, order, prec)]
    )
    rests[0] += work.found_idle
    series, step = rests[:, 0] * 0, _times(B)
    for rest in rests.T[::-1]:
        series = step @ series + rest
    return np.stack([series, series * order * prec.roundings * prec.epsilon], axis=1)


def _rest_weights(
    service: Distribution, theta: Fraction, count: int, order: int, prec: Precision
) -> Iterator[Array]:
    """Yield c_j = E ∫ Poisson(j; θu) (S − u)ʳ/r! du over u < S, for r = 0 … order and j below `count`.

    Each is the sum of the later terms of the one before, divided by θ, and the first of those of the γ_j.
    """
    weights, beyond = np.split(service.mixed_poisson(theta, count, prec)[:-1], [count])
    if weights[: order + 2].min() < prec.tiny and theta * float(service.moment(1, prec)) < 1:
        raise FloatingPointError("the arrivals in a service are so few that the weights underflow")
    later = prec.zeros(order)
    if service.heavy_tailed and isinstance(service, Continuous):
        later = _after_events(service, theta, count, order, prec)
    for rest in (*beyond, *later):
        weights = tail_sums(np.append(weights[1:], rest)) / prec.number(theta)
        yield weights


def _after_events(service: Continuous, theta: Fraction, count: int, order: int, prec: Precision) -> Array:
    """Return E ((S − G)⁺)ʳ/r! for r = 1 … order, where G is the time of the last of `count` Poisson events.

    The density of log G is nearly normal, so the trapezoid rule converges geometrically.
    """
    depth = prec.depth + 5
    step, total, sums = 3 / math.sqrt(count * depth), mp.mpf(0), [mp.mpf(0)] * order
    with mp.workprec(mp.prec + 8 * order):
        for i in range(-math.ceil(0.7 * depth), math.ceil(0.7 * depth)):
            v = i * mp.mpf(step)
            u, weight = count * mp.exp(v) / to_mpf(theta), mp.exp(count * (v - mp.expm1(v)))
            parts = [service.partial_moment(k, u) / mp.factorial(k) for k in range(order + 1)]
            for r in range(1, order + 1):
                sums[r - 1] += weight * mp.fsum(
                    parts[r - k] * (-u) ** k / mp.factorial(k) for k in range(r + 1)
                )
            total += weight
        return prec.array([part / total for part in sums])
