"""Signs that the rows of a table are not arrivals: they are counts, parts of requests, gaps or latencies."""

import re
from collections.abc import Collection

import numpy as np

from queuebook.errors import InputError
from queuebook.reading.tables.cells import NUMBER
from queuebook.reading.tables.table import InputTable
from queuebook.reading.tables.time_columns import ABOUT_COUNTS, COUNT, DURATION, SIZE, is_ordered

METRIC = "^(metric|measurement|field)( name)?$"
_REQUEST_ID = "^((request|req|call|job|trace|correlation|transaction|case|ticket|task) ?)?(id|uuid)$"
_OPENS = r"(?<![a-z/])(start|begin|arriv|enqueue|receiv|incoming|accept|submit|enter)|^req(uest)?$"
_CLOSES = r"(?<![a-z/])(end(ed)?\b|finish|complete|done|depart|dequeue|exit)|^resp?(onse)?$"
_OVERRULE = "If each row is one arrival after all, give --each-row arrival"

Columns = dict[int, list[str]]  # the first cells of each column that varies, but for that of the arrivals


def refuse_parts(table: InputTable, columns: Columns, moments: list[str]) -> None:
    """Refuse a table with several rows for each request. The `moments` are the first cells of its clock."""
    ids = [k for k in table.named(_REQUEST_ID) if k in columns and len(moments) > 1.6 * len(set(columns[k]))]
    for k, cells in columns.items():
        if table.has_values(k) and table.names[k] != "line":
            continue
        labels = set(cells)
        # Each id, or each moment, goes through the labels about once.
        keys = [(columns[j], 0.95 if j in table.named("^(id|uuid)$") else 0.7) for j in ids]
        if len(cells) > 0.9 * len(labels) * len(set(moments)) > 20:
            keys.append((moments, 0.95))
        are_steps = len(labels) < 12 and any(
            len(set(zip(key, cells, strict=True))) > share * len(key) for key, share in keys
        )
        if are_steps or k in table.named(METRIC) or _are_paired(table, k, cells):
            first = next((cell for cell in cells if re.search(_OPENS, cell.lower())), cells[0])
            word = re.search(_OPENS, first.lower()) if len(labels) > 30 else None
            raise InputError(
                f"each request seems to have several rows, which {table.label(k)} tells apart; keep one kind, as in "
                f"--where '{table.names[k] or k + 1}={f'*{word[0]}*' if word else first[:40]}'. {_OVERRULE}"
            )
    if ids:
        table.note("each row is taken as one arrival, though the same id is in several")


def _are_paired(table: InputTable, place: int, cells: list[str]) -> bool:
    """Whether many rows speak of a start, and as many of an end. A mere status has ends before their starts."""
    texts = map(str.lower, cells)
    signs = np.array(
        [-1 if re.search(_CLOSES, text) else int(bool(re.search(_OPENS, text))) for text in texts]
    )
    fewer, more = sorted([(signs > 0).sum(), (signs < 0).sum()])
    is_status = place in table.named("status|state|result|outcome") and signs.cumsum().min() < 0
    return bool(fewer > max(len(cells) / 10, 0.75 * more, 4)) and not is_status


def refuse_counts(table: InputTable, columns: Columns, seconds: np.ndarray, used: Collection[int]) -> None:
    """Refuse rows at regular times that have numbers which are neither `used` nor known as something else."""
    other = {*used, *table.named("id|seq|no|index|status|code|port")}
    numeric = [k for k, cells in columns.items() if k not in other and _are_amounts(cells)]
    counts = [k for k in numeric if k in table.named(f"{COUNT}|n|num|value")]
    moments, ties = np.unique(seconds, return_counts=True)
    if len(moments) > 5 and numeric:
        step = float(np.median(steps := np.diff(moments)))
        is_regular = np.mean(np.abs(steps - step) <= 0.05 * step) > (0.6 if counts else 0.9)
        is_even = np.mean(ties == np.median(ties)) > 0.8 or (bool(counts) and step >= 60)
        # Where empty intervals are left out, rows are often one tick apart and yet never at the same tick.
        is_regular |= (
            bool(counts)
            and ties.max() == 1
            and np.mean(steps == steps.min()) > 0.2
            and len(steps) > 50
            and steps.min() >= 1
        )
        of_a_job = table.named(f"{DURATION}|service" if step >= 60 else f"{DURATION}|service|{SIZE}")
        suspects = counts or [
            k for k in numeric if k not in of_a_job and step >= 1 and len(set(columns[k])) > 5
        ]
        if is_regular and is_even and suspects:
            raise InputError(
                f"the rows come at regular times, so {table.label(suspects[0])} seems to hold counts. "
                f"{ABOUT_COUNTS}. {_OVERRULE}"
            )
    for k in [k for k in counts if k in table.named("^(counts?|calls|requests|arrivals|packets|hits)$")][:1]:
        table.note(f"each row is taken as one arrival, whatever {table.label(k)} says")


def _are_amounts(cells: list[str]) -> bool:
    """Whether the cells are numbers, and do not just count the rows."""
    is_counter = all(map(str.isdecimal, cells)) and set(np.diff([int(cell[-15:]) for cell in cells])) == {1}
    return 2 * sum(bool(NUMBER.fullmatch(cell.lower())) for cell in cells) > len(cells) and not is_counter


def refuse_disorder(table: InputTable, place: int, values: np.ndarray) -> None:
    """Refuse numbers that are mostly out of order, unless they are like timestamps that were shuffled.

    Those lie far from 0, or cover their span evenly. Gaps and latencies are mostly small, or whole numbers.
    """
    is_named = place in table.named("time ?stamps?|arrival time|ts") and "line" not in table.names
    if len(values) < 20 or is_ordered(values) or is_named:
        return
    low, span = values.min(), np.ptp(values)
    is_even = (
        span > 10 > 100 * low / span
        and np.abs(np.sort(values) / span - np.linspace(0, 1, len(values))).max() < 0.2
    )
    if not (low > 10 * span or (is_even and (span > 10 * len(values) or (values % 1).any()))):
        raise InputError(
            f"{table.label(place)} is mostly out of order, like gaps, latencies or counts and unlike timestamps. "
            "Give --each-row gap for gaps between arrivals, --column for another column, "
            "or --each-row arrival to sort them"
        )
