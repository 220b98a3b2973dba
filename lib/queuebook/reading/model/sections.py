"""The sections of a model, such as `service`, and their values as people write them: with units, or pasted."""

import re
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from mpmath.libmp import to_rational

from queuebook.errors import InputError
from queuebook.numerics.arithmetic import Array, mp, to_mpf
from queuebook.reading.values import pasted, units
from queuebook.reading.values.checked import kind_of, section
from queuebook.reading.values.matrices import ValueReader, brief, is_known, require_exit
from queuebook.reading.values.numbers import is_number, number
from queuebook.reading.values.quantities import rate_with_unit, time_with_unit

TIME, RATE = 1, -1  # the power of time in the unit of a value; a pure number has 0
_ROUNDOFF = Fraction(
    1, 10**12
)  # of the largest entry: what a fit in double precision leaves where it meant 0
_BITS = 2000  # of an irrational parameter: more than the 500 digits that can be asked for


class ModelReader(ValueReader):
    """Reads the values of one model, and sees that either all of its times and rates have units or none has."""

    checks_stages = True  # whether an Erlang shape must be whole

    def __init__(self, notes: list[str] | None = None, fitted: int | None = None) -> None:
        super().__init__(notes)
        self.fitted = fitted  # the number of arrivals, if `fit` wrote the model
        self._first: dict[tuple[str, bool], str] = {}  # the first key with a unit, and the first without

    @property
    def in_seconds(self) -> bool:
        """Whether any time or rate so far had a unit."""
        return any(has_unit for _, has_unit in self._first)

    def record_unit(self, where: str, has_unit: bool) -> None:
        """Take note of a time or a rate, and refuse it if an earlier one was written the other way."""
        part = "" if self.fitted is None else where.partition(".")[0]  # `fit` writes bare seconds
        self._first.setdefault((part, has_unit), where)
        if (part, not has_unit) in self._first:
            raise InputError(
                f"{self._first[part, False]}: has no unit, but {self._first[part, True]} has; give every time "
                "and rate a unit (3 min, 12/h, or a key such as 'unit: min' beside 'kind'), or none"
            )

    def declare(self, entries: Mapping[str, Any]) -> None:
        """Take the names in the key `symbols` of a model. A model of numbers has none."""
        if "symbols" in entries:
            raise InputError(
                "symbols: a model with symbols has formulas, not numbers; "
                "use 'queuebook formula', or put numbers in their place and remove this key"
            )

    def apply(self, function: str, x: Any) -> Any:
        """Return a function of x, such as `log`, by the name that mpmath and SymPy share."""
        with mp.workprec(_BITS):
            return Fraction(*map(int, to_rational(getattr(mp, function)(to_mpf(x))._mpf_)))


