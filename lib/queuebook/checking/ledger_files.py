"""The ledger's files: ledger.csv, the page ledger.md, and ledger.json with what the page has and the CSV lacks."""

import csv
import io
import json
import zlib
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from html import escape
from pathlib import Path
from urllib.parse import quote

from queuebook.book.ledger import MISSES, Entry, ledger_table, tally
from queuebook.book.places import READING_ORDER
from queuebook.book.published import REPRODUCED, VERDICTS
from queuebook.display import counted, escaped, markdown_table, print_notes
from queuebook.errors import InputError
from queuebook.files import csv_text, write, write_keeping
from queuebook.reading.values.documents import decode

COLUMNS = ("notebook", *Entry._fields[:8])
_RELEASED_COLUMNS = COLUMNS[:7]
_MEANINGS = [
    "From the source's stated model and inputs alone, our value, rounded or cut, gives every printed digit.",
    "It agrees, but not independently: we used other printed results, or an input that we inferred or assumed.",
    'It misses by no more than rounded inputs or the source\'s own "about" explain.',
    "It does not agree, and a proof or a second, independent method confirms our value.",
    "It does not agree, but our value rests on an assumed input, on the source's other numbers, or on one method.",
    "The source lacks an input or a definition, or no method here covers the question.",
    "It is behind a slow switch.",
]


@dataclass
class Source:
    """The rows of one notebook or table file. `link` leads from the ledger's folder to the notebook."""

    citation: str = ""
    link: str = ""
    failure: str = ""
    entries: list[Entry] = field(default_factory=list)

    @property
    def fails(self) -> bool:
        """Whether the notebook stopped early, or the check fails on one of its rows."""
        return bool(self.failure) or any(entry.fails for entry in self.entries)


def read_ledger(table: Path) -> dict[str, Source]:
    """Return the sources in a ledger that is already there, also one of an earlier release."""
    text = decode(table.read_bytes()) if table.is_file() else ""
    header, *lines = list(filter(None, csv.reader(io.StringIO(text, newline="")))) or [list(COLUMNS)]
    if tuple(header) not in (COLUMNS, _RELEASED_COLUMNS) or any(len(line) != len(header) for line in lines):
        raise InputError(f"{table}: not a ledger as `check` writes it; move it away, or choose another --out")
    sources: dict[str, Source] = {}
    for name, *row in lines:
        sources.setdefault(name, Source()).entries.append(Entry(*row))  # type: ignore[arg-type]
    with suppress(OSError, ValueError, KeyError, TypeError, AttributeError):  # the page can do without
        for name, more in json.loads(table.with_suffix(".json").read_bytes()).items():
            entries = sources.get(name, Source()).entries
            entries = [e._replace(**more["rows"].get(_key(e), {})) for e in entries]
            sources[name] = Source(more["citation"], more["link"], more["failure"], entries)
    return sources


def write_ledger(table: Path, sources: dict[str, Source]) -> None:
    """Write the three files, with our own notebooks in the order of reading and other sources after them."""
    ordered = {name: sources[name] for name in [*READING_ORDER, *sources] if name in sources}
    sources = {name: source for name, source in ordered.items() if source.entries or source.failure}
    rows = ([name, *e[:8]] for name, source in sources.items() for e in source.entries if e.verdict)
    text, page = csv_text(COLUMNS, rows), table.with_suffix(".md")
    # A reviewer may have added to either file. The CSV has no place for its checksum, so the page holds it.
    if table.is_file() and page.is_file() and _checksum(table).encode() in page.read_bytes():
        write(table, text)
    else:
        print_notes(write_keeping(table, text))
    print_notes(write_keeping(page, "\n\n".join([*_page(sources), _checksum(table)]) + "\n"))
    extras = {}
    for name, source in sources.items():
        more = {_key(e): {k: v for k in Entry._fields[8:] if (v := getattr(e, k))} for e in source.entries}
        extras[name] = {key: getattr(source, key) for key in ("citation", "link", "failure")}
        extras[name]["rows"] = {key: fields for key, fields in more.items() if fields}
    write(table.with_suffix(".json"), json.dumps(extras, indent=1, ensure_ascii=False) + "\n")


def _checksum(table: Path) -> str:
    return f"<!-- ledger.csv {zlib.crc32(table.read_bytes()):08x} -->"


