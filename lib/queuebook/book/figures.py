"""Figures in a notebook: showing one, and drawing the usual picture of a queue."""

import math
import re
from typing import TYPE_CHECKING

from queuebook.book.display import publish
from queuebook.book.places import report_file
from queuebook.errors import InputError
from queuebook.figures import png
from queuebook.sketch import FILL, INK, Sketch

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SCREEN_DPI = 96
_SLOT, _MOST_SLOTS = 0.3, 7  # the width of a waiting place, in inches, and how many are drawn
_RADIUS, _PITCH, _MOST_SERVERS = 0.25, 0.6, 4


def show(fig: "Figure", name: str) -> None:
    """Display a figure. When the notebook is run by `queuebook check` or `run`, save it too.

    Parameters
    ----------
    fig : matplotlib.figure.Figure
        The figure, usually from `figure`.
    name : str
        The name of the saved file, without ".png".

    Examples
    --------
    >>> from queuebook.book import figure, show
    >>> fig, ax = figure("load", "mean number present")
    >>> _ = ax.plot([0.5, 0.8, 0.9], [1, 4, 9])
    >>> show(fig, "mean_number")
    <figure mean_number>
    """
    if not re.fullmatch(r"\w[\w.-]*", name):
        raise InputError(f"the figure name {name!r} must consist of letters, digits, '_', '.' and '-'")
    image = png(fig)
    if path := report_file(f"{name}.png"):
        path.write_bytes(image)
    size = {"width": round(fig.get_figwidth() * _SCREEN_DPI)}
    publish(f"<figure {name}>", {"image/png": image}, {"image/png": size})


def draw_queue(
    arrivals: str = "arrivals",
    service: str = "service",
    *,
    waiting: float = math.inf,
    servers: float = 1,
    buffer: str = "",
    loss: str = "",
    abandonment: str = "",
    departures: str = "departures",
    name: str = "queue",
) -> None:
    """Display the picture of a queue: arrivals, waiting places, servers and departures.

    Labels may hold `$math$` and line breaks. Long rows of places or servers are drawn with dots.

    Parameters
    ----------
    arrivals, service, departures : str
        The labels of the arrow in, of the servers and of the arrow out.
    waiting : int or math.inf
        The number of waiting places, not counting the servers. The default is no limit.
    servers : int or math.inf
        The number of servers.
    buffer : str
        The label above the waiting places. By default it gives their number.
    loss, abandonment : str
        If given, the label of an arrow that leaves before the waiting places, or from among them.
    name : str
        The name of the figure, as for `show`.

    Examples
    --------
    >>> from queuebook.book import draw_queue
    >>> draw_queue("Poisson arrivals", "two agents", waiting=5, servers=2, loss="lost when full")
    <figure queue>
    """
    if not (waiting >= 0 and servers >= 1):
        raise InputError(f"cannot draw a queue with {waiting} waiting places and {servers} servers")
    if servers == math.inf:
        waiting = 0
    slots, circles = int(min(waiting, _MOST_SLOTS)), int(min(servers, _MOST_SERVERS))
    if not buffer and waiting:
        buffer = "no limit" if waiting == math.inf else f"{waiting} waiting place{'s' if waiting > 1 else ''}"

    def height(*labels: str) -> float:
        return 0.18 * max(len(label.splitlines()) for label in labels)

    def width(label: str) -> float:
        return 0.085 * max(map(len, re.sub(r"\\[a-zA-Z]+|[${}_^]", "", label).splitlines() or [""]))

    reach = _RADIUS + (circles - 1) * _PITCH / 2
    above = max(reach + height(service), 0.25 + height(buffer, arrivals, departures)) + 0.15
    y = max(reach, 0.75 + height(loss, abandonment) if loss or abandonment else 0) + 0.1
    entrance = 0.1 + max(1.7, width(arrivals) + 0.4)
    head = entrance + slots * _SLOT
    server = head + max(0.9, (width(service) + width(buffer) - slots * _SLOT) / 2 + 0.15)
    merge = server + (0.8 if circles > 1 else _RADIUS)
    end = merge + max(1.1, width(departures) + 0.3, width(service) / 2)
    sketch = Sketch("", end + 0.1, y + above - 0.3)

    sketch.arrow((0.1, y), (entrance, y))
    sketch.ax.text((0.1 + entrance) / 2, y + 0.08, arrivals, ha="center", va="bottom")
    _waiting_places(sketch, (entrance, y), slots, waiting)
    sketch.ax.text((entrance + head) / 2, y + 0.3, buffer, ha="center", va="bottom")
    for n in range(circles):
        at = server, y + reach - _RADIUS - n * _PITCH
        if servers > circles and n == (circles - 1 if servers == math.inf else circles - 2):
            sketch.text(at, r"$\vdots$")
            continue
        sketch.arrow((head, y), sketch.state(at, "", _RADIUS))
        if circles > 1:
            sketch.ax.plot([server, merge], [at[1], y], "-", color=INK, linewidth=1, zorder=0)
    sketch.ax.text(server, y + reach + 0.05, service, ha="center", va="bottom")
    sketch.arrow((merge - 0.03, y), (end, y))
    sketch.ax.text((merge + end) / 2, y + 0.08, departures, ha="center", va="bottom")
    for label, x, top, align in (
        (loss, entrance - 0.45, y, "right" if abandonment else "center"),
        (abandonment, (entrance + head) / 2, y - 0.22, "center"),
    ):
        if label:
            sketch.arrow((x, top), (x, y - 0.7))
            sketch.ax.text(x + (0.2 if align == "right" else 0), y - 0.73, label, ha=align, va="top")
    show(sketch.figure, name)


def _waiting_places(sketch: Sketch, start: tuple[float, float], slots: int, waiting: float) -> None:
    """Draw a row of places. Dots stand for those left out, and a row without limit is open at the back."""
    x, y = start
    low, high, head = y - 0.22, y + 0.22, x + slots * _SLOT
    if not slots:
        return
    sketch.ax.fill_between([x, head], low, high, color=FILL, linewidth=0)
    sketch.ax.hlines([low, high], x, head, color=INK, linewidth=1)
    dots = None if waiting == slots else 1 if waiting == math.inf else 3
    walls = [n for n in range(slots + 1) if n != dots and (n or waiting != math.inf)]
    sketch.ax.vlines([x + n * _SLOT for n in walls], low, high, color=INK, linewidth=1)
    if dots:
        sketch.text((x + dots * _SLOT, y), r"$\cdots$")
