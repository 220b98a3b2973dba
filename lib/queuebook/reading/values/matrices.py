"""Exact vectors and matrices from users' values, with the rounding of printed ones repaired."""

from collections.abc import Sequence
from fractions import Fraction
from numbers import Rational
from typing import Any

import numpy as np

from queuebook.errors import InputError
from queuebook.numerics.arithmetic import Array
from queuebook.numerics.decimals import show
from queuebook.numerics.markov import reachable
from queuebook.reading.values.checked import listed, number

MAX_PHASES = 200
ROUNDING = Fraction(2, 1000)  # the largest miss that printed digits explain


def brief(value: Fraction) -> str:
    """Return a number to seven digits, for a message."""
    return f"{float(value):.7g}"


def is_known(value: Any) -> bool:
    """Tell whether a value that was read is a rational number, and not an expression in symbols."""
    return isinstance(value, Rational)


class ValueReader:
    """Reads and checks values, and adds a line to `notes` for each repair. `where` names the key in messages.

    Everything rests on three operations: `number`, `is_less` and `miss`. Here they work on fractions.
    `formulas.symbols` overrides them, so that the same code reads a model with symbols.
    """

    def __init__(self, notes: list[str] | None = None) -> None:
        self.notes = [] if notes is None else notes

    def number(self, value: Any, where: str) -> Any:
        """Read one value of any sign."""
        return number(value, where)

    def is_less(self, small: Any, large: Any, strictly: bool = True) -> bool:
        """Tell whether an inequality that the input must meet holds."""
        return small < large if strictly else small <= large

    def miss(self, total: Any, wanted: int, terms: Sequence[Any], what: str) -> Fraction:
        """Return the amount by which `total`, the sum of the `terms` of `what`, exceeds the value it should have."""
        return total - wanted

    def positive(self, value: Any, where: str, or_zero: bool = False) -> Any:
        """Read one value, and refuse it unless it is above 0, or is 0 where that is allowed."""
        if not self.is_less(0, found := self.number(value, where), not or_zero):
            rule = "not be negative" if or_zero else "be positive"
            raise InputError(f"{where}: must {rule}, but is {written(found)}")
        return found

    def vector(self, value: Any, where: str, size: int | None = None, other: str = "") -> Array:
        """Read a list with no negative entry. `other` names the key that fixes its size."""
        items = listed(value, where)
        if size is not None and len(items) != size:
            hint = " (is a decimal comma splitting a number?)" if len(items) > size else ""
            raise InputError(f"{where}: has {len(items)} entries, but {other} has {size}{hint}")
        entries = [self.positive(x, f"{where}, entry {i}", or_zero=True) for i, x in enumerate(items, 1)]
        return np.array(entries, dtype=object)

    def square(
        self, value: Any, where: str, size: int | None = None, other: str = "", free_diagonal: bool = False
    ) -> Array:
        """Read a square matrix with no negative entry, except on a free diagonal."""
        rows = listed(value, where)
        if np.isscalar(rows[0]) or (len(rows) == 1 and len(listed(rows[0], where)) > 1):
            raise InputError(f"{where}: expected a matrix as a list of rows, such as [[1, 2], [3, 4]]")
        if (n := len(rows)) > MAX_PHASES:
            raise InputError(f"{where}: {n} rows are above the limit of {MAX_PHASES} phases")
        if size is not None and n != size:
            raise InputError(f"{where}: has {n} rows, but {other} has {size}; the sizes must be the same")
        matrix = np.empty((n, n), dtype=object)
        for i, row in enumerate(rows):
            if (m := len(entries := listed(row, f"{where}, row {i + 1}"))) != n:
                raise InputError(f"{where}: must be square, but has {n} rows and {m} entries in row {i + 1}")
            for j, entry in enumerate(entries):
                place, free = f"{where}, row {i + 1}, column {j + 1}", free_diagonal and i == j
                matrix[i, j] = (
                    self.number(entry, place) if free else self.positive(entry, place, or_zero=True)
                )
        return matrix

    def probabilities(self, values: Array, where: str) -> Array:
        """Return the values rescaled to sum to 1, if rounding explains their miss."""
        if abs(miss := self.miss(values.sum(), 1, [*values[::-1]], f"{where}: the list")) > ROUNDING:
            raise InputError(f"{where}: the probabilities sum to {brief(1 + miss)}, not 1")
        if miss:
            self.notes.append(f"{where}: the probabilities miss 1 by {brief(miss)} and were rescaled")
        return values / values.sum() if miss else values

    def balanced(self, matrix: Array, sums: Array, where: str, what: str = "the generator") -> Array:
        """Return `matrix` with the `sums` of its rows taken off its diagonal, if rounding explains them."""
        repairs = []
        for i, (total, diagonal) in enumerate(zip(sums, matrix.diagonal(), strict=True), 1):
            row = f"{where}: row {i} of {what}"
            if miss := self.miss(total, 0, [diagonal, total], row):
                if not is_known(diagonal) or abs(miss) > ROUNDING * abs(diagonal):
                    raise InputError(f"{row} sums to {brief(miss)}, not zero")
                repairs.append((abs(miss), abs(miss / diagonal)))
        if repairs:
            largest, share = map(max, zip(*repairs, strict=True))
            self.notes.append(
                f"{where}: rows of {what} miss zero by up to {brief(largest)}; "
                f"the diagonal takes up the difference, and changes by up to {100 * float(share):.2g}%"
            )
        return matrix - np.diag(sums)


def written(value: Any) -> str:
    """Return a number or a SymPy expression as a message shows it."""
    return show(Fraction(int(value.numerator), int(value.denominator))) if is_known(value) else str(value)


vector, square = ValueReader().vector, ValueReader().square


def probabilities(values: Array, where: str, notes: list[str]) -> Array:
    """Return numbers rescaled to sum to 1, if rounding explains their miss, and add the repair to `notes`."""
    return ValueReader(notes).probabilities(values, where)


def require_irreducible(moves: Array, where: str, what: str, state: str) -> None:
    """Refuse a Markov chain in which some state cannot be reached from another."""
    for i, j in np.argwhere(~reachable(moves))[:1] + 1:
        raise InputError(f"{where}: {what} is reducible: {state} {j} cannot be reached from {state} {i}")


def require_exit(moves: Array, exits: Array, where: str, what: str) -> None:
    """Refuse a phase-type distribution with a phase from which it is never absorbed."""
    is_exit = [not is_known(rate) or bool(rate > 0) for rate in exits]
    for i in np.flatnonzero(~reachable(moves)[:, is_exit].any(axis=1))[:1] + 1:
        raise InputError(f"{where}: {what} never ends, because no exit can be reached from phase {i}")
