"""The arrivals during one service: the matrices from which every single-server measure is built.

With P(k, t) for the matrix of k arrivals in a time t, by the phase at its start and at its end, they are

    A_k = ∫ P(k, t) dF(t)             the service ends after k arrivals,
    D̄_k = ∫ P(k, t) (1 − F(t)) dt     the time for which it runs with k arrivals,
    E_k = ∫ P(k, t) E(S − t)⁺ dt      that time, weighted by the service still to go.

These are (5.9) of the unified method. This module chooses among the methods of `block_methods`, and adds the
Laplace transforms of the blocks. The transforms use uniformization unless service is phase-type, so their
work grows with the fastest phase's rate times the longest likely service.
"""

import math
from fractions import Fraction
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from queuebook.models.continuous import Continuous
from queuebook.models.distributions import ZERO, Distribution
from queuebook.models.model import Model
from queuebook.models.phase_type import PhaseType
from queuebook.models.service import SemiMarkov
from queuebook.numerics.arithmetic import Array, Number, Precision
from queuebook.numerics.cost import Cost
from queuebook.numerics.poisson import poisson_reach
from queuebook.numerics.uniformization import CountingChain
from queuebook.queues.embedded.block_methods import (
    by_doubling,
    by_octaves,
    by_resolvent,
    octaves_are_cheaper,
    uniformized,
)


class Blocks(NamedTuple):
    """The three integrals as arrays [..., k, row, column], for k = 0 … top. `top` stands for that many or more.

    With semi-Markov service a row is (service state, phase), and a column is (next service state, phase).
    """

    A: Array
    D_bar: Array
    E: Array  # its last block is incomplete, and may be infinite in truth

    # The names in releases 0.1 and 0.2.
    completed = property(itemgetter(0))  # type: ignore[misc]
    present = property(itemgetter(1))  # type: ignore[misc]
    residual = property(itemgetter(2))  # type: ignore[misc]


def service_blocks(
    chain: CountingChain, service: Distribution | SemiMarkov, top: int, after: Fraction = ZERO
) -> Blocks:
    """Return the blocks of a service, or those of the time by which a service exceeds `after`."""
    return Blocks(
        *SemiMarkov.of(service).kernel(lambda time: _independent(chain, time, top, after), chain.prec)
    )


def _independent(chain: CountingChain, service: Distribution, top: int, after: Fraction) -> Array:
    """Return the blocks of one distribution as [kind, k, phase, phase], by the cheapest method."""
    prec = chain.prec
    if isinstance(service, PhaseType) and _resolvent_is_cheaper(chain, service):
        return by_resolvent(chain, service, top, prec.zeros(1), after)[:, 0]
    if service.atoms and _steps(chain, service) > len(service.atoms) * (1000 + 30 * top * chain.phases):
        parts = [prec.number(p) * by_doubling(chain, d - after, top) for d, p in service.atoms if d > after]
        return sum(parts, prec.zeros((3, top + 1, chain.phases, chain.phases)))
    if (
        isinstance(service, Continuous)
        and service.highest is None
        and octaves_are_cheaper(chain, service, top)
    ):
        return by_octaves(chain, service, top, after)
    return uniformized(chain, lambda count: service.mixed_poisson(chain.rate, count, prec, after), top).total


def _steps(chain: CountingChain, service: Distribution) -> int:
    """Return the most steps that uniformization could need for a light-tailed distribution."""
    return poisson_reach(float(chain.rate) * service.tail_cutoff(chain.prec.depth), chain.prec.depth)


def _resolvent_is_cheaper(chain: CountingChain, service: PhaseType) -> bool:
    """The resolvent has a row for each pair of phases, which is too many for an Erlang distribution of high order."""
    return _steps(chain, service) > 200 + chain.phases * len(service.T) ** 2


