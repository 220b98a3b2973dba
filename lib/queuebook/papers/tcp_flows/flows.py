"""The flow submodel: a continuous-time Markov chain of the number of TCP connections in each group.

With n = (n_1, n_2, ...) connections, group g gains one at the rate of its arrival process, and loses one at the
rate X_g(nW) / F_g. Here X_g is its throughput by mean value analysis, W holds the windows, and F_g is its mean
file size in packets. The chain is truncated, πQ = 0 is solved as a sparse system, and the mean queues are
Σ_n P(n) Q_k(nW), which is (5.6).

Arrays over n have one axis for each group, followed by an axis of groups or links where there is one. The number
of states is the product of the limits, so the method fails for many groups, or for loads very near 1.
"""

import math
from dataclasses import dataclass
from functools import reduce

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from queuebook.errors import InputError, QueuebookError
from queuebook.numerics.ladder import Estimate
from queuebook.papers.tcp_flows import mva
from queuebook.papers.tcp_flows.network import Network
from queuebook.reading.values.checked import word

MAX_STATES = 600_000
_FIRST_LIMIT = 8
_WIDEST_DIRECT = 900  # states across the chain, beyond which elimination fills in too much


@dataclass(frozen=True)
class Means:
    """Long-run means, each an array in the order of the network's links or groups."""

    queue: np.ndarray  # packets at each link, (5.6)
    connections: np.ndarray
    throughput: np.ndarray  # packets a second
    round_trip: np.ndarray  # seconds: the delay, and the time to send the mean queues on the route
    download: np.ndarray  # seconds: that round trip, times the rounds of the TCP submodel


@dataclass(frozen=True)
class Flows:
    """The solution for a network: the distribution of its connections, its means, and their errors."""

    law: np.ndarray  # P(n_1, n_2, ...), one axis for each group
    means: Means
    errors: Means  # from cutting the chain off; the approximate method's own error is not in it
    method: str

    @property
    def notes(self) -> list[str]:
        """Return the warnings that belong beside the results."""
        caveat = (
            "Mean value analysis was approximate: its own error, up to a tenth or so, is not allowed for."
        )
        return [caveat] if self.method == "approximate" else []

    @property
    def distribution(self) -> np.ndarray:
        """Return P(n_1, n_2, ...), with one axis for each group. `law` is its older name."""
        return self.law

    def estimates(self, measure: str) -> list[Estimate]:
        """Return one field of `means`, such as `"queue"`, with the error of each entry."""
        return list(map(Estimate, getattr(self.means, measure), getattr(self.errors, measure)))

    def marginal(self, group: int) -> np.ndarray:
        """Return the distribution of the number of connections of one group, given by its position."""
        return self.law.sum(axis=tuple(g for g in range(self.law.ndim) if g != group))


