"""Transients with phase-type service, where the queue is a finite Markov chain and uniformization is exact."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from queuebook.models.model import Model
from queuebook.models.phase_type import PhaseType
from queuebook.numerics.arithmetic import Array, Number
from queuebook.numerics.inversion import Bounded
from queuebook.numerics.markov import fundamental
from queuebook.numerics.uniformization import CountingChain, evolve, uniformization_rate
from queuebook.queues.embedded.embedded_chain import EmbeddedChain


class ChainTransient:
    """A state is (level, arrival phase, service phase); an idle server holds the phase it will start in."""

    def __init__(self, model: Model, long_run: EmbeddedChain, floor: Number, absorbing: bool) -> None:
        assert model.capacity is not None and isinstance(model.service, PhaseType)
        self.model, self.long_run, self.prec = model, long_run, long_run.prec
        self.floor, self.absorbing = floor, absorbing
        self.N, self.service = model.capacity, model.service
        self.m, self.p = model.arrivals.phases, len(self.service.T)
        self.D = {k: np.kron(Dk, np.eye(self.p, dtype=int)) for k, Dk in model.arrivals.D.items()}
        self.busy = self.D[0] + np.kron(np.eye(self.m, dtype=int), self.service.T)
        self.renewal = np.outer(self.service.exits, self.service.alpha)

    def law(self, times: Sequence[Fraction | None]) -> Bounded:
        return self._bounded(self._states(times).sum(axis=-1))

    def mean_workload(self, times: Sequence[Fraction | None]) -> Bounded:
        residual = self.service.resolvent(self.prec.number(0), self.prec).sum(axis=1)
        work = np.arange(self.N - 1)[:, None] * self.service.moment(1, self.prec) + residual
        return self._bounded(np.tensordot(self._states(times)[:, 1:-1], work)[:, None], work.max())

    def workload_tail(self, times: Sequence[Fraction | None], xs: Sequence[Fraction]) -> Bounded:
        """The chance that the work of each (level, service phase) lasts past x solves a backward equation."""
        prec, rate = self.prec, uniformization_rate(self.service.T, self.prec)
        stay = prec.array(self.service.T / rate + np.eye(self.p, dtype=int)).T
        down = prec.array(self.renewal / rate).T

        def step(lasts: Array) -> Array:
            after = lasts @ stay
            after[:, 1:] += lasts[:, :-1] @ down
            return after

        means = prec.array([rate * x for x in xs])
        lasts = evolve(step, prec.zeros((1, self.N - 1, self.p)) + 1, means, prec, self.floor)
        return self._bounded(np.tensordot(self._states(times)[:, 1:-1], lasts, axes=((1, 2), (1, 2))))

    def _bounded(self, values: Array, largest: Number = 1) -> Bounded:
        return Bounded(values, values * 0 + 4 * self.floor * largest)

    def _states(self, times: Sequence[Fraction | None]) -> Array:
        """[time, level, service phase]."""
        finite = [t for t in times if t is not None]
        found: dict[Fraction | None, Array] = (
            dict(zip(finite, self._evolved(finite), strict=True)) if finite else {}
        )
        if None in times:
            found[None] = self._stationary()
        return np.stack([found[t] for t in times]).reshape(len(times), -1, self.m, self.p).sum(axis=2)

    def _evolved(self, times: list[Fraction]) -> Array:
        prec, chain = self.prec, CountingChain(self.D | {0: self.busy}, self.prec)
        idle = prec.array(self.D[0] / chain.rate + np.eye(self.m * self.p, dtype=int))
        down = prec.array(np.kron(np.eye(self.m, dtype=int), self.renewal) / chain.rate)

        def step(x: Array) -> Array:
            y = chain.step(x)
            y[:, 0] = x[:, 0] @ idle
            y[:, :-1] += x[:, 1:] @ down
            y[:, -1] *= not self.absorbing
            return y

        x = prec.zeros((1, self.N + 1, len(down)))
        x[0, self.model.start_jobs] = np.kron(self.model.start_phases(prec), prec.array(self.service.alpha))
        states = evolve(step, x, prec.array([chain.rate * t for t in times]), prec, self.floor)
        return states if self.absorbing else states / states.sum(axis=(1, 2), keepdims=True)

    def _stationary(self) -> Array:
        """Below the top, p_n (−(D_0 ⊕ T)) = (starts at n) ⊗ α + Σ_b p_{n−b} D_b, over the busy levels."""
        prec, jumps = self.prec, {b: self.prec.array(Db) for b, Db in self.D.items() if b}
        sojourn = fundamental(prec.array(self.busy), prec.array(-self.busy.sum(axis=1)))
        states = np.kron(self.long_run.rates.v, prec.array(self.service.alpha))
        for n in range(1, self.N):
            states[n] = sum((states[n - b] @ Db for b, Db in jumps.items() if b < n), states[n]) @ sojourn
        return states
