"""What every family of queues has in common, and the measures that depend on arrivals alone."""

from typing import Any

from queuebook.models.model import Model
from queuebook.models.question import Question
from queuebook.numerics.arithmetic import Precision


class Solver:
    """A model in one arithmetic. `measures/table.py` says which of its methods answer which models.

    The method takes a Question and returns what `Ladder.adaptive_precision` accepts. It runs inside `with prec`.
    """

    wanted = 10  # digits of the answer; the arithmetic may aim at many more

    def __init__(self, model: Model, prec: Precision) -> None:
        self.model, self.prec = model, prec

    @classmethod
    def refusal(cls, model: Model, question: Question) -> str | None:
        """Why this question has no answer, as when the queue is unstable or a moment infinite."""
        return None

    def longest_queue(self, question: Question) -> int:
        """The last length to list when every length is asked for."""
        raise NotImplementedError


class ArrivalStream(Solver):
    def arrival_rate(self, question: Question) -> list[Any]:
        return [self.model.arrivals.rate(self.prec)]

    def load(self, question: Question) -> list[Any]:
        return [self.model.load(self.prec)]

    def autocorrelation(self, question: Question) -> list[Any]:
        return self.model.arrivals.autocorrelation(list(question.at), self.prec)
