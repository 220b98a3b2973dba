"""A wait, a sojourn and the workload are all the rest of one service and k whole ones. This is their joint law."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from queuebook.models.distributions import Distribution
from queuebook.models.model import Model
from queuebook.numerics.arithmetic import Array, Number, Precision, doubles
from queuebook.numerics.markov import tail_sums
from queuebook.numerics.uniformization import mix
from queuebook.queues.embedded.whole_admission import level_chain


class WorkAhead(NamedTuple):
    """The service under way has the age u, and k others follow, with density (1 − F(u)) Σ_j Poisson(j; θu) a_jk."""

    theta: Fraction
    ages: Array  # a_jk
    begun: Array  # [k]: its integral over u
    fresh: Array  # [k]: the chance of exactly k whole services, for a batch that finds the server idle
    beyond: Number = 0  # the chance of more services than these arrays hold
    error: Number = 0  # of `beyond`

    def with_own_service(self) -> "WorkAhead":
        ages, begun, fresh = (np.concatenate([x[..., :1] * 0, x], axis=-1) for x in self[1:4])
        return self._replace(ages=ages, begun=begun, fresh=fresh)


def age_weights(gamma: Array, theta: Number) -> Array:
    """δ_j = ∫ Poisson(j; θu) (1 − F(u)) du and then their tail, from tables of `numerics.poisson`."""
    return np.concatenate([tail_sums(gamma[..., :-1])[..., 1:], gamma[..., -1:]], axis=-1) / theta


def backlog(model: Model, starts: Array, idle: Array | None, prec: Precision) -> WorkAhead:
    """From the rates `starts` [level, phase] at which services start, up to a level below the capacity.

    Given the shares `idle` of idle time it is the law for admitted jobs, times their rate; otherwise for time.
    """
    law, chain = model.service, level_chain(model, prec)
    assert isinstance(law, Distribution)
    theta, states, closed = prec.number(chain.rate), [], len(starts)
    if model.rejects_batches and model.capacity:  # a level that admits no batch would hold its mass for ever
        closed = min(closed, model.capacity + 1 - min(chain.jumps))

    def step(x: Array) -> Array:
        states.append(x[:-1])
        y = chain.step(x)
        y[closed:] *= 0
        return y

    def weights(count: int) -> Array:
        return age_weights(law.mixed_poisson(chain.rate, count, prec), theta)

    x = np.concatenate([starts[:1] * 0, starts[1:], starts[:1] * 0])
    time = mix(step, x, weights, prec, unsettled=lambda x, _: np.cumsum(x.sum(axis=-1))).total[:-1]
    if idle is None:
        ages, begun, fresh = np.stack(states).sum(axis=-1), time.sum(axis=-1), time[:, 0] * 0
    else:
        phase_at_busy_start = np.concatenate([idle[None], time[1:] * 0])
        ages, begun, fresh = (_places(model, x, prec) for x in (np.stack(states), time, phase_at_busy_start))
    # Of the n jobs ahead, the one in service is not whole. The entry for n = 0 is zero, and goes last.
    return WorkAhead(chain.rate, np.roll(ages, -1, axis=-1), np.roll(begun, -1), fresh)


def _places(model: Model, x: Array, prec: Precision) -> Array:
    """[…, n]: the rate of admitted jobs with n ahead of them, for a law x [..., level, phase] of the queue."""
    levels, D = x.shape[-2], model.arrivals.D
    rates, found = prec.zeros(x.shape[-2:]), x[..., 0] * 0
    for size in sorted({*D, *range(min(levels, max(D)) + 1)} - {0}, reverse=True):
        if size in D:  # `rates` are of the batches that have a job number `size`, and may be admitted
            fitting = model.capacity + 1 - size if model.rejects_batches and model.capacity else levels
            rates[:fitting] += prec.array(D[size].sum(axis=1))
        if size <= levels:
            found[..., size - 1 :] += (x * rates).sum(axis=-1)[..., : levels + 1 - size]
    return found


def services_to_exceed(law: Distribution, t: Fraction, depth: float) -> int:
    """So many services last longer than t, surely or but for a chance of exp(−depth), by Chernoff's bound."""
    with doubles() as prec:
        mean = float(law.moment(1, prec))
        s = math.sqrt(depth / (max(float(t), mean / depth) * mean)) * 2.0 ** np.arange(-4, 3)
        f = np.clip(law.transform(s + 0j, prec).real, 1e-300, 1 - 1e-15)
        count = math.ceil(((depth + 5 + s * float(t)) / -np.log(f)).min())
    return min(count, t // least + 1) if (least := least_value(law)) else count


def least_value(law: Distribution) -> Fraction:
    return Fraction(getattr(law, "lowest", None) or min(getattr(law, "values", [0])))
