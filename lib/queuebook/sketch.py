"""Boxes, states and arrows, for block diagrams and transition diagrams."""

import math
from typing import Any

from queuebook.figures import figure

Point = tuple[float, float]
INK, FILL, ACCENT = "#14213d", "#e8eef6", "#fbe6d4"


class Sketch:
    """A blank drawing for a block diagram or a transition diagram. Pass its `figure` to `show`.

    Parameters
    ----------
    title : str
        The text above the drawing, which may be empty.
    width, height : float
        Its size in inches. Points are given in inches too, from the bottom left corner.

    Examples
    --------
    >>> from queuebook.book import Sketch, show
    >>> sketch = Sketch("", 3, 1)
    >>> idle, busy = sketch.state((0.5, 0.6), "idle"), sketch.state((2.5, 0.6), "busy")
    >>> sketch.both_ways(idle, busy, "arrival", "departure")
    >>> show(sketch.figure, "two_states")
    <figure two_states>
    """

    def __init__(self, title: str, width: float, height: float) -> None:
        self.figure, self.ax = figure("", "", figsize=(width, height + 0.3))
        self.figure.set_layout_engine("none")
        self.ax.set(position=(0, 0, 1, 1), xlim=(0, width), ylim=(0, height + 0.3), xticks=[], yticks=[])
        self.ax.set_axis_off()
        self._shapes: dict[Point, Any] = {}
        self.text((width / 2, height + 0.15), title)

    def text(self, at: Point, text: str, align: str = "center") -> None:
        """Write a text at a point."""
        self.ax.text(*at, text, ha=align, va="center")

    def box(self, at: Point, text: str, width: float = 1, height: float = 0.45, fill: str = FILL) -> Point:
        """Draw a labelled box, and return its centre for arrows to use."""
        from matplotlib.patches import FancyBboxPatch

        corner = at[0] - width / 2, at[1] - height / 2
        return self._add(at, text, FancyBboxPatch(corner, width, height, "round,pad=0.03", fc=fill, ec=INK))

    def state(self, at: Point, text: str, radius: float = 0.27, fill: str = FILL) -> Point:
        """Draw a labelled circle, and return its centre for arrows to use."""
        from matplotlib.patches import Circle

        return self._add(at, text, Circle(at, radius, fc=fill, ec=INK))

    def arrow(self, start: Point, end: Point, label: str = "", bend: float = 0, gap: float = 0.15) -> None:
        """Draw an arrow, which stops at the edges of any shapes at its ends.

        It bends to its left by `bend`, and its label stands `gap` further to the left.
        """
        from matplotlib.patches import FancyArrowPatch

        shapes: dict[str, Any] = {"patchA": self._shapes.get(start), "patchB": self._shapes.get(end)}
        style: dict[str, Any] = {"arrowstyle": "-|>", "mutation_scale": 12, "color": INK}
        self.ax.add_patch(FancyArrowPatch(start, end, connectionstyle=f"arc3,rad={-bend}", **shapes, **style))
        dx, dy = end[0] - start[0], end[1] - start[1]
        aside = bend / 2 + gap / math.hypot(dx, dy)
        self.text((start[0] + dx / 2 - aside * dy, start[1] + dy / 2 + aside * dx), label)

    def both_ways(self, left: Point, right: Point, forth: str, back: str, bend: float = 0.3) -> None:
        """Draw two labelled arrows, one in each direction."""
        self.arrow(left, right, forth, bend)
        self.arrow(right, left, back, bend)

    def _add(self, at: Point, text: str, shape: Any) -> Point:
        self._shapes[at] = self.ax.add_patch(shape)
        self.text(at, text)
        return at
