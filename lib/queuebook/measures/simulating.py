"""`simulate`: the questions that `solve` takes, answered from sample paths."""

import math
import zlib
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from decimal import ROUND_CEILING, Context, Decimal
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from queuebook.display import progress_bar
from queuebook.errors import InputError
from queuebook.measures.catalogue import MEASURES, questions
from queuebook.measures.results import Record, Results, labels
from queuebook.models.model import Model
from queuebook.models.question import Question
from queuebook.numerics.decimals import significant
from queuebook.reading.model.loading import ModelSource, load_model
from queuebook.reading.values.checked import integer, positive
from queuebook.simulation.experiments import Findings, is_precise
from queuebook.simulation.intervals import Intervals
from queuebook.simulation.plan import Design, design
from queuebook.simulation.refusals import MAX_VALUES, heavy_tail, refusal
from queuebook.simulation.work import GROUPS, Work

DEFAULT_PRECISION = 0.01
DEFAULT_EVENTS = 50_000_000
LEAST_EVENTS = 500_000


class Effort(NamedTuple):
    """How much to simulate, and with which random numbers."""

    precision: float  # 0 asks for all the work allowed
    events: int | None
    runs: int | None
    seed: int
    common: bool = False  # whether every size of the queue is to meet the same jobs

    def limit(self, plan: Design) -> int:
        """A number of runs that was asked for may take ten times the usual work."""
        return self.events or DEFAULT_EVENTS * (10 if self.runs and not plan.stationary else 1)


def simulate(
    model: ModelSource,
    measures: str | Iterable[str],
    *,
    time: Any = None,
    at: Any = None,
    overflow: int | str | None = None,
    epoch: str | None = None,
    seed: int | str = 0,
    precision: float | str | None = None,
    events: int | float | str | None = None,
    runs: int | float | str | None = None,
    vary: Any = None,
    rows: Any = None,
    progress: bool = False,
) -> Results:
    """Estimate the measures of a model by simulation, each with the half-width of a 95% interval.

    The simulator shares no formula with `solve`, so it is an independent check, and it also covers models that no
    solver does. Recorded arrivals are replayed; the error then covers only what is drawn at random.

    Parameters
    ----------
    model : path, mapping or Model
        The queue.
    measures : str or list of str
        The names of the measures.
    time, at, overflow, epoch : optional
        As for `solve`.
    seed : int
        The same seed gives the same results.
    precision : float, optional
        Stop when every half-width is within this share of its measure's largest value. The default is 0.01,
        unless `events` or `runs` is given: then all of that work is done.
    events : int, optional
        Stop after about this many arrivals, departures and changes of phase. The default is 5e7.
    runs : int, optional
        The number of runs from the start, for a measure that is not stationary.
    vary : mapping, optional
        Lists or ranges of values for dotted keys of the model, or for its ``$name`` blanks. Every combination
        is answered.
    rows : path, data frame or list of mappings, optional
        One model for each row. The results then have `rows`, `failures` and `to_csv`.
    progress : bool
        Whether to draw a progress bar.

    Returns
    -------
    Results
        One record for each measure, time and point. Where no interval can be trusted, the error is "inf" and a
        note says why. `complete` is false then, and also if the precision was not reached.

    Examples
    --------
    >>> from queuebook import simulate
    >>> mm1 = {"arrivals": {"kind": "poisson", "rate": 1}, "service": {"kind": "exponential", "rate": 2}}
    >>> (wait,) = simulate(mm1, "mean_waiting_time", precision=0.05)
    >>> abs(float(wait) - 0.5) < 2 * float(wait.error)
    True
    """
    if vary is not None or rows is not None:
        from queuebook.measures.grids import over_grid

        question = partial(simulate, measures=measures, time=time, at=at, overflow=overflow, epoch=epoch)
        one = partial(question, seed=seed, precision=precision, events=events, runs=runs)
        return over_grid(one, model, vary, rows, progress)
    queue = load_model(model)
    asked = questions(measures, time, at, overflow, epoch, queue.in_seconds)
    return simulated(queue, asked, _effort(precision, events, runs, seed), progress, time is not None)


