"""The reader of a model's values when they may be symbols. Text is matched against names, never evaluated."""

import re
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from queuebook.errors import InputError, unknown
from queuebook.reading.model.sections import ModelReader, is_auto
from queuebook.reading.values.numbers import is_number, number

MAX_SYMBOLS = 40
_NAME = r"[^\W\d_]\w{0,39}"

Point = Mapping[sp.Symbol, sp.Expr]  # a value for each symbol


def less(small: Any, large: Any, strictly: bool = True) -> Any:
    """Return the inequality, with each term on the side where it is positive."""
    gap = sp.S.One * large - small
    left = -sp.Add(*(term for term in sp.Add.make_args(gap) if term.could_extract_minus_sign()))
    return (sp.Lt if strictly else sp.Le)(left, gap + left)


class SymbolReader(ModelReader):
    """Reads values as SymPy expressions, or as fractions where they are rational.

    An inequality that depends on the symbols is recorded in `bounds`. A sum that must have a fixed value ties one
    symbol to the others, as in q = 1 − p, and later readings put the right side in its place.
    """

    def __init__(self) -> None:
        super().__init__()
        self.own: dict[sp.Symbol, sp.Symbol] = {}  # inside the library all are positive; these are the user's
        self.used: set[sp.Symbol] = set()
        self.bounds: list[Any] = []
        self.ties: dict[sp.Symbol, sp.Expr] = {}
        self._by_name: dict[str, sp.Symbol] = {}

    def declare(self, entries: Mapping[str, Any]) -> None:
        names = entries.get("symbols", [])
        names = names.replace(",", " ").split() if isinstance(names, str) else names
        for name in names if isinstance(names, list) else [names]:
            if isinstance(name, sp.Symbol):
                self._adopt(name)
            elif isinstance(name, str) and re.fullmatch(_NAME, name) and not is_auto(name):
                self._symbol(name)
            else:
                raise InputError(
                    f"symbols: {str(name)[:40]!r} cannot be a name; write a list such as [lambda, mu_1]"
                )
        for key in ("capacity", "servers"):
            if getattr(value := entries.get(key, 1), "free_symbols", None) or str(value) in self._by_name:
                raise InputError(f"{key}: must be a number, also in a model with symbols")

    def number(self, value: Any, where: str) -> Any:
        """Read a number, a name with or without a minus sign, or a SymPy expression."""
        if isinstance(value, sp.Expr) and not value.is_Number:
            if value.atoms(AppliedUndef):
                raise InputError(
                    f"{where}: an undefined function has no value to check; put a symbol in its place"
                )
            exact = {x: sp.Rational(number(x, where)) for x in value.atoms(sp.Float)}
            value = value.xreplace(exact | {x: self._adopt(x) for x in value.free_symbols})
        elif isinstance(value, str) and not is_number(value):
            value = self._named(value, where)
        else:
            return number(value, where)
        self.used |= value.free_symbols
        value = value.xreplace(self.ties)
        if value.is_real is False or value.has(sp.nan):
            raise InputError(f"{where}: {str(value)[:40]} does not give a real number")
        return number(value, where) if value.is_Rational else value

    def is_less(self, small: Any, large: Any, strictly: bool = True) -> bool:
        """Record the inequality as a condition, and tell whether it can hold."""
        self.bounds.append(bound := less(small, large, strictly))
        return bound != sp.false

    def miss(self, total: Any, wanted: int, terms: Sequence[Any], what: str) -> Fraction:
        """If the sum depends on the symbols, solve it for the first symbol of the terms that can then be positive."""
        if not (miss := sp.cancel((sp.S.One * total - wanted).xreplace(self.ties))).free_symbols:
            return value_at(miss, {}, what)
        symbols = (x for term in terms for x in sorted(getattr(term, "free_symbols", ()), key=str))
        for symbol in (*symbols, *sorted(miss.free_symbols, key=str)):
            slope = miss.diff(symbol)
            if (
                slope.is_number
                and slope
                and (value := sp.expand(symbol - miss / slope)).is_positive is not False
            ):
                self.ties = {x: tied.subs(symbol, value) for x, tied in self.ties.items()} | {symbol: value}
                return Fraction(0)
        raise InputError(f"{what} sums to {total}, which cannot be {wanted}")

    def apply(self, function: str, x: Any) -> Any:
        return getattr(sp, function)(x)

    def _symbol(self, name: str) -> sp.Symbol:
        symbol = self._by_name.setdefault(name, sp.Symbol(name, positive=True))
        if len(self._by_name) > MAX_SYMBOLS:
            raise InputError(f"symbols: more than the limit of {MAX_SYMBOLS}")
        return symbol

    def _adopt(self, symbol: sp.Symbol) -> sp.Symbol:
        if symbol.is_positive is False:
            raise InputError(f"symbols: all stand for positive numbers, but {symbol} cannot be one")
        positive = self._symbol(symbol.name)
        if self.own.setdefault(positive, symbol) != symbol:
            raise InputError(f"symbols: two different SymPy symbols are called {symbol}")
        return positive

    def _named(self, text: str, where: str) -> sp.Expr:
        if is_auto(text):
            raise InputError(
                f"{where}: expected a number or a name; only a diagonal of generator or D0 is auto"
            )
        if match := re.fullmatch(rf"(-?) *({_NAME})", text.strip()):
            if (name := match[2]) in self._by_name:
                return -self._by_name[name] if match[1] else self._by_name[name]
            if not self._by_name:
                raise InputError(f"{where}: {name!r} is not a number; to name one, add 'symbols: [{name}]'")
            raise InputError(f"{where}: {unknown('symbol', name, self._by_name)}")
        if re.fullmatch(r"[-+.\d]+[eE][-+]?\d+", text) or not re.search(r"[^\W\d_]", text):
            number(text, where)  # its own message says more
        raise InputError(
            f"{where}: {text[:40]!r} is neither a number nor a name; text is never evaluated, "
            "so give it a name of its own, or pass a SymPy expression from Python"
        )


class PointReader(ModelReader):
    """Reads a model with symbols as the model of numbers that it is at one point."""

    checks_stages = False  # an Erlang shape that is a symbol stands for any gamma shape

    def __init__(self, symbols: SymbolReader, point: Point) -> None:
        super().__init__()
        self.symbols, self.point = symbols, point

    def declare(self, entries: Mapping[str, Any]) -> None:
        """Do nothing, since the symbols are known."""

    def number(self, value: Any, where: str) -> Fraction:
        return number(value_at(self.symbols.number(value, where), self.point, where), where)


def value_at(value: Any, point: Point, where: str) -> Fraction:
    """Return a value at a point as a fraction. If it is irrational there, the fraction has 40 digits."""
    exact = (sp.S.One * value).xreplace(point)
    close = exact if exact.is_Rational else exact.evalf(40)
    if not (close.is_Rational or close.is_Float):
        raise InputError(f"{where}: {str(value)[:40]} does not give a real number")
    return Fraction(*map(int, sp.Rational(close).as_numer_denom()))
