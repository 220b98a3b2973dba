"""Estimates of what a run will cost. They are formulas, so that a slow machine decides as a fast one does."""

from typing import NamedTuple

import numpy as np

from queuebook.numerics.arithmetic import Precision

MAX_SECONDS, MAX_BYTES = 300, 3e9  # for one run
MAX_PART_BYTES = 2e9  # for one method within a run, which leaves room for the rest


class Cost(NamedTuple):
    """The work and the memory of a run."""

    operations: float = 0  # multiply-adds
    calls: float = 0  # of NumPy
    numbers: float = 0  # held at once
    size: str = ""  # of the problem, in words, for a refusal

    def plus(self, other: "Cost") -> "Cost":
        """Return the cost of both."""
        return Cost(
            self.operations + other.operations,
            self.calls + other.calls,
            self.numbers + other.numbers,
            self.size or other.size,
        )

    def seconds(self, prec: Precision) -> float:
        """Return the time in this arithmetic, on an ordinary processor."""
        each = 5e-10 if prec.dtype == np.float64 else 4e-9
        if not prec.hardware:
            each = 1.5e-7 * (1 + (prec.bits / 1200) ** 1.6)
        return min(self.operations, 1e200) * each + min(self.calls, 1e200) * 1.5e-6

    def bytes(self, prec: Precision) -> float:
        """Return the memory in this arithmetic."""
        return min(self.numbers, 1e200) * (prec.dtype.itemsize if prec.hardware else 80 + prec.bits / 8)
