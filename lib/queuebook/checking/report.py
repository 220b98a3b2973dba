"""A judged table as a reviewer reads it: in its own shape, with our value beside each miss, and a summary."""

from collections import Counter
from decimal import Decimal

from queuebook.book.ledger import MISSES, Entry, tally
from queuebook.book.published import CLOSE, DIFFERS, DOUBTFUL, NOT_CHECKABLE, REPRODUCED
from queuebook.book.verdicts import printed_value
from queuebook.checking.table_files import TableFile
from queuebook.display import counted, text_table

_MARKS = {DIFFERS: "*", DOUBTFUL: "?", CLOSE: "~", NOT_CHECKABLE: "!"}
_MOST_REASONS = 8


def table_report(table: TableFile, entries: list[Entry]) -> list[str]:
    """Return the lines to print for a table file."""
    grid = [list(line.cells) for line in table.lines]
    for cell, entry in zip(table.cells, entries, strict=True):
        if entry.verdict in _MARKS:
            row, column = cell.place
            grid[row][column] += _MARKS[entry.verdict] + (entry.computed and f" [{_ours(entry)}]")
    verdicts = {entry.verdict for entry in entries}
    key = ", ".join(f"{mark} {verdict}" for verdict, mark in _MARKS.items() if verdict in verdicts)
    agree = sum(entry.verdict in (REPRODUCED, CLOSE) for entry in entries)
    lines = [f"{table.name}: {table.source}" if table.source else table.name, "", text_table(grid), ""]
    lines += [f"Marks: {key}; our value is in brackets."] if key else []
    lines.append(f"{agree} of {counted(len(entries), 'number')} agree: {tally(entries)}.")
    if misses := [entry for entry in entries if entry.verdict in MISSES]:
        lines += _about_misses(misses)
    reasons = Counter(
        (e.verdict, e.note.partition(" Hint: ")[0])
        for e in entries
        if e.verdict in _MARKS and e.verdict != DIFFERS
    )
    lines += [f"{count} {verdict}. {note}" for (verdict, note), count in reasons.most_common(_MOST_REASONS)]
    return [*lines, ""]


def _ours(entry: Entry) -> str:
    """Our value, with an exponent if the printed one has one."""
    return f"{Decimal(entry.computed):e}".replace("e+", "e") if "e" in entry.printed else entry.computed


def _about_misses(misses: list[Entry]) -> list[str]:
    worst = max(misses, key=lambda entry: entry.size_of_miss)
    size = worst.miss and f", a relative miss of {worst.miss}"
    lines = [f"Worst miss: {worst.quantity}: printed {worst.printed}, ours {_ours(worst)}{size}."]
    if evidence := Counter(entry.evidence for entry in misses if entry.evidence):
        lines.append(f"Confirmed by: {', '.join(f'{kind} ({count})' for kind, count in evidence.items())}.")
    hints = Counter(entry.finding for entry in misses if entry.finding)
    for hint, count in hints.most_common():
        lines.append(
            f"Hint: {hint}." if count == len(misses) else f"Hint, for {count} of the misses: {hint}."
        )
    sides = {printed_value(entry.printed) < Decimal(entry.computed) for entry in misses}
    if len(misses) > 4 and len(sides) == 1 and hints.total() < len(misses):
        side = "below" if sides.pop() else "above"
        lines.append(f"Hint: every miss is {side} ours, as if from an approximation or from other inputs.")
    return lines
