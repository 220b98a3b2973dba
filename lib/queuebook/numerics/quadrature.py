"""Gauss–Legendre rules: on an interval, and for a density against the factors (θy)ʲ e^{−(θ+s)y} of
uniformization.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import gmpy2
import numpy as np

from queuebook.numerics.arithmetic import Array, Precision
from queuebook.numerics.watch import OutOfBudget

_MAX_PANELS = 20_000
_WIDTH = 2.5  # of a panel, in standard deviations of the narrowest peak that the integrand can have there


def gauss_legendre(n: int, prec: Precision) -> tuple[Array, Array]:
    """Return the n nodes and their weights on [0, 1]."""
    nodes, weights = _legendre(n, prec.bits + 20)
    return prec.array(nodes), prec.array(weights)


def legendre_pair(x: Array, n: int) -> tuple[Array, Array]:
    """Return the Legendre polynomials P_{n−1}(x) and P_n(x), by their three-term recurrence."""
    before, last = x * 0 + 1, x
    for k in range(2, n + 1):
        before, last = last, ((2 * k - 1) * x * last - (k - 1) * before) / k
    return before, last


@lru_cache(maxsize=16)
def _legendre(n: int, bits: int) -> tuple[Array, Array]:
    """Polish NumPy's nodes by Newton's method on P_n."""
    with gmpy2.context(precision=bits):
        x = np.array([gmpy2.mpfr(node) for node in np.polynomial.legendre.leggauss(n)[0]])
        for _ in range(math.ceil(math.log2(bits / 40)) + 1):
            before, p = legendre_pair(x, n)
            slope = n * (x * p - before) / (x * x - 1)
            x = x - p / slope
        return (x + 1) / 2, 1 / ((1 - x * x) * slope * slope)


def nodes_per_panel(prec: Precision) -> int:
    """Return the number of nodes in a panel. The two runs of a pair get different numbers."""
    return math.ceil(0.55 * prec.depth) + int(3 * prec.jitter)


@dataclass(frozen=True)
class LogPanels:
    """Cuts the axis u = log(y/origin) into panels for ∫ f(y) Poisson(j; θy) e^{−sy} dy, for all j ≤ count.

    `log_density(u)` is log(y f(y)), which must have one peak. LogPanels follow the local curvature, slope and
    oscillation, and go on until the integrands for j = 0 (leftwards) and j = count (rightwards) are negligible
    beside their own peaks. So the smallest of the integrals is as accurate as the largest.
    """

    log_density: Callable[[float], float]
    origin: float
    theta: float
    count: int
    damping: float  # the least real part of s
    frequency: float  # the largest |s|
    prec: Precision

    def cuts(self, low: float, high: float) -> list[float]:
        """Return the ends of the panels, in order. They include `low` or `high` only if the integrand gets
        there.
        """
        cuts = [*reversed(self._march(low, -1)), 0.0, *self._march(high, 1)]
        return sorted({*cuts, *self._waves(cuts[0], cuts[-1])})

    def _waves(self, first: float, last: float) -> list[float]:
        """Return cuts evenly spaced in y, so that no panel holds more waves of e^{−sy} than its nodes resolve."""
        if not self.frequency:
            return []
        step = 0.7 * nodes_per_panel(self.prec) / (self.frequency * self.origin)
        start = math.exp(first)
        end = min(math.exp(last), 1 + (self.prec.depth + 5) / (self.damping * self.origin))
        if (end - start) / step > _MAX_PANELS:
            raise OutOfBudget("too many quadrature nodes")
        cuts = np.log(start + step * np.append([0.1, 0.35], np.arange(1, (end - start) / step + 1)))
        return [float(u) for u in cuts if first < u < last]

    def _march(self, edge: float, direction: int) -> list[float]:
        u, width, cuts = 0.0, _WIDTH, list[float]()
        peak, top = self._envelope(u, direction), self.log_density(u)
        while u != edge:
            width = min(2 * width, abs(edge - u), self._width(u, top))
            while width > self._width(u + direction * width, top):
                width *= 0.7
            u = edge if width >= abs(edge - u) else u + direction * width
            cuts.append(u)
            if len(cuts) > _MAX_PANELS:
                raise OutOfBudget("too many quadrature nodes")
            envelope, y = self._envelope(u, direction), self.origin * math.exp(u)
            peak, top = max(peak, envelope), max(top, self.log_density(u))
            if direction < 0:
                beyond = (
                    u + math.log(max(1, self.origin * (self.theta + self.frequency)))
                ) < -self.prec.depth
            else:
                beyond = self.damping * (y - self.origin) > self.prec.depth + 5
            if beyond or envelope < peak - self.prec.depth - 5:
                break
        return cuts

    def _envelope(self, u: float, direction: int) -> float:
        y = self.origin * math.exp(u)
        if direction < 0:
            return self.log_density(u) - (self.theta + self.damping) * y
        # A transform also needs the mean, which lies further out than the Poisson peak.
        mean = min(self.theta * y, self.count) if self.frequency else self.theta * y
        poisson = self.count * math.log(mean) - mean if mean else 0
        return self.log_density(u) + u + poisson - self.damping * y

    def _width(self, u: float, top: float) -> float:
        y, delta, n = self.origin * math.exp(u), 1e-4, nodes_per_panel(self.prec)
        left, middle, right = (self.log_density(u + k * delta) for k in (-1, 0, 1))
        if not math.isfinite(left + middle + right):
            return 0.0
        mean = self.theta * y
        if self.frequency and mean > 4 * (self.count + self.prec.depth):
            mean = 0  # past every Poisson peak of the table
        curvature = abs(left - 2 * middle + right) / delta**2 + mean + self.damping * y + 1e-30
        slope = abs(right - left) / (2 * delta) + 1e-30
        return min(
            _WIDTH / math.sqrt(curvature),
            _WIDTH + max(0, -math.log(curvature + (self.theta + self.frequency) * y)) / 2,
            (n + max(0, top - middle)) / slope,
        )

    def graded(self, edge: float, far: float) -> list[float]:
        """Return further cuts from an end of the support towards `far`, since a peak that is cut off is steep."""
        step = 8 / (self.count + self.theta * self.origin * math.exp(edge))
        doublings = math.ceil(math.log2(min(abs(far - edge), 2 * _WIDTH) / step))
        return [edge + math.copysign(step * 2**k, far - edge) for k in range(doublings)]
