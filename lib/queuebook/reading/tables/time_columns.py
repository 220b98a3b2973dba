"""Which column of a log holds the arrivals, and whether each row is one arrival. Both go by the first rows."""

import re
from collections import Counter
from dataclasses import dataclass
from datetime import UTC

import numpy as np

from queuebook.errors import InputError
from queuebook.reading.tables.cells import NUMBER, Cells
from queuebook.reading.tables.dates import split_date
from queuebook.reading.tables.table import InputTable
from queuebook.reading.tables.timestamps import Timestamps

_ARRIVAL = "arrivals?|arrived?|submit(ted)?|submission|(en)?queued?|origination|offered"
_START = "start(ed)?|begin"
_STAMP = "time ?stamps?|date ?time|ts|epoch"
_NAMES = _ARRIVAL, _STAMP, f"times?|t|{_START}|created|zeit|when", "date|datum"  # the likeliest first
_END = "end(ed)?|finish(ed)?|complet(ed?|ion)|done|stop(ped)?|depart(ure|ed)?|exit|disconnect|hang ?up|closed"
GAP = "delta|gaps?|inter ?arrivals?|iat|since (last|previous)"
DURATION = (
    "duration|latency|(response|service|request|handle|handling|talk|processing) ?time|taken|elapsed|billsec"
)
SIZE = "size|bytes|length|len|octets"
_NOT_A_MOMENT = f"{GAP}|{_END}|duration|response|service|wait|latency|rate|count|id|zone"
_COUNT = (
    "counts?|cnt|calls|requests|reqs|arrivals|offered|hits|pkts|packets|events|volume|total|sum|rps|qps|pps"
)
_REQUEST_ID = "^((request|req|call|job|trace|correlation|transaction|case|ticket|task) ?)?(id|uuid)$"
_OPENS = r"(?<![a-z/])(start|begin|arriv|enqueue|receiv|accept|submit|enter)|^req(uest)?$"
_CLOSES = r"(?<![a-z/])(end(ed)?\b|finish|complete|done|depart|dequeue|exit)|^resp?(onse)?$"

_ABOUT_COUNTS = (
    "Counts for each interval hold no arrival times; "
    "to solve or size each interval, give the table to --rows of 'queuebook solve' or 'queuebook size'"
)
_OVERRULE = "If each row is one arrival after all, give --each-row arrival"


@dataclass(eq=False)
class _Candidate:
    place: int
    seconds: np.ndarray
    is_absolute: bool  # dates, or numbers that count from 1970
    is_ordered: bool


def time_column(table: InputTable) -> int:
    """Return the column of the arrivals: of those that run like a clock, the one whose name says so best.

    If there is none, it may be a column of gaps. Where two columns remain, the user must choose.
    """
    valued = [k for k in range(len(table.names)) if table.has_values(k)]
    days = [k for k in valued if _is_day(table, k)]
    usable = [_candidate(table, k, days) for k in valued if k not in table.named(_NOT_A_MOMENT)]
    named = [c for c in usable if c.place in table.named("|".join(_NAMES))]
    clocks = [c for c in usable if c.is_absolute or (c.is_ordered and c in named)]
    clocks = [c for c in clocks if c.place not in days and np.ptp(c.seconds)] or clocks
    found = [c for c in clocks if c.is_ordered or c.place in table.named(_ARRIVAL)] or clocks
    if gaps := [] if found else [k for k in valued if k in table.named(GAP)]:
        return gaps[0]
    found = found or named or [c for c in usable if c.is_ordered or len(table.names) == 1]
    if not found:
        raise _no_column(table, valued)
    best = next(filter(None, ([c for c in found if c.place in table.named(x)] for x in _NAMES)), found)
    if best[0].is_absolute and best[0].place not in table.named(_ARRIVAL):
        # A log's own timestamp is often the end of the job that started a little earlier.
        best = [c for c in found if c.place in table.named(_START) and _precedes(c, best[0])] or best
    first = max(best, key=lambda c: len(set(c.seconds)))
    rivals = [c for c in best if not _agree(c, first)]
    rising = [c for c in best if np.mean(np.diff(c.seconds) >= 0) > 0.9] if rivals else []
    if len(rising) == 1 and not any(_precedes(c, rising[0]) for c in best):
        return rising[0].place
    if rivals:
        choices = " or ".join(table.label(c.place) for c in best[:3])
        raise InputError(f"cannot tell whether the arrivals are in {choices}; choose with --column")
    return first.place


