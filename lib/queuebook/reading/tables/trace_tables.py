"""The arrivals in a trace that is text, with their sizes or durations."""

from collections.abc import Iterable
from contextlib import suppress

import numpy as np

from queuebook.errors import InputError
from queuebook.reading.tables import row_kinds
from queuebook.reading.tables.cells import Cells
from queuebook.reading.tables.dates import with_iso_dates
from queuebook.reading.tables.selection import Recording, TraceOptions, nothing_kept
from queuebook.reading.tables.table import InputTable
from queuebook.reading.tables.time_columns import DURATION, GAP, SIZE, is_ordered, join_day, time_column
from queuebook.reading.tables.timestamps import DAY, Timestamps
from queuebook.reading.values import units

_OF_A_PACKET = {*SIZE.split("|"), "frame", "packet", "pkt", "wire", "in", "b"}
_BYTES = {"bytes": 1, "bits": 1 / 8, "kb": 1e3, "mb": 1e6, "kib": 2**10, "mib": 2**20}
_LONG_GAP = 10  # whole numbers that are further apart than this on average are hardly seconds


class _Amounts:
    """Takes in a column of sizes, durations or gaps, a stretch at a time."""

    def __init__(self, table: InputTable, unit: str = "s") -> None:
        self.numbers, self.parts = table.numbers(unit), [np.empty(0)]

    def add(self, cells: Cells) -> None:
        self.parts.append(self.numbers.read(cells))

    def values(self) -> np.ndarray:
        return np.concatenate(self.parts) * float(units.SECONDS[self.numbers.unit])


def read_rows(lines: Iterable[str], options: TraceOptions, notes: list[str]) -> Recording:
    """Return the arrivals of a table or a log, in the order of its rows."""
    if "%" in str(options.time_format):
        lines = with_iso_dates(lines, str(options.time_format))
    chosen = options.column, options.sizes, options.durations, options.start, options.end, *options.filters()
    table = InputTable(lines, logs=True, by_number=any(str(name).isdecimal() for name in chosen))
    if not table.head:
        raise InputError("no timestamps found; it has no rows")
    recording = _TraceTable(table, options).read()
    notes += table.notes
    return recording


