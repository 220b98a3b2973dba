"""The diagrams of chapter 4 and section 6.1, drawn from their text and captions."""

from matplotlib.figure import Figure

from queuebook.figures import figure
from queuebook.sketch import ACCENT, FILL, Sketch


def phases() -> Figure:
    """Draw the two phases of the example's arrivals."""
    s = Sketch("Figures 4.4 and 6.2: the phases of the arrivals, and the areas that they admit", 6.4, 1.5)
    quiet = s.box((1.4, 0.75), "quiet: area A\nrate $\\lambda_A$", 1.7, 0.65)
    busy = s.box((5, 0.75), "busy: areas A and B\nrate $\\lambda_B$", 1.7, 0.65, ACCENT)
    s.both_ways(quiet, busy, r"$\alpha$", r"$\beta$", 0.22)
    return s.figure


def routes() -> Figure:
    """Draw the routes of the calls from the two areas."""
    s = Sketch("Figure 6.1: the routes of the calls", 6.4, 2)
    switch, gate = (
        s.box((5.4, 1.3), "switch", 1.1, 0.7),
        s.box((3, 0.95), "filter or\nradio link", 1.1, 0.5, ACCENT),
    )
    s.arrow(s.box((0.8, 1.65), "area A"), switch, "always")
    s.arrow(s.box((0.8, 0.95), "area B"), gate)
    s.arrow(gate, switch, "busy phases", gap=-0.18)
    s.arrow(gate, (4.5, 0.2))
    s.text((4.55, 0.2), "quiet: turned away", "left")
    return s.figure


def two_pieces() -> Figure:
    """Draw a MAP whose matrices change once."""
    labels = [rf"$(D_0^{{({k})}},\ D_1^{{({k})}})$" for k in (1, 2)]
    return _pieces(
        "Figure 4.1: a MAP that changes at the time $t$, and keeps its phase", labels, ["$s$", "$t$", "$u$"]
    )


def thinned_pieces() -> Figure:
    """Draw the thinned MAP of a holding time with three values."""
    labels = [f"$D_0 + (1 - q_{k})D_1$,\n$q_{k}D_1$" for k in (1, 2)] + ["$D_0$,\n$D_1$"]
    title = "Figure 4.3: the MAP of the calls that are still there at the time 0"
    return _pieces(title, labels, ["$-a_1$", "$-a_2$", "$-a_3$", "0"])


def _pieces(title: str, labels: list[str], times: list[str]) -> Figure:
    s, width = Sketch(title, 6.4, 1.15), 5.4 / len(labels)
    for k, label in enumerate(labels):
        s.box((0.4 + width * (k + 0.5), 0.75), label, width - 0.06, 0.55, [FILL, ACCENT][k % 2])
    for k, time in enumerate(times):
        s.text((0.4 + width * k, 0.2), time)
    s.arrow((0.1, 0.38), (6.3, 0.38))
    s.text((6.15, 0.2), "time")
    return s.figure


def discrete_holding() -> Figure:
    """Plot the survival function of a holding time with three values."""
    fig, ax = figure("age $x$", "$S(x) = P(X > x)$", figsize=(6.4, 2.3))
    ax.stairs([1, 0.55, 0.25, 0], [0, 2, 3, 4, 5], baseline=None, linewidth=1.5)
    for k, (age, middle) in enumerate([(4, 0.125), (3, 0.4), (2, 0.775)], 1):
        ax.text(age + 0.05, middle, f"$p_{k}$", va="center")
    ax.set_xticks([0, 2, 3, 4], ["0", "$a_3$", "$a_2$", "$a_1$"])
    ax.set_yticks([0, 0.25, 0.55, 1], ["0", "$q_1$", "$q_2$", "$q_3 = 1$"])
    ax.set_title("Figure 4.2: a holding time with three values")
    return fig
