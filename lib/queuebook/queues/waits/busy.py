"""The tail of the busy period: the choice of a method for each time."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import partial

import numpy as np

from queuebook.models.distributions import Discrete, Distribution
from queuebook.models.families import Pareto, Uniform
from queuebook.models.model import Model
from queuebook.models.phase_type import PhaseType
from queuebook.numerics.arithmetic import Array, Number, Precision
from queuebook.numerics.ladder import Estimate
from queuebook.queues.embedded.batches import batch_reach, cut_batches
from queuebook.queues.waits import passage, pieces, stages, sums
from queuebook.queues.waits.inverse import Inverse, Transform, highest_frequency
from queuebook.queues.waits.tails import SMOOTH
from queuebook.queues.waits.work_ahead import services_to_exceed

_STEPS = 50_000  # of services or of uniformization; past this, inversion


class BusyPeriod:
    """It starts with a batch that finds the server idle. `idle` is the share of idle time in each phase."""

    def __init__(self, model: Model, idle: Array, prec: Precision) -> None:
        assert isinstance(model.service, Distribution)
        self.model, self.law, self.prec = model, model.service, prec
        self.phase_at_busy_start = idle / (idle @ prec.array(model.arrivals.batch_moves)).sum()
        self.batch = batch_reach(model.arrivals, prec.depth)

    def tails(self, times: Sequence[Fraction]) -> dict[Fraction, Number | Estimate]:
        """At positive times."""
        near = [t for t in times if self._in_time_domain(t)]
        frequency: Callable[[float], float] = partial(
            highest_frequency, self.law, self.batch * self.model.arrivals.phases, 0, self.prec
        )
        inverse = Inverse(
            self._complement, (lambda _: 0) if self._has_jumps else frequency, self.prec, tilts=False
        )
        far = {t: self._blurred(t, tail) for t, tail in inverse(sorted({*times} - {*near})).items()}
        return far | dict(zip(near, self._stepped(near) if near else (), strict=True))

    @property
    def _has_jumps(self) -> bool:
        return isinstance(self.law, Discrete)

    def _in_time_domain(self, t: Fraction) -> bool:
        law = self.law
        if isinstance(law, PhaseType):
            return t * (max(-law.T.diagonal()) + max(-self.model.arrivals.D[0].diagonal())) <= _STEPS
        if isinstance(law, Discrete):
            return t <= _STEPS * min(law.values)
        return isinstance(law, Uniform | Pareto) and t <= SMOOTH * law.breaks[-1]

    def _blurred(self, t: Fraction, tail: Estimate) -> Estimate:
        """Inversion smooths the steps of a discrete law. Each is below the fall in one service."""
        if not (self._has_jumps and self.law.highest and tail.value):
            return tail
        self.prec.helps &= bool(tail.error * 1000 > tail.value)
        fall = tail.value * (2 - self.prec.log(tail.value)) * self.prec.number(self.law.highest / t)
        return Estimate(tail.value, tail.error + fall)

    def _within(self, levels: int) -> Model:
        """The model with a capacity of about `levels`, unless its own is less."""
        if self.model.capacity and self.model.capacity <= levels + self.batch * self.model.rejects_batches:
            return self.model
        model = cut_batches(
            replace(self.model, capacity=levels, admission="partial"), levels, self.prec
        ).model
        return model

    def _start(self, model: Model) -> Array:
        assert model.capacity is not None
        start = self.prec.zeros((model.capacity + 1, len(self.phase_at_busy_start)))
        for size in model.arrivals.D.keys() - {0}:
            start[min(size, model.capacity)] += self.phase_at_busy_start @ self.prec.array(
                model.arrivals.D[size]
            )
        return start

    def _stepped(self, times: list[Fraction]) -> list[Number]:
        """A queue that reaches `enough` stays busy to the end. A stable one seldom climbs half as high."""
        enough, before = services_to_exceed(self.law, max(times), self.prec.depth) + 1, None
        levels = min(enough, max(128, 8 * self.batch))
        while True:
            model = self._within(levels if 3 * levels < 2 * enough else enough)
            tails = self._step(model, times)
            found = np.array([tail.value if isinstance(tail, Estimate) else tail for tail in tails])
            if model is self.model or model.capacity == enough:
                return tails
            # What a low ceiling cuts off is at least squared when it doubles.
            if before is not None and np.all(abs(found - before) ** 2 <= self.prec.tolerance * found**2):
                return tails
            levels, before = 2 * levels, found

    def _step(self, model: Model, times: list[Fraction]) -> list[Number]:
        law, start = self.law, self._start(model)
        if isinstance(law, PhaseType):
            return list(map(stages.busy_tail(model, law, start, self.prec), times))
        if isinstance(law, Discrete):
            return sums.busy_tails(model, law, start, times, self.prec)
        assert isinstance(law, Uniform | Pareto)
        return pieces.busy_tails(model, law, start, times, self.prec)

    def _complement(self, end: Fraction) -> Transform:
        if self.model.capacity is None:
            return passage.unlimited(self.model.arrivals, self.law, self.phase_at_busy_start, self.prec)
        model = self._within(services_to_exceed(self.law, end, self.prec.depth) + 1)
        return passage.limited(model, self._start(model), self.prec)
