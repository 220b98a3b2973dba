"""What `Results.plot` and `--plot` draw: a panel for each measure, in the form that suits it."""

import math
from collections.abc import Sequence
from decimal import Decimal
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from queuebook.errors import InputError
from queuebook.figures import DPI, figure, png
from queuebook.measures.catalogue import MEASURES, unit_of
from queuebook.measures.plots import panel
from queuebook.measures.results import Record

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FORMATS = ("png", "svg", "pdf")
_LAWS = ("queue_length", "overflow_losses")
_MOST_STEMS = 120


def plot_format(path: str | PathLike[str]) -> str:
    """The format that the name asks for, if a plot can be written there."""
    file = Path(path)
    if (suffix := file.suffix.lower()[1:]) not in _FORMATS:
        raise InputError(f"plot: the name must end in .png, .svg or .pdf, but is {str(path)!r}")
    if not file.parent.is_dir():
        raise InputError(f"plot: there is no folder {str(file.parent)!r} to write {file.name!r} in")
    return suffix


def results_plot(records: Sequence[Record], in_seconds: bool, path: str | PathLike[str] | None) -> "Figure":
    if not records:
        raise InputError("plot: there are no results to draw")
    measures: dict[str, list[Record]] = {}
    for record in records:
        measures.setdefault(record.measure, []).append(record)
    curves = [group for group in measures.values() if len(group) > 1]
    singles = [group[0] for group in measures.values() if len(group) == 1]
    count = len(curves) + bool(singles)
    across, down = min(2, count), math.ceil(count / 2)
    fig, _ = figure("", "", down, across, figsize=(6 * across, 3.8 * down))
    for ax in fig.axes[count:]:
        ax.remove()
    for ax, group in zip(fig.axes, curves, strict=False):
        _curve(ax, group, in_seconds)
    if singles:
        _singles(fig.axes[-1], singles, in_seconds)
    if path is not None:
        _save(fig, path)
    fig.__dict__["_repr_png_"] = lambda: png(fig)  # Jupyter shows no figure that pyplot has not made
    return fig


def _curve(ax: Any, records: list[Record], in_seconds: bool) -> None:
    measure, finite = records[0].measure, [r for r in records if r.time != "inf"]
    if len(finite) > 1 and len(finite) == len(records) - 1 and len({r.at for r in records}) == 1:
        limit, records = next(float(r) for r in records if r.time == "inf"), finite
    else:
        limit = None
    positive = [record for record in records if Decimal(record.value) > 0]
    on_log_scale = measure.endswith("_tail") and len(positive) > 1
    records = positive if on_log_scale else records
    axis = MEASURES[measure].at if measure in MEASURES else None
    samples: list[tuple[tuple[str, ...], Decimal]] = [
        ((r.time or "", r.at or ""), Decimal(r.value)) for r in records
    ]
    along_at = panel(ax, measure, ["time", axis.meaning if axis else "at"], samples, in_seconds) == 1
    plain = not ax.get_ylabel().startswith("log10")
    if on_log_scale and plain:
        ax.set_yscale("log")
    if along_at and measure == "queue_length_cdf":
        for line in ax.lines:
            line.set_drawstyle("steps-post")
    if along_at and measure in _LAWS and plain and len(ax.lines) == 1 and len(records) <= _MOST_STEMS:
        ax.lines[0].set(linestyle="none", markevery=1)
        ax.vlines(ax.lines[0].get_xdata(), 0, ax.lines[0].get_ydata(), linewidth=1, color="0.45", zorder=1)
    if limit is not None and plain:
        ax.legend([ax.axhline(limit, color="0.45", linestyle=":")], ["stationary"])


def _singles(ax: Any, records: list[Record], in_seconds: bool) -> None:
    """Measures with one value share a panel. Their units differ, so each bar carries its own."""
    names = [r.measure + "".join(f" at {x}" for x in (r.at, r.time) if x) for r in records]
    units = [unit_of(r.measure, "value") if in_seconds else "" for r in records]
    bars = ax.barh(names, [min(float(r), 1e300) for r in records], height=0.5)
    ax.bar_label(
        bars, [f"{Decimal(r.value):.4g} {unit}" for r, unit in zip(records, units, strict=True)], padding=4
    )
    ax.set(xlabel="value", xmargin=0.25, ylim=(max(len(records), 2) - 0.5, -0.5))
    ax.grid(axis="y", visible=False)


def _save(fig: "Figure", path: str | PathLike[str]) -> None:
    try:
        fig.savefig(path, format=plot_format(path), dpi=DPI, facecolor="white")
    except OSError as error:
        raise InputError(f"plot: cannot write {str(path)!r}: {error.strerror}") from None
