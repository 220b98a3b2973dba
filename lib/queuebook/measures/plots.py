"""Plots of results whose shape is not known in advance: those of a sweep, and of a user's own model."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import Any

from queuebook.figures import figure, png
from queuebook.measures.catalogue import unit_of
from queuebook.reading.values.checked import number
from queuebook.reading.values.numbers import is_number

MAX_PANELS = 6
MAX_LINES = 8
_MARKERS = "os^vDPX*"
_LEAST_DOUBLE = Decimal("1e-300")

# A result: its swept values, time and point as text, and its value.
Sample = tuple[tuple[str, ...], Decimal]


def sweep_plot(columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> bytes | None:
    """A PNG of the first measures in the `rows` of results.csv, whose swept keys are `columns`."""
    measures: dict[str, list[Sample]] = {}
    for *labels, measure, time, at, value, _ in rows:
        if (measure in measures or len(measures) < MAX_PANELS) and Decimal(value).is_finite():
            measures.setdefault(measure, []).append(((*labels, time or "", at or ""), Decimal(value)))
    if not measures:
        return None
    across = min(2, len(measures))
    down = math.ceil(len(measures) / across)
    fig, _ = figure("", "", down, across, figsize=(6 * across, 4 * down))
    for ax, (measure, samples) in zip(fig.axes, measures.items(), strict=False):
        panel(ax, measure, [*columns, "time", "at"], samples)
    for ax in fig.axes[len(measures) :]:
        ax.remove()
    return png(fig)


def panel(ax: Any, measure: str, names: list[str], samples: list[Sample], in_seconds: bool = False) -> int:
    """Against the numeric column with most values, with a line for each combination of the others.

    Returns the index of that column.
    """
    levels = [list(dict.fromkeys(labels[i] for labels, _ in samples)) for i in range(len(names))]
    varying = [i for i, level in enumerate(levels) if len(level) > 1] or [0]
    x = max(varying, key=lambda i: sum(map(is_number, levels[i])))
    places = _place(ax, levels[x])
    heights = _heights(
        ax, _with_unit(_plain(measure), measure, "value", in_seconds), [value for _, value in samples]
    )
    lines = defaultdict(list)
    for (labels, _), height in zip(samples, heights, strict=True):
        if labels[x] in places:
            lines[", ".join(_plain(labels[i]) or "none" for i in varying if i != x)].append(
                (places[labels[x]], height)
            )
    shown = list(lines)[:: math.ceil(len(lines) / MAX_LINES)]
    for label, marker in zip(shown, _MARKERS, strict=False):
        xs, ys = zip(*sorted(lines[label]), strict=True)
        ax.plot(xs, ys, marker=marker, markevery=math.ceil(len(xs) / 25))
    column = {len(names) - 2: "time", len(names) - 1: "at"}.get(x, "")
    ax.set_xlabel(_with_unit(_plain(names[x]), measure, column, in_seconds))
    if len(lines) > 1:
        title = ", ".join(_plain(names[i]) for i in varying if i != x)
        some = f"\n({len(shown)} of {len(lines)} lines)" if len(shown) < len(lines) else ""
        ax.legend(ax.lines, shown, title=title + some, title_fontsize=9)
    return x


def _with_unit(label: str, measure: str, column: str, in_seconds: bool) -> str:
    return f"{label} ({unit})" if in_seconds and (unit := unit_of(measure, column)) else label


def _place(ax: Any, level: list[str]) -> dict[str, float]:
    """Numbers keep their places, and among many of them `inf` has none; other text is evenly spaced."""
    places = {text: float(number(text, "")) for text in level if is_number(text)}
    if len(places) < len(level) and (len(places) < 10 or len(level) - len(places) > 2):
        ax.set_xticks(range(len(level)), list(map(_plain, level)), rotation=20, ha="right")
        return {text: position for position, text in enumerate(level)}
    xs = sorted(places.values())
    if xs[0] > 0 and xs[-1] >= 100 * xs[0] and xs[len(xs) // 2] < xs[-1] / 4:
        ax.set_xscale("log")
    elif all(x.is_integer() for x in xs):
        ax.xaxis.get_major_locator().set_params(integer=True)
    return places


def _heights(ax: Any, measure: str, values: list[Decimal]) -> list[float]:
    """A loss ratio of 1e-3000 is no double, but its logarithm is."""
    positive = [value for value in values if value > 0]
    if positive and min(values) >= 0 and (min(positive) < _LEAST_DOUBLE or max(positive) > 1 / _LEAST_DOUBLE):
        ax.set_ylabel(f"log10 of {measure}")
        return [float(value.log10()) if value else math.nan for value in values]
    ax.set_ylabel(measure)
    if min(values) > 0 and max(values) > 1000 * min(values):
        ax.set_yscale("log")
    return list(map(float, values))


def _plain(text: str) -> str:
    """Users' text must not be read as a formula, or crowd out the plot."""
    text = " ".join(text.split())
    return (text if len(text) <= 50 else f"{text[:23]}...{text[-23:]}").replace("$", r"\$")
