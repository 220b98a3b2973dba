"""Servers that take jobs in order of arrival. No later job can delay an earlier one, so each is settled as it comes."""

import math
from collections.abc import Callable, Iterable, Iterator
from functools import cache
from heapq import heapify, heappop, heappush, heapreplace
from itertools import islice, repeat

import numpy as np

from queuebook.numerics.arithmetic import Array
from queuebook.simulation.draws import residuals
from queuebook.simulation.paths import ROUNDING, ArrivalsAlone, JobTimes, Path


class Station:
    """The servers of one run, in the manner of Kiefer and Wolfowitz. Times count from the latest `shift_clock`."""

    def __init__(
        self,
        servers: int,
        capacity: int | None,
        services: Iterator[float],
        slack: float,
        dropping: Callable[[int], float] | None = None,
    ) -> None:
        self.dropping = dropping
        self.servers, self.capacity, self.services, self.slack = servers, capacity or 0, services, slack
        self.free: list[float] = []  # a heap: when each server has done all that it was given
        self.present: list[float] = []  # a heap, if there is a capacity: when each job leaves

    def settle(
        self, jobs: Iterable[tuple[float, int, float, float, float]], count: int, out: list[float]
    ) -> None:
        """Append to `out`, for each job, when a server is free for it and when it leaves; NaN if it is lost.

        A job is its time of arrival, the places that it needs (0 to share the lot of the one before), its own
        service time (0 to draw one), the time at which its patience ends, and a uniform number for dropping.
        """
        free, present, services, capacity, fits = self.free, self.present, self.services, self.capacity, True
        free += [0.0] * min(count, self.servers - len(free))
        heapify(free)
        dropping, slack = self.dropping, self.slack
        for now, places, service, deadline, luck in jobs:
            if places:
                while present and present[0] < now:
                    heappop(present)
                fits = len(present) + places <= capacity
            if not fits or (dropping and luck < dropping(len(present))):
                out += math.nan, math.nan
                continue
            start = free[0] if free[0] > now else now
            if start > deadline:
                leave = deadline
            else:
                leave = start + (service or next(services))
                heapreplace(free, leave)
            if capacity:
                heappush(present, leave - slack)
            out += start, leave

    def shift_clock(self, time: float) -> None:
        """Set the clock back, so that rounding errors stay small beside a service time."""
        self.free = [end - time for end in self.free if end > time]
        self.present = [end - time for end in self.present]


JOB_COST = 3  # in events, of settling a job at a station


class JobByJob(ArrivalsAlone):
    """Infinitely many servers. The jobs present are one list: `owner` is each job's run, and `due` its time left."""

    lists_jobs = True

    def start(self, count: int) -> None:
        """Begin so many runs, and admit the jobs of the model's start."""
        super().start(count)
        self.owner, self.due = np.zeros(0, int), np.zeros(0)
        self._admit(self.jobs[None], self.clock[None], starting=True)

    def keep(self, wanted: Array) -> None:
        """Drop the runs that have finished, and their jobs."""
        super().keep(wanted)
        kept = wanted[self.owner]
        self.owner, self.due = (np.cumsum(wanted) - 1)[self.owner[kept]], self.due[kept]

    def _coming(self, steps: int) -> tuple[Array, Array]:
        """The next moves of the arrival process: the jobs that each brings, and its time."""
        path = super()._advance(steps)
        return path.arrived, np.cumsum(path.stay, axis=0)

    def _admit(self, sizes: Array, times: Array, starting: bool = False) -> tuple[Array, JobTimes]:
        """How many of each batch get in, and their visits."""
        self.work.hold(len(self.owner) + sizes.sum(dtype=float))
        owner = np.repeat(np.arange(sizes.shape[1]), sizes.sum(axis=0))
        service = self.server.stocks[0].take(len(owner))
        self._expect(owner, np.repeat(times.T.ravel(), sizes.T.ravel()) + np.maximum(service - self.slack, 0))
        return sizes, JobTimes(owner, np.zeros(len(owner)), service, np.ones(len(owner), bool))

    def _expect(self, owner: Array, due: Array) -> None:
        self.owner, self.due = np.append(self.owner, owner), np.append(self.due, due)

    def _release(self, end: Array) -> tuple[Array, Array]:
        """Each run's departures by its `end`, as times and changes; a run with fewer is padded with no change."""
        gone = self.due <= end[self.owner]
        order = np.argsort(self.owner[gone], kind="stable")
        owner, due = self.owner[gone][order], self.due[gone][order]
        self.owner, self.due = self.owner[~gone], (self.due - end[self.owner])[~gone]
        rank = np.arange(len(owner)) - np.searchsorted(owner, np.arange(len(end)))[owner]
        rows = int(rank.max(initial=0)) + 1
        self.work.hold(rows * len(end))
        times, changes = np.tile(end, (rows, 1)), np.zeros((rows, len(end)), int)
        times[rank, owner], changes[rank, owner] = due, -1
        return times, changes

    def _advance(self, steps: int) -> Path:
        sizes, times = self._coming(steps)
        admitted, visits = self._admit(sizes, times)
        leaving, changes = self._release(times[-1])
        times = np.vstack([times, leaving])
        order = np.argsort(times, axis=0, kind="stable") * len(self.runs) + np.arange(len(self.runs))
        times, arrived, changes = (
            table.ravel()[order]
            for table in (times, np.vstack([sizes, 0 * changes]), np.vstack([admitted, changes]))
        )
        after = self.jobs + np.cumsum(changes, axis=0)
        self.jobs, none, stay = after[-1], np.zeros_like(after), np.diff(times, axis=0, prepend=0)
        events = arrived, np.maximum(changes, 0), changes < 0
        return Path(self.runs, self.clock, stay, after - changes, none, *events, none, none, visits)


