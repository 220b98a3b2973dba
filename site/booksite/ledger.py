"""The ledger's page. A verdict links to the section that explains it, or else to the cell that judges the number."""

import ast
import json
import re
from collections.abc import Container, Iterator
from fnmatch import fnmatchcase
from glob import escape
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import quote

from booksite.links import respell_anchors
from queuebook.book.published import read_published


class Row(NamedTuple):
    """A row of a ledger table, up to its verdict."""

    where: str
    quantity: str
    printed: str
    computed: str
    verdict: str


def label(notebook: str, cell: int) -> str:
    """The name under which Sphinx knows the section that holds a cell."""
    return f"{notebook}-cell-{cell}".lower()


def ledger_page(ledger: str, root: Path) -> tuple[str, list[str]]:
    """The ledger's Markdown for the site, and a message for each row whose verdict has nothing to link to."""
    head, *parts = re.split(r"^## (.*)\n", ledger, flags=re.M)
    # The site opens with the findings, so the table of verdicts goes below them.
    text, bar, legend = head.partition("\n|")
    extras = root / "outputs" / "ledger.json"
    sources = json.loads(extras.read_text(encoding="utf-8")) if extras.is_file() else {}
    problems = []
    for heading, section in zip(parts[::2], parts[1::2], strict=True):
        if heading == "Findings":
            text += f"\n## Findings\n{section}\n## The verdicts\n{bar}{legend}"
            continue
        name, lines = _plain(heading), section.split("\n")
        rows = dict(_rows(lines))
        cells = judging_cells(list(rows.values()), root, name)
        for number, row in rows.items():
            more = sources.get(name, {}).get("rows", {}).get(f"{row.where}: {row.quantity}", {})
            if row not in cells:
                problems.append(f"no section of {name} finds '{row.where}, {row.quantity}' {row.verdict}")
                continue
            target = f"#{label(name, cells[row])}"
            if "section" in more:
                target = f"../notebooks/{name}.ipynb#{quote(more['section'].replace(' ', '-'))}"
            before, _, after = lines[number].rpartition(f"| {row.verdict} |")
            lines[number] = f"{before}| [{row.verdict}]({target}) |{after}"
        text += f"## {heading}\n" + "\n".join(_link_notes(lines, rows.keys(), name))
    return respell_anchors(text), problems


def _link_notes(lines: list[str], rows: Container[int], name: str) -> Iterator[str]:
    """Link the number at the end of a row to that note in the list below its table."""
    table = 0
    for number, line in enumerate(lines):
        table += number in rows and number - 1 not in rows
        anchor = f"note-{name}-{table}-"
        if number in rows:
            yield re.sub(r"\| (\d+) \|$", rf'| <a class="note" href="#{anchor}\1">\1</a> |', line)
        else:
            yield re.sub(r"^(\d+)\. ", rf'\1. <span id="{anchor}\1"></span>', line)


def judging_cells(rows: list[Row], root: Path, notebook: str) -> dict[Row, int]:
    """The cell that shows the row, or else the one that compares its number.

    A number for which nothing is computed goes with the first that is judged in the same table or section.
    """
    path = root / "notebooks" / f"{notebook}.ipynb"
    cells = json.loads(path.read_text(encoding="utf-8"))["cells"] if path.is_file() else []
    published = read_published(root / "params" / "published" / f"{notebook}.yml")
    keys = {(p.where, p.quantity, p.printed, p.verdict): key for key, p in published.items()}
    shown, calls = _shown(cells), _calls(cells)
    found = {row: shown[row] for row in rows if row in shown}
    # A number that the notebook shows with another outcome has a stale row, which must not get a link.
    numbers = {row[:3] for row in shown}
    hidden = {
        row: key for row in rows if row[:3] not in numbers and (key := keys.get((*row[:3], row.verdict)))
    }
    for row, key in hidden.items():
        if row.computed and (patterns := [pattern for pattern in calls if fnmatchcase(key, pattern)]):
            found[row] = calls[max(patterns, key=lambda pattern: len(pattern.replace("*", "")))]
    for row in hidden:
        if not row.computed and (near := [cell for other, cell in found.items() if other.where == row.where]):
            found[row] = min(near)
    return found


def _rows(lines: list[str]) -> Iterator[tuple[int, Row]]:
    """The rows of the ledger tables among lines of Markdown, each with the number of its line."""
    inside = False
    for number, line in enumerate(lines):
        fields = [_plain(field) for field in re.split(r"(?<!\\)\|", line)[1:-1]][: len(Row._fields)]
        if [field.lower() for field in fields] == list(Row._fields):
            inside = True
        elif len(fields) != len(Row._fields):
            inside = False
        elif inside and not re.fullmatch(r"[-:| ]+", line):
            yield number, Row(*fields)


def _plain(field: str) -> str:
    return re.sub(r"\\(\W|_)", r"\1", field.strip())


def _shown(cells: list[dict[str, Any]]) -> dict[Row, int]:
    """The first cell that shows each row: a later table is a summary."""
    shown: dict[Row, int] = {}
    for index, cell in enumerate(cells):
        for output in cell.get("outputs", []):
            for _, row in _rows("".join(output.get("data", {}).get("text/markdown", "")).split("\n")):
                shown.setdefault(row, index)
    return shown


def _calls(cells: list[dict[str, Any]]) -> dict[str, int]:
    """The cells that call `compare`, by the pattern of the keys that they pass."""
    calls = {}
    for index, cell in enumerate(cells):
        source = "".join(cell["source"])
        if cell["cell_type"] == "code" and "compare(" in source:
            for node in ast.walk(ast.parse(re.sub(r"^[%!].*", "", source, flags=re.M))):
                if isinstance(node, ast.Call) and node.args and ast.unparse(node.func).endswith("compare"):
                    calls[_pattern(node.args[0])] = index
    return {pattern: index for pattern, index in calls.items() if pattern.strip("* ")}


def _pattern(key: ast.expr) -> str:
    if isinstance(key, ast.JoinedStr):
        return "".join(map(_pattern, key.values))
    return escape(str(key.value)) if isinstance(key, ast.Constant) else "*"
