"""Tiny notebooks, and ways to run them, for the tests of check, run and sweep."""

import csv
import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path
from unittest import mock

import nbformat
import psutil
from nbformat.v4 import new_code_cell, new_notebook, new_output


def write(path, text):
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8")
    return path


def notebook(path, setup, parameters, *cells):
    tagged = new_code_cell(parameters, metadata={"tags": ["parameters"]})
    content = new_notebook(cells=[new_code_cell(setup), tagged, *map(new_code_cell, cells)])
    content.metadata.kernelspec = {"name": "from-elsewhere", "display_name": "Another", "language": "python"}
    return write(path, nbformat.writes(content))


def paper(name, defaults, *cells, published=None):
    """A notebook in notebooks/ under the current folder, with its files in params/."""
    write(f"params/{name}.yml", "".join(f"{key}: {value}\n" for key, value in defaults.items()))
    if published:
        write(f"params/published/{name}.yml", published)
    setup = f"from queuebook.book import Paper, figure, show\npaper = Paper('{name}')"
    parameters = "\n".join(f"{key} = paper['{key}']" for key in defaults)
    return notebook(f"notebooks/{name}.ipynb", setup, parameters, "paper.use(globals())", *cells)


def literal_paper(name, parameters, stored, *cells, published=None):
    """The same with a parameters cell of literals; `stored` is its file in params/."""
    write(f"params/{name}.yml", stored)
    if published:
        write(f"params/published/{name}.yml", published)
    opening = f"paper = Paper('{name}', globals())"
    return notebook(f"notebooks/{name}.ipynb", "from queuebook.book import *", parameters, opening, *cells)


class InProcess:
    """Stands in for papermill's client where a test is not about kernels, each of which takes seconds to start."""

    _one_at_a_time = threading.Lock()

    def __init__(self, manager, km, **_):
        self.manager, self.environment = manager, km.surroundings["env"]

    def execute(self, **_):
        namespace = {"In": [""]}
        with self._one_at_a_time, mock.patch.dict(os.environ, self.environment):
            for index, cell in enumerate(self.manager.nb.cells):
                if cell.cell_type != "code":
                    continue
                namespace["In"].append(cell.source)
                self.manager.cell_start(cell, index)
                try:
                    exec(cell.source, namespace)  # noqa: S102
                except Exception as error:
                    cell.outputs = [new_output("error", ename=type(error).__name__, evalue=str(error))]
                    return self.manager.cell_exception(cell, index)
                self.manager.cell_complete(cell, index)


def rows(path):
    with open(path, newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def start(*arguments):
    """The command, with Ctrl-C working even if the tests run as a background job, which ignores it."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        return subprocess.Popen(
            [sys.executable, "-m", "queuebook", *arguments], stderr=subprocess.PIPE, text=True
        )
    finally:
        signal.signal(signal.SIGINT, before)


def wait_until(condition, process=None, seconds=180):
    deadline = time.monotonic() + seconds
    while not condition():
        assert not process or process.poll() is None, process.stderr.read()
        assert time.monotonic() < deadline, "what the test waited for did not happen"
        time.sleep(0.05)


def alive(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


# Leaves the kernel's process number in started/, waits while hold/N exists, and records n squared.
# It writes its result itself, since importing the library would double the cost of each kernel.
GATED = """
import json, os, pathlib, time
gate = pathlib.Path(gates)
(gate / "started").mkdir(exist_ok=True)
(gate / "started" / f"{n}-{os.getpid()}").touch()
while (gate / "hold" / n).exists():
    time.sleep(0.05)
square = {"measure": "square", "time": None, "at": None, "value": str(int(n) ** 2), "error": "0"}
pathlib.Path(os.environ["QUEUEBOOK_REPORT"], "results.json").write_text(json.dumps([square]))
"""


def starts(n="*"):
    """The point and the kernel's process number of each execution of GATED so far."""
    return sorted(tuple(map(int, path.name.split("-"))) for path in Path("started").glob(f"{n}-*"))
