"""How many jobs can arrive in one batch or during one service, and the truncation of unbounded batches.

At a finite buffer all batches that fill it act alike, except for the jobs that they lose. So phase-type
batches, whose sizes have no bound, are replaced by one matrix D_k for each size up to the capacity, and the
jobs that this takes off them are counted as lost.
"""

import math
from dataclasses import replace
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from queuebook.models.arrivals import Arrivals
from queuebook.models.model import Model
from queuebook.models.service import SemiMarkov
from queuebook.numerics.arithmetic import Array, Number, Precision
from queuebook.numerics.markov import fundamental
from queuebook.numerics.poisson import poisson_terms


class Cut(NamedTuple):
    """A model with bounded batches, and the jobs a unit of time that the cut takes off the batches."""

    model: Model
    dropped: Number
    dropped_by_phase: Array


def cut_batches(model: Model, largest: int, prec: Precision) -> Cut:
    """Return the model in which a phase-type batch of more than `largest` jobs brings `largest`.

    Under whole admission, a batch that exceeds the capacity becomes a mere change of phase instead.
    """
    arrivals, room = model.arrivals, model.capacity if model.rejects_batches else None
    D, dropped, largest = dict(arrivals.D), prec.zeros(arrivals.phases), room + 1 if room else largest
    if not (arrivals.batches or room):
        return Cut(model, 0, dropped)
    for batch in arrivals.batches:
        # Exact powers of T would grow long, and double precision could underflow.
        with Precision(prec.digits + 5) as fine:
            reaching, T, exits = map(fine.array, (batch.alpha, batch.T, batch.exits))
            for k in range(1, largest + 1):
                if chance := reaching @ exits if k < largest else reaching.sum():
                    D[k] = D.get(k, 0) + batch.rates * Fraction(*map(int, chance.as_integer_ratio()))
                reaching = reaching @ T
            excess = (reaching @ fundamental(T, exits)).sum()  # E (B − largest)⁺
        dropped += prec.array(batch.rates.sum(axis=1)) * prec.number(excess)
    for size in [size for size in D if room and size > room]:
        dropped += size * prec.array(D[size].sum(axis=1))
        D[0] = D[0] + D.pop(size)
    cut = replace(model, arrivals=replace(arrivals, D=D, batches=()))
    return Cut(cut, arrivals.phase_law(prec) @ dropped, dropped)


def never_admits(model: Model) -> str | None:
    """Return the refusal for a queue that stays empty, because no batch ever fits."""
    if not (model.rejects_batches and model.capacity):
        return None
    arrivals, room = model.arrivals, model.capacity
    if any(0 < size <= room for size in arrivals.D):
        return None
    for batch in arrivals.batches:
        reaching = batch.alpha
        for _ in range(min(room, len(batch.T))):
            if reaching @ batch.exits:
                return None
            reaching = reaching @ batch.T
    return f"every batch is larger than the capacity of {room}, so with admission: whole all jobs are lost"


def larger_batch(arrivals: Arrivals, size: int, prec: Precision) -> Number:
    """Return the greatest probability that a phase-type batch of any kind has more than `size` jobs."""
    return max(
        (prec.array(b.alpha) @ np.linalg.matrix_power(prec.array(b.T), size)).sum() for b in arrivals.batches
    )


def batch_reach(arrivals: Arrivals, depth: float) -> int:
    """Return the largest batch, or a size past which batches add less than exp(−depth) to the second moment."""
    size = max(1, *arrivals.D)
    with Precision(10) as rough:
        while arrivals.batches and larger_batch(arrivals, size, rough) * size**2 > rough.exp(-depth):
            size += 1 + size // 50
    return size


def arrival_reach(model: Model, time: float, depth: float) -> int:
    """Return a number of arrivals that `time` exceeds with probability below exp(−depth), for bounded batches."""
    arrivals = model.arrivals
    batches = poisson_terms(min(float(arrivals.batch_rates.max()) * time, 1e15), depth)
    if (
        arrivals.phases > 8
    ):  # as with Erlang gaps, it may take many changes of phase to get from a batch to the next
        changes = poisson_terms(min(float(-arrivals.D[0].diagonal().min()) * time, 1e15), depth)
        batches = min(batches, 2 + changes // _shortest_gap(arrivals))
    return max(arrivals.D) * (1 + batches)


@lru_cache(maxsize=4)
def _shortest_gap(arrivals: Arrivals) -> int:
    """Return the fewest transitions from just after one batch to just after the next."""
    batches, moves = (np.asarray(matrix != 0, dtype=bool) for matrix in (arrivals.batch_moves, arrivals.D[0]))
    reached, gap = batches.any(axis=0), 1
    while gap < len(moves) and not batches[reached].any():
        reached, gap = reached | moves[reached].any(axis=0), gap + 1
    return gap


def service_reach(model: Model, depth: float) -> float:
    """Return the same for one service, whichever component of its distribution it comes from.

    It is infinite under a heavy tail or with phase-type batches, where no A_k is negligible.
    """
    times = SemiMarkov.of(model.service).distributions
    if model.arrivals.batches or any(time.heavy_tailed for time in times):
        return math.inf
    return arrival_reach(model, max(time.tail_cutoff(depth) for time in times), depth)


def first_band(model: Model, depth: float) -> int:
    """Return the first guess at how many of the matrices A_k a queue with a capacity needs."""
    return int(min(model.capacity or math.inf, service_reach(model, depth)))
