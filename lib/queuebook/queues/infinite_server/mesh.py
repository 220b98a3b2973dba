"""Panels on the axis of age, each short enough for one polynomial. They are laid out in double precision.

Every cell of a fine pilot grid gets a cost, the share of a panel that it uses up, and panels are cut at equal
costs. A poor mesh costs digits and not correctness, since the two runs of a pair never share one.
"""

import math
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from queuebook.models.arrivals import Arrivals
from queuebook.models.continuous import Continuous
from queuebook.models.distributions import ZERO, Distribution
from queuebook.models.phase_type import PhaseType
from queuebook.numerics.arithmetic import Array, Precision, doubles
from queuebook.numerics.watch import OutOfBudget
from queuebook.queues.infinite_server.thinning import largest_batch
from queuebook.queues.infinite_server.tilt import Growth, time_scales

_FINE = 0.15  # the largest cost of a pilot cell
_OLDEST = 1e280


class Piece(NamedTuple):
    """A pilot grid between two neighbouring breaks of F or times asked for."""

    start: Fraction
    end: Fraction
    origin: Fraction  # the last break
    ages: Array  # from `start`
    S: Array
    F: Array

    @property
    def cells(self) -> tuple[Array, Array]:
        """The widths of the cells, and the survival function S in their middles."""
        return np.diff(self.ages), (self.S[1:] + self.S[:-1]) / 2


def points(prec: Precision) -> int:
    """Return the number of nodes of a panel. Beyond double precision it is a little more than the digits need."""
    return math.ceil((0.8 if prec.dtype == np.float64 else 0.85) * prec.digits) + int(2 * prec.jitter)


