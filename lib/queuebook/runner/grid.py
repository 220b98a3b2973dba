"""A sweep file, and the points of its grid."""

import itertools
import json
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from queuebook.book.parameters import is_quantity
from queuebook.book.places import find_file, shipped
from queuebook.errors import InputError
from queuebook.measures.results import COLUMNS
from queuebook.numerics.decimals import show
from queuebook.reading.values.checked import listed, number, points, section
from queuebook.reading.values.documents import read_document
from queuebook.reading.values.nested import leaves
from queuebook.reading.values.numbers import is_number
from queuebook.runner.execution import seconds
from queuebook.runner.notebook import Notebook
from queuebook.runner.parameters import Setting, settings, values

MAX_GRID = 10_000

SweepSource = Mapping[str, Any] | str | PathLike[str]


@dataclass(frozen=True)
class Point:
    """The swept settings of one point, and their text by column."""

    swept: tuple[Setting, ...]
    labels: dict[str, str]

    def __str__(self) -> str:
        return ", ".join(f"{name}={label[:80]}" for name, label in self.labels.items())


class Grid:
    """A sweep file, or a mapping of its shape. Every point is validated when it is read."""

    def __init__(self, source: SweepSource) -> None:
        if isinstance(source, Mapping):
            self.name, where, folder, document = "", "the sweep", Path(), source
        else:
            path = find_file(str(source), Path(), shipped()) or Path(source)
            self.name, where, folder, document = path.stem, str(source), path.parent, read_document(path)
        try:
            self._read(document, folder)
            for point in self:
                self.values(point)
        except InputError as error:
            raise InputError(f"{where}: {error}") from None

    def _read(self, document: Any, folder: Path) -> None:
        entries = section(document, "", ("notebook", "sweep"), ("parameters", "timeout"))
        if not isinstance(entries["notebook"], str | PathLike):
            raise InputError("notebook: expected the name or the path of a notebook")
        self.notebook = Notebook(str(entries["notebook"]), folder)
        self.name = self.name or self.notebook.name
        self.timeout = seconds(entries.get("timeout"))
        self._fixed = settings(self.notebook, entries.get("parameters"), "parameters", folder)
        self._axes: dict[str, list[Setting]] = {}
        for setting in settings(self.notebook, entries["sweep"], "sweep", folder):
            taken = setting.name in COLUMNS
            self._axes[f"swept.{setting.name}" if taken else setting.name] = _axis(setting)
            if len(self) > MAX_GRID:
                raise InputError(f"sweep: the grid has more than the limit of {MAX_GRID:,} points")
        if not self._axes:
            raise InputError("sweep: name at least one parameter and its values, as in 'capacity: [10, 20]'")

    @property
    def columns(self) -> list[str]:
        """The names of the swept parameters, as results.csv has them."""
        return list(self._axes)

    def __len__(self) -> int:
        return math.prod(map(len, self._axes.values()))

    def __iter__(self) -> Iterator[Point]:
        for swept in itertools.product(*self._axes.values()):
            yield Point(swept, dict(zip(self._axes, map(self._label, swept), strict=True)))

    def _label(self, setting: Setting) -> str:
        name, *keys = setting.keys
        default = self.notebook.defaults[name]
        for key in keys:
            default = default.get(key) if isinstance(default, dict) else default
        known = name in self.notebook.models or name in self.notebook.readers
        return _label(setting.value, known or all(map(is_quantity, leaves(default))))

    def values(self, point: Point) -> dict[str, Any]:
        """Return what to inject at a point. A swept value wins over a fixed one."""
        try:
            return values(self.notebook, [*self._fixed, *point.swept])
        except InputError as error:
            raise InputError(f"at the point {point}: {error}") from None


def _axis(setting: Setting) -> list[Setting]:
    where, given = f"sweep: {setting.name}", setting.value
    if isinstance(given, str) and ":" in given:
        given = ["inf" if value is None else show(value) for value in points(given, where)]
    distinct = {json.dumps(value): value for value in listed(given, where)}
    return [setting._replace(value=value) for value in distinct.values()]


def _label(value: Any, numeric: bool) -> str:
    """For a number one spelling, so that `020` and `2e1` give the table that `20` gives. Text is as written."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {_label(item, numeric)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(_label(item, numeric) for item in value) + "]"
    return show(number(value, "")) if numeric and is_number(value) else "null" if value is None else value
