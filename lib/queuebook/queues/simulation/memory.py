"""Whether long runs are long enough: beside the time the queue remembers, and beside its rarest arrivals."""

import numpy as np

from queuebook.models.arrivals import Arrivals
from queuebook.numerics.markov import fundamental
from queuebook.numerics.precision import Precision, doubles
from queuebook.queues.simulation.intervals import FEW, jackknife
from queuebook.queues.simulation.paths import Path
from queuebook.queues.simulation.tallies import Sums, add
from queuebook.queues.simulation.work import GROUPS

_OUTSIDE = "so the truth may lie outside the interval"


class Memory:
    """Watches the queue length and the phase."""

    def __init__(self, arrivals: Arrivals) -> None:
        with doubles() as prec:
            self.event_rate = float(arrivals.phase_law(prec) @ -prec.array(arrivals.D[0].diagonal()))
            self.rarest = min([*_phase_rates(arrivals, prec), *_size_rates(arrivals, prec)], default=np.inf)

    def read(self, path: Path) -> Sums:
        watched = (path.jobs.astype(float), path.phase)
        columns = [np.einsum("ij,ij->j", x, path.stay) for x in (*watched, *(x * x for x in watched))]
        return np.column_stack(columns), path.stay.sum(axis=0)

    def judge(self, early: Sums, late: Sums) -> tuple[float, list[str]]:
        """How many independent observations two stages are worth, and the doubts about them."""
        sums, time = add([early, late])
        mean, square = np.split(sums.sum(axis=0) / time.sum(), 2)
        between = (((sums[:, :2] - mean * time[:, None]) / time.mean()) ** 2).mean(axis=0)
        # The variance of a run's average over that of one look is 2 (correlation time) / (length of the run).
        ratio = max((between / np.maximum(square - mean**2, 1e-14 * square + 1e-300)).max(), 1e-300)
        both = np.column_stack([early[0][:, :2], late[0][:, :2], early[1], late[1]])
        drift = jackknife(both, np.ones(GROUPS), lambda m: m[:, :2] / m[:, 4:5] - m[:, 2:4] / m[:, 5:])
        doubts = []
        if ratio > 0.1 or (abs(drift.values) > 1.5 * drift.errors + 1e-12 * mean).any():
            doubts.append(f"the runs had not forgotten their start, {_OUTSIDE}")
        if self.rarest * time.sum() < FEW:
            doubts.append(f"a phase or a batch size came up too seldom, {_OUTSIDE}")
        return min(GROUPS / ratio, time.sum() * self.event_rate), doubts


def _phase_rates(arrivals: Arrivals, prec: Precision) -> list[float]:
    """How often each phase is entered, of those with 0.1% of the time or of the jobs."""
    law = arrivals.phase_law(prec)
    entries = -law * prec.array((arrivals.D[0] + arrivals.batch_moves).diagonal())
    shares = np.maximum(law, law * arrivals.job_rates(prec) / arrivals.rate(prec))
    return list(entries[shares > 1e-3]) if arrivals.phases > 1 else []


def _size_rates(arrivals: Arrivals, prec: Precision) -> list[float]:
    """How often each batch size comes, of those with 0.1% of the jobs or 1% of the mean square size.

    Each phase of a phase-type size counts as a size of its own: the jobs that one visit to it adds.
    """
    law = arrivals.phase_law(prec)
    pairs = [(k, law @ prec.array(D.sum(axis=1))) for k, D in arrivals.D.items() if k]
    for batch in arrivals.batches:
        jobs = prec.array(batch.alpha) @ fundamental(prec.array(batch.T), prec.array(batch.exits))
        leave = prec.array(1 - batch.T.diagonal())
        pairs += zip(1 / leave, (law @ prec.array(batch.rates.sum(axis=1))) * jobs * leave, strict=True)
    sizes, rates = np.array(pairs, float).T
    jobs, squares = sizes * rates, sizes**2 * rates
    return list(rates[(jobs > 1e-3 * jobs.sum()) | (squares > 1e-2 * squares.sum())])
