"""The catalogue of measures, with one row of facts for each, and the checks on a user's question.

To add a measure, give it a row in `MEASURES` and a method of the same name on a solver.
"""

from collections.abc import Collection, Iterable
from fractions import Fraction
from typing import Any, Literal, NamedTuple

from queuebook.errors import InputError
from queuebook.models.question import Question
from queuebook.numerics.decimals import show
from queuebook.reading.values import quantities
from queuebook.reading.values.checked import integer, points, word

MAX_RECORDS = 1_100_000
MAX_OVERFLOW = 10**9


class Axis(NamedTuple):
    """What the option `at` means for a measure."""

    meaning: str
    most: int | None = None  # the limit of a whole number; None for a time or a probability
    usual: str | None = None  # points that suit any model
    is_time: bool = False


class Measure(NamedTuple):
    """What the commands need to know about a measure, apart from how to compute it."""

    title: str  # in plain words, for an axis or a column
    latex: str  # with # where the point goes
    group: str  # its column in the manual's table of coverage
    unit: Literal["", "share", "time", "rate", "time^k"] = ""  # a share lies between 0 and 1; k is the order
    at: Axis | None = None
    options: tuple[str, ...] = ()
    needs_capacity: bool = False  # to have a meaning


_LENGTH, _ORDER = Axis("queue length", 10**12), Axis("order", 200, "1:4")
_TIME, _WORKLOAD = Axis("time", is_time=True), Axis("workload", is_time=True)
_SHARE = Axis("probability", usual="0.5,0.9,0.99,0.999")
_LOST, _LAG = Axis("number lost", 100_000, "0:20"), Axis("lag", 10**6, "1:20")
_T, _TE, _K = ("time",), ("time", "epoch"), ("overflow",)
EPOCHS = ("time", "departure", "arrival")

# fmt: off
_ROWS: dict[str, dict[str, tuple[Any, ...]]] = {
    "queue length": {
        "queue_length": ("probability of the queue length", r"\mathrm{P}(X = #)", "share", _LENGTH, _TE),
        "mean_queue_length": ("mean queue length", r"\mathrm{E}[X]", "", None, _TE),
        "sd_queue_length": ("standard deviation of the queue length", r"\mathrm{sd}(X)", "", None, _TE),
        "queue_length_moment": ("moment of the queue length", r"\mathrm{E}[X^{#}]", "", _ORDER, _TE),
        "factorial_moment": ("factorial moment of the queue length", r"\mathrm{E}[(X)_{#}]", "", _ORDER, _TE),
        "queue_length_cdf": ("probability of at most so many jobs", r"\mathrm{P}(X \le #)", "share", _LENGTH, _TE),
    },
    "loss": {
        "blocking": ("probability of a full buffer", r"P_{\mathrm{full}}", "share", None, _T, True),
        "loss_ratio": ("loss ratio", r"P_{\mathrm{loss}}", "share", None, (), True),
        "mean_losses": ("mean number of jobs lost", r"\mathrm{E}[L]", "", None, _T, True),
    },
    "workload": {
        "mean_workload": ("mean workload", r"\mathrm{E}[V]", "time", None, _T),
        "workload_tail": ("probability of a larger workload", r"\mathrm{P}(V > #)", "share", _WORKLOAD, _T),
    },
    "overflow": {
        "mean_time_to_overflow": ("mean time to overflow", r"\mathrm{E}[\tau]", "time", None, (), True),
        "time_to_overflow_tail": ("probability of no overflow yet", r"\mathrm{P}(\tau > #)", "share", _TIME, (), True),
        "mean_overflow_period": ("mean overflow period", r"\mathrm{E}[\beta]", "time", None, _K, True),
        "overflow_period_tail": ("tail of the overflow period", r"\mathrm{P}(\beta > #)", "share", _TIME, _K, True),
        "overflow_period_density": ("density of the overflow period", r"f_\beta(#)", "rate", _TIME, _K, True),
        "overflow_losses": ("probability of so many losses", r"\mathrm{P}(L_\beta = #)", "share", _LOST, _K, True),
    },
    "mean waits": {
        "mean_waiting_time": ("mean waiting time", r"\mathrm{E}[W]", "time"),
        "mean_sojourn_time": ("mean sojourn time", r"\mathrm{E}[T]", "time"),
        "waiting_probability": ("probability of waiting", r"\mathrm{P}(W > 0)", "share"),
        "mean_number_waiting": ("mean number waiting", r"\mathrm{E}[X_q]"),
        "utilization": ("utilization", r"\mathrm{utilization}", "share"),
        "throughput": ("throughput", r"\mathrm{throughput}", "rate"),
        "abandonment_ratio": ("share of jobs that abandon", r"P_{\mathrm{abandon}}", "share"),
    },
    "distribution of waits": {
        "service_level": ("service level", r"\mathrm{SL}(#)", "share", _TIME),
        "waiting_time_tail": ("probability of a longer wait", r"\mathrm{P}(W > #)", "share", _TIME),
        "sojourn_time_tail": ("probability of a longer sojourn", r"\mathrm{P}(T > #)", "share", _TIME),
        "waiting_time_cdf": ("probability of a wait no longer", r"\mathrm{P}(W \le #)", "share", _TIME),
        "sojourn_time_cdf": ("probability of a sojourn no longer", r"\mathrm{P}(T \le #)", "share", _TIME),
        "waiting_time_quantile": ("quantile of the waiting time", r"w_{#}", "time", _SHARE),
        "sojourn_time_quantile": ("quantile of the sojourn time", r"t_{#}", "time", _SHARE),
        "waiting_time_moment": ("moment of the waiting time", r"\mathrm{E}[W^{#}]", "time^k", _ORDER),
        "sojourn_time_moment": ("moment of the sojourn time", r"\mathrm{E}[T^{#}]", "time^k", _ORDER),
        "sd_waiting_time": ("standard deviation of the waiting time", r"\mathrm{sd}(W)", "time"),
        "sd_sojourn_time": ("standard deviation of the sojourn time", r"\mathrm{sd}(T)", "time"),
    },
    "busy period": {
        "mean_busy_period": ("mean busy period", r"\mathrm{E}[B]", "time"),
        "busy_period_tail": ("probability of a longer busy period", r"\mathrm{P}(B > #)", "share", _TIME),
    },
    "arrivals": {
        "arrival_rate": ("arrival rate", r"\Lambda", "rate"),
        "load": ("load", r"\mathrm{load}"),
        "autocorrelation": ("autocorrelation of the gaps", r"\rho_{#}", "", _LAG),
    },
}
# fmt: on
MEASURES = {
    name: Measure(title, latex, group, *facts)
    for group, rows in _ROWS.items()
    for name, (title, latex, *facts) in rows.items()
}


