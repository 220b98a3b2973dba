"""Fixed points of maps on complex matrices, many at once, by Anderson acceleration."""

from collections.abc import Callable

import numpy as np

from queuebook.numerics.arithmetic import Array, Precision
from queuebook.numerics.qbd import NotConverged
from queuebook.numerics.watch import tick

_MEMORY = 8  # earlier steps from which each next one is fitted
_PLAIN = 3  # steps before the first fit


def contraction_limit(image: Callable[[Array, Array], Array], start: Array, prec: Precision) -> Array:
    """Return the X = image(X, rows) as [row, i, j], for a map with one fixed point of norm at most 1.

    `rows` says which of the matrices are still moving. Each step is the mixture of the last few images whose
    residuals cancel best, a fit that needs only double precision. If that does not converge, NotConverged is
    raised.
    """
    found, rows, x = start.copy(), np.arange(len(start)), start
    goal = max(prec.tolerance, 4 * start.shape[-1] * prec.epsilon)
    history: list[tuple[Array, Array]] = []
    for step in range(4 * prec.bits):
        tick()
        found[rows] = y = image(x, rows)
        moving = np.asarray(abs(y - x).max(axis=(1, 2)) > goal * (1 + step / 8), dtype=bool)
        if not moving.any():
            return found
        history = [(a[moving], b[moving]) for a, b in [*history[-min(_MEMORY, x[0].size) :], (y, y - x)]]
        rows, x = rows[moving], _mixed(history) if step >= _PLAIN else y[moving]
        x = x / np.maximum(abs(x).sum(axis=-1, keepdims=True), 1)
    raise NotConverged("the iteration for the busy period did not converge, so there is no result")


def _mixed(history: list[tuple[Array, Array]]) -> Array:
    images, residuals = (
        np.stack(part, axis=-1).reshape(len(part[0]), -1, len(part)) for part in zip(*history, strict=True)
    )
    columns = np.concatenate([np.diff(residuals), residuals[..., -1:]], axis=-1)
    sizes = abs(columns).max(axis=1, keepdims=True)
    sizes[sizes == 0] = 1
    columns = (columns / sizes).astype(complex)
    shares = np.linalg.pinv(columns[..., :-1], rcond=1e-8) @ columns[..., -1:]
    steps = np.diff(images) / sizes[..., :-1] * sizes[..., -1:]
    return (images[..., -1:] - steps @ shares).reshape(history[0][0].shape)
