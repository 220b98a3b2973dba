"""`fit`: from recorded arrivals to an arrival process that loses what they lose."""

import os
from collections.abc import Callable, Iterator
from dataclasses import replace
from decimal import Decimal
from functools import partial
from typing import Any

import numpy as np

from queuebook.display import progress_bar
from queuebook.errors import InputError
from queuebook.files import check_output, write_keeping
from queuebook.fitting.report import Fit, FittedArrivals
from queuebook.fitting.search import Process, search
from queuebook.fitting.validation import checks, trust, warnings
from queuebook.models.model import Model
from queuebook.models.trace import Trace
from queuebook.reading.model.loading import load_model
from queuebook.reading.tables.traces import TraceSource, read_trace
from queuebook.reading.values.checked import integer

LEAST_ARRIVALS, LEAST_TIMESTAMPS = 100, 10
MAX_PHASES = 16
_MOST_STAGES = 4  # of an Erlang service; more would make a large pool slow to solve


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
    **options: Any,
) -> Fit:
    """Fit a Markovian arrival process that has a trace's mean rate, and nearly its loss in a buffer.

    Parameters
    ----------
    times : path, or sequence of numbers or dates
        A capture, a table or a log, or timestamps in seconds. If some are equal, the model has batches.
    out : path, optional
        The model file to write. A file of the user's with that name is kept beside it.
    phases : int, optional
        The number of phases, up to 16. By default there are as many as help, up to 12.
    progress : bool
        Show a progress bar.
    column, unit : optional
        The column of the arrivals, by name or by number from 1, and the unit of its numbers.
    timezone, time_format : str, optional
        The zone of dates that name none, and "day-first", "month-first" or a format for `strptime`.
    each_row : {"arrival", "gap"}, optional
        What each row is, where the file does not settle it.
    link, sizes : optional
        With a link's rate, such as "100Mbit/s", the packet sizes become the service.
        `sizes` names their column, or lists them in bytes.
    durations, duration_unit, start, end : optional
        The column or the list of the jobs' service times and its unit, or the columns of their start and end.
    since, until : optional
        Keep a window of time. Each is a date, a time of day, or a time after the first arrival like "10 min".
    where : mapping, optional
        Keep the rows with these values in these columns.
    spread : bool
        Spread the arrivals at random within the tick of a coarse clock.

    Returns
    -------
    Fit
        The model, with a report on how far to trust it.

    Examples
    --------
    >>> from queuebook import fit
    >>> fit([k / 4 for k in range(101)], phases=1).arrivals
    {'kind': 'map', 'D0': [[-4.0]], 'D1': [[4.0]]}
    """
    size = None if phases is None else integer(phases, "phases", 1, MAX_PHASES)
    if out is not None:
        check_output(out, times)
    notes: list[str] = []
    with progress_bar("fitting", progress) as advance:
        trace = read_trace(times, notes, link=link, column=column, unit=unit, sizes=sizes, **options)
        _require_enough(trace, notes)
        result = _fit(replace(trace, durations=None), size, (*notes, *_remarks(trace)), advance)
    if trace.durations is not None:
        result = replace(result, trace=trace, service=_two_moments(trace.durations))
    if out is not None:
        result = replace(result, notes=(*result.notes, *write_keeping(out, result.to_yaml())))
    return result


def _two_moments(durations: np.ndarray) -> dict[str, Any]:
    """A phase-type service, which pools can be solved with, that has the durations' mean and about their variance."""
    mean = float(durations.mean())
    variation = float(durations.var()) / mean**2
    if variation <= 1.05:
        stages = round(1 / max(variation, 1 / _MOST_STAGES))
        return {"kind": "erlang", "shape": stages, "rate": float(f"{stages / mean:.7g}")}
    rare = float(f"{(1 - np.sqrt((variation - 1) / (variation + 1))) / 2:.4g}")
    shares = [round(1 - rare, 15), rare]  # each of the two phases does half the work
    rates = [float(f"{2 * share / mean:.7g}") for share in shares]
    return {"kind": "hyperexponential", "probabilities": shares, "rates": rates}


def _fit(trace: Trace, phases: int | None, notes: tuple[str, ...], advance: Callable[..., None]) -> Fit:
    arrivals = in_seconds(search(trace, phases, tick=partial(advance, status="the whole trace")), trace)
    first, early = trace.halves()[0], None
    if _timestamps(first) >= LEAST_TIMESTAMPS / 2:
        early = _model(in_seconds(search(first, phases, 1, partial(advance, status="its first half")), first))
    found = tuple(checks(trace, _model(arrivals), early, partial(advance, status="checking")))
    verdict = trust(found, len(trace))
    arrivals = FittedArrivals(arrivals)
    arrivals.evidence = len(trace)
    return Fit(trace, arrivals, trace.service_law(), found, verdict, notes, tuple(warnings(trace, verdict)))


def in_seconds(process: Process, trace: Trace) -> dict[str, Any]:
    """Return the `arrivals` of a model file, to seven digits, with rows that add up to exactly zero."""
    moves = {0: process.D0 * (1 - np.eye(len(process.D0)))} | {
        k: p * process.D1 for k, p in process.batches.items()
    }
    rounded = np.vectorize(lambda rate: Decimal(f"{rate / trace.mean_gap:.7g}"))
    D = {k: rounded(Dk) for k, Dk in moves.items()}
    D[0] -= np.diag(sum(Dk.sum(axis=1) for Dk in D.values()))
    kind = "map" if list(process.batches) == [1] else "bmap"
    return {"kind": kind} | {f"D{k}": Dk.astype(float).tolist() for k, Dk in D.items()}


def _model(arrivals: dict[str, Any]) -> Model:
    """Each check puts in its own service."""
    return load_model({"arrivals": arrivals, "service": {"kind": "deterministic", "value": 1}})


def _timestamps(trace: Trace) -> int:
    return 1 + int((trace.times[1:] > trace.times[:-1]).sum())


def _require_enough(trace: Trace, notes: list[str]) -> None:
    start, end = f"{trace.source}: " if trace.source else "", f" ({'; '.join(notes)})" if notes else ""
    if len(trace) < LEAST_ARRIVALS:
        raise InputError(f"{start}{trace!r} are too few to fit; it takes at least {LEAST_ARRIVALS}{end}")
    if (count := _timestamps(trace)) < LEAST_TIMESTAMPS:
        raise InputError(
            f"{start}{trace!r} have {count} different timestamps, too few to fit; "
            f"it takes at least {LEAST_TIMESTAMPS}{end}"
        )


def _remarks(trace: Trace) -> Iterator[str]:
    if shared := len(trace) - _timestamps(trace):
        coarse = "; if only the clock is coarse, small buffers lose less than this: give --spread"
        yield (
            f"{shared:,} arrivals share a timestamp with the one before, and come in batches"
            + (coarse if shared > len(trace) / 10 else "")
        )
    if (silence := np.diff(trace.times).max()) > trace.duration / 2:
        yield f"one silence of {silence:.6g} s is most of the trace, and lowers the mean rate; is a timestamp wrong?"
    if trace.durations is not None:
        yield (
            "the arrivals are fitted for a buffer at one server; to size a pool, give 'queuebook size' "
            "the log itself, as arrivals of kind 'trace' with its durations"
        )
