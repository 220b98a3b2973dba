"""Functions that are analytic between known points, held as their values at the Gauss nodes of each piece."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Iterator, Sequence
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from queuebook.numerics.arithmetic import Array, Precision
from queuebook.numerics.quadrature import gauss_legendre


def nodes_per_piece(prec: Precision) -> int:
    """Return enough nodes for pieces on which each gains a digit. The two runs of a pair get different numbers."""
    return prec.digits + int(4 * prec.jitter)


class Basis:
    """The Lagrange polynomials of the Gauss nodes on [0, 1]."""

    def __init__(self, size: int, prec: Precision) -> None:
        self.size, self.prec = size, prec
        self.nodes, self.weights = gauss_legendre(size, prec)
        signs = (-1) ** np.arange(size)
        self._barycentric = signs * prec.apply("sqrt", self.nodes * (1 - self.nodes) * self.weights)

    def at(self, x: Array) -> Array:
        """Return the polynomials at the points x as [..., polynomial], by the barycentric formula."""
        gaps = x[..., None] - self.nodes
        gaps[gaps == 0] = self.prec.epsilon**2
        terms = self._barycentric / gaps
        return terms / terms.sum(axis=-1, keepdims=True)

    def integrals(self, low: Array, high: Array, factor: Callable[[Array], Array] = np.ones_like) -> Array:
        """Return their integrals against `factor(x)` as [interval, polynomial]; x is [interval, point]."""
        widths = (high - low)[:, None]
        x = low[:, None] + widths * self.nodes
        return ((widths * self.weights * factor(x))[:, None] @ self.at(x))[:, 0]


class Piecewise(NamedTuple):
    """A function that is 0 outside its exact `edges`, and continuous from the right."""

    basis: Basis
    edges: Sequence[Fraction]
    values: Array  # [piece, node, …]

    def at(self, origin: Fraction, offsets: Array) -> Array:
        """Return [offset, ...] at `origin` plus the rising `offsets`. An exact origin keeps short pieces apart."""
        prec, found = self.basis.prec, self.basis.prec.zeros((len(offsets), *self.values.shape[2:]))
        piece = max(0, bisect_right(self.edges, origin) - 1)
        while piece < len(self.values) and offsets[-1] >= (left := prec.number(self.edges[piece] - origin)):
            x = (offsets - left) / prec.number(self.edges[piece + 1] - self.edges[piece])
            inside = (offsets >= left) & (offsets < prec.number(self.edges[piece + 1] - origin))
            found[inside] = np.tensordot(self.basis.at(x[inside]), self.values[piece], axes=1)
            piece += 1
        return found

    def until(self, end: Fraction) -> "Piecewise":
        """Return the same function, but 0 from `end` on."""
        last = bisect_left(self.edges, end) - 1
        left = self.edges[last]
        cut = self.at(left, self.basis.nodes * self.basis.prec.number(end - left))
        return Piecewise(
            self.basis, [*self.edges[: last + 1], end], np.concatenate([self.values[:last], [cut]])
        )


def refined(
    points: Iterable[Fraction], end: Fraction, longest: Callable[[Fraction], Fraction | float]
) -> Iterator[Fraction]:
    """Yield edges from 0 to `end` through the `points`, such that a piece from t is at most `longest(t)`
    long.

    Equal gaps are cut alike, so that what is computed for one piece serves many.
    """
    yield Fraction(0)
    for left, right in pairwise(sorted({Fraction(0), end, *(p for p in points if 0 < p < end)})):
        yield from _split(left, right, longest)


def _split(
    left: Fraction, right: Fraction, longest: Callable[[Fraction], Fraction | float]
) -> Iterator[Fraction]:
    parts = math.ceil((right - left) / longest(left))
    if parts > 7:
        yield from _split(left, middle := (left + right) / 2, longest)
        yield from _split(middle, right, longest)
    else:
        yield from (left + (right - left) * k / parts for k in range(1, parts))
        yield right
