"""What ties a model to a trace: `arrivals` that replay one, and the mark on those that were fitted to one."""

import os
import re
from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

from queuebook.errors import InputError
from queuebook.models.trace import Trace
from queuebook.reading.values.checked import section
from queuebook.reading.values.documents import MAX_BYTES, read_text
from queuebook.reading.values.text import naming

# Releases 0.1 and 0.2 wrote the second form.
_EVIDENCE = r"(?m)^# evidence: (\d+) arrivals|^# Made by queuebook fit[^:]*? has ([\d,]+) arrivals"


def read_trace_section(value: Any, folder: Path, notes: list[str]) -> Trace:
    """Read `arrivals: {kind: trace, file: ...}`, where a relative path starts from `folder`.

    If the jobs have service times of their own, `Trace.service_law` gives the model's `service`.
    """
    from queuebook.reading.tables.traces import TraceOptions, read_trace  # other models need no tables

    entries = section(value, "arrivals", ("kind", "file"), [field.name for field in fields(TraceOptions)])
    del entries["kind"]
    if not isinstance(file := entries.pop("file"), str | os.PathLike):
        raise InputError("arrivals.file: expected the path of a trace")
    with naming("arrivals"):
        return read_trace(folder / Path(file).expanduser(), notes, **entries)


def fitted_arrivals(source: Any) -> int | None:
    """Return the number of arrivals that a model was fitted to, or None if it does not come from `fit`.

    A file says so in a comment, which every release skips. In memory the `arrivals` of a `Fit` carry the number.
    """
    if isinstance(source, Mapping):
        return getattr(source.get("arrivals"), "evidence", None)
    text = (
        read_text(source, MAX_BYTES)
        if isinstance(source, str | os.PathLike) and os.path.isfile(source)
        else ""
    )
    match = re.search(_EVIDENCE, text) if re.search(r"^\s+D0:", text, re.M) else None
    return int((match[1] or match[2]).replace(",", "")[:18]) if match else None
