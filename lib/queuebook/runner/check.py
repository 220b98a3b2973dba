"""The main job: judge the published numbers of notebooks and of table files, and write the ledger."""

import os
from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from filelock import FileLock

from queuebook.book.ledger import summary, tally
from queuebook.checking.judging import judge_table, load_models
from queuebook.checking.ledger_files import Source, read_ledger, write_ledger
from queuebook.checking.patterns import explained
from queuebook.checking.report import table_report
from queuebook.checking.table_files import TableFile
from queuebook.display import counted, print_notes
from queuebook.errors import InputError
from queuebook.files import PathName, check_output
from queuebook.runner.output import output_folder, progress, refuse_overwriting

if TYPE_CHECKING:
    from queuebook.runner.execution import Outcome
    from queuebook.runner.notebook import Notebook

_TABLE_SUFFIXES = (".yml", ".yaml", ".json")


@dataclass(repr=False)
class Check:
    """What `check` found. `table` is ledger.csv, and `failures` says why a notebook did not run to its end."""

    table: Path
    failures: dict[str, str] = field(default_factory=dict)
    _sources: dict[str, Source] = field(default_factory=dict)
    _reports: dict[str, list[str]] = field(default_factory=dict)  # of the table files

    @property
    def ok(self) -> bool:
        """Whether every notebook ran and every verdict is the one on record."""
        return not self._failed()

    def to_pandas(self) -> Any:
        """Return the ledger's rows for what was checked, as a data frame of text."""
        import pandas

        table = pandas.read_csv(self.table, dtype=str, keep_default_na=False)
        return table[table.notebook.isin(self._sources)].reset_index(drop=True)

    def _failed(self) -> list[str]:
        return [name for name, s in self._sources.items() if s.fails]

    def __repr__(self) -> str:
        lines = []
        for name, source in self._sources.items():
            failed = [f"{name}: FAILED: {source.failure}"] if source.failure else []
            lines += failed or self._reports.get(name) or summary(name, source.entries)
        page = f"See {self.table.with_suffix('.md')}"
        if len(self._reports) == len(self._sources):
            return "\n".join([*lines, page])
        every = tally(entry for source in self._sources.values() for entry in source.entries)
        verdict = "Every verdict is the one on record" if self.ok else f"FAILED: {', '.join(self._failed())}"
        return "\n".join([*lines, "", f"In all: {every}.", f"{verdict}. {page}"])


def check(
    *notebooks: PathName | Mapping[str, Any],
    out: PathName | None = None,
    jobs: Any = None,
    timeout: Any = None,
) -> Check:
    """Give a verdict on each published number of some notebooks or table files, and write the ledger.

    Parameters
    ----------
    *notebooks : str, path or mapping
        Notebooks by name or path, table files (``.yml``), or a mapping in the shape of a table file. With none,
        all the notebooks are checked. With some, a ledger that is already there keeps the rows of the others.
    out : path, optional
        The folder for the ledger, the figures and the executed notebooks, by default outputs/.
    jobs : int, optional
        How many notebooks run at a time, by default one for each core.
    timeout : number, optional
        The seconds allowed for each notebook.

    Returns
    -------
    Check
        It prints as the command's report, and has `ok`, `failures`, the path `table` and `to_pandas()`.

    Examples
    --------
    >>> from queuebook import check
    >>> model = {"arrivals": {"kind": "poisson", "rate": 1}, "service": {"kind": "exponential", "rate": 2}}
    >>> table = [["capacity", "loss_ratio"], ["1", "0.333"], ["2", "0.134"]]
    >>> list(check({"model": model, "table": table}).to_pandas().verdict)
    ['reproduced', 'differs']
    """
    named = [item for name in notebooks for item in (name if isinstance(name, list | tuple) else [name])]
    tables = [TableFile(item) for item in named if _is_table(item)]
    models = [load_models(table) for table in tables]
    books = [] if named and all(map(_is_table, named)) else _find([n for n in named if not _is_table(n)])
    names = [book.name for book in books] + [table.name for table in tables]
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"two notebooks or tables are called {twice[0]!r}; check them one at a time")
    if books:
        from queuebook.runner.execution import job_count, seconds

        jobs, timeout = job_count(jobs), seconds(timeout)
    folder = output_folder(out, Path("outputs"))
    result = Check(folder / "ledger.csv", _sources={name: Source() for name in names})
    check_output(folder / "ledger.json", *(table.path for table in tables))
    if named:
        read_ledger(result.table)  # refuse a damaged ledger now, and not after the work
    if books:
        _execute(result, books, jobs, timeout)
    for table, its_models in zip(tables, models, strict=True):
        print_notes([*table.notes, *(note for model in its_models for note in getattr(model, "notes", ()))])
        entries = explained(table.cells, its_models, judge_table(table, its_models, progress=True))
        result._sources[table.name].entries = entries
        result._reports[table.name] = table_report(table, entries)
    with FileLock(folder / ".ledger.lock"):
        write_ledger(result.table, (read_ledger(result.table) if named else {}) | result._sources)
    return result


def _is_table(item: Any) -> bool:
    return isinstance(item, Mapping) or str(item).lower().endswith(_TABLE_SUFFIXES)


def _find(names: list[Any]) -> list["Notebook"]:
    """The named notebooks, each once, or else all. Importing what executes them takes a second."""
    from queuebook.runner.notebook import Notebook, book_notebooks

    return list({book.path.resolve(): book for book in map(Notebook, names or book_notebooks())}.values())


def _execute(result: Check, books: list["Notebook"], count: int, limit: float | None) -> None:
    from queuebook.runner.execution import Job, side_by_side

    folder = result.table.parent
    for book in books:
        refuse_overwriting(book.path, folder / "executed" / book.path.name)
    # Matplotlib would otherwise keep its list of fonts in the user's home folder.
    variables = {"MPLCONFIGDIR": str(folder.resolve() / ".matplotlib")}
    # With the long notebooks first, no core waits at the end.
    order = sorted(books, key=lambda book: -len(book.source))
    work = [(book, Job(book.source, {}, book.params, limit, variables=variables)) for book in order]
    what = f"Running {counted(len(books), 'notebook')}, {min(count, len(books))} at a time"
    with progress(what, len(books)) as finished, closing(side_by_side(work, count)) as outcomes:
        for book, outcome in outcomes:
            source = result._sources[book.name] = _collect(folder, book, outcome)
            if source.failure:
                result.failures[book.name] = source.failure
            finished(f"{book.name} failed" if source.failure else book.name)


def _collect(folder: Path, book: "Notebook", outcome: "Outcome") -> Source:
    executed = folder / "executed" / book.path.name
    outcome.save(executed, folder / "figures" / book.name)
    # The notebook itself is the better link, but only if it travels with the ledger.
    beside = book.path.resolve().parents[1:2] and book.path.resolve().parents[1] == folder.resolve().parent
    link = Path(
        os.path.relpath(book.path.resolve(), folder.resolve()) if beside else executed.relative_to(folder)
    )
    if outcome.failure:
        return Source(
            book.citation, link.as_posix(), f"{outcome.failure}; the executed notebook is {executed}"
        )
    entries, failure = book.verified(outcome.ledger)
    return Source(book.citation, link.as_posix(), failure, entries)
