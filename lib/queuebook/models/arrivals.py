"""Arrival processes.

Poisson, batch Poisson, MMPP, MAP and phase-type renewal arrivals are all one batch Markovian arrival process (BMAP),
the class `Arrivals`. Only gaps that are not of phase type have no matrices: they are a `Renewal`.
"""

from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from queuebook.models.distributions import Distribution
from queuebook.numerics.arithmetic import Array, Number, Precision, freeze
from queuebook.numerics.markov import fundamental, stationary

_LETTERS = {"poisson": "M", "batch_poisson": "M^X", "renewal": "PH", "ph_batch": "BMAP"}


@dataclass(frozen=True, eq=False)
class PhaseTypeBatch:
    """Batches that come with the phase changes in `rates`, and have size k with probability α Tᵏ⁻¹ t."""

    rates: Array
    alpha: Array
    T: Array

    def __post_init__(self) -> None:
        freeze(self.rates, self.alpha, self.T)

    @cached_property
    def exits(self) -> Array:
        """The column t = 1 − T1: the probability that a job is the last of its batch."""
        return 1 - self.T.sum(axis=1)

    def mean_size(self, prec: Precision) -> Number:
        """Return the mean size of a batch, α (I − T)⁻¹ 1."""
        return (prec.array(self.alpha) @ fundamental(prec.array(self.T), prec.array(self.exits))).sum()


@dataclass(frozen=True, eq=False)
class Arrivals:
    """A BMAP: exact matrices D_k of the phase changes that bring k jobs, and any batches of unbounded size."""

    kind: str
    D: dict[int, Array]
    batches: tuple[PhaseTypeBatch, ...] = ()
    renewal: "Renewal | None" = None  # the same process by its gaps, if it was given so

    def __post_init__(self) -> None:
        freeze(*self.D.values())

    @property
    def phases(self) -> int:
        """The number of phases."""
        return len(self.D[0])

    @property
    def letter(self) -> str:
        """The first letter of Kendall's notation."""
        return _LETTERS.get(self.kind, self.kind.upper())

    @cached_property
    def batch_moves(self) -> Array:
        """The rates of the phase changes that bring a batch: Σ_{k≥1} D_k."""
        return sum(
            [Dk for k, Dk in self.D.items() if k] + [batch.rates for batch in self.batches], self.D[0] * 0
        )

    @cached_property
    def generator(self) -> Array:
        """The generator of the phase, D = Σ D_k."""
        return self.D[0] + self.batch_moves

    @cached_property
    def batch_rates(self) -> Array:
        """The rate of batches in each phase."""
        return self.batch_moves.sum(axis=1)

    @cached_property
    def _bounded_job_rates(self) -> Array:
        return sum((k * Dk.sum(axis=1) for k, Dk in self.D.items() if k), self.D[0][0] * 0)

    def sped_up(self, factor: Fraction) -> "Arrivals":
        """Return the same process, running `factor` times as fast."""
        batches = tuple(replace(batch, rates=batch.rates * factor) for batch in self.batches)
        D = {k: Dk * factor for k, Dk in self.D.items()}
        return Arrivals(self.kind, D, batches, self.renewal and self.renewal.sped_up(factor))

    def merged(self, other: "Arrivals") -> "Arrivals":
        """Return the superposition with an independent process: D_k = D_k' ⊗ I + I ⊗ D_k''."""
        mine, theirs = (np.eye(each.phases, dtype=int).astype(object) for each in (self, other))
        D = {
            k: np.kron(self.D.get(k, 0 * mine), theirs)
            + np.kron(mine, other.D.get(k, 0 * theirs))
            + Fraction(0)
            for k in sorted({*self.D, *other.D})
        }
        batches = [replace(batch, rates=np.kron(batch.rates, theirs)) for batch in self.batches]
        batches += [replace(batch, rates=np.kron(mine, batch.rates)) for batch in other.batches]
        kinds = ("poisson", "batch_poisson") if len(D[0]) == 1 else ("map", "bmap")
        return Arrivals("ph_batch" if batches else kinds[max(D) > 1], D, tuple(batches))

    def phase_law(self, prec: Precision) -> Array:
        """Return the stationary distribution π of the phase, with πD = 0."""
        if (key := (self, "phases")) not in prec.tables:
            prec.tables[key] = stationary(prec.array(self.generator))
        return prec.tables[key].copy()

    def job_rates(self, prec: Precision) -> Array:
        """Return Σ k D_k 1, the mean number of jobs in a unit of time, for each phase."""
        bounded = prec.array(self._bounded_job_rates)
        return sum((prec.array(b.rates.sum(axis=1)) * b.mean_size(prec) for b in self.batches), bounded)

    def rate(self, prec: Precision) -> Number:
        """Return the arrival rate of jobs, Λ = π Σ k D_k 1."""
        if self.renewal:
            return self.renewal.rate(prec)
        return self.phase_law(prec) @ self.job_rates(prec)

    def idle_time(self, prec: Precision) -> Array:
        """Return (−D_0)⁻¹, the mean time spent in each phase until the next batch."""
        return fundamental(prec.array(self.D[0]), prec.array(self.batch_rates))

    def autocorrelation(self, lags: list[int], prec: Precision) -> list[Any]:
        """Return the correlation of two times between batches, for each lag k.

        It is φ M (P − 1φ)ᵏ M 1 over the variance, with M = (−D_0)⁻¹, P = M Σ_{k≥1} D_k and φP = φ.
        """
        moves = self.batch_moves
        row = next(row for row in moves if row.any())
        if (moves == np.outer(moves.sum(axis=1), row / row.sum())).all():  # a renewal process
            return [int(lag == 0) for lag in lags]
        M = self.idle_time(prec)
        P = M @ prec.array(moves)
        phi = stationary(P)
        left, right = phi @ M, M.sum(axis=1)
        variance = 2 * left @ right - left.sum() ** 2
        found, vector, at = {0: 1}, right, 0
        for lag in sorted(set(lags) - {0}):
            vector, at = np.linalg.matrix_power(P - phi, lag - at) @ vector, lag
            found[lag] = left @ vector / variance
        return [found[lag] for lag in lags]


