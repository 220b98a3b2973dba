"""Released notebooks compute with mpmath's global precision inside `with Precision(...)`."""

import time
from fractions import Fraction
from typing import Any, Self

import mpmath
import numpy as np

from queuebook.numerics import arithmetic, ladder


class _GlobalPrecision(arithmetic.Precision):
    """An arithmetic that also sets the global precision of mpmath, as `Precision` did in release 0.1."""

    spent = 0.0  # seconds inside `with`; a released notebook plots them as the work of a run

    def __enter__(self) -> Self:
        super().__enter__()
        self._scopes[-1].callback(self._count_from, time.perf_counter())
        self._scopes[-1].enter_context(mpmath.workprec(arithmetic.mp.prec))
        return self

    def _count_from(self, start: float) -> None:
        self.spent += time.perf_counter() - start


Precision = _GlobalPrecision


def doubles(jitter: Fraction = Fraction(1, 2)) -> Precision:
    """Return double precision."""
    return Precision(17, np.float64, jitter)


def to_mpf(value: Any) -> mpmath.mpf:
    """Return a number of any arithmetic as a number of mpmath's global context."""
    with arithmetic.mp.workprec(mpmath.mp.prec):
        return mpmath.mp.make_mpf(arithmetic.to_mpf(value)._mpf_)


def certify(method: ladder.Method, digits: int = 10) -> list[ladder.Estimate]:
    """Run `adaptive_precision` on a method that computes with the global precision of mpmath."""

    def run(prec: arithmetic.Precision) -> list[Any]:
        with mpmath.workprec(arithmetic.mp.prec):
            return list(method(prec))

    found = ladder.adaptive_precision(run, digits)
    return [ladder.Estimate(*map(to_mpf, each)) if each.error else each for each in found]
