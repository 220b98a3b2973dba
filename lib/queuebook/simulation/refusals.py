"""Questions that have no answer, and those whose answer rests on rare long services or gaps."""

import math
from fractions import Fraction

import numpy as np

from queuebook.models.arrivals import Renewal
from queuebook.models.distributions import Discrete, Distribution
from queuebook.models.model import Model
from queuebook.models.question import Question
from queuebook.models.service import SemiMarkov
from queuebook.models.trace import Trace
from queuebook.numerics.arithmetic import Precision, doubles
from queuebook.simulation.draws import gap_distributions
from queuebook.simulation.intervals import FEW, NO_INTERVAL
from queuebook.simulation.overflows import Losses, LossRatio, OverflowPeriod, TimeToOverflow
from queuebook.simulation.plan import TALLIES, design, is_simple
from queuebook.simulation.states import QueueLength, Workload
from queuebook.simulation.traffic import MAX_LAG, Autocorrelation, Rate, Throughput
from queuebook.simulation.waits import BusyTime

MAX_VALUES = 25_000  # of one measure: each is summed for every group of runs
_INFINITE_VARIANCE = "is so heavy that the estimate has infinite variance, so there is no sound interval"
HEAVY_SHARE = 0.1  # of a moment, which the few longest services may carry

_MEANS = (
    "mean_queue_length",
    "mean_workload",
    "mean_waiting_time",
    "mean_sojourn_time",
    "mean_number_waiting",
)


def refusal(model: Model, question: Question) -> str | None:
    """Return why the question has no answer or is past the simulator's limits, or None."""
    tally = TALLIES[question.measure]
    if len(question.times) * max(len(question.at), 1) > MAX_VALUES:
        return f"time and at: together they ask for more than the simulator's limit of {MAX_VALUES:,} values"
    if tally is Autocorrelation and max(question.at) > MAX_LAG:
        return f"at: the simulator's limit for a lag is {MAX_LAG:,}"
    if tally is Autocorrelation and isinstance(model.arrivals, Renewal) and _is_constant(model.arrivals.gaps):
        return "autocorrelation has no meaning for gaps that are all equal"
    if tally in (Rate, Autocorrelation):
        return None
    if reason := _meaningless(model, question.measure):
        return reason
    if isinstance(trace := model.arrivals, Trace):
        late = any(time is not None and time > trace.duration for time in question.times)
        return f"time: the trace ends {trace.duration:.9g} s after its first arrival" if late else None
    return _unbounded(model, question) if None in question.times else None


def _meaningless(model: Model, name: str) -> str | None:
    tally, several = TALLIES[name], model.infinite_servers or model.servers > 1
    if model.capacity is None and (
        name == "blocking" or tally in (LossRatio, Losses, OverflowPeriod, TimeToOverflow)
    ):
        return f"{name} has no meaning for a model with no capacity, which never turns a job away"
    if model.infinite_servers and isinstance(model.service, SemiMarkov):
        return "service: a semi-Markov process describes one server, not infinitely many"
    if model.infinite_servers and (tally is Workload or name == "utilization"):
        return f"{name} has no meaning with infinitely many servers, where no job waits"
    if tally is BusyTime and several:
        return f"{name} is defined for one server only"
    if name == "overflow_period_density" and not is_simple(model):
        return (
            f"{name} is not simulated with several servers, patience, dropping, general gaps or a trace; "
            "ask for overflow_period_tail"
        )
    return None


def _unbounded(model: Model, question: Question) -> str | None:
    name = question.measure
    with Precision(40) as prec:
        load = model.load(prec)
        unstable = not _is_bounded(model) and load > 1 - prec.tolerance
    if unstable:
        return f"the queue is unstable (load {float(load):.6g} with no capacity), so {name} has no stationary value"
    if (order := _order(model, question)) > 1 and order >= _moment_limit(model):
        return f"{name} is infinite, because the service time has no finite moment of order {order:.3g}"
    return None


def heavy_tail(model: Model, question: Question, services: float) -> tuple[str, bool] | None:
    """Return a warning if rare long times can carry much of this measure, and whether its interval may stand.

    `services` is the number of service times that were drawn.
    """
    name, stationary = question.measure, design(model, question).stationary
    over_time = TALLIES[name] in (QueueLength, Workload, Rate, Throughput) and question.epoch == "time"
    # A run ends at an arrival, and the variance of the gaps enters their autocorrelation.
    needed = 4 if name == "autocorrelation" else 2 if over_time and stationary else 0
    if any(gaps.moment_limit <= needed for gaps in gap_distributions(model)):
        return f"the gaps' tail {_INFINITE_VARIANCE}", False
    heavy = [law for *_, law in SemiMarkov.of(model.service).moves if law.heavy_tailed]
    averages_a_service = name in ("mean_workload", "mean_overflow_period", "mean_time_to_overflow", "load")
    if not heavy or name in ("arrival_rate", "autocorrelation") or not (stationary or averages_a_service):
        return None
    order = _order(model, question) if stationary else 1
    if 2 * order >= _moment_limit(model):
        return f"the service's tail {_INFINITE_VARIANCE}", False
    if any(_share_of_longest(law, order, services) > HEAVY_SHARE for law in set(heavy)):
        return f"the service has a heavy tail and its longest times came up too seldom, {NO_INTERVAL}", False
    return "the service has a heavy tail, so the interval may cover less often than 95%", True


def _share_of_longest(law: Distribution, order: float, draws: float) -> float:
    """Return the share of a moment that is due to the `FEW` longest of so many draws."""
    with doubles() as prec:
        edges = float(law.moment(1, prec)) * 2.0 ** np.arange(-8, 50, 0.25)
        tails = np.array([float(law.survival(Fraction(edge), prec)) for edge in edges])
    with np.errstate(divide="ignore"):  # in logarithms, since a high power may overflow
        carried = order * np.log(edges[1:]) + np.log(np.maximum(-np.diff(tails), 0))
    carried = np.exp(carried - carried.max())
    return float(carried[tails[:-1] < FEW / max(draws, 1)].sum() / carried.sum())


def _is_constant(law: Distribution) -> bool:
    return isinstance(law, Discrete) and len(law.values) == 1


def _is_bounded(model: Model) -> bool:
    """Return whether the queue stays finite at any load."""
    return bool(
        model.capacity or model.infinite_servers or model.patience or isinstance(model.arrivals, Trace)
    )


def _order(model: Model, question: Question) -> float:
    """Return which moment of the service time a stationary measure needs."""
    name = question.measure
    if name == "mean_workload" and (model.servers > 1 or model.patience):
        return 2  # a long service need not fill the buffer
    power = max(question.at) if name.endswith("moment") else 2 if name.startswith("sd_") else name in _MEANS
    # A sojourn includes a whole service, and so does a wait behind a job that has just begun at one server.
    behind = (
        "waiting_time" in name and model.servers == 1 and (model.capacity or 0) > 1 and not model.patience
    )
    own = max(power, 1) if "sojourn" in name or behind else 1
    if _is_bounded(model):
        return own
    with doubles() as prec:
        needed = math.ceil(float(model.load(prec)) * model.servers * (1 - 1e-12))
    # The queue grows only while long services hold more servers than can be spared (Scheller-Wolf and Vesilo).
    return max(own, 1 + power / max(model.servers - needed + 1, 1))


def _moment_limit(model: Model) -> float:
    return min((float(law.moment_limit) for *_, law in SemiMarkov.of(model.service).moves), default=math.inf)
