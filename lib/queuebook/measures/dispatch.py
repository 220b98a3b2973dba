"""The choice of a solver for a question, and the refusal when there is none.

A solver answers a measure if it has a method of that name and `Solver.unmet` finds nothing missing. Solvers are
imported only when a model of their kind needs them, so that a simple question starts quickly.
"""

from collections.abc import Callable, Iterator
from pkgutil import resolve_name

from queuebook.errors import InputError
from queuebook.measures.catalogue import MEASURES
from queuebook.models.arrivals import Arrivals
from queuebook.models.model import Model
from queuebook.models.question import Question
from queuebook.queues.solver import Solver


def _markovian(model: Model) -> bool:
    return isinstance(model.arrivals, Arrivals)


def _pool(model: Model) -> bool:
    return _markovian(model) and not model.infinite_servers


def _single(model: Model) -> bool:
    return _pool(model) and model.servers == 1 and not model.patience and not model.dropping


def _several(model: Model) -> bool:
    return _pool(model) and not _single(model) and not model.dropping


def _unlimited(model: Model) -> bool:
    return _single(model) and model.capacity is None


# Each solver under `queuebook.queues`, after the models that it is for. The first that covers a question answers.
SOLVERS: list[tuple[Callable[[Model], bool], str]] = [
    (lambda m: True, "solver:ArrivalStream"),
    (lambda m: _single(m) and m.capacity is not None, "embedded.finite_buffer:FiniteQueue"),
    (lambda m: _single(m) and m.capacity is not None, "transient.solver:TransientQueue"),
    (lambda m: _unlimited(m) and not m.arrivals.batches, "embedded.infinite_buffer:SemiMarkovQueue"),
    (lambda m: _unlimited(m) and bool(m.arrivals.batches), "phase_type_batches:PhaseTypeBatchQueue"),
    (_single, "waits:Waits"),
    (_single, "busy_period.solver:BusyPeriod"),
    (lambda m: _markovian(m) and m.infinite_servers, "infinite_server:InfiniteServerQueue"),
    (_several, "erlang:ErlangQueue"),
    (lambda m: _several(m) or _unlimited(m), "markovian.solver:MarkovianQueue"),
    (_several, "crommelin:Crommelin"),
]


def _candidates(model: Model, question: Question) -> Iterator[type[Solver]]:
    for suits, name in SOLVERS:
        if suits(model) and hasattr(solver := resolve_name(f"queuebook.queues.{name}"), question.measure):
            yield solver


def solvers_for(model: Model, question: Question) -> Iterator[type[Solver]]:
    """Yield every solver that covers a question, the preferred one first. A later one is a second method."""
    return (solver for solver in _candidates(model, question) if not solver.unmet(model, question))


def solver_for(model: Model, question: Question) -> type[Solver]:
    """Return the preferred solver for a question, or raise an InputError that says why there is no answer."""
    name = question.measure
    if model.arrivals.kind == "trace":
        raise InputError(
            "arrivals: a recorded trace cannot be solved; replay it with simulate or size, or model it with fit"
        )
    if MEASURES[name].needs_capacity and model.capacity is None:
        raise InputError(f"{name} has no meaning for a model with no capacity, which never turns a job away")
    if (solver := next(solvers_for(model, question), None)) is None:
        ways = dict.fromkeys(
            " with ".join(each.unmet(model, question)) for each in _candidates(model, question)
        )
        needs = f": it needs {', or else '.join(ways)}" if ways else ""
        dropping = " with dropping" if model.dropping else ""
        raise InputError(
            f"no method here covers {name} for the {model.kendall} queue{dropping}{needs}; try simulate"
        )
    if reason := solver.refusal(model, question):
        raise InputError(reason)
    return solver
