"""The queue length and the workload at a time, read from the service starts that `lattice` steps."""

from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from queuebook.numerics.inversion import Bounded
from queuebook.numerics.precision import Array
from queuebook.numerics.uniformization import evolve
from queuebook.queues.finite.lattice import Lattice, Moment, toeplitz
from queuebook.queues.finite.long_run import LongRun


class Piece(NamedTuple):
    """The services that started `ages` cells ago at offsets in [first, last); an atom if the two are equal."""

    first: Fraction
    last: Fraction
    ages: Array
    mass: Array  # [age, level now], had the service not ended
    delay: Array | None  # the same, weighted by how long after `first` it started


class LatticeTransient:
    """Each measure takes times, with None for the stationary regime, and returns one row for each."""

    def __init__(self, lattice: Lattice, long_run: LongRun) -> None:
        self.lattice, self.long_run, self.prec = lattice, long_run, lattice.prec
        self.weights, self.lengths = self.prec.array(lattice.law.probabilities), np.array(lattice.lengths)

    def law(self, times: Sequence[Fraction | None]) -> Bounded:
        return self._read(times, lambda moment, pieces: self._law(moment, pieces(None)))

    def mean_workload(self, times: Sequence[Fraction | None]) -> Bounded:
        lattice, prec = self.lattice, self.prec
        waiting = np.arange(lattice.N - 1) * lattice.law.moment(1, prec)

        def read(moment: Moment, pieces: Callable[..., list[Piece]]) -> Array:
            total = prec.zeros(1)
            for piece in pieces(None, delays=True):
                cells = self.lengths - piece.ages[:, None]
                residual = cells * prec.number(lattice.h) + prec.number(piece.first - moment.offset)
                serving, mass = self._serving(piece, moment), piece.mass[:, 1:-1]
                total += (serving * residual).sum(axis=1) @ mass.sum(axis=1) + serving.sum(
                    axis=1
                ) @ mass @ waiting
                if piece.delay is not None:
                    total += serving.sum(axis=1) @ piece.delay[:, 1:-1].sum(axis=1)
            return total

        values, errors = self._read(times, read)
        return Bounded(values, errors * prec.number(lattice.N * lattice.span * lattice.h))

    def workload_tail(self, times: Sequence[Fraction | None], xs: Sequence[Fraction]) -> Bounded:
        h, span = self.lattice.h, self.lattice.span
        columns = np.unique([x // h + np.arange(-span - 1, span + 3) for x in xs])
        longer = self._waiting_work_tail(columns)

        def tail(x: Fraction, moment: Moment, pieces: list[Piece]) -> Array:
            total = self.prec.number(0)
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

        return self._read(
            times, lambda now, pieces: np.array([tail(x, now, pieces((x + now.offset) % h)) for x in xs])
        )

    def _read(self, times: Sequence[Fraction | None], read: Callable[..., Array]) -> Bounded:
        found = {}
        for t, moment in self._moments(times):
            cut: dict[Fraction | None, list[Piece]] = {}

            def pieces(
                at: Fraction | None, delays: bool = False, now: Moment = moment, cut: dict = cut
            ) -> list[Piece]:
                if at not in cut:
                    cut.clear()
                    cut[at] = self._pieces(now, at, delays)
                return cut[at]

            values = read(moment, pieces) * moment.scale
            if not self.lattice.absorbing:  # the total mass drifts by a rounding error a step
                values = values / self._law(moment, next(iter(cut.values()))).sum()
            found[t] = values, values * 0 + moment.error * min(1, 2 * moment.scale + moment.error)
        return Bounded(np.stack([found[t][0] for t in times]), np.stack([found[t][1] for t in times]))

    def _moments(self, times: Sequence[Fraction | None]) -> Iterator[tuple[Fraction | None, Moment]]:
        if None in times:
            yield None, self.lattice.steady(self.long_run.rates.v, self.long_run.law[0])
        if finite := [t for t in times if t is not None]:
            yield from self.lattice.moments(finite)

    def _law(self, moment: Moment, pieces: list[Piece]) -> Array:
        law = sum(
            (self._serving(piece, moment).sum(axis=1) @ piece.mass for piece in pieces), self.prec.zeros(1)
        )
        law[0] = moment.idle
        return law

    def _serving(self, piece: Piece, moment: Moment) -> Array:
        """[age, service value]: the value's probability if such a service is still under way, else 0."""
        late = piece.last > moment.offset
        return (self.lengths + late > piece.ages[:, None]) * self.weights

    def _pieces(self, moment: Moment, cut: Fraction | None, delays: bool) -> list[Piece]:
        """Cuts each cell at the present offset and at `cut`, and lets arrivals act on each piece until now."""
        lattice, prec, chain = self.lattice, self.prec, self.lattice.chain
        zero, J, span = Fraction(0), lattice.terms, lattice.span
        spans = list(pairwise(sorted({zero, moment.offset, cut or zero, lattice.h})))
        ages = [np.arange(span) + (last > moment.offset) for _, last in spans]
        inflows, widths, waits = [], [], []
        for (first, last), age in zip(spans, ages, strict=True):
            # The density's coefficients about `first`; times the delay, they are (j + 1) u_j/θ at j + 1.
            shift = toeplitz(lattice.poisson(first)[:, None, None], J + 1, J)
            prec.spend(shift.size * span * moment.starts[0, 0].size)
            u = np.tensordot(shift, moment.starts[age, 1:], axes=(1, 1))
            weighted = (
                np.roll(u, 1, axis=0) * (np.arange(J + 1) / prec.number(chain.rate))[:, None, None, None]
            )
            for inflow in (u, weighted)[: 1 + delays]:
                inflows.append(inflow)
                widths += [last - first] * span
                waits += [int(a) * lattice.h + moment.offset - last for a in age]
        waits += [a * lattice.h + moment.offset for a in range(span)]
        inflow, theta = np.concatenate(inflows, axis=1), prec.number(chain.rate)
        started = evolve(chain.step, inflow[0] * 0, prec.array(widths) * theta, prec, lattice.floor, inflow)
        started = np.concatenate([started, moment.starts[:span, 0]])
        now = evolve(chain.step, started, prec.array(waits) * theta, prec, lattice.floor).sum(axis=-1)
        masses = iter(now.reshape(-1, span, lattice.N + 1))
        pieces = [
            Piece(first, last, age, next(masses), next(masses) if delays else None)
            for (first, last), age in zip(spans, ages, strict=True)
        ]
        return [*pieces, Piece(zero, zero, np.arange(span), next(masses), None)]

    def _waiting_work_tail(self, columns: Array) -> Array:
        """[i, n]: the probability that n services take more than i cells, for each i in `columns`."""
        waiting, span = self.lattice.N - 1, self.lattice.span
        self.prec.plan(0, numbers=3 * len(columns) * waiting)
        if len(self.lengths) == 1:
            return (np.arange(waiting) * span > columns[:, None]) + self.prec.zeros(1)
        size = int(columns.max()) + 1
        self.prec.spend(waiting * size * len(self.lengths) * 3, waiting * 5)
        row, table = np.append(self.prec.zeros(span + 1) + 1, self.prec.zeros(size)), []
        for _ in range(waiting):
            table.append(row[columns + span + 1])
            shifted = (row[span + 1 - length : len(row) - length] for length in self.lengths)
            row[span + 1 :] = sum(p * part for p, part in zip(self.weights, shifted, strict=True))
        return np.stack(table, axis=1)
