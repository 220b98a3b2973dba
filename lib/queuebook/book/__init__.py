"""What notebooks import. The modules `check`, `run`, `sweep` and `init` execute and copy the notebooks."""

from queuebook.book.figures import figure, show
from queuebook.book.paper import Paper
from queuebook.book.tables import Table

__all__ = ["Paper", "Table", "figure", "show"]
