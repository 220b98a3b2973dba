"""Exact vectors and matrices from users' values, with the rounding of printed ones repaired."""

from fractions import Fraction
from typing import Any

import numpy as np

from queuebook.errors import InputError
from queuebook.numerics.arithmetic import Array
from queuebook.numerics.markov import reachable
from queuebook.reading.values.checked import listed, nonnegative, number

MAX_PHASES = 200
ROUNDING = Fraction(2, 1000)  # the largest miss that printed digits explain


def brief(value: Fraction) -> str:
    return f"{float(value):.7g}"


def vector(value: Any, where: str, size: int | None = None, other: str = "") -> Array:
    """Entries that are not negative. `other` names the key that fixes the size."""
    items = listed(value, where)
    if size is not None and len(items) != size:
        hint = " (is a decimal comma splitting a number?)" if len(items) > size else ""
        raise InputError(f"{where}: has {len(items)} entries, but {other} has {size}{hint}")
    return np.array(
        [nonnegative(item, f"{where}, entry {i}") for i, item in enumerate(items, 1)], dtype=object
    )


def square(
    value: Any, where: str, size: int | None = None, other: str = "", free_diagonal: bool = False
) -> Array:
    """A square matrix with no negative entry, except perhaps on the diagonal."""
    rows = listed(value, where)
    if np.isscalar(rows[0]):
        raise InputError(f"{where}: expected a matrix as a list of rows, such as [[1, 2], [3, 4]] or [[1]]")
    if len(rows) > MAX_PHASES:
        raise InputError(f"{where}: {len(rows)} rows are above the limit of {MAX_PHASES} phases")
    if size is not None and len(rows) != size:
        raise InputError(f"{where}: has {len(rows)} rows, but {other} has {size}; the sizes must be the same")
    matrix = np.empty((len(rows), len(rows)), dtype=object)
    for i, row in enumerate(rows):
        if len(rows) == 1 and len(listed(row, where)) > 1:
            raise InputError(f"{where}: expected a matrix as a list of rows, such as [[1, 2], [3, 4]]")
        if len(entries := listed(row, f"{where}, row {i + 1}")) != len(rows):
            raise InputError(
                f"{where}: must be square, but has {len(rows)} rows and {len(entries)} entries in row {i + 1}"
            )
        for j, entry in enumerate(entries):
            read = number if free_diagonal and i == j else nonnegative
            matrix[i, j] = read(entry, f"{where}, row {i + 1}, column {j + 1}")
    return matrix


def generator(value: Any, where: str) -> tuple[Array, Array]:
    """A matrix with a free diagonal, and which of its diagonal entries are `auto`. Those are 0 for now."""
    rows = [list(row) if isinstance(row, list) else row for row in listed(value, where)]
    auto = [isinstance(row, list) and str(row[i : i + 1]).lower() == "['auto']" for i, row in enumerate(rows)]
    for i in np.flatnonzero(auto):
        rows[i][i] = 0
    return square(rows, where, free_diagonal=True), np.array(auto)


def probabilities(values: Array, where: str, notes: list[str]) -> Array:
    """Rescaled to sum to 1, if rounding explains the miss."""
    total = values.sum()
    if abs(total - 1) > ROUNDING:
        raise InputError(f"{where}: the probabilities sum to {brief(total)}, not 1")
    if total != 1:
        notes.append(f"{where}: the probabilities miss 1 by {brief(total - 1)} and were rescaled")
    return values / total


def balanced(
    matrix: Array, misses: Array, where: str, notes: list[str], what: str = "the generator"
) -> Array:
    """`matrix` with the `misses` of its rows taken up by its diagonal, if rounding explains them."""
    for i, miss in enumerate(misses):
        if abs(miss) > ROUNDING * abs(matrix[i, i]):
            raise InputError(f"{where}: row {i + 1} of {what} sums to {brief(miss)}, not zero")
    if misses.any():
        share = max(abs(miss / matrix[i, i]) for i, miss in enumerate(misses) if miss)
        notes.append(
            f"{where}: rows of {what} miss zero by up to {brief(max(abs(misses)))}; "
            f"the diagonal takes up the difference, and changes by up to {100 * float(share):.2g}%"
        )
    return matrix - np.diag(misses)


def require_irreducible(moves: Array, where: str, what: str, state: str) -> None:
    for i, j in np.argwhere(~reachable(moves))[:1] + 1:
        raise InputError(f"{where}: {what} is reducible: {state} {j} cannot be reached from {state} {i}")


def require_exit(moves: Array, exits: Array, where: str, what: str) -> None:
    for i in np.flatnonzero(~reachable(moves)[:, np.asarray(exits > 0, dtype=bool)].any(axis=1))[:1] + 1:
        raise InputError(f"{where}: {what} never ends, because no exit can be reached from phase {i}")


def phase_type(entries: dict[str, Any], where: str, notes: list[str]) -> tuple[Array, Array]:
    """The `alpha` and `T` of a phase-type time."""
    T = square(entries["T"], f"{where}.T", free_diagonal=True)
    alpha = probabilities(vector(entries["alpha"], f"{where}.alpha", len(T), "T"), f"{where}.alpha", notes)
    T = balanced(T, np.maximum(T.sum(axis=1), 0), f"{where}.T", notes, "T")
    require_exit(T, -T.sum(axis=1), f"{where}.T", "the time")
    return alpha, T
