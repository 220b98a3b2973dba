"""`solve`: from a model and its measures to records, by a solver or by a proof."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from itertools import chain
from typing import Any, NamedTuple

from queuebook.display import progress_bar
from queuebook.errors import InputError, QueuebookError
from queuebook.measures.catalogue import MEASURES, questions, require_few
from queuebook.measures.dispatch import solver_for, solvers_for
from queuebook.measures.results import Record, Results, labels
from queuebook.models.distributions import Discrete
from queuebook.models.model import Model
from queuebook.models.phase_type import PhaseType
from queuebook.models.question import Question
from queuebook.numerics.arithmetic import Precision
from queuebook.numerics.cost import MAX_BYTES, MAX_SECONDS, Cost
from queuebook.numerics.decimals import sure_digits, with_error
from queuebook.numerics.ladder import Estimate, Ladder
from queuebook.numerics.watch import OutOfBudget, watched
from queuebook.queues.solver import Solver
from queuebook.reading.model.loading import ModelSource, load_model
from queuebook.reading.values.checked import integer

DEFAULT_DIGITS = 10
MAX_DIGITS = 500
IMPATIENT_SECONDS = 15  # in place of MAX_SECONDS, for a further run when no digits were named
SUMMARY_SECONDS = 1.5  # the same, for a measure that nobody named
PROOF_SECONDS = 30  # the same, for a proof whose digits were not named
_OVERRUN = 3  # times its limit, a run is stopped by the clock
_HARDWARE_DIGITS = 15  # beyond these the solvers compute in software, where ball arithmetic can be quicker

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
    prove: bool = False


def solve(
    model: ModelSource,
    measures: str | Iterable[str] | None = None,
    *,
    time: Any = None,
    at: Any = None,
    overflow: int | str | None = None,
    epoch: str | None = None,
    digits: int | str | None = None,
    prove: bool = False,
    vary: Any = None,
    rows: Any = None,
    progress: bool = False,
) -> Results:
    """Compute measures of a queue, each with an error that covers the true value.

    Parameters
    ----------
    model : path, mapping or Model
        A model file, a mapping of the same shape, or what `load_model` returned.
    measures : str or list of str, optional
        The names of the measures. With none, the result is a summary of the usual ones.
    time : number, list or str, optional
        The times, such as ``[1, 10]`` or ``"0:0.5:0.01"``. Without them a measure is stationary.
    at : number, list or str, optional
        The points of a measure that has them: queue lengths, orders, times of a tail, or probabilities.
    overflow : int or "stationary", optional
        Which overflow period is meant. The default is the first.
    epoch : {"time", "departure", "arrival"}, optional
        When the queue length is observed. The default is at any time.
    digits : int, optional
        The significant digits wanted. The default aims at 10, and settles for fewer rather than work for minutes.
    prove : bool
        Whether each error must be a rigorous bound, from ball arithmetic.
    vary : mapping, optional
        Lists or ranges of values for dotted keys of the model, or for its ``$name`` blanks. Every combination is
        answered.
    rows : path, data frame or list of mappings, optional
        One model for each row. With `vary` or `rows`, the results also have `rows`, `failures` and `to_csv`.
    progress : bool
        Whether to show a progress bar on standard error during a long run.

    Returns
    -------
    Results
        One record for each measure, time and point.

    Raises
    ------
    InputError
        If the input is malformed, the question has no answer, or no method (or no proof) covers it.

    Examples
    --------
    >>> from queuebook import solve
    >>> md1 = {"arrivals": {"kind": "poisson", "rate": 1}, "service": {"kind": "deterministic", "value": 0.9}}
    >>> float(solve(md1, "mean_waiting_time"))
    4.05
    >>> solve(md1 | {"capacity": 5}, "loss_ratio", digits=20, prove=True).proved
    True
    """
    if vary is not None or rows is not None:
        from queuebook.measures.grids import over_grid

        options = {"time": time, "at": at, "overflow": overflow, "epoch": epoch, "digits": digits}
        return over_grid(
            lambda one: solve(one, measures, **options, prove=prove), model, vary, rows, progress
        )
    queue = load_model(model)
    run = _start(queue, digits, progress)._replace(prove=prove)
    if measures is None:
        for option, value in {"time": time, "at": at, "overflow": overflow, "epoch": epoch}.items():
            if value is not None:
                raise InputError(f"{option}: the summary takes none; name the measures that it is for")
        parts = _summary(run if digits or prove else run._replace(seconds=SUMMARY_SECONDS))
    else:
        asked = questions(measures, time, at, overflow, epoch, queue.in_seconds)
        families = [solver_for(queue, question, digits=run.ladder.digits) for question in asked]
        parts = [_answer(q, family, run, time is not None) for q, family in zip(asked, families, strict=True)]
    records, notes = chain(*parts), chain(queue.notes, *(part.notes for part in parts))
    complete, again = (
        all(part.complete for part in parts),
        partial(_again, queue, epoch, overflow, prove=prove),
    )
    return Results(records, notes, complete, queue.in_seconds, proved=prove, again=again)


def second_method(
    model: ModelSource, measure: str, digits: int | None = None, **options: Any
) -> Results | None:
    """Answer as `solve` does, but by the second solver that covers the question. Return None if there is none."""
    queue = load_model(model)
    (question,) = questions(measure, in_seconds=queue.in_seconds, **options)
    for family in list(solvers_for(queue, question, digits or DEFAULT_DIGITS))[1:]:
        with suppress(QueuebookError):
            run = _start(queue, digits, False)._replace(seconds=IMPATIENT_SECONDS)
            return _answer(question, family, run, options.get("time") is not None)
    return None


def _again(model: Model, epoch: Any, overflow: Any, measure: str, **options: Any) -> Results:
    """Ask for one record of an earlier call again, with the options that its measure takes."""
    taken = {
        name: value
        for name, value in {"epoch": epoch, "overflow": overflow}.items()
        if name in MEASURES[measure].options
    }
    return solve(model, measure, **taken, **options)


def _start(model: Model, digits: Any, progress: bool) -> _Run:
    aim = DEFAULT_DIGITS if digits is None else integer(digits, "digits", 1, MAX_DIGITS)

    @cache
    def solver(family: type[Solver], prec: Precision) -> Solver:
        made = family(model, prec)
        made.wanted = aim
        return made

    return _Run(model, Ladder(aim, patient=digits is not None, progress=progress), solver)


def _answer(question: Question, family: type[Solver], run: _Run, timed: bool = False) -> Results:
    name, aim, cut = question.measure, run.ladder.digits, []
    if not question.at:
        question = _every_length(question, family, run)
        if run.model.capacity is None:
            cut = [f"{name}: the list stops at {question.at[-1]}; name longer queues with --at"]
    if run.prove:
        estimates = _proved(question, run, MAX_SECONDS if run.ladder.patient else PROOF_SECONDS)
    else:
        estimates = _by_balls_if_quicker(question, family, run) or _estimates(
            getattr(family, name), question, family, run
        )
    names = labels(question, timed and "time" in MEASURES[name].options)
    records = [Record(*label, *_text(e, aim)) for label, e in zip(names, estimates, strict=True)]
    shortfall = _shortfall(name, estimates, aim, run.ladder.patient)
    return Results(records, cut + shortfall, complete=not shortfall)


def _proved(question: Question, run: _Run, seconds: float) -> list[Estimate]:
    from queuebook.proofs.enclosures import prove

    with progress_bar(f"enclosing to {run.ladder.digits} digits", run.ladder.progress) as update:
        return prove(run.model, question, run.ladder.digits, seconds, update)


def _by_balls_if_quicker(question: Question, family: type[Solver], run: _Run) -> list[Estimate] | None:
    """With one server and a capacity, a proof gives many digits sooner than quadrature or steps in time do."""
    model, digits = run.model, run.ladder.digits
    if (
        digits <= _HARDWARE_DIGITS
        or model.capacity is None
        or model.servers > 1
        or isinstance(model.service, PhaseType)
    ):
        return None
    # Only `second_method` asks for many digits with a shorter limit, and it must get the solver that it named.
    if run.seconds < MAX_SECONDS or (isinstance(model.service, Discrete) and set(question.times) == {None}):
        return None
    with Precision(digits + 8) as prec:
        seconds = 2 * family.cost(model, question, prec).seconds(prec)
    with suppress(InputError):
        found = _proved(question, run, min(max(seconds, 2), MAX_SECONDS))
        return found if all(estimate.has(digits) for estimate in found) else None
    return None


def _summary(run: _Run) -> list[Results]:
    """What is undefined or slow is left out, with one note for each reason."""
    parts, left_out = list[Results](), defaultdict[str, list[str]](list)
    for (question,) in (questions(name, at=at) for name, at, applies in _SUMMARY if applies(run.model)):
        try:
            family = solver_for(run.model, question, digits=run.ladder.digits)
        except InputError as refusal:
            left_out[str(refusal).replace(question.measure, "it")].append(question.measure)
            continue
        try:
            parts.append(_answer(question, family, run))
        except QueuebookError:
            left_out["no quick proof covers it" if run.prove else "not quick to find, so ask by name"].append(
                question.measure
            )
    if not parts:
        raise InputError(next(iter(left_out)))
    return [*parts, Results([], (f"left out {', '.join(names)}: {why}" for why, names in left_out.items()))]


def _estimates(
    compute: Callable[[Any, Question], Iterable[Any]], question: Question, family: type[Solver], run: _Run
) -> list[Estimate]:
    def allowed(prec: Precision, optional: bool) -> float:
        with watched(_OVERRUN * run.seconds, lambda: None):  # choosing among methods may itself take a solve
            return allowance(family.cost(run.model, question, prec), prec, optional, run.seconds)

    return run.ladder.adaptive_precision(lambda prec: compute(run.solver(family, prec), question), allowed)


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
