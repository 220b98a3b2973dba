"""A source's printed numbers, as params/published/NOTEBOOK.yml has them."""

from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from queuebook.book.parameters import switch
from queuebook.errors import InputError, unknown
from queuebook.reading.values.checked import listed, number, positive, section, word
from queuebook.reading.values.documents import read_document

VERDICTS = ("reproduced", "consistent", "close", "differs", "doubtful", "not checkable", "not run")
REPRODUCED, CONSISTENT, CLOSE, DIFFERS, DOUBTFUL, NOT_CHECKABLE, NOT_RUN = VERDICTS
COMPUTED = "computed"  # a tolerance that the notebook derives
_REQUIRED = ("where", "quantity", "printed")
_OPTIONAL = ("verdict", "note", "tolerance", "uses", "inferred", "assuming", "finding", "section", "restates")


@dataclass(frozen=True)
class Published:
    """One printed number and its verdict on record. `uses` holds keys of other rows, or patterns of keys."""

    where: str
    quantity: str
    printed: str
    verdict: str = ""
    note: str = ""
    tolerance: str = ""
    inferred: str = ""
    assuming: str = ""
    uses: tuple[str, ...] = ()
    finding: str = ""
    section: str = ""
    restates: bool = False

    @property
    def independent(self) -> bool:
        """Whether our value rests on the source's stated model and inputs alone."""
        return not (self.uses or self.inferred or self.assuming)

    def expects(self, verdict: str) -> bool:
        """Whether `verdict` is the one on record, or none is.

        Files from before `doubtful` existed record such a row as `differs`, or as `not checkable` if it
        rests on an assumption.
        """
        if self.assuming and self.verdict == NOT_CHECKABLE:
            return True
        if self.verdict == DIFFERS and not self.independent:
            return verdict == DOUBTFUL
        return self.verdict in (verdict, "")

    def takes(self, key: str) -> bool:
        """Whether this row is computed from the printed number `key`."""
        return any(_matches(key, pattern) for pattern in self.uses)


def read_citation(path: Path) -> str:
    """Return the citation that the file gives as `- source: ...`, or nothing."""
    groups = listed(read_document(path), str(path)) if path.is_file() else []
    return " ".join(" ".join(str(group["source"]) for group in filter(_is_citation, groups)).split())


def _is_citation(group: Any) -> bool:
    return isinstance(group, dict) and group.keys() == {"source"}


def read_published(path: Path) -> dict[str, Published]:
    """Return the source's printed numbers by key.

    The file is a list of groups, each with its `rows`; a group's other keys are defaults for its rows.
    One item of the list may be `source: CITATION` instead.
    """
    found: dict[str, Published] = {}
    for group in listed(read_document(path), str(path)) if path.is_file() else []:
        if _is_citation(group):
            continue
        shared = section(group, str(path), ["rows"], [*_REQUIRED, *_OPTIONAL])
        if not isinstance(rows := shared.pop("rows"), dict):
            raise InputError(f"{path}: rows: expected a mapping from keys to published numbers")
        for key, row in rows.items():
            if key in found:
                raise InputError(f"{path}: the key {key!r} is given twice")
            own = row if isinstance(row, dict) else {"printed": row}
            found[key] = _row(key, shared | own, f"{path}: {key}")
    for pattern in {pattern for row in found.values() for pattern in row.uses}:
        if not any(_matches(key, pattern) for key in found):
            raise InputError(f"{path}: uses: {unknown('published number', pattern, found)}")
    return found


def _matches(key: str, pattern: str) -> bool:
    return key == pattern or fnmatchcase(key, pattern)


def _row(key: str, given: dict[str, Any], where: str) -> Published:
    fields = section(given, where, _REQUIRED, _OPTIONAL)
    number(fields["printed"], f"{where}: printed", max_exponent=10_000)
    if verdict := fields.pop("verdict", None) or "":
        verdict = word(verdict, where, "verdict", [name.replace(" ", "_") for name in VERDICTS])
    restates = switch(fields.pop("restates", None) or "no", f"{where}: restates")
    uses = fields.pop("uses", None) or []
    texts = {name: " ".join(str(text or "").split()) for name, text in fields.items()}
    texts["quantity"] = texts["quantity"].replace("{}", key.split()[-1])
    patterns = tuple(map(str, uses)) if isinstance(uses, list) else (str(uses),)
    row = Published(**texts, verdict=verdict.replace("_", " "), uses=patterns, restates=restates)
    if row.tolerance != COMPUTED and (row.tolerance or row.verdict == CLOSE):
        positive(row.tolerance.removesuffix("%") or None, f"{where}: tolerance")
    if contradiction := _contradiction(row):
        raise InputError(f"{where}: {contradiction}")
    return row


def _contradiction(row: Published) -> str:
    if row.verdict in (REPRODUCED, CLOSE) and not row.independent:
        return f"a row with 'uses', 'inferred' or 'assuming' is at best {CONSISTENT!r}, not {row.verdict!r}"
    if row.verdict == CONSISTENT and row.independent:
        return f"the verdict {CONSISTENT!r} needs 'uses' or 'inferred' or 'assuming', to say what it rests on"
    if row.assuming and row.verdict == DIFFERS:
        return f"a row with 'assuming' that disagrees is {DOUBTFUL!r}, not {DIFFERS!r}"
    explained = row.note or row.finding or not row.verdict
    if not explained and (row.verdict not in (REPRODUCED, CONSISTENT) or row.tolerance and row.uses):
        return f"the verdict {row.verdict!r} needs a note"
    return ""
