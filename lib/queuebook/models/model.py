"""A queue: arrivals, service, room and start."""

from bisect import bisect_right
from dataclasses import dataclass
from fractions import Fraction
from typing import Literal

from queuebook.models.arrivals import Arrivals
from queuebook.models.distributions import Distribution
from queuebook.models.service import SemiMarkov
from queuebook.numerics.arithmetic import Array, Number, Precision


@dataclass(frozen=True)
class Dropping:
    """The probability d(n) that a job which finds n jobs is dropped: points (n, d) joined by straight lines."""

    points: tuple[tuple[int, Fraction], ...]

    def __call__(self, n: int) -> Fraction:
        """Return d(n), exactly. The end values hold beyond the ends."""
        after = bisect_right(self.points, n, key=lambda point: point[0])
        (a, low), (b, high) = self.points[max(after - 1, 0)], self.points[min(after, len(self.points) - 1)]
        return low if a == b else low + (high - low) * (n - a) / (b - a)


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """A queue with exact parameters, as `load_model` returns it. Every function that takes a model file takes one.

    Attributes
    ----------
    kendall : str
        The queue in Kendall's notation, such as ``M/D/1/20``.
    capacity : int or None
        The most jobs present, counting those in service. None means no limit.
    servers : int
        The number of servers, unless `infinite_servers` is true.
    notes : tuple of str
        What was repaired while reading.
    in_seconds : bool
        Whether the times and rates had units, so that results are in seconds.

    Examples
    --------
    >>> from queuebook import load_model
    >>> service = {"kind": "uniform", "low": 0, "high": 1}
    >>> load_model({"arrivals": {"kind": "poisson", "rate": 1}, "service": service}).kendall
    'M/G/1'
    """

    arrivals: Arrivals
    service: Distribution | SemiMarkov
    capacity: int | None = None
    infinite_servers: bool = False
    start_jobs: int = 0
    start_phase: int | None = None  # from 1; None draws it from the stationary distribution
    notes: tuple[str, ...] = ()
    servers: int = 1  # unless they are infinitely many
    admission: Literal["partial", "whole"] = "partial"  # of a batch that does not fit
    patience: Fraction | None = None  # the rate at which each waiting job gives up
    in_seconds: bool = False  # whether the times and rates came with units
    dropping: Dropping | None = None  # below the capacity; a full buffer drops every job
    scaled_to_load: Fraction | None = None  # the key `load`, which has already been applied to the arrivals
    fitted_arrivals: int | None = None  # how many the trace had, if `fit` made this model

    @property
    def kendall(self) -> str:
        """The queue in Kendall's notation, where +M stands for exponential patience."""
        room = "" if self.capacity is None else f"/{self.capacity}"
        servers, patience = "∞" if self.infinite_servers else self.servers, "+M" if self.patience else ""
        return f"{self.arrivals.letter}/{self.service.letter}/{servers}{room}{patience}"

    @property
    def rejects_batches(self) -> bool:
        """Whether whole admission can turn away a job that partial admission would take."""
        streams = getattr(self.arrivals, "streams", [self.arrivals])
        batched = any(isinstance(each, Arrivals) and (each.batches or max(each.D) > 1) for each in streams)
        return self.admission == "whole" and self.capacity is not None and batched

    def load(self, prec: Precision) -> Number:
        """Return the load ρ = Λ E S, for each server if they are finitely many."""
        return self.arrivals.rate(prec) * self.service.moment(1, prec) / self.servers

    def start_phases(self, prec: Precision) -> Array:
        """Return the distribution of the phase of the arrivals at time 0."""
        if self.start_phase is None:
            return self.arrivals.phase_law(prec)
        return prec.eye(self.arrivals.phases)[self.start_phase - 1]

    def __repr__(self) -> str:
        return f"<{self.kendall} queue>"

    def _repr_markdown_(self) -> str:
        with Precision(20) as prec:
            rate, mean = float(self.arrivals.rate(prec)), float(self.service.moment(1, prec))
        phases = f", {self.arrivals.phases} phases" if self.arrivals.phases > 1 else ""
        room = "no limit" if self.capacity is None else f"{_jobs(self.capacity)}, counting any in service"
        phase = "its stationary phase" if self.start_phase is None else f"phase {self.start_phase}"
        unit, per = (" s", "a second") if self.in_seconds else ("", "a unit of time")
        rows = {
            "Arrivals": f"`{self.arrivals.kind}`{phases}, {_jobs(f'{rate:.6g}')} {per}",
            "Mean service time": f"{mean:.6g}{unit}",
            "Load": f"{rate * mean / self.servers:.6g}" + (" for each server" if self.servers > 1 else ""),
            "Capacity": room + ("; a batch that does not fit is lost whole" if self.rejects_batches else ""),
            **({"Mean patience": f"{float(1 / self.patience):.6g}{unit}"} if self.patience else {}),
            **({"Dropping": _points(self.dropping)} if self.dropping else {}),
            "Start": _jobs(self.start_jobs) + (f", the arrival process in {phase}" if phases else ""),
        }
        table = [
            f"| Queue | {self.kendall} |",
            "|:--|:--|",
            *(f"| {name} | {text} |" for name, text in rows.items()),
        ]
        return "\n".join([*table, *(f"\nNote: {note}." for note in self.notes)])


def _points(dropping: Dropping) -> str:
    shown = dropping.points if len(dropping.points) < 7 else (*dropping.points[:3], *dropping.points[-2:])
    texts = [f"{float(share):.4g} at {_jobs(n)}" for n, share in shown]
    return ", ".join(texts if shown == dropping.points else [*texts[:3], "…", *texts[3:]])


def _jobs(count: object) -> str:
    return "1 job" if str(count) == "1" else f"{count} jobs"
