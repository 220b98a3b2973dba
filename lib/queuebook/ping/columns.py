"""Which columns of a table hold the round-trip time, the outcome of a probe, and its host."""

import re
from itertools import pairwise

import numpy as np

from queuebook.errors import InputError
from queuebook.reading.tables.cells import ADDRESS, FAILED, NUMBER, duration
from queuebook.reading.tables.table import InputTable
from queuebook.reading.values.units import UNIT, words

_SURE = ("rtts?|round ?trip(time)?", "latency|latenz|latence|latencia|latenza")
_LIKELY = rf"delays?|response ?time|pings?|times?|duration|elapsed|(?!min|[dh]\b|day){UNIT}"
_NOT_A_TIME = (
    "id|seq|no|number|index|count|loss|lost|(time)?stamp|date|host|target|status|sent|jitter|"
    "time ?out|interval|up ?time|ttl|live|epoch|std(dev)?|mdev|threshold|limit"
)
NAMED_FOR_FAILURE = "lost|loss|time ?d? ?out|fail(ed|ure)?|error|dropped"
_STATUS = f"status|result|state|outcome|code|success(ful)?|ok|reachable|alive|received|{NAMED_FOR_FAILURE}"
_HOST = ("host ?(name)?|target|dest(ination)?|dst|server|peer|site|node|url", "address|addr|ip", "source|src")


def round_trip_column(table: InputTable) -> int:
    """Find the column by its name. Where that leaves doubt, a counter or a clock is ruled out by its values."""
    places = [k for k in range(len(table.names)) if k not in table.named(_NOT_A_TIME)]
    for pattern in _SURE:
        if found := [k for k in table.named(pattern) if k in places]:
            plain = [k for k in found if _is_plain(table.names[k], pattern)] or found
            return _only(table, [k for k in plain if not _counts(table, k)] or plain)
    places = [k for k in places if len(_values(table, k))]
    if len(table.names) == 1 and places and not table.named("time"):
        return 0
    unnamed = not any(table.names)
    likely = [k for k in places if unnamed or k in table.named(f"{_LIKELY}|value") or _has_units(table, k)]
    found = [k for k in likely if not _counts(table, k)]
    varying = [k for k in found if np.ptp(_values(table, k))] or found
    if found:
        return _only(table, [k for k in varying if _is_plain(table.names[k], "avg|mean")] or varying)
    if likely:
        raise InputError(
            f"{table.label(likely[0])} only rises or falls, like a clock; choose a column with --column"
        )
    raise InputError(
        "no round-trip times found; expected the output of ping, "
        "or a table with a column 'rtt' or one chosen with --column"
    )


def _is_plain(name: str, pattern: str) -> bool:
    return bool(
        re.fullmatch(rf"((avg|mean) )?({pattern})( (avg|mean|{UNIT}(?<!min)))*", " ".join(words(name)))
    )


def _only(table: InputTable, places: list[int]) -> int:
    if len(places) > 1:
        listed = " and ".join(map(table.label, places[:3]))
        raise InputError(f"{listed} could each be the round-trip time; choose one with --column")
    return places[0]


def _values(table: InputTable, place: int) -> np.ndarray:
    """Roughly, the first numbers of a column; none if it holds anything else."""
    sample = [cell.lower() for cell in table.sample(place)]
    found = [
        float(re.sub(r"[ '’]|[.,](?=.*[.,])", "", match[2]).replace(",", "."))
        if (match := NUMBER.fullmatch(cell))
        else duration(cell)
        for cell in sample
    ]
    values = [value for value in found if value is not None]
    return np.array(values if 2 * len(values) > len(sample) else [])


def _has_units(table: InputTable, place: int) -> bool:
    return any(re.search(rf"\d ?{UNIT}$", cell) for cell in table.sample(place))


def _counts(table: InputTable, place: int) -> bool:
    """Whether a column is like a counter or a clock, which may start again now and then."""
    values = _values(table, place)
    steps = np.diff(values[values >= 0])
    down, up = sorted([np.count_nonzero(steps < 0), np.count_nonzero(steps > 0)])
    by_one = len(steps) > 3 and np.mean(steps == 1) > 0.7
    of_day = any(re.fullmatch(r"(?!00:00)\d\d?:\d\d:\d\d\S*", cell) for cell in table.sample(place)[:1])
    return bool(up > 1 and down <= up / 10 or by_one or of_day or np.any(values[:1] > 1e9))


def status_columns(table: InputTable, times: int) -> list[int]:
    """Return the columns named like an outcome, or with words of failure. A limit such as 'timeout_ms' is none."""
    limits = table.named(rf"{UNIT}|count|total")
    named = [k for k in table.named(_STATUS) if k not in limits and len(set(table.sample(k))) < 50]
    hosts = table.named("|".join(_HOST))
    worded = [k for k in range(len(table.names)) if any(_tells_failure(cells[k]) for _, cells in table.head)]
    return sorted({*named, *worded} - {times, *(set(hosts) - set(named))})


def _tells_failure(cell: str) -> bool:
    return bool(FAILED.search(cell.lower())) and not re.search(r"\w\.\w", cell)


def host_column(table: InputTable, times: int, host: str | None) -> list[int]:
    """Find at most one column: by its name, by the addresses in it, or by a few labels that come in turn."""
    others = [k for k in range(len(table.names)) if k != times and k not in status_columns(table, times)]
    named = [k for pattern in _HOST for k in table.named(pattern) if k in others and not table.has_values(k)]
    shaped = [k for k in others if not table.has_values(k) and _like_hosts(table.sample(k))]
    found = named + shaped + [k for k in table.named("^(host|target|prb|server|node)( id)?$") if k in others]
    if host:
        return [k for k in found if host.lower() in map(str.lower, table.sample(k))][:1] or found[:1]
    return [k for k in found if len(set(table.sample(k))) > 1][:1] or found[:1]


def _like_hosts(sample: list[str]) -> bool:
    in_turn = len(sample) >= 2 * len(set(sample)) and all(a != b for a, b in pairwise(sample))
    return bool(sample) and (in_turn or all(map(ADDRESS.fullmatch, sample)))
