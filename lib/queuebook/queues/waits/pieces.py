"""Waits with a density that has kinks, such as the uniform and the Pareto, as piecewise polynomials.

Let r_k(t) be the probability that k whole services follow and that the rest of the one under way exceeds t.
The tail is g_0 of Horner's rule

    g_k = r_k + P(more than k follow) (1 − F) + F ∗ g_{k+1},

and the distribution function is h_0 of h_k = P(k follow) − r_k + F ∗ h_{k+1}. Each is held as an array
[piece, node, k] at the Gauss nodes of the pieces between the kinks. A piece holds only a few phase changes,
so the method fails when thousands of them come before t.
"""

from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cache
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from queuebook.numerics.arithmetic import Array, Number
from queuebook.numerics.markov import tail_sums
from queuebook.numerics.piecewise import Basis, Piecewise, nodes_per_piece, refined
from queuebook.numerics.poisson import poisson_reach, poisson_table
from queuebook.numerics.watch import OutOfBudget, tick
from queuebook.queues.convolution import add_convolutions, limited, sum_mesh, survival
from queuebook.queues.waits.work_ahead import WorkAhead, age_weights

_MOST_PIECES = 5000
_STEPS = 4  # of uniformization in a piece


def piecewise_delay(
    work: WorkAhead, end: Fraction, lower: bool
) -> Callable[[Fraction], tuple[Number, Number]]:
    """Return the function that gives the tail below `end`, or the distribution function, and its rounding error."""
    service, prec, (_, found_busy) = work.service, work.prec, work.by_age
    basis = Basis(nodes_per_piece(prec), prec)
    kinks = sum_mesh(service, len(found_busy), end, basis.size, _MOST_PIECES)
    edges = kinks and limited(refined(kinks, end, lambda _: float(_STEPS / work.theta)), _MOST_PIECES)
    if not edges:
        raise OutOfBudget(f"more than {_MOST_PIECES:,} pieces of time")
    g, found = Piecewise(basis, edges, _rests(work, edges, basis)), found_busy + work.found_idle
    if lower:  # beside it, the same without the subtraction, which sets the rounding error
        g = g._replace(values=np.stack([found - g.values, found + g.values * 0], axis=2))
    else:
        for values, (left, right) in zip(g.values, pairwise(edges), strict=True):
            values[:, :-1] += np.outer(survival(service, left, right, basis), tail_sums(found)[1:])
        g = g._replace(values=g.values[:, :, None])
    add_convolutions(service, g)
    first = g._replace(values=g.values[..., 0].copy())
    unit = prec.roundings * max(prec.epsilon, prec.tolerance)

    def probability(t: Fraction) -> tuple[Number, Number]:
        value, *size = first.at(t, prec.zeros(1))[0]
        return max(value, value * 0), unit * abs(sum(size))

    return probability


def _rests(work: WorkAhead, edges: Sequence[Fraction], basis: Basis) -> Array:
    """Return r_k = Σ_j a_jk ∫ Poisson(j; θu) (1 − F(t + u)) du as [piece, node, k], from the last piece back."""
    prec, service, ages = basis.prec, work.service, work.by_age[0]
    count = len(ages)
    near = min(count, 2 * poisson_reach(_STEPS, prec.depth))
    starts = np.append(prec.zeros(1), basis.nodes)[:, None]  # the left end, then the nodes

    @cache
    def poisson(width: Fraction) -> Array:
        """[start, point, j] at the Gauss points from each start to the right end, and at that end."""
        means = (1 - starts) * np.append(basis.nodes, 1) * prec.number(work.theta * width)
        return poisson_table(means.ravel(), near, prec)[:, :near].reshape(*means.shape, near)

    later = service.mixed_poisson(work.theta, count, prec, edges[-1])
    later = age_weights(later, prec.number(work.theta))[:count]
    rests = prec.zeros((len(edges) - 1, basis.size, ages.shape[1]))
    for piece, (left, right) in reversed(list(enumerate(pairwise(edges)))):
        if service.highest is None or left < service.highest:
            tick()
            table, width = poisson(right - left), prec.number(right - left)
            offsets = (starts + (1 - starts) * basis.nodes) * width
            lasting = service.survival_and_cdf(np.array([left] * len(starts)), offsets, prec)[0]
            weights = table[:, -1, ::-1] @ sliding_window_view(np.append(prec.zeros(near - 1), later), near).T
            weights[:, :near] += ((lasting * (1 - starts) * width * basis.weights)[:, None] @ table[:, :-1])[
                :, 0
            ]
            later, rests[piece] = weights[0], weights[1:] @ ages
    return rests
