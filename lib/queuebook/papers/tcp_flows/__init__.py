"""TCP connections that come and go in an access network, after Éltető (2006), chapter 5.

The notebook `tcp_flows` derives the three submodels and codes them plainly. This package reads its parameters,
solves many or large networks quickly, and simulates them packet by packet.
"""

from queuebook.papers.tcp_flows import diagrams, mva
from queuebook.papers.tcp_flows.flows import solve_flows
from queuebook.papers.tcp_flows.network import load_tests, read_loads, read_network, with_arrivals
from queuebook.papers.tcp_flows.packets import Simulation
from queuebook.papers.tcp_flows.window import Reno

__all__ = [
    "Reno",
    "Simulation",
    "diagrams",
    "mva",
    "read_loads",
    "read_network",
    "load_tests",
    "solve_flows",
    "with_arrivals",
]
