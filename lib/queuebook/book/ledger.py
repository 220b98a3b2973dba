"""The ledger: for each printed number, ours and the verdict that follows."""

from collections import Counter
from collections.abc import Iterable, Sequence
from decimal import Decimal
from pathlib import Path
from typing import Any, NamedTuple

from queuebook.book.places import report
from queuebook.book.published import (
    CLOSE,
    COMPUTED,
    CONSISTENT,
    DIFFERS,
    DOUBTFUL,
    NOT_CHECKABLE,
    NOT_RUN,
    VERDICTS,
    Published,
    read_published,
)
from queuebook.book.tables import Table
from queuebook.book.verdicts import (
    computed_text,
    confirmation,
    printed_value,
    proved,
    relative_miss,
    same_result,
    settle,
)
from queuebook.errors import InputError, unknown
from queuebook.numerics.decimals import significant

FAILS = "CHECK FAILS: "
MISSES = (DIFFERS, DOUBTFUL)


class Entry(NamedTuple):
    """One printed number with its verdict. The note starts with FAILS if the check fails on it.

    The fields up to `evidence` are columns of ledger.csv; the others arrange the findings in ledger.md.
    """

    where: str
    quantity: str
    printed: str
    computed: str
    verdict: str
    note: str
    miss: str = ""
    evidence: str = ""
    finding: str = ""
    section: str = ""
    restates: bool = False

    @property
    def fails(self) -> bool:
        """Whether this row makes `queuebook check` exit with 1."""
        return self.note.startswith(FAILS)

    @property
    def size_of_miss(self) -> Decimal:
        """The relative miss as a number, which is infinite where our value is 0."""
        return Decimal(self.miss or "inf")


def tally(entries: Iterable[Entry]) -> str:
    """Count the verdicts, as in `14 reproduced, 10 differs`."""
    counts = Counter(entry.verdict or "missing" for entry in entries)
    parts = [f"{counts[name]} {name}" for name in [*VERDICTS, "missing"] if counts[name]]
    return ", ".join(parts) or "no published numbers"


def summary(title: str, entries: Sequence[Entry]) -> list[str]:
    """Return lines for a terminal: the tally, the numbers that differ, and those on which the check fails."""
    lines = [f"{title}: {tally(entries)}"]
    for e in entries:
        if e.fails or e.verdict == DIFFERS:
            computed = f", computed {e.computed}" if e.computed else ""
            problem = f" -- {e.note.partition('. ')[0].removesuffix('.')}" if e.fails else ""
            lines.append(f"  {e.where}, {e.quantity}: printed {e.printed}{computed}{problem}")
    return lines


def ledger_table(entries: Sequence[Entry], with_tally: bool = True) -> Table:
    """Return the rows as a table. Notes are long and often shared, so they go below the table, each once."""
    notes = list(dict.fromkeys(entry.note for entry in entries if entry.note))
    rows = [[*e[:5], e.miss, e.evidence, notes.index(e.note) + 1 if e.note else None] for e in entries]
    header = ["Where", "Quantity", "Printed", "Computed", "Verdict", "Miss", "Evidence", "Note"]
    below = ["\n".join(f"{n}. {note}" for n, note in enumerate(notes, 1))] if notes else []
    return Table(header, rows, notes=[f"In all: {tally(entries)}.", *below] if with_tally else below)


