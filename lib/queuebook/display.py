"""What every command shows: tables as text or Markdown, notes, and a progress bar."""

import re
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

_NUMERIC = re.compile(r"([-+]?[\d.]+(e[-+]?\d+|/\d+)?%?( (s(\^\d+)?|1/s))?|inf|∞|…|)")
_QUIET_SECONDS = 1  # a job that is quicker shows no bar, and does not pay for importing one


def text_table(rows: Sequence[Sequence[str]]) -> str:
    """Return the rows, of which the first is the header, as aligned columns of plain text."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def markdown_table(rows: Sequence[Sequence[str]]) -> str:
    """Return the rows, of which the first is the header, as Markdown. Columns of numbers align on the right."""
    rule = [
        "--:" if all(map(_NUMERIC.fullmatch, column[1:])) else ":--" for column in zip(*rows, strict=True)
    ]
    lines = [[cell.replace("|", r"\|") for cell in row] for row in [rows[0], rule, *rows[1:]]]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def escaped(text: str) -> str:
    """Return a user's text on one line, so that Markdown finds no link, HTML, emphasis or formula in it."""
    return re.sub(r"[\\`*\[\]<$]|&(?=#?\w+;)|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", " ".join(text.split()))


def counted(count: int, noun: str) -> str:
    """Return `1 row` or `2 rows`."""
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def print_notes(notes: Iterable[str]) -> None:
    """Print each distinct note on standard error."""
    for note in dict.fromkeys(notes):
        print(f"note: {note}", file=sys.stderr)


@contextmanager
def progress_bar(what: str, wanted: bool = True, total: int | None = None) -> Iterator[Callable[..., None]]:
    """Yield `advance(steps=1, status="")`, which draws a bar on standard error once the job has taken a second.

    With no `total` it shows only the time spent. A log keeps every update, so it gets one every five seconds.
    """
    start, done, bar = time.time(), 0, None
    with ExitStack() as stack:

        def advance(steps: int = 1, status: str = "") -> None:
            nonlocal done, bar
            done = done + steps if total is None else min(total, done + steps)
            if bar is None and wanted and time.time() - start > _QUIET_SECONDS:
                bar = stack.enter_context(_bar(what, total))
                bar.start_t, bar.last_print_t = start, 0
            if bar is not None:
                if status:
                    bar.set_postfix_str(status[:60], refresh=False)
                bar.update(done - bar.n)

        yield advance


def _bar(what: str, total: int | None) -> Any:
    from tqdm import tqdm

    layout = "{n_fmt}/{total_fmt} |{bar}| {elapsed} so far, {remaining} left" if total else "{elapsed}"
    return tqdm(
        desc=what,
        total=total,
        bar_format="{desc}: " + layout + "{postfix}",
        unit_scale=(total or 0) > 100_000,
        leave=False,
        smoothing=0,
        miniters=0,
        delay=_QUIET_SECONDS,
        mininterval=0.2 if sys.stderr.isatty() else 5,
    )
