"""The choice of a method for the tail, or the distribution function, of a wait, a sojourn or the workload.

| Service              | In the time domain | Where                                            | Elsewhere |
|----------------------|--------------------|--------------------------------------------------|-----------|
| Constant or discrete | `sums`             | With a capacity; before the jumps fade; if cheap | Inversion |
| A density with kinks | `pieces`           | Among the kinks; if bounded and cheap            | Inversion |
| Any other            |                    |                                                  | Inversion |

In the time domain no term is negative, so a tiny value needs no more digits, and a kink does no harm; but the work
grows with t. An inversion costs the same at every t.
"""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cache, cached_property, lru_cache
from typing import Any

import numpy as np

from queuebook.models.distributions import Distribution
from queuebook.models.model import Model
from queuebook.numerics.arithmetic import Number, Precision
from queuebook.numerics.ladder import Estimate
from queuebook.queues.embedded.batches import batch_reach, larger_batch
from queuebook.queues.waits import sums
from queuebook.queues.waits.stationary import Stationary, stationary_queue
from queuebook.queues.waits.work_ahead import WorkAhead, services_to_exceed

SMOOTH = 24  # a sum of so many services with a density has no kink that an inversion can see
_DEPTH = 40  # of double precision
_CHEAP_SERVICES = 5000  # constant ones, that `sums` adds up quickly
_CHEAP_CELLS = 2e7  # levels times cells of the lattice, for discrete service
_CHEAP_LEVELS = 3e4  # levels times services, for `pieces`
_CHEAP_EVENTS = 1000  # phase changes before t, for `pieces`
_MOST_EVENTS = 5000  # the same, past which `pieces` is not tried
_CHEAP_WAVES = 500  # frequency times t, for an inversion


