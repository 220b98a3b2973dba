"""Waits with constant or discrete service, as finite sums over the values that whole services can add up to.

The work ahead exceeds t if the whole services do; or if they come to a sum x ≤ t, and the service under way,
of length v, is younger than v − (t − x). So

    P(X > t) = P(sum > t) + Σ_v p_v Σ_x Σ_k P(k services come to x) Σ_j a_jk ∫ Poisson(j; θu) du,

with the integral up to that age, and the a_jk of `work_ahead`. The sums are exact integers and no term is
negative. The method fails for values that have millions of different sums below t.
"""

from collections.abc import Iterator
from fractions import Fraction
from functools import cache
from typing import NamedTuple

import numpy as np

from queuebook.models.distributions import Distribution
from queuebook.numerics.arithmetic import Array, Number, Precision
from queuebook.numerics.markov import tail_sums
from queuebook.numerics.poisson import poisson_table
from queuebook.numerics.watch import OutOfBudget, tick
from queuebook.queues.waits.work_ahead import WorkAhead

_MOST_SUMS = 3_000_000
_HELD = 4_000_000  # probabilities that are kept for the times near the last one
_ROWS = 500  # sums that are worked on at once
_CHUNK = 64  # numbers of services whose probabilities go into one matrix product
_STIFF = 500  # steps of uniformization that cost as much as one integral by doubling


