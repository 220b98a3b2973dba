"""Exponential tilting, which tells how fast the generating function changes with age. It only guides the mesh.

Probability number n comes from the values of z near the minimum of G(z)/zⁿ. There G grows at about the Perron
root of the thinned generator D(1 + wS), where w = z − 1 is called the tilt.
"""

from collections.abc import Callable

import numpy as np

from queuebook.models.arrivals import Arrivals
from queuebook.numerics.arithmetic import Array, doubles
from queuebook.queues.infinite_server.thinning import thinned

_LEAST, _MOST = 1e-7, 600  # of log (1 + u)^size in the table
_ROUNDS, _TRIALS = 4, 17


def time_scales(arrivals: Arrivals) -> tuple[list[complex], float, float]:
    """Return the eigenvalues of D other than 0, the largest of their sizes, and how long the phase is remembered."""
    modes = sorted(np.linalg.eigvals(arrivals.generator.astype(float)), key=abs)[1:]
    fastest = max(map(abs, modes), default=0)
    return modes, fastest, max((1 / max(-mode.real, 1e-16 * fastest) for mode in modes), default=0)


class Growth:
    """The Perron root of D(1 + u), tabulated. A batch above `count` acts as one of that size."""

    def __init__(self, arrivals: Arrivals, count: int) -> None:
        self._generator = arrivals.generator.astype(float)
        sizes, rates = _capped(arrivals, max(count, 1))
        logs = np.geomspace(_LEAST, _MOST, 200) / sizes.max()
        self._up = self._table(np.expm1(logs), np.tensordot(np.expm1(np.outer(logs, sizes)), rates, 1))
        S = np.geomspace(_LEAST / sizes.max(), 1, 60)
        self._down = self._table(S, thinned(arrivals, S, 1 - S, 0, 0, doubles())[:, 0])

    def _table(self, u: Array, changes: Array) -> tuple[Array, Array]:
        roots = abs(np.linalg.eigvals(self._generator + changes).real.max(axis=1))
        return np.log(u), np.log(roots + 1e-300) - np.log(u)

    def rate(self, u: Array, down: bool = False) -> Array:
        """Return the size of the root at 1 + u, or at 1 − u."""
        return u * np.exp(np.interp(np.log(u + 1e-300), *(self._down if down else self._up)))

    def tilt(self, widths: Array, S: Array, count: int, about: int) -> float:
        """Return the w that minimises G(1 + w)/(1 + w − about)^count, given S on cells of these widths."""
        return self._minimum(widths, S, lambda w, log_g: log_g - count * np.log(w + (1 - about)))[0]

    def reach(self, widths: Array, S: Array, depth: float) -> float:
        """Return about the count that Chernoff's bound puts beyond a probability of exp(−depth)."""
        return self._minimum(widths, S, lambda w, log_g: (log_g + depth) / np.log1p(w))[1]

    def _minimum(
        self, widths: Array, S: Array, objective: Callable[[Array, Array], Array]
    ) -> tuple[float, float]:
        low, high = -300.0, self._up[0][-1]
        for _ in range(_ROUNDS):
            logs, step = np.linspace(low, high, _TRIALS, retstep=True)
            with np.errstate(over="ignore"):
                values = objective(np.exp(logs), self.rate(np.exp(logs)[:, None] * S) @ widths)
            best = logs[len(logs) - 1 - np.argmin(values[::-1])]
            low, high = best - step, min(best + step, self._up[0][-1])
        return float(np.exp(best)), float(values.min())


def _capped(arrivals: Arrivals, count: int) -> tuple[Array, Array]:
    """The batch sizes and their matrices of rates, with every size above `count` cut down to it."""
    found = [(min(size, count), rates.astype(float)) for size, rates in arrivals.D.items() if size]
    for batch in arrivals.batches:
        alive, T, exits, rates = (a.astype(float) for a in (batch.alpha, batch.T, batch.exits, batch.rates))
        for size in range(1, count + 1):
            found.append((size, rates * (alive @ exits if size < count else alive.sum())))
            alive = alive @ T
    return np.array([size for size, _ in found]), np.array([rates for _, rates in found])
