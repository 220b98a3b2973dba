"""The closed form for a user's numeric model, and the elasticity of its measure with respect to each parameter."""

import math
import re
from collections.abc import Iterable
from fractions import Fraction
from typing import Any

import queuebook
from queuebook.book.tables import Table
from queuebook.errors import QueuebookError
from queuebook.measures.catalogue import MEASURES
from queuebook.measures.requests import has
from queuebook.models.arrivals import Arrivals
from queuebook.models.families import Lognormal, Pareto, Weibull
from queuebook.models.model import Model

_READABLE = 60  # symbols and numbers that fit on a line when typeset
_WAITING_PLACES = 2  # in the smaller queue that is shown for a large one
_QUICK = 25  # the capacity up to which the formulas of M/M/c/K and M/D/1/N come at once
_MOST_PARAMETERS = 8
_MOST_DIFFERENCED = 2000  # capacity
_MOST_INTEGRATED = 100  # the same, for a service distribution that the solver must integrate
_STEP = Fraction(1, 10**6)
_STEEPEST = 5000  # the largest elasticity that such a step gets right to the last digit


class _Sentence(str):
    def _repr_markdown_(self) -> str:
        return self

    __repr__ = str.__str__


class ClosedForm:
    """The formula for one stationary measure of a numeric model, with its rates and times as symbols.

    A notebook displays the formula, or that of a smaller buffer if it is too long to read, or the reason why there
    is none.

    Parameters
    ----------
    model : Model
        The queue.
    measures : iterable of names or records
        The first of these that can have a formula is taken. The default is the mean queue length.

    Attributes
    ----------
    formula : Formula or None
        The formula at the model's own capacity, if it could be derived quickly.
    parameters : dict
        For each symbol, its meaning and its value in the model.

    Examples
    --------
    >>> from queuebook.book import ClosedForm, own_model
    >>> mm1 = {"arrivals": {"kind": "poisson", "rate": 3}, "service": {"kind": "exponential", "rate": 4}}
    >>> closed = ClosedForm(own_model(mm1), ["mean_sojourn_time"])
    >>> [(row[1], row[-1]) for row in closed.elasticities().rows]
    [('service rate', '-4.00'), ('arrival rate', '3.00')]
    """

    def __init__(self, model: Model, measures: Iterable[Any] = ()) -> None:
        from queuebook.formulas.deriving import measures_with_formulas

        names = [getattr(measure, "measure", measure) for measure in measures]
        offered = set(measures_with_formulas()) - {"load", "arrival_rate"}
        usable = (name for name in names if name in offered and not MEASURES[name].at)
        self.model, self.measure = model, next(usable, "mean_queue_length")
        self._title = MEASURES[self.measure].title
        self.parameters: dict[Any, tuple[str, Any]] = {}
        self.formula: Any = None
        self._shown: tuple[int | None, Any] | None = None
        self._document: dict[str, Any] = {}
        self._why = ""
        try:
            self._name_parameters()
            self._derive()
        except QueuebookError as refusal:
            self._why = re.sub(r" of the \S+ queue", "", re.split("[;:]", str(refusal))[0])

    def _name(self, name: str, meaning: str, value: Any) -> Any:
        import sympy as sp

        symbol = sp.Symbol(name, positive=True)
        self.parameters[symbol] = meaning, sp.S.One * value
        return symbol

    def _name_parameters(self) -> None:
        from queuebook.formulas.naming import document_of

        if self.model.dropping or not isinstance(self.model.arrivals, Arrivals):
            raise queuebook.InputError("no method here gives one with dropping, general gaps or a trace")
        if not has(self.model, self.measure):
            raise queuebook.InputError(f"no solver gives its stationary {self._title}")
        document = document_of(self.model, self._name)
        if len(self.parameters) > _MOST_PARAMETERS:
            raise queuebook.InputError(f"with {len(self.parameters)} parameters it would be too long to read")
        self._document = document

    def _derive(self) -> None:
        from queuebook.formulas.algebra import length

        capacity, servers = self.model.capacity, self.model.servers
        smaller = range(servers, min(capacity, servers + _WAITING_PLACES) + 1) if capacity else [None]
        for size in smaller:
            if length((found := self._at(size)).expr) > _READABLE:
                break
            self._shown = size, found
        if size == capacity:
            self.formula = found
        elif self._is_quick():
            self.formula = self._at(capacity)
            if length(self.formula.expr) <= _READABLE:
                self._shown = capacity, self.formula

    def _is_quick(self) -> bool:
        simple = self._document["arrivals"]["kind"] == "poisson" and self.model.service.letter in ("M", "D")
        return simple and not self.model.patience and (self.model.capacity or 0) <= _QUICK

    def _at(self, capacity: int | None) -> Any:
        start = self._document["start"] | {"jobs": min(self.model.start_jobs, capacity or 0)}
        return queuebook.formula(self._document | {"capacity": capacity, "start": start}, self.measure)[0]

    def _repr_markdown_(self) -> str:
        from sympy import latex

        if self._why:
            return f"There is no formula to show for this queue: {self._why}."
        if self._shown is None:
            return f"The formula for the {self._title} is too long to show here."
        size, shown = self._shown
        lead = f"The stationary {self._title} is"
        if size != self.model.capacity:
            lead = (
                f"With a capacity of {self.model.capacity} the formula for the {self._title} is too long to read. "
                f"With a capacity of {size} it is"
            )
        used = [(x, meaning) for x, (meaning, _) in self.parameters.items() if shown.expr.has(x)]
        legend = ", ".join(f"${latex(x)}$ is the {meaning}" for x, meaning in used)
        legend = " and ".join(legend.rsplit(", ", 1))
        return f"{lead}\n\n$${shown.equation}$$" + (f"\n\nwhere {legend}." if used else "")

    def __repr__(self) -> str:
        return self._repr_markdown_()

    def elasticities(self) -> Table | str:
        """Return a table of ∂ ln m / ∂ ln x for the measure m and each parameter x, the largest first.

        They are taken at the model's own values and capacity: from the formula if there is one, and otherwise
        from the solver just above and below each value. Where neither is reliable, a sentence says so.
        """
        integrated = isinstance(self.model.service, Lognormal | Pareto | Weibull)
        most = _MOST_INTEGRATED if integrated else _MOST_DIFFERENCED
        if not self._document or (self.formula is None and (self.model.capacity or 0) > most):
            return _Sentence("Elasticities are left out for this queue; a sweep shows what a parameter does.")
        try:
            found = {x: self._derivative(x) if self.formula else self._difference(x) for x in self.parameters}
        except (ArithmeticError, ValueError, QueuebookError):
            return _Sentence(
                f"Here the {self._title} is 0, or too steep or too coarsely known, so no elasticities are given."
            )
        ranked = sorted(found, key=lambda x: -abs(round(found[x], 2)))
        rows = [[x, self.parameters[x][0], self._value(x), _rounded(found[x])] for x in ranked]
        return Table(["Parameter", "Meaning", "Value", "Elasticity"], rows, notes=[self._verdict(found)])

    def _value(self, symbol: Any) -> str:
        return f"{float(self.parameters[symbol][1]):.6g}"

    def _values(self) -> dict[Any, Any]:
        return {x: value for x, (_, value) in self.parameters.items()}

    def _derivative(self, x: Any) -> float:
        from sympy import Dummy

        from queuebook.formulas.checking import value_of

        # With a positive symbol SymPy would ask for the sign of every part, which is slow.
        free, values = Dummy(), self._values()
        along, here = self.formula.expr.xreplace(values | {x: free}), {free: values[x]}
        if not (value := value_of(along, here)):
            raise ZeroDivisionError
        return float(value_of(free * along.diff(free), here) / value)

    def _difference(self, x: Any) -> float:
        """Where there is no formula at hand, `solve` just above and below the value gives its slope."""
        from queuebook.formulas.symbolic_model import load_symbolic

        model, values = load_symbolic(self._document), self._values()
        ends = [
            queuebook.solve(model.at(values | {x: values[x] * (1 + step)}), self.measure)[0]
            for step in (-_STEP, _STEP)
        ]
        low, high = (Fraction(end.value) for end in ends)
        slope = math.log(high / low) / float(2 * _STEP)
        doubt = sum(Fraction(end.error) / Fraction(end.value) for end in ends) / (2 * _STEP)
        if doubt > 0.002 or abs(slope) > _STEEPEST:
            raise QueuebookError("the difference would have wrong digits")
        return slope

    def _verdict(self, found: dict[Any, float]) -> str:
        from sympy import latex

        largest = _rounded(max(map(abs, found.values())))
        first = [f"${latex(x)}$" for x, value in found.items() if _rounded(abs(value)) == largest]
        room = f" at the capacity of {self.model.capacity}" if self.model.capacity else ""
        how = "the derivatives of the formula" if self.formula else "differences of the solver's values"
        who = (
            f"{first[0]} matters most"
            if len(first) == 1
            else f"{' and '.join(first)} matter most, and equally"
        )
        which, change = "it" if len(first) == 1 else "one of them", float(largest) / 100
        effect = f"a change of 0.01% in {which} changes the {self._title} by about {change:.2g}%"
        return f"By {how}{room}, {who}: {effect}."


def _rounded(elasticity: float) -> str:
    decimals = 2 if abs(elasticity) < 10 else 1 if abs(elasticity) < 100 else 0
    return f"{round(elasticity, decimals) + 0.0:.{decimals}f}"