def solve_flows(network: Network, tolerance: float = 1e-8, method: str = "auto") -> Flows:
    """Solve the network and flow submodels of a network.

    The limit on each group's connections grows until the chain is at it with a probability below `tolerance`.
    The errors are the changes in the means when the limits are cut by a fifth. The tails fall geometrically,
    so that is far more than the limits themselves leave out. `method` chooses the mean value analysis: `exact`,
    `approximate`, or `auto`, which is exact where memory allows.
    """
    method = word(method, "method", "method", ["auto", "exact", "approximate"])
    if not 1e-12 <= tolerance <= 1e-3:
        raise InputError(f"tolerance: must lie between 1e-12 and 1e-3, but is {tolerance:g}")
    shape, mode = _first_limits(network, tolerance), (0,) * len(network.groups)
    while True:
        throughputs, queues, used = _network_submodel(network, tuple(shape), method)
        P = _stationary(network, throughputs, mode)
        mode = tuple(map(int, np.unravel_index(P.argmax(), P.shape)))
        more = [
            _growth(np.moveaxis(P, g, 0).reshape(n, -1).sum(axis=1), tolerance) for g, n in enumerate(shape)
        ]
        if not any(more):
            break
        shape += more
    inner = tuple(slice(n * 4 // 5) for n in shape)
    mode = tuple(min(m, cut.stop - 1) for m, cut in zip(mode, inner, strict=True))
    means = _means(network, P, throughputs, queues)
    rough = _means(network, _stationary(network, throughputs[inner], mode), throughputs[inner], queues[inner])
    errors = [
        np.abs(a - b) + tolerance * a for a, b in zip(vars(means).values(), vars(rough).values(), strict=True)
    ]
    return Flows(P, means, Means(*errors), used)


def _first_limits(network: Network, tolerance: float) -> np.ndarray:
    """Guess the limits from each group's busiest link, where processor sharing makes its count geometric."""
    offered = np.array([[g.rate * g.packets] for g in network.groups.values()], float) * network.demands
    ratios = (offered / (1 - offered.sum(axis=0) + offered)).max(axis=1).clip(1e-9, 1 - 1e-9)
    limits = _FIRST_LIMIT + np.ceil(np.log(tolerance) / np.log(ratios))
    generous = limits.prod() > MAX_STATES / 10  # too large a guess must not be the cause of a refusal
    return np.full(len(limits), _FIRST_LIMIT) if generous else limits.astype(int)


def _growth(marginal: np.ndarray, tolerance: float) -> int:
    """The further states that a geometric tail needs to fall below the tolerance, but at most as many again."""
    if marginal[-1] <= tolerance:
        return 0
    decay = math.log(marginal[-3] / marginal[-2]) if 0 < marginal[-2] < marginal[-3] else 0
    return min(len(marginal), math.ceil(1.15 * math.log(2 * marginal[-1] / tolerance) / max(decay, 1e-9)))


def _network_submodel(
    network: Network, shape: tuple[int, ...], method: str
) -> tuple[np.ndarray, np.ndarray, str]:
    """Throughputs and queues, along the last axis, for each number of connections in a box."""
    groups = network.groups.values()
    if math.prod(map(int, shape)) * math.prod(group.arrivals.phases for group in groups) > MAX_STATES:
        busiest = max(network.loads, key=network.loads.__getitem__)
        raise InputError(
            f"the chain of connections needs more than the limit of {MAX_STATES:,} states; raise the tolerance, "
            f"merge groups, or relieve link {busiest} (at load {float(network.loads[busiest]):.4g})"
        )
    populations = np.indices(shape).reshape(len(shape), -1).T * [group.window for group in groups]
    affordable = mva.exact_is_affordable(network.demands, populations)
    if method == "exact" and not affordable:
        raise InputError("method: these populations are too large for 'exact'; use 'approximate'")
    used = "exact" if affordable and method != "approximate" else "approximate"
    analyse = mva.exact if used == "exact" else mva.approximate
    throughputs, queues = analyse(network.demands, network.delays, populations)
    return throughputs.reshape(*shape, -1), queues.reshape(*shape, -1), used


def _generator(network: Network, throughputs: np.ndarray) -> sparse.csr_array:
    """The state is (n_1, phase 1, n_2, phase 2, ...). A connection that arrives at the limit is turned away."""
    groups, shape = list(network.groups.values()), throughputs.shape[:-1]
    phases = [group.arrivals.phases for group in groups]
    ones = [sparse.eye_array(n * m) for n, m in zip(shape, phases, strict=True)]
    moves = []
    for g, (group, n, m) in enumerate(zip(groups, shape, phases, strict=True)):
        D0, D1 = (group.arrivals.D[k].astype(float) for k in (0, 1))
        up = sparse.eye_array(n, k=1) + sparse.diags_array(1.0 * (np.arange(n) == n - 1))
        arrive = sparse.kron(sparse.eye_array(n), D0 - np.diag(D0.diagonal())) + sparse.kron(up, D1)
        leave = sparse.eye_array(n * m, k=-m)
        rates = throughputs[..., g] / float(group.packets)  # one packet in S is the last of its file
        for axis, repeats in enumerate(phases):
            rates = np.repeat(rates, repeats, axis)
        arrive, leave = (reduce(_kron, [*ones[:g], own, *ones[g + 1 :]]) for own in (arrive, leave))
        moves.append(arrive + sparse.diags_array(rates.ravel()) @ leave)
    total = sum(moves[1:], moves[0])
    return sparse.csr_array(total - sparse.diags_array(total.sum(axis=1)))


def _kron(a: sparse.sparray, b: sparse.sparray) -> sparse.csr_array:
    return sparse.kron(a, b, format="csr")


def _stationary(network: Network, throughputs: np.ndarray, mode: tuple[int, ...]) -> np.ndarray:
    """πQ = 0, with the phases summed out. Fixing π at a likely state, the `mode`, keeps the rest in range."""
    Q, shape = _generator(network, throughputs), throughputs.shape[:-1]
    full = [
        size for n, g in zip(shape, network.groups.values(), strict=True) for size in (n, g.arrivals.phases)
    ]
    pivot = np.ravel_multi_index([index for n in mode for index in (n, 0)], full)
    rest = np.delete(np.arange(Q.shape[0]), pivot)
    A, b = -Q[rest][:, rest].T, Q[[pivot]].toarray()[0, rest]
    if Q.shape[0] / max(shape) <= _WIDEST_DIRECT:
        visits = linalg.spsolve(A, b, "MMD_AT_PLUS_A")
    else:
        jacobi = sparse.diags_array(1 / A.diagonal())
        visits, failed = linalg.lgmres(A, b, M=jacobi, rtol=1e-12, maxiter=500)
        if failed:
            raise QueuebookError("the iteration for the chain of connections did not converge")
    P = np.insert(visits, pivot, 1).reshape(full).sum(axis=tuple(range(1, len(full), 2)))
    return (P / P.sum()).clip(0)


def _means(network: Network, P: np.ndarray, throughputs: np.ndarray, queues: np.ndarray) -> Means:
    counts = np.moveaxis(np.indices(P.shape), 0, -1)
    queue, connections, throughput = (np.tensordot(P, x, P.ndim) for x in (queues, counts, throughputs))
    round_trip = network.delays + network.demands @ queue
    rounds = [group.rounds for group in network.groups.values()]
    return Means(queue, connections, throughput, round_trip, round_trip * rounds)
