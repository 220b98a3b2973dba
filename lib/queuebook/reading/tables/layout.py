"""How a table is laid out, judged from its first lines: the delimiter, the header and the first row."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import pairwise
from statistics import mode

from queuebook.reading.tables.cells import MISSING, NUMBER, duration, is_value
from queuebook.reading.values.units import UNIT

HEAD = 200  # lines from which the layout is judged
ONE_COLUMN = ""
Row = tuple[int, list[str]]  # the number of its line, and its cells

# A space does not end a cell inside a date, or before a unit.
_SPACED = re.compile(rf'"[^"]*"|(?:[\d./-]{{8,10}} (?=\d\d?:))?\S+(?: (?:{UNIT}(?!\S)|[(\[]{UNIT}[)\]]))?')
_DAY = r"\d+[-/.]\w+[-/.]\d+[ :T]|(?:[A-Za-z]+,? )?(?:\d\d? [A-Za-z]+|[A-Za-z]+ +\d\d?),? \d{4},? "
_MOMENT = re.compile(
    rf"\[?(?:{_DAY})?\d\d?:\d\d(?::\d\d(?:\.\d+|,(?:\d{{3}}){{1,2}})?)? ?(?:[A-Z]{{1,4}}|[-+][\d:]{{4,5}})?\]?"
)
_AFTER_SECONDS = re.compile(r"(?<=\d:\d\d:\d\d),(\d+)([] \t;|]?)")


def rows_of(lines: Iterable[str], delimiter: str) -> Iterator[Row]:
    """Split each line into its cells."""
    if delimiter == ONE_COLUMN:
        return enumerate(([line.strip().strip('"')] for line in lines), 1)
    if delimiter == " ":
        return enumerate(([cell.strip('"') for cell in _SPACED.findall(line)] for line in lines), 1)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    return ((reader.line_num, cells) for cells in reader)


def delimiter_of(head: list[str]) -> str:
    """Return the first delimiter that splits most of the lines with digits."""
    lines = [line.strip("\n ") for line in head if line.strip() and not is_comment([line])]
    body = [line for line in lines if re.search(r"\d", line)]
    for delimiter in "\t;|, ":
        split = [cells for line in body for _, cells in rows_of([line], delimiter) if len(cells) > 1]
        if 2 * len(split) >= len(body) > 0 and not _is_one_value(lines, split, delimiter):
            return delimiter
    return ONE_COLUMN


def _is_one_value(lines: list[str], split: list[list[str]], delimiter: str) -> bool:
    """'12,5' and '1 200' are one number, unless a header or a counter shows two columns."""
    if delimiter not in ", " or 2 * sum(_is_whole(delimiter.join(cells)) for cells in split) <= len(split):
        return False
    if delimiter == " ":
        return True
    if any(re.fullmatch(r"0\.\d+|\d+\.(\d\d?|\d{4,})", cells[0]) for cells in split):
        return False  # these points do not separate thousands
    if all(min(map(len, cells)) >= 10 for cells in split):
        return False  # two counts from 1970
    counts = len(split) > 3 and all(
        a[0].isdecimal() and b[0] == str(int(a[0][:20]) + 1) for a, b in pairwise(split)
    )
    above = [b for a, b in pairwise(["", *lines]) if not re.match(r"[-\d]", b) and not re.match(r"[-\d]", a)]
    return not counts and not (above and "," in above[-1] and not above[-1].startswith('"'))


def _is_whole(text: str) -> bool:
    return bool(NUMBER.fullmatch(text.lower()) or _MOMENT.fullmatch(text) or duration(text) is not None)


def header_of(rows: list[Row]) -> tuple[list[str], int]:
    """Return the names of the columns (empty if there is no header), and the last line before the data."""
    rows = [(line, cells) for line, cells in rows if any(map(str.strip, cells))]
    if not (data := [cells for _, cells in rows if _has_data(cells)]):
        return [], 0
    width = mode(map(len, reversed(data)))
    tally = Counter(k for cells in data for k, cell in enumerate(cells) if is_value(cell))
    numeric = [k for k, count in tally.items() if 2 * count > len(data)]
    first = next((line for line, cells in rows if _has_data(cells) and _fits(cells, numeric)), rows[-1][0])
    above = [(line, cells) for line, cells in rows if line < first and not _has_data(cells)]
    above = [(line, _uncommented(cells, width)) for line, cells in above if not _fits(cells, numeric)]
    last = above[-1][0] if above else 0
    names = _names([cells for _, cells in above if re.search(r"\w", "".join(cells))], width)
    for _, cells in above:  # W3C and Zeek logs declare their header
        if re.match(r"fields\b", declared := " ".join(cells).lstrip("# "), re.I) and " " in declared:
            names = declared.split()[1:] if 0 <= len(declared.split()) - 1 - width <= 1 else names
    if len(names) == width + 1:  # spaces split these two in the header, but not in the rows
        names = re.sub(r"(?i)(date)\n(\w*time)", r"\1 \2", "\n".join(names), count=1).split("\n")
    if 2 * len(names) > width:
        return names, last
    return [""] * width, max([last, *(line for line, cells in rows if line < first and len(cells) < width)])


def _names(above: list[list[str]], width: int) -> list[str]:
    """The row above the data with the most different cells, with any units below it. The others are titles."""
    places = [
        k
        for k, cells in enumerate(above)
        if k == 0 or not _is_units(cells) or _filled(above[k - 1]) < _filled(cells)
    ]
    if not places:
        return []
    best = max(reversed(places), key=lambda k: min(width, _filled(above[k]), len(set(above[k]))))
    names = above[best]
    for cells in (cells for cells in above[best + 1 :] if _is_units(cells) and len(cells) >= width):
        names = [f"{name} {unit}".strip() for name, unit in zip(names, cells + [""] * width, strict=False)]
    return names


def is_comment(cells: list[str]) -> bool:
    """Tell whether a row is a comment, which '#N/A' and '#7' are not."""
    return bool(re.match(r"#(?![A-Z/0]+[!?]|N/A|\d)|```", cells[0]))


def _filled(cells: list[str]) -> int:
    return sum(map(bool, cells))


def with_decimal_points(head: list[str], lines: Iterable[str]) -> Iterable[str]:
    """Rewrite '10:05:00,063' with a point, if the first lines show that the comma ends no cell."""
    found = [(line, match) for line in head if (match := _AFTER_SECONDS.search(line))]
    fractions = [match[1] for _, match in found]
    if len(set(map(len, fractions))) != 1 or len(fractions[0]) % 3:
        return lines
    commas = found[0][0].count(",")
    if any(
        line.count(",") == commas and not re.search(r"\d:\d", line)
        for line in head[: head.index(found[0][0])]
    ):
        return lines  # a header has a name for each side of the comma
    padded = any(text.startswith("0") for text in fractions)
    in_text = all(match[2] for _, match in found) and 2 * len(set(fractions)) > len(fractions)
    return (_AFTER_SECONDS.sub(r".\1\2", line) for line in lines) if padded or in_text else lines


def _has_data(cells: list[str]) -> bool:
    numbered = cells == ["", *map(str, range(len(cells) - 1))]  # pandas' header for columns with no name
    return not numbered and not is_comment(cells) and any(map(is_value, cells))


def _fits(cells: list[str], numeric: list[int]) -> bool:
    """Whether a row has a value, or the mark of a missing one, wherever most rows have values."""
    found = [cells[k].strip().lower() if k < len(cells) else "---" for k in numeric]
    marked = all(is_value(cell) or (MISSING.fullmatch(cell) and "---" not in cell) for cell in found)
    if not marked or is_comment(cells):
        return False
    dashes = len(cells) > 1 and set(map(str.strip, cells)) == {"-"}  # a row of units, for columns with none
    return _has_data(cells) or not (dashes or any(map(is_value, cells)))


def _uncommented(cells: list[str], width: int) -> list[str]:
    cells = [cell.strip() for cell in cells]
    if cells[0] == "#":  # the mark of a comment, or the name of a counter
        return cells[1:] if len(cells) > width else cells
    return [cells[0].lstrip("# "), *cells[1:]]


def _is_units(cells: list[str]) -> bool:
    return any(re.fullmatch(rf"[(\[]?{UNIT}[)\]]?", cell.lower()) for cell in cells)
