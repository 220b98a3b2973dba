"""A queue: arrivals, service, room and start."""

from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from typing import Any

from queuebook.errors import InputError
from queuebook.models.arrivals import Arrivals, read_arrivals
from queuebook.models.documents import read_document
from queuebook.models.laws import Law
from queuebook.models.service import SemiMarkov, read_service
from queuebook.models.values import integer, section
from queuebook.numerics.precision import Array, Number, Precision

MAX_CAPACITY = 1_000_000
_INFINITE = ("infinite", "inf", ".inf", "infinity", "∞")


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """Made by `load_model`. `notes` say what was repaired while reading."""

    arrivals: Arrivals
    service: Law | SemiMarkov
    capacity: int | None = None
    infinite_servers: bool = False
    start_jobs: int = 0
    start_phase: int | None = None  # from 1; None draws it from the stationary law
    notes: tuple[str, ...] = ()

    @property
    def kendall(self) -> str:
        room = "" if self.capacity is None else f"/{self.capacity}"
        return f"{self.arrivals.letter}/{self.service.letter}/{'∞' if self.infinite_servers else 1}{room}"

    def load(self, prec: Precision) -> Number:
        """ρ = Λ E S."""
        return self.arrivals.rate(prec) * self.service.moment(1, prec)

    def start_phases(self, prec: Precision) -> Array:
        if self.start_phase is None:
            return self.arrivals.phase_law(prec)
        return prec.eye(self.arrivals.phases)[self.start_phase - 1]

    def __repr__(self) -> str:
        return f"<{self.kendall} queue>"

    def _repr_markdown_(self) -> str:
        with Precision(20) as prec:
            rate, mean = float(self.arrivals.rate(prec)), float(self.service.moment(1, prec))
        phases = f", {self.arrivals.phases} phases" if self.arrivals.phases > 1 else ""
        room = "no limit" if self.capacity is None else f"{_jobs(self.capacity)}, counting the one in service"
        phase = "its stationary phase" if self.start_phase is None else f"phase {self.start_phase}"
        rows = {
            "Arrivals": f"`{self.arrivals.kind}`{phases}, {_jobs(f'{rate:.6g}')} a unit of time",
            "Mean service time": f"{mean:.6g}",
            "Load": f"{rate * mean:.6g}",
            "Capacity": room,
            "Start": _jobs(self.start_jobs) + (f", the arrival process in {phase}" if phases else ""),
        }
        table = [
            f"| Queue | {self.kendall} |",
            "|:--|:--|",
            *(f"| {name} | {text} |" for name, text in rows.items()),
        ]
        return "\n".join([*table, *(f"\nNote: {note}." for note in self.notes)])


def _jobs(count: object) -> str:
    return f"{count} job" + "s" * (str(count) != "1")


ModelSource = Model | Mapping[str, Any] | str | PathLike[str]


def load_model(source: ModelSource) -> Model:
    """The model in a YAML or JSON file, or in a mapping of the same shape."""
    if isinstance(source, Model):
        return source
    if not isinstance(source, str | PathLike):
        return _read_model(source)
    document = read_document(source)
    try:
        return _read_model(document)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def _read_model(document: Any) -> Model:
    entries = section(document, "", ("arrivals", "service"), ("capacity", "servers", "start"))
    notes: list[str] = []
    arrivals, service = read_arrivals(entries["arrivals"], notes), read_service(entries["service"], notes)
    entries = _given(entries)
    servers, room = entries.get("servers", 1), entries.get("capacity")
    infinite_servers = _is_infinite(servers)
    if not infinite_servers and str(servers).strip().lstrip("+0") not in ("1", "1.0"):
        raise InputError(f"servers: must be 1 or infinite, but is {str(servers)[:40]!r}")
    capacity = None if room is None or _is_infinite(room) else integer(room, "capacity", 1, MAX_CAPACITY)
    if infinite_servers and capacity is not None:
        raise InputError(
            "capacity: with infinitely many servers no job waits or is lost; remove the capacity"
        )
    start = _given(section(entries.get("start", {}), "start", (), ("jobs", "phase")))
    jobs = integer(start.get("jobs", 0), "start.jobs", 0, MAX_CAPACITY)
    if capacity is not None and jobs > capacity:
        raise InputError(f"start.jobs: {jobs} jobs are more than the capacity of {capacity}")
    phase = integer(start["phase"], "start.phase", 1) if "phase" in start else None
    if phase is not None and phase > arrivals.phases:
        raise InputError(f"start.phase: is {phase}, but the arrival process has only {arrivals.phases}")
    return Model(arrivals, service, capacity, infinite_servers, jobs, phase, tuple(notes))


def _given(entries: dict[str, Any]) -> dict[str, Any]:
    """A key with no value takes its default."""
    return {key: value for key, value in entries.items() if value is not None}


def _is_infinite(value: Any) -> bool:
    return isinstance(value, str | float) and str(value).strip().lower() in _INFINITE
