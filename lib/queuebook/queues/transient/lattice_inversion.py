"""The lattice's cell c for a large c, without the cells before it.

From cell to cell the coefficients change smoothly, even while the queue keeps its jumps within each cell. So their
generating functions Σ_c x_c zᶜ at z = e^{−sh} can be inverted like Laplace transforms. A service of l cells is a
factor zˡ, which makes the busy periods a first-departure system. With G_b(z) from it, the idle server's law has
i′ = i (D_0 + Σ_b D_b G_b) within a cell, and i(0) = z i(h) + (the end of the first busy period).
"""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import lru_cache

import numpy as np

from queuebook.models.distributions import Discrete
from queuebook.numerics.arithmetic import Array, Precision
from queuebook.numerics.inversion import exact, invert
from queuebook.numerics.markov import fundamental, tail_sums
from queuebook.queues.embedded.level_reduction import LevelReduction
from queuebook.queues.transient.laplace import arrival_frequency, batch_size
from queuebook.queues.transient.lattice import Lattice, Snapshot, common_step


@lru_cache(maxsize=16)
def smooth_from(law: Discrete, depth: float) -> float:
    """The time by which sums of the values fill the lattice evenly. A service damps the wave ω by 1 − Re f(iω)."""
    lengths = np.array([int(value / common_step(law)) for value in law.values])
    weights, span = np.array(law.probabilities, float), int(lengths.max())
    fine = min(512, 1_000_000 // span)
    spectrum = np.fft.rfft(np.bincount(lengths, weights), fine * span).real
    peak = spectrum[1:][np.diff(spectrum) > 0].max(initial=0)
    # Between two points of the grid it may rise a little further; but some value is always out of step.
    damping = max(1 - peak - (math.pi / fine) ** 2 / 2, weights.min() / span**2)
    return float(max(law.values)) * max(depth / damping, 1000)


def leap(lattice: Lattice, times: Sequence[Fraction]) -> Iterator[tuple[Fraction, Snapshot]]:
    """The queue at each time. The lattice's cells must be the common step of the service times."""
    prec, ages, h = lattice.prec, range(lattice.span + 1), lattice.h
    cells = sorted({t // h - age for t in times for age in ages})
    with prec.tightened():
        inverse = invert(
            lambda s: exact(_generating_function(lattice, s).reshape(len(s), -1)),
            [cell * h for cell in cells],
            prec,
            lambda t: min(arrival_frequency(lattice.model, t, prec), math.pi / float(h)),
            batch_size(lattice.N, lattice.m),
            enough=400,
        )
    for t in times:
        rows, offset = np.searchsorted(cells, t // h) - np.array(ages), t % h
        values, errors = (
            _moment(lattice, part[rows].reshape(-1, *lattice.shape), offset) for part in inverse
        )
        yield t, values._replace(error=10 * lattice.floor * prec.number(t // h), uncertainty=errors)


def _moment(lattice: Lattice, coefficients: Array, offset: Fraction) -> Snapshot:
    starts = np.maximum(coefficients, lattice.prec.number(0))
    idle = (lattice.poisson(offset)[:-1] @ starts[0, 1:, 0]).sum()
    starts[:, :, 0] *= 0
    return Snapshot(starts, offset, idle, 0)


def _generating_function(lattice: Lattice, s: Array) -> Array:
    """h Σ_c x_c zᶜ as [s, atom then u_j, level, phase]. Level 0 holds the idle server's coefficients."""
    prec, chain, model = lattice.prec, lattice.chain, lattice.model
    losses = [_lost(s, value, prec) for value in lattice.law.values]
    completed = np.tensordot(1 - np.array(losses), np.array(lattice.blocks), axes=(0, 0))
    lost = (prec.array(lattice.law.probabilities) @ np.array(losses))[:, None]
    system = LevelReduction(lattice.N, completed, chain.jumps, (lost, lost * 0), lattice.absorbing, prec)
    entries, first = {}, model.start_phases(prec) + completed[:, 0, :1] * 0
    for n in range(model.start_jobs, 0, -1):
        entries[n], first = first, first @ system.levels[n].down
    # A step of the idle server, in which a busy period takes no time; and what it loses to discounting.
    powers = [prec.eye(lattice.m) + first * 0]
    while len(powers) <= lattice.terms:
        powers.append(powers[-1] @ (chain.stay + system.idle_returns))
    steps, ends = np.stack(powers, axis=1), _lost(s, lattice.h, prec)[:, None, None]
    across = np.tensordot(lattice.within_cell, steps, axes=(0, 1))
    leaving = np.tensordot(tail_sums(lattice.within_cell)[1:], steps[:, :-1], axes=(0, 1)) @ system.idle_stops
    idle = first @ fundamental((1 - ends) * across, (ends + (1 - ends) * leaving)[..., 0])
    visits = system._ascend(powers[0], {}).reshape(len(s), lattice.m, -1)
    densities = ((idle[:, None] @ steps[:, :-1])[:, :, 0] @ visits).reshape(
        len(s), lattice.terms, -1, lattice.m
    )
    return np.concatenate([system._ascend(first * 0, entries), densities], axis=1) * prec.number(lattice.h)


def _lost(s: Array, time: Fraction, prec: Precision) -> Array:
    """1 − e^{−s time}, which must not cancel for a small s."""
    half = s * prec.number(time / 2)
    return 2 * prec.exp(-half) * prec.apply("sinh", half)
