"""What a user may say about a trace: how to read it, and which part of it to keep."""

import ipaddress
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from fnmatch import fnmatchcase
from functools import lru_cache
from typing import Any

import numpy as np

from queuebook.errors import InputError
from queuebook.reading.tables.dates import ORDERS, Day, split_date
from queuebook.reading.tables.timestamps import DAY, time_zone
from queuebook.reading.values import units
from queuebook.reading.values.numbers import is_number, number
from queuebook.reading.values.quantities import time_with_unit


@dataclass(frozen=True)
class TraceOptions:
    """The options of `fit`, which are also the keys of a model's trace. `queuebook.fit` explains each."""

    column: str | int | None = None
    unit: str | None = None
    timezone: str | None = None
    time_format: str | None = None
    each_row: str | None = None
    link: Any = None
    sizes: Any = None
    durations: Any = None
    duration_unit: str | None = None
    start: str | int | None = None
    end: str | int | None = None
    since: Any = None
    until: Any = None
    where: Any = None
    spread: Any = False

    @property
    def zone(self) -> tzinfo | None:
        """The zone of dates that name none."""
        return None if self.timezone is None else time_zone(self.timezone)

    @property
    def order(self) -> str:
        """The order of day, month and year, if the `time_format` is day-first, MM/DD/YYYY or the like."""
        text = str(self.time_format or "%").lower()
        found = next((order for order in ORDERS if text[0] == order[0]), "")
        if "%" not in text and not found:
            raise InputError(
                "time format: expected day-first, month-first, or a format like '%d/%m/%Y %H:%M'"
            )
        return "" if "%" in text else found

    def filters(self) -> dict[str, Callable[[str], bool]]:
        """Return a test of the cells for each column in `where`, a mapping or texts like 'status=200'."""
        wanted: dict[str, list[str]] = {}
        if isinstance(self.where, Mapping):
            for name, value in self.where.items():
                wanted[str(name)] = list(
                    map(str, value if isinstance(value, list | tuple | set) else [value])
                )
        elif self.where:
            for item in self.where if isinstance(self.where, list | tuple) else [self.where]:
                name, equals, value = str(item).partition("=")
                if not equals:
                    raise InputError(f"where: expected COLUMN=VALUE, but found {name[:40]!r}")
                wanted.setdefault(name.strip(" !"), []).append(f"!{value}" if name.endswith("!") else value)
        return {name: _test(values) for name, values in wanted.items()}


def _test(values: Iterable[str]) -> Callable[[str], bool]:
    patterns = [value.strip().lower() for value in values]
    kept, barred = [p for p in patterns if p[:1] != "!"], [p[1:] for p in patterns if p[:1] == "!"]

    @lru_cache(4096)
    def test(cell: str) -> bool:
        cell = cell.strip().lower()
        return any(_matches(cell, p) for p in kept or ["*"]) and not any(_matches(cell, p) for p in barred)

    return test


def _matches(cell: str, pattern: str) -> bool:
    """A pattern is a value, one with the wildcards * and ?, or a network such as 10.0.0.0/8."""
    if "/" in pattern or ":" in pattern:
        with suppress(ValueError):
            return ipaddress.ip_address(cell) in ipaddress.ip_network(pattern, strict=False)
    return fnmatchcase(cell, pattern.replace("[", "[[]"))


def nothing_kept(seen: Mapping[str, Iterable[str]]) -> InputError:
    """Return the refusal of a `where` that keeps no row, with some values that each column does have."""
    values = {name: [repr(cell[:60]) for cell in dict.fromkeys(cells)][:6] for name, cells in seen.items()}
    return InputError(
        "where: no row is kept; " + "; ".join(f"{k} has {', '.join(v)}" for k, v in values.items())
    )


