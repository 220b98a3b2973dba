"""What arrives during one service: the matrices that every single-server measure is built from."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from queuebook.models.laws import ZERO, Law
from queuebook.models.service import SemiMarkov
from queuebook.numerics.markov import tail_sums
from queuebook.numerics.precision import Array, Number
from queuebook.numerics.uniformization import CountingChain


class ServiceBlocks(NamedTuple):
    """Arrays [..., k, row, column] for k = 0 … top arrivals; `top` stands for that many or more.

    With semi-Markov service a row is (service state, phase), and a column is (next service state, phase).
    """

    completed: Array  # A_k = ∫ P(k, t) dF(t), (5.9) of the unified method
    present: Array  # D̄_k = ∫ P(k, t) (1 − F(t)) dt
    residual: Array  # ∫ P(k, t) E(S − t)⁺ dt; its last block is incomplete, and may be infinite in truth
    terms: int  # of uniformization


def service_blocks(
    chain: CountingChain, service: Law | SemiMarkov, top: int, after: Fraction = ZERO
) -> ServiceBlocks:
    """The blocks of a service, or of the time by which it exceeds `after`."""
    if isinstance(service, Law):
        total, terms = chain.counts(lambda count: _weights(chain, service, count, after), top)
        return ServiceBlocks(total[0], total[1], total[2], terms)
    states, m = len(service.transitions), chain.phases
    chain.prec.plan(0, numbers=3 * (top + 1) * (states * m) ** 2)
    blocks = {
        law: service_blocks(chain, law, top, after)
        for law in dict.fromkeys(move[3] for move in service.moves)
    }
    total = chain.prec.zeros((3, top + 1, states * m, states * m))
    for a, b, p, law in service.moves:
        total[..., a * m : (a + 1) * m, b * m : (b + 1) * m] = np.stack(blocks[law][:3]) * chain.prec.number(
            p
        )
    return ServiceBlocks(total[0], total[1], total[2], max(block.terms for block in blocks.values()))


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
    return chain.counts(lambda count: _weights(chain, law, count)[:2], top, most=most).terms


def discounted_blocks(
    chain: CountingChain, law: Law, top: int, s: Array, terms: int
) -> tuple[ServiceBlocks, Array]:
    """The blocks with a factor e^{−st} under the integral, for each complex s; and 1 − f(s)."""
    prec, theta = chain.prec, chain.prec.number(chain.rate)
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
