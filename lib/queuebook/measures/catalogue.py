"""The measures, the options that each takes, and the checks on them."""

import re
from collections.abc import Collection, Iterable
from fractions import Fraction
from typing import Any, NamedTuple

from queuebook.errors import InputError
from queuebook.models.question import Question
from queuebook.numerics.decimals import show
from queuebook.reading.values import quantities
from queuebook.reading.values.checked import integer, points, word

MAX_RECORDS = 1_100_000
MAX_OVERFLOW = 10**9


class Axis(NamedTuple):
    """What `at` means for a measure. `most` is the limit of a whole number, and None for any other."""

    meaning: str
    most: int | None


class Measure(NamedTuple):
    at: Axis | None = None
    options: tuple[str, ...] = ()
    needs_capacity: bool = False  # to have a meaning


_LENGTH, _ORDER, _TIME = Axis("queue length", 10**12), Axis("order", 200), Axis("time", None)
_SHARE, _WORKLOAD = Axis("probability", None), Axis("workload", None)
_LAW = ("time", "epoch")
MEASURES = {
    "queue_length": Measure(_LENGTH, _LAW),
    "mean_queue_length": Measure(None, _LAW),
    "sd_queue_length": Measure(None, _LAW),
    "queue_length_moment": Measure(_ORDER, _LAW),
    "factorial_moment": Measure(_ORDER, _LAW),
    "queue_length_cdf": Measure(_LENGTH, _LAW),
    "blocking": Measure(None, ("time",), needs_capacity=True),
    "loss_ratio": Measure(needs_capacity=True),
    "mean_workload": Measure(None, ("time",)),
    "workload_tail": Measure(_WORKLOAD, ("time",)),
    "mean_time_to_overflow": Measure(needs_capacity=True),
    "time_to_overflow_tail": Measure(_TIME, needs_capacity=True),
    "mean_overflow_period": Measure(None, ("overflow",), needs_capacity=True),
    "overflow_period_tail": Measure(_TIME, ("overflow",), needs_capacity=True),
    "overflow_period_density": Measure(_TIME, ("overflow",), needs_capacity=True),
    "overflow_losses": Measure(Axis("number lost", 100_000), ("overflow",), needs_capacity=True),
    "mean_waiting_time": Measure(),
    "mean_sojourn_time": Measure(),
    "waiting_probability": Measure(),
    "waiting_time_tail": Measure(_TIME),
    "sojourn_time_tail": Measure(_TIME),
    "waiting_time_quantile": Measure(_SHARE),
    "sojourn_time_quantile": Measure(_SHARE),
    "mean_number_waiting": Measure(),
    "utilization": Measure(),
    "throughput": Measure(),
    "abandonment_ratio": Measure(),
    "mean_busy_period": Measure(),
    "busy_period_tail": Measure(_TIME),
    "arrival_rate": Measure(),
    "load": Measure(),
    "autocorrelation": Measure(Axis("lag", 10**6)),
}


def measure_names(measures: Any, known: Collection[str], offered: Iterable[str]) -> list[str]:
    """From a list, or from text with commas or spaces. If there are none, the refusal lists those `offered`."""
    given = measures.replace(",", " ").split() if isinstance(measures, str) else measures
    if not isinstance(given, Iterable) or not (names := [word(m, "", "measure", known) for m in given]):
        raise InputError(f"measures: name at least one of {', '.join(offered)}")
    return names


def questions(
    measures: str | Iterable[str],
    time: Any = None,
    at: Any = None,
    overflow: Any = None,
    epoch: Any = None,
    in_seconds: bool = False,
) -> list[Question]:
    """One checked question for each measure. An option goes to the measures that take it; some must."""
    names = measure_names(measures, MEASURES, MEASURES)
    times = (None,) if time is None else tuple(quantities.times(time, "time", in_seconds))
    places = None
    if at is not None:
        on_time_axis = all(MEASURES[name].at in (None, _TIME, _WORKLOAD) for name in names)
        places = quantities.times(at, "at", in_seconds) if on_time_axis else points(at, "at")
    when = "time" if epoch is None else word(epoch, "epoch", "epoch", ("time", "departure"))
    timed = any(t is not None for t in times)
    which = _which_overflow(overflow)
    for option, given in {
        "time": timed,
        "at": at is not None,
        "epoch": when != "time",
        "overflow": which != 1,
    }.items():
        if given and not any(_takes(name, option) for name in names):
            raise InputError(f"{option}: does not apply to {' or '.join(names)}")
    if timed and when == "departure":
        raise InputError("epoch: the law at departures is stationary, so it takes no time")
    asked = [
        Question(
            name,
            times if _takes(name, "time") else (None,),
            _places(name, places),
            when if _takes(name, "epoch") else "time",
            which,
        )
        for name in dict.fromkeys(names)
    ]
    for question in asked:
        require_few(question)
    return asked


def unit_of(measure: str, column: str) -> str:
    """The unit of a column (time, at or value) of a measure, for a model in seconds."""
    if measure not in MEASURES:
        return ""
    if column != "value":
        return (
            "s" if column == "time" or (column == "at" and MEASURES[measure].at in (_TIME, _WORKLOAD)) else ""
        )
    if measure in ("arrival_rate", "throughput", "overflow_period_density"):
        return "1/s"
    return "s" if re.fullmatch(r"mean_.*(time|workload|period).*|.*_quantile", measure) else ""


def require_few(question: Question) -> None:
    if len(question.times) * len(question.at) > MAX_RECORDS:
        raise InputError(f"time and at: together they ask for more than the limit of {MAX_RECORDS:,} values")


def _takes(name: str, option: str) -> bool:
    return MEASURES[name].at is not None if option == "at" else option in MEASURES[name].options


def _which_overflow(value: Any) -> int | None:
    if value is None:
        return 1
    text = str(value).strip().lower()
    if text in ("stationary", "inf"):
        return None
    if text[:1].isalpha():
        raise InputError(f"overflow: must be 1, 2, ... or stationary, but is {text[:40]!r}")
    return integer(value, "overflow", 1, MAX_OVERFLOW)


def _places(name: str, places: list[Fraction | None] | None) -> tuple[Any, ...]:
    if (axis := MEASURES[name].at) is None:
        return (None,)
    if places is None:
        if axis is _LENGTH:
            return ()
        example = "0.99" if axis is _SHARE else "2 or --at 1:10"
        raise InputError(f"at: {name} needs the {axis.meaning}, as in --at {example}")
    if None in places:
        raise InputError(f"at: the {axis.meaning} for {name} must be finite")
    if axis is _SHARE and (wrong := [p for p in places if not p or p >= 1]):
        raise InputError(
            f"at: {name} needs a probability between 0 and 1, as in --at 0.99, but got {show(wrong[0] or 0)}"
        )
    if axis.most is None:
        return tuple(places)
    return tuple(integer(place, f"at (the {axis.meaning} for {name})", 0, axis.most) for place in places)
