"""A source's printed numbers, as params/published/NOTEBOOK.yml has them."""

from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from queuebook.errors import InputError, unknown
from queuebook.reading.values.checked import listed, number, positive, section, word
from queuebook.reading.values.documents import read_document

VERDICTS = ("reproduced", "consistent", "close", "differs", "not checkable", "not run")
REPRODUCED, CONSISTENT, CLOSE, DIFFERS, NOT_CHECKABLE, NOT_RUN = VERDICTS
COMPUTED = "computed"  # a tolerance that the notebook derives
_REQUIRED = ("where", "quantity", "printed", "verdict")
_OPTIONAL = ("note", "tolerance", "uses", "inferred", "assuming")


@dataclass(frozen=True)
class Published:
    """One printed number and its verdict on record. `uses` holds keys of other rows, or patterns of keys."""

    where: str
    quantity: str
    printed: str
    verdict: str
    note: str = ""
    tolerance: str = ""
    inferred: str = ""
    assuming: str = ""
    uses: tuple[str, ...] = ()

    @property
    def independent(self) -> bool:
        return not (self.uses or self.inferred)

    def takes(self, key: str) -> bool:
        return any(_matches(key, pattern) for pattern in self.uses)


def read_published(path: Path) -> dict[str, Published]:
    """A list of groups, each with its `rows` by key; a group's other keys are defaults for its rows."""
    found: dict[str, Published] = {}
    for group in listed(read_document(path), str(path)) if path.is_file() else []:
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
    verdict = word(fields.pop("verdict"), where, "verdict", [name.replace(" ", "_") for name in VERDICTS])
    uses = fields.pop("uses", None) or []
    texts = {name: " ".join(str(text or "").split()) for name, text in fields.items()}
    texts["quantity"] = texts["quantity"].replace("{}", key.split()[-1])
    patterns = tuple(map(str, uses)) if isinstance(uses, list) else (str(uses),)
    row = Published(**texts, verdict=verdict.replace("_", " "), uses=patterns)
    if row.tolerance != COMPUTED and (row.tolerance or row.verdict == CLOSE):
        positive(row.tolerance.removesuffix("%") or None, f"{where}: tolerance")
    if contradiction := _contradiction(row):
        raise InputError(f"{where}: {contradiction}")
    return row


def _contradiction(row: Published) -> str:
    if row.verdict in (REPRODUCED, CLOSE) and not row.independent:
        return f"a row with 'uses' or 'inferred' is at best {CONSISTENT!r}, not {row.verdict!r}"
    if row.verdict == CONSISTENT and row.independent:
        return f"the verdict {CONSISTENT!r} needs 'uses' or 'inferred', to say what it rests on"
    if row.assuming and row.verdict != NOT_CHECKABLE:
        return f"'assuming' is for a row that is {NOT_CHECKABLE!r}"
    if not row.note and (row.verdict not in (REPRODUCED, CONSISTENT) or row.tolerance and row.uses):
        return f"the verdict {row.verdict!r} needs a note"
    return ""
