"""Values as documents hold them: text or None, inside lists and mappings."""

import copy
import os
from collections.abc import Callable, Iterable, Mapping
from numbers import Rational
from typing import Any

from queuebook.errors import InputError
from queuebook.numerics.decimals import show
from queuebook.reading.values.checked import integer, number, word
from queuebook.reading.values.documents import MAX_DEPTH


def mapped(change: Callable[[Any], Any], value: Any, keys_too: bool = False) -> Any:
    """Return a copy of `value` with `change` applied to everything in it that is not a list or a mapping."""
    if isinstance(value, Mapping):
        return {change(k) if keys_too else k: mapped(change, item, keys_too) for k, item in value.items()}
    return [mapped(change, item, keys_too) for item in value] if isinstance(value, list) else change(value)


def leaves(value: Any, keys_too: bool = False) -> list[Any]:
    """Return everything in `value` that is not a list or a mapping."""
    found: list[Any] = []
    mapped(found.append, value, keys_too)
    return found


def as_text(value: Any, where: str, depth: int = 0) -> Any:
    """Return a Python value as a file would give it."""
    if depth > MAX_DEPTH:
        raise InputError(f"{where}: nested deeper than the limit of {MAX_DEPTH} levels")
    value = value.tolist() if hasattr(value, "tolist") else value
    if value is None or isinstance(value, str):
        return value
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, Mapping):
        return {str(key): as_text(item, where, depth + 1) for key, item in value.items()}
    if isinstance(value, Iterable):
        return [as_text(item, where, depth + 1) for item in value]
    if isinstance(value, Rational):
        return show(number(value, where))
    if isinstance(value, os.PathLike) or hasattr(value, "__float__"):
        return str(value)
    raise InputError(f"{where}: give a number, text, list, mapping or path, not a {type(value).__name__}")


def with_value(whole: Any, keys: list[str], value: Any, where: str, open_ended: bool = True) -> Any:
    """Return a copy of `whole` with `value` at the path `keys`, in which positions in a list count from 1.

    The path may add a key only if `open_ended`.
    """
    if not keys:
        return value
    key: Any = keys[0]
    whole = {} if whole is None and open_ended else copy.copy(whole)
    if isinstance(whole, list):
        key = integer(key, f"{where}: a position in the list", 1, len(whole)) - 1
    elif not isinstance(whole, dict):
        raise InputError(f"{where}: is not a mapping or a list, so it has no key {key[:40]!r}")
    elif key not in whole:
        names = {str(name).lower(): name for name in whole}
        if key.lower() not in names and not open_ended:
            key = word(key, where, "key", map(str, whole))
        key = names.get(key.lower(), key)
        whole.setdefault(key, None)
    whole[key] = with_value(whole[key], keys[1:], value, f"{where}.{keys[0]}", open_ended)
    return whole