class Tails:
    """P(X > t), or P(X ≤ t) if `lower`, where X is `what`: "waiting", "sojourn" or "workload".

    `queue()` is the stationary queue in the arithmetic `prec`, and `wanted` is the digits of the answer.
    """

    def __init__(
        self,
        model: Model,
        what: str,
        lower: bool,
        queue: Callable[[], Stationary],
        wanted: int,
        prec: Precision,
    ) -> None:
        assert isinstance(model.service, Distribution)
        self.model, self.service, self.what, self.lower = model, model.service, what, lower
        self.queue, self.wanted, self.prec = queue, wanted, prec
        self.theta, self.batch = max(-model.arrivals.D[0].diagonal()), batch_reach(model.arrivals, _DEPTH)
        self.levels = cache(self._levels)
        self._stepped: tuple[Fraction, Callable[[Fraction], Number]] | None = None

    def __call__(self, times: Sequence[Fraction]) -> dict[Fraction, Estimate]:
        """Return the probability at each of these positive times."""
        far = [t for t in times if not self._in_time_domain(t)]
        found = self._inverted(far) if far else {}
        if near := sorted({*times} - {*found}):
            if not self._stepped or near[-1] >= self._stepped[0]:
                self._stepped = self._time_domain(near[-1])
            end, probability = self._stepped
            beyond, error = (0, 0) if self.lower else self._work_ahead(end).beyond
            for t in near:
                value, rounding = probability(t)
                found[t] = Estimate(value + beyond, error + rounding)
        return found

    def atoms(self, low: Fraction, high: Fraction) -> list[tuple[Fraction, Number]]:
        """Return the atoms in (low, high], which come from batches that find the server idle."""
        if not self.service.atoms:
            return []
        high = min(high, (batch_reach(self.model.arrivals, self.prec.depth) + 1) * self.service.breaks[-1])
        if low >= high:
            return []
        return sums.atoms(self._work_ahead(high).found_idle, self.service, low, high, self.prec)

    def _work_ahead(self, end: Fraction) -> WorkAhead:
        return self.queue().work_ahead(self.what, self.levels(end))

    def _levels(self, end: Fraction) -> int:
        """A job with more ahead of it waits longer than `end`. Rounding up lets nearby times share the work."""
        most, depth = self.model.capacity and self.model.capacity - 1, self.prec.depth
        if most is not None and most <= 32:
            return most
        if self.lower:  # the exceptions must be rare even beside the jobs that do not wait
            depth -= float(self.prec.log(self.queue().periods / self.queue().served))
        count = services_to_exceed(self.service, end, depth)
        count += -count % (1 << max(3, count.bit_length() - 3))
        return min(count, most or count)

    # The time domain

    def _in_time_domain(self, t: Fraction) -> bool:
        service, capacity, bounded = self.service, self.model.capacity, not self.model.arrivals.batches
        if not service.breaks:
            return False
        services = float(t) / float(service.moment(1, self.prec))
        work = services * min(services + 50, capacity or math.inf) * (1 if self.prec.hardware else 100)
        if service.atoms:
            cells = service.breaks[-1] / service.span
            cheap = services < _CHEAP_SERVICES if cells == 1 else work * cells < _CHEAP_CELLS
            faded = t > (_DEPTH if bounded else 2) * self.batch * service.breaks[-1]
            return bool(capacity) or not faded or (cheap and bounded)
        if self._among_kinks(t):  # with fast phases the pieces are many, so inversion gets the first try
            return self.theta * t < _CHEAP_EVENTS
        cheap = work < _CHEAP_LEVELS and self.theta * t < 3 * _CHEAP_EVENTS and self.prec.hardware
        if not (service.highest and bounded):
            return False
        sharp = self._frequency(float(t), 0) * t > 20 * _CHEAP_WAVES and self.theta * t < _MOST_EVENTS
        return cheap or sharp

    def _among_kinks(self, t: Fraction) -> bool:
        return bool(self.service.breaks) and not self.service.atoms and t <= SMOOTH * self.service.breaks[-1]

    def _time_domain(self, t: Fraction) -> tuple[Fraction, Callable[[Fraction], Any]]:
        """Return a time after t, and the function that gives the probability and its rounding error until then."""
        end = (t // self.service.breaks[-1] + 1) * self.service.breaks[-1]
        if self.service.atoms:
            return end, sums.DiscreteDelay(self._work_ahead(end), end, self.lower)
        from queuebook.queues.waits.pieces import piecewise_delay

        return end, piecewise_delay(self._work_ahead(end), end, self.lower)

    # Laplace inversion

    def _inverted(self, times: list[Fraction]) -> dict[Fraction, Estimate]:
        """Invert at these times, and leave out those at which a kink or a jump spoils the result."""
        found, limited = {}, self.prec.precision_limited
        for t, (value, error) in self._inverse(times).items():
            if self._among_kinks(t) and not Estimate(value, 10 * error).has(self.wanted):
                if self.theta * t < _MOST_EVENTS:
                    self.prec.precision_limited = limited
                    continue
                self.prec.precision_limited &= bool(
                    error < 1000 * self.prec.epsilon
                )  # no precision cures a kink
            if (ripples := self._ripples(t)) <= 10 * max(error, self.prec.tolerance * value):
                found[t] = Estimate(value, error + ripples)
        return found

    @cached_property
    def _inverse(self) -> Callable[[list[Fraction]], dict[Fraction, Estimate]]:
        from queuebook.queues.waits.inverse import Inverse, Transform
        from queuebook.queues.waits.transforms import with_capacity, without_capacity

        def transform(end: Fraction) -> Transform:
            rough = self._inversion_is_the_limit(end)
            source = _rough(self.model, self.prec.jitter) if rough else self.queue()
            if self.model.capacity is None:
                return without_capacity(
                    self.model, source.idle, self.what, end if self.lower else None, self.prec
                )
            with source.prec:
                work = source.work_ahead(self.what, self.levels(end))
                return with_capacity(work, end if self.lower else None, self.prec)

        tilts = -1 if self.lower else 0 if self.service.heavy_tailed else 1
        return Inverse(transform, self._frequency, self.prec, tilts)

    def _inversion_is_the_limit(self, end: Fraction) -> bool:
        """Far in a heavy tail the inversion needs many digits, but the queue length only as many as are wanted.

        Its errors add poles to the right of the contour, which are harmless once the arrivals have mixed.
        """
        if self.prec.hardware or self.lower or not self.service.heavy_tailed or self.wanted > 12:
            return False
        arrivals = self.model.arrivals
        modes = np.sort(-np.linalg.eigvals(arrivals.generator.astype(float)).real)
        return bool(min([float(self.theta), *modes[1:]]) * float(end) > self.prec.depth)

    def _frequency(self, t: float, decay: float) -> float:
        """With no capacity the arrivals damp the waves too, once it takes many batches to bring so much work."""
        from queuebook.queues.oscillation import service_frequency, workload_frequency

        service, arrivals, unlimited = self.service, self.model.arrivals, self.model.capacity is None
        blur = float(1 / (4 * arrivals.phases * self.theta)) if unlimited and service.atoms else 0.0
        frequency = service_frequency(service, t, self.prec, arrivals.phases * self.batch, blur)
        if unlimited and service.highest and not service.atoms and frequency * t > _CHEAP_WAVES:
            return min(frequency, workload_frequency(arrivals, float(service.highest), t, decay, self.prec))
        return frequency

    def _ripples(self, t: Fraction) -> Number:
        """Bound the jumps and kinks that a few long batches of discrete services make, and inversion smooths."""
        if not self.service.atoms:
            return 0
        jobs = t / self.service.breaks[-1]
        if self.model.arrivals.batches:
            return larger_batch(self.model.arrivals, int(jobs * 3 / 4), self.prec)
        return self.prec.exp(-self.prec.number(jobs / self.batch))


@lru_cache(maxsize=2)
def _rough(model: Model, jitter: Fraction) -> Stationary:
    with Precision(20, np.longdouble, jitter) as prec:
        return stationary_queue(model, prec)
