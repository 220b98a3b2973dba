"""Arithmetic on NumPy arrays of fractions, symbols, floats or mpmath numbers, all treated alike."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from queuebook.numerics.markov import fundamental
from queuebook.recursions.matrices import to_mpmath


def floats(values: Any) -> np.ndarray:
    """Return the values as an array in double precision."""
    return np.array(values, dtype=float)


def precise(values: Any) -> np.ndarray:
    """Return the values as an array of mpmath numbers, at the caller's precision."""
    return np.frompyfunc(to_mpmath, 1, 1)(np.array(values, dtype=object))


def inverse(A: np.ndarray) -> np.ndarray:
    """Return the inverse by elimination with no pivoting, which suits matrices of the forms I − P and −Q."""
    return fundamental(-A, A.sum(axis=1))


def powers(start: np.ndarray, A: np.ndarray, exponents: Iterable[int]) -> np.ndarray:
    """Return start Aⁿ for each n of the rising `exponents`, each in about log n products."""
    squares, found, reached = [A], [], 0
    for n in exponents:
        while len(squares) < (n - reached).bit_length():
            squares.append(squares[-1] @ squares[-1])
        for bit, square in enumerate(squares):
            start = start @ square if (n - reached) >> bit & 1 else start
        found.append(start)
        reached = n
    return np.array(found)


def orbit(start: np.ndarray, A: np.ndarray, count: int) -> np.ndarray:
    """Return the first `count` of start, start A, start A² and so on, by repeated doubling."""
    found = start.reshape(-1, len(A))
    while len(found) * len(A) < count * start.size:
        found, A = np.concatenate([found, found @ A]), A @ A
    return found.reshape(-1, *start.shape)[:count]
