"""Moments of the queue length from its factorial moments, arithmetic on estimates, and the test of stability."""

from collections.abc import Sequence
from contextlib import suppress
from fractions import Fraction
from functools import cache
from typing import Any

from queuebook.models.model import Model
from queuebook.models.question import Question
from queuebook.numerics.arithmetic import Number, Precision, doubles, mp, to_mpf
from queuebook.numerics.decimals import significant
from queuebook.numerics.ladder import Estimate
from queuebook.queues.solver import Solver


class MomentSolver(Solver):
    """A solver that finds the factorial moments of the queue length N, and every other moment from them."""

    def factorial_moments(self, question: Question, time: Fraction | None, order: int) -> Sequence[Any]:
        """Return E N(N − 1)…(N − k + 1) for k = 0 … order, as numbers, exact values or Estimates."""
        raise NotImplementedError

    def factorial_moment(self, question: Question) -> list[Any]:
        """Return E N(N − 1)…(N − k + 1) for each order k."""
        return [moments[k] if k else 1 for moments in self._each_time(question) for k in question.at]

    def mean_queue_length(self, question: Question) -> list[Any]:
        """Return E N."""
        return [moments[1] for moments in self._each_time(question)]

    def queue_length_moment(self, question: Question) -> list[Any]:
        """Return E Nⁿ = Σ_k S(n, k) E N(N − 1)…(N − k + 1), with Stirling's numbers of the second kind."""
        return [
            combination(stirling(n), moments) if n else 1
            for moments in self._each_time(question)
            for n in question.at
        ]

    def sd_queue_length(self, question: Question) -> list[Any]:
        """Return the standard deviation of N."""
        return [
            deviation(moments[1], combination(stirling(2), moments), self.prec)
            for moments in self._each_time(question)
        ]

    def _each_time(self, question: Question) -> list[Sequence[Any]]:
        return [self.factorial_moments(question, time, moment_order(question)) for time in question.times]


def moment_order(question: Question) -> int:
    """Return the highest moment of the queue length that a question needs, or 0 if it needs none."""
    if question.measure in ("queue_length_moment", "factorial_moment"):
        return int(max(question.at))
    return {"mean_queue_length": 1, "sd_queue_length": 2}.get(question.measure, 0)


def overload(model: Model) -> str | None:
    """Return the refusal for a queue with no capacity whose load is 1 or more. A load within 1e-300 of 1 is 1."""
    with suppress(ArithmeticError), doubles() as prec:  # far quicker for many phases
        if model.load(prec) < 1 - 1e-9:
            return None
    for digits, margin in ((10, 15), (200, 300)):
        with Precision(digits) as prec:
            load = to_mpf(model.load(prec))
            excess = load - 1
        if abs(excess) > mp.mpf(10) ** -margin:
            break
    else:
        excess = 0
    if excess < 0:
        return None
    if 0 < excess < 1e-6:
        shown = f"1 + {significant(excess, 2)}"
    else:
        shown = mp.nstr(load, 7).removesuffix(".0").replace("e+", "e")
    return (
        f"the load is {shown}, and with no capacity the queue has a stationary distribution only at a load below 1; "
        "lower the load or give a capacity"
    )


@cache
def stirling(n: int) -> tuple[int, ...]:
    """Return Stirling's numbers of the second kind, S(n, 0) … S(n, n)."""
    if n == 0:
        return (1,)
    before = (*stirling(n - 1), 0)
    return (0, *(k * before[k] + before[k - 1] for k in range(1, n + 1)))


def as_estimate(number: Any) -> Estimate:
    """Return a number of any arithmetic, or an Estimate, as an Estimate in numbers of `mp`."""
    return Estimate(*map(to_mpf, number if isinstance(number, Estimate) else (number, 0)))


def with_rounding(number: Any, prec: Precision) -> Any:
    """Count the rounding of a run in a number's error, before a subtraction magnifies it.

    Two runs can cancel to the same wrong result, so comparing them would not reveal that error.
    """
    if isinstance(number, int | Fraction):
        return number
    value, error = as_estimate(number)
    rounding = to_mpf(max(prec.roundings * prec.epsilon, prec.tolerance))
    return Estimate(value, error + rounding * abs(value) + to_mpf(prec.tiny))


def combination(weights: Sequence[Any], numbers: Sequence[Any]) -> Any:
    """Return Σ weight × number with its error, or as an exact value if every term is exact."""
    terms = [(w, x) for w, x in zip(weights, numbers, strict=False) if w and (x or not isinstance(x, int))]
    if all(isinstance(factor, int | Fraction) for term in terms for factor in term):
        return sum(w * x for w, x in terms)
    parts = [(to_mpf(w), *as_estimate(x)) for w, x in terms]
    return Estimate(sum(w * value for w, value, _ in parts), sum(abs(w) * error for w, _, error in parts))


def difference(first: Any, second: Any, prec: Precision) -> Any:
    """Return first − second, which is not negative, with an error that raises the precision if they cancel."""
    found = combination([1, -1], [with_rounding(first, prec), with_rounding(second, prec)])
    # A result of exactly 0 would be taken for an underflow, which no further precision mends.
    return Estimate(max(found.value, found.error / 2), found.error) if isinstance(found, Estimate) else found


def deviation(mean: Any, square: Any, prec: Precision) -> Any:
    """Return the standard deviation from the first two moments."""
    if all(isinstance(x, int | Fraction) for x in (mean, square)):
        return mp.sqrt(to_mpf(square - mean**2)) if square != mean**2 else 0
    (first, first_error), (second, error) = as_estimate(mean), as_estimate(square)
    error += (2 * first + first_error) * first_error + 8 * to_mpf(prec.epsilon) * second
    variance: Number = max(second - first**2, 0)
    root = mp.sqrt(variance)
    return Estimate(root, error / root if variance > error else mp.sqrt(error))
