"""The recursion of the unified method's Lemma 2.1, and the sums that its solution uses."""

from collections import abc
from itertools import accumulate
from typing import Any

import mpmath

from queuebook.recursions.evaluator import Evaluator
from queuebook.recursions.inversion import settled
from queuebook.recursions.sequences import Sequence, z

SPAN = 4000  # bits: enough to add numbers of very different sizes without rounding


def potential(A: abc.Sequence[Any], count: int) -> list[Any]:
    """Compute R_0 … R_count of Lemma 2.1 of the unified method, the potential of the sequence A_k.

    R_0 = 0, R_1 = A_0⁻¹, and R_{k+1} = R_1 (R_k − Σ_{i=1}^{k} A_i R_{k+1−i}). The R_k grow geometrically and cancel in
    the formulas that use them, so the precision must grow with `count`: see `settled` and `digits_lost`.

    Parameters
    ----------
    A : sequence
        The A_k, as numbers, symbols or matrices. Those that are not given count as 0.
    count : int
        The last index wanted.

    Returns
    -------
    list
        The R_k, of the same kind as the A_k.

    Examples
    --------
    >>> from sympy import Rational
    >>> from queuebook.recursions import potential
    >>> potential([Rational(1, 2), Rational(1, 4)], 3)
    [0, 2, 3, 9/2]
    """
    blocks = Sequence("A")
    value, R_over_z = Evaluator({blocks: list(A)}), (blocks(z) - z) ** -1
    return [0 * A[0], *(value(R_over_z, k) for k in range(count))]


def digits_lost(A: abc.Sequence[mpmath.matrix], count: int) -> int:
    """Estimate generously how many digits cancel in a closed form that uses R_0 … R_count.

    The R_k grow by up to 2‖A_0⁻¹‖ a level. That counts twice: in inverting a sum of them, and in the difference that
    gives the answer. And an overflow can get rarer by up to ‖Ā_2‖ a level.

    Parameters
    ----------
    A : sequence of mpmath.matrix
        The A_k.
    count : int
        The last index used, which is about the capacity.

    Returns
    -------
    int
        The digits to add to the working precision.

    Examples
    --------
    >>> from queuebook.recursions import digits_lost, service_blocks
    >>> md1 = {"arrivals": {"kind": "poisson", "rate": 1}, "service": {"kind": "deterministic", "value": 0.5}}
    >>> digits_lost(service_blocks(md1, 20).A, 20)
    42
    """
    growth = 2 * settled(lambda: mpmath.mnorm(A[0] ** -1, "inf"), digits=2)
    climb = mpmath.mnorm(sum(A[2:], 0 * A[0]), "inf") or 1
    return int(count * mpmath.log10(growth**2 / climb)) + 1


def convolution(left: abc.Sequence[Any], right: abc.Sequence[Any], n: int) -> Any:
    """Compute Σ_{k=0}^{n} left_{n−k} right_k, one term of the convolution of two sequences.

    Parameters
    ----------
    left, right : sequence
        Numbers, symbols or matrices. Terms that are not given count as 0.
    n : int
        The index of the term.

    Returns
    -------
    object
        The sum, of the same kind as the terms.

    Examples
    --------
    >>> from queuebook.recursions import convolution
    >>> convolution([1, 2], [3, 4, 5], 2)
    13
    """
    terms = (left[n - k] * right[k] for k in range(max(0, n - len(left) + 1), min(n + 1, len(right))))
    return sum(terms, left[0] * right[0] * 0)


def tails(terms: abc.Sequence[Any]) -> list[Any]:
    """Compute the tail sums Ā_k = Σ_{i≥k} A_i, without rounding.

    They are added up from the far end, and never found as a total less a sum, so a tiny tail keeps its digits.

    Parameters
    ----------
    terms : sequence
        The A_k, as numbers, symbols or matrices.

    Returns
    -------
    list
        One tail sum for each term.

    Examples
    --------
    >>> from queuebook.recursions import tails
    >>> tails([4, 2, 1])
    [7, 3, 1]
    """
    with mpmath.workprec(mpmath.mp.prec + SPAN):
        return list(accumulate(reversed(terms)))[::-1]
