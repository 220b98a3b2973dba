"""Matrix power series, from which the moments of a queue with no capacity come one order at a time.

A series is an array [order, row, column] of the coefficients of u = z − 1. The central equation is x(u) (uI −
C(u)) = r(u), which is singular at u = 0. High orders lose digits at a very low load or with slow phases; the
error bound of `solve_singular` shows it, and the precision is then raised.
"""

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from queuebook.models.arrivals import Arrivals
from queuebook.models.distributions import Distribution
from queuebook.numerics.arithmetic import Array, Number, Precision
from queuebook.numerics.markov import fundamental, stationary, tail_sums
from queuebook.numerics.uniformization import uniformization_rate
from queuebook.numerics.watch import tick

_BLOCK = 16
_LONG_SUM = 2000  # steps; a shorter sum is not worth the cancellation of splitting off the Perron part


def product(a: Array, b: Array) -> Array:
    """Return a(u) b(u), to the order of a."""
    result = a @ b[0]
    terms = [k for k in range(1, len(a)) if b[k].any()]
    for k in terms:
        result[k:] += a[:-k] @ b[k]
    return result


def constant(matrix: Array, order: int) -> Array:
    """Return the series of a constant matrix."""
    return np.stack([matrix, *[matrix * 0] * order])


def power(a: Array, exponent: int, prec: Precision) -> Array:
    """Return a(u)ⁿ, by repeated squaring."""
    if not exponent:
        return constant(prec.eye(a.shape[-1]), len(a) - 1)
    half = power(a, exponent // 2, prec)
    return product(product(half, half), a) if exponent % 2 else product(half, half)


def group_inverse(generator: Array, prec: Precision) -> Array:
    """Return the Z for which x = rZ solves xQ = −r and x1 = 0 whenever r1 = 0. The diagonal of Q is not read."""
    phi = stationary(generator)
    rest = np.delete(np.arange(len(phi)), pivot := np.argmax(phi))
    visits, center = prec.zeros(generator.shape), prec.eye(len(phi)) - phi
    visits[np.ix_(rest, rest)] = fundamental(generator[np.ix_(rest, rest)], generator[rest, pivot])
    return center @ visits @ center


def solve_singular(C: Array, terms: Array, slack: Number, prec: Precision) -> tuple[Array, Array]:
    """Return the row x(u) with x(u) (uI − C(u)) = r(u), to one order less than C, and a bound on its error.

    r is the sum of the rows of `terms`. C(0) is an irreducible generator with the stationary vector φ, so
    order n fixes x_n only up to a multiple of φ. That multiple comes from order n + 1 times 1, and is divided
    by `slack` = 1 − φ C′(0) 1 = 1 − ρ.

    A root of the determinant near u = 0 magnifies rounding at every order, and at a low load two runs round
    alike. So further rows follow what becomes of an error in each entry.
    """
    phi, inverse, sums = stationary(C[0]), group_inverse(C[0], prec), C.sum(axis=2)
    r = np.hstack([terms.sum(axis=1, keepdims=True), constant(prec.eye(len(phi)) - phi, len(C) - 1)])
    x = prec.zeros(r.shape)[:-1]
    for n in range(len(x)):
        known = r[n] - x[n - 1] + np.tensordot(x[:n], C[n:0:-1], axes=([0, 2], [0, 1])) if n else r[0]
        centered = known @ inverse
        balance = r[n + 1].sum(axis=1) + (x[:n] * sums[n + 1 : 1 : -1, None]).sum(axis=(0, 2))
        x[n] = centered + np.outer((balance + centered @ sums[1]) / slack, phi)
    solution, response = abs(x[:, :1]), abs(x[:, 1:])
    rounded = abs(terms[:-1]).sum(axis=1, keepdims=True)  # the size of what each order adds up
    rounded[1:] += solution[:-1] + product(solution, abs(C[1:]))[:-1]
    unit = max(prec.tolerance, 8 * prec.epsilon)
    return x[:, 0], unit * (solution + product(rounded, response))[:, 0]


def arrival_series(arrivals: Arrivals, order: int) -> Array:
    """Return the series of D(1 + u), exactly."""
    series = np.full((order + 1, *arrivals.D[0].shape), Fraction(0))
    for k, Dk in arrivals.D.items():
        used = Dk.astype(bool)
        for n in range(min(k, order) + 1):
            series[n][used] += math.comb(k, n) * Dk[used]
    return series


def count_series(
    arrivals: Arrivals, laws: Sequence[Distribution], order: int, prec: Precision
) -> tuple[Array, Array]:
    """Return, for each distribution, ∫ e^{D(z)t} dF(t) to `order` and ∫ e^{D(z)t} (1 − F(t)) dt to one less.

    With the step U(z) = I + D(z)/θ, each is a sum Σ w_j U(z)ʲ of terms that are not negative; θ need only
    exceed the rates at which the phase changes. Under a long tail that sum is too slow. Then the Perron part
    of U(z), which needs only the moments of the service time, is split off, and the rest dies out as the
    phase mixes.
    """
    exact, eye = arrival_series(arrivals, order), constant(prec.eye(arrivals.phases), order)
    D = prec.array(exact)
    if arrivals.phases == 1:
        return _perron_part(D, eye, laws, prec)
    theta = uniformization_rate(exact[0], prec) * 3 / 2
    cutoff = max(_moment_cutoff(time, order, prec.depth) for time in laws)
    step = eye + D / prec.number(theta)
    if cutoff * theta < _LONG_SUM + 4 * _mixing_steps(step[0], prec):
        theta = max(theta, 1 / Fraction(cutoff))  # or the weights could underflow
        return _weighted_powers(eye, eye + D / prec.number(theta), theta, laws, cutoff * theta, prec)
    root, projector = _perron(D, prec)
    lasting = _perron_part(root, projector, laws, prec)
    fading = _weighted_powers(eye - projector, product(step, eye - projector), theta, laws, 0, prec)
    return lasting[0] + fading[0], lasting[1] + fading[1]


def _weighted_powers(
    term: Array, step: Array, theta: Fraction, laws: Sequence[Distribution], least: float, prec: Precision
) -> tuple[Array, Array]:
    """Return Σ_j w_j term stepʲ, with each distribution's weights for dF(t) and for (1 − F(t)) dt."""
    whole, partial = prec.zeros((2, len(laws), *step.shape))
    j, count = 0, 0
    while True:
        tick()
        if j == count:
            count = max(4 * _BLOCK, 2 * count)
            weights = np.stack([time.mixed_poisson(theta, count, prec)[:-1] for time in laws])
            later = tail_sums(weights)
        terms = np.stack([term, *(term := product(term, step) for _ in range(_BLOCK - 1))])
        whole += np.tensordot(weights[:, j : j + _BLOCK], terms, axes=1)
        partial += np.tensordot(later[:, j + 1 : j + _BLOCK + 1] / prec.number(theta), terms, axes=1)
        term, j = product(term, step), j + _BLOCK
        # Past the distributions' cutoff, and past the peak of the terms, what is left falls geometrically.
        left = np.multiply.outer(later[:, j], abs(term).max(axis=(1, 2))) * j
        if j > least + len(step) and (left <= prec.tolerance * abs(whole).max(axis=(2, 3))).all():
            return whole, partial[:, :-1]


def _moment_cutoff(time: Distribution, order: int, depth: float) -> float:
    """Return a time past which even Sⁿ has no weight, by Markov's inequality: E[Sⁿ; S > t] ≤ E Sⁿ⁺ᵏ/tᵏ."""
    if not time.heavy_tailed:
        return time.tail_cutoff(depth)
    with Precision(10) as wide:
        extra = [2**i for i in range(int(depth).bit_length()) if order + 2**i < time.moment_limit]
        logs = [
            (wide.log(time.moment(order + k, wide) / time.moment(order, wide)) + depth) / k for k in extra
        ]
        return float(wide.exp(min(logs))) if logs else math.inf


def _mixing_steps(step: Array, prec: Precision) -> float:
    second = sorted(abs(np.linalg.eigvals(step.astype(float))))[-2]
    return prec.depth / max(1 - second, 1e-16)


def _perron(D: Array, prec: Precision) -> tuple[Array, Array]:
    """Return the eigenvalue χ(u) of D(u) that is 0 at u = 0, and its projector v(u) w(u) / w(u) v(u)."""
    phi, inverse = stationary(D[0]), group_inverse(D[0], prec)
    root, left, right = prec.zeros(len(D)), [phi], [phi * 0 + 1]
    for n in range(1, len(D)):
        root[n] = sum((left[n - k] @ D[k]).sum() for k in range(1, n + 1))
        left.append(sum(left[n - k] @ D[k] - root[k] * left[n - k] for k in range(1, n + 1)) @ inverse)
        right.append(inverse @ sum(D[k] @ right[n - k] - root[k] * right[n - k] for k in range(1, n + 1)))
    w, v = np.stack(left)[:, None, :], np.stack(right)[:, :, None]
    scale = product(w, v)
    for n in range(1, len(D)):  # w ← w / (w v)
        w[n] -= (scale[n:0:-1] * w[:n]).sum(axis=0)
    return root[:, None, None], product(v, w)


def _perron_part(
    root: Array, projector: Array, laws: Sequence[Distribution], prec: Precision
) -> tuple[Array, Array]:
    """Return the projector times E e^{χS} = Σ E Sⁿ χⁿ/n!, and the projector times (E e^{χS} − 1)/χ."""
    powers = [constant(prec.eye(1), len(root) - 1)]
    while len(powers) < len(root):
        powers.append(product(powers[-1], root))
    moments = np.stack([moment_series(time, len(root) - 1, prec) for time in laws])

    def spread(weights: Array) -> Array:
        scalar = np.tensordot(weights, np.stack(powers[: len(weights)]), axes=1)
        return product(projector.reshape(len(root), -1, 1), scalar).reshape(projector.shape)

    return np.stack([spread(row) for row in moments]), np.stack([spread(row[1:])[:-1] for row in moments])


def moment_series(time: Distribution, order: int, prec: Precision) -> Array:
    """Return the coefficients E Sⁿ/n! of E e^{uS}."""
    moments = (time.moment(n, prec) / prec.number(math.factorial(n)) for n in range(1, order + 1))
    return np.array([prec.number(1), *moments], dtype=prec.dtype)