class ServiceSums:
    """The values up to `end` that `terms` services or fewer can add up to, as multiples of `step`."""

    def __init__(self, service: Distribution, terms: int, end: Fraction) -> None:
        self.service, self.step = service, service.span
        self.lengths = [int(value / self.step) for value, _ in service.atoms]
        self.last = min(end // self.step, terms * max(self.lengths))
        self.places = np.zeros(1, np.int64 if self.last + max(self.lengths) < 2**61 else object)
        for length in self.lengths:
            for bit in range(min(terms, self.last // length).bit_length()):
                self._add(length << bit)

    def _add(self, shift: int) -> None:
        tick()
        both = np.sort(
            np.append(self.places, self.places[self.places <= self.last - shift] + shift), kind="stable"
        )
        self.places = both[np.append(True, np.diff(both) != 0)]
        if len(self.places) > _MOST_SUMS:
            raise OutOfBudget(
                f"more than {_MOST_SUMS:,} sums of the service values, which rounding would merge"
            )

    def upto(self, t: Fraction) -> int:
        """Return how many of the sums are at most t."""
        return int(np.searchsorted(self.places, max(-1, min(t // self.step, self.last)), side="right"))

    def _successors(self, length: int) -> Array:
        """Return, for each sum, the index of the one that this service leads to; past the end, the number of sums."""
        targets = np.searchsorted(self.places, self.places + length)
        known = self.places[np.minimum(targets, len(self.places) - 1)] == self.places + length
        return np.where(known, targets, len(self.places))

    def distributions(self, prec: Precision) -> Iterator[tuple[Array, Array]]:
        """Yield, for 0, 1, 2, … services, the indices of the sums that they can reach and the probabilities.

        The index after the last sum stands for all that lie past the end.
        """
        past, live, chances = len(self.places), np.zeros(1, int), prec.zeros(1) + 1
        moves = [
            (prec.number(p), self._successors(n))
            for n, (_, p) in zip(self.lengths, self.service.atoms, strict=True)
        ]
        total, reached = prec.zeros(past + 1), np.zeros(past + 1, bool)
        while True:
            tick()
            yield live, chances
            inside = np.searchsorted(live, past)
            total[past], reached[past] = chances[inside:].sum(), True
            for p, successors in moves:
                targets = successors[live[:inside]]
                within = targets < past
                total[past] += p * chances[:inside][~within].sum()
                total[targets[within]] += p * chances[:inside][within]
                reached[targets] = True
            live = np.flatnonzero(reached)
            chances, total[live], reached[live] = total[live], prec.number(0), False


class _Window(NamedTuple):
    """What gives the probability at the times from `low` to `high`."""

    low: Fraction
    high: Fraction
    masses: Array  # [i]: the chance that the whole services come to the sum i or more; if `lower`, to less
    near: Array  # the indices of the sums within a service of those times
    rows: Array  # for each of them, the weights of the Poisson probabilities; or if `stiff`, its chances by k


class DiscreteDelay:
    """The tail of the work ahead at times below `end`, or its distribution function if `lower`."""

    def __init__(self, work: WorkAhead, end: Fraction, lower: bool) -> None:
        self.work, self.service, self.end, self.lower, self.prec = work, work.service, end, lower, work.prec
        self.sums = ServiceSums(self.service, len(work.found_idle), end)
        self.window: _Window | None = None
        gaps = len(self.service.atoms) * (1 + min(len(self.sums.places), max(self.sums.lengths)))
        self.stiff = not work.model.rejects_batches and work.theta * self.service.breaks[-1] > _STIFF * gaps
        self._younger_than = cache(work.younger_than)

    def __call__(self, t: Fraction) -> tuple[Number, Number]:
        """Return the probability at t, and the rounding error of its one subtraction."""
        if not (self.window and self.window.low <= t <= self.window.high):
            self.window = self._around(t)
        prec, sums, (_, _, masses, near, rows) = self.prec, self.sums, self.window
        whole, rests = masses[sums.upto(t)], prec.number(0)
        for value, p in self.service.atoms:
            start, stop = np.searchsorted(near, [sums.upto(t - value), sums.upto(t)])
            for part in (slice(i, min(i + _ROWS, stop)) for i in range(start, stop, _ROWS)):
                rests += prec.number(p) * self._young(near[part], rows[part], t - value)
        if self.lower:
            return max(whole - rests, whole * 0), prec.roundings * max(prec.epsilon, prec.tolerance) * whole
        return whole + rests, 0

    def _young(self, indices: Array, rows: Array, origin: Fraction) -> Number:
        """Return the probability of these sums, jointly with a service that is younger than the sum less `origin`."""
        prec, places, step, theta = self.prec, self.sums.places[indices], self.sums.step, self.work.theta
        if self.stiff:
            return (np.stack([self._younger_than(int(x) * step - origin) for x in places]) * rows).sum()
        first = int(places[0])  # an exact gap keeps its digits when it is tiny
        means = (places - first).astype(prec.dtype) * prec.number(theta * step) + prec.number(
            theta * (first * step - origin)
        )
        return (poisson_table(means, rows.shape[1] - 1, prec)[:, :-1] * rows).sum()

    def _around(self, t: Fraction) -> _Window:
        """Prepare for as many times around t as memory allows."""
        prec, sums, work = self.prec, self.sums, self.work
        if self.stiff:
            found_busy = np.sum(
                [prec.number(p) * self._younger_than(v) for v, p in self.service.atoms], axis=0
            )
            ages = prec.eye(len(work.found_idle))
        else:  # ∫ Poisson(j; θu) du is the chance of more than j events, divided by θ
            ages, found_busy = work.by_age
            ages = np.cumsum(np.vstack([ages[:1] * 0, ages]), axis=0) / prec.number(work.theta)
        share = Fraction(_HELD // (1 if prec.hardware else 100), 2 * max(ages.shape) * len(sums.places))
        low, high = t - share * self.end, min(self.end, t + share * self.end)
        first, stop = sums.upto(low - self.service.breaks[-1]), sums.upto(high)
        masses, near = prec.zeros(len(sums.places) + 1), []
        for mass, (live, chances) in zip(
            work.found_idle + found_busy, sums.distributions(prec), strict=False
        ):
            masses[live] += mass * chances
            inside = slice(*np.searchsorted(live, [first, stop]))
            near.append((live[inside].copy(), chances[inside].copy()))
        masses = np.append(masses[:1] * 0, np.cumsum(masses)) if self.lower else tail_sums(masses)
        # Terms that are negligible beside the whole services' part go, as they are many and would underflow slowly.
        least = masses[sums.upto(low) if self.lower else stop] * prec.tolerance
        least /= ages.size + len(near) * len(masses)
        for k, (live, chances) in enumerate(near):
            kept = np.flatnonzero(chances * found_busy[k] > least)
            near[k] = live[kept], chances[kept]
        return _Window(
            low, high, masses, *_weighted(near, ages if self.stiff else ages * (ages > least), prec)
        )


def _weighted(distributions: list[tuple[Array, Array]], ages: Array, prec: Precision) -> tuple[Array, Array]:
    """Return the sums that any number k of services reaches, and for each Σ_k P(k services come to it) ages[:, k]."""
    reached = np.flatnonzero(np.bincount(np.concatenate([live for live, _ in distributions])))
    rows = prec.zeros((len(reached), len(ages)))
    counts = [k for k, (live, _) in enumerate(distributions) if len(live)]
    for chunk in (counts[i : i + _CHUNK] for i in range(0, len(counts), _CHUNK)):
        tick()
        columns = np.flatnonzero(np.bincount(np.concatenate([distributions[k][0] for k in chunk])))
        table = prec.zeros((len(chunk), len(columns)))
        for row, (live, chances) in zip(table, (distributions[k] for k in chunk), strict=True):
            row[np.searchsorted(columns, live)] = chances
        targets, weights = np.searchsorted(reached, columns), ages[:, chunk].T
        for i in range(0, len(columns), _ROWS):
            rows[targets[i : i + _ROWS]] += table[:, i : i + _ROWS].T @ weights
    return reached, rows


def atoms(
    found_idle: Array, service: Distribution, low: Fraction, high: Fraction, prec: Precision
) -> list[tuple[Fraction, Number]]:
    """Return the atoms in (low, high] of k whole services, taken with the probability `found_idle[k]`."""
    terms = int(max(np.flatnonzero(found_idle), default=0))
    sums = ServiceSums(service, terms, high)
    masses = prec.zeros(len(sums.places) + 1)
    for weight, (live, chances) in zip(found_idle[: terms + 1], sums.distributions(prec), strict=False):
        masses[live] += weight * chances
    found = np.flatnonzero(masses[:-1])
    return [(int(sums.places[i]) * sums.step, masses[i]) for i in found[found >= sums.upto(low)]]
