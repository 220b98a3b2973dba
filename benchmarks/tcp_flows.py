"""The ten tests of Table 5.2 in Éltető (2006)."""

from pathlib import Path

import numpy as np

from harness import Row, timed
from queuebook.papers.tcp_flows.flows import solve_flows
from queuebook.papers.tcp_flows.network import read_network
from queuebook.reading.values.checked import number
from queuebook.reading.values.documents import read_document


def ten_networks():
    given = read_document(Path(__file__).parents[1] / "params" / "tcp_flows.yml")
    network, utilisations = given["network"], given["utilisations"]
    offered = {k: load * number(network["links"][k], k) for k, load in read_network(network).loads.items()}
    for test in range(10):
        links = {k: offered[k] / number(loads[test], k) for k, loads in utilisations.items()}
        yield read_network(network | {"links": links})


def run():
    networks = list(ten_networks())
    reference = np.array([solve_flows(network, 1e-12, "exact").means.queue for network in networks])
    for method in "exact", "approximate":
        seconds, queues = timed(lambda m=method: [solve_flows(net, method=m).means.queue for net in networks])
        error = np.abs(queues / reference - 1).max()
        accuracy = f"queues within {error:.1e} (relative) of the exact method with a longer chain"
        yield Row(f"TCP flows, ten tests, {method} MVA", f"{seconds:.1f} s", accuracy)
