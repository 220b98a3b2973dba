"""The base class of the solvers, and the measures that depend on the arrivals alone."""

from typing import Any

from queuebook.models.model import Model
from queuebook.models.phase_type import PhaseType
from queuebook.models.question import Question
from queuebook.models.service import SemiMarkov
from queuebook.numerics.arithmetic import Precision
from queuebook.numerics.cost import Cost


class Solver:
    """One method of solution, applied to one model in one arithmetic.

    A method that is named after a measure of `measures/catalogue.py` answers it. It takes a Question, runs inside
    `with prec`, and returns a number or an Estimate for each time and point. `measures/dispatch.py` lists the solvers.
    """

    wanted = 10  # digits of the answer; the arithmetic may aim at many more

    def __init__(self, model: Model, prec: Precision) -> None:
        self.model, self.prec = model, prec

    @classmethod
    def unmet(cls, model: Model, question: Question) -> list[str]:
        """List what this method needs that the model or the question lacks. With an empty list, it applies."""
        raise NotImplementedError

    @classmethod
    def refusal(cls, model: Model, question: Question) -> str | None:
        """Say why a question has no answer by any method, as when the queue is unstable or a moment is infinite."""
        return None

    @classmethod
    def cost(cls, model: Model, question: Question, prec: Precision) -> Cost:
        """Estimate the work and the memory of a run before it starts, erring on the low side."""
        raise NotImplementedError

    def longest_queue(self, question: Question) -> int:
        """Return the last length to list when every queue length is asked for."""
        raise NotImplementedError


def needs(model: Model, question: Question, *names: str) -> list[str]:
    """Return, in words for a refusal, those of the named requirements that are not met."""
    return [_NEEDS[name][0] for name in names if not _NEEDS[name][1](model, question)]


_NEEDS: dict[str, tuple[str, Any]] = {
    "stationary": ("the stationary regime, and no finite time", lambda m, q: all(t is None for t in q.times)),
    "any time": ("the distribution at any time, and no --epoch", lambda m, q: q.epoch == "time"),
    "independent": (
        "independent service times, and no semi-Markov ones",
        lambda m, q: not isinstance(m.service, SemiMarkov),
    ),
    "phase type": (
        "exponential, erlang (of shape up to 50), hyperexponential or phase_type service",
        lambda m, q: isinstance(m.service, PhaseType),
    ),
    "partial": ("partial admission", lambda m, q: not m.rejects_batches),
}


class ArrivalStream(Solver):
    """The measures of the arrival process, which need no queue to be solved."""

    @classmethod
    def unmet(cls, model: Model, question: Question) -> list[str]:
        """Cover every model, except for the autocorrelation of merged streams that include general gaps."""
        known = hasattr(model.arrivals, "autocorrelation") or question.measure != "autocorrelation"
        return [] if known else ["streams with phase-type gaps"]

    @classmethod
    def cost(cls, model: Model, question: Question, prec: Precision) -> Cost:
        """Count the matrix products that reach each lag by repeated squaring."""
        squarings = sum(int(lag or 0).bit_length() for lag in question.at[:1]) + len(question.at)
        return Cost(model.arrivals.phases**3 * squarings)

    def arrival_rate(self, question: Question) -> list[Any]:
        """Return the mean number of jobs that arrive in a unit of time."""
        return [self.model.arrivals.rate(self.prec)]

    def load(self, question: Question) -> list[Any]:
        """Return the arrival rate times the mean service time, for each server."""
        return [self.model.load(self.prec)]

    def autocorrelation(self, question: Question) -> list[Any]:
        """Return the correlation of two times between batches, for each lag."""
        return self.model.arrivals.autocorrelation(list(question.at), self.prec)
