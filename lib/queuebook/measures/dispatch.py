"""The one table from a kind of model and a measure to its solver. It also gives the refusals and the manual's
table of coverage."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, TypeVar

from queuebook.errors import InputError
from queuebook.measures import costs, server_costs, transient_costs
from queuebook.measures.catalogue import MEASURES
from queuebook.models.distributions import Law
from queuebook.models.model import Model
from queuebook.models.phase_type import PhaseType
from queuebook.models.question import Question
from queuebook.models.trace import Trace
from queuebook.queues.crommelin import Crommelin
from queuebook.queues.embedded.finite_buffer import FiniteQueue
from queuebook.queues.embedded.infinite_buffer import SemiMarkovQueue
from queuebook.queues.erlang import ErlangQueue
from queuebook.queues.infinite_server import InfiniteServerQueue
from queuebook.queues.markovian.solver import MarkovianQueue
from queuebook.queues.multi_server import MultiServer
from queuebook.queues.phase_type_batches import PhaseTypeBatchQueue
from queuebook.queues.solver import ArrivalStream, Solver
from queuebook.queues.waits import Waits

S = TypeVar("S", bound=Solver)


class Kind(NamedTuple):
    words: str
    holds: Callable[[Model], bool]


class Need(NamedTuple):
    words: str
    met: Callable[[Model, Question], bool]
    brief: str = ""  # for the docs' table, where a refusal's words are too many


@dataclass(frozen=True)
class Row(Generic[S]):
    """For this kind of model, these methods of the solver answer the measures that they are named after."""

    kind: Kind
    needs: Sequence[Need]
    solver: type[S]
    methods: Sequence[Callable[[S, Question], list[Any]]]
    cost: costs.CostOf

    @property
    def measures(self) -> dict[str, Callable[[S, Question], list[Any]]]:
        return {method.__name__: method for method in self.methods}


def _one_server(model: Model) -> bool:
    return model.servers == 1 and not model.infinite_servers and not model.patience


ANY = Kind("Any", lambda model: True)
BUFFER = Kind("One server, a capacity", lambda model: _one_server(model) and model.capacity is not None)
UNLIMITED = Kind(
    "One server, no capacity, bounded batches",
    lambda model: _one_server(model) and model.capacity is None and not model.arrivals.batches,
)
UNLIMITED_BATCHES = Kind(
    "One server, no capacity, `ph_batch` arrivals",
    lambda model: _one_server(model) and model.capacity is None and bool(model.arrivals.batches),
)
NO_CAPACITY = Kind("One server, no capacity", lambda model: _one_server(model) and model.capacity is None)
SEVERAL = Kind(
    "Several servers, or patience", lambda model: not _one_server(model) and not model.infinite_servers
)
INFINITE = Kind("`servers: infinite`", lambda model: model.infinite_servers)

STATIONARY = Need(
    "the stationary regime, and no finite time", lambda _, q: all(t is None for t in q.times), "no `--time`"
)
ANY_TIME = Need("the law at any time, and not at departures", lambda _, q: q.epoch == "time", "no `--epoch`")
INDEPENDENT = Need(
    "independent service times, and no semi-Markov ones",
    lambda m, _: isinstance(m.service, Law),
    "independent services",
)
PHASE_TYPE = Need(
    "exponential, erlang (of shape up to 50), hyperexponential or phase_type service",
    lambda m, _: isinstance(m.service, PhaseType),
    "phase-type service",
)
ERLANG = Need(
    "Poisson arrivals, and exponential service or a capacity equal to the servers",
    lambda m, _: ErlangQueue.suits(m),
)
CONSTANT = Need(
    "deterministic service, and no capacity, patience or `ph_batch`", lambda m, _: Crommelin.suits(m)
)
PARTIAL = Need("partial admission", lambda m, _: not m.rejects_batches)


def _lengths(
    solver: type[FiniteQueue | SemiMarkovQueue | PhaseTypeBatchQueue | InfiniteServerQueue | MultiServer],
) -> list[Any]:
    return [
        solver.queue_length,
        solver.queue_length_cdf,
        solver.mean_queue_length,
        solver.sd_queue_length,
        solver.queue_length_moment,
        solver.factorial_moment,
    ]


_DELAY_MEANS = [
    Waits.mean_waiting_time,
    Waits.mean_sojourn_time,
    Waits.waiting_probability,
    Waits.mean_number_waiting,
    Waits.utilization,
    Waits.throughput,
    Waits.mean_busy_period,
    Waits.abandonment_ratio,
]


_DELAY_LAWS = [
    Waits.waiting_time_tail,
    Waits.sojourn_time_tail,
    Waits.waiting_time_quantile,
    Waits.sojourn_time_quantile,
    Waits.busy_period_tail,
    Waits.workload_tail,
]

_POOL_WAITS = [
    MultiServer.mean_waiting_time,
    MultiServer.mean_sojourn_time,
    MultiServer.waiting_probability,
    MultiServer.waiting_time_tail,
    MultiServer.sojourn_time_tail,
    MultiServer.waiting_time_quantile,
    MultiServer.sojourn_time_quantile,
    MultiServer.mean_number_waiting,
    MultiServer.utilization,
    MultiServer.throughput,
    MultiServer.abandonment_ratio,
]
_POOL = [*_lengths(MultiServer), MultiServer.blocking, MultiServer.loss_ratio, *_POOL_WAITS]

TABLE: list[Row[Any]] = [
    Row(
        ANY,
        [],
        ArrivalStream,
        [ArrivalStream.arrival_rate, ArrivalStream.load, ArrivalStream.autocorrelation],
        costs.arrivals_alone,
    ),
    Row(
        BUFFER,
        [STATIONARY],
        FiniteQueue,
        [*_lengths(FiniteQueue), FiniteQueue.blocking, FiniteQueue.loss_ratio, FiniteQueue.mean_workload],
        costs.finite_buffer,
    ),
    Row(BUFFER, [], Waits, _DELAY_MEANS, costs.finite_buffer),
    Row(BUFFER, [STATIONARY, INDEPENDENT], Waits, _DELAY_LAWS, costs.finite_buffer),
    Row(
        BUFFER,
        [PARTIAL],
        FiniteQueue,
        [
            FiniteQueue.mean_time_to_overflow,
            FiniteQueue.mean_overflow_period,
            FiniteQueue.overflow_period_tail,
            FiniteQueue.overflow_period_density,
            FiniteQueue.overflow_losses,
        ],
        costs.finite_buffer,
    ),
    Row(
        BUFFER,
        [INDEPENDENT, PARTIAL],
        FiniteQueue,
        [
            *_lengths(FiniteQueue),
            FiniteQueue.blocking,
            FiniteQueue.mean_workload,
            FiniteQueue.workload_tail,
            FiniteQueue.time_to_overflow_tail,
        ],
        transient_costs.finite_buffer,
    ),
    Row(
        UNLIMITED,
        [STATIONARY],
        SemiMarkovQueue,
        [*_lengths(SemiMarkovQueue), SemiMarkovQueue.mean_workload],
        costs.no_capacity,
    ),
    Row(
        UNLIMITED_BATCHES,
        [STATIONARY, PHASE_TYPE],
        PhaseTypeBatchQueue,
        [*_lengths(PhaseTypeBatchQueue), PhaseTypeBatchQueue.mean_workload],
        costs.phase_type_batches,
    ),
    Row(NO_CAPACITY, [], Waits, _DELAY_MEANS, costs.unlimited_waits),
    Row(NO_CAPACITY, [STATIONARY, INDEPENDENT], Waits, _DELAY_LAWS, costs.unlimited_waits),
    Row(
        UNLIMITED_BATCHES,
        [STATIONARY],
        Waits,
        [Waits.mean_queue_length],
        costs.unlimited_waits,
    ),
    Row(
        INFINITE,
        [INDEPENDENT, ANY_TIME],
        InfiniteServerQueue,
        _lengths(InfiniteServerQueue),
        costs.infinite_servers,
    ),
    Row(SEVERAL, [STATIONARY, ANY_TIME, ERLANG], ErlangQueue, _POOL, server_costs.erlang),
    Row(SEVERAL, [ANY_TIME, PHASE_TYPE], MarkovianQueue, _POOL, server_costs.markovian),
    Row(
        SEVERAL,
        [STATIONARY, ANY_TIME, CONSTANT],
        Crommelin,
        [*_lengths(MultiServer), *_POOL_WAITS],
        server_costs.constant,
    ),
    Row(NO_CAPACITY, [ANY_TIME, PHASE_TYPE], MarkovianQueue, _lengths(MultiServer), server_costs.markovian),
]


def solver_for(model: Model, question: Question) -> Row[Any]:
    """The first row that answers this question, or an InputError that says why none does."""
    name = question.measure
    if isinstance(model.arrivals, Trace):
        raise InputError(
            "arrivals: a recorded trace cannot be solved; replay it with simulate, or model it with fit"
        )
    if MEASURES[name].needs_capacity and model.capacity is None:
        raise InputError(f"{name} has no meaning for a model with no capacity, which never turns a job away")
    rows = [row for row in TABLE if row.kind.holds(model) and name in row.measures]
    unmet = [[need.words for need in row.needs if not need.met(model, question)] for row in rows]
    if [] not in unmet:
        needs = ", or else ".join(dict.fromkeys(" with ".join(words) for words in unmet))
        refusal = f"no method here covers {name} for the {model.kendall} queue"
        raise InputError(refusal + f": it needs {needs}" * bool(needs) + "; try simulate")
    row = rows[unmet.index([])]
    if reason := row.solver.refusal(model, question):
        raise InputError(reason)
    return row


def coverage() -> str:
    """The table as Markdown, for docs/measures.md. Measures that always go together get one name."""
    groups = {
        "lengths": _lengths(MultiServer),
        "means of delay": _DELAY_MEANS[:6],
        "laws of delay": _DELAY_LAWS[:4],
    }
    members = {name: [method.__name__ for method in methods] for name, methods in groups.items()}
    lines = ["| Model | Needs | Measures |", "|---|---|---|"]
    for row in TABLE:
        needs = "; ".join(need.brief or need.words for need in row.needs)
        whole = [group for group in members if row.measures.keys() >= {*members[group]}]
        others = [f"`{name}`" for name in row.measures if not any(name in members[group] for group in whole)]
        lines.append(f"| {row.kind.words} | {needs} | {', '.join([*whole, *others])} |")
    lines += ["", "| Group | Measures |", "|---|---|"]
    return "\n".join(lines + [f"| {group} | `{'`, `'.join(names)}` |" for group, names in members.items()])
