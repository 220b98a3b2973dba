"""How fast a queue with discrete service forgets its start, from its transform on a line Re s = −η.

Moving the Bromwich contour to that line leaves the residues of the poles on its right, and a remainder of
e^{−ηt} times an integral along it. The jumps are all in the remainder, if η is below the decay rate of a busy
period. The poles are the zeros of det(I − R(s)), where R is the transform of an idle period and the busy
period that follows it; the argument principle counts them. If s = 0 is the only one, the queue has settled.

No bound is found while the first busy period may still be under way, as in a long overload, nor for very fast phases.
"""

import math
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from queuebook.models.model import Model
from queuebook.numerics.arithmetic import Array, Number, Precision, doubles
from queuebook.numerics.uniformization import CountingChain
from queuebook.queues.embedded.batches import first_band
from queuebook.queues.embedded.level_reduction import LevelReduction
from queuebook.queues.transient.laplace import LaplaceDomain
from queuebook.queues.transient.problem import Problem

_RATIO = 1.12  # of neighbouring frequencies on the line
_MOST_STEPS = (
    100_000  # of uniformization in a service; with more, the transforms on the line would fill the memory
)
_NEAR = 10  # points on the line below the frequency η, and from there to the imaginary axis


class RelaxationBound(NamedTuple):
    """Within `error`, the queue at a time t is stationary if `settled`, and else has no wave above `frequency`."""

    rate: float  # η
    amplitude: float
    frequency: float
    settled: bool

    def error(self, t: Fraction, prec: Precision) -> Number:
        """Return the size of the remainder at the time t."""
        return prec.exp(-prec.number(Fraction(self.rate) * t)) * prec.number(self.amplitude)


@lru_cache(maxsize=64)  # every run of a question asks
def relaxation_bound(
    model: Model, t: Fraction, depths: tuple[float, ...], absorbing: bool
) -> RelaxationBound | None:
    """Return a bound with an error of about e^{−depth} at t, for the first depth that the busy periods allow."""
    with doubles() as prec:
        chain = CountingChain(model.arrivals.D, prec)
        queue = LaplaceDomain(Problem(model, chain, prec.tiny, absorbing))
        if chain.rate * queue.service.breaks[-1] > _MOST_STEPS:
            return None
        for depth in depths:
            rate = (depth + math.log(100 + 100 * chain.rate * t)) / float(t)
            if rate * queue.service.breaks[-1] < 1 and (busy := _busy_periods(queue, rate)) is not None:
                return _on_the_line(queue, rate, _quiet_from(queue, rate, busy))
    return None


def _busy_periods(queue: LaplaceDomain, rate: float) -> Array | None:
    """Return Σ_b D_b G_b(−η), or None if busy periods decay more slowly than η, as a negative sum of visits
    shows.
    """
    try:
        system, _, idle_time = queue.system(np.array([-rate]), first_band(queue.model, 2 * queue.prec.depth))
    except FloatingPointError:
        return None
    if any((level.stay < 0).any() for level in system.levels.values()):
        return None
    return np.linalg.solve(idle_time[0], system.idle_returns[0])


def _quiet_from(queue: LaplaceDomain, rate: float, busy: Array) -> float:
    """Return a frequency past which |R| is too small for a pole, entry by entry."""
    D0, frequency = queue.model.arrivals.D[0].astype(float), rate * _RATIO
    while True:
        worst = np.diag(abs(1j * frequency - rate - D0.diagonal()) + D0.diagonal()) - D0
        idle = np.linalg.inv(worst)
        if idle.sum(axis=1).min() > 0 and abs(np.linalg.eigvals(idle @ busy)).max() < 0.9:
            return frequency
        frequency *= 1.5


def _on_the_line(queue: LaplaceDomain, rate: float, quiet: float) -> RelaxationBound:
    """Solve the system at −η + iω up to the frequency `quiet`, and from −η + iη across to the imaginary axis."""
    near = np.arange(_NEAR) / _NEAR
    waves = rate * np.append(near, _RATIO ** np.arange(math.log(quiet / rate, _RATIO) + 1))
    s = np.append(1j * waves - rate, rate * (1j - near))
    system, _, idle_time = queue.system(s, first_band(queue.model, 2 * queue.prec.depth))
    visits = abs(system.visits(queue.model.start_jobs, queue.model.start_phases(queue.prec)[None])[:, 0])
    size = (visits[:, 0, None] @ abs(idle_time)).sum(axis=(1, 2))
    size += visits[:, 1:].sum(axis=(1, 2)) * queue.service.moment(1, queue.prec)
    # The remainder is e^{−ηt}/π times the integral of the transform's size along the line. The first term is that
    # integral on the grid, with a margin of 3π. The second allows for the jumps and all else above the grid, which
    # the transform on the real axis bounds. Both factors are margins, and not proved.
    amplitude = 3 * size[: len(waves) - 1] @ np.diff(waves) + 30 * size[0] * quiet
    return RelaxationBound(rate, amplitude, *_poles(queue, system, waves, rate))


def _poles(queue: LaplaceDomain, system: LevelReduction, waves: Array, rate: float) -> tuple[float, bool]:
    """Return a frequency above every pole to the right of the line, and whether s = 0 is the only such pole.

    By the argument principle, the zeros of det(I − R) less its poles are its turns about 0 along a closed contour.
    The contours are symmetric about the real axis, so half of one counts half turns.
    """
    eigenvalues = np.linalg.eigvals(system.idle_returns)
    # The row sums of I − R are known without cancellation, and may stand for its first column.
    columns = np.eye(queue.chain.phases) - system.idle_returns
    line, across = np.split(
        np.linalg.slogdet(np.dstack([system.idle_stops, columns[..., 1:]]))[0], [len(waves)]
    )
    loud = np.flatnonzero(abs(eigenvalues[: len(waves) - 1]).max(axis=1) > 1 - 1e-9)
    last = max(_NEAR, loud.max(initial=0) + 1)
    # From there on R's eigenvalues stay in the unit disc, so that no factor 1 − λ goes round 0.
    onward = -np.angle(1 - eigenvalues[last]).sum()
    inward = np.angle(1 - eigenvalues[len(waves)]).sum()  # they do so on the imaginary axis too
    # A slow mode of the idle server is a pole of R, which the count takes off.
    modes = np.linalg.eigvals(queue.model.arrivals.D[0].astype(float))
    slow = modes[modes.real > -rate]
    turns = _half_turns(np.concatenate([across, line[_NEAR : last + 1]]), inward + onward)
    oscillating = turns != 0 or (slow.imag > rate).any()
    settled = not queue.problem.absorbing and _half_turns(line[: last + 1], onward) == len(slow) - 1
    return waves[last] if oscillating else rate, settled


def _half_turns(path: Array, onward: float) -> int | None:
    """Count the half turns about 0 along a path and then through `onward`; None if the points are too far
    apart.
    """
    turns = np.angle(path[1:] / path[:-1])
    return None if abs(turns).max() > 2 else round((turns.sum() + onward) / math.pi)
