"""The column of a table that says when each row happened: numbers in any unit, dates, or times of day."""

import re
from statistics import median

import numpy as np

from queuebook.errors import InputError
from queuebook.reading.tables.cells import MISSING, NUMBER, Cells, Numbers, duration
from queuebook.reading.tables.table import Table
from queuebook.reading.values import units

DAY = 86_400
_NAMES = (
    "time ?stamps?|date ?time|ts|epoch|arrivals?|arrived",
    "times?|t|start(ed)?|created|zeit|when",
    "date|datum",
)
_DATE_ALONE = r"\d+([-/.])\w+\1\d+"
_NOT_A_MOMENT = "delta|gap|inter ?arrival|iat|duration|response|service|wait|latency|end|rate|count|id|zone"


def time_column(table: Table, column: str | int | None = None) -> int:
    """The column that the user chose, or the one named like a timestamp, or the only one that rises."""
    place = _likeliest(table) if column is None else table.place(column)
    if _all_like(table, place, r"\d\d?:\d\d.*"):
        for day in [k for k in range(len(table.names)) if _all_like(table, k, _DATE_ALONE)][:1]:
            table.join(day, place)
    return place


def _all_like(table: Table, place: int, pattern: str) -> bool:
    return all(re.fullmatch(pattern, cell) for cell in table.sample(place)[:5] or [""])


def _likeliest(table: Table) -> int:
    usable = [
        k for k in range(len(table.names)) if table.has_values(k) and k not in table.named(_NOT_A_MOMENT)
    ]
    if not usable:
        raise InputError("no timestamps found; expected one on each line, or a table with a column 'time'")
    named = ([k for k in table.named(pattern) if k in usable] for pattern in _NAMES)
    found = next(filter(None, named), usable)
    if len(found) > 1 or len(table.names) > 1 and found is usable:
        found = [k for k in found if _rises(table, k)] or found * 2
    if len(found) > 1:
        choices = " and ".join(map(table.label, list(dict.fromkeys(found))[:3]))
        raise InputError(f"cannot tell whether the timestamps are in {choices}; choose with --column")
    return found[0]


def _rises(table: Table, place: int) -> bool:
    """Like a clock, and not like a counter."""
    sample = table.sample(place)
    try:
        steps = np.diff(Timestamps(table, place).read(Cells(sample, [0] * len(sample))))
    except InputError:
        return False
    return bool(
        steps.any() and np.mean(steps >= 0) > 0.9 and not (np.all(steps == 1) and sample[0].isdecimal())
    )


class Timestamps:
    """Reads a column, a stretch at a time, as seconds since its first row. NaN stands for an empty cell."""

    def __init__(self, table: Table, place: int, unit: str | None = None) -> None:
        sample = [cell.lower() for cell in table.sample(place)]
        numbers = [match for cell in sample if (match := NUMBER.fullmatch(cell))]
        self.origin: float | None = None
        self.assumed = False  # True if nothing but the default says that the numbers are seconds
        self.dates: _Dates | None = None
        self.last: float | None = None  # the last time of day, if that is what the column has
        self.days = 0
        if 2 * len(numbers) >= len(sample):
            stated = units.unit(unit, "unit") if unit else units.unit_in_name(table.names[place])
            self.unit = stated or _unit_of(numbers) or "s"
            self.assumed = not stated and not _unit_of(numbers)
            how = f"in {self.unit}"
        elif 2 * sum(duration(cell) is not None for cell in sample) > len(sample):
            self.unit, self.last, how = "s", 0.0, "as times of day"
        else:
            self.unit, self.dates, how = "s", _Dates(), "as dates"
        # Doubles would round the nanoseconds since 1970.
        self.numbers = Numbers(table, self.unit, np.longdouble)
        self.description = f"{table.label(place)}, {how}"

    def read(self, cells: Cells) -> np.ndarray:
        values = self.dates.read(cells) if self.dates else self.numbers.read(cells)
        known = np.flatnonzero(np.isfinite(values))
        if self.last is not None and len(known):
            steps = np.diff(values[known], prepend=self.last if self.origin is not None else values[known[0]])
            self.last = values[known[-1]]
            # Past midnight.
            days = self.days + np.cumsum(steps < -DAY / 2) - np.cumsum((steps > DAY - 60) & (steps < DAY))
            values[known] += DAY * days
            self.days = days[-1]
        if self.origin is None and len(known):
            self.origin = values[known[0]]
        size = units.SECONDS[self.unit]
        return ((values - (self.origin or 0)) * size.numerator / size.denominator).astype(float)


