"""Which column of a table holds the arrivals, judged from its names and its first rows."""

import re
from dataclasses import dataclass
from datetime import UTC

import numpy as np

from queuebook.errors import InputError
from queuebook.reading.tables.cells import NUMBER, Cells
from queuebook.reading.tables.dates import DAY_FRACTION, SERIAL_DAY, split_date
from queuebook.reading.tables.table import InputTable
from queuebook.reading.tables.timestamps import Timestamps

_ARRIVAL = "arrivals?|arrived?|submit(ted)?|submission|(en)?queued?|origination|offered"
_START = "start(ed)?|begin|created|received|accepted|opened"
_STAMP = "time ?stamps?|date ?time|ts|epoch"
_NAMES = _ARRIVAL, _STAMP, "times?|t|start(ed)?|begin|created|zeit|when", "date|datum"  # the likeliest first
_PLAIN = f"^({_STAMP}|times?|t|{_START})( at| utc| [mun]?s)?$"
_END = "end(ed)?|finish(ed)?|complet(ed?|ion)|done|stop(ped)?|depart(ure|ed)?|exit|disconnect|hang ?up|closed"
GAP = "delta|gaps?|inter ?arrivals?|iat|time between|since (last|previous)"
DURATION = (
    "duration|latency|(response|service|request|handle|handling|talk|processing) ?time|taken|elapsed|billsec"
)
SIZE = "size|bytes|length|len|octets"
_NOT_A_MOMENT = f"{GAP}|{_END}|duration|response|service|wait|latency|rate|count|id|zone"
COUNT = "counts?|cnt|calls|requests|reqs|arrivals|offered|hits|pkts|packets|events|volume|total|sum|[rqpt]ps"

ABOUT_COUNTS = (
    "Counts for each interval hold no arrival times; "
    "to solve or size each interval, give the table to --rows of 'queuebook solve' or 'queuebook size'"
)


@dataclass(eq=False)
class _Candidate:
    place: int
    by_row: np.ndarray  # seconds, with NaN for an empty cell
    is_absolute: bool  # dates, or numbers that count from 1970
    is_ordered: bool

    @property
    def seconds(self) -> np.ndarray:
        return self.by_row[np.isfinite(self.by_row)]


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
        return _last_resort(table, valued)
    best = next(filter(None, ([c for c in found if c.place in table.named(x)] for x in _NAMES)), found)
    if best[0].is_absolute and best[0].place not in table.named(_ARRIVAL):
        best = _earliest(table, best, found)
    first = _finest(best)
    rivals = [c for c in best if not _agree(c, first)]
    rising = [c for c in best if np.mean(np.diff(c.seconds) >= 0) > 0.9] if rivals else []
    if len(rising) == 1 and not any(_precedes(c, rising[0]) for c in best):
        return rising[0].place
    if rivals:
        choices = " or ".join(table.label(c.place) for c in best[:3])
        raise InputError(f"cannot tell whether the arrivals are in {choices}; choose with --column")
    return first.place


def _earliest(table: InputTable, best: list[_Candidate], found: list[_Candidate]) -> list[_Candidate]:
    """A log's own timestamp is often the end of the job that started a little earlier."""
    earlier = [c for c in found if any(_precedes(c, other) for other in best)]
    if starts := [c for c in earlier if c.place in table.named(_START)]:
        return starts
    if not (plain := [c for c in best if c.place in table.named(_PLAIN)]):
        # Nothing says that 'checkout_time' is a better clock than an earlier one.
        return best + [c for c in earlier if c not in best]
    return plain if all(c in plain or _precedes(plain[0], c) for c in best) else best


def _finest(clocks: list[_Candidate]) -> _Candidate:
    """Of clocks that agree to a second, the one with fractions of it, and then the earliest."""

    def rank(c: _Candidate) -> tuple[bool, bool, int]:
        return c.is_absolute, (c.seconds % 1).any(), sum(_precedes(c, other) for other in clocks)

    return max(clocks, key=rank)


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
    if sample and place in table.named("date|datum") and all(map(SERIAL_DAY.fullmatch, sample)):
        return True
    found = [split_date(cell) for cell in sample if ":" not in cell]
    is_bare = any(NUMBER.fullmatch(cell) for cell in sample) and place not in table.named("date|day|datum")
    return len(found) == len(sample) > 0 and not is_bare and all(x and not x[1] for x in found)


