"""The diagrams of chapter 5, drawn from its text and captions."""

from itertools import pairwise

from matplotlib.figure import Figure

from queuebook.sketch import ACCENT, INK, Sketch


def framework(size: str = "S") -> Figure:
    """Draw the three submodels and what each passes on. `size` is the letter for the mean file size."""
    s = Sketch("Figure 5.1: the three submodels", 7.6, 2.5)
    tcp = s.box((0.95, 1.85), "TCP submodel\n(round trips)", 1.5, 0.6)
    network = s.box((4.1, 1.85), "network submodel\n(packets)", 1.6, 0.6)
    flows = s.box((4.1, 0.45), "flow submodel\n(connections)", 1.6, 0.6)
    means = s.box((6.7, 1.15), "mean queues,\nround-trip and\ndownload times", 1.4, 0.8, ACCENT)
    s.arrow(tcp, network, "window $W$")
    s.arrow(tcp, flows, f"file size ${size}$", gap=-0.3)
    s.arrow(network, flows, "throughput\n$X(nW)$", gap=-0.45)
    s.arrow(network, means, "$Q_k(nW)$", gap=0.2)
    s.arrow(flows, means, "$P(n)$", gap=-0.2)
    return s.figure


def connections(size: str = "S") -> Figure:
    """Draw the birth-and-death chain of the connections. `size` is the letter for the mean file size."""
    s = Sketch("Figure 5.2: the chain of the number of connections", 6.8, 1.3)
    states = [s.state((0.5 + 1.45 * n, 0.7), str(n) if n < 4 else "…") for n in range(5)]
    for n, pair in enumerate(pairwise(states), 1):
        s.both_ways(*pair, r"$\lambda$", f"$X({n if n > 1 else ''}W)/{size}$")
    return s.figure


def topology() -> Figure:
    """Draw the example network: two groups, each with a link of its own, and a common link."""
    s = Sketch("Figure 5.3: the example network", 7.6, 2.3)
    common, delay = s.box((4.5, 1.5), "link AB"), s.box((6.1, 1.5), "delay", fill=ACCENT)
    for name, y in ("A", 1.95), ("B", 1.05):
        source, link = s.box((1.2, y), f"group {name}"), s.box((2.8, y), f"link {name}")
        s.arrow((0.22, y), source)
        s.arrow(source, link)
        s.arrow(link, common)
    s.arrow(common, delay)
    s.ax.plot([6.63, 7.2, 7.2, 0.25, 0.25], [1.5, 1.5, 0.45, 0.45, 1.95], color=INK, linewidth=1)
    s.text((3.7, 0.25), "each acknowledgement releases the next packet of its download")
    return s.figure
