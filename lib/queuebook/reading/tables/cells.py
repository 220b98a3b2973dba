"""Numbers and durations in the cells of a table, as spreadsheets and programs of any country write them."""

import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from queuebook.errors import InputError
from queuebook.reading.tables.dates import is_date
from queuebook.reading.values.units import SECONDS, UNIT, unit_named

FAILED = re.compile(
    r"time[d _-]*out|unreach|\blost\b|\bloss\b|fail|error|no.?(reply|response|answer)|expired|drop"
)
MISSING = re.compile(
    rf"|[-*?x.]+|#?n/?a|na[nt]|null|nil|none|-?inf(inity)?|[a-z _]*({FAILED.pattern})[a-z _]*[.!]?"
)
_GROUPED = r"\d{1,3}(?:,\d{3})+(?:\.\d*)?|\d{1,3}(?:\.\d{3})+(?:,\d*)?"
_DIGITS = rf"{_GROUPED}|(?:\d{{1,3}}(?:[ '’]\d{{3}})+|\d+)(?:[.,]\d*)?|[.,]\d+"
NUMBER = re.compile(rf"(<?) ?([-+]?(?:{_DIGITS})(?:e[-+]?\d{{1,3}})?) ?({UNIT})?", re.ASCII)
_CLOCK = re.compile(r"(?:(\d+)(?: days?,? |[.-]))?(\d+):(\d\d):(\d\d(?:[.,]\d+)?)", re.ASCII)
_PART = rf"(\d+(?:\.\d+)?) ?({UNIT}|m)"
_PARTS = re.compile(rf"(?:{_PART} ?){{2,4}}")  # 4ms760us, 1m30s
_DATE = re.compile(r"\d\d?:\d\d|\d[-/.](\d\d?|[a-z]{3})[-/.]\d{2,4}(?![.\d])|^\d{8}t\d{6}")
_IPV6 = r"(?:[\da-f]{1,4}(?::[\da-f]{1,4})*)?::(?:[\da-f]{1,4}(?::[\da-f]{1,4})*)?|(?:[\da-f]{1,4}:){7}[\da-f]{1,4}"
ADDRESS = re.compile(rf"(?<![\d.])((?:\d{{1,3}}\.){{3}}\d{{1,3}}(?!\d)|{_IPV6})", re.ASCII)
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234 or 1.234: decimals or thousands


class Cells(NamedTuple):
    """A stretch of one column."""

    texts: list[str]
    lines: list[int]

    def cleaned(self) -> Iterator[tuple[int, str]]:
        """Yield each cell's line, and its text in lower case with no spaces around it."""
        return zip(self.lines, (text.strip().lower() for text in self.texts), strict=True)


def is_value(cell: str) -> bool:
    """Tell whether a cell holds a number, a duration or something like a date."""
    cell = cell.strip().lower()
    if len(cell) > 100 or ADDRESS.match(cell):
        return False
    if NUMBER.fullmatch(cell) or _PARTS.fullmatch(cell):
        return True
    wordy = re.search(r"[a-z]{4}", re.sub(r"[a-z]+ (?=\d)|days?", "", cell, count=1))
    return bool(_DATE.search(cell) and not wordy and len(cell) <= 60) or is_date(cell)