def _key(entry: Entry) -> str:
    return f"{entry.where}: {entry.quantity}"


def _page(sources: dict[str, Source]) -> Iterable[str]:
    every = [entry for source in sources.values() for entry in source.entries]
    counts = Counter(entry.verdict for entry in every)
    yield "# Ledger of published numbers"
    numbers = counted(len(every), "printed number")
    yield f"Written by `queuebook check`: {numbers} from {counted(len(sources), 'source')}."
    yield from (f"**FAILED: {escaped(name)}.** See its section." for name, s in sources.items() if s.fails)
    rows = [
        [verdict, str(counts[verdict]), meaning] for verdict, meaning in zip(VERDICTS, _MEANINGS, strict=True)
    ]
    yield markdown_table([["Verdict", "Rows", "Means"], *rows])
    if restated := sum(entry.restates for entry in every if entry.verdict == REPRODUCED):
        yield (
            f"Of the reproduced numbers, {counts[REPRODUCED] - restated} test a queueing result. "
            f"The other {restated} only restate an input, or follow from the inputs by a line of arithmetic."
        )
    yield "## Findings"
    yield from _findings(sources)
    for name, source in sources.items():
        yield from _section(name, source)


def _findings(sources: dict[str, Source]) -> Iterable[str]:
    """The rows that disagree, one line for each cause: first those that are settled, then the others."""
    causes: dict[tuple[str, str, str], list[Entry]] = {}
    for name, source in sources.items():
        for e in source.entries:
            if e.verdict in MISSES:
                cause = e.finding or (e.note if source.link else "") or "No cause is known"
                causes.setdefault((e.verdict, name, cause), []).append(e)
    if not causes:
        yield "No number that we computed disagrees with its source."
    else:
        yield "Each line is one cause, with the number that misses most. The miss is relative to our value."
    for verdict, title in zip(MISSES, ("Confirmed", "Doubtful"), strict=True):
        found = [(name, cause, entries) for (v, name, cause), entries in causes.items() if v == verdict]
        if found:
            numbers = counted(sum(len(entries) for *_, entries in found), "number")
            yield f"### {title}: {numbers}, in {counted(len(found), 'finding')}"
            rows = [_finding(name, sources[name], cause, entries) for name, cause, entries in found]
            yield markdown_table(
                [["Source", "Finding", "Rows", "Printed", "Ours", "Miss", "Evidence"], *rows]
            )


def _finding(name: str, source: Source, cause: str, entries: list[Entry]) -> list[str]:
    worst = max(entries, key=lambda entry: entry.size_of_miss)
    places = escaped("; ".join(dict.fromkeys(entry.where for entry in entries)))
    text = escaped(cause[:1].upper() + cause[1:].removesuffix(".")) + "."
    if source.link:
        anchor = worst.section and "#" + quote(worst.section.replace(" ", "-"), safe=",:'")
        text += f" See [{escaped(worst.section or 'the notebook')}]({quote(source.link)}{anchor})."
        places = f"{escaped(name)}, {places}"
    evidence = ", ".join(dict.fromkeys(entry.evidence for entry in entries if entry.evidence))
    return [places, text, str(len(entries)), escaped(worst.printed), worst.computed, worst.miss, evidence]


def _section(name: str, source: Source) -> Iterable[str]:
    yield f"## {escaped(name)}"
    if source.citation or source.link:
        citation = source.citation and escaped(source.citation.removesuffix(".")) + ". "
        yield (citation + (source.link and f"[The notebook]({quote(source.link)}).")).strip()
    if source.failure:
        yield f"FAILED: {escaped(source.failure)}"
    tables: dict[str, list[Entry]] = {}
    for entry in source.entries:
        tables.setdefault(entry.where, []).append(entry)
    for where, entries in tables.items():
        opened = " open" if not source.link or any(entry.fails for entry in entries) else ""
        safe = [
            e._replace(
                where=escaped(where),
                quantity=escaped(e.quantity),
                printed=escaped(e.printed),
                note=escaped(e.note),
            )
            for e in entries
        ]
        yield f"<details{opened}><summary>{escape(where, quote=False)}: {tally(entries)}</summary>"
        yield ledger_table(safe, with_tally=False)._repr_markdown_()
        yield "</details>"