def blocks_cost(model: Model, top: int, prec: Precision) -> Cost:
    """Estimate the work of the blocks up to `top`. Each step of uniformization takes m³ operations for each block."""
    arrivals, m, states = model.arrivals, model.arrivals.phases, len(SemiMarkov.of(model.service).transitions)
    repeats = 100 if arrivals.batches else 4 / max(arrivals.D)
    operations = repeats * top**2 * m**2 * (m + 4)
    if m > 16:  # other methods take over from about a thousand steps
        steps = 32 + min(
            1000, 2 * float(-arrivals.D[0].diagonal().min()) * float(model.service.moment(1, prec))
        )
        operations = max(operations, steps * top * m**3 * (0.2 if prec.dtype == np.float64 else 2))
    size = f"{m:,} phases of the arrivals" if m > 16 else ""
    return Cost(operations, 400 * top if arrivals.batches else 0, top * (48 + 3 * states**2) * m**2, size)


def transformed_terms(
    chain: CountingChain, law: Distribution, top: int, damping: Number, floor: Number = None
) -> int:
    """Return the number of terms that `transformed_blocks` needs for every s with the real part `damping`.

    Terms below `floor` may be dropped.
    """
    prec, most = chain.prec, math.inf
    floor = prec.tolerance if floor is None else floor
    if damping > 0 and floor:
        most = math.ceil(
            min(float(-prec.log(floor) / prec.apply("log1p", damping / prec.number(chain.rate))), 1e18)
        )
    if isinstance(law, PhaseType) and _resolvent_is_cheaper(chain, law):
        return 16 * math.ceil(min(most, _steps(chain, law)) / 16)  # uniformization takes 16 steps at a time
    return uniformized(chain, lambda count: law.mixed_poisson(chain.rate, count, prec), top, most).terms


def transformed_blocks(
    chain: CountingChain,
    law: Distribution,
    top: int,
    s: Array,
    terms: int,
    quadrature: Precision | None = None,
) -> tuple[Blocks, Array]:
    """Return the blocks with a factor e^{−st} under the integrals, as [s, k, phase, phase], and 1 − f(s).

    The integrals follow that factor to the depth of `quadrature`, which by default is that of the chain.
    """
    prec, theta = chain.prec, chain.prec.number(chain.rate)
    if isinstance(law, PhaseType) and _resolvent_is_cheaper(chain, law):
        blocks = Blocks(*by_resolvent(chain, law, top, s, ZERO))
        return blocks, blocks.D_bar[:, :, 0].sum(axis=(1, 2)) * s
    gamma, mean_transform = law.mixed_poisson_transform(chain.rate, terms, s, quadrature or prec)
    beyond, excess = np.maximum(law.mixed_poisson(chain.rate, terms, prec)[terms:], prec.tiny)
    delta = _by_parts(gamma, prec.number(1), s, abs(s) * excess / theta, chain)
    if beyond > prec.epsilon:  # of two ways to the rest of the δ_j, the one that cancels less
        short = np.asarray(abs(theta / (theta + s)) ** terms < abs(s * mean_transform), dtype=bool)
        delta[:, -1] = np.where(
            short, (theta * delta[:, -2] - gamma[:, -1]) / s, mean_transform - delta.sum(axis=1)
        )
    weights = np.concatenate([gamma, delta, _by_parts(delta, law.moment(1, prec), s, excess, chain)])
    total = chain.counts(lambda _: weights, top, floor=None, most=terms).total
    return Blocks(*total.reshape(3, len(s), *total.shape[1:])), mean_transform * s


# The names in releases 0.1 and 0.2.
discounted_blocks, discounted_terms = transformed_blocks, transformed_terms


def _by_parts(gamma: Array, first: Number, s: Array, left: Array, chain: CountingChain) -> Array:
    """Return δ_j from the recursion (θ + s) δ_j = θ δ_{j−1} − γ_j, with θ δ_{−1} = `first`.

    Run backwards from where γ has died out, it subtracts nothing; but what is `left` out grows by |1 + s/θ| a
    step. So each s takes the direction that is stable for it.
    """
    terms, theta = gamma.shape[1] - 1, chain.prec.number(chain.rate)
    backward = np.asarray(abs(1 + s / theta) * (left / chain.prec.tolerance) ** (1 / terms) < 1, dtype=bool)
    forth, back, z = gamma * 0, gamma * 0, np.where(backward, theta + s, theta)
    for j in range(terms):
        forth[:, j] = ((theta * forth[:, j - 1] if j else first) - gamma[:, j]) / (theta + s)
        back[:, -2 - j] = (z * back[:, -1 - j] + gamma[:, -1 - j]) / theta
    return np.where(backward[:, None], back, forth)
