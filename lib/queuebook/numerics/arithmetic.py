"""One interface to double precision, long doubles and many digits, so that each method is written once.

A method takes a `Precision`, makes its numbers with it, and cuts its series at `prec.tolerance`. Many-digit
arrays are NumPy arrays of gmpy2 numbers, which are an order of magnitude faster than mpmath's matrices.
"""

import math
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from fractions import Fraction
from functools import cached_property
from numbers import Rational
from typing import Any, Self

import gmpy2
import mpmath
import numpy as np

Array = np.ndarray
Number = Any  # a float, a long double or a gmpy2 number, real or complex


class _OwnMpmath(threading.local):
    """An mpmath context for each thread. The global one is the caller's, and is neither read nor set."""

    def __init__(self) -> None:
        self.context = mpmath.MPContext()

    def __getattr__(self, name: str) -> Any:
        return getattr(self.context, name)


mp = _OwnMpmath()
_MPF = mpmath.mpf.__base__  # of every context


class Precision:
    """An arithmetic, and the digits at which a run aims. Use it as `with Precision(30) as prec:`.

    `jitter` is a perturbation between 0 and 1. A method should let it move every free choice, such as a
    uniformization rate or a contour, so that two runs share no rounding or truncation error.

    A run also reports back through its Precision: `roundings` and `precision_limited` tell `Ladder` how to
    judge it.
    """

    def __init__(self, digits: int, dtype: Any = object, jitter: Fraction = Fraction(1, 2)) -> None:
        self.digits, self.dtype, self.jitter = digits, np.dtype(dtype), jitter
        self.hardware = self.dtype != object
        # Guard digits cost little in gmpy2, and absorb cancellation.
        self.bits = int(np.finfo(dtype).nmant) + 1 if self.hardware else int(5.4 * digits) + 32
        self.roundings = 16  # that two runs may share; a method raises it if it repeats one error many times
        self.precision_limited = True  # a method clears this when more digits would not lower its error
        self.tables: dict[object, Any] = {}  # costly results that the parts of a run share
        self._scopes: list[ExitStack] = []

    def __enter__(self) -> Self:
        scope = ExitStack()
        bits = self.bits + 64 if self.hardware else self.bits
        scope.enter_context(gmpy2.context(precision=bits))
        scope.enter_context(mp.workprec(bits))
        scope.enter_context(np.errstate(over="raise", invalid="raise", divide="raise", under="ignore"))
        self._scopes.append(scope)
        return self

    def __exit__(self, *_: object) -> None:
        self._scopes.pop().close()

    @contextmanager
    def tightened(self) -> Iterator[None]:
        """Aim at the guard digits too, for a method that magnifies truncation errors. Hardware has none."""
        digits = self.digits
        self.digits = digits if self.hardware else 4 * digits // 3
        try:
            yield
        finally:
            self.digits = digits

    def deepened(self, power: float) -> "Precision":
        """Return this arithmetic with the depth that lets a quadrature follow e^{−st} down to e^{−power} and beyond."""
        digits = 8 * math.ceil(
            (power + self.depth / 2) / math.log(10) / 8
        )  # few sizes, so that rules are shared
        return Precision(digits, self.dtype, self.jitter) if power > self.depth / 2 else self

    @property
    def depth(self) -> float:
        """The negative logarithm of the tolerance."""
        return self.digits * math.log(10)

    @property
    def tolerance(self) -> Number:
        """The relative size below which a term may be dropped."""
        return self.number(10) ** -self.digits

    @property
    def epsilon(self) -> Number:
        """The unit of rounding."""
        return self.number(2) ** -self.bits

    @property
    def tiny(self) -> Number:
        """The size below which underflow may have cost digits."""
        return np.finfo(self.dtype).tiny * self.number(10) ** 30 if self.hardware else self.number(0)

    @cached_property
    def pi(self) -> Number:
        """The number π."""
        return self.number(+mp.pi)

    def number(self, value: Any) -> Number:
        """Return the number of this arithmetic that is nearest to an integer, a fraction or any float."""
        if isinstance(value, int | Fraction) and self.dtype == np.float64:
            return np.float64(value.numerator / value.denominator)
        if isinstance(value, Rational):
            value = gmpy2.mpq(int(value.numerator), int(value.denominator))
        elif isinstance(value, np.longdouble | _MPF):
            sign, mantissa, exponent, _ = to_mpf(value)._mpf_
            value = _scale(gmpy2.mpfr(-mantissa if sign else mantissa, self.bits), exponent)
        result = gmpy2.mpfr(value, self.bits)
        if not self.hardware:
            return result
        if self.dtype == np.float64:
            if math.isinf(double := float(result)):
                raise FloatingPointError("too large for a double")
            return np.float64(double)
        mantissa, exponent = result.as_mantissa_exp()
        return np.ldexp(self.dtype.type(int(mantissa)), int(exponent))

    def array(self, values: Any) -> Array:
        """Return an array of such numbers."""
        values = np.asarray(values, dtype=object)
        zero = self.number(0)  # most entries of a large matrix
        return np.array([self.number(v) if v else zero for v in values.flat], self.dtype).reshape(
            values.shape
        )

    def zeros(self, shape: int | tuple[int, ...]) -> Array:
        """Return an array of zeros."""
        return np.zeros(shape, self.dtype) if self.hardware else np.full(shape, self.number(0), object)

    def eye(self, size: int) -> Array:
        """Return an identity matrix."""
        return self.zeros((size, size)) + np.eye(size, dtype=int)

    def apply(self, name: str, x: Any) -> Any:
        """Apply an elementary function that NumPy and gmpy2 both have, such as "sqrt", entry by entry."""
        return getattr(np, name)(x) if self.hardware else np.frompyfunc(getattr(gmpy2, name), 1, 1)(x)

    def exp(self, x: Any) -> Any:
        """Return the exponential of each entry."""
        return self.apply("exp", x)

    def log(self, x: Any) -> Any:
        """Return the natural logarithm of each entry."""
        return self.apply("log", x)

    def one_minus_exp(self, z: Array) -> Array:
        """Return 1 − e^{−z} for a real or complex array, without cancellation where z is small."""
        if self.hardware:
            return -np.expm1(-z)
        result, small = 1 - self.exp(-z), np.asarray(abs(z) < 1e-4, dtype=bool)  # guard digits cover the rest
        result[small] = 2 * self.exp(-z[small] / 2) * self.apply("sinh", z[small] / 2)
        return result

    def real(self, z: Any) -> Any:
        """Return the real part of each entry."""
        return np.real(z) if self.hardware else np.frompyfunc(lambda v: v.real, 1, 1)(z)

    def imag(self, z: Any) -> Any:
        """Return the imaginary part of each entry."""
        return np.imag(z) if self.hardware else np.frompyfunc(lambda v: v.imag, 1, 1)(z)


