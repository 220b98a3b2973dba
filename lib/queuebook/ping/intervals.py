"""From a log to its stationary intervals."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from os import PathLike

import numpy as np

from queuebook.errors import InputError
from queuebook.ping import censored_normal as fits
from queuebook.ping import change_points as changes
from queuebook.ping import merging
from queuebook.ping import stationarity as checks
from queuebook.ping.round_trips import read_round_trips
from queuebook.reading.values.checked import integer
from queuebook.reading.values.text import naming

MAX_MS = 1e9
LEAST_CHECKED = 50  # replies that the checks for a trend and a period need


@dataclass(frozen=True)
class Interval:
    """The probes from `start` up to but not including `end`. None marks what too few replies cannot tell."""

    start: int
    end: int
    lost: int
    mean_ms: float
    floor_ms: float
    share_at_floor: float
    congestion: str
    fit: fits.NormalFit | None
    trend: bool | None
    period: int | None


@dataclass(frozen=True)
class PingReport:
    """What `ping` found in a log.

    Attributes
    ----------
    probes, lost : int
        The number of probes, and of those with no reply.
    mean_ms : float
        The mean round-trip time of the replies.
    change_points : list of int
        The position, from 0, of the first probe of each new interval. Lost probes are counted.
    intervals : list of Interval
        The stationary intervals, each with its floor, congestion class and fitted distribution.
    notes : list of str
        How the log was read.
    times : numpy.ndarray
        Every probe in ms, with NaN where it was lost.
    """

    probes: int
    lost: int
    mean_ms: float
    change_points: list[int]
    intervals: list[Interval]
    notes: list[str]
    times: np.ndarray = field(repr=False, compare=False)


def ping(
    log: str | PathLike[str] | Sequence[float] | np.ndarray,
    window: int | None = None,
    *,
    column: str | int | None = None,
    unit: str | None = None,
    host: str | None = None,
) -> PingReport:
    """Cut a round-trip time log into stationary intervals, and describe the congestion in each.

    Parameters
    ----------
    log : path or sequence of float
        The output of `ping`, a table, or times in ms with a negative number or NaN for a lost probe.
    window : int, optional
        Find the change points with the sliding window of Éltető (2006), of so many replies.
        By default intervals may have any length.
    column, unit : optional
        A table's column of times, by name or by number from 1, and the unit of its bare numbers.
    host : str, optional
        The host to analyse, if the file has several.

    Returns
    -------
    PingReport
        The counts, the change points and the intervals.

    Examples
    --------
    >>> from queuebook import ping
    >>> report = ping([20.1] * 100 + [-1] + [35.4] * 100)
    >>> report.lost, report.change_points
    (1, [101])
    """
    if window is not None:
        window = integer(window, "window", least=2)
    if isinstance(log, str | PathLike):
        with naming(log):
            times, notes = read_round_trips(log, column, unit, host)
            _checked(times)
    elif column is None and unit is None and host is None:
        times, notes = _given(log), []
    else:
        raise InputError("log: a list holds times in ms; column, unit and host apply only to a file")
    answered = np.flatnonzero(~np.isnan(times))
    replies = times[answered]
    points: list[int] = []
    intervals: list[Interval] = []
    if len(replies) < (least := 2 * (window or merging.LASTING)):
        notes.append(f"too short for the analysis, which needs {least} replies and has {len(replies)}")
    else:
        if window and changes.critical_distance(len(replies), window) > 1:
            notes.append(f"a window of {window} is too small for any change to be significant in this log")
        found = changes.one_window(replies, window) if window else merging.change_points(replies)
        points = answered[found].tolist()
        lowest = fits.floor(replies)[0]
        intervals = [_describe(times, *ends, lowest) for ends in pairwise([0, *points, len(times)])]
    lost = len(times) - len(replies)
    return PingReport(len(times), lost, float(replies.mean()), points, intervals, notes, times)


def _given(values: Sequence[float] | np.ndarray) -> np.ndarray:
    try:
        times = np.array(values, dtype=float)
    except (TypeError, ValueError):
        times = np.empty(())
    if times.ndim != 1:
        raise InputError("log: expected the path of a file, or a list of times in ms")
    return _checked(np.where(np.isfinite(times) & (times >= 0), times, np.nan))


def _checked(times: np.ndarray) -> np.ndarray:
    if len(times) == 0:
        raise InputError(
            "no round-trip times found; expected the output of ping, or a table with a column 'rtt'"
        )
    if np.isnan(times).all():
        raise InputError(f"no round-trip times found: {len(times)} of {len(times)} probes were lost")
    if np.nanmax(times) > MAX_MS:
        raise InputError(f"{np.nanmax(times):g} ms is too long for a round-trip time; is it a timestamp?")
    return times


def _describe(times: np.ndarray, start: int, end: int, lowest: float) -> Interval:
    probes = times[start:end]
    replies = probes[~np.isnan(probes)]
    floor, top = fits.floor(replies)
    at_floor = int(np.count_nonzero(replies <= top))
    # A new route moves the floor a little. One that has doubled is more likely a queue that never empties.
    congestion = "busy" if floor > 2 * lowest + 1 else fits.congestion(at_floor, len(replies))
    checked = len(replies) >= LEAST_CHECKED
    return Interval(
        start=start,
        end=end,
        lost=len(probes) - len(replies),
        mean_ms=float(replies.mean()),
        floor_ms=floor,
        share_at_floor=at_floor / len(replies),
        congestion=congestion,
        fit=fits.fit_normal(replies) if congestion == "busy" else fits.fit_censored(replies, top),
        trend=checks.has_trend(replies) if checked else None,
        period=checks.period(probes) if checked else None,
    )
