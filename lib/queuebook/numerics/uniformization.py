"""Uniformization (Jensen's method): a chain in continuous time as a sum Σ_j w_j x Uʲ.

U = I + Q/θ is one step at an event of a Poisson process of rate θ, and w_j is the probability of j such events.
States are arrays [..., level, phase]. No term is negative, so tiny probabilities keep their digits. The number of
steps grows with θt, so a stiff chain or a late time needs another method.
"""

from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from queuebook.numerics.arithmetic import Array, Number, Precision
from queuebook.numerics.markov import stationary, tail_sums
from queuebook.numerics.poisson import poisson_table
from queuebook.numerics.watch import tick

Step = Callable[[Array], Array]
Weights = Callable[[int], Array]  # count -> [..., count + 1]: w_0 … w_{count−1}, then the sum of the rest

_BLOCK = 16


class Mixture(NamedTuple):
    """A sum of weighted states, and the number of terms that it took."""

    total: Array
    terms: int


def uniformization_sum(
    step: Step,
    x: Array,
    weights: Weights,
    prec: Precision,
    floor: Number = 0,
    inflow: Sequence[Array] | Array = (),
    unsettled: Callable[[Array, int], Array] | None = None,
    most: float = np.inf,
) -> Mixture:
    """Return Σ_j w_j x_j, where x_0 = x and x_{j+1} = step(x_j) + inflow_j. Leading axes of x and w broadcast.

    The sum stops when what is left is negligible beside each level's own sum or below `floor`, or after `most`
    terms. With `floor=None` it takes exactly `most` terms. `unsettled(x_j, j)` may bound how much each level can
    still change, which ends a long sum early. The rest of the weight goes to the last state.
    """
    j, count, total = 0, 0, 0
    seen = np.zeros(x.shape, dtype=bool)
    while True:
        tick()
        if j + _BLOCK > count:
            count = max(2 * count, 4 * _BLOCK) if floor is not None else int(most)
            w = weights(count)
            rest = tail_sums(w)
        states, end = [], min(j + _BLOCK, count)
        for i in range(j, end):
            states.append(x)
            x = step(x) + inflow[i] if i < len(inflow) else step(x)
        block = np.stack(states, axis=-3)
        total, j = total + _weigh(w[..., j:end], block), end
        left = rest[..., j, None, None]
        if j >= most:
            break
        if floor is None or j < len(inflow):
            continue
        reached = seen | np.asarray(block != 0, dtype=bool).any(axis=-3)
        # A level that is still empty stays so once no new state is being reached.
        watched = reached.any(axis=-1) | (reached != seen).any(axis=(-2, -1))[..., None]
        seen = reached
        change = unsettled(x, j) if unsettled else x.sum(axis=(-2, -1))[..., None]
        allowed = prec.tolerance * (total + left * x).sum(axis=-1) + max(floor, prec.tiny)
        if not (np.asarray(left[..., 0] * change > allowed, dtype=bool) & watched).any():
            break
    return Mixture(total + left * x, j)


def _weigh(w: Array, block: Array) -> Array:
    if block.ndim == 4 and w.shape[-2:-1] == (1,):  # every weight row meets every state: one large product
        return np.tensordot(w[..., 0, :], block, axes=(-1, 1))
    product = w[..., None, :] @ block.reshape(*block.shape[:-2], -1)
    return product.reshape(*product.shape[:-2], *block.shape[-2:])


def evolve(
    step: Step,
    x: Array,
    means: Array,
    prec: Precision,
    floor: Number = 0,
    inflow: Sequence[Array] | Array = (),
) -> Array:
    """Return the state after a Poisson number of steps, for each of `means` along the first axis."""
    return uniformization_sum(
        step, x, lambda count: poisson_table(means, count, prec)[:, :-1], prec, floor, inflow
    ).total


def uniformization_rate(generator: Array, prec: Precision) -> Fraction:
    """Return a rate a little above the fastest state's, so that the steps are aperiodic and differ between runs."""
    return Fraction(max(-generator.diagonal())) * (1 + (1 + 4 * prec.jitter) / 32)


