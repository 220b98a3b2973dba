"""Dates as text, in any order and with any zone.

A date is taken apart into its clock and the rest. The rest, which names the day and the zone, is the same for
many rows, and so it is read only once.
"""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from datetime import date, datetime, timedelta
from functools import lru_cache
from typing import NamedTuple

from queuebook.errors import InputError

ORDERS = "dmy", "mdy", "ymd"
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_MONTH = rf"(?:{'|'.join(_MONTHS)})(?:r?uary|ch|il|e|y|ust|t|t?ember|ober)?\.?"
_WEEKDAY = r"(?:mon|tues?|wed(?:nes)?|thu(?:rs?)?|fri|sat(?:ur)?|sun)(?:day)?"
_HOURS_EAST = {
    -8: "pst akdt", -9: "akst", -7: "pdt mst", -6: "mdt cst", -5: "cdt est", -4: "edt ast", -3: "adt",
    0: "z utc gmt wet", 1: "bst west cet mez", 2: "cest mesz eet", 3: "eest msk", 9: "jst kst",
    9.5: "acst", 10: "aest", 10.5: "acdt", 11: "aedt", 12: "nzst", 13: "nzdt",
}  # fmt: skip
_ZONES = {name: int(3600 * hours) for hours, names in _HOURS_EAST.items() for name in names.split()}

_CLOCK = re.compile(r"(?<!\d)(\d\d?):(\d\d)(?::(\d\d(?:[.,:]\d+)?))?")
_DOTTED_CLOCK = re.compile(r"(?<=\d )(\d\d?)\.(\d\d)\.(\d\d(?:[.,]\d+)?)")
DIGITS = re.compile(
    r"((?:19|20)\d\d(?:0[1-9]|1[0-2])[0-3]\d)[Tt _-]?([0-2]\d)([0-5]\d)(?:([0-5]\d)(?:[.,](\d+)|(\d{3}))?)?(?!\d)"
)
SERIAL_DAY, DAY_FRACTION = re.compile(r"[345]\d{4}"), re.compile(r"0([.,]\d+)?")  # as a spreadsheet has them
_AFTER_CLOCK = re.compile(
    r"\s*(?:([ap])\.?m\b\.?)?\s*([a-z]+/[a-z_/]+|(?!sat|oct|sept|at)(?:[a-z]{1,4}t|z|utc|mes?z|msk)\b)?"
    r"\s*(?:([-+])(\d\d?):?(\d\d)?(?: [a-z]{3,5}\b)?)?(.*)",
    re.I | re.S,
)

_NAME = rf"(?-i:{'|'.join(_ZONES).upper()})\b"
_TIME = rf"\d\d?:\d\d:\d\d(?:\.\d+)?(?: ?[ap]m\b)?(?: ?{_NAME})?(?: ?[-+]\d\d:?\d\d\b|[-+]\d\d\b)?"
_DAY = rf"\d{{1,4}}[-/.](?:\d\d?|{_MONTH})[-/.]\d{{1,4}}|(?:\d\d? {_MONTH}|{_MONTH} +\d\d?)(?:,? \d{{4}})?"
# What a timestamp in a line of text looks like: a date, a time of day, or a count of seconds.
STAMPS = [
    re.compile(pattern, re.I)
    for pattern in (
        rf"\b({_WEEKDAY} {_MONTH} +\d\d? {_TIME} \d{{4}}\b"
        rf"|(?:{_DAY}|\d{{8}}|\d\d-\d\d)(?:[t:_-]|,? +(?:[@-] )?){_TIME})",
        rf"(?<![\w:.])({_TIME})(?!:?\w)",
        r"(?<![\w.])(1\d{9}(?:\d{3}|\.\d+)?)(?![\w.])",
        r"^\W*(?:\d+ +)?(\d+\.\d{6,9})(?![\w.])",
    )
]


class Day(NamedTuple):
    """All of a date but its clock."""

    readings: tuple[tuple[int, int, int] | None, ...]  # year (or 0), month and day, for each of the ORDERS
    half: str  # "a" or "p" on a clock of twelve hours
    zone: str
    offset: int | None  # seconds east of UTC


def split_date(text: str) -> tuple[Day, float] | None:
    """Return the day and the seconds since its midnight, or None if this is no date or time of day."""
    if text[:8].isdecimal() and (digits := DIGITS.match(text)):
        day, hours, minutes, seconds, *fraction = digits.groups("")
        text = f"{day} {hours}:{minutes}:{seconds or '00'}.{''.join(fraction) or 0}{text[digits.end() :]}"
    if not (clock := _CLOCK.search(text) or _DOTTED_CLOCK.search(text)):
        alone = _day(text, "")
        return (alone, 0.0) if alone and alone.readings else None
    found, hour, minute = _day(text[: clock.start()], text[clock.end() :]), int(clock[1]), int(clock[2])
    second = float(clock[3].replace(",", ".").replace(":", ".")) if clock[3] else 0.0
    if not found or hour > (12 if found.half else 24) or minute > 59 or second >= 61:
        return None
    if found.half:
        hour = hour % 12 + (12 if found.half == "p" else 0)
    return found, 3600 * hour + 60 * minute + second


