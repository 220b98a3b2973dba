"""What a run of each solver will cost, told from the model before the work starts, and the limits on it.

The estimates are formulas and not a clock, so that a slow machine refuses the same questions as a fast one.
They count the steps that can grow large, and err on the low side.
"""

from queuebook.models.model import Model
from queuebook.models.phase_type import PhaseType
from queuebook.models.question import Question
from queuebook.models.service import SemiMarkov
from queuebook.numerics.arithmetic import Precision
from queuebook.numerics.cost import Cost
from queuebook.queues.embedded.batches import batch_reach
from queuebook.queues.embedded.level_reduction import first_band
from queuebook.queues.moments import moment_order
from queuebook.queues.phase_type_batches import factor

MAX_SECONDS = 300


def cost(name: str, model: Model, question: Question, prec: Precision) -> Cost:
    from queuebook.measures import transient_costs

    timed = any(t is not None for t in question.times) or question.measure == "time_to_overflow_tail"
    return {
        "FiniteQueue": transient_costs.finite_buffer if timed else finite_buffer,
        "Waits": finite_buffer if model.capacity else unlimited_waits,
        "SemiMarkovQueue": no_capacity,
    }[name](model, question, prec)


def unmet(name: str, model: Model, question: Question) -> list[str]:
    from queuebook.queues.solver import needs

    measure, timed = question.measure, any(t is not None for t in question.times)
    if question.epoch == "arrival":
        return needs(model, question, "any time")
    if name == "FiniteQueue":
        if timed or measure in ("time_to_overflow_tail", "workload_tail"):
            if measure == "workload_tail" and not timed:
                return ["a finite time"]
            return needs(model, question, "independent", "partial")
        return needs(model, question, "partial") if "overflow" in measure else []
    if name == "Waits":
        tails = measure.endswith(("_tail", "_quantile"))
        if measure == "mean_queue_length":
            return needs(model, question, "stationary")
        return needs(model, question, "stationary", "independent") if tails else []
    return needs(model, question, "stationary")


def _states(model: Model) -> int:
    return model.arrivals.phases * len(SemiMarkov.of(model.service).transitions)


def _blocks(model: Model, top: int) -> Cost:
    """Of A_0 … A_top, by uniformization."""
    m, batched = model.arrivals.phases, bool(model.arrivals.batches)
    repeats = 100 if batched else 4 / max(model.arrivals.D)
    return Cost(
        repeats * top**2 * m**2 * (m + 4), 400 * top * batched, top * (48 * m**2 + 3 * _states(model) ** 2)
    )


def finite_buffer(model: Model, question: Question, prec: Precision) -> Cost:
    """Under a light tail the elimination soon repeats itself. With a full band every level has its own."""
    assert model.capacity is not None
    N, size, width = model.capacity, _states(model), first_band(model, prec.depth)
    own = width**2 * size**2 / 2
    levels = Cost(N * width * size**2 + 2 * own * size, 8 * N, 3 * N * size + own)
    beyond = max(question.at) if question.measure == "overflow_losses" else 0
    return levels.plus(_blocks(model, width + beyond))


def no_capacity(model: Model, question: Question, prec: Precision) -> Cost:
    """Newton's method for G runs in doubles. Ramaswami's recursion has a full band under a heavy tail."""
    size = _states(model)
    cost = Cost(moment_order(question) ** 2 * size**3, numbers=len(model.arrivals.D) * size**2)
    if question.measure not in ("queue_length", "queue_length_cdf"):
        return cost
    heavy = any(law.heavy_tailed for *_, law in SemiMarkov.of(model.service).moves)
    top = max(question.at, default=0)
    top = top if heavy else min(top, max(model.arrivals.D))
    return cost.plus(Cost(top**2 * size**2, 4 * top + size**4 / 100, (256 + 43 * top) * size**2))


def phase_type_batches(model: Model, question: Question, prec: Precision) -> Cost:
    """Logarithmic reduction on the extended process."""
    assert isinstance(model.service, PhaseType)
    extra = {tuple(b.T.flat): len(b.T) * len(factor(b.rates)[1]) for b in model.arrivals.batches}
    size = len(model.service.T) * (model.arrivals.phases + sum(extra.values()))
    return Cost(20 * size**3, numbers=12 * size**2)


def unlimited_waits(model: Model, question: Question, prec: Precision) -> Cost:
    """Phase-type batches need a matrix for each likely size, unless the service is of phase type too."""
    if not model.arrivals.batches:
        return no_capacity(model, question, prec)
    if isinstance(model.service, PhaseType):
        return phase_type_batches(model, question, prec)
    sizes, size = batch_reach(model.arrivals, prec.depth), _states(model)
    return Cost(
        500 * sizes * size**3 * (size > 1), 2000 * sizes, sizes * size**2, f"batches of up to {sizes:,} jobs"
    )
