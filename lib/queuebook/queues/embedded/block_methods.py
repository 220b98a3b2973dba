"""Four methods for the matrices A_k, D̄_k and E_k of `service_blocks`. None of them subtracts.

Each returns an array [kind, ..., k, phase, phase], whose three kinds are A, D̄ and E. Uniformization takes a
step for each phase change in a service, which is too many when the time scales of the phases lie far apart.
The cost of the other three methods does not grow with that, but none of them covers a bounded density.
"""

import math
from collections.abc import Callable, Iterator
from fractions import Fraction
from itertools import islice

import numpy as np

from queuebook.models.continuous import Continuous
from queuebook.models.phase_type import PhaseType
from queuebook.numerics.arithmetic import Array, Precision, doubles
from queuebook.numerics.markov import fundamental, tail_sums
from queuebook.numerics.poisson import poisson_mixture, poisson_table
from queuebook.numerics.quadrature import gauss_legendre, nodes_per_panel
from queuebook.numerics.uniformization import CountingChain, Mixture
from queuebook.numerics.watch import tick

_SHORT = 8  # steps of uniformization in the time from which doubling starts


def uniformized(
    chain: CountingChain, table: Callable[[int], Array], top: int, most: float = math.inf
) -> Mixture:
    """Return the blocks by uniformization, as sums over j of a weight times the counts in j steps.

    `table(count)` gives the weights γ_j of A, which are (4.17) of the unified method. Those of D̄ are δ_j =
    Σ_{i>j} γ_i/θ, which is (4.20), and those of E are the same sum over δ.
    """
    theta, shape = chain.prec.number(chain.rate), list[int]()

    def weights(count: int) -> Array:
        gamma, excess = np.split(table(count), [-1], axis=-1)
        delta = np.concatenate([tail_sums(gamma)[..., 1:], excess], axis=-1) / theta
        rest = np.concatenate([tail_sums(delta)[..., 1:], excess * 0], axis=-1) / theta
        shape[:] = 3, *gamma.shape[:-1]
        return np.stack([gamma, delta, rest]).reshape(-1, count + 1)

    total, terms = chain.counts(weights, top, most=most)
    return Mixture(total.reshape(*shape, *total.shape[1:]), terms)


def by_resolvent(chain: CountingChain, service: PhaseType, top: int, s: Array, after: Fraction) -> Array:
    """Return the transformed blocks of phase-type service for each s, by linear algebra alone.

    The time spent with k arrivals, by arrival phase and service phase, is Y_k = (δ_{k0} I ⊗ α + Σ_b Y_{k−b}
    (D_b ⊗ I)) (sI − D_0 ⊕ T)⁻¹. Each kind of block is Y_k times a vector.
    """
    prec, m, p = chain.prec, chain.phases, len(service.T)
    same_stage, same_phase = np.eye(p, dtype=int), np.eye(m, dtype=int)
    # Time is counted in units of 1/θ, so that two runs round differently.
    theta, exits = prec.number(chain.rate), prec.array(service.exits / chain.rate)
    jumps = {b: np.kron(jump, same_stage) for b, jump in chain.jumps.items()}
    moves = np.kron(chain.stay, same_stage) + np.kron(same_phase, prec.array(service.T / chain.rate))
    ending, arriving = np.tile(exits, m) + s[:, None] / theta, sum(jumps.values(), moves * 0)
    batch = ending[..., None] * 0
    below_top = fundamental(moves + batch, ending + arriving.sum(axis=1))
    start = np.kron(same_phase, service.phase_after(after, prec)[None])
    Y = [start @ below_top] if top else []
    for k in range(1, top):
        Y.append(sum((Y[k - b] @ Db for b, Db in jumps.items() if b <= k), Y[0] * 0) @ below_top)
    reaching = sum(sum(Y[-b:]) @ Db for b, Db in jumps.items()) if top else start
    Y.append(reaching @ fundamental(moves + arriving + batch, ending))
    to_go = service.resolvent(prec.number(0), prec).sum(axis=1)
    by_stage = np.stack([exits, to_go * 0 + 1 / theta, to_go / theta])
    return np.tensordot(by_stage, np.stack(Y, axis=1).reshape(len(s), top + 1, m, m, p), axes=(1, -1))


def by_doubling(chain: CountingChain, time: Fraction, top: int) -> Array:
    """Return the blocks of a constant service time, by scaling and squaring."""
    count = int(chain.rate * time / _SHORT).bit_length()
    return next(islice(_doubled(chain, chain.prec.array([time / 2**count]), top), count, None))[:, 0]


