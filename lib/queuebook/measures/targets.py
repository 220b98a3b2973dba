"""The targets of `size`, and which way each measure moves as the buffer or the pool grows."""

from collections.abc import Iterable, Mapping
from fractions import Fraction
from typing import Any, NamedTuple

from queuebook.errors import InputError
from queuebook.measures.catalogue import MEASURES
from queuebook.measures.results import Record, Results
from queuebook.measures.solving import solve
from queuebook.models.model import Model
from queuebook.numerics.decimals import decimal, significant
from queuebook.reading.values.checked import number, points, word
from queuebook.reading.values.quantities import time_with_unit

TIE_DIGITS = 40  # a value that agrees with its target this far counts as equal to it
_MAX_EXPONENT = 4000

LOSSES = ("loss_ratio", "blocking")
WAITS = (
    "waiting_probability",
    "mean_waiting_time",
    "waiting_time_tail",
    "waiting_time_quantile",
    "mean_number_waiting",
    "abandonment_ratio",
    "utilization",
)
STAYS = ("mean_sojourn_time", "sojourn_time_tail", "sojourn_time_quantile", "mean_queue_length")
_SHARES = (
    *LOSSES,
    "waiting_probability",
    "waiting_time_tail",
    "sojourn_time_tail",
    "abandonment_ratio",
    "utilization",
)


class Target(NamedTuple):
    measure: str
    most: Fraction
    at: Any = None

    def __str__(self) -> str:
        return f"{self.measure} <= {significant(self.most, 4)}"

    def reached(self, queue: Model, digits: int | None = None, progress: bool = False) -> Results:
        return solve(queue, self.measure, at=self.at, digits=digits, progress=progress)

    def excess(self, queue: Model, progress: bool = False) -> tuple[Record, float]:
        """The measure, and ln(value / target), whose sign is certain."""
        for digits in (6, 11, TIE_DIGITS):
            (record,) = self.reached(queue, digits, progress)
            value, error, most = decimal(record.value), decimal(record.error), decimal(self.most)
            if abs(value - most) > error:
                return record, float(((value or error or most / 1000) / most).ln()) if most else 1.0
        return record, 0.0


def targets(given: Any, at: Any, queue: Model) -> list[Target]:
    """From a mapping, or from texts such as `waiting_time_tail=0.2`."""
    found = [_target(name, most, at, queue) for name, most in _pairs(given)]
    if at is not None and not any(target.at is not None for target in found):
        raise InputError(f"at: does not apply to {' or '.join(target.measure for target in found)}")
    if len({target.measure for target in found}) < len(found):
        raise InputError("target: a measure is given twice")
    return found


def _pairs(given: Any) -> list[tuple[Any, Any]]:
    if isinstance(given, Mapping):
        return list(given.items())
    texts = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    parts = [str(text).replace("<=", "=").partition("=") for text in texts]
    for name, _, most in parts:
        if not most.strip():
            raise InputError(f"target: {name[:40]!r} is not MEASURE=MOST, as in loss_ratio=0.01")
    return [(name, most) for name, _, most in parts]


def _target(name: Any, most: Any, at: Any, queue: Model) -> Target:
    measure = word(name, "target", "measure", [*LOSSES, *WAITS, *STAYS, "mean_workload", "workload_tail"])
    seconds = time_with_unit(most, measure) if queue.in_seconds and measure not in _SHARES else None
    limit = number(most, measure, _MAX_EXPONENT) if seconds is None else seconds
    if measure in _SHARES and not 0 < limit < 1:
        raise InputError(f"{measure}: the target must lie between 0 and 1, but is {significant(limit, 4)}")
    if limit < 0 or not (limit or measure == "waiting_time_quantile"):
        raise InputError(f"{measure}: the target must be positive, but is {significant(limit, 4)}")
    if MEASURES[measure].at is None:
        return Target(measure, limit)
    if at is not None and len(points(at, "at", lambda item, where: Fraction(0))) > 1:
        raise InputError("at: a target takes one point")
    return Target(measure, limit, at)
