"""Batches of unbounded size at a finite buffer: all those that fill it act alike, but for what they lose."""

from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from queuebook.models.arrivals import Arrivals
from queuebook.models.model import Model
from queuebook.numerics.arithmetic import Number, Precision
from queuebook.numerics.markov import fundamental


class Cut(NamedTuple):
    model: Model
    dropped: Number  # jobs a unit of time that the cut takes off the batches


def cut_batches(model: Model, largest: int, prec: Precision) -> Cut:
    """The model in which a phase-type batch of more than `largest` jobs brings `largest`.

    Under whole admission it has no batch that the capacity can never take.
    """
    if model.rejects_batches and model.capacity:
        return _without_misfits(_cut(model, model.capacity + 1, prec), model.capacity, prec)
    return _cut(model, largest, prec)


def _cut(model: Model, largest: int, prec: Precision) -> Cut:
    arrivals = model.arrivals
    if not arrivals.batches:
        return Cut(model, 0)
    D, dropped, phases = dict(arrivals.D), 0, arrivals.phase_law(prec)
    for batch in arrivals.batches:
        # Exact powers of T would grow long, and doubles could underflow.
        with Precision(prec.digits + 5) as fine:
            reaching, T, exits = map(fine.array, (batch.alpha, batch.T, batch.exits))
            for k in range(1, largest + 1):
                if chance := reaching @ exits if k < largest else reaching.sum():
                    D[k] = D.get(k, 0) + batch.rates * Fraction(*map(int, chance.as_integer_ratio()))
                reaching = reaching @ T
            excess = (reaching @ fundamental(T, exits)).sum()  # E (B − largest)⁺
        dropped += phases @ prec.array(batch.rates.sum(axis=1)) * prec.number(excess)
    return Cut(replace(model, arrivals=replace(arrivals, D=D, batches=())), dropped)


def _without_misfits(cut: Cut, capacity: int, prec: Precision) -> Cut:
    """Under whole admission a batch that exceeds the capacity is only a change of phase."""
    arrivals = cut.model.arrivals
    misfits = {size: Db for size, Db in arrivals.D.items() if size > capacity}
    D = {size: Db for size, Db in arrivals.D.items() if size <= capacity}
    D[0] = sum(misfits.values(), D[0])
    phases = arrivals.phase_law(prec)
    dropped = sum(size * phases @ prec.array(Db.sum(axis=1)) for size, Db in misfits.items())
    return Cut(replace(cut.model, arrivals=replace(arrivals, D=D)), cut.dropped + dropped)


def never_admits(model: Model) -> str | None:
    """The refusal for a queue that stays empty."""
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
    """The greatest chance that a phase-type batch of any kind has more than `size` jobs."""
    return max(
        (prec.array(b.alpha) @ np.linalg.matrix_power(prec.array(b.T), size)).sum() for b in arrivals.batches
    )


def batch_reach(arrivals: Arrivals, depth: float) -> int:
    """The largest batch, or a size past which batches add less than exp(−depth) to the second moment."""
    size = max(1, *arrivals.D)
    with Precision(10) as rough:
        while arrivals.batches and larger_batch(arrivals, size, rough) * size**2 > rough.exp(-depth):
            size += 1 + size // 50
    return size
