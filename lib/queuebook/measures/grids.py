"""The answers of `solve`, `simulate` or `size` for many models, in one process."""

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any, NamedTuple

from queuebook.display import counted, escaped, print_notes, progress_bar
from queuebook.errors import InputError, QueuebookError
from queuebook.files import PathName, csv_text, write_keeping
from queuebook.measures.catalogue import unit_of
from queuebook.measures.results import COLUMNS, Record, Results
from queuebook.reading.grids import ModelTemplate, Point, read_points
from queuebook.reading.values.numbers import is_number, number
from queuebook.reading.values.quantities import rate_with_unit

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_WIDEST = 8  # answers side by side on a terminal; more get a line each
_MOST_NOTES = 10


class GridRow(NamedTuple):
    """One model of a grid: the values that make it, and its results or the reason why it has none."""

    point: Point
    results: Results
    failure: str = ""


class GridResults(Results):
    """The records of all the models in order. `rows` has them model by model, and `failures` those with none."""

    def __init__(self, rows: Iterable[GridRow], notes: Iterable[str] = ()) -> None:
        self.rows = list(rows)
        self.failures = [row for row in self.rows if row.failure]
        super().__init__(
            (record for row in self.rows for record in row.results),
            [*notes, *_notes(self.rows)],
            complete=not self.failures and all(row.results.complete for row in self.rows),
            in_seconds=any(row.results.in_seconds for row in self.rows),
        )

    def to_dicts(self) -> list[dict[str, Any]]:
        """Return the records with their `point`. A model with no answer has one, with only a `failure`."""
        found = []
        for point, results, failure in self.rows:
            records = [dict.fromkeys(COLUMNS) | {"failure": failure}] if failure else results.to_dicts()
            found += [record | {"point": point} for record in records]
        return found

    def to_pandas(self) -> Any:
        """Return a data frame with a row for each record, after the columns of its point."""
        import pandas

        points = pandas.DataFrame([row.point for row in self.rows for _ in row.results], dtype=str)
        for name, texts in points.items():
            if texts.str.fullmatch(r"-?(0|[1-9]\d*)(\.\d+)?([eE][-+]?\d+)?").all():
                points[name] = pandas.to_numeric(texts)
        return pandas.concat(
            [points.rename(columns={c: f"{c} (given)" for c in COLUMNS}), super().to_pandas()], axis=1
        )

    def to_csv(self, path: PathName | None = None) -> str:
        """Return CSV with a row for each model and a column for each answer. Given a `path`, also write it."""
        header, *rows = self._wide()
        text = csv_text(header, rows)
        if path is not None:
            print_notes(write_keeping(path, text))
        return text

    def plot(self, path: PathName | None = None) -> "Figure":
        """Return a figure of each measure against what varies. Given a `path`, also save it."""
        from queuebook.measures.plots import finished, grid_plot

        rows = [
            [*row.point.values(), r.measure, r.time, r.at, r.value] for row in self.rows for r in row.results
        ]
        return finished(grid_plot(list(self.rows[0].point), rows, self.in_seconds), path)

    def _wide(self) -> list[list[str]]:
        answers = [dict(pair for r in row.results for pair in self._columns(r)) for row in self.rows]
        names = list(dict.fromkeys(name for answer in answers for name in answer))
        given = [f"{name} (given)" if name in names else name for name in self.rows[0].point]
        table = [[*given, *names, "failure"]]
        for row, answer in zip(self.rows, answers, strict=True):
            table.append([*row.point.values(), *(answer.get(name, "") for name in names), row.failure])
        return table if self.failures else [line[:-1] for line in table]

    def _columns(self, record: Record) -> list[tuple[str, str]]:
        """A heading and a value. Only a simulated value has doubtful digits, and so a column for its error."""
        name = record.measure + "".join(
            f" {word} {self._cell(record, column)}"
            for column, word in (("at", "at"), ("time", "at time"))
            if getattr(record, column) is not None
        )
        unit = unit_of(record.measure, "value", record.at) if self.in_seconds else ""
        unit = unit and f" ({unit})"
        if record.simulated and record.error != "0" or record.value == "0" != record.error:
            return [(name + unit, record.value), (f"{name} error{unit}", record.error)]
        return [(name + unit, record.value)]

    def _rows(self) -> list[list[str]]:
        if len((wide := self._wide())[0]) - len(self.rows[0].point) <= _WIDEST:
            return [[" ".join(cell.split()) for cell in line] for line in wide]
        header, *lines = super()._rows()
        points = [row.point.values() for row in self.rows for _ in row.results]
        table = [[*point, *line] for point, line in zip(points, lines, strict=True)]
        table += [[*row.point.values(), row.failure, *[""] * (len(header) - 1)] for row in self.failures]
        return [[*self.rows[0].point, *header], *table]

    def _markdown_rows(self) -> list[list[str]]:
        return [list(map(escaped, line)) for line in self._rows()]


def over_grid(
    answer: Callable[[Any], Results],
    model: Any,
    vary: Any = None,
    rows: Any = None,
    progress: bool = False,
    sizing_servers: bool = False,
) -> GridResults:
    """Call `answer` on the model at each point of `rows` and `vary`. A model with no answer stops no other.

    If all are refused in the same words, the fault is in the question or the file, and is raised.
    """
    template, notes, found = ModelTemplate(model), list[str](), []
    points = read_points(template, vary, rows, notes)
    with progress_bar("models", progress, len(points)) as advance:
        for point in points:
            try:
                # An interval with no calls seldom has a handling time either.
                idle = sizing_servers and _has_no_arrivals(
                    template.at({k: v.strip("-") or "1" for k, v in point.items()})
                )
                results = (
                    Results([Record("servers", None, None, "0", "0")]) if idle else answer(template.at(point))
                )
                found.append(GridRow(point, results))
            except QueuebookError as error:
                found.append(GridRow(point, Results([]), str(error)))
            advance()
    if found[0].failure and all(row.failure == found[0].failure for row in found):
        raise InputError(found[0].failure)
    return GridResults(found, notes)


def _has_no_arrivals(document: dict[str, Any]) -> bool:
    entries = {str(key).lower(): value for key, value in document.items()}
    arrivals = entries.get("arrivals")
    rate = entries.get("load") or (arrivals.get("rate") if isinstance(arrivals, dict) else None)
    return (number(rate, "rate") if is_number(rate) else rate_with_unit(rate, "arrivals.rate")) == 0


def _notes(rows: list[GridRow]) -> list[str]:
    """Each note and failure once, with the first point that it is about unless it is about all."""
    about: dict[str, list[Point]] = {}
    for row in rows:
        for note in [f"no answer: {row.failure}"] if row.failure else row.results.notes:
            about.setdefault(note, []).append(row.point)
    notes = []
    for note, points in about.items():
        first = ", ".join(f"{name}={text}" for name, text in points[0].items())[:120]
        more = f" and {counted(len(points) - 1, 'other')}" if len(points) > 1 else ""
        notes.append(note if len(points) == len(rows) else f"at {first}{more}: {note}")
    hidden = len(notes) - _MOST_NOTES
    return (
        [*notes[:_MOST_NOTES], f"and {hidden} more; ask about one model to see its own"]
        if hidden > 1
        else notes
    )
