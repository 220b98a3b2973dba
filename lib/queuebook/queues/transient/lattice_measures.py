"""The queue length and the workload at a time, read from the service starts that `lattice` steps."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from fractions import Fraction
from itertools import islice, pairwise
from typing import Any, NamedTuple

import numpy as np

from queuebook.numerics.arithmetic import Array
from queuebook.numerics.inversion import Bounded
from queuebook.numerics.uniformization import evolve
from queuebook.queues.transient.band import toeplitz
from queuebook.queues.transient.lattice import Lattice, Snapshot

_HELD = 100_000  # numbers in the moments that are read together


class Piece(NamedTuple):
    """The services that started `ages` cells ago at offsets in [first, last); an atom if the two are equal."""

    first: Fraction
    last: Fraction
    ages: Array
    mass: Array  # [age, level now], had the service not ended
    delay: Array | None  # the same, weighted by how long after `first` it started


class LatticeTransient:
    """Each measure returns a row for each time, read from what `moments(times)` yields."""

    def __init__(self, lattice: Lattice, moments: Callable[[Any], Iterable[tuple[Any, Snapshot]]]) -> None:
        self.lattice, self.moments, self.prec = lattice, moments, lattice.prec
        self.weights, self.lengths = self.prec.array(lattice.law.probabilities), np.array(lattice.lengths)

    def law(self, times: Sequence[Fraction | None]) -> Bounded:
        return self._read(times, lambda moment, pieces, _: self._law(moment, pieces))

    def mean_workload(self, times: Sequence[Fraction | None]) -> Bounded:
        lattice, prec = self.lattice, self.prec
        waiting = np.arange(lattice.N - 1) * lattice.law.moment(1, prec)

        def read(moment: Snapshot, pieces: list[Piece], _: Fraction | None) -> Array:
            total = prec.zeros(1)
            for piece in pieces:
                cells = self.lengths - piece.ages[:, None]
                residual = cells * prec.number(lattice.h) + prec.number(piece.first - moment.offset)
                serving, mass = self._serving(piece, moment), piece.mass[:, 1:-1]
                total += (serving * residual).sum(axis=1) @ mass.sum(axis=1)
                total += serving.sum(axis=1) @ mass @ waiting
                if piece.delay is not None:
                    total += serving.sum(axis=1) @ piece.delay[:, 1:-1].sum(axis=1)
            return total

        return self._read(times, read, delays=True, largest=lattice.N * lattice.span * lattice.h)

    def workload_tail(self, times: Sequence[Fraction | None], xs: Sequence[Fraction]) -> Bounded:
        h, span = self.lattice.h, self.lattice.span
        columns = np.unique([x // h + np.arange(-span - 1, span + 3) for x in xs])
        longer = self._waiting_work_tail(columns)

        def tail(moment: Snapshot, pieces: list[Piece], x: Fraction) -> Array:
            total = self.prec.zeros(1)
            for piece in pieces:
                # The whole piece lies on one side of each threshold, so its middle speaks for it.
                slack = (
                    (x + moment.offset - (piece.first + piece.last) / 2) // h
                    + piece.ages[:, None]
                    - self.lengths
                )
                chances = longer[np.searchsorted(columns, slack)] * self._serving(piece, moment)[..., None]
                total += (chances.sum(axis=1) * piece.mass[:, 1:-1]).sum()
            return total

        return self._read(times, tail, xs)

    def _read(
        self,
        times: Sequence[Fraction | None],
        read: Callable[[Snapshot, list[Piece], Any], Array],
        xs: Sequence[Fraction | None] = (None,),
        delays: bool = False,
        largest: Fraction = Fraction(1),
    ) -> Bounded:
        """A row for each time, which joins `read(moment, pieces, x)` over the workloads `xs`."""
        lattice, values, errors = self.lattice, dict[Any, Array](), dict[Any, Array]()
        alike = defaultdict(list)  # workloads that cut a cell at the same place
        for x in xs:
            alike[None if x is None else x % lattice.h].append(x)
        jobs = (
            ((t, part is moment), part, cut)
            for t, moment in self.moments(times)
            for part in filter(None, (moment, moment.uncertainty))
            for cut in alike
        )
        while batch := list(islice(jobs, 1 + _HELD // (lattice.span * math.prod(lattice.shape)))):
            for ((t, is_value), moment, cut), pieces in zip(batch, self._pieces(batch, delays), strict=True):
                for x in alike[cut]:
                    row = read(moment, pieces, x)
                    if is_value:
                        values[t, x], errors[t, x] = row, row * 0 + moment.error * self.prec.number(largest)
                    else:
                        errors[t, x] += row
        return Bounded(
            *(
                np.stack([np.concatenate([part[t, x] for x in xs]) for t in times])
                for part in (values, errors)
            )
        )

    def _law(self, moment: Snapshot, pieces: list[Piece]) -> Array:
        law = sum(
            (self._serving(piece, moment).sum(axis=1) @ piece.mass for piece in pieces), self.prec.zeros(1)
        )
        law[0] = moment.idle
        return law

    def _serving(self, piece: Piece, moment: Snapshot) -> Array:
        """[age, service value]: the value's probability if such a service is still under way, else 0."""
        late = piece.last > moment.offset
        return (self.lengths + late > piece.ages[:, None]) * self.weights

    def _pieces(
        self, batch: list[tuple[Any, Snapshot, Fraction | None]], delays: bool
    ) -> Iterator[list[Piece]]:
        """For each moment, cuts the cells at its offset and at the workload's, and lets arrivals act until now."""
        lattice, prec, chain, span = self.lattice, self.prec, self.lattice.chain, self.lattice.span
        zero, layouts, inflows, widths, waits, atom_waits = Fraction(0), [], [], [], [], []
        for _, moment, x in batch:
            cuts = {zero, moment.offset, zero if x is None else (x + moment.offset) % lattice.h, lattice.h}
            layouts.append([(a, b, np.arange(span) + (b > moment.offset)) for a, b in pairwise(sorted(cuts))])
            for first, last, ages in layouts[-1]:
                for inflow in self._density(moment.starts[ages, 1:], first)[: 1 + delays]:
                    inflows.append(inflow)
                    widths += [last - first] * span
                    waits += [int(age) * lattice.h + moment.offset - last for age in ages]
            atom_waits += [age * lattice.h + moment.offset for age in range(span)]
        inflow, theta = np.concatenate(inflows, axis=1), prec.number(chain.rate)
        started = evolve(chain.step, inflow[0] * 0, prec.array(widths) * theta, prec, lattice.floor, inflow)
        started = np.concatenate([started, *(moment.starts[:span, 0] for _, moment, _ in batch)])
        now = evolve(chain.step, started, prec.array(waits + atom_waits) * theta, prec, lattice.floor)
        now = now.sum(axis=-1).reshape(-1, span, lattice.N + 1)
        masses = iter(now)
        for layout, atom in zip(layouts, now[len(inflows) :], strict=True):
            pieces = [Piece(*part, next(masses), next(masses) if delays else None) for part in layout]
            yield [*pieces, Piece(zero, zero, np.arange(span), atom, None)]

    def _density(self, u: Array, first: Fraction) -> tuple[Array, Array]:
        """The coefficients [j, age, …] about the offset `first`; and times the delay, (j + 1) u_j/θ at j + 1."""
        lattice, J = self.lattice, self.lattice.terms
        shift = toeplitz(lattice.poisson(first)[:, None, None], J + 1, J)
        u = np.tensordot(shift, u, axes=(1, 1))
        steps = np.arange(J + 1) / self.prec.number(lattice.chain.rate)
        return u, np.roll(u, 1, axis=0) * steps[:, None, None, None]

    def _waiting_work_tail(self, columns: Array) -> Array:
        """[i, n]: the probability that n services take more than i cells, for each i in `columns`."""
        waiting, span = self.lattice.N - 1, self.lattice.span
        if len(self.lengths) == 1:
            return (np.arange(waiting) * span > columns[:, None]) + self.prec.zeros(1)
        size = int(columns.max()) + 1
        row, table = np.append(self.prec.zeros(span + 1) + 1, self.prec.zeros(size)), []
        for _ in range(waiting):
            table.append(row[columns + span + 1])
            shifted = (row[span + 1 - length : len(row) - length] for length in self.lengths)
            row[span + 1 :] = sum(p * part for p, part in zip(self.weights, shifted, strict=True))
        return np.stack(table, axis=1)
