"""Answers as text in which no digit is in doubt."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass
from fractions import Fraction
from typing import TYPE_CHECKING, Any, ClassVar, overload

from queuebook.display import markdown_table, text_table
from queuebook.errors import InputError
from queuebook.files import PathName
from queuebook.measures.catalogue import unit_of
from queuebook.models.question import Question
from queuebook.numerics.decimals import show

if TYPE_CHECKING:
    from matplotlib.figure import Figure

COLUMNS = ("measure", "time", "at", "value", "error")
_SHOWN_IN_JUPYTER = 30


@dataclass(frozen=True)
class Record:
    """One number of an answer. Its fields are text, so that 50 digits and 1e-400 survive.

    Attributes
    ----------
    measure : str
        The name of the measure.
    time, at : str or None
        The time and the point that it was asked at, where they apply.
    value : str
        The number, with no digit that `error` puts in doubt. ``float(record)`` converts it.
    error : str
        The absolute error of `value`: an estimate, a rigorous bound if `proved`, or a 95% half-width if `simulated`.

    Examples
    --------
    >>> from queuebook import Record
    >>> float(Record("loss_ratio", None, None, "0.25", "0"))
    0.25
    """

    measure: str
    time: str | None
    at: str | None
    value: str
    error: str
    # Where the number came from, which `Results` fills in. These are not among the five fields.
    proved: ClassVar[bool] = False
    simulated: ClassVar[bool] = False
    again: ClassVar["Callable[..., Results] | None"] = None

    def __float__(self) -> float:
        return float(self.value)


def labels(question: Question, show_time: bool) -> Iterator[tuple[str, str | None, str | None]]:
    """Yield the measure, time and point of each value of a question's answer, in order."""
    for time in question.times:
        when = show(time) if time is not None else "inf" if show_time else None
        for place in question.at:
            yield question.measure, when, None if place is None else show(place)


class Results(Sequence[Record]):
    """A sequence of records, in the order in which they were asked for.

    With `vary` or `rows` it also has `rows`, with the `point`, `results` and `failure` of each model, and
    `failures`, the rows of the models that have no answer.

    Attributes
    ----------
    notes : tuple of str
        What the command would print on standard error.
    complete : bool
        False if a record has fewer digits than were asked for. A note says which.
    in_seconds : bool
        Whether the model has units, so that times are in seconds.

    Examples
    --------
    >>> from queuebook import solve
    >>> model = {"arrivals": {"kind": "poisson", "rate": 1}, "service": {"kind": "exponential", "rate": 2}}
    >>> solve(model, "queue_length", at="0:2").floats()
    [0.5, 0.25, 0.125]
    """

    def __init__(
        self,
        records: Iterable[Record],
        notes: Iterable[str] = (),
        complete: bool = True,
        in_seconds: bool = False,
        *,
        proved: bool = False,
        simulated: bool = False,
        again: "Callable[..., Results] | None" = None,
    ) -> None:
        self._records, self.notes, self.complete = tuple(records), tuple(notes), complete
        self.in_seconds = in_seconds
        origin = {"proved": proved, "simulated": simulated, "again": again}
        for record in self._records:
            vars(record).update({name: value for name, value in origin.items() if value})

    @property
    def proved(self) -> bool:
        """Whether every error is a rigorous bound."""
        return bool(self) and all(record.proved for record in self)

    @overload
    def __getitem__(self, index: int) -> Record: ...
    @overload
    def __getitem__(self, index: slice) -> "Results": ...
    def __getitem__(self, index: int | slice) -> "Record | Results":
        if isinstance(index, slice):
            return Results(self._records[index], self.notes, self.complete, self.in_seconds)
        return self._records[index]

    def __len__(self) -> int:
        return len(self._records)

    def __float__(self) -> float:
        if len(self) != 1:
            raise InputError(f"there are {len(self)} results, not one; take one by its index")
        return float(self[0])

    def floats(self) -> list[float]:
        """Return the values in double precision, for plots. One below 1e-308 becomes 0."""
        return [float(record) for record in self]

    def to_dicts(self) -> list[dict[str, Any]]:
        """Return the records as `--json` prints them."""
        return [asdict(record) | ({"proved": True} if record.proved else {}) for record in self]

    def to_pandas(self) -> Any:
        """Return a data frame. A column that double precision cannot hold stays exact, as `Decimal`."""
        from decimal import Decimal

        import pandas

        table = pandas.DataFrame({"measure": [record.measure for record in self]})
        for name in COLUMNS[1:]:
            texts = [getattr(record, name) or "nan" for record in self]
            if name in ("time", "at"):
                table[name] = [float(Fraction(text) if "/" in text else text) for text in texts]
            elif all(Decimal(repr(float(text))) == Decimal(text) for text in texts):
                table[name] = [float(text) for text in texts]
            else:
                table[name] = [Decimal(text) for text in texts]
        return table

    def plot(self, path: PathName | None = None) -> "Figure":
        """Return a figure with a panel for each measure. Given a `path` (PNG, SVG or PDF), also save it."""
        from queuebook.measures.plots import finished, results_plot

        return finished(
            results_plot([(r.measure, r.time, r.at, r.value) for r in self], self.in_seconds), path
        )

    def _rows(self) -> list[list[str]]:
        used = [name for name in COLUMNS if any(getattr(record, name) is not None for record in self)]
        return [used, *([self._cell(record, name) for name in used] for record in self)]

    def _cell(self, record: Record, column: str) -> str:
        text = getattr(record, column) or ""
        unit = (
            unit_of(record.measure, column, record.at) if self.in_seconds and text not in ("", "inf") else ""
        )
        return f"{text} {unit}".strip()

    def _markdown_rows(self) -> list[list[str]]:
        return self._rows()

    def __str__(self) -> str:
        return text_table(self._rows())

    def __repr__(self) -> str:
        return "\n".join([str(self), *(f"note: {note}" for note in self.notes)])

    def _repr_markdown_(self) -> str:
        header, *rows = self._markdown_rows()
        if len(rows) > _SHOWN_IN_JUPYTER:
            rows = [*rows[:10], ["…"] * len(header), *rows[-10:]]
        return "\n\n".join([markdown_table([header, *rows]), *(f"Note: {note}." for note in self.notes)])
