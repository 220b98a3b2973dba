"""Independent checks drawn over a computed curve: points from the simulator or from the solver."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from queuebook.errors import QueuebookError
from queuebook.measures.solving import solve
from queuebook.models.model import Model

_HALF_WIDTHS = 2.5  # 4.9 standard errors: no seed fails by chance
_LABEL = "simulated, with 95% interval"

# A model, a measure, and the options of the question.
Case = tuple[Model, str, Mapping[str, Any]]


def add_simulated(
    line: Any, places: Sequence[Any], cases: Sequence[Case], check: bool = True, unit: float = 1, **work: Any
) -> None:
    """Simulate some cases, and plot them with their 95% confidence intervals in the colour of a line.

    Call `legend` afterwards. All the simulated points of a plot share one entry.

    Parameters
    ----------
    line : matplotlib.lines.Line2D
        The curve that is being checked.
    places : sequence of numbers
        The horizontal position of each simulated value.
    cases : sequence of (model, measure, options)
        What to simulate. The options are a mapping, such as `{"time": [1, 2]}`.
    check : bool
        Whether the values must agree with `solve`. If not, what is too rare to simulate is left out.
    unit : float
        The plot shows multiples of it: 0.001 turns seconds into milliseconds.
    **work
        Further arguments of `simulate`, such as `seed` and `runs`.

    Examples
    --------
    >>> from queuebook.book import add_simulated, figure
    >>> fig, ax = figure("load", "mean number present")
    >>> (line,) = ax.plot([0.25, 0.5], [1 / 3, 1])
    >>> queue = {"arrivals": {"kind": "poisson", "rate": 1}, "service": {"kind": "exponential", "rate": 2}}
    >>> add_simulated(line, [0.5], [(queue, "mean_queue_length", {})], seed=1)
    """
    from queuebook.measures.simulating import simulate

    def long_enough(model: Model, measure: str, options: Mapping[str, Any]) -> Any:
        """A check needs an interval, so runs that are too short for one are repeated with more events."""
        for factor in (1, 4, 16) if check and work.get("events") else (1,):
            more: dict[str, Any] = {"events": float(work["events"]) * factor} if factor > 1 else {}
            results = simulate(model, measure, **options, **work | more)
            if all(record.error != "inf" for record in results):
                break
        return results

    try:
        found = [long_enough(*case) for case in cases]
    except QueuebookError:
        if check:
            raise
        return
    if any(record.error == "inf" for results in found for record in results):
        if check:
            raise QueuebookError("the simulation gives no confidence interval, so it checks nothing")
        return
    if not found:
        return
    values, widths = np.array([(r.value, r.error) for results in found for r in results], float).T
    if check:
        exact = [
            x
            for model, measure, options in cases
            for x in solve(model, measure, **options, digits=5).floats()
        ]
        if (abs(values - exact) > _HALF_WIDTHS * widths).any():
            raise QueuebookError(f"the simulation gives {values} ± {widths}, but the solver {exact}")
    seen, style = values > widths, {"fmt": "o", "color": line.get_color(), "markerfacecolor": "white"}
    line.axes.errorbar(np.array(places, float)[seen], values[seen] / unit, widths[seen] / unit, **style)
    if _LABEL not in line.axes.get_legend_handles_labels()[1]:
        line.axes.errorbar([], [], [], label=_LABEL, **style | {"color": "0.3"})


def add_solved(line: Any, places: Sequence[Any], results: Any, label: str = "independent solver") -> None:
    """Mark values from `solve` with crosses, in the colour of a line.

    Parameters
    ----------
    line : matplotlib.lines.Line2D
        The curve that is being checked.
    places : sequence of numbers
        The horizontal position of each value.
    results : Results, or a sequence of numbers
        The values.
    label : str
        The one entry that all such crosses have in the legend.

    Examples
    --------
    >>> from queuebook.book import add_solved, figure
    >>> fig, ax = figure("load", "mean number present")
    >>> (line,) = ax.plot([0.25, 0.5], [1 / 3, 1], label="formula")
    >>> add_solved(line, [0.5], [1.0])
    >>> ax.get_legend_handles_labels()[1]
    ['formula', 'independent solver']
    """
    style = {"marker": "x", "markersize": 6, "linestyle": "none"}
    line.axes.plot(np.array(places, float), [float(x) for x in results], color=line.get_color(), **style)
    for earlier in [each for each in line.axes.lines if each.get_label() == label]:
        if not len(earlier.get_xdata()):
            earlier.remove()  # so that the entry follows those of the curves
    if label not in line.axes.get_legend_handles_labels()[1]:
        line.axes.plot([], [], color="0.3", label=label, **style)
