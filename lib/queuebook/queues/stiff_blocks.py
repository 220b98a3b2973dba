"""Service blocks at a cost that does not grow with the number of phase changes in a service.

Uniformization takes a step for each of them, which is too many when some phase is far faster than the service.
Both methods here return [kind, …, k, phase, phase] with the three kinds of `ServiceBlocks`, and never subtract.
"""

from collections.abc import Callable
from fractions import Fraction

import numpy as np

from queuebook.models.phase_type import PhaseType
from queuebook.numerics.markov import fundamental
from queuebook.numerics.precision import Array
from queuebook.numerics.uniformization import CountingChain, spread


def by_resolvent(chain: CountingChain, law: PhaseType, top: int, s: Array, after: Fraction) -> Array:
    """For each s, from Y_k = (δ_{k0} I ⊗ α + Σ_b Y_{k−b} (D_b ⊗ I)) (sI − D_0 ⊕ T)⁻¹, the time at each count."""
    prec, m, p = chain.prec, chain.phases, len(law.T)
    work = len(s) * (m * p) ** 2 * (4 * m * p + top * m * (1 + len(chain.jumps)))
    prec.plan(work, numbers=len(s) * m * p * (8 * m * p + 4 * top * m))
    prec.spend(work * (4 if len(s) > 1 else 1), top * (3 + 3 * len(chain.jumps)))
    same_stage, same_phase = np.eye(p, dtype=int), np.eye(m, dtype=int)
    # Time is counted in units of 1/θ, so that two runs round differently.
    theta, exits = prec.number(chain.rate), prec.array(law.exits / chain.rate)
    jumps = {b: np.kron(jump, same_stage) for b, jump in chain.jumps.items()}
    moves = np.kron(chain.stay, same_stage) + np.kron(same_phase, prec.array(law.T / chain.rate))
    ending, arriving = np.tile(exits, m) + s[:, None] / theta, sum(jumps.values(), moves * 0)
    batch = ending[..., None] * 0
    below_top = fundamental(moves + batch, ending + arriving.sum(axis=1))
    start = np.kron(same_phase, law.phase_after(after, prec)[None])
    Y = [start @ below_top] if top else []
    for k in range(1, top):
        Y.append(sum((Y[k - b] @ Db for b, Db in jumps.items() if b <= k), Y[0] * 0) @ below_top)
    reaching = sum(sum(Y[-b:]) @ Db for b, Db in jumps.items()) if top else start
    Y.append(reaching @ fundamental(moves + arriving + batch, ending))
    to_go = law.resolvent(prec.number(0), prec).sum(axis=1)
    by_stage = np.stack([exits, to_go * 0 + 1 / theta, to_go / theta])
    return np.tensordot(by_stage, np.stack(Y, axis=1).reshape(len(s), top + 1, m, m, p), axes=(1, -1))


def by_doubling(chain: CountingChain, time: Fraction, short: Callable[[Fraction], Array]) -> Array:
    """For a constant `time`, from the blocks `short(h)` of a short one: P(·, 2h) = P(·, h) ∗ P(·, h)."""
    prec, doublings = chain.prec, int(chain.rate * time / 8).bit_length()
    h = time / 2**doublings
    blocks = short(h)
    cost = 3 * blocks[0].size ** 2 / chain.phases, 4 * len(blocks[0])
    prec.plan(doublings * cost[0], doublings * cost[1])
    for _ in range(doublings):
        prec.spend(*cost)
        completed, present, residual = blocks
        blocks = spread(completed.swapaxes(0, 1), blocks[:, None]).swapaxes(1, 2)
        blocks[0] /= blocks[0].sum(axis=(0, 2))[:, None]  # 1 but for rounding, which would double each time
        blocks[1] += present
        blocks[2] += residual + prec.number(h) * present
        h *= 2
    return blocks
