"""The work ahead of a job: the joint distribution of the age of the service under way and the services that
follow.

A wait, a sojourn and the workload are each the rest of one service plus k whole ones. The arrivals since that
service began are uniformized at the rate θ, so the age u and the number k have the density

    (1 − F(u)) Σ_j Poisson(j; θu) a_jk,

with an array a[j, k] of numbers that are not negative. A batch that finds the server idle has no such rest,
and `found_idle[k]` is the probability that a job is in one, with k whole services to wait for. The rows j are
as many as the phase changes in a long service, so very fast phases make this slow.
"""

import math
from fractions import Fraction
from functools import cached_property

import numpy as np

from queuebook.models.distributions import Distribution
from queuebook.models.model import Model
from queuebook.numerics.arithmetic import Array, Number, Precision, doubles
from queuebook.numerics.ladder import Estimate
from queuebook.numerics.markov import tail_sums
from queuebook.numerics.uniformization import Weights, convolve_levels, uniformization_sum
from queuebook.queues.embedded.block_methods import by_doubling
from queuebook.queues.embedded.whole_admission import level_chain


class WorkAhead:
    """The work that an admitted job finds, or, if `idle` is None, the work at a random time.

    `starts` [level, phase] are the services that start, up to a level below the capacity, and `idle` [phase] is the
    idle time; both are counted for one admitted job, or for a unit of time. With `own_service` the job's own service
    is counted too. `beyond` is the probability of a longer queue than these arrays hold.
    """

    def __init__(
        self,
        model: Model,
        starts: Array,
        idle: Array | None,
        own_service: bool,
        beyond: Estimate,
        prec: Precision,
    ) -> None:
        assert isinstance(model.service, Distribution)
        self.model, self.service, self.prec, self.chain = model, model.service, prec, level_chain(model, prec)
        self.theta = self.chain.rate
        self.beyond = beyond
        self.of_jobs = idle is not None
        self.own_service = own_service
        self._starts = np.concatenate(
            [starts[:1] * 0, starts[1:], starts[:1] * 0]
        )  # the last level is a sink
        empty = np.concatenate([starts[:1] * 0 if idle is None else idle[None], starts[1:] * 0])
        self.found_idle = self._counted(empty, in_service=False)

    def _counted(self, x: Array, in_service: bool = True) -> Array:
        """Turn the time x [..., level, phase] at each level into probabilities [..., k] of k whole services."""
        ahead = _places(self.model, x, self.prec) if self.of_jobs else x.sum(axis=-1)
        if in_service:  # that job's service is not whole; the entry for level 0 is zero, and goes last
            ahead = np.roll(ahead, -1, axis=-1)
        return np.concatenate([ahead[..., :1] * 0, ahead], axis=-1) if self.own_service else ahead

    def stepped(self, weights: Weights, most: float = math.inf) -> tuple[Array, Array]:
        """Return the a_jk for as many steps j as these weights need, and their weighted sum over j."""
        model, chain, states, closed = self.model, self.chain, [], len(self._starts) - 1
        if (
            model.rejects_batches and model.capacity
        ):  # a level that admits no batch would hold its mass for ever
            closed = min(closed, model.capacity + 1 - min(chain.jumps))

        def step(x: Array) -> Array:
            states.append(x[:-1])
            y = chain.step(x)
            y[closed:] *= 0
            return y

        def unsettled(x: Array, _: int) -> Array:
            return np.cumsum(x.sum(axis=-1))

        total = uniformization_sum(
            step, self._starts, weights, self.prec, unsettled=unsettled, most=most
        ).total
        return self._counted(np.stack(states)), self._counted(total[:-1])

    @cached_property
    def by_age(self) -> tuple[Array, Array]:
        """The a_jk, and for each k the probability of finding the server busy, which is their integral over the age."""
        theta = self.prec.number(self.theta)
        return self.stepped(
            lambda n: age_weights(self.service.mixed_poisson(self.theta, n, self.prec), theta)
        )

    def younger_than(self, age: Fraction) -> Array:
        """Return ∫ Σ_j Poisson(j; θu) a_jk du up to this age, by doubling, at a cost that does not grow with θ."""
        return self._counted(
            convolve_levels(self._starts, by_doubling(self.chain, age, len(self._starts) - 1)[1])[:-1]
        )


def age_weights(gamma: Array, theta: Number) -> Array:
    """Return δ_j = ∫ Poisson(j; θu) (1 − F(u)) du and then their tail, from tables of `numerics.poisson`."""
    return np.concatenate([tail_sums(gamma[..., :-1])[..., 1:], gamma[..., -1:]], axis=-1) / theta


def _places(model: Model, x: Array, prec: Precision) -> Array:
    """Return the rate [..., n] of admitted jobs with n ahead of them, for probabilities x [..., level, phase]."""
    levels, D = x.shape[-2], model.arrivals.D
    rates, found = prec.zeros(x.shape[-2:]), x[..., 0] * 0
    for size in sorted({*D, *range(min(levels, max(D)) + 1)} - {0}, reverse=True):
        if size in D:  # `rates` are of the batches that have a job number `size`, and may be admitted
            fitting = model.capacity + 1 - size if model.rejects_batches and model.capacity else levels
            rates[:fitting] += prec.array(D[size].sum(axis=1))
        if size <= levels:
            found[..., size - 1 :] += (x * rates).sum(axis=-1)[..., : levels + 1 - size]
    return found


def services_to_exceed(service: Distribution, t: Fraction, depth: float) -> int:
    """Return a number of services that outlast t, but for a chance of exp(−depth), by Chernoff's bound."""
    with doubles() as prec:
        mean = float(service.moment(1, prec))
        s = math.sqrt(depth / (max(float(t), mean / depth) * mean)) * 2.0 ** np.arange(-4, 3)
        f = np.clip(service.transform(s + 0j, prec).real, 1e-300, 1 - 1e-15)
        count = math.ceil(((depth + 5 + s * float(t)) / -np.log(f)).min())
    return min(count, t // least + 1) if (least := service.lowest) else count
