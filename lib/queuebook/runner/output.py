"""Writing files whole or not at all, CSV that spreadsheets read as data, and progress."""

import csv
import os
import re
import sys
import time
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from tqdm import tqdm

from queuebook.errors import InputError
from queuebook.measures.results import COLUMNS, Record, Results
from queuebook.numerics.decimals import show
from queuebook.reading.values.checked import number
from queuebook.reading.values.numbers import is_number

_PLAIN_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")


def output_folder(out: str | os.PathLike[str] | None, default: Path) -> Path:
    folder = default if out is None else Path(out)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be used as a folder ({error.strerror})") from None
    if not os.access(folder, os.W_OK):
        raise InputError(f"{folder}: the folder cannot be written to")
    return folder


def refuse_overwriting(source: Path, target: Path) -> None:
    if target.exists() and target.samefile(source):
        raise InputError(f"{target}: the executed notebook would replace its source; choose another --out")


@contextmanager
def _replacing(path: Path, mode: str, **options: Any) -> Iterator[IO[Any]]:
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        with open(partial, mode, **options) as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def write(path: Path, content: str | bytes) -> None:
    with _replacing(path, "wb") as file:
        file.write(content.encode() if isinstance(content, str) else content)


def write_csv(path: Path, header: Iterable[str], rows: Iterable[Iterable[str | None]]) -> None:
    with _replacing(path, "w", encoding="utf-8", errors="replace", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(_inert, header))
        writer.writerows(map(_inert, row) for row in rows)


def read_results(path: Path) -> Any:
    """results.csv as a data frame, in which 1e-3000 does not become 0, nor the label 007 the number 7."""
    import pandas

    table, texts = pandas.read_csv(path), pandas.read_csv(path, dtype=str, keep_default_na=False)
    for name in table.columns.difference(COLUMNS):
        if any(is_number(text) and text != show(number(text, "")) for text in texts[name]):
            table[name] = texts[name]
    records = (Record("", None, None, *pair) for pair in zip(texts["value"], texts["error"], strict=True))
    table[["value", "error"]] = Results(records).to_pandas()[["value", "error"]]
    return table


def _inert(cell: str | None) -> str:
    """A leading apostrophe keeps a spreadsheet from taking text for a formula."""
    text = re.sub(r"[\x00-\x1f]", " ", cell or "")
    formula = text.lstrip().startswith(("=", "+", "-", "@")) and not _PLAIN_NUMBER.fullmatch(text)
    return "'" + text if formula else text


def print_notes(notes: Iterable[str]) -> None:
    for note in dict.fromkeys(notes):
        print(f"note: {note}", file=sys.stderr)


@contextmanager
def progress(what: str, total: int) -> Iterator[Any]:
    """Yields a function to call with a line for each finished job; a terminal gets a bar in their place."""
    print(what, file=sys.stderr, flush=True)
    start, done = time.monotonic(), 0
    layout = "{n}/{total} |{bar}| {elapsed} so far, {remaining} left{postfix}"
    with tqdm(total=total, disable=None, leave=False, smoothing=0, bar_format=layout) as bar:

        def finished(line: str) -> None:
            nonlocal done
            done += 1
            left = (time.monotonic() - start) / done * (total - done)
            if bar.disable:
                estimate = f" (about {tqdm.format_interval(left)} left)" if left else ""
                print(f"[{done}/{total}] {line}{estimate}", file=sys.stderr, flush=True)
            else:
                bar.set_postfix_str(line[:60], refresh=False)
                bar.update()

        yield finished