class Numbers:
    """Reads one column, a stretch at a time: NaN for a missing value, and half of x for '<x'.

    Durations are converted to `unit`, in which bare numbers are taken to be.
    """

    def __init__(self, delimiter: str, note: Callable[[str], None], unit: str, dtype: type = float) -> None:
        self.delimiter, self.note, self.unit, self.dtype = delimiter, note, unit, dtype
        self.mark: str | None = None
        self.bare = False  # whether any number came with no unit

    def read(self, cells: Cells) -> np.ndarray:
        """Return the numbers in the next stretch of the column."""
        self.mark = self.mark or self._decimal_mark(cells)
        if self.mark != "," and not re.search(r"[^-+.\de\n]", "\n".join(cells.texts)):
            try:
                values: np.ndarray = np.array([text or "nan" for text in cells.texts], dtype=self.dtype)
            except ValueError:
                pass
            else:
                self.bare = True
                return values
        return np.array([self._value(text, line) for line, text in cells.cleaned()], dtype=self.dtype)

    def _decimal_mark(self, cells: Cells) -> str | None:
        """The first number that can be read only one way decides for the column."""
        doubtful, whole = [], []
        if not re.search("[.,]", "".join(cells.texts)):
            return None
        for line, text in cells.cleaned():
            if (match := NUMBER.fullmatch(text)) and not match[2].startswith("-"):
                marks = re.findall("[.,]", match[2])
                if _EITHER.fullmatch(match[2]):
                    doubtful.append((line, match[2]))
                elif marks:
                    return marks[-1] if marks.count(marks[-1]) == 1 else _other(marks[-1])
                else:
                    whole.append(float(re.sub("[ '’]", "", match[2])))
        return self._likelier_mark(doubtful, whole) if doubtful else None

    def _likelier_mark(self, doubtful: list[tuple[int, str]], whole: list[float]) -> str:
        """Every mark has three digits after it. Whole numbers just under 1000 beside them suggest thousands."""
        line, text = doubtful[0]
        mark, delimiter = text[-4], self.delimiter
        as_decimal = min(float(text.replace(",", ".")) for _, text in doubtful)
        thousands = bool(whole) and 30 * as_decimal < max(whole) < 1000
        local = {",": ".", ";": ","}.get(delimiter)  # the decimal mark that goes with the delimiter
        padded = any(text.endswith("0") for _, text in doubtful)  # who writes 1.350 would write 987.000
        if thousands and mark != local and (local or padded):
            self.note(f"{text} is read as {text.replace(mark, '')}")
            return _other(mark)
        if mark == "." and (local == "." or not thousands):
            return mark
        if thousands or (local == "." and not whole):
            raise InputError(
                f"line {line}: {text!r} is ambiguous; write {text.replace(mark, '')} if it has "
                f"a thousands separator, or {text.replace(mark, '.')}0 if it has decimals"
            )
        self.note(f"{text} is read as {text.replace(mark, '.')}")
        return mark

    def _value(self, text: str, line: int) -> float:
        mark = self.mark or "."
        if match := NUMBER.fullmatch(text):
            below, digits, unit = match.groups()
            digits = re.sub(rf"[ '’{_other(mark)}](?=\d{{3}}(?!\d))", "", digits)
            if (
                _other(mark) not in digits
                and digits.count(mark) < 2
                and not re.match(rf"0\{_other(mark)}", text)
            ):
                self.bare |= not unit
                return self.dtype(digits.replace(",", ".")) * self._size(unit) / (2 if below else 1)
        elif MISSING.fullmatch(text):
            return np.nan
        elif (seconds := duration(text)) is not None:
            return seconds / float(SECONDS[self.unit])
        raise InputError(f"line {line}: {text[:40]!r} is not a number like 12{mark}5")

    def _size(self, unit: str | None) -> float:
        return float(SECONDS[unit_named(unit) or ""] / SECONDS[self.unit]) if unit else 1.0


def duration(text: str) -> float | None:
    """Return the seconds in '0 days 00:00:00.084', '00:01:30' or '4ms760us', or None for other text."""
    if match := _CLOCK.fullmatch(text):
        days, hours, minutes, seconds = (float(part.replace(",", ".")) for part in match.groups("0"))
        return ((days * 24 + hours) * 60 + minutes) * 60 + seconds
    if _PARTS.fullmatch(text):
        return sum(
            float(size) * float(SECONDS[unit_named(unit) or "min"]) for size, unit in re.findall(_PART, text)
        )
    return None


def _other(mark: str) -> str:
    return "," if mark == "." else "."
