"""What arrives during one service: the matrices that every single-server measure is built from."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from queuebook.models.continuous import Continuous
from queuebook.models.distributions import ZERO, Discrete, Distribution
from queuebook.models.phase_type import PhaseType
from queuebook.models.service import SemiMarkov
from queuebook.numerics.arithmetic import Array, Number, Precision
from queuebook.numerics.poisson import poisson_reach
from queuebook.numerics.uniformization import CountingChain
from queuebook.queues.embedded.block_methods import (
    by_doubling,
    by_octaves,
    by_resolvent,
    octaves_are_cheaper,
    uniformized,
)


class ServiceBlocks(NamedTuple):
    """Arrays [..., k, row, column] for k = 0 … top arrivals; `top` stands for that many or more.

    With semi-Markov service a row is (service state, phase), and a column is (next service state, phase).
    """

    completed: Array  # A_k = ∫ P(k, t) dF(t), (5.9) of the unified method
    present: Array  # D̄_k = ∫ P(k, t) (1 − F(t)) dt
    residual: Array  # ∫ P(k, t) E(S − t)⁺ dt; its last block is incomplete, and may be infinite in truth


def service_blocks(
    chain: CountingChain, service: Distribution | SemiMarkov, top: int, after: Fraction = ZERO
) -> ServiceBlocks:
    """The blocks of a service, or of the time by which it exceeds `after`."""
    if isinstance(service, Distribution):
        return ServiceBlocks(*_independent(chain, service, top, after))
    states, m = len(service.transitions), chain.phases
    blocks = {
        law: _independent(chain, law, top, after) for law in dict.fromkeys(move[3] for move in service.moves)
    }
    total = chain.prec.zeros((3, top + 1, states * m, states * m))
    for a, b, p, law in service.moves:
        total[..., a * m : (a + 1) * m, b * m : (b + 1) * m] = blocks[law] * chain.prec.number(p)
    return ServiceBlocks(*total)


def _independent(chain: CountingChain, law: Distribution, top: int, after: Fraction) -> Array:
    prec = chain.prec
    if isinstance(law, PhaseType) and _is_stiff(chain, law):
        return by_resolvent(chain, law, top, prec.zeros(1), after)[:, 0]
    if isinstance(law, Discrete) and _steps(chain, law) > len(law.values) * (1000 + 30 * top * chain.phases):
        parts = [prec.number(p) * by_doubling(chain, d - after, top) for d, p in law.atoms if d > after]
        return sum(parts, prec.zeros((3, top + 1, chain.phases, chain.phases)))
    if isinstance(law, Continuous) and law.highest is None and octaves_are_cheaper(chain, law, top):
        return by_octaves(chain, law, top, after)
    return uniformized(chain, lambda count: law.mixed_poisson(chain.rate, count, prec, after), top).total


def _steps(chain: CountingChain, law: Distribution) -> int:
    """As many as uniformization could need, for a light-tailed law."""
    return poisson_reach(float(chain.rate) * law.tail_cutoff(chain.prec.depth), chain.prec.depth)


def _is_stiff(chain: CountingChain, law: PhaseType) -> bool:
    return _steps(chain, law) > 200 + chain.phases * len(law.T) ** 2


def discounted_terms(
    chain: CountingChain, law: Distribution, top: int, damping: Number, floor: Number = None
) -> int:
    """The terms that `discounted_blocks` needs for every s with this real part, if it may drop `floor`."""
    prec, most = chain.prec, math.inf
    floor = prec.tolerance if floor is None else floor
    if damping > 0 and floor:
        most = math.ceil(
            min(float(-prec.log(floor) / prec.apply("log1p", damping / prec.number(chain.rate))), 1e18)
        )
    if isinstance(law, PhaseType) and _is_stiff(chain, law):
        return int(min(most, _steps(chain, law)))
    return uniformized(chain, lambda count: law.mixed_poisson(chain.rate, count, prec), top, most).terms


def discounted_blocks(
    chain: CountingChain,
    law: Distribution,
    top: int,
    s: Array,
    terms: int,
    quadrature: Precision | None = None,
) -> tuple[ServiceBlocks, Array]:
    """The blocks with a factor e^{−st} under the integral, for each complex s; and 1 − f(s).

    The integrals follow that factor to the depth of `quadrature`, by default the chain's own.
    """
    prec, theta = chain.prec, chain.prec.number(chain.rate)
    if isinstance(law, PhaseType) and _is_stiff(chain, law):
        completed, present, residual = by_resolvent(chain, law, top, s, ZERO)
        return ServiceBlocks(completed, present, residual), present[:, :, 0].sum(axis=(1, 2)) * s
    gamma, services_to_exceed = law.mixed_poisson_transform(chain.rate, terms, s, quadrature or prec)
    beyond, excess = np.maximum(law.mixed_poisson(chain.rate, terms, prec)[terms:], prec.tiny)
    delta = _by_parts(gamma, prec.number(1), s, abs(s) * excess / theta, chain)
    if beyond > prec.epsilon:  # of two ways to the rest of the δ_j, the one that cancels less
        short = np.asarray(abs(theta / (theta + s)) ** terms < abs(s * services_to_exceed), dtype=bool)
        delta[:, -1] = np.where(
            short, (theta * delta[:, -2] - gamma[:, -1]) / s, services_to_exceed - delta.sum(axis=1)
        )
    weights = np.concatenate([gamma, delta, _by_parts(delta, law.moment(1, prec), s, excess, chain)])
    total = chain.counts(lambda _: weights, top, floor=None, most=terms).total
    return ServiceBlocks(*total.reshape(3, len(s), *total.shape[1:])), services_to_exceed * s


def _by_parts(gamma: Array, first: Number, s: Array, left: Array, chain: CountingChain) -> Array:
    """δ_j from (θ + s) δ_j = θ δ_{j−1} − γ_j and θ δ_{−1} = `first`.

    Backwards from where γ has died out, nothing is subtracted; but what is `left` out grows by |1 + s/θ| a step.
    """
    terms, theta = gamma.shape[1] - 1, chain.prec.number(chain.rate)
    backward = np.asarray(abs(1 + s / theta) * (left / chain.prec.tolerance) ** (1 / terms) < 1, dtype=bool)
    forth, back, z = gamma * 0, gamma * 0, np.where(backward, theta + s, theta)
    for j in range(terms):
        forth[:, j] = ((theta * forth[:, j - 1] if j else first) - gamma[:, j]) / (theta + s)
        back[:, -2 - j] = (z * back[:, -1 - j] + gamma[:, -1 - j]) / theta
    return np.where(backward[:, None], back, forth)
