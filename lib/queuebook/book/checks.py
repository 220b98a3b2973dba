"""The checked steps of a notebook. Each displays what holds, or raises an error that says what differs."""

import re
from collections.abc import Iterable, Iterator
from decimal import Decimal
from itertools import pairwise
from numbers import Rational
from typing import Any

import numpy as np

from queuebook.book.display import publish
from queuebook.errors import QueuebookError
from queuebook.numerics.decimals import decimal, significant

_DIGITS = 10
_DIGITS_SHOWN = 6  # fewer than differ between machines
_ENTRIES_SHOWN = 16
_ROW_SHOWN = 6
_NOISE = Decimal("1e-6")  # a smaller relative difference may be rounding, which differs between machines
_WIDEST = 330  # characters of LaTeX that fit on a line, roughly
_LONGEST = 1200


class CheckFailed(QueuebookError):
    """The error that `same`, `at_most` and `holds` raise when a step of a notebook does not hold.

    Examples
    --------
    >>> from queuebook.book import CheckFailed, at_most
    >>> try:
    ...     at_most(2, 1)
    ... except CheckFailed as error:
    ...     print(error)
    2 is above 1
    """


def same(
    a: Any, b: Any, name: str = "", *, digits: int | None = None, within: Any = None, quiet: bool = False
) -> None:
    r"""Check that two expressions or numbers are equal, and display the result with a tick.

    Exact values, such as SymPy expressions and fractions, must be identical, as SymPy can show. Other
    numbers must agree to some digits or within a margin. Lists and matrices are compared entry by entry.

    Parameters
    ----------
    a, b : expression, number, result of `solve`, or a list or matrix of them
        The two sides. A single `b` is compared with every entry of `a`. The numbers displayed are those of `b`.
    name : str
        LaTeX for the quantity, which is displayed first.
    digits : int, optional
        The significant digits that must agree. The default is 10, unless `within` is given.
    within : number, optional
        The absolute difference that is allowed. If `digits` is given too, meeting either is enough.
    quiet : bool
        Whether to display nothing.

    Raises
    ------
    CheckFailed
        If the sides differ. The message says where, and by how much.

    Examples
    --------
    >>> from queuebook.book import same
    >>> same(0.1 + 0.2, 0.3, "p")
    p = 0.300000\quad\checkmark\ \text{(the two values agree to 10 digits)}
    """
    left, right = _entries(a), _entries(b)
    if right.ndim and left.squeeze().shape != right.squeeze().shape:
        raise _failed(name, f"the sides have the shapes {left.shape} and {right.shape}")
    if not left.size:
        raise _failed(name, "there is nothing to compare")
    right = right.reshape(left.shape) if right.ndim else np.broadcast_to(right, left.shape)
    entries = [*left.flat, *right.flat]
    exact = digits is None and within is None and all(map(_is_exact, entries))
    symbolic = exact or any(getattr(entry, "free_symbols", None) for entry in entries)
    for place, x, y in _pairs(left, right):
        if difference := _residue(x, y) if symbolic else _gap(x, y, digits, within):
            raise _failed(name, f"the sides differ{place}: {difference}")
    if not quiet:
        _display(*_equation(name, left, right) if symbolic else _agreement(name, left, right, digits, within))


def at_most(*values: Any, name: str = "", digits: int = 4, quiet: bool = False) -> None:
    r"""Check that each number is at most the next, and display the inequality with a tick.

    Parameters
    ----------
    *values : numbers, or lists of them
        Two or more sides, from the smallest to the largest. Lists are compared entry by entry.
    name : str
        LaTeX that is displayed first.
    digits : int
        The significant digits to display. The comparison uses them all.
    quiet : bool
        Whether to display nothing.

    Raises
    ------
    CheckFailed
        If a number is above the next.

    Examples
    --------
    >>> from queuebook.book import at_most
    >>> at_most(0, 0.25, 1, digits=2)
    0 \le 0.25 \le 1\quad\checkmark
    """
    sides = np.broadcast_arrays(*map(_entries, values))
    if len(sides) < 2 or not sides[0].size:
        raise _failed(name, "there is nothing to compare")
    for low, high in pairwise(sides):
        for place, x, y in _pairs(low, high):
            if decimal(x) > decimal(y):
                raise _failed(name, f"{significant(x, 12)} is above {significant(y, 12)}{place}")
    if not quiet:
        chain = r" \le ".join(_typeset(side.flat[0], digits) for side in sides)
        cases = sides[0].size
        remark = f"the first of {cases} cases, which all hold" if cases > 1 else ""
        _display(rf"{name}:\quad {chain}" if name else chain, remark)


