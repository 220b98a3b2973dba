"""What jobs meet: their waits and sojourns, and the busy periods that they make."""

import math
from dataclasses import replace

import numpy as np

from queuebook.errors import QueuebookError
from queuebook.numerics.arithmetic import Array
from queuebook.simulation.intervals import FEW, NO_INTERVAL, UNSEEN, Intervals, jackknife
from queuebook.simulation.paths import TIE, Path, SingleServer, WaitingLine
from queuebook.simulation.tallies import GroupSums, Tally, by_group, since_last
from queuebook.simulation.work import GROUPS, Exhausted

MAX_KEPT = 30_000_000  # waits, for a quantile
RESOLUTION = 1e-6  # of a quantile at an atom: waits are differences of much longer times


class Wait(Tally):
    """Waits and sojourns. Each job counts once, with all of its wait, so that no long wait is cut short."""

    observed = "admitted job"

    def start(self, count: int) -> None:
        """Make the runs report the waits, if they do not already."""
        if isinstance(self.runs, SingleServer) and not self.runs.visits:  # one line serves all questions
            self.runs.visits, self.runs.lists_jobs = WaitingLine(self.runs).visits, True

    def of_each_job(self, path: Path) -> tuple[Array, Array]:
        """Return the group and the observation of each admitted job."""
        owner, wait, service, served = path.visits
        if self.measure == "abandonment_ratio":
            return path.runs[owner] % GROUPS, ~served
        return path.runs[owner] % GROUPS, wait + service if "sojourn" in self.measure else wait

    def read(self, path: Path) -> GroupSums:
        """Sum the observations or their powers, or count those on one side of each point."""
        groups, values = self.of_each_job(path)
        jobs = by_group(groups)[:, 0]
        match self.measure.split("_"):
            case [*_, "tail" | "probability"]:
                return GroupSums(self.exceeding(groups, values), jobs)
            case [*_, "cdf"]:
                return GroupSums(self.within(groups, values), jobs)
            case ["service", "level"]:
                served = path.visits.served
                return GroupSums(
                    self.within(groups[served], values[served]), jobs + by_group(path.groups, path.lost)[:, 0]
                )
        self.runs.work.spend(len(values) * (len(self.orders) - 1) / 8)
        return GroupSums(np.hstack([by_group(groups, values ** float(k)) for k in self.orders]), jobs)

    @property
    def orders(self) -> Array:
        """The powers of the observations that are averaged."""
        return (
            self.points
            if self.measure.endswith("moment")
            else np.arange(1, 3 if "sd_" in self.measure else 2)
        )

    def bound(self, values: Array, chance: float) -> Array:
        """Return 0 where the model rules the event out, and else the bound in the measure's own unit."""
        name = self.measure
        if ("waiting" in name and self.nobody_waits) or (
            name == "abandonment_ratio" and not self.can_abandon
        ):
            return values * 0
        if name.startswith("sd_"):
            return np.sqrt(chance) * np.maximum(values, self.runs.server.mean)
        if name.startswith("mean") or name.endswith("moment"):
            return chance * np.maximum(values, self.runs.server.mean**self.orders) * (self.orders > 0)
        return super().bound(values, chance)

    @property
    def can_abandon(self) -> bool:
        """Whether any job waits with limited patience."""
        return bool(self.model.patience) and not self.nobody_waits


