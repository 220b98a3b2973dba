"""Open questions about a user's own queue: which measures it has, and at which points to give them."""

from collections.abc import Mapping
from decimal import Decimal
from fractions import Fraction
from itertools import chain
from os import PathLike
from typing import Any

from queuebook.errors import InputError
from queuebook.measures.catalogue import MEASURES, questions
from queuebook.measures.dispatch import solver_for
from queuebook.measures.results import Results
from queuebook.measures.solving import MAX_DIGITS, solve
from queuebook.models.model import Model
from queuebook.reading.model.loading import load_model
from queuebook.reading.values.checked import integer, word
from queuebook.reading.values.documents import read_document

OPTIONS = ("time", "at", "overflow", "epoch")
_USUAL = ("loss_ratio", "mean_waiting_time", "mean_workload", "mean_queue_length", "queue_length")
_POINTS = {"order": "1:4", "lag": "1:20", "number lost": "0:20", "probability": "0.5,0.9,0.99,0.999"}


def own_model(model: Any, **changes: Any) -> Model:
    """The model of a mapping or a file, with those of the `changes` to its keys that are not None."""
    if not (changes := {key: value for key, value in changes.items() if value is not None}):
        return load_model(model)
    document = read_document(model) if isinstance(model, str | PathLike) else model
    if not isinstance(document, Mapping):
        raise InputError(f"model: to change its {', '.join(changes)}, give it as a mapping or a file")
    return load_model(
        {key: item for key, item in document.items() if str(key).lower() not in changes} | changes
    )


def ask(model: Model, measures: Any = None, digits: Any = None, **options: Any) -> Results:
    """As `solve`, but it chooses the measures and the points that are not given."""
    parts = []
    for names, taken in requests(model, measures, **options):
        if taken["at"] is ...:
            taken["at"] = _points(model, names[0], taken)
        parts.append(solve(model, names, **taken, digits=digits, progress=True))
    notes = dict.fromkeys(note for part in parts for note in part.notes)
    return Results(chain(*parts), notes, all(part.complete for part in parts), model.in_seconds)


def check_request(parameters: Mapping[str, Any]) -> None:
    """If a notebook's parameters are the arguments of `ask`, refuse now what it would refuse."""
    if {"model", "measures", "digits", *OPTIONS} <= parameters.keys():
        if parameters["digits"] is not None:
            integer(parameters["digits"], "digits", 1, MAX_DIGITS)
        changes = {key: parameters.get(key) for key in ("capacity", "servers")}
        options = {name: parameters[name] for name in OPTIONS}
        requests(own_model(parameters["model"], **changes), parameters["measures"], **options)


def requests(model: Model, measures: Any, **options: Any) -> list[tuple[list[str], dict[str, Any]]]:
    """Checked measures and options for calls of `solve`. With no `measures`, the usual ones that the model has.

    A measure that needs an `at` and has none gets a call to itself, in which `at` is `...`.
    """
    measures = measures or [name for name in _USUAL if has(model, name)] or "mean_queue_length"
    text = " ".join(map(str, measures)) if isinstance(measures, list | tuple) else str(measures)
    names = list(
        dict.fromkeys(word(n, "", "measure", MEASURES) for n in text.replace(",", " ").split() or [""])
    )
    alone = [name for name in names if options.get("at") is None and _some_points(name)]
    together = [name for name in names if name not in alone]
    calls = [(together, _taken(together, options))] if together else []
    calls += [([name], _taken([name], options) | {"at": ...}) for name in alone]
    unused = {name: value for name, value in options.items() if name not in _taken(names, options)}
    for group, taken in calls:
        at = _some_points(group[0]) if taken["at"] is ... else taken["at"]
        for question in questions(group, **taken | unused | {"at": at}, in_seconds=model.in_seconds):
            solver_for(model, question)
    return calls


def has(model: Model, measure: str, **options: Any) -> bool:
    """Whether a solver answers this measure, with these options, for the model."""
    try:
        return bool(solver_for(model, *questions(measure, at=_some_points(measure), **options)))
    except InputError:
        return False


def _some_points(measure: str) -> str | None:
    """None for a measure that can do without."""
    axis = MEASURES[measure].at
    return None if axis is None or axis.meaning == "queue length" else _POINTS.get(axis.meaning, "1")


def _points(model: Model, measure: str, options: dict[str, Any]) -> Any:
    """A tail or a density is followed to about five times its mean; a quantile stands in for an infinite one."""
    if (axis := MEASURES[measure].at) and axis.meaning in _POINTS:
        return _POINTS[axis.meaning]
    try:
        (mean,) = solve(model, "mean_" + measure.rpartition("_")[0], overflow=options.get("overflow"))
    except InputError as error:
        if not (
            measure.startswith(("waiting", "sojourn", "workload")) and has(model, "sojourn_time_quantile")
        ):
            raise InputError(f"at: name the points for {measure} ({error})") from None
        (mean,) = solve(model, "sojourn_time_quantile", at="0.8", digits=2)
    step = Fraction(f"{Decimal(mean.value) / 4:.0e}") or 1
    return [k * step for k in range(1, 21)]


def _taken(group: list[str], options: dict[str, Any]) -> dict[str, Any]:
    taken = {option for name in group for option in MEASURES[name].options}
    return {"at": options.get("at")} | {name: value for name, value in options.items() if name in taken}
