"""The diagrams of chapter 3, drawn from its text and captions."""

from itertools import pairwise

from matplotlib.figure import Figure

from queuebook.figures import figure
from queuebook.sketch import ACCENT, Sketch


def server() -> Figure:
    """Draw the two phases of the example."""
    s = Sketch("Figure 3.6: the two phases of the example", 6.4, 1.5)
    fast = s.box((1.4, 0.75), "phase 1: fast server,\nno arrivals", 1.9, 0.65)
    slow = s.box((5, 0.75), "phase 2: slow server,\nbatches at the rate $m$", 1.9, 0.65, ACCENT)
    s.both_ways(fast, slow, "$(C_1)_{12}$", "$(C_1)_{21}$", 0.22)
    return s.figure


def unpacking() -> Figure:
    """Plot a short path of the queue, beside the same path with its two batches unpacked."""
    fig, (queue, extended) = figure("time", "level", columns=2, sharex=True, sharey=True, figsize=(8, 2.8))
    queue.stairs([1, 0, 4, 3, 2, 5, 4, 3], [0, 2, 4, 6, 7, 9, 10, 12, 14], baseline=None, linewidth=1.5)
    levels = [1, 0, 1, 2, 3, 4, 3, 2, 3, 4, 5, 4, 3]
    times = [0, 2, 5, 5.6, 7, 8, 10, 11, 14.2, 15, 16, 17, 19, 21]
    extended.stairs(levels, times, baseline=None, linewidth=1.5)
    extended.axvspan(4, 8, color="0.88", zorder=0)
    extended.axvspan(13, 16, color="0.88", zorder=0)
    queue.set_title("The queue")
    extended.set_title("The extended process (grey: unpacking)")
    extended.label_outer()
    return fig


def extended_chain() -> Figure:
    """Draw the moves of the extended quasi-birth-death process, between its levels and its three blocks."""
    s = Sketch("Figure 3.1: the moves of the extended QBD", 7.8, 3.5)
    xs = [2 + 1.7 * level for level in range(4)]
    original = [s.state((x, 1.9), "$C_1$" if k else "$C'_0$") for k, x in enumerate(xs)]
    for k, x in enumerate(xs):
        s.text((x, 0.15), f"level {k}")
    for lower, upper in pairwise(original):
        s.arrow(upper, lower, "$C_0$", gap=-0.13)
    for y, prime, first, side in (3.1, "'", 0, 1), (0.7, "", 1, -1):
        states = [s.state((x, y), "", 0.18, ACCENT) for x in xs[first:]]
        for k, (here, following) in enumerate(pairwise(states), first):
            s.arrow(here, following, rf"$\hat T{prime}$", gap=0.16 * side)
            s.arrow(here, original[k + 1], rf"$\hat t{prime}$", gap=0.16 * side)
        for k in [0] if prime else range(1, 4):
            s.arrow(original[k], states[k - first], rf"$\hat\alpha{prime}$", gap=0.16 * side)
    for y, name in (
        (3.1, "block 1: unpacking\nfrom level 0"),
        (1.9, "block 0: the\noriginal phases"),
        (0.7, "block 2: unpacking\nfrom higher up"),
    ):
        s.text((0.1, y), name, "left")
    return s.figure


def sub_blocks() -> Figure:
    """Draw how each kind of batch is unpacked in states of its own."""
    s = Sketch(
        r"Figure 3.2: inside $\hat\alpha'$, $\hat T'$ and $\hat t'$, a sub-block for each kind of batch",
        7.8,
        2.2,
    )
    start, end = (
        s.box((0.7, 1.1), "block 0,\nlevel 0", 1, 0.6),
        s.box((7.1, 1.1), "block 0,\nlevel $i$", 1, 0.6),
    )
    for k, y, side in ("1", 1.8, 1), ("K'", 0.4, -1):
        steps = s.box((3.9, y), rf"$i - 1$ steps of $T'_{{{k}}} \otimes I$", 2, 0.45, ACCENT)
        s.arrow(start, steps, rf"$\alpha'_{{{k}}} \otimes M'_{{{k}}}$", gap=0.25 * side)
        s.arrow(steps, end, rf"$t'_{{{k}}} \otimes I$", gap=0.25 * side)
    s.text((3.9, 1.1), "⋮")
    return s.figure
