"""The jobs that a trace loses at one server, from an empty start. A departure at exactly t has happened by t."""

import math
from collections import deque

import numpy as np

from queuebook.models.trace import Trace

_TIE = 1e-7  # of a service time: sums of equal services differ by rounding


def replayed(trace: Trace, services: np.ndarray, capacities: np.ndarray) -> np.ndarray:
    """Return the jobs lost as [mean service time, capacity]. On a link, service is in proportion to size.

    A finite queue holds no more than one with no limit. So only those busy periods of the latter need a replay
    in which it grows beyond the capacity.
    """
    lost = np.zeros((len(services), len(capacities)), dtype=int)
    for row, service in zip(lost, services, strict=True):
        own = np.broadcast_to(service, len(trace))
        if trace.link is not None and trace.sizes is not None:
            own = trace.sizes * (service / trace.sizes.mean())
        peaks, lengths = _busy_periods(trace.times, own)
        for j in np.flatnonzero(capacities < peaks.max()):
            at_risk = np.repeat(peaks > capacities[j], lengths)
            row[j] = _lost(trace.times[at_risk], own[at_risk], int(capacities[j]), _TIE * service)
    return lost


def _busy_periods(times: np.ndarray, services: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """With no limit: the most jobs present in each, and the number it serves. Lindley's recursion, unrolled."""
    departures = np.cumsum(services)
    departures += np.maximum.accumulate(times - departures + services)
    present = np.arange(1, len(times) + 1)
    present -= np.searchsorted(departures, times, side="right")
    starts = np.flatnonzero(present <= 1)
    return np.maximum.reduceat(present, starts), np.diff(starts, append=len(times))


def _lost(times: np.ndarray, services: np.ndarray, capacity: int, tie: float) -> int:
    """A job is lost if the one admitted `capacity` places before it has not left."""
    departures, free_at, lost = deque([-math.inf] * capacity, maxlen=capacity), -math.inf, 0
    for time, service in zip(times.data, services.data, strict=True):
        if departures[0] > time + tie:
            lost += 1
        else:
            free_at = (free_at if free_at > time else time) + service  # max() would take half as long again
            departures.append(free_at)
    return lost
