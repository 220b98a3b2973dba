"""The matrix G of the BMAP/SM/1 queue with no capacity, by Newton's method.

G is the least nonnegative solution of G = Σ A_k Gᵏ. Its entry (i, j) is the probability that a queue whose
service starts in state i is in state j when it first gets one job shorter. A state is (service state, arrival
phase), in that order, as in Klimenok, Dudin and Samouylov.

Uniformization sums the series over all k, so a heavy tail needs no truncation. It is slow under a heavy tail
when the phases are very fast, or seldom change.
"""

import math
from functools import cache, partial

import numpy as np

from queuebook.models.model import Model
from queuebook.models.service import SemiMarkov
from queuebook.numerics.arithmetic import Array, Precision, doubles
from queuebook.numerics.cost import Cost
from queuebook.numerics.powers import rising_powers
from queuebook.numerics.qbd import NotConverged
from queuebook.numerics.uniformization import CountingChain, uniformization_sum
from queuebook.queues.embedded.batches import service_reach
from queuebook.queues.embedded.service_blocks import blocks_cost, service_blocks

_ROUGH_STEPS = 100
_COSTLY = 3e8  # multiply-adds, at which any rough chain will do
_ROUGH = 1e-7  # near load 1 the root is almost double, and rounding allows no nearer without the row sums


