"""Points from the simulator or the solver over a computed curve."""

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
    """Plot the values of the `cases` at `places`, with 95% intervals, in the colour of `line`.

    With `check`, they must agree with `solve`. Without it, what is too rare to simulate is left out.
    The plot shows multiples of `unit`.
    Call `legend` afterwards: all the simulated points of a plot share one entry.
    """
    from queuebook.measures.simulating import simulate

    try:
        found = [simulate(model, measure, **options, **work) for model, measure, options in cases]
    except QueuebookError:
        if check:
            raise
        return
    doubtful = any("outside the interval" in note for results in found for note in results.notes)
    if not found or (doubtful and not check):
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


def add_solved(line: Any, places: Sequence[Any], results: Any) -> None:
    """Mark what `solve` returned, or plain numbers, at `places` with crosses in the colour of `line`."""
    style = {"marker": "x", "markersize": 6, "linestyle": "none"}
    line.axes.plot(np.array(places, float), [float(x) for x in results], color=line.get_color(), **style)
    for earlier in [each for each in line.axes.lines if each.get_label() == "solve"]:
        if not len(earlier.get_xdata()):
            earlier.remove()  # so that the entry follows those of the curves
    if "solve" not in line.axes.get_legend_handles_labels()[1]:
        line.axes.plot([], [], color="0.3", label="solve", **style)
