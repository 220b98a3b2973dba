"""Many models from one: a model with names to set, and the points of `--vary` and `--rows` that set them."""

import csv
import io
import itertools
import math
import re
from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from string import Template
from typing import Any

from queuebook.errors import InputError, unknown
from queuebook.numerics.decimals import show
from queuebook.reading.values.checked import points
from queuebook.reading.values.documents import MAX_BYTES, parse_document, read_text
from queuebook.reading.values.nested import as_text, leaves, mapped, with_value
from queuebook.reading.values.numbers import comma_in, is_number, number
from queuebook.reading.values.text import naming, plain

MAX_MODELS = 100_000
MAX_ROWS_BYTES = 20_000_000
_VALUES = ("capacity", "servers", "load", "admission")
_SECTIONS = ("arrivals", "service", "patience", "dropping", "start")
_END = "\u2063"  # an invisible stand-in for the brace of ${name}, which YAML does not allow between braces
_WITH_COMMA = re.compile(r"(?<![\d.,])\d[\d.]*(,\d+)+(\.\d+)?(?![\d,])")
_THOUSANDS = r"[1-9]\d{0,2}(\%s\d{3})+"

Point = dict[str, str]


def parse_template(text: str, source: str) -> Any:
    """Parse YAML or JSON that may hold `$name` and `${name}`."""
    return parse_document(re.sub(r"\$\{([A-Za-z_]\w*)\}", rf"$\1{_END}", text), source)


def name_of(heading: str) -> str:
    """Return a column's heading as a name: in small letters, with `_` between its words."""
    return re.sub(r"[-\s]+", "_", heading.strip().removeprefix("$").lower())


class ModelTemplate:
    """A model file or mapping in which dotted keys can be set, and `$name` filled in. Nothing is evaluated."""

    def __init__(self, source: Any, folder: Path = Path()) -> None:
        if isinstance(source, str | PathLike):
            path = folder / source
            source, folder = parse_template(read_text(path, MAX_BYTES), str(path)), path.parent
        if not isinstance(source, Mapping):
            raise InputError("model: to vary it, give a file or a mapping with the keys arrivals and service")
        self._document, self._folder = source, folder
        texts = [text for text in leaves(source, keys_too=True) if isinstance(text, str)]
        self._blanks = list(dict.fromkeys(name for t in texts for name in Template(t).get_identifiers()))

    @property
    def names(self) -> list[str]:
        """The names that can be set, with examples of the dotted ones."""
        return [*self._blanks, *_VALUES, "arrivals.rate", "service.rate", "service.mean"]

    def takes(self, heading: str) -> bool:
        """Whether a column changes the model. One called `start` or `service` alone is a label."""
        first, dot, _ = name_of(heading).partition(".")
        return first in _SECTIONS if dot else first in _VALUES or bool(self._filled_by(heading))

    def _filled_by(self, heading: str) -> list[str]:
        exact = [blank for blank in self._blanks if blank == heading.strip()]
        return exact or [blank for blank in self._blanks if blank.lower() == name_of(heading)]

    def check(self, headings: Iterable[str]) -> None:
        """Refuse headings that set one thing twice, or that leave a `$name` unfilled."""
        given = list(headings)
        targets = [t for h in given if self.takes(h) for t in self._filled_by(h) or [name_of(h)]]
        if twice := [name for name in targets if targets.count(name) > 1]:
            raise InputError(f"{twice[0]}: the name is given twice")
        if missing := [blank for blank in self._blanks if blank not in targets]:
            names = ", ".join(given)[:200] or "none"
            raise InputError(f"nothing fills ${missing[0]} in the model; the names given are {names}")

    def at(self, point: Point) -> dict[str, Any]:
        """Return the model's mapping at one point."""
        used = {heading: text for heading, text in point.items() if self.takes(heading)}
        if empty := [heading for heading, text in used.items() if text in ("", "-")]:
            raise InputError(f"{empty[0]}: the cell is empty")
        fills = {blank: text for heading, text in used.items() for blank in self._filled_by(heading)}

        def filled(text: Any) -> Any:
            return Template(text).safe_substitute(fills).replace(_END, "") if isinstance(text, str) else text

        document = mapped(filled, self._document, keys_too=True)
        for heading, text in used.items():
            if not self._filled_by(heading):
                document = with_value(document, name_of(heading).split("."), text, "model")
        for arrivals in (part for key, part in document.items() if str(key).lower() == "arrivals"):
            if isinstance(arrivals, dict) and isinstance(arrivals.get("file"), str):
                arrivals["file"] = self._folder / Path(arrivals["file"]).expanduser()
        return dict(document)


