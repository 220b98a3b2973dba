"""Links, and the groups of connections that share a route over them, read from a notebook's parameters."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np

from queuebook.errors import InputError, unknown
from queuebook.models.arrivals import Arrivals
from queuebook.numerics.markov import stationary
from queuebook.papers.tcp_flows.window import Reno
from queuebook.reading.model.arrivals import read_arrivals
from queuebook.reading.values.checked import integer, listed, nonnegative, positive, section

MAX_NAMES = 30


@dataclass(frozen=True)
class Group:
    """The connections that share a route, a distribution of file sizes and a window."""

    route: list[str]
    delay: Fraction  # seconds of a round trip outside the queues
    packets: Fraction  # in the mean file
    arrivals: Arrivals
    window: float  # packets that one connection keeps in the network
    window_given: bool = False  # by the parameters, and not by the TCP submodel

    @property
    def rate(self) -> Fraction:
        """Return the mean number of connections that begin per second, exactly."""
        return stationary(self.arrivals.D[0] + self.arrivals.D[1]) @ self.arrivals.D[1].sum(axis=1)

    @property
    def rounds(self) -> float:
        """Return the number of round trips in a download, one of which opens the connection."""
        return 1 + float(self.packets) / self.window


@dataclass(frozen=True)
class Network:
    """Links and groups by name, the notes made in reading them, and the TCP settings if any were given."""

    service: dict[str, Fraction]  # seconds that each link takes to send a packet
    groups: dict[str, Group]
    notes: list[str]
    tcp: Reno | None = None

    @property
    def demands(self) -> np.ndarray:
        """Return the seconds of each link (a column) that one round trip of each group (a row) uses."""
        rows = [[g.route.count(link) * s for link, s in self.service.items()] for g in self.groups.values()]
        return np.array(rows, dtype=float)

    @property
    def delays(self) -> np.ndarray:
        """Return the fixed delay of each group, in seconds."""
        return np.array([group.delay for group in self.groups.values()], dtype=float)

    @property
    def loads(self) -> dict[str, Fraction]:
        """Return the share of the time that each link is busy, by name."""
        offered = [(group.route, group.rate * group.packets) for group in self.groups.values()]
        return {k: s * sum(route.count(k) * rate for route, rate in offered) for k, s in self.service.items()}

    def with_loads(self, loads: Mapping[str, Fraction]) -> "Network":
        """Return the same traffic, with the speeds of the named links changed so as to give these loads."""
        changed = {k: self.service[k] * load / self.loads[k] for k, load in loads.items() if self.loads[k]}
        return replace(self, service=self.service | changed)

    def with_groups(self, **changes: Any) -> "Network":
        """Return the same links, with the same `changes` to every group, as in `window=3`."""
        return replace(self, groups={name: replace(group, **changes) for name, group in self.groups.items()})


def with_arrivals(network: Network, arrivals: Any) -> Network:
    """Return the network with other arrivals of connections in every group, written as in a model file."""
    return network.with_groups(arrivals=read_arrivals(arrivals, [], "arrivals"))


def read_loads(value: Any, where: str) -> list[Fraction]:
    """Read a list of loads between 0 and 1. `where` names the parameter in an error message."""
    loads = [positive(load, where) for load in listed(value, where)]
    if max(loads) >= 1:
        raise InputError(f"{where}: every load must be below 1, but one is {float(max(loads)):.4g}")
    return loads


def load_tests(value: Any, network: Network, where: str = "utilisations") -> dict[int, Network]:
    """Return the network at each column of a table of loads, such as Table 5.2, numbered from 1.

    `value` maps each link to its list of loads. The result is empty unless it names exactly the network's links.
    """
    if not isinstance(value, Mapping) or set(value) != set(network.service):
        return {}
    rows = [read_loads(value[link], f"{where}.{link}") for link in network.service]
    if len(set(map(len, rows))) > 1:
        raise InputError(f"{where}: every link needs the same number of loads")
    columns = (dict(zip(network.service, loads, strict=True)) for loads in zip(*rows, strict=True))
    return dict(enumerate(map(network.with_loads, columns), 1))


def read_network(value: Any, where: str = "network") -> Network:
    """Read a network from a mapping, and refuse it if a link is at a load of 1 or more.

    `links` gives the speeds in kbit/s by name. A group with no `window` gets that of the TCP submodel, whose
    settings are under `tcp`.
    """
    entries = section(value, where, ("packet_bytes", "links", "groups"), ("tcp",))
    size = positive(entries["packet_bytes"], f"{where}.packet_bytes")
    links = _named(entries["links"], f"{where}.links")
    service = {k: 8 * size / (1000 * positive(rate, f"{where}.links.{k}")) for k, rate in links.items()}
    reno = _read_reno(entries["tcp"], f"{where}.tcp") if "tcp" in entries else None
    network = Network(service, {}, [], reno)
    for name, group in _named(entries["groups"], f"{where}.groups").items():
        network.groups[name] = _read_group(group, f"{where}.groups.{name}", size, network)
    for link, load in network.loads.items():
        if load >= 1:
            raise InputError(
                f"{where}.links.{link}: link {link} is at load {float(load):.4g}; "
                "at 1 or more its connections pile up without end"
            )
    return network


def _named(value: Any, where: str) -> dict[str, Any]:
    if not isinstance(value, Mapping) or not 0 < len(value) <= MAX_NAMES:
        raise InputError(
            f"{where}: expected a mapping with 1 to {MAX_NAMES} names, such as {{A: ..., B: ...}}"
        )
    return {str(name): item for name, item in value.items()}


def _read_reno(value: Any, where: str) -> Reno:
    entries = section(
        value, where, ("receiver_window", "loss"), ("initial_window", "packets_per_ack", "timeout")
    )
    if (loss := nonnegative(entries.pop("loss"), f"{where}.loss")) >= Fraction(1, 2):
        raise InputError(f"{where}.loss: must be a probability below 0.5, but is {float(loss):g}")
    counts = {key: integer(item, f"{where}.{key}", 1, 10**6) for key, item in entries.items()}
    return Reno(loss=float(loss), **counts)


def _read_group(value: Any, where: str, size: Fraction, network: Network) -> Group:
    entries = section(value, where, ("route", "delay", "file_bytes", "arrivals"), ("window",))
    route = [str(link) for link in listed(entries["route"], f"{where}.route")]
    for link in route:
        if link not in network.service:
            raise InputError(f"{where}.route: {unknown('link', link, network.service)}")
    if (packets := positive(entries["file_bytes"], f"{where}.file_bytes") / size) < 1:
        raise InputError(f"{where}.file_bytes: the mean file must fill at least one packet")
    arrivals = read_arrivals(entries["arrivals"], network.notes, f"{where}.arrivals")
    if arrivals.batches or set(arrivals.D) != {0, 1}:
        raise InputError(f"{where}.arrivals: connections must arrive one at a time (poisson, mmpp or map)")
    if given := entries.get("window") is not None:
        window = float(positive(entries["window"], f"{where}.window"))
    elif network.tcp:
        window = float(packets) / network.tcp.rounds(float(packets))
    else:
        raise InputError(f"{where}: give its 'window', or the network's 'tcp' to compute one from")
    return Group(route, nonnegative(entries["delay"], f"{where}.delay"), packets, arrivals, window, given)
