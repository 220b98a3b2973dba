"""Checks on whether an interval can be trusted: the length of the warm-up, and rare parts of a model."""

import numpy as np

from queuebook.models.arrivals import Arrivals, Renewal
from queuebook.models.distributions import Discrete, Distribution
from queuebook.models.model import Model
from queuebook.models.phase_type import PhaseType
from queuebook.models.service import SemiMarkov
from queuebook.numerics.arithmetic import Array, Precision, doubles
from queuebook.numerics.markov import fundamental
from queuebook.simulation.draws import streams_of
from queuebook.simulation.intervals import FEW, jackknife
from queuebook.simulation.paths import Path, Runs
from queuebook.simulation.tallies import GroupSums

# Twice the correlation time, over the measured length. At this limit the warm-up is three correlation times, which
# leaves a bias of under a tenth of the half-width.
LONGEST_MEMORY = 0.2
PERSISTENT = 4.8  # standard errors of a rank correlation over the runs


class WarmupTest:
    """Judges from two stages of long runs whether their queue length and phase have forgotten the start."""

    def __init__(self, runs: Runs) -> None:
        self.runs = runs
        with doubles() as prec:
            self.event_rate = sum(
                float(
                    s.rate(prec)
                    if isinstance(s, Renewal)
                    else s.phase_law(prec) @ -prec.array(s.D[0].diagonal())
                )
                for s in streams_of(runs.model)
            )

    def read(self, path: Path) -> GroupSums:
        """Return each run's time integrals of the queue length, the phase and their squares."""
        watched = (path.jobs.astype(float), path.phase)
        columns = [np.einsum("ij,ij->j", x, path.stay) for x in (*watched, *(x * x for x in watched))]
        return GroupSums(np.column_stack(columns), path.stay.sum(axis=0))

    def judge(self, early: GroupSums, late: GroupSums) -> tuple[float, list[str], float]:
        """Return how many independent observations two stages are worth, the doubts, and a factor for errors."""
        sums, time = early.table + late.table, early.weights + late.weights
        mean, square = np.split(sums.sum(axis=0) / time.sum(), 2)
        between = (((sums[:, :2] - mean * time[:, None]) / time.mean()) ** 2).mean(axis=0)
        # The variance of a run's average over that of one look is 2 (correlation time) / (length of the run).
        ratio = max((between / np.maximum(square - mean**2, 1e-14 * square + 1e-300)).max(), 1e-300)
        both = np.column_stack([early.table[:, :2], late.table[:, :2], early.weights, late.weights])
        drift = jackknife(both, np.ones(len(time)), lambda m: m[:, :2] / m[:, 4:5] - m[:, 2:4] / m[:, 5:])
        events = time.sum() * self.event_rate
        if self.runs.periodic_streams and between[0] <= 1e-16 * square[0]:
            events /= len(time)  # nothing is random, so all the runs are worth as much as one
            ratio, persists, blur = 1e-300, False, 20 * (1 + mean) / events
        else:
            # A slow mode with little of the variance passes the other tests, but keeps the runs in one order.
            persists = (_ranks(early) * _ranks(late)).sum(axis=0).max() > PERSISTENT / len(time) ** 0.5
            blur = 1e-12 * mean
        # Periodic streams keep their offsets for ever. Each run draws its own, so their average is still right.
        remembers = (ratio > LONGEST_MEMORY or persists) and self.runs.periodic_streams < 2
        drifts = (abs(drift.values) > 1.5 * drift.errors + blur).any()
        doubts = ["the runs had not forgotten their start"] if remembers or drifts else []
        # Near the limit, the runs that pass tend to be those that missed a long excursion and so vary too little.
        return min(len(time) / ratio, events), doubts, 1.5 if ratio > LONGEST_MEMORY / 2 else 1


