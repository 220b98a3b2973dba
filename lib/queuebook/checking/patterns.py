"""Patterns that would explain a table's misses. A pattern is a hint, and changes no verdict."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction
from functools import partial
from typing import Any

from queuebook.book.ledger import MISSES, Entry
from queuebook.book.published import REPRODUCED
from queuebook.book.verdicts import judge, printed_digits, printed_value
from queuebook.checking.judging import value_of
from queuebook.checking.table_files import Cell
from queuebook.errors import QueuebookError
from queuebook.measures.catalogue import MEASURES
from queuebook.models.model import Model

_MOST_EXCEPTIONS = (
    0.2  # the share of a column that may contradict a pattern, since a table can have slips too
)
_MISTAKEN = [
    ("waiting_time", "sojourn_time"),
    ("mean_queue_length", "mean_number_waiting"),
    ("blocking", "loss_ratio"),
    ("mean_workload", "mean_waiting_time"),
    ("queue_length_moment", "factorial_moment"),
]

Case = tuple[Cell, Model]
Reading = Callable[[Cell, Model], Any]


def explained(cells: list[Cell], models: list[Model | str], entries: list[Entry]) -> list[Entry]:
    """Return the entries with a `finding` for each miss that a pattern explains."""
    hints: dict[int, str] = {}
    for measure in dict.fromkeys(cell.measure for cell in cells):
        column = {
            k: (cell, model)
            for k, (cell, model) in enumerate(zip(cells, models, strict=True))
            if cell.measure == measure
            and isinstance(model, Model)
            and entries[k].verdict in (*MISSES, REPRODUCED)
        }
        misses = [k for k in column if entries[k].verdict in MISSES]
        cause, fitting = _common_cause(measure, column, misses) if misses else ("", [])
        hints |= {k: cause if k in fitting else _slip(*column[k], entries[k]) for k in misses}
    # A digit or two can be off by chance, so that is a hint only if it accounts for all the other misses.
    typing = {k: _typing_error(entries[k]) for k, hint in hints.items() if not hint}
    if all(typing.values()):
        hints |= typing
    return [
        entry._replace(finding=hints[k], note=f"{entry.note} Hint: {hints[k]}.") if hints.get(k) else entry
        for k, entry in enumerate(entries)
    ]


def _common_cause(measure: str, column: dict[int, Case], misses: list[int]) -> tuple[str, list[int]]:
    """The first other reading that gives nearly all of a column, those numbers included that already agree."""
    order = [*misses, *(k for k in column if k not in misses)]
    for cause, reading in _readings(measure):
        against = []
        for k in order:
            if not _gives(reading, *column[k]):
                against.append(k)
            if len(against) > _MOST_EXCEPTIONS * len(order) or 2 * len(set(against) & set(misses)) > len(
                misses
            ):
                break
        else:
            return f"the printed {MEASURES[measure].title} {cause}", [k for k in misses if k not in against]
    return "", []


def _gives(reading: Reading, cell: Cell, model: Model) -> bool:
    with suppress(QueuebookError, ZeroDivisionError):
        return (value := reading(cell, model)) is not None and judge(cell.printed, value) == REPRODUCED
    return False


def _complement(cell: Cell, model: Model) -> Fraction:
    return cell.scale - Fraction(value_of(cell, model, digits=printed_digits(cell.printed) + 10).value)


def _instead(measure: str, cell: Cell, model: Model) -> Any:
    return value_of(replace(cell, measure=measure), model)


def _readings(measure: str) -> Iterator[tuple[str, Reading]]:
    """Other things that an author may have computed."""

    def plain(cell: Cell, model: Model, name: str) -> Fraction:
        return Fraction(value_of(replace(cell, measure=name, options={}, scale=Fraction(1)), model).value)

    def ours(cell: Cell, model: Model) -> Fraction:
        return Fraction(value_of(cell, model).value)

    def with_more_room(cell: Cell, model: Model, places: int) -> Any:
        fits = model.capacity and model.capacity + places >= max(model.servers, model.start_jobs)
        return value_of(cell, replace(model, capacity=(model.capacity or 0) + places)) if fits else None

    if MEASURES[measure].unit == "share":
        yield "is the complement, 1 minus ours", _complement
    for one, other in [*_MISTAKEN, *(pair[::-1] for pair in _MISTAKEN)]:
        if one in measure and (meant := measure.replace(one, other)) in MEASURES:
            yield f"is {meant}, and not {measure}", partial(_instead, meant)
    yield (
        "fits a capacity that does not count the jobs in service",
        lambda c, m: with_more_room(c, m, m.servers),
    )
    yield "fits a capacity that is smaller by one", lambda cell, model: with_more_room(cell, model, -1)
    if measure.startswith("sd_"):
        yield "is the variance", lambda cell, model: ours(cell, model) ** 2
    if measure in ("mean_waiting_time", "waiting_time_tail"):
        yield (
            "is that of the jobs that wait at all",
            lambda c, m: ours(c, m) / plain(c, m, "waiting_probability"),
        )


def _slip(cell: Cell, model: Model, entry: Entry) -> str:
    """What may have gone wrong with one number alone."""
    theirs, ours = printed_value(cell.printed), Decimal(entry.computed)
    if ours * theirs < 0 and judge(cell.printed, -ours) == REPRODUCED:
        return "the sign is wrong"
    power = round((theirs / ours).log10()) if ours * theirs > 0 else 0
    if power and judge(cell.printed, ours.scaleb(power)) == REPRODUCED:
        return (
            f"the digits are right, but a power of ten is wrong: the printed number is 1e{power} times ours"
        )
    if MEASURES[cell.measure].unit == "share" and _gives(_complement, cell, model):
        return "the printed number is the complement, 1 minus ours"
    return ""


def _typing_error(entry: Entry) -> str:
    theirs = printed_value(entry.printed)
    unit = Decimal(1).scaleb(int(theirs.as_tuple().exponent))
    printed, ours = (str(round(Fraction(x) / Fraction(unit))) for x in (theirs, entry.computed))
    if len(printed) < 3 or len(printed) != len(ours):
        return ""
    if abs(int(printed) - int(ours)) == 1:
        return "the last digit is off by one, as after rounding twice or computing with too few digits"
    wrong = [k for k, (a, b) in enumerate(zip(printed, ours, strict=True)) if a != b]
    if len(wrong) == 2 and wrong[1] == wrong[0] + 1 and sorted(printed) == sorted(ours):
        return "two digits are swapped"
    return "a single digit is wrong" if len(wrong) == 1 else ""
