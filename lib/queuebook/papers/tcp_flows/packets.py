"""A discrete-event simulation of a network of TCP connections, packet by packet.

It shares no formula with the three submodels, and so it tests their assumptions. Its confidence intervals come
from batch means with control variates, and are somewhat too narrow at loads near 1.
"""

import math
import random
from collections.abc import Iterator, Sequence
from heapq import heappop, heappush
from itertools import chain, repeat
from typing import NamedTuple

import numpy as np
from scipy import special

from queuebook.papers.tcp_flows.network import Group, Network

BATCHES = 20
_CONTROLLED_LINKS = 3  # each control costs the intervals a degree of freedom


class _File(NamedTuple):
    begins: float
    group: int
    packets: float
    window: int


class Simulation:
    """One run of so many seconds, sampled once a second.

    Files are geometric. A connection keeps its window full while it has data, with no slow start and no loss.
    A fractional window is rounded at random. A packet's time at each link is exponential, or constant if `fixed`.
    With `persistent`, so many endless connections of each group replace those that come and go.
    The results are `connections[second, group]` and `queues[second, link]`.
    """

    def __init__(
        self,
        network: Network,
        seconds: int,
        seed: int,
        persistent: Sequence[int] | None = None,
        fixed: bool = False,
    ) -> None:
        rng, files = random.Random(seed), []
        for g, group in enumerate(network.groups.values()):
            begun = _files(group, seconds, rng) if persistent is None else [(0, math.inf)] * persistent[g]
            files += [_File(t, g, n, int(min(n, max(1, group.window + rng.random())))) for t, n in begun]
        self._network, self._files, self._endless = network, sorted(files), persistent is not None
        sizes = repeat(1.0) if fixed else _exponentials(seed)
        self.connections, self.queues = _play(network, self._files, seconds, sizes)

    def mean(self, samples: np.ndarray) -> tuple[float, float]:
        """Return the long-run mean of a series of samples, and the half-width of its 95% confidence interval.

        The batch means are regressed on control variates, which are series with a known mean. That removes most
        of the variance that the random arrivals cause.
        """
        table = np.column_stack([samples, np.ones(len(samples)), *self._controls()])
        batches = np.array([rows.mean(axis=0) for rows in np.array_split(table, BATCHES)])
        means, controls = batches[:, 0], batches[:, 1:]
        weights, freedom = np.linalg.pinv(controls), BATCHES - np.linalg.matrix_rank(controls)
        variance = np.sum((means - controls @ weights @ means) ** 2) / freedom * np.sum(weights[0] ** 2)
        return float(weights[0] @ means), float(special.stdtrit(freedom, 0.975) * np.sqrt(variance))

    def _controls(self) -> Iterator[np.ndarray]:
        """Series with a known mean of 0, from the work that a link would hold if each file came all at once."""
        if self._endless or len(self._files) < 10 * BATCHES:
            return
        begins, group, packets, _ = np.array(self._files).T
        groups, demands = self._network.groups.values(), self._network.demands
        loads, seconds = np.array(list(self._network.loads.values()), float), 1 + np.arange(len(self.queues))
        squares = np.array([g.rate * g.packets * (2 * g.packets - 1) for g in groups], float)  # λ E n²
        for k in np.argsort(-loads, kind="stable")[:_CONTROLLED_LINKS]:
            brought = np.append(0, np.cumsum(packets * demands[group.astype(int), k]))
            idle = np.maximum.accumulate(np.append(0, begins - brought[:-1]))
            work = ((brought + idle)[begins.searchsorted(seconds)] - seconds).clip(0)
            yield (work > 0) - loads[k]
            if all(g.arrivals.phases == 1 for g in groups):
                yield work - squares @ demands[:, k] ** 2 / (2 * (1 - loads[k]))  # Pollaczek and Khinchine


def simulate_packets(
    network: Network, seconds: int, seed: int, persistent: Sequence[int] | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Return the `connections` and `queues` of a `Simulation`."""
    run = Simulation(network, seconds, seed, persistent)
    return run.connections, run.queues


def _files(group: Group, seconds: int, rng: random.Random) -> Iterator[tuple[float, float]]:
    """When each connection begins, and its packets."""
    rates = np.hstack([group.arrivals.D[0], group.arrivals.D[1]]).astype(float).clip(0).tolist()
    now, phase, last = 0.0, 0, float(1 / group.packets)
    while (now := now + rng.expovariate(sum(rates[phase]))) < seconds:
        arrival, phase = divmod(rng.choices(range(2 * len(rates)), rates[phase])[0], len(rates))
        if arrival:
            yield now, 1 + int(rng.expovariate(-math.log1p(-last))) if last < 1 else 1


def _exponentials(seed: int) -> Iterator[float]:
    rng = np.random.default_rng(seed)
    return chain.from_iterable(rng.standard_exponential(4096).tolist() for _ in repeat(None))


def _hops(network: Network, group: Group) -> list[tuple[int, float, float, int]]:
    """For each step of the route: its link, the mean time there, the delay after it, and the next step."""
    links, last = list(network.service), len(group.route) - 1
    return [
        (
            links.index(name),
            float(network.service[name]),
            0 if h < last else float(group.delay),
            h + 1 if h < last else 0,
        )
        for h, name in enumerate(group.route)
    ]


def _play(
    network: Network, files: list[_File], seconds: int, sizes: Iterator[float]
) -> tuple[np.ndarray, np.ndarray]:
    """Each place in a window goes round its route, with a new packet each time, until the file runs out."""
    routes = [_hops(network, group) for group in network.groups.values()]
    hops, unsent, places = (
        [routes[f.group] for f in files],
        [f.packets for f in files],
        [f.window for f in files],
    )
    opened = [[0] * (seconds + 1) for _ in routes]  # the net change in each second
    queued = [[0] * (seconds + 1) for _ in network.service]
    free_at, events = [0.0] * len(queued), list[tuple[float, int, int]]()
    for new, (until, group, _, window) in enumerate([*files, _File(seconds, 0, 0, 0)]):
        while events and events[0][0] < until:
            now, file, hop = heappop(events)
            if hop or unsent[file]:
                unsent[file] -= not hop
                link, service, delay, hop = hops[file][hop]
                sent = free_at[link] = (now if now > free_at[link] else free_at[link]) + service * next(sizes)
                queued[link][int(now)] += 1
                queued[link][int(sent) if sent < seconds else seconds] -= 1
                heappush(events, (sent + delay, file, hop))
            else:
                places[file] -= 1
                opened[files[file].group][int(now)] -= not places[file]
        opened[group][int(until)] += 1
        for _ in range(window):
            heappush(events, (until, new, 0))
    return np.cumsum(opened, axis=1)[:, :-1].T, np.cumsum(queued, axis=1)[:, :-1].T
