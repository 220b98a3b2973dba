"""One style for every figure. Lines differ in dashes and in lightness, so they survive greyscale."""

import io
from collections.abc import Callable
from functools import cache
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure

DPI = 144
_COLOURS = ["#14213d", "#d1600f", "#1f6fb2", "#55a868", "#8c2d5d", "#8a8a8a", "#b8960c", "#000000"]
_DASHES = [
    "-",
    (0, (5, 2)),
    (0, (6, 1.5, 1, 1.5)),
    (0, (1, 1.2)),
    (0, (10, 2)),
    (0, (4, 1.2, 1, 1.2, 1, 1.2)),
    (0, (2.5, 2.5)),
    (0, (1, 3)),
]
_LEGEND = {"edgecolor": "none", "fontsize": 9, "handlelength": 3.2}


@cache
def _styled_axes() -> type:
    """The style lives in the axes, so that matplotlib's global settings stay the user's."""
    from matplotlib.axes import Axes

    class StyledAxes(Axes):
        def __init__(self, *arguments: Any, **options: Any) -> None:
            super().__init__(*arguments, **options)
            self.set_prop_cycle(color=_COLOURS, linestyle=_DASHES)
            self.set_axisbelow(True)
            self.grid(color="0.9")
            self.spines[["right", "top"]].set_visible(False)

        plot = _with_defaults(Axes.plot, markersize=4)
        errorbar = _with_defaults(Axes.errorbar, markersize=4)
        legend = _with_defaults(Axes.legend, **_LEGEND)
        set_title = _with_defaults(Axes.set_title, fontsize=10)
        imshow = _with_defaults(Axes.imshow, cmap="cividis")
        pcolormesh = _with_defaults(Axes.pcolormesh, cmap="cividis")

    return StyledAxes


def _with_defaults(method: Callable[..., Any], **defaults: Any) -> Any:
    def styled(*arguments: Any, **options: Any) -> Any:
        has_alias = "ms" in options or "size" in options
        return method(*arguments, **options if has_alias else defaults | options)

    return styled


def figure(xlabel: str, ylabel: str, rows: int = 1, columns: int = 1, **options: Any) -> tuple["Figure", Any]:
    """Make a figure with labelled axes, in the project's style.

    Parameters
    ----------
    xlabel, ylabel : str
        The quantities on the axes, with their units.
    rows, columns : int
        The number of panels.
    **options
        `figsize`, and the other options of `matplotlib.pyplot.subplots`, such as `sharey`.

    Returns
    -------
    fig : matplotlib.figure.Figure
    axes : Axes, or an array of them

    Examples
    --------
    >>> from queuebook.book import figure
    >>> fig, (left, right) = figure("time (s)", "jobs present", columns=2)
    >>> right.get_xlabel()
    'time (s)'
    """
    from matplotlib.figure import Figure

    size = options.pop("figsize", (6.4 if columns == 1 else 8, 3.6 if rows == 1 else 2.6 * rows))
    fig = Figure(figsize=size, layout="constrained")
    fig.legend = _with_defaults(fig.legend, **_LEGEND)  # type: ignore[method-assign]
    kind = options.pop("subplot_kw", None) or {}
    kind = (
        kind if {"projection", "polar", "axes_class"} & kind.keys() else kind | {"axes_class": _styled_axes()}
    )
    axes = fig.subplots(rows, columns, subplot_kw=kind, **options)
    for ax in fig.axes:
        ax.set(xlabel=xlabel, ylabel=ylabel)
    return fig, axes


def png(fig: "Figure") -> bytes:
    """Render the figure as a PNG image, with no version of a program in its metadata."""
    image = io.BytesIO()
    fig.savefig(image, format="png", dpi=DPI, facecolor="white", metadata={"Software": None})
    return image.getvalue()
