"""The tools for writing a notebook.

| To | Use |
|---|---|
| take note of the parameters, and judge published numbers | `Paper` |
| read a parameter, and refuse a bad one | `number`, `positive`, `integer`, `points`, `word`, `own_model` and others |
| check a step, and display it | `same`, `at_most`, `holds` |
| display results | `say`, `Table` |
| draw | `figure`, `show`, `draw_queue`, `Sketch` |
| mark independent values on a curve | `add_solved`, `add_simulated` |
| present any model | `ask`, `show_results`, `measures_of`, `transforms_of`, `ClosedForm` |
"""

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
