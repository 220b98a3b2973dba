"""One notebook with other parameters."""

import sys
from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from queuebook.book.ledger import Entry, summary
from queuebook.display import print_notes
from queuebook.errors import InputError, QueuebookError
from queuebook.files import check_output, write
from queuebook.measures.results import COLUMNS, Record, Results
from queuebook.reading.values.documents import read_document
from queuebook.runner.execution import Job, seconds, side_by_side
from queuebook.runner.notebook import Notebook
from queuebook.runner.output import output_folder, read_results, refuse_overwriting, results_csv
from queuebook.runner.parameters import settings, values

_ROWS_SHOWN = 40


@dataclass(repr=False)
class Run:
    """The executed `notebook`, and its headline `results`, which `table` holds as CSV."""

    notebook: Path
    table: Path
    results: Results
    _verdicts: str = ""

    def to_pandas(self) -> Any:
        """Return results.csv as a data frame."""
        return read_results(self.table)

    def __repr__(self) -> str:
        lines = [str(self.results[:_ROWS_SHOWN])] if self.results else []
        if len(self.results) > _ROWS_SHOWN:
            lines.append(f"... and {len(self.results) - _ROWS_SHOWN} more")
        return "\n".join(filter(None, [*lines, self._verdicts, f"Wrote {self.notebook} and {self.table}"]))


def run(
    notebook: str | PathLike[str],
    parameters: Mapping[str, Any] | None = None,
    *,
    file: str | PathLike[str] | None = None,
    out: str | PathLike[str] | None = None,
    timeout: Any = None,
) -> Run:
    """Execute one notebook with other parameters. If a cell fails, raise an error and keep the executed notebook.

    Parameters
    ----------
    notebook : str or path
        Its name or its path.
    parameters : mapping, optional
        Values by name. A name may be a dotted path, such as ``model.capacity``. They win over those in `file`.
    file : path, optional
        A YAML or JSON file of parameters.
    out : path, optional
        The folder for the executed notebook, results.csv and the figures, by default outputs/runs/NOTEBOOK.
    timeout : number, optional
        The seconds allowed.

    Returns
    -------
    Run
        It has the `results` that the notebook recorded, the paths `notebook` and `table`, and `to_pandas()`.

    Examples
    --------
    >>> from queuebook import run
    >>> run("your_queue", {"capacity": 1, "measures": "loss_ratio"}).results.floats()  # doctest: +SKIP
    [0.4736842105]
    """
    book = Notebook(str(notebook))
    injected = _values(book, parameters, file)
    job = Job(book.source, injected, book.params, seconds(timeout), progress_bar=sys.stderr.isatty())
    folder = output_folder(out, Path("outputs", "runs", book.name))
    executed, table = folder / book.path.name, folder / "results.csv"
    refuse_overwriting(book.path, executed)
    check_output(table, file, *book.files(injected).values())
    print(f"Running {book.name}", file=sys.stderr, flush=True)
    [(_, outcome)] = side_by_side([(book.name, job)], 1)
    print_notes(outcome.notes)
    outcome.save(executed, folder / "figures")
    if outcome.failure:
        table.unlink(missing_ok=True)
        kind = InputError if outcome.bad_input else QueuebookError
        raise kind(f"{book.name}: {outcome.failure}; the executed notebook is {executed}")
    write(table, results_csv([], (([], row) for row in outcome.results)))
    records = (Record(*(row[name] for name in COLUMNS)) for row in outcome.results)
    results = Results(records, outcome.notes, in_seconds=any("unit" in row for row in outcome.results))
    return Run(executed, table, results, _verdicts(book, outcome.ledger))


def _values(book: Notebook, parameters: Any, file: str | PathLike[str] | None) -> dict[str, Any]:
    direct = settings(book, parameters, "parameters")
    if file is None:
        print_notes(book.notes)
        return values(book, direct)
    document = read_document(file)
    try:
        return values(book, settings(book, document, "parameters", Path(file).parent), direct)
    except InputError as error:
        raise InputError(f"{file}{' and the other parameters' if direct else ''}: {error}") from None


def _verdicts(book: Notebook, ledger: list[Entry] | None) -> str:
    if not book.has_published_numbers:
        return ""
    if ledger is None:
        return "Published numbers: not compared, because the parameters are not the source's"
    return "\n".join(summary("Published numbers", ledger))
