"""The lattice's cell c for a large c, by inverting a generating function, without the cells before it.

From cell to cell the coefficients change smoothly, even while the queue keeps its jumps within each cell. So
their generating functions Σ_c x_c zᶜ at z = e^{−sh} can be inverted like Laplace transforms. A service of l
cells is a factor zˡ, which makes the busy periods a first-departure system. With the G_b(z) from that, the
idle server's probabilities have i′ = i (D_0 + Σ_b D_b G_b) within a cell, and i(0) = z i(h) + (the end of the
first busy period).

The method fails before the time `smooth_from`, while the sums of the service times still fill the lattice
unevenly.
"""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import lru_cache

import numpy as np

from queuebook.models.distributions import Distribution
from queuebook.numerics.arithmetic import Array
from queuebook.numerics.inversion import exact, invert
from queuebook.numerics.markov import fundamental, tail_sums
from queuebook.numerics.powers import rising_powers
from queuebook.queues.embedded.level_reduction import LevelReduction
from queuebook.queues.oscillation import arrival_frequency
from queuebook.queues.transient.laplace import batch_size
from queuebook.queues.transient.lattice import Lattice, Snapshot


@lru_cache(maxsize=16)
def smooth_from(service: Distribution, depth: float) -> float:
    """Return the time by which sums of the values fill the lattice evenly. A service damps a wave by 1 − Re
    f(iω).
    """
    lengths = np.array([int(value / service.span) for value, _ in service.atoms])
    weights, span = np.array([p for _, p in service.atoms], float), int(lengths.max())
    fine = min(512, 1_000_000 // span)
    spectrum = np.fft.rfft(np.bincount(lengths, weights), fine * span).real
    peak = spectrum[1:][np.diff(spectrum) > 0].max(initial=0)
    # Between two points of the grid it may rise a little further; but some value is always out of step.
    damping = max(1 - peak - (math.pi / fine) ** 2 / 2, weights.min() / span**2)
    return float(service.breaks[-1]) * max(depth / damping, 1000)


def invert_generating_function(
    lattice: Lattice, times: Sequence[Fraction]
) -> Iterator[tuple[Fraction, Snapshot]]:
    """Yield the queue at each time. The lattice's cells must be the span of the service times."""
    prec, ages, h = lattice.prec, range(lattice.span + 1), lattice.h
    cells = sorted({t // h - age for t in times for age in ages})
    with prec.tightened():
        inverse = invert(
            lambda s: exact(_generating_function(lattice, s).reshape(len(s), -1)),
            [cell * h for cell in cells],
            prec,
            lambda t: min(arrival_frequency(lattice.problem.model.arrivals, t, prec), math.pi / float(h)),
            batch_size(lattice.N, lattice.m),
            enough=400,
        )
    for t in times:
        rows, offset = np.searchsorted(cells, t // h) - np.array(ages), t % h
        values, errors = (
            _snapshot(lattice, part[rows].reshape(-1, *lattice.shape), offset) for part in inverse
        )
        yield t, values._replace(error=10 * lattice.floor * prec.number(t // h), uncertainty=errors)


def _snapshot(lattice: Lattice, coefficients: Array, offset: Fraction) -> Snapshot:
    starts = np.maximum(coefficients, lattice.prec.number(0))
    idle = lattice.problem.total(lattice.poisson(offset)[:-1] @ starts[0, 1:, 0], 0)
    starts[:, :, 0] *= 0
    return Snapshot(starts, offset, idle, 0)


def _generating_function(lattice: Lattice, s: Array) -> Array:
    """Return h Σ_c x_c zᶜ as [s, atom then u_j, level, phase]. Level 0 holds the idle server's coefficients."""
    prec, chain, problem, model = lattice.prec, lattice.chain, lattice.problem, lattice.problem.model
    complements = prec.one_minus_exp(np.outer(prec.array([value for value, _ in lattice.service.atoms]), s))
    A = np.tensordot(1 - complements, np.array(lattice.blocks), axes=(0, 0))
    discount = (lattice.weights @ complements)[:, None]
    system = LevelReduction(lattice.N, A, chain.jumps, (discount, discount * 0), problem.absorbing, prec)
    first, entries = system.descend(model.start_jobs, model.start_phases(prec))
    # The steps of the idle server, in which a busy period takes no time.
    steps = rising_powers(chain.stay + system.idle_returns, lattice.terms + 1).swapaxes(0, 1)
    across = np.tensordot(lattice.within_cell, steps, axes=(0, 1))
    during = np.tensordot(tail_sums(lattice.within_cell)[1:], steps[:, :-1], axes=(0, 1))
    ends = prec.one_minus_exp(s * prec.number(lattice.h))[:, None, None]  # 1 − z
    cells = fundamental((1 - ends) * across, (ends + (1 - ends) * during @ system.idle_stops)[..., 0])
    atoms, inflow, added = system.ascend(first * 0, entries), prec.zeros(1), prec.zeros(1)
    if problem.cumulative:  # the start feeds each u_j in every cell, and not the atom of the first
        share = 1 / (ends * prec.number(chain.rate))
        inflow, atoms = atoms * share[..., None], atoms * 0
        fed = (first * share)[:, None] @ steps[:, :-1]
        first = first * share * (1 - ends) @ during
        added = np.concatenate([fed[:, :1] * 0, fed[:, :-1]], axis=1).cumsum(axis=1)
    idle = ((first @ cells)[:, None] @ steps[:, :-1] + added)[:, :, 0]
    visits = system.ascend(steps[:, 0], {}).reshape(len(s), lattice.m, -1)
    densities = (idle @ visits).reshape(len(s), lattice.terms, -1, lattice.m) + inflow
    return np.concatenate([atoms, densities], axis=1) * prec.number(lattice.h)
