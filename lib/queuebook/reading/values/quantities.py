"""Times and rates that may carry a unit."""

import re
from fractions import Fraction
from typing import Any

from queuebook.errors import InputError
from queuebook.reading.values.checked import nonnegative, points
from queuebook.reading.values.numbers import MAX_LENGTH, number
from queuebook.reading.values.text import plain
from queuebook.reading.values.units import SECONDS, UNIT, unit_named

_THINGS = r"(?:(?:job|call|packet|pkt|request|req|customer|arrival|event|batche?)s?|(?<= )1)?"
_TIME = re.compile(rf"(.*?[\d.}})⁰¹²³⁴-⁹]) ?({UNIT})\.?", re.I)
_RATE = re.compile(rf"(.+?) ?{_THINGS} ?(?:/|per |an? ) ?\(?([\d.]*) ?({UNIT})\)?", re.I)
_INVERSE = re.compile(rf"(.+?) ?()({UNIT}) ?(?:\^[({{]?-1[)}}]?|⁻¹)", re.I)
_HERTZ = re.compile(r"(.+?) ?([kMG]?)(?:[Hh]z|pps|rps|qps)")


def time_with_unit(value: Any, where: str) -> Fraction | None:
    """The seconds in `120 us` or `3 min`; None if `value` has no unit of time."""
    if match := _TIME.fullmatch(_text(value)):
        return number(match[1], where) * _seconds(match[2])
    return None


def rate_with_unit(value: Any, where: str) -> Fraction | None:
    """The events a second in `12/h`, `12 per hour`, `1/(5 min)` or `2 kHz`; None if `value` has no such unit."""
    text = _text(value)
    if match := _RATE.fullmatch(text) or _INVERSE.fullmatch(text):
        return number(match[1], where) * number(f"1/{match[2] or 1}", where) / _seconds(match[3])
    if match := _HERTZ.fullmatch(text):
        return number(match[1], where) * 1000 ** ["", "k", "M", "G"].index(match[2])
    return None


def _text(value: Any) -> str:
    return plain(value).strip() if isinstance(value, str) and len(value) <= MAX_LENGTH else ""


def _seconds(spelling: str) -> Fraction:
    return SECONDS[unit_named(spelling) or ""]


def times(value: Any, where: str, in_seconds: bool) -> list[Fraction | None]:
    """`points` on an axis of time. They may carry units if the model does."""

    def read(item: Any, where: str) -> Fraction:
        seconds = time_with_unit(item, where)
        if seconds is not None and not in_seconds:
            raise InputError(
                f"{where}: {item.strip()!r} has a unit, but the model's times and rates have none"
            )
        return nonnegative(item if seconds is None else seconds, where)

    return points(value, where, read)
