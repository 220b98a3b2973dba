"""Formulas as SymPy expressions, as text and as LaTeX."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import sympy as sp

from queuebook.errors import InputError
from queuebook.formulas.printing import latex, text, unmistakable
from queuebook.measures.catalogue import MEASURES

_TRANSFORMS = {"queue_length_pgf": r"\mathrm{E}[z^X]", "waiting_time_transform": r"\mathrm{E}[e^{-sW}]"}


def _forwarded(name: str) -> Callable[..., Any]:
    return lambda self, *others: getattr(self.expr, name)(*others)


class _Expression:
    """Stands for its `expr` in arithmetic and in SymPy's functions, and has its methods, such as `subs`."""

    expr: Any
    __add__, __sub__, __mul__ = map(_forwarded, ("__add__", "__sub__", "__mul__"))
    __radd__, __rsub__, __rmul__ = map(_forwarded, ("__radd__", "__rsub__", "__rmul__"))
    __truediv__, __rtruediv__ = map(_forwarded, ("__truediv__", "__rtruediv__"))
    __pow__, __neg__, __float__ = map(_forwarded, ("__pow__", "__neg__", "__float__"))

    def _sympy_(self) -> sp.Expr:
        return self.expr

    def _latex(self, printer: Any) -> str:
        return latex(self.expr)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or not hasattr(sp.Expr, name):
            raise AttributeError(name)
        return getattr(self.expr, name)


@dataclass(frozen=True, repr=False, eq=False)
class Formula(_Expression):
    """One closed form, as `formula` returns it.

    It stands for its `expr` in arithmetic and in SymPy's functions, and has the methods of `expr`, such as `subs`.

    Attributes
    ----------
    measure : str
        The name of the measure.
    at : int or None
        The queue length or the order, if the measure takes one.
    expr : sympy.Expr
        The formula. It holds where the symbols are positive and all the `conditions` are true.
    conditions : tuple of sympy relations
        These say, for example, that the queue is stable.

    Examples
    --------
    >>> from queuebook import formula
    >>> arrivals, service = {"kind": "poisson", "rate": "a"}, {"kind": "exponential", "rate": 1}
    >>> (mean,) = formula({"symbols": ["a"], "arrivals": arrivals, "service": service}, "mean_queue_length")
    >>> mean.expr, mean.condition
    (a/(1 - a), a < 1)
    """

    measure: str
    at: int | None
    expr: Any
    conditions: tuple[Any, ...]

    @property
    def condition(self) -> Any:
        """All the conditions, as one SymPy expression."""
        return sp.And(*self.conditions)

    @property
    def latex(self) -> str:
        """The expression in LaTeX."""
        return latex(self.expr)

    @property
    def equation(self) -> str:
        """The formula in LaTeX, with its left side and its conditions."""
        conditions = r",\ ".join(map(latex, self.conditions))
        left = _TRANSFORMS.get(self.measure) or MEASURES[self.measure].latex.replace("#", str(self.at))
        return f"{left} = {self.latex}" + (rf" \qquad ({conditions})" if conditions else "")

    def _conditions(self) -> str:
        return " and ".join(map(text, self.conditions))

    def to_dict(self) -> dict[str, str | None]:
        """Return the record that `--json` prints."""
        return {
            "measure": self.measure,
            "at": None if self.at is None else str(self.at),
            "formula": str(unmistakable(self.expr)),
            "latex": self.latex,
            "condition": self._conditions() or None,
        }

    def __repr__(self) -> str:
        name = self.measure if self.at is None else f"{self.measure}({self.at})"
        return f"{name} = {text(self.expr)}" + (f"  if {self._conditions()}" if self.conditions else "")

    def _repr_latex_(self) -> str:
        return rf"$\displaystyle {self.equation}$"


class Formulas(_Expression, Sequence[Formula]):
    """A sequence of `Formula` in the order asked, which Jupyter typesets. If it holds only one, it stands for it.

    Attributes
    ----------
    symbols : dict
        The model's SymPy symbols, by name.
    notes : tuple of str
        What was repaired while reading the model, and the unit of the results.

    Examples
    --------
    >>> from queuebook import formula
    >>> arrivals, service = {"kind": "poisson", "rate": "a"}, {"kind": "exponential", "rate": 1}
    >>> found = formula({"symbols": ["a"], "arrivals": arrivals, "service": service, "capacity": 1}, "queue_length")
    >>> found
    queue_length(0) = 1/(a + 1)
    queue_length(1) = a/(a + 1)
    >>> found[1].subs(found.symbols["a"], 3)
    3/4
    """

    def __init__(
        self, formulas: Iterable[Formula], symbols: Iterable[sp.Symbol], notes: Iterable[str]
    ) -> None:
        self._formulas, self.notes = tuple(formulas), tuple(notes)
        self.symbols = {symbol.name: symbol for symbol in symbols}

    def __getitem__(self, index: Any) -> Any:
        return self._formulas[index]

    def __len__(self) -> int:
        return len(self._formulas)

    def _only(self) -> Formula:
        if len(self) != 1:
            raise InputError(f"there are {len(self)} formulas, not one; take one by its index")
        return self._formulas[0]

    expr = property(lambda self: self._only().expr, doc="The expression of the only formula.")
    condition = property(lambda self: self._only().condition, doc="The condition of the only formula.")
    latex = property(lambda self: self._only().latex, doc="The only formula in LaTeX.")

    def to_dicts(self) -> list[dict[str, str | None]]:
        """Return the records that `--json` prints."""
        return [formula.to_dict() for formula in self]

    def __str__(self) -> str:
        return "\n".join(map(repr, self))

    def __repr__(self) -> str:
        return "\n".join([str(self), *(f"note: {note}" for note in self.notes)])

    def _repr_markdown_(self) -> str:
        return "\n\n".join([*(f._repr_latex_() for f in self), *(f"Note: {note}." for note in self.notes)])