def _ranks(stage: GroupSums) -> Array:
    """Of each run's mean queue and mean phase, centred and scaled so that Spearman's correlation is a product."""
    means = stage.table[:, :2] / stage.weights[:, None]
    ranks = np.sign(means[:, None] - means).sum(axis=1)
    return ranks / np.maximum(np.linalg.norm(ranks, axis=0), 1)


SHARE, SHARE_OF_SQUARES = 1e-3, 1e-2  # what a part must carry to matter


class RareEventCheck:
    """Judges whether the runs have met the rare phases, batches and services that carry much of the work."""

    def __init__(self, model: Model, served: bool) -> None:
        self.time, self.batches, self.departures, self.served = 0.0, 0, 0, served
        service = SemiMarkov.of(model.service)
        with doubles() as prec:
            states, self.streams = (
                service.state_law(prec),
                [_stream_parts(s, prec) for s in streams_of(model)],
            )
            law_means = {law: law.moment(1, prec) for law in {law for *_, law in service.moves}}
            parts = {law: _service_times(law, mean, prec) for law, mean in law_means.items()}
            means, rows = np.zeros(len(states)), []
            for a, _, p, law in service.moves:
                means[a] += float(p) * law_means[law]
                rows.append(parts[law] * [1, states[a] * float(p)])
            self.state_rate = _least_visited(prec.array(service.transitions), states, means)
            self.times = np.vstack(rows)

    def watch(self, path: Path) -> None:
        """Count the time, the batches and the departures of a stretch."""
        self.time += path.stay.sum()
        self.batches += int(np.count_nonzero(path.arrived))
        self.departures += int(np.count_nonzero(path.departed))

    @property
    def services(self) -> int:
        """The number of service times drawn. The arrivals alone draw one for each batch."""
        return self.departures or self.batches

    def doubts(self, stationary: bool) -> list[str]:
        """Return what came up too seldom. Only long runs need to meet every phase and service state."""
        services, doubts = self.services, []
        if any(
            _missed(parts, rate * self.time) or (stationary and phase_rate * self.time < FEW)
            for parts, rate, phase_rate in self.streams
        ):
            doubts.append("a phase, a batch size or a long gap came up too seldom")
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


def _missed(parts: Array, draws: float) -> bool:
    """Whether the largest sizes, due fewer than FEW times in all, carry more than sampling error would hide.

    Each row of `parts` is a size and the number of times it is due in one draw.
    """
    sizes, chances = parts[np.argsort(-parts[:, 0], kind="stable")].T
    sizes, rare = sizes / sizes[0], np.cumsum(chances) * draws < FEW
    return draws >= FEW and any(
        carried[rare].sum() > max(share, 2 * order / draws**0.5) * carried.sum()
        for order, share, carried in [(1, SHARE, sizes * chances), (2, SHARE_OF_SQUARES, sizes**2 * chances)]
    )


def _stream_parts(arrivals: Arrivals | Renewal, prec: Precision) -> tuple[Array, float, float]:
    """Return a stream's batch sizes or gaps as parts, how often one is drawn, and how often its rarest phase comes."""
    if isinstance(arrivals, Renewal):
        gaps = _service_times(arrivals.gaps, arrivals.gaps.moment(1, prec), prec)
        return gaps, float(arrivals.rate(prec)), np.inf
    phases, generator = arrivals.phase_law(prec), prec.array(arrivals.generator)
    parts = [np.array([[k, phases @ prec.array(D.sum(axis=1))]]) for k, D in arrivals.D.items() if k]
    for batch in arrivals.batches:
        rate = phases @ prec.array(batch.rates.sum(axis=1))
        parts.append(_phase_totals(batch.alpha, batch.T, batch.exits, prec) * [1, rate])
    rate = phases @ prec.array(arrivals.batch_rates)
    return np.vstack(parts) / [1, rate], rate, _least_visited(generator, phases, arrivals.job_rates(prec))


def _service_times(law: Distribution, mean: float, prec: Precision) -> Array:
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
