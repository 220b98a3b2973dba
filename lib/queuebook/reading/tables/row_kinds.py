"""Signs that the rows of a table are not arrivals: they are counts, parts of requests, gaps or latencies."""

import re
from collections import Counter

import numpy as np

from queuebook.errors import InputError
from queuebook.reading.tables.cells import NUMBER
from queuebook.reading.tables.table import InputTable
from queuebook.reading.tables.time_columns import ABOUT_COUNTS, COUNT, DURATION, SIZE, is_ordered

METRIC = "^(metric|measurement)( name)?$"
_OWN_ID = "^(request|req|call|job|trace|correlation|transaction|case|ticket|task|order|unique) ?(id|uuid)?$"
_LABELS = "id|seq|no|index|status|code|port|flow|class|priority|ttl|.+ num(ber)?"
_OPENS = r"(?<![a-z/])(start|begin|arriv|enqueue|receiv|incoming|accept|submit|enter)|^req(uest)?$"
_CLOSES = r"(?<![a-z/])(end(ed)?\b|finish|complete|done|depart|dequeue|exit)|^resp?(onse)?$"
_OVERRULE = "If each row is one arrival after all, give --each-row arrival"

Columns = dict[int, list[str]]  # the first cells of each column that varies, but for that of the arrivals


def refuse_parts(table: InputTable, columns: Columns, moments: list[str]) -> None:
    """Refuse a table with several rows for each request. The `moments` are the first cells of its clock."""
    ids = [k for k in table.named(f"{_OWN_ID}|^(id|uuid)$") if k in columns]
    repeated = [columns[k] for k in ids if len(moments) > 1.6 * len(set(columns[k]))]
    has_own_ids = any(len(set(columns[k])) == len(moments) for k in ids if k in table.named(_OWN_ID))
    valued = [k for k in columns if table.has_values(k) and table.names[k] != "line"]
    for k, cells in columns.items():
        if k in valued and k not in table.named("event|type|leg|step|stage|state|status"):
            continue
        labels = set(cells)
        is_long_form = bool(set(valued) - {k}) and len(cells) > 0.9 * len(labels) * len(set(moments)) > 20
        keys = [*repeated, moments] if is_long_form else repeated
        first = next(filter(None, (_common_step(key, cells) for key in keys)), None)
        if first or k in table.named(METRIC) or (not has_own_ids and _are_paired(table, k, cells)):
            first = next((cell for cell in cells if re.search(_OPENS, cell.lower())), first or cells[0])
            word = re.search(_OPENS, first.lower()) if len(labels) > 30 else None
            raise InputError(
                f"each request seems to have several rows, which {table.label(k)} tells apart; keep one kind, as in "
                f"--where '{table.names[k] or k + 1}={f'*{word[0]}*' if word else first[:40]}'. {_OVERRULE}"
            )
    if any(len(set(key)) > 5 for key in repeated):
        table.note("each row is taken as one arrival, though the same id is in several")


def _common_step(keys: list[str], cells: list[str]) -> str | None:
    """Return the label with which nearly every key begins, or ends, and which it has only once."""
    rows = list(zip(keys, cells, strict=True))
    for ends in dict(reversed(rows)), dict(rows):
        label, count = Counter(ends.values()).most_common(1)[0]
        own = [key for key, cell in rows if cell == label]
        if count > max(5, 0.8 * len(ends)) and len(own) < 1.1 * len(set(own)):
            return label
    return None


def _are_paired(table: InputTable, place: int, cells: list[str]) -> bool:
    """Whether many rows speak of a start, and as many of an end. A mere status has ends before their starts."""
    texts = map(str.lower, cells)
    signs = np.array(
        [-1 if re.search(_CLOSES, text) else int(bool(re.search(_OPENS, text))) for text in texts]
    )
    fewer, more = sorted([(signs > 0).sum(), (signs < 0).sum()])
    is_status = place in table.named("status|state|result|outcome") and signs.cumsum().min() < 0
    return bool(fewer > max(len(cells) / 10, 0.75 * more, 4)) and not is_status


