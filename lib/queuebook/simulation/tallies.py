"""What is read off the paths. Every measure is a function of means, each a sum over a weight."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from queuebook.errors import QueuebookError
from queuebook.models.question import Question
from queuebook.numerics.arithmetic import Array
from queuebook.simulation.intervals import FEW, UNSEEN, Intervals, jackknife
from queuebook.simulation.paths import TIE, Path, Runs
from queuebook.simulation.work import GROUPS


@dataclass(frozen=True)
class GroupSums:
    """What each group of runs has observed, and the weight by which to divide it."""

    table: Array  # [group, column]
    weights: Array  # of each group
    samples: tuple[tuple[Array, Array], ...] = ()  # groups and observations, where sums will not do

    def __add__(self, other: "GroupSums") -> "GroupSums":
        return GroupSums(self.table + other.table, self.weights + other.weights, self.samples + other.samples)


NOTHING = GroupSums(np.zeros((1, 1)), np.zeros(1))


def by_group(groups: Array, values: Array | None = None, column: Array | int = 0, columns: int = 1) -> Array:
    """Sum the values, or ones, into a table [group, column]."""
    cells, values = (groups * columns + column).ravel(), None if values is None else values.ravel()
    return np.bincount(cells, values, GROUPS * columns).reshape(GROUPS, columns).astype(float)


def since_last(amounts: Array, marks: Array, carried: Array) -> tuple[Array, Array]:
    """Return each run's running total of `amounts` since its last mark, and what carries over."""
    totals = carried + np.cumsum(amounts, axis=0)
    settled = np.maximum.accumulate(np.where(marks, totals, 0), axis=0)
    carried = totals[-1] - settled[-1]
    totals[1:] -= settled[:-1]
    return totals, carried


class Tally(ABC):
    """Reads the answer to one question off the paths. Its points and times are sorted, without repeats."""

    observed = "observations"
    ends = False  # whether a run comes to a point where it has nothing more to tell
    counts_events = True  # whether the weights count what was observed, or are times

    def __init__(self, question: Question, runs: Runs) -> None:
        self.question, self.measure, self.runs, self.model = question, question.measure, runs, runs.model
        self.points, self._point_order = np.unique([float(x or 0) for x in question.at], return_inverse=True)
        self.times, self._time_order = np.unique([float(t or 0) for t in question.times], return_inverse=True)
        self.notes: list[str] = []

    def start(self, count: int) -> None:  # noqa: B027
        """Prepare for so many new runs."""

    @abstractmethod
    def read(self, path: Path) -> GroupSums:
        """Return the sums over one stretch of the paths."""

    def finished(self, path: Path) -> Array:
        """Return which runs have nothing more to tell."""
        raise NotImplementedError

    def statistic(self, means: Array) -> Array:
        """Return the measure as a function of the means. A standard deviation takes the first two moments."""
        if not self.measure.startswith("sd_"):
            return means
        first, second = np.hsplit(means, 2)
        return np.sqrt(np.maximum(second - first**2, 0))

    def bound(self, values: Array, chance: float) -> Array:
        """Return the error of a value that never varied, if what was not seen has at most this chance."""
        return chance * np.maximum(values, 1)

    @property
    def nobody_waits(self) -> bool:
        """Whether the model has no place to wait, or no need for one."""
        return self.model.infinite_servers or self.model.capacity == self.model.servers

    def values(self, sums: GroupSums) -> Array:
        """Return the estimates alone."""
        return self.statistic(sums.table.sum(axis=0)[None] / sums.weights.sum())[0]

    def intervals(self, sums: GroupSums, independent: float) -> Intervals:
        """Return the estimates with their half-widths, in sorted order."""
        found = jackknife(sums.table, sums.weights, self.statistic)
        trials = min(independent, sums.weights.sum()) if self.counts_events else independent
        # One slight event must not give a tighter interval than none at all.
        floor = self.bound(found.values, min(1, UNSEEN / trials))
        floor = np.maximum(floor * (found.unseen | found.few), self.runs.rounding * abs(found.values))
        return found._replace(errors=np.maximum(found.errors, floor))

    def estimate(self, sums: GroupSums, independent: float) -> Intervals:
        """Return the answer, from sums that are worth so many `independent` observations."""
        if (seen := np.count_nonzero(sums.weights)) < FEW / 2:
            raise QueuebookError(
                f"{self.measure}: {seen} runs saw any {self.observed}, too few for an estimate; "
                "allow more events, or use solve"
            )
        return self._as_asked(self.intervals(sums, independent))

    def exactly(self, sums: GroupSums, rounding: float) -> Intervals:
        """Return the answer, from a run that left nothing to chance."""
        if not sums.weights.any():
            raise QueuebookError(f"{self.measure}: the replay saw no {self.observed}")
        values = self.values(sums)
        return self._as_asked(Intervals(values, rounding * abs(values), *np.zeros((2, len(values)), bool)))

    def _as_asked(self, found: Intervals) -> Intervals:
        if not np.isfinite(found.values).all() or np.isnan(found.errors).any():
            raise QueuebookError(
                f"{self.measure}: the value or its error is undefined, or too large for double precision"
            )
        order = (self._time_order[:, None] * len(self.points) + self._point_order).ravel()
        return Intervals(*(part[order] for part in found))

    def between(self, edges: Array, groups: Array, x: Array, weights: Any, slot: Array | int) -> Array:
        """Return [group, time slot, i], the weight of the observations x above just i of the edges."""
        width = len(edges) + 1
        column = slot * width + np.searchsorted(edges, x)
        return by_group(groups, weights, column, len(self.times) * width).reshape(GROUPS, -1, width)

    def exceeding(self, groups: Array, x: Array, weights: Any = None, slot: Array | int = 0) -> Array:
        """Return the weight of the observations x above each point, for each time slot."""
        table = self.between(self.points * TIE, groups, x, weights, slot)
        return np.cumsum(table[..., :0:-1], axis=-1)[..., ::-1].reshape(GROUPS, -1)

    def within(self, groups: Array, x: Array, weights: Any = None, slot: Array | int = 0) -> Array:
        """Return the weight of the observations x at or below each point, for each time slot."""
        table = self.between(self.points * TIE, groups, x, weights, slot)
        return np.cumsum(table[..., :-1], axis=-1).reshape(GROUPS, -1)

    def equalling(self, groups: Array, n: Array, weights: Any = None, slot: Array | int = 0) -> Array:
        """Return the weight of the whole numbers n at each point, for each time slot."""
        edges = (self.points[:, None] + [-0.5, 0.5]).ravel()
        return self.between(edges, groups, n, weights, slot)[..., 1::2].reshape(GROUPS, -1)
