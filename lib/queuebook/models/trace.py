"""Recorded arrivals, which are replayed and not drawn."""

from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, ClassVar

import numpy as np

from queuebook.numerics.arithmetic import Number, Precision
from queuebook.numerics.histograms import few_values

MOST_BATCH_SIZES, MOST_SERVICE_TIMES = 12, 8


@dataclass(frozen=True, eq=False, repr=False)
class Trace:
    """Arrivals at `times`, in seconds from the first, in order and not all equal. Equal times are one batch.

    Each job has a service time of its own if the trace has `durations`, or `sizes` and a `link`.
    """

    times: np.ndarray
    sizes: np.ndarray | None = None  # in bytes, one for each arrival
    link: Fraction | None = None  # in bits a second; with it, the sizes are the service times
    source: str = ""
    durations: np.ndarray | None = None  # in seconds, one for each arrival; some may be 0, but not all

    kind: ClassVar[str] = "trace"
    letter: ClassVar[str] = "trace"
    phases: ClassVar[int] = 1

    def __len__(self) -> int:
        return len(self.times)

    def __repr__(self) -> str:
        seconds = np.format_float_positional(self.duration, precision=9, trim="-")
        return f"{len(self):,} arrivals in {seconds} s"

    @property
    def duration(self) -> float:
        """The seconds from the first arrival to the last."""
        return float(self.times[-1])

    @property
    def mean_gap(self) -> float:
        """The mean time between two arrivals, in seconds."""
        return self.duration / (len(self) - 1)

    @property
    def link_load(self) -> float | None:
        """The load that the packets put on the link, or None if there is no link."""
        if self.sizes is None or self.link is None:
            return None
        return float(self.sizes.mean()) * float(8 / self.link) / self.mean_gap

    def rate(self, prec: Precision) -> Number:
        """Return the mean arrival rate, (arrivals − 1) / (last − first)."""
        return prec.number((len(self) - 1) / Fraction(repr(self.duration)))

    def services(self) -> np.ndarray | None:
        """Return each job's own service time in seconds, or None if service times are to be drawn."""
        if self.sizes is None or self.link is None:
            return self.durations
        return self.sizes * float(8 / self.link)

    def service_law(self) -> dict[str, Any] | None:
        """Return the jobs' own service times as the `service` of a model: a few values with the same mean."""
        if self.sizes is not None and self.link is not None:
            shares = few_values(self.sizes, MOST_SERVICE_TIMES)
            return _discrete([float(size * 8 / self.link) for size in shares], list(shares.values()))
        if self.durations is None:
            return None
        # Each group holds an equal share of the work, so the long jobs are told apart and no mean is 0.
        ordered = np.sort(self.durations)
        work = np.cumsum(ordered)
        cuts = np.searchsorted(work, work[-1] * np.arange(1, MOST_SERVICE_TIMES) / MOST_SERVICE_TIMES)
        cuts = np.unique(np.searchsorted(ordered, ordered[cuts], side="right"))
        groups = [group for group in np.split(ordered, cuts) if len(group)]
        return _discrete([g.mean() for g in groups], [len(g) / len(self) for g in groups])

    def batch_law(self) -> dict[int, float]:
        """Return the distribution of the number of arrivals at one time, as a few values with its mean."""
        ends = np.flatnonzero(np.r_[True, self.times[1:] > self.times[:-1], True])
        return few_values(np.diff(ends), MOST_BATCH_SIZES)

    def sped_up(self, factor: Fraction) -> "Trace":
        """Return the trace with arrivals `factor` times as fast, and the same service times."""
        return replace(self, times=self.times / float(factor))

    def halves(self) -> tuple["Trace", "Trace"]:
        """Return two parts with equally many arrivals, as far as batches allow. Each starts at time 0."""
        middle = max(1, int(np.searchsorted(self.times, self.times[len(self) // 2])))
        return self.part(slice(middle)), self.part(slice(middle, None))

    def part(self, jobs: slice | np.ndarray) -> "Trace":
        """Return the trace of these jobs alone, with the first of them at time 0."""
        times = self.times[jobs]
        sizes, durations = (None if own is None else own[jobs] for own in (self.sizes, self.durations))
        return replace(self, times=times - times[0], sizes=sizes, durations=durations)


def _discrete(values: list[float], probabilities: list[float]) -> dict[str, Any]:
    shares = [round(p, 9) for p in probabilities]
    shares[int(np.argmax(shares))] = round(max(shares) + 1 - sum(shares), 9)
    return {"kind": "discrete", "values": [float(f"{x:.9g}") for x in values], "probabilities": shares}