def holds(condition: Any, statement: str) -> None:
    """Check a condition, and display the statement of it with a tick.

    Parameters
    ----------
    condition : bool, or an iterable of them
        What must be true, in every case.
    statement : str
        The claim in words, as Markdown. Put the numbers that it rests on into it.

    Raises
    ------
    CheckFailed
        If a case is false or cannot be decided, or if there is no case.

    Examples
    --------
    >>> from queuebook.book import holds
    >>> holds([2**n > n for n in range(10)], "Up to n = 9, 2ⁿ is above n.")
    ✓ Up to n = 9, 2ⁿ is above n.
    """
    cases = _entries(condition).ravel()
    if not cases.size:
        raise CheckFailed(f"there is no case of: {statement}")
    for case in cases:
        if str(case) not in ("True", "False"):
            raise CheckFailed(f"{str(case)[:200]} cannot be decided as true or false: {statement}")
    if wrong := [n for n, case in enumerate(cases, 1) if not case]:
        which = f" in {len(wrong)} of {cases.size} cases, first in case {wrong[0]}" if cases.size > 1 else ""
        raise CheckFailed(f"this does not hold{which}: {statement}")
    publish(f"✓ {statement}", {"text/markdown": f"✓ {statement}"})


def _entries(value: Any) -> np.ndarray:
    def nested(item: Any) -> Any:
        if hasattr(item, "error"):  # a result of `solve`, or an estimate
            return decimal(item.value)
        if hasattr(item, "as_explicit"):
            item = item.as_explicit()
        item = item.tolist() if hasattr(item, "tolist") else item
        if isinstance(item, dict):
            raise CheckFailed("a mapping cannot be checked; give its values")
        return list(map(nested, item)) if isinstance(item, Iterable) and not isinstance(item, str) else item

    return np.array(nested(value), dtype=object)


def _pairs(left: np.ndarray, right: np.ndarray) -> Iterator[tuple[str, Any, Any]]:
    for index in np.ndindex(left.shape):
        yield f" in entry {list(index)}" if left.size > 1 else "", left[index], right[index]


def _is_exact(value: Any) -> bool:
    if hasattr(value, "atoms"):
        return not any(atom.is_Float for atom in value.atoms())
    return isinstance(value, Rational)


def _residue(x: Any, y: Any) -> str:
    """Describe x - y, or return "" if SymPy shows that it is zero. The cheap ways are tried first."""
    import sympy as sp

    rest = sp.Add(x, -y)
    for way in (lambda e: e, lambda e: sp.expand(sp.numer(sp.together(e.doit())))):
        if way(rest) == 0:
            return ""
    rest = sp.simplify(rest.replace(sp.exp, lambda power: sp.exp(sp.factor(power))))
    return "" if rest == 0 else f"left minus right is {str(rest)[:400]}"


def _parts(value: Any) -> tuple[Decimal, Decimal]:
    """Return the real and the imaginary part."""
    if hasattr(value, "as_real_imag"):
        real, imaginary = value.evalf(50).as_real_imag()
        return decimal(real), decimal(imaginary)
    if isinstance(value, complex) or hasattr(value, "_mpc_"):
        return decimal(value.real), decimal(value.imag)
    return decimal(value), Decimal(0)


def _gap(x: Any, y: Any, digits: int | None, within: Any) -> str:
    first, second = _parts(x), _parts(y)
    digits = digits or (_DIGITS if within is None else 0)
    relative = max(map(abs, first + second)).scaleb(-digits) if digits else Decimal(0)
    allowed = max(relative, decimal(within or 0))
    gap, ours, theirs = max((abs(a - b), a, b) for a, b in zip(first, second, strict=True))
    if gap <= allowed:
        return ""
    sides = " against ".join(significant(side, max(digits, _DIGITS) + 2) for side in (ours, theirs))
    return f"{sides}, a gap of {significant(gap, 2)} where {significant(allowed, 2)} is allowed"


