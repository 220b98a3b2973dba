"""Computed numbers of any type as exact decimals, and as text with no doubtful digit."""

from decimal import MAX_EMAX, MIN_EMIN, ROUND_CEILING, ROUND_HALF_EVEN, ROUND_UP, Context, Decimal
from fractions import Fraction
from numbers import Integral, Rational
from typing import Any

from queuebook.errors import QueuebookError

_WORKING_DIGITS = 1100
_MOST_ZEROS = 15  # beyond these, `show` writes an exponent


def _context(digits: int, rounding: str = ROUND_HALF_EVEN) -> Context:
    return Context(prec=digits, rounding=rounding, Emin=MIN_EMIN, Emax=MAX_EMAX)


def decimal(value: Any) -> Decimal:
    """Return an int, float, Fraction, mpf, SymPy number, decimal string or result of `solve` as a Decimal."""
    context = _context(_WORKING_DIGITS)
    if isinstance(getattr(value, "value", None), str):
        value = value.value
    if isinstance(value, Rational):
        return context.divide(int(value.numerator), int(value.denominator))
    if hasattr(value, "evalf"):
        value = value.evalf(50)
    if hasattr(value, "_mpf_"):
        from mpmath.libmp import to_str

        # A short mantissa does not make a short decimal: each power of two adds up to a digit.
        *_, exponent, bits = value._mpf_
        value = to_str(tuple(value._mpf_), min(_WORKING_DIGITS, 30 + bits // 3 + abs(exponent)))
    result = Decimal(value if isinstance(value, str | Decimal) else repr(float(value)))
    if not result.is_finite():
        raise QueuebookError(f"expected a finite number, but computed {value}")
    return result


def show(value: Fraction | int) -> str:
    """Return a number as a person would write it: as a decimal if that is finite, and else as p/q."""
    value = Fraction(value)
    if 10 ** value.denominator.bit_length() % value.denominator:
        return str(value)
    places = next(k for k in range(value.denominator.bit_length() + 1) if 10**k % value.denominator == 0)
    digits = str(abs(int(value * 10**places))).rjust(places + 1, "0")
    if len(digits) - len(figures := digits.strip("0")) > _MOST_ZEROS:
        point = "." * (len(figures) > 1)
        return f"{'-' * (value < 0)}{figures[0]}{point}{figures[1:]}e{len(digits.lstrip('0')) - places - 1}"
    return "-" * (value < 0) + (f"{digits[:-places]}.{digits[-places:]}" if places else digits)


def significant(value: Any, digits: int) -> str:
    """Return `value` to so many significant digits, zeros included, as `16.60`. An integer stays whole."""
    if isinstance(value, Integral) and abs(int(value)) < 10**15:
        return str(value)
    rounded = _context(digits).plus(decimal(value))
    if not rounded:
        return "0"
    if -5 < rounded.adjusted() < digits:
        return f"{rounded:.{digits - 1 - rounded.adjusted()}f}"
    return f"{rounded:.{digits - 1}e}".replace("e+", "e")


def sure_digits(value: Any, error: Any) -> int:
    """Return how many significant digits have a unit of at least twice `error`, which must not be zero."""
    unit = _context(1, ROUND_CEILING).multiply(2, decimal(error).copy_abs())
    place = unit.adjusted() + (unit.as_tuple().digits != (1,))
    return max(0, decimal(value).adjusted() - place + 1) if decimal(value) else 0


def with_error(value: Any, error: Any, most: int = 10) -> tuple[str, str]:
    """Return the text of a value known within `error`, and of a bound on the error of that text.

    A value with no sure digit is written as 0, with an error that covers it.
    """
    value, error = value if isinstance(value, Integral) else decimal(value), decimal(error).copy_abs()
    digits = min(most, sure_digits(value, error)) if error else most
    text, upward = significant(value, digits) if digits else "0", _context(1, ROUND_CEILING)
    written = Decimal(text)
    bound = upward.add(error, _context(30, ROUND_UP).subtract(written, decimal(value)).copy_abs())
    if bound and written:  # never claim more than the last digit shows
        bound = max(bound, Decimal((0, (5,), int(written.as_tuple().exponent) - 1)))
    return text, f"{bound:e}".replace("e+", "e") if bound else "0"
