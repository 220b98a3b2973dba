"""The queue length and the workload: at given times, over a long run, or at arrivals or departures."""

from abc import abstractmethod
from typing import NamedTuple

import numpy as np
from scipy.special import poch

from queuebook.models.question import Question
from queuebook.numerics.arithmetic import Array
from queuebook.simulation.intervals import Intervals
from queuebook.simulation.paths import TIE, Path, Runs
from queuebook.simulation.stations import Stations
from queuebook.simulation.tallies import GroupSums, Tally, by_group
from queuebook.simulation.work import GROUPS


class Looks(NamedTuple):
    """Looks at the state: in which stays of a path, how far into each, for which of the times, with what weight."""

    stays: Array | slice
    elapsed: Array | float
    slot: Array | int
    weights: Array


class StateTally(Tally):
    """A measure of the state, which is looked at either at given times or throughout a long run."""

    def __init__(self, question: Question, runs: Runs) -> None:
        super().__init__(question, runs)
        self.ends = self.transient = question.times != (None,)
        self.counts_events = self.transient or question.epoch != "time"

    def finished(self, path: Path) -> Array:
        """Return which runs have passed the last time asked for."""
        return path.ends[-1] > self.times[-1] * TIE

    def looks_at_times(self, path: Path) -> Looks:
        """Find the stays in which the times asked for fall."""
        passed = np.searchsorted(self.times * TIE, np.vstack([path.clock, path.ends]))
        counts = np.diff(passed, axis=0).ravel()
        self.runs.work.spend(counts.sum() / 2)
        stays = counts.nonzero()[0]
        counts = counts[stays]
        slot = np.arange(counts.sum()) + np.repeat(passed.ravel()[stays] - np.cumsum(counts) + counts, counts)
        stays = np.repeat(stays, counts)
        began = path.ends.ravel()[stays] - path.stay.ravel()[stays]
        return Looks(stays, self.times[slot] - began, slot, np.ones(len(stays)))

    def looks(self, path: Path) -> Looks:
        """Return the looks of a long run: at every stay, weighted by its length or by the event that ends it."""
        weights = {"time": path.stay, "departure": path.departed, "arrival": path.arrived > 0}
        return Looks(slice(None), 0.0, 0, weights[self.question.epoch].ravel())

    @abstractmethod
    def sums(self, path: Path, groups: Array, looks: Looks) -> Array:
        """Sum what the looks see into a table [group, column]."""

    def read(self, path: Path) -> GroupSums:
        """Look at a stretch, and sum what is seen."""
        looks = self.looks_at_times(path) if self.transient else self.looks(path)
        groups = path.groups.ravel()[looks.stays]
        # Every run passes every time, so the looks at the first one count the runs.
        return GroupSums(
            self.sums(path, groups, looks), by_group(groups, looks.weights * (looks.slot == 0))[:, 0]
        )


class QueueLength(StateTally):
    """The distribution and the moments of the number of jobs present, and the measures that follow from it."""

    longest = 0

    def sums(self, path: Path, groups: Array, looks: Looks) -> Array:
        """Sum the measure's function of the queue length over the looks."""
        jobs = path.jobs.ravel()[looks.stays] - float(self.question.epoch == "departure")
        self.longest = max(self.longest, int(jobs.max(initial=0)))

        def total(values: Array) -> Array:
            self.runs.work.spend(len(values) / 8)
            return by_group(groups, values * looks.weights, looks.slot, len(self.times))

        match self.measure:
            case "queue_length":
                return self.equalling(groups, jobs, looks.weights, looks.slot)
            case "queue_length_cdf":
                return self.within(groups, jobs, looks.weights, looks.slot)
            case "blocking":
                return total(jobs == self.model.capacity)
            case "mean_queue_length":
                return total(jobs)
            case "mean_number_waiting":
                return total(np.maximum(jobs - self.model.servers, 0) * (not self.nobody_waits))
            case "utilization":
                return total(np.minimum(jobs / self.model.servers, 1))
            case "sd_queue_length":
                return np.hstack([total(jobs), total(jobs**2)])
        return np.stack([total(self.power(jobs, k)) for k in self.points], axis=-1).reshape(GROUPS, -1)

    def power(self, jobs: Array, order: Array) -> Array:
        """Return the ordinary or the falling power of the queue lengths."""
        if self.measure == "queue_length_moment":
            return jobs**order
        return np.where(jobs >= order, poch(np.maximum(jobs - order, 0) + 1, order), order == 0)

    def bound(self, values: Array, chance: float) -> Array:
        """Return what the shortest queue that counts would add, if it had this chance."""
        if self.measure == "mean_number_waiting" and self.nobody_waits:
            return values * 0
        if self.measure == "sd_queue_length":
            return np.sqrt(chance) + values * 0
        if self.measure.endswith("moment"):  # what the shortest queue that counts would add
            orders = np.tile(self.points, len(self.times))
            least = orders if self.measure == "factorial_moment" else np.ones_like(orders)
            possible = least <= (self.model.capacity or np.inf)
            return chance * np.maximum(values, np.where(possible, self.power(least, orders), 0))
        return super().bound(values, chance)


