"""The BMAP/SM/1 queue with no capacity, watched at departures: an M/G/1-type Markov chain.

Its distribution (`ramaswami`) and its moments (`moment_series`) both start from the boundary vector π_0. That
is the stationary vector of K = (−D̃_0)⁻¹ Σ_k D̃_k Gᵏ, which leads from one idle period to the next, scaled so
that the server is idle for the share 1 − ρ of the time. A tilde marks a matrix I ⊗ D on the pairs (service
state, arrival phase).
"""

from functools import cached_property

import numpy as np

from queuebook.models.model import Model
from queuebook.numerics.arithmetic import Array, Number, Precision
from queuebook.numerics.markov import stationary
from queuebook.queues.embedded.g_matrix import FirstPassage


class DepartureChain(FirstPassage):
    """The chain of one model with bounded batches. `rate` is the arrival rate λ."""

    def __init__(self, model: Model, prec: Precision) -> None:
        super().__init__(model, prec)
        self.rate = model.arrivals.rate(prec)
        self.batches = {k: self.lifted(prec.array(Dk)) for k, Dk in model.arrivals.D.items() if k}

    def lifted(self, matrix: Array) -> Array:
        """Return I ⊗ D, since an arrival leaves the service state alone."""
        return np.kron(np.eye(len(self.service.transitions), dtype=int), matrix)

    def seen_by(self, epoch: str) -> Array:
        """Return the weight of each state: 1, or for the epoch "arrival" its rate of batches over their mean rate."""
        if epoch != "arrival":
            return self.prec.zeros(self.size) + 1
        rates = self.prec.array(self.arrivals.batch_rates)
        return np.tile(rates / (self.arrivals.phase_law(self.prec) @ rates), len(self.service.transitions))

    @cached_property
    def slack(self) -> Number:
        """1 − ρ."""
        return one_minus_load(self.model, self.prec)

    @cached_property
    def G(self) -> Array:
        """The matrix G."""
        return self.solve()

    @cached_property
    def idle(self) -> Array:
        """π_0 (−D̃_0)⁻¹, which is the idle time in each state for one departure. It sums to (1 − ρ)/λ."""
        idle_time = self.lifted(self.arrivals.idle_time(self.prec))
        busy_period = sum(Dk @ self.powers(self.G, k, 1)[0] for k, Dk in self.batches.items())
        idle = stationary(idle_time @ busy_period) @ idle_time
        return idle / idle.sum() * (self.slack / self.rate)


def one_minus_load(model: Model, prec: Precision) -> Number:
    """Return 1 − ρ to full relative accuracy, however near 1 the load is."""
    for extra in (20, 220):
        with Precision(prec.digits + extra) as fine:
            slack = 1 - model.load(fine)
        if slack > 1e-20:
            break
    return prec.number(slack)
