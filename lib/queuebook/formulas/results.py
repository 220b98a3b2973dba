"""Formulas as SymPy expressions, as text and as LaTeX."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import sympy as sp

from queuebook.errors import InputError
from queuebook.formulas.printing import latex, text, unmistakable

# The measures that have formulas, and how a paper writes each. X is the queue length, and # the point.
NOTATION = {
    "queue_length": r"\mathrm{P}(X = #)",
    "queue_length_cdf": r"\mathrm{P}(X \le #)",
    "queue_length_pgf": r"\mathrm{E}[z^X]",
    "mean_queue_length": r"\mathrm{E}[X]",
    "sd_queue_length": r"\mathrm{sd}(X)",
    "queue_length_moment": r"\mathrm{E}[X^{#}]",
    "factorial_moment": r"\mathrm{E}[(X)_{#}]",
    "blocking": r"P_{\mathrm{full}}",
    "loss_ratio": r"P_{\mathrm{loss}}",
    "mean_workload": r"\mathrm{E}[V]",
    "mean_time_to_overflow": r"\mathrm{E}[\tau]",
    "mean_waiting_time": r"\mathrm{E}[W]",
    "mean_sojourn_time": r"\mathrm{E}[T]",
    "waiting_probability": r"\mathrm{P}(W > 0)",
    "waiting_time_transform": r"\mathrm{E}[e^{-sW}]",
    "mean_number_waiting": r"\mathrm{E}[X_q]",
    "utilization": r"\mathrm{utilization}",
    "throughput": r"\mathrm{throughput}",
    "abandonment_ratio": r"P_{\mathrm{abandon}}",
    "mean_busy_period": r"\mathrm{E}[B]",
    "arrival_rate": r"\Lambda",
    "load": r"\mathrm{load}",
}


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
    """One closed form. `expr` holds where the symbols are positive and all the `conditions` are true."""

    measure: str
    at: int | None
    expr: Any
    conditions: tuple[Any, ...]

    @property
    def condition(self) -> Any:
        return sp.And(*self.conditions)

    @property
    def latex(self) -> str:
        return latex(self.expr)

    @property
    def equation(self) -> str:
        """In LaTeX, with its left side and its conditions."""
        conditions = r",\ ".join(map(latex, self.conditions))
        left = NOTATION[self.measure].replace("#", str(self.at))
        return f"{left} = {self.latex}" + rf" \qquad ({conditions})" * bool(conditions)

    def _conditions(self) -> str:
        return " and ".join(map(text, self.conditions))

    def to_dict(self) -> dict[str, str | None]:
        return {
            "measure": self.measure,
            "at": None if self.at is None else str(self.at),
            "formula": str(unmistakable(self.expr)),
            "latex": self.latex,
            "condition": self._conditions() or None,
        }

    def __repr__(self) -> str:
        name = self.measure if self.at is None else f"{self.measure}({self.at})"
        return f"{name} = {text(self.expr)}" + f"  if {self._conditions()}" * bool(self.conditions)

    def _repr_latex_(self) -> str:
        return rf"$\displaystyle {self.equation}$"


class Formulas(_Expression, Sequence[Formula]):
    """Formulas in the order asked. If there is only one, this stands for it."""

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

    expr = property(lambda self: self._only().expr)
    condition = property(lambda self: self._only().condition)
    latex = property(lambda self: self._only().latex)

    def to_dicts(self) -> list[dict[str, str | None]]:
        """What `--json` prints."""
        return [formula.to_dict() for formula in self]

    def __str__(self) -> str:
        return "\n".join(map(repr, self))

    def __repr__(self) -> str:
        return "\n".join([str(self), *(f"note: {note}" for note in self.notes)])

    def _repr_markdown_(self) -> str:
        return "\n\n".join([*(f._repr_latex_() for f in self), *(f"Note: {note}." for note in self.notes)])
