"""The targets of `size`, and when a measure is known to improve steadily as the buffer or the pool grows."""

from collections.abc import Iterable, Mapping
from fractions import Fraction
from typing import Any, NamedTuple

from queuebook.errors import InputError
from queuebook.measures.catalogue import MEASURES
from queuebook.measures.results import Record
from queuebook.models.arrivals import Arrivals
from queuebook.models.model import Model
from queuebook.models.phase_type import PhaseType
from queuebook.models.trace import Trace
from queuebook.numerics.decimals import decimal, significant
from queuebook.reading.values.checked import number, points, word
from queuebook.reading.values.quantities import time_with_unit

_MAX_EXPONENT = 4000

# What each measure that can be a target is about. A stay includes the service, so no number of servers removes it.
KINDS = {
    name: kind
    for kind, names in {
        "loss": "loss_ratio blocking",
        "service level": "service_level",
        "wait": "waiting_probability mean_waiting_time waiting_time_tail waiting_time_quantile "
        "mean_number_waiting abandonment_ratio",
        "stay": "mean_sojourn_time sojourn_time_tail sojourn_time_quantile mean_queue_length",
        "work": "utilization mean_workload workload_tail",
    }.items()
    for name in names.split()
}


class Target(NamedTuple):
    """A bound on a measure: from below for the service level, and from above for every other."""

    measure: str
    bound: Fraction = Fraction(-1)  # for a measure that is only reported
    at: Any = None

    def __str__(self) -> str:
        return f"{self.measure} {'>=' if self.is_floor else '<='} {significant(self.bound, 4)}"

    @property
    def kind(self) -> str:
        """What the measure is about."""
        return KINDS[self.measure]

    @property
    def is_floor(self) -> bool:
        """Whether the measure must be at least the bound."""
        return self.measure == "service_level"

    @property
    def share_allowed(self) -> Fraction | None:
        """The share of the jobs, or of the time, that may fare badly. None if the target is on a mean."""
        if self.measure.endswith("quantile"):
            return 1 - (points(self.at, "at")[0] or Fraction(0))
        if MEASURES[self.measure].unit != "share":
            return None
        return 1 - self.bound if self.is_floor else self.bound

    def is_decided_by(self, record: Record, margin: float = 1) -> bool:
        """Return whether the bound lies more than `margin` times the record's error from its value."""
        distance = abs(decimal(record.value) - decimal(self.bound))
        return record.error != "inf" and distance > decimal(record.error) * decimal(margin)

    def excess(self, record: Record) -> float:
        """Return ln(value / bound), which is positive if the target is missed.

        For a service level it is that of the share of jobs not served in time.
        """
        negligible = decimal(record.value).adjusted() < -2 * _MAX_EXPONENT
        value, bound = Fraction(0 if negligible else record.value), self.bound
        if self.is_floor:
            value, bound = 1 - value, 1 - bound
        if bound <= 0:
            return float(value)
        if abs(value - bound) < bound / 10**9:  # so close that a logarithm would lose the sign
            return float(value / bound - 1)
        return float(decimal(value / bound).ln()) if value > 0 else -7.0


def improves_steadily(measure: str, what: str, queue: Model) -> bool:
    """Return whether a measure is known never to get worse as `what`, "capacity" or "servers", grows.

    Each case follows from running two sizes on the same arrivals and services, where every job enters, starts and
    leaves no later in the larger, or from the product form of a birth-and-death process. The first argument fails
    if admitting one job can shut out a better one: under whole admission or dropping, and where each job brings
    its own service time. `queue` is the smallest of the sizes.
    """
    kind, arrivals = KINDS[measure], queue.arrivals
    own_times = isinstance(arrivals, Trace) and arrivals.services() is not None
    poisson = isinstance(arrivals, Arrivals) and arrivals.phases == 1 and set(arrivals.D) == {0, 1}
    poisson = poisson and not arrivals.batches
    exponential = isinstance(queue.service, PhaseType) and len(queue.service.T) == 1
    if queue.rejects_batches or queue.dropping:
        return poisson and exponential and what == "capacity" and measure == "loss_ratio"
    if what == "capacity":
        if own_times or kind != "loss":
            return False
        return exponential or (not queue.patience and (poisson or measure == "loss_ratio"))
    if queue.capacity == queue.servers:  # a further server takes only what all the others turn away
        return kind in ("loss", "wait", "service level")
    if poisson and exponential and kind == "wait":
        return True
    if queue.patience:
        return exponential and not queue.capacity and kind in ("wait", "service level")
    if queue.capacity:
        loss = measure == "loss_ratio" or (poisson and measure == "blocking")
        return not own_times and (loss or (poisson and exponential and kind == "service level"))
    return True


def targets(given: Any, at: Any, queue: Model) -> list[Target]:
    """Read targets from a mapping, or from texts such as `service_level=0.8`."""
    found = [_target(name, bound, at, queue) for name, bound in _pairs(given)]
    if at is not None and not any(target.at is not None for target in found):
        raise InputError(f"at: does not apply to {' or '.join(target.measure for target in found)}")
    return found


def _pairs(given: Any) -> list[tuple[Any, Any]]:
    if isinstance(given, Mapping):
        return list(given.items())
    pairs = []
    for text in given if isinstance(given, Iterable) and not isinstance(given, str) else [given]:
        name, _, bound = str(text).partition("=")
        if not bound.strip():
            raise InputError(f"target: {name[:40]!r} is not MEASURE=BOUND, as in loss_ratio=0.01")
        if name.endswith("<" if "service_level" in name else ">"):
            raise InputError("target: service_level is kept at or above its bound, and any other at or below")
        pairs.append((name.rstrip("<> "), bound))
    return pairs


def _target(name: Any, given: Any, at: Any, queue: Model) -> Target:
    measure = word(name, "target", "measure", KINDS)
    is_share = MEASURES[measure].unit == "share"
    seconds = time_with_unit(given, measure) if queue.in_seconds and not is_share else None
    bound = number(given, measure, _MAX_EXPONENT) if seconds is None else seconds
    # A trace is finite, so it can be served without any loss or wait.
    perfect = bound == (measure == "service_level") and isinstance(queue.arrivals, Trace)
    if is_share and not (0 < bound < 1 or perfect):
        raise InputError(f"{measure}: the target must lie between 0 and 1, but is {significant(bound, 4)}")
    if bound < 0 or not (bound or perfect or measure == "waiting_time_quantile"):
        raise InputError(f"{measure}: the target must be positive, but is {significant(bound, 4)}")
    if MEASURES[measure].at is None:
        return Target(measure, bound)
    if at is not None and len(points(at, "at", lambda item, where: Fraction(0))) > 1:
        raise InputError("at: a target takes one point")
    return Target(measure, bound, at)
