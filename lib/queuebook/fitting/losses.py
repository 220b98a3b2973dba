"""The loss ratios of many BMAP/G/1/N queues at once, at N = 2, 4, 8, …, to the few digits that a fit needs.

A Padé approximant of e^{−s} stands for a constant service, and a short linear recursion for the distribution of the
batch size. The queue is then formally a quasi-birth-death process, whose levels are joined by doubling.
The work grows with log N, and does not depend on the rates. `solve` gives the certified values.
"""

from typing import NamedTuple

import numpy as np

from queuebook.numerics.markov import tail_sums


class Batches(NamedTuple):
    """A distribution of batch sizes in the form P(B > k) = first · stepᵏ · ones."""

    first: np.ndarray
    step: np.ndarray
    ones: np.ndarray

    @property
    def left(self) -> np.ndarray:
        """The jobs of the batch that are still to come."""
        return np.linalg.solve(np.eye(len(self.step)) - self.step, self.ones)

    @property
    def mean(self) -> float:
        """The mean batch size."""
        return float(self.first @ self.left)

    def excess(self, k: np.ndarray) -> np.ndarray:
        """Return E(B − k)⁺, by squaring."""
        rows, power = np.tile(self.first, (len(k), 1)), self.step
        for bit in range(int(k.max()).bit_length()):
            rows, power = np.where(k[:, None] >> bit & 1, rows @ power, rows), power @ power
        return rows @ self.left


def reduced(distribution: dict[int, float], most: int = 7) -> Batches:
    """Return the shortest recursion that follows the excess E(B − k)⁺, or the best one of order `most`.

    It is the shift of a sequence, projected on the directions that keep two moments of B, and on the main
    directions of the shifted excess.
    """
    k = np.arange(max(distribution))
    tail = np.sum([p * (size > k) for size, p in distribution.items()], axis=0)
    excess, shifts = tail_sums(tail), np.unique(np.geomspace(1, len(k), 40).round().astype(int)) - 1
    kept = [100 * x / np.linalg.norm(x) for x in (tail, excess, tail_sums(excess))]
    shifted = np.r_[excess, 0 * k][k + shifts[:, None]] / np.linalg.norm(excess)
    directions = np.linalg.svd(np.vstack([kept, shifted]).T, full_matrices=False)[0]
    for order in range(1, most + 1):
        basis = directions[:, :order]
        ones = basis.T @ tail
        batches = Batches(basis[0] / (basis[0] @ ones), basis[:-1].T @ basis[1:], ones)
        if np.allclose(batches.excess(shifts), excess[shifts], rtol=0.02, atol=3e-4 * excess[0]):
            break
    return batches


class Service(NamedTuple):
    """A service time of mean 1 whose transform is α (sI − S)⁻¹ (−S 1). Entries may have any sign."""

    alpha: np.ndarray
    S: np.ndarray


def constant(order: int) -> Service:
    """Return the [order − 1 / order] Padé approximant of e^{−s}, the stability function of Radau IIA."""
    nodes = (np.polynomial.legendre.legroots([0] * (order - 1) + [-1, 1]).real + 1) / 2
    powers = np.vander(nodes, order + 1, increasing=True)
    rule = powers[:, 1:] / np.arange(1, order + 1) @ np.linalg.inv(powers[:, :-1])
    return Service(np.eye(order)[-1], -np.linalg.inv(rule))


def like(sample: np.ndarray, order: int) -> Service:
    """Return two constants, mixed to keep three moments of a sample (Gauss's rule), or one if it is steady."""
    alpha, S = constant(order)
    deviations = sample / sample.mean() - 1
    if (spread := deviations.std()) < 0.1:
        return Service(alpha, S)
    skew = np.mean(deviations**3) / spread**3
    low, high = (skew + np.array([-1, 1]) * np.hypot(skew, 2)) / 2
    shares, values = np.array([high, -low]) / (high - low), 1 + spread * np.array([low, high])
    return Service(np.kron(shares, alpha), np.kron(np.diag(1 / values), S))


