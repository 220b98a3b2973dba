"""The arrivals in a fixed time, as one banded block Toeplitz product that can be applied again and again."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from queuebook.numerics.arithmetic import Array, Number
from queuebook.numerics.markov import tail_sums
from queuebook.numerics.poisson import poisson_table, poisson_terms
from queuebook.numerics.uniformization import CountingChain, convolve_levels


class Band:
    """The convolution with blocks [..., k, phase, phase] of states [..., row, level, phase], a chunk of
    levels at a time.
    """

    def __init__(self, blocks: Array, levels: int) -> None:
        self.blocks, (*batch, count, m, _) = blocks, blocks.shape
        if blocks.dtype == object:  # software gains nothing from a large product, and pays for its zeros
            return
        chunk = max(1, min(max(count // 3, 32 // m), 256 // m, levels))
        lead = count - 1 if chunk < levels else 0
        self.matrix = np.ascontiguousarray(toeplitz(blocks, lead + chunk, lead + chunk)[..., lead * m :])
        self.filling = np.flip(tail_sums(blocks, axis=-3), -3).reshape(*batch, -1, m)
        # The entries that feed each chunk; those outside the buffer point at a 0 past its end.
        feeding = np.arange(0, levels * m, chunk * m)[:, None] + np.arange(-lead * m, chunk * m)
        self.windows = np.where((feeding >= 0) & (feeding < levels * m), feeding, levels * m)

    def __call__(self, x: Array) -> Array:
        """Return the states after the arrivals. The top level takes all that would pass it."""
        if x.dtype == object:
            return convolve_levels(x, self.blocks[..., None, :, :, :])
        *batch, rows, levels, m = x.shape
        flat = x.reshape(*batch, rows, -1)
        windows = np.concatenate([flat, flat[..., :1] * 0], axis=-1).take(self.windows, axis=-1)
        y = (windows.reshape(*batch, -1, windows.shape[-1]) @ self.matrix).reshape(*batch, rows, -1, m)
        y[..., levels - 1, :] = flat[..., -self.filling.shape[-2] :] @ self.filling
        return y[..., :levels, :]


def arrivals_in(times: Sequence[Fraction], chain: CountingChain, top: int, floor: Number) -> Array:
    """Return P(k, t) as [t, k, phase, phase], for k up to `top` or until it falls below `floor`."""
    prec, means = chain.prec, chain.prec.array(times) * chain.prec.number(chain.rate)
    if floor:
        batches = float(means.max() * np.sum(list(chain.jumps.values()), axis=(0, 2)).max())
        top = min(top, max(chain.jumps) * (1 + poisson_terms(batches, -float(prec.log(floor)))))
    return chain.counts(lambda count: poisson_table(means, count, prec)[:, :-1], top, floor).total


def toeplitz(blocks: Array, rows: int, columns: int) -> Array:
    """Return the matrix whose block (i, j) is blocks[..., j − i], or 0 where there is none."""
    *batch, count, height, _ = blocks.shape
    lag = np.arange(columns) - np.arange(rows)[:, None]
    padded = np.concatenate([blocks, blocks[..., :1, :, :] * 0], axis=-3)
    chosen = padded.take(np.where((lag >= 0) & (lag < count), lag, count), axis=-3)
    return chosen.swapaxes(-3, -2).reshape(*batch, rows * height, -1)


def departed(ending: Array, absorbing: bool) -> Array:
    """Return what the services that end at each level leave behind. If `absorbing`, a full buffer leaves
    nothing.
    """
    top = ending[..., -1:, :]
    return np.concatenate([ending[..., 1:-1, :], top * (not absorbing), top * 0], axis=-2)
