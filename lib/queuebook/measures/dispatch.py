"""The choice of a solver for a question, and the refusal when there is none.

A solver answers a measure if it has a method of that name and `Solver.unmet` finds nothing missing. Solvers are
imported only when a model of their kind needs them, so that a simple question starts quickly.
"""

from collections.abc import Callable, Iterator
from pkgutil import resolve_name

import numpy as np

from queuebook.errors import InputError
from queuebook.measures.catalogue import MEASURES
from queuebook.models.arrivals import Arrivals, Renewal
from queuebook.models.model import Model
from queuebook.models.phase_type import PhaseType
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


def _single_with_dropping(model: Model) -> bool:
    return _pool(model) and model.servers == 1 and not model.patience and bool(model.dropping)


def _renewal(model: Model) -> bool:
    """The gaps have no matrices, or so many phases that the chain embedded at arrivals is the smaller one."""
    arrivals = model.arrivals
    return isinstance(arrivals, Renewal) or (_pool(model) and bool(arrivals.renewal) and arrivals.phases > 50)


def _many_erlang_stages(model: Model) -> bool:
    """Constant service with no limits, and gaps of many stages in a row that all have the same rate."""
    if not (_pool(model) and model.service.letter == "D") or model.capacity or model.patience:
        return False
    D, k = model.arrivals.D, model.arrivals.phases
    if k <= _MANY_PHASES or max(D) != 1:
        return False
    pattern = {0: np.eye(k, k=1, dtype=int) - np.eye(k, dtype=int), 1: np.eye(k, k=1 - k, dtype=int)}
    return all(np.array_equal(D[size], moves * -D[0][0, 0]) for size, moves in pattern.items())


_CHAIN = "markovian.solver:MarkovianQueue"
_MANY_PHASES = 16  # of the arrivals; the embedded chains then take longer than the continuous one
# Each solver under `queuebook.queues`, after the models that it is for. The first that covers a question answers.
SOLVERS: list[tuple[Callable[[Model], bool], str]] = [
    (lambda m: True, "solver:ArrivalStream"),
    (_renewal, "regenerative.renewal_arrivals:RenewalQueue"),
    (_many_erlang_stages, "crommelin:ErlangGaps"),
    (lambda m: _single(m) and m.capacity is not None, "embedded.finite_buffer:FiniteQueue"),
    (lambda m: _unlimited(m) and not m.arrivals.batches, "embedded.infinite_buffer:SemiMarkovQueue"),
    (_single, "waits:Waits"),
    (lambda m: _single(m) and m.capacity is not None, "transient.solver:TransientQueue"),
    (_single, "busy_period.solver:BusyPeriod"),
    (lambda m: _markovian(m) and m.infinite_servers, "infinite_server:InfiniteServerQueue"),
    (_several, "erlang:ErlangQueue"),
    (_pool, _CHAIN),
    (_several, "crommelin:Crommelin"),
    (_single_with_dropping, "regenerative.dropping:DroppingQueue"),
]


def _chain_goes_first(model: Model, question: Question, digits: int) -> bool:
    """At one server with phase-type service, the Markov chain is preferred to Laplace inversion while it is quick.

    The embedded chains keep the stationary lengths and means, since their size does not grow with the service phases.
    """
    if not (_single(model) and isinstance(model.service, PhaseType)):
        return False
    if model.arrivals.batches and model.capacity is None and question.measure != "busy_period_tail":
        return True
    group, timed = MEASURES[question.measure].group, any(t is not None for t in question.times)
    inverted = timed or group == "distribution of waits" or question.measure.endswith("_tail")
    chain = (
        resolve_name(f"queuebook.queues.{_CHAIN}")
        if inverted or model.arrivals.phases > _MANY_PHASES
        else None
    )
    return bool(hasattr(chain, question.measure) and chain and chain.is_quick(model, question, digits))


def _candidates(model: Model, question: Question, digits: int = 10) -> Iterator[type[Solver]]:
    names = [name for suits, name in SOLVERS if suits(model)]
    if _chain_goes_first(model, question, digits):
        names.sort(key=lambda name: name != _CHAIN)
    for name in names:
        if hasattr(solver := resolve_name(f"queuebook.queues.{name}"), question.measure):
            yield solver


def solvers_for(model: Model, question: Question, digits: int = 10) -> Iterator[type[Solver]]:
    """Yield every solver that covers a question, the preferred one first. A later one is a second method."""
    return (solver for solver in _candidates(model, question, digits) if not solver.unmet(model, question))


def solver_for(model: Model, question: Question, *, digits: int = 10) -> type[Solver]:
    """Return the preferred solver for a question, or raise an InputError that says why there is no answer."""
    name = question.measure
    if model.arrivals.kind == "trace":
        raise InputError(
            "arrivals: a recorded trace cannot be solved; replay it with simulate or size, or model it with fit"
        )
    if MEASURES[name].needs_capacity and model.capacity is None:
        raise InputError(f"{name} has no meaning for a model with no capacity, which never turns a job away")
    if (solver := next(solvers_for(model, question, digits), None)) is None:
        dropping = " with dropping" if model.dropping else ""
        refusal = f"no method here covers {name} for the {model.kendall} queue{dropping}"
        raise InputError(
            refusal + _ways([each.unmet(model, question) for each in _candidates(model, question)])
        )
    if reason := solver.refusal(model, question):
        raise InputError(reason)
    return solver


def _ways(missing: list[list[str]]) -> str:
    """Say what each solver lacks, leaving out those that lack all that another does and more."""
    least = [needs for needs in missing if not any({*other} < {*needs} for other in missing)]
    ways = list(dict.fromkeys(", with ".join(needs) for needs in least))
    if len(ways) < 2:
        return f": it needs {ways[0]}; try simulate" if ways else "; try simulate"
    listed = "; ".join(f"({n}) {way}" for n, way in enumerate(ways, 1))
    return f"; try simulate. To be solved, it needs one of these: {listed}"
