"""From a measure's name to its numbers: by a solver, by simulation, or by a search over capacities."""

from queuebook.measures.catalogue import MEASURES, questions
from queuebook.measures.dispatch import solver_for
from queuebook.measures.results import Record, Results
from queuebook.measures.solving import solve

__all__ = ["MEASURES", "Record", "Results", "questions", "solve", "solver_for"]
