"""Answers as text in which no digit is in doubt."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass
from fractions import Fraction
from os import PathLike
from typing import TYPE_CHECKING, Any, ClassVar, overload

from queuebook.errors import InputError
from queuebook.measures.catalogue import unit_of
from queuebook.models.question import Question
from queuebook.numerics.decimals import show

if TYPE_CHECKING:
    from matplotlib.figure import Figure

COLUMNS = ("measure", "time", "at", "value", "error")
_SHOWN_IN_JUPYTER = 30


@dataclass(frozen=True)
class Record:
    """One number. The fields are text, so that 50 digits and 1e-400 survive; `float(record)` is its value."""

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
    """The measure, time and point of each value of a question's answer, in order."""
    for time in question.times:
        when = show(time) if time is not None else "inf" if show_time else None
        for place in question.at:
            yield question.measure, when, None if place is None else show(place)


class Results(Sequence[Record]):
    """Records in the order asked. `complete` is false if one has fewer digits than asked; `notes` say which."""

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
        self.in_seconds = in_seconds  # whether the model had units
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
        """The values as doubles, for plots. One below 1e-308 becomes 0."""
        return [float(record) for record in self]

    def to_dicts(self) -> list[dict[str, Any]]:
        """What `--json` prints."""
        return [asdict(record) | ({"proved": True} if record.proved else {}) for record in self]

    def to_pandas(self) -> Any:
        """A table of doubles. Values or errors that doubles cannot hold stay exact, as `Decimal`."""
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

    def plot(self, path: str | PathLike[str] | None = None) -> "Figure":
        """A panel for each measure: a law, a tail on a log scale, a curve in time. Given a `path`, it is saved."""
        from queuebook.measures.result_plots import results_plot

        return results_plot(self._records, self.in_seconds, path)

    def _rows(self) -> list[list[str]]:
        used = [name for name in COLUMNS if any(getattr(record, name) is not None for record in self)]
        return [used, *([self._cell(record, name) for name in used] for record in self)]

    def _cell(self, record: Record, column: str) -> str:
        text = getattr(record, column) or ""
        unit = unit_of(record.measure, column) if self.in_seconds and text not in ("", "inf") else ""
        return f"{text} {unit}".strip()

    def __str__(self) -> str:
        rows = self._rows()
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)

    def __repr__(self) -> str:
        return "\n".join([str(self), *(f"note: {note}" for note in self.notes)])

    def _repr_markdown_(self) -> str:
        header, *rows = self._rows()
        if len(rows) > _SHOWN_IN_JUPYTER:
            rows = [*rows[:10], ["…"] * len(header), *rows[-10:]]
        lines = [header, [":--"] + ["--:"] * (len(header) - 1), *rows]
        return "\n".join(
            [*(f"| {' | '.join(line)} |" for line in lines), *(f"\nNote: {n}." for n in self.notes)]
        )
