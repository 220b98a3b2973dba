"""The transform of the rest of a service, jointly with its age and the steps of uniformization that it has
seen.

The weight c_j = ∫∫ Poisson(j; θu) e^{−s2 u − s1 r} dF(u + r) du, with u the age and r the rest, is that of
C_k in (5.9) of the unified method. It solves (θ + s2 − s1) c_j = θ c_{j−1} − γ_j(s2), with θ c_{−1} = f(s1).
Below, `gap` is s2 − s1, as an array [s2, s1].
"""

import math

import numpy as np

from queuebook.numerics.arithmetic import Array, Number, Precision

_GROWTH = 100  # of rounding errors that a forward recursion is allowed


def residual_terms(count: int, beyond: Number, prec: Precision) -> int:
    """Return how many γ_j `count` weights need, if a service outlasts so many steps with the chance `beyond`."""
    return math.ceil(count * (1 + prec.depth / math.log(_GROWTH))) if beyond > prec.tolerance else count


def runs_backwards(gap: Array, count: int, theta: Number) -> Array:
    """Return where the recursion is unstable forwards. Only there does it need the further γ_j."""
    return np.asarray(abs(theta + gap) < theta * _GROWTH ** (-1 / count), dtype=bool)


def residual_weights(gamma: Array, f: Array, gap: Array, count: int, theta: Number) -> Array:
    """Return the c_j as [j, s2, s1], forwards where that is stable and else backwards from where γ has died
    out.
    """
    z, backward = theta + gap, runs_backwards(gap, count, theta)
    weights, c, divisor = [], f / theta + z * 0, np.where(backward, theta, z)
    for j in range(count):
        weights.append(c := (theta * c - gamma[:, j, None]) / divisor)
    table, rows, z = np.stack(weights), np.nonzero(backward)[0], z[backward]
    c = z * 0
    for j in range(gamma.shape[1] - 1, -1, -1) if z.size else ():
        if j < count:
            table[j][backward] = c
        c = (z * c + gamma[rows, j]) / theta
    return table
