"""The rate of a link, as network engineers write it."""

import re
from fractions import Fraction
from typing import Any

from queuebook.errors import InputError
from queuebook.reading.values.checked import positive

_RATE = re.compile(
    r"(?P<number>[-+\d.,/e]+?) ?(?:(?P<prefix>[kmgt])(?P<binary>i)?)?(?P<unit>bits?|bytes?|b)?(?:/s|/sec|ps)?",
    re.I,
)


def link_rate(value: Any, where: str = "link") -> Fraction:
    """Return the bits a second in `100Mbit/s`, `1 Gbps`, `10M` or `1e8`. `MB/s` and `Mbyte/s` count bytes."""
    text = str(value).strip()
    if not (match := _RATE.fullmatch(text)):
        raise InputError(f"{where}: {text[:40]!r} is not a rate; write it like 100Mbit/s or 1Gbit/s")
    power = " kmgt".index((match["prefix"] or " ").lower())
    unit = match["unit"] or ""
    in_bytes = unit.lower().startswith("byte") or (unit == "B" and not text.endswith("PS"))
    return (
        positive(match["number"], where)
        * (1024 if match["binary"] else 1000) ** power
        * (8 if in_bytes else 1)
    )
