"""The queue length and the workload at a time, read from the recent service starts on the lattice.

A measure is a sum over the services that may still be under way, grouped by the cell and the part of it in
which they started. Uniformization carries the arrivals from each start until now.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import islice, pairwise
from typing import Any

import numpy as np

from queuebook.numerics.arithmetic import Array
from queuebook.numerics.inversion import Bounded
from queuebook.numerics.uniformization import evolve
from queuebook.queues.transient.band import toeplitz
from queuebook.queues.transient.lattice import Lattice, Snapshot

_HELD = 100_000  # numbers in the snapshots that are read together


@dataclass
class _Starts:
    """The services that started `ages` cells before a snapshot, at offsets in [first, last); atoms if those are equal.

    `mass` ends as [age, level now], had the service not ended. It has a second such array after the first if the
    same is wanted weighted by how long after `first` the service started.
    """

    first: Fraction
    last: Fraction
    ages: Array
    now: Fraction  # the snapshot's offset
    mass: Array


class LatticeTransient:
    """The measures, as `Bounded` rows [time, column], from what `snapshots(times)` yields."""

    def __init__(self, lattice: Lattice, snapshots: Callable[[Any], Iterable[tuple[Any, Snapshot]]]) -> None:
        self.lattice, self.snapshots, self.prec = lattice, snapshots, lattice.prec
        self.weights, self.cells = lattice.weights, np.array(lattice.lengths)

    def lengths(self, times: Sequence[Fraction]) -> Bounded:
        """Return P(N = n) as [time, level]."""
        return self._read(times, lambda snapshot, groups, _: self._probabilities(snapshot, groups))

    def mean_workload(self, times: Sequence[Fraction]) -> Bounded:
        """Return the mean workload as [time, 1]."""
        lattice, prec = self.lattice, self.prec
        waiting = np.arange(lattice.N - 1) * lattice.service.moment(1, prec)

        def read(snapshot: Snapshot, groups: list[_Starts], _: Fraction | None) -> Array:
            total = prec.zeros(1)
            for group in groups:
                cells = self.cells - group.ages[:, None]
                residual = cells * prec.number(lattice.h) + prec.number(group.first - snapshot.offset)
                serving, mass = self._serving(group, snapshot), group.mass[: lattice.span, 1:-1]
                total += (serving * residual).sum(axis=1) @ mass.sum(axis=1)
                total += serving.sum(axis=1) @ mass @ waiting
                if group.first < group.last:
                    total += serving.sum(axis=1) @ group.mass[lattice.span :, 1:-1].sum(axis=1)
            return total

        return self._read(times, read, delays=True, largest=lattice.N * lattice.span * lattice.h)

    def workload_tail(self, times: Sequence[Fraction], xs: Sequence[Fraction]) -> Bounded:
        """Return P(V > x) as [time, x]."""
        h, span = self.lattice.h, self.lattice.span
        columns = np.unique([x // h + np.arange(-span - 1, span + 3) for x in xs])
        longer = self._waiting_work_tail(columns)

        def tail(snapshot: Snapshot, groups: list[_Starts], x: Fraction) -> Array:
            total = self.prec.zeros(1)
            for group in groups:
                # The whole group lies on one side of each threshold, so its middle speaks for it.
                middle = (group.first + group.last) / 2
                slack = (x + snapshot.offset - middle) // h + group.ages[:, None] - self.cells
                chances = longer[np.searchsorted(columns, slack)] * self._serving(group, snapshot)[..., None]
                total += (chances.sum(axis=1) * group.mass[:, 1:-1]).sum()
            return total

        return self._read(times, tail, xs)

    def _read(
        self,
        times: Sequence[Fraction],
        read: Callable[[Snapshot, list[_Starts], Any], Array],
        xs: Sequence[Fraction | None] = (None,),
        delays: bool = False,
        largest: Fraction = Fraction(1),
    ) -> Bounded:
        """Return a row for each time, which joins `read(snapshot, groups, x)` over the workloads `xs`."""
        lattice, values, errors = self.lattice, dict[Any, Array](), dict[Any, Array]()
        alike = defaultdict(list)  # workloads that cut a cell at the same place
        for x in xs:
            alike[None if x is None else x % lattice.h].append(x)
        jobs = (
            ((t, part is snapshot), part, cut)
            for t, snapshot in self.snapshots(times)
            for part in filter(None, (snapshot, snapshot.uncertainty))
            for cut in alike
        )
        while batch := list(islice(jobs, 1 + _HELD // (lattice.span * math.prod(lattice.shape)))):
            for ((t, is_value), snapshot, cut), groups in zip(
                batch, self._groups(batch, delays), strict=True
            ):
                for x in alike[cut]:
                    row = read(snapshot, groups, x)
                    if is_value:
                        values[t, x], errors[t, x] = row, row * 0 + snapshot.error * self.prec.number(largest)
                    else:
                        errors[t, x] += row
        rows = ([np.concatenate([part[t, x] for x in xs]) for t in times] for part in (values, errors))
        return Bounded(*map(np.stack, rows))

    def _probabilities(self, snapshot: Snapshot, groups: list[_Starts]) -> Array:
        p = sum(
            (self._serving(group, snapshot).sum(axis=1) @ group.mass for group in groups), self.prec.zeros(1)
        )
        p[0] = snapshot.idle
        return p

    def _serving(self, group: _Starts, snapshot: Snapshot) -> Array:
        """Return [age, service value]: the value's probability if that service is still under way, else 0."""
        late = group.last > snapshot.offset
        return (self.cells + late > group.ages[:, None]) * self.weights

    def _groups(
        self, batch: list[tuple[Any, Snapshot, Fraction | None]], delays: bool
    ) -> list[list[_Starts]]:
        """Return the groups of each snapshot, after the arrivals have acted on all of them together until now."""
        lattice = self.lattice
        prec = self.prec
        step = self.lattice.chain.step
        theta = self.prec.number(self.lattice.chain.rate)
        each = [list(self._cut(snapshot, x, delays)) for _, snapshot, x in batch]
        groups = [group for own in each for group in own]
        dense = [group for group in groups if group.first < group.last]
        inflow = np.concatenate([group.mass for group in dense], axis=1)
        widths = np.repeat(
            prec.array([group.last - group.first for group in dense]), inflow.shape[1] // len(dense)
        )
        started = evolve(step, inflow[0] * 0, widths * theta, prec, lattice.floor, inflow)
        for group, mass in zip(dense, np.split(started, len(dense)), strict=True):
            group.mass = mass
        waits = [
            int(age) * lattice.h + g.now - g.last for g in groups for age in np.resize(g.ages, len(g.mass))
        ]
        started = np.concatenate([group.mass for group in groups])
        now = evolve(step, started, prec.array(waits) * theta, prec, lattice.floor)
        ends = np.cumsum([len(group.mass) for group in groups])
        for group, mass in zip(groups, np.split(lattice.problem.total(now), ends[:-1]), strict=True):
            group.mass = mass
        return each

    def _cut(self, snapshot: Snapshot, x: Fraction | None, delays: bool) -> Iterator[_Starts]:
        """Cut the cells at the snapshot's offset and at the workload's. Each `mass` is yet to be evolved."""
        h, span, now, zero = self.lattice.h, self.lattice.span, snapshot.offset, Fraction(0)
        for first, last in pairwise(sorted({zero, now, zero if x is None else (x + now) % h, h})):
            ages = np.arange(span) + (last > now)
            coefficients = self._density(snapshot.starts[ages, 1:], first)[: 1 + delays]
            yield _Starts(first, last, ages, now, np.concatenate(coefficients, axis=1))
        yield _Starts(zero, zero, np.arange(span), now, snapshot.starts[:span, 0])

    def _density(self, u: Array, first: Fraction) -> tuple[Array, Array]:
        """Return the coefficients [j, age, ...] about the offset `first`, and those of the density times the
        delay.
        """
        lattice, J = self.lattice, self.lattice.terms
        shift = toeplitz(lattice.poisson(first)[:, None, None], J + 1, J)
        u = np.tensordot(shift, u, axes=(1, 1))
        steps = np.arange(J + 1) / self.prec.number(lattice.chain.rate)
        return u, np.roll(u, 1, axis=0) * steps[:, None, None, None]

    def _waiting_work_tail(self, columns: Array) -> Array:
        """Return [i, n]: the probability that n services take more than i cells, for i in `columns`."""
        waiting, span = self.lattice.N - 1, self.lattice.span
        if len(self.cells) == 1:
            return (np.arange(waiting) * span > columns[:, None]) + self.prec.zeros(1)
        size = int(columns.max()) + 1
        row, table = np.append(self.prec.zeros(span + 1) + 1, self.prec.zeros(size)), []
        for _ in range(waiting):
            table.append(row[columns + span + 1])
            shifted = (row[span + 1 - length : len(row) - length] for length in self.cells)
            row[span + 1 :] = sum(p * part for p, part in zip(self.weights, shifted, strict=True))
        return np.stack(table, axis=1)
