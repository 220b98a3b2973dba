"""The two experiments: long runs for stationary measures, and repeated runs from the start for the others."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from queuebook.errors import QueuebookError
from queuebook.simulation.diagnostics import RareEventCheck, WarmupTest
from queuebook.simulation.intervals import NO_INTERVAL, Intervals
from queuebook.simulation.overflows import OverflowPeriod, TimeToOverflow
from queuebook.simulation.paths import STEPS, Path, Runs
from queuebook.simulation.stations import JobByJob
from queuebook.simulation.tallies import NOTHING, GroupSums, Tally
from queuebook.simulation.work import GROUPS, Exhausted

WIDEST = 4096  # runs side by side; more would fall out of the processor's cache
LEAST_RUNS, MOST_RUNS = 2048, 10**9


class Findings(NamedTuple):
    """The answer to each question, the remarks on all of them, and the number of services behind them."""

    answers: list[Intervals]
    notes: list[str]
    services: float = np.inf


def is_precise(answer: Intervals, precision: float) -> bool:
    """Return whether every half-width is within `precision` of the largest value."""
    return bool(answer.errors.max() <= precision * abs(answer.values).max())


class Experiment:
    """Runs of one model, and the questions that are read off them."""

    def __init__(self, runs: Runs, tallies: list[Tally], precision: float) -> None:
        self.runs, self.tallies, self.precision, self.work = runs, tallies, precision, runs.work
        self.rarity = RareEventCheck(
            runs.model, any(t.measure not in ("arrival_rate", "autocorrelation") for t in tallies)
        )
        self.notes: list[str] = []

    def run(self, wanted: int | None) -> Findings:
        """Carry out the experiment, with at most `wanted` runs from the start."""
        raise NotImplementedError

    def start(self, count: int) -> None:
        """Begin so many new runs, with empty sums."""
        self.sums = [NOTHING] * len(self.tallies)
        self.runs.start(count)
        for tally in self.tallies:
            tally.start(count)

    def advance(self, steps: int) -> Path:
        """Move every run on by some events, and add what the tallies read to the sums."""
        path = self.runs.advance(steps)
        self.rarity.watch(path)
        self.sums = add(self.sums, [tally.read(path) for tally in self.tallies])
        self.work.spend(sum(sums.table.size for sums in self.sums) / 8)
        return path

    def conclude(self, sums: list[GroupSums], independent: float, doubts: list[str]) -> Findings:
        """Turn sums into estimates. If there are doubts, their intervals are withdrawn."""
        answers = [tally.estimate(own, independent) for tally, own in zip(self.tallies, sums, strict=True)]
        if doubts:
            return Findings(
                [answer.withdrawn() for answer in answers], [f"{' and '.join(doubts)}, {NO_INTERVAL}"]
            )
        return Findings(answers, [], self.rarity.services)

    def suffices(self, outcome: Callable[[], Findings]) -> bool:
        """Return whether the estimates so far have the precision asked for."""
        try:
            answers = outcome().answers
        except QueuebookError:  # too few events so far
            return False
        return all(is_precise(answer, self.precision) for answer in answers)

    def too_long(self, what: str) -> QueuebookError:
        """Return the error for an experiment that does not fit the limit of work."""
        return QueuebookError(
            f"{self.tallies[0].measure}: {what} within the simulator's memory and its limit of "
            f"{self.work.limit:,} events; allow more events, or use solve"
        )


def add(first: list[GroupSums], second: list[GroupSums]) -> list[GroupSums]:
    """Add two lists of sums, tally by tally."""
    return [a + b for a, b in zip(first, second, strict=True)]


class LongRuns(Experiment):
    """Runs that double in length. The last two stages are measured; all before, a quarter at least, is warm-up."""

    def run(self, wanted: int | None) -> Findings:
        """Double the runs until they are precise enough or the work is spent."""
        self.warmup, self.stages = WarmupTest(self.runs), list[tuple[list[GroupSums], GroupSums]]()
        done, blocks = 0, 1
        with suppress(Exhausted):
            self.start(self.runs.width)
            while blocks > done / 8:
                before = self.work.spent
                self.stages, done = [*self.stages[-1:], self.stage(blocks)], done + blocks
                if done >= 8 and self.precision and self.suffices(self.outcome):
                    break
                affordable = int(self.work.left / (self.work.spent - before) * blocks)
                blocks = done if done < 4 else min(done, affordable)
        if done < 4:
            raise self.too_long("the warm-up does not end")
        return self.outcome()

    def stage(self, blocks: int) -> tuple[list[GroupSums], GroupSums]:
        """Run so many stretches, and return the sums for the tallies and for the test of the warm-up."""
        self.sums = [NOTHING] * len(self.tallies)
        watched = sum((self.warmup.read(self.advance(self.runs.steps)) for _ in range(blocks)), NOTHING)
        return self.sums, watched

    def outcome(self) -> Findings:
        """Return the estimates from the last two stages."""
        (early, early_watch), (late, late_watch) = self.stages
        independent, doubts, widening = self.warmup.judge(early_watch, late_watch)
        found = self.conclude(add(early, late), independent, doubts + self.rarity.doubts(stationary=True))
        return found._replace(
            answers=[each._replace(errors=each.errors * widening) for each in found.answers]
        )


class RepeatedRuns(Experiment):
    """Waves of up to `wanted` runs in all. Every run of a wave is followed to its end, lest long ones be missed."""

    def run(self, wanted: int | None) -> Findings:
        """Add waves of runs until they are precise enough or the work is spent."""
        sums, done, count, goal = [NOTHING] * len(self.tallies), 0, GROUPS, LEAST_RUNS
        while count:
            before = self.work.spent
            try:
                self.follow(count)
            except Exhausted:
                if not done:
                    return self.cut_short()
                break
            sums, done, each = add(sums, self.sums), done + count, (self.work.spent - before) / count
            if self.precision and done >= goal:
                goal = 2 * done
                if self.suffices(partial(self.conclude, sums, done, self.rarity.doubts(stationary=False))):
                    break
            count = min(self.widest(done, each), (wanted or MOST_RUNS) - done)
        outcome = self.conclude(sums, done, self.rarity.doubts(stationary=False))
        if wanted and done < wanted and not self.precision:
            outcome.notes.append(f"only {done:,} runs fit the limit of events")
        return outcome

    def widest(self, done: int, cost: float) -> int:
        """Return how many runs the next wave may have, within the memory and the work that are left."""
        held = cost if isinstance(self.runs, JobByJob) else max(len(t.times) for t in self.tallies)
        widest = min(WIDEST, 3 * done, max(GROUPS, 2e6 / held), max(0, self.work.left / cost))
        return int(widest) // GROUPS * GROUPS

    def follow(self, count: int) -> None:
        """Start so many runs, and follow each until no tally needs more of it."""
        self.start(count)
        steps = 2
        while going := len(self.runs.runs):
            steps = min(2 * steps, STEPS, max(16, STEPS * GROUPS // going))
            path = self.advance(steps)
            self.runs.keep(~np.logical_and.reduce([tally.finished(path) for tally in self.tallies]))

    def cut_short(self) -> Findings:
        """Return what can still be said when the first wave did not end."""
        first, began = self.tallies[0], self.sums[0] is not NOTHING
        if isinstance(first, TimeToOverflow) and first.horizon == np.inf and began:
            return Findings([first.extrapolate()], [])
        if not isinstance(first, OverflowPeriod) or not began:
            raise self.too_long("the runs do not reach that time")
        reached = f"only {GROUPS - len(self.runs.runs)} of {GROUPS} runs reached that overflow"
        return self.conclude(self.sums, GROUPS, [f"{reached} and the result leans to early ones"])
