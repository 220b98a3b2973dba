"""Between a notebook's mpmath and SymPy matrices and the library's arrays, which multiply ten times as fast."""

import operator
from fractions import Fraction
from functools import cache
from typing import Any

import gmpy2
import mpmath
import numpy as np
import sympy as sp
from sympy.core.sympify import converter

from queuebook.errors import InputError
from queuebook.numerics.arithmetic import Precision, doubles, to_mpf

_GMPY = (gmpy2.mpfr, gmpy2.mpc)

# Once python-flint is installed, SymPy no longer knows gmpy2's exact numbers, and would round them to floats.
converter.setdefault(gmpy2.mpq, lambda q: sp.Rational(int(q.numerator), int(q.denominator)))
converter.setdefault(gmpy2.mpz, lambda n: sp.Integer(int(n)))


def callers_precision() -> Any:
    """A context in which gmpy2 has as many bits as the caller has asked of mpmath."""
    return gmpy2.context(precision=mpmath.mp.prec)


def to_array(value: Any) -> Any:
    """A matrix as a 2-D array, and mpmath's numbers as gmpy2's, unrounded. Anything else stays."""
    if isinstance(value, mpmath.matrix):
        return np.array([[to_array(entry) for entry in row] for row in value.tolist()], dtype=object)
    if isinstance(value, sp.MatrixBase):
        return np.array(value.tolist(), dtype=object)
    if isinstance(value, Fraction):
        return gmpy2.mpq(value)
    if isinstance(value, mpmath.mpc):
        return gmpy2.mpc(to_array(value.real), to_array(value.imag))
    if isinstance(value, mpmath.mpf):
        sign, mantissa, exponent, bits = value._mpf_
        exact = gmpy2.mpfr(-mantissa if sign else mantissa, max(2, bits))
        scale = _unrounded(max(2, bits))
        return scale.mul_2exp(exact, exponent) if exponent >= 0 else scale.div_2exp(exact, -exponent)
    return value


@cache
def _unrounded(bits: int) -> Any:
    return gmpy2.context(precision=bits)


def from_array(value: Any) -> Any:
    """Undoes `to_array`."""
    if isinstance(value, np.ndarray) and value.ndim == 2 and value.dtype == object:
        inexact = any(isinstance(entry, _GMPY) for entry in value.flat)
        return to_mpmath(value) if inexact else sp.Matrix(value)
    return to_mpmath(value) if isinstance(value, _GMPY) else value


def to_mpmath(value: Any) -> Any:
    """A number or an array of any arithmetic as mpmath's. A 1-D array becomes a row."""
    if isinstance(value, np.ndarray):
        return mpmath.matrix([[to_mpmath(entry) for entry in row] for row in np.atleast_2d(value)])
    if isinstance(value, gmpy2.mpc):
        return mpmath.mp.make_mpc((to_mpf(value.real)._mpf_, to_mpf(value.imag)._mpf_))
    if isinstance(value, gmpy2.mpfr):
        return mpmath.mp.make_mpf(to_mpf(value)._mpf_)
    return mpmath.mpmathify(value)


def is_matrix(value: Any) -> bool:
    """Say whether a value is a matrix as `to_array` makes them."""
    return type(value) is np.ndarray and value.ndim == 2 and value.dtype.hasobject


def inverse(value: Any) -> Any:
    """Return the inverse of a number or a matrix, exactly if it is exact."""
    if is_matrix(value):
        return to_array(from_array(value) ** -1)
    if isinstance(value, int):  # 1 / value would be a double
        return value if abs(value) == 1 else gmpy2.mpq(1, value)
    if isinstance(value, _GMPY) and not value:
        raise ZeroDivisionError("a denominator is 0")
    return 1 / value


def dot(left: list[Any], right: list[Any]) -> Any:
    """Σ left_k right_k, for numbers or matrices. With no term it is 0."""
    if np.ndarray not in {*map(type, left), *map(type, right)}:
        return sum(map(operator.mul, left, right))
    pairs = [(a, b) for a, b in zip(left, right, strict=True) if not (_is(a, 0) or _is(b, 0))]
    if len(pairs) > 1 and all(is_matrix(a) and is_matrix(b) for a, b in pairs):
        return np.concatenate([a for a, _ in pairs], axis=1) @ np.concatenate([b for _, b in pairs])
    return add([_times(a, b) for a, b in pairs])


def _times(a: Any, b: Any) -> Any:
    if _is(a, 1):
        return b
    return a @ b if is_matrix(a) and is_matrix(b) else a * b


def add(terms: list[Any]) -> Any:
    """The sum of numbers or matrices. Beside a matrix, 1 stands for the identity, and 0 has every shape."""
    terms = [term for term in terms if not _is(term, 0)]
    if shapes := [term.shape for term in terms if is_matrix(term)]:
        rows, columns = shapes[0]
        terms = [term if is_matrix(term) else np.eye(rows, columns, dtype=object) * term for term in terms]
    return sum(terms[1:], terms[0]) if terms else 0


def _is(value: Any, whole: int) -> bool:
    return type(value) is int and value == whole


def arithmetic(digits: int | None) -> Precision:
    """Return the arithmetic for so many digits, or for the precision that the caller has set in mpmath."""
    return doubles() if digits and digits <= 14 else Precision(digits or mpmath.mp.dps)


def real_array(value: Any, name: str, prec: Precision) -> Any:
    """Convert a user's square matrix of real numbers, of any kind, to an array of this arithmetic."""

    def entry(x: Any) -> Any:
        if isinstance(x, sp.Expr) and not x.is_Rational:
            x = x._to_mpmath(prec.bits, allow_ints=False)
        return prec.number(Fraction(str(x)) if isinstance(x, float | str) else x)

    try:
        rows = np.array(value.tolist() if hasattr(value, "tolist") else value, dtype=object)
        if rows.ndim == 2 and len(rows) == rows.shape[1]:
            return np.array([entry(x) for x in rows.flat], dtype=prec.dtype).reshape(rows.shape)
    except (TypeError, ValueError):
        pass
    raise InputError(f"{name}: expected a square matrix of real numbers, with no symbols in it")
