"""Checked numbers, lists and keyed sections from users' values. `where` names the key in messages."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from fractions import Fraction
from numbers import Rational
from typing import Any
from unicodedata import normalize

import numpy as np

from queuebook.errors import InputError, unknown
from queuebook.numerics.decimals import show
from queuebook.reading.values.numbers import comma_in, number

MAX_POINTS = 100_001

Reader = Callable[[Any, str], Fraction]


def positive(value: Any, where: str) -> Fraction:
    """Read an exact number, and refuse it unless it is above 0."""
    if (result := number(value, where)) <= 0:
        raise InputError(f"{where}: must be positive, but is {show(result)}")
    return result


def nonnegative(value: Any, where: str) -> Fraction:
    """Read an exact number, and refuse it if it is below 0."""
    if (result := number(value, where)) < 0:
        raise InputError(f"{where}: must not be negative, but is {show(result)}")
    return result


def integer(value: Any, where: str, least: int = 0, most: int | None = None) -> int:
    """Read a value as a whole number within limits.

    Parameters
    ----------
    value : number or str
        The value as the user gave it.
    where : str
        Its name, for the message if it is refused.
    least, most : int, optional
        The limits, which are included.

    Returns
    -------
    int

    Examples
    --------
    >>> from queuebook.book import integer
    >>> integer("1e3", "capacity", least=1)
    1000
    """
    result = number(value, where)
    if result.denominator != 1 or result < least:
        raise InputError(f"{where}: must be a whole number of at least {least}, but is {show(result)}")
    if most is not None and result > most:
        raise InputError(f"{where}: {show(result)} is above the limit of {most:,}")
    return int(result)


def listed(value: Any, where: str) -> list[Any]:
    """Read a value as a list, and refuse it if it is empty or no list.

    Parameters
    ----------
    value : sequence or array
        The value as the user gave it.
    where : str
        Its name, for the message if it is refused.

    Returns
    -------
    list

    Examples
    --------
    >>> from queuebook.book import listed
    >>> listed((10, 20), "capacities")
    [10, 20]
    """
    if isinstance(value, str) or not isinstance(value, Sequence | np.ndarray) or len(value) == 0:
        raise InputError(f"{where}: expected a list with at least one entry, such as [1, 2]")
    return list(value)


def word(value: Any, where: str, what: str, choices: Iterable[str]) -> str:
    """Read a value as one of a few words, whatever its capitals, and with `-` or a space for `_`.

    Parameters
    ----------
    value : str
        The value as the user gave it.
    where, what : str
        Its name, and what kind of thing it is, for the message if it is refused.
    choices : iterable of str
        The words that are allowed.

    Returns
    -------
    str
        The choice in its own spelling.

    Examples
    --------
    >>> from queuebook.book import word
    >>> word("Heavy tailed", "traffic", "example", ["smooth", "heavy_tailed"])
    'heavy_tailed'
    """
    names = {choice.lower(): choice for choice in choices}
    name = re.sub(r"[- ]", "_", normalize("NFKC", str(value)).strip().lower())
    prefix = f"{where}: " if where else ""
    if value is None or not name:
        raise InputError(f"{prefix}the {what} is empty; the choices are {', '.join(names.values())}")
    if name not in names:
        if what not in ("key", "kind"):
            raise InputError(prefix + unknown(what, value, names.values()))
        hint = "".join([f" (did you mean {names[near]!r}?)" for near in names if _is_slip(name, near)][:1])
        raise InputError(
            f"{prefix}unknown {what} {str(value)[:60]!r}{hint}; the choices are {', '.join(names.values())}"
        )
    return names[name]


def _is_slip(written: str, meant: str) -> bool:
    """Whether one letter is wrong. A word that is merely alike (scale, shape) would lead to another model."""
    a, b = ({text, *(text[:k] + text[k + 1 :] for k in range(len(text)))} for text in (written[:60], meant))
    return len(written) > 2 and bool(a & b)


def section(value: Any, where: str, required: Sequence[str], optional: Sequence[str] = ()) -> dict[str, Any]:
    """Return a mapping with its keys in their proper spelling. Unknown, repeated and missing keys are refused."""
    prefix = f"{where}: " if where else ""
    if not isinstance(value, Mapping):
        empty = "is empty; " if value is None else ""
        raise InputError(f"{prefix}{empty}expected a mapping with the keys {', '.join(required or optional)}")
    entries: dict[str, Any] = {}
    for key, item in value.items():
        name = word(key, where, "key", [*required, *optional])
        if name in entries:
            raise InputError(f"{prefix}the key {name!r} is given twice")
        entries[name] = item
    for name in required:
        if name not in entries:
            raise InputError(f"{prefix}the key {name!r} is missing")
    return entries


def points(value: Any, where: str, read: Reader = nonnegative) -> list[Fraction | None]:
    """Read a number, a list, `1,2,inf`, or ranges such as `0:20` and `0:0.5:0.01`. None stands for infinity."""
    if isinstance(value, str):
        if grouped := re.search(r"(?<![\d.])\d+(,\d{3})*,0\d+(,\d{3})*(?![\d/])", value):
            raise comma_in(grouped[0], where, f"{grouped[0].replace(',', ', ')!r} for a list")
        items: list[Any] = value.strip().strip("[]").split(",")
    else:
        items = list(value) if isinstance(value, Iterable) else [value]
    found: list[Fraction | None] = []
    for item in items:
        if isinstance(item, str) and ":" in item:
            found += _range(item, where, read)
        elif not isinstance(item, Rational) and str(item).strip().lower() in ("inf", ".inf", "infinity", "∞"):
            found.append(None)
        else:
            found.append(read(item, where))
        if len(found) > MAX_POINTS:
            raise InputError(f"{where}: more than the limit of {MAX_POINTS:,} points")
    if not found:
        raise InputError(f"{where}: the list is empty")
    return found


def _range(text: str, where: str, read: Reader) -> list[Fraction]:
    parts = [part.strip() for part in text.split(":")]
    if len(parts) > 3:
        raise InputError(f"{where}: {text[:40]!r} is not a range; write FIRST:LAST or FIRST:LAST:STEP")
    first, last = read(parts[0], where), read(parts[1], where)
    step = positive(read(parts[2], where), f"{where} (step)") if len(parts) == 3 else Fraction(1)
    if len(parts) == 3 and step > last - first and step > first and last:
        a, b, c = parts
        raise InputError(
            f"{where}: {text[:40]!r} means from {a} to {b} with a step of {c}, which is longer than the range; "
            f"for {a} to {c} in steps of {b}, write {a}:{c}:{b}"
        )
    if last < first:
        raise InputError(f"{where}: the range {text[:40]!r} ends before it starts")
    if (steps := (last - first) // step) >= MAX_POINTS:
        raise InputError(f"{where}: more than the limit of {MAX_POINTS:,} points")
    inside = [first + k * step for k in range(steps + 1)]
    return inside if inside[-1] == last else [*inside, last]


def kind_of(value: Any, where: str, kinds: Iterable[str]) -> str:
    """Return the `kind` of a section, which decides what its other keys are."""
    if not isinstance(value, Mapping):
        raise InputError(f"{where}: expected a mapping with a 'kind' ({', '.join(kinds)})")
    for key, item in value.items():
        if str(key).strip().lower() == "kind":
            return word(item, f"{where}.kind", "kind", kinds)
    for key in value:
        if _is_slip(str(key).lower(), "kind"):
            word(key, where, "key", ["kind"])
    raise InputError(f"{where}: the key 'kind' is missing; the choices are {', '.join(kinds)}")
