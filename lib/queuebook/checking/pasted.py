"""The lines and numbers of a table that was pasted from a PDF, a spreadsheet, Markdown or LaTeX."""

import csv
import re
from collections.abc import Callable
from typing import Any, NamedTuple

from queuebook.errors import InputError
from queuebook.measures.catalogue import MEASURES
from queuebook.reading.values.text import plain
from queuebook.reading.values.units import UNIT

_LINES_BEFORE_HEADER = 30
_LONGEST_LINE = 5000
_RAISED = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺", "0123456789-+")
_GROUP = r"\{([^{}]*)\}"
# In order: layout that says nothing, markup around a cell, and then the spellings of one number.
_REWRITES: list[tuple[re.Pattern[str], Any]] = [
    (re.compile(pattern), plainer)
    for pattern, plainer in {
        r"^\s*(%|\\(begin|end|caption|label|centering)\b).*|(^|\s)#(\s.*|$)": "",
        r"(\\\\|\\tabularnewline)(\[[\w.]+\])?(\s*%.*)?": r"\\\\ ",
        r"\\(hline|\w+rule|cline|addlinespace|phantom)\b(\(\w+\))?(\{[^{}]*\})?": "",
        r"\{,\}": ",",
        r"\\[,;!]|\$|`|\\[()]|(?<!10)\*\*|\*\*(?![-+\d])": "",
        r"\^\s*\{\s*([^{}]*?)\s*\}|<sup>(.*?)</sup>": r"^\1\2",
        rf"\\(?:text\w*|math\w+|emph|num|bm|underline) ?{_GROUP}": r"\1",
        rf"\\multicolumn\{{1\}}\{{[^{{}}]*\}}{_GROUP}": r"\1",
        rf"\\[dt]?frac{_GROUP}{_GROUP}": r"\1/\2",
        r"\\([_%])": r"\1",
        r"\\infty|∞": "inf",
        "(?i)" + "|".join(name.replace("_", " ") for name in sorted(MEASURES, key=len)[::-1]): lambda m: m[
            0
        ].replace(" ", "_"),
        r"(?<=[\d.]) *(?:[×x*·⋅∙]|\\times|\\cdot) *10 *(?:\^|\*\*)? *(?:\(([-+]?\d+)\)|([-+]?) ?(\d+))": r"e\1\2\3",
        r"(?<![\d.,])10(?:\^|\*\*)\(?([-+]?\d+)\)?": r"1e\1",
        r"(?<=[\d.])(?: ?[eE] ?([-+]) ?|[dD]([-+]))(?=\d)": r"e\1\2",
        rf"(?<=\d) (?=%|{UNIT}(\s|$))|(?<=[<>≤≥=]) +| +(?==)": "",
    }.items()
]
_WORD = re.compile(r"\S+(?: at \d\S*)?(?: ?[(\[][^)\]]*[)\]])?")
_NUMBER = re.compile(
    r"\+?(-?)(\d+\.?\d*|\.\d+|\d+/[1-9]\d*)(?:[eE]([-+]?\d{1,4})|\s?\(([-+]?\d{1,4})\))?\s?(\D*)"
)


class Line(NamedTuple):
    """The cells of a line, and its number in the file."""

    number: int
    cells: list[str]


