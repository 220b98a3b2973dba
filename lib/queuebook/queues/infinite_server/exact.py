"""Stationary moments of BMAP/PH/∞ by a recursion with no integration, if no service phase is visited twice."""

import math

import numpy as np

from queuebook.models.arrivals import Arrivals
from queuebook.models.phase_type import PhaseType
from queuebook.numerics.arithmetic import Array, Precision
from queuebook.numerics.markov import fundamental, splits
from queuebook.queues.infinite_server.thinning import band, thinned

_MOST_TERMS = 20_000


def suits(arrivals: Arrivals, law: PhaseType, order: int) -> bool:
    """Say whether the recursion applies and is short. Its length grows as `order` to the number of phases."""
    if np.tril(law.T, -1).any():
        return False
    sources = math.comb(band(arrivals, order) + len(law.T), len(law.T))
    return math.comb(order + len(law.T), order) * sources <= _MOST_TERMS


def binomial_moments(arrivals: Arrivals, law: PhaseType, order: int, prec: Precision) -> Array:
    """Return E[C(N, k); phase] as [k, phase], for k = 0 … order.

    With N_i jobs in phase i of service, b_a = E[Π C(N_i, a_i); phase] obeys

        b_a (Σ a_i μ_i − D) = Σ_{i<j} (a_i + 1) T_ij b_{a+e_i−e_j} + Σ_{0<c≤a} b_{a−c} P(c) B_{|c|},

    where μ_i = −T_ii, B_k = Σ_n C(n, k) D_n, and P(c) is the multinomial chance that |c| jobs start as c.
    """
    alpha, T, m, one = prec.array(law.alpha), prec.array(law.T), arrivals.phases, prec.array([1])
    D = prec.array(arrivals.generator)
    B = thinned(arrivals, one, one * 0, order, 1, prec)[0]
    starts = {
        c: B[k] * (math.factorial(k) // math.prod(map(math.factorial, c))) * np.prod(alpha ** np.array(c))
        for k in range(1, len(B))
        for c in splits(k, len(T))
    }
    moves = [(i, j) for i, j in zip(*np.nonzero(law.T), strict=True) if i < j]
    moments = [arrivals.phase_law(prec)]
    b = {(0,) * len(T): moments[0]}
    for k in range(1, order + 1):
        shares = list(splits(k, len(T)))
        exits = (np.array(shares) @ -T.diagonal())[:, None] + prec.zeros(m)
        for a, resolvent in zip(shares, fundamental(D + exits[..., None] * 0, exits), strict=True):
            earlier = (
                (tuple(x - y for x, y in zip(a, c, strict=True)), rates) for c, rates in starts.items()
            )
            inflow = sum((b[rest] @ rates for rest, rates in earlier if rest in b), prec.zeros(m))
            for i, j in moves:
                if a[j]:
                    inflow += (
                        (a[i] + 1) * T[i, j] * b[tuple(x + (n == i) - (n == j) for n, x in enumerate(a))]
                    )
            b[a] = inflow @ resolvent
        moments.append(np.sum([b[a] for a in shares], axis=0))
    return np.array(moments)
