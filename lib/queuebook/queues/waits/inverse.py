"""Tails and distribution functions by Laplace inversion, with exponential tilting for tiny values.

The error of an inversion is absolute. So the function is first multiplied by e^{ηt}, with the η of Chernoff's
bound, which lifts it to about 1 at the time asked. That η is positive for a light tail, and negative for a
distribution function. A heavy tail has none, and needs more digits instead. Inversion converges slowly beside
a kink or a jump.
"""

import math
from bisect import bisect_left
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cache, partial

from queuebook.numerics.arithmetic import Array, Precision
from queuebook.numerics.inversion import Bounded, aliasing, invert
from queuebook.numerics.ladder import Estimate

Transform = Callable[[Array, Fraction], Array]  # (s, tilt) ↦ 1 − E e^{−(s − tilt)X}, or E e^{−(s − tilt)X}

_LEAST = 4  # steps of 2/end in a positive tilt; with fewer, the contour would pass too near 0


class Inverse:
    """The inverse of `transform(end)`, which must be right up to the time `end`, a power of 2.

    `tilts` is the sign of η: 1 for a light tail, 0 for a tail that cannot be tilted, and −1 for a
    distribution function. `frequency(t, decay)` is the highest one at which it may oscillate. The times of an
    octave share their values of the transform, from one call to the next.
    """

    def __init__(
        self,
        transform: Callable[[Fraction], Transform],
        frequency: Callable[..., float],
        prec: Precision,
        tilts: int,
    ) -> None:
        self.transform, self.frequency, self.prec, self.tilts = cache(transform), frequency, prec, tilts
        self.growth, self._known = cache(self._growth), dict[tuple[object, ...], Array]()

    def __call__(self, times: Sequence[Fraction]) -> dict[Fraction, Estimate]:
        """Return the function at each of these positive times."""
        prec, found, groups = self.prec, {}, dict[tuple[Fraction, int], list[Fraction]]()
        for t in times:
            groups.setdefault((octave(t), self._steps(t) if self.tilts else 0), []).append(t)
        for (end, steps), group in groups.items():
            self.transform(end)  # before the precision is tightened
            tilt, size = 2 * self.tilts * steps / end, prec.exp(prec.number(self.growth(end, steps)))
            tilted = partial(self._tilted, end, tilt)
            blur = 8 * prec.tolerance
            limited = prec.precision_limited
            with prec.tightened():
                values, errors = invert(
                    tilted, [*group, end / 2, end], prec, partial(self.frequency, decay=max(0.0, float(tilt)))
                )
                blur = (blur if self.tilts >= 0 else blur * size) + aliasing(prec) * size
            prec.precision_limited |= (
                limited and prec.hardware
            )  # where it may be only rounding that does not settle
            for t, (value,), (error,) in zip(group, values, errors, strict=False):
                fall = prec.exp(-prec.number(tilt * t))
                found[t] = Estimate(max(value, value * 0) * fall, (error + blur) * fall)
        return found

    def _tilted(self, end: Fraction, tilt: Fraction, s: Array) -> Bounded:
        z = s - self.prec.number(tilt)
        if (key := (end, tilt, s[0], len(s))) not in self._known:
            self._known[key] = (self.transform(end)(s, tilt) / z)[:, None]
        values = self._known[key]
        return Bounded(
            values, self.prec.epsilon * (1 / abs(z)[:, None] if self.tilts >= 0 else 8 * abs(values))
        )

    def _growth(self, end: Fraction, steps: int) -> float:
        """Return log E e^{ηX} for the η of so many steps, which is infinite where it cannot be had."""
        if not steps:
            return 0.0
        try:
            s, tilt = self.prec.array([1 / end]) + 0j, (2 * self.tilts * steps + 1) / end
            value = self.prec.real(self.transform(end)(s, tilt)[0])
            return float(self.prec.log(value if self.tilts < 0 else 1 - value))
        except ArithmeticError:
            return math.inf

    def _steps(self, t: Fraction) -> int:
        """Return the roundest tilt, in steps of 2/end, whose bound is near the best, so that nearby times
        share it.
        """
        end, least = octave(t), _LEAST if self.tilts > 0 else 1
        high = least

        def bound(steps: int) -> float:
            return self.growth(end, steps) - float(2 * self.tilts * steps * t / end)

        def rises(steps: int) -> bool:
            return not bound(steps + 1) < bound(steps)

        while high < 2**16 and not rises(high):
            high *= 2
        best = bisect_left(range(high), True, lo=max(least, high // 2), key=rises)
        rounder = (best >> bit << bit for bit in range(best.bit_length(), -1, -1))
        return next(k for k in rounder if not 0 < k < least and bound(k) <= bound(best) + 1.5)


def octave(t: Fraction) -> Fraction:
    """Return the least power of 2 that is at least t."""
    end = Fraction(2) ** (t.numerator.bit_length() - t.denominator.bit_length())
    return end if t <= end else 2 * end
