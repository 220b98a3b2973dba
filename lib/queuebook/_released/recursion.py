"""Lemma 2.1 of the unified method, as released notebooks call it: on anything that can be multiplied."""

from collections.abc import Sequence
from typing import Any


def potential(A: Sequence[Any], count: int) -> list[Any]:
    """Return R_0 … R_count of (2.3): R_0 = 0, R_1 = A_0⁻¹, R_{k+1} = R_1 (R_k − Σ_{i=0}^{k} A_{i+1} R_{k−i}).

    The A_k are scalars or matrices, of SymPy or of mpmath; those not given count as 0. The R_k grow
    geometrically and cancel in the formulas that use them, so the working precision must grow with `count`.
    """
    R = [A[0] * 0, A[0] ** -1]
    for k in range(1, count):
        R.append(R[1] * (R[k] - convolution(A[1:], R, k)))
    return R[: count + 1]


def convolution(left: Sequence[Any], right: Sequence[Any], n: int) -> Any:
    """Return Σ_{k=0}^{n} left_{n−k} right_k, the sum in (2.2) and (2.5); terms that are not given count as 0."""
    terms = (left[n - k] * right[k] for k in range(max(0, n - len(left) + 1), min(n + 1, len(right))))
    return sum(terms, left[0] * right[0] * 0)
