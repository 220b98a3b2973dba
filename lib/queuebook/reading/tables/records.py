"""Files with records but no delimiter, as the rows of a table: JSON, and the lines of a log."""

import json
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice
from statistics import median_low, mode
from typing import Any

from queuebook.errors import InputError
from queuebook.reading.tables.cells import NUMBER, is_value
from queuebook.reading.tables.dates import STAMPS, is_date
from queuebook.reading.tables.layout import HEAD, Row, is_comment, rows_of
from queuebook.reading.values.text import CHUNK, JSON_START

MAX_RECORD = 100_000_000  # characters in one JSON object, which may wrap the whole list
_JSON = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)
_BETWEEN = re.compile(r"(?:[\s,\]]+|\[(?=\s*\{)|(?:#|//|```).*\n?)*+")
_FIELD = re.compile(r'(?<!\S)([A-Za-z][\w.]*)=("[^"]*"|[^\s,;]*)')


def is_json(head: list[str]) -> bool:
    """Tell whether the first lines start a JSON object or array."""
    return bool(JSON_START.match("".join(head)))


def json_rows(lines: Iterable[str], note: Callable[[str], None]) -> tuple[list[str], Iterator[Row]]:
    """Return the names and rows of JSON Lines, of an array, or of the longest array inside one object.

    A key inside another is named 'outer.inner'.
    """
    values = _json_values(iter(lines))
    head = list(islice(values, HEAD))
    if len(head) == 1 and (arrays := dict(_arrays(head[0][1], ""))):
        name, items = max(arrays.items(), key=lambda array: len(array[1]))
        if items and not isinstance(items[0], dict | list):  # an array for each column
            columns = {key: cells for key, cells in arrays.items() if len(cells) == len(items)}
            items = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
        else:
            note(f"the rows are those of the array {name[:60]!r}")
        head = list(enumerate(items, 1))
    names = list(dict.fromkeys(key for _, value in head[:HEAD] for key in _cells(value)))
    records = ((line, _cells(value)) for line, value in chain(head, values))
    rows = ((line, [record.get(name, "") for name in names]) for line, record in records)
    return [name if isinstance(name, str) else "" for name in names], rows


def _json_values(lines: Iterator[str]) -> Iterator[tuple[int, Any]]:
    """Each value and its line, however the values are laid out. An outer array is streamed."""
    text, at, line, is_over, is_first = "", 0, 1, False, True
    while True:
        start = _BETWEEN.match(text, at).end()  # type: ignore[union-attr]
        if is_first and text[start : start + 1] == "[":
            start = _BETWEEN.match(text, start + 1).end()  # type: ignore[union-attr]
        try:
            value, end = _JSON.raw_decode(text, start)
        except (ValueError, RecursionError):
            end = 0
        if end and (is_over or end < len(text) - 2):  # a number at the very end may go on
            line += text.count("\n", at, start)
            yield line, value
            line, at, is_first = line + text.count("\n", start, end), end, False
        elif is_over and start == len(text):
            return
        elif is_over or len(text) - at > MAX_RECORD:
            line += text.count("\n", at, start)
            limit = "" if is_over else f" within the limit of {MAX_RECORD:,} characters"
            raise InputError(f"line {line} is not one JSON object{limit}; expected JSON Lines or an array")
        else:
            pieces, wanted = [text[at:]], max(CHUNK, len(text) - at)
            while wanted > 0 and not is_over:
                pieces.append(next(lines, ""))
                wanted, is_over = wanted - len(pieces[-1]), not pieces[-1]
            text, at = "".join(pieces), 0


def _arrays(value: Any, name: str) -> Iterator[tuple[str, list[Any]]]:
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _arrays(item, f"{name}.{key}" if name else key)
    elif isinstance(value, list):
        yield name, value
        yield from _arrays(value[0] if value else None, f"{name}[0]")


def _cells(value: Any, prefix: str = "") -> dict[str | int, str]:
    if not isinstance(value, dict):
        return {
            k: "" if x is None else str(x)
            for k, x in enumerate(value if isinstance(value, list) else [value])
        }
    cells: dict[str | int, str] = {}
    for key, item in value.items():
        if isinstance(item, dict):
            cells |= _cells(item, f"{prefix}{key}.")
        elif not isinstance(item, list):
            cells[prefix + key] = "" if item is None else str(item)
    return cells


def log_rows(
    head: list[str], rest: Iterator[str], names: list[str], delimiter: str, by_number: bool
) -> tuple[list[str], Iterator[Row]] | None:
    """Return the names and rows of lines of text with timestamps, or None if the lines are a regular table.

    The columns are a line's timestamps, the whole `line`, its `last` word, and any fields like `took=12ms`.
    Words in regular columns stay a table only `by_number`, that is if the user has numbered a column.
    """
    lines = [line[:2000] for line in head if line.strip() and not is_comment([line])]
    found = {stamp: [match for line in lines if (match := stamp.search(line))] for stamp in STAMPS}
    if not (common := [stamp for stamp in STAMPS if 5 * len(found[stamp]) > len(lines)]):
        return None
    stamp = min(common, key=lambda stamp: median_low(match.start() for match in found[stamp]))
    if _is_table(found[stamp], names, delimiter, by_number):
        return None
    count = median_low(len(stamp.findall(match.string)) for match in found[stamp])
    tally = Counter(key for match in found[stamp] for key in dict(_FIELD.findall(match.string)))
    keys = [key for key, seen in tally.items() if 4 * seen > len(found[stamp]) and key != "time"]

    def cells(line: str) -> list[str]:
        times = [match[1] for match in islice(stamp.finditer(line), count)]
        fields = dict(_FIELD.findall(line)) if keys else {}
        own = (fields.get(key, "").strip('"') for key in keys)
        return [*times, *[""] * (count - len(times)), line, line.rpartition(" ")[2].strip('"'), *own]

    numbered = enumerate(map(str.strip, chain(head, rest)), 1)
    rows = ((k, cells(line)) for k, line in numbered if line and not is_comment([line]))
    clocks = ["timestamp"] if count == 1 else [f"timestamp {k + 1}" for k in range(count)]
    return [*clocks, "line", "last", *keys], rows


def _is_table(stamps: list[re.Match[str]], names: list[str], delimiter: str, by_number: bool) -> bool:
    """Whether a header names the cells, or the rows are equally wide and a timestamp is a cell of its own."""
    rows = [cells for stamp in stamps for _, cells in rows_of([stamp.string], delimiter)]
    width = mode(map(len, rows))
    is_header = any(names) and not any(map(stamps[0].re.search, names)) and any(map(is_value, rows[0]))
    if is_header and len(names) > 1 and (delimiter != " " or len(names) == width):
        return True
    regular = sum(
        (len(cells) == width or delimiter != " ")
        and any(stamp[1] in cell and (is_date(cell) or NUMBER.fullmatch(cell.strip())) for cell in cells)
        for stamp, cells in zip(stamps, rows, strict=False)
    )
    has_words = any(re.search("[A-Za-z]{2}", cell) and not is_value(cell) for cell in rows[0])
    is_prose = delimiter == " " and has_words and not by_number
    return regular >= 0.8 * len(rows) and not is_prose
