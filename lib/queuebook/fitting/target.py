"""What a fit aims at: the jobs that a trace loses over a grid of loads and capacities."""

from copy import copy

import numpy as np

from queuebook.fitting.family import Shape
from queuebook.fitting.losses import constant, like, loss_ratios, reduced
from queuebook.fitting.replay import replayed
from queuebook.models.trace import Trace

# Round loads and capacities (0.5, 0.8; 10, 30, 100, …) are left for judging the result.
LOADS = {0.15: 0.4, 0.3: 0.7, 0.45: 1, 0.55: 1, 0.65: 1, 0.75: 1, 0.85: 1, 0.95: 0.4}  # with their weights
CAPACITIES = 2 ** np.arange(1, 14)

_NEAR_THE_LINK = {0.7: 1, 0.9: 2, 1.1: 2, 1.5: 1, 2.5: 1}  # multiples of a link's own load, and their weights
_FEW = 10  # lost jobs; a miss of fewer counts for little
_SMALL_MISS = 0.05  # decades; misses count by their square below this, and by their size above


def weighted_loads(trace: Trace) -> dict[float, float]:
    """Return the loads to fit at, with their weights. On a link, those around its own matter most."""
    if (own := trace.link_load) is None or own * min(_NEAR_THE_LINK) > max(LOADS):
        return LOADS
    near = {own * factor: weight for factor, weight in _NEAR_THE_LINK.items() if own * factor <= max(LOADS)}
    far = {load: weight / 2 for load, weight in list(LOADS.items())[1::2]}
    return dict(sorted((far | near).items()))


class LossTarget:
    """The replayed losses, and by how much the processes of a shape miss them."""

    def __init__(self, trace: Trace, regular: bool) -> None:
        loads = weighted_loads(trace)
        self.jobs, self.loads = len(trace), np.array(list(loads))
        self.distribution, self._order = trace.batch_law(), 7 if trace.link is None else 4
        self.batches = reduced(self.distribution, self._order)
        order = 4 if regular and len(self.batches.ones) == 1 else 3  # steep tails need the better approximant
        own = trace.services()
        self.service = constant(order) if own is None else like(own, order)

        lost = replayed(trace, self.loads * trace.mean_gap, CAPACITIES)
        self.depths = np.minimum(np.maximum.accumulate((lost > 0).sum(axis=1)) + 1, len(CAPACITIES))
        # Up to the first capacity that loses nothing.
        used = np.arange(len(CAPACITIES)) < self.depths[:, None]
        weights = np.outer(
            list(loads.values()), np.interp(np.log2(CAPACITIES), [1, 3, 10, 13], [0.3, 1, 1, 0.3])
        )
        weights *= 0.1 + 0.9 * lost / (lost + 2 * _FEW)
        self.used, self.lost, self.weights = np.nonzero(used), lost[used], weights[used] / weights[used].sum()

    def tilted(self, a: float, b: float) -> "LossTarget":
        """Return the target with the batch probabilities times exp(a u − b u²), where u = size/mean − 1."""
        sizes, shares = np.array(list(self.distribution.items())).T
        u = np.minimum(sizes / (sizes @ shares) - 1, 2)
        shares = shares * np.exp(a * u - b * u**2)
        other = copy(self)
        other.distribution = dict(zip(self.distribution, (shares / shares.sum()).tolist(), strict=True))
        other.batches = reduced(other.distribution, self._order)
        return other

    def residuals(self, shape: Shape, x: np.ndarray) -> np.ndarray:
        """Return the residuals of each point as a row. Their squares add up to about the mean miss in decades."""
        D0, D1 = (D / self.batches.mean for D in shape.matrices(x))
        ratios = loss_ratios(D0, D1, self.batches, self.service, self.loads, self.depths)
        lost = abs(ratios[self.used[0], :, self.used[1]].T) * self.jobs
        miss = np.log10((lost + _FEW) / (self.lost + _FEW))
        softened = miss * np.sqrt(self.weights / (np.hypot(miss, _SMALL_MISS) + _SMALL_MISS))
        return np.hstack([softened, 0.1 * np.log(shape.rates(x)[1])])  # the last one fixes the rates' scale

    def work(self, shape: Shape) -> float:
        """Estimate the cost of one point: a fixed part and one for the matrices, at each load and capacity."""
        rows = shape.phases + shape.states * len(self.batches.ones) * len(self.service.alpha)
        return len(self.lost) * (8 + rows**2 / 25)

    def misfits(self, shape: Shape, x: np.ndarray) -> np.ndarray:
        """Return about the mean miss of each point, in decades."""
        return (self.residuals(shape, x) ** 2).sum(axis=1)
