"""The times and sizes in a trace that is text: one timestamp a line, CSV or JSON Lines."""

from array import array
from pathlib import Path

import numpy as np

from queuebook.errors import InputError
from queuebook.reading.tables.cells import Cells, Numbers
from queuebook.reading.tables.table import Table
from queuebook.reading.tables.timestamps import Timestamps, time_column
from queuebook.reading.values.text import lines_in
from queuebook.reading.values.units import words

_SIZE = "size|bytes|length|len|octets"
_OF_A_PACKET = {*_SIZE.split("|"), "frame", "packet", "pkt", "wire", "in", "b"}
_BYTES = {"bytes": 1, "bits": 1 / 8, "kb": 1e3, "mb": 1e6, "kib": 2**10, "mib": 2**20}
_LONG_GAP = 10  # whole numbers that are further apart than this on average are hardly seconds


def read_rows(
    path: Path,
    notes: list[str],
    column: str | int | None,
    unit: str | None,
    size_column: str | int | None,
    need_sizes: bool,
) -> tuple[np.ndarray, np.ndarray | None]:
    """Seconds since the first row, in the order of the file; and bytes, if they are needed and there."""
    table = Table(lines_in(path))
    places = [time_column(table, column), *(_size_column(table, size_column) if need_sizes else [])]
    clock, numbers = Timestamps(table, places[0], unit), Numbers(table)
    times, sizes, empty = array("d"), array("d"), 0
    for when, *size in table.blocks(*places):
        seconds = clock.read(when)
        known = np.isfinite(seconds)
        empty += len(known) - known.sum()
        times.frombytes(seconds[known].tobytes())
        if size:
            sizes.frombytes(_bytes(numbers, size[0], known).tobytes())
    notes += [*table.notes, *[f"rows with no timestamp are left out: {empty:,}"] * bool(empty)]
    seconds = _in_seconds(_whole_rows(np.asarray(times), notes), table, places[0], clock, notes)
    if not places[1:]:
        return seconds, None
    size_unit = next((word for word in words(table.names[places[1]].lower()) if word in _BYTES), "bytes")
    notes.append(f"the sizes are those of {table.label(places[1])}, in {size_unit}")
    return seconds, np.asarray(sizes)[: len(seconds)] * _BYTES[size_unit]


def _size_column(table: Table, chosen: str | int | None) -> list[int]:
    if chosen is not None:
        return [table.place(chosen)]
    named = [k for k in table.named(_SIZE) if table.has_values(k)]
    found = [k for k in named if set(words(table.names[k])) <= _OF_A_PACKET] or named
    if len(found) > 1:
        choices = " or ".join(map(table.label, found[:3]))
        raise InputError(f"the sizes could be in {choices}; choose with --sizes")
    return found


def _bytes(numbers: Numbers, cells: Cells, wanted: np.ndarray) -> np.ndarray:
    sizes = numbers.read(cells)
    for k in np.flatnonzero(wanted & ~(np.isfinite(sizes) & (sizes >= 0)))[:1]:
        raise InputError(f"line {cells.lines[k]}: {cells.texts[k][:40]!r} is not a size in bytes")
    return sizes[wanted]


def _whole_rows(times: np.ndarray, notes: list[str]) -> np.ndarray:
    """A last number that has lost digits lies long before all the others."""
    if len(times) > 10 and times[-1] < times[:-1].min() - np.ptp(times[:-1]):
        notes.append("the last timestamp seems to be cut off, and is left out")
        return times[:-1]
    return times


def _in_seconds(
    times: np.ndarray, table: Table, place: int, clock: Timestamps, notes: list[str]
) -> np.ndarray:
    """Says what was taken. Programs that log bare whole numbers far apart count milliseconds."""
    is_table = len(table.names) > 1 or bool(table.names[place])
    unstated = is_table and clock.assumed
    if (
        unstated
        and len(times)
        and (times % 1 == 0).all()
        and np.ptp(times) > _LONG_GAP * len(np.unique(times))
    ):
        notes.append(
            f"the times are those of {table.label(place)}, in ms: a guess, as they are whole numbers "
            "far apart; if it is wrong, give --unit"
        )
        return times / 1000
    hint = "; if that is wrong, give --unit" * unstated
    notes.append(f"the times are those of {clock.description}{hint}")
    return times
