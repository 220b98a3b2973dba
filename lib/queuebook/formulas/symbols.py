"""The values of a model with symbols, as SymPy expressions. Text is matched against names, never evaluated."""

import re
from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from queuebook.errors import InputError, unknown
from queuebook.reading.values.numbers import is_number, number

MAX_SYMBOLS = 40
AUTO = "auto"
_NAME = r"[^\W\d_]\w{0,39}"


def mapped(value: Any, change: Callable[[Any, str], Any], where: str = "") -> Any:
    """Nested sections and lists, with `change` applied to each value but the kinds."""
    if isinstance(value, Mapping):
        return {
            key: item
            if str(key).strip().lower() == "kind"
            else mapped(item, change, f"{where}.{key}".strip("."))
            for key, item in value.items()
        }
    return (
        [mapped(item, change, where) for item in value] if isinstance(value, list) else change(value, where)
    )


class Names:
    """The symbols of one model. Inside the library all are positive; `own` leads back to the user's."""

    def __init__(self, declared: Any) -> None:
        self.own: dict[sp.Symbol, sp.Symbol] = {}
        self._by_name: dict[str, sp.Symbol] = {}
        if isinstance(declared, str):
            declared = declared.replace(",", " ").split()
        for name in declared if isinstance(declared, list) else [declared]:
            if isinstance(name, sp.Symbol):
                self._adopt(name)
            elif isinstance(name, str) and re.fullmatch(_NAME, name) and name.lower() != AUTO:
                self._positive(name)
            else:
                raise InputError(
                    f"symbols: {str(name)[:40]!r} cannot be a name; write a list such as [lambda, mu_1]"
                )

    def _positive(self, name: str) -> sp.Symbol:
        symbol = self._by_name.setdefault(name, sp.Symbol(name, positive=True))
        if len(self._by_name) > MAX_SYMBOLS:
            raise InputError(f"symbols: more than the limit of {MAX_SYMBOLS}")
        return symbol

    def _adopt(self, symbol: sp.Symbol) -> sp.Symbol:
        if symbol.is_positive is False:
            raise InputError(f"symbols: all stand for positive numbers, but {symbol} cannot be one")
        if self.own.setdefault(positive := self._positive(symbol.name), symbol) != symbol:
            raise InputError(f"symbols: two different SymPy symbols are called {symbol}")
        return positive

    def holds(self, value: Any) -> bool:
        return bool(getattr(value, "free_symbols", None)) or str(value) in self._by_name

    def read(self, value: Any, where: str) -> Any:
        """A number, a name with or without a minus sign, a SymPy expression, or `auto`."""
        if isinstance(value, sp.Expr) and not value.is_Number:
            if value.atoms(AppliedUndef):
                raise InputError(
                    f"{where}: an undefined function has no value to check; put a symbol in its place"
                )
            exact = {x: sp.Rational(number(x, where)) for x in value.atoms(sp.Float)}
            return value.xreplace(exact | {x: self._adopt(x) for x in value.free_symbols})
        if not isinstance(value, str) or is_number(value):
            return sp.Rational(number(value, where))
        if value.strip().lower() == AUTO:
            return AUTO
        if match := re.fullmatch(rf"(-?) *({_NAME})", value.strip()):
            if match[2] in self._by_name:
                return -self._by_name[match[2]] if match[1] else self._by_name[match[2]]
            if not self._by_name:
                raise InputError(
                    f"{where}: {match[2]!r} is not a number; to name one, add 'symbols: [{match[2]}]'"
                )
            raise InputError(f"{where}: {unknown('symbol', match[2], self._by_name)}")
        if re.fullmatch(r"[-+.\d]+[eE][-+]?\d+", value) or not re.search(r"[^\W\d_]", value):
            number(value, where)  # its own message says more
        raise InputError(
            f"{where}: {value[:40]!r} is neither a number nor a name; text is never evaluated, "
            "so give it a name of its own, or pass a SymPy expression from Python"
        )


def value_at(value: Any, point: Mapping[sp.Symbol, sp.Expr], where: str) -> Any:
    """What the reader of numeric models takes for this value, at a point."""
    if not isinstance(value, sp.Expr):
        return value
    exact = value.xreplace(point)
    close = exact if exact.is_Rational else exact.evalf(40)
    if not (close.is_Rational or close.is_Float):
        raise InputError(f"{where}: {str(value)[:40]} does not give a real number")
    return Fraction(*map(int, sp.Rational(close).as_numer_denom()))
