"""`fit`: from recorded arrivals to an arrival process that loses what they lose."""

import os
from collections.abc import Iterator
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from queuebook.errors import InputError
from queuebook.fitting.report import Fit
from queuebook.fitting.search import Process, search
from queuebook.fitting.validation import checks, trust, warnings
from queuebook.models.model import Model
from queuebook.models.trace import Trace
from queuebook.numerics.ladder import pace
from queuebook.reading.model.loading import load_model
from queuebook.reading.tables.traces import TraceSource, read_trace
from queuebook.reading.values.checked import integer

LEAST_ARRIVALS, LEAST_TIMESTAMPS = 100, 10
MAX_PHASES = 16
_STEPS = 200  # of a long search, with its checks
_BAR = "{desc} {percentage:3.0f}%|{bar:30}| {elapsed}"


def fit(
    times: TraceSource,
    *,
    out: str | os.PathLike[str] | None = None,
    phases: int | str | None = None,
    link: Any = None,
    column: str | int | None = None,
    unit: str | None = None,
    sizes: Any = None,
    progress: bool = False,
) -> Fit:
    """A MAP, or a BMAP if timestamps repeat, with the mean rate of `times` and nearly their loss in a buffer.

    `times` are timestamps in seconds, or the path of a trace, where `column` and `unit` overrule what is found.
    With a `link` such as "100Mbit/s", the packet sizes become the service: `sizes` names their column, or
    lists them in bytes. `phases` fixes the number of phases. `out` is a model file to write.
    """
    size = None if phases is None else integer(phases, "phases", 1, MAX_PHASES)
    if out is not None:
        require_writable(Path(out), times)
    notes: list[str] = []
    with tqdm(
        desc="reading", total=_STEPS, bar_format=_BAR, leave=False, disable=not progress, **pace()
    ) as bar:
        trace = read_trace(times, notes, link=link, column=column, unit=unit, sizes=sizes)
        _require_enough(trace, notes)
        result = _fit(trace, size, (*notes, *_remarks(trace)), bar)
    if out is not None:
        Path(out).write_text(result.to_yaml(), encoding="utf-8")
    return result


def _fit(trace: Trace, phases: int | None, notes: tuple[str, ...], bar: tqdm) -> Fit:
    def stage(name: str, start: float, end: float) -> Any:
        """The steps of a search are not known beforehand, so the bar slows as it nears the stage's end."""
        bar.set_description_str(name, refresh=False)
        bar.update(start * _STEPS - bar.n)
        return lambda: bar.update((end * _STEPS - bar.n) / (100 * (end - start)))

    arrivals = in_seconds(search(trace, phases, tick=stage("fitting", 0.05, 0.65)), trace)
    first, early = trace.halves()[0], None
    if _timestamps(first) >= LEAST_TIMESTAMPS / 2:
        early = _model(
            in_seconds(search(first, phases, 1, stage("fitting the first half", 0.65, 0.85)), first)
        )
    found = tuple(checks(trace, _model(arrivals), early, stage("checking", 0.85, 1)))
    verdict = trust(found, len(trace))
    return Fit(trace, arrivals, trace.service_law(), found, verdict, notes, tuple(warnings(trace, verdict)))


def in_seconds(process: Process, trace: Trace) -> dict[str, Any]:
    """The `arrivals` of a model file, to seven digits, with rows that add up to exactly zero."""
    moves = {0: process.D0 * (1 - np.eye(len(process.D0)))} | {
        k: p * process.D1 for k, p in process.law.items()
    }
    rounded = np.vectorize(lambda rate: Decimal(f"{rate / trace.mean_gap:.7g}"))
    D = {k: rounded(Dk) for k, Dk in moves.items()}
    D[0] -= np.diag(sum(Dk.sum(axis=1) for Dk in D.values()))
    kind = "map" if list(process.law) == [1] else "bmap"
    return {"kind": kind} | {f"D{k}": Dk.astype(float).tolist() for k, Dk in D.items()}


def _model(arrivals: dict[str, Any]) -> Model:
    """Each check puts in its own service."""
    return load_model({"arrivals": arrivals, "service": {"kind": "deterministic", "value": 1}})


def _timestamps(trace: Trace) -> int:
    return 1 + int((trace.times[1:] > trace.times[:-1]).sum())


def _require_enough(trace: Trace, notes: list[str]) -> None:
    start, end = f"{trace.source}: " * bool(trace.source), f" ({'; '.join(notes)})" * bool(notes)
    if len(trace) < LEAST_ARRIVALS:
        raise InputError(f"{start}{trace!r} are too few to fit; it takes at least {LEAST_ARRIVALS}{end}")
    if (count := _timestamps(trace)) < LEAST_TIMESTAMPS:
        raise InputError(
            f"{start}{trace!r} have {count} different timestamps, too few to fit; "
            f"it takes at least {LEAST_TIMESTAMPS}{end}"
        )


def _remarks(trace: Trace) -> Iterator[str]:
    if shared := len(trace) - _timestamps(trace):
        coarse = "; if only the clock is coarse, small buffers lose less than this" * (
            shared > len(trace) / 10
        )
        yield f"{shared:,} arrivals share a timestamp with the one before, and come in batches{coarse}"
    if (silence := np.diff(trace.times).max()) > trace.duration / 2:
        yield f"one silence of {silence:.6g} s is most of the trace, and lowers the mean rate; is a timestamp wrong?"


def require_writable(path: Path, source: object) -> None:
    """Says so before the work, not after it."""
    if (
        isinstance(source, str | os.PathLike)
        and path.exists()
        and Path(source).exists()
        and path.samefile(source)
    ):
        raise InputError(f"{path}: that is the trace itself, and would be overwritten; choose another name")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{path}: its folder cannot be made ({error.strerror})") from None
    if path.is_dir() or not os.access(path if path.exists() else path.parent, os.W_OK):
        raise InputError(
            f"{path}: " + ("is a folder; name a file" if path.is_dir() else "cannot be written to")
        )
