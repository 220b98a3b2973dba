"""Numerical values of formulas that are built from sequences and generating functions.

A formula is treated as a formal power series in z whose coefficients are numbers or matrices. Sums and products
are taken term by term, and a quotient by long division. The division subtracts, so it can lose digits in
proportion to the index; the caller chooses the precision.
"""

import math
from collections.abc import Callable, Mapping
from functools import cache, lru_cache
from typing import Any, NamedTuple

import mpmath
import sympy as sp

from queuebook.recursions.matrices import add, callers_precision, dot, from_array, inverse, to_array
from queuebook.recursions.sequences import Generating, Sequence, Term, z


class _Series(NamedTuple):
    """A power series whose terms are 0 outside `low` … `high`, so that products skip them."""

    low: int
    high: Any  # or infinity
    term: Callable[[int], Any]


class Evaluator:
    """Give values to the letters of a formula, and compute any coefficient of it.

    `Evaluator(values)(formula, n)` is the coefficient of zⁿ in the formula. If there is no z in the formula,
    that is simply its value. Only the terms that are needed are computed, and each of them once.

    Parameters
    ----------
    values : mapping
        For each symbol, a number or a matrix, of SymPy or mpmath. A NumPy array counts as many numbers side
        by side. For each `Sequence`, either the list of its terms from index 0, past whose end they are 0,
        or its generating function as a formula.
    digits : int, optional
        The working precision. The default is mpmath's present one.

    Examples
    --------
    >>> from queuebook.recursions import Evaluator, Sequence, z
    >>> fibonacci = Sequence("F", scalar=True)
    >>> value = Evaluator({fibonacci: z / (1 - z - z**2)})
    >>> [int(value(fibonacci[n])) for n in range(8)]
    [0, 1, 1, 2, 3, 5, 8, 13]
    """

    def __init__(self, values: Mapping[Any, Any], digits: int | None = None) -> None:
        self._values, self.digits = dict(values), digits or mpmath.mp.dps
        self._series, self._base, self._changed = cache(self._build), self, set(values)
        self._is_new = cache(self._depends_on_changes)

    def where(self, values: Mapping[Any, Any]) -> "Evaluator":
        """Return an evaluator with further or changed values, which reuses all that does not depend on them.

        Examples
        --------
        >>> import sympy as sp
        >>> from queuebook.recursions import Evaluator, Sequence
        >>> n, x = sp.Symbol("n", integer=True), Sequence("x", scalar=True)
        >>> Evaluator({x: [5, 6, 7]}).where({n: 2})(x[n])
        7
        """
        other = Evaluator({**self._values, **values}, self.digits)
        other._base, other._changed = self, set(values)
        return other

    def __call__(self, formula: sp.Expr, n: int = 0) -> Any:
        """Return the coefficient of zⁿ in the formula."""
        with mpmath.workdps(self.digits), callers_precision():
            return from_array(_term(self._series(sp.S(formula)), n))

    def _depends_on_changes(self, formula: sp.Expr) -> bool:
        letters = _letters(formula)
        definitions = [self._values.get(x) for x in letters if isinstance(x, Sequence)]
        return bool(self._changed & letters) or any(
            self._is_new(x) for x in definitions if isinstance(x, sp.Expr)
        )

    def _build(self, formula: sp.Expr) -> _Series:
        if self._base is not self and not self._is_new(formula):
            return self._base._series(formula)
        if isinstance(formula, Generating):
            return self._sequence(formula.sequence)
        if formula.is_Add:
            return _sum([self._series(part) for part in formula.args])
        if formula.is_Mul:
            first, rest = formula.as_two_terms()
            if first.is_Pow and first.exp == -1 and _letters(first) == {z}:
                # Dividing by 1 − z takes one step a term; multiplying by its endless inverse would take n.
                return _quotient(self._series(first.base), self._series(rest))
            return _product(self._series(first), self._series(rest))
        base, power = formula.as_base_exp()
        if base == z and power.is_Integer:
            return _Series(int(power), int(power), lambda n: 1)
        if power.is_Integer and power < 0:
            return _quotient(self._series(base**-power), _Series(0, 0, lambda n: 1))
        if power.is_Integer and power > 1:
            return _product(self._series(base), self._series(base ** (power - 1)))
        return _Series(0, 0, cache(lambda n: self._constant(formula)))

    def _sequence(self, x: Sequence) -> _Series:
        if x not in self._values:
            raise ValueError(f"the sequence {x.name} has no value")
        if isinstance(terms := self._values[x], sp.Expr):
            return self._series(terms)
        return _Series(x.first, len(terms) - 1, cache(lambda n: to_array(terms[n])))

    def _constant(self, formula: sp.Expr) -> Any:
        if z in _letters(formula):
            raise ValueError(f"{formula} is not a rational function of z and generating functions")
        if isinstance(formula, Term):
            (index,) = formula.args
            index = index.xreplace({symbol: self._values[symbol] for symbol in index.free_symbols})
            return _term(self._series(formula.sequence(z)), int(index))
        return int(formula) if formula.is_Integer else to_array(self._values.get(formula, formula))


@lru_cache(maxsize=4096)
def _letters(formula: sp.Expr) -> frozenset[Any]:
    return frozenset({part.sequence for part in formula.atoms(Term, Generating)} | formula.free_symbols)


def _term(series: _Series, n: int) -> Any:
    return series.term(n) if series.low <= n <= series.high else 0


def _sum(parts: list[_Series]) -> _Series:
    def term(n: int) -> Any:
        return add([part.term(n) for part in parts if part.low <= n <= part.high])

    return _Series(min(part.low for part in parts), max(part.high for part in parts), cache(term))


def _product(left: _Series, right: _Series) -> _Series:
    def term(n: int) -> Any:
        indices = range(max(left.low, n - right.high), min(left.high, n - right.low) + 1)
        return dot([left.term(k) for k in indices], [right.term(n - k) for k in indices])

    return _Series(left.low + right.low, left.high + right.high, cache(term))


def _quotient(a: _Series, b: _Series) -> _Series:
    """Return x = a⁻¹ b by long division: a_0 x_n = b_n − Σ_{k≥1} a_k x_{n−k}."""
    x: list[Any] = []
    low, leading = b.low - a.low, cache(lambda: inverse(a.term(a.low)))

    def term(n: int) -> Any:
        while len(x) <= n - low:
            later = [a.term(a.low + k) for k in range(1, min(len(x), a.high - a.low) + 1)]
            known = dot(later, x[: -len(later) - 1 : -1])
            x.append(dot([leading()], [add([_term(b, b.low + len(x)), -known])]))
        return x[n - low]

    return _Series(low, b.high - a.low if a.high == a.low else math.inf, term)
