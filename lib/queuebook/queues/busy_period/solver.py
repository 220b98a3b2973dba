"""The tail of the busy period of one server."""

from queuebook.models.model import Model
from queuebook.models.question import Question
from queuebook.numerics.arithmetic import Precision
from queuebook.numerics.cost import Cost
from queuebook.queues.waits import Waits


class BusyPeriod(Waits):
    @classmethod
    def unmet(cls, model: Model, question: Question) -> list[str]:
        return Waits.unmet(model, question)

    @classmethod
    def cost(cls, model: Model, question: Question, prec: Precision) -> Cost:
        return Waits.cost(model, question, prec)