def join_day(table: InputTable, place: int) -> bool:
    """Put the date of the nearest column before a column of times of day, and tell whether there was one."""
    days = [k for k in range(len(table.names)) if k != place and _is_day(table, k)]
    if joined := bool(days) and _is_time_of_day(table, place):
        table.join(min(days, key=lambda k: (k > place, abs(k - place))), place)
    return joined


def is_ordered(values: np.ndarray) -> bool:
    """Tell whether values rise or fall on the whole, from row to row or over some rows."""
    signs = (np.sign(values[lag:] - values[:-lag]) for lag in (1, 1 + len(values) // 10))
    return any(abs(sign.sum()) > 0.6 * np.count_nonzero(sign) for sign in signs)


def _is_day(table: InputTable, place: int) -> bool:
    sample = table.sample(place)[:5]
    found = [split_date(cell) for cell in sample if ":" not in cell]
    is_bare = any(NUMBER.fullmatch(cell) for cell in sample) and place not in table.named("date|day|datum")
    return len(found) == len(sample) > 0 and not is_bare and all(x and not x[1] for x in found)


def _is_time_of_day(table: InputTable, place: int) -> bool:
    sample = table.sample(place)
    if place in table.named("^(start )?time$|hhmmss") and any(
        cell.isdecimal() and len(cell) > 4 for cell in sample
    ):
        return all(re.fullmatch(r"[0-2]\d[0-5]\d[0-5]\d", cell.zfill(6)) for cell in sample)
    return all(re.match(r"\d\d?:\d\d", cell) for cell in sample[:5] or [""])


def _candidate(table: InputTable, place: int, days: list[int]) -> _Candidate:
    sample, notes = table.sample(place), list(table.notes)
    try:
        clock = Timestamps(table, place, zone=UTC)
        clock.add(Cells(sample, [0] * len(sample)))
        seconds = clock.seconds() + clock.origin
        seconds = seconds[np.isfinite(seconds)]
    except InputError:  # it is reported with its line if this column is chosen
        is_date = bool(split_date(sample[0]))
        return _Candidate(place, np.arange(float(len(sample))), is_date, is_date)
    finally:
        table.notes[:] = notes
    is_counter = np.all(np.diff(seconds) == 1) and sample[0].isdecimal()
    is_named = place in table.named("|".join(_NAMES))
    ordered = is_ordered(seconds) and (is_named or clock.kind != "numbers" or not is_counter)
    of_day = _is_time_of_day(table, place) and (ordered or (is_named and bool(days)))
    return _Candidate(place, seconds, of_day or clock.kind not in ("numbers", "times of day"), ordered)


def _precedes(a: _Candidate, b: _Candidate) -> bool:
    if len(a.seconds) != len(b.seconds) or 2 * len(set(a.seconds)) < len(set(b.seconds)):
        return False
    return bool(np.all(a.seconds < b.seconds + 1) and np.any(a.seconds < b.seconds))


def _agree(a: _Candidate, b: _Candidate) -> bool:
    """Whether two columns are one clock, written in two ways."""
    both = a.is_absolute and b.is_absolute and len(a.seconds) == len(b.seconds)
    return a is b or (both and bool(np.ptp(a.seconds - b.seconds) < 1))


def _no_column(table: InputTable, valued: list[int]) -> InputError:
    for k in (k for k in table.named(_END) if k in valued):
        return InputError(
            f"{table.label(k)} tells when jobs ended, not when they arrived; give it as --end "
            "with the --durations, or choose the arrivals with --column"
        )
    if any(k in valued for k in table.named(_COUNT)):
        return InputError(f"no timestamps found. {_ABOUT_COUNTS}")
    return InputError(
        "no timestamps found; expected one on each line, or a column 'time' or one chosen with --column"
    )


def refuse_other_rows(table: InputTable, place: int, seconds: np.ndarray, rows: list[list[str]]) -> None:
    """Refuse a table whose rows are intervals, or parts of requests. `rows` are the first of those kept."""
    columns = {k: [cells[k].strip() for cells in rows] for k in range(len(table.names)) if k != place}
    varying = {k: cells for k, cells in columns.items() if len(set(cells)) > 1}
    labels = {
        k: Counter(cells)
        for k, cells in varying.items()
        if not table.has_values(k) or table.names[k] == "line"
    }
    for k, tally in labels.items():
        if _are_parts(table, k, tally, varying):
            example = tally.most_common(1)[0][0] if len(tally) < 30 else "*started*"
            raise InputError(
                f"each request seems to have several rows, which {table.label(k)} tells apart; keep one kind, "
                f"as in --where '{table.names[k] or k + 1}={example[:40]}'. {_OVERRULE}"
            )
    numeric = [k for k in varying if k not in labels and all(map(NUMBER.fullmatch, table.sample(k)[:5]))]
    numeric = [
        k for k in numeric if k not in table.named("id|seq|no|index|number") and not _counts_rows(varying[k])
    ]
    counts = [k for k in numeric if k in table.named(_COUNT)]
    moments, ties = np.unique(seconds, return_counts=True)
    if len(moments) > 5 and numeric:
        step = float(np.median(steps := np.diff(moments)))
        is_regular = np.mean(np.abs(steps - step) <= 0.05 * step) > (0.6 if counts else 0.9)
        is_even = np.mean(ties == np.median(ties)) > 0.9 or (bool(counts) and step >= 60)
        unexplained = set(numeric) - set(table.named(f"{SIZE}|{DURATION}|service|status|port"))
        if (
            is_regular
            and is_even
            and (counts or (unexplained and step >= 1) or (step >= 60 and table.named(SIZE)))
        ):
            raise InputError(
                f"the rows come every {step:g} s, so {table.label((counts or numeric)[0])} seems to hold counts. "
                f"{_ABOUT_COUNTS}. {_OVERRULE}"
            )
    for k in [k for k in counts if k in table.named("^(counts?|calls|requests|arrivals|packets|hits)$")][:1]:
        table.note(f"each row is taken as one arrival, whatever {table.label(k)} says")


def _counts_rows(cells: list[str]) -> bool:
    return all(map(str.isdecimal, cells)) and set(np.diff([int(cell[-15:]) for cell in cells])) == {1}


def _are_parts(table: InputTable, place: int, tally: Counter[str], columns: dict[int, list[str]]) -> bool:
    """Whether labels name metrics, or starts and as many ends, or the steps that each request's id goes through."""
    if place in table.named("^(metric|measurement|field)( name)?$"):
        return True
    cells = [cell.lower() for cell in columns[place]]
    closing = [bool(re.search(_CLOSES, cell)) for cell in cells]
    opening = sum(
        bool(re.search(_OPENS, cell)) for cell, ends in zip(cells, closing, strict=True) if not ends
    )
    if min(opening, sum(closing)) > max(len(cells) / 5, 0.75 * max(opening, sum(closing)), 4):
        return True
    return len(tally) < 12 and any(
        len(set(zip(columns[k], cells, strict=True))) > 0.95 * len(cells) > 1.6 * len(set(columns[k]))
        for k in table.named(_REQUEST_ID)
        if k in columns
    )
