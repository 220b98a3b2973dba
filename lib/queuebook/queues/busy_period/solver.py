"""The solver for the tail of the busy period B, which starts with a batch that finds the server idle.

| Service              | Stepping in time    | Later                                                         |
|----------------------|---------------------|---------------------------------------------------------------|
| Constant or discrete | Up to 50,000 sums   | Inversion of the generating function of P(B > nh), if smooth  |
| A density with kinks | Among the kinks     | Laplace inversion                                             |
| Any other            |                     | Laplace inversion                                             |

Where a discrete B can be neither stepped nor shown smooth on its lattice, Laplace inversion blurs its jumps, and
the error includes their size. The inversions are not tilted, so a tiny tail needs many digits.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from queuebook.models.distributions import Distribution
from queuebook.models.model import Model
from queuebook.models.question import Question
from queuebook.numerics.arithmetic import Array, Precision
from queuebook.numerics.ladder import Estimate
from queuebook.queues.busy_period import stepping, transforms
from queuebook.queues.embedded.batches import batch_reach, cut_batches
from queuebook.queues.oscillation import arrival_frequency, service_frequency
from queuebook.queues.solver import needs
from queuebook.queues.transient.lattice_inversion import smooth_from
from queuebook.queues.waits.inverse import Inverse, Transform
from queuebook.queues.waits.solver import StationarySolver
from queuebook.queues.waits.tails import SMOOTH
from queuebook.queues.waits.work_ahead import services_to_exceed

_MOST_STEPS, _CHEAP_STEPS = 50_000, 5000  # of discrete service
_GRID = 32  # frequencies in half a wave of the largest batch's work


class BusyPeriod(StationarySolver):
    """The busy period of one server, with or without a capacity."""

    def __init__(self, model: Model, prec: Precision) -> None:
        super().__init__(model, prec)
        assert isinstance(model.service, Distribution)
        self.service = model.service

    @classmethod
    def unmet(cls, model: Model, question: Question) -> list[str]:
        """It needs independent service times."""
        return needs(model, question, "independent")

    def busy_period_tail(self, question: Question) -> list[Any]:
        """Return P(B > t)."""
        service, times = self.service, {t for t in question.at if t and t >= self.service.lowest}
        if self.model.capacity == 1:
            found = {
                t: 0 if t >= (service.highest or math.inf) else service.survival(t, self.prec) for t in times
            }
        else:
            found = self._on_lattice(sorted(times)) if service.atoms else {}
            near = sorted(t for t in times - {*found} if self._can_step(t))
            found.update(zip(near, self._stepped(near) if near else (), strict=True))
            found |= self._inverted(sorted(times - {*found}))
        return [found.get(t, 1) for t in question.at]

    @cached_property
    def _batch(self) -> int:
        return batch_reach(self.queue.model.arrivals, self.prec.depth)

    @cached_property
    def _phase_at_start(self) -> Array:
        """The row that, times D_b, gives the chance that a busy period starts with b jobs, by phase."""
        return self.queue.idle / self.queue.periods

    def _within(self, levels: int) -> Model:
        """Return the model with a capacity of about `levels`, unless its own is less."""
        model = self.queue.model
        if model.capacity and model.capacity <= levels + (self._batch if model.rejects_batches else 0):
            return model
        return cut_batches(replace(model, capacity=levels, admission="partial"), levels, self.prec).model

    def _start(self, model: Model) -> Array:
        """Return the state in which a busy period starts, as [level, phase]."""
        start = self.prec.zeros(((model.capacity or 0) + 1, model.arrivals.phases))
        for size in model.arrivals.D.keys() - {0}:
            start[min(size, len(start) - 1)] += self._phase_at_start @ self.prec.array(model.arrivals.D[size])
        return start

    # Stepping

    def _steps(self, t: Fraction) -> float:
        """Bound the steps of discrete service up to t: one for each shortest service, or for each likely sum."""
        terms = 2 * services_to_exceed(self.service, t, self.prec.depth)
        return min(
            t // self.service.lowest, math.prod(1 + min(terms, t // value) for value in self.service.breaks)
        )

    def _can_step(self, t: Fraction) -> bool:
        if self.service.atoms:
            return self._steps(t) <= _MOST_STEPS
        return bool(self.service.breaks) and t <= SMOOTH * self.service.breaks[-1]

    def _stepped(self, times: list[Fraction]) -> list[Any]:
        """A queue that reaches `enough` stays busy to the end. A stable one seldom climbs half as high."""
        enough, before = services_to_exceed(self.service, max(times), self.prec.depth) + 1, None
        levels = min(enough, max(128, 8 * self._batch))
        method = stepping.by_sums if self.service.atoms else stepping.by_collocation
        while True:
            model = self._within(levels if 3 * levels < 2 * enough else enough)
            tails = method(model, self.service, self._start(model), times, self.prec)
            found = np.array([tail.value for tail in tails])
            if model is self.queue.model or model.capacity == enough:
                return tails
            # What a low ceiling cuts off is at least squared when the ceiling doubles.
            if before is not None and np.all(abs(found - before) ** 2 <= self.prec.tolerance * found**2):
                return tails
            levels, before = 2 * levels, found

    # Inversion

    def _transform(self, end: Fraction) -> Transform:
        if self.model.capacity is None:
            return transforms.Kendall(self.model.arrivals, self.service, self._phase_at_start, self.prec)
        model = self._within(services_to_exceed(self.service, end, self.prec.depth) + 1)
        return transforms.with_capacity(model, self.service, self._start(model), self.prec)

    def _inverted(self, times: Sequence[Fraction]) -> dict[Fraction, Estimate]:
        def frequency(t: float, decay: float) -> float:
            period = self._batch * self.model.arrivals.phases
            return 0 if self.service.atoms else service_frequency(self.service, t, self.prec, period)

        found = Inverse(self._transform, frequency, self.prec, 0)(times)
        return {t: self._blurred(t, tail) for t, tail in found.items()}

    def _blurred(self, t: Fraction, tail: Estimate) -> Estimate:
        """Add the jumps of a discrete busy period to the error. Each is below the fall in one service."""
        if not (self.service.atoms and tail.value):
            return tail
        self.prec.precision_limited &= bool(tail.error * 1000 > tail.value)
        fall = tail.value * (2 - self.prec.log(tail.value)) * self.prec.number(self.service.breaks[-1] / t)
        return Estimate(tail.value, tail.error + fall)

    def _on_lattice(self, times: Sequence[Fraction]) -> dict[Fraction, Any]:
        """Invert h Σ_n P(B > nh) e^{−snh} at the late times by which that sequence has become smooth.

        A tail that is too small for this is left to stepping, if that can reach it.
        """
        prec, late = self.prec, [t for t in times if t >= 1000 * self.service.breaks[-1]]
        if not late or not (late := [t for t in late if t >= self._lattice[1]]):
            return {}
        h = self._lattice[0]

        def transform(end: Fraction) -> Transform:
            complement, step = self._transform(end), prec.number(h)
            return lambda s, tilt: complement(s, tilt) * s * step / prec.one_minus_exp(s * step)

        def stands(t: Fraction, tail: Estimate) -> bool:
            hopeless = prec.dtype != np.float64 and not tail.has(1)
            return tail.has(7) or self._steps(t) > (_MOST_STEPS if hopeless else _CHEAP_STEPS)

        inverse = Inverse(
            transform, lambda t, decay: arrival_frequency(self.model.arrivals, t, prec), prec, 0
        )
        found = inverse([t // h * h for t in late])
        return {t: found[t // h * h] for t in late if stands(t, found[t // h * h])}

    @cached_property
    def _lattice(self) -> tuple[Fraction, float]:
        """The span h of the busy period's lattice, and the time from which its tail is smooth on that lattice.

        The work that arrives in a time t has the characteristic function exp(t D(f(iω))). So a wave ω in the tail
        decays at the rate of the rightmost eigenvalue of D(f(iω)), and no peak of that but ω = 0 may be left.
        """
        service, D = self.service, cut_batches(self.queue.model, self._batch, self.prec).model.arrivals.D
        lengths, limited = [int(value / service.span) for value in service.breaks], self.model.capacity
        common = math.gcd((1 if limited else math.gcd(*D)) * lengths[0], *(n - lengths[0] for n in lengths))
        points = _GRID * max(D) * lengths[-1] // common
        if points * (len(D) + len(lengths) + len(D[0])) * len(D[0]) ** 2 > 2e7:
            return service.span, math.inf
        waves = np.linspace(0, math.pi / common, points + 1)
        f = sum(float(p) * np.exp(-1j * waves * int(value / service.span)) for value, p in service.atoms)
        rates = np.linalg.eigvals(
            sum(np.multiply.outer(f**b, Db.astype(float)) for b, Db in D.items())
        ).real.max(axis=1)
        # Between two points of the grid, a peak may rise a little further.
        rise = float(self.model.arrivals.batch_rates.max()) * (math.pi / _GRID) ** 2 / 8
        peak = rates[1:][np.diff(rates) > 0].max(initial=rates[-1]) + rise
        smooth = (self.prec.depth + 5) / -peak if peak < 0 else math.inf
        return service.span * common, max(smooth, smooth_from(service, self.prec.depth) if limited else 0)
