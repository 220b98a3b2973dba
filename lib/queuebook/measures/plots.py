"""Plots of results whose shape is not known in advance: those of `solve`, of a grid and of a sweep.

The functions take plain rows of text, which end in a measure, a time, a point and a value.
"""

import io
import math
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from decimal import Decimal
from pathlib import Path
from typing import TYPE_CHECKING, Any

from queuebook.display import print_notes
from queuebook.errors import InputError
from queuebook.figures import DPI, figure, png
from queuebook.files import PathName, check_output, write_keeping
from queuebook.measures.catalogue import MEASURES, unit_of
from queuebook.reading.values.numbers import is_number, number

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_PANELS = 6
MAX_LINES = 8
_MARKERS = "os^vDPX*"
_LEAST_DOUBLE = Decimal("1e-300")
_DISTRIBUTIONS = ("queue_length", "overflow_losses")
_MOST_STEMS = 120
_MOST_TICKS = 16

# A result: its swept values, time and point as text, and its value.
Sample = tuple[tuple[str, ...], Decimal]


def check_plot(path: PathName, *inputs: object) -> None:
    """Refuse, before any work is done, a name under which no plot can be written or that is among the `inputs`."""
    file = Path(path)
    if file.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"plot: the name must end in .png, .svg or .pdf, but is {str(path)!r}")
    if not file.parent.is_dir():
        raise InputError(f"plot: there is no folder {str(file.parent)!r} to write {file.name!r} in")
    check_output(path, *inputs)


def save_figure(fig: "Figure", path: PathName) -> list[str]:
    """Write the figure in the format that its name ends in, and return the notes of `write_keeping`."""
    image = io.BytesIO()
    fig.savefig(image, format=Path(path).suffix.lower()[1:], dpi=DPI, facecolor="white")
    return write_keeping(path, image.getvalue())


def finished(fig: "Figure | None", path: PathName | None) -> "Figure":
    """Return the figure ready for Jupyter, which shows none that pyplot has not made. Given a `path`, save it."""
    if fig is None:
        raise InputError("plot: there are no results to draw")
    if path is not None:
        check_plot(path)
        print_notes(save_figure(fig, path))
    fig.__dict__["_repr_png_"] = lambda: png(fig)
    return fig


def grid_plot(
    columns: Sequence[str], rows: Iterable[Sequence[Any]], in_seconds: bool = False
) -> "Figure | None":
    """Draw the first measures against what varies. Each row starts with its values for the `columns`."""
    measures = dict(list(_by_measure(rows).items())[:MAX_PANELS])
    if not measures:
        return None
    fig = _panels(len(measures))
    every = [labels for samples in measures.values() for labels, _ in samples]
    for ax, (measure, samples) in zip(fig.axes, measures.items(), strict=True):
        panel(ax, measure, [*columns, "time", _meaning_of_at(measure)], samples, in_seconds, every)
    return fig


def results_plot(rows: Iterable[Sequence[Any]], in_seconds: bool) -> "Figure | None":
    """Draw one model's results, with a panel for each measure in the form that suits it."""
    measures = _by_measure(rows)
    if not measures:
        return None
    curves = {measure: samples for measure, samples in measures.items() if len(samples) > 1}
    singles = {measure: samples[0] for measure, samples in measures.items() if len(samples) == 1}
    fig = _panels(len(curves) + bool(singles))
    for ax, (measure, samples) in zip(fig.axes, curves.items(), strict=False):
        _curve(ax, measure, samples, in_seconds)
    if singles:
        _bars(fig.axes[-1], singles, in_seconds)
    return fig


def _by_measure(rows: Iterable[Sequence[Any]]) -> dict[str, list[Sample]]:
    measures: dict[str, list[Sample]] = {}
    for *labels, measure, time, at, value in rows:
        if Decimal(value).is_finite():
            measures.setdefault(measure, []).append(((*labels, time or "", at or ""), Decimal(value)))
    return measures


def _panels(count: int) -> "Figure":
    across, down = min(2, count), math.ceil(count / 2)
    fig, _ = figure("", "", down, across, figsize=(6 * across, 3.8 * down))
    for ax in fig.axes[count:]:
        ax.remove()
    return fig


def _meaning_of_at(measure: str) -> str:
    return axis.meaning if measure in MEASURES and (axis := MEASURES[measure].at) else "at"


def _curve(ax: Any, measure: str, samples: list[Sample], in_seconds: bool) -> None:
    """A tail has a log scale, a distribution has stems or steps, and a curve in time has its limit."""
    finite, limit = [sample for sample in samples if sample[0][0] != "inf"], None
    if 1 < len(finite) == len(samples) - 1 and len({at for (_, at), _ in samples}) == 1:
        limit, samples = next(float(value) for (time, _), value in samples if time == "inf"), finite
    positive = [sample for sample in samples if sample[1] > 0]
    on_log_scale = measure.endswith("_tail") and len(positive) > 1
    samples = positive if on_log_scale else samples
    along_at = panel(ax, measure, ["time", _meaning_of_at(measure)], samples, in_seconds) == 1
    if ax.get_ylabel().startswith("log10"):
        return
    if on_log_scale:
        ax.set_yscale("log")
    if along_at and measure == "queue_length_cdf":
        for line in ax.lines:
            line.set_drawstyle("steps-post")
    if along_at and measure in _DISTRIBUTIONS and len(ax.lines) == 1 and len(samples) <= _MOST_STEMS:
        ax.lines[0].set(linestyle="none", markevery=1)
        ax.vlines(ax.lines[0].get_xdata(), 0, ax.lines[0].get_ydata(), linewidth=1, color="0.45", zorder=1)
    if limit is not None:
        ax.legend([ax.axhline(limit, color="0.45", linestyle=":")], ["stationary"])