def read_points(template: ModelTemplate, vary: Any, rows: Any, notes: list[str]) -> list[Point]:
    """Return each of the `rows` with every combination of the values in `vary`."""
    axes = _axes(template, vary)
    table = [{}] if rows is None else _rows(template, rows, notes)
    if both := [name for name, _ in axes if name in table[0]]:
        raise InputError(f"{both[0]}: the name is given twice")
    template.check([*table[0], *(name for name, _ in axes)])
    if rows is not None and not any(map(template.takes, table[0])):
        raise InputError(
            f"rows: no column changes the model; call one {', '.join(template.names)} or the like"
        )
    if len(table) * math.prod(len(values) for _, values in axes) > MAX_MODELS:
        raise InputError(f"the grid has more than the limit of {MAX_MODELS:,} models")
    choices = [[(name, value) for value in values] for name, values in axes]
    return [row | dict(chosen) for row in table for chosen in itertools.product(*choices)]


def _axes(template: ModelTemplate, vary: Any) -> list[tuple[str, list[str]]]:
    if isinstance(vary, Mapping):
        given = list(vary.items())
    else:
        given = [str(text).partition("=")[::2] for text in ([vary] if isinstance(vary, str) else vary or [])]
    for name, values in given:
        if isinstance(values, str) and not values.strip():
            raise InputError(
                f"vary: {name[:60]!r} has no values; write it like capacity=10,20 or load=0.5:0.9:0.1"
            )
        if not template.takes(str(name)):
            raise InputError(f"vary: {unknown('name', name, template.names)}")
    return [(str(name).strip(), _values(values, f"vary: {name}")) for name, values in given]


def _values(given: Any, where: str) -> list[str]:
    """Read a list whose items are ranges or any text. The ends and step of a range may share a unit."""
    given = as_text(given, where)
    if isinstance(given, str):
        if all(is_number(item) for item in given.split(",")):
            points(given, where, number)  # which refuses 1,000 as ambiguous
        given = given.strip().removeprefix("[").removesuffix("]").split(",")
    if not isinstance(given, list) or not given or not all(isinstance(v, str) and v.strip() for v in given):
        raise InputError(f"{where}: expected a list of values, such as 10,20, or a range, such as 1:5")
    found = []
    for item in (plain(item).strip() for item in given):
        parts = [re.fullmatch(r"\s*([-+]?[\d.]+(?:[eE][-+]?\d+|/\d+$)?)(.*?)\s*", p) for p in item.split(":")]
        numbers, units = [part[1] for part in parts if part], {part[2] for part in parts if part}
        if len(parts) == 1:
            found.append(item)
        elif len(numbers) < len(parts) or len(units - {""}) > 1:
            raise InputError(f"{where}: {item[:40]!r} is not a range; write FIRST:LAST:STEP, in one unit")
        else:
            found += [show(value or 0) + max(units) for value in points(":".join(numbers), where)]
    return list(dict.fromkeys(found))


