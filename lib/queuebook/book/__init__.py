"""What a notebook needs: its paper and ledger, readers of parameters, checked steps, tables and figures."""

from queuebook.book.answers import measures_of, show_results, transforms_of
from queuebook.book.checks import CheckFailed, at_most, holds, same
from queuebook.book.cross_checks import add_simulated, add_solved
from queuebook.book.display import say
from queuebook.book.figures import draw_queue, show
from queuebook.book.formulas import ClosedForm
from queuebook.book.numbers import nonnegative, number, points, positive
from queuebook.book.paper import Paper
from queuebook.book.parameters import switch
from queuebook.book.tables import Table
from queuebook.figures import figure
from queuebook.measures.requests import ask, own_model
from queuebook.reading.values.checked import integer, listed, word
from queuebook.sketch import Sketch

__all__ = [
    "CheckFailed",
    "ClosedForm",
    "Paper",
    "Sketch",
    "Table",
    "add_simulated",
    "add_solved",
    "ask",
    "at_most",
    "draw_queue",
    "figure",
    "holds",
    "integer",
    "listed",
    "measures_of",
    "nonnegative",
    "number",
    "own_model",
    "points",
    "positive",
    "same",
    "say",
    "show",
    "show_results",
    "switch",
    "transforms_of",
    "word",
]