class Section:
    """A mapping in a model. Its key `unit`, or that of a section around it, is the unit of its bare numbers.

    Call `expect` before reading any key. Times come out in seconds, and rates per second.
    """

    def __init__(self, reader: ModelReader, value: Any, where: str, unit: str | None = None) -> None:
        self.reader, self.where, self.unit = reader, where, unit
        self.entries: Any = pasted.scalar(value)
        if isinstance(given := self.entries, Mapping):
            self.entries = {}
            for key, item in given.items():
                if (name := str(key).strip().lower()) == "unit":
                    self.unit = units.unit(pasted.scalar(item), f"{where}.unit")
                else:
                    self.entries[key] = pasted.scalar(item) if name == "kind" else item

    def kind(self, kinds: Iterable[str]) -> str:
        """Return the section's `kind`, which must be one of these."""
        return kind_of(self.entries, self.where, kinds)

    def given(self) -> set[str]:
        """Return the keys besides `kind` and `unit`, in lower case."""
        return {str(key).strip().lower() for key in self.entries} - {"kind"}

    def expect(self, required: Sequence[str], optional: Sequence[str] = ()) -> None:
        """Refuse missing, repeated and unknown keys, and give the others their proper spelling."""
        self.entries = section(self.entries, self.where, required, optional)

    def at(self, key: str) -> str:
        """Return the name of a key in messages."""
        return f"{self.where}.{key}"

    def inner(self, value: Any, key: str) -> "Section":
        """Return a section that lies within this one."""
        return Section(self.reader, value, self.at(key), self.unit)

    def positive(self, key: str, power: int = 0, or_zero: bool = False) -> Any:
        """Read a single value, whose unit is that `power` of time."""
        value = self._converted(pasted.scalar(self.entries[key]), key, power)
        return self.reader.positive(value, self.at(key), or_zero)

    def cells(self, key: str, power: int = 0) -> list[Any]:
        """Return the entries of a list, with units converted but not yet checked."""
        return self._rows([pasted.vector(self.entries[key], self.at(key))], key, power)[0]

    def probabilities(self, key: str, size: int, other: str) -> Array:
        """Read a list that sums to 1, and has the `size` of the key `other`."""
        values = self.reader.vector(self.cells(key), self.at(key), size, other)
        return self.reader.probabilities(values, self.at(key))

    def rows(self, key: str, power: int, free_diagonal: bool = False) -> pasted.Rows:
        """Return the rows of a matrix, with units converted but not yet checked."""
        rows = pasted.matrix(self.entries[key], self.at(key), self.reader.notes)
        return self._rows(rows, key, power, free_diagonal)

    def square(self, key: str, power: int = 0, size: int | None = None) -> Array:
        """Read a matrix with no negative entry. A `size` is that of D0."""
        return self.reader.square(self.rows(key, power), self.at(key), size, "D0")

    def phase_type(self) -> tuple[Array, Array]:
        """Read the `alpha` and `T` of a phase-type time."""
        reader, where = self.reader, self.at("T")
        T = reader.square(self.rows("T", RATE, free_diagonal=True), where, free_diagonal=True)
        alpha = self.probabilities("alpha", len(T), "T")
        excess = [0 if reader.is_less(total, 0, strictly=False) else total for total in T.sum(axis=1)]
        T = reader.balanced(T, np.array(excess, dtype=object), where, "T")
        require_exit(T, -T.sum(axis=1), where, "the time")
        return alpha, T

    def _rows(self, rows: pasted.Rows, key: str, power: int, free_diagonal: bool = False) -> pasted.Rows:
        """Convert the units, and put 0 for negative entries that only rounding can explain."""
        rows = [[self._converted(cell, key, power) for cell in row] for row in rows]
        least = -_ROUNDOFF * max((abs(x) for row in rows for x in row if isinstance(x, Fraction)), default=0)
        for i, row in enumerate(rows):
            for j, cell in enumerate(row):
                if isinstance(cell, Fraction) and least <= cell < 0 and not (free_diagonal and i == j):
                    row[j] = Fraction(0)
                    self.reader.notes.append(f"{self.at(key)}: {brief(cell)} is taken for a rounded 0")
        return rows

    def _converted(self, value: Any, key: str, power: int) -> Any:
        """Return a value in seconds. What is no number (a symbol, `auto`, a slip) is left for the reader to judge."""
        where = self.at(key)
        if is_number(value):
            if (found := number(value, where)) and power:
                self.reader.record_unit(where, bool(self.unit))
            return found * units.SECONDS[self.unit or "s"] ** power
        if not power or is_auto(value):
            return value
        rate = rate_with_unit(value, where)
        could_be_time = rate is None or (power == TIME and re.search(r"/[\d.]+ ?\w+$", value))  # as 1/6 s is
        time = time_with_unit(value, where) if could_be_time else None
        if (seconds := time if power == TIME else rate) is not None:
            self.reader.record_unit(where, True)
            return seconds
        if rate is not None or time is not None:
            wanted = "a time, such as 3 min" if power == TIME else "a rate, such as 12/h"
            raise InputError(f"{where}: expected {wanted}, but found {value[:40]!r}")
        return self.without_unit(value, key)

    def without_unit(self, value: Any, key: str) -> Any:
        """Return a value as it is, unless it is a symbol to which the section's `unit` would apply."""
        if self.unit and not is_known(self.reader.number(value, self.at(key))):
            raise InputError(
                f"{self.at(key)}: a symbol cannot take the key 'unit'; write each number with its own unit"
            )
        return value


def is_auto(value: Any) -> bool:
    """Tell whether an entry is the word `auto`, which asks for whatever makes its row sum to zero."""
    return isinstance(value, str) and value.strip().lower() == "auto"
