"""`solve`: from a model to the family of queues that answers it."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cache, partial
from itertools import chain
from typing import Any, NamedTuple

from queuebook.errors import InputError, QueuebookError
from queuebook.measures.catalogue import MEASURES, questions, require_few
from queuebook.measures.dispatch import solver_for
from queuebook.measures.results import Record, Results, labels
from queuebook.models.model import Model
from queuebook.models.question import Question
from queuebook.numerics.arithmetic import Precision
from queuebook.numerics.cost import Cost
from queuebook.numerics.decimals import sure_digits, with_error
from queuebook.numerics.ladder import Estimate, Ladder
from queuebook.numerics.watch import OutOfBudget
from queuebook.queues.solver import Solver
from queuebook.reading.model.loading import ModelSource, load_model
from queuebook.reading.values.checked import integer

DEFAULT_DIGITS = 10
MAX_DIGITS = 500
MAX_SECONDS = 300  # for one run
IMPATIENT_SECONDS = 15  # the same, for a run that only adds digits that nobody asked for by name
SUMMARY_SECONDS = 1.5  # the same, for a measure that nobody named
MAX_BYTES = 3e9
_OVERRUN = 3  # times its limit, a run is stopped by the clock


# The summary: each measure, its point, and the models of which it says something.
_SUMMARY: list[tuple[str, str | None, Callable[[Model], bool]]] = [
    ("load", None, lambda model: True),
    ("loss_ratio", None, lambda model: model.capacity is not None),
    ("abandonment_ratio", None, lambda model: bool(model.patience)),
    ("mean_queue_length", None, lambda model: True),
    ("mean_waiting_time", None, lambda model: not model.infinite_servers),
    ("waiting_time_quantile", "0.99", lambda model: not model.infinite_servers),
]


class _Run(NamedTuple):
    """What the questions of one call share, so that each solver does its work once at each precision."""

    model: Model
    ladder: Ladder
    solver: Callable[..., Solver]  # of a class of solvers and a precision
    seconds: float = MAX_SECONDS


def solve(
    model: ModelSource,
    measures: str | Iterable[str] | None = None,
    *,
    time: Any = None,
    at: Any = None,
    overflow: int | str | None = None,
    epoch: str | None = None,
    digits: int | str | None = None,
    progress: bool = False,
) -> Results:
    """The `measures` of a model: a file's path, a mapping, or what `load_model` returned. With none, a summary.

    `time` and `at` take a number, a list, or text such as "0:0.5:0.01". `overflow` is 1, 2, … or "stationary";
    `epoch` is "time" or "departure". Given `digits`, it works for minutes rather than settle for fewer.
    """
    queue = load_model(model)
    aim = DEFAULT_DIGITS if digits is None else integer(digits, "digits", 1, MAX_DIGITS)
    ladder = Ladder(aim, patient=digits is not None, progress=progress)
    run = _Run(queue, ladder, cache(partial(_solver, queue, aim)))
    if measures is None:
        for option, value in {"time": time, "at": at, "overflow": overflow, "epoch": epoch}.items():
            if value is not None:
                raise InputError(f"{option}: the summary takes none; name the measures that it is for")
        parts = _summary(run if digits else run._replace(seconds=SUMMARY_SECONDS))
    else:
        asked = questions(measures, time, at, overflow, epoch, queue.in_seconds)
        families = [solver_for(queue, question) for question in asked]
        parts = [_answer(q, family, run, time is not None) for q, family in zip(asked, families, strict=True)]
    records, notes = chain(*parts), chain(queue.notes, *(part.notes for part in parts))
    return Results(records, notes, all(part.complete for part in parts), queue.in_seconds)


def _solver(model: Model, digits: int, family: type[Solver], prec: Precision) -> Solver:
    solver = family(model, prec)
    solver.wanted = digits
    return solver


def _answer(question: Question, family: type[Solver], run: _Run, timed: bool = False) -> Results:
    name, aim, cut = question.measure, run.ladder.digits, []
    if not question.at:
        question = _every_length(question, family, run)
        if run.model.capacity is None:
            cut = [f"{name}: the list stops at {question.at[-1]}; name longer queues with --at"]
    estimates = _estimates(getattr(family, name), question, family, run)
    names = labels(question, timed and "time" in MEASURES[name].options)
    records = [Record(*label, *_text(e, aim)) for label, e in zip(names, estimates, strict=True)]
    shortfall = _shortfall(name, estimates, aim, run.ladder.patient)
    return Results(records, cut + shortfall, complete=not shortfall)


def _summary(run: _Run) -> list[Results]:
    """What is undefined or slow is left out, with one note for each reason."""
    parts, left_out = list[Results](), defaultdict[str, list[str]](list)
    for (question,) in (questions(name, at=at) for name, at, applies in _SUMMARY if applies(run.model)):
        try:
            family = solver_for(run.model, question)
        except InputError as refusal:
            left_out[str(refusal).replace(question.measure, "it")].append(question.measure)
            continue
        try:
            parts.append(_answer(question, family, run))
        except QueuebookError:
            left_out["not quick to find, so ask by name"].append(question.measure)
    if not parts:
        raise InputError(next(iter(left_out)))
    return [*parts, Results([], (f"left out {', '.join(names)}: {why}" for why, names in left_out.items()))]


def _estimates(
    compute: Callable[[Any, Question], Iterable[Any]], question: Question, family: type[Solver], run: _Run
) -> list[Estimate]:
    return run.ladder.adaptive_precision(
        lambda prec: compute(run.solver(family, prec), question),
        lambda prec, optional: allowance(family.cost(run.model, question, prec), prec, optional, run.seconds),
    )


def allowance(cost: Cost, prec: Precision, optional: bool, most: float = MAX_SECONDS) -> float:
    """The seconds after which to stop a run; or OutOfBudget, if it should not start."""
    limit = min(IMPATIENT_SECONDS, most) if optional else most
    size = cost.size and f" for {cost.size}"
    if cost.bytes(prec) > MAX_BYTES:
        raise OutOfBudget(f"more than {MAX_BYTES / 1e9:.0f} GB of memory{size}")
    if cost.seconds(prec) > limit:
        raise OutOfBudget(f"more than about {limit} s{size}")
    return _OVERRUN * limit


def _every_length(question: Question, family: type[Solver], run: _Run) -> Question:
    (longest,) = _estimates(lambda solver, q: [solver.longest_queue(q)], question, family, run)
    require_few(listed := replace(question, at=tuple(range(int(longest.value) + 1))))
    return listed


def _text(estimate: Estimate, digits: int) -> tuple[str, str]:
    exact_whole = not estimate.error and estimate.value == int(estimate.value)
    return with_error(int(estimate.value) if exact_whole else estimate.value, estimate.error, digits)


def _shortfall(measure: str, estimates: list[Estimate], aim: int, patient: bool) -> list[str]:
    reached = [n for e in estimates if not e.has(aim) and (n := sure_digits(*e)) < aim]
    if not reached:
        return []
    which = "" if len(estimates) == 1 else f" for {len(reached)} of {len(estimates)} values (the worst case)"
    zeros = "; a value with none is written as 0, and lies within its error" if min(reached) == 0 else ""
    more = "" if patient else f"; --digits {aim} works longer for them"
    return [f"{measure}: the method reached {min(reached)} of {aim} digits{which}{zeros}{more}"]
