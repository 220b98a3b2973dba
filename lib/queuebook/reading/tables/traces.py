"""Arrival traces: a capture, a table or a log with timestamps, or timestamps in memory."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import fields, replace
from datetime import UTC, datetime
from fractions import Fraction
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from queuebook.errors import InputError
from queuebook.models.trace import Trace
from queuebook.reading.tables.captures import is_capture, read_capture
from queuebook.reading.tables.selection import Recording, TraceOptions
from queuebook.reading.tables.timestamps import unit_since_1970, utc_offsets
from queuebook.reading.tables.trace_tables import read_rows
from queuebook.reading.values import units
from queuebook.reading.values.checked import word
from queuebook.reading.values.link_rates import link_rate
from queuebook.reading.values.text import naming, opened

TraceSource = Trace | str | PathLike[str] | Iterable[Any]
_ANYWHERE = {"link", "since", "until", "spread"}  # the options that every kind of trace takes


def read_trace(source: TraceSource, notes: list[str], **given: Any) -> Trace:
    """Read a trace with any of the `TraceOptions`, and add to the `notes` how it was read."""
    options = TraceOptions(**given)
    if options.each_row is not None:
        options = replace(options, each_row=word(options.each_row, "each_row", "choice", ("arrival", "gap")))
    if options.link is not None and not (options.durations is None and options.end is None):
        raise InputError("link: the service times come from a link or from the durations, not from both")
    rate = None if options.link is None else link_rate(options.link)
    if isinstance(source, Trace):
        _allow(options, set(), "a Trace has been read already")
        trace = _finished(Recording(source.times, source.sizes, source.durations), options, notes)
        return _on_link(replace(trace, source=source.source), rate or source.link)
    if not isinstance(source, str | PathLike):
        return _on_link(_finished(_in_memory(source, options, notes), options, notes), rate)
    with naming(source):
        with opened(source) as file:
            if re.match(rb"PK\x03\x04|BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|PAR1|\xd0\xcf\x11\xe0", file.start):
                raise InputError(
                    "is an archive or a spreadsheet; give text, CSV or a capture, plain or gzipped"
                )
            if is_capture(file.start):
                _allow(options, {"where", "timezone"}, "a capture states its own times and sizes")
                recording = read_capture(file.stream, options, notes)
            else:
                recording = read_rows(file.lines(), options, notes)
        return _on_link(replace(_finished(recording, options, notes), source=Path(source).name), rate)


def _allow(options: TraceOptions, names: set[str], reason: str) -> None:
    for name in (field.name for field in fields(options) if field.name not in names | _ANYWHERE):
        if getattr(options, name) is not None:
            raise InputError(f"{reason}; leave out {name!r}")


def _in_memory(source: Any, options: TraceOptions, notes: list[str]) -> Recording:
    allowed = {"unit", "timezone", "each_row", "sizes", "durations", "duration_unit"}
    _allow(options, allowed, "timestamps in memory have no columns and no format")
    values, is_aware = _array(source, "times")
    if options.each_row == "gap":
        recording = Recording(np.cumsum(_amounts(values, "times", options.unit, len(values))))
    elif not len(values):
        recording = Recording(np.empty(0))
    elif values.dtype.kind == "M":
        origin = (values[0] - np.datetime64(0, "s")) / np.timedelta64(1, "s")
        times = (values - values[0]) / np.timedelta64(1, "s")
        offsets = np.zeros(1) if is_aware else utc_offsets(origin + times, options.zone, notes.append)
        recording = Recording(times - (offsets - offsets[0]), origin=origin - offsets[0], kind="dates")
    else:
        # Subtracting first keeps the last digits of whole nanoseconds and of decimals.
        first, times = _seconds(values.min(keepdims=True))[0], _seconds(values - values.min())
        likely = unit_since_1970(first) if values.dtype.kind != "m" else None
        unit = units.unit(options.unit or likely or "s", "unit")
        if not options.unit and unit != "s":
            notes.append(
                f"the times look like {unit} since 1970, and are read so; if that is wrong, give the unit"
            )
        size, kind = units.SECONDS[unit], "numbers since 1970" if likely == unit else "numbers"
        recording = Recording(times * size.numerator / size.denominator, None, None, first * size, kind, unit)
    recording.zone = options.zone
    if options.sizes is not None:
        recording.sizes = _amounts(options.sizes, "sizes", None, len(values))
    if options.durations is not None:
        recording.durations = _amounts(
            options.durations, "durations", options.duration_unit or options.unit, len(values)
        )
    return recording


def _array(source: Any, where: str) -> tuple[np.ndarray, bool]:
    """Numbers, or NumPy's dates or durations; and whether the dates had a zone, in which case they are now UTC."""
    try:
        is_aware = getattr(getattr(source, "dtype", None), "tz", None) is not None  # pandas
        values = np.asarray(
            list(source) if isinstance(source, Iterator | set) else source, "M8[ns]" if is_aware else None
        )
        first = values.flat[0] if values.size else None
        if isinstance(first, datetime):
            is_aware = first.tzinfo is not None
            if any((x.tzinfo is not None) != is_aware for x in values):
                raise InputError(f"{where}: some dates have a time zone and some have none")
            moments = (x.astimezone(UTC).replace(tzinfo=None) if is_aware else x for x in values)
            values = np.array([getattr(x, "asm8", x) for x in moments], "M8[ns]")  # pandas has nanoseconds
        elif hasattr(first, "total_seconds"):
            values = np.array([getattr(x, "asm8", x) for x in values], "m8[ns]")
        elif values.dtype.kind in "USb":
            values = values.astype(float)
        is_finite = np.isfinite(values if values.dtype.kind in "mM" else values.astype(float)).all()
    except InputError:
        raise
    except (TypeError, ValueError, AttributeError, OverflowError):
        raise InputError(f"{where}: expected a list of numbers or dates, or the path of a trace") from None
    if values.ndim != 1 or not is_finite:
        raise InputError(f"{where}: expected one finite number for each arrival, in a flat list")
    return values, is_aware


