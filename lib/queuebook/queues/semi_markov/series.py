"""Power series about z = 1, as arrays [order, row, column] of the coefficients of u = z − 1."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from queuebook.models.arrivals import Arrivals
from queuebook.models.laws import Law
from queuebook.numerics.markov import fundamental, stationary, tail_sums
from queuebook.numerics.precision import Array, Number, Precision
from queuebook.numerics.uniformization import uniformization_rate

_LONG_SUM = 2000  # steps; a shorter sum is not worth the cancellation of splitting off the Perron part


def product(a: Array, b: Array, prec: Precision) -> Array:
    """a(u) b(u), to the order of a."""
    result = a @ b[0]
    terms = [k for k in range(1, len(a)) if b[k].any()]
    prec.spend((len(a) + sum(len(a) - k for k in terms)) * a[0].size * b.shape[-1], 4 * len(a))
    for k in terms:
        result[k:] += a[:-k] @ b[k]
    return result


def constant(matrix: Array, order: int) -> Array:
    return np.stack([matrix, *[matrix * 0] * order])


def power(a: Array, exponent: int, prec: Precision) -> Array:
    """a(u)ⁿ, by repeated squaring."""
    if not exponent:
        return constant(prec.eye(a.shape[-1]), len(a) - 1)
    half = power(a, exponent // 2, prec)
    return product(product(half, half, prec), a, prec) if exponent % 2 else product(half, half, prec)


def group_inverse(generator: Array, prec: Precision) -> Array:
    """The Z with x = rZ the solution of xQ = −r, x1 = 0, whenever r1 = 0. The diagonal of Q is not read."""
    law = stationary(generator)
    rest = np.delete(np.arange(len(law)), pivot := np.argmax(law))
    visits, center = prec.zeros(generator.shape), prec.eye(len(law)) - law
    visits[np.ix_(rest, rest)] = fundamental(generator[np.ix_(rest, rest)], generator[rest, pivot])
    prec.spend(5 * len(law) ** 3, 12 * len(law))
    return center @ visits @ center


def solve_singular(C: Array, r: Array, slack: Number, prec: Precision) -> Array:
    """The row x(u) with x(u) (uI − C(u)) = r(u), to one order less than C and r.

    C(0) is an irreducible generator with stationary law φ, so order n fixes x_n only up to a multiple of φ.
    That multiple comes from order n + 1 times 1, and is divided by `slack` = 1 − φ C′(0) 1 = 1 − ρ.
    """
    law, inverse, sums = stationary(C[0]), group_inverse(C[0], prec), C.sum(axis=2)
    x = prec.zeros((len(C) - 1, len(law)))
    for n in range(len(x)):
        prec.spend((n + 1) * len(law) ** 2, 12)
        known = r[n] - x[n - 1] + np.tensordot(x[:n], C[n:0:-1], axes=([0, 1], [0, 1])) if n else r[0]
        centered = known @ inverse
        balance = r[n + 1].sum() + (x[:n] * sums[n + 1 : 1 : -1]).sum() + centered @ sums[1]
        x[n] = centered + balance / slack * law
    return x


def arrival_series(arrivals: Arrivals, order: int) -> Array:
    """D(1 + u), exactly."""
    return np.stack([sum(math.comb(k, n) * Dk for k, Dk in arrivals.D.items()) for n in range(order + 1)])


def count_series(arrivals: Arrivals, laws: Sequence[Law], order: int, prec: Precision) -> tuple[Array, Array]:
    """For each law: ∫ e^{D(z)t} dF(t) to `order`, and ∫ e^{D(z)t} (1 − F(t)) dt to one order less.

    With the step U(z) = I + D(z)/θ, each is a sum Σ w_j U(z)ʲ of terms that are not negative. Under a long
    tail that sum is too slow; then the Perron part of U(z), which needs only the law's moments, is split off,
    and the rest dies out as fast as the phase mixes.
    """
    theta = uniformization_rate(arrivals.D[0], prec)
    D, rate, eye = arrival_series(arrivals, order), prec.number(theta), np.eye(arrivals.phases, dtype=int)
    step, term = prec.array(D / theta + constant(eye, order)), constant(prec.eye(len(eye)), order)
    whole, partial = prec.zeros((2, len(laws), *step.shape))
    reach = max(math.inf if law.heavy_tailed else float(theta) * law.reach(prec.depth) for law in laws)
    if len(eye) == 1 or reach > _LONG_SUM + 4 * _mixing_steps(step[0], prec):
        root, projector = _perron(prec.array(D), prec)
        whole, partial = _perron_part(root, projector, laws, prec)
        term = term - projector
        step, reach = product(step, term, prec), 0
    done, count = 0, int(min(reach, 1e15)) + 2 * order + 32
    while len(eye) > 1:
        prec.plan((count - done) * step.size * len(eye), (count - done) * 4 * order, count * len(laws))
        weights = np.stack([law.mixed_poisson(theta, count, prec)[:-1] for law in laws])
        later = tail_sums(weights)
        for j in range(done, count):
            whole += np.multiply.outer(weights[:, j], term)
            partial += np.multiply.outer(later[:, j + 1] / rate, term)
            term = product(term, step, prec)
            prec.spend(4 * whole.size, 6)
        # Past the laws' reach, and past the peak of the terms, what is left falls geometrically.
        left = np.multiply.outer(later[:, -1], abs(term).max(axis=(1, 2))) * count
        if (left <= prec.tolerance * abs(whole).max(axis=(2, 3)) + prec.tiny).all():
            break
        done, count = count, count * 3 // 2
    return whole, partial[:, :-1]


def _mixing_steps(step: Array, prec: Precision) -> float:
    second = sorted(abs(np.linalg.eigvals(step.astype(float))))[-2]
    return prec.depth / max(1 - second, 1e-16)


def _perron(D: Array, prec: Precision) -> tuple[Array, Array]:
    """The eigenvalue χ(u) of D(u) that is 0 at u = 0, and its projector v(u) w(u) / w(u) v(u)."""
    law, inverse = stationary(D[0]), group_inverse(D[0], prec)
    root, left, right = prec.zeros(len(D)), [law], [law * 0 + 1]
    for n in range(1, len(D)):
        prec.spend(2 * n * D[0].size, 10 * n)
        root[n] = sum(left[n - k] @ D[k] for k in range(1, n + 1)).sum()
        left.append(sum(left[n - k] @ D[k] - root[k] * left[n - k] for k in range(1, n + 1)) @ inverse)
        right.append(inverse @ sum(D[k] @ right[n - k] - root[k] * right[n - k] for k in range(1, n + 1)))
    w, v = np.stack(left)[:, None, :], np.stack(right)[:, :, None]
    scale = product(w, v, prec)
    for n in range(1, len(D)):  # w ← w / (w v)
        w[n] -= (scale[n:0:-1] * w[:n]).sum(axis=0)
    return root[:, None, None], product(v, w, prec)


def _perron_part(root: Array, projector: Array, laws: Sequence[Law], prec: Precision) -> tuple[Array, Array]:
    """The projector times E e^{χS} = Σ E Sⁿ χⁿ/n!, and times (E e^{χS} − 1)/χ."""
    powers = [constant(prec.eye(1), len(root) - 1)]
    while len(powers) < len(root):
        powers.append(product(powers[-1], root, prec))
    moments = np.stack([moment_series(law, len(root) - 1, prec) for law in laws])

    def spread(weights: Any) -> Array:
        scalar = np.tensordot(weights, np.stack(powers[: len(weights)]), axes=1)
        return product(projector.reshape(len(root), -1, 1), scalar, prec).reshape(projector.shape)

    return np.stack([spread(row) for row in moments]), np.stack([spread(row[1:]) for row in moments])


def moment_series(law: Law, order: int, prec: Precision) -> Array:
    """E e^{uS}: the coefficients E Sⁿ/n!."""
    moments = (law.moment(n, prec) / prec.number(math.factorial(n)) for n in range(1, order + 1))
    return np.array([prec.number(1), *moments], dtype=prec.dtype)
