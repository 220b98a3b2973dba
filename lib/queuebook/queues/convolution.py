"""Convolution with a service law that has kinks or jumps: uniform, Pareto or discrete.

What such a law drives is analytic between the sums of its end points, so polynomials on those pieces converge
geometrically at every time, beside a kink and on it. Laplace inversion does not.
"""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from functools import lru_cache
from heapq import heappop, heappush
from itertools import count, islice, pairwise, takewhile

import numpy as np

from queuebook.models.distributions import Discrete
from queuebook.models.families import Pareto, Uniform
from queuebook.numerics.arithmetic import Array, Precision
from queuebook.numerics.piecewise import Basis, Piecewise, nodes_per_piece, refined

PiecewiseAnalytic = Uniform | Pareto | Discrete


def smooth_length(law: PiecewiseAnalytic, t: Fraction) -> float:
    """How far from t a polynomial follows the formula of the density, gaining a digit for each degree."""
    return float(max(t, law.scale) / (2 + law.shape / 4)) if isinstance(law, Pareto) else math.inf


def kinks(law: PiecewiseAnalytic, end: Fraction, order: int, most: float = math.inf) -> Iterator[Fraction]:
    """The times up to `end` at which a sum of `most` services or fewer troubles polynomials of degree `order`.

    A sum of k densities breaks only the k-th derivative. Jumps never fade.
    """
    deepest = most if isinstance(law, Discrete) else min(most, order)
    terms, waiting = {Fraction(0): 0}, [Fraction(0)]
    while waiting and (t := heappop(waiting)) <= end:
        yield t
        for later in (t + step for step in law.breaks if terms[t] < deepest):
            if later not in terms:
                heappush(waiting, later)
            terms[later] = min(terms.get(later, terms[t] + 1), terms[t] + 1)
    if isinstance(law, Uniform):
        yield from _peaks(law, end, order, most)


def _peaks(law: Uniform, end: Fraction, order: int, most: float) -> Iterator[Fraction]:
    """Long sums of a narrow law have no kinks to speak of, but sharp peaks."""
    mean, side = (law.low + law.high) / 2, math.isqrt(2 * order)
    for k in takewhile(lambda k: k <= most and k * law.low < end, count(order + 1)):
        if (step := (law.high - law.low) * math.isqrt(k) / 2) >= law.high / 2:
            return
        yield from (k * mean + j * step for j in range(-side, side + 1))


def limited(points: Iterable[Fraction], most: int) -> list[Fraction] | None:
    """The points, unless there are more than `most`."""
    listed = list(islice(points, most + 1))
    return listed if len(listed) <= most else None


