"""Recorded arrivals, replayed from the model's start until one mean gap after the last of them."""

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from functools import partial
from itertools import accumulate, repeat

import numpy as np

from queuebook.errors import QueuebookError
from queuebook.models.arrivals import Arrivals
from queuebook.models.distributions import Discrete
from queuebook.models.model import Model
from queuebook.models.trace import Trace
from queuebook.numerics.arithmetic import Array
from queuebook.simulation.draws import Random
from queuebook.simulation.experiments import Experiment, Findings, add
from queuebook.simulation.intervals import FEW
from queuebook.simulation.paths import ROUNDING, STEPS, Path
from queuebook.simulation.stations import JOB_COST, CommonStations, Station
from queuebook.simulation.tallies import NOTHING, GroupSums
from queuebook.simulation.traffic import Autocorrelation, Rate
from queuebook.simulation.work import GROUPS, Exhausted, Work

WAVE = 32  # long replays side by side
EXACT = "the values are those of this trace, and the error is only rounding"
DRAWN = "the error covers what is drawn at random, with this trace held fixed"


def is_exact(model: Model) -> bool:
    """Return whether the model replays a trace and leaves nothing to chance."""
    if not isinstance(model.arrivals, Trace) or model.patience or model.dropping:
        return False
    constant = isinstance(model.service, Discrete) and len(model.service.values) == 1
    return constant or (model.arrivals.services() is not None and not model.start_jobs)


class Recorded(CommonStations):
    """Stations that are fed by a trace."""

    width = 1
    trace: Trace
    times: Array  # of each batch, and of the end
    sizes: Array
    own: Array | None  # each job's service time
    is_random: bool

    def __init__(self, model: Model, random: Random, work: Work, stationary: bool) -> None:
        assert isinstance(model.arrivals, Trace)
        self.trace = trace = model.arrivals
        self.is_random = not is_exact(model)
        # Nothing is drawn from this process: it only tells the rate to those who ask the model.
        rate = np.array([[1 / Fraction(trace.mean_gap)]])
        model = replace(model, arrivals=Arrivals("poisson", {0: -rate, 1: rate}), start_phase=None)
        if model.infinite_servers:
            model = replace(model, servers=len(trace) + model.start_jobs)
        super().__init__(model, random, work, stationary=False)
        times, sizes = np.unique(trace.times, return_counts=True)
        self.times, self.sizes = np.append(times, trace.duration + trace.mean_gap), np.append(sizes, 0)
        self.slack, self.own = ROUNDING * trace.duration, trace.services()

    @property
    def rounding(self) -> float:
        """The relative error of times that are differences of much later timestamps."""
        return max(1e-9, 10 * self.slack / self.server.mean)

    def start(self, count: int) -> None:
        """Go back to the first arrival."""
        self.position, self.time, self.played = 0, 0.0, slice(0, 0)
        super().start(count)

    @property
    def is_over(self) -> bool:
        """Whether the whole trace has been played."""
        return self.position == len(self.times)

    def _coming(self, steps: int) -> tuple[Array, Array]:
        sizes, times = (x[self.position : self.position + steps] for x in (self.sizes, self.times))
        since, self.position, self.time = times - self.time, self.position + len(times), times[-1]
        self.played, self.batches = slice(self.played.stop, self.played.stop + sizes.sum()), sizes
        return np.tile(sizes[:, None], len(self.runs)), np.tile(since[:, None], len(self.runs))

    def _own_services(self, sizes: Array, starting: bool) -> Array | None:
        if starting or self.own is None:
            return super()._own_services(sizes, starting)
        rank = np.arange(self.batches.sum()) - np.repeat(np.cumsum(self.batches) - self.batches, self.batches)
        own = self.own[self.played][rank < np.repeat(sizes[:, 0], self.batches)]  # huge batches were cut
        return np.tile(np.maximum(own, np.finfo(float).tiny), len(self.runs))

    def demand(self, path: Path) -> Array:
        """Return the work that the latest stretch of the trace brought."""
        work = self.batches.sum() * self.server.mean if self.own is None else self.own[self.played].sum()
        return np.full(len(self.runs), work)


