"""Uniform and Pareto service: tails as polynomials on the pieces between their kinks."""

from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cache
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from queuebook.models.families import Pareto, Uniform
from queuebook.models.model import Model
from queuebook.numerics.arithmetic import Array, Number, Precision
from queuebook.numerics.ladder import Estimate
from queuebook.numerics.markov import tail_sums
from queuebook.numerics.piecewise import Basis, Piecewise, nodes_per_piece, refined
from queuebook.numerics.poisson import poisson_reach, poisson_table
from queuebook.numerics.watch import OutOfBudget, tick
from queuebook.queues.convolution import Convolution, limited, sum_mesh, survival
from queuebook.queues.embedded.whole_admission import level_chain
from queuebook.queues.transient.collocation import Collocation, time_mesh
from queuebook.queues.transient.collocation_measures import CollocationTransient
from queuebook.queues.waits.whole_collocation import WholeCollocation
from queuebook.queues.waits.work_ahead import WorkAhead, age_weights

_MOST_PIECES = 5000
_STEPS = 4  # of uniformization in a piece


def can_reach(theta: Fraction, t: Fraction) -> bool:
    """Whether the time t is well within the limit on pieces, for phases that change at the rate θ."""
    return 4 * theta * t < _STEPS * _MOST_PIECES


def backlog_tail(
    backlog: WorkAhead, law: Uniform | Pareto, end: Fraction, prec: Precision
) -> Callable[[Fraction], Number]:
    """For times below `end`, by Horner's rule: g_k = P(rest > t, k) + P(more than k) (1 − F) + F ∗ g_{k+1}."""
    basis, terms = Basis(nodes_per_piece(prec), prec), len(backlog.begun)
    kinks = sum_mesh(law, terms, end, basis.size, _MOST_PIECES)
    edges = kinks and limited(refined(kinks, end, lambda _: float(_STEPS / backlog.theta)), _MOST_PIECES)
    if not edges:
        raise OutOfBudget(f"more than {_MOST_PIECES:,} pieces of time")
    g, convolve = Piecewise(basis, edges, _rests(backlog, law, edges, basis)), Convolution(law, basis)
    more = tail_sums(backlog.begun + backlog.fresh)[1:]
    for values, (left, right) in zip(g.values, pairwise(edges), strict=True):
        tick()
        earlier = g._replace(edges=edges[: edges.index(left) + 1])
        values[:, :-1] += convolve(earlier, left, right - left)[:, 1:]
        values[:, :-1] += np.outer(survival(law, left, right, basis), more)
        if right - left > law.lowest:  # a service may start and end in this piece
            own = convolve.weights(Fraction(0), right - left, right - left)
            for k in reversed(range(terms - 1)):
                values[:, k] += own @ values[:, k + 1]
    tail = g._replace(values=g.values[..., 0].copy())
    return lambda t: tail.at(t, prec.zeros(1))[0]


def _rests(backlog: WorkAhead, law: Uniform | Pareto, edges: Sequence[Fraction], basis: Basis) -> Array:
    """[piece, node, k]: Σ_j a_jk ∫ Poisson(j; θu) (1 − F(t + u)) du, with the integral carried back from the end."""
    prec, count = basis.prec, len(backlog.ages)
    near = min(count, 2 * poisson_reach(_STEPS, prec.depth))
    starts = np.append(prec.zeros(1), basis.nodes)[:, None]  # the left end, then the nodes

    @cache
    def poisson(width: Fraction) -> Array:
        """[start, point, j] at the Gauss points from each start to the right end, and at that end."""
        means = (1 - starts) * np.append(basis.nodes, 1) * prec.number(backlog.theta * width)
        return poisson_table(means.ravel(), near, prec)[:, :near].reshape(*means.shape, near)

    later = law.mixed_poisson(backlog.theta, count, prec, edges[-1])
    later = age_weights(later, prec.number(backlog.theta))[:count]
    rests = prec.zeros((len(edges) - 1, basis.size, len(backlog.begun)))
    for piece, (left, right) in reversed(list(enumerate(pairwise(edges)))):
        if law.highest is None or left < law.highest:
            tick()
            table, width = poisson(right - left), prec.number(right - left)
            offsets = (starts + (1 - starts) * basis.nodes) * width
            lasting = law.survival_and_cdf(np.array([left] * len(starts)), offsets, prec)[0]
            weights = table[:, -1, ::-1] @ sliding_window_view(np.append(prec.zeros(near - 1), later), near).T
            weights[:, :near] += ((lasting * (1 - starts) * width * basis.weights)[:, None] @ table[:, :-1])[
                :, 0
            ]
            later, rests[piece] = weights[0], weights[1:] @ backlog.ages
    return rests


def busy_tails(
    model: Model, law: Uniform | Pareto, start: Array, times: list[Fraction], prec: Precision
) -> list[Number]:
    """A busy period is a transient from `start` [level, phase] in which the idle server takes no more jobs."""
    chain, basis = level_chain(model, prec), Basis(nodes_per_piece(prec), prec)
    if not (edges := time_mesh(law, chain.rate, max(times), basis.size, _MOST_PIECES)):
        raise OutOfBudget(f"more than {_MOST_PIECES:,} pieces of time")
    method = WholeCollocation if model.rejects_batches else Collocation
    queue = method(law, chain, start, edges, basis, prec.tolerance**2, restarts=False)
    values, errors = CollocationTransient(queue).law(times)
    return list(map(Estimate, values[:, 1:].sum(axis=1), errors[:, 1:].sum(axis=1)))
