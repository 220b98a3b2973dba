"""Whether the runs have met the rare parts of a model that carry much of its traffic or its work."""

import numpy as np

from queuebook.models.arrivals import Arrivals
from queuebook.models.distributions import Discrete, Law
from queuebook.models.model import Model
from queuebook.models.phase_type import PhaseType
from queuebook.models.service import SemiMarkov
from queuebook.numerics.arithmetic import Array, Precision, doubles
from queuebook.numerics.markov import fundamental
from queuebook.simulation.intervals import FEW
from queuebook.simulation.paths import Path

SHARE, SHARE_OF_SQUARES = 1e-3, 1e-2  # what a part must carry to matter


class RareEventCheck:
    """Counts the time, the batches and the services, and compares them with how often each part is due."""

    def __init__(self, model: Model, served: bool) -> None:
        self.time, self.batches, self.departures, self.served = 0.0, 0, 0, served
        arrivals, service = model.arrivals, SemiMarkov.of(model.service)
        with doubles() as prec:
            phases, states = arrivals.phase_law(prec), service.state_law(prec)
            generator = prec.array(arrivals.D[0] + arrivals.batch_moves)
            self.phase_rate = _least_visited(generator, phases, arrivals.job_rates(prec))
            self.sizes = _batch_sizes(arrivals, phases, prec)
            law_means = {law: law.moment(1, prec) for law in {law for *_, law in service.moves}}
            parts = {law: _service_times(law, mean, prec) for law, mean in law_means.items()}
            means, times = np.zeros(len(states)), []
            for a, _, p, law in service.moves:
                means[a] += float(p) * law_means[law]
                times.append(parts[law] * [1, states[a] * float(p)])
            self.state_rate = _least_visited(prec.array(service.transitions), states, means)
            self.times = np.vstack(times)

    def watch(self, path: Path) -> None:
        self.time += path.stay.sum()
        self.batches += int(np.count_nonzero(path.arrived))
        self.departures += int(np.count_nonzero(path.departed))

    def doubts(self, stationary: bool) -> list[str]:
        """Runs from the start begin in the right phase and state, so only long runs need to change them."""
        services = self.departures or self.batches  # the arrivals alone draw one time for each batch
        doubts = []
        if _missed(self.sizes, self.batches) or stationary and self.phase_rate * self.time < FEW:
            doubts.append("a phase or a batch size came up too seldom")
        if self.served and (_missed(self.times, services) or stationary and self.state_rate * services < FEW):
            doubts.append("a service state or a long service came up too seldom")
        return doubts


def _least_visited(moves: Array, law: Array, brought: Array) -> float:
    """How often the chain goes from its likeliest state to the rarest that matters.

    Entries into a state would overcount, where a few states that are seldom reached lead to each other.
    """
    home, rest = law.argmax(), np.delete(np.arange(len(law)), law.argmax())
    shares = np.maximum(law, law * brought / (law @ brought))[rest]
    stays = fundamental(moves[np.ix_(rest, rest)], moves[rest, home]).diagonal()
    return float((law[rest] / stays)[shares > SHARE].min(initial=np.inf))


def _missed(parts: Array, draws: int) -> bool:
    """Whether the largest sizes, due fewer than FEW times in all, carry more than sampling error would hide.

    Each row of `parts` is a size and the number of times it is due in one draw.
    """
    sizes, chances = parts[np.argsort(-parts[:, 0], kind="stable")].T
    sizes, rare = sizes / sizes[0], np.cumsum(chances) * draws < FEW
    return draws >= FEW and any(
        carried[rare].sum() > max(share, 2 * order / draws**0.5) * carried.sum()
        for order, share, carried in [(1, SHARE, sizes * chances), (2, SHARE_OF_SQUARES, sizes**2 * chances)]
    )


def _batch_sizes(arrivals: Arrivals, phases: Array, prec: Precision) -> Array:
    parts = [np.array([[k, phases @ prec.array(D.sum(axis=1))]]) for k, D in arrivals.D.items() if k]
    for batch in arrivals.batches:
        rate = phases @ prec.array(batch.rates.sum(axis=1))
        parts.append(_phase_totals(batch.alpha, batch.T, batch.exits, prec) * [1, rate])
    return np.vstack(parts) / [1, phases @ prec.array(arrivals.batch_moves.sum(axis=1))]


def _service_times(law: Law, mean: float, prec: Precision) -> Array:
    """Only mixtures have rare parts. A heavy tail gets a warning of its own."""
    if isinstance(law, Discrete):
        return np.array(law.atoms, float)
    if isinstance(law, PhaseType):
        return _phase_totals(law.alpha, law.T, law.exits, prec)
    return np.array([[mean, 1]])


def _phase_totals(alpha: Array, T: Array, exits: Array, prec: Precision) -> Array:
    """Each phase as a size of its own: the mean that it adds once reached, and the chance of reaching it."""
    totals = fundamental(prec.array(T), prec.array(exits))
    return np.column_stack([totals.diagonal(), prec.array(alpha) @ totals / totals.diagonal()])
