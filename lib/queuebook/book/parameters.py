"""A notebook's parameters: the literals of its cell, and other values in the same shape."""

import ast
from collections.abc import Iterable, Mapping
from fractions import Fraction
from typing import Any

from queuebook.errors import InputError
from queuebook.reading.values.checked import number, word
from queuebook.reading.values.documents import NULLS, parse_document
from queuebook.reading.values.numbers import is_number

_YES, _NO = ("yes", "true", "on", "1"), ("no", "false", "off", "0")
_INFINITE = ("inf", ".inf", "infinite", "infinity")


def switch(value: Any, where: str) -> bool:
    """Read a parameter that is on or off.

    Parameters
    ----------
    value : bool, int or str
        True or False, `yes` or `no`, `on` or `off`, 1 or 0.
    where : str
        The parameter's name, for the message if the value is none of these.

    Returns
    -------
    bool

    Examples
    --------
    >>> from queuebook.book import switch
    >>> switch("no", "slow")
    False
    """
    return word(value, where, "answer", [*_YES, *_NO]) in _YES


def is_model(value: Any) -> bool:
    """Say whether a parameter is a whole model."""
    return isinstance(value, dict) and {"arrivals", "service"} <= {str(key).lower() for key in value}


def is_quantity(default: Any) -> bool:
    """Say whether a default is a number, or text such as "1/6"; "007" is a label."""
    return is_number(default) and not (str(default)[0] == "0" and str(default)[1:2].isdigit())


def statements(cell: str) -> list[ast.stmt]:
    """Parse a cell, without its magics and shell commands. It is never run."""
    lines = (line for line in cell.splitlines() if not line.startswith(("%", "!")))
    return ast.parse("\n".join(lines)).body


def assignments(cell: str) -> dict[str, ast.expr]:
    """Return the expression that a cell assigns to each plain name."""
    found = {}
    for statement in statements(cell):
        match statement:
            case ast.Assign([ast.Name(name)], value) | ast.AnnAssign(ast.Name(name), _, value) if value:
                found[name] = value
    return found


def literal(node: ast.expr, otherwise: Any = None) -> Any:
    """Return the value of a literal, or `otherwise` for any other expression."""
    try:
        return ast.literal_eval(node)
    except (ValueError, TypeError):
        return otherwise


def from_flag(name: str, text: str) -> Any:
    """Return the value of `-p NAME TEXT`. Only a list or a mapping is parsed; other text stays as it is."""
    if text.lstrip().startswith(("[", "{")):
        return parse_document(text, f"-p {name}")
    return None if text.strip() in NULLS else text


def like(value: Any, default: Any, where: str, exact: bool = True) -> Any:
    """Return `value` in the shape of `default`: a switch for a switch, a list for a list, a number for a number.

    If `exact`, a number that no int or float spells, such as 1/6, stays text for the notebook to read.
    """
    if isinstance(value, str) and isinstance(default, list | tuple | dict):
        value = from_flag(where, value)
    if value is None or exact and (is_model(default) or is_model(value)):  # a model has its own reader
        return value
    if isinstance(default, list | tuple) and isinstance(value, str | int | float):
        value = [item.strip() for item in value.split(",")] if isinstance(value, str) else [value]
    if isinstance(value, list):
        return [_item(item, default, where, exact) for item in value]
    if isinstance(value, dict):
        known = default if isinstance(default, dict) else {}
        keys = [_key(key, known) for key in value]
        if len(set(keys)) < len(keys):
            raise InputError(f"{where}: a key is given twice")
        pairs = zip(keys, value.values(), strict=True)
        return {key: like(item, known.get(key), f"{where}.{key}", exact) for key, item in pairs}
    if isinstance(default, bool):
        return switch(value, where)
    return _scalar(value, default, where, exact) if isinstance(value, str) else value


def _item(item: Any, default: Any, where: str, exact: bool) -> Any:
    """An entry is like the default's first number, if it has one; but "0:20" may stand among numbers."""
    items = default if isinstance(default, list | tuple) and default else [None]
    sample = next((entry for entry in items if isinstance(entry, int | float)), items[0])
    if exact and isinstance(item, str) and not is_number(item) and not isinstance(sample, bool):
        return item
    return like(item, sample, where, exact)


def _key(key: Any, known: dict[Any, Any]) -> Any:
    """papermill turns the key 3 into "3"."""
    if key in known:
        return key
    if str(key).isdecimal() and any(isinstance(name, int) for name in known):
        return int(key)
    return next((name for name in known if str(name).lower() == str(key).lower()), key)


def _scalar(text: str, default: Any, where: str, exact: bool) -> Any:
    expected = is_quantity(default) and (exact or not isinstance(default, str))
    if not expected and (exact or isinstance(default, str) or not is_quantity(text)):
        return text
    if text.strip().lower() in _INFINITE:
        return text if exact else float("inf")
    value = number(text, where)
    if isinstance(default, str):
        return text
    if value.denominator == 1 and (exact or not isinstance(default, float)):
        return int(value)
    return text if exact and Fraction(repr(float(value))) != value else float(value)


def canonical(value: Any) -> Any:
    """Return a form in which values that mean the same are equal, as are `020` and 20, or `no` and False."""
    if isinstance(value, Mapping):
        return {canonical(key): canonical(item) for key, item in value.items()}
    if not isinstance(value, str) and isinstance(value, Iterable):
        return tuple(canonical(item) for item in value)
    if is_number(value):
        return number(value, "")
    text = str(value).lower()
    return text in _YES if text in _YES + _NO else text
