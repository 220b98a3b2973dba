"""Numerical inversion of Laplace transforms, and enough precision for a formula that cancels."""

from collections import abc
from collections.abc import Callable
from math import comb
from typing import Any

import mpmath
import numpy as np

from queuebook.errors import QueuebookError

_DAMPING = 6  # of `invert_curve`: the next period of the series adds e^−12
_MOST_DIGITS = 10_000


def euler_rule(t: Any, terms: int | None = None, digits: int = 8) -> tuple[list[Any], list[Any]]:
    """Return the points and weights of the Euler method of Abate and Whitt: x(t) ≈ Σ w_k Re x̃(s_k).

    The Bromwich integral becomes an alternating Fourier series, and a binomial average of its last partial sums speeds
    it up. The digits are reached only if x is smooth and bounded by about 1. Beside a jump or a kink the sum can
    converge to a wrong value, with no warning.

    Parameters
    ----------
    t : number
        The time.
    terms : int, optional
        The terms before the averaging starts. The default is twice the digits.
    digits : int, optional
        The digits wanted. The transform must be computed to 1.5 times as many.

    Returns
    -------
    points, weights : list
        The s_k and the w_k.

    Examples
    --------
    >>> from queuebook.recursions import euler_rule
    >>> points, weights = euler_rule(t=1)
    >>> round(float(sum(w * (1 / (s + 1)).real for s, w in zip(points, weights))), 6)
    0.367879
    """
    t, A = mpmath.mpmathify(t), digits * mpmath.log(10)
    n, m = 2 * digits if terms is None else terms, round(1.4 * digits)
    fading = [mpmath.mpf(sum(comb(m, j) for j in range(k, m + 1))) / 2**m for k in range(1, m + 1)]
    scale, shares = mpmath.exp(A / 2) / t, [0.5, *[1] * n, *fading]
    points = [mpmath.mpc(A / 2, k * mpmath.pi) / t for k in range(len(shares))]
    return points, [(-1) ** k * share * scale for k, share in enumerate(shares)]


def invert(transform: Callable[[Any], Any], t: Any, terms: int | None = None, digits: int = 8) -> Any:
    """Invert a Laplace transform at one time by `euler_rule`, whose limits apply.

    Parameters
    ----------
    transform : function
        From s to a number or an mpmath matrix.
    t : number
        The time.
    terms, digits : int, optional
        As for `euler_rule`.

    Returns
    -------
    mpmath.mpf or mpmath.matrix
        x(t).

    Examples
    --------
    >>> from queuebook.recursions import invert
    >>> round(float(invert(lambda s: 1 / (s + 1), t=1)), 6)
    0.367879
    """
    with mpmath.workdps(max(mpmath.mp.dps, 2 * digits)):
        total = sum(weight * transform(s) for s, weight in zip(*euler_rule(t, terms, digits), strict=True))
        return total.apply(mpmath.re) if isinstance(total, mpmath.matrix) else mpmath.re(total)


def invert_curve(transform: Callable[[Any], Any], times: abc.Sequence[Any], terms: int = 21) -> np.ndarray:
    """Invert a Laplace transform at many times from one set of points, by the method of de Hoog, Knight and Stokes.

    The Fourier series is summed as a Padé approximant. It is meant for figures: a smooth function comes out to about
    1e-4 of its size from a fifteenth of the last time onwards, and jumps are smoothed away.

    Parameters
    ----------
    transform : function
        From s to a number, a matrix or a list.
    times : sequence of numbers
        The times.
    terms : int, optional
        How many values of the transform to use.

    Returns
    -------
    numpy.ndarray
        One row for each time, and one column for each entry of the transform.

    Examples
    --------
    >>> from queuebook.recursions import invert_curve
    >>> invert_curve(lambda s: 1 / (s + 1), [1, 2]).round(3).tolist()
    [[0.368], [0.135]]
    """
    half_period = 1.25 * float(max(times))
    points = [mpmath.mpc(_DAMPING, k * mpmath.pi) / half_period for k in range(terms)]
    series = np.array([_numbers(transform(s)) for s in points], dtype=object).T
    series[:, 0] /= 2
    phases = np.array(times, dtype=float) / half_period
    sums = [_pade_sum(list(each), np.exp(1j * np.pi * phases)).real for each in series]
    return np.transpose(sums * np.exp(_DAMPING * phases)) / half_period


def _pade_sum(series: list[Any], at: np.ndarray) -> np.ndarray:
    if not series[0]:
        return 0 * at
    with mpmath.workdps(40):
        above, below = mpmath.pade([term / series[0] for term in series], *[(len(series) - 1) // 2] * 2)
        return np.array(
            [series[0] * mpmath.polyval(above[::-1], x) / mpmath.polyval(below[::-1], x) for x in at], complex
        )


def settled(compute: Callable[[], Any], digits: int = 15, start: int | None = None) -> Any:
    """Raise the precision until two runs of a computation agree, and return the result.

    A number that is 0 only by cancellation never settles. Errors that do not depend on the precision are not seen.

    Parameters
    ----------
    compute : function
        Takes no argument, and returns a number, a matrix, or lists and dicts of them.
    digits : int, optional
        The digits on which every number must agree.
    start : int, optional
        The working digits of the first run.

    Returns
    -------
    object
        What the last run returned.

    Examples
    --------
    >>> import mpmath
    >>> from queuebook.recursions import settled
    >>> float(settled(lambda: mpmath.exp(mpmath.mpf(10) ** -30) - 1))
    1e-30
    """
    working, before = start or digits + 10, None
    while working < _MOST_DIGITS:
        with mpmath.workdps(working):
            try:
                now = _numbers(result := compute())
            except ZeroDivisionError:  # a denominator cancelled completely
                now = None
            if (
                now
                and before
                and all(abs(a - b) * 10**digits <= abs(a) for a, b in zip(now, before, strict=True))
            ):
                return result
        working, before = working + max(20, working // 2), now
    raise QueuebookError(
        f"the formula did not settle to {digits} digits, even with {_MOST_DIGITS:,} to work in"
    )


def _numbers(result: Any) -> list[Any]:
    if isinstance(result, dict):
        return _numbers(list(result.values()))
    if isinstance(result, list | tuple | mpmath.matrix | np.ndarray):
        return [number for part in result for number in _numbers(part)]
    return [result]