class Replay(Experiment):
    """Plays a trace once if nothing is left to chance, and otherwise in waves, with fresh draws for each run."""

    runs: Recorded
    renewals = 0  # arrivals that found the queue empty, after which it has forgotten its past

    def run(self, wanted: int | None) -> Findings:
        """Replay the trace. If one run is `wanted`, it is treated as exact even if it has draws."""
        of_arrivals = all(isinstance(tally, Rate | Autocorrelation) for tally in self.tallies)
        drawn = self.runs.is_random and not of_arrivals and wanted != 1
        try:
            outcome = self.repeat(wanted or 10**9) if drawn else self.once()
        except Exhausted:
            raise self.too_long("the replay does not end") from None
        self.notes.append(
            f"replay of {self.runs.trace!r}: {DRAWN if drawn else EXACT}; "
            "another trace of the same traffic may give quite other values"
        )
        return outcome

    def once(self) -> Findings:
        """Return the values of a single replay."""
        self.play(1)
        answers = [t.exactly(own, self.runs.rounding) for t, own in zip(self.tallies, self.sums, strict=True)]
        return Findings(answers, [])

    def repeat(self, wanted: int) -> Findings:
        """Add waves of replays until they are precise enough or the work is spent."""
        affordable = self.work.left / ((JOB_COST + 2) * len(self.runs.trace))
        short = len(self.runs.trace) < 1000 or all(tally.ends for tally in self.tallies)
        count, done, goal = int(np.clip(affordable, FEW / 2, GROUPS if short else WAVE)), 0, 1
        sums = [NOTHING] * len(self.tallies)
        while done < wanted and (not done or self.work.left > self.work.spent / done * count):
            self.play(count)
            sums, done = add(sums, self.sums), done + count
            if self.precision and done >= goal:
                goal = 2 * done
                if self.suffices(partial(self.outcome, sums, done)):
                    break
        return self.outcome(sums, done)

    def outcome(self, sums: list[GroupSums], done: int) -> Findings:
        """Return the estimates from so many replays."""
        doubts = self.rarity.doubts(stationary=False) if self.runs.own is None else []
        ends = any(tally.ends for tally in self.tallies)
        return self.conclude(sums, done if ends else max(done, self.renewals), doubts)

    def play(self, count: int) -> None:
        """Play the trace in so many runs, to its end or until no tally needs more."""
        self.start(count)
        steps = 2
        while not self.runs.is_over:
            path = self.advance(steps := min(2 * steps, 4 * STEPS))
            self.renewals += int(np.count_nonzero(path.arrived[path.jobs == 0]))
            if all(tally.ends and tally.finished(path).all() for tally in self.tallies):
                return
        if unfinished := [t.measure for t in self.tallies if t.ends and not t.finished(path).all()]:
            raise QueuebookError(f"{unfinished[0]}: the trace ends before that overflow, so it cannot tell")


class LossCounter:
    """Counts what a trace with its own service times loses, quickly enough to try one capacity after another.

    A finite queue never holds more than one with no limit. So only those busy periods of the latter need a
    replay in which it grows beyond the capacity, and the count can stop once it is too high.
    """

    def __init__(self, trace: Trace, services: Array, servers: int) -> None:
        self.times, self.services = trace.times, np.maximum(services, np.finfo(float).tiny)
        self.servers, self.slack, self.replayed = servers, ROUNDING * trace.duration, 0
        leaving = np.concatenate([*self._departures(np.arange(len(trace)), None)])
        present = np.arange(1, len(trace) + 1) - np.searchsorted(np.sort(leaving), self.times)
        starts = np.flatnonzero(present == 1)
        self.peaks = np.repeat(np.maximum.reduceat(present, starts), np.diff(starts, append=len(trace)))

    def loses_more(self, capacity: int, allowed: int) -> bool:
        """Return whether more than `allowed` jobs are lost, with partial admission."""
        pieces = self._departures(np.flatnonzero(self.peaks > capacity), capacity)
        return any(lost > allowed for lost in accumulate(np.isnan(piece).sum() for piece in pieces))

    def _departures(self, jobs: Array, capacity: int | None) -> Iterator[Array]:
        station = Station(self.servers, capacity, iter(()), self.slack)
        for piece in (jobs[first : first + 1000] for first in range(0, len(jobs), 1000)):
            fates, self.replayed = list[float](), self.replayed + len(piece)
            times, services = self.times[piece].tolist(), self.services[piece].tolist()
            places = repeat(int(capacity is not None))
            station.settle(zip(times, places, services, repeat(np.inf), repeat(0)), len(piece), fates)
            yield np.array(fates[1::2])
