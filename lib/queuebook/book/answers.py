"""Tables and plots that describe a model and its results, for a notebook that does not know them in advance."""

from functools import partial
from itertools import groupby
from typing import Any

from queuebook.book.display import say
from queuebook.book.figures import show
from queuebook.book.tables import Table
from queuebook.measures.catalogue import MEASURES
from queuebook.measures.requests import method_for
from queuebook.measures.results import Results
from queuebook.measures.solving import solve
from queuebook.models.model import Model
from queuebook.models.service import SemiMarkov
from queuebook.models.trace import Trace

_MOST_ROWS = 8
_SAMPLES = 6
_PAGE = 30  # the rows that results show in full
_EXAMPLES = {"time": "1e-6", "epoch": "departure", "overflow": 2}  # with which to try each option


def measures_of(model: Model) -> Table:
    """List the measures that `ask` answers for a model.

    Parameters
    ----------
    model : Model
        The queue.

    Returns
    -------
    Table
        For each measure: its name and meaning, what `at` means for it, its other options, and whether it is solved
        or simulated. A measure that has no answer for this model is left out.

    Examples
    --------
    >>> from queuebook.book import measures_of, own_model
    >>> mm1 = {"arrivals": {"kind": "poisson", "rate": 1}, "service": {"kind": "exponential", "rate": 2}}
    >>> measures_of(own_model(mm1, capacity=5)).rows[1]
    ['`mean_queue_length`', 'mean queue length', '', '`time`, `epoch`', 'solver']
    """
    rows = []
    for name, measure in MEASURES.items():
        options = {
            option: method_for(model, name, **{option: _EXAMPLES[option]}) for option in measure.options
        }
        if method := method_for(model, name) or options.get("time"):
            labels = [f"`{o}`" if by is method else f"`{o}` ({_word(by)})" for o, by in options.items() if by]
            at = measure.at.meaning if measure.at else ""
            rows.append([f"`{name}`", measure.title, at, ", ".join(labels), _word(method)])
    return Table(["Measure", "Meaning", "What `at` is", "Other options", "Answered by"], rows)


def _word(method: object) -> str:
    return "solver" if method is solve else "simulation"


def transforms_of(model: Model) -> Table:
    """Show the Laplace–Stieltjes transform f(s) = E exp(−sS) of a model's service time S.

    Parameters
    ----------
    model : Model
        The queue.

    Returns
    -------
    Table
        One formula, or one for each of the first eight changes of state of a semi-Markov server.

    Examples
    --------
    >>> from queuebook.book import own_model, transforms_of
    >>> md1 = {"arrivals": {"kind": "poisson", "rate": 1}, "service": {"kind": "deterministic", "value": 2}}
    >>> "e^{- 2 s}" in repr(transforms_of(own_model(md1)))
    True
    """
    if isinstance(model.arrivals, Trace) and model.arrivals.services() is not None:
        rows = [["of any job", "none, since each job keeps the service time that the trace gives it"]]
    elif isinstance(model.service, SemiMarkov):
        moves = model.service.moves[:_MOST_ROWS]
        rows = [[f"from state {a + 1} to {b + 1}", _transform(service)] for a, b, _, service in moves]
    else:
        rows = [["of any job", _transform(model.service)]]
    return Table(["Service time", "$f(s)$"], rows)


def _transform(service: Any) -> str:
    import sympy as sp

    phases = 1 if service.letter.startswith("E") else len(getattr(service, "alpha", ()))
    small = phases <= 4 and len(getattr(service, "values", ())) <= 8 and getattr(service, "shape", 0) <= 50
    formula = sp.latex(service.damped_moment(0, sp.Symbol("s", positive=True))) if small else ""
    return rf"$\displaystyle {formula}$" if 0 < len(formula) < 300 else "too long to show"


def show_results(results: Results) -> None:
    """Display results in the form that suits their number.

    The measures with few values share one table. Each other measure gets a plot, and a sample of its values.

    Parameters
    ----------
    results : Results
        What `ask`, `solve` or `simulate` returned.

    Examples
    --------
    >>> from queuebook.book import ask, own_model, show_results
    >>> mm1 = {"arrivals": {"kind": "poisson", "rate": 1}, "service": {"kind": "exponential", "rate": 2}}
    >>> show_results(ask(own_model(mm1), "mean_queue_length"))  # doctest: +ELLIPSIS
    measure ...
    mean_queue_length  1...
    """
    from IPython.display import display

    part = partial(Results, in_seconds=results.in_seconds)
    groups = [list(records) for _, records in groupby(results, lambda record: record.measure)]
    few = [record for records in groups if len(records) <= _MOST_ROWS for record in records]
    for start in range(0, len(few), _PAGE):
        display(part(few[start : start + _PAGE]))
    for note in results.notes:
        say(f"**Note:** {note}.")
    for records in groups:
        if len(records) > _MOST_ROWS:
            show(part(records).plot(), records[0].measure)
            display(part(records[k * (len(records) - 1) // (_SAMPLES - 1)] for k in range(_SAMPLES)))