def _rows(template: ModelTemplate, rows: Any, notes: list[str]) -> list[Point]:
    """Read a CSV file, a data frame or a list of mappings."""
    if isinstance(rows, str | PathLike):
        text = read_text(rows, MAX_ROWS_BYTES)
        with naming(rows):
            table = _csv_rows(template, text)
    else:
        records = rows.to_dict("records") if hasattr(rows, "to_dict") else list(rows)
        if not all(isinstance(row, Mapping) and row.keys() == records[0].keys() for row in records):
            raise InputError("rows: expected a CSV file, a data frame, or mappings with the same keys")
        table = [{str(k): "" if v is None or v != v else str(v) for k, v in row.items()} for row in records]
    if not table:
        raise InputError("rows: the table has no rows")
    labels = [name for name in table[0] if not template.takes(name)]
    if len(table) > 1 and any(
        re.fullmatch(r"(grand )?totals?:?|sum", table[-1][name], re.I) for name in labels
    ):
        notes.append("the last row is taken for a total, and is left out")
        table.pop()
    if numeric := [name for name in labels if all(is_number(row[name]) for row in table)]:
        notes.append(f"these columns are carried along as labels, and change nothing: {', '.join(numeric)}")
    return table


def _csv_rows(template: ModelTemplate, text: str) -> list[Point]:
    """The header is the first line that names something to set, and the delimiter is the one that shows it."""
    found = []
    for delimiter in ",;\t|":
        reader = csv.reader(io.StringIO(plain(text), newline=""), delimiter=delimiter, skipinitialspace=True)
        try:
            lines = [(reader.line_num, [cell.strip() for cell in row]) for row in reader]
        except csv.Error as error:
            raise InputError(f"line {reader.line_num}: not a CSV table ({error})") from None
        lines = [(n, row) for n, row in lines if any(row)]
        known = [sum(map(template.takes, row)) for _, row in lines[:50]]
        found.append((max(known, default=0), lines[known.index(max(known)) :] if known else []))
    lines = max(found, key=lambda each: (each[0], len(each[1][0][1]) if each[1] else 0))[1]
    if not lines:
        return []
    (_, header), *body = lines
    width = max(k for _, row in lines for k, cell in enumerate(row, 1) if cell and k <= len(header))
    names = [name or f"column {k}" for k, name in enumerate(header[:width], 1)]
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"the column {twice[0][:40]!r} is given twice")
    body = [(n, row) for n, row in body if row != header and (len(row) > 1 or row[0][0] != "#")]
    for n, row in body:
        if len(row) < width or any(row[width:]):
            raise InputError(f"line {n}: the row has {len(row)} cells, but the header has {width}")
    used = [k for k, name in enumerate(names) if template.takes(name)]
    mark = decimal_mark(row[k] for _, row in body for k in used)
    for n, row in body:
        for k in used:
            row[k] = with_point(row[k], mark, f"line {n}: {names[k]}")
    return [dict(zip(names, row, strict=False)) for _, row in body]


def decimal_mark(cells: Iterable[str]) -> str:
    """Return the mark before the decimals that the numbers show beyond doubt: a point, a comma, both or none."""
    numbers = {found for cell in cells for found in re.findall(r"[\d.,]*[.,]\d+", cell)}
    last = {found: re.findall("[.,]", found)[-1] for found in numbers}
    return "".join(sorted({mark for n, mark in last.items() if not re.fullmatch(_THOUSANDS % mark, n)}))


def with_point(cell: str, mark: str, where: str) -> str:
    """Rewrite a number with a decimal point and no separators of thousands. `mark` is the table's `decimal_mark`."""
    cell = re.sub(r"(?<=\d)[ '’](?=\d{3}(?!\d))", "", cell)
    if not (match := _WITH_COMMA.search(cell)):
        grouped = re.match(_THOUSANDS % "." + r"(?![\d.])", cell)
        if grouped and mark == ",":
            raise InputError(
                f"{where}: {cell[:40]!r} is ambiguous among decimal commas; write it with no point"
            )
        return cell
    if re.fullmatch(_THOUSANDS % "," + r"(\.\d+)?", match[0]):
        if "." in match[0] or match[0].count(",") > 1 or mark == ".":
            return cell.replace(",", "")
        if mark != ",":
            raise comma_in(match[0], where)
    if not re.fullmatch(rf"(\d+|{_THOUSANDS % '.'}),\d+", match[0]):
        raise comma_in(match[0], where)
    return cell.replace(match[0], match[0].replace(".", "").replace(",", "."))