def by_octaves(chain: CountingChain, service: Continuous, top: int, after: Fraction) -> Array:
    """Return the blocks of a density with no upper end, by one Gauss rule on [h, 2h] that is doubled
    repeatedly.
    """
    prec, low = chain.prec, service.lowest - after
    skipped = int(chain.rate * low / _SHORT).bit_length() if low > 0 else 0
    h = low / 2**skipped if low > 0 else _SHORT / chain.rate
    panels = _panels(chain, service, top)
    nodes, weights = gauss_legendre(nodes_per_panel(prec), prec)
    x = np.append((np.arange(panels)[:, None] + nodes).ravel() / panels + 1, prec.number(2))
    weights = np.append(np.tile(weights, panels) / panels, prec.number(0))

    def short_services(count: int) -> Array:
        y, masses = service.rule_until(after + h, chain.rate, count, prec, after)
        return poisson_mixture(masses, y * prec.number(chain.rate), count, prec)

    total, before = 0 if low > 0 else uniformized(chain, short_services, top).total, None
    for blocks in islice(_doubled(chain, x * prec.number(h), top), skipped, None):
        width, skipped = h * 2**skipped, skipped + 1
        density = prec.exp(service.log_density(x * prec.number(width) + prec.number(after), prec))
        total = total + np.tensordot(weights * density * prec.number(width), blocks, axes=(0, 1))
        # Longer services count as if nothing arrived after this octave. It is the last if that changed nothing.
        end, at_end = after + 2 * width, blocks[:, -1]
        whole = total + service.survival(end, prec) * at_end
        whole[1:] += service.excess(end, prec) * at_end[:2]
        now = whole.reshape(-1, chain.phases**2)[:-1]  # the last block of E may be infinite
        if before is not None and np.all(
            abs(now - before) <= 50 * max(prec.epsilon, prec.tolerance) * now + prec.tiny
        ):
            break
        before = now
    return whole


def octaves_are_cheaper(chain: CountingChain, service: Continuous, top: int) -> bool:
    """Whether long services are likely enough, and the phases slow enough, to keep uniformization going."""
    m, prec = chain.phases, chain.prec
    steps = 2000 + int(_panels(chain, service, top) * top**2 * m**3 / (16 + top * m**2 / 60))
    moves = (chain.stay, chain.transient_part)
    slowest = max(abs(np.linalg.eigvals(matrix.astype(float))).max() for matrix in moves)
    return (1 - slowest) * steps < prec.depth and service.survival(steps / chain.rate, prec) > prec.tolerance


def _panels(chain: CountingChain, service: Continuous, top: int) -> int:
    """Return the Gauss panels in an octave. Each is three standard deviations of the sharpest peak in log t
    wide.
    """
    with doubles() as rough:
        left, middle, right = service.log_density(service.typical * np.exp([-1e-3, 0, 1e-3]), rough)
    curvature = abs(left - 2 * middle + right) / 1e-6
    return math.ceil(math.sqrt((top + 10) * chain.phases + 10 * curvature) / 4)


def _doubled(chain: CountingChain, times: Array, top: int) -> Iterator[Array]:
    """Yield the blocks of the short constant `times`, then of twice those, and so on: P(·, 2h) = P(·, h) ∗
    P(·, h).
    """
    prec, means = chain.prec, times * chain.prec.number(chain.rate)
    blocks = uniformized(chain, lambda count: poisson_table(means, count, prec), top).total
    while True:
        tick()
        yield blocks
        _, D_bar, E = blocks
        blocks = _convolved(blocks[0], blocks, prec)
        blocks[0] /= blocks[0].sum(axis=(1, 3), keepdims=True)  # 1 but for rounding, which would double
        blocks[1] += D_bar
        blocks[2] += E + times[:, None, None, None] * D_bar
        times = 2 * times


def _convolved(first: Array, blocks: Array, prec: Precision) -> Array:
    """Return Σ_k first_{n−k} blocks_k for each time and kind. The top level takes the rest."""
    kinds, times, levels, m, _ = blocks.shape
    stacked = np.ascontiguousarray(blocks.transpose(1, 2, 3, 0, 4))
    columns, found = stacked.reshape(times, levels * m, -1), prec.zeros((times, levels * m, kinds * m))
    # Shifted copies of `first`, reversed, let one product give several levels, which suits BLAS.
    together = min(8, levels) if prec.dtype == np.float64 else 1
    rows = prec.zeros((times, together, m, levels + together - 1, m))
    for b in range(together):
        rows[:, b, :, b : b + levels] = first[:, ::-1].swapaxes(1, 2)
    rows = rows.reshape(times, together * m, -1)
    surely_full = not (first[:, :-1] > prec.tiny / 10**20).any()
    for n in range(0, 0 if surely_full else (levels - 1) * m, together * m):
        end, start = min(n + together * m, levels * m), (levels - 1) * m - n
        found[:, n:end] = rows[:, : end - n, start : start + end] @ columns[:, :end]
    found[:, -m:] = rows[:, :m, : levels * m] @ tail_sums(stacked, axis=1).reshape(columns.shape)
    return found.reshape(times, levels, m, kinds, m).transpose(3, 0, 1, 2, 4)