def simulated(
    queue: Model, asked: list[Question], effort: Effort, progress: bool = False, timed: bool = False
) -> Results:
    """Answer checked questions by simulation. If `timed`, a stationary value is labelled with the time inf."""
    for question in asked:
        if reason := refusal(queue, question):
            raise InputError(reason)
    if (effort.runs or 0) > 1 and all(design(queue, part).stationary for q in asked for part in _parts(q)):
        raise InputError("runs: does not apply to stationary measures; set their work with events")
    asked = [q if q.at else _every_length(queue, q, effort) for q in asked]
    designs: dict[Design, list[Question]] = defaultdict(list)
    for part in (part for question in asked for part in _parts(question)):
        designs[design(queue, part, effort.common)].append(part)
    answers, notes = dict[Question, Intervals](), list[str]()
    for plan, parts in designs.items():
        outcome = _carry_out(plan, queue, parts, effort, progress)
        notes += outcome.notes
        for part, answer in zip(parts, outcome.answers, strict=True):
            warning, sound = heavy_tail(queue, part, outcome.services) or ("", True)
            answers[part] = answer if sound else answer.withdrawn()
            if warning:
                notes.append(f"{part.measure}: {warning}")
    notes += [note for part, answer in answers.items() for note in _cautions(part, answer, effort)]
    records = [record for q in asked for record in _records(q, answers, timed)]
    complete = all(
        _is_sound(a) and (not effort.precision or is_precise(a, effort.precision)) for a in answers.values()
    )
    return Results(records, dict.fromkeys([*queue.notes, *notes]), complete, queue.in_seconds, simulated=True)


def _is_sound(answer: Intervals) -> bool:
    return bool(np.isfinite(answer.errors).all())


def _effort(precision: Any, events: Any, runs: Any, seed: Any) -> Effort:
    aim = DEFAULT_PRECISION if events is None and runs is None else 0
    if precision is not None and (aim := float(positive(precision, "precision"))) >= 1:
        raise InputError(f"precision: is a share of the value, such as 0.01, but is {aim:g}")
    return Effort(
        aim,
        None if events is None else integer(events, "events", LEAST_EVENTS, 10**12),
        None if runs is None else integer(runs, "runs", GROUPS, 10**9),
        integer(seed, "seed", 0),
    )


def _parts(question: Question) -> list[Question]:
    """The finite times and the stationary regime need different experiments."""
    finite = tuple(t for t in question.times if t is not None)
    return [replace(question, times=times) for times in (finite, (None,) * (None in question.times)) if times]


def _carry_out(plan: Design, model: Model, parts: list[Question], effort: Effort, progress: bool) -> Findings:
    events = effort.limit(plan)
    random = np.random.default_rng([effort.seed, zlib.crc32(plan.name.encode())])
    with progress_bar("simulating", progress, events) as advance:
        work = Work(events, advance if progress else None)
        return plan.carry_out(model, parts, random, work, effort.precision, effort.runs)


def _every_length(model: Model, question: Question, effort: Effort) -> Question:
    """Up to the capacity; or, if there is none to list up to, as far as a short trial gets."""
    most = MAX_VALUES // len(question.times) - 1
    if model.capacity is not None and model.capacity <= most:
        return replace(question, at=tuple(range(model.capacity + (question.epoch != "departure"))))
    random = np.random.default_rng(effort.seed)
    plans = {part: design(model, part) for part in _parts(question)}
    longest = max(plan.longest_queue(model, part, random, effort.limit(plan)) for part, plan in plans.items())
    if longest > most:
        raise InputError(f"at: the queue reaches {longest:,} jobs, too many to list; name the lengths wanted")
    return replace(question, at=tuple(range(longest + 1)))


def _cautions(question: Question, answer: Intervals, effort: Effort) -> Iterator[str]:
    def some(flags: np.ndarray) -> str:
        return question.measure + ("" if len(flags) == 1 else f" ({flags.sum()} of {len(flags)} values)")

    if (bounded := answer.unseen & (answer.errors > 0)).any():
        yield f"{some(bounded)}: every observation was the same, so the error is a bound on what was never seen"
    if answer.few.any():
        yield f"{some(answer.few)}: a few events carry the estimate, so its interval is rough"
    if (
        effort.precision
        and _is_sound(answer)
        and not is_precise(answer, effort.precision)
        and not answer.unseen.all()
    ):
        yield f"{question.measure}: the limit of work came before a precision of {effort.precision:g}"


def _records(question: Question, answers: dict[Question, Intervals], timed: bool) -> Iterator[Record]:
    rows: dict[Any, np.ndarray] = {}
    for part in _parts(question):
        table = np.column_stack(answers[part][:2]).reshape(len(part.times), -1, 2)
        rows.update(zip(part.times, table, strict=True))
    names = labels(question, timed and "time" in MEASURES[question.measure].options)
    for name, (value, error) in zip(names, (pair for t in question.times for pair in rows[t]), strict=True):
        yield Record(*name, *_text(float(value), float(error)))


def _text(value: float, error: float) -> tuple[str, str]:
    """The half-width to two digits, and the value to the same place, so that rounding leaves the interval as it is."""
    if not error:
        return f"{value:g}", "0"
    if error == math.inf:
        return significant(value, 2), "inf"
    width = Context(prec=2, rounding=ROUND_CEILING).plus(Decimal(f"{error:.6e}"))
    digits = math.floor(math.log10(abs(value))) - width.adjusted() + 2 if value else 1
    return significant(value, max(digits, 1)), significant(width, 2)
