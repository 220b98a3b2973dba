"""Adaptive precision: run a method twice in different ways, and raise the precision until the two runs agree.

The error is ten times the difference of the runs, plus what both could share. It is an estimate and not a
proof: it would miss a fault that is common to both.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction
from numbers import Rational
from typing import Any, NamedTuple

import gmpy2
import numpy as np

from queuebook.display import progress_bar
from queuebook.errors import InputError, QueuebookError
from queuebook.numerics.arithmetic import Number, Precision, mp, to_mpf
from queuebook.numerics.watch import OutOfBudget, watched

_SMALLEST = "1e-300000000"  # in software arithmetic, whatever its precision
SAFETY = 10  # two runs may err the same way, so their difference is scaled up


class Estimate(NamedTuple):
    """A value and a bound on its absolute error. An exact value is a Fraction with error 0."""

    value: Any
    error: Any

    def __float__(self) -> float:
        return float(self.value)

    def has(self, digits: int) -> bool:
        """Whether the error is well below the last of so many significant digits."""
        return not self.error or bool(4 * self.error * 10**digits <= abs(self.value))


class WideEstimate(Estimate):
    """An Estimate that was computed with mpmath's unlimited exponents, so that underflow cannot have touched it."""

    __slots__ = ()


Method = Callable[[Precision], Iterable[Any]]
Allowance = Callable[[Precision, bool], float]  # the seconds for a run, which may be an optional one


class Ladder:
    """Pairs of ever finer precisions: double precision, long doubles, and then more and more digits in
    software.

    Methods that climb the same ladder can share work, keyed by precision. A `patient` ladder spends minutes
    on the last digits; otherwise it settles for fewer after some seconds.
    """

    def __init__(self, digits: int = 10, patient: bool = False, progress: bool = False) -> None:
        self.digits, self.patient, self.progress = digits, patient, progress
        self.pairs = list(_pairs(digits))

    def adaptive_precision(
        self, method: Method, allowance: Allowance = lambda *_: math.inf
    ) -> list[Estimate]:
        """Return the numbers that `method(prec)` returns, each with its error.

        The method may return plain numbers of its arithmetic, Estimates where it knows of an error that a
        second run would not show, and ints or Fractions for what is exact. If it raises an ArithmeticError,
        the next precision is tried. `allowance` raises OutOfBudget for a pair of runs that should not start.
        """
        best: list[Estimate] = []
        waiting, skipped = list(self.pairs), []
        while waiting:
            pair = waiting.pop(0)
            if pair[0].dtype == np.longdouble and waiting and any(map(self._beyond_long_doubles, best)):
                skipped = [pair]
                continue
            try:
                with pair[0]:
                    seconds = allowance(pair[0], bool(best) and not self.patient)
                first, second = self._run(method, pair[0], seconds), self._run(method, pair[1], 2 * seconds)
            except ArithmeticError:
                continue
            except (OutOfBudget, MemoryError) as limit:
                if best:  # if software is too slow, long doubles may still add three digits
                    waiting, skipped = skipped, []
                    continue
                need = limit if isinstance(limit, OutOfBudget) else "more memory than there is"
                raise InputError(
                    f"this question is past the limits: it would need {need}; "
                    "try a smaller capacity or length, a shorter time or fewer digits"
                ) from None
            found, skipped = [_compare(a, b) for a, b in zip(first, second, strict=True)], []
            stalled = bool(best) and not pair[1].hardware and not any(map(self._gained, best, found))
            best = [min(both, key=lambda e: e.error) for both in zip(found, best or found, strict=True)]
            if (
                stalled
                or not (pair[1].precision_limited or self.patient)
                or all(e.has(self.digits) for e in best)
            ):
                break
        if not best:
            raise QueuebookError("the computation broke down at every precision, so there is no result")
        return best

    def _beyond_long_doubles(self, estimate: Estimate) -> bool:
        """Whether an error in double precision is not due to underflow, and is too large for 11 more bits to cure."""
        return bool(estimate.error > 1e-200 and not estimate.has(self.digits - 5))

    def _gained(self, old: Estimate, new: Estimate) -> bool:
        underflows = not new.value and new.error
        return not (old.has(self.digits) or underflows) and (not old.has(1) or new.error * 20 < old.error)

    def _run(self, method: Method, prec: Precision, seconds: float) -> list[Estimate]:
        prec.precision_limited = True
        with (
            prec,
            progress_bar(f"solving to {prec.digits} digits", self.progress) as update,
            watched(seconds, update),
        ):
            results = list(method(prec))
            tiny, rounding = to_mpf(prec.tiny), to_mpf(max(prec.tolerance, prec.roundings * prec.epsilon))
            if not prec.hardware and gmpy2.get_context().underflow:  # so a 0 need not be exact
                tiny = mp.mpf(_SMALLEST)
            return [_estimate(result, tiny, rounding) for result in results]


def adaptive_precision(method: Method, digits: int = 10) -> list[Estimate]:
    """Return the numbers that `method(prec)` returns, each with its error, to so many digits."""
    return Ladder(digits, patient=True).adaptive_precision(method)


def _pairs(digits: int) -> Iterator[tuple[Precision, Precision]]:
    def pair(aim: int, gain: int, dtype: Any) -> tuple[Precision, Precision]:
        return Precision(aim, dtype, Fraction(3, 13)), Precision(aim + gain, dtype, Fraction(5, 7))

    if digits <= 12:
        yield pair(17, 0, np.float64)
    if digits <= 15 and np.finfo(np.longdouble).eps < 1e-18:
        yield pair(20, 0, np.longdouble)
    aim = max(digits + 8, 26)
    while aim < 2 * digits + 900:
        yield pair(aim, 2, object)
        aim += min(aim, 200)


def _estimate(result: Any, tiny: Number, rounding: Number) -> Estimate:
    if isinstance(result, Rational):
        return Estimate(Fraction(int(result.numerator), int(result.denominator)), 0)
    value, error = map(to_mpf, result) if isinstance(result, Estimate) else (to_mpf(result), 0)
    return Estimate(value, error + rounding * abs(value) + (0 if isinstance(result, WideEstimate) else tiny))


def _compare(first: Estimate, second: Estimate) -> Estimate:
    if isinstance(second.value, Fraction):
        return second
    return Estimate(second.value, second.error + SAFETY * abs(second.value - to_mpf(first.value)))
