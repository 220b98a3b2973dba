"""What arrives during one service: the matrices that every single-server measure is built from."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from queuebook.models.laws import ZERO, Discrete, Law
from queuebook.models.phase_type import PhaseType
from queuebook.models.service import SemiMarkov
from queuebook.numerics.markov import tail_sums
from queuebook.numerics.poisson import poisson_reach
from queuebook.numerics.precision import Array, Number
from queuebook.numerics.uniformization import CountingChain, Mixture
from queuebook.queues.stiff_blocks import by_doubling, by_resolvent


class ServiceBlocks(NamedTuple):
    """Arrays [..., k, row, column] for k = 0 … top arrivals; `top` stands for that many or more.

    With semi-Markov service a row is (service state, phase), and a column is (next service state, phase).
    """

    completed: Array  # A_k = ∫ P(k, t) dF(t), (5.9) of the unified method
    present: Array  # D̄_k = ∫ P(k, t) (1 − F(t)) dt
    residual: Array  # ∫ P(k, t) E(S − t)⁺ dt; its last block is incomplete, and may be infinite in truth
    terms: int  # that uniformization needs


def service_blocks(
    chain: CountingChain, service: Law | SemiMarkov, top: int, after: Fraction = ZERO
) -> ServiceBlocks:
    """The blocks of a service, or of the time by which it exceeds `after`."""
    if isinstance(service, Law):
        total, terms = _independent(chain, service, top, after)
        return ServiceBlocks(total[0], total[1], total[2], terms)
    states, m = len(service.transitions), chain.phases
    chain.prec.plan(0, numbers=3 * (top + 1) * (states * m) ** 2)
    blocks = {
        law: service_blocks(chain, law, top, after)
        for law in dict.fromkeys(move[3] for move in service.moves)
    }
    total = chain.prec.zeros((3, top + 1, states * m, states * m))
    for a, b, p, law in service.moves:
        weight = chain.prec.number(p)
        total[..., a * m : (a + 1) * m, b * m : (b + 1) * m] = np.stack(blocks[law][:3]) * weight
    return ServiceBlocks(total[0], total[1], total[2], max(block.terms for block in blocks.values()))


def _independent(chain: CountingChain, law: Law, top: int, after: Fraction) -> Mixture:
    prec = chain.prec

    def uniformized(law: Law, after: Fraction = ZERO) -> Mixture:
        return chain.counts(lambda count: _weights(chain, law, count, after), top)

    def constant(time: Fraction) -> Array:
        return by_doubling(chain, time, lambda h: uniformized(Discrete((h,), (Fraction(1),))).total)

    if isinstance(law, PhaseType) and _is_stiff(chain, law):
        return Mixture(by_resolvent(chain, law, top, prec.zeros(1), after)[:, 0], _steps(chain, law))
    if isinstance(law, Discrete) and _steps(chain, law) > len(law.values) * (1000 + 30 * top * chain.phases):
        parts = [prec.number(p) * constant(value - after) for value, p in law.atoms if value > after]
        if parts:
            return Mixture(np.sum(parts, axis=0), _steps(chain, law))
    return uniformized(law, after)


def _steps(chain: CountingChain, law: Law) -> int:
    """As many as uniformization could need, for a light-tailed law."""
    return poisson_reach(float(chain.rate) * law.reach(chain.prec.depth), chain.prec.depth)


def _is_stiff(chain: CountingChain, law: PhaseType) -> bool:
    return _steps(chain, law) > 200 + chain.phases * len(law.T) ** 2


def _weights(chain: CountingChain, law: Law, count: int, after: Fraction = ZERO) -> Array:
    """γ_j of (4.17), then δ_j = Σ_{i>j} γ_i/θ of (4.20), then the same sum over δ."""
    theta, table = chain.prec.number(chain.rate), law.mixed_poisson(chain.rate, count, chain.prec, after)
    gamma = table[:-1]
    delta = np.append(tail_sums(gamma)[1:], table[-1]) / theta
    return np.stack([gamma, delta, np.append(tail_sums(delta)[1:], theta * 0) / theta])


def discounted_terms(chain: CountingChain, law: Law, top: int, damping: Number) -> int:
    """The terms that `discounted_blocks` needs for every s with this real part."""
    prec = chain.prec
    decay = float(prec.apply("log1p", damping / prec.number(chain.rate)))
    most = math.ceil(min(prec.depth / decay, 1e18)) if decay else math.inf
    if isinstance(law, PhaseType) and _is_stiff(chain, law):
        return int(min(most, _steps(chain, law)))
    return chain.counts(lambda count: _weights(chain, law, count)[:2], top, most=most).terms


def discounted_blocks(
    chain: CountingChain, law: Law, top: int, s: Array, terms: int
) -> tuple[ServiceBlocks, Array]:
    """The blocks with a factor e^{−st} under the integral, for each complex s; and 1 − f(s)."""
    prec, theta = chain.prec, chain.prec.number(chain.rate)
    if isinstance(law, PhaseType) and _is_stiff(chain, law):
        completed, present, residual = by_resolvent(chain, law, top, s, ZERO)
        return ServiceBlocks(completed, present, residual, terms), present[:, :, 0].sum(axis=(1, 2)) * s
    gamma, outlasting = law.discounted(chain.rate, terms, s, prec)
    # Integration by parts: (θ + s) δ_j = θ δ_{j−1} − γ_j, and again for the residual weights.
    weights = np.stack([gamma, gamma * 0, gamma * 0])
    for row, inflow in ((1, prec.number(1)), (2, law.moment(1, prec))):
        for j in range(terms):
            weights[row, :, j] = (inflow - weights[row - 1, :, j]) / (theta + s)
            inflow = weights[row, :, j] * theta
    weights[1, :, -1] = outlasting - weights[1].sum(axis=1)
    total = chain.counts(lambda _: weights.reshape(-1, terms + 1), top, floor=None, most=terms).total
    completed, present, residual = total.reshape(3, len(s), *total.shape[1:])
    return ServiceBlocks(completed, present, residual, terms), outlasting * s
