"""The flow of jobs: how many come, how they are spaced, and how many are served."""

import numpy as np

from queuebook.numerics.arithmetic import Array
from queuebook.simulation.paths import Path, SingleServer
from queuebook.simulation.tallies import GroupSums, Tally, since_last

MAX_LAG = 10_000


class Rate(Tally):
    """Jobs, or the work they bring, in a unit of time."""

    counts_events = False

    def read(self, path: Path) -> GroupSums:
        """Count over a stretch, with its time for the weight."""
        return GroupSums(self.count(path)[:, None].astype(float), path.stay.sum(axis=0))

    def count(self, path: Path) -> Array:
        """Return each run's jobs, or their work for each server."""
        if self.measure == "arrival_rate":
            return path.arrived.sum(axis=0, dtype=float)
        return self.runs.demand(path) / (1 if self.model.infinite_servers else self.model.servers)


class Throughput(Rate):
    """The jobs served in a unit of time."""

    def count(self, path: Path) -> Array:
        """Return the jobs that each run has served."""
        if isinstance(self.runs, SingleServer):
            return path.departed.sum(axis=0)
        return np.bincount(path.visits.owner, path.visits.served, len(path.runs))


class Autocorrelation(Tally):
    """The correlation between gaps that lie some number of batches apart."""

    observed = "batches that far apart"

    def start(self, count: int) -> None:
        """Begin with no gap seen."""
        self.open, self.seen = np.zeros(count), np.zeros(count, int)
        self.recent = np.zeros((count, int(self.points[-1]) + 1000))  # a ring of each run's latest gaps

    def read(self, path: Path) -> GroupSums:
        """Sum the gaps, their squares, and their products at each lag."""
        batch, (count, ring) = path.arrived > 0, self.recent.shape
        gaps, self.open = since_last(path.stay, batch, self.open)
        number = (self.seen + np.cumsum(batch, axis=0))[batch]
        run, gap, self.seen = path.groups[batch], gaps[batch], self.seen + batch.sum(axis=0)
        self.recent[run, number % ring] = gap
        paired = number > self.points[-1] + 1
        run, gap, number = run[paired], gap[paired], number[paired]
        self.runs.work.spend(len(self.points) * (len(gap) / 4 + 100))
        products = (gap * self.recent[run, (number - lag) % ring] for lag in [0, *self.points.astype(int)])
        sums = [np.bincount(run, gap, count), *(np.bincount(run, product, count) for product in products)]
        return GroupSums(np.column_stack(sums), np.bincount(run, minlength=count))

    def statistic(self, means: Array) -> Array:
        """Divide each covariance by the variance."""
        square = means[:, :1] ** 2
        return (means[:, 2:] - square) / (means[:, 1:2] - square)
