"""A notebook over a grid of parameters, on local cores or on a cluster."""

import sys
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from queuebook.display import counted, print_notes
from queuebook.errors import QueuebookError
from queuebook.figures import png
from queuebook.files import check_output, csv_text, write
from queuebook.measures.plots import grid_plot
from queuebook.measures.results import COLUMNS
from queuebook.runner.cluster import Cluster, connect
from queuebook.runner.execution import Job, job_count, seconds, side_by_side
from queuebook.runner.grid import Grid, Point, SweepSource
from queuebook.runner.output import output_folder, progress, read_results, results_csv
from queuebook.runner.store import TABLES, Store

DEFAULT_TIMEOUT = 3600


@dataclass(repr=False)
class Sweep:
    """`table` is results.csv. Of all the `points`, `reused` were finished before; `failures` lists the rest
    that have no results."""

    table: Path
    points: int
    reused: int
    failures: list[str]

    @property
    def ok(self) -> bool:
        """Whether every point finished."""
        return not self.failures

    def to_pandas(self) -> Any:
        """Return results.csv as a data frame."""
        return read_results(self.table)

    def __repr__(self) -> str:
        earlier = f", {self.reused} of them earlier" if self.reused else ""
        done = (
            f"{self.points - len(self.failures)} of {self.points} points finished{earlier}. See {self.table}"
        )
        return "\n".join([done, *(f"FAILED {failure}" for failure in self.failures)])


def sweep(
    source: SweepSource,
    *,
    out: str | PathLike[str] | None = None,
    jobs: Any = None,
    scheduler: str | None = None,
    timeout: Any = None,
    keep_stored: bool = False,
) -> Sweep:
    """Execute a notebook at each point of a grid that is not stored yet. A point that fails stops no other.

    Parameters
    ----------
    source : path or mapping
        A sweep file, or a mapping of its shape.
    out : path, optional
        The folder for the results, by default outputs/sweeps/NAME.
    jobs : int, optional
        How many points run at a time, by default one for each core.
    scheduler : str, optional
        The address of a Dask scheduler whose workers run the points.
    timeout : number, optional
        The seconds allowed for each point.
    keep_stored : bool, optional
        Whether to keep the stored points that another version of queuebook or of a numerical package made.

    Returns
    -------
    Sweep
        It has `ok`, `failures`, the path `table` of results.csv, and `to_pandas()`.

    Examples
    --------
    >>> from queuebook import sweep
    >>> sweep({"notebook": "your_queue", "sweep": {"model.capacity": [10, 20]}}).ok  # doctest: +SKIP
    True
    """
    grid = Grid(source)
    count = None if jobs is None and scheduler is not None else job_count(jobs)
    limit = seconds(timeout) or grid.timeout or DEFAULT_TIMEOUT
    store = Store(output_folder(out, Path("outputs", "sweeps", grid.name)), grid)
    for name in TABLES:
        check_output(
            store.folder / name, source, *grid.notebook.files(grid.values(next(iter(grid)))).values()
        )
    try:
        # The system releases the lock when its process ends, however that happens.
        with FileLock(store.folder / ".lock", timeout=0):
            left = [
                point for point in grid if not store.is_finished(point, keep_stored, scheduler is not None)
            ]
            failures = _execute(grid, store, left, count, scheduler, limit) if left else {}
            _write_tables(grid, store, failures)
    except Timeout:
        raise QueuebookError(
            f"{store.folder}: another sweep is writing there; wait for it, or choose another --out"
        ) from None
    except KeyboardInterrupt:
        print("Finished points are kept; the same command does what is left", file=sys.stderr)
        raise
    failed = [point for point in left if store.notebook(point) in failures]
    lines = [f"{p}: {failures[store.notebook(p)]}; see {store.notebook(p, failed=True)}" for p in failed]
    return Sweep(store.folder / "results.csv", len(grid), len(grid) - len(left), lines)


def _execute(
    grid: Grid, store: Store, left: list[Point], count: int | None, scheduler: str | None, timeout: float
) -> dict[Path, str]:
    """Run the points that are `left`, and return why any failed, by the path that their notebooks would have had."""
    book, failures, notes = grid.notebook, {}, list(grid.notebook.notes)

    def work() -> Iterator[tuple[tuple[Point, dict[str, Any]], Job]]:
        for point in left:
            values = grid.values(point)
            yield (point, store.inputs(values)), Job(book.source, values, book.params, timeout)

    with ExitStack() as stack:
        if scheduler is None:
            where, outcomes = f"{min(count or 1, len(left))} at a time", side_by_side(work(), count or 1)
        else:
            cluster = Cluster(stack.enter_context(closing(connect(scheduler))))
            where, outcomes = f"on {scheduler}", cluster.outcomes(work(), count, book.files)
        store.set_aside(left)
        what = f"Running {len(left)} of {len(grid)} points of {book.name}, {where}"
        finished = stack.enter_context(progress(what, len(left)))
        for (point, inputs), outcome in stack.enter_context(closing(outcomes)):
            store.save(point, inputs, outcome)
            notes += outcome.notes
            if outcome.failure:
                failures[store.notebook(point)] = outcome.failure
            finished(f"{point} failed" if outcome.failure else str(point))
    print_notes(notes)
    return failures


def _write_tables(grid: Grid, store: Store, failures: dict[Path, str]) -> None:
    results, index, makers = [], [], Counter[str]()
    for point in grid:
        labels, failure = list(point.labels.values()), failures.get(store.notebook(point), "")
        path = store.notebook(point, failed=bool(failure)).relative_to(store.folder)
        index.append([*labels, path.as_posix(), failure, "" if failure else store.made_by(point)])
        if not failure:
            results += [(labels, result) for result in store.results(point)]
            makers[index[-1][-1]] += 1
    ours = ", ".join(f"{name} {number}" for name, number in store.versions.items())
    print_notes(
        f"{counted(n, 'point')} came from other versions: {by}" for by, n in makers.items() if by != ours
    )

    table, text = store.folder / "results.csv", results_csv(grid.columns, results)
    if table.exists() and table.read_bytes() != text.encode(errors="replace"):
        print_notes([f"the table that was there differs, and is kept in {store.set_aside([])}"])
    write(table, text)
    write(
        store.folder / "points.csv",
        csv_text([*grid.columns, "executed_notebook", "failure", "made_by"], index),
    )
    rows = [[*labels, *(result[name] for name in COLUMNS[:4])] for labels, result in results]
    if fig := grid_plot(grid.columns, rows, any("unit" in result for _, result in results)):
        write(store.folder / "results.png", png(fig))
    else:
        (store.folder / "results.png").unlink(missing_ok=True)
        if len(failures) < len(grid):
            print(f"{grid.notebook.name} records no results, so there is no plot", file=sys.stderr)
