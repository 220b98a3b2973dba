"""Convolution with a service-time distribution that has kinks or jumps, such as a uniform, Pareto or discrete
one.

What such a distribution drives is analytic between the sums of its `breaks`. Polynomials on those pieces
therefore converge geometrically at every time, beside a kink and on it, which Laplace inversion does not.
Functions are `Piecewise` objects, with values [piece, node, ...]. The method fails where the sums are too
many.
"""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from functools import lru_cache
from heapq import heappop, heappush
from itertools import count, islice, pairwise, takewhile

import numpy as np

from queuebook.models.distributions import Distribution
from queuebook.numerics.arithmetic import Array, Precision, doubles
from queuebook.numerics.piecewise import Basis, Piecewise, refined
from queuebook.numerics.watch import tick


def kinks(service: Distribution, end: Fraction, order: int, most: float = math.inf) -> Iterator[Fraction]:
    """Yield the times up to `end` at which a sum of at most `most` services troubles polynomials of degree
    `order`.

    A sum of k densities breaks only the k-th derivative, but jumps never fade.
    """
    deepest = most if service.atoms else min(most, order)
    terms, waiting = {Fraction(0): 0}, [Fraction(0)]
    while waiting and (t := heappop(waiting)) <= end:
        yield t
        for later in (t + step for step in service.breaks if terms[t] < deepest):
            if later not in terms:
                heappush(waiting, later)
            terms[later] = min(terms.get(later, terms[t] + 1), terms[t] + 1)
    if service.highest and not service.atoms:
        yield from _peaks(service.lowest, service.highest, end, order, most)


def _peaks(low: Fraction, high: Fraction, end: Fraction, order: int, most: float) -> Iterator[Fraction]:
    """Yield edges around the sharp peaks that long sums of a narrow density have, after their kinks have faded."""
    mean, side = (low + high) / 2, math.isqrt(2 * order)
    for k in takewhile(lambda k: k <= most and k * low < end, count(order + 1)):
        if (step := (high - low) * math.isqrt(k) / 2) >= high / 2:
            return
        yield from (k * mean + j * step for j in range(-side, side + 1))


def limited(points: Iterable[Fraction], most: int) -> list[Fraction] | None:
    """Return the points as a list, unless there are more than `most`."""
    listed = list(islice(points, most + 1))
    return listed if len(listed) <= most else None


class Convolution:
    """The integral ∫ g(t − y) dF(y) at the nodes t of one piece, for a function g that is held in `basis`."""

    def __init__(self, service: Distribution, basis: Basis) -> None:
        self.service, self.basis, self.prec = service, basis, basis.prec
        self.weights = lru_cache(maxsize=2000)(self._weights)

    def sources(self, edges: Sequence[Fraction], left: Fraction, width: Fraction) -> range:
        """Return the pieces in which a service may have started, if it ends in [left, left + width]."""
        first = (
            0
            if self.service.highest is None
            else max(0, bisect_right(edges, left - self.service.highest) - 1)
        )
        return range(first, min(len(edges) - 1, bisect_left(edges, left + width - self.service.lowest)))

    def __call__(self, g: Piecewise, left: Fraction, width: Fraction) -> Array:
        """Return the integral as [node, ...] on the piece [left, left + width]."""
        total = self.prec.zeros((self.basis.size, *g.values.shape[2:]))
        if self.service.atoms:
            offsets = self.basis.nodes * self.prec.number(width)
            return sum((self.prec.number(p) * g.at(left - v, offsets) for v, p in self.service.atoms), total)
        if not (pieces := self.sources(g.edges, left, width)):
            return total
        weights = [self.weights(left - g.edges[i], width, g.edges[i + 1] - g.edges[i]) for i in pieces]
        return np.tensordot(np.stack(weights, axis=1), g.values[pieces.start : pieces.stop], axes=2)

    def _weights(self, gap: Fraction, width: Fraction, span: Fraction) -> Array:
        """Return [node, source node] for a source piece of length `span` that begins `gap` earlier."""
        service, basis, number = self.service, self.basis, self.prec.number
        offsets, length = basis.nodes * number(width / span), number(span)

        def density(x: Array) -> Array:
            return service.density_inside(number(gap) + (offsets[:, None] - x) * length, self.prec) * length

        def begun(y: Fraction) -> Array:
            """Where in the source piece a service of length y has started."""
            return np.clip(number((gap - y) / span) + offsets, number(0), number(1))

        cuts = [max(service.lowest, gap - span), min(service.highest or gap + width, gap + width)]
        if span > service.smooth_length(cuts[0]):
            low, high = cuts
            cuts = [low + y for y in refined((), high - low, lambda y: service.smooth_length(low + y))]
        elif cuts == [gap - span, gap + width]:
            return density(basis.nodes) * basis.weights
        return np.sum([basis.integrals(begun(b), begun(a), density) for a, b in pairwise(cuts)], axis=0)


