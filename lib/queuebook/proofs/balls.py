"""Balls and matrices of balls, and the lock on Arb's precision.

A comparison of two balls that overlap is false both ways. Every test in this folder is written so that false is safe.
"""

import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from fractions import Fraction
from functools import reduce
from importlib import import_module
from typing import Any

flint: Any = import_module("flint")
arb, arb_mat, arb_poly = flint.arb, flint.arb_mat, flint.arb_poly
Ball = Any
Matrix = Any

_LOCK = threading.RLock()  # Arb's precision belongs to the process, not to the thread


@contextmanager
def rounding_at(bits: int) -> Iterator[None]:
    """Round every operation to so many bits, and keep other threads' proofs waiting meanwhile."""
    with _LOCK:
        before, flint.ctx.prec = flint.ctx.prec, bits
        try:
            yield
        finally:
            flint.ctx.prec = before


def ball(value: Any) -> Ball:
    """Enclose an integer or a fraction. A ball is returned as it is."""
    if isinstance(value, arb):
        return value
    value = Fraction(value)
    return arb(flint.fmpq(int(value.numerator), int(value.denominator)))


def up_to(bound: Ball) -> Ball:
    """Enclose the interval from 0 to `bound`: what a sum of nonnegative terms that were left out may add."""
    return arb(0).union(bound)


def hull(balls: Iterable[Ball]) -> Ball:
    """Enclose all the balls, and everything between them."""
    return reduce(arb.union, balls)


def largest(balls: Iterable[Ball]) -> Ball:
    """Enclose the maximum of the numbers in the balls."""
    return reduce(arb.max, balls)


def matrix(rows: Iterable[Iterable[Any]]) -> Matrix:
    """Enclose a matrix of exact numbers or balls."""
    return arb_mat([[ball(entry) for entry in row] for row in rows])


def filled(rows: int, columns: int, entry: Any) -> Matrix:
    """Return a matrix with the same entry everywhere."""
    return arb_mat(rows, columns, [entry] * (rows * columns))


def identity(size: int) -> Matrix:
    """Return the identity matrix."""
    return arb_mat(size, size, [int(i == j) for i in range(size) for j in range(size)])


def row_sums(A: Matrix) -> Matrix:
    """Return the column A1."""
    return A * filled(A.ncols(), 1, 1)


def total(A: Matrix) -> Ball:
    """Return the sum of all entries."""
    return sum(A.entries(), arb(0))


def stationary(Q: Matrix) -> Matrix:
    """Return the row π with πQ = 0 and π1 = 1, for a generator Q or for P − I.

    It solves π(Q − c11ᵀ) = −c1ᵀ for a c on the scale of Q. Arb raises ZeroDivisionError unless it can prove
    that this system has one solution.
    """
    size = Q.nrows()
    scale = largest(abs(Q[i, i]) for i in range(size)).upper() if size > 1 else arb(1)
    return (filled(size, size, scale) - Q).transpose().solve(filled(size, 1, scale)).transpose()
