"""Sample paths. Many runs advance side by side, one event each at every step, so NumPy does the looping."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from queuebook.models.arrivals import Arrivals
from queuebook.models.distributions import Discrete
from queuebook.models.model import Model
from queuebook.numerics.arithmetic import Array
from queuebook.simulation.draws import BmapSource, MergedSource, Random, Server, gap_distributions, streams_of
from queuebook.simulation.work import GROUPS, Work

# Times within this ratio are the same instant: 0.9 added ten times is 9, though not in double precision.
TIE = 1 + 1e-10
ROUNDING = 1e-14  # of a time, after some sums in double precision
STEPS = 240  # of a stretch: a multiple of the short periods that a sequence of events may have


class JobTimes(NamedTuple):
    """The jobs whose times became known in a stretch, run by run and in order of arrival."""

    owner: Array  # the column of its run
    wait: Array
    service: Array  # 0 for a job that gives up
    served: Array


UNKNOWN = JobTimes(*np.zeros((4, 0)))


@dataclass
class Path:
    """A stretch of several runs. Entry [i, r] is the i-th stay of run r between events, or the event ending it."""

    runs: Array  # the number of each run
    clock: Array  # its time when the stretch begins
    stay: Array
    jobs: Array
    phase: Array
    arrived: Array
    admitted: Array
    departed: Array
    left: Array  # of the service in progress, when the stay begins
    move: Array  # the server's state
    visits: JobTimes = UNKNOWN

    @cached_property
    def ends(self) -> Array:
        """The time at which each stay ends."""
        return self.clock + np.cumsum(self.stay, axis=0)

    @cached_property
    def groups(self) -> Array:
        """The group of runs to which each stay belongs."""
        return np.broadcast_to(self.runs % GROUPS, self.stay.shape)

    @property
    def lost(self) -> Array:
        """The jobs that each event turned away."""
        return self.arrived - self.admitted


class Runs(ABC):
    """Independent runs of one model."""

    width = GROUPS  # long runs side by side
    common = False  # whether a seed gives the same jobs, whatever the servers and the capacity
    lists_jobs = False
    slack = 0.0  # a job that leaves so little after an arrival has left before it
    source: Any

    def __init__(self, model: Model, random: Random, work: Work, stationary: bool) -> None:
        self.model, self.random, self.work, self.stationary = model, random, work, stationary
        for_arrivals, for_services = random.spawn(2) if self.common else (random, random)
        self.server = Server(model.service, for_services, work)
        if isinstance(model.arrivals, Arrivals):
            self.source = BmapSource(model.arrivals, for_arrivals, work, model.start_phase)
        else:
            self.source = MergedSource(streams_of(model), for_arrivals, work)
        # With gaps of a few fixed lengths, an arrival and a departure can fall on the same instant.
        if fixed := [gaps for gaps in gap_distributions(model) if isinstance(gaps, Discrete)]:
            self.slack = 1e-7 * self.server.mean / max(1, model.servers)
        self.periodic_streams = len(fixed)

    @property
    def rounding(self) -> float:
        """The relative error that the treatment of ties may add to a result."""
        return 10 * self.slack * self.model.servers / self.server.mean

    @property
    def steps(self) -> int:
        """The number of events in a stretch of long runs. It grows with the jobs present, if they are listed."""
        return STEPS * min(1 + self.lists_jobs * self.model.start_jobs // 500, 2048 // self.width)

    def start(self, count: int) -> None:
        """Begin so many runs from the model's start."""
        self.runs, self.clock = np.arange(count), np.zeros(count)
        self.jobs, self.phase = np.full(count, self.model.start_jobs), self.source.start(count)

    def keep(self, wanted: Array) -> None:
        """Drop the runs that have finished."""
        self.runs, self.clock = self.runs[wanted], self.clock[wanted]
        self.jobs, self.phase = self.jobs[wanted], self.phase[wanted]

    def advance(self, steps: int) -> Path:
        """Move every run on by so many steps, and return that stretch of the paths."""
        self.work.spend(steps * max(len(self.runs), self.width))  # a step of fewer runs is hardly faster
        path = self._advance(steps)
        self.clock = path.ends[-1]
        return path

    def demand(self, path: Path) -> Array:
        """Return the work that each run's arrivals bring. One typical service time stands for a whole batch."""
        times = self.server.typical(path.arrived.size)
        return (path.arrived * times.reshape(path.arrived.shape)).sum(axis=0)

    @abstractmethod
    def _advance(self, steps: int) -> Path: ...


