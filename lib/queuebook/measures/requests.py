"""Open questions about a user's own queue: which measures it has, how to compute each, and at which points."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction
from itertools import chain
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

from queuebook.errors import InputError
from queuebook.measures.catalogue import MEASURES, measure_names, questions
from queuebook.measures.dispatch import solver_for, solvers_for
from queuebook.measures.results import Results
from queuebook.measures.simulating import simulate
from queuebook.measures.solving import MAX_DIGITS, solve
from queuebook.models.model import Model
from queuebook.models.question import Question
from queuebook.reading.model.loading import has_units, load_model
from queuebook.reading.model.trace import fitted_arrivals
from queuebook.reading.values.checked import integer
from queuebook.reading.values.documents import read_document
from queuebook.simulation.refusals import refusal

OPTIONS = ("time", "at", "overflow", "epoch")
_USUAL = ("loss_ratio", "mean_waiting_time", "mean_workload", "mean_queue_length", "queue_length")
_EFFORT = {
    "precision": 0.01,
    "events": 10_000_000,
}  # a fifth of the usual limit, so that a notebook stays quick

Method = Callable[..., Results]  # `solve` or `simulate`


class Request(NamedTuple):
    """One call of `solve` or `simulate`. If the option `at` is `...`, its points are still to be chosen."""

    method: Method
    measures: list[str]
    options: dict[str, Any]


def own_model(model: Any, **changes: Any) -> Model:
    """Read a model, with some of its keys replaced.

    Parameters
    ----------
    model : path or mapping
        The queue, as for `load_model`.
    **changes
        New values for keys of the model, such as `capacity` or `servers`. A value of None changes nothing.

    Returns
    -------
    Model
        The queue with those changes.

    Examples
    --------
    >>> from queuebook.book import own_model
    >>> mm1 = {"arrivals": {"kind": "poisson", "rate": 1}, "service": {"kind": "exponential", "rate": 2}}
    >>> own_model(mm1, capacity=5, servers=None)
    <M/M/1/5 queue>
    """
    if not (changes := {key: value for key, value in changes.items() if value is not None}):
        return load_model(model)
    document = model_document(model) if isinstance(model, str | PathLike) else model
    if not isinstance(document, Mapping):
        raise InputError(f"model: to change its {', '.join(changes)}, give it as a mapping or a file")
    kept = {key: item for key, item in document.items() if str(key).lower() not in changes}
    changed = load_model(kept | changes)
    return changed if "arrivals" in changes else replace(changed, fitted_arrivals=fitted_arrivals(model))


def model_document(path: str | PathLike[str]) -> Any:
    """Read a model file as a mapping that means the same, even if it names a trace beside it or `fit` wrote it."""
    document = read_document(path)
    for section in document.values() if isinstance(document, dict) else ():
        for key, value in section.items() if isinstance(section, dict) else ():
            if str(key).lower() == "file" and isinstance(value, str):
                section[key] = str(Path(path).resolve().parent / Path(value).expanduser())
    if isinstance(document, dict) and fitted_arrivals(path) is not None:
        _name_seconds(document)
    return document


def _name_seconds(document: dict[Any, Any]) -> None:
    """Only a comment says that the numbers from `fit` are in seconds. Beside a unit, a mapping must say so itself."""
    names = ("arrivals", "service", "patience")
    sections = {k: s for k, s in document.items() if str(k).lower() in names and s and isinstance(s, dict)}
    bare = [section for key, section in sections.items() if not has_units(key, section)]
    if len(bare) < len(sections):
        for section in bare:
            section["unit"] = "s"


def ask(model: Model, measures: Any = None, digits: Any = None, **options: Any) -> Results:
    """Answer a question about any model, choosing the measures, the points and the method where they are open.

    A measure that no solver covers is simulated, and a note says so. Recorded arrivals are replayed.

    Parameters
    ----------
    model : Model
        The queue, as `own_model` returns it.
    measures : str or list of str, optional
        By default the loss ratio, the mean wait, the mean workload, and the mean and the distribution of the
        queue length, as far as the model has them.
    digits : int, optional
        As for `solve`. If it is given, nothing is simulated.
    **options
        Any of `time`, `at`, `overflow` and `epoch`, as for `solve`. Without `at`, a function of time is followed
        to about five times the mean of that time.

    Returns
    -------
    Results
        One record for each measure, time and point.

    Examples
    --------
    >>> from queuebook.book import ask, own_model
    >>> mm1 = {"arrivals": {"kind": "poisson", "rate": 1}, "service": {"kind": "exponential", "rate": 2}}
    >>> [record.at for record in ask(own_model(mm1), "sojourn_time_quantile")]
    ['0.5', '0.9', '0.99', '0.999']
    """
    parts, notes = list[Results](), list[str]()
    for method, names, taken in plan(model, measures, digits, **options):
        if taken.get("at") is ...:
            taken["at"] = _points(model, names[0], taken)
        at_random = method is simulate and model.arrivals.kind != "trace"
        parts.append(method(model, names, **taken, **(_EFFORT if at_random else {}), progress=True))
        notes += parts[-1].notes
        if at_random:
            notes.append(
                f"{', '.join(names)}: simulated, since no solver covers this; the error is half a 95% interval"
            )
    complete = all(part.complete for part in parts)
    return Results(chain(*parts), dict.fromkeys(notes), complete, model.in_seconds)


def check_request(parameters: Mapping[str, Any]) -> None:
    """If a notebook's parameters are the arguments of `ask`, refuse now what it would refuse when it runs."""
    if {"model", "measures", "digits", *OPTIONS} <= parameters.keys():
        if parameters["digits"] is not None:
            integer(parameters["digits"], "digits", 1, MAX_DIGITS)
        model = own_model(
            parameters["model"], **{key: parameters.get(key) for key in ("capacity", "servers")}
        )
        plan(
            model,
            parameters["measures"],
            parameters["digits"],
            **{name: parameters[name] for name in OPTIONS},
        )