class Convolution:
    """∫ g(t − y) dF(y) at the nodes t of one piece, for a g that is held in `basis`."""

    def __init__(self, law: PiecewiseAnalytic, basis: Basis) -> None:
        self.law, self.basis, self.prec = law, basis, basis.prec
        self.weights = lru_cache(maxsize=2000)(self._weights)

    def sources(self, edges: Sequence[Fraction], left: Fraction, width: Fraction) -> range:
        """The pieces in which a service may have started, if it ends in [left, left + width]."""
        assert not isinstance(self.law, Discrete)
        first = 0 if self.law.highest is None else max(0, bisect_right(edges, left - self.law.highest) - 1)
        return range(first, min(len(edges) - 1, bisect_left(edges, left + width - self.law.lowest)))

    def __call__(self, g: Piecewise, left: Fraction, width: Fraction) -> Array:
        """[node, …] on the piece [left, left + width]."""
        total = self.prec.zeros((self.basis.size, *g.values.shape[2:]))
        if isinstance(self.law, Discrete):
            offsets = self.basis.nodes * self.prec.number(width)
            return sum((self.prec.number(p) * g.at(left - v, offsets) for v, p in self.law.atoms), total)
        if not (pieces := self.sources(g.edges, left, width)):
            return total
        weights = [self.weights(left - g.edges[i], width, g.edges[i + 1] - g.edges[i]) for i in pieces]
        return np.tensordot(np.stack(weights, axis=1), g.values[pieces.start : pieces.stop], axes=2)

    def density(self, y: Array) -> Array:
        """By the formula that holds inside the support."""
        assert not isinstance(self.law, Discrete)
        if isinstance(self.law, Uniform):
            return y * 0 + self.prec.number(1 / (self.law.high - self.law.low))
        return self.prec.exp(
            self.law.log_density(np.maximum(y, self.prec.number(self.law.lowest)), self.prec)
        )

    def _weights(self, gap: Fraction, width: Fraction, span: Fraction) -> Array:
        """[node, source node] for a source piece of length `span` that begins `gap` before the target piece."""
        assert not isinstance(self.law, Discrete)
        law, basis, number = self.law, self.basis, self.prec.number
        offsets, length = basis.nodes * number(width / span), number(span)

        def density(x: Array) -> Array:
            return self.density(number(gap) + (offsets[:, None] - x) * length) * length

        def reach(y: Fraction) -> Array:
            """Where in the source piece a service of length y has started."""
            return np.clip(number((gap - y) / span) + offsets, number(0), number(1))

        cuts = [max(law.lowest, gap - span), min(law.highest or gap + width, gap + width)]
        if span > smooth_length(law, cuts[0]):
            low, high = cuts
            cuts = [low + y for y in refined((), high - low, lambda y: smooth_length(law, low + y))]
        elif cuts == [gap - span, gap + width]:
            return density(basis.nodes) * basis.weights
        return np.sum([basis.integrals(reach(b), reach(a), density) for a, b in pairwise(cuts)], axis=0)


def sum_mesh(
    law: PiecewiseAnalytic, terms: int, end: Fraction, order: int, most: int
) -> list[Fraction] | None:
    """Edges for `sum_tails`, unless it needs more than `most`."""

    def longest(t: Fraction) -> float:
        if not isinstance(law, Pareto):
            return float(law.high) / 2 if isinstance(law, Uniform) else math.inf
        # Past the kinks, the sums' peaks widen as √t; past the last peak, a power of t is left.
        if t < min(order, terms) * law.scale:
            return smooth_length(law, law.scale)
        if t < 2 * terms * law.scale * min(law.shape / (law.shape - 1), Fraction(3)):
            return smooth_length(law, law.scale) * max(1, math.sqrt(t / law.scale) / 2)
        return smooth_length(law, t) / 2

    points = limited(kinks(law, end, order, terms), most)
    return points and limited(refined(points, end, longest), most)


def sum_basis(law: PiecewiseAnalytic, prec: Precision, extra: int = 0) -> Basis:
    """The tails of sums of a discrete law are constant on each piece."""
    return Basis(1 if isinstance(law, Discrete) else nodes_per_piece(prec) + extra, prec)


def sum_tails(law: PiecewiseAnalytic, terms: int, edges: Sequence[Fraction], basis: Basis) -> Piecewise:
    """G_n(x) = P(S_1 + … + S_n > x) for n = 0 … `terms`, along the last axis: G_n = 1 − F + F ∗ G_{n−1}."""
    prec, convolve = basis.prec, Convolution(law, basis)
    tails = Piecewise(basis, edges, prec.zeros((len(edges) - 1, basis.size, terms + 1)))
    for values, (left, right) in zip(tails.values, pairwise(edges), strict=True):
        values[:, 1:] = (
            convolve(tails, left, right - left)[:, :-1] + survival(law, left, right, basis)[:, None]
        )
        if not isinstance(law, Discrete) and right - left > law.lowest:
            own = convolve.weights(Fraction(0), right - left, right - left)
            for n in range(2, terms + 1):
                values[:, n] += own @ values[:, n - 1]
    return tails


def survival(law: PiecewiseAnalytic, left: Fraction, right: Fraction, basis: Basis) -> Array:
    """1 − F at the nodes of a piece that holds no break."""
    offsets = basis.nodes[None] * basis.prec.number(right - left)
    return law.survival_and_cdf(np.array([left]), offsets, basis.prec)[0][0]
