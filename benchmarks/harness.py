"""What every benchmark shares: the row it reports and how it is timed."""

import time
from collections.abc import Callable
from typing import NamedTuple, TypeVar

T = TypeVar("T")


class Row(NamedTuple):
    job: str
    target: str
    measured: str
    accuracy: str
    met: bool


def timed(job: Callable[[], T], repeats: int = 3) -> tuple[float, T]:
    """The least wall time of several runs, in seconds, and the result."""
    best = float("inf")
    for _ in range(repeats):
        start = time.perf_counter()
        result = job()
        best = min(best, time.perf_counter() - start)
    return best, result