class CountingChain:
    """The count and phase of a BMAP with exact matrices D_k, uniformized at the rate θ.

    A step is U = I + D_0/θ within a level and D_k/θ for k levels up. The top level stands for all above it.
    """

    def __init__(self, D: Mapping[int, Array], prec: Precision) -> None:
        self.prec, self.rate, self.phases = prec, uniformization_rate(D[0], prec), len(D[0])
        scaled = {k: Dk.astype(object) for k, Dk in D.items()}
        for U in scaled.values():
            U[U.astype(bool)] /= self.rate  # most entries may be 0, and exact arithmetic is slow
        scaled[0][np.diag_indices(self.phases)] += 1
        self._moves: dict[int, Any] = {k: prec.array(U) for k, U in scaled.items()}
        self.stay, self.jumps = self._moves[0], {k: U for k, U in self._moves.items() if k}
        if (
            prec.hardware
            and self.phases > 32
            and all(10 * np.count_nonzero(U) < U.size for U in scaled.values())
        ):
            from scipy.sparse import csr_array  # as for Erlang gaps

            self._moves = {k: csr_array(U) for k, U in self._moves.items()}

    def step(self, x: Array) -> Array:
        """Return x U."""
        if not self.prec.hardware and not x[..., -1, :].any():  # a product with 0 costs as much as any other
            levels = np.flatnonzero(x.astype(bool).any(axis=(*range(x.ndim - 2), -1)))
            if (used := levels.max(initial=0) + max(self.jumps, default=0) + 1) < x.shape[-2]:
                return np.concatenate([self.step(x[..., :used, :]), x[..., used:, :]], axis=-2)
        flat = x.reshape(-1, self.phases)
        y = (flat @ self._moves[0]).reshape(x.shape)
        for size in self.jumps:
            moved, k = (flat @ self._moves[size]).reshape(x.shape), min(size, x.shape[-2])
            y[..., k:, :] += moved[..., :-k, :]
            y[..., -1, :] += moved[..., -k:, :].sum(axis=-2)
        return y

    def counts(self, weights: Weights, top: int, floor: Number = 0, most: float = np.inf) -> Mixture:
        """Return Σ_j w_j K_{k,j} as [row of weights, k, phase, phase], where K_{k,j} counts k arrivals in j steps.

        These are (4.16) and (4.19) of the unified method, for matrices.
        """
        x = self.prec.zeros((self.phases, top + 1, self.phases))
        x[:, 0] = self.prec.eye(self.phases)
        total, terms = uniformization_sum(
            self.step, x, lambda count: weights(count)[:, None], self.prec, floor, (), self._unsettled, most
        )
        return Mixture(total.swapaxes(1, 2), terms)

    @cached_property
    def transient_part(self) -> Array:
        """The step of the phase alone, less its limit. Its powers show how far the phase is from stationary."""
        steps = sum(self.jumps.values(), self.stay)
        return steps - stationary(steps)

    def _unsettled(self, x: Array, j: int) -> Array:
        """A level can still gain the mass at or below it; the top also moves until the phase has mixed."""
        below = np.cumsum(x[..., :-1, :].sum(axis=-1), axis=-1)
        moving = below[..., -1:] if below.size else x[..., 0] * 0
        if moving.max() < 1e-3:
            moving = moving + abs(np.linalg.matrix_power(self.transient_part, j)).sum(axis=1).max()
        else:
            moving = moving * 0 + 1
        return np.concatenate([below, moving], axis=-1)


def convolve_levels(x: Array, blocks: Array) -> Array:
    """Return y_n = Σ_k x_{n−k} B_k for x [..., level, phase] and B [..., k, phase, column]. The top takes the rest."""
    levels, band = x.shape[-2], min(blocks.shape[-3], x.shape[-2])
    y = x @ blocks[..., 0, :, :]
    for k in range(1, min(band, levels - 1)):
        y[..., k:-1, :] += x[..., : levels - 1 - k, :] @ blocks[..., k, :, :]
    tails = tail_sums(blocks, axis=-3)[..., :band, :, :]
    y[..., -1, :] = (x[..., ::-1, None, :][..., :band, :, :] @ tails).sum(axis=(-3, -2))
    return y
