"""Tails by Laplace inversion, for laws with no kinks and for times far beyond the kinks.

The error of an inversion is absolute. So a light tail is first multiplied by e^{ηt}, with the η of Chernoff's
bound, which lifts it to about 1 at the time asked.
"""

import math
from bisect import bisect_left
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cache, partial

from queuebook.models.distributions import Distribution
from queuebook.numerics.arithmetic import Array, Precision
from queuebook.numerics.inversion import Bounded, aliasing, invert
from queuebook.numerics.ladder import Estimate

Transform = Callable[[Array, Fraction], Array]  # (s, tilt) ↦ 1 − E e^{−(s − tilt)X}

_LEAST = 4  # steps of 2/end in a tilt; with fewer, the contour would pass too near 0


class Inverse:
    """`complement(end)` is the transform of an X that is right up to the time `end`, a power of 2.

    The times of an octave share their values of the transform, from one call to the next.
    """

    def __init__(
        self,
        complement: Callable[[Fraction], Transform],
        frequency: Callable[[float], float],
        prec: Precision,
        tilts: bool,
    ) -> None:
        self.complement, self.frequency, self.prec, self.tilts = cache(complement), frequency, prec, tilts
        self.growth, self._known = cache(self._growth), dict[tuple[object, ...], Array]()

    def __call__(self, times: Sequence[Fraction]) -> dict[Fraction, Estimate]:
        prec, found, groups = self.prec, {}, dict[tuple[Fraction, int], list[Fraction]]()
        for t in times:
            groups.setdefault((octave(t), self._steps(t) if self.tilts else 0), []).append(t)
        for (end, steps), group in groups.items():
            self.complement(end)  # before the precision is tightened
            tilt, size = 2 * steps / end, prec.exp(prec.number(self.growth(end, steps)))
            transform, blur, helps = partial(self._transform, end, tilt), 8 * prec.tolerance, prec.helps
            with prec.tightened():
                values, errors = invert(transform, [*group, end / 2, end], prec, self.frequency)
                blur += aliasing(prec) * size
            prec.helps |= helps and prec.hardware  # where it may be only rounding that does not settle
            for t, (value,), (error,) in zip(group, values, errors, strict=False):
                fall = prec.exp(-prec.number(tilt * t))
                found[t] = Estimate(max(value, value * 0) * fall, (error + blur) * fall)
        return found

    def _transform(self, end: Fraction, tilt: Fraction, s: Array) -> Bounded:
        z = s - self.prec.number(tilt)
        if (key := (end, tilt, s[0], len(s))) not in self._known:
            self._known[key] = (self.complement(end)(s, tilt) / z)[:, None]
        return Bounded(self._known[key], self.prec.epsilon / abs(z)[:, None])

    def _growth(self, end: Fraction, steps: int) -> float:
        """log E e^{ηX} for η = 2 `steps`/`end`."""
        if not steps:
            return 0.0
        try:
            s = self.prec.array([1 / end]) + 0j
            return float(self.prec.log(1 - self.prec.real(self.complement(end)(s, (2 * steps + 1) / end)[0])))
        except ArithmeticError:
            return math.inf

    def _steps(self, t: Fraction) -> int:
        """The roundest tilt whose bound is near the best, so that nearby times share it."""
        end, high = octave(t), _LEAST

        def bound(steps: int) -> float:
            return self.growth(end, steps) - float(2 * steps * t / end)

        def rises(steps: int) -> bool:
            return not bound(steps + 1) < bound(steps)

        while high < 2**16 and not rises(high):
            high *= 2
        best = bisect_left(range(high), True, lo=max(_LEAST, high // 2), key=rises)
        rounder = (best >> bit << bit for bit in range(best.bit_length(), -1, -1))
        return next(k for k in rounder if not 0 < k < _LEAST and bound(k) <= bound(best) + 1.5)


def octave(t: Fraction) -> Fraction:
    """The least power of 2 that is at least t."""
    end = Fraction(2) ** (t.numerator.bit_length() - t.denominator.bit_length())
    return end if t <= end else 2 * end


def highest_frequency(law: Distribution, period: int, spread: float, prec: Precision, t: float) -> float:
    """Of the waves that nearly constant services leave in a tail, in cycles of at most `period` services.

    By the time t the frequency ω is damped by exp(−ω² t (variance/mean + `spread`)/2).
    """
    mean = float(law.moment(1, prec))
    if law.moment_limit <= 2 or t < mean / 2:
        return 0.0
    spread += max(float(law.moment(2, prec) / law.moment(1, prec) ** 2 - 1), 1e-15) * mean
    alive = math.sqrt(2 * prec.depth / (max(t, mean) * spread))
    return alive if alive * period * mean > math.pi else 0.0
