"""1 − E e^{−sX} for a wait, a sojourn or the workload."""

from fractions import Fraction
from functools import cache

import numpy as np

from queuebook.models.arrivals import Arrivals
from queuebook.models.distributions import Distribution, require_positive
from queuebook.numerics.arithmetic import Array, Precision
from queuebook.numerics.markov import fundamental
from queuebook.queues.residuals import residual_terms, residual_weights, runs_backwards
from queuebook.queues.waits.inverse import Transform
from queuebook.queues.waits.work_ahead import WorkAhead


def of_backlog(backlog: WorkAhead, law: Distribution, source: Precision, prec: Precision) -> Transform:
    """Of Σ_k f(s)ᵏ (fresh_k + Σ_j a_jk c_j(s)), without the mass `beyond`, for a backlog in `source`."""
    kept = 1 + int(max(np.flatnonzero(backlog.begun + backlog.fresh), default=0))
    ages, fresh = (
        x[..., :kept] if source is prec else prec.array(x[..., :kept]) for x in (backlog.ages, backlog.fresh)
    )
    theta, count = prec.number(backlog.theta), len(ages)

    @cache
    def table(terms: int) -> Array:
        with source:
            gamma = law.mixed_poisson(backlog.theta, terms, source)
        return prec.array(gamma)

    total = fresh.sum() + (1 - np.cumsum(table(count)[:count])) @ ages.sum(axis=1) / theta

    def complement(s: Array, tilt: Fraction) -> Array:
        f, gap = 1 - law.one_minus_lst(s, prec, tilt), prec.number(tilt) - s[None]
        terms = (
            residual_terms(count, table(count)[count], prec)
            if runs_backwards(gap, count, theta).any()
            else count
        )
        powers = np.cumprod(np.vstack([f * 0 + 1, np.tile(f, (kept - 1, 1))]), axis=0)
        rests = residual_weights(table(terms)[None, :terms], f, gap, count, theta)[:, 0]
        return total - fresh @ powers - (ages @ powers * rests).sum(axis=0)

    return complement


def of_unlimited(arrivals: Arrivals, law: Distribution, idle: Array, what: str, prec: Precision) -> Transform:
    """With no capacity the workload has v(s) (sI + D(f(s))) = s p_0, and a job's wait v(s) Γ(f(s)) 1/λ.

    Here p_0 is `idle`, and D(z) = Σ D_b zᵇ = D(1) − (1 − z) Γ(z), so that Γ counts a job's place in its batch.
    """
    moves, rate = prec.array(arrivals.D[0] + arrivals.batch_moves), arrivals.rate(prec)
    idle = prec.array(idle)
    idle = idle if prec.hardware else idle / idle.sum() * (1 - rate * law.moment(1, prec))

    def complement(s: Array, tilt: Fraction) -> Array:
        gone, z = law.one_minus_lst(s, prec, tilt), s[:, None] - prec.number(tilt)
        probing = len(s) == 1 and prec.real(z[0, 0]) < 0 and not prec.imag(s[0])
        places = _places(arrivals, 1 - gone, probing, prec)
        leaving = gone[:, None, None] * places
        inverse = fundamental(moves - leaving, leaving.sum(axis=-1) - z)
        if probing:
            require_positive(prec.real(inverse))
        v = -z * (idle @ inverse)
        if what == "workload":
            return 1 - v.sum(axis=-1)
        wait = (v * places.sum(axis=-1)).sum(axis=-1) / rate
        return 1 - wait + wait * gone * (what == "sojourn")

    return complement


def _places(arrivals: Arrivals, z: Array, probing: bool, prec: Precision) -> Array:
    """Γ(z) = Σ_b D_b (1 + z + … + zᵇ⁻¹) as [z, phase, phase]. If `probing`, z is real and Γ must converge."""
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
