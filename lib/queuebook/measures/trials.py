"""The three ways in which `size` tries one size: by a solver, by replaying a trace, and by simulation."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any

from queuebook.errors import InputError, QueuebookError
from queuebook.measures.catalogue import questions
from queuebook.measures.results import Results
from queuebook.measures.solving import solve
from queuebook.measures.targets import Target
from queuebook.models.model import Model
from queuebook.models.trace import Trace

TIE_DIGITS = 40  # a value that agrees with its target this far counts as equal to it
_REPLAYED_JOBS = 3_000_000  # in all, to check sizes one by one


class Trials(ABC):
    """Finds the measures of one model at different sizes, and remembers them."""

    checks: float  # how many sizes it is affordable to check one by one
    is_exact = True

    def __init__(self, goals: Sequence[Target], on_trial: Callable[[Model], object]) -> None:
        self.goals, self.on_trial = goals, on_trial
        self.found: dict[tuple[int, int | None, str], Results] = {}

    @abstractmethod
    def _measure(self, queue: Model, goal: Target) -> dict[str, Results]:
        """Find the goal's measure well enough to compare it with its bound, and any others that come free."""

    def known(self, queue: Model, goal: Target) -> Results | None:
        """Return the goal's measure at this size, if it has been found."""
        return self.found.get((queue.servers, queue.capacity, goal.measure))

    def result(self, queue: Model, goal: Target) -> Results:
        """Return the value by which a goal is judged at this size."""
        if self.known(queue, goal) is None:
            self.on_trial(queue)
            for name, value in self._measure(queue, goal).items():
                self.found[queue.servers, queue.capacity, name] = value
        return self.found[queue.servers, queue.capacity, goal.measure]

    def reached(self, queue: Model, goal: Target) -> Results:
        """Return the value to report."""
        return self.result(queue, goal)

    def excess(self, queue: Model, goals: Sequence[Target]) -> float:
        """Return the largest excess of these goals. A value within its rounding error of the bound meets it."""
        records = [(goal, self.result(queue, goal)[0]) for goal in goals]
        tie = [self.is_exact and not goal.is_decided_by(record) for goal, record in records]
        return max(
            0.0 if tied else goal.excess(record) for tied, (goal, record) in zip(tie, records, strict=True)
        )

    def misses(self, queue: Model, goals: Sequence[Target]) -> bool:
        """Return whether any goal is missed, at the cost of one of the `checks`."""
        self.checks -= 1
        return any(self.excess(queue, [goal]) > 0 for goal in goals)


class Solved(Trials):
    """Each size is solved to a few digits, and to more if they do not tell the value from its bound."""

    def __init__(self, goals: Sequence[Target], on_trial: Callable[[Model], object], quick: bool) -> None:
        super().__init__(goals, on_trial)
        self.checks, self.quick = 1000 if quick else 64, quick

    def _measure(self, queue: Model, goal: Target) -> dict[str, Results]:
        for digits in (None if self.quick else 6, 11, TIE_DIGITS):
            try:
                found = solve(queue, goal.measure, at=goal.at, digits=digits)
            except InputError as error:
                message = str(error).replace("try simulate", "try size --simulate")
                if "past the limits" in message:
                    message += ", or size --simulate"
                raise InputError(
                    message if queue.kendall in message else f"{queue.kendall}: {message}"
                ) from None
            if goal.is_decided_by(found[0]):
                break
        return {goal.measure: found}

    def reached(self, queue: Model, goal: Target) -> Results:
        found = self.result(queue, goal) if self.quick else None
        return found if found and len(found[0].value) < 15 else solve(queue, goal.measure, at=goal.at)


class Simulated(Trials):
    """Every size meets the same jobs. The work grows through `events` until the intervals decide the goals.

    With `runs` = 1 a trace is replayed once, whatever is drawn at random in it.
    """

    checks: float = 6
    is_exact = False

    def __init__(
        self,
        goals: Sequence[Target],
        on_trial: Callable[[Model], object],
        seed: int,
        events: Sequence[int],
        runs: int | None = None,
    ) -> None:
        super().__init__(goals, on_trial)
        self.seed, self.events, self.runs = seed, events, runs

    def _measure(self, queue: Model, goal: Target) -> dict[str, Results]:
        from queuebook.measures.simulating import Effort, simulated

        # Goals are judged together, since they share the runs. A measure that is only reported has no bound.
        goals = list(self.goals if goal in self.goals else [goal])
        asked = [questions(each.measure, at=each.at, in_seconds=queue.in_seconds)[0] for each in goals]
        for events in self.events:
            try:
                found = simulated(queue, asked, Effort(0, events, self.runs, self.seed, common=True))
            except QueuebookError as error:
                if isinstance(error, InputError) or events == self.events[-1]:
                    raise
                continue
            # The margin allows for looking at the intervals more than once.
            clear = [
                each.excess(r) for each, r in zip(goals, found, strict=True) if each.is_decided_by(r, 1.5)
            ]
            if len(clear) == len(goals) or max(clear, default=0) > 0:
                break
        return {each.measure: found[i : i + 1] for i, each in enumerate(goals)}


class Replayed(Simulated):
    """A trace is replayed once for each size. That is exact, unless service times or patience are drawn."""

    trace: Trace
    cost: int  # of a replay, in jobs

    def __init__(
        self, goals: Sequence[Target], on_trial: Callable[[Model], object], seed: int, queue: Model
    ) -> None:
        from queuebook.simulation.replay import is_exact

        assert isinstance(queue.arrivals, Trace)
        super().__init__(goals, on_trial, seed, [10**12], runs=1)
        self.trace, self.is_exact = queue.arrivals, is_exact(queue)
        self.cost = len(self.trace) + 5000
        self.checks = max(8, _REPLAYED_JOBS / self.cost) if self.is_exact else self.checks
        self.counters: dict[int, Any] = {}

    def misses(self, queue: Model, goals: Sequence[Target]) -> bool:
        from queuebook.simulation.replay import LossCounter

        loss = next((goal for goal in goals if goal.measure == "loss_ratio"), None)
        services = self.trace.services()
        if loss and self.is_exact and services is not None and queue.capacity and not queue.rejects_batches:
            if queue.servers not in self.counters:
                self.counters = {queue.servers: LossCounter(self.trace, services, queue.servers)}
            counter = self.counters[queue.servers]
            too_many = counter.loses_more(queue.capacity, math.floor(loss.bound * len(self.trace)))
            self.checks, counter.replayed = self.checks - counter.replayed / self.cost, 0
            if too_many:
                return True
        return super().misses(queue, goals)