def joined_date(day: str, clock: str, digits: int) -> str:
    """Return one text for a day and its time, which may be so many bare `digits` or a spreadsheet's numbers."""
    if SERIAL_DAY.fullmatch(day):
        midnight = datetime(1899, 12, 30) + timedelta(int(day))
        if DAY_FRACTION.fullmatch(clock):
            return str(midnight + timedelta(seconds=round(86_400 * float(clock.replace(",", ".")), 3)))
        day = str(midnight.date())
    return f"{day} {':'.join(re.findall('..', clock.zfill(digits))) if clock.isdecimal() else clock}"


def is_date(text: str) -> bool:
    """Tell whether the text is a date or a time of day."""
    return split_date(text.strip()) is not None


@lru_cache(4096)
def _day(before: str, after: str) -> Day | None:
    parts = _AFTER_CLOCK.fullmatch(re.sub(r"\(.*\)|\[.*\]", "", after))
    half, zone, sign, hours, minutes, rest = parts.groups("")  # type: ignore[union-attr]
    offset = _ZONES.get(zone.lower())
    if sign:
        offset = int(f"{sign}1") * (3600 * int(hours) + 60 * int(minutes or 0))
    readings = _readings(f"{before} {rest}".lower())
    return None if readings is None else Day(readings, half.lower(), zone, offset)


def _readings(text: str) -> tuple[tuple[int, int, int] | None, ...] | None:
    """The day in each of the ORDERS. There is no reading if the text names no day, and None if it is no date."""
    words = re.findall(r"[^\W\d_]+", text)
    words = [word for word in words if not re.fullmatch(rf"{_WEEKDAY}|t|at|of|on|st|nd|rd|th|[年月日]", word)]
    numbers = re.findall(r"[0-9]+", text)
    if not words and not numbers:
        return ()
    if len(numbers) == 1 and len(numbers[0]) in (6, 8):
        numbers = [numbers[0][:-4], numbers[0][-4:-2], numbers[0][-2:]]
    if len(words) == 1 and re.fullmatch(_MONTH, words[0]) and numbers:
        numbers.insert(1, str(_MONTHS.index(words[0][:3]) + 1))
    elif words or (len(numbers) == 2 and not re.search(r"^\W*\d\d[-/]\d\d\s+$", text)):
        return None
    if len(numbers) not in (2, 3) or max(map(len, numbers)) > 4:
        return None
    orders: Iterable[str] = ORDERS
    if len(numbers[0]) == 4:
        orders = ["ymd"] * 3
    elif words or re.search(r"\d\. ?\d+\.", text):
        orders = ["dmy", "dmy", "ymd"]
    found = tuple(_valid(dict(zip(order, numbers, strict=False))) for order in orders)
    return found if any(found) else None


def _valid(parts: dict[str, str]) -> tuple[int, int, int] | None:
    with suppress(ValueError, KeyError):
        year, month, day = int(parts.get("y", 0)), int(parts["m"]), int(parts["d"])
        if len(parts.get("y", "")) == 2:
            year += 2000 if year < 69 else 1900
        date(year or 2000, month, day)
        return (year, month, day) if year > 999 or "y" not in parts else None
    return None


def with_iso_dates(lines: Iterable[str], time_format: str) -> Iterator[str]:
    """Rewrite whatever has this `strptime` format in the lines as an ISO 8601 date, or part of one."""
    form = time_format.replace("%F", "%Y-%m-%d").replace("%T", "%H:%M:%S").removesuffix("%Z").strip()
    is_digits = bool(re.fullmatch(r"(%[YymdHMSf])+", form))
    shapes = {"Y": r"\d{4}", "f": r"\d{1,6}", "j": r"\d{1,3}", "z": r"(?:Z|[-+]\d\d:?\d\d)"}
    shapes |= dict.fromkeys("aAbBpZ", "[A-Za-z]+")
    pattern = re.sub(
        "%(.)", lambda m: shapes.get(m[1], r"\d\d" if is_digits else r" ?\d\d?"), re.escape(form)
    )
    stamp = re.compile(rf"(?<!\d)(?! ){pattern}(?!\d)")
    day = "%Y-%m-%d" if re.search("%[Yy]", form) else "%b %d"
    clock = "%H:%M:%S" + (".%f" if "%f" in form else "") + "%z"
    iso = " ".join(part for part, used in ((day, "%[dj]"), (clock, "%[HI]")) if re.search(used, form))

    def rewritten(match: re.Match[str]) -> str:
        try:  # a leap year lets 29 February pass where the format has no year
            leap = ("2000 ", "%Y ") if day == "%b %d" else ("", "")
            return datetime.strptime(leap[0] + match[0], leap[1] + form).strftime(iso)
        except (ValueError, re.error):
            if is_digits:  # a number in another column
                return match[0]
            raise InputError(f"line {number}: {match[0]!r} does not have the time format {form!r}") from None

    found = 0
    for number, line in enumerate(lines, 1):
        line, count = stamp.subn(rewritten, line)
        if not (found := found + count) and number > 100:
            break
        yield line
    if not found or not iso:
        raise InputError(f"no timestamp has the time format {form!r}; write it like '%d/%m/%Y %H:%M:%S'")