def _named(name: str, latex: str) -> str:
    """Join a name to a value: a symbol by an equals sign, and a phrase by a colon."""
    if not name:
        return latex
    return rf"{name}:\quad {latex}" if re.fullmatch(r"\\text\{[^{}]*\}", name) else f"{name} = {latex}"


def _equation(name: str, left: np.ndarray, right: np.ndarray) -> tuple[str, str]:
    """Return the LaTeX of an exact identity, and a remark if one side is not shown."""
    import sympy as sp

    matrices = [sp.Matrix(np.atleast_2d(side)) for side in (left, right)]
    sides = [sp.latex(matrix if len(matrix) > 1 else matrix[0]) for matrix in matrices]
    shown = [side for side in dict.fromkeys(sides) if len(side) <= _LONGEST]
    if not shown:
        return name, "the two expressions are equal, but too long to show"
    if len(shown) == 1:
        other = "the two sides are identical" if sides[0] == sides[1] else "equal to a longer expression"
        return _named(name, shown[0]), other
    if len("".join(shown)) <= _WIDEST:
        return _named(name, " = ".join(shown)), ""
    first = f"{name} &= {shown[0]}" if name else f"& {shown[0]}"
    return rf"\begin{{aligned}} {first} \\ &= {shown[1]} \end{{aligned}}", ""


def _agreement(
    name: str, left: np.ndarray, right: np.ndarray, digits: int | None, within: Any
) -> tuple[str, str]:
    """Return the LaTeX of the numbers, or of a sample of them, and a remark on how well the sides agree."""
    table = np.atleast_2d(right)
    if right.size > _ENTRIES_SHOWN or right.ndim > 2 or (len(table) == 1 and right.size > _ROW_SHOWN):
        ends = [_entry(right.flat[place], digits, within) for place in (0, 1, 2, -1) if place < right.size]
        rows = " & ".join([*ends[:-1], r"\cdots", ends[-1]])
    else:
        rows = r" \\ ".join(" & ".join(_entry(value, digits, within) for value in row) for row in table)
    body = rf"\begin{{bmatrix}} {rows} \end{{bmatrix}}" if right.size > 1 else rows

    claims = [f"to {digits or _DIGITS} digits"] if digits or within is None else []
    if within is not None:
        claims.append(f"within {float(decimal(within)):.2g}")
    subject = f"all {right.size} pairs of values" if right.size > 1 else "the two values"
    remark = f"{subject} agree {' or '.join(claims)}"
    pairs = [pair for _, x, y in _pairs(left, right) for pair in zip(_parts(x), _parts(y), strict=True)]
    gap, size = max(abs(x - y) for x, y in pairs), max(abs(y) for _, y in pairs)
    if gap > max(_NOISE * (size or 1), decimal(within or 0) / 100):
        remark += f"; they differ by {'up to ' if right.size > 1 else ''}{significant(gap, 1)}"
    return _named(name, body), remark


def _entry(value: Any, digits: int | None, within: Any) -> str:
    """Typeset a number without the digits below the margin, since those differ between machines."""

    def part(value: Decimal) -> str:
        most = min(digits or _DIGITS, _DIGITS_SHOWN)
        if within and value:
            most = min(most, value.adjusted() - decimal(within).adjusted() + 1)
        return _typeset(value, most) if most > 0 and abs(value) > decimal(within or 0) else "0"

    real, imaginary = (str(value), "0") if isinstance(value, int) else map(part, _parts(value))
    return real if imaginary == "0" else f"{real} + {imaginary} i".replace("+ -", "- ")


def _typeset(value: Any, digits: int) -> str:
    mantissa, _, exponent = significant(value, digits).partition("e")
    if not exponent:
        return mantissa
    return ("" if float(mantissa) == 1 else rf"{mantissa} \cdot ") + f"10^{{{exponent}}}"


def _display(latex: str, remark: str) -> None:
    line = rf"{latex}\quad\checkmark" + (rf"\ \text{{({remark})}}" if remark else "")
    publish(line, {"text/latex": rf"$\displaystyle {line}$"})


def _failed(name: str, reason: str) -> CheckFailed:
    return CheckFailed(f"{name}: {reason}" if name else reason)
