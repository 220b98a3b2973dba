"""Notebooks through papermill: values in; the executed notebook, results and figures out."""

import json
import logging
import math
import os
import tempfile
import threading
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any, TypeVar

import nbformat
from papermill.clientwrap import PapermillNotebookClient
from papermill.engines import NotebookExecutionManager
from papermill.iorw import load_notebook_node
from papermill.parameterize import parameterize_notebook

from queuebook.book.ledger import Entry
from queuebook.book.places import PARAMS_VARIABLE, REPORT_VARIABLE
from queuebook.files import write
from queuebook.reading.values.checked import integer, positive
from queuebook.runner.kernels import Kernel

MAX_JOBS = 1024
_KERNEL_START_SECONDS = 180

# Failures come back in the outcome; nbclient would also log them.
_LOG = logging.Logger("queuebook.kernel", logging.CRITICAL)

Key = TypeVar("Key")


@dataclass
class Job:
    """The JSON of a notebook, values to inject as literals, and the surroundings of its kernel."""

    source: str
    values: dict[str, Any]
    params: Path
    timeout: float | None = None
    cwd: Path = Path()
    variables: dict[str, str] = field(default_factory=dict)
    progress_bar: bool = False


@dataclass
class Outcome:
    """What an execution left. `failure` is empty if every cell ran."""

    notebook: str
    failure: str = ""
    bad_input: bool = False
    results: list[dict[str, Any]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    ledger: list[Entry] | None = None
    figures: dict[str, bytes] = field(default_factory=dict)
    versions: dict[str, str] = field(default_factory=dict)  # those of a worker on another machine

    def save(self, notebook: Path, figures: Path) -> None:
        """Write the executed notebook, and its figures into the folder `figures`."""
        write(notebook, self.notebook)
        for name, image in self.figures.items():
            write(figures / name, image)


def job_count(jobs: Any) -> int:
    """Return `jobs`, or else the number of cores that this process may use."""
    if jobs is not None:
        return integer(jobs, "jobs", 1, MAX_JOBS)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def seconds(timeout: Any) -> float | None:
    """Return a checked timeout, or None for no limit."""
    return None if timeout is None else float(positive(timeout, "timeout"))


def as_finished(
    jobs: Iterable[tuple[Key, Job]], submit: Callable[[Job], Future[Outcome]], room: Callable[[], int]
) -> Iterator[tuple[Key, Outcome]]:
    """Yield outcomes as they come, with at most `room()` jobs submitted at a time."""
    waiting = iter(jobs)
    running: dict[Future[Outcome], tuple[Key, Job]] = {}
    done: set[Future[Outcome]] = set()
    while True:
        most = room()  # before any outcome is believed, since it may refuse a worker
        for future in done:
            key, job = running.pop(future)
            error = future.exception()
            failure = f"the worker failed: {type(error).__name__}: {error}"
            yield key, Outcome(job.source, failure) if error else future.result()
        running |= {submit(job): (key, job) for key, job in islice(waiting, max(0, most - len(running)))}
        if not running:
            return
        done = wait(running, timeout=2, return_when=FIRST_COMPLETED).done


def side_by_side(jobs: Iterable[tuple[Key, Job]], count: int) -> Generator[tuple[Key, Outcome], None, None]:
    """Yield outcomes from `count` kernels at a time. Closing the generator ends the kernels."""
    stop = threading.Event()
    with ThreadPoolExecutor(count) as threads:
        try:
            yield from as_finished(jobs, lambda job: threads.submit(execute, job, stop), lambda: count)
        finally:
            stop.set()


def execute(job: Job, stop: threading.Event) -> Outcome:
    """Execute one notebook. Setting `stop` ends its kernel."""
    notebook = load_notebook_node(nbformat.reads(job.source, as_version=4))
    if job.values:
        notebook = parameterize_notebook(notebook, job.values, kernel_name="python3", language="python")
    with tempfile.TemporaryDirectory(prefix="queuebook-", ignore_cleanup_errors=True) as folder:
        scratch = Path(folder)
        variables = {PARAMS_VARIABLE: str(job.params.resolve()), REPORT_VARIABLE: folder} | job.variables
        crash = _run(notebook, job, Kernel(scratch, job.cwd.resolve(), variables, stop))
        ledger = _reported(scratch / "ledger.json")
        return Outcome(
            nbformat.writes(notebook) + "\n",
            *_failure(notebook, crash),
            results=_reported(scratch / "results.json") or [],
            notes=_reported(scratch / "notes.json") or [],
            ledger=ledger and [Entry(*row) for row in ledger],
            figures={image.name: image.read_bytes() for image in sorted(scratch.glob("*.png"))},
        )


def _run(notebook: Any, job: Job, kernel: Kernel) -> str:
    """Why the kernel ended early, if it did. In memory: papermill's file handler changes folder."""
    manager = NotebookExecutionManager(notebook, progress_bar=job.progress_bar)
    client = PapermillNotebookClient(
        manager,
        km=kernel,
        startup_timeout=_KERNEL_START_SECONDS,
        shutdown_kernel="immediate",
        # A busy machine is slow to start a kernel, which is not the notebook's fault.
        on_notebook_start=lambda **_: kernel.allow(job.timeout or math.inf),
        log=_LOG,
    )
    manager.notebook_start()
    try:
        client.execute(cleanup_kc=True)
    except Exception as error:  # whatever stops one notebook must not stop the others
        return kernel.ended or f"the kernel died or did not start ({error})"
    finally:
        kernel.kill()
        manager.notebook_complete()
    return ""


def _failure(notebook: Any, crash: str) -> tuple[str, bool]:
    """The cell at which the notebook stopped, as JupyterLab numbers it, and why; and if input is to blame."""
    started = [
        cell
        for cell in notebook.cells
        if cell.cell_type == "code" and cell.source.strip() and cell.metadata.papermill.get("start_time")
    ]
    if not started or not (crash or started[-1].metadata.papermill.exception):
        return crash, False
    line, _, rest = started[-1].source.strip().partition("\n")
    cell = f"cell [{len(started)}] ({line[:50]}{' ...' if rest or len(line) > 50 else ''})"
    error = next((output for output in started[-1].outputs if output.output_type == "error"), None)
    if crash or error is None:
        return f"{cell}: {crash or 'failed'}", False
    message = " ".join(error.evalue.split())[:1000]
    if error.ename == "InputError":
        return f"cell [{len(started)}]: {message}", True
    return f"{cell}: {error.ename}" + (f": {message}" if message else ""), False


def _reported(path: Path) -> Any:
    try:
        return json.loads(path.read_text(encoding="utf-8"))
    except (FileNotFoundError, json.JSONDecodeError):  # not written, or cut short with the kernel
        return None
