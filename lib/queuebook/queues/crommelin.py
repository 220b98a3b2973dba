"""BMAP/D/c with no capacity, through the chain embedded at multiples of the service time d.

The jobs in service at s have left by s + d, and no other has. So the number waiting obeys Crommelin's recursion
Q(s + d) = (Q(s) + A − c)⁺, where A counts the arrivals between. In blocks of B lengths that is a quasi-birth-death
process.
"""

from collections.abc import Callable
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from queuebook.models.distributions import Discrete
from queuebook.models.model import Model
from queuebook.numerics.arithmetic import Array, Number, Precision, to_mpf
from queuebook.numerics.ladder import Estimate
from queuebook.numerics.markov import stationary, tail_sums
from queuebook.numerics.poisson import poisson_table
from queuebook.numerics.qbd import first_passage, sojourn
from queuebook.numerics.uniformization import CountingChain
from queuebook.queues.embedded.level_reduction import arrival_reach
from queuebook.queues.lengths import Lengths
from queuebook.queues.multi_server import MultiServer
from queuebook.queues.phase_type_batches.chain import geometric_total
from queuebook.queues.phase_type_batches.extension import Extension
from queuebook.queues.phase_type_batches.geometric import Geometric
from queuebook.queues.quantiles import Atoms


class Embedded(NamedTuple):
    A: Array  # [k, phase, phase]: k arrivals in a service time; the last stands for that many or more
    blocks: Geometric  # term k is the law of Q = kB … kB + B − 1, by phase
    lengths: Lengths


def first_block(model: Model, prec: Precision) -> int:
    """B: no step falls by more than c, and one that rises by more than B is too rare to count."""
    assert isinstance(model.service, Discrete)
    reach = arrival_reach(model, float(model.service.values[0]), prec.depth + 5 * float(prec.jitter))
    return max(model.servers + 1, reach - model.servers)


