"""The law of a queue length: a table, and perhaps a matrix-geometric tail after it."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from queuebook.numerics.arithmetic import Array, Number, Precision, to_mpf
from queuebook.numerics.ladder import Estimate
from queuebook.queues.phase_type_batches.geometric import Geometric


class Lengths:
    """P(N = n) is `head[n]`, and P(N = len(head) + kB + i) is u Rᵏ `columns[:, i]`, for B columns."""

    def __init__(self, head: Array, prec: Precision, tail: tuple[Geometric, Array] | None = None) -> None:
        self.head, self.prec, self.tail = head, prec, tail

    def probability(self, n: int) -> Any:
        if n < len(self.head) or not self.tail:
            return to_mpf(self.head[n])
        geometric, columns = self.tail
        k, i = divmod(n - len(self.head), columns.shape[1])
        return geometric.terms([k], columns[:, i])[k]

    @cached_property
    def _sums(self) -> Array:
        return np.cumsum(self.head)

    def cdf(self, n: int) -> Any:
        if n < len(self.head) or not self.tail:
            return to_mpf(self._sums[min(n, len(self.head) - 1)])
        geometric, columns = self.tail
        k, i = divmod(n - len(self.head), columns.shape[1])
        later = geometric.R @ geometric.total @ columns.sum(axis=1)
        longer = geometric.terms([k], columns[:, i + 1 :].sum(axis=1) + later)[k]
        return Estimate(1 - longer.value, longer.error)

    def falling(self, order: int, beyond: int) -> Number:
        """Over the tail this is a polynomial in k. Newton's series and Σ_k C(k, j) Rᵏ = Rʲ (I − R)⁻ʲ⁻¹ sum it."""
        excess, weighted = np.maximum(np.arange(len(self.head)) - beyond, 0), self.head
        if (
            self.prec.hardware
            and math.perm(int(excess[-1]), order) > 1e20
            and self.head.min() < self.prec.tiny
        ):
            raise FloatingPointError("the factorial would magnify an underflow")
        for k in range(order):
            weighted = weighted * np.maximum(excess - k, 0)
        total = weighted.sum()
        if self.tail:
            geometric, columns = self.tail
            lengths = len(self.head) - beyond + np.arange((order + 1) * columns.shape[1])
            differences = np.array([math.perm(n, order) for n in lengths], dtype=object).reshape(
                order + 1, -1
            )
            vector = geometric.u @ geometric.total
            while len(differences):
                total += vector @ columns @ self.prec.array(differences[0])
                vector, differences = vector @ geometric.R @ geometric.total, np.diff(differences, axis=0)
            self.prec.roundings = max(self.prec.roundings, int(16 * (order + 2) * geometric.condition))
        return to_mpf(total)
