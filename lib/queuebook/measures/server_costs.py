"""The costs of the solvers for several servers, as in `costs`."""

import math

from queuebook.measures.costs import Cost
from queuebook.models.model import Model
from queuebook.models.phase_type import PhaseType
from queuebook.models.question import Question
from queuebook.numerics.arithmetic import Precision
from queuebook.queues.crommelin import first_block
from queuebook.queues.markovian.solver import top_level

_SETTLES = 2000  # levels, within which an elimination with no patience is taken to repeat itself


def _horizon(question: Question) -> float:
    """The longest wait that is asked about."""
    return float(max(question.at)) if question.measure.endswith("_tail") else 0


def erlang(model: Model, question: Question, prec: Precision) -> Cost:
    """Some twenty standard deviations of the number waiting, and of those that arrive while a job waits."""
    if not model.patience:
        return Cost()
    rate, patience = float(model.arrivals.D[1][0, 0]), float(1 / model.patience)
    slack = 1 - float(model.load(prec))
    terms = min(math.sqrt(8 * prec.depth * rate * patience), prec.depth / slack if slack > 0 else math.inf)
    terms = min(terms + 20 * math.sqrt(rate * min(_horizon(question), patience)), model.capacity or math.inf)
    return Cost(100 * terms, numbers=10 * terms, size=f"a sum of {terms:.2g} terms")


def markovian(model: Model, question: Question, prec: Precision) -> Cost:
    """Dense blocks for each level; at a time, a sparse step for each event of the fastest state."""
    assert isinstance(model.service, PhaseType)
    c, m, p = model.servers, model.arrivals.phases, len(model.service.T)
    width = min(m * math.comb(c + p - 1, p - 1), 10**30)
    entering = width * (sum(len(batch.T) for batch in model.arrivals.batches) or max(model.arrivals.D))
    longest = max(question.at, default=0) if question.measure == "queue_length" else 0
    if question.measure in ("blocking", "loss_ratio"):
        longest = model.capacity or 0
    cost, states = Cost(), 0
    for time in {max(filter(None, question.times), default=None), *(t for t in question.times if t is None)}:
        top = top_level(model, longest, time, prec)
        levels = c + 1 if top is None else top
        states = max(states, (width * (c + p)) // p + width * (levels - c))
        fastest = float(c * -model.service.T.min() + (levels - c) * (model.patience or 0))
        if time is None:
            own = c / (2 * p - 1) + (levels - c if model.patience else min(levels - c, _SETTLES))
            cost = cost.plus(
                Cost(own * width**2 * (width + 2 * entering), 100 * levels, own * entering * width)
            )
            steps = fastest * _horizon(question)
            cost = cost.plus(Cost(steps * width**2 * (levels - c), 20 * steps, entering * levels + 4 * steps))
        else:
            steps = (fastest - float(model.arrivals.D[0].min())) * float(time)
            sizes = levels if model.arrivals.batches else len(model.arrivals.D)
            moves = levels * width * (m * sizes + 2 * p)
            calls = 10 * steps + 200 * levels + 40 * c * sizes
            cost = cost.plus(Cost(steps * moves * (20 if prec.hardware else 1), calls, 20 * moves))
        cost = cost.plus(Cost(numbers=8 * width**2 + 3 * (entering / width * m) ** 2))
        if top is None:
            block = width if entering == width else width + entering
            cost = cost.plus(Cost(20 * block**3, numbers=16 * block**2))
    return cost._replace(size=f"a chain of {_count(states)} states, {_count(width)} of them on a level")


def constant(model: Model, question: Question, prec: Precision) -> Cost:
    block = first_block(model, prec) * model.arrivals.phases
    return Cost(30 * block**3, numbers=24 * block**2, size=f"blocks of {_count(block)} states")


def _count(states: int) -> str:
    return f"{states:,}" if states < 10**12 else f"over 1e{len(str(states - 1)) - 1}"
