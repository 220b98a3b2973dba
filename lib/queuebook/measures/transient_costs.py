"""What a finite buffer's transients will cost: the plans for their times, at the first floor."""

from queuebook.measures import costs
from queuebook.models.distributions import ZERO
from queuebook.models.model import Model
from queuebook.models.question import Question
from queuebook.numerics.arithmetic import Precision
from queuebook.queues.embedded.batches import cut_batches
from queuebook.queues.transient.choice import Planner
from queuebook.queues.transient.transients import FIRST_FLOOR


def finite_buffer(model: Model, question: Question, prec: Precision) -> costs.Cost:
    assert model.capacity is not None
    total = costs.finite_buffer(model, question, prec)
    if total.seconds(prec) > costs.MAX_SECONDS:
        return total
    absorbing, tail = question.measure == "time_to_overflow_tail", question.measure == "workload_tail"
    times = [t for t in (question.at if absorbing else question.times) if t or tail]
    queue, floor = cut_batches(model, model.capacity, prec).model, prec.tolerance**FIRST_FLOOR
    for plan in Planner(queue, prec, floor, absorbing, max(question.at) if tail else ZERO).plans(times):
        total = total.plus(plan.cost)
    return total
