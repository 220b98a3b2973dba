"""Readers of a notebook's numeric parameters. They return exact fractions that mix with mpmath's numbers."""

import fractions
import operator
from collections.abc import Callable
from typing import Any

import mpmath

from queuebook.reading.values import checked


def _mixing(name: str, operation: Callable[..., Any], reflected: bool = False) -> Callable[..., Any]:
    def method(self: "Fraction", *others: Any) -> Any:
        if others and isinstance(others[0], mpmath.mpf | mpmath.mpc):
            pair = mpmath.mpmathify(self), others[0]
            return operation(*(pair[::-1] if reflected else pair))
        result = getattr(fractions.Fraction, name)(self, *others)
        return Fraction(result) if isinstance(result, fractions.Fraction) else result

    return method


class Fraction(fractions.Fraction):
    """An exact fraction that can also be subtracted from, divided by and compared with mpmath's numbers.

    Python's own fractions cannot. Arithmetic on this kind gives this kind again. It keeps the name Fraction because
    gmpy2 knows a fraction by that name.
    """

    __slots__ = ()

    def _mpmath_(self, bits: int, rounding: str) -> mpmath.mpf:
        return mpmath.mp.make_mpf(
            mpmath.libmp.from_rational(self.numerator, self.denominator, bits, rounding)
        )


for _name in ("add", "sub", "mul", "truediv", "pow"):
    setattr(Fraction, f"__r{_name}__", _mixing(f"__r{_name}__", getattr(operator, _name), reflected=True))
for _name in ("add", "sub", "mul", "truediv", "pow", "lt", "le", "gt", "ge", "neg", "pos", "abs"):
    setattr(Fraction, f"__{_name}__", _mixing(f"__{_name}__", getattr(operator, _name)))


def number(value: Any, where: str, max_exponent: int | None = None) -> fractions.Fraction:
    """Read a parameter as an exact number.

    Parameters
    ----------
    value : number or str
        A number, or text such as ``"1e-3"`` or ``"1/6"``. A float means the decimal that it prints as.
    where : str
        The parameter's name, for the message if the value is refused.
    max_exponent : int, optional
        The largest power of ten to accept, in place of the usual limit.

    Returns
    -------
    Fraction
        The number. It mixes with those of `queuebook.recursions`.

    Examples
    --------
    >>> from queuebook.book import number
    >>> number("1/6", "share") + number(0.5, "rest")
    Fraction(2, 3)
    """
    return Fraction(checked.number(value, where, *([] if max_exponent is None else [max_exponent])))


def positive(value: Any, where: str) -> fractions.Fraction:
    """Read a parameter as an exact number, and refuse it unless it is above 0.

    Parameters
    ----------
    value : number or str
        As for `number`.
    where : str
        The parameter's name, for the message if the value is refused.

    Returns
    -------
    Fraction

    Examples
    --------
    >>> import mpmath
    >>> from queuebook.book import positive
    >>> round(float(positive(0.9, "load") / mpmath.mpf(2)), 6)
    0.45
    """
    return Fraction(checked.positive(value, where))


def nonnegative(value: Any, where: str) -> fractions.Fraction:
    """Read a parameter as an exact number, and refuse it if it is below 0.

    Parameters
    ----------
    value : number or str
        As for `number`.
    where : str
        The parameter's name, for the message if the value is refused.

    Returns
    -------
    Fraction

    Examples
    --------
    >>> from queuebook.book import nonnegative
    >>> nonnegative(0, "time")
    Fraction(0, 1)
    """
    return Fraction(checked.nonnegative(value, where))


def points(value: Any, where: str, read: checked.Reader = nonnegative) -> list[fractions.Fraction | None]:
    """Read a parameter as a list of exact numbers.

    Parameters
    ----------
    value : number, list or str
        One number, a list, or text such as ``"1,2,inf"`` or ``"0:0.5:0.01"``, a range with both ends included.
    where : str
        The parameter's name, for the message if the value is refused.
    read : function, optional
        The reader of each number.

    Returns
    -------
    list of Fraction or None
        None stands for infinity.

    Examples
    --------
    >>> from queuebook.book import points
    >>> points("0:1:0.5,inf", "times")
    [Fraction(0, 1), Fraction(1, 2), Fraction(1, 1), None]
    """
    return [None if point is None else Fraction(point) for point in checked.points(value, where, read)]
