"""Losses, the time to the first overflow, and overflow periods."""

from functools import cached_property

import numpy as np

from queuebook.errors import QueuebookError
from queuebook.numerics.arithmetic import Array, doubles
from queuebook.simulation.intervals import FEW, UNSEEN, Intervals, jackknife
from queuebook.simulation.paths import TIE, Path
from queuebook.simulation.states import Looks, StateTally
from queuebook.simulation.tallies import GroupSums, Tally, by_group, since_last
from queuebook.simulation.work import GROUPS


class LossRatio(Tally):
    """The share of the arriving jobs that are lost."""

    observed = "arrivals"

    def read(self, path: Path) -> GroupSums:
        """Count the jobs lost, over the jobs that arrived."""
        return GroupSums(path.lost.sum(axis=0, dtype=float)[:, None], path.arrived.sum(axis=0, dtype=float))


class Losses(StateTally):
    """The number of jobs lost up to each time."""

    def start(self, count: int) -> None:
        """Set each run's count of losses to zero."""
        self.lost = np.zeros(count)

    def sums(self, path: Path, groups: Array, looks: Looks) -> Array:
        """Sum the losses that came before each look."""
        before = self.lost[path.runs] + np.cumsum(path.lost, axis=0) - path.lost
        self.lost[path.runs] += path.lost.sum(axis=0)
        return by_group(groups, before.ravel()[looks.stays], looks.slot, len(self.times))


class TimeToOverflow(Tally):
    """The time until the buffer is first full."""

    ends = True

    def start(self, count: int) -> None:
        """Set each run's clock to zero."""
        self.overflowed, self.done = np.zeros(count, bool), np.zeros(count, bool)
        self.lasted = np.zeros(count)  # until the overflow, or until now
        self.horizon = self.points[-1] * TIE if self.measure == "time_to_overflow_tail" else np.inf

    def read(self, path: Path) -> GroupSums:
        """Sum the times of the runs that overflowed, or passed the last time asked for."""
        runs = path.runs
        full = np.logical_or.accumulate(path.jobs == self.model.capacity, axis=0) | self.overflowed[runs]
        self.lasted[runs] += (path.stay * ~full).sum(axis=0)
        self.overflowed[runs] = full[-1]
        ended = runs[(full[-1] | (self.lasted[runs] > self.horizon)) & ~self.done[runs]]
        self.done[ended] = True
        summarise = by_group if self.horizon == np.inf else self.exceeding
        return GroupSums(summarise(ended % GROUPS, self.lasted[ended]), by_group(ended % GROUPS)[:, 0])

    def finished(self, path: Path) -> Array:
        """Return which runs have been counted."""
        return self.done[path.runs]

    def bound(self, values: Array, chance: float) -> Array:
        """Return 0 for a queue that starts full, and else the usual bound."""
        return values * 0 if self.model.start_jobs == self.model.capacity else super().bound(values, chance)

    def extrapolate(self) -> Intervals:
        """Estimate the mean from runs that were cut short, which are taken to overflow at the latest rate.

        The time to a rare overflow has an exponential tail. If the rate is not steady, only a bound is known.
        """
        end = self.lasted[~self.done].min()
        lasted, hit = np.minimum(self.lasted, end), self.overflowed & (self.lasted <= end)
        marks = end * np.array([1 / 4, 5 / 8])
        hits, exposed = hit[:, None] & (lasted[:, None] > marks), np.maximum(lasted[:, None] - marks, 0)
        (count, late), share = hits.sum(axis=0), exposed[:, 1].sum() / exposed[:, 0].sum()
        if count < FEW / 2 or abs(late - count * share) > 3 * np.sqrt(count * share * (1 - share)):
            least = lasted.sum() / (len(hit) + UNSEEN)
            raise QueuebookError(
                f"{self.measure}: {hit.sum()} of {len(hit)} runs overflowed by the time {end:.3g}, so all that "
                f"is known is that the mean is above about {least:.2g}; allow more events, or use solve"
            )
        self.notes.append(
            f"{self.measure}: {np.count_nonzero(~hit)} of {len(hit)} runs had not overflowed by the time "
            f"{end:.3g}; they are taken to go on overflowing at the steady rate seen until then"
        )
        sums = np.column_stack([lasted, ~hit, exposed[:, 0], hits[:, 0]])
        return jackknife(sums, np.ones(len(hit)), lambda m: m[:, :1] + m[:, 1:2] * m[:, 2:3] / m[:, 3:])