def _unit_of(numbers: list[re.Match[str]]) -> str | None:
    """That of the cells, or the one in which they count from 1970 to a year between 2001 and 2096."""
    if suffixes := [match[3] for match in numbers if match[3]]:
        return units.unit_named(suffixes[0])
    sizes = [
        float(match[2].replace(",", ".")) for match in numbers if re.fullmatch(r"\d+[.,]?[\de+]*", match[2])
    ]
    fitting = (
        unit for unit in ("s", "ms", "us", "ns") if sizes and 1e9 < median(sizes) * units.SECONDS[unit] < 4e9
    )
    return next(fitting, None)


class _Dates:
    """Keeps every format that has fitted so far: 01/02 may be in January or in February."""

    def __init__(self) -> None:
        self.formats: list[str] = []
        self.origins: dict[str, object] = {}

    def read(self, cells: Cells) -> np.ndarray:
        texts = [_tidy(text) for text in cells.texts]
        known = [
            k for k, text in enumerate(texts) if text[:1].isdigit() or not MISSING.fullmatch(text.lower())
        ]
        seconds = np.full(len(texts), np.nan)
        if known:
            seconds[known] = self._seconds([texts[k] for k in known], [cells.lines[k] for k in known])
        return seconds

    def _seconds(self, texts: list[str], lines: list[int]) -> np.ndarray:
        import pandas as pd

        readings, bad = {}, 0
        for form in self.formats or _formats(texts[0]):
            dates = pd.to_datetime(texts, format=form, utc=True, errors="coerce")
            if dates.hasnans:
                bad = max(bad, int(dates.isna().argmax()))
            else:
                origin = self.origins.setdefault(form, dates[0])
                readings[form] = ((dates - origin) / pd.Timedelta(seconds=1)).to_numpy()
        if not readings:
            raise InputError(f"line {lines[bad]}: {texts[bad][:40]!r} is not a date like 2024-03-01 12:00:00")
        self.formats = list(readings)
        first, *others = readings.values()
        for k in (k for other in others for k in np.flatnonzero(other != first)):
            raise InputError(
                f"line {lines[k]}: {texts[k]!r} may have the day or the month first; write 2024-03-01"
            )
        return first


def _tidy(text: str) -> str:
    """Without Apache's brackets and colon, and with a point before the fraction of a second."""
    text = text.strip(" []")
    if text[4:5] == "-" and "," not in text:
        return text.removesuffix(" UTC")
    text = re.sub(r"(?<=/\d{4}):", " ", text)
    return re.sub(r"(:\d\d:\d\d)(?:[.,](\d+))?", lambda match: f"{match[1]}.{match[2] or 0}", text)


def _formats(text: str) -> list[str]:
    """The formats to try. Only a date of three numbers that ends in the year has two."""
    if re.match(r"\d{4}-?\d\d-?\d\d", text):
        return ["ISO8601"]
    match = re.fullmatch(r"\d\d?([-/.])\d\d?\1(\d+)(,? [\d:.]+)?( [AP]M)?( [-+][\d:]+)?", text)
    if not match:
        return ["mixed"]
    mark, year, clock, noon, zone = match.groups("")
    rest = "%Y" if len(year) == 4 else "%y"
    if clock:
        rest += re.sub(r"\d+:\d+", "%I:%M" if noon else "%H:%M", re.sub(r":\d+\.\d+", ":%S.%f", clock))
    rest += " %p" * bool(noon) + " %z" * bool(zone)
    orders = [("%d", "%m")] if mark == "." else [("%d", "%m"), ("%m", "%d")]
    return [mark.join([*order, rest]) for order in orders]
