"""The Laplace–Stieltjes transforms of the wait, the sojourn and the workload X.

Each function returns a `Transform` for `Inverse`: the complement 1 − E e^{−sX}, whose inverse is the tail.
Given a time `lower_until`, it returns E e^{−sX} itself instead, with the relative accuracy that a tiny value
of the distribution function needs up to that time.
"""

from fractions import Fraction
from functools import cache

import numpy as np

from queuebook.models.arrivals import Arrivals
from queuebook.models.distributions import Distribution, require_positive
from queuebook.models.model import Model
from queuebook.numerics.arithmetic import Array, Number, Precision
from queuebook.numerics.markov import fundamental
from queuebook.queues.embedded.departure_chain import one_minus_load
from queuebook.queues.residuals import residual_terms, residual_weights, runs_backwards
from queuebook.queues.waits.inverse import Transform
from queuebook.queues.waits.work_ahead import WorkAhead


def with_capacity(work: WorkAhead, lower_until: Fraction | None, prec: Precision) -> Transform:
    """Return the transform from the work ahead, which may have been computed in another arithmetic.

    E e^{−sX} is Σ_k f(s)ᵏ (found_idle_k + Σ_j a_jk c_j(s)), where `residuals` gives the c_j.
    """
    (ages, found_busy), found_idle, service, source = work.by_age, work.found_idle, work.service, work.prec
    kept, count = 1 + int(max(np.flatnonzero(found_busy + found_idle), default=0)), len(ages)
    ages, found_idle = (
        x[..., :kept] if source is prec else prec.array(x[..., :kept]) for x in (ages, found_idle)
    )
    theta, beyond = prec.number(work.theta), prec.number(work.beyond.value)

    @cache
    def table(terms: int) -> Array:
        with source:
            gamma = service.mixed_poisson(work.theta, terms, source)
        return prec.array(gamma)

    @cache
    def total() -> Number:
        return beyond + found_idle.sum() + (1 - np.cumsum(table(count)[:count])) @ ages.sum(axis=1) / theta

    def transform(s: Array, tilt: Fraction) -> Array:
        if lower_until:
            f = _small_transform(service, s, tilt, lower_until, prec)
        else:
            f = 1 - service.one_minus_lst(s, prec, tilt)
        gap, terms = prec.number(tilt) - s[None], count
        if runs_backwards(gap, count, theta).any():
            terms = residual_terms(count, table(count)[count], prec)
        powers = np.cumprod(np.vstack([f * 0 + 1, np.tile(f, (kept - 1, 1))]), axis=0)
        rests = residual_weights(table(terms)[None, :terms], f, gap, count, theta)[:, 0]
        direct = found_idle @ powers + (ages @ powers * rests).sum(axis=0)
        return direct if lower_until else total() - direct

    return transform


def _small_transform(
    service: Distribution, s: Array, tilt: Fraction, end: Fraction, prec: Precision
) -> Array:
    """Return f(s − tilt) for a tilt below 0, with the relative accuracy that times up to `end` need."""
    if -tilt * end > 4000:
        raise FloatingPointError("the contour is too far to the right")
    return service.transform(s - prec.number(tilt), prec.deepened(float(-tilt * end)))


def without_capacity(
    model: Model, idle: Array, what: str, lower_until: Fraction | None, prec: Precision
) -> Transform:
    """Return the transform from the matrix Pollaczek–Khinchine equation v(s) (sI + D(f(s))) = s p_0.

    Here v(s) belongs to the workload, by phase, and p_0 is `idle`. A job's wait has v(s) Γ(f(s)) 1/λ, where
    D(z) = Σ D_b zᵇ = D(1) − (1 − z) Γ(z), so that Γ counts the job's place in its batch.
    """
    assert isinstance(service := model.service, Distribution)
    arrivals, idle = model.arrivals, prec.array(idle)
    moves, rate = prec.array(arrivals.generator), arrivals.rate(prec)
    idle = idle if prec.hardware else idle / idle.sum() * one_minus_load(model, prec)

    def transform(s: Array, tilt: Fraction) -> Array:
        z = s[:, None] - prec.number(tilt)
        complement = (
            service.one_minus_lst(z[:, 0], prec) if lower_until else service.one_minus_lst(s, prec, tilt)
        )
        probing = len(s) == 1 and prec.real(z[0, 0]) < 0 and not prec.imag(s[0])
        places = _places(arrivals, 1 - complement, probing, prec)
        leaving = complement[:, None, None] * places
        inverse = fundamental(moves - leaving, leaving.sum(axis=-1) - z)
        if probing:
            require_positive(prec.real(inverse))
        v = -z * (idle @ inverse)
        direct = v.sum(axis=-1) if what == "workload" else (v * places.sum(axis=-1)).sum(axis=-1) / rate
        if lower_until:
            own = _small_transform(service, s, tilt, lower_until, prec) if what == "sojourn" else 1
            return direct * own
        return 1 - direct + direct * complement if what == "sojourn" else 1 - direct

    return transform


def _places(arrivals: Arrivals, z: Array, probing: bool, prec: Precision) -> Array:
    """Return Γ(z) = Σ_b D_b (1 + z + … + zᵇ⁻¹) as [z, phase, phase]. If `probing`, z is real and Γ must
    converge.
    """
    total, partial_sum = prec.zeros((1, 1, 1)), z * 0
    for size in range(1, max(arrivals.D) + 1):
        partial_sum = 1 + z * partial_sum
        if size in arrivals.D:
            total = total + np.multiply.outer(partial_sum, prec.array(arrivals.D[size]))
    for batch in arrivals.batches:
        exits = (1 - z)[:, None] + np.outer(z, prec.array(batch.exits))
        visits = fundamental(np.multiply.outer(z, prec.array(batch.T)), exits)
        if probing:
            require_positive(prec.real(visits))
        total = total + np.multiply.outer(
            visits.sum(axis=-1) @ prec.array(batch.alpha), prec.array(batch.rates)
        )
    return total