def split_table(text: str, first_line: int, is_known: Callable[[str], bool]) -> list[Line]:
    """Return the header and then the rows, all of one length. The header is the line with most known names."""
    if any(len(line) > _LONGEST_LINE for line in text.splitlines()):
        raise InputError(f"table: a line is longer than the limit of {_LONGEST_LINE:,} characters")
    numbered = enumerate(text.splitlines(), first_line)
    lines = [(n, row) for n, line in numbered for row in _cleaned(line).split("\\\\")]  # LaTeX ends a row so
    lines = [(n, line) for n, line in lines if re.search(r"[^-=_:+|&;,.\s─-╿]", line)]
    if not lines:
        raise InputError("table: is empty; paste it on the lines after 'table: |'")
    tries = []
    for _, line in lines[:_LINES_BEFORE_HEADER]:
        tries.append(cells := _cells(line, _has_commas(line)))
        if sum(bool(_NUMBER.fullmatch(cell)) for cell in cells) >= max(2, len(cells) - 1):
            break  # at a row of numbers or a two-way header, so that no row is ever skipped as a title
    scores = [(sum(map(is_known, cells)), len(cells) > 1, -len(cells)) for cells in tries]
    start = scores.index(max(scores)) if max(scores)[0] else 0
    header, commas = tries[start], _has_commas(lines[start][1])
    while not header[-1]:
        header.pop()
    if "\t" in lines[start][1] and not all(
        header[1:]
    ):  # tabs only align the columns, so two make no blank cell
        header[1:] = filter(None, header[1:])
        lines = [(n, line.replace("\t", "  ")) for n, line in lines]
    rows = [Line(n, _fitted(line, commas, len(header), n)) for n, line in lines[start + 1 :]]
    return [Line(lines[start][0], header), *(row for row in rows if row.cells != header)]


def _cleaned(line: str) -> str:
    line = re.sub("[⁻⁺]?[⁰¹²³⁴-⁹]+", lambda match: "^" + match[0].translate(_RAISED), line)
    line = plain(re.sub(r"(?<=\d)[\u2009\u202f](?=\d{3}(?![\d.,]))", "", line)).replace("│", "|")
    for pattern, plainer in _REWRITES:
        line = pattern.sub(plainer, line)
    return line


def _has_commas(header: str) -> bool:
    """Whether commas separate the cells. A decimal comma follows a digit."""
    return bool(re.search(r"[^\d\s]\s*,", header))


def _cells(line: str, commas: bool) -> list[str]:
    """Each line shows its own delimiter, since a header is often typed above rows that are pasted."""
    if "|" in line:
        line = line.strip().removeprefix("|").removesuffix("|")
    for delimiter in "&|\t;," if commas else "&|\t;":
        if delimiter in line.strip() or delimiter in line and len(_WORD.findall(line)) == 1:
            [cells] = csv.reader([line], delimiter=delimiter, skipinitialspace=True)
            return [cell.strip() for cell in cells]
    return _WORD.findall(line)


def _fitted(line: str, commas: bool, width: int, number: int) -> list[str]:
    cells = _cells(line, commas)
    if "\t" in line and len(words := _WORD.findall(line)) == width and len(cells) != width:
        return words  # the tabs only align the columns
    if len(cells) < width or any(cells[width:]):
        advice = "; write - in a cell that is blank" if len(cells) < width else "; it must name every column"
        raise InputError(
            f"line {number}: the row {' '.join(line.split())[:60]!r} has {len(cells)} cells, "
            f"but the header has {width}{advice}"
        )
    return cells[:width]


def is_blank(cell: str) -> bool:
    """Say whether a cell holds no number: nothing, a dash, dots, or n/a."""
    return bool(re.fullmatch(r"[-.…*\s]*|n/?a|n\.a\.|nan", cell, re.I))


def printed_number(cell: str, has_exponents: bool, where: str) -> tuple[str, str]:
    """Return a cell's bare number, with its own digits, and its unit. A mark for a footnote is dropped.

    `1.2(3)` has an exponent only if the table `has_exponents` in brackets, since it may also state an uncertainty.
    """
    if not (match := _NUMBER.fullmatch(re.sub(r"\s?(\^[a-z*]|[*†‡]+)$", "", cell))):
        raise InputError(
            f"{where}: {cell[:40]!r} is not a number; write it like 0.90 or 1.2e-3, or - to skip it"
        )
    sign, digits, exponent, bracketed, unit = match.groups()
    if bracketed and not has_exponents:
        raise InputError(f"{where}: {cell!r} is ambiguous; write {digits}e{bracketed}, or {digits} alone")
    if (power := exponent or bracketed) and "/" in digits:
        raise InputError(f"{where}: {cell[:40]!r} is ambiguous; write it as a decimal")
    digits = re.sub(r"^\.", "0.", digits).removesuffix(".")
    return f"{sign}{digits}e{int(power)}" if power else sign + digits, unit.strip()
