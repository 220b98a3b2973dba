"""Tiny notebooks, and ways to run them, for the tests of check, run and sweep."""

import csv
import signal
import subprocess
import sys
import time
from pathlib import Path

import nbformat
import psutil
from nbformat.v4 import new_code_cell, new_notebook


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
GATED = """
import os, pathlib, time
gate = pathlib.Path(gates)
(gate / "started").mkdir(exist_ok=True)
(gate / "started" / f"{n}-{os.getpid()}").touch()
while (gate / "hold" / n).exists():
    time.sleep(0.05)
paper.record("square", int(n) ** 2, 0)
"""


def starts(n="*"):
    """The point and the kernel's process number of each execution of GATED so far."""
    return sorted(tuple(map(int, path.name.split("-"))) for path in Path("started").glob(f"{n}-*"))