def _scale(value: Any, exponent: int) -> Any:
    exponent = max(-(2**31), min(exponent, 2**31))
    return gmpy2.mul_2exp(value, exponent) if exponent >= 0 else gmpy2.div_2exp(value, -exponent)


def doubles(jitter: Fraction = Fraction(1, 2)) -> Precision:
    """Return double precision."""
    return Precision(17, np.float64, jitter)


def to_mpf(value: Any) -> Number:
    """Return a real number of any arithmetic as a number of `mp`. Only a fraction is rounded."""
    if isinstance(value, _MPF):
        return mp.make_mpf(value._mpf_)
    if isinstance(value, Rational):
        return mp.mpf(int(value.numerator)) / int(value.denominator)
    if not (np.isfinite(value) if isinstance(value, np.floating) else gmpy2.is_finite(value)):
        raise FloatingPointError("a result is not finite")
    if isinstance(value, gmpy2.mpfr):
        mantissa, exponent = value.as_mantissa_exp()
    else:
        fraction, exponent = np.frexp(value)
        mantissa, exponent = int(np.ldexp(fraction, 113)), exponent - 113
    return mp.make_mpf(mpmath.libmp.from_man_exp(int(mantissa), int(exponent)))


def freeze(*arrays: Array) -> None:
    """Make arrays read-only, so that threads and cached results may share them."""
    for array in arrays:
        array.flags.writeable = False
