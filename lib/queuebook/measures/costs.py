"""What a run of each solver will cost, told from the model before the work starts, and the limits on it.

The estimates are formulas and not a clock, so that a slow machine refuses the same questions as a fast one.
They count the steps that can grow large, and err on the low side.
"""

from collections.abc import Callable

from queuebook.models.model import Model
from queuebook.models.phase_type import PhaseType
from queuebook.models.question import Question
from queuebook.models.service import SemiMarkov
from queuebook.numerics.arithmetic import Precision
from queuebook.numerics.cost import Cost
from queuebook.numerics.watch import OutOfBudget
from queuebook.queues.embedded.batches import batch_reach
from queuebook.queues.embedded.level_reduction import first_band
from queuebook.queues.infinite_server.mesh import points
from queuebook.queues.infinite_server.thinning import band
from queuebook.queues.moments import moment_order
from queuebook.queues.phase_type_batches import factor

MAX_SECONDS = 300  # for one run
IMPATIENT_SECONDS = 15  # the same, for a run that only adds digits that nobody asked for by name
SUMMARY_SECONDS = 1.5  # the same, for a measure that nobody named
MAX_BYTES = 3e9
_OVERRUN = 3  # times its limit, a run is stopped by the clock


CostOf = Callable[[Model, Question, Precision], Cost]


def allowance(cost: Cost, prec: Precision, optional: bool, most: float = MAX_SECONDS) -> float:
    """The seconds after which to stop a run; or OutOfBudget, if it should not start."""
    limit = min(IMPATIENT_SECONDS, most) if optional else most
    size = cost.size and f" for {cost.size}"
    if cost.bytes(prec) > MAX_BYTES:
        raise OutOfBudget(f"more than {MAX_BYTES / 1e9:.0f} GB of memory{size}")
    if cost.seconds(prec) > limit:
        raise OutOfBudget(f"more than about {limit} s{size}")
    return _OVERRUN * limit


def arrivals_alone(model: Model, question: Question, prec: Precision) -> Cost:
    squarings = sum(int(lag or 0).bit_length() for lag in question.at[:1]) + len(question.at)
    return Cost(model.arrivals.phases**3 * squarings)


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


def infinite_servers(model: Model, question: Question, prec: Precision) -> Cost:
    """One collocation for each panel and coefficient. The panels grow with the count and with the load."""
    m, p, load = model.arrivals.phases, points(prec), float(min(model.load(prec), 1e100))
    if None not in question.times:
        load = min(load, float(model.arrivals.rate(prec)) * float(max(t or 0 for t in question.times)))
    count: float = moment_order(question)
    if count:
        load = 0
    elif question.measure == "queue_length":
        count = max(question.at, default=load)
    else:  # a cdf that is certain to be 1 needs no series
        count = min(max(question.at, default=load), load + 5000)
    width = band(model.arrivals, int(count)) + 1
    if m == 1:
        return Cost(300 * count * width, 3 * count, 10 * count * len(question.times))
    panels = max(count / width, load / width) / (4.5 if prec.hardware else p / 3)
    steps = panels * (count + 1) * p * m
    return Cost(steps * m * width, steps * p * m / 5000 + 100 * panels, 10 * count * len(question.times))
