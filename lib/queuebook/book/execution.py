"""One notebook through papermill: values in; the executed notebook, results and figures out."""

import json
import logging
import tempfile
import threading
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import nbformat
import papermill

from queuebook.book.kernels import Manager, Switch
from queuebook.book.places import PARAMS_VARIABLE, REPORT_VARIABLE

_KERNEL_START_SECONDS = 180

# Failures come back in the outcome; papermill and nbclient would also log them.
_LOG = logging.Logger("queuebook.kernel", logging.CRITICAL)


@dataclass
class Outcome:
    """What an execution left. `failure` is empty if every cell ran."""

    notebook: str
    failure: str = ""
    bad_input: bool = False
    results: list[dict[str, Any]] = field(default_factory=list)
    ledger: list[dict[str, str]] | None = None
    figures: dict[str, bytes] = field(default_factory=dict)


def execute(
    source: str,
    values: dict[str, Any],
    params: Path,
    cwd: Path,
    timeout: float | None = None,
    switch: Switch | None = None,
) -> Outcome:
    """Execute the notebook whose JSON is `source` in `cwd`, with `values` injected as literals."""
    switch = switch or Switch()
    timer = threading.Timer(timeout or 0, switch.stop, [f"timed out after {timeout or 0:g} s"])
    timer.daemon = True
    with tempfile.TemporaryDirectory(prefix="queuebook-", ignore_cleanup_errors=True) as folder:
        scratch = Path(folder)
        path = scratch / "notebook.ipynb"
        path.write_text(source, encoding="utf-8")
        variables = {PARAMS_VARIABLE: str(params.resolve()), REPORT_VARIABLE: folder}
        try:
            if timeout:
                timer.start()
            error = _papermill(path, values, Manager(scratch, cwd, variables, switch))
            reason = switch.reason
        finally:
            timer.cancel()
            switch.stop("finished")
        notebook = _without_paths(path)
        return Outcome(
            notebook=nbformat.writes(notebook) + "\n",
            failure=_describe(error, notebook, reason) if error else "",
            bad_input=getattr(error, "ename", "") == "InputError",
            results=_reported(scratch / "results.json") or [],
            ledger=_reported(scratch / "ledger.json"),
            figures={image.name: image.read_bytes() for image in sorted(scratch.glob("*.png"))},
        )


def _papermill(path: Path, values: dict[str, Any], manager: Manager) -> Exception | None:
    template = str(path).replace("{", "{{").replace("}", "}}")  # papermill formats its paths
    try:
        papermill.execute_notebook(
            template,
            template,
            values,
            kernel_name="python3",
            language="python",
            progress_bar=False,
            request_save_on_cell_execute=False,
            autosave_cell_every=0,
            start_timeout=_KERNEL_START_SECONDS,
            engine_name="queuebook",
            manager=manager,
        )
    except Exception as error:  # whatever stops one notebook must not stop the others
        return error
    return None


class _Engine(papermill.engines.Engine):
    """papermill's own engine, but on our kernel manager."""

    @classmethod
    def execute_managed_notebook(cls, nb_man: Any, kernel_name: str, **options: Any) -> None:
        client = papermill.clientwrap.PapermillNotebookClient(
            nb_man,
            km=options["manager"],
            startup_timeout=options["start_timeout"],
            shutdown_kernel="immediate",
            log=_LOG,
        )
        client.execute(cleanup_kc=True)


papermill.engines.papermill_engines.register("queuebook", _Engine)


def _without_paths(path: Path) -> Any:
    notebook = nbformat.read(path, as_version=4)
    for key in ("input_path", "output_path"):
        notebook.metadata.get("papermill", {}).pop(key, None)
    return notebook


def _describe(error: Exception, notebook: Any, reason: str) -> str:
    """The cell, as JupyterLab numbers it in the executed notebook, and the message."""
    if isinstance(error, papermill.PapermillExecutionError):
        message = " ".join(str(error.evalue).split())
        if error.ename == "InputError":
            return f"{message} (cell [{error.exec_count}])"
        return f"cell [{error.exec_count}] ({_first_line(error.source)}): {error.ename}: {message}".rstrip(
            ": "
        )
    message = reason or f"the kernel died or did not start ({error})"
    started = [
        c
        for c in notebook.cells
        if c.cell_type == "code" and c.metadata.get("papermill", {}).get("start_time")
    ]
    return f"cell [{len(started)}] ({_first_line(started[-1].source)}): {message}" if started else message


def _first_line(source: str) -> str:
    line, _, rest = source.strip().partition("\n")
    return line[:50] + (" ..." if rest or len(line) > 50 else "")


def _reported(path: Path) -> Any:
    try:
        return json.loads(path.read_text(encoding="utf-8"))
    except (FileNotFoundError, json.JSONDecodeError):  # not written, or cut short with the kernel
        return None
