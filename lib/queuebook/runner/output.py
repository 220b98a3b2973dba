"""The folder, the table of results and the progress report of a command that executes notebooks."""

import os
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import timedelta
from pathlib import Path
from typing import Any

from queuebook.display import progress_bar
from queuebook.errors import InputError
from queuebook.files import csv_text
from queuebook.measures.results import COLUMNS, Record, Results
from queuebook.numerics.decimals import show
from queuebook.reading.values.checked import number
from queuebook.reading.values.numbers import is_number


def output_folder(out: str | os.PathLike[str] | None, default: Path) -> Path:
    """Return the folder `out`, or else `default`, once it exists and can be written to."""
    folder = default if out is None else Path(out)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be used as a folder ({error.strerror})") from None
    if not os.access(folder, os.W_OK):
        raise InputError(f"{folder}: the folder cannot be written to")
    return folder


def refuse_overwriting(source: Path, target: Path) -> None:
    """Refuse to write an executed notebook over its source."""
    if target.exists() and target.samefile(source):
        raise InputError(f"{target}: the executed notebook would replace its source; choose another --out")


def results_csv(columns: Sequence[str], rows: Iterable[tuple[Iterable[str], dict[str, Any]]]) -> str:
    """Return results.csv for pairs of swept values and a result. It ends in `unit` only if a result has one."""
    table = [[*labels, *(result[name] for name in COLUMNS), result.get("unit")] for labels, result in rows]
    header = [*columns, *COLUMNS, "value_unit" if "unit" in columns else "unit"]
    width = len(header) if any(row[-1] for row in table) else len(header) - 1
    return csv_text(header[:width], (row[:width] for row in table))


def read_results(path: Path) -> Any:
    """Return results.csv as a data frame, in which 1e-3000 does not become 0, nor the label 007 the number 7."""
    import pandas

    table, texts = pandas.read_csv(path), pandas.read_csv(path, dtype=str, keep_default_na=False)
    for name in table.columns.difference(COLUMNS):
        if any(is_number(text) and text != show(number(text, "")) for text in texts[name]):
            table[name] = texts[name]
    records = (Record("", None, None, *pair) for pair in zip(texts["value"], texts["error"], strict=True))
    table[["value", "error"]] = Results(records).to_pandas()[["value", "error"]]
    return table


@contextmanager
def progress(what: str, total: int) -> Iterator[Callable[[str], None]]:
    """Yield a function to call with a line for each finished job. A terminal gets a bar in place of the lines."""
    print(what, file=sys.stderr, flush=True)
    start, done, terminal = time.monotonic(), 0, sys.stderr.isatty()
    with progress_bar("finished", terminal, total) as advance:

        def finished(line: str) -> None:
            nonlocal done
            done += 1
            advance(status=line)
            if not terminal:
                left = timedelta(seconds=round((time.monotonic() - start) / done * (total - done)))
                estimate = f" (about {left} left)" if left else ""
                print(f"[{done}/{total}] {line}{estimate}", file=sys.stderr, flush=True)

        yield finished