def _bars(ax: Any, singles: dict[str, Sample], in_seconds: bool) -> None:
    """Measures with one value share a panel. Their units differ, so each bar carries its own."""
    names, texts = [], []
    for measure, ((time, at), value) in singles.items():
        names.append(_title(measure) + "".join(f" at {x}" for x in (at, time) if x))
        texts.append(f"{value:.4g} {unit_of(measure, 'value', at) if in_seconds else ''}")
    bars = ax.barh(names, [min(float(value), 1e300) for _, value in singles.values()], height=0.5)
    ax.bar_label(bars, texts, padding=4)
    ax.set(xlabel="value", xmargin=0.25, ylim=(max(len(singles), 2) - 0.5, -0.5))
    ax.grid(axis="y", visible=False)


def panel(
    ax: Any,
    measure: str,
    names: list[str],
    samples: list[Sample],
    in_seconds: bool = False,
    every: Sequence[tuple[str, ...]] = (),
) -> int:
    """Plot against the numeric column with most values, with a line for each combination of the others.

    Columns that change together, as those of a file of rows do, count as the first of them.
    `every` has the labels of all the figure's panels, which then share their axis. Returns the index of its column.
    """
    columns = list(zip(*(labels for labels, _ in samples), strict=True))
    levels = [list(dict.fromkeys(column)) for column in columns]
    varying = _independent(columns) or [0]
    x = max(
        varying, key=lambda i: len(levels[i]) if len(levels[i]) > MAX_LINES else len(_numbers(levels[i])[0])
    )
    places, unit = _place(
        ax, list(dict.fromkeys(labels[x] for labels in every)) if x < len(names) - 2 and every else levels[x]
    )
    at = levels[-1][0] if len(levels[-1]) == 1 else None
    label = _with_unit(_title(measure), unit_of(measure, "value", at) if in_seconds else "")
    heights = _heights(ax, label, [value for _, value in samples])
    if at and x != len(names) - 1:
        ax.set_title(
            _with_unit(
                f"at {names[-1].removeprefix('at')} {at}", unit_of(measure, "at") if in_seconds else "", " {}"
            )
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
    unit = unit or (unit_of(measure, column) if in_seconds else "")
    ax.set_xlabel(_with_unit(_plain(names[x]), unit))
    if len(lines) > 1:
        title = ", ".join(_plain(names[i]) for i in varying if i != x)
        some = f"\n({len(shown)} of {len(lines)} lines)" if len(shown) < len(lines) else ""
        ax.legend(ax.lines, shown, title=title + some, title_fontsize=9)
    return x


def _independent(columns: list[tuple[str, ...]]) -> list[int]:
    """The columns that tell apart some rows which the columns before them do not."""
    chosen, distinct = list[int](), 1
    for i in range(len(columns)):
        if (count := len(set(zip(*(columns[k] for k in [*chosen, i]), strict=True)))) > distinct:
            chosen, distinct = [*chosen, i], count
    return chosen


def _title(measure: str) -> str:
    return MEASURES[measure].title if measure in MEASURES else _plain(measure)


def _with_unit(label: str, unit: str, form: str = " ({})") -> str:
    return label + form.format(unit) if unit else label


def _numbers(level: list[str]) -> tuple[dict[str, float], str]:
    """The texts that are numbers, and the unit that all of them end in, if there is one."""
    split = [re.fullmatch(r"([-+]?[\d.]+) ?(/\d*\s*[^\W\d]+|[^\W\d]+)", text) for text in level]
    if all(split) and len(units := {match[2] for match in split if match}) == 1:
        return {m[0]: float(m[1]) for m in split if m and is_number(m[1])}, re.sub("^/", "per ", units.pop())
    return {text: float(number(text, "")) for text in level if is_number(text)}, ""


def _place(ax: Any, level: list[str]) -> tuple[dict[str, float], str]:
    """Numbers keep their places, and among many of them `inf` has none; other text is evenly spaced."""
    places, unit = _numbers(level)
    if len(places) < len(level) and (len(places) < 10 or len(level) - len(places) > 2):
        step = math.ceil(len(level) / _MOST_TICKS)
        ax.set_xticks(range(0, len(level), step), list(map(_plain, level[::step])), rotation=40, ha="right")
        return {text: position for position, text in enumerate(level)}, ""
    xs = sorted(places.values())
    if xs[0] > 0 and xs[-1] >= 100 * xs[0] and xs[len(xs) // 2] < xs[-1] / 4:
        ax.set_xscale("log")
    elif all(x.is_integer() for x in xs):
        ax.xaxis.get_major_locator().set_params(integer=True)
    return places, unit


def _heights(ax: Any, measure: str, values: list[Decimal]) -> list[float]:
    """A loss ratio of 1e-3000 is no double, but its logarithm is."""
    positive = [value for value in values if value > 0]
    if positive and min(values) >= 0 and (min(positive) < _LEAST_DOUBLE or max(positive) > 1 / _LEAST_DOUBLE):
        ax.set_ylabel(f"log10 of {measure}")
        return [float(value.log10()) if value else math.nan for value in values]
    ax.set_ylabel(measure)
    if min(values) > 0 and max(values) > 1000 * min(values):
        ax.set_yscale("log")
    elif all(value == int(value) for value in values) and min(values) < max(values):
        ax.yaxis.get_major_locator().set_params(integer=True)
    return list(map(float, values))


def _plain(text: str) -> str:
    """Users' text must not be read as a formula, or crowd out the plot."""
    text = " ".join(text.split())
    return (text if len(text) <= 50 else f"{text[:23]}...{text[-23:]}").replace("$", r"\$")