class Stations(JobByJob):
    """Finitely many servers, with any capacity, admission, dropping and patience."""

    width = 64  # a station forgets its start more slowly the more servers it has, so runs are few and long

    def start(self, count: int) -> None:
        """Begin so many runs, each at a station of its own."""
        model, states = self.model, self.server.first.first_row(count).tolist()
        exact = model.dropping
        dropping = cache(lambda jobs: float(exact(jobs))) if exact else None
        self.stations = [
            Station(model.servers, model.capacity, self.server.one_by_one(state), self.slack, dropping)
            for state in states
        ]
        super().start(count)

    def keep(self, wanted: Array) -> None:
        """Drop the runs that have finished, and their stations."""
        super().keep(wanted)
        self.stations = [self.stations[i] for i in wanted.nonzero()[0]]

    def backlog(self) -> Array:
        """Return the work that the servers of each run have before them now."""
        return np.array([sum(station.free) for station in self.stations])

    def _own_services(self, sizes: Array, starting: bool) -> Array | None:
        """The service time of each job, where it is not to be drawn when the service starts."""
        if self.common and self.server.states == 1 and not starting:
            return self.server.stocks[0].take(sizes.sum())
        if not (starting and self.stationary and self.model.start_jobs):
            return None
        # Services are met in progress. Were they to start together, equal ones would stay in step for long.
        first = np.tile(np.arange(self.model.start_jobs) < self.model.servers, sizes.size)
        return first * residuals(self.server.typical(max(4096, len(first))), len(first), self.random)

    def _admit(self, sizes: Array, times: Array, starting: bool = False) -> tuple[Array, JobTimes]:
        model = self.model
        if model.capacity and not model.dropping:  # one job more than there are places stands for all lost
            sizes = np.minimum(sizes, max(model.capacity + 1, 1000 * self.common))
        self.work.hold(len(self.owner) + sizes.sum(dtype=float))
        batch = np.repeat(np.arange(sizes.size), sizes.T.ravel())
        now, rate = times.T.ravel()[batch], model.patience
        deadline = now + (self.random.exponential(float(1 / rate), len(now)) if rate else np.inf)
        luck = self.random.random(len(now)) + starting if model.dropping else None
        columns = now, self._places(sizes, batch), self._own_services(sizes, starting), deadline, luck
        start, leave = self._settle(columns, sizes.sum(axis=0), times[-1])
        batch, now, deadline, start, leave = (x[start >= 0] for x in (batch, now, deadline, start, leave))
        owner, served = batch // len(sizes), start <= deadline
        self._expect(owner, np.maximum(leave - self.slack, now))
        # Rounding must not make a wait of two services look longer than two services.
        wait = np.maximum(np.minimum(start, deadline) - now - ROUNDING * leave - self.slack, 0)
        service = np.maximum(leave - start - ROUNDING * leave, 0)
        admitted = np.bincount(batch, minlength=sizes.size).reshape(sizes.T.shape).T
        return admitted, JobTimes(owner, wait, service, served)

    def _places(self, sizes: Array, batch: Array) -> Array | None:
        """With whole admission, the first job of a batch asks for the places of all."""
        if self.model.capacity is None:
            return None
        if self.model.admission == "partial":
            return np.ones_like(batch)
        return sizes.T.ravel()[batch] * (np.diff(batch, prepend=-1) > 0)

    def _settle(self, columns: tuple[Array | None, ...], counts: Array, ends: Array) -> Array:
        self.work.spend(JOB_COST * (counts.sum() + 4 * len(counts)))
        jobs = zip(*(repeat(0) if column is None else column.tolist() for column in columns), strict=False)
        fates: list[float] = []
        for station, count, end in zip(self.stations, counts.tolist(), ends.tolist(), strict=True):
            station.settle(islice(jobs, count), count, fates)
            station.shift_clock(end)
        return np.array(fates).reshape(-1, 2).T


class CommonStations(Stations):
    """Common random numbers: each job has the same arrival, service time and patience in a pool of any size."""

    common = True