def longest_piece(service: Distribution, t: Fraction) -> Fraction | float:
    """Return the length of the longest piece from t on which polynomials follow what this service drives."""
    return min(
        service.smooth_length(t), service.highest / 2 if service.highest and not service.atoms else math.inf
    )


def sum_mesh(
    service: Distribution, terms: int, end: Fraction, order: int, most: int
) -> list[Fraction] | None:
    """Return the edges up to `end` for sums of so many services, unless more than `most` are needed."""
    with doubles() as prec:
        last_peak = terms * min(float(service.moment(1, prec)), 3 * float(service.lowest))

    def longest(t: Fraction) -> Fraction | float:
        if service.highest or t < min(order, terms) * service.lowest:
            return longest_piece(service, service.lowest)
        # Past the kinks, the peaks of the sums widen as √t. Past the last peak, a power of t is left.
        if t < 2 * last_peak:
            return service.smooth_length(service.lowest) * max(1, math.sqrt(t / service.lowest) / 2)
        return service.smooth_length(t) / 2

    points = limited(kinks(service, end, order, terms), most)
    return points and limited(refined(points, end, longest), most)


def add_convolutions(service: Distribution, g: Piecewise) -> None:
    """Replace each g_k by g_k + F ∗ g_{k+1}, from the last k to the first. The values are [piece, node, ..., k]."""
    convolve = Convolution(service, g.basis)
    for piece, (left, right) in enumerate(pairwise(g.edges)):
        tick()
        values, earlier = g.values[piece], g._replace(edges=g.edges[: piece + 1], values=g.values[:piece])
        values[..., :-1] += convolve(earlier, left, right - left)[..., 1:]
        if not service.atoms and right - left > service.lowest:  # a service may start and end in this piece
            own = convolve.weights(Fraction(0), right - left, right - left)
            for k in reversed(range(values.shape[-1] - 1)):
                values[..., k] += own @ values[..., k + 1]


def sum_tails(
    service: Distribution, terms: int, edges: Sequence[Fraction], nodes: int, prec: Precision
) -> Piecewise:
    """Return G_n(x) = P(S_1 + … + S_n > x) = 1 − F + F ∗ G_{n−1} for n = 0 … `terms`, along the last axis."""
    basis = Basis(1 if service.atoms else nodes, prec)  # sums of a discrete distribution have constant pieces
    lasting = np.stack([survival(service, left, right, basis) for left, right in pairwise(edges)])
    tails = Piecewise(basis, edges, lasting[..., None] * (np.arange(terms, -1, -1) > 0))
    add_convolutions(service, tails)
    return tails._replace(values=tails.values[..., ::-1].copy())


def survival(service: Distribution, left: Fraction, right: Fraction, basis: Basis) -> Array:
    """Return 1 − F at the nodes of a piece that holds no break."""
    offsets = basis.nodes[None] * basis.prec.number(right - left)
    return service.survival_and_cdf(np.array([left]), offsets, basis.prec)[0][0]