class Mesh:
    """The panels for the coefficients up to `count` of the series `about` 0 or 1, at `times` in order (None last)."""

    def __init__(
        self,
        arrivals: Arrivals,
        law: Distribution,
        times: list[Fraction | None],
        count: int,
        about: int,
        prec: Precision,
    ) -> None:
        self.law, self.times, self.count, self.about, self.prec = law, times, count, about, prec
        self.rough, self.phases = doubles(), arrivals.phases
        self.growth, self.batch = Growth(arrivals, count), largest_batch(arrivals, prec.depth)
        # A polynomial that changes by e^stride loses that factor to rounding, and hardware has no guard digits.
        self.stride = 4.5 if prec.hardware else points(prec) / 3
        self.mean = float(law.moment(1, self.rough))
        self.busiest = float(arrivals.job_rates(self.rough).max())
        modes, switching, self.memory = time_scales(arrivals)
        # Where the phase switches many times in a panel the order falls from 2p − 1 to p, so the panel shrinks.
        self.switching = switching / (0.7 * points(prec))
        self.caution = 1.6 if prec.hardware else 2.8
        modes += list(np.linalg.eigvals(law.T.astype(float))) if isinstance(law, PhaseType) else []
        self.modes = np.array([mode for mode in modes if abs(mode.imag) > -mode.real], dtype=complex)
        self.fastest = max([*map(abs, modes), float(-arrivals.D[0].min()) * (self.phases > 1), 1 / self.mean])
        self.youngest = math.exp(-prec.depth) / (self.fastest + (count + 1) / float(times[0] or self.mean))

        self.pieces = self._pilot(0)
        if self.phases > 1 and (tilt := self._tilt(self.pieces)) > 10:
            self.pieces = self._pilot(tilt)

    def panels(self) -> Array:
        """Return the exact ends of the panels. They include each break and each time that is asked for."""
        ends, tilt, total, fresh, load = [ZERO], 0.0, 0.0, ZERO, 0.0
        for piece in self.pieces:
            cost = self._shape_cost(piece)
            if self.phases > 1:
                if piece.end > fresh:  # an earlier time has a larger tilt, which serves a little longer
                    until = next(
                        (t for t in self.times if t is not None and t >= piece.end), self.pieces[-1].end
                    )
                    seen = [p for p in self.pieces if p.end <= until]
                    tilt, total, fresh = self._tilt(seen), np.dot(*cells(seen)), until * Fraction(5, 4)
                loads = self.busiest * np.append(0, np.cumsum(np.multiply(*piece.cells)))
                loads += load if piece.start > piece.origin else 0
                cost, load = np.hypot(cost, self._growth_cost(piece, tilt, total, loads)), loads[-1]
            cost = np.maximum(cost, np.minimum(self.caution * cost, piece.cells[0] * self.switching))
            cost = np.maximum(cost, self._relaxation_cost(piece))
            spent = np.append(0, np.cumsum(cost)) * (1 + float(self.prec.jitter) / 8)
            cuts = np.interp(np.linspace(0, spent[-1], math.ceil(spent[-1]) + 1)[1:-1], spent, piece.ages)
            ends += sorted(
                {piece.start + Fraction(cut) for cut in cuts if cut < piece.ages[-1]} | {piece.end}
            )
        return np.array(ends)

    def _tilt(self, pieces: list[Piece]) -> float:
        return self.growth.tilt(*cells(pieces), self.count, self.about)

    def _pilot(self, tilt: float) -> list[Piece]:
        """It ends at the last time asked for, or where the jobs still present are as good as independent."""
        tilt = min(1 + tilt, 1e100)
        # Below `linear` the generator's change is a small perturbation; below `floor` it leaves no trace.
        self.linear = 0.1 / (tilt * (self.batch + self.busiest * self.memory))
        self.floor = math.exp(-self.prec.depth) * self.linear / (1 + tilt * self.busiest * self.mean)
        self.floor = max(self.floor, 1e-300)
        marks = {ZERO, *(t for t in self.times if t is not None)}
        last = max(marks | {self._horizon()} if None in self.times else marks)
        breaks, pieces, origin = {b for b in self.law.breaks if b < last}, [], ZERO
        for start, end in pairwise(sorted(marks | breaks | {last})):
            origin = start if start in breaks else origin
            pieces.append(self._piece(start, end, origin))
        return pieces

    def _horizon(self) -> Fraction:
        if self.law.highest is not None:
            return self.law.highest
        age = Fraction(self.mean)
        while self._sample(age, np.array([float(age)]))[0][0] > self.floor:
            if (age := 3 * age) > _OLDEST:
                raise OutOfBudget("ages beyond the range of double precision")
        return 2 * age

    def _sample(self, start: Fraction, ages: Array) -> tuple[Array, Array]:
        S, F = self.law.survival_and_cdf(np.array([start]), ages[None], self.rough)
        return S[0], F[0]

    def _piece(self, start: Fraction, end: Fraction, origin: Fraction) -> Piece:
        """A geometric grid, halved wherever F changes too fast for it."""
        length = float(end - start)
        first = min(
            length / 2, float(start - origin) / 4 + (_FINE / self.fastest if start else self.youngest)
        )
        ages = np.append(first * 1e-9, np.geomspace(first, length, 2 + int(5 * math.log(length / first))))
        piece = Piece(start, end, origin, ages, *self._sample(start, ages))
        for _ in range(40):
            if not (coarse := np.flatnonzero(self._shape_cost(piece) > _FINE)).size:
                break
            middles = (piece.ages[coarse] + piece.ages[coarse + 1]) / 2
            more = (middles, *self._sample(start, middles))
            piece = Piece(
                *piece[:3], *(np.insert(a, coarse + 1, b) for a, b in zip(piece[3:], more, strict=True))
            )
        return piece

    def _shape_cost(self, piece: Piece) -> Array:
        """What it takes to follow F itself, and the binomial distributions of what is left of a batch."""
        # The clip lies so deep that a panel which only just leaves it still sees nothing.
        deep, ages = max(self.floor**2.7, 1e-300), float(piece.start - piece.origin) + piece.ages
        fall = (
            np.log(np.maximum(piece.S, deep if self.law.highest is None else self.linear) / self.linear) / 2.5
        )
        costs = [np.diff(np.where(fall > 0, fall, np.arcsinh(fall)))]
        rise = np.log(np.maximum(piece.F, deep))
        costs.append(np.diff(np.arcsinh(rise)) * (np.diff(rise) > 4 * np.diff(np.log(ages))))
        if isinstance(self.law, Continuous) and self.law.highest is None:  # singular at age 0
            ages = float(piece.start) + piece.ages
            costs.append(np.diff(np.log(ages)) * ((ages * piece.F)[1:] > self.youngest))
        if self.batch > 1:
            sizes = np.minimum(self.batch, (self.count + self.prec.depth) / (piece.cells[1] + 1e-100))
            costs.append(np.diff(np.arctan2(np.sqrt(piece.F), np.sqrt(piece.S))) * np.sqrt(sizes) * 0.8)
        return abs(np.array(costs)).max(axis=0)

    def _relaxation_cost(self, piece: Piece) -> Array:
        """A break sets off every mode. Panels may double as the modes die, unless one of them still oscillates."""
        ages = float(piece.start - piece.origin) + piece.ages
        alive = -self.modes.real * ages[:-1, None] < self.prec.depth
        turning = (alive * abs(self.modes.imag)).max(axis=1, initial=0) * np.diff(ages)
        return np.maximum(
            np.diff(np.log1p(ages * self.fastest * 2 / self.stride)) / 0.8, turning / self.stride / 2
        )

    def _growth_cost(self, piece: Piece, tilt: float, total: float, loads: Array) -> Array:
        """The change of log G(z) for the highest coefficient, for z = 0, and for z near 1 on the unit circle."""
        widths, S = piece.cells
        change = widths * (self.growth.rate(tilt * S) + (self.phases + 8) * S / total)
        if not self.about:
            depth = self.prec.depth
            turns = np.sqrt(2 * depth * np.minimum(loads, 2 * self.count + depth) + depth**2 / 4)
            change = np.max([change, widths * self.growth.rate(S, down=True), np.diff(turns)], axis=0)
        return change / self.stride


def cells(pieces: list[Piece]) -> tuple[Array, Array]:
    """Return the widths of the cells of all these pieces, and S in their middles."""
    widths, S = zip(*(piece.cells for piece in pieces), strict=True)
    return np.concatenate(widths), np.concatenate(S)
