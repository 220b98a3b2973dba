"""Vectors and matrices as MATLAB, NumPy, R, LaTeX and spreadsheets print them, and as Python holds them."""

import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from queuebook.errors import InputError
from queuebook.reading.values.text import plain
from queuebook.reading.values.units import UNIT

Rows = list[list[Any]]

_WRAPPING = (
    r"(?m)\\begin\{array\}\{[^{}]*\}|\\(begin|end)\{\w+\*?\}|\\(left|right)[()\[\].]|\\[\[\],;!]|\\hline|\$"  # LaTeX
    r"|\[,\d+\]|\[\d+,\]|^ *\[\d+\](?= +[-\d])"  # R's labels
    r"|^\s*\w+\s*(=|<-)|,\s*dtype=[\w.]+|\.\.\.\n"
)
_CALL = r"\b(?:(?:np|numpy|sp|sympy)\.)?(?:array|[Mm]atrix|rbind|c)\("
_R_MATRIX = r"(?s)matrix\(\s*(?:data\s*=\s*)?c\((.*?)\)(.*)\)"
_FACTOR = r"\s*1\.0e([-+]\d+) \*\s"  # MATLAB prints a common factor above the entries
_GOES_ON = (
    rf"(?i:{UNIT}|per |x |\\times|\\cdot|[km]?hz|(?:1|[a-z]{{3,}})(?:/| per ){UNIT})"  # 3 min, 2 x 10^3
)
_GAP = rf"(?<=[\w.%}})])(?<! per)\s+(?=[-+]?[\w.\\])(?!{_GOES_ON})"


def unwrapped(value: Any) -> Any:
    """Turn arrays, SymPy matrices and DataFrames into nested lists."""
    if hasattr(value, "toarray") or hasattr(value, "to_numpy"):
        value = value.toarray() if hasattr(value, "toarray") else value.to_numpy()
    if isinstance(value, np.ndarray):
        return [unwrapped(item) for item in np.asarray(value)] if value.ndim else value[()]
    if hasattr(value, "tolist") and hasattr(value, "rows"):
        return value.tolist()
    return [unwrapped(item) for item in value] if isinstance(value, list | tuple) else value


def scalar(value: Any) -> Any:
    """Take a value out of a list of one, which is how R saves a single value."""
    value = unwrapped(value)
    while isinstance(value, list) and len(value) == 1:
        value = value[0]
    return value


def key(value: Any) -> Any:
    """Return a key of a mapping that stands for a number. MATLAB saves the key 3 as x3."""
    return value.removeprefix("x") if isinstance(value, str) else value


def vector(value: Any, where: str) -> list[Any]:
    """Return the entries of a row, a column, or one number."""
    rows = _rows(value, where)
    if len(rows) > 1 and max(map(len, rows)) > 1:
        raise InputError(
            f"{where}: expected one row of numbers, such as [0.5, 1], but found {len(rows)} rows"
        )
    return [cell for row in rows for cell in row]


def matrix(value: Any, where: str, notes: list[str]) -> Rows:
    """Return the rows of a matrix, without any labels that were printed around it."""
    rows = _rows(value, where)
    if len(rows) > 1 and rows[0] == [row[0] for row in rows[1:] if len(row) == len(rows)]:
        return [row[1:] for row in rows[1:]]  # pandas prints labels above and beside
    size = math.isqrt(len(rows[0])) if len(rows) == 1 else 0
    if size > 1 and size**2 == len(rows[0]) and isinstance(scalar(value), str):  # YAML has joined the lines
        notes.append(f"{where}: the {size**2} entries are read row by row")
        return _cut(rows[0], size)
    return rows


def _rows(value: Any, where: str) -> Rows:
    value = unwrapped(value)
    if value is None or isinstance(value, Mapping):
        raise InputError(f"{where}: expected a list with at least one entry, such as [1, 2]")
    if not isinstance(value, list):
        return _parsed(value, where) if isinstance(value, str) else [[value]]
    if any(isinstance(item, list) for item in value):
        return [vector(row, f"{where}, row {i}") for i, row in enumerate(value, 1)]
    if not any(isinstance(item, str) and (";" in item or re.search(_GAP, item)) for item in value):
        return [value]
    # YAML has cut the text at its commas, or each item of a list is a row.
    return _parsed((", " if ";" in str(value) else "\n").join(map(str, value)), where)


def _parsed(text: str, where: str) -> Rows:
    text = re.sub(_WRAPPING, " ", plain(text)).strip().removesuffix(";")
    if match := re.fullmatch(_R_MATRIX, text):
        cells = _cells(match[1], where)
        rows = _cut(cells, math.isqrt(len(cells)) or 1)
        return (
            rows
            if re.search(r"byrow\s*=\s*T", match[2])
            else [cells[k :: len(rows)] for k in range(len(rows))]
        )
    if match := re.match(_FACTOR, text):
        return [[f"{cell}e{match[1]}" for cell in row] for row in _parsed(text[match.end() :], where)]
    if re.match(_CALL, text):
        text = re.sub(_CALL, "[", text).replace(")", "]")
    elif text.startswith("{{"):  # Mathematica
        text = text.replace("{", "[").replace("}", "]")
    if re.search(r"\][\s,]*\[|\\\\", text):
        lines = re.split(r"\][\s,]*\[|\\\\", text.replace("\n", " "))
    elif "\n" in text and re.search(r";[^\S\n]*[-\d]", text):  # a spreadsheet's semicolons
        lines = text.replace(";", "\t").split("\n")
    else:
        lines = re.split(r"[;\n]", text)
    return [_cells(row, where) for line in lines if (row := line.strip("[], \t\n"))]


def _cells(row: str, where: str) -> list[str]:
    if "&" in row:
        return [cell.strip() for cell in row.split("&")]
    if "\t" in row and not re.search(r",\s", row):  # a comma is then part of a number
        return [re.sub(r"^(-?0|-?\d+(?!,\d{3}$)),(\d+)", r"\1.\2", cell) for cell in re.split(_GAP, row)]
    cells = [cell.strip() for cell in row.split(",")] if "," in row else re.split(_GAP, row)
    if any(re.search(_GAP, cell) or re.fullmatch(r"0\d\d", cell) for cell in cells):
        raise InputError(
            f"{where}: cannot tell where the entries of {row[:40]!r} end; "
            "write them like [0.5, 1000], with no decimal comma or thousands separator"
        )
    return cells


def _cut(cells: list[Any], size: int) -> Rows:
    return [cells[k : k + size] for k in range(0, len(cells), size)]
