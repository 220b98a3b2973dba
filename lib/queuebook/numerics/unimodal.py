"""Sums of positive sequences with one peak, such as the weights of a birth-and-death process.

The terms are built from their ratios, outwards from the peak and only as far as they matter, so none overflows.
"""

from collections.abc import Callable
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from queuebook.numerics.arithmetic import Array, Number, Precision, to_mpf
from queuebook.numerics.markov import tail_sums

ENDLESS = 2**62
_MARGIN = 20  # nats, for the number of terms that are left out
# Distances 0, 1, 2, … that grow by a quarter until they pass ENDLESS. The ratios at all of them take one call.
_PROBES = np.array([*accumulate(range(189), lambda d, _: d + 1 + d // 4, initial=0)])


class Unimodal(NamedTuple):
    """A sequence whose `term(j)` is a number of `mp`.

    `ratio(j)` is term j + 1 over term j, for an array of j. Once it is below 1 it must not rise.
    """

    term: Callable[[int], Number]
    ratio: Callable[[Array], Array]
    prec: Precision

    def total(self, first: int, last: int) -> Number:
        """Return the sum of the terms from `first` to `last`, both included."""
        if last < first:
            return 0
        largest, terms = self.terms(*self.window(first, last))
        return largest * to_mpf(terms.sum())

    def against_tails(
        self, other: "Unimodal", shift: int, last: int, tail: Callable[[int], Number]
    ) -> tuple[Number, Number]:
        """Return Σ_j term(j) tail(j + shift) up to `last`, and a bound on what underflow may have cost.

        `tail(k)` must be the sum of the terms of `other` from k on.
        """
        rough = self._replace(ratio=lambda j: self.ratio(j) * np.minimum(other.ratio(j + shift), 1))
        low, high = rough.window(0, last)
        (largest, terms), (greatest, others) = self.terms(low, high), other.terms(low + shift, high + shift)
        rest = tail(high + shift + 1)
        near, far = self.prec.array([greatest / (greatest + rest), rest / (greatest + rest)])
        scale = largest * (greatest + rest)
        return scale * to_mpf(terms @ (tail_sums(others) * near + far)), scale * to_mpf(self.prec.tiny)

    def terms(self, first: int, last: int) -> tuple[Number, Array]:
        """Return the largest of these terms, and all of them divided by it."""
        peak = self._peak(first, last)
        self.prec.roundings = max(self.prec.roundings, last - first)  # each ratio rounds the same rates
        below = np.cumprod(1 / self._ratios(first, peak)[::-1])[::-1]
        return self.term(peak), np.concatenate(
            [below, self.prec.zeros(1) + 1, np.cumprod(self._ratios(peak, last))]
        )

    def window(self, first: int, last: int) -> tuple[int, int]:
        """Return the indices between which the terms matter. The ratios fall, so each step bounds the next ones."""
        peak, ends = self._peak(first, last), []
        for sign, room in ((-1, peak - first), (1, last - peak)):
            distances = _PROBES[: np.searchsorted(_PROBES, room) + 1]
            ratios = self._ratios_at(peak + sign * distances[:-1] - (sign < 0))
            with np.errstate(all="ignore"):  # a ratio beyond the range of double precision is cut to it
                logs = np.log(np.clip(ratios.astype(float), 1e-300, 1e300))
            falls = np.cumsum(-sign * np.diff(distances) * logs)
            enough = int(np.count_nonzero(falls < self.prec.depth + _MARGIN)) + 1
            ends.append(peak + sign * min(int(distances[min(enough, len(falls))]), room))
        return ends[0], ends[1]

    def _peak(self, first: int, last: int) -> int:
        """Return the first index whose ratio is below 1, or `last`. Each round narrows the range fivefold or more."""
        while first < last:
            probes = first + _PROBES[: np.searchsorted(_PROBES, last - first)]
            rising = int(np.count_nonzero(self._ratios_at(probes) >= 1))
            first = int(probes[rising - 1]) + 1 if rising else first
            last = int(probes[rising]) if rising < len(probes) else last
        return first

    def _ratios_at(self, indices: Array) -> Array:
        return self.ratio(self.prec.zeros(len(indices)) + indices)

    def _ratios(self, first: int, end: int) -> Array:
        return self._ratios_at(np.arange(first, end))
