"""The verdict on each number of a table file.

Each is solved to a few more digits than it prints. A disagreement stands as `differs` only if a proof, or else a
second solver, or else a simulation confirms our value and rules out the printed one.
"""

import re
from collections.abc import Callable
from contextlib import suppress
from fractions import Fraction
from functools import partial
from typing import Any

from queuebook.book.ledger import Entry
from queuebook.book.published import CLOSE, DIFFERS, DOUBTFUL, NOT_CHECKABLE
from queuebook.book.verdicts import (
    PROOF,
    SIMULATION,
    computed_text,
    confirmation,
    distance,
    judge,
    printed_digits,
    proved,
    relative_miss,
    settle,
)
from queuebook.checking.table_files import Cell, TableFile
from queuebook.display import progress_bar
from queuebook.errors import InputError, QueuebookError
from queuebook.measures import solving
from queuebook.measures.results import Record, Results
from queuebook.models.model import Model
from queuebook.numerics.decimals import decimal
from queuebook.reading.model.loading import load_model
from queuebook.reading.values.text import naming

_EXTRA_DIGITS = 4
_FINEST_SIMULATION = 0.001  # the relative half-width below which a simulation would take minutes
_SHARE_OF_GAP = (
    0.4  # the half-width to aim at, so that the interval nearly always excludes the printed number
)


def load_models(table: TableFile) -> list[Model | str]:
    """Return each cell's model, or why it has none. If no cell has one, the file is at fault."""
    models: dict[tuple[str, ...], Model | str] = {}
    for cell in table.cells:
        if (key := tuple(cell.point.values())) not in models:
            try:
                models[key] = load_model(table.template.at(cell.point))
            except InputError as error:
                models[key] = str(error)
    found = [models[tuple(cell.point.values())] for cell in table.cells]
    with naming(table.path or "the table"):
        if all(isinstance(model, str) for model in found):
            raise InputError(f"model: {found[0]}")
        for cell, model in zip(table.cells, found, strict=True):
            if isinstance(model, Model) and cell.unit not in ("", "%") and not model.in_seconds:
                raise InputError(
                    f"{cell.measure} is printed in {cell.unit}, so the model's times and rates need units"
                )
    return found


def judge_table(table: TableFile, models: list[Model | str], progress: bool = False) -> list[Entry]:
    """Return the ledger's row for each printed number."""
    entries = []
    with progress_bar(table.name, progress, len(models)) as advance:
        for cell, model in zip(table.cells, models, strict=True):
            entry = Entry(table.source or table.name, cell.quantity, cell.printed, "", NOT_CHECKABLE, "")
            try:
                if cell.is_bound or isinstance(model, str):
                    raise InputError("the cell holds a bound, and no number" if cell.is_bound else model)
                entries.append(_judged(cell, model, entry))
            except QueuebookError as error:
                entries.append(entry._replace(note=f"Not computed: {error}."))
            advance()
    return entries


def value_of(
    cell: Cell, model: Model, method: Callable[..., Results | None] | None = None, **work: Any
) -> Record:
    """Return the cell's measure in its printed unit, by `solve` unless another `method` is given."""
    if method is None:
        work.setdefault("digits", printed_digits(cell.printed) + _EXTRA_DIGITS)
    results = (method or solving.solve)(model, cell.measure, **cell.options, **work)
    if results is None:
        raise InputError("no other solver covers it")
    if len(results) != 1:
        raise InputError("a cell has one time and one point, and not a list")
    [found] = results
    if found.error == "inf":
        raise InputError("the simulation has no sound interval")

    def again(*_: Any, time: Any, at: Any, **more: Any) -> Results:
        return Results([value_of(cell, model, method, **more)])

    value, error = (str(decimal(Fraction(text) * cell.scale)) for text in (found.value, found.error))
    record = Record(found.measure, found.time, found.at, value, error)
    return Results(
        [record], proved=found.proved, simulated=found.simulated, again=None if found.simulated else again
    )[0]


def _judged(cell: Cell, model: Model, entry: Entry) -> Entry:
    verdict, ours = settle(cell.printed, value_of(cell, model))
    if verdict == DIFFERS:
        verdict, ours = settle(cell.printed, proved(cell.printed, ours))
    evidence, note = "", ""
    if not verdict:
        verdict, note = NOT_CHECKABLE, "The method reaches too few digits to judge by."
    elif verdict == DIFFERS and (zeros := _place_holders(cell.printed, ours)):
        verdict, note = CLOSE, f"Tolerance 1{zeros}, since the zeros at its end may only hold places."
    elif verdict == DIFFERS:
        evidence, note = _confirmed(cell, model, ours)
        verdict = DIFFERS if evidence else DOUBTFUL
    computed, miss = computed_text(cell.printed, ours), relative_miss(cell.printed, ours)
    return entry._replace(computed=computed, verdict=verdict, note=note, miss=miss, evidence=evidence)


def _place_holders(printed: str, ours: Record) -> str:
    """The zeros that end a whole number, if it agrees without them, as 82600 does with 82596.6."""
    match = re.fullmatch(r"(-?\d*[1-9])(0+)", printed)
    return match[2] if match and judge(f"{match[1]}e{len(match[2])}", ours) != DIFFERS else ""


def _confirmed(cell: Cell, model: Model, ours: Record) -> tuple[str, str]:
    """The evidence against the printed number, if there is any, and a note."""
    if ours.proved:
        return PROOF, "Ball arithmetic proves our value."
    digits = printed_digits(cell.printed) + 2 * _EXTRA_DIGITS
    methods = [partial(value_of, cell, model, solving.second_method, digits=digits)]
    precision = min(0.05, _SHARE_OF_GAP * distance(cell.printed, ours))
    if precision >= _FINEST_SIMULATION:
        from queuebook.measures.simulating import simulate

        methods.append(partial(value_of, cell, model, simulate, precision=precision))
    doubt = "no proof or second solver covers it, and a simulation cannot resolve the miss"
    for method in methods:
        with suppress(QueuebookError):
            second = method()
            evidence, doubt = confirmation(cell.printed, ours, second)
            if not evidence:  # the two disagree, and no third can outvote that
                break
            if not doubt and evidence == SIMULATION:
                return evidence, f"A simulation gives {float(second):.6g} ± {float(second.error):.2g} (95%)."
            if not doubt:
                return evidence, "A second solver confirms our value."
    return "", f"Not settled: {doubt}."
