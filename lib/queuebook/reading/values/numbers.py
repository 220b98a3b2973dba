"""One exact number, as people write it. `where` names the key in messages."""

import re
from collections.abc import Mapping
from fractions import Fraction
from numbers import Rational
from typing import Any

from queuebook.errors import InputError
from queuebook.reading.values.text import plain

MAX_EXPONENT = 100
MAX_LENGTH = 1100

_DECIMAL = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?(\d+))?"
_NUMBER = re.compile(rf"[-+]?{_DECIMAL}(?:/{_DECIMAL})?", re.ASCII)
_RAISED = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺", "0123456789-+")
_POWER = r"10 ?(?:\^|\*\*) ?[({]?([-+]?\d+)[)}]?"
_REWRITES = {
    r"^\$(.*)\$$|^(?:np|numpy)\.\w+\d\((.*)\)$": r"\1\2",
    r"\\[dt]?frac ?\{([^{}]*)\} ?\{([^{}]*)\}": r"\1/\2",
    r"\s*/\s*": "/",
    r"^- +": "-",
    r"(?<=\d)_(?=\d{3})": "",
    rf"^([-+]?[\d.]+) ?(?:[*x×·⋅]|\\times|\\cdot) ?{_POWER}$": r"\1e\2",
    rf"(?<![^-+/]){_POWER}": r"1e\1",
    r"^([-+]?[\d.]+) ?\\?%$": r"\1/100",
}


def number(value: Any, where: str, max_exponent: int = MAX_EXPONENT) -> Fraction:
    """Read `0.9`, `1e-3`, `1/6`, `5%` or `10^-4` exactly. A float counts as its shortest decimal."""
    if isinstance(value, Rational) and not isinstance(value, bool):
        result = Fraction(int(value.numerator), int(value.denominator))
    elif value is None or isinstance(value, Mapping | list | tuple):
        found = "nothing" if value is None else "a mapping" if isinstance(value, Mapping) else "a list"
        raise InputError(f"{where}: expected a number, found {found}")
    else:
        result = _parse(str(value).strip(), where, max_exponent)
    if result and not Fraction(1, 10**max_exponent) <= abs(result) <= 10**max_exponent:
        raise _out_of_range(where, max_exponent)
    return result


def is_number(value: Any) -> bool:
    """Tell whether `number` would accept a value."""
    try:
        number(value, "")
    except InputError:
        return False
    return True


def _parse(written: str, where: str, max_exponent: int) -> Fraction:
    if len(written) > MAX_LENGTH:
        raise InputError(f"{where}: a number is limited to {MAX_LENGTH} characters")
    text = written if _NUMBER.fullmatch(written) else _rewritten(written)
    if not (match := _NUMBER.fullmatch(text)):
        if re.fullmatch(r"[-+]?[\d.]+(,\d+)+(\.\d*)?([eE][-+]?\d+)?", text):
            raise comma_in(text, where)
        raise InputError(f"{where}: {written[:40]!r} is not a number; write it like 0.9, 1e-3 or 1/6")
    if any(int(exponent) > max_exponent + MAX_LENGTH for exponent in match.groups("0")):
        raise _out_of_range(where, max_exponent)
    top, _, bottom = text.partition("/")
    if bottom and not Fraction(bottom):
        raise InputError(f"{where}: {written[:40]!r} divides by zero")
    return Fraction(top) / Fraction(bottom or 1)


def _rewritten(text: str) -> str:
    text = re.sub("[⁻⁺]?[⁰¹²³⁴-⁹]+", lambda match: "^" + match[0].translate(_RAISED), plain(text))
    for pattern, plainer in _REWRITES.items():
        text = re.sub(pattern, plainer, text)
    return text


def comma_in(text: str, where: str, otherwise: str = "") -> InputError:
    """Return the refusal of a number with a comma, which gives every reading that it could have."""
    readings = []
    if re.fullmatch(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?", text):
        readings.append(f"{text.replace(',', '')} if the comma marks thousands")
    if re.fullmatch(r"[-+]?(\d+|\d{1,3}(\.\d{3})+),\d+([eE][-+]?\d+)?", text):
        readings.append(f"{text.replace('.', '').replace(',', '.')} if it is a decimal comma")
    advice = (
        ", or ".join(filter(None, [*readings, otherwise])) or "one number, with a decimal point and no comma"
    )
    return InputError(f"{where}: {text[:40]!r} is ambiguous; write {advice}")


def _out_of_range(where: str, exponent: int) -> InputError:
    return InputError(f"{where}: the size of a number is limited to between 1e-{exponent} and 1e{exponent}")
