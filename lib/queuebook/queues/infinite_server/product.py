"""The ordered product (a product integral) of Theorem 9, coefficient by coefficient.

Entry i of v(x) is the generating function of the jobs present that are younger than x, given the phase i at
age x. It obeys v′ = D(F(x) + S(x) z) v from v(0) = 1. As power series this is a triangular system,

    v_n′ = (D + C_0) v_n + Σ_{j≥1} C_j v_{n−j},

so nothing is cut off or aliased, and one matrix for each panel serves every n. It is solved by Radau collocation on
the panels of `mesh`, with v as [power, phase]. The work grows with the square of the highest power, and with the cube
of the number of phases.
"""

from fractions import Fraction

import gmpy2
import numpy as np

from queuebook.models.arrivals import Arrivals
from queuebook.models.distributions import Distribution
from queuebook.numerics.arithmetic import Array, Precision
from queuebook.numerics.radau import radau
from queuebook.numerics.watch import OutOfBudget, tick
from queuebook.queues.infinite_server.mesh import Mesh, points
from queuebook.queues.infinite_server.panels import PanelEquations
from queuebook.queues.infinite_server.thinning import band, thinned

_CACHED = 200_000  # entries of the matrices of panels that advance together
_LEAST_LOG = -7e8  # a little further down, even gmpy2 underflows to a zero that would pass for exact


def series(
    arrivals: Arrivals,
    law: Distribution,
    phases: tuple[Array, Array],
    times: list[Fraction | None],
    count: int,
    about: int,
    prec: Precision,
) -> list[Array]:
    """Return the coefficients up to `count` of E z^N `about` 0 or 1, at the positive `times` (in order, None last).

    The system is empty at time 0. `phases` holds the distribution of the phase then, and a weight for each phase at
    the time asked.
    """
    ends = Mesh(arrivals, law, times, count, about, prec).panels()
    rule, m = radau(points(prec), prec), arrivals.phases
    p, width, panels = len(rule.nodes), band(arrivals, count) + 1, len(ends) - 1
    group = max(1, _CACHED // (p * m * m * (p + width)))
    state = prec.zeros((count + 1, m) if m > 1 else width)  # for one phase, the logarithm of the series
    start, weights = phases
    if m > 1:
        state[0] = weights
    D, pi = prec.array(arrivals.generator), arrivals.phase_law(prec)
    wanted, found = set(times), []
    for first in range(0, panels, group):
        edges = ends[first : first + group + 1]
        h = prec.array(np.diff(edges))
        S, F = law.survival_and_cdf(edges[:-1], h[:, None] * rule.nodes, prec)
        C = thinned(arrivals, S, F, count, about, prec)
        stops = np.array([j for j in range(len(h)) if edges[j + 1] in wanted or j == len(h) - 1])
        if m > 1:
            states = PanelEquations(D, pi, h, C, rule, prec).cross(state, stops)
        else:
            states = state + np.cumsum(h[:, None] * (rule.weights @ C[..., 0, 0]), axis=0)[stops]
        state = states[-1]
        for edge, reached in zip(edges[stops + 1], states, strict=True):
            if edge in wanted:
                found.append(reached @ start if m > 1 else exponential(reached, count, prec))
    if None in wanted:
        # Older jobs are so far apart that they are a Poisson number.
        older = arrivals.rate(prec) * law.excess(min(ends[-1], law.highest or ends[-1]), prec)
        poisson = np.array([older * (about - 1), older, *prec.zeros(width)])[:width]
        if m == 1:
            return [*found, exponential(state + poisson, count, prec)]
        rest = np.trim_zeros(prec.array(exponential(poisson[:2], count, prec)), "b")
        found.append(np.convolve(state @ pi, rest if rest.size else [0])[: count + 1])
    return found


def exponential(c: Array, count: int, prec: Precision) -> Array:
    """Return the series of exp Σ c_j zʲ, by n a_n = Σ j c_j a_{n−j}. It is held in numbers that do not underflow."""
    if c[0] < _LEAST_LOG:
        raise OutOfBudget("numbers below 1e-300000000")
    wide = Precision(max(prec.digits, 20))
    c = wide.array(c)
    weights, a = (c * np.arange(len(c)))[:0:-1], np.full(count + 1, gmpy2.exp(c[0]))
    for n in range(1, count + 1):
        tick()
        k = min(n, len(weights))
        a[n] = weights[-k:] @ a[n - k : n] / n
    return a
