"""Round-trip times from a file: the output of `ping`, or a table with one row a probe."""

import io
import re
from itertools import chain, groupby, pairwise
from os import PathLike

import numpy as np

from queuebook.errors import InputError
from queuebook.ping.columns import NAMED_FOR_FAILURE, host_column, round_trip_column, status_columns
from queuebook.ping.log_lines import is_log
from queuebook.ping.logs import read_log
from queuebook.ping.probes import Hosts, absent
from queuebook.reading.tables.cells import FAILED, Cells
from queuebook.reading.tables.table import InputTable
from queuebook.reading.values import units
from queuebook.reading.values.text import opened

_COLOUR = re.compile(r"\x1b\[[\d;]*[mK]")
_NO, _YES = r"false|no?|f|ko|nok|not ok|down|dead|offline", r"true|y(es)?|t"


def read_round_trips(
    path: str | PathLike[str],
    column: str | int | None = None,
    unit: str | None = None,
    host: str | None = None,
) -> tuple[np.ndarray, list[str]]:
    """Return the time of each probe in ms, NaN where it was lost, and notes for the user."""
    with opened(path) as file:
        chunks = (_COLOUR.sub("", chunk) for chunk in file.chunks())
        head = next(chunks, "")
        lines = chain.from_iterable(map(io.StringIO, chain([head], chunks)))
        if not is_log(head):
            return _read_table(InputTable(lines), column, unit, host)
        if column is not None or unit:
            raise InputError(
                "is the output of ping, which has its own unit and no columns; leave out --column and --unit"
            )
        return read_log(lines, head, host)


def _read_table(
    table: InputTable, column: str | int | None, unit: str | None, host: str | None
) -> tuple[np.ndarray, list[str]]:
    place = round_trip_column(table) if column is None else table.place(column)
    stated = (
        units.unit(unit, "unit") if unit else units.unit_in_name(table.names[place]) or _unit_beside(table)
    )
    numbers, hosts = table.numbers(stated or "ms"), Hosts()
    statuses, named = status_columns(table, place), host_column(table, place, host)
    parts = []
    for cells, *others in table.blocks(place, *statuses, *named):
        times = numbers.read(cells) * float(1000 * units.SECONDS[numbers.unit])
        times[~((times >= 0) & np.isfinite(times))] = np.nan
        for k, status in zip(statuses, others, strict=False):
            times[_failed(table, k, status, times)] = np.nan
        parts.append(_of_host(times, others[-1], host, hosts) if named else times)
    times = np.concatenate([np.empty(0), *parts])
    if host and not (named and len(times)):
        raise absent(host, hosts.seen)
    how = f"in {numbers.unit}" if numbers.bare else "in the units of its cells"
    doubt = " (assumed; --unit gives another)" if numbers.bare and not stated else ""
    notes = [f"the times are those of {table.label(place)}, {how}{doubt}", *table.notes]
    notes += [] if host else [*hosts.notes(), *_skipped(table)]
    unfinished = table.unfinished and place == len(table.names) - 1 and len(times) > 1
    if unfinished and times[-1] < np.fmin.reduce(times[:-1]) / 2:
        notes.append(f"the last time, {times[-1]:g} ms, may have been cut short; it is used as it stands")
    return times, notes + ([] if statuses else _judge_zeros(times))


def _skipped(table: InputTable) -> list[str]:
    """Judged on the first rows."""
    for place in table.named("seq|sequence"):
        numbers = [int(cell) for cell in table.sample(place) if re.fullmatch(r"[0-9]{1,9}", cell)]
        if gaps := [b - a - 1 for a, b in pairwise(numbers) if b > a + 1]:
            return [
                f"{table.label(place)} skips {gaps[0]} or more; rows that are missing are not counted as lost probes"
            ]
    return []


def _unit_beside(table: InputTable) -> str | None:
    found = {units.unit_named(cell) for k in table.named("^units?$") for cell in table.sample(k)}
    if len(found) > 1:
        raise InputError("the rows are in several units; write each time with its unit, as in '12 ms'")
    return found.pop() if found else None


def _failed(table: InputTable, place: int, cells: Cells, times: np.ndarray) -> np.ndarray:
    """A rare status in other words is a failure if its times are all 0 or a round limit."""
    texts = np.array([text for _, text in cells.cleaned()], dtype=object)
    failed = np.zeros(len(texts), bool)
    if place in table.named(NAMED_FOR_FAILURE):
        bad = rf"{_YES}|1(00)?(\.0+)?%?"
    else:
        bad = _NO if place in table.named("status|result|code|state") else rf"{_NO}|0(\.0)?"
    kinds = set(texts.tolist())
    for text in kinds:
        rows = texts == text if len(kinds) < 100 or FAILED.search(text) else np.zeros(len(texts), bool)
        good = re.fullmatch(rf"|ok|succe\w*|no ?error|{_YES}", text) or 2 * rows.sum() >= len(rows)
        limit = not good and np.all(times[rows] % 500 == 0) and len(set(times[rows])) == 1
        if limit or re.fullmatch(bad, text) or (FAILED.search(text) and not re.match("no.?error", text)):
            failed |= rows
            if len(kinds) < 100 and not np.isnan(times[rows]).all():
                table.note(f"rows with {text[:40]!r} in {table.label(place)} are counted as lost probes")
    return failed


def _of_host(times: np.ndarray, cells: Cells, host: str | None, hosts: Hosts) -> np.ndarray:
    names = [text for _, text in cells.cleaned()]
    for name, _ in groupby(names):
        hosts.add(name if re.search(r"\w", name) and name not in ("nan", "na", "null", "none") else None)
    return times if host is None else times[np.array(names, dtype=object) == host.lower()]


def _judge_zeros(times: np.ndarray) -> list[str]:
    """A clock of whole ms shows 0 on a LAN. Far below all other times, 0 is a program's mark for no reply."""
    zeros, others = times == 0, times[times > 0]
    if not zeros.any() or not len(others) or others.min() <= 2:
        return []
    if others.min() <= (4 if zeros.sum() < len(others) else 20):
        return ["times of 0 are taken as replies; write -1 for a lost probe"]
    times[zeros] = np.nan
    return [f"times of 0 are counted as lost probes, since all the others are at least {others.min():g} ms"]