def refuse_counts(table: InputTable, columns: Columns, seconds: np.ndarray, is_fine_clock: bool) -> None:
    """Refuse rows at regular times that have counts, or unexplained amounts at intervals typical of a report.

    A fine clock is one of seconds with decimals from an arbitrary start, as traces of packets have.
    """
    numeric = [k for k, cells in columns.items() if k not in table.named(_LABELS) and _are_amounts(cells)]
    counts = [k for k in numeric if k in table.named(f"{COUNT}|^(n|num)$")]
    moments, ties = np.unique(seconds, return_counts=True)
    if len(moments) > 5:
        step = float(np.median(steps := np.diff(moments)))
        # A report may leave out nights and weekends.
        is_regular = np.mean(np.abs(steps - step) <= 0.05 * step) > (0.6 if counts or step >= 900 else 0.9)
        is_even = np.mean(ties == np.median(ties)) > 0.8 or (bool(counts) and step >= 60)
        # Where empty intervals are left out, rows are often one tick apart and yet never at the same tick.
        if counts and ties.max() == 1 and len(steps) > 50 and steps.min() >= 1:
            is_regular |= np.mean(steps == steps.min()) > 0.2
        sizes = table.named("size|length|len|payload" if step >= 60 else f"{SIZE}|payload")
        suspects = counts or [
            k
            for k in numeric
            if k not in sizes + table.named(f"{DURATION}|service")
            and (step >= 60 or len(set(columns[k])) > 5)
        ]
        if table.is_log and step >= 5:  # a line of text may be a report too
            suspects.append(table.place("line"))
        if is_regular and is_even and suspects:
            if counts or (step >= (60 if is_fine_clock else 1) and not sizes):
                raise InputError(
                    f"the rows come at regular times, so {table.label(suspects[0])} seems to hold counts. "
                    f"{ABOUT_COUNTS}. {_OVERRULE}"
                )
            table.note(
                f"each row is taken as one arrival, which is wrong if {table.label(suspects[0])} has counts"
            )
    for k in [k for k in counts if k in table.named("^(counts?|calls|requests|arrivals|packets|hits)$")][:1]:
        table.note(f"each row is taken as one arrival, whatever {table.label(k)} says")


def _are_amounts(cells: list[str]) -> bool:
    """Whether the cells are numbers, and do not just count the rows."""
    is_counter = all(map(str.isdecimal, cells)) and set(np.diff([int(cell[-15:]) for cell in cells])) == {1}
    return 2 * sum(bool(NUMBER.fullmatch(cell.lower())) for cell in cells) > len(cells) and not is_counter


def refuse_disorder(table: InputTable, place: int, values: np.ndarray) -> None:
    """Refuse numbers that are mostly out of order, unless they are like timestamps that were shuffled."""
    is_named = place in table.named("time ?stamps?|arrival time|ts") and not table.is_log
    if len(values) >= 20 and not (is_named or is_ordered(values)) and _are_like_gaps(values):
        raise InputError(
            f"{table.label(place)} is mostly out of order, like gaps, latencies or counts and unlike timestamps. "
            "Give --each-row gap for gaps between arrivals, --column for another column, "
            "or --each-row arrival to sort them"
        )


def _are_like_gaps(values: np.ndarray) -> bool:
    """Gaps and latencies take few values, or crowd at the low end, or thin out towards the high one.

    Bursty timestamps may do so too, but only they have several silences with dense values on both sides.
    """
    low, first, third, upper, high = np.quantile(values, [0, 0.25, 0.75, 0.9, 1])
    if low > max(1000, 10 * (high - low)):
        return False
    distinct = np.unique(values)
    if len(distinct) < 20 or (2 * len(distinct) < len(values) and high < 10 * low < 1000):
        return True
    is_crowded = (np.linspace(0, 1, len(values)) - (np.sort(values) - low) / (high - low)).max() > 0.25
    thins_out = high - upper > 0.4 * (third - first)  # twice what evenly spread values have
    stretches = distinct[4:] - distinct[:-4]
    is_silence = np.diff(distinct)[4:-4] > 5 * np.maximum(stretches[:-5], stretches[5:])
    return bool((is_crowded or thins_out) and is_silence.sum() < 2 + len(distinct) / 500)
