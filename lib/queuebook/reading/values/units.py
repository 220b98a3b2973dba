"""Units of time, as people and programs spell them."""

import re
from fractions import Fraction

from queuebook.errors import InputError

SECONDS = {
    "ns": Fraction(1, 10**9),
    "us": Fraction(1, 10**6),
    "ms": Fraction(1, 1000),
    "s": Fraction(1),
    "min": Fraction(60),
    "h": Fraction(3600),
    "d": Fraction(86_400),
    "week": Fraction(604_800),
}
_SECOND = r"(?:se[ck]s?|seconds?|se[ckg][ou]nd[eio][ns]?)"
_SPELLINGS = {
    "ns": rf"ns|(?:n|nano){_SECOND}|nanos|нс|纳秒",
    "us": rf"[uµμ]s|(?:[uµμ]|mi[ck]ro){_SECOND}|micros|мкс|微秒|マイクロ秒",
    "ms": rf"ms|(?:m|mill?i){_SECOND}|millis|мс|мсек|毫秒|ミリ秒",
    "s": rf"s|{_SECOND}|с|сек|秒",
    "min": r"mins?|minutes?",
    "h": r"h|hrs?|hours?",
    "d": r"d|days?",
    "week": r"wk|weeks?",
}
UNIT = "(?:" + "|".join(_SPELLINGS.values()) + r")(?![^\W\d])"


def unit_named(text: str) -> str | None:
    """Return the key of `SECONDS` that `text` spells, or None."""
    text = text.strip().lower()
    return next((unit for unit, spelling in _SPELLINGS.items() if re.fullmatch(spelling, text)), None)


def unit(text: str, where: str) -> str:
    """Read the name of a unit of time as a key of `SECONDS`."""
    if (found := unit_named(str(text))) is None:
        raise InputError(
            f"{where}: {str(text)[:40]!r} is not a unit of time; the choices are {', '.join(SECONDS)}"
        )
    return found


def words(name: str) -> list[str]:
    """Split a name into words, so that 'avgRTT_ms' gives avg, rtt and ms."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]|[mun]s\b)", " ", name)
    return re.findall(r"[^\W\d_]+|\d+", spaced.lower())


def unit_in_name(name: str) -> str | None:
    """Find the unit anywhere in a column's name. 'min' is the minimum, unless it is in brackets."""
    for bracketed in re.findall(r"[(\[](.*?)[)\]]", name):
        if found := unit_named(bracketed):
            return found
    units = {unit_named(word) for word in words(name) if word not in ("min", "d", "day", "h")} - {None}
    if len(units) > 1:
        raise InputError(f"the name of the column {name[:40]!r} has two units; choose one with --unit")
    return units.pop() if units else None
