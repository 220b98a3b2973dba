"""`formula`: from a model with symbols to the equations that answer it, and a checked result."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cache
from typing import Any

import sympy as sp

from queuebook.errors import InputError
from queuebook.formulas.algebra import FormulaTooLarge, S, Z
from queuebook.formulas.chains import BalanceEquations, BirthDeath
from queuebook.formulas.checking import confirm, typical_point
from queuebook.formulas.first_departure import FiniteSeries, InfiniteSeries
from queuebook.formulas.measures import MGInfinity, Stream
from queuebook.formulas.results import Formula, Formulas
from queuebook.formulas.symbolic_model import SymbolicModel, load_symbolic
from queuebook.measures.catalogue import MEASURES, measure_names, questions
from queuebook.measures.dispatch import solver_for
from queuebook.models.model import Model
from queuebook.models.phase_type import PhaseType
from queuebook.models.question import Question

MAX_POINTS = 101

# Each transform, its variable, and a measure that `solve` has wherever the transform exists.
_TRANSFORMS = {"queue_length_pgf": (Z, "queue_length"), "waiting_time_transform": (S, "waiting_probability")}
_FAMILIES = (Stream, MGInfinity, BirthDeath, InfiniteSeries, FiniteSeries, BalanceEquations)
_PROBABILITIES = ("queue_length", "queue_length_cdf")
_MEANS = [
    "mean_queue_length",
    "mean_waiting_time",
    "mean_sojourn_time",
    "mean_number_waiting",
    "mean_workload",
]


def formula(model: Any, measures: str | Iterable[str], *, at: Any = None) -> Formulas:
    """Derive closed forms for stationary measures of a model whose values may be symbols.

    Each formula is compared with `solve` at one point before it is returned.

    Parameters
    ----------
    model : path, mapping or Model
        The queue. A value may be a number, a name from its key `symbols`, or in a mapping any SymPy expression.
    measures : str or iterable of str
        The names of the measures. Besides those of `solve`, there are `queue_length_pgf` and
        `waiting_time_transform`.
    at : int, iterable of int or str, optional
        The queue lengths or the orders of the moments, such as ``2`` or ``"0:3"``.

    Returns
    -------
    Formulas
        One formula for each measure and point, with the conditions under which it holds.

    Raises
    ------
    InputError
        If the model is malformed, if no method here covers it, or if the formula would be too long to use.

    Examples
    --------
    >>> from queuebook import formula
    >>> arrivals, service = {"kind": "poisson", "rate": "lambda"}, {"kind": "deterministic", "value": "d"}
    >>> formula({"symbols": ["lambda", "d"], "arrivals": arrivals, "service": service}, "mean_waiting_time")
    mean_waiting_time = lambda*d**2/(2*(1 - lambda*d))  if lambda*d < 1
    """
    symbolic = load_symbolic(model)
    asked = _questions(measures, at)
    order = max((_order(q.measure, n) for q in asked for n in q.at), default=0)
    point = typical_point(symbolic, [*symbolic.bounds, *symbolic.finite_moment(order + 1)])
    sample = symbolic.at(point)
    if load := symbolic.queue.scaled_to_load:
        unscaled = Stream(symbolic, sample, point)
        symbolic.speed_up(load / unscaled.field.written(unscaled.load()))
    build = cache(lambda family, *extra: family(symbolic, sample, point, *extra))
    found = [one for question in asked for one in _answer(question, symbolic, sample, build)]
    notes = [*sample.notes]
    if symbolic.queue.in_seconds:
        notes.append("times are in seconds and rates are per second, in symbols and results alike")
    return Formulas(found, [symbolic.own.get(x, x) for x in symbolic.symbols], notes)


def measures_with_formulas() -> list[str]:
    """Return the measures for which some family of equations has a method."""
    return [name for name in [*MEASURES, *_TRANSFORMS] if any(hasattr(family, name) for family in _FAMILIES)]


def _questions(measures: Any, at: Any) -> list[Question]:
    names = measure_names(measures, [*MEASURES, *_TRANSFORMS], offered := measures_with_formulas())
    for name in names:
        if name not in offered:
            raise InputError(f"no method here gives a formula for {name}; solve gives its numbers")
    if at is not None and not any(name in MEASURES and MEASURES[name].at for name in names):
        raise InputError(f"at: does not apply to {' or '.join(names)}")
    numeric = [name for name in names if name in MEASURES]
    asked = {q.measure: q for q in (questions(numeric, at=at) if numeric else [])}
    if any(len(q.at) > MAX_POINTS for q in asked.values()):
        raise InputError(f"at: more than the limit of {MAX_POINTS} formulas")
    return [asked.get(name, Question(name)) for name in dict.fromkeys(names)]


def _order(measure: str, at: Any) -> int:
    """Return the highest moment of the queue length that goes into a measure."""
    if measure.endswith("_moment"):
        return at
    return 2 if measure == "sd_queue_length" else int(measure in _MEANS)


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
        arguments = {FiniteSeries: (0, True), InfiniteSeries: (order, name in _PROBABILITIES)}
        queue = build(family, *arguments.get(family, ()))
        at, method = at or tuple(queue.lengths), getattr(queue, name)
        values = {n: method() if n is None else method(n) for n in sorted(at, reverse=True)}
    except FormulaTooLarge as overrun:
        raise _too_long(question, sample, family, overrun) from None
    formulas = [x if isinstance(x := values[n], sp.Expr) else queue.field.written(x) for n in at]
    confirm(name, at, formulas, sample, queue.point)
    own = model.own
    return [
        Formula(name, n, x.xreplace(own), tuple(c.xreplace(own) for c in _conditions(queue, name, n)))
        for n, x in zip(at, formulas, strict=True)
    ]


def _conditions(queue: Stream, measure: str, at: Any) -> list[Any]:
    unlimited = isinstance(queue, BirthDeath | InfiniteSeries) and queue.sample.capacity is None
    stable = [sp.Lt(*sp.fraction(queue.field.written(queue.load())))] if unlimited else []
    model, order = queue.model, _order(measure, at) if unlimited else 0
    bounds = [bound for bound in model.bounds if bound not in model.finite_moment(1)]
    found = [*stable, *model.finite_moment(order + 1), *bounds, *model.ties]
    return [condition for condition in dict.fromkeys(found) if condition != sp.true]


def _family(measure: str, model: SymbolicModel, sample: Model) -> Any:
    """Return the first family of equations that suits the model and has the measure."""
    stages, room = len(model.service.T) if isinstance(model.service, PhaseType) else 0, sample.capacity
    one_phase, single = sample.arrivals.phases == 1, max(model.D) == 1
    batch_poisson = one_phase and not sample.infinite_servers
    plain = batch_poisson and sample.servers == 1
    plain = plain and not (sample.patience or sample.dropping or sample.rejects_batches)
    # With no room to wait, the distribution of the service matters only through its mean.
    birth_death = batch_poisson and single and (stages == 1 or room == sample.servers)
    suits = {
        Stream: True,
        MGInfinity: sample.infinite_servers and one_phase and single,
        BirthDeath: birth_death and (not sample.patience or (room and measure != "waiting_time_transform")),
        InfiniteSeries: plain and not room,
        FiniteSeries: plain and room,
        BalanceEquations: room and not sample.dropping and (stages == 1 or (stages and sample.servers == 1)),
    }
    for family, suited in suits.items():
        if suited and hasattr(family, measure):
            return family
    advice = (
        "there are formulas for one server with Poisson batches, for M/M/c and M/G/∞, "
        "and for a small capacity with phase-type service"
    )
    if sample.dropping:
        advice = "with dropping there are formulas only for M/M/c/K"
    if any(suited for family, suited in suits.items() if family is not Stream):
        advice = "it has others, such as mean_queue_length"
    queue = f"{sample.kendall} queue with dropping" if sample.dropping else f"{sample.kendall} queue"
    raise InputError(f"no method here gives a formula for {measure} of the {queue}; {advice}")


def _too_long(question: Question, sample: Model, family: Any, overrun: FormulaTooLarge) -> InputError:
    """Return the refusal, with the last length, order or capacity that the family reached."""
    most = overrun.most
    if family is FiniteSeries and most >= 0:
        most += 2  # R_n serves a capacity of n + 2
    if sample.capacity and most >= sample.servers:
        advice = f"a capacity of up to {most} would work"
    elif family is BirthDeath and 0 < most < sample.servers and not overrun.of_order:
        advice = f"up to {most} servers would work" + (", with no room to wait" if sample.capacity else "")
    elif not sample.capacity and question.at[0] is not None and most >= 0:
        advice = f"--at up to {most + (family is InfiniteSeries and question.measure in _PROBABILITIES)} would work"
    else:
        advice = "it takes fewer symbols, phases or values"
    return InputError(
        f"the formula for {question.measure} of the {sample.kendall} queue would be too long to use: "
        f"{advice}, and solve gives numbers for this size"
    )