def plan(model: Model, measures: Any, digits: Any = None, **options: Any) -> list[Request]:
    """Check a question, and return the calls that answer it. Each measure gets the options that it takes."""
    # A simulation is slow, so it supplies the usual measures only if no solver gives any.
    usual = [name for name in _USUAL if has(model, name)] or [
        name for name in _USUAL if method_for(model, name)
    ]
    measures = measures or usual or "mean_queue_length"
    text = " ".join(map(str, measures)) if isinstance(measures, list | tuple) else str(measures)
    names = list(dict.fromkeys(measure_names(text, MEASURES, MEASURES)))
    unused = {name: value for name, value in options.items() if name not in _taken(names, options)}

    groups: dict[tuple[str, Method], list[str]] = {}
    for name in names:
        taken = _taken([name], options) | unused
        some_points = _some_points(name) if taken.get("at") is None else None
        (question,) = questions(
            name, **taken | {"at": some_points or taken.get("at")}, in_seconds=model.in_seconds
        )
        method = _method(model, question, may_simulate=digits is None)
        groups.setdefault((name if some_points else "", method), []).append(name)

    calls = []
    for (needs_points, method), group in sorted(groups.items(), key=lambda item: bool(item[0][0])):
        taken = _taken(group, options) | ({"at": ...} if needs_points else {})
        calls.append(Request(method, group, taken | ({"digits": digits} if method is solve else {})))
    return calls


def requests(model: Model, measures: Any, **options: Any) -> list[tuple[list[str], dict[str, Any]]]:
    """Return the measures and the options for each call of `solve`, as the notebook of release 0.1 expects them."""
    calls = plan(model, measures, MAX_DIGITS, **options)  # with any digits, nothing is simulated
    return [(names, {"at": None} | _taken(names, taken)) for _, names, taken in calls]


def method_for(model: Model, measure: str, **options: Any) -> Method | None:
    """Return `solve` or `simulate`, whichever `ask` would use for this measure, or None if it has no answer."""
    try:
        return _method(model, *questions(measure, at=_some_points(measure), **options))
    except InputError:
        return None


def has(model: Model, measure: str, **options: Any) -> bool:
    """Say whether a solver answers this measure, with these options, for the model."""
    return method_for(model, measure, **options) is solve


def _method(model: Model, question: Question, *, may_simulate: bool = True) -> Method:
    """A solver that covers the question has the last word, since it may know that there is no answer."""
    if may_simulate and (model.arrivals.kind == "trace" or not any(solvers_for(model, question))):
        if reason := refusal(model, question):
            raise InputError(reason)
        return simulate
    solver_for(model, question)
    return solve


def _some_points(measure: str) -> str | None:
    """Points at which to try a measure, or None if it can do without."""
    axis = MEASURES[measure].at
    return None if axis is None or axis.meaning == "queue length" else axis.usual or "1"


def _points(model: Model, measure: str, options: dict[str, Any]) -> Any:
    """Twenty round times up to about five times the mean. A quantile stands in for a mean that is infinite."""
    if (axis := MEASURES[measure].at) and axis.usual:
        return axis.usual
    quantity = "waiting_time" if measure == "service_level" else measure.rpartition("_")[0]

    def rough(name: str, **given: Any) -> Decimal:
        if method_for(model, name) is simulate:
            return Decimal(simulate(model, name, **given, precision=0.2)[0].value)
        return Decimal(solve(model, name, **given, digits=3)[0].value)

    try:
        mean = rough(f"mean_{quantity}", overflow=options.get("overflow"))
        if quantity == "waiting_time" and mean:  # the jobs that do not wait say nothing about the scale
            mean /= rough("waiting_probability")
    except InputError as error:
        if quantity not in ("waiting_time", "sojourn_time", "workload") or not has(
            model, "sojourn_time_quantile"
        ):
            raise InputError(f"at: name the points for {measure} ({error})") from None
        mean = rough("sojourn_time_quantile", at="0.8")
    step = Fraction(f"{mean / 4:.0e}") or 1
    return [k * step for k in range(1, 21)]


def _taken(names: list[str], options: dict[str, Any]) -> dict[str, Any]:
    """Those of the options that at least one of the measures takes."""
    taken = {option for name in names for option in MEASURES[name].options}
    if any(MEASURES[name].at for name in names):
        taken.add("at")
    return {name: value for name, value in options.items() if name in taken}
