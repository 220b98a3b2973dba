"""Constant and discrete service, whose sums are atoms. Places are exact and no term is negative."""

import math
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from queuebook.models.distributions import Discrete
from queuebook.models.model import Model
from queuebook.numerics.arithmetic import Array, Number, Precision
from queuebook.numerics.poisson import poisson_table
from queuebook.numerics.uniformization import CountingChain
from queuebook.numerics.watch import OutOfBudget, tick
from queuebook.queues.embedded.level_reduction import arrival_reach
from queuebook.queues.embedded.service_blocks import service_blocks
from queuebook.queues.embedded.whole_admission import near_top, spread_admitted
from queuebook.queues.waits.work_ahead import WorkAhead, age_weights

_MOST_SUMS = 3_000_000
_HELD = 4_000_000  # probabilities that are kept for the times near the last one


def cells(law: Discrete) -> int:
    """Multiples of the values' common divisor in the longest."""
    return max(Sums(law, 0, Fraction(0)).lengths)


class Sums:
    """The values up to `end` that `terms` services or fewer can add up to, as multiples of `step`."""

    def __init__(self, law: Discrete, terms: int, end: Fraction) -> None:
        unit = math.lcm(*(value.denominator for value in law.values))
        self.law, self.step = law, Fraction(math.gcd(*(int(value * unit) for value in law.values)), unit)
        self.lengths = [int(value / self.step) for value in law.values]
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
        """How many are at most t."""
        return int(np.searchsorted(self.places, max(-1, min(t // self.step, self.last)), side="right"))

    def moves(self, length: int) -> tuple[Array, Array]:
        """The indices of the sums that lead to another with one more service, and of those."""
        targets = np.minimum(np.searchsorted(self.places, self.places + length), len(self.places) - 1)
        sources = np.flatnonzero(self.places[targets] == self.places + length)
        return sources, targets[sources]

    def laws(self, terms: int, prec: Precision) -> Iterator[tuple[int, Array, Number]]:
        """For k = 0 … `terms` services: a first index, the probabilities from it on, and P(sum > end)."""
        first, law, over = 0, prec.zeros(1) + 1, prec.number(0)
        moves = [
            (prec.number(p), n, *self.moves(n))
            for n, p in zip(self.lengths, self.law.probabilities, strict=True)
        ]
        yield first, law, over
        for k in range(1, terms + 1):
            tick()
            low, high = np.searchsorted(
                self.places, [min(k * n, self.last + 1) for n in (min(self.lengths), max(self.lengths))]
            )
            after = prec.zeros(min(high + 1, len(self.places)) - low)
            for p, length, sources, targets in moves if len(law) else ():
                live = slice(*np.searchsorted(sources, [first, first + len(law)]))
                after[targets[live] - low] += p * law[sources[live] - first]
                over = (
                    over
                    + p
                    * law[max(0, np.searchsorted(self.places, self.last - length, "right") - first) :].sum()
                )
            first, law = low, after
            yield first, law, over


class _Window(NamedTuple):
    """What gives the tail at the times from `low` to `high`."""

    low: Fraction
    high: Fraction
    sums: Sums
    later: Array  # [i]: the chance that the whole services come to the sum i or more
    first: int
    ages: Array  # [j, i − first]: Σ_k a_jk P(k services come to the sum i)


class BacklogTail:
    """P(X > t): the whole services outlast t, or they come to a sum just below it and the rest makes up the gap."""

    def __init__(self, backlog: WorkAhead, law: Discrete, end: Fraction, prec: Precision) -> None:
        self.backlog, self.law, self.end, self.prec = backlog, law, end, prec
        self.window: _Window | None = None

    def __call__(self, t: Fraction) -> Number:
        if not (self.window and self.window.low <= t <= self.window.high):
            self.window = self._around(t)
        prec, theta, (_, _, sums, later, first, ages) = self.prec, self.backlog.theta, self.window
        total, stop = later[sums.upto(t)], sums.upto(t)
        for value, p in self.law.atoms:
            if (start := sums.upto(t - value)) < stop:
                origin = int(sums.places[start])  # an exact gap keeps its digits when it is tiny
                gaps = prec.array(sums.places[start:stop] - origin) * prec.number(theta * sums.step)
                means = gaps + prec.number(theta * (origin * sums.step + value - t))
                weights = age_weights(poisson_table(means, len(ages), prec), prec.number(theta))[:, :-1]
                total += prec.number(p) * (weights.T * ages[:, start - first : stop - first]).sum()
        return total

    def _around(self, t: Fraction) -> _Window:
        (_, ages, begun, fresh, *_), prec, longest = self.backlog, self.prec, max(self.law.values)
        sums = Sums(self.law, len(begun), self.end)
        share = Fraction(_HELD // (1 if prec.hardware else 100), 2 * max(ages.shape) * len(sums.places))
        low, high = t - share * self.end, min(self.end, t + share * self.end)
        first, stop = sums.upto(low - longest), sums.upto(high)
        masses, near = prec.zeros(len(sums.places) + 1), {}
        for k, (start, law, over) in enumerate(sums.laws(len(begun) - 1, prec)):
            masses[start : start + len(law)] += (begun[k] + fresh[k]) * law
            masses[-1] += (begun[k] + fresh[k]) * over
            if (left := max(first, start)) < (right := min(stop, start + len(law))):
                near[k] = prec.zeros(stop - first)
                near[k][left - first : right - first] = law[left - start : right - start]
        table = (
            ages[:, list(near)] @ np.stack([*near.values()])
            if near
            else prec.zeros((len(ages), stop - first))
        )
        return _Window(low, high, sums, np.cumsum(masses[::-1])[::-1], first, table)


def atoms(
    fresh: Array, law: Discrete, low: Fraction, high: Fraction, prec: Precision
) -> list[tuple[Fraction, Number]]:
    """The atoms in (low, high] of k whole services, taken with the chance `fresh[k]`."""
    terms = int(max(np.flatnonzero(fresh), default=0))
    sums = Sums(law, terms, high)
    masses = prec.zeros(len(sums.places))
    for weight, (first, chances, _) in zip(fresh, sums.laws(terms, prec), strict=False):
        masses[first : first + len(chances)] += weight * chances
    return [
        (int(sums.places[i]) * sums.step, masses[i]) for i in np.flatnonzero(masses) if i >= sums.upto(low)
    ]


def busy_tails(
    model: Model, law: Discrete, start: Array, times: list[Fraction], prec: Precision
) -> list[Number]:
    """The queue at each sum of services, from `start` [level, phase], for as long as it has not been empty.

    Sums that lie within the shortest service of each other cannot lead to each other, and go together.
    """
    sums, chain = (
        Sums(law, max(times) // min(law.values) + 1, max(times)),
        CountingChain(model.arrivals.D, prec),
    )
    # A long busy period has about one job a service, however light the load.
    band = min(len(start), arrival_reach(model, float(max(law.values) + 2 / chain.rate), prec.depth + 5))
    services = []
    for (value, p), length in zip(law.atoms, sums.lengths, strict=True):
        constant = Discrete((value,), (Fraction(1),))
        top = near_top(replace(model, service=constant), band, prec)
        blocks = service_blocks(chain, constant, band).completed
        services.append((prec.number(p), length, blocks, top and top.completed))
    pending, masses, first = {0: start}, prec.zeros(len(sums.places)), 0
    while first < len(masses):
        tick()
        stop = int(np.searchsorted(sums.places, sums.places[first] + min(sums.lengths)))
        places = sums.places[first:stop].tolist()
        x = np.stack([pending.pop(place) for place in places])
        masses[first:stop], first = x.sum(axis=(1, 2)), stop
        for chance, length, blocks, top_blocks in services:
            y = chance * spread_admitted(x, blocks, top_blocks)
            y = np.concatenate([y[:, :1] * 0, y[:, 2:], y[:, :1] * 0], axis=1)
            for place, state in zip(places, y, strict=True):
                pending[place + length] = pending.get(place + length, 0) + state
    prec.roundings = max(prec.roundings, int(max(times) / min(law.values)))
    return [
        sum(prec.number(p) * masses[sums.upto(t - v) : sums.upto(t)].sum() for v, p in law.atoms)
        for t in times
    ]
