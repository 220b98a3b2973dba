"""Numerical Laplace inversion by the Fourier-series method, with a smooth filter in place of Euler summation.

With the period P and the damping σ = A/P, f(t) ≈ (e^{σt}/P) Σ_k w_k F(σ + iω_k) e^{iω_k t}, where ω_k =
2πk/P. The series aliases by e^{−A} f(t + P). The filter w falls like erfc from −c to c, so a kink at a
distance δ from t costs about exp(−(ωδ)²/16c²) at the top frequency ω.

Beside a kink or a jump the convergence is slow, and the error says so: it is the modulus of what the last
terms add, whose real part alone may vanish there.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

import gmpy2
import numpy as np

from queuebook.numerics.arithmetic import Array, Number, Precision
from queuebook.numerics.watch import tick

_SHORTER = (0.7, 0.8, 0.9)  # the shares of the terms whose sums are compared with the whole


class Bounded(NamedTuple):
    """Values and bounds on their absolute errors, of the same shape."""

    values: Array
    errors: Array


def exact(values: Array) -> Bounded:
    """Return values that have no error."""
    return Bounded(values, abs(values) * 0)


def aliasing(prec: Precision) -> Number:
    """Return e^{−A}. Times the function's largest value, it bounds the aliasing that `invert` only estimates."""
    return prec.exp(-prec.number(_damping(prec)))


def _periods(prec: Precision) -> int:
    """Return P/t. Errors in F grow by e^{At/P}, so hardware, with no digits to spare, needs a long period."""
    return 8 if prec.hardware else 3


def _damping(prec: Precision) -> float:
    """Return A. Many-digit arithmetic is `tightened` here, so it can give up a quarter of its depth."""
    return prec.depth * (1 if prec.hardware else 3 / 4) - 2 + float(prec.jitter)


def _steepness(prec: Precision) -> float:
    """Return c². Cutting the filter off is an error in F."""
    return prec.depth * (0.87 if prec.hardware else 1)


def first_terms(prec: Precision, waves: float = 0) -> int:
    """Return how many values of F an inversion starts with, if f may oscillate at the frequency `waves`/t."""
    return math.ceil(max(4 * _steepness(prec), 2 * waves) / _SHORTER[0] * _periods(prec) / (2 * math.pi))


def octaves(times: Iterable[Fraction]) -> Iterator[list[Fraction]]:
    """Yield the times in groups within a factor of two, which share their transform values, latest first."""
    left = sorted(set(times))
    while left:
        group = [t for t in left if 2 * t >= left[-1]]
        left = left[: -len(group)]
        yield group


def invert(
    transform: Callable[[Array], Bounded],
    times: Sequence[Fraction],
    prec: Precision,
    frequency: Callable[[float], float] = lambda t: 0.0,
    batch: int = 256,
    enough: int = 3000,
    power: float = 0,
) -> Bounded:
    """Return real functions at positive `times`, as [time, function], from `transform(s)` as [s, function].

    `frequency(t)` is the highest angular frequency at which they may still oscillate around t, which the
    series must reach. After `enough` terms, slow convergence is accepted. Functions that grow like t to about
    the `power` keep their relative accuracy, however small they still are, because the contour then passes
    through their saddle point.
    """
    found: dict[Fraction, tuple[Array, Array]] = {}
    for group in octaves(times):
        series, highest = _FourierSeries(group, prec, power), max(frequency(float(t)) for t in group)
        wanted = math.ceil(first_terms(prec, highest * float(group[0])) * group[-1] / group[0])
        while True:
            series.extend(transform, wanted, batch)
            inverse, settled = series.sum()
            if settled or wanted >= enough:
                break
            wanted *= 2
        prec.precision_limited &= settled or bool(power)
        found |= zip(group, zip(*inverse, strict=True), strict=True)
    return Bounded(np.stack([found[t][0] for t in times]), np.stack([found[t][1] for t in times]))


class _FourierSeries:
    """The series for one group of times."""

    def __init__(self, times: list[Fraction], prec: Precision, power: float) -> None:
        self.times, self.prec, self.power = prec.array(times)[:, None], prec, power
        self.period = prec.number(times[-1] * (_periods(prec) + prec.jitter / 4))
        self.sigma = prec.number(_damping(prec) + power * _periods(prec)) / self.period
        self.s, self.parts = prec.zeros(0), list[Bounded]()

    def extend(self, transform: Callable[[Array], Bounded], count: int, batch: int) -> None:
        """Evaluate the transform, a batch at a time, until there are `count` terms."""
        prec, known = self.prec, len(self.s)
        self.s = self.sigma + 1j * (prec.zeros(count) + np.arange(count)) * (2 * prec.pi / self.period)
        for first in range(known, count, batch):
            tick()
            self.parts.append(transform(self.s[first : first + batch]))

    def sum(self) -> tuple[Bounded, bool]:
        """Return the inverse, and whether more terms would be in vain."""
        prec, count = self.prec, len(self.s)
        F, errors = (np.concatenate(column) for column in zip(*self.parts, strict=True))
        shares = np.minimum(np.arange(count) + 1, 2) / self.period
        phases, whole = prec.exp(self.times * self.s) * shares, _filter(count, count, prec)
        values, inherited = prec.real((phases * whole) @ F), abs(phases) @ errors
        lasts = (whole - _filter(int(share * count), count, prec) for share in _SHORTER)
        change = np.max([abs((phases * last) @ F) for last in lasts], axis=0)
        rounding = max(prec.epsilon, prec.tolerance) * (abs(phases) @ abs(F))
        cut = prec.exp(-prec.number(_steepness(prec))) * (abs(values) if self.power else abs(values).max())
        unsettled = np.asarray(change > 100 * rounding + cut + inherited, dtype=bool)
        aliased = self._aliased(abs(prec.real((shares**2 / phases * whole) @ F)), abs(values) + rounding)
        # An error that falls like 1/n is 2.3 times the change over the last three tenths; at a jump, 4.4 times.
        errors = change * np.where(unsettled, 6, 1) + inherited + rounding + aliased
        return Bounded(values, errors), not unsettled.any()

    def _aliased(self, before: Array, size: Array) -> Array:
        """Estimate e^{−A} f(t + P) from the series at −t, which is e^{−A} f(P − t), and from the growth of f."""
        prec, reach = self.prec, 2 * self.times / (self.period - 2 * self.times)
        logs = prec.log(
            np.stack([before, size]) + max(prec.tiny, prec.number(10) ** -100_000 * (not prec.hardware))
        )
        growth = np.maximum(logs[0] + self.sigma * self.period - logs[1], 0) * reach
        return 4 * prec.exp(np.minimum(logs[0] + growth, logs[1]))


def _filter(terms: int, count: int, prec: Precision) -> Array:
    """Return the weights of a sum of so many `terms`, followed by zeros up to `count`."""
    if (key := ("filter", terms, prec.digits)) not in prec.tables:
        if prec.dtype == np.float64:
            c = math.sqrt(_steepness(prec))
            weights = np.array([math.erfc(c * (2 * k - terms) / terms) for k in range(terms)])
        else:  # erf is odd, and far quicker than erfc; the guard bits pay for the subtraction
            c = gmpy2.sqrt(_steepness(prec))
            half = [gmpy2.erf(c * (terms - 2 * k) / terms) for k in range(terms // 2 + 1)]
            weights = prec.array([1 + x for x in half] + [1 - x for x in half[(terms - 1) // 2 : 0 : -1]])
        prec.tables[key] = weights / weights[0]
    return np.concatenate([prec.tables[key], prec.zeros(count - terms)])
