"""The main job: execute the notebooks and collect the verdicts on their published numbers."""

import csv
import io
from contextlib import closing
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

from filelock import FileLock

from queuebook.book.ledger import Entry, ledger_table, summary, tally
from queuebook.errors import InputError
from queuebook.files import csv_text, write
from queuebook.reading.values.documents import decode
from queuebook.runner.execution import Job, Outcome, job_count, seconds, side_by_side
from queuebook.runner.notebook import Notebook, book_notebooks
from queuebook.runner.output import output_folder, progress, refuse_overwriting

COLUMNS = ("notebook", *Entry._fields[:8])

_PREAMBLE = """# Ledger of published numbers

Written by `queuebook check`. Each printed number has one row.

| Verdict | Means |
|:--|:--|
| reproduced | From the source's stated model and inputs alone, our value, rounded or cut, gives every printed digit. |
| consistent | It agrees, but not independently: we used other printed results, or an input chosen to fit. |
| close | It misses by no more than rounded inputs or the source's own "about" explain. |
| differs | Two independent methods agree against it. |
| not checkable | The source lacks an input. A computed value rests on the assumption in its note. |
| not run | It is behind a slow switch. |"""


@dataclass(repr=False)
class Check:
    """`table` is ledger.csv. `failures` says, by notebook, why one did not run to its end."""

    table: Path
    failures: dict[str, str] = field(default_factory=dict)
    _entries: dict[str, list[Entry]] = field(default_factory=dict)

    @property
    def ok(self) -> bool:
        """Whether every notebook ran and every verdict is the one on record."""
        return not self._failed()

    def to_pandas(self) -> Any:
        """The rows of the notebooks that were checked."""
        import pandas

        table = pandas.read_csv(self.table, dtype=str, keep_default_na=False)
        return table[table.notebook.isin(self._entries)].reset_index(drop=True)

    def _failed(self) -> list[str]:
        return [n for n, rows in self._entries.items() if n in self.failures or any(e.fails for e in rows)]

    def __repr__(self) -> str:
        lines = []
        for name, entries in self._entries.items():
            failure = self.failures.get(name)
            lines += [f"{name}: FAILED: {failure}"] if failure else summary(name, entries)
        every = tally(entry for entries in self._entries.values() for entry in entries)
        verdict = "Every verdict is the one on record" if self.ok else f"FAILED: {', '.join(self._failed())}"
        return "\n".join([*lines, "", f"In all: {every}.", f"{verdict}. See {self.table.with_suffix('.md')}"])


def check(
    *notebooks: str | PathLike[str],
    out: str | PathLike[str] | None = None,
    jobs: Any = None,
    timeout: Any = None,
) -> Check:
    """Execute the notebooks (by default all), `jobs` at a time, and write the ledger under `out`.

    If notebooks are named, a ledger that is already there keeps the rows of the others.
    """
    names = [item for name in notebooks for item in (name if isinstance(name, list | tuple) else [name])]
    books, count, limit = _find(names or book_notebooks()), job_count(jobs), seconds(timeout)
    folder = output_folder(out, Path("outputs"))
    for book in books.values():
        refuse_overwriting(book.path, _executed(folder, book))
    result = Check(folder / "ledger.csv", _entries={name: [] for name in books})
    if names:
        _earlier(result.table)  # refuse a damaged ledger now, and not after the work
    # Matplotlib would otherwise keep its list of fonts in the user's home folder.
    variables = {"MPLCONFIGDIR": str(folder.resolve() / ".matplotlib")}
    # With the long notebooks first, no core waits at the end.
    order = sorted(books.values(), key=lambda book: -len(book.source))
    work = [(book, Job(book.source, {}, book.params, limit, variables=variables)) for book in order]
    what = f"Running {len(books)} notebook{'s' * (len(books) > 1)}, {min(count, len(books))} at a time"
    with progress(what, len(books)) as finished, closing(side_by_side(work, count)) as outcomes:
        for book, outcome in outcomes:
            _collect(result, book, outcome)
            finished(book.name + " failed" * (book.name in result.failures))
    with FileLock(folder / ".ledger.lock"):
        _write_ledger(result, *_earlier(result.table) if names else ({}, {}))
    return result


def _find(names: list[Any]) -> dict[str, Notebook]:
    books: dict[str, Notebook] = {}
    for book in map(Notebook, names):
        if not books.setdefault(book.name, book).path.samefile(book.path):
            raise InputError(f"two notebooks are called {book.name!r}; check them one at a time")
    return books


def _executed(folder: Path, book: Notebook) -> Path:
    return folder / "executed" / book.path.name


def _collect(result: Check, book: Notebook, outcome: Outcome) -> None:
    folder = result.table.parent
    outcome.save(_executed(folder, book), folder / "figures" / book.name)
    if outcome.failure:
        result.failures[book.name] = f"{outcome.failure}; the executed notebook is {_executed(folder, book)}"
    elif outcome.ledger is None and book.has_published_numbers:
        result.failures[book.name] = (
            f"it compared nothing, as its parameters are not those of params/{book.paper}.yml"
        )
    else:
        result._entries[book.name] = outcome.ledger or []


def _earlier(table: Path) -> tuple[dict[str, list[Entry]], dict[str, str]]:
    """By notebook, the rows of ledger.csv and the sections of ledger.md."""
    rows, page = (
        decode(path.read_bytes()) if path.is_file() else "" for path in (table, table.with_suffix(".md"))
    )
    header, *lines = list(filter(None, csv.reader(io.StringIO(rows, newline="")))) or [list(COLUMNS)]
    if tuple(header) != COLUMNS or any(len(line) != len(COLUMNS) for line in lines):
        raise InputError(f"{table}: not a ledger as `check` writes it; move it away, or check all notebooks")
    entries: dict[str, list[Entry]] = {}
    for name, *row in lines:
        entries.setdefault(name, []).append(Entry(*row))  # type: ignore[arg-type]
    sections = (section.partition("\n") for section in page.replace("\r\n", "\n").split("\n## ")[1:])
    return entries, {name: text.strip() for name, _, text in sections}


def _write_ledger(result: Check, entries: dict[str, list[Entry]], sections: dict[str, str]) -> None:
    sections |= {name: _section(rows) for name, rows in entries.items() if name not in sections}
    sections |= {name: _section(rows) for name, rows in result._entries.items()}
    sections |= {name: f"FAILED: {failure}" for name, failure in result.failures.items()}
    entries |= result._entries
    write(
        result.table,
        csv_text(COLUMNS, ([name, *e[:8]] for name in sections for e in entries.get(name, []) if e.verdict)),
    )
    parts = [_PREAMBLE, *(f"## {name}\n\n{text}" for name, text in sections.items())]
    write(result.table.with_suffix(".md"), "\n\n".join(parts) + "\n")


def _section(entries: list[Entry]) -> str:
    return ledger_table(entries)._repr_markdown_() if entries else "No published numbers."