class _TraceTable:
    """Gives each wanted column its role and its reader, reads them in one pass, and puts them together."""

    def __init__(self, table: InputTable, options: TraceOptions) -> None:
        self.table, self.options = table, options
        given = {role: getattr(options, role) for role in ("column", "start", "end", "durations")}
        self.places = places = {role: table.place(name) for role, name in given.items() if name is not None}
        if "start" in places and ("end" in places) == ("durations" in places):
            raise InputError("start: give it with exactly one of 'end' and 'durations'")
        self.from_end = {"end", "durations"} <= set(places)  # then an arrival is the one less the other
        if "column" not in places:
            known = "end" if self.from_end else "start"
            places["column"] = places.pop(known) if known in places else time_column(table)
        elif self.from_end:
            raise InputError(
                "end: the arrivals and the durations leave no use for it; remove one of the three"
            )
        if places.get("end") == places["column"]:
            raise InputError("end: is the column of the arrivals too; choose those with --column")
        self.joined = {role: join_day(table, k) for role, k in places.items() if role != "durations"}
        self.clocks = {
            role: Timestamps(table, places[role], options.unit, options.zone, options.order)
            for role in self.joined
        }
        self.amounts: dict[str, _Amounts] = {}
        if "durations" in places:
            self.amounts["durations"] = _Amounts(table, self._duration_unit() or "s")
        if options.link is not None and (size := _size_column(table, options.sizes)):
            places["sizes"], self.amounts["sizes"] = size[0], _Amounts(table)
        if options.each_row == "gap" or (options.each_row is None and self._is_named_for_gaps()):
            self.amounts["column"] = _Amounts(table, self.clocks["column"].unit)

    def read(self) -> Recording:
        table, clock = self.table, self.clocks["column"]
        lines, kept = self._fill()
        self._share_order()
        times = self._times()
        recording = Recording(
            times, None, self._durations(times), clock.origin, clock.kind, clock.unit, clock.zone
        )
        if empty := int((kept & ~np.isfinite(times)).sum()):
            table.note(f"rows with no timestamp are left out: {empty:,}")
        kept &= np.isfinite(times)
        if self.options.each_row is None and "column" not in self.amounts:
            self._check_rows(times[kept], kept)
        rest = times[:-1][kept[:-1]]
        if len(rest) >= 10 and kept[-1] and times[-1] < rest.min() - np.ptp(rest):
            table.note("the last timestamp seems to be cut off, and is left out")
            kept[-1] = False
        if "sizes" in self.places:
            recording.sizes = self._sizes(lines, kept)
        if (durations := recording.durations) is not None:
            for row in np.flatnonzero(kept & (durations < 0))[:1]:
                raise InputError(
                    f"line {lines[row]}: the job lasts {durations[row]:g} s; no duration is negative"
                )
            if empty := int((kept & ~np.isfinite(durations)).sum()):
                table.note(f"rows with no duration are left out, which lowers the load: {empty:,}")
            kept &= np.isfinite(durations)
            recording.times = (times - durations).round(9) if self.from_end else times
        recording.keep(kept)
        return recording

    def _fill(self) -> tuple[np.ndarray, np.ndarray]:
        """Read the rows, and return the line of each and whether `where` keeps it."""
        filters = self.options.filters()
        roles = list(dict.fromkeys(["column", *self.places]))
        tested = [self.table.place(name) for name in filters]
        lines, kept = [np.empty(0, int)], [np.empty(0, bool)]
        for block in self.table.blocks(*(self.places[role] for role in roles), *tested):
            for role, cells in zip(roles, block, strict=False):
                (self.amounts.get(role) or self.clocks[role]).add(cells)
            lines.append(np.array(block[0].lines))
            kept.append(np.ones(len(lines[-1]), bool))
            for test, cells in zip(filters.values(), block[len(roles) :], strict=True):
                kept[-1] &= np.fromiter(map(test, cells.texts), bool)
        wanted = np.concatenate(kept)
        if filters and not wanted.any():
            raise nothing_kept({name: self.table.sample(k) for name, k in zip(filters, tested, strict=True)})
        if filters:
            self.table.note(f"the filter keeps {wanted.sum():,} of {len(wanted):,} rows")
        return np.concatenate(lines), wanted

    def _share_order(self) -> None:
        """One column may show whether the day or the month comes first where another does not."""
        clocks = [clock for clock in self.clocks.values() if clock.kind == "dates"]
        for clock in clocks if len(clocks) > 1 else ():
            with suppress(InputError):
                clock.seconds()
            for other in clocks:
                other.order = clock.order or other.order

    def _is_named_for_gaps(self) -> bool:
        place = self.places["column"]
        sample = self.table.sample(place)
        return place in self.table.named(GAP) and not is_ordered(
            self.table.numbers().read(Cells(sample, [0] * len(sample)))
        )

    def _times(self) -> np.ndarray:
        """Note what was taken. Programs that log bare whole numbers far apart count milliseconds."""
        table, clock = self.table, self.clocks["column"]
        if "column" in self.amounts:
            gaps = self.amounts["column"].values()
            if (gaps < 0).any():
                raise InputError(f"{clock.name} has negative numbers, which cannot be gaps between arrivals")
            gaps[:1] = np.nan_to_num(gaps[:1])  # the first arrival has none before it
            times, clock.kind = np.where(np.isnan(gaps), np.nan, np.nancumsum(gaps).round(12)), "numbers"
            said = f"the times are the sums of the gaps in {clock.description}"
        else:
            times = clock.seconds()
            said = f"the times are those of {clock.description}"
        known = times[np.isfinite(times)]
        is_sparse = (
            len(known) and (known % 1 == 0).all() and np.ptp(known) > _LONG_GAP * len(np.unique(known))
        )
        in_seconds = any(x.numbers.unit != "ms" for role, x in self.amounts.items() if role != "sizes")
        if not clock.assumed or (len(table.names) == 1 and not table.names[0]):
            table.note(said)
        elif is_sparse and "end" not in self.places and not in_seconds:
            table.note(
                f"{said.removesuffix('in s')}in ms: a guess, as they are whole numbers far apart; "
                "if it is wrong, give --unit"
            )
            times, clock.origin, clock.unit = times / 1000, clock.origin / 1000, "ms"
        else:
            table.note(f"{said}; if that is wrong, give --unit")
        return times

    def _check_rows(self, times: np.ndarray, kept: np.ndarray) -> None:
        table, place, clock = self.table, self.places["column"], self.clocks["column"]
        rows = [cells for (_, cells), wanted in zip(table.head, kept, strict=False) if wanted]
        columns = {k: [cells[k].strip() for cells in rows] for k in range(len(table.names))}
        moments = columns[place]
        columns = {k: x for k, x in columns.items() if len(set(x)) > 1 and k not in self.places.values()}
        written = (times[:5000] * 1000).round(3)
        is_minutes = clock.assumed and clock.unit == "ms" and not (written % 60).any()  # ms was a bad guess
        if not set(columns) & set(table.named(row_kinds.METRIC)):
            is_fine = clock.kind == "numbers" and not all(map(str.isdecimal, moments))
            row_kinds.refuse_counts(table, columns, written if is_minutes else times[:5000], is_fine)
        if self.options.link is None:  # on a link, a response is a packet too
            row_kinds.refuse_parts(table, columns, moments)
        if table.is_log and not self.options.where:
            table.note(
                "each line is one arrival; if a request logs several, keep one with --where 'line=*text*'"
            )
        if clock.kind in ("numbers", "times of day"):
            row_kinds.refuse_disorder(
                table, place, (times + float(clock.origin)) / float(units.SECONDS[clock.unit])
            )

    def _duration_unit(self) -> str | None:
        options, name = self.options, self.table.names[self.places["durations"]]
        if options.duration_unit is not None:
            return units.unit(options.duration_unit, "duration_unit")
        return units.unit_in_name(name) or (options.unit and self.clocks["column"].unit)

    def _check_seconds(self, durations: np.ndarray, span: float) -> None:
        """Refuse durations with no unit that are unlike seconds, by their name or by the unit of the clock."""
        clock, place = self.clocks["column"], self.places["durations"]
        is_whole, usual = not (durations % 1).any(), np.median(durations)
        is_latency = place in self.table.named("taken|elapsed|latency|response ?time")
        has_other_unit = clock.unit != "s" and (clock.kind == "numbers" or (is_whole and clock.unit != "d"))
        doubt = f"{self.table.label(place)} may be in seconds or milliseconds; give duration_unit (--duration-unit)"
        if has_other_unit or (is_latency and (is_whole or usual > 20)):
            raise InputError(doubt)
        if len(durations) >= 100 and usual > span:
            self.table.note(f"most jobs last longer than the whole log: {doubt}")

    def _durations(self, times: np.ndarray) -> np.ndarray | None:
        table, clocks = self.table, self.clocks
        if amounts := self.amounts.get("durations"):
            label, durations = table.label(self.places["durations"]), amounts.values()
            known = np.isfinite(durations + times)
            if amounts.numbers.bare and known.any() and not self._duration_unit():
                self._check_seconds(durations[known], np.ptp(times[known]))
            how = f"in {amounts.numbers.unit}" if amounts.numbers.bare else "in the units of its cells"
            table.note(f"the durations are those of {label}, {how}")
            return durations
        if "end" not in clocks:
            for k in [k for k in table.named(DURATION) if table.has_values(k) and self.options.link is None][
                :1
            ]:
                table.note(
                    f"{table.label(k)} is not used; to use it as the service times, give it as the durations"
                )
            return None
        start, end = clocks.get("start", clocks["column"]), clocks["end"]
        began = start.seconds() if "start" in clocks else times
        durations = (end.seconds() - began + float(end.origin - start.origin)).round(9)
        table.note(f"the durations run from {start.name} to {end.name}")
        if self.joined["end"] or end.kind == "times of day":  # a job may end after midnight
            return np.where(durations < -DAY / 2, durations % DAY, durations)
        return durations

    def _sizes(self, lines: np.ndarray, kept: np.ndarray) -> np.ndarray:
        place, sizes = self.places["sizes"], self.amounts["sizes"].values()
        for row in np.flatnonzero(kept & ~(np.isfinite(sizes) & (sizes >= 0)))[:1]:
            raise InputError(f"line {lines[row]}: {self.table.label(place)} has no size in bytes")
        unit = next(
            (word for word in units.words(self.table.names[place].lower()) if word in _BYTES), "bytes"
        )
        self.table.note(f"the sizes are those of {self.table.label(place)}, in {unit}")
        return sizes * _BYTES[unit]


def _size_column(table: InputTable, chosen: str | int | None) -> list[int]:
    if chosen is not None:
        return [table.place(chosen)]
    named = [k for k in table.named(SIZE) if table.has_values(k)]
    found = [k for k in named if set(units.words(table.names[k])) <= _OF_A_PACKET] or named
    if len(found) > 1:
        choices = " or ".join(map(table.label, found[:3]))
        raise InputError(f"the sizes could be in {choices}; choose with --sizes")
    return found
