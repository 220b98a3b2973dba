"""The integrals E and U of `clock` under a heavy tail, by product integration over panels that double in length.

Let ℓ_k be the Lagrange polynomials of the Gauss nodes x_k on [0, 1], and M_k = ∫ ℓ_k(u/h) exp(Qu) du over [0, h].
If a polynomial follows a weight f over the panel [a, a + h], then

    ∫ f(t) exp(Qt) dt = exp(Qa) Σ_k f(a + h x_k) M_k.

Only f is interpolated, and to a small relative error, so each entry keeps its digits however tiny it is and however
fast exp(Qt) changes. The M_k of 2h follow from those of h, so the work grows with the logarithm of the time that the
chain takes to settle. The method is for double precision, and gives up on a density with a narrow peak.
"""

from collections.abc import Callable
from fractions import Fraction

import numpy as np

from queuebook.models.continuous import Continuous
from queuebook.numerics.arithmetic import Array
from queuebook.numerics.poisson import poisson_mixture, poisson_reach
from queuebook.numerics.quadrature import gauss_legendre
from queuebook.numerics.uniformization import CountingChain
from queuebook.numerics.watch import tick
from queuebook.queues.embedded.block_methods import uniformized

_EVENTS = 8  # of uniformization in the first panel, at most
_BLOCK = 16  # powers that are held at once
_TILE = 100  # states
_MISFIT = 2e-13  # the relative error of a polynomial at the ends of its panel, where it is largest


def by_panels(chain: CountingChain, clock: Continuous, step: Callable[[Array], Array]) -> Array | None:
    """Return E and U, or None if the density is too sharp. `step` multiplies by I + Q/θ."""
    prec = chain.prec
    nodes = gauss_legendre(14 + round(3 * prec.jitter), prec)[0]  # two runs must not share their misfit
    h = min(_EVENTS / chain.rate, Fraction(clock.typical) / 4)
    h = clock.lowest / 2 ** int(clock.lowest / h).bit_length() if clock.lowest else h
    first, points, ends = clock.lowest or 4 * h, np.append(nodes, [0, 1]), _lagrange(nodes, np.arange(2))

    def weights(a: Fraction, h: Fraction) -> Array | None:
        """The density and 1 − F at the nodes, counting only the times beyond `first`."""
        if a < first:
            return np.outer([0, clock.survival(first, prec)], nodes * 0 + 1)
        survival = clock.survival_and_cdf(np.array([a]), float(h) * points[None], prec)[0][0]
        both = np.stack([clock.density_inside(float(a) + float(h) * points, prec), survival])
        allowed = (_MISFIT + 4 * prec.epsilon * abs(np.log(both + prec.tiny)).max()) * both[
            :, -2:
        ] + prec.tiny
        return both[:, :-2] if (abs(both[:, :-2] @ ends - both[:, -2:]) <= allowed).all() else None

    def short_times(count: int) -> Array:
        times, masses = clock.rule_until(first, chain.rate, count, prec, Fraction(0))
        return poisson_mixture(masses, times * float(chain.rate), count, prec)

    if weights(first, h) is None:
        return None
    total = prec.zeros((2, chain.phases, chain.phases))
    if not clock.lowest:
        total += uniformized(chain, short_times, 0).total[:2, 0]
    over_panel, moments = _first_panel(chain, step, nodes, h)
    a, at_start, before = Fraction(0), prec.eye(chain.phases), 0
    while True:
        tick()
        if a >= 4 * h and not a % (2 * h) and weights(a, 2 * h) is not None:
            early, late = (np.tensordot(_lagrange(nodes, (nodes + k) / 2), moments, 1) for k in (0, 1))
            moments = _add_product(early, over_panel, late)
            over_panel, h = _stochastic_product(over_panel, over_panel), 2 * h
        if (f := weights(a, h)) is None:
            return None
        _add_product(total, at_start, np.tensordot(f, moments, 1))
        a, at_start = a + h, _stochastic_product(at_start, over_panel)
        if (
            a >= first
        ):  # longer times count as if the chain stood still; it has settled if that changes nothing
            whole = total + np.multiply.outer([clock.survival(a, prec), clock.excess(a, prec)], at_start)
            if (abs(whole - before) <= 100 * prec.epsilon * whole + prec.tiny).all():
                prec.roundings = max(prec.roundings, 1000)
                return np.where(whole > prec.tiny / 10**15, whole, 0)
            before = whole


def _first_panel(
    chain: CountingChain, step: Callable[[Array], Array], nodes: Array, h: Fraction
) -> tuple[Array, Array]:
    """Return exp(Qh) and the M_k, by uniformization. A falling density favours paths with up to 8 more steps."""
    prec, mean = chain.prec, float(chain.rate * h)
    count = _BLOCK * (poisson_reach(mean + 8, prec.depth) // _BLOCK + 1)
    fine, sizes = gauss_legendre(2 * len(nodes), prec)
    rules = np.block([[fine * 0, 1], [float(h) * _lagrange(nodes, fine) * sizes, 0 * nodes[:, None]]])
    weights, power = poisson_mixture(rules, mean * np.append(fine, 1), count, prec), prec.eye(chain.phases)
    total, powers = prec.zeros((len(rules), *power.shape)), prec.zeros((_BLOCK, *power.shape))
    for j in range(0, count, _BLOCK):
        for i in range(_BLOCK):
            tick()
            powers[i], power = power, step(power)
        total += np.tensordot(weights[:, j : j + _BLOCK], powers, 1)
    return total[0], total[1:]


def _lagrange(nodes: Array, points: Array) -> Array:
    """Return ℓ_k at the points, as [k, point]."""
    same = np.eye(len(nodes))[..., None]
    gaps = (nodes[:, None] - nodes)[..., None] + same
    return np.where(same, 1, (points - nodes[:, None]) / gaps).prod(axis=1)


def _add_product(total: Array, left: Array, right: Array) -> Array:
    """Add left @ right to `total`, tile by tile. That skips the zeros of a chain that moves only up, or only down."""
    tiles = [slice(start, start + _TILE) for start in range(0, len(left), _TILE)]
    filled: Array = np.any(right.reshape(-1, *left.shape), axis=0)
    sources = [filled[:, columns].any(axis=1) for columns in tiles]
    for rows in tiles:
        targets = left[rows].any(axis=0)
        for columns, used in zip(tiles, sources, strict=True):
            if (both := np.flatnonzero(targets & used)).size:
                inner = slice(both[0], both[-1] + 1)
                total[..., rows, columns] += left[rows, inner] @ right[..., inner, columns]
    return total


def _stochastic_product(left: Array, right: Array) -> Array:
    """Each row is made to sum to 1, or its rounding would double with each squaring. Subnormal numbers are slow."""
    matrix = _add_product(np.zeros_like(left), left, right)
    return np.where(matrix > 1e-295, matrix, 0) / matrix.sum(axis=1, keepdims=True)
