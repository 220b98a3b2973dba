"""`size`: the smallest buffer, or the fewest servers, that meet some targets, and what bears on that answer."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from statistics import fmean
from typing import Any

from queuebook.display import progress_bar
from queuebook.errors import InputError, QueuebookError
from queuebook.measures.results import Record, Results
from queuebook.measures.search import SizeSearch
from queuebook.measures.targets import Target, targets
from queuebook.measures.trials import Replayed, Simulated, Solved, Trials
from queuebook.models.arrivals import Renewal
from queuebook.models.model import Model
from queuebook.models.trace import Trace
from queuebook.reading.model.loading import ModelSource, load_model
from queuebook.reading.values.checked import integer, word

DEFAULT_EVENTS = 30_000_000  # for one size
ROUGH_EVENTS = 1_000_000
EVIDENCE = 30  # jobs; a share of a trace that is smaller is mostly chance
MANY_LOST = 0.01  # the share of jobs lost or abandoning that deserves a note


def size(
    model: ModelSource,
    loss_ratio: Any = None,
    *,
    target: Mapping[str, Any] | Iterable[str] | str | None = None,
    for_: str = "capacity",
    at: Any = None,
    simulate: bool = False,
    seed: int | str = 0,
    events: int | float | str | None = None,
    vary: Any = None,
    rows: Any = None,
    progress: bool = False,
) -> Results:
    """Find the least capacity, or the fewest servers, with which a queue meets some targets.

    A model whose arrivals are a recorded trace is replayed. The model's start, and its own value of what is
    sized, are ignored.

    Parameters
    ----------
    model : path, mapping or Model
        The queue.
    loss_ratio : number, optional
        A target for the share of jobs lost. The results then include the delay that the capacity costs.
    target : mapping, optional
        A bound for each of some measures. `service_level` is kept at or above its bound, and any other measure
        at or below.
    for_ : "capacity" or "servers"
        What to size.
    at : number, optional
        The time of a service level or a tail, or the probability of a quantile.
    simulate : bool
        Whether to simulate each size, for a model that no solver covers.
    seed, events : int, optional
        The seed of the simulation, and the most events to simulate for one size (3e7).
    vary : mapping, optional
        Lists or ranges of values for dotted keys of the model, or for its ``$name`` blanks. Every combination
        is answered.
    rows : path, data frame or list of mappings, optional
        One model for each row. The results then have `rows`, `failures` and `to_csv`.
    progress : bool
        Whether to show the size being tried.

    Returns
    -------
    Results
        First the record `capacity` or `servers`, and then the measures reached. For a trace, the answers for its
        two halves follow. The notes say what else bears on the answer.

    Examples
    --------
    >>> from queuebook import size
    >>> calls = {"arrivals": {"kind": "poisson", "rate": "600/h"}, "service": {"kind": "exponential", "mean": "3 min"}}
    >>> size(calls, for_="servers", target={"service_level": 0.8}, at="20 s")[0].value
    '35'
    """
    what = word(for_, "for", "choice", ("capacity", "servers"))
    most_events = None if events is None else integer(events, "events", 500_000, 10**12)
    sizer = _Sizer(what, loss_ratio, target, at, simulate, integer(seed, "seed", 0), most_events)
    if vary is not None or rows is not None:
        from queuebook.measures.grids import over_grid

        return over_grid(sizer.answer, model, vary, rows, progress, sizing_servers=what == "servers")
    with progress_bar("sizing", progress) as advance:
        sizer.on_trial = lambda trial: advance(status=f"trying {what} {getattr(trial, what)}")
        return sizer.answer(model)


@dataclass
class _Sizer:
    """The options of one call of `size`, which a grid applies to many models."""

    what: str
    loss_ratio: Any
    target: Any
    at: Any
    simulate: bool
    seed: int
    events: int | None
    on_trial: Callable[[Model], None] = lambda trial: None
    # β in servers = a + β√a, for each offered load a so far. That of the nearest load is a good first guess.
    safeties: dict[float, float] = field(default_factory=dict)

    def answer(self, model: ModelSource) -> Results:
        """Size one model."""
        queue = replace(load_model(model), start_jobs=0)
        search = self._search(queue, self._goals(queue))
        answer, trials = search.run(), search.trials
        if offered := float(search.offered):
            self.safeties[offered] = (search.crossing(answer) - offered) / math.sqrt(offered)
        sized, shown = search.queue_of(answer), list(search.goals)
        if self.loss_ratio is not None and self.what == "capacity":
            plain = sized.servers == 1 and not (
                sized.patience or sized.dropping or isinstance(sized.arrivals, Renewal)
            )
            delay = "mean_workload" if plain else "mean_waiting_time"
            shown += [] if any(goal.measure == delay for goal in shown) else [Target(delay)]
        parts = [trials.reached(sized, goal) for goal in shown]
        records = [_whole(self.what, answer), *(record for part in parts for record in part)]
        if largest := search.largest_capacity(answer):
            records.append(_whole("largest_capacity", largest))
        records += self._halves(search, answer)
        notes = [*(note for part in parts for note in part.notes), *search.notes, *_cautions(search, answer)]
        complete, simulated = all(part.complete for part in parts), not isinstance(trials, Solved)
        return Results(records, dict.fromkeys(notes), complete, queue.in_seconds, simulated=simulated)

    def _goals(self, queue: Model) -> list[Target]:
        goals = targets(self.target, self.at, queue) if self.target else []
        if self.loss_ratio is not None:
            goals[:0] = targets({"loss_ratio": self.loss_ratio}, None if goals else self.at, queue)
        if not goals:
            raise InputError("size needs a target: --loss-ratio P, or --target MEASURE=BOUND")
        if len({goal.measure for goal in goals}) < len(goals):
            raise InputError("target: a measure is given twice")
        return goals

    def _search(self, queue: Model, goals: list[Target]) -> SizeSearch:
        """Choose how sizes are tried, and where to begin."""
        if not self.simulate and not isinstance(queue.arrivals, Trace):
            if self.events:
                raise InputError("events: applies only to a simulation; add --simulate")
            erlang = queue.kendall.startswith("M/M/")  # takes no longer for ten digits than for six
            search = SizeSearch(queue, self.what, goals, Solved(goals, self.on_trial, quick=erlang))
            if erlang and self.what == "servers" and self.safeties:
                offered = float(search.offered)
                nearest = sorted(self.safeties, key=lambda other: abs(other - offered))[:3]
                safety = fmean(self.safeties[other] for other in nearest)
                search.first, search.step = math.ceil(offered + safety * math.sqrt(offered)), 1
            return search
        rough = self._rough_search(queue, goals)
        if rough.trials.is_exact:
            return rough
        most = self.events or DEFAULT_EVENTS
        events = [n for n in (most // 25, most // 5, most) if n >= 500_000]
        search = SizeSearch(queue, self.what, goals, Simulated(goals, self.on_trial, self.seed, events))
        with suppress(QueuebookError):  # a quick, noisy search finds where to look closely
            search.first, search.step = rough.run(), 1
        return search

    def _rough_search(self, queue: Model, goals: list[Target]) -> SizeSearch:
        """Return the search that takes one replay, or one short simulation, for each size."""
        if isinstance(queue.arrivals, Trace):
            return SizeSearch(queue, self.what, goals, Replayed(goals, self.on_trial, self.seed, queue))
        return SizeSearch(queue, self.what, goals, Simulated(goals, self.on_trial, self.seed, [ROUGH_EVENTS]))

    def _halves(self, search: SizeSearch, answer: int) -> Iterator[Record]:
        """Yield the answer for each half of a trace."""
        if not isinstance(trace := search.queue.arrivals, Trace):
            return
        for name, half in zip(("first", "second"), trace.halves(), strict=True):
            try:
                if not half.duration:
                    raise InputError("its jobs all arrive at once")
                own = self._rough_search(replace(search.queue, arrivals=half), search.goals)
                own.first, own.seconds, own.trials.checks = answer, own.seconds / 4, own.trials.checks / 4
                yield _whole(f"{self.what}_{name}_half", own.run())
            except QueuebookError as error:
                search.notes.append(f"the {name} half of the trace has no answer: {error}")


def _whole(name: str, value: int) -> Record:
    return Record(name, None, None, str(value), "0")


def _cautions(search: SizeSearch, answer: int) -> Iterator[str]:
    """Yield what the user should know before relying on the answer."""
    queue, goals, trials = search.queue_of(answer), search.goals, search.trials
    if search.what == "servers" and queue.capacity:
        yield (
            "no job waits: the capacity is the number of servers"
            if search.trunks
            else f"the capacity is {queue.capacity}"
        )
    if search.what == "servers" and queue.scaled_to_load:
        yield f"load is for the model's own servers ({search.queue.servers}); the traffic stays as servers are added"
    yield from _unserved(queue, goals, trials)
    jobs = len(queue.arrivals) if isinstance(queue.arrivals, Trace) else queue.fitted_arrivals
    for goal in goals:
        if jobs and (share := goal.share_allowed) is not None and share * jobs < EVIDENCE:
            rests = (
                "on a few jobs" if search.is_trace else "on the fitted model's tail, and is an extrapolation"
            )
            yield (
                f"{goal.measure}: a trace of {jobs:,} arrivals is no evidence for a share below "
                f"{min(1, EVIDENCE / jobs):.2g} ({EVIDENCE} jobs), so this size rests {rests}"
            )
    if not trials.is_exact:
        yield from _undecided(search, answer)


def _unserved(queue: Model, goals: list[Target], trials: Trials) -> Iterator[str]:
    """A delay is that of the admitted jobs, and ends when one gives up. So turning jobs away can meet its target."""
    named = {goal.measure for goal in goals}
    if all(goal.kind == "loss" for goal in goals):
        return
    fates = []
    for measure, applies, fate in [
        ("loss_ratio", queue.capacity, "of the jobs are lost"),
        ("abandonment_ratio", queue.patience, "of the admitted jobs abandon"),
    ]:
        if applies and not named & {measure, "service_level"}:
            with suppress(QueuebookError):
                if (share := float(trials.result(queue, Target(measure)))) >= MANY_LOST:
                    fates.append(f"{100 * share:.3g}% {fate}")
    if fates:
        yield f"the target is met while {' and '.join(fates)}; a target for service_level would count them"


def _undecided(search: SizeSearch, answer: int) -> Iterator[str]:
    """Say where a simulation could not tell the answer from the size next to it."""
    for n in (answer - 1, answer):
        queue = search.queue_of(n)
        results = [(goal, search.trials.known(queue, goal)) for goal in search.goals]
        records = [(goal, found[0]) for goal, found in results if found]
        if any(goal.is_decided_by(record) and goal.excess(record) > 0 for goal, record in records):
            continue
        for goal, record in records:
            if n == answer and not float(record) and not goal.is_decided_by(record) and goal.bound:
                raise QueuebookError(
                    f"{goal}: the target is too small to simulate: nothing was seen at {search.what} {n:,}, which "
                    f"shows only that it is below {record.error} there; allow more events"
                )
            if not goal.is_decided_by(record) and (float(record) or goal.bound):
                yield (
                    f"the intervals cannot tell {search.what} {n:,} from {n + 1:,}: at {n:,}, {goal.measure} is "
                    f"{record.value} ± {record.error}; allow more events"
                )