def _seconds(values: np.ndarray) -> np.ndarray:
    return values / np.timedelta64(1, "s") if values.dtype.kind == "m" else values.astype(float)


def _amounts(source: Any, where: str, unit: str | None, count: int) -> np.ndarray:
    values = _array(source, where)[0]
    if values.dtype.kind == "M" or len(values) != count or (_seconds(values) < 0).any():
        raise InputError(f"{where}: expected a number, at least 0, for each timestamp")
    return _seconds(values) * float(
        units.SECONDS[units.unit(unit if unit and values.dtype.kind != "m" else "s", where)]
    )


def _finished(recording: Recording, options: TraceOptions, notes: list[str]) -> Trace:
    """The arrivals in the window, in order and from time 0."""
    recording.keep_window(options, notes)
    times = recording.times
    if not len(times) or times.min() == times.max():
        found = f"{len(times):,} arrivals, all at one time" if len(times) > 1 else f"{len(times)} arrivals"
        raise InputError(f"too few timestamps ({found}); a trace needs two different ones")
    if late := int((times[1:] < times[:-1]).sum()):
        doubt = ""
        if recording.kind == "numbers" and 0.3 < late / len(times) < 0.7:
            doubt = "; if they are the gaps between arrivals, give --each-row gap"
        elif recording.kind == "times of day" and np.diff(times).min() < -3600:
            doubt = "; if they are of several days, those now lie on top of one another"
        notes.append(f"the timestamps are out of order in {late:,} places, and have been sorted{doubt}")
        recording.keep(np.argsort(times, kind="stable"))
    if word(options.spread or False, "spread", "choice", ("true", "false", "yes", "no")) in ("true", "yes"):
        recording.spread(notes)
    if recording.durations is not None and not recording.durations.any():
        raise InputError("durations: every one is 0")
    return Trace(recording.times - recording.times[0], recording.sizes, durations=recording.durations)


def _on_link(trace: Trace, rate: Fraction | None) -> Trace:
    if rate is None:
        return trace
    if trace.sizes is None or not trace.sizes.any():
        raise InputError("a link rate needs packet sizes, and the trace has none; name their column 'bytes'")
    return replace(trace, link=rate, sizes=np.where(trace.sizes, trace.sizes, 1))  # a service takes some time