def _is_time_of_day(table: InputTable, place: int) -> bool:
    sample = table.sample(place)
    if sample and all(map(DAY_FRACTION.fullmatch, sample)):
        return any(all(map(SERIAL_DAY.fullmatch, table.sample(k))) for k in table.named("date|datum"))
    if place in table.named("^(start )?time$|hhmm(ss)?") and sample and all(map(str.isdecimal, sample)):
        width = max(4, *map(len, sample))  # with no seconds, only a date beside it shows it to be a clock
        is_clock = all(re.fullmatch(r"[0-2]\d([0-5]\d){1,2}", x.zfill(width + width % 2)) for x in sample)
        return is_clock and (width > 4 or any(_is_day(table, k) for k in range(len(table.names))))
    return all(re.match(r"\d\d?:\d\d", cell) for cell in sample[:5] or [""])


def _candidate(table: InputTable, place: int, days: list[int]) -> _Candidate:
    sample, notes = table.sample(place), list(table.notes)
    cells = [cells[place] for _, cells in table.head]
    try:
        clock = Timestamps(table, place, zone=UTC)
        clock.add(Cells(cells, [0] * len(cells)))
        by_row = clock.seconds() + clock.origin
        seconds = by_row[np.isfinite(by_row)]
    except InputError:  # it is reported with its line if this column is chosen
        is_date = bool(split_date(sample[0]))
        return _Candidate(place, np.arange(float(len(cells))), is_date, is_date)
    finally:
        table.notes[:] = notes
    is_counter = np.all(np.diff(seconds) == 1) and sample[0].isdecimal()
    is_named = place in table.named("|".join(_NAMES))
    ordered = is_ordered(seconds) and (is_named or clock.kind != "numbers" or not is_counter)
    of_day = _is_time_of_day(table, place) and (ordered or (is_named and bool(days)))
    return _Candidate(place, by_row, of_day or clock.kind not in ("numbers", "times of day"), ordered)


def _lead(a: _Candidate, b: _Candidate, scale: float = 1) -> np.ndarray:
    """The seconds by which the first clock is before the second, in the rows that have both."""
    lead = b.by_row - a.by_row / scale
    return lead[np.isfinite(lead)]


def _precedes(a: _Candidate, b: _Candidate) -> bool:
    lead, is_fine = _lead(a, b), 2 * len(set(a.seconds)) >= len(set(b.seconds))
    return bool(is_fine and np.all(lead > -1) and lead.sum() > 1e-6 * len(lead))


def _agree(a: _Candidate, b: _Candidate) -> bool:
    """Whether two columns are one clock, written in two ways. The first may have any unit and origin."""
    leads = (_lead(a, b, scale) for scale in (1, 1e3, 1e6, 1e9))
    return a is b or (b.is_absolute and any(len(lead) and np.ptp(lead) < 1 for lead in leads))


def _last_resort(table: InputTable, valued: list[int]) -> int:
    """Return a clock that is named for an end, if the table has no other numbers, or say what is lacking."""
    if any(k in valued for k in table.named(COUNT)):
        raise InputError(f"no arrivals found. {ABOUT_COUNTS}")
    for k in (k for k in table.named(_END) if k in valued):
        doubt = f"{table.label(k)} tells when jobs ended, not when they arrived"
        if set(valued) - set(table.named("id|status|code")) - {k}:
            raise InputError(
                f"{doubt}; give it as --end with the --durations, or choose the arrivals with --column"
            )
        table.note(f"{doubt}, but it is the only clock")
        return k
    raise InputError(
        "no timestamps found; expected one on each line, or a column 'time' or one chosen with --column"
    )
