"""The BMAP/SM/1 queue watched at departures: what its law and its moments both start from."""

from functools import cached_property

import numpy as np

from queuebook.models.model import Model
from queuebook.models.service import SemiMarkov
from queuebook.numerics.arithmetic import Array, Number, Precision
from queuebook.numerics.markov import stationary
from queuebook.queues.embedded.g_matrix import Passage


class DepartureChain(Passage):
    def __init__(self, model: Model, prec: Precision) -> None:
        super().__init__(model.arrivals, SemiMarkov.of(model.service), prec)
        self.model, self.rate = model, model.arrivals.rate(prec)
        self.batches = {k: self.lifted(prec.array(Dk)) for k, Dk in model.arrivals.D.items() if k}

    def lifted(self, matrix: Array) -> Array:
        """I ⊗ D: an arrival leaves the service state alone."""
        return np.kron(np.eye(len(self.service.transitions), dtype=int), matrix)

    @cached_property
    def slack(self) -> Number:
        """1 − ρ, to full relative accuracy however near 1 the load is."""
        for extra in (20, 220):
            with Precision(self.prec.digits + extra) as fine:
                slack = 1 - self.model.load(fine)
            if slack > 1e-20:
                break
        return self.prec.number(slack)

    @cached_property
    def G(self) -> Array:
        return self.solve()

    @cached_property
    def idle(self) -> Array:
        """π_0 (−D̃_0)⁻¹, the idle time in each state for one departure. It sums to (1 − ρ)/λ."""
        sojourn = self.lifted(self.arrivals.idle_time(self.prec))
        busy_period = sum(Dk @ self.powers(self.G, k, 1)[0] for k, Dk in self.batches.items())
        idle = stationary(sojourn @ busy_period) @ sojourn
        return idle / idle.sum() * (self.slack / self.rate)
