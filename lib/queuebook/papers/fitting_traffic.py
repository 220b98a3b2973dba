"""Helpers of the notebook on fitting traffic. They read a trace and measure its index of dispersion."""

from os import PathLike

import numpy as np

from queuebook.reading.tables.traces import read_trace


def recorded_times(path: str | PathLike[str], column: str | None, unit: str | None) -> np.ndarray:
    """Return the sorted arrival times of a trace, in seconds from the first, and print how the file was read."""
    notes: list[str] = []
    trace = read_trace(path, notes, column=column, unit=unit)
    for note in notes:
        print(f"note: {note}")
    return trace.times


def dispersion(times: np.ndarray, window: float) -> float:
    """Return the index of dispersion: the variance over the mean of the number of arrivals in a window.

    Successive windows overlap by nine tenths, which makes the estimate steadier.
    """
    starts = np.arange(times[0], times[-1] - window, window / 10)
    counts = np.searchsorted(times, starts + window) - np.searchsorted(times, starts)
    return float(counts.var() / counts.mean())
