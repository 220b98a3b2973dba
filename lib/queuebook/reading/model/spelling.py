"""A model as people write it, brought to one form: lists for matrices, and seconds for times with units.

What is no number (a symbol, `auto`, a slip) is left as it stands, for the reader of its key to judge.
"""

import re
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

from queuebook.errors import InputError
from queuebook.reading.values import pasted, units
from queuebook.reading.values.matrices import brief
from queuebook.reading.values.numbers import is_number, number
from queuebook.reading.values.quantities import rate_with_unit, time_with_unit

DUST = Fraction(1, 10**12)  # of the largest entry: what a fit in doubles leaves where it meant 0

# For each key, its rank (number, vector, matrix) and the power of time in its unit.
_KEYS = {
    "rate": (0, -1),
    "value|low|high|scale|mean|median|sd|p[\\d.]+": (0, 1),
    "rates": (1, -1),
    "values|means": (1, 1),
    "alpha|probabilities": (1, 0),
    r"generator|d\d+|t": (2, -1),
    "transitions": (2, 0),
}
_BATCH_KEYS = {"rates": (2, -1), "alpha": (1, 0), "t": (2, 0)}


class Spelling:
    """Tidies the sections of one model, and keeps track of which times and rates had units."""

    def __init__(self, notes: list[str]) -> None:
        self.notes = notes
        self.with_unit: list[str] = []
        self.bare: list[str] = []

    def in_seconds(self) -> bool:
        if self.with_unit and self.bare:
            raise InputError(
                f"{self.bare[0]}: has no unit, but {self.with_unit[0]} has; give every time and rate "
                "a unit (3 min, 12/h, or a key such as 'unit: min' beside 'kind'), or none"
            )
        return bool(self.with_unit)

    def section(
        self, value: Any, where: str, keys: Mapping[str, Any] = _KEYS, unit: str | None = None
    ) -> Any:
        """A section, or lists of them. Its key `unit` stands for the unit of its bare times and rates."""
        value = pasted.unwrapped(value)
        if isinstance(value, list):
            return [self.section(item, f"{where}[{i}]", keys, unit) for i, item in enumerate(value, 1)]
        if not isinstance(value, Mapping):
            return value
        names = {key: str(key).strip().lower() for key in value}
        for key in (key for key in value if names[key] == "unit"):
            unit = units.unit(pasted.scalar(value[key]), f"{where}.unit")
        entries = {
            key: self._entry(item, f"{where}.{key}", names[key], keys, unit)
            for key, item in value.items()
            if names[key] != "unit"
        }
        if "mu" in names.values():  # a logarithm, which no factor converts
            (self.with_unit if unit else self.bare).append(f"{where}.mu")
            entries["unit"] = unit
        return entries

    def _entry(self, value: Any, where: str, name: str, keys: Mapping[str, Any], unit: str | None) -> Any:
        if name in ("batches", "times"):
            items = [value] if isinstance(value, Mapping) else value
            return self.section(items, where, _BATCH_KEYS if name == "batches" else _KEYS, unit)
        if name == "gaps":
            return self.section(pasted.scalar(value), where, _KEYS, unit)
        if name == "sizes" and isinstance(value, Mapping):  # MATLAB saves the key 3 as x3
            return {
                re.sub("^x", "", k) if isinstance(k, str) else k: pasted.scalar(p) for k, p in value.items()
            }
        rank, power = next((kind for key, kind in keys.items() if re.fullmatch(key, name)), (0, 0))
        if rank == 0:
            return self._cell(pasted.scalar(value), where, power, unit)
        rows = [pasted.vector(value, where)] if rank == 1 else pasted.matrix(value, where, self.notes)
        rows = self._dusted([[self._cell(cell, where, power, unit) for cell in row] for row in rows], where)
        return rows[0] if rank == 1 else rows

    def _cell(self, value: Any, where: str, power: int, unit: str | None) -> Any:
        if is_number(value):
            found = number(value, where)
            if found and power:
                (self.with_unit if unit else self.bare).append(where)
            return found * units.SECONDS[unit or "s"] ** power
        if not power:
            return value
        rate = rate_with_unit(value, where)
        if power < 0 and rate is not None:
            self.with_unit.append(where)
            return rate
        time = time_with_unit(value, where) if rate is None or re.search(r"/[\d.]+ ?\w+$", value) else None
        if power > 0 and time is not None:
            self.with_unit.append(where)
            return time
        if rate is not None or time is not None:
            wanted = "a time, such as 3 min" if power > 0 else "a rate, such as 12/h"
            raise InputError(f"{where}: expected {wanted}, but found {value[:40]!r}")
        return value

    def _dusted(self, rows: pasted.Rows, where: str) -> pasted.Rows:
        """With 0 for negative entries that only rounding can explain."""
        known = [cell for row in rows for cell in row if isinstance(cell, Fraction)]
        least = -DUST * max(map(abs, known), default=0)
        free = re.search(r"\.(generator|d0|t)$", where.lower())
        for i, row in enumerate(rows):
            for j, cell in enumerate(row):
                if isinstance(cell, Fraction) and least <= cell < 0 and not (free and i == j):
                    row[j] = Fraction(0)
                    self.notes.append(f"{where}: {brief(cell)} is taken for a rounded 0")
        return rows
