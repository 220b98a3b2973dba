"""Arrival processes. Every kind is one batch Markovian arrival process (BMAP)."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from queuebook.errors import InputError
from queuebook.models import matrices
from queuebook.models.values import integer, kind_of, listed, nonnegative, positive, section
from queuebook.numerics.markov import fundamental, stationary
from queuebook.numerics.precision import Array, Number, Precision

KEYS = {
    "poisson": ("rate",),
    "batch_poisson": ("rate", "sizes"),
    "mmpp": ("generator", "rates"),
    "renewal": ("alpha", "T"),
    "map": ("D0", "D1"),
    "bmap": ("D0",),
    "ph_batch": ("D0", "batches"),
}
MAX_BATCH = 1_000_000
_LETTERS = {"poisson": "M", "batch_poisson": "M^X", "renewal": "PH", "ph_batch": "BMAP"}


@dataclass(frozen=True, eq=False)
class PhaseTypeBatch:
    """Batches that come with the phase changes in `rates`, and have size k with probability α Tᵏ⁻¹ t."""

    rates: Array
    alpha: Array
    T: Array

    @cached_property
    def exits(self) -> Array:
        return 1 - self.T.sum(axis=1)

    def mean_size(self, prec: Precision) -> Number:
        return (prec.array(self.alpha) @ fundamental(prec.array(self.T), prec.array(self.exits))).sum()


@dataclass(frozen=True, eq=False)
class Arrivals:
    """Exact matrices D_k for phase changes with k arrivals, and any batches of unbounded size."""

    kind: str
    D: dict[int, Array]
    batches: tuple[PhaseTypeBatch, ...] = ()

    @property
    def phases(self) -> int:
        return len(self.D[0])

    @property
    def letter(self) -> str:
        return _LETTERS.get(self.kind, self.kind.upper())

    @cached_property
    def batch_moves(self) -> Array:
        """Σ_{k≥1} D_k."""
        return sum(
            [Dk for k, Dk in self.D.items() if k] + [batch.rates for batch in self.batches], self.D[0] * 0
        )

    def phase_law(self, prec: Precision) -> Array:
        """π, with πD = 0."""
        return stationary(prec.array(self.D[0] + self.batch_moves))

    def job_rates(self, prec: Precision) -> Array:
        """Σ k D_k 1: jobs a unit of time, in each phase."""
        bounded = prec.array(sum(k * Dk.sum(axis=1) for k, Dk in self.D.items()))
        return sum((prec.array(b.rates.sum(axis=1)) * b.mean_size(prec) for b in self.batches), bounded)

    def rate(self, prec: Precision) -> Number:
        """Λ = π Σ k D_k 1."""
        return self.phase_law(prec) @ self.job_rates(prec)

    def idle_time(self, prec: Precision) -> Array:
        """(−D_0)⁻¹: the time spent in each phase until the next batch."""
        return fundamental(prec.array(self.D[0]), prec.array(self.batch_moves.sum(axis=1)))

    def autocorrelation(self, lags: list[int], prec: Precision) -> list[Any]:
        """Of the times between batches: φ M (P − 1φ)ᵏ M 1 / variance, with M = (−D_0)⁻¹ and P = M Σ D_k."""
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
            prec.spend(self.phases**3 * 2 * (lag - at).bit_length(), 10)
            vector, at = np.linalg.matrix_power(P - phi, lag - at) @ vector, lag
            found[lag] = left @ vector / variance
        return [found[lag] for lag in lags]


def read_arrivals(value: Any, notes: list[str], where: str = "arrivals") -> Arrivals:
    kind = kind_of(value, where, KEYS)
    sized = _sized_keys(value, where) if kind == "bmap" else {}
    entries = section(
        value, where, ("kind", *KEYS[kind]), tuple(dict.fromkeys(["D1", *sized])) if kind == "bmap" else ()
    )
    one, batches, named = np.array([[Fraction(1)]]), list[PhaseTypeBatch](), f"{where}.{KEYS[kind][0]}"
    if kind in ("poisson", "batch_poisson"):
        rate = positive(entries["rate"], named)
        sizes = (
            _read_sizes(entries["sizes"], f"{where}.sizes", notes) if "sizes" in entries else {1: Fraction(1)}
        )
        D = {k: rate * p * one for k, p in sizes.items()}
        D[0] = D.get(0, 0) - rate * one  # an empty batch is no event
    elif kind == "mmpp":
        Q = matrices.square(entries["generator"], named, free_diagonal=True)
        D1 = np.diag(matrices.vector(entries["rates"], f"{where}.rates", len(Q), "generator")) + Fraction(0)
        D = {0: matrices.balanced(Q, Q.sum(axis=1), named, notes) - D1, 1: D1}
    elif kind == "renewal":
        alpha, T = matrices.phase_type(entries, where, notes)
        D = {0: T, 1: np.outer(-T.sum(axis=1), alpha)}
    else:
        D0 = matrices.square(entries["D0"], named, free_diagonal=True)
        D = {
            int(key[1:]): matrices.square(entries[key], f"{where}.{key}", len(D0), "D0")
            for key in entries
            if key not in ("kind", "D0", "batches")
        }
        if kind == "ph_batch":
            items = enumerate(listed(entries["batches"], f"{where}.batches"), 1)
            batches = [_read_batch(item, f"{where}.batches[{i}]", len(D0), notes) for i, item in items]
        misses = sum([*D.values(), *(batch.rates for batch in batches)], D0).sum(axis=1)
        D[0] = matrices.balanced(D0, misses, named, notes)
    kept = {k: D[k] for k in sorted(D) if k == 0 or D[k].any()}
    arrivals = Arrivals(kind, kept, tuple(batch for batch in batches if batch.rates.any()))
    if not arrivals.batch_moves.any():
        raise InputError(f"{where}: every arrival rate is zero, so no job ever comes")
    matrices.require_irreducible(D[0] + arrivals.batch_moves, named, "the generator", "phase")
    return arrivals


def _sized_keys(value: Mapping[Any, Any], where: str) -> dict[str, int]:
    matches = (re.fullmatch(r"[dD]([1-9][0-9]{0,20})", str(key).strip()) for key in value)
    return {
        f"D{m[1]}": integer(m[1], f"{where}.D{m[1]} (the batch size)", 1, MAX_BATCH) for m in matches if m
    }


def _read_sizes(value: Any, where: str, notes: list[str]) -> dict[int, Fraction]:
    if not isinstance(value, Mapping) or not value:
        raise InputError(f"{where}: expected a mapping from size to probability, such as {{1: 1/3, 4: 2/3}}")
    sizes: dict[int, Fraction] = {}
    for key, p in value.items():
        if (size := integer(key, f"{where} (a size)", 0, MAX_BATCH)) in sizes:
            raise InputError(f"{where}: the size {size} is given twice")
        sizes[size] = nonnegative(p, f"{where}.{size}")
    weights = matrices.probabilities(np.array(list(sizes.values()), dtype=object), where, notes)
    return dict(zip(sizes, weights, strict=True))


def _read_batch(value: Any, where: str, phases: int, notes: list[str]) -> PhaseTypeBatch:
    entries = section(value, where, ("rates", "alpha", "T"))
    rates, T = (
        matrices.square(entries["rates"], f"{where}.rates", phases, "D0"),
        matrices.square(entries["T"], f"{where}.T"),
    )
    alpha = matrices.vector(entries["alpha"], f"{where}.alpha", len(T), "T")
    for i in np.flatnonzero(np.asarray(T.sum(axis=1) > 1, dtype=bool)):
        T[i] = matrices.probabilities(T[i], f"{where}.T, row {i + 1}", notes)
    batch = PhaseTypeBatch(rates, matrices.probabilities(alpha, f"{where}.alpha", notes), T)
    matrices.require_exit(T, batch.exits, f"{where}.T", "the batch")
    return batch
