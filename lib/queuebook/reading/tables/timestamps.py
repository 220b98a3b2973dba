"""A column of timestamps as seconds: numbers in any unit, dates in any zone, or times of day."""

import math
import re
from array import array
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo
from statistics import median
from zoneinfo import ZoneInfo

import numpy as np

from queuebook.errors import InputError
from queuebook.reading.tables.cells import MISSING, NUMBER, Cells, duration
from queuebook.reading.tables.dates import DIGITS, ORDERS, Day, split_date
from queuebook.reading.tables.table import InputTable
from queuebook.reading.values import units

HOUR, DAY = 3600, 86_400
EPOCH = datetime(1970, 1, 1)
# Most clocks that change do so on the same days as those of one of these zones.
_SUMMER_TIME = "Europe/Berlin", "America/New_York", "Australia/Sydney", "Pacific/Auckland", "America/Santiago"
_SERIAL_1970 = 25_569  # the day that a spreadsheet counts for 1 January 1970


class Timestamps:
    """Takes in a column, a stretch at a time. The whole of it settles the order of day and month, and the like.

    Its `kind` is "dates", "serial days", "times of day", "numbers since 1970" or "numbers".
    """

    def __init__(
        self,
        table: InputTable,
        place: int,
        unit: str | None = None,
        zone: tzinfo | None = None,
        order: str = "",
    ) -> None:
        sample = [cell.lower() for cell in table.sample(place)]
        numbers = [match for cell in sample if (match := NUMBER.fullmatch(cell))]
        self.note, self.zone, self.order, self.name = table.note, zone, order, table.label(place)
        self.unit, self.assumed = "s", False  # assumed: only the default says that numbers are seconds
        self.origin = 0.0  # the seconds since 1970, midnight or 0 at which `seconds` starts to count
        self.is_packed = False  # 94025 stands for 9:40:25
        self.parts: list[np.ndarray] = []
        self.days: dict[Day, int] = {}
        self.examples: list[str] = []  # the line and the text in which each day first came
        self.day_of_row = array("i")
        if 2 * len(numbers) >= len(sample) and not (sample and all(map(DIGITS.fullmatch, sample))):
            stated = units.unit(unit, "unit") if unit else units.unit_in_name(table.names[place])
            suffix = next((units.unit_named(match[3]) for match in numbers if match[3]), None)
            texts = [m[2].replace(",", ".") for m in numbers if re.fullmatch(r"\d+[.,]?[\de+]*", m[2])]
            middle = median(map(float, texts)) if texts else 0
            if not unit and table.names[place] == "msec" and unit_since_1970(middle) == "s":
                stated = "s"  # nginx's name for seconds with three decimals
            if not stated and place in table.named("(time|arrival|start|end) min$"):
                stated = "min"  # in other names it is a minimum
            self.unit = stated or suffix or unit_since_1970(middle) or "s"
            self.assumed = not (stated or suffix or unit_since_1970(middle))
            self.kind = "numbers since 1970" if unit_since_1970(middle) == self.unit else "numbers"
            is_shortened = all(re.fullmatch(r"\d\.\d{1,6}e\+\d+", text) for text in texts)
            if self.kind == "numbers since 1970" and is_shortened and 2 * len(set(texts)) < len(texts):
                raise InputError(
                    f"{self.name} has numbers like {texts[0]}, which a spreadsheet has rounded; export all their digits"
                )
            if (self.assumed or self.unit == "d") and 32_000 < middle < 60_000:
                is_named = self.unit == "d" or place in table.named("date|datum")
                self._recognise_serial_days(texts, is_named, table.names[place] not in ("", "t", "time"))
            elif self.assumed:
                self._recognise_digits(texts, middle)
        elif 2 * sum(duration(cell) is not None for cell in sample) > len(sample):
            self.kind = "times of day"
        else:
            self.kind = "dates"
        # Double precision would round the nanoseconds since 1970.
        self.numbers = table.numbers(self.unit, np.longdouble)

    def _recognise_serial_days(self, texts: list[str], is_named: bool, has_heading: bool) -> None:
        """A spreadsheet's days have many decimals, yet fall on whole seconds or milliseconds."""
        decimals = min(11, max(len(text.partition(".")[2]) for text in texts))
        seconds, rounding = DAY * np.array(texts, float), 0.6 * DAY * 10.0**-decimals
        fitting = [d for d in (0, 3) if np.abs(seconds - seconds.round(d)).max() <= rounding < 0.1 * 10.0**-d]
        as_shown = decimals == 5 and has_heading  # Excel shows five by default
        if is_named or as_shown or (fitting and len(set(texts)) > 4):
            self.kind, self.unit, self.assumed = "serial days", "d", False
            self.digits = min(fitting, default=6)
        elif decimals > 3:
            self.note(f"if {self.name} holds a spreadsheet's dates, give --unit d")

    def _recognise_digits(self, texts: list[str], middle: float) -> None:
        """Whole numbers whose last two digits never reach 60 are a clock with its colons left out."""
        pairs = {text[-2:] for text in texts}
        is_clock = all(re.fullmatch(r"\d+[0-5]\d[0-5]\d", text) for text in texts) and len(pairs) > 20
        if (is_clock := is_clock and len({text[:-2] for text in texts}) > 2) and middle < 240_000:
            self.kind, self.assumed, self.is_packed = "times of day", False, True
        elif is_clock or middle > 1e13:
            wanted = "--time-format, such as %y%m%d%H%M%S" if is_clock else "--unit"
            raise InputError(
                f"{self.name} has numbers like {texts[0][:30]}, which are not seconds; give its {wanted}"
            )

    @property
    def description(self) -> str:
        """The column and how it is read, for a note."""
        return f"{self.name}, " + (f"in {self.unit}" if "numbers" in self.kind else f"as {self.kind}")

    def add(self, cells: Cells) -> None:
        """Take in the next stretch of the column."""
        if self.kind != "dates":
            self.parts.append(self.numbers.read(cells))
            return
        clocks = []
        for line, text in zip(cells.lines, cells.texts, strict=True):
            if found := split_date(text.strip()):
                if (index := self.days.setdefault(found[0], len(self.days))) == len(self.examples):
                    self.examples.append(f"line {line}: {text.strip()[:40]!r}")
            elif not MISSING.fullmatch(text.strip().lower()):
                raise InputError(
                    f"line {line}: {text.strip()[:40]!r} is not a date like 2024-03-01 12:00:00; "
                    "if it is one, give its --time-format"
                )
            clocks.append(found[1] if found else np.nan)
            self.day_of_row.append(index if found else 0)
        self.parts.append(np.array(clocks))

    def seconds(self) -> np.ndarray:
        """Return the seconds since the first row, with NaN for an empty cell, and set the `origin`."""
        values = np.concatenate([np.empty(0, np.longdouble), *self.parts])
        if self.kind == "numbers since 1970":
            values[values == 0] = np.nan  # a call that was never answered, say
        if not (known := np.isfinite(values)).any():
            return values.astype(float)
        size = units.SECONDS[self.unit]
        if self.kind == "dates":
            values[known] = self._dates(values[known], np.asarray(self.day_of_row)[known])
        elif self.kind == "serial days":
            wall = ((values[known] - _SERIAL_1970) * DAY).round(self.digits)
            values[known], size = wall - utc_offsets(wall, self.zone, self.note), units.SECONDS["s"]
        elif self.kind == "times of day":
            if self.is_packed:
                values = values // 10_000 * HOUR + values // 100 % 100 * 60 + values % 100
            values[known] = _unwrapped(values[known], DAY)
        first = values[known][0]
        self.origin = first * size.numerator / size.denominator
        seconds = ((values - first) * size.numerator / size.denominator).astype(float)
        return seconds if "numbers" in self.kind else seconds.round(9)

    def _dates(self, clocks: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """The seconds since 1970 in UTC, in the one order of day, month and year that fits every row."""
        if not any(day.readings for day in self.days):
            self.kind = "times of day"
            return self._in_utc(_unwrapped(clocks, DAY), rows)
        walls, bad, seen = {}, 0, []
        for k, order in enumerate(ORDERS):
            dates = [day.readings[k] if day.readings else None for day in self.days]
            if self.order in ("", order) and None in dates:
                bad = max(bad, dates.index(None))
            elif self.order in ("", order) and dates not in seen:
                seen.append(dates)
                walls[order] = self._in_years([found for found in dates if found], clocks, rows)
        if not walls:
            raise InputError(f"{self.examples[bad]} does not fit the other dates, or the --time-format")
        shortest = min(map(np.ptp, walls.values()))
        # A log that runs past midnight does not leap by a month or a year just then.
        likely = [order for order, wall in walls.items() if np.ptp(wall) <= 100 * shortest]
        first, *others = [order for order in likely if order != "ymd"] or likely
        seconds = self._in_utc(walls[first], rows)
        for other in others:
            for row in np.flatnonzero(np.abs(np.diff(seconds - self._in_utc(walls[other], rows))) > 1)[:1]:
                raise InputError(
                    f"{self.examples[rows[row + 1]]} may have the day or the month first; "
                    "give --time-format day-first or --time-format month-first"
                )
        if len(likely) < len(walls):
            self.note(f"the dates are read in the order {first}, which makes the log far the shortest")
        if not others and any(len(set(day.readings)) > 1 for day in self.days):
            self.order = first
        return seconds

    def _in_utc(self, wall: np.ndarray, rows: np.ndarray) -> np.ndarray:
        days = list(self.days)
        zones = {day.zone or "none" if day.offset is None else "offset" for day in days}
        if len(zones) > 1 and self.zone:
            stated = np.array([np.nan if day.offset is None else day.offset for day in days])[rows]
            return wall - np.where(np.isnan(stated), utc_offsets(wall, self.zone, self.note), stated)
        if len(zones) > 1:
            raise InputError(f"{self.name} mixes the zones {', '.join(sorted(zones))}; give its --timezone")
        if "/" in days[0].zone and days[0].offset is None:
            self.zone = time_zone(days[0].zone)
        elif zones != {"none"} or self.kind != "dates":
            self.zone = self.zone or timezone(timedelta(seconds=days[0].offset or 0))
            return wall - np.array([day.offset or 0 for day in days])[rows]
        return wall - utc_offsets(wall, self.zone, self.note)

    def _in_years(
        self, dates: list[tuple[int, int, int]], clocks: np.ndarray, rows: np.ndarray
    ) -> np.ndarray:
        """Dates with no year pass New Year when they fall back. Only a time zone needs to know the year."""
        year = 2000 if (0, 2, 29) in dates else 2001
        if self.zone and not dates[0][0] and year != 2000:
            year = date.today().year - (dates[0][1:] > date.today().timetuple()[1:3])
            self.note(f"the dates have no year, and are taken to start in {year}")
        wall = clocks + DAY * np.array([(datetime(y or year, m, d) - EPOCH).days for y, m, d in dates])[rows]
        if dates[0][0]:
            return wall
        return _unwrapped(wall, DAY * (date(year + 1, 1, 1) - date(year, 1, 1)).days)


def unit_since_1970(size: float) -> str | None:
    """Return the unit in which this number counts from 1970 to a year between 2001 and 2096, if there is one."""
    return next((unit for unit in ("s", "ms", "us", "ns") if 1e9 < size * units.SECONDS[unit] < 4e9), None)


def time_zone(name: str) -> tzinfo:
    """Return the zone with a name like Europe/Berlin or UTC, or with an offset like +01:00."""
    name = str(name).strip()
    if not re.fullmatch(r"(?i)(utc|gmt|z)?([-+]\d\d?(:?\d\d)?)?", name):
        try:
            return ZoneInfo(name)
        except (KeyError, ValueError, OSError):
            pass
    elif (found := split_date(f"00:00 {name}")) and abs(found[0].offset or 0) < DAY:
        return timezone(timedelta(seconds=found[0].offset or 0)) if found[0].offset else UTC
    raise InputError(f"timezone: {name[:40]!r} is not known; write it like Europe/Berlin, UTC or +01:00")


def utc_offsets(wall: np.ndarray, zone: tzinfo | None, note: Callable[[str], None]) -> np.ndarray:
    """Return the seconds by which these local times are ahead of UTC.

    The order of the rows tells the two passes through autumn's repeated hour apart. With no zone the offsets
    are 0, and times that show a change of the clocks are refused.
    """
    if _is_newest_first(wall):
        return utc_offsets(wall[::-1], zone, note)[::-1]
    if zone is None:
        _check_clock_changes(wall.astype(float), note)
        return np.zeros(len(wall))
    quarters, index = np.unique((wall // 900).astype(int), return_inverse=True)
    moments = [EPOCH + timedelta(seconds=900 * quarter) for quarter in quarters.tolist()]
    offsets, later = (
        np.array([(zone.utcoffset(m.replace(fold=fold)) or timedelta()).total_seconds() for m in moments])[
            index
        ]
        for fold in (0, 1)
    )
    for row in np.flatnonzero(offsets < later)[:1]:
        raise InputError(f"the clocks of {zone} skip {written(wall[row])}; is the --timezone right?")
    repeated = offsets > later
    for day in np.unique(wall[repeated] // DAY):
        rows = np.flatnonzero(repeated & (wall // DAY == day))
        steps = np.diff(wall[rows], prepend=wall[rows[0]])
        if steps.min() < 0:
            offsets[rows[steps.argmin() :]] = later[rows[0]]
        if steps.min() == 0 or (steps < steps.min() / 2).sum() > 1:
            note(f"the order of the rows does not tell the two hours at {written(wall[rows[0]])} apart")
    return offsets


def _check_clock_changes(wall: np.ndarray, note: Callable[[str], None]) -> None:
    """Refuse a night of a clock change in which an hour comes twice, or a busy log is silent for one hour.

    A quiet or sorted log may show neither, and gets a note.
    """
    steps, hours = np.diff(wall), wall // HOUR
    if set(np.unique(hours % 24)) <= set(range(1, 13)):
        for row in np.flatnonzero((np.diff(hours) == -11) & (steps < HOUR / 2 - 12 * HOUR))[:1]:
            raise InputError(f"1:00 follows {written(wall[row])}; a clock of twelve hours needs AM and PM")
    nights = [
        day
        for day in range(math.ceil(wall.min() / DAY - 1 / 8), math.ceil(wall.max() / DAY - 1 / 24))
        if day % 7 == 3 and _clocks_change(day)  # a Sunday
    ]
    back = (np.diff(hours) == 0) & (steps < -60)
    forward = (np.diff(hours) == 2) & (steps < 1.25 * HOUR)
    # Dates with no year are placed in 2000 or 2001, so any night may be the one.
    is_night = np.isin(wall[1:] // DAY, nights) | ((wall[1:] < 32 * 365 * DAY) & (steps < -HOUR / 2))
    advice = "give the log's --timezone, such as Europe/Berlin, or UTC if they did not"
    for row in np.flatnonzero((back | forward) & is_night & (hours[:-1] % 24 < 4)).tolist():
        nearby = np.delete(steps[max(0, row - 20) : row + 21], min(row, 20))
        if len(nearby) and (nearby.min() > steps[row] / 2 if back[row] else nearby.max() < 900):
            raise InputError(
                f"the clocks seem to change between {written(wall[row])} and {written(wall[row + 1])}; {advice}"
            )
    if nights and wall.min() > 32 * 365 * DAY:
        note(f"the dates have no zone, and some clocks changed on {written(nights[0] * DAY)[:10]}; {advice}")


def _clocks_change(day: int) -> bool:
    noon = EPOCH + timedelta(day, hours=12)
    with suppress(KeyError, OverflowError):  # the system has no table of zones, or the day is far off
        return any(x.utcoffset(noon) != x.utcoffset(noon - timedelta(1)) for x in map(ZoneInfo, _SUMMER_TIME))
    return True


def written(wall: float) -> str:
    """Return the seconds since 1970 as a date."""
    return str(EPOCH + timedelta(seconds=int(wall)))


def _is_newest_first(values: np.ndarray) -> bool:
    steps = np.diff(values)
    return bool((steps < 0).sum() > 3 * (steps > 0).sum() + 1)


def _unwrapped(values: np.ndarray, period: float) -> np.ndarray:
    """A clock that falls back by more than half its period has passed midnight, or New Year."""
    if _is_newest_first(values):
        return _unwrapped(values[::-1], period)[::-1]
    steps = np.diff(values, prepend=values[0])
    late = (steps > period * (1 - 1 / 24)) & (steps < period)  # a row from just before it, logged after it
    return values + period * (np.cumsum(steps < -period / 2) - np.cumsum(late))