class Quantile(Wait):
    """Quantiles with Woodruff's interval: that of the tail probability, mapped back through the sample."""

    kept = 0

    def read(self, path: Path) -> GroupSums:
        """Keep the positive observations, and count all of them."""
        groups, values = self.of_each_job(path)
        positive = values > 0
        self.kept += int(np.count_nonzero(positive))
        if self.kept > MAX_KEPT:
            raise Exhausted
        sums = GroupSums(np.zeros((1, 1)), by_group(groups)[:, 0])
        return replace(sums, samples=((groups[positive].astype(np.uint8), values[positive]),))

    def quantiles(self, sums: GroupSums, ordered: Array, shifts: Array | float = 0) -> Array:
        """Return the least t with P(W ≤ t) ≥ p + shift, for each p. `ordered` has the positive waits."""
        jobs = int(sums.weights.sum())
        shares = sorted({float(p): p for p in self.question.at}.values())
        ranks = np.array([math.ceil(p * jobs) for p in shares]) + np.round(shifts * jobs).astype(int)
        ranks = np.minimum(ranks, jobs) - (jobs - len(ordered))
        return np.array([ordered[rank - 1] if rank > 0 else 0.0 for rank in ranks])

    def values(self, sums: GroupSums) -> Array:
        """Return the quantiles of all the observations."""
        return self.quantiles(sums, _ordered(sums))

    def intervals(self, sums: GroupSums, independent: float) -> Intervals:
        """Return the quantiles, each with the longer side of its interval."""
        ordered = _ordered(sums)
        values = self.quantiles(sums, ordered)
        if "sojourn" not in self.measure and self.nobody_waits:
            return Intervals(values, values, values == 0, values > 0)
        spread, few = self.spread(sums, values, min(independent, sums.weights.sum()))
        low, high = (self.quantiles(sums, ordered, shift) for shift in (-spread, spread))
        errors = np.maximum(np.maximum(high - values, values - low), RESOLUTION * values)
        errors = np.maximum(errors, 2 * self.runs.slack * (values > 0))
        errors[self.unbounded(spread, sums.weights.sum())] = np.inf
        return Intervals(values, errors, np.zeros_like(few), few)

    def unbounded(self, spread: Array, jobs: float) -> Array:
        """Return which intervals reach past the longest wait seen, and so have no upper end."""
        unbounded = self.points + spread >= 1
        doubts = [
            f"{self.measure}: too few jobs lie beyond the quantile at {p:.12g} to bound it"
            for p in self.points[unbounded][:1]
        ]
        if (1 - self.points[-1]) * jobs < FEW and doubts:
            raise QueuebookError(f"{doubts[0]}; allow more events, or use solve")
        self.notes = [f"{doubt}, {NO_INTERVAL}" for doubt in doubts]
        return unbounded

    def spread(self, sums: GroupSums, values: Array, trials: float) -> tuple[Array, Array]:
        """Return the half-width of P(W > t) or of P(W ≥ t), whichever is wider. They differ at an atom."""
        edges, place = np.unique([values / TIE, values * TIE], return_inverse=True)
        counts = np.sum(
            [self.between(edges, groups.astype(int), x, None, 0)[:, 0] for groups, x in sums.samples], axis=0
        )
        tails = jackknife(np.cumsum(counts[:, :0:-1], axis=1)[:, ::-1], sums.weights, lambda means: means)
        errors, few, unseen = (x[place.reshape(2, -1)] for x in (tails.errors, tails.few, tails.unseen))
        errors, few = errors.max(axis=0), few.max(axis=0)
        return np.where(few | unseen.all(axis=0), np.maximum(errors, UNSEEN / trials), errors), few


def _ordered(sums: GroupSums) -> Array:
    waits = np.concatenate([values for _, values in sums.samples])
    waits.sort()
    return waits


class BusyTime(Tally):
    """The length of the busy periods of one server."""

    observed = "busy period end"

    def start(self, count: int) -> None:
        """Begin with no busy period open."""
        self.open = np.zeros(count)

    def read(self, path: Path) -> GroupSums:
        """Sum the lengths of the busy periods that end in this stretch, or count the long ones."""
        ends = path.departed & (path.jobs == 1)
        lengths, self.open = since_last(path.stay * (path.jobs > 0), ends, self.open)
        summarise = by_group if self.measure == "mean_busy_period" else self.exceeding
        return GroupSums(summarise(path.groups[ends], lengths[ends]), by_group(path.groups[ends])[:, 0])

    def bound(self, values: Array, chance: float) -> Array:
        """Return the bound on what was not seen, in units of time for a mean."""
        return chance * values if self.measure == "mean_busy_period" else super().bound(values, chance)
