"""One server with a capacity, at a finite time."""

from queuebook.models.model import Model
from queuebook.models.question import Question
from queuebook.numerics.arithmetic import Precision
from queuebook.numerics.cost import Cost
from queuebook.queues.embedded.finite_buffer import FiniteQueue


class TransientQueue(FiniteQueue):
    @classmethod
    def unmet(cls, model: Model, question: Question) -> list[str]:
        return FiniteQueue.unmet(model, question)

    @classmethod
    def cost(cls, model: Model, question: Question, prec: Precision) -> Cost:
        return FiniteQueue.cost(model, question, prec)