@dataclass
class Recording:
    """Arrivals as a file has them. Their `times` are seconds after the `origin`, in any order."""

    times: np.ndarray
    sizes: np.ndarray | None = None
    durations: np.ndarray | None = None
    origin: float = 0.0
    kind: str = "numbers"  # as in `Timestamps`; it says what the origin counts from
    unit: str = "s"
    zone: tzinfo | None = None

    def keep(self, rows: np.ndarray) -> None:
        """Keep these rows alone, which are a mask or an order."""
        self.times = self.times[rows]
        self.sizes, self.durations = (None if x is None else x[rows] for x in (self.sizes, self.durations))

    def keep_window(self, options: TraceOptions, notes: list[str]) -> None:
        """Keep the arrivals from `since` up to but not including `until`."""
        if not len(self.times) or (options.since is None and options.until is None):
            return
        since = -np.inf if options.since is None else self._moment(options.since, "since", options.order)
        until = np.inf if options.until is None else self._moment(options.until, "until", options.order)
        inside = (self.times >= since - 1e-9) & (self.times < until - 1e-9)
        if not inside.any():
            ends = [float(self.origin + t) for t in (self.times.min(), self.times.max())]
            shown = [f"{t / units.SECONDS[self.unit]:g}" for t in ends]
            if self.kind != "numbers":
                form = "%H:%M:%S" if self.kind == "times of day" else "%Y-%m-%d %H:%M:%S %Z"
                shown = [datetime.fromtimestamp(t, self.zone or UTC).strftime(form) for t in ends]
            raise InputError(
                f"since, until: no arrival is in the window; the trace runs from {' to '.join(shown)}"
            )
        notes.append(f"the window of time keeps {inside.sum():,} of {len(inside):,} arrivals")
        self.keep(inside)

    def _moment(self, value: Any, where: str, order: str) -> float:
        """A bound of the window, in seconds after the origin."""
        first = float(self.times.min())
        if isinstance(value, timedelta):
            return first + value.total_seconds()
        if is_number(value):
            seconds = np.longdouble(str(float(number(value, where) * units.SECONDS[self.unit])))
            if self.kind == "numbers" or (self.kind == "numbers since 1970" and seconds > 1e9):
                return float(seconds - self.origin)
            raise InputError(f"{where}: give {value} a unit, as in '{value} s' after the first arrival")
        if found := split_date(str(value).strip()):
            return self._date(*found, where, order)
        if (elapsed := time_with_unit(value, where)) is None:
            raise InputError(f"{where}: write {str(value)[:40]!r} like 2024-03-01 09:00, 09:00 or 10 min")
        return first + float(elapsed)

    def _date(self, day: Day, clock: float, where: str, order: str) -> float:
        """A time of day with no date is the one that lies in the trace, or nearest to it."""
        first, last, zone = float(self.times.min()), float(self.times.max()), self.zone or UTC
        dates = {x for x, own in zip(day.readings, ORDERS, strict=False) if x and order in ("", own)}
        if self.kind == "numbers" or (day.readings and self.kind == "times of day"):
            raise InputError(f"{where}: the trace has no dates; give a time after its start, like 10 min")
        if len(dates) != 1 if day.readings else last - first > DAY:
            raise InputError(f"{where}: it could be on several days; write its date like 2024-03-01 09:00")
        if day.offset is not None:
            zone = timezone(timedelta(seconds=day.offset))
        start = datetime.fromtimestamp(float(self.origin) + first, zone).replace(
            hour=0, minute=0, second=0, microsecond=0
        )
        midnights = [start.replace(y or start.year, m, d) for y, m, d in dates] or [
            start + timedelta(days=k) for k in (0, 1, 2, -1)
        ]
        moments = [
            float((midnight + timedelta(seconds=clock)).timestamp() - self.origin) for midnight in midnights
        ]
        return min(moments, key=lambda moment: max(first - moment, moment - last))

    def spread(self, notes: list[str]) -> None:
        """Move each arrival to a random place within the tick of the clock, keeping their order.

        That is how a Poisson process places a given number of arrivals. The seed is fixed.
        """
        elapsed = self.times - self.times[0]
        ticks = (60, 1, 0.1, 0.01, 1e-3, 1e-4, 1e-5, 1e-6)
        tick = next((x for x in ticks if np.abs(elapsed / x - np.round(elapsed / x)).max() < 1e-3), 1e-9)
        self.times = np.sort(elapsed + tick * np.random.default_rng(0).random(len(elapsed)))
        notes.append(f"the arrivals are spread at random within the clock's tick of {tick:g} s")
