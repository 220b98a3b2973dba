"""Tables and plots for a model, and for results, whose shape is not known in advance."""

from functools import partial
from itertools import groupby
from typing import Any

from queuebook.book.figures import show
from queuebook.book.tables import Table
from queuebook.measures.catalogue import MEASURES
from queuebook.measures.requests import has
from queuebook.measures.results import Results
from queuebook.models.model import Model
from queuebook.models.service import SemiMarkov

_MOST_ROWS = 8
_SAMPLES = 6
_PAGE = 30  # the rows that results show in full
_EXAMPLES = {"time": 1, "epoch": "departure", "overflow": 2}


def measures_of(model: Model) -> Table:
    """The measures that a solver answers for the model, grouped by the options that they take."""
    groups: dict[tuple[str, str], list[str]] = {}
    for name, measure in MEASURES.items():
        options = [o for o in measure.options if o not in _EXAMPLES or has(model, name, **{o: _EXAMPLES[o]})]
        if has(model, name) or "time" in options:
            key = measure.at.meaning if measure.at else "", ", ".join(f"`{option}`" for option in options)
            groups.setdefault(key, []).append(f"`{name}`")
    rows = [[", ".join(names), *key] for key, names in sorted(groups.items())]
    return Table(["Measures", "What `at` means", "Other options"], rows)


def transforms_of(model: Model) -> Table:
    """The Laplace–Stieltjes transform of the service time, or of those of the first moves of a semi-Markov server."""
    moves = model.service.moves[:_MOST_ROWS] if isinstance(model.service, SemiMarkov) else []
    laws: dict[str, Any] = {f"from state {a + 1} to {b + 1}": law for a, b, _, law in moves}
    rows = [[name, _transform(law)] for name, law in (laws or {"of any job": model.service}).items()]
    return Table(["Service time", "$f(s)$"], rows)


def _transform(law: Any) -> str:
    import sympy as sp

    phases = 1 if law.letter.startswith("E") else len(getattr(law, "alpha", ()))
    small = phases <= 4 and len(getattr(law, "values", ())) <= 8 and getattr(law, "shape", 0) <= 50
    formula = sp.latex(law.symbolic_transform(sp.Symbol("s", positive=True))) if small else ""
    return rf"$\displaystyle {formula}$" if 0 < len(formula) < 300 else "too long to show"


def show_results(results: Results) -> None:
    """One table for the measures with few values; for each other one a plot, and a sample of its values."""
    from IPython.display import Markdown, display

    part = partial(Results, in_seconds=results.in_seconds)
    groups = [list(records) for _, records in groupby(results, lambda record: record.measure)]
    few = [record for records in groups if len(records) <= _MOST_ROWS for record in records]
    for start in range(0, len(few), _PAGE):
        display(part(few[start : start + _PAGE]))
    for note in results.notes:
        display(Markdown(f"**Note:** {note}."))
    for records in groups:
        if len(records) > _MOST_ROWS:
            show(part(records).plot(), records[0].measure)
            display(part(records[k * (len(records) - 1) // (_SAMPLES - 1)] for k in range(_SAMPLES)))
