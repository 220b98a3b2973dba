"""What the notebook on fitting measures in a trace."""

from os import PathLike

import numpy as np

from queuebook.reading.tables.traces import read_trace


def recorded_times(path: str | PathLike[str], column: str | None, unit: str | None) -> np.ndarray:
    """Sorted, in seconds from the first. Prints what the reader has to say."""
    notes: list[str] = []
    trace = read_trace(path, notes, column=column, unit=unit)
    for note in notes:
        print(f"note: {note}")
    return trace.times


def dispersion(times: np.ndarray, window: float) -> float:
    """Variance over mean of the counts in windows of this length, which overlap by nine tenths."""
    starts = np.arange(times[0], times[-1] - window, window / 10)
    counts = np.searchsorted(times, starts + window) - np.searchsorted(times, starts)
    return float(counts.var() / counts.mean())