class _Slab(NamedTuple):
    """Where the queue leaves a run of levels. Going down its state is the phase, as a service has just ended;
    going up it is the stage of the service, the phase and the state of the batch."""

    climbs: np.ndarray  # in from below, out at the top
    falls_back: np.ndarray  # in from below, out at the bottom
    descends: np.ndarray  # in from above, out at the bottom
    climbs_back: np.ndarray  # in from above, out at the top

    def under(self, falls_back: np.ndarray, escapes: np.ndarray) -> tuple[np.ndarray, ...]:
        """`falls_back` and `escapes` of the levels above, with this slab put below them; and the way down."""
        returns = np.linalg.inv(np.eye(falls_back.shape[-1]) - self.climbs_back @ falls_back)
        down, again = self.climbs @ falls_back @ returns, self.climbs_back @ escapes
        return self.falls_back + down @ self.descends, self.climbs @ escapes + down @ again, returns, again

    def doubled(self) -> "_Slab":
        falls_back, climbs, returns, again = self.under(self.falls_back, self.climbs)
        down = self.descends @ returns
        return _Slab(climbs, falls_back, down @ self.descends, self.climbs_back + down @ again)


def loss_ratios(
    D0: np.ndarray, D1: np.ndarray, batches: Batches, service: Service, loads: np.ndarray, depths: np.ndarray
) -> np.ndarray:
    """Return the loss as [load, process, j] at the capacity 2^(j+1), and 0 from that load's depth on.

    D0 and D1 are [process, phase, phase]. A batch comes with each move of D1, and the mean rate of jobs is 1.
    The loads are below 1, and those with a greater depth come last.
    """
    rho = loads[:, None, None, None]
    D0, D1, ratios = rho * D0, rho * D1, np.zeros((len(loads), len(D0), depths.max()))
    slab, top, (idle, wakes) = _levels(D0, D1, batches, service)
    for j in range(depths.max()):
        alive = slice(-(depths > j).sum(), None)
        slab = _Slab(*(part[alive] for part in slab))
        slab = slab.doubled() if j else slab
        top = slab.under(top[0][alive], top[1][alive])
        ratios[alive, :, j] = _over_busy_periods(
            top[0], top[1], idle[alive], wakes[alive], loads[alive, None]
        )
    return ratios


def _kron(a: np.ndarray, b: np.ndarray, c: np.ndarray) -> np.ndarray:
    """a ⊗ b ⊗ c, for a stack of matrices b."""
    product = a[:, None, None, :, None, None] * b[..., None, :, None, None, :, None] * c[:, None, None, :]
    return product.reshape(*b.shape[:-2], len(a) * b.shape[-2] * len(c), -1)


def _levels(
    D0: np.ndarray, D1: np.ndarray, batches: Batches, service: Service
) -> tuple[_Slab, tuple[np.ndarray, ...], tuple[np.ndarray, ...]]:
    """One level; the full buffer (the way down, and the jobs lost); the idle server (its time, and the way up)."""
    (alpha, S), order = service, len(service.alpha)
    stages, phases, one = np.eye(order), np.eye(D0.shape[-1]), np.eye(1)
    entered = np.flatnonzero(D1.any(axis=(0, 1, 2)))  # the phases that a batch can leave behind
    ends, starts = _kron(-S.sum(axis=1, keepdims=True), phases, one), _kron(alpha[None], phases, one)
    batch_ends = _kron(stages, phases[entered], (batches.ones - batches.step @ batches.ones)[:, None])
    arrives = _kron(stages, D1[..., entered], batches.first[None])

    stay = np.linalg.inv(-_kron(S, phases, one) - _kron(stages, D0, one))
    up, down = stay @ arrives, stay @ ends
    goes_on = _kron(stages, np.eye(len(entered)), batches.step)
    level = _Slab(goes_on + batch_ends @ up, batch_ends @ down, starts @ down, starts @ up)

    full = np.linalg.inv(-_kron(S, phases, one) - _kron(stages, D0 + D1, one))
    resumes = _kron(stages, phases[entered], batches.ones[:, None]) @ full
    lost = resumes @ np.tile(D1.sum(axis=-1) * batches.mean, order)[..., None]
    lost += np.tile(batches.step @ batches.left, order * len(entered))[:, None]

    idle = np.linalg.inv(-D0)
    wakes = _kron(alpha[None], (idle @ D1)[..., entered], batches.first[None])
    return level, (resumes @ ends, lost), (idle.sum(axis=-1), wakes)


def _over_busy_periods(
    falls_back: np.ndarray, lost: np.ndarray, idle: np.ndarray, wakes: np.ndarray, rho: np.ndarray
) -> np.ndarray:
    """A cycle that loses L jobs and idles for I services serves (ρI − L)/(1 − ρ), as work is conserved."""
    m = idle.shape[-1]
    balance = np.eye(m) - wakes @ falls_back + 1 / m
    phase = np.linalg.solve(balance.swapaxes(-1, -2), np.full(m, 1 / m))
    L, I = (phase * (wakes @ lost)[..., 0]).sum(axis=-1), (phase * idle).sum(axis=-1)
    return (1 - rho) * L / (rho * (I - L))
