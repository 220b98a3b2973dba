"""A table file: a model, and a printed table whose every number becomes a question about it."""

import difflib
import re
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

from queuebook.checking.pasted import Line, is_blank, printed_number, split_table
from queuebook.errors import InputError, unknown
from queuebook.measures.catalogue import MEASURES
from queuebook.reading.grids import ModelTemplate, Point, decimal_mark, name_of, parse_template, with_point
from queuebook.reading.values.checked import section, word
from queuebook.reading.values.documents import MAX_BYTES, read_text
from queuebook.reading.values.nested import as_text
from queuebook.reading.values.numbers import is_number
from queuebook.reading.values.text import naming
from queuebook.reading.values.units import SECONDS, unit_named

MAX_CELLS = 10_000
OPTIONS = ("time", "at", "epoch", "overflow")
_OPTIONAL = ("source", "measure", "columns", *OPTIONS)
# The block is cut out before YAML sees it, since a paste seldom keeps to YAML's indentation.
_KEY = f"(?:table|model|{'|'.join(_OPTIONAL)}) *:"
_BLOCK = re.compile(
    rf"^table *:[ \t]*(?:[|>][-+\d]*[ \t]*)?(?:#.*)?\n(?!\s*- [\[-])((?:(?!{_KEY}).*\n?)*)",
    re.M | re.I,
)
_HEADING = re.compile(r"(.*?)(?:(?: at |@|\()(\d[^()]*?)\)?)?(?: ?[(\[]([^\d()]+|1/\w+)[)\]])?")


class Heading(NamedTuple):
    """A column's name, with the point and the unit that may follow it, as in `sojourn_time_quantile(0.9) (ms)`."""

    name: str
    at: str = ""
    unit: str = ""


# For each column of printed numbers: its measure, unless the rows name it, and the input that its header gives.
Outputs = dict[int, tuple[Heading | None, list[tuple[Heading, str]]]]


@dataclass(frozen=True)
class Cell:
    """One printed number. `place` is its row and column, and our value times `scale` is in its `unit`.

    `printed` is the cell's text if that is a bound, such as <0.001, and `is_bound` then says so.
    """

    place: tuple[int, int]
    measure: str
    point: Point
    options: dict[str, Any]
    quantity: str
    printed: str
    unit: str
    scale: Fraction
    is_bound: bool


