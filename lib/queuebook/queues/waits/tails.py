"""The tail of a wait, a sojourn or the workload: the choice of a method for each time."""

from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cache, lru_cache

import numpy as np

from queuebook.models.distributions import Discrete, Distribution
from queuebook.models.families import Pareto, Uniform
from queuebook.models.model import Model
from queuebook.models.phase_type import PhaseType
from queuebook.numerics.arithmetic import Number, Precision
from queuebook.numerics.ladder import Estimate
from queuebook.queues.embedded.batches import batch_reach, larger_batch
from queuebook.queues.waits import pieces, stages, sums
from queuebook.queues.waits.inverse import Inverse, Transform, highest_frequency, octave
from queuebook.queues.waits.stationary import Stationary, steady
from queuebook.queues.waits.transforms import of_backlog, of_unlimited
from queuebook.queues.waits.work_ahead import WorkAhead, services_to_exceed

SMOOTH = 24  # a sum of so many uniform or Pareto services has no kink that inversion can see
_DEPTH = 40  # of doubles
_EVENTS = 150  # jobs in a long service; past this, the queue's own tail is found only by a subtraction


class Tails:
    """Of `what`: "waiting", "sojourn" or "workload". `exact()` is the stationary queue in the arithmetic `prec`."""

    def __init__(
        self, model: Model, what: str, exact: Callable[[], Stationary], wanted: int, prec: Precision
    ) -> None:
        assert isinstance(model.service, Distribution)
        self.model, self.law, self.what, self.exact, self.prec = model, model.service, what, exact, prec
        self.wanted, self.theta = wanted, max(-model.arrivals.D[0].diagonal())
        self.batch, self.levels = batch_reach(model.arrivals, _DEPTH), cache(self._levels)
        self.inverse = Inverse(self._complement, self._frequency, prec, tilts=not self.law.heavy_tailed)
        self._stepped: tuple[Fraction, Callable[[Fraction], Number]] | None = None
        self._beyond: dict[Fraction, Number] = {}

    def __call__(self, times: Sequence[Fraction]) -> dict[Fraction, Estimate]:
        """At positive times."""
        found, helps = {}, self.prec.helps
        for t, (value, error) in self.inverse([t for t in times if not self._in_time_domain(t)]).items():
            value += self._beyond.get(octave(t), 0)
            if self._among_kinks(t) and not Estimate(value, 10 * error).has(self.wanted):
                if pieces.can_reach(self.theta, t):
                    self.prec.helps = helps
                    continue
                self.prec.helps &= bool(error < 1000 * self.prec.epsilon)  # a kink yields to no precision
            if (ripples := self._ripples(t)) <= 10 * max(error, self.prec.tolerance * value):
                found[t] = Estimate(value, error + ripples)
        if near := sorted({*times} - {*found}):
            if not self._stepped or near[-1] >= self._stepped[0]:
                self._stepped = self._method(near[-1])
            end, tail = self._stepped
            *_, beyond, error = self._backlog(end)
            found |= {t: Estimate(tail(t) + beyond, error) for t in near}
        return found

    def atoms(self, low: Fraction, high: Fraction) -> list[tuple[Fraction, Number]]:
        if not isinstance(self.law, Discrete):
            return []
        high = min(high, (batch_reach(self.model.arrivals, self.prec.depth) + 1) * max(self.law.values))
        if low >= high:
            return []
        return sums.atoms(self._backlog(high).fresh, self.law, low, high, self.prec)

    def _backlog(self, end: Fraction) -> WorkAhead:
        return self.exact().backlog(self.what, self.levels(end))

    def _complement(self, end: Fraction) -> Transform:
        source = _rough(self.model, self.prec.jitter) if self._inversion_is_the_limit(end) else self.exact()
        if self.model.capacity is None:
            return of_unlimited(self.model.arrivals, self.law, source.idle, self.what, self.prec)
        with source.prec:
            backlog = source.backlog(self.what, self.levels(end))
        self._beyond[end] = self.prec.number(backlog.beyond)
        return of_backlog(backlog, self.law, source.prec, self.prec)

    def _inversion_is_the_limit(self, end: Fraction) -> bool:
        """Far in a heavy tail the inversion needs many digits, but the queue's law only as many as are wanted.

        Its errors add poles to the right of the contour, which are harmless once the arrivals have mixed.
        """
        if self.prec.hardware or not self.law.heavy_tailed or self.wanted > 12:
            return False
        arrivals = self.model.arrivals
        modes = np.sort(-np.linalg.eigvals((arrivals.D[0] + arrivals.batch_moves).astype(float)).real)
        return bool(min([float(self.theta), *modes[1:]]) * float(end) > self.prec.depth)

    def _levels(self, end: Fraction) -> int:
        """A job with more ahead of it waits longer than `end`. Rounding up lets nearby times share the work."""
        most = self.model.capacity and self.model.capacity - 1
        if most is not None and most <= 32:
            return most
        count = services_to_exceed(self.law, end, self.prec.depth)
        count += -count % (1 << max(3, count.bit_length() - 3))
        return min(count, most or count)

    def _method(self, t: Fraction) -> tuple[Fraction, Callable[[Fraction], Number]]:
        law, prec = self.law, self.prec
        unit = law.breaks[-1] if law.breaks else t / 8
        backlog = self._backlog(end := (t // unit + 1) * unit)
        if isinstance(law, PhaseType):
            return end, stages.backlog_tail(backlog, law, prec)
        if isinstance(law, Discrete):
            return end, sums.BacklogTail(backlog, law, end, prec)
        assert isinstance(law, Uniform | Pareto)
        return end, pieces.backlog_tail(backlog, law, end, prec)

    def _in_time_domain(self, t: Fraction) -> bool:
        """There no term is negative, so a tiny tail needs no more digits. Near a kink there is no other way."""
        law, limited, unbounded = self.law, self.model.capacity is not None, bool(self.model.arrivals.batches)
        services = float(t) / float(law.moment(1, self.prec))
        work = (
            services * min(services + 50, self.model.capacity or 1e300) * (1 if self.prec.hardware else 100)
        )
        if isinstance(law, PhaseType):
            steps = t * max(-law.T.diagonal())
            stiff = not limited and self.batch * self.theta * law.tail_cutoff(_DEPTH) > _EVENTS
            return not (unbounded or stiff) and steps <= 30_000 and work * steps / services * len(law.T) < 1e8
        if isinstance(law, Discrete):
            cheap = services < 5000 if len(law.values) == 1 else work * sums.cells(law) < 2e7
            smooth = t > (2 if unbounded else _DEPTH) * self.batch * max(law.values)
            return limited or not smooth or (cheap and not unbounded)
        if self._among_kinks(t):  # with fast phases the pieces are many, so inversion gets the first try
            return self.theta * t < 1000
        few = work < 3e4 and self.theta * t < 3000
        return isinstance(law, Uniform) and not unbounded and few and self.prec.hardware

    def _among_kinks(self, t: Fraction) -> bool:
        return isinstance(self.law, Uniform | Pareto) and t <= SMOOTH * self.law.breaks[-1]

    def _frequency(self, t: float) -> float:
        """With no capacity the arrivals blur the waves too, once it takes many batches to bring so much work."""
        m, spread = self.model.arrivals.phases, 0.0
        if self.model.capacity is None and isinstance(self.law, Discrete):
            spread = float(1 / (4 * m * self.theta))
        return highest_frequency(self.law, m * self.batch, spread, self.prec, t)

    def _ripples(self, t: Fraction) -> Number:
        """Inversion smooths the jumps and kinks that come from a few long batches of discrete services."""
        if not isinstance(self.law, Discrete):
            return 0
        jobs = t / max(self.law.values)
        if self.model.arrivals.batches:
            return larger_batch(self.model.arrivals, int(jobs * 3 / 4), self.prec)
        return self.prec.exp(-self.prec.number(jobs / self.batch))


@lru_cache(maxsize=2)
def _rough(model: Model, jitter: Fraction) -> Stationary:
    with Precision(20, np.longdouble, jitter) as prec:
        return steady(model, prec)
