"""Quantiles of a time, by a bracketed secant search on the logarithm of its tail or of its distribution
function.

The search raises FloatingPointError when the arithmetic cannot tell on which side of the target a probability
lies, so that a finer one is tried.
"""

from bisect import bisect_left
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cache

from queuebook.numerics.arithmetic import Number, Precision, mp, to_mpf
from queuebook.numerics.ladder import Estimate
from queuebook.numerics.watch import tick

Tail = Callable[[Fraction], Number | Estimate]
Atoms = Callable[[Fraction, Fraction], Sequence[tuple[Fraction, Number]]]


def quantile(
    tail: Tail,
    p: Fraction,
    scale: Fraction,
    prec: Precision,
    atoms: Atoms = lambda low, high: (),
    cdf: Tail | None = None,
) -> Fraction | Estimate:
    """Return the least t with P(X ≤ t) ≥ p. It is exact at 0 and at an atom, and otherwise comes with its error.

    `tail(t)` is P(X > t) for t ≥ 0. If `cdf(t)` is given too, a small p is found from it, with no cancellation.
    `atoms(low, high)` lists the atoms in (low, high] as (place, mass), in order. The search starts at `scale` and
    goes up, so it asks for no time far beyond the answer.
    """
    search = _Search(cdf, p, -1, prec) if cdf and p < 0.1 else _Search(tail, 1 - p, 1, prec)
    if search.reached(Fraction(0)):
        return Fraction(0)
    low, high = search.bracket(scale)
    jumps = atoms(low, high)
    first = bisect_left(jumps, True, key=lambda jump: search.reached(jump[0]))
    if first < len(jumps):
        high, mass = jumps[first]
        if search.side(high, to_mpf(mass)) >= 0:
            return high
    return search.with_error(search.root(jumps[first - 1][0] if first else low, high))


class _Search:
    """The search for the time at which a tail (`sign` 1) or a distribution function (`sign` −1) meets `target`."""

    def __init__(self, tail: Tail, target: Fraction, sign: int, prec: Precision) -> None:
        self.prec, self.target, self.sign, self.raw = prec, to_mpf(target), sign, tail
        self.unit = 16 * to_mpf(max(prec.epsilon, prec.tolerance))
        self.tail = cache(self._tail)

    def _tail(self, t: Fraction) -> Estimate:
        tick()
        found = self.raw(t)
        value, error = map(to_mpf, found if isinstance(found, Estimate) else (found, 0))
        error += self.unit * abs(value) + to_mpf(self.prec.tiny)
        if error > max(self.target, value) / 4:
            raise FloatingPointError("this arithmetic cannot tell so small a tail")
        return Estimate(value, error)

    def side(self, t: Fraction, extra: Number = 0) -> int:
        """Return 1 if t is surely before the quantile, −1 if surely after it, and 0 if in doubt.

        An atom of the mass `extra` at t is taken not to have been passed yet.
        """
        value, error = self.tail(t)
        gap = self.sign * (value - self.target) + extra
        return 0 if abs(gap) <= 8 * (error + self.unit * extra) else int(mp.sign(gap))

    def reached(self, t: Fraction) -> bool:
        """Whether the quantile is at or before the atom t. Only many digits may call a near miss a tie."""
        if not self.side(t) and (
            self.prec.hardware
            or self.tail(t).error > (1 - self.target if self.sign > 0 else self.target) * 1e-20
        ):
            raise FloatingPointError("the tail at an atom is too near the target")
        return self.side(t) <= 0

    def height(self, t: Fraction) -> Number:
        """Return ±log(probability/target), which falls through 0 in nearly a straight line."""
        return self.sign * mp.log(max(*self.tail(t), self.target * self.unit) / self.target)

    def bracket(self, scale: Fraction) -> tuple[Fraction, Fraction]:
        """Return a time before the quantile, or 0, and one after it."""
        low, high = Fraction(0), scale
        while self.side(high) >= 0:
            fall = self.height(low) - self.height(high)
            growth = 1 + 1.1 * self.height(high) / max(fall, self.unit) * to_mpf(1 - low / high)
            most = 4 if self.sign < 0 or 2 * self.tail(high).value > self.tail(Fraction(0)).value else 64
            low, high = high, high * Fraction(int(8 * min(max(growth, 1.25), most)), 8)
        return (low if self.side(low) > 0 else Fraction(0)), high

    def root(self, low: Fraction, high: Fraction) -> Fraction:
        """Close in on the quantile by secants, and halve whenever they leave the bracket or stall."""
        last, t, steps = low, high, [2 * (high - low)] * 2
        while to_mpf(high - low) > self.unit * to_mpf(high):
            guess = self._secant(last, t)
            if not low < guess < high or (2 * abs(guess - t) > steps[-2] and low):
                guess = (low + high) / 2 if low else high / 8
            steps.append(abs(guess - t))
            last, t = t, guess
            value, error = self.tail(t)
            if abs(value - self.target) <= error or to_mpf(steps[-1]) <= self.unit * to_mpf(t):
                break
            low, high = (t, high) if self.sign * (value - self.target) > 0 else (low, t)
        return t

    def _secant(self, last: Fraction, t: Fraction) -> Fraction:
        """Return the next guess, or 0. A distribution function starts like a power of t, so its secant is in log t."""
        before, now = self.height(last), self.height(t)
        if now == before or (self.sign < 0 and not last):
            return Fraction(0)
        if self.sign < 0:
            return self.exact(
                to_mpf(t) * mp.exp(min(max(now / (before - now) * mp.log(to_mpf(t / last)), -200), 200))
            )
        return self.exact(to_mpf(t) - now * to_mpf(t - last) / (now - before))

    def with_error(self, t: Fraction) -> Estimate:
        """Return t with a distance at which the probability has surely passed the target on both sides."""

        def passed(x: Fraction, sign: int) -> bool:
            value, error = self.tail(max(x, Fraction(0)))
            return bool(self.sign * sign * (value - self.target) > error)

        distance = t * self.exact(2 * self.tail(t).error / self.target)
        while not (passed(t - distance, 1) and passed(t + distance, -1)):
            distance *= 4
        return Estimate(to_mpf(t), to_mpf(distance))

    @staticmethod
    def exact(x: Number) -> Fraction:
        """Return a number of `mp` as a fraction."""
        return int(mp.sign(x)) * abs(int(x.man)) * Fraction(2) ** int(x.exp)