class TableFile:
    """A table file, or a mapping of its shape. `lines` is the table as it was pasted; `cells` are in reading order."""

    def __init__(self, source: Mapping[str, Any] | str | PathLike[str]) -> None:
        self.notes: list[str] = []
        self.path = None if isinstance(source, Mapping) else Path(source)
        self.name = self.path.stem if self.path else "table"
        document, first_line = _document(self.path) if self.path else (source, 1)
        with naming(self.path or "the table"):
            entries = section(document, "", ("model", "table"), _OPTIONAL)
            self.source = " ".join(str(entries.get("source") or "").split())
            self.template = ModelTemplate(entries["model"], self.path.parent if self.path else Path())
            self._options = {name: str(entries[name]) for name in OPTIONS if entries.get(name) is not None}
            self.lines = split_table(_text(entries["table"]), first_line, self._is_known)
            self._read_cells(entries.get("measure"), entries.get("columns"))

    def _is_input(self, name: str) -> bool:
        return name_of(name) in OPTIONS or self.template.takes(name)

    def _is_known(self, text: str) -> bool:
        name = _heading(text).name
        return self._is_input(name) or name_of(name) in MEASURES

    def _read_cells(self, measure: Any, across: Any) -> None:
        header, *rows = self.lines
        if measure is not None and across is None:
            raise InputError("a two-way table needs 'columns' too, to say what its header varies")
        if across is None:
            inputs, outputs = self._one_way(header)
        else:
            inputs, outputs = self._two_way(header, measure, _heading(str(across)))
        numbers = [row.cells[k] for row in rows for k in outputs]
        given = [
            row.cells[k] for row in rows for k, heading in inputs.items() if self._is_input(heading.name)
        ]
        self._mark = decimal_mark(numbers) or decimal_mark([*given, *header.cells[1:]])
        self._has_exponents = any(re.search(r"\d ?\([-+]\d", cell) for cell in numbers)
        self.cells = []
        for r, row in enumerate(rows, 1):
            for k, (heading, more) in outputs.items():
                if not is_blank(row.cells[k]):
                    pairs = [*((each, row.cells[i]) for i, each in inputs.items()), *more]
                    named = heading or _heading(row.cells[0])
                    self.cells.append(self._cell((r, k), named, pairs, row.cells[k], f"line {row.number}"))
        if not 0 < len(self.cells) <= MAX_CELLS:
            raise InputError(f"table: must hold from 1 to {MAX_CELLS:,} printed numbers under its header")
        self._check_labels([heading.name for heading in inputs.values() if not self._is_input(heading.name)])

    def _one_way(self, header: Line) -> tuple[dict[int, Heading], Outputs]:
        columns = dict(enumerate(map(_heading, header.cells)))
        measures = {k for k, heading in columns.items() if name_of(heading.name) in MEASURES}
        inputs = {k for k in measures if self.template.takes(columns[k].name)}
        # The load is a measure and a key. It is a printed result only if another column sets the arrivals.
        if inputs < measures and not any(name_of(h.name).startswith("arrivals.") for h in columns.values()):
            measures -= inputs
        for heading in columns.values():
            near = difflib.get_close_matches(name_of(heading.name), [*MEASURES, *self.template.names], 1, 0.8)
            if near and not self._is_known(heading.name):
                raise InputError(
                    f"line {header.number}: unknown column {heading.name!r} (did you mean {near[0]!r}?)"
                )
        if not measures:
            raise InputError(
                f"line {header.number}: no column is named for a measure; rename those with printed numbers, "
                "as in mean_waiting_time ('queuebook solve --help' lists the names), or give 'columns'"
            )
        others = {k: heading for k, heading in columns.items() if k not in measures}
        self._check_inputs(list(others.values()))
        return others, {k: (columns[k], []) for k in sorted(measures)}

    def _two_way(self, header: Line, measure: Any, across: Heading) -> tuple[dict[int, Heading], Outputs]:
        """The first column is the other input or, if no `measure` is given, names each row's measure."""
        inputs = {} if measure is None else {0: _heading(header.cells[0])}
        for where, heading in zip(
            ["columns", f"line {header.number}"], [across, *inputs.values()], strict=False
        ):
            if not self._is_input(heading.name):
                raise InputError(
                    f"{where}: {unknown('name', heading.name, [*self.template.names, *OPTIONS])}"
                )
        self._check_inputs([across, *inputs.values()])
        named = None if measure is None else _heading(str(measure))
        values = [text.rpartition("=")[2] for text in header.cells]  # c=2 is 2
        return inputs, {k: (named, [(across, text)]) for k, text in enumerate(values) if k}

    def _check_inputs(self, inputs: list[Heading]) -> None:
        self.template.check(heading.name for heading in inputs)
        names = [*self._options, *(name_of(heading.name) for heading in inputs)]
        if twice := [name for name in OPTIONS if names.count(name) > 1]:
            raise InputError(f"{twice[0]}: the name is given twice")

    def _check_labels(self, labels: list[str]) -> None:
        """A column such as `rho` would change nothing, and right numbers would be called wrong."""
        labels = [name for name in labels if any(is_number(cell.point[name]) for cell in self.cells)]
        if not labels:
            return
        first = self.cells[0]
        used = [name for name in first.point if self.template.takes(name)]
        asked = {(c.place[1], *c.options.values(), *(c.point[name] for name in used)) for c in self.cells}
        if len(asked) < len(self.cells) or not (used or first.options):
            raise InputError(unknown("column", labels[0], [*self.template.names, "time", "at", "a measure"]))
        self.notes.append(
            f"these columns are neither measures nor inputs, and are not used: {', '.join(labels)}"
        )

    def _cell(
        self,
        place: tuple[int, int],
        heading: Heading,
        pairs: list[tuple[Heading, str]],
        text: str,
        where: str,
    ) -> Cell:
        measure, values = word(heading.name, where, "measure", MEASURES), {}
        for (name, _, unit), given in pairs:
            if self._is_input(name):
                if is_blank(given):
                    raise InputError(f"{where}: the row has no {name}; every row needs all of its inputs")
                given = with_point(given, self._mark, where)
                given += unit if is_number(given) and "%" not in given else ""
            values[name] = given
        options = self._options | {name_of(k): v for k, v in values.items() if name_of(k) in OPTIONS}
        options |= {"at": heading.at} if heading.at else {}
        facts = MEASURES[measure]
        if facts.at and "at" not in options:
            raise InputError(
                f"{measure} needs its {facts.at.meaning}; call a column 'at', or give 'at' at the top"
            )
        # A finite time or another epoch would change some measures that cannot take it, and `solve` says so.
        takes = {"time", *facts.options}
        if facts.at:
            takes.add("at")
        if "time" in facts.options:
            takes.add("epoch")
        options = {name: value for name, value in options.items() if name in takes}
        point = {k: v for k, v in values.items() if name_of(k) not in OPTIONS}

        is_bound = bool(re.match(r"[<>≤≥~≈]|inf", text))
        printed, unit = (
            (text, "")
            if is_bound
            else printed_number(with_point(text, self._mark, where), self._has_exponents, where)
        )
        unit = unit or heading.unit
        inputs = ", ".join(f"{name} = {value}" for name, value in (point | options).items())
        quantity = facts.title + (f" ({unit})" if unit else "") + (f", {inputs}" if inputs else "")
        return Cell(
            place, measure, point, options, quantity, printed, unit, _scale(measure, unit, where), is_bound
        )


