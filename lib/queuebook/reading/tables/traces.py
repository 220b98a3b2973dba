"""Arrival traces: a capture, a table with a time column, or timestamps in memory."""

import gzip
import re
import shutil
import tempfile
import zlib
from array import array
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from fractions import Fraction
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from queuebook.errors import InputError
from queuebook.models.trace import Trace
from queuebook.reading.tables.captures import is_capture, read_capture
from queuebook.reading.tables.trace_tables import read_rows
from queuebook.reading.values import units
from queuebook.reading.values.checked import section
from queuebook.reading.values.link_rates import link_rate
from queuebook.reading.values.text import naming

TraceSource = Trace | str | PathLike[str] | Iterable[Any]


def read_trace(
    source: TraceSource,
    notes: list[str],
    *,
    link: Any = None,
    column: str | int | None = None,
    unit: str | None = None,
    sizes: Any = None,
) -> Trace:
    """`sizes` is a file's column of bytes, or the bytes of each timestamp in memory; only a `link` needs them."""
    rate = None if link is None else link_rate(link)
    if isinstance(source, Trace):
        return _on_link(source, rate or source.link)
    if not isinstance(source, str | PathLike):
        return _on_link(_in_order(*_in_memory(source, unit, sizes), notes), rate)
    found: tuple[np.ndarray, np.ndarray | None]
    with naming(source), _seekable(source) as path:
        if _holds_capture(path):
            if column or unit or sizes:
                raise InputError("a capture states its own times and sizes; leave out the column and unit")
            found = _packets(path, notes)
        else:
            found = read_rows(path, notes, column, unit, sizes, need_sizes=rate is not None)
        return _on_link(replace(_in_order(*found, notes), source=Path(source).name), rate)


def read_recorded(value: Any, folder: Path, notes: list[str]) -> tuple[Trace, dict[str, Any] | None]:
    """The `arrivals` of kind `trace` in a model file in `folder`, and the `service` that a `link` implies."""
    entries = section(value, "arrivals", ("kind", "file"), ("link", "column", "unit", "sizes"))
    del entries["kind"]
    if not isinstance(file := entries.pop("file"), str | PathLike):
        raise InputError("arrivals.file: expected the path of a trace")
    with naming("arrivals"):
        trace = read_trace(folder / Path(file).expanduser(), notes, **entries)
    return trace, trace.service_law()


@contextmanager
def _seekable(source: str | PathLike[str]) -> Iterator[Path]:
    """A pipe is copied to a file, because the first bytes decide how it is read."""
    try:
        with ExitStack() as stack:
            path = Path(source)
            if path.is_fifo():
                path = Path(stack.enter_context(tempfile.TemporaryDirectory()), "trace")
                with open(source, "rb") as pipe, open(path, "wb") as copy:
                    shutil.copyfileobj(pipe, copy)
            yield path
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"cannot be read ({getattr(error, 'strerror', None) or error})") from None


def _opened(path: Path) -> Any:
    with open(path, "rb") as file:
        zipped = file.read(2) == b"\x1f\x8b"
    return gzip.open(path) if zipped else open(path, "rb")


def _holds_capture(path: Path) -> bool:
    with _opened(path) as file:
        start = file.read(8)
    if re.match(rb"PK\x03\x04|BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|PAR1|\xd0\xcf\x11\xe0", start):
        raise InputError("is an archive or a spreadsheet; give text, CSV or a capture, plain or gzipped")
    return is_capture(start)


def _packets(path: Path, notes: list[str]) -> tuple[np.ndarray, np.ndarray]:
    times, sizes, first = array("d"), array("I"), None
    with _opened(path) as file:
        for nanoseconds, size in read_capture(file, notes):
            first = nanoseconds if first is None else first
            times.append((nanoseconds - first) / 10**9)
            sizes.append(size)
    return np.asarray(times), np.asarray(sizes)


def _in_memory(source: Any, unit: str | None, sizes: Any) -> tuple[np.ndarray, np.ndarray | None]:
    times = _numbers(source, "times") * float(units.SECONDS[units.unit(unit or "s", "unit")])
    if sizes is not None and (len(sizes := _numbers(sizes, "sizes")) != len(times) or (sizes < 0).any()):
        raise InputError("sizes: expected a number of bytes, at least 0, for each timestamp")
    return times, sizes


def _numbers(source: Any, where: str) -> np.ndarray:
    """Dates and durations become seconds."""
    try:
        values = np.asarray(list(source) if isinstance(source, Iterator | set) else source)
        if values.dtype.kind == "M" or (values.size and hasattr(values.flat[0], "tzinfo")):
            values = values - values.flat[0]
        if values.dtype.kind == "m" or (values.size and hasattr(values.flat[0], "total_seconds")):
            values = values.astype("m8[ns]") / np.timedelta64(1, "s")
        values = values.astype(float, copy=False)
    except (TypeError, ValueError):
        raise InputError(f"{where}: expected a list of numbers or dates, or the path of a trace") from None
    if values.ndim != 1 or not np.isfinite(values).all():
        raise InputError(f"{where}: expected one finite number for each arrival, in a flat list")
    return values


def _in_order(times: np.ndarray, sizes: np.ndarray | None, notes: list[str]) -> Trace:
    if not len(times) or times.min() == times.max():
        found = f"{len(times):,} arrivals, all at one time" if len(times) > 1 else f"{len(times)} arrivals"
        raise InputError(f"too few timestamps ({found}); a trace needs two different ones")
    if late := int((times[1:] < times[:-1]).sum()):
        gaps = "; if they are the gaps between arrivals, add them up first" * (0.3 < late / len(times) < 0.7)
        notes.append(f"the timestamps are out of order in {late:,} places, and have been sorted{gaps}")
        order = np.argsort(times, kind="stable")
        times, sizes = times[order], None if sizes is None else sizes[order]
    return Trace(times - times[0], sizes)


def _on_link(trace: Trace, rate: Fraction | None) -> Trace:
    if rate is None:
        return trace
    if trace.sizes is None or not trace.sizes.any():
        raise InputError("a link rate needs packet sizes, and the trace has none; name their column 'bytes'")
    return replace(trace, link=rate, sizes=np.where(trace.sizes, trace.sizes, 1))  # a service takes some time
