"""Sums of positive sequences with one peak, such as the weights of a birth-and-death process.

The terms are built from their ratios, outwards from the peak and only as far as they matter, so none overflows.
"""

from bisect import bisect_left
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from queuebook.numerics.arithmetic import Array, Number, Precision, mp, to_mpf
from queuebook.numerics.markov import tail_sums

ENDLESS = 2**62
_MARGIN = 20  # nats, for the number of terms that are left out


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
            distance, fall = 0, 0.0
            while distance < room and fall < self.prec.depth + _MARGIN:
                ratio = self._ratios(j := peak + sign * distance - (sign < 0), j + 1)[0]
                step = 1 + distance // 4
                distance, fall = distance + step, fall - sign * step * float(mp.log(to_mpf(ratio)))
            ends.append(peak + sign * min(distance, room))
        return ends[0], ends[1]

    def _peak(self, first: int, last: int) -> int:
        return first + bisect_left(range(first, last), True, key=lambda j: self._ratios(j, j + 1)[0] < 1)

    def _ratios(self, first: int, end: int) -> Array:
        return self.ratio(self.prec.zeros(end - first) + np.arange(first, end))