class Ledger:
    """The printed numbers of one source, which a notebook reaches as `paper.ledger`. Unless `active`, none is compared.

    If `strict`, a printed number can be read for a computation only if some row says that it `uses` it.
    """

    def __init__(self, path: Path, active: bool, strict: bool = False) -> None:
        self._rows = read_published(path)
        self.keys = list(self._rows)
        self._active, self._strict = active, strict
        self._entries = {key: self._awaited(row) for key, row in self._rows.items()}
        self._report()

    def quoted(self, key: str) -> float:
        """Return the source's own value, to plot or tabulate beside ours. Compute nothing from it."""
        return float(printed_value(self._find(key).printed))

    def printed(self, key: str) -> float:
        """Return the source's own value, to compute with. The rows that depend on it must name it under `uses`."""
        value = self.quoted(key)
        if self._strict and not any(row.takes(key) for row in self._rows.values()):
            raise InputError(
                f"no published row says that it uses {key!r}; add it to the 'uses' of the rows computed "
                "from it, or call `quoted` if it is only shown"
            )
        return value

    def compare(
        self,
        key: str,
        value: Any,
        second: Any = None,
        within: Any = None,
        digits: int | None = None,
        tolerance: Any = None,
        simulated: bool = False,
    ) -> None:
        """Judge the printed number `key` by our `value`. Away from the source's parameters, do nothing.

        One rule gives the verdict. If our value rests on the source's stated inputs alone, the number is
        `reproduced` or `close` when it agrees, and `differs` when it does not and a proof or a second method
        confirms our value. Any other agreement is `consistent`, and any other disagreement is `doubtful`.

        Parameters
        ----------
        key : str
            A key in params/published/NOTEBOOK.yml.
        value : number or Record
            Our value. Its error counts, if it has one, and a result of `solve` is computed again if it has
            too few digits to decide. An exact fraction or a result of ``solve(prove=True)`` is a proof.
        second : number or Record, optional
            The value by an independent method. It confirms ours if it agrees with it, to six digits or
            within its own error, and rules out the printed number.
        within : number, optional
            The absolute error of a `second` that does not carry one.
        digits : int, optional
            The most digits of our value to show.
        tolerance : number, optional
            The absolute tolerance of a row that has ``tolerance: computed``.
        simulated : bool, optional
            Whether `second` comes from a simulation of the notebook's own. A result of `simulate` says so itself.
        """
        if not self._active:
            return
        row = self._find(key)
        if (tolerance is None) == (row.tolerance == COMPUTED):
            raise InputError(f"{key}: give a tolerance if, and only if, its row has 'tolerance: {COMPUTED}'")
        allowed = row.tolerance if tolerance is None else significant(tolerance, 2)
        verdict, sharper = settle(row.printed, value, allowed)
        if verdict == DIFFERS and row.independent:
            verdict, sharper = settle(row.printed, proved(row.printed, sharper), allowed)
        repeated = second is not None and same_result(value, second)
        evidence, doubt = confirmation(row.printed, sharper, None if repeated else second, within, simulated)
        if doubt and repeated:
            doubt = "the same result, given twice, is no second method"
        remarks, problem = [f"Tolerance {allowed}."] if verdict == CLOSE else [], ""
        if not verdict:
            verdict, problem = NOT_CHECKABLE, "our value has too few digits to judge by; compute more"
        elif not row.independent:
            verdict, evidence = DOUBTFUL if verdict == DIFFERS else CONSISTENT, ""
        elif verdict == DIFFERS and doubt:
            verdict, evidence = DOUBTFUL, ""
            problem = doubt if row.verdict == DIFFERS else ""
            remarks += [] if problem else [f"Not settled: {doubt}."]
        if not problem and not row.expects(verdict):
            problem = f"the verdict is '{verdict}', but '{row.verdict}' is on record"
        computed = computed_text(row.printed, sharper, digits)
        entry = self._entry(row, computed, verdict, problem, remarks)
        miss = relative_miss(row.printed, computed if digits else sharper)
        self._entries[key] = entry._replace(miss=miss, evidence=evidence)
        self._report()

    def leave_out(self, key: str, reason: str) -> None:
        """Give the verdict `not run` to a number behind a slow switch, which `reason` names."""
        if not self._active:
            return
        row = self._find(key)
        self._entries[key] = Entry(row.where, row.quantity, row.printed, "", NOT_RUN, reason)
        self._report()

    def table(self, *where: str) -> Table:
        """Return a table of the verdicts: all, or those whose `where` starts with one of the arguments."""
        if not self._active:
            return Table(["Published numbers"], [["Not compared: the parameters are not the source's."]])
        return ledger_table([e for e in self._entries.values() if e.where.startswith(where or "")])

    def _awaited(self, row: Published) -> Entry:
        if row.verdict == NOT_CHECKABLE and not row.assuming:
            return self._entry(row, "", NOT_CHECKABLE, "", [])
        return self._entry(row, "", "", "the notebook computed no value for it", [])

    def _entry(self, row: Published, computed: str, verdict: str, problem: str, remarks: list[str]) -> Entry:
        used = [other for key, other in self._rows.items() if row.takes(key)]
        names = [f"{other.quantity} ({other.where})" for other in used]
        sources = names if len(used) < 4 else [f"numbers of {other.where}" for other in used]
        parts = [
            problem and f"{FAILS}{problem}.",
            *remarks,
            f"Uses the printed {'; '.join(dict.fromkeys(sources))}." if used else "",
            row.inferred and f"Inferred: {row.inferred.removesuffix('.')}.",
            row.assuming and f"Assuming {row.assuming.removesuffix('.')}.",
            row.note or row.finding,
        ]
        entry = Entry(row.where, row.quantity, row.printed, computed, verdict, " ".join(filter(None, parts)))
        return entry._replace(finding=row.finding, section=row.section, restates=row.restates)

    def _find(self, key: str) -> Published:
        if key not in self._rows:
            raise InputError(unknown("published number", key, self._rows))
        return self._rows[key]

    def _report(self) -> None:
        report("ledger", list(self._entries.values()) if self._active else None)