class SingleServer(Runs):
    """One server, with jobs that never give up."""

    visits: Callable[[Path], JobTimes] | None = None  # set where waits are asked for

    def start(self, count: int) -> None:
        """Begin so many runs, with a service if there are jobs."""
        super().start(count)
        self.move, self.left = self.server.first.first_row(count), np.full(count, np.inf)
        if self.model.start_jobs:
            self.move, self.left[:] = self.server.serve(self.move)

    def keep(self, wanted: Array) -> None:
        """Drop the runs that have finished."""
        super().keep(wanted)
        self.move, self.left = self.move[wanted], self.left[wanted]

    def _advance(self, steps: int) -> Path:
        shape, capacity = (steps, len(self.runs)), self.model.capacity
        jobs, phase, move, arrived = (np.zeros(shape, int) for _ in range(4))
        left, departed = np.empty(shape), np.empty(shape, bool)
        stay = self.random.standard_exponential(shape)
        for i in range(steps):
            jobs[i], phase[i], move[i], left[i] = self.jobs, self.phase, self.move, self.left
            # A stay in a phase has no memory, so it may be drawn afresh after a departure.
            wait = stay[i] / self.source.rates[self.phase]
            departed[i] = leaves = self.left <= wait
            stay[i] = np.minimum(self.left, wait)
            moving = (~leaves).nonzero()[0]
            self.phase[moving], arrived[i][moving] = self.source.move(self.phase[moving])
            free = leaves | (self.jobs == 0)
            self.jobs = self.jobs + arrived[i] - leaves
            if capacity and self.model.admission == "whole":
                self.jobs -= arrived[i] * (self.jobs > capacity)
            elif capacity:
                np.minimum(self.jobs, capacity, out=self.jobs)
            self.left = np.where(free, np.inf, self.left - stay[i])
            starting = (free & (self.jobs > 0)).nonzero()[0]
            self.move[starting], self.left[starting] = self.server.serve(self.move[starting])
        admitted = np.diff(jobs, axis=0, append=self.jobs[None]) + departed
        path = Path(self.runs, self.clock, stay, jobs, phase, arrived, admitted, departed, left, move)
        path.visits = self.visits(path) if self.visits else UNKNOWN
        return path


class ArrivalsAlone(Runs):
    """The arrival process, with no queue behind it."""

    def _advance(self, steps: int) -> Path:
        phase, stay, arrived = self.source.stretch(self.phase, steps)
        none = np.zeros_like(phase)
        return Path(self.runs, self.clock, stay, none, phase, arrived, arrived, none > 0, none, none)


class WaitingLine:
    """Finds the waits at one server, where the n-th job to leave is the n-th that was admitted."""

    def __init__(self, runs: Runs) -> None:
        self.runs, self.latest = runs, np.full(len(runs.jobs), -np.inf)  # departure of each run
        runs.work.hold(runs.jobs.sum(dtype=float))
        self.owner = np.repeat(runs.runs, runs.jobs)
        self.came = np.full(len(self.owner), np.nan)  # the jobs present at the start are left out

    def join(self, admitted: Array, times: Array) -> None:
        """Add admitted jobs to the list, which is in order of run and arrival."""
        self.runs.work.hold(len(self.owner) + admitted.sum(dtype=float))
        owner = np.append(self.owner, np.repeat(self.runs.runs, admitted.sum(axis=0)))
        came = np.append(self.came, np.repeat(times.T.ravel(), admitted.T.ravel()))
        order = np.argsort(owner, kind="stable")
        self.owner, self.came = owner[order], came[order]

    def visits(self, path: Path) -> JobTimes:
        """Return the waits and the service times of the jobs that leave in this stretch."""
        times = np.cumsum(path.stay, axis=0)
        self.join(path.admitted, times)
        rank = np.arange(len(self.owner)) - np.searchsorted(self.owner, path.runs)[self.owner]
        gone = rank < path.departed.sum(axis=0)[self.owner]
        owner, came, left = self.owner[gone], self.came[gone], times.T[path.departed.T]
        start = np.maximum(came, np.where(rank[gone] > 0, np.roll(left, 1), self.latest[owner]))
        np.maximum.at(self.latest, owner, left)
        self.latest -= times[-1]
        self.owner, self.came = self.owner[~gone], (self.came - times[-1][self.owner])[~gone]
        wait, service = (np.maximum(span - ROUNDING * left, 0) for span in (start - came, left - start))
        known = ~np.isnan(came)
        return JobTimes(owner[known], wait[known], service[known], known[known])