def measure_names(measures: Any, known: Collection[str], offered: Iterable[str]) -> list[str]:
    """Read names from a list, or from text with commas or spaces. With none, the refusal lists those `offered`."""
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
    """Return one checked question for each measure.

    Each option goes to the measures that take it, and is refused if none does.
    """
    names = measure_names(measures, MEASURES, MEASURES)
    times = (None,) if time is None else tuple(quantities.times(time, "time", in_seconds))
    places = None
    if at is not None:
        on_time_axis = all(axis.is_time for name in names if (axis := MEASURES[name].at))
        places = quantities.times(at, "at", in_seconds) if on_time_axis else points(at, "at")
    when = "time" if epoch is None else word(epoch, "epoch", "epoch", EPOCHS)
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
    if timed and when != "time":
        raise InputError(f"epoch: the distribution at {when}s is stationary, so it takes no time")
    if "mean_losses" in names and None in times:
        raise InputError(
            "time: mean_losses counts the jobs lost up to a finite time, as in --time 100; "
            "for the long run, ask for loss_ratio"
        )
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


def unit_of(measure: str, column: str, at: object = None) -> str:
    """Return the unit of a measure's `time`, `at` or `value`, for a model in seconds.

    The unit of a moment of a time depends on its order, which is `at`.
    """
    if (facts := MEASURES.get(measure)) is None:
        return ""
    if column != "value":
        return "s" if column == "time" or (column == "at" and facts.at and facts.at.is_time) else ""
    if facts.unit == "time^k":
        return {"0": "", "1": "s", "None": "s^k"}.get(str(at), f"s^{at}")
    return {"time": "s", "rate": "1/s"}.get(facts.unit, "")


def require_few(question: Question) -> None:
    """Refuse a question whose times and points would make more than `MAX_RECORDS` records."""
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