@dataclass(frozen=True, eq=False)
class Renewal:
    """Single arrivals with independent gaps: each is a draw from `gaps`, divided by `speed`."""

    gaps: Distribution
    speed: Fraction = Fraction(1)
    kind, phases = "renewal", 1

    @property
    def letter(self) -> str:
        """The first letter of Kendall's notation."""
        return "GI" if self.gaps.letter == "G" else self.gaps.letter

    def rate(self, prec: Precision) -> Number:
        """Return the arrival rate, one over the mean gap."""
        return prec.number(self.speed) / self.gaps.moment(1, prec)

    def sped_up(self, factor: Fraction) -> "Renewal":
        """Return the same process, running `factor` times as fast."""
        return Renewal(self.gaps, self.speed * factor)

    def autocorrelation(self, lags: list[int], prec: Precision) -> list[Any]:
        """Return 0 for every positive lag, since the gaps are independent."""
        return [int(lag == 0) for lag in lags]


@dataclass(frozen=True, eq=False)
class Superposition:
    """Independent streams, merged, of which at least one is a `Renewal`. Only simulation covers them."""

    streams: tuple[Arrivals | Renewal, ...]
    kind, letter, phases = "merged", "G", 1

    def rate(self, prec: Precision) -> Number:
        """Return the sum of the streams' rates."""
        return sum(stream.rate(prec) for stream in self.streams)

    def sped_up(self, factor: Fraction) -> "Superposition":
        """Return the same streams, running `factor` times as fast."""
        return Superposition(tuple(stream.sped_up(factor) for stream in self.streams))
