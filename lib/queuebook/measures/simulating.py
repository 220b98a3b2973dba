"""`simulate`: the questions that `solve` takes, answered from sample paths."""

import math
import zlib
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from decimal import ROUND_CEILING, Context, Decimal
from typing import Any, NamedTuple

import numpy as np
from tqdm import tqdm

from queuebook.errors import InputError
from queuebook.measures.catalogue import MEASURES, questions
from queuebook.measures.results import Record, Results, labels
from queuebook.models.model import Model
from queuebook.models.question import Question
from queuebook.numerics.decimals import significant
from queuebook.numerics.ladder import pace
from queuebook.reading.model.loading import ModelSource, load_model
from queuebook.reading.values.checked import integer, positive
from queuebook.simulation.experiments import Outcome, is_precise
from queuebook.simulation.intervals import Intervals
from queuebook.simulation.plan import Design, design
from queuebook.simulation.refusals import MAX_VALUES, heavy_tail, refusal
from queuebook.simulation.work import GROUPS, Work

DEFAULT_PRECISION = 0.01
DEFAULT_EVENTS = 50_000_000
LEAST_EVENTS = 500_000


class Effort(NamedTuple):
    precision: float  # 0 asks for all the work allowed
    events: int | None
    runs: int | None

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
    progress: bool = False,
) -> Results:
    """The `measures` of a model as for `solve`, but simulated: each `error` is a 95% half-width.

    It stops when every half-width is within `precision` (0.01) of its measure's largest value, or after about
    `events` (5e7) events. Given `events` or `runs` and no `precision`, it does just that much work. `runs` counts
    the runs from the start behind a measure that is not stationary. The same `seed` gives the same results.
    Recorded arrivals are replayed; the error then covers only what is drawn, or rounding if nothing is.
    """
    queue, stream = load_model(model), integer(seed, "seed", 0)
    asked = questions(measures, time, at, overflow, epoch, queue.in_seconds)
    effort = _effort(precision, events, runs)
    for question in asked:
        if reason := refusal(queue, question):
            raise InputError(reason)
    if runs is not None and all(design(queue, part).stationary for q in asked for part in _parts(q)):
        raise InputError("runs: does not apply to stationary measures; set their work with events")
    asked = [q if q.at else _every_length(queue, q, effort, stream) for q in asked]
    designs: dict[Design, list[Question]] = defaultdict(list)
    for part in (part for question in asked for part in _parts(question)):
        designs[design(queue, part)].append(part)
    answers, notes = dict[Question, Intervals](), list[str]()
    for plan, parts in designs.items():
        outcome = _carry_out(plan, queue, parts, effort, stream, progress)
        answers.update(zip(parts, outcome.answers, strict=True))
        notes += outcome.doubts
    notes += [note for part, answer in answers.items() for note in _cautions(queue, part, answer, effort)]
    records = [record for q in asked for record in _records(q, answers, time is not None)]
    complete = not effort.precision or all(is_precise(a, effort.precision) for a in answers.values())
    return Results(records, dict.fromkeys([*queue.notes, *notes]), complete, queue.in_seconds)


def _effort(precision: Any, events: Any, runs: Any) -> Effort:
    aim = DEFAULT_PRECISION if events is None and runs is None else 0
    if precision is not None and (aim := float(positive(precision, "precision"))) >= 1:
        raise InputError(f"precision: is a share of the value, such as 0.01, but is {aim:g}")
    return Effort(
        aim,
        None if events is None else integer(events, "events", LEAST_EVENTS, 10**12),
        None if runs is None else integer(runs, "runs", GROUPS, 10**9),
    )


def _parts(question: Question) -> list[Question]:
    """The finite times and the stationary regime need different experiments."""
    finite = tuple(t for t in question.times if t is not None)
    return [replace(question, times=times) for times in (finite, (None,) * (None in question.times)) if times]


def _carry_out(
    plan: Design, model: Model, parts: list[Question], effort: Effort, seed: int, progress: bool
) -> Outcome:
    events = effort.limit(plan)
    random = np.random.default_rng([seed, zlib.crc32(plan.name.encode())])
    layout = "simulating: {n_fmt} of about {total_fmt} events at most {bar} {elapsed}"
    with tqdm(
        total=events, bar_format=layout, unit_scale=True, leave=False, disable=not progress, **pace()
    ) as bar:
        work = Work(events, lambda spent: bar.update(min(spent, events - bar.n)) if progress else None)
        return plan.carry_out(model, parts, random, work, effort.precision, effort.runs)


def _every_length(model: Model, question: Question, effort: Effort, seed: int) -> Question:
    """Up to the capacity; or, if there is none to list up to, as far as a short trial gets."""
    most = MAX_VALUES // len(question.times) - 1
    if model.capacity is not None and model.capacity <= most:
        return replace(question, at=tuple(range(model.capacity + (question.epoch == "time"))))
    random = np.random.default_rng(seed)
    plans = {part: design(model, part) for part in _parts(question)}
    longest = max(plan.longest_queue(model, part, random, effort.limit(plan)) for part, plan in plans.items())
    if longest > most:
        raise InputError(f"at: the queue reaches {longest:,} jobs, too many to list; name the lengths wanted")
    return replace(question, at=tuple(range(longest + 1)))


def _cautions(model: Model, question: Question, answer: Intervals, effort: Effort) -> Iterator[str]:
    def some(flags: np.ndarray) -> str:
        return question.measure + ("" if len(flags) == 1 else f" ({flags.sum()} of {len(flags)} values)")

    if (bounded := answer.unseen & (answer.errors > 0)).any():
        yield f"{some(bounded)}: every observation was the same, so the error is a bound on what was never seen"
    if answer.few.any():
        yield f"{some(answer.few)}: a few events carry the estimate, so its interval is rough"
    if warning := heavy_tail(model, question):
        yield f"{question.measure}: {warning}"
    if effort.precision and not is_precise(answer, effort.precision) and not answer.unseen.all():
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
    width = Context(prec=2, rounding=ROUND_CEILING).plus(Decimal(f"{error:.6e}"))
    digits = math.floor(math.log10(abs(value))) - width.adjusted() + 2 if value else 1
    return significant(value, max(digits, 1)), significant(width, 2)
