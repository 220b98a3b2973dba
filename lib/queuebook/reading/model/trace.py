"""The `arrivals` of a model that replays a recorded trace."""

from os import PathLike
from pathlib import Path
from typing import Any

from queuebook.errors import InputError
from queuebook.models.trace import Trace
from queuebook.reading.values.checked import section
from queuebook.reading.values.text import naming

_OPTIONAL = ("link", "column", "unit", "sizes")


def read_trace_section(value: Any, folder: Path, notes: list[str]) -> Trace:
    """Read `arrivals: {kind: trace, file: ...}`, where a relative path starts from `folder`.

    If the jobs have service times of their own, `Trace.service_law` gives the model's `service`.
    """
    from queuebook.reading.tables.traces import read_trace  # other models need no reader of tables

    entries = section(value, "arrivals", ("kind", "file"), _OPTIONAL)
    del entries["kind"]
    if not isinstance(file := entries.pop("file"), str | PathLike):
        raise InputError("arrivals.file: expected the path of a trace")
    with naming("arrivals"):
        return read_trace(folder / Path(file).expanduser(), notes, **entries)