class Crommelin(MultiServer):
    def __init__(self, model: Model, prec: Precision) -> None:
        super().__init__(model, prec)
        assert isinstance(model.service, Discrete)
        self.d, self.m = model.service.values[0], model.arrivals.phases
        self.chain = CountingChain(model.arrivals.D, prec)
        self.embedded = self._embed(first_block(model, prec))

    @staticmethod
    def suits(model: Model) -> bool:
        return model.service.letter == "D" and not (
            model.capacity or model.patience or model.arrivals.batches
        )

    def _arrivals(self, time: Fraction, top: int) -> Array:
        mean = self.prec.array([self.chain.rate * time])
        return self.chain.counts(lambda count: poisson_table(mean, count, self.prec)[:, :-1], top).total[0]

    def _embed(self, B: int) -> Embedded:
        A = self._arrivals(self.d, self.c + B)
        blocks = self._solve(A, B)
        return Embedded(A, blocks, self._lengths(A, blocks))

    def _sure(self, read: Callable[[Embedded], Any], order: int = 0) -> Any:
        """A long queue may come from many arrivals at once. So B grows until the arrivals that it cuts off are
        negligible beside the value, a moment of this order; or beside the lengths at which they would land."""
        while True:
            A, blocks, _ = self.embedded
            value, cut, B = read(self.embedded), A[-1].sum(), len(blocks.u) // self.m
            size = value.value if isinstance(value, Estimate) else value
            if (
                to_mpf(cut * blocks.condition) * (2 * len(A) + order) ** order
                <= to_mpf(self.prec.tolerance) * size
            ):
                return value
            first = blocks.u @ blocks.R
            masses = np.stack([blocks.u, first, first @ blocks.R]).reshape(3, B, self.m).sum(axis=2)
            if (cut * masses[:-1] <= 100 * self.prec.tolerance * masses[1:] + self.prec.tiny).all():
                return value
            self.embedded = self._embed(B + B // 2)

    def _solve(self, A: Array, B: int) -> Geometric:
        prec, c, size = self.prec, self.c, B * self.m
        counts = np.arange(-B, 2 * B) - np.arange(B)[:, None] + c
        steps = np.concatenate([A, A[:1] * 0])[np.where((counts >= 0) & (counts < len(A)), counts, len(A))]
        down, local, up = np.hsplit(steps.swapaxes(1, 2).reshape(size, -1), 3)
        returns = up @ first_passage(down, local, up, prec)
        R, bottom = up @ sojourn(local + returns, down.sum(axis=1)), local + returns
        bottom[:, : self.m] += down.reshape(size, B, self.m).sum(axis=1)
        eye = prec.eye(size)
        total, condition = geometric_total(Extension(eye, eye * 0, eye, eye), R, prec)
        prec.roundings = max(prec.roundings, int(16 * condition) + 4 * B)
        x = stationary(bottom)
        return Geometric(x / (x @ total).sum(), R, total, condition, prec)

    def _lengths(self, A: Array, blocks: Geometric) -> Lengths:
        """N(s + d) = Q(s) + A. Above the servers, N is c + Q."""
        x, arriving = blocks.u.reshape(-1, self.m), A.sum(axis=2)
        low = [(x[: n + 1] * arriving[n::-1]).sum() for n in range(self.c + 1)]
        by_length = np.repeat(self.prec.eye(len(x)), self.m, axis=0)
        return Lengths(np.array([*low, *x[1:].sum(axis=1)]), self.prec, (blocks, blocks.R @ by_length))

    def probability(self, n: int, time: Fraction | None) -> Any:
        return self._sure(lambda chain: chain.lengths.probability(n))

    def cdf(self, n: int, time: Fraction | None) -> Any:
        return self._sure(lambda chain: chain.lengths.cdf(n))

    def falling(self, order: int, time: Fraction | None, beyond: int = 0) -> Number:
        return self._sure(lambda chain: chain.lengths.falling(order, beyond), order)

    def busy(self) -> Number:
        return self.c * to_mpf(self.model.load(self.prec))

    def delay_tail(self, t: Fraction, with_service: bool) -> Any:
        """With t = kd + u, a job waits longer if Q at d − u before it, and those that came since, reach (k + 1) c."""
        if with_service:
            return 1 if t < self.d else self.delay_tail(t - self.d, False)
        k, u = divmod(t, self.d)
        return self._sure(
            lambda chain: self._behind((k + 1) * self.c, self._arrivals(self.d - u, len(chain.A) - 1))
        )

    def _atoms(self, with_service: bool) -> Atoms:
        """A job waits for just k service times if its own batch has kc jobs ahead of it, and found a server free."""

        def mass(k: int) -> Number:
            before = self._behind(k * self.c, self.prec.eye(self.m)[None]).value if k else 1
            return before - self.delay_tail(k * self.d, False).value

        places = {
            (k + with_service) * self.d: k for k in range((max(self.model.arrivals.D) - 1) // self.c + 1)
        }
        return lambda low, high: [(t, mass(k)) for t, k in places.items() if low < t <= high]

    def _behind(self, enough: int, arrived: Array) -> Estimate:
        """The share of jobs for which Q, the `arrived` and those ahead in their batch are `enough`."""
        blocks, ahead = self.embedded.blocks, self._ahead(arrived)
        B = len(blocks.u) // self.m
        first, last = max(0, enough - len(ahead)) // B, enough // B
        weights = blocks.total @ np.tile(ahead[0], B)
        for block in range(last, first - 1, -1):
            missing = np.clip(enough - block * B - np.arange(B), 0, len(ahead) - 1)
            weights = ahead[missing].ravel() + blocks.R @ weights
        return blocks.terms([first], weights)[first]

    def _ahead(self, arrived: Array) -> Array:
        """[r, phase]: the share of jobs with at least r of the `arrived` and of their own batch ahead; 0 at last."""
        D, prec = self.model.arrivals.D, self.prec
        exactly = prec.zeros((len(arrived) + max(D), self.m))
        for place in range(max(D)):
            rates = prec.array(sum(Dk.sum(axis=1) for size, Dk in D.items() if size > place))
            exactly[place : place + len(arrived)] += arrived @ rates
        return tail_sums(exactly, axis=0) / self.model.arrivals.rate(prec)