def _document(path: Path) -> tuple[Any, int]:
    """The keys of a table file, and the number of the table's first line."""
    text = re.sub(r"\r\n?", "\n", read_text(path, MAX_BYTES))
    if not (block := _BLOCK.search(text)):
        return parse_template(text, str(path)), 1
    rest = text[: block.start()] + "\n" * block[0].count("\n") + text[block.end() :]
    # A citation may hold a colon, which YAML would take for a key.
    rest = re.sub(
        r"(?im)^(source *: *)(?=[^\s'\"|>])(.*: .*)",
        lambda m: m[1] + "'" + m[2].replace("'", "''") + "'",
        rest,
    )
    document = parse_template(rest, str(path)) or {}
    table = {"table": block[1]}
    return document | table if isinstance(document, dict) else document, text.count(
        "\n", 0, block.start(1)
    ) + 1


def _text(table: Any) -> str:
    """The table as text, also from a list of rows."""
    table = as_text(table, "table")
    if isinstance(table, list) and all(isinstance(row, list) for row in table):
        return "\n".join(f"|{'|'.join(str(cell or '') for cell in row)}|" for row in table)
    if not isinstance(table, str):
        raise InputError("table: paste it on the lines after 'table: |'")
    return table


def _heading(text: str) -> Heading:
    match = _HEADING.fullmatch(" ".join(text.split()))
    name, at, unit = match.groups("") if match else (text, "", "")
    return Heading(
        re.split(r"[\\/]", name)[0].strip() or name, at, unit.strip()
    )  # a corner may say load\servers


def _scale(measure: str, unit: str, where: str) -> Fraction:
    """The factor from our value, which is in seconds if it is a time, to the printed unit."""
    kind, time = MEASURES[measure].unit, unit_named(re.sub(r"^1?/|^per ", "", unit))
    if not unit or unit == "%" and (kind == "share" or measure == "load"):
        return Fraction(100 if unit else 1)
    if time and kind == ("time" if unit_named(unit) else "rate"):
        return 1 / SECONDS[time] if kind == "time" else SECONDS[time]
    raise InputError(f"{where}: {unit[:20]!r} is not a unit of {measure}")
