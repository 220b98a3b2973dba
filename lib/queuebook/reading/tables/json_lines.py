"""JSON Lines as the rows of a table."""

import json
import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import Any

from queuebook.errors import InputError
from queuebook.reading.tables.layout import HEAD, Row

_JSON = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)
_IDLE = re.compile(r"[\s\[\]]*($|#|//|```)")


def is_json(head: list[str]) -> bool:
    return next((line for line in head if not _IDLE.match(line)), "").lstrip(" \t[").startswith("{")


def records(lines: Iterable[str]) -> tuple[list[str], Iterator[Row]]:
    """The names and the rows. A key inside another is named 'outer.inner'."""
    found = ((k, _record(line, k)) for k, line in enumerate(lines, 1) if not _IDLE.match(line))
    head = list(islice(found, HEAD))
    names = list(dict.fromkeys(key for _, record in head for key in record))
    return names, ((k, [record.get(name, "") for name in names]) for k, record in chain(head, found))


def _record(line: str, number: int) -> dict[str, str]:
    try:
        return _flat(_JSON.decode(line.strip().removesuffix(",")))
    except (ValueError, AttributeError, RecursionError):
        raise InputError(f"line {number} is not one JSON object; JSON Lines has one on each line") from None


def _flat(record: dict[str, Any], prefix: str = "") -> dict[str, str]:
    cells: dict[str, str] = {}
    for key, value in record.items():
        if isinstance(value, dict):
            cells |= _flat(value, f"{prefix}{key}.")
        elif not isinstance(value, list):
            cells[prefix + key] = "" if value is None else str(value)
    return cells