class OverflowPeriod(Tally):
    """A period ends at each departure from a full buffer, and owns all that happened since the one before."""

    observed = "such overflow period"

    def start(self, count: int) -> None:
        """Begin with no period ended."""
        self.ends = self.question.overflow is not None
        self.ended, self.open = np.zeros(count, int), np.zeros(count)
        if self.measure == "overflow_period_density":
            self.open += self.model.start_jobs == self.model.capacity

    def finished(self, path: Path) -> Array:
        """Return which runs have ended the period asked for."""
        return self.ended[path.runs] >= self.question.overflow

    def read(self, path: Path) -> GroupSums:
        """Sum the lengths or the losses of the periods that end in this stretch."""
        capacity, which = self.model.capacity, self.question.overflow
        full = path.jobs == capacity
        ends = full & path.departed
        number = self.ended[path.runs] + np.cumsum(ends, axis=0) - ends + 1
        self.ended[path.runs] += ends.sum(axis=0)
        asked = number > 0 if which is None else number == which
        chosen = ends & asked
        groups = path.groups[chosen]
        self.runs.work.spend(full.size / 3)

        def of_each_period(amounts: Array) -> Array:
            totals, self.open[path.runs] = since_last(amounts, ends, self.open[path.runs])
            return totals[chosen]

        match self.measure:
            case "mean_overflow_period":
                sums = by_group(groups, of_each_period(path.stay * full))
            case "overflow_period_tail":
                sums = self.exceeding(groups, of_each_period(path.stay * full))
            case "overflow_losses":
                # Whole admission and dropping also lose jobs while the buffer is short of full.
                lost = path.lost * (path.jobs + path.admitted == capacity)
                sums = self.equalling(groups, of_each_period(lost))
            case _:
                whole = of_each_period((path.jobs == 0) & self.fills(path.arrived))
                laws = by_group(
                    groups, whole, self.runs.server.law_of[path.move[chosen]], len(self.densities)
                )
                sums = self.filling_rate(path, asked & ~full & (path.jobs > 0)) + laws @ self.densities
        return GroupSums(sums, by_group(groups)[:, 0])

    def fills(self, offered: Array) -> Array:
        """Return whether the buffer becomes full when the jobs present and arriving add up to `offered`."""
        capacity = self.model.capacity or 0
        return offered == capacity if self.model.admission == "whole" else offered >= capacity

    def filling_rate(self, path: Path, stays: Array) -> Array:
        """Estimate the rate of batches that fill the buffer when t of a service is left, for each point t.

        Its density is the rate of such batches at those moments, which one trial move at each of them
        estimates. Unlike a histogram this has no bias at a jump of the density, and leaves atoms out.
        """
        left, phase, source = path.left[stays], path.phase[stays], self.runs.source
        self.runs.work.spend(len(left))
        fills = self.fills(path.jobs[stays] + source.move(phase)[1]).nonzero()[0]
        groups, phase, left = path.groups[stays][fills], phase[fills], left[fills]
        passed = left - path.stay[stays][fills]
        sums = np.zeros((GROUPS, len(self.points)))
        for i in np.unique(phase):  # whole counts, so that the difference is exactly 0 where nothing passed
            own = phase == i
            self.runs.work.spend(sums.size / 8)
            sums += source.rates[i] * (
                self.exceeding(groups[own], left[own]) - self.exceeding(groups[own], passed[own])
            )
        return sums

    @cached_property
    def densities(self) -> Array:
        """The density of each service distribution, which is that of a period that lasts a whole service."""
        points, laws = sorted({float(t): t for t in self.question.at}.values()), self.runs.server.laws
        with doubles() as prec:
            return np.array([[law.density(t, prec) for t in points] for law in laws])

    def bound(self, values: Array, chance: float) -> Array:
        """Return the bound on what was not seen, in the measure's own unit."""
        if self.measure == "overflow_period_density":
            return chance * (values + self.runs.source.rates.max())
        if self.measure == "mean_overflow_period":
            return chance * values
        return super().bound(values, chance)
