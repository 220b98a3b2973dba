"""Radau IIA collocation, which has the order 2p − 1 with p points and is stable however stiff the equation."""

import math
from functools import lru_cache
from typing import NamedTuple

import gmpy2
import numpy as np

from queuebook.numerics.arithmetic import Array, Precision
from queuebook.numerics.quadrature import legendre_pair


class Radau(NamedTuple):
    """Nodes in (0, 1], the last being 1. A polynomial y of degree p has y′ = slopes @ (y − y(0)) there."""

    nodes: Array
    weights: Array
    slopes: Array


def radau(points: int, prec: Precision) -> Radau:
    """Return the rule with so many points."""
    return Radau(*map(prec.array, _radau(points, prec.bits + 40)))


@lru_cache(maxsize=16)
def _radau(p: int, bits: int) -> Radau:
    """Find the nodes by Newton's method on P_p − P_{p−1}, whose derivative is p (P_p + P_{p−1})/(1 + x)."""
    with gmpy2.context(precision=bits):
        roots = np.polynomial.legendre.legroots([0] * (p - 1) + [-1, 1]).real  # complex from NumPy 2.5 on
        x = np.array([gmpy2.mpfr(root) for root in roots])
        for _ in range(math.ceil(math.log2(bits / 30)) + 1):
            before, last = legendre_pair(x, p)
            x = x - (last - before) * (1 + x) / (p * (last + before))
        nodes = (x + 1) / 2
        known = np.append(nodes[0] * 0, nodes)
        gaps = known[:, None] - known + np.eye(p + 1, dtype=int)
        products = gaps.prod(axis=1)
        slopes = products[:, None] / products / gaps
        slopes -= np.diag(slopes.sum(axis=1))
        return Radau(nodes, nodes / (p * before) ** 2, slopes[1:, 1:])