class Workload(StateTally):
    """The rest of the service in progress, plus times drawn for the waiting jobs. It is 0 in a full buffer."""

    def looks(self, path: Path) -> Looks:
        """Return looks at random instants of some of the stays."""
        # A look costs a draw for each waiting job, so a long queue is looked at in fewer stays.
        share, random = 1 / (1 + path.jobs.mean() / 4), self.runs.random
        stays = (random.random(path.stay.size) < share).nonzero()[0]
        stay = path.stay.ravel()[stays]
        return Looks(stays, stay * random.random(len(stay)), 0, stay / share)

    def seen(self, path: Path, looks: Looks) -> Array:
        """Return the workload at each look."""
        jobs, left, move = (table.ravel()[looks.stays] for table in (path.jobs, path.left, path.move))
        counted = (jobs > 0) & (jobs != self.model.capacity)
        waiting = self.runs.server.total(move, np.where(counted, jobs - 1, 0))
        return np.where(counted, left - looks.elapsed + waiting, 0)

    def sums(self, path: Path, groups: Array, looks: Looks) -> Array:
        """Sum the workloads, or count those above each point."""
        if self.measure == "workload_tail":
            return self.exceeding(groups, self.seen(path, looks), looks.weights, looks.slot)
        return by_group(groups, self.seen(path, looks) * looks.weights, looks.slot, len(self.times))

    def bound(self, values: Array, chance: float) -> Array:
        """Return the bound on what was not seen, in units of time for a mean."""
        if self.measure == "workload_tail":
            return super().bound(values, chance)
        return values * 0 + chance * max(self.runs.server.mean * max(1, self.model.start_jobs), values.max())


class Backlog(Workload):
    """At stations every service time is known, so the workload is followed back from the end of the path."""

    runs: Stations

    def levels(self, path: Path) -> tuple[Array, Array]:
        """Return the workload when each stay begins, and how fast it falls."""
        admitted, busy = path.admitted, np.minimum(path.jobs, self.model.servers)
        batch = np.repeat(np.arange(admitted.size), admitted.T.ravel())
        brought = np.bincount(batch, path.visits.service, admitted.size).reshape(admitted.T.shape).T
        levels = self.runs.backlog() + np.cumsum((busy * path.stay - brought)[::-1], axis=0)[::-1]
        counted = (path.jobs > 0) & (path.jobs != self.model.capacity)
        return levels * counted, busy * counted

    def seen(self, path: Path, looks: Looks) -> Array:
        """Return the workload at each look."""
        level, speed = (table.ravel()[looks.stays] for table in self.levels(path))
        return level - speed * looks.elapsed

    def read(self, path: Path) -> GroupSums:
        """Integrate the workload, or the time that it spends above each point, over a stretch."""
        if self.transient:
            return super().read(path)
        level, speed = self.levels(path)
        self.runs.work.spend(level.size * len(self.points) / 8)
        if self.measure == "mean_workload":
            sums = [(path.stay * (level - speed * path.stay / 2)).sum(axis=0)]
        else:
            sums = [
                np.clip((level - x) / np.maximum(speed, 1), 0, path.stay).sum(axis=0) for x in self.points
            ]
        return GroupSums(np.column_stack(sums), path.stay.sum(axis=0))

    def exactly(self, sums: GroupSums, rounding: float) -> Intervals:
        """Return the value of one replay, with the larger rounding error of a running sum."""
        return super().exactly(sums, 200 * rounding)  # it adds up along a stretch
