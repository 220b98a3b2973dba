"""The busy period stepped in time, as a transient of a finite buffer whose idle server takes no more jobs.

Each method starts from the state `start` [level, phase], with which a service begins. No term is negative, so a
tiny tail keeps its digits; but the work grows with t.
"""

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

import numpy as np

from queuebook.models.distributions import Discrete, Distribution
from queuebook.models.model import Model
from queuebook.numerics.arithmetic import Array, Precision
from queuebook.numerics.ladder import Estimate
from queuebook.numerics.piecewise import Basis, nodes_per_piece
from queuebook.numerics.poisson import poisson_terms
from queuebook.numerics.uniformization import CountingChain
from queuebook.numerics.watch import OutOfBudget, tick
from queuebook.queues.embedded.batches import arrival_reach
from queuebook.queues.embedded.service_blocks import service_blocks
from queuebook.queues.embedded.whole_admission import level_chain, near_top, spread_admitted
from queuebook.queues.transient.band import Band
from queuebook.queues.transient.collocation import EVENTS_PER_PIECE, Arriving, Collocation, time_mesh
from queuebook.queues.transient.collocation_measures import CollocationTransient
from queuebook.queues.transient.problem import Problem
from queuebook.queues.waits.sums import ServiceSums
from queuebook.queues.waits.work_ahead import services_to_exceed

_MOST_PIECES = 5000


def by_sums(
    model: Model, service: Distribution, start: Array, times: list[Fraction], prec: Precision
) -> list[Estimate]:
    """For discrete service, follow the queue at each sum of services, for as long as it has not been empty.

    Sums that lie within the shortest service of each other cannot lead to each other, and go together.
    """
    terms, chain = services_to_exceed(service, max(times), prec.depth), CountingChain(model.arrivals.D, prec)
    sums, services = ServiceSums(service, terms, max(times)), []
    # A long busy period has about one job a service, however light the load.
    events = 2 / model.arrivals.batch_rates.max()
    band = min(len(start), arrival_reach(model, float(service.breaks[-1] + events), prec.depth + 5))
    for (value, p), length in zip(service.atoms, sums.lengths, strict=True):
        constant = Discrete((value,), (Fraction(1),))
        top = near_top(replace(model, service=constant), band, prec)
        services.append((prec.number(p), length, service_blocks(chain, constant, band).A, top and top.A))
    pending, masses, first = {0: start}, prec.zeros(len(sums.places)), 0
    while first < len(masses):
        tick()
        stop = int(np.searchsorted(sums.places, sums.places[first] + min(sums.lengths)))
        places = sums.places[first:stop].tolist()
        x = np.stack([pending.pop(place) for place in places])
        masses[first:stop], first = x.sum(axis=(1, 2)), stop
        for chance, length, blocks, top_blocks in services:
            y = chance * spread_admitted(x, blocks, top_blocks)
            y = np.concatenate([y[:, :1] * 0, y[:, 2:], y[:, :1] * 0], axis=1)
            for place, state in zip(places, y, strict=True):
                pending[place + length] = pending.get(place + length, 0) + state
    prec.roundings = max(prec.roundings, terms)
    under_way = np.array(
        [[masses[sums.upto(t - v) : sums.upto(t)].sum() for v, _ in service.atoms] for t in times]
    )
    return [Estimate(tail, 0) for tail in under_way @ prec.array([p for _, p in service.atoms])]


def by_collocation(
    model: Model, service: Distribution, start: Array, times: list[Fraction], prec: Precision
) -> list[Estimate]:
    """For a density with kinks, use the collocation of the transients."""
    chain, basis = level_chain(model, prec), Basis(nodes_per_piece(prec), prec)
    if not (edges := time_mesh(service, chain.rate, max(times), basis.size, _MOST_PIECES)):
        raise OutOfBudget(f"more than {_MOST_PIECES:,} pieces of time")
    method = _WholeCollocation if model.rejects_batches else Collocation
    queue = method(Problem(model, chain, prec.tolerance**2), start, edges, basis, restarts=False)
    values, errors = CollocationTransient(queue).lengths(times)
    return list(map(Estimate, values[:, 1:].sum(axis=1), errors[:, 1:].sum(axis=1)))


class _FullMatrix(Band):
    def __init__(self, matrix: Array, phases: int) -> None:
        self.matrix, self.blocks = matrix, matrix[..., None, :phases, :phases]

    def __call__(self, x: Array) -> Array:
        return (x.reshape(*x.shape[:-2], -1) @ self.matrix).reshape(x.shape)


class _WholeCollocation(Collocation):
    """Under whole admission the arrivals depend on the level, so P(σ) is one block over all levels and phases."""

    def _steps(self) -> Iterator[Array]:
        size = self.levels * self.chain.phases
        x = self.prec.eye(size).reshape(size, self.levels, -1)
        for _ in range(poisson_terms(EVENTS_PER_PIECE, self.prec.depth + 5)):
            yield x.reshape(size, 1, size)
            x = self.chain.step(x)

    def _arriving(self, width: Fraction) -> Arriving:
        bands = super()._arriving(width)
        return Arriving(*(_FullMatrix(band.blocks[..., 0, :, :], self.chain.phases) for band in bands))
