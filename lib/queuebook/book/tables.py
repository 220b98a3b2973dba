"""Tables as Markdown, which JupyterLab and GitHub render and nbval compares."""

from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import Any

from queuebook.display import markdown_table, text_table
from queuebook.numerics.decimals import decimal, significant, with_error


class Table:
    """A table of results, which a notebook displays as Markdown.

    Parameters
    ----------
    header : sequence
        The heading of each column.
    rows : iterable of iterables
        The cells. Text, which may hold `$math$`, integers and short fractions appear as they are, and None
        leaves a cell empty. A result of `solve` shows no digit that its error puts in doubt.
    digits : int, or a sequence with one for each column
        The significant digits of the other numbers.
    notes : iterable of str
        Paragraphs to display under the table.

    Examples
    --------
    >>> from queuebook.book import Table
    >>> Table(["load", "mean number present"], [[load, load / (1 - load)] for load in (0.5, 0.7)], digits=3)
    load   mean number present
    0.500  1.00
    0.700  2.33
    """

    def __init__(
        self,
        header: Sequence[Any],
        rows: Iterable[Iterable[Any]],
        digits: int | Sequence[int] = 6,
        notes: Iterable[str] = (),
    ) -> None:
        each = [digits] * len(header) if isinstance(digits, int) else digits
        self.header = [_cell(name, 6) for name in header]
        self.rows = [[_cell(value, n) for value, n in zip(row, each, strict=True)] for row in rows]
        self.notes = list(notes)

    def _repr_markdown_(self) -> str:
        return "\n\n".join([markdown_table([self.header, *self.rows]), *self.notes])

    def __repr__(self) -> str:
        return "\n".join([text_table([self.header, *self.rows]), *self.notes])


def _cell(value: Any, digits: int) -> str:
    if value is None or isinstance(value, str | bool):
        return "" if value is None else " ".join(str(value).split())
    if isinstance(value, Fraction) and len(str(value)) <= 2 * digits:
        from queuebook.numerics.decimals import show

        return show(value)
    if getattr(value, "free_symbols", None):
        from sympy import latex

        return f"${latex(value)}$"
    if isinstance(value, float) and abs(value) == float("inf"):
        return "∞" if value > 0 else "-∞"
    if hasattr(value, "error"):  # a result of `solve`, or an Estimate
        exact = value.value
        if not decimal(value.error):
            whole = isinstance(exact, str) and exact.isdigit()
            return exact if whole else significant(exact, digits)
        return with_error(exact, value.error, digits)[0]
    return significant(value, digits)
