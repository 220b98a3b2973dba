"""Times and rates that may carry a unit."""

import re
from fractions import Fraction
from itertools import pairwise
from typing import Any

from queuebook.errors import InputError
from queuebook.reading.values.checked import nonnegative, points
from queuebook.reading.values.numbers import MAX_LENGTH, number
from queuebook.reading.values.text import plain
from queuebook.reading.values.units import SECONDS, UNIT, unit_named

_THINGS = r"(?:(?:job|call|packet|pkt|request|req|customer|arrival|event|batche?)s?|(?<= )1)?"
_TIME = rf"(?i)(.*?[\d.}})⁰¹²³⁴-⁹]) ?({UNIT})\.?"
_CLOCK = r"(\d{1,6}):([0-5]?\d):([0-5]\d(?:\.\d+)?)"
_PART = rf"(\d+(?:\.\d+)?) ?({UNIT}|m(?= ?\d))(?:,? (?:and )?)?"
_RATE = rf"(?i)(.+?) ?{_THINGS} ?(?:/|per |an? ) ?\(?([\d.]*) ?({UNIT})\)?"
_INVERSE = rf"(?i)(.+?) ?()({UNIT}) ?(?:\^[({{]?-1[)}}]?|⁻¹)"
_HERTZ = r"(.+?) ?([kMG]?)(?:[Hh]z|pps|rps|qps)"


def time_with_unit(value: Any, where: str) -> Fraction | None:
    """Return the seconds in `120 us`, `3 min 20 s` or `00:03:20`, or None if `value` has no unit of time."""
    text = _text(value)
    if clock := re.fullmatch(_CLOCK, text):
        return 3600 * int(clock[1]) + 60 * int(clock[2]) + number(clock[3], where)
    if re.fullmatch(r"\d+:[0-5]\d", text):
        raise InputError(
            f"{where}: {text!r} could be minutes and seconds, or hours and minutes; write 0:{text} or {text}:00"
        )
    if re.fullmatch(rf"(?:{_PART}){{2,}}", text, re.I):
        parts = [(number(amount, where), _seconds(unit)) for amount, unit in re.findall(_PART, text, re.I)]
        if any(later >= earlier for (_, earlier), (_, later) in pairwise(parts)):
            raise InputError(f"{where}: the units in {text!r} must go from the largest to the smallest")
        return sum((amount * unit for amount, unit in parts), Fraction(0))
    if match := re.fullmatch(_TIME, text):
        return number(match[1], where) * _seconds(match[2])
    return None


def rate_with_unit(value: Any, where: str) -> Fraction | None:
    """Return the events a second in `12/h`, `1/(5 min)` or `2 kHz`, or None if `value` has no such unit."""
    text = _text(value)
    if match := re.fullmatch(_RATE, text) or re.fullmatch(_INVERSE, text):
        return number(match[1], where) * number(f"1/{match[2] or 1}", where) / _seconds(match[3])
    if match := re.fullmatch(_HERTZ, text):
        return number(match[1], where) * 1000 ** ["", "k", "M", "G"].index(match[2])
    return None


def _text(value: Any) -> str:
    return plain(value).strip() if isinstance(value, str) and len(value) <= MAX_LENGTH else ""


def _seconds(spelling: str) -> Fraction:
    return SECONDS[
        unit_named(spelling) or "min"
    ]  # a bare m is a minute only before a smaller unit, as in 3m20s


def times(value: Any, where: str, in_seconds: bool) -> list[Fraction | None]:
    """Read `points` on an axis of time. They may carry units if the model does."""

    def read(item: Any, where: str) -> Fraction:
        seconds = time_with_unit(item, where)
        if seconds is not None and not in_seconds:
            raise InputError(
                f"{where}: {item.strip()!r} has a unit, but the model's times and rates have none"
            )
        return nonnegative(item if seconds is None else seconds, where)

    return points(value, where, read)
