"""The diagrams of chapter 5, drawn from its text and captions."""

from itertools import pairwise

from matplotlib.figure import Figure

from queuebook.sketch import ACCENT, Sketch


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
    s = Sketch("Figure 5.3: the example network", 7.6, 1.9)
    common, delay = s.box((4.1, 1.1), "link AB"), s.box((5.7, 1.1), "delay", fill=ACCENT)
    for name, y in ("A", 1.55), ("B", 0.65):
        link = s.box((2.3, y), f"link {name}")
        s.arrow(s.state((0.8, y), name), link)
        s.arrow(link, common)
    s.arrow(common, delay)
    s.arrow(delay, (7.2, 1.1))
    s.text((5.9, 0.5), "the acknowledgement releases\nthe source's next packet")
    return s.figure
