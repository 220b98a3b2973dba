"""Powers and polynomials of matrices, for stacks [..., row, column] in any arithmetic."""

import math

import numpy as np

from queuebook.numerics.arithmetic import Array


def matrix_power(X: Array, n: int) -> Array:
    """Return Xⁿ for n ≥ 1. NumPy's own function does not take a stack of many-digit matrices."""
    if n == 1:
        return X
    half = matrix_power(X, n // 2)
    return half @ half @ X if n % 2 else half @ half


def rising_powers(X: Array, count: int, first: Array | None = None) -> Array:
    """Return `first` Xʲ for j below `count`, along a new first axis. By default `first` is the identity."""
    powers = (X * 0 + np.eye(X.shape[-1], dtype=int) if first is None else first)[None]
    while len(powers) < count:
        powers = np.concatenate([powers, powers[: count - len(powers)] @ X])
        X = X @ X if len(powers) < count else X
    return powers


def polynomial(coefficients: Array, X: Array) -> Array:
    """Return Σ_j c_j Xʲ for each row of c and matrix of X, by the method of Paterson and Stockmeyer.

    The number of coefficients must be a power of 2. It takes about twice its square root in matrix products.
    """
    width = 1 << math.ceil(math.log2(coefficients.shape[1]) / 2)
    powers = rising_powers(X, width + 1)
    parts = coefficients.reshape(len(X), -1, width) @ powers[:-1].swapaxes(0, 1).reshape(len(X), width, -1)
    total = X * 0
    for part in parts.swapaxes(0, 1)[::-1]:
        total = total @ powers[-1] + part.reshape(X.shape)
    return total