class FirstPassage:
    """The first passage of the queue down one level. `band` is how many arrivals one service may see."""

    def __init__(self, model: Model, prec: Precision) -> None:
        self.model, self.arrivals, self.prec = model, model.arrivals, prec
        self.service, self.counting = SemiMarkov.of(model.service), CountingChain(model.arrivals.D, prec)
        self.laws = self.service.distributions
        self.size = len(self.service.transitions) * self.arrivals.phases
        self.band = service_reach(model, prec.depth)
        # These are costly, and the same at every step of Newton's method.
        self._weights = cache(self._mixed_poisson)
        self.blocks = cache(partial(service_blocks, self.counting, self.service))

    def A_bar(self, G: Array, top: int) -> Array:
        """Return Ramaswami's Ā_r = Σ_{k≥r} A_k G^{k−r} for r = 0 … top, as [r, row, column].

        With very fast phases they come from the blocks A_k, whose methods do not mind those.
        """
        if self.band < math.inf:
            steps = float(self.counting.rate) * max(time.tail_cutoff(self.prec.depth) for time in self.laws)
            if steps > 2000 + 30 * self.band * self.arrivals.phases:
                return _horner(self.blocks(top + int(self.band)).A, G)[: top + 1]
        return self._uniformized(G, top)

    def _uniformized(self, G: Array, top: int) -> Array:
        """Return the Ā_r by uniformization.

        Z_r, the same sum over the arrivals in j steps, has its own recursion in j: Z_r ← Σ_k U_k Z_{r−k},
        where Z_{−r} = Z_0 Gʳ. So a heavy tail needs no more blocks than a light one.
        """
        prec, chain, size, m = self.prec, self.counting, self.size, self.arrivals.phases
        shape = (top + 1, size // m, size, m)  # r, the row's service state, the column, the row's phase
        overshoots = {k: self.powers(G, k, min(k, top) + 1).swapaxes(1, 2)[:, None] for k in chain.jumps}

        def step(x: Array) -> Array:
            z, y = x.reshape(shape), x.reshape(-1, m) @ chain.stay.T
            for k, jump in chain.jumps.items():
                near = overshoots[k] @ z[0]
                y += np.concatenate([near, z[1 : top + 2 - len(near)]]).reshape(-1, m) @ jump.T
            return y.reshape(x.shape)

        def unsettled(x: Array, j: int) -> Array:
            """Every row tends to the stationary vector of G, and none moves once all agree."""
            z = x.reshape(shape)
            spread = np.maximum.accumulate(abs(z - z[0, 0, :, :1]).reshape(x.shape).max(axis=1))
            return np.where(spread > 4 * j * prec.epsilon, spread, 0)

        x = prec.zeros(shape)
        x[0] = prec.eye(size).reshape(-1, m, size).swapaxes(1, 2)
        total = uniformization_sum(
            step, x.reshape(top + 1, -1), self._weights, prec, unsettled=unsettled
        ).total
        by_time = dict(zip(self.laws, total.reshape(-1, *shape), strict=True))
        sums = prec.zeros(shape)
        for a, b, p, time in self.service.moves:
            sums[:, a] += by_time[time][:, b] * prec.number(p)
        return sums.swapaxes(2, 3).reshape(top + 1, size, size)

    def solve(self) -> Array:
        """Return G, to the precision of `prec`.

        The steps keep the row sums at 1, which removes the one direction that is singular at load 1. Only the
        residual is exact. The derivative is that of a few blocks in double precision, and sets the digits
        gained in a step.
        """
        prec, last = self.prec, math.inf
        if self.size == 1:
            return prec.eye(1)
        A, rough = self._rough_chain()
        G, keep_sums = _stochastic(prec.array(rough)), np.linalg.svd(np.ones((1, self.size)))[2][1:].T
        for _ in range(2 * prec.bits):
            image = _stochastic(self.A_bar(G, 0)[0])  # its terms are positive, which restores tiny entries
            # Where the phase seldom changes, the small entries of a row say what its largest one cannot.
            minor = np.arange(self.size) != G.argmax(axis=1)[:, None]
            residual = (image - G) * minor
            residual -= residual.sum(axis=1, keepdims=True) * ~minor
            if not (scale := abs(residual).max()):
                return image
            step = _newton_step(A, G.astype(float), keep_sums, (residual / scale).astype(float))
            size = scale * abs(step).max()
            at_rounding = prec.hardware and 0.9 * last < size < 1e-4 and scale < prec.epsilon**0.8
            if size < prec.tolerance * (image * minor).max() or at_rounding:
                return image
            G, last = _stochastic(G + scale * prec.array(step)), size
        raise NotConverged("Newton's method for the matrix G did not converge, so there is no result")

    def _rough_chain(self) -> tuple[Array, Array]:
        """Return blocks in double precision, whose last lumps the tail, and their G. Costly ones stay rough."""
        top, fast = int(min(32, self.band + 1)), doubles(self.prec.jitter)
        with fast:
            counting = CountingChain(self.arrivals.D, fast)
            while True:
                A = service_blocks(counting, self.service, top).A
                G = _least_solution(A)
                doubt = A[-1].sum() * np.ptp(np.linalg.matrix_power(G, top), axis=0).max()
                if doubt < max(1e-14, (top * (top + self.size) * self.size**2 / _COSTLY) ** 3):
                    return A, G
                top *= 2

    def _mixed_poisson(self, count: int) -> Array:
        return np.stack([time.mixed_poisson(self.counting.rate, count, self.prec)[:-1] for time in self.laws])

    def powers(self, G: Array, highest: int, count: int) -> Array:
        """Return G^highest and the `count` − 1 powers below it, from the highest down."""
        lowest = np.linalg.matrix_power(G, highest + 1 - count) + G * 0
        return _stochastic(rising_powers(G, count, lowest)[::-1])


def passage_cost(model: Model, prec: Precision) -> Cost:
    """Estimate the work of G: Newton's steps in double precision, and their residuals in the arithmetic `prec`."""
    size = model.arrivals.phases * len(SemiMarkov.of(model.service).transitions)
    return blocks_cost(model, 5, prec).plus(Cost(0, size**4 / 2000, len(model.arrivals.D) * size**2))


def _least_solution(A: Array) -> Array:
    """Return a rough G, by functional iteration if that is quick, and else by Newton's method from 0."""
    G = np.eye(size := A.shape[1])
    for _ in range(size if size > 32 else 0):  # a step of Newton's costs as much as `size` of these
        G, last = _stochastic(np.linalg.solve(np.eye(size) - _horner(A, G)[1], A[0])), G
        if abs(G - last).max() < 1e-15:
            return G
    G = np.zeros((size, size))
    for _ in range(_ROUGH_STEPS):
        G = G + (step := _newton_step(A, G, np.eye(len(G))))
        if abs(step).max() < _ROUGH or G.sum(axis=1).max() > 1 + _ROUGH:
            break
    return _stochastic(G)


def _newton_step(A: Array, G: Array, basis: Array, residual: Array | None = None) -> Array:
    """Return the E with E − Σ_l Ā_{l+1} E Gˡ = residual whose rows lie in the span of `basis`.

    This is a Sylvester equation, in double precision. In a Schur basis of G the columns of E come one at a
    time.
    """
    from scipy.linalg import schur

    sums = _horner(A, G)
    T, Z = schur(basis.T @ G @ basis, output="complex")
    Z, slopes = basis @ Z, sums[1:].swapaxes(0, 1).reshape(len(G), -1).astype(complex)
    powers = rising_powers(T, len(A) - 1)
    systems = np.eye(len(G)) - np.tensordot(powers.diagonal(axis1=1, axis2=2), sums[1:], axes=(0, 0))
    E = (sums[0] - G if residual is None else residual) @ Z
    try:
        for c, system in enumerate(systems):
            E[:, c] = np.linalg.solve(system, E[:, c] + slopes @ (powers[:, :c, c] @ E[:, :c].T).ravel())
    except np.linalg.LinAlgError:
        raise NotConverged("Newton's method for the matrix G met a singular system") from None
    return (E @ Z.conj().T).real


def _horner(A: Array, G: Array) -> Array:
    """Return Σ_{k≥r} A_k G^{k−r} for each r."""
    sums = A.copy()
    for k in range(len(A) - 2, -1, -1):
        sums[k] += sums[k + 1] @ G
    return sums


def _stochastic(G: Array) -> Array:
    G = np.maximum(G, G * 0)
    return G / G.sum(axis=-1, keepdims=True)
