"""Tables of any size, as programs and spreadsheets save them: delimited text, JSON, or the lines of a log."""

import csv
import re
from collections.abc import Iterable, Iterator
from itertools import chain, dropwhile, islice

from queuebook.errors import InputError, unknown
from queuebook.reading.tables.cells import FAILED, MISSING, Cells, Numbers, is_value
from queuebook.reading.tables.dates import joined_date
from queuebook.reading.tables.layout import (
    HEAD,
    Row,
    delimiter_of,
    header_of,
    is_comment,
    rows_of,
    with_decimal_points,
)
from queuebook.reading.tables.records import is_json, json_rows, log_rows
from queuebook.reading.values.units import UNIT, words

BLOCK = 16_384
_MEMORY = 1 << 24  # characters that are held at once, if lines are long
_CLOSING = 12  # rows at the end that may be a summary
_SUMMARY = re.compile(
    r"\W*(grand )?(totals?|sum|summary|count|average|avg|mean|median|min(imum)?|max(imum)?|std(dev)?)\b[^.\d-]*"
    r"|\(\d+ rows.*\)",
    re.I,
)


class InputTable:
    """Knows its columns from the first lines, and gives the rows once, a block at a time.

    With `logs`, lines of text that each hold a timestamp are a table too (see `log_rows`).
    """

    def __init__(self, lines: Iterable[str], logs: bool = False, by_number: bool = False) -> None:
        self.unfinished = 0  # the number of the last line, if it has no end
        self.notes: list[str] = []
        self.delimiter, self.is_log = ",", False
        lines = self._watched(lines)
        head, size = [], 0
        for line in islice(lines, HEAD):
            head.append(line)
            if (size := size + len(line)) > _MEMORY:
                break
        self.block = max(_CLOSING, min(BLOCK, _MEMORY * len(head) // (size + 1)))
        if is_json(head):
            self.names, rows = json_rows(chain(head, lines), self.note)
        else:
            lines = iter(with_decimal_points(head, chain(head, lines)))
            head = list(islice(lines, len(head)))
            self.names, rows = self._delimited(head, lines)
            if logs and (log := log_rows(head, lines, self.names, self.delimiter, by_number)):
                (self.names, rows), self.is_log = log, True
            else:
                rows = self._regular(rows)
        self.head = list(islice(rows, HEAD))
        self._rows: Iterator[Row] = chain(self.head, rows)

    def numbers(self, unit: str = "s", dtype: type = float) -> Numbers:
        """Return a reader for one column of numbers, which are in `unit` unless they have their own."""
        return Numbers(self.delimiter, self.note, unit, dtype)

    def note(self, text: str) -> None:
        """Keep a remark for the user, once."""
        if text not in self.notes:
            self.notes.append(text)

    def label(self, place: int) -> str:
        """Return what messages call a column."""
        return f"the column {self.names[place][:60]!r}" if self.names[place] else f"column {place + 1}"

    def sample(self, place: int) -> list[str]:
        """Return the first cells of a column that hold anything."""
        cells = (cells[place].strip() for _, cells in self.head)
        return [cell for cell in cells if not MISSING.fullmatch(cell.lower())]

    def has_values(self, place: int) -> bool:
        """Tell whether a column holds mostly numbers, durations or dates."""
        sample = self.sample(place)
        return 2 * sum(map(is_value, sample)) >= len(sample) > 0

    def named(self, pattern: str) -> list[int]:
        """Return the columns whose name has one of these words."""
        return [
            k for k, name in enumerate(self.names) if re.search(rf"\b({pattern})\b", " ".join(words(name)))
        ]

    def place(self, column: str | int) -> int:
        """Return the column that a user chose, by its name or its number from 1."""
        column = str(column).strip()
        bare = [re.sub(rf" [(\[]?{UNIT}[)\]]?$", "", name) for name in self.names]  # without a row of units
        for names in self.names, bare:
            if found := [
                k for k, name in enumerate(names) if words(name) == words(column) != [] or name == column
            ]:
                return names.index(column) if column in names else found[0]
        numbers = [str(k + 1) for k in range(len(self.names))]
        if column in numbers:
            return int(column) - 1
        raise InputError(
            unknown("column", column, (a or b for a, b in zip(self.names, numbers, strict=True)))
        )

    def join(self, first: int, second: int) -> None:
        """Put one column's cells before another's, as a date before its time of day."""
        digits = 6 if max(map(len, self.sample(second)), default=0) > 4 else 4

        def joined(row: Row) -> Row:
            line, cells = row
            day, clock = cells[first].strip(), cells[second].strip()
            moment = "" if MISSING.fullmatch(clock.lower()) else joined_date(day, clock, digits)
            return line, [*cells[:second], moment, *cells[second + 1 :]]

        self.head, self._rows = list(map(joined, self.head)), map(joined, self._rows)

    def blocks(self, *places: int) -> Iterator[list[Cells]]:
        """Yield the cells of these columns, without a closing summary."""
        rows = list(islice(self._rows, self.block))
        while rows:
            following = list(islice(self._rows, self.block))
            if len(following) < _CLOSING:
                rows, following = self._without_summary(rows + following, places[0]), []
            lines = [line for line, _ in rows]
            yield [Cells([cells[k] for _, cells in rows], lines) for k in places]
            rows = following

    def _watched(self, lines: Iterable[str]) -> Iterator[str]:
        for number, line in enumerate(lines, 1):
            if line[-1:] != "\n":
                self.unfinished = number
            yield line

    def _delimited(self, head: list[str], rest: Iterator[str]) -> tuple[list[str], Iterator[Row]]:
        try:
            self.delimiter = delimiter_of(head)
            names, last = header_of(list(rows_of(head, self.delimiter)))
        except csv.Error:
            raise InputError("is not a table of text") from None
        return names, dropwhile(lambda row: row[0] <= last, rows_of(chain(head, rest), self.delimiter))

    def _regular(self, rows: Iterator[Row]) -> Iterator[Row]:
        """The rows that hold data, each as wide as the header."""
        width, before = len(self.names), 0
        suspect = {"", "#", "`", " ", *(name[:1] for name in self.names[:1])}
        try:
            for row in rows if width else ():
                line, cells = row
                if line > before + 1 and any(
                    cell.count(self.delimiter) >= width - 1 for cell in cells if "\n" in cell
                ):
                    raise InputError(f"line {line}: a quotation mark before this line is not closed")
                before = line
                if (len(cells) == width and cells[0][:1] not in suspect) or self._mend(line, cells):
                    yield row
        except csv.Error:
            raise InputError(f"line {before + 1}: a quotation mark is not closed") from None

    def _mend(self, line: int, cells: list[str]) -> bool:
        """Brings a row to the header's width. False for a blank one, a comment, or a header that comes again."""
        width, filled = len(self.names), [cell.strip() for cell in cells if cell.strip()]
        if not filled and width == 1:
            self.note("blank lines are skipped")
        if not filled or is_comment(cells) or self._is_header(cells):
            return False
        if line == self.unfinished and len(cells) < width:
            self.note(f"line {line} is cut short, and is left out")
            return False
        if self.delimiter == " " and FAILED.search(" ".join(cells).lower()):
            cells[width - 1 :] = [" ".join(cells[width - 1 :])]
        elif self.delimiter == " " and 1 < len(cells) < width and is_value(cells[-1]):
            raise InputError(
                f"line {line} lacks a cell, and spaces do not show which; write - for an empty one"
            )
        if any(cell.strip() for cell in cells[width:]):
            raise InputError(f"line {line} has more cells than the header; quote numbers with decimal commas")
        cells[:] = (cells + [""] * width)[:width]
        return True

    def _is_header(self, cells: list[str]) -> bool:
        same = (
            cell.strip() and name.startswith(cell.strip())
            for cell, name in zip(cells, self.names, strict=False)
            if name
        )
        return any(self.names) and len(cells) == len(self.names) and all(same)

    def _without_summary(self, rows: list[Row], wanted: int) -> list[Row]:
        """A summary is known by its word, or by a label or a gap where the other rows have a counter or a clock."""
        keyed = wanted != 0 and all(is_value(cells[0]) for _, cells in self.head[:3])
        while len(rows) > 1:
            line, cells = rows[-1]
            labelled = keyed and not is_value(cells[0])
            if not labelled and not any(map(_SUMMARY.fullmatch, set(cells) - set(rows[0][1]))):
                break
            self.note(f"line {line} is left out as a summary")
            rows.pop()
        return rows
