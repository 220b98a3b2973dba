"""`formula`: from a model with symbols to the equations that answer it, and a checked result."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cache
from typing import Any

import sympy as sp

from queuebook.errors import InputError
from queuebook.formulas.algebra import FormulaTooLarge, S, Z
from queuebook.formulas.chains import BirthDeath, Chain
from queuebook.formulas.checking import confirm, typical_point
from queuebook.formulas.distributions import phases_of
from queuebook.formulas.first_departure import Limited, Unlimited
from queuebook.formulas.measures import MGInfinity, Stream
from queuebook.formulas.naming import document_of
from queuebook.formulas.results import NOTATION, Formula, Formulas
from queuebook.formulas.symbolic_model import SymbolicModel, less, load_symbolic
from queuebook.measures.catalogue import MEASURES, measure_names, questions
from queuebook.measures.dispatch import solver_for
from queuebook.models.model import Model
from queuebook.models.question import Question

MAX_POINTS = 101

# Each transform, its variable, and a measure that `solve` has wherever the transform exists.
_TRANSFORMS = {"queue_length_pgf": (Z, "queue_length"), "waiting_time_transform": (S, "waiting_probability")}
_LAW = ("queue_length", "queue_length_cdf")
_MEANS = (
    "mean_queue_length",
    "mean_waiting_time",
    "mean_sojourn_time",
    "mean_number_waiting",
    "mean_workload",
)


def formula(model: Any, measures: str | Iterable[str], *, at: Any = None) -> Formulas:
    """Closed forms for the stationary `measures` of a model: a file's path, a mapping, or a `Model`.

    Its values may be names from its `symbols`, or SymPy expressions. `at` gives the lengths or orders.
    """
    symbolic = load_symbolic(document_of(model) if isinstance(model, Model) else model)
    asked = _questions(measures, at)
    order = max((_order(q.measure, n) for q in asked for n in q.at), default=0)
    point = typical_point(symbolic, [*symbolic.bounds, *_finite_moment(symbolic, order + 1)])
    sample = symbolic.at(point)
    build = cache(lambda family, *extra: family(symbolic, sample, point, *extra))
    found = [one for question in asked for one in _answer(question, symbolic, sample, build)]
    notes = [*symbolic.notes, *sample.notes]
    if symbolic.in_seconds:
        notes.append("times are in seconds and rates are per second, in symbols and results alike")
    symbols = [symbolic.names.own.get(x, x) for x in symbolic.symbols]
    return Formulas(found, symbols, dict.fromkeys(notes))


def _questions(measures: Any, at: Any) -> list[Question]:
    names = measure_names(measures, [*MEASURES, *_TRANSFORMS], NOTATION)
    for name in names:
        if name not in NOTATION:
            raise InputError(f"no method here gives a formula for {name}; solve gives its numbers")
    if at is not None and not any(name in MEASURES and MEASURES[name].at for name in names):
        raise InputError(f"at: does not apply to {' or '.join(names)}")
    numeric = [name for name in names if name in MEASURES]
    asked = {q.measure: q for q in (questions(numeric, at=at) if numeric else [])}
    if any(len(q.at) > MAX_POINTS for q in asked.values()):
        raise InputError(f"at: more than the limit of {MAX_POINTS} formulas")
    return [asked.get(name, Question(name)) for name in dict.fromkeys(names)]


def _order(measure: str, at: Any) -> int:
    """The highest moment of the queue length that goes into a measure."""
    return (
        at if measure.endswith("_moment") else 2 if measure == "sd_queue_length" else int(measure in _MEANS)
    )


def _finite_moment(model: SymbolicModel, order: int) -> list[Any]:
    """A numeric shape is judged by the solver."""
    shape = model.law["shape"] if model.kind == "pareto" else sp.S.One
    return [less(order, shape)] if shape.free_symbols else []


def _answer(
    question: Question, model: SymbolicModel, sample: Model, build: Callable[..., Any]
) -> list[Formula]:
    name, at = question.measure, question.at
    variable, stand_in = _TRANSFORMS.get(name, (None, name))
    if str(variable) in map(str, model.symbols):
        raise InputError(
            f"symbols: {name} is a function of {variable}, so give the model's {variable} another name"
        )
    family = _family(name, model, sample)
    solver_for(sample, replace(question, measure=stand_in))
    if not at and sample.capacity is None:
        raise InputError(
            f"at: with no capacity, {name} needs the lengths, as in --at 0:3; or ask for queue_length_pgf"
        )
    try:
        order = max((_order(name, n) for n in at), default=0)
        queue = build(family, *{Limited: (0, True), Unlimited: (order, name in _LAW)}.get(family, ()))
        at = at or tuple(queue.lengths)
        values = {n: getattr(queue, name)(*[n] * (n is not None)) for n in sorted(at, reverse=True)}
    except FormulaTooLarge as swollen:
        raise _too_long(question, sample, family, swollen) from None
    formulas = [x if isinstance(x := values[n], sp.Expr) else queue.field.written(x) for n in at]
    confirm(name, at, formulas, sample, queue.point)
    own = model.names.own
    return [
        Formula(name, n, x.xreplace(own), tuple(c.xreplace(own) for c in _conditions(queue, name, n)))
        for n, x in zip(at, formulas, strict=True)
    ]


def _conditions(queue: Stream, measure: str, at: Any) -> list[Any]:
    unlimited = isinstance(queue, BirthDeath | Unlimited) and queue.sample.capacity is None
    stable = [sp.Lt(*sp.fraction(queue.field.written(queue.load())))] if unlimited else []
    moment = _finite_moment(queue.model, 1 + unlimited * _order(measure, at))
    return [
        c for c in dict.fromkeys([*stable, *moment, *queue.model.bounds, *queue.model.ties]) if c != sp.true
    ]


def _family(measure: str, model: SymbolicModel, sample: Model) -> Any:
    """The first family of equations that suits the model and has the measure."""
    phases, room = phases_of(model), sample.capacity
    batch_poisson = sample.arrivals.phases == 1 and not sample.infinite_servers
    poisson = batch_poisson and max(model.D) == 1
    exponential = phases is not None and phases[1].rows == 1
    plain = batch_poisson and sample.servers == 1 and not sample.patience and not sample.rejects_batches
    # With no room to wait, the law of the service matters only through its mean.
    lengths_balance = (exponential or room == sample.servers) and (room or not sample.patience)
    suits = {
        Stream: True,
        MGInfinity: sample.infinite_servers and sample.arrivals.phases == 1 and max(model.D) == 1,
        BirthDeath: poisson
        and lengths_balance
        and not (sample.patience and measure == "waiting_time_transform"),
        Unlimited: plain and not room,
        Limited: plain and room,
        Chain: room and phases and (exponential or sample.servers == 1),
    }
    for family, suited in suits.items():
        if suited and hasattr(family, measure):
            return family
    advice = (
        "there are formulas for one server with Poisson batches, for M/M/c and M/G/∞, "
        "and for a small capacity with phase-type service"
    )
    if any(suited for family, suited in suits.items() if family is not Stream):
        advice = "it has others, such as mean_queue_length"
    raise InputError(f"no method here gives a formula for {measure} of the {sample.kendall} queue; {advice}")


def _too_long(question: Question, sample: Model, family: Any, swollen: FormulaTooLarge) -> InputError:
    """A family counts to the last length, order or capacity that it reached."""
    most = swollen.most + 2 * (family is Limited and swollen.most >= 0)  # R_n serves a capacity of n + 2
    if sample.capacity and most >= sample.servers:
        advice = f"a capacity of up to {most} would work"
    elif family is BirthDeath and 0 < most < sample.servers and not swollen.of_order:
        advice = f"up to {most} servers would work" + ", with no room to wait" * bool(sample.capacity)
    elif not sample.capacity and question.at[0] is not None and most >= 0:
        advice = f"--at up to {most + (family is Unlimited and question.measure in _LAW)} would work"
    else:
        advice = "it takes fewer symbols, phases or values"
    return InputError(
        f"the formula for {question.measure} of the {sample.kendall} queue would be too long to use: "
        f"{advice}, and solve gives numbers for this size"
    )
